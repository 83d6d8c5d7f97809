"""Seeded properties of a regression's maximum, on samples simulated from every family."""

import numpy as np
import pytest
from scipy import optimize, stats

import stanbath as sb

STRUCTURES = ["cure(weibull)", "mixture(weibull, weibull)", "threshold(weibull)", "spline"]


def simulate(key, target, seed=1, size=70):
    rng = np.random.default_rng([seed, *key.encode(), *target.encode()])
    names = sb.FAMILIES[key].names
    distribution = sb.distribution(
        key, dict(zip(names, np.exp(rng.uniform(-0.6, 0.9, len(names))), strict=True))
    )
    x, kind = rng.normal(0.5, 1, size), rng.choice(["a", "b"], size)
    effect = 0.5 * x - 0.6 * (kind == "b")
    stretch, ratio = np.exp(effect * (target == "aft")), np.exp(effect * (target == "ph"))
    lives = stretch * distribution.isf(np.exp(-rng.exponential(size=size) / ratio))
    times = np.minimum(lives, 3 * rng.permutation(lives))
    failed, ages = times == lives, times / stretch
    truth = np.sum(np.log(ratio * distribution.hazard(ages) / stretch)[failed]) + np.sum(
        ratio * distribution.logsf(ages)
    )
    return times, failed, x, kind, truth


@pytest.mark.sweep
@pytest.mark.parametrize("target", ["aft", "ph"])
@pytest.mark.parametrize("key", sb.FAMILIES)
def test_the_fit_beats_the_truth_in_any_unit_order_and_scale(key, target):
    times, failed, x, kind, truth = simulate(key, target)
    model = sb.Model(key, **{target: "x + kind"})
    fit = model.mle(sb.LifeData(times, failed, covariates={"x": x, "kind": kind}))
    assert fit.loglik >= truth - 1e-6
    assert fit.loglik >= sb.Model(key).mle(sb.LifeData(times, failed)).loglik - 1e-6

    unit = 3600 if sb.FAMILIES[key].scale_free else 1
    columns = {"x": 1e-6 * x[::-1], "kind": kind[::-1]}
    other = model.mle(sb.LifeData(times[::-1] / unit, failed[::-1], covariates=columns))
    # A boundary has only a supremum, which the reference fits too ask for to within 0.05.
    tolerance = 0.05 if fit.status == "boundary" else 1e-3
    assert other.loglik - failed.sum() * np.log(unit) == pytest.approx(fit.loglik, abs=tolerance)
    if fit.status == "interior":
        moves = (other.coef * [1e-6, 1] - fit.coef) / fit.se[fit.coef.index]
        assert moves.abs().max() < 0.02
    # Without a regular maximum the coefficients need not be unique, but the fitted lives are.
    assert (other.status == "interior") == (fit.status == "interior")
    hazards = [one.residuals()["cox_snell"].to_numpy() for one in (fit, other)]
    assert np.exp(-hazards[1]) == pytest.approx(np.exp(-hazards[0]), abs=tolerance)


def test_a_limit_with_an_end_point_is_followed_along_its_edges():
    """The limit is the power-function distribution, which scipy fits under constraints."""
    times, failed, x, kind, _ = simulate("gmw", "aft")
    columns, logs = np.column_stack([np.ones(len(x)), x, kind == "b"]), np.log(times)

    def loglik(values):
        power, below = np.exp(values[0]), np.minimum(logs - columns @ values[1:], 0)
        exact = np.log(power) + power * below - logs
        return np.sum(np.where(failed, exact, np.log(-np.expm1(power * np.minimum(below, -1e-12)))))

    edge = optimize.linprog(
        columns[failed].sum(axis=0), -columns, -logs - 1e-3, bounds=(None, None)
    )
    within = optimize.LinearConstraint(np.column_stack([0 * x, columns]), logs)
    best = optimize.minimize(lambda v: -loglik(v), [0, *edge.x], constraints=within, tol=1e-10)
    data = sb.LifeData(times, failed, covariates={"x": x, "kind": kind})
    fit = sb.Model("exponentiated_weibull", aft="x + kind").mle(data)
    assert (fit.status, fit.loglik) == ("boundary", pytest.approx(-best.fun, abs=0.05))
    assert fit.coef.tolist() == pytest.approx(best.x[2:], abs=0.01)


