"""The likelihood with covariates that change, and all that counts units."""

import json

import numpy as np
import pandas as pd
import pytest
import stanli
from period_samples import (
    OVERLOAD,
    as_data,
    overload,
    periods,
    unit_logliks,
    weibull_cumhaz,
)
from scipy import integrate, stats
from test_regression_likelihood import DISTRIBUTIONS, WEIBULL, at_fixed_values

import stanbath as sb

pytestmark = pytest.mark.filterwarnings("ignore::stanbath.FitWarning")
REFERENCE = {
    "ph": ([2.33579, 85.5477, 1.51808], -157.0363),
    "aft": ([2.64005, 87.8277, -0.96473], -152.7996),
}
ONE = sb.distribution("weibull", WEIBULL)


@pytest.mark.parametrize("target", REFERENCE)
def test_the_reference_fits(target, engine):
    fit = sb.Model("weibull", engine=engine, **{target: "overload"}).mle(overload())
    assert fit.params.tolist() == pytest.approx(REFERENCE[target][0], rel=2e-5)
    assert fit.loglik == pytest.approx(REFERENCE[target][1], abs=1e-3)
    assert fit.bic == pytest.approx(3 * np.log(40) - 2 * fit.loglik)


def test_a_forecast_is_for_the_surviving_units_under_their_last_covariates():
    table = sb.Model("weibull", ph="overload").mle(overload()).expected_failures(10)
    assert table[["estimate", "survivors"]].iloc[0].tolist() == pytest.approx([2.040, 3], abs=1e-3)
    assert "keep its last covariates" in table.attrs["note"]


def test_under_aft_a_forecast_starts_from_the_age_that_was_gathered():
    fit, wanted = sb.Model("weibull", aft="overload").mle(overload()), 0.0
    shape, scale, b = fit.params
    for _, own in OVERLOAD.groupby("id"):
        if not own["event"].any():
            path = own["start"].to_numpy(), b * own["overload"], 0, shape, scale
            wanted -= np.expm1(-np.diff(weibull_cumhaz(own["stop"].max() + np.r_[0, 10], *path)))
    assert fit.expected_failures(10)["estimate"].item() == pytest.approx(wanted.item())


@pytest.mark.sweep
@pytest.mark.parametrize("family", DISTRIBUTIONS, ids=str)
def test_every_predictor_can_change_at_once(family):
    params, rows = DISTRIBUTIONS[family], periods()
    name = list(params)[-1 if family != "lognormal" else 0]
    values = params | {"load": 0.3, "x": -0.2, "ph(duty[T.low])": -0.4, f"{name}(load)": 0.1}

    def conditions(row):
        logs = sb.distribution(family, params).log_params
        own = sb.distribution(family, log_params=logs | {name: logs[name] + 0.1 * row.load})
        return own, 0.3 * row.load - 0.2 * row.x, -0.4 * (row.duty == "low")

    formulas = {"aft": "load + x", "ph": "duty", "varying": {name: "load"}}
    found = at_fixed_values(family, values, as_data(rows), **formulas)
    assert found == pytest.approx([unit_logliks(rows, conditions).sum()] * 2, rel=1e-9)


@pytest.mark.parametrize(
    ("formulas", "values", "gaps", "conditions"),
    [
        ({"aft": "load"}, {"load": 0.5}, False, lambda r: (ONE, 0.5 * r.load, 0)),
        ({"ph": "load"}, {"load": 0.5}, True, lambda r: (ONE, 0, 0.5 * r.load)),
        ({"ph": "x"}, {"x": 0.5}, True, lambda r: (ONE, 0, 0.5 * r.x)),
        ({}, {}, True, lambda r: (ONE, 0, 0)),
        (
            {"aft": "x", "ph": "load"},
            {"x": 0.5, "ph(load)": -1},
            False,
            lambda r: (ONE, 0.5 * r.x, -r.load),
        ),
    ],
)
def test_the_exported_program_has_the_likelihood_of_each_unit(
    formulas, values, gaps, conditions, tmp_path
):
    rows = periods(gaps=gaps)
    wanted, data = unit_logliks(rows, conditions), as_data(rows)
    found = at_fixed_values("weibull", WEIBULL | values, data, **formulas)
    assert found == pytest.approx([wanted.sum()] * 2, rel=1e-9)
    priors = {"scale": sb.Uniform(3, 3 + 1e-9)}
    model = sb.Model("weibull", priors, {"shape": 1.4} | values, **formulas)
    draws = run_export(model, data, tmp_path, 2)
    labels = pd.read_csv(tmp_path / "rows.csv")["id"]
    assert draws["log_lik"][0] == pytest.approx(wanted[labels].to_numpy(), rel=1e-6)


