"""Reliability answers of known distributions, against closed forms and scipy's quadrature."""

import json
from pathlib import Path

import mpmath
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import stanbath as sb

REFERENCE = Path(__file__).parents[1] / "reference" / "posteriors.json"
PERIODS = json.loads(REFERENCE.read_text())["emw_useful_periods"]
CASES = [name for name in PERIODS if name != "definition"]
BATHTUB = PERIODS["section_2_2"]["params"]


def distribution(family, *values):
    names = sb.FAMILIES[family].names
    return sb.Reliability(sb.distribution(family, dict(zip(names, values, strict=True))))


def emw(params):
    return sb.Reliability(sb.distribution("emw", params))


def emw_cumhaz(t, p=BATHTUB):
    return p["beta"] * t ** p["nu"] * np.exp(p["lambda"] * t ** p["theta"])


def emw_hazard(t, p=BATHTUB):
    return emw_cumhaz(t, p) * (p["nu"] + p["lambda"] * p["theta"] * t ** p["theta"]) / t


def area(survival, start, end):
    return integrate.quad(survival, start, end, epsabs=0, epsrel=1e-12, limit=200)[0]


def least(cost, low, high):
    options = {"xatol": 1e-10}
    return optimize.minimize_scalar(cost, bounds=(low, high), options=options).x


@pytest.mark.parametrize(
    ("family", "values", "shape"),
    [
        ("weibull", (2, 1e9), "increasing"),
        ("weibull", (790, 100), "increasing"),
        ("weibull", (0.2, 1e14), "decreasing"),
        ("weibull", (1, 3), "constant"),
        ("loglogistic", (3, 5), "unimodal"),
        ("emw", (0.097, 0.785, 0.012, 1.22), "bathtub"),
    ],
)
def test_shape_over_the_whole_life(family, values, shape):
    assert distribution(family, *values).hazard_shape() == shape


def test_shape_within_a_range():
    bathtub = emw(BATHTUB)  # its bottom is at 4.42
    ranges = [(0.1, 4), (0.1, 5), (5, 50)]
    shapes = [bathtub.hazard_shape(within=within) for within in ranges]
    assert shapes == ["decreasing", "bathtub", "increasing"]


def test_peak_of_the_loglogistic_hazard():
    peak = 5 * (3 - 1) ** (1 / 3)
    assert distribution("loglogistic", 3, 5).turning_points() == {
        "maximum": pytest.approx(peak, rel=1e-7)
    }
    assert distribution("weibull", 2, 5).turning_points() == {}


@pytest.mark.parametrize("case", CASES)
def test_bottom_and_useful_periods(case):
    true = PERIODS[case]
    bathtub = emw(true["params"])
    assert bathtub.turning_points() == {"minimum": pytest.approx(true["hazard_minimum_at"], 1e-6)}
    assert bathtub.useful_period() == pytest.approx(true["useful_period"], rel=1e-5)
    conservative = bathtub.useful_period(conservative=True)
    assert conservative == pytest.approx(true["conservative_useful_period"], rel=1e-5)


def test_useful_period_in_a_much_smaller_unit():
    p = {**BATHTUB, "beta": 0.097 / 1e4**0.785, "lambda": 0.012 / 1e4**1.22}

    def curvature(t):
        def cumhaz(x):
            return p["beta"] * x ** p["nu"] * mpmath.exp(p["lambda"] * x ** p["theta"])

        _, _, slope, bend = mpmath.diffs(cumhaz, mpmath.mpf(t), 3)
        return bend / (1 + slope**2) ** 1.5

    for end in emw(p).useful_period(conservative=True):
        assert curvature(end * 0.9999) < curvature(end) > curvature(end * 1.0001)


def near_power_law(sharpness):
    """In the limit, this exponentiated Weibull has F = (t / 86)^0.73, and ends at 86."""
    shapes = {"gamma": sharpness, "lambda": 0.73 / sharpness}
    logs = {"beta": -sharpness * np.log(86)}
    return sb.Reliability(sb.distribution("exponentiated_weibull", shapes, log_params=logs))


def test_curvature_lost_in_rounding_is_refused():
    with pytest.raises(ValueError, match="rounding"):
        near_power_law(1e8).useful_period()


def test_useful_period_before_a_pole():
    def curvature(t):
        _, _, slope, bend = mpmath.diffs(lambda x: -mpmath.log(1 - (x / 86) ** 0.73), t, 3)
        return float(bend / (1 + slope**2) ** 1.5)

    ends = [least(lambda t: -curvature(mpmath.mpf(t)), *span) for span in [(1e-3, 1), (80, 85.9)]]
    assert near_power_law(1e4).useful_period(conservative=True) == pytest.approx(ends, rel=1e-4)


def test_only_a_bathtub_has_a_useful_period():
    with pytest.raises(ValueError, match=r"bathtub.*time unit"):
        distribution("weibull", 2, 1).useful_period()


