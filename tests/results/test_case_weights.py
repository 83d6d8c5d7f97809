"""Case weights: the estimates, their errors, and what refuses them."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from period_samples import FOLDER, TRIAL, as_data, periods, trial
from regression_samples import every_kind
from scipy import stats

import stanbath as sb
from stanbath.cli import main

pytestmark = pytest.mark.filterwarnings("ignore::stanbath.FitWarning")
MODEL, WEIGHTS = sb.Model("weibull", aft="age + arm"), TRIAL["weight"]
WEIGHTED = trial(weight=WEIGHTS)
PLAIN = sb.LifeData(TRIAL["time"], TRIAL["status"], weight=WEIGHTS)
# From R's survreg with robust = TRUE.
ESTIMATES = [1.246761, 1663.63, -0.029505, -0.324891, -0.608989]
SANDWICH = [0.11627853, 0.73281647, 0.01187834, 0.37595233, 0.30461043]


def test_the_reference_fit(engine):
    fit = sb.Model("weibull", aft="age + arm", engine=engine).mle(WEIGHTED)
    assert fit.params.tolist() == pytest.approx(ESTIMATES, rel=2e-5)
    assert fit.loglik == pytest.approx(-369.5906, abs=1e-3)
    assert fit.log_se.tolist() == pytest.approx(SANDWICH, rel=1e-3)
    assert "sandwich" in fit.summary()
    assert "sandwich" in fit.confint().attrs["method"]
    assert fit.test_terms().loc["arm", "statistic"] == pytest.approx(3.99904508, rel=1e-3)


@pytest.mark.parametrize("factor", [1e-6, 2, 1e6])
@pytest.mark.parametrize("model", [MODEL, sb.Model("gamma")], ids=str)
def test_the_scale_of_the_weights_changes_only_the_log_likelihood(model, factor):
    usual, scaled = model.mle(WEIGHTED), model.mle(trial(weight=factor * WEIGHTS))
    assert scaled.loglik == pytest.approx(factor * usual.loglik)
    for name in ("params", "se", "aic", "bic"):
        assert np.array(getattr(scaled, name)) == pytest.approx(getattr(usual, name), rel=1e-4)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("family", "formulas"),
    [
        ("weibull", {}),
        ("emw", {}),
        ("spline", {}),
        ("cure(lognormal)", {"aft": "x"}),
        ("competing(weibull)", {"ph": "kind"}),
        ("gamma", {"aft": "ns(x, df=2)", "varying": {"shape": "kind"}}),
        ("weibull", {"ph": "x + (1 | batch)"}),
    ],
)
@pytest.mark.parametrize("method", ["mle", "map"])
def test_whole_weights_give_the_estimates_of_the_same_counts(family, formulas, method):
    rows = every_kind(64, modes=True, cutoffs=False, seed=len(family)).to_frame()
    numbers = np.random.default_rng([*family.encode()]).integers(1, 5, len(rows))
    given = {k: rows[k] for k in ("lower", "upper", "entry", "mode")}
    given["covariates"] = rows[["x", "kind", "batch"]]
    fit = getattr(sb.Model(family, **formulas), method)
    counted, weighted = (
        fit(sb.LifeData.intervals(**given, **{k: numbers})) for k in ("count", "weight")
    )
    assert weighted.objective == pytest.approx(counted.objective, abs=2e-3)
    if counted.status == "interior":
        assert np.abs(weighted.log_params - counted.log_params).max() < 0.01 * counted.log_se.max()
    assert (weighted.n, counted.n) == (len(rows), numbers.sum())


def test_a_count_is_so_many_independent_units_with_that_weight():
    twice = pd.concat([TRIAL, TRIAL], ignore_index=True)
    data = sb.LifeData(twice["time"], twice["status"], covariates=twice, weight=twice["weight"])
    assert MODEL.mle(data).log_se.tolist() == pytest.approx(np.divide(SANDWICH, 2**0.5), rel=1e-3)


def test_the_sandwich_adds_up_the_periods_of_a_unit():
    """For a constant hazard, a unit's score is its failures less its expected failures."""
    rows = periods(gaps=True, inspections=False).assign(weight=lambda t: 1 + t["site"])
    rows = rows.assign(time=rows["lower"] - rows["entry"], failed=rows["upper"] < np.inf)
    units = rows.groupby(["id", "weight"], as_index=False)[["time", "failed"]].sum()
    failures, time = units["weight"] @ units[["failed", "time"]]
    scores = units["weight"] * (units["failed"] - failures / time * units["time"])
    fit = sb.Model("exponential").mle(as_data(rows, weight=rows["weight"]))
    assert fit.params["rate"] == pytest.approx(failures / time)
    assert fit.log_se["rate"] == pytest.approx(np.sqrt(scores @ scores) / failures, rel=1e-4)


