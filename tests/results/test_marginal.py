"""Means over units, lives under a schedule, and contrasts over age, against SciPy's Weibulls."""

import numpy as np
import pandas as pd
import pytest
from period_samples import TRIAL, as_data, overload, periods, trial, weibull_cumhaz
from scipy import integrate, optimize, special, stats

import stanbath as sb

pytestmark = pytest.mark.filterwarnings("ignore::stanbath.FitWarning")
MODEL = sb.Model("weibull", aft="age + arm")
LOW, PLACEBO = {"arm": "low"}, {"arm": "placebo"}


@pytest.fixture(scope="module")
def fit():
    return MODEL.mle(trial())


@pytest.fixture(scope="module")
def posterior():
    return MODEL.sample(trial(), seed=1, draws=250)


def units_under(params, arm, ages=TRIAL["age"]):
    """With the units along the last axis, and any draws before."""
    names = "shape", "scale", "age", f"arm[T.{arm}]"
    shape, scale, age, effect = (np.asarray(params.get(k, 0.0))[..., None] for k in names)
    return stats.weibull_min(shape, scale=scale * np.exp(age * np.asarray(ages) + effect))


def estimate(table):
    return table["estimate"].to_numpy().squeeze()


@pytest.mark.parametrize(
    ("arm", "survival", "mean"),
    [("placebo", 0.268162, 140.948), ("low", 0.445155, 193.276), ("high", 0.568472, 229.270)],
)
def test_the_reference_values(fit, arm, survival, mean):
    here = fit.marginal(arm=arm)
    assert estimate(here.survival(200)) == pytest.approx(survival, abs=1e-6)
    assert estimate(here.restricted_mean(365)) == pytest.approx(mean, abs=1e-3)


def test_it_has_the_answers_of_the_mixture(fit):
    here, each = fit.marginal(LOW), units_under(fit.params, "low")
    b10 = optimize.brentq(lambda t: each.cdf(t).mean() - 0.1, 1, 999)
    left = integrate.quad(lambda t: each.sf(t).mean(), 100, np.inf)[0] / each.sf(100).mean()
    assert estimate(here.b_life(10)) == pytest.approx(b10)
    assert estimate(here.mean_life()) == pytest.approx(each.mean().mean())
    assert estimate(here.mean_residual_life(100)) == pytest.approx(left)
    assert estimate(here.hazard(300)) == pytest.approx(each.pdf(300).mean() / each.sf(300).mean())
    assert here.distribution.pdf([0, 50]) == pytest.approx([0, each.pdf(50).mean()])
    assert here.distribution.moment(2) == pytest.approx(each.moment(2).mean())
    assert "arm = low, averaged over the fitted units" in here.summary()
    with pytest.raises(sb.FitError, match="no parameters of its own"):
        here.distribution["shape"]


def test_its_interval_is_the_delta_methods(fit):
    def log_cumhaz(point):
        params = dict(zip(fit.params.index, [*np.exp(point[:2]), *point[2:]], strict=True))
        return np.log(-np.log(units_under(params, "low").sf(200).mean()))

    def loglik(point):
        effects = TRIAL["arm"].map({"high": 0, "low": point[3], "placebo": point[4]})
        each = stats.weibull_min(
            np.exp(point[0]), scale=np.exp(point[1] + point[2] * TRIAL["age"] + effects)
        )
        return np.where(
            TRIAL["status"], each.logpdf(TRIAL["time"]), each.logsf(TRIAL["time"])
        ).sum()

    point, steps = fit.log_params.to_numpy(), np.diag([1e-3, 1e-3, 1e-5, 1e-3, 1e-3])
    slope = np.array([log_cumhaz(point + a) - log_cumhaz(point - a) for a in steps]) / 2
    signs = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
    bend = [
        [sum(i * j * loglik(point + i * a + j * b) for i, j in signs) / 4 for a in steps]
        for b in steps
    ]
    error = np.sqrt(-slope @ np.linalg.solve(bend, slope))
    wanted = np.exp(-np.exp(log_cumhaz(point) + np.array([1.959964, -1.959964]) * error))
    here = fit.marginal(LOW)
    assert here.survival(200).iloc[0, 1:3].tolist() == pytest.approx(wanted, rel=1e-3)
    for method in ("profile", "bootstrap"):
        found = here.survival(200, method=method, replicates=100).iloc[0, 1:3]
        assert found.tolist() == pytest.approx(wanted, abs=0.06)