@pytest.mark.parametrize(("shape", "scale"), [(0.3, 1e9), (2.5, 1e-9), (60, 100)])
def test_weibull_lives(shape, scale):
    spent = np.array([0, 1e-3, 1, 40])
    ages = scale * spent ** (1 / shape)
    left = special.gamma(1 + 1 / shape) * special.gammaincc(1 / shape, spent) * np.exp(spent)
    weibull = distribution("weibull", shape, scale)
    assert weibull.mean_residual_life(ages) == pytest.approx(scale * left, rel=1e-9, abs=0)
    b10 = stats.weibull_min(shape, scale=scale).ppf(0.1)
    assert weibull.b_life() == pytest.approx(b10, rel=1e-10, abs=0)
    further = weibull.conditional_survival(ages[3] - ages[2], age=ages[2])
    assert further == pytest.approx(np.exp(-39), rel=1e-9, abs=0)


def test_far_in_the_tail():
    unit = distribution("weibull", 1, 1)
    assert unit.mean_residual_life([1e3, 1e6, 1e20]) == pytest.approx(1, rel=1e-7)
    assert unit.conditional_survival([0, 2], age=1e20) == pytest.approx([1, np.exp(-2)])
    assert distribution("loglogistic", 0.8, 1).mean_residual_life(2) == np.inf


@pytest.mark.parametrize(("shape", "scale", "ratio"), [(2.5, 1e3, 5), (1.3, 1e-6, 1e6), (80, 1, 2)])
def test_replacement_age_solves_the_weibull_equation(shape, scale, ratio):
    def condition(u):
        used = special.gamma(1 + 1 / shape) * special.gammainc(1 / shape, u**shape)
        return shape * u ** (shape - 1) * used + np.expm1(-(u**shape)) - 1 / (ratio - 1)

    expected = scale * optimize.brentq(condition, 1e-12, 2, xtol=1e-18)
    found = distribution("weibull", shape, scale).replacement_age(
        planned_cost=1, failure_cost=ratio
    )
    assert found == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("family", "values", "failure_cost"),
    [
        ("weibull", (0.7, 10), 100),
        ("weibull", (1, 10), 100),
        ("weibull", (3, 10), 1),
        ("weibull", (3, 10), 0.5),
        ("loglogistic", (0.9, 10), 100),
        ("loglogistic", (2, 10), 2),
    ],
)
def test_no_replacement(family, values, failure_cost):
    assert (
        distribution(family, *values).replacement_age(planned_cost=1, failure_cost=failure_cost)
        == np.inf
    )


def test_replacement_at_a_wall_of_hazard():
    p = PERIODS["aarset_interior_maximum"]["params"]

    def cost(t):
        return (5 - 4 * np.exp(-emw_cumhaz(t, p))) / area(lambda x: np.exp(-emw_cumhaz(x, p)), 0, t)

    found = emw(p).replacement_age(planned_cost=1, failure_cost=5)
    assert found == pytest.approx(least(cost, 60, 86), rel=1e-6)


def test_burn_in_for_the_longest_residual_life():
    def condition(b):  # the mean residual life is stationary where it equals 1/h
        return emw_hazard(b) * area(lambda t: np.exp(emw_cumhaz(b) - emw_cumhaz(t)), b, 200) - 1

    assert emw(BATHTUB).burn_in() == pytest.approx(optimize.brentq(condition, 1e-3, 4.4), rel=1e-6)


def test_burn_in_for_a_mission():
    level = optimize.brentq(lambda b: emw_hazard(b) - emw_hazard(b + 5), 1e-3, 4.4)
    assert emw(BATHTUB).burn_in(5) == pytest.approx(level, rel=1e-6)


def test_burn_in_for_given_costs():
    survival = stats.weibull_min(0.4, scale=1e5).sf

    def cost(b):
        in_shop = 0.05 * area(survival, 0, b) + 20 * (1 - survival(b))
        return (in_shop + 500 * (survival(b) - survival(b + 1000))) / survival(b)

    found = distribution("weibull", 0.4, 1e5).burn_in(
        1000, failure_cost=500, scrap_cost=20, time_cost=0.05
    )
    assert found == pytest.approx(least(cost, 1, 1000), rel=1e-5)


@pytest.mark.parametrize("mission", [None, 1])
def test_no_burn_in_where_all_units_fail_at_once(mission):
    assert distribution("weibull", 1e20, 10).burn_in(mission) == 0


def test_burn_in_of_none_and_without_limit():
    assert [distribution("weibull", shape, 10).burn_in() for shape in (300, 2, 1, 0.5)] == [
        0,
        0,
        0,
        np.inf,
    ]
    assert distribution("weibull", 0.5, 10).burn_in(1, failure_cost=1, scrap_cost=2) == 0


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda r: r.burn_in(scrap_cost=1), "need a mission"),
        (lambda r: r.burn_in(-1), "mission must be"),
        (lambda r: r.replacement_age(planned_cost=0, failure_cost=1), "planned_cost"),
        (lambda r: r.b_life(100), "between 0 and 100"),
        (lambda r: r.hazard_shape(within=(0, 1)), "0 < first < last"),
        (lambda r: r.conditional_survival(1, age=[1, 2]), "one finite number"),
    ],
)
def test_bad_arguments(ask, message):
    with pytest.raises(ValueError, match=message):
        ask(distribution("weibull", 2, 1))
