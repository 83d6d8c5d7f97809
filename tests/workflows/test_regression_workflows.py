"""Regressions compared, averaged, saved, drawn, reported and studied."""

import importlib
import json
import re
import zipfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from regression_samples import STEPS, every_kind

import stanbath as sb
from stanbath.cli import main

MOTORS, ARRHENIUS = sb.load_dataset("motors"), "arrhenius(celsius)"
SAVED = Path(__file__).parents[1] / "results" / "format_2"
# From tests/reference/regressions.json.
LOGLIK, B10_AT_130, ENERGY = -146.25429608, 22796.95, 0.83793907


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def fit():
    return sb.Model("weibull", aft=ARRHENIUS).mle(MOTORS)


@pytest.fixture(scope="module")
def mean():
    families = ["weibull", "lognormal", "cure(weibull)", "spline"]
    return sb.average(MOTORS, families, aft=ARRHENIUS, seed=1, draws=1000)


def test_families_and_formulas_are_compared(tmp_path):
    ranking = sb.compare(
        MOTORS, ["weibull", "lognormal"], aft=["1", ARRHENIUS], at={"celsius": 130}
    )
    first = ranking.table.iloc[0]
    assert (first.name, len(ranking.table)) == (f"weibull, aft: {ARRHENIUS}", 4)
    assert [first["loglik"], first["b10"]] == pytest.approx([LOGLIK, B10_AT_130])
    assert ranking.table.loc["weibull, no covariates", "k"] == 2
    ranking.save(tmp_path / "run")
    loaded = sb.load(tmp_path / "run")
    assert loaded.table.equals(ranking.table)
    assert loaded.fits["weibull, no covariates"].data.covariates is None
    with pytest.raises(ValueError, match="Unknown covariate 'kelvin'"):
        sb.compare(MOTORS, aft=ARRHENIUS, at={"kelvin": 400})


def test_loo_and_bayes_factors_set_a_regression_against_one_sample():
    ranking = sb.compare(MOTORS, "weibull", aft=["1", ARRHENIUS], criterion="loo", seed=1)
    table, (ours, plain) = ranking.table, (ranking.posteriors[k] for k in ranking.table.index)
    assert table["elpd_loo"].tolist() == pytest.approx((-table["aic"] / 2).tolist(), abs=1)
    assert table["elpd_loo"].iloc[1] == pytest.approx(plain.loo().elpd)
    assert ours.bayes_factor(plain).log_value == pytest.approx(
        (table["bic"].diff() / 2).iloc[1], abs=3
    )


def test_an_average_weights_each_family_by_its_evidence(mean):
    own = sb.Model("lognormal", aft=ARRHENIUS).sample(MOTORS, seed=1).log_marginal_likelihood()
    assert mean.table.loc["lognormal", "log_evidence"] == pytest.approx(own.log_value, abs=0.25)
    life = mean.at(celsius=130).b_life(10).iloc[0]
    assert life["lower"] < B10_AT_130 < life["upper"]
    assert life["extrapolates"]
    assert np.log(mean.time_ratios()["estimate"].item()) == pytest.approx(ENERGY, abs=0.03)
    assert (
        mean.contrast({"celsius": 150}, {"celsius": 170}, of=lambda d: d.ppf(0.01))["lower"].item()
        > 2
    )
    with pytest.raises(sb.FitError, match="Name one with at"):
        mean.b_life()


RUNS = {
    "coding": (
        sb.Model("emw", aft="poly(x, 2) + C(kind, 'old')", ph="scale(x):kind").map,
        {"x": 2.2, "kind": "new"},
    ),
    "steps": (sb.Model("weibull", aft="log(volts)", steps=STEPS).mle, {"volts": 1}),
    "spline": (sb.Model("spline", fixed={"x": 0.3}, aft="x + kind").map, {"x": 2, "kind": "old"}),
    "groups": (
        lambda data: sb.Model("weibull", aft="(1 | batch)").laplace(data, seed=1, draws=100),
        {"batch": 2},
    ),
}