def test_each_draw_has_its_own_mean(posterior):
    wanted = units_under(posterior.draws, "low").sf(200).mean(axis=1)
    found = posterior.marginal(LOW).draws_of(lambda d: d.sf(200))["value"]
    assert found.to_numpy() == pytest.approx(wanted, abs=5e-4)


def test_the_population_can_be_given_or_be_weighted(fit):
    ages = np.random.default_rng(1).uniform(40, 70, 5000)
    given = fit.marginal(LOW, over={"age": ages, "arm": "high", "unused": 1})
    wanted = units_under(fit.params, "low", ages).sf(200).mean()
    assert estimate(given.survival(200)) == pytest.approx(wanted, rel=1e-5)
    assert not given.extrapolates
    assert fit.marginal(LOW, over={"age": ages + 40}).survival(200)["extrapolates"].item()
    weighted = MODEL.mle(trial(weight=TRIAL["weight"]))
    wanted = np.average(units_under(weighted.params, "low").sf(200), weights=TRIAL["weight"])
    assert estimate(weighted.marginal(LOW).survival(200)) == pytest.approx(wanted)


def test_a_few_nodes_stand_for_many_units_in_every_draw_and_in_both_tails():
    rng, size = np.random.default_rng(1), 3000
    x = pd.DataFrame(rng.normal(size=(size, 3)), columns=list("abc"))
    lives = rng.weibull(2 * np.exp(0.2 * x["c"])) * np.exp(0.5 * x["a"] - 0.3 * x["b"])
    model = sb.Model("weibull", aft="a + b", varying={"shape": "c"})
    found = model.laplace(sb.LifeData(lives, covariates=x), seed=1, draws=100)
    shape, scale, a, b, c = (column.to_numpy()[:, None] for _, column in found.draws.items())
    columns = x.to_numpy().T
    each = stats.weibull_min(
        shape * np.exp(c * columns[2]), scale=scale * np.exp(a * columns[0] + b * columns[1])
    )
    for time in (0.02, 1, 4):
        drawn = found.marginal().draws_of(lambda d, t=time: d.cumulative_hazard(t))["value"]
        assert drawn.to_numpy() == pytest.approx(-np.log(each.sf(time).mean(axis=1)), rel=3e-3)


@pytest.mark.sweep
@pytest.mark.parametrize(
    "family",
    [
        "weibull",
        "emw",
        "chen",
        "cure(weibull)",
        "threshold(weibull)",
        "mixture(weibull, weibull)",
        "spline",
    ],
)
@pytest.mark.parametrize("target", ["aft", "ph"])
def test_for_any_family_it_is_the_mean_of_the_settings(family, target):
    fit = sb.Model(family, **{target: "I(age - 55) + arm"}).map(trial())
    ages, times = [40, 52, 52, 70], np.array([20, 150, 400])
    here, each = (
        fit.marginal(LOW, over={"age": ages}).distribution,
        fit.at(age=ages, **LOW).distribution,
    )
    assert here.sf(times) == pytest.approx(np.mean([one.sf(times) for one in each], axis=0))
    assert here.pdf(times) == pytest.approx(np.mean([one.pdf(times) for one in each], axis=0))
    assert here.restricted_mean(300) == pytest.approx(
        np.mean([d.restricted_mean(300) for d in each])
    )
    assert here.mean() == pytest.approx(np.mean([one.mean() for one in each]), rel=1e-6)
    assert here.support() == pytest.approx(min(one.support() for one in each))
    assert here.cdf(here.ppf(0.2)) == pytest.approx(0.2)