def test_an_export_names_the_unit_and_the_start_of_each_period(tmp_path):
    rows = {"id": [*"aabcc"], "entry": [0, 2, 0, 0, 1], "time": [2, 5, 4, 1, 3]}
    load = {("a", 0): 1, ("a", 2): 3, ("b", 0): 2, ("c", 0): 4, ("c", 1): 5}
    data = sb.LifeData(**rows, failed=[0, 1, 1, 0, 1], covariates={"load": [*load.values()]})
    sb.Model("weibull", ph="load").export(data, tmp_path)
    listed = pd.read_csv(tmp_path / "periods.csv").itertuples(index=False)
    exported = json.loads((tmp_path / "data.json").read_text())["X_ph"]
    assert [[load[period]] for period in listed] == exported


def run_export(model, data, folder, draws):
    model.export(data, folder)
    program = stanli.Model(folder / "model.stan", json.loads((folder / "data.json").read_text()))
    start = program.unconstrain(json.loads((folder / "inits.json").read_text()))
    return program.sample(inits=start, chains=1, warmup=100, samples=draws, seed=1, refresh=0)


FORMULAS = [{"aft": "load"}, {"ph": "load"}, {"aft": "load", "ph": "duty"}]


def known_model(formulas):
    """With all but a scale of 3 fixed, and the cumulative hazard of a unit's rows under it."""
    ph = {"load": "load", "duty": "ph(duty[T.low])"}.get(formulas.get("ph"))
    fixed = {"shape": 1.4} | ({"load": 0.8} if "aft" in formulas else {}) | ({ph: 1} if ph else {})

    def cumhaz(times, own):
        own = own.sort_values("entry")
        on_hazard = {"load": own["load"], "duty": own["duty"] == "low"}.get(formulas.get("ph"), 0)
        aft, starts = 0.8 * own["load"] * ("aft" in formulas), np.r_[0, own["entry"][1:]]
        return weibull_cumhaz(times, starts, aft, np.asarray(on_hazard, dtype=float), 1.4, 3)

    return sb.Model("weibull", {"scale": sb.Uniform(3, 3 + 1e-9)}, fixed, **formulas), cumhaz


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("formulas", FORMULAS, ids=str)
def test_the_exported_program_simulates_lives_along_the_periods(formulas, tmp_path):
    rows, (model, cumhaz) = periods(), known_model(formulas)
    lives = run_export(model, as_data(rows), tmp_path, 150)["t_rep"].T
    labels = pd.read_csv(tmp_path / "rows.csv")["id"]
    found = [cumhaz(own, rows[rows["id"] == k]) for k, own in zip(labels, lives, strict=True)]
    assert stats.kstest(np.ravel(found), "expon").pvalue > 0.001


@pytest.mark.parametrize("formulas", FORMULAS, ids=str)
def test_residuals_are_the_hazard_that_each_unit_gathered(formulas):
    rows, (model, cumhaz) = periods(inspections=False), known_model(formulas)
    found = model.map(as_data(rows)).residuals()["cox_snell"]
    wanted = {k: cumhaz(own["lower"].max(), own) for k, own in rows.groupby("id")}
    assert found.to_dict() == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize(
    ("formulas", "gaps"), [*((one, False) for one in FORMULAS), ({"ph": "load"}, True), ({}, True)]
)
@pytest.mark.parametrize("inspections", [False, True])
def test_simulated_data_have_the_failures_that_their_own_periods_lead_one_to_expect(
    formulas, gaps, inspections
):
    """The score of the scale has a mean of 0, whatever the censoring, if the lives are right."""
    data, (model, _) = as_data(periods(gaps=gaps, inspections=inspections)), known_model(formulas)
    near = [
        sb.Model("weibull", fixed=dict(model.fixed) | {"scale": scale}, **formulas)
        for scale in (2.99, 3.01)
    ]
    sets = model.laplace(data, seed=1, draws=100).predictive(60)
    scores = [np.diff([one.mle(simulated).loglik for one in near]).item() for simulated in sets]
    assert {simulated.n for simulated in sets} == {30}
    assert stats.ttest_1samp(scores, 0).pvalue > 0.001


def test_the_whole_fitting_program_serves_data_with_and_without_changes():
    model = sb.Model("weibull", aft="overload")
    for data in (overload(), overload(id=range(75))):
        program = stanli.Model(stan_code=model.stan_code(), data=model.stan_data(data, "mle"))
        assert program.log_prob_grad(np.zeros(3))[0] == pytest.approx(model.mle(data).loglik)