@pytest.mark.sweep
@pytest.mark.parametrize("name", RUNS)
def test_a_saved_run_gives_the_same_answers_and_reruns(name, tmp_path):
    (method, setting), path = RUNS[name], tmp_path / "run"
    result = method(every_kind())
    result.save(path)
    loaded = sb.load(path)
    assert (loaded.data, loaded.summary()) == (result.data, result.summary())
    assert loaded.at(setting).b_life().equals(result.at(setting).b_life())
    assert sb.rerun(path).identical


def test_a_saved_average_gives_the_same_answers(mean, tmp_path):
    mean.save(tmp_path / "run")
    assert sb.load(tmp_path / "run").at(celsius=130).b_life().equals(mean.at(celsius=130).b_life())


def test_a_saved_regression_of_format_2_opens():
    result = sb.load(SAVED / "regression.stanbath")
    assert result.at(celsius=130).b_life()["estimate"].item() == pytest.approx(B10_AT_130)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("I(__import__('os').mkdir('ran'))", "is not allowed"),
        ("arrhenius(2 * celsius)", "no longer code"),
    ],
)
def test_an_edited_formula_in_a_saved_run_is_refused(fit, formula, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit.save("run")
    with zipfile.ZipFile("run") as source, zipfile.ZipFile("edited", "w") as target:
        manifest = json.loads(source.read("run.json"))
        manifest["result"]["model"]["regression"]["formulas"]["aft"] = formula
        for name in source.namelist():
            target.writestr(name, json.dumps(manifest) if name == "run.json" else source.read(name))
    with pytest.raises(sb.DataError, match=message):
        sb.load("edited")
    assert not Path("ran").exists()


def drawn(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label)).get_data()


def test_the_plots_show_the_fitted_distributions(fit):
    distribution = fit.at(celsius=170).distribution
    times, survival = drawn(fit.plot("survival"), "celsius 170")
    assert survival == pytest.approx(distribution.sf(times))
    stresses, lives = drawn(fit.plot("life_stress", at={"celsius": 130}), "B10")
    assert (stresses[0], lives[0]) == pytest.approx((130, B10_AT_130))
    times, heights = drawn(fit.plot("probability", at={"celsius": 130}), "use")
    assert np.interp(np.log(B10_AT_130), np.log(times), heights) == pytest.approx(
        np.log(-np.log(0.9))
    )
    assert drawn(fit.plot("coefficients"), "weibull")[0] == pytest.approx([ENERGY])
    residuals = fit.residuals().query("lower == upper")["cox_snell"]
    assert drawn(fit.plot("residuals"), "weibull")[0] == pytest.approx(np.sort(residuals))
    assert "carried here" in fit.at(celsius=130).plot("weibull").get_title("left")
    times, hazard = drawn(fit.at(celsius=[150, 170]).plot("hazard"), "celsius = 170")
    assert hazard == pytest.approx(distribution.hazard(times))


def test_a_plot_of_several_settings_checks_its_options_as_any_other(fit):
    several = fit.at(celsius=[150, 170])
    assert several.plot("hazard", log_time=True, top=2).get_xscale() == "log"
    with pytest.raises(ValueError, match=r"option of the hazard plot 'bins'.*band, level, method"):
        several.plot("hazard", bins=3)


@pytest.mark.parametrize("use", [{"celsius": 0}, pd.Series({"celsius": 0})], ids=["dict", "row"])
def test_life_against_stress_reaches_a_use_of_zero(use):
    ax = sb.Model("weibull", aft="celsius").mle(MOTORS).plot("life_stress", at=use)
    assert ax.get_xlim()[0] < 0
    assert drawn(ax, "B10")[0] == pytest.approx(np.linspace(0, 220, 13))


def test_a_use_at_which_life_underflows_leaves_the_paper_to_the_data():
    fit = sb.Model("weibull", aft="celsius").mle(MOTORS)
    low, high = fit.plot("probability", at={"celsius": 20_000}).get_xlim()
    assert 100 < low < 408 < 8064 < high < 1e6  # the first failure and the last survivor


@pytest.mark.parametrize("kind", ["probability", "life_stress"])
def test_a_plot_that_shows_one_of_several_results_names_it(fit, kind):
    other = sb.Model("lognormal", aft=ARRHENIUS).mle(MOTORS)
    assert sb.plot([other, fit], kind).get_title("left") == "motors, lognormal only"
    assert fit.plot(kind).get_title("left") == "motors"