def test_competing_modes_are_averaged_unit_by_unit():
    fit = sb.Model("competing(weibull)", aft="x").mle(as_data(periods(60), modes=True))
    here, each = fit.marginal(over={"x": [-2, 2]}), fit.at(x=[-2, 2])
    wanted = (
        estimate(each.incidence(2, mode="a")).mean(),
        estimate(each.only("a").survival(2)).mean(),
    )
    assert estimate(here.incidence(2, mode="a")) == pytest.approx(wanted[0])
    assert estimate(here.only("a").survival(2)) == pytest.approx(wanted[1])
    assert here.only("a").plot("survival").lines
    assert here.plot("incidence").lines


def test_a_point_estimate_averages_over_new_groups_and_a_posterior_over_its_own():
    data, model = sb.load_dataset("kidney"), sb.Model("weibull", ph="age + female + (1 | patient)")
    units, fit = data.covariates.assign(female=1), model.mle(data)
    wanted = np.average(
        estimate(fit.at(units.drop(columns="patient")).survival(100)), weights=data.count
    )
    assert estimate(fit.marginal(female=1).survival(100)) == pytest.approx(wanted, rel=1e-5)
    with pytest.raises(sb.FitError, match="several known groups needs their effects"):
        fit.marginal(over=units)
    posterior = model.sample(data, seed=1, draws=200)
    for over, rows in ((None, units), (units.drop(columns="patient"),) * 2):
        weights = data.count if over is None else None
        wanted = np.average(estimate(posterior.at(rows).survival(100)), weights=weights)
        found = posterior.marginal(female=1, over=over).survival(100)
        assert estimate(found) == pytest.approx(wanted, abs=1e-3)


def test_a_new_group_has_its_slope_in_every_step():
    posterior = sb.Model("weibull", aft="load + (1 + load | site)").sample(
        as_data(periods()), seed=1, draws=50
    )
    steps, z = (
        {"start": [0, 1], "load": [1, -1]},
        np.random.default_rng(1).normal(size=(2, 20_000, 1)),
    )
    wanted = []
    for _, (shape, scale, b, first, second, r) in posterior.draws.iloc[:5, :6].iterrows():
        slope = b + second * (r * z[0] + np.sqrt(1 - r**2) * z[1])
        aft = first * z[0] + slope * steps["load"]
        wanted.append(np.exp(-weibull_cumhaz(2, steps["start"], aft, 0, shape, scale)).mean())
    found = posterior.at(steps=steps).draws_of(lambda d: d.sf(2))["value"][:5]
    assert found.tolist() == pytest.approx(wanted, abs=0.01)


def test_an_average_over_families_has_it_too():
    averaged = sb.average(trial(), ["weibull", "lognormal"], aft="age + arm", seed=1, draws=400)
    wanted = estimate(averaged.at(TRIAL.assign(**LOW)).survival(200)).mean()
    assert estimate(averaged.marginal(LOW).survival(200)) == pytest.approx(wanted, abs=1e-3)


@pytest.mark.sweep
@pytest.mark.parametrize(
    "kind",
    ["weibull", "survival", "cdf", "density", "hazard", "cumulative_hazard", "pp", "qq", "ttt"],
)
def test_it_has_every_plot(fit, kind):
    stepped = sb.Model("weibull", aft="overload").mle(overload()).at(steps=STEPS)
    assert "averaged over the fitted units" in fit.marginal(LOW).plot(kind).get_title(
        "left"
    ).replace("\n", " ")
    assert fit.marginal(LOW, over=TRIAL[["age"]].head()).plot(kind).lines
    assert stepped.plot(kind).lines


STEPS = {"start": [0, 20, 45], "overload": [0, 1, 0]}


def cumhaz_under(fit, target, starts, loads):
    shape, scale, b = fit.params
    aft, ph = (b * np.array(loads) * (target == one) for one in ("aft", "ph"))
    return lambda t: weibull_cumhaz(t, starts, aft, ph, shape, scale)