def test_causes_follow_the_hazards_of_the_last_period():
    rows, parts = (
        periods(inspections=False),
        {"a": ONE, "b": sb.distribution("rayleigh", {"beta": 0.2})},
    )
    values = {"shape[a]": 1.4, "scale[a]": 3, "beta[b]": 0.2, "load": 0.3, "ph(duty[T.low])": -0.4}
    wanted = sum(
        unit_logliks(
            rows.assign(upper=rows["upper"].where(rows["mode"] == mode, np.inf)),
            lambda r, part=part: (part, 0.3 * r.load, -0.4 * (r.duty == "low")),
        ).sum()
        for mode, part in parts.items()
    )
    family, data = "competing(a=weibull, b=rayleigh)", as_data(rows, modes=True)
    found = at_fixed_values(family, values, data, aft="load", ph="duty")
    assert found == pytest.approx([wanted] * 2, rel=1e-9)


@pytest.mark.parametrize("target", ["aft", "ph"])
@pytest.mark.parametrize("inspections", [False, True])
def test_a_random_intercept_is_integrated_over_whole_units(target, inspections):
    rows, grid = periods(15, inspections=inspections), np.linspace(-3, 3, 31)
    sites = rows.groupby("id")["site"].first()

    def by_site(u):
        def conditions(row):
            return ONE, *((0.5 * row.load + u) * (target == one) for one in ("aft", "ph"))

        return unit_logliks(rows, conditions).groupby(sites).sum()

    densities = np.exp([by_site(u) for u in grid]).T * stats.norm.pdf(grid, 0, 0.5)
    values, formula = WEIBULL | {"load": 0.5, "sd(site)": 0.5}, {target: "load + (1 | site)"}
    found = at_fixed_values("weibull", values, as_data(rows), **formula)
    assert found == pytest.approx(
        [np.log(integrate.trapezoid(densities, grid)).sum()] * 2, abs=2e-3
    )


@pytest.mark.parametrize("target", ["aft", "ph"])
def test_each_group_can_have_its_own_slope_of_a_covariate_that_changes(target, engine):
    rows = periods()
    model = sb.Model("weibull", engine=engine, **{target: "load + (1 + load | site)"})
    posterior = model.sample(as_data(rows), seed=1, chains=2, warmup=200, draws=100)
    draw = posterior.draws.iloc[0]

    def conditions(row):
        own = draw[[f"effect(site)[{row.site}]", f"effect(load | site)[{row.site}]"]]
        total = own.iloc[0] + (draw["load"] + own.iloc[1]) * row.load
        distribution = sb.distribution("weibull", draw[["shape", "scale"]].to_dict())
        return distribution, total * (target == "aft"), total * (target == "ph")

    found = posterior.to_arviz().log_likelihood["lifetime"][0, 0]
    wanted = unit_logliks(rows, conditions)[found["id"].to_numpy()]
    assert found.to_numpy() == pytest.approx(wanted.to_numpy())


def split_at_random(rows, rng):
    """Each row in up to three, with the same covariates."""
    pieces = []
    for row in rows.to_dict(orient="records"):
        cuts = np.sort(rng.uniform(row["entry"], row["lower"], rng.integers(3)))
        cuts = cuts[cuts > row["entry"]]
        starts = [row["entry"], *cuts]
        pieces += [
            row | {"entry": a, "lower": b, "upper": np.inf}
            for a, b in zip(starts, cuts, strict=False)
        ]
        pieces.append(row | {"entry": starts[-1]})
    return pd.DataFrame(pieces)


@pytest.mark.sweep
@pytest.mark.parametrize("family", ["weibull", "emw", "lognormal", "cure(weibull)", "spline"])
@pytest.mark.parametrize(
    "formulas", [{}, {"ph": "load + x"}, {"aft": "scale(load) + duty"}], ids=str
)
def test_splitting_a_row_changes_nothing(family, formulas):
    rng = np.random.default_rng([*family.encode(), len(str(formulas))])
    rows, model = (
        periods(60, int(rng.integers(99)), gaps="aft" not in formulas),
        sb.Model(family, **formulas),
    )
    whole, split = (model.mle(as_data(one)) for one in (rows, split_at_random(rows, rng)))
    assert (split.n, split.loglik, split.bic) == (60, whole.loglik, whole.bic)
    assert split.params.equals(whole.params)