def test_a_line_with_no_free_parameter_has_no_band(fit):
    known = sb.Model("weibull", aft=ARRHENIUS, fixed=fit.params.to_dict()).mle(MOTORS)
    ax = known.plot("probability", at={"celsius": 130})
    assert ax.get_legend_handles_labels()[1][-1] == "use: celsius = 130"


@pytest.mark.sweep
@pytest.mark.parametrize(
    "formulas",
    [{"aft": "x + kind"}, {"ph": "x + (1 | batch)"}, {"aft": "log(volts)", "steps": STEPS}],
    ids=["aft", "groups", "steps"],
)
def test_every_plot_takes_every_kind_of_data(formulas):
    result = sb.Model("lognormal", **formulas).map(every_kind())
    for kind in ("survival", "cdf", "probability", "life_stress", "residuals", "coefficients"):
        ax = result.plot(kind)
        ax.figure.canvas.draw()
        assert any(np.isfinite(line.get_ydata()).any() for line in ax.lines)


def test_the_report_of_an_accelerated_test(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    frame = MOTORS.to_frame()
    rows = zip(frame["lower"], frame["upper"], frame["count"], frame["celsius"], strict=True)
    lines = [f"{t:g};{int(t == u)};{n};{c:.1f}".replace(".", ",") for t, u, n, c in rows]
    Path("test.csv").write_text("\n".join(["Hours;Failed;Count;Celsius (°C)", *lines]), "utf-8")
    words = ["test.csv", "--aft", ARRHENIUS, "--at", "celsius=130"]
    assert main(["report", *words, "--families", "weibull,lognormal", "--seed", "1"]) == 0
    page, printed = Path("report.html").read_text("utf-8"), capsys.readouterr().out
    for text in (
        "At celsius = 130, 10% fail by about 22,",
        "Activation energy",
        "outside the data",
        "--at celsius=130",
    ):
        assert text in page
        assert text in printed
    assert page.count("<img") == 5
    assert main(["fit", *words, "--family", "weibull", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["lives"]["B10"]["estimate"] == pytest.approx(
        B10_AT_130
    )
    assert main(["compare", *words, "--aft", "celsius", "--families", "weibull", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["table"][0]["loglik"] == pytest.approx(LOGLIK)
    assert main(["export", *words[:3], "--family", "weibull", "-o", "folder"]) == 0
    assert "X_aft" in Path("folder/model.stan").read_text()


def test_a_report_says_when_the_formula_is_wrong_and_keeps_names_as_text(tmp_path):
    rng, name = np.random.default_rng(1), "<b>volts"
    volts = np.repeat([1.0, 2, 3, 4], 25)
    times = rng.weibull(3, 100) * np.array([100, 90, 70, 8]).repeat(25)
    data = sb.LifeData(times, covariates={name: volts})
    report = sb.report(data, tmp_path / "page", families="weibull", aft=f"log(`{name}`)", seed=1)
    assert "do not follow the formula" in " ".join(report.summary().split())
    assert name not in (tmp_path / "page").read_text("utf-8")


def test_a_report_shows_no_coefficient_that_its_ratio_has_lost(tmp_path):
    rows = MOTORS.to_frame()
    inverse = {"inverse": 1 / (rows["celsius"] + 273.15)}  # whose coefficient is near 9,700
    data = sb.LifeData.intervals(rows["lower"], rows["upper"], rows["count"], covariates=inverse)
    made = sb.report(data, tmp_path / "page", families="weibull", aft="inverse", seed=1)
    assert "rescale" in made.summary() and "by infinite" not in made.summary()
    assert re.search(r"inverse = 0\.00\d{1,6}\b", made.summary())
    effects = (tmp_path / "page").read_text("utf-8").split('"Effects"')[1].split("</table>")[0]
    assert "<td>-</td></tr>" in effects


def test_steps_come_from_a_file_on_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    times = [2.5, 3, 4.2, 4.4, 4.9, 1.5, 5.5, 4.1]
    Path("test.csv").write_text("\n".join(["time", *map(str, times)]))
    Path("steps.csv").write_text("Start (h);Volts (V)\n0;1,5\n2;2,5\n4;4\n")
    words = ["test.csv", "--family", "exponential", "--aft", "log(volts)", "--steps", "steps.csv"]
    assert main(["fit", *words, "--json"]) == 0
    steps = {"start": [0, 2, 4], "volts": [1.5, 2.5, 4]}
    wanted = sb.Model("exponential", aft="log(volts)", steps=steps).mle(times).params
    assert json.loads(capsys.readouterr().out)["params"] == pytest.approx(wanted.to_dict())


DESIGN = {
    "family": "lognormal",
    "aft": "x",
    "covariates": {"x": [0, 1, 1, 2]},
    "truths": {"sigma": 0.5, "scale": 10, "x": 1.5},
    "sizes": 40,
    "times": [10],
    "at": {"x": 0},
    "replicates": 60,
}


def test_a_study_with_covariates_has_the_variance_of_least_squares():
    table = sb.study(DESIGN, workers=1, progress=False).table.set_index("target")
    assert table.loc["S(10)", "true"] == pytest.approx(0.5)
    assert abs(table.loc["x", "mse"] - 0.25 / 20) < 3 * table.loc["x", "mse_mcse"]
    assert table.loc["x", "coverage"] > 0.85


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sizes": 42}, "no multiple of the 4 rows"),
        ({"varying": {"sigma": "(1 | x)"}}, "no other group term"),
        ({"at": None}, "at: A setting needs a value for x"),
        ({"covariates": {"y": [1, 2]}}, "covariates: Unknown key 'y'"),
        ({"covariates": {"x": [1, 1]}}, "x is 1 for every unit"),
        ({"truths": {"sigma": 1, "scale": 1}}, "a value is needed for x"),
        ({"estimators": "tk"}, "tk cannot use covariates"),
        ({"aft": None}, "need a formula"),
    ],
)
def test_a_faulty_plan_is_refused_before_anything_runs(change, message):
    with pytest.raises(ValueError, match=message):
        sb.study(DESIGN | change, workers=1)


@pytest.mark.slow
def test_ranks_are_uniform_over_the_calibrated_models(monkeypatch):
    """A small run of benchmarks/regression_calibration.py, with the models' ranks pooled."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    module = importlib.import_module("regression_calibration")
    monkeypatch.setattr(module, "THIN", 2)
    monkeypatch.setattr(module, "WARMUP", 75)
    sizes = {"aft": 25, "ph": 25, "random intercept": 6}
    sizes |= dict.fromkeys(["correlated slopes", "crossed factors", "varying shape"], 8)
    sizes |= dict.fromkeys(["changing, aft", "changing, ph"], 12)
    results = [module.calibrate(name, size) for name, size in sizes.items()]
    for column in (0, 1, 2, -2, -1):
        ranks = np.concatenate([result.ranks[:, column] for result in results])
        assert importlib.import_module("calibration").uniformity(ranks) > 1e-3


def test_a_far_origin_is_warned_of_among_many_models_too():
    families, message = ["weibull", "lognormal"], "hazard of lognormal is not of that family"
    with pytest.warns(sb.FitWarning, match=message):
        ranking = sb.compare(MOTORS, families, ph="I(celsius / 100)")
    assert message in " ".join(ranking.summary().split())
    data = sb.LifeData(np.exp(np.sin(np.arange(30))), covariates={"x": 10 + np.arange(30) % 2})
    assert any(message in text for text in sb.average(data, families, ph="x", seed=1).warnings)


def test_a_repeated_formula_is_refused_where_only_one_can_be_fitted(capsys):
    assert main(["fit", "mgus", "--family", "weibull", "--aft", "sex", "--aft", "age"]) == 2
    assert '--aft "sex + age"' in capsys.readouterr().err


@pytest.mark.slow
def test_a_report_names_the_reference_level_and_the_spread_of_the_groups(tmp_path):
    data = every_kind(12, cutoffs=False)
    plain = sb.LifeData(np.where(data.is_left, data.upper, data.lower), covariates=data.covariates)
    report = sb.report(
        plain, tmp_path / "page", families="exponential", aft="kind + (1 | batch)", seed=1
    )
    text = " ".join(report.summary().split())
    assert "times that with kind = new" in text
    assert "Raising the batch effect by one standard deviation multiplies life by" in text