@pytest.mark.parametrize("target", ["aft", "ph"])
def test_life_under_a_planned_change(target):
    fit = sb.Model("weibull", **{target: "overload"}).mle(overload())
    here, times = fit.at(steps=STEPS), np.array([10, 20, 30, 60])
    cumhaz = cumhaz_under(fit, target, STEPS["start"], STEPS["overload"])
    assert estimate(here.cumulative_hazard(times)) == pytest.approx(cumhaz(times))
    slopes = (cumhaz(times) - cumhaz(times - 1e-6)) / 1e-6  # at a change, that of the step before
    assert estimate(here.hazard(times)) == pytest.approx(slopes, rel=1e-5)
    mean = integrate.quad(lambda t: np.exp(-cumhaz(t)), 0, 500, points=[20, 45])[0]
    assert estimate(here.mean_life()) == pytest.approx(mean)
    assert cumhaz(estimate(here.b_life(50))) == pytest.approx(np.log(2))
    steady = fit.at(steps={"start": [0, 30], "overload": [1, 1]}).b_life(10)
    assert estimate(steady) == pytest.approx(estimate(fit.at(overload=1).b_life(10)))
    assert fit.at(steps={"start": [0, 30], "overload": [1, 2]}).extrapolates


@pytest.mark.parametrize("target", ["aft", "ph"])
@pytest.mark.parametrize("length", [0.03, 9])
def test_life_under_a_duty_cycle(target, length):
    fit = sb.Model("weibull", **{target: "overload"}).mle(overload())
    here = fit.at(cycle={"duration": [length * 2 / 3, length / 3], "overload": [0, 1]})
    starts = (length * (np.arange(90 // length + 1)[:, None] + [0, 2 / 3])).ravel()
    cumhaz, times = cumhaz_under(fit, target, starts, np.arange(len(starts)) % 2), np.r_[2, 40, 80]
    assert estimate(here.cumulative_hazard(times)) == pytest.approx(cumhaz(times), rel=2e-3)
    if length < 1:  # the interval must not depend on the step in which the estimate falls
        assert np.ptp(np.log(here.b_life([1, 1.003, 1.006, 1.009])["upper"])) < 0.05


def test_a_population_can_follow_a_schedule():
    fit = sb.Model("weibull", aft="load + x").mle(data := as_data(periods()))
    steps = {"start": [0, 1], "load": [1, -1]}
    each = [estimate(fit.at(x=x, steps=steps).survival(2)) for x in data.covariates["x"]]
    assert estimate(fit.marginal(steps=steps).survival(2)) == pytest.approx(np.mean(each))


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda f: f.marginal(), ValueError, "overload changes .* give it a value, or a schedule"),
        (lambda f: f.marginal(over={"other": [1]}), ValueError, "needs overload"),
        (lambda f: f.marginal(over={"overload": [1, None]}), sb.DataError, "In over, row 2"),
        (lambda f: f.marginal(over=[1, 2]), TypeError, "over must be a table"),
        (lambda f: f.marginal(overload=[0, 1]), ValueError, "one setting"),
        (lambda f: f.marginal(overlaod=1), ValueError, "overload"),
        (lambda f: f.at(STEPS), ValueError, "Give a schedule as in steps="),
        (lambda f: f.at(steps=STEPS, overload=1), ValueError, "has a value too"),
        (lambda f: f.at(cycle=STEPS), ValueError, "A cycle needs a length"),
        (lambda f: f.at(steps=STEPS | {"start": [1, 2, 3]}), sb.DataError, "must start at 0"),
        (lambda f: f.at(overload=1).forecast(5), sb.DataError, "the regression's own `forecast`"),
        (
            lambda f: f.acceleration_factor({"steps": STEPS}, {"overload": 0}),
            sb.FitError,
            "schedule",
        ),
        (lambda f: f.contrast({"overload": 1}, {"overload": 0}, of="hazard"), ValueError, "times="),
    ],
)
def test_a_question_without_an_answer_is_refused(call, error, words):
    with pytest.raises(error, match=words):
        call(sb.Model("weibull", aft="overload").mle(overload()))