@pytest.mark.sweep
@pytest.mark.parametrize("target", ["aft", "ph"])
@pytest.mark.parametrize("key", STRUCTURES)
def test_a_structure_is_never_below_the_weibull_nor_its_own_fit_without_covariates(key, target):
    times, failed, x, kind, _ = simulate("weibull", target, seed=2)
    data = sb.LifeData(times, failed, covariates={"x": x, "kind": kind})
    fit = sb.Model(key, **{target: "x + kind"}).mle(data)
    assert fit.loglik >= sb.Model("weibull", **{target: "x + kind"}).mle(data).loglik - 1e-6
    assert fit.loglik >= sb.Model(key).mle(data).loglik - 1e-6


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("key", "target", "is_closed"),
    [
        *[(key, "ph", True) for key in ("weibull", "exponential", "lai_mw", "additive_weibull")],
        *[(key, "ph", False) for key in ("lognormal", "loglogistic", "exponentiated_weibull")],
        ("emw", "aft", True),
        ("spline", "aft", True),
        ("chen", "aft", False),
    ],
)
def test_the_origin_changes_a_model_only_where_it_is_said_to(key, target, is_closed):
    times, failed, x, _, _ = simulate("weibull", target, seed=3)
    data = sb.LifeData(times, failed, covariates={"x": x})
    shift = 2000 if is_closed else 5
    near, far = (sb.Model(key, **{target: text}).mle(data) for text in ("x", f"I(x + {shift})"))
    assert (abs(near.loglik - far.loglik) < 1e-4) == is_closed
    assert any("origin" in note for note in near.notes) != is_closed
    assert any("origin" in warning for warning in far.warnings) != is_closed
    if is_closed and near.status == "interior":
        lives = [fit.at(x=1).b_life(10).iloc[0, :3].tolist() for fit in (near, far)]
        assert lives[0] == pytest.approx(lives[1], rel=2e-3)
    elif is_closed:
        lives = [fit.at(x=1).distribution.ppf(0.1) for fit in (near, far)]
        assert lives[0] == pytest.approx(lives[1], rel=2e-3)


def test_steps_that_give_a_second_maximum_do_not_hide_the_fit_without_covariates():
    rng = np.random.default_rng(3)
    times = np.ceil(4 * rng.lognormal(0, 2, 30))
    steps = {"start": [0, *np.quantile(times, [0.3, 0.7])], "volts": [1, 1.5, 3]}
    fit = sb.Model("lognormal", aft="log(volts)", steps=steps).mle(times)
    assert fit.loglik >= stats.lognorm.logpdf(times, *stats.lognorm.fit(times, floc=0)).sum()


def test_a_limit_is_reached_however_large_the_hazard_at_the_origin():
    times, failed, x, _, _ = simulate("weibull", "ph", seed=4)
    data = sb.LifeData(times, np.ones_like(failed), covariates={"x": x - 40})
    plain, cure = (sb.Model(key, ph="x").mle(data) for key in ("weibull", "cure(weibull)"))
    assert cure.loglik >= plain.loglik - 1e-6


def test_default_priors_depend_on_neither_the_time_unit_nor_a_covariates_scale_or_origin():
    times, failed, x, _, _ = simulate("lai_mw", "aft")
    fits = [
        sb.Model("lai_mw", aft="x").map(
            sb.LifeData(times * unit, failed, covariates={"x": a * x + b})
        )
        for unit, a, b in ((1, 1, 0), (1e6, 1e4, 3e5))
    ]
    assert fits[1].coef["x"] * 1e4 == pytest.approx(fits[0].coef["x"], rel=1e-4)
    lives = fits[0].at(x=1).b_life(10), fits[1].at(x=3.1e5).b_life(10)
    assert (lives[1].iloc[0, :3] / 1e6).tolist() == pytest.approx(
        lives[0].iloc[0, :3].tolist(), rel=1e-4
    )