def test_intervals_cover_where_the_survivors_were_sampled_sparsely():
    rng, covered = np.random.default_rng(1), []
    for _ in range(150):
        x = rng.normal(size=1500)
        lives = rng.weibull(2, 1500) * np.exp(0.4 * x)
        kept = (lives < 0.25) | (rng.random(1500) < 0.1)
        failed, times = lives[kept] < 0.25, np.minimum(lives[kept], 0.25)
        data = sb.LifeData(times, failed, covariates={"x": x[kept]}, weight=np.where(failed, 1, 10))
        lower, upper = sb.Model("weibull", aft="x").mle(data).confint().loc["x"]
        covered.append(lower < 0.4 < upper)
    assert 0.89 < np.mean(covered) < 0.99


def test_the_bootstrap_draws_the_units_again_and_agrees_with_the_sandwich():
    bounds = MODEL.mle(WEIGHTED).confint(0.68, "bootstrap", replicates=200).iloc[2:]
    assert "of the units" in bounds.attrs["method"]
    assert ((bounds["upper"] - bounds["lower"]) / 2).tolist() == pytest.approx(
        SANDWICH[2:], rel=0.2
    )


@pytest.mark.parametrize("size", [2000, 20_000])
@pytest.mark.parametrize("formulas", [{}, {"aft": "x"}], ids=str)
def test_nodes_and_subsamples_keep_the_weights(size, formulas):
    rng = np.random.default_rng(1)
    x, lives = rng.normal(size=size), rng.weibull(2, size)
    data = sb.LifeData(lives * np.exp(x / 3), covariates={"x": x}, weight=50 * (0.1 + lives))
    quick, exact = (sb.Model("gamma", compress=c, **formulas).mle(data) for c in (True, False))
    assert np.abs((quick.log_params - exact.log_params) / exact.log_se).max() < 0.02
    assert quick.se.tolist() == pytest.approx(exact.se.tolist(), rel=0.01)


@pytest.mark.parametrize("method", ["sample", "tierney_kadane"])
def test_a_weighted_posterior_is_the_conjugate_one_and_says_what_it_is(method, engine):
    model = sb.Model("exponential", {"rate": sb.Gamma(2, 100)}, engine=engine)
    found = getattr(model, method)(PLAIN, **({"seed": 1} if method == "sample" else {}))
    wanted = stats.gamma(2 + WEIGHTS @ TRIAL["status"], scale=1 / (100 + WEIGHTS @ TRIAL["time"]))
    assert found.params["rate"] == pytest.approx(wanted.mean(), abs=0.1 * wanted.std())
    assert "weighted posterior" in found.summary()
    assert "weighted posterior" in found.methods_text()


def test_a_posterior_warns_of_weights_that_stand_for_far_more_units():
    with pytest.warns(sb.FitWarning, match="makes the intervals 41 times narrower"):
        sb.Model("weibull").laplace(trial(weight=1000 * WEIGHTS), seed=1)


def test_an_exported_program_can_be_sampled_again(tmp_path):
    posterior = MODEL.sample(WEIGHTED, seed=1, draws=200, program=MODEL.export(WEIGHTED, tmp_path))
    assert "times their case weight" in posterior.stan_code
    wanted = MODEL.mle(WEIGHTED).at(age=50, arm="low").b_life(50)["estimate"].item()
    found = posterior.at(age=50, arm="low").b_life(50)["estimate"].item()
    assert found == pytest.approx(wanted, rel=0.1)