def restricted_mean(each, horizon):
    shape, scale = each.args[0], each.kwds["scale"]
    return (each.mean() * special.gammainc(1 / shape, (horizon / scale) ** shape)).mean(axis=-1)


def test_a_marginal_difference_of_restricted_means(fit, posterior):
    asked = {"marginal": True, "kind": "difference", "of": lambda d: d.restricted_mean(365)}
    assert estimate(fit.contrast(LOW, PLACEBO, **asked)) == pytest.approx(
        193.276 - 140.948, abs=2e-3
    )
    means = [restricted_mean(units_under(posterior.draws, arm), 365) for arm in ("low", "placebo")]
    wanted = np.quantile(np.subtract(*means), [0.5, (1 - 0.95) / 2, 0.975], method="inverted_cdf")
    assert posterior.contrast(LOW, PLACEBO, **asked).iloc[0, :3].tolist() == pytest.approx(
        wanted, abs=0.1
    )


@pytest.mark.parametrize(
    ("name", "of"),
    [
        ("hazard", lambda each, t: each.pdf(t).mean() / each.sf(t).mean()),
        ("survival", lambda each, t: each.sf(t).mean()),
        ("restricted_mean", restricted_mean),
    ],
)
@pytest.mark.parametrize(("kind", "combine"), [("ratio", np.divide), ("difference", np.subtract)])
def test_a_contrast_can_be_a_curve_over_age(fit, name, of, kind, combine):
    pair = [units_under(fit.params, arm) for arm in ("low", "placebo")]
    table = fit.contrast(LOW, PLACEBO, of=name, times=[50, 300, 2000], kind=kind, marginal=True)
    assert estimate(table) == pytest.approx(
        [combine(*(of(x, t) for x in pair)) for t in table.index]
    )
    assert table["extrapolates"].tolist() == [False, False, True]
    ax = fit.plot(kind, between=(LOW, PLACEBO), of=name, marginal=True)
    times, drawn = ax.lines[0].get_data()
    assert drawn[30] == pytest.approx(combine(*(of(x, times[30]) for x in pair)))
    assert len(ax.collections) == 1


def test_under_proportional_hazards_the_curve_is_the_hazard_ratio():
    fit = sb.Model("weibull", ph="overload").mle(overload())
    table = fit.contrast({"overload": 1}, {"overload": 0}, of="hazard", times=[20, 50])
    assert table.iloc[:, :3].to_numpy() == pytest.approx(
        fit.hazard_ratios().to_numpy().repeat(2, 0)
    )


@pytest.mark.parametrize(
    "of",
    [
        lambda d: d.survival([50, 100]),
        lambda d: d.b_life(10),
        lambda d: d.quantile(0.5),
        lambda d: d.mean_life(),
        lambda d: d.restricted_mean([100, 365]),
        lambda d: d.mean_residual_life(100),
        lambda d: d.conditional_survival(50, age=100),
        lambda d: min(d.replacement_age(planned_cost=1, failure_cost=20), 999),
        lambda d: d.burn_in(10, scrap_cost=0.1),
        lambda d: d.hazard_shape() == "increasing",
    ],
)
def test_a_function_of_the_distribution_has_the_reliability_answers(of):
    posterior = sb.Model("weibull").laplace(trial(), seed=1, draws=100)
    wanted = [
        of(sb.distribution("weibull", row.to_dict())) for _, row in posterior.draws[:3].iterrows()
    ]
    assert posterior.draws_of(of)[:3].to_numpy() == pytest.approx(
        np.reshape(wanted, (3, -1)) * 1.0, rel=1e-4
    )


def test_no_units_are_drawn_as_if_they_had_kept_a_value_that_changes():
    """Those that never changed are chosen by their short lives, so their curve would be biased."""
    heart = sb.Model("weibull", ph="transplant").mle(sb.load_dataset("heart"))
    assert "carried" in heart.at(transplant=0).plot().get_title("left")