def test_step_stress_is_a_special_case():
    steps, times = {"start": [0, 250, 350], "volts": [2, 3, 4]}, [205, 280, 310, 330, 350, 355, 370]
    rows = pd.DataFrame(
        {"id": unit, "start": start, "stop": min(end, t), "event": t <= end, "overload": volts}
        for unit, t in enumerate(times)
        for start, end, volts in zip(steps["start"], [250, 350, 999], steps["volts"], strict=True)
        if start < t
    )
    planned = sb.Model("weibull", aft="log(volts)", steps=steps).mle(times)
    listed = sb.Model("weibull", aft="log(overload)").mle(overload(rows))
    assert listed.params.tolist() == pytest.approx(planned.params.tolist(), rel=1e-6)


@pytest.mark.parametrize("target", ["aft", "ph"])
def test_cross_validation_leaves_out_whole_units(target):
    posterior = sb.Model("weibull", **{target: "overload"}).sample(overload(), seed=1)
    loo, folds = posterior.loo(), posterior.kfold(5)
    assert sorted(loo.table.index) == sorted(folds.table.index) == list(range(1, 41))
    assert loo.elpd == pytest.approx(REFERENCE[target][1] - 3, abs=1)
    assert folds.elpd == pytest.approx(loo.elpd, abs=3)
    sites = pd.Series(np.arange(40) % 4, range(1, 41), name="site")
    assert posterior.kfold(by=sites).refits == 4
    with pytest.raises(sb.DataError, match="overload changes during some lives"):
        posterior.kfold(by="overload")


@pytest.mark.parametrize("target", ["aft", "ph"])
def test_many_units_are_subsampled_without_changing_the_fit(target):
    rng, size = np.random.default_rng(1), 6000
    change, life = rng.uniform(0, 2, size), rng.weibull(2, size)
    stop = np.where(life > change, change + (life - change) / 2, life)
    rows = pd.DataFrame({"id": range(size), "start": 0, "stop": np.minimum(stop, change)})
    rows = rows.assign(event=stop <= change, overload=rng.normal(0, 0.1, size))
    later = rows.assign(start=change, stop=stop, event=True, overload=1)[stop > change]
    data = overload(pd.concat([rows, later]))
    quick, exact = (
        sb.Model("weibull", compress=c, **{target: "overload"}).mle(data) for c in (True, False)
    )
    assert "subsample" in quick.summary()
    assert quick.loglik == pytest.approx(exact.loglik, abs=1e-3)
    assert quick.se.tolist() == pytest.approx(exact.se.tolist(), rel=0.01)


@pytest.mark.parametrize(
    ("formulas", "words"),
    [
        ({"aft": "x"}, r"The unit u\d+, which ends on row \d+, has a gap from .* use ph"),
        ({"ph": "(1 | duty)"}, r"The unit u\d+, .* changes its duty at the age"),
    ],
)
def test_what_has_no_meaning_is_refused_with_the_unit(formulas, words):
    with pytest.raises(sb.DataError, match=words):
        sb.Model("weibull", **formulas).mle(as_data(periods(gaps=True)))


def test_a_likelihood_ratio_test_sees_the_periods():
    data = as_data(periods())
    small, large, other = (sb.Model("weibull", ph=f).mle(data) for f in ("x", "x + load", "duty"))
    assert sb.likelihood_ratio_test(small, large).df == 1
    with pytest.raises(ValueError, match="not known to be a special case"):
        sb.likelihood_ratio_test(other, large)


@pytest.mark.parametrize("target", ["aft", "ph"])
def test_the_plot_by_group_follows_the_units_while_they_are_in_it(target):
    fit = sb.Model("weibull", **{target: "overload"}).mle(overload())
    lines = fit.plot("survival").lines
    (times, fitted), (steps, seen) = lines[3].get_data(), lines[2].get_data()
    is_drawn = np.isfinite(fitted) & (times > steps[0])
    assert np.abs(fitted - np.interp(times, steps, seen))[is_drawn].max() < 0.2
    times, fitted = lines[1].get_data()  # no unit is without overload once it has had it
    wanted = fit.at(overload=0).survival(times[np.isfinite(fitted)])["estimate"]
    assert fitted[np.isfinite(fitted)] == pytest.approx(wanted.to_numpy(), abs=0.005)


def test_steps_cannot_override_a_covariate_that_changes_in_the_data():
    model = sb.Model("weibull", aft="overload", steps={"start": [0, 30], "overload": [0, 1]})
    with pytest.raises(sb.DataError, match="overload changes in these data"):
        model.mle(overload())


@pytest.mark.parametrize(("target", "method"), [("aft", "hazard_ratios"), ("ph", "time_ratios")])
def test_the_other_models_ratios_warn_that_they_are_not_those_of_a_change(target, method):
    fit = sb.Model("weibull", **{target: "overload"}).mle(overload())
    with pytest.warns(sb.FitWarning, match="whose overload never changed"):
        getattr(fit, method)()