def test_nonparametric_estimates_use_the_weights():
    table = sb.kaplan_meier(PLAIN).set_index("time").asof([50, 200])
    survival, errors = np.array([0.854431131, 0.365460129]), [0.0494406344, 0.0697844785]  # from R
    assert table["survival"].tolist() == pytest.approx(survival)
    spread = np.log(np.log(table["lower"]) / np.log(survival)) / 1.959964
    assert (spread * survival * -np.log(survival)).tolist() == pytest.approx(errors, rel=1e-5)
    rows = every_kind(modes=True, cutoffs=False).to_frame()
    for estimate, upper in ((sb.turnbull, rows["upper"]), (sb.aalen_johansen, rows["lower"] + 1)):
        lower = rows["lower"] if estimate is sb.turnbull else upper
        counted, weighted = (
            estimate(sb.LifeData.intervals(lower, upper, mode=rows["mode"], **{k: rows["count"]}))
            for k in ("count", "weight")
        )
        name = "survival" if estimate is sb.turnbull else "incidence"
        assert weighted[name].tolist() == pytest.approx(counted[name].tolist(), abs=1e-6)


def test_a_forecast_counts_each_survivor_once():
    table = sb.Model("weibull").mle(PLAIN).forecast(100, replicates=30)
    assert table["survivors"].item() == 18
    assert "counts once" in table.attrs["note"]


def posterior():
    return sb.Model("weibull").laplace(PLAIN, seed=1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: MODEL.mle(WEIGHTED).goodness_of_fit(),
        lambda: MODEL.mle(WEIGHTED).confint(method="profile"),
        lambda: MODEL.mle(WEIGHTED).plot("profile"),
        lambda: sb.likelihood_ratio_test(sb.Model("weibull").mle(PLAIN), MODEL.mle(WEIGHTED)),
        lambda: posterior().loo(),
        lambda: posterior().kfold(),
        lambda: posterior().predictive_check(),
        lambda: posterior().plot("predictive"),
        lambda: posterior().bayes_factor(posterior()),
        lambda: sb.compare(PLAIN, ["weibull"], criterion="loo"),
        lambda: sb.average(PLAIN),
        lambda: sb.Model("weibull").least_squares(PLAIN),
        lambda: sb.rank_regression(PLAIN),
        lambda: sb.weibayes(PLAIN, shape=2),
    ],
)
def test_whatever_assumes_a_plain_sample_refuses(call):
    with pytest.raises(
        sb.FitError, match="assumes a plain sample, and these data have case weights"
    ):
        call()


def test_arviz_gets_no_log_likelihood_to_misuse():
    with pytest.warns(sb.FitWarning, match="ignore case weights"):
        assert not hasattr(posterior().to_arviz(), "log_likelihood")


@pytest.mark.parametrize("value", [0, -1, np.inf, np.nan])
def test_a_weight_must_be_positive(value):
    with pytest.raises(sb.DataError, match="row 2: weight is"):
        sb.LifeData([1, 2], weight=[1, value])
    with pytest.raises(sb.DataError, match=r"line 3: .*'w'"):
        sb.read_data(io.StringIO(f"time,w\n1,1\n2,{value}\n"), weight="w")


def test_the_reader_asks_about_a_column_called_weight():
    path = FOLDER / "weighted_trial.csv"
    with pytest.raises(sb.DataError, match=r"weight='weight' \(--weight weight\).*ignore='weight'"):
        sb.read_data(path)
    assert sb.read_data(path, weight="weight", covariates=["age", "arm"], quiet=True) == WEIGHTED
    assert not sb.read_data(path, covariates=["weight"], quiet=True).is_weighted
    assert not sb.read_data(TRIAL.rename(columns={"weight": "weight (kg)"}), quiet=True).is_weighted