def test_simulated_data_say_that_they_carry_the_last_covariates_forward():
    drawn = sb.Model("weibull", ph="overload").laplace(overload(), seed=1, draws=200)
    with pytest.warns(sb.FitWarning, match="keeps its last covariates"):
        drawn.predictive_check(replicates=20, seed=1)


def test_over_many_cycles_the_hazard_is_drawn_as_its_mean_and_says_so():
    fit = sb.Model("weibull", ph="overload").mle(overload())
    shape, scale, b = fit.params
    here = fit.at(cycle={"duration": [0.1, 0.3], "overload": [1, 0]})
    for ax in here.plot("hazard"), sb.plot({"duty": here}, "hazard"):
        t, drawn = max((line.get_data() for line in ax.lines), key=lambda xy: len(xy[0]))
        mean = shape / scale * (t / scale) ** (shape - 1) * (np.exp(b) + 3) / 4
        assert drawn == pytest.approx(mean, rel=1e-6)
    with pytest.warns(sb.FitWarning, match="its mean over the cycle"):
        here.hazard(100)


def test_a_given_population_can_have_counts_and_serves_a_contrast(fit):
    over = {"age": [40, 70], "count": [0.9, 0.1]}
    wanted = [
        units_under(fit.params, arm, [40, 70]).sf(200) @ [0.9, 0.1] for arm in ("low", "placebo")
    ]
    assert estimate(fit.marginal(LOW, over=over).survival(200)) == pytest.approx(wanted[0])
    found = fit.contrast(LOW, PLACEBO, over=over, of="survival", times=200, kind="difference")
    assert estimate(found) == pytest.approx(wanted[0] - wanted[1])
    assert fit.plot("ratio", between=(LOW, PLACEBO), over=over).lines


@pytest.mark.parametrize(
    ("column", "words"),
    [({"weight": [1, 2]}, "call it count"), ({"count": [1, -9]}, "row 2: the count must be")],
)
def test_a_doubtful_column_of_a_given_population_is_refused(fit, column, words):
    with pytest.raises(sb.DataError, match=words):
        fit.marginal(LOW, over={"age": [40, 70]} | column)


def test_a_marginal_curve_does_not_pass_off_unadjusted_data_as_its_own(fit):
    assert "unadjusted" in fit.marginal(LOW).plot().get_title("left")


def test_each_draws_own_rule_is_right_for_skewed_covariates_and_few_data():
    rng = np.random.default_rng(1)
    x = pd.DataFrame(rng.exponential(size=(300, 3)) ** 1.5, columns=list("abc"))
    data = sb.LifeData(rng.lognormal(x @ [0.3, -0.2, 0.1], 1), covariates=x)
    drawn = sb.Model("lognormal", aft="a + b + c").laplace(data, seed=1, draws=200)
    sigma, scale, *b = drawn.draws.to_numpy().T[..., None]
    units = stats.lognorm(sigma, scale=scale * np.exp(np.hstack(b) @ x.T.to_numpy()))
    for t in (0.1, 1, 20):
        found = np.ravel(drawn.marginal().draws_of(lambda d, t=t: d.cumulative_hazard(t)))
        errors = np.abs(np.log(found / -np.log(units.sf(t).mean(axis=1))))
        assert errors.mean() < 5e-4  # the tolerance, which is checked on only some of the draws
        assert errors.max() < 0.02 * np.log(found).std()


@pytest.mark.parametrize("horizon", [0.5, 200, 1e5])
def test_each_draw_has_its_own_restricted_mean(posterior, horizon):
    scale = units_under(posterior.draws, "low").kwds["scale"]
    power = 1 / posterior.draws[["shape"]].to_numpy()
    each = (
        scale * special.gamma(1 + power) * special.gammainc(power, (horizon / scale) ** (1 / power))
    )
    found = posterior.marginal(LOW).draws_of(lambda d: d.restricted_mean(horizon))
    assert np.ravel(found) == pytest.approx(each.mean(axis=1), rel=1e-3)