@pytest.mark.parametrize(
    ("file", "flags", "units", "loglik"),
    [
        ("weighted_trial.csv", ["--aft", "age + arm", "--weight", "weight"], 60, -369.5906),
        ("overload.csv", ["--ph", "overload", "--id", "id"], 40, -157.0363),
    ],
)
def test_the_command_line_has_both_flags(file, flags, units, loglik, capsys):
    assert main(["fit", str(FOLDER / file), "--family", "weibull", "--json", *flags]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["n"], found["loglik"]) == (units, pytest.approx(loglik, abs=1e-3))


@pytest.mark.parametrize(
    ("estimate", "name", "to_scale"),
    [
        (sb.kaplan_meier, "survival", lambda s: np.log(-np.log(s))),
        (sb.nelson_aalen, "cumulative_hazard", np.log),
        (sb.aalen_johansen, "incidence", lambda f: np.log(-np.log1p(-f))),
    ],
)
def test_nonparametric_bounds_are_those_of_the_infinitesimal_jackknife(estimate, name, to_scale):
    rows = periods(40, gaps=True, inspections=False)
    unit = rows["id"].str[1:].astype(int)
    weights = np.random.default_rng(1).uniform(1, 9, 40)

    def table(weights):
        return estimate(as_data(rows, modes=True, weight=weights[unit]))

    with np.errstate(all="ignore"):
        found = to_scale(table(weights)[[name, "upper"]])
        moved = [to_scale(table(weights * (1 + 1e-6 * own))[name]) for own in np.eye(40)]
        errors = np.sqrt(sum(((one - found[name]) / 1e-6) ** 2 for one in moved))
    kept = np.isfinite(found["upper"])
    assert kept.sum() > 25
    spread = np.abs(found["upper"] - found[name]) / 1.959964
    assert spread[kept].tolist() == pytest.approx(errors[kept].tolist(), rel=1e-4)


def test_aic_charges_a_useless_covariate_twice_what_it_gains_when_the_survivors_were_sampled():
    rng, gains, charges = np.random.default_rng(1), [], []
    for _ in range(60):
        lives = rng.exponential(size=2000)
        weight = np.where(lives < 0.1, 1, 20)
        kept = rng.uniform(size=2000) * weight < 1
        columns = {"weight": weight[kept], "covariates": {"x": rng.normal(size=kept.sum())}}
        data = sb.LifeData(np.minimum(lives, 0.1)[kept], lives[kept] < 0.1, **columns)
        small, large = (sb.Model("exponential", ph=formula).mle(data) for formula in (None, "x"))
        kish = weight[kept].sum() / (weight[kept] ** 2).sum()
        gains.append(2 * kish * (large.loglik - small.loglik))
        charges.append(large.aic - small.aic + gains[-1])
    assert np.mean(gains) < 0.4  # so that the usual charge of 2 would be far too much
    assert np.mean(charges) == pytest.approx(2 * np.mean(gains), rel=0.35)


def test_with_groups_the_scale_of_the_weights_matters_and_gets_a_warning():
    rows = periods()
    with pytest.warns(sb.FitWarning, match="weights average 10, so each group seems"):
        sb.Model("weibull", ph="x + (1 | site)").mle(as_data(rows, weight=10 + 0 * rows["x"]))


def test_a_backtest_refuses_and_an_update_says_how_sure_its_prior_is():
    with pytest.raises(sb.DataError, match="A backtest assumes a plain sample"):
        sb.backtest(PLAIN, 20, sb.Model("weibull"))
    with pytest.warns(sb.FitWarning, match="earlier posterior has case weights"):
        sb.Model("weibull", posterior()).laplace([101.5, 202.5, 303.5], seed=1)


@pytest.mark.parametrize("aft", [None, "age"])
def test_a_report_of_one_family_says_that_it_is_weighted_and_simulates_nothing(aft, tmp_path):
    report = sb.report(WEIGHTED, tmp_path / "page.html", families=["weibull"], aft=aft, seed=1)
    assert "from a weighted posterior" in " ".join(report.summary().split())
    assert "Predictive check" not in report.path.read_text(encoding="utf-8")
