"""What every family must satisfy, with mpmath as the judge."""

import math
from dataclasses import replace

import mpmath as mp
import numpy as np
import pytest
from family_formulas import SURVIVAL, Exact
from family_points import LEVELS, all_points, distributions_of, frozen, log_times_at, seeded_points
from numpy.testing import assert_allclose

import stanbath as sb
from stanbath.engines.embedded import EMBEDDED
from stanbath.families.distribution_array import change_unit
from stanbath.families.stan_functions import LOG_ZERO, stan_functions
from stanbath.specification.fitting_program import fitting_program, steps_of
from stanbath.specification.likelihood.observations import (
    Observations,
    WeightedTerms,
    observations_of,
)
from stanbath.specification.problem import Problem
from stanbath.specification.statement import build_problem

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
every_family = pytest.mark.parametrize("key", sb.FAMILIES)

ROW_KINDS = ("exact", "left", "right", "interval", "entry")
_ANY_DATA = sb.LifeData([1.0])


def density_of_log_parameters(family, terms):
    """The fitting program, with the plain step for every parameter."""
    problem = Problem(family, _ANY_DATA, Observations(0.0, terms)).unbounded()
    size, steps = len(family.names), steps_of(problem.coordinates, {})
    plain = steps._replace(parameters=tuple(replace(p, step="plain") for p in steps.parameters))
    data = problem.stan_data(np.zeros(size), np.eye(size))
    return EMBEDDED.bind(fitting_program(family).for_data(data, plain), data)


def exact_at(key, log_params, level):
    """The distribution with the digits that a textbook formula loses where log H has this value."""
    return Exact(key, log_params, 130 + max(math.exp(level), -level) / math.log(10))


def value_errors(key, log_params):
    """The relative errors of log f, log F, log S and log h, by level."""
    distributions = distributions_of(key, log_params)
    log_times = log_times_at(distributions, LEVELS)
    expected = np.array(
        [exact_at(key, log_params, v).logs(t) for v, t in zip(LEVELS, log_times, strict=True)],
        dtype=float,
    )
    assert max(expected[0, 1], expected[-1, 2]) < -690  # both tails reach 1e-300
    functions = (
        distributions.logpdf,
        distributions.logcdf,
        distributions.logsf,
        distributions.log_hazard,
    )
    arrays = log_times, np.tile(log_times, 10)  # short and long ones take different paths
    found = np.array([np.column_stack([f(t)[: len(LEVELS)] for f in functions]) for t in arrays])
    # log f and log h pass through 0, where it is f and h that can have a relative error.
    return np.abs(found - expected) / np.maximum(np.abs(expected), [1, 0, 0, 1])


def gradient_errors(key, log_params, levels):
    """The error of the program's gradient on one row, by level and kind of row."""
    distributions = distributions_of(key, log_params)
    # An interval is where H grows by a tenth.
    ends = log_times_at(distributions, np.add.outer(levels, [0, 0.1]))
    errors = np.empty((len(levels), len(ROW_KINDS)))
    for i, (lower, upper) in enumerate(ends):

        def row_values(distribution, lower=lower, upper=upper):
            logpdf, logcdf, logsf, _ = distribution.logs(lower)
            return logpdf, logcdf, logsf, distribution.log_interval(lower, upper), -logsf

        distribution = exact_at(key, log_params, levels[i])
        for j, expected in enumerate(np.transpose(distribution.gradient(row_values))):
            blocks = {
                kind: WeightedTerms(
                    np.array([[lower, *[upper] * (kind == "interval")]]).T, np.ones(1) * (k == j)
                )
                for k, kind in enumerate(ROW_KINDS)
            }
            density = density_of_log_parameters(distributions.family, blocks)
            found = density.gradient(np.maximum(log_params, LOG_ZERO))[1]
            errors[i, j] = np.abs(found - expected).max() / np.abs(expected).max()
    return errors


def test_every_family_has_a_formula():
    assert set(SURVIVAL) == set(sb.FAMILIES)
    assert len(SURVIVAL) == 35


@pytest.mark.sweep
@every_family
def test_values_agree_with_mpmath_in_both_tails(key):
    for log_params in all_points(key, seeded=3):
        assert value_errors(key, log_params).max() < 1e-9, np.exp(log_params)


@pytest.mark.sweep
@every_family
def test_gradient_of_each_kind_of_row_agrees_with_mpmath(key):
    for log_params in all_points(key, seeded=1):
        errors = gradient_errors(key, log_params, LEVELS[[0, 4, 7, 10, -1]])
        assert errors.max() < 1e-8, np.exp(log_params)


@pytest.mark.sweep
@every_family
def test_program_on_mixed_rows_in_its_own_coordinates(key):
    lower, upper = [3, 5, 0, 4, 9, 6, 12], [3, 5, 2, 7, np.inf, 6, np.inf]
    count, entry = [1, 2, 3, 1, 4, 1, 2], [0, 1, 0, 2, 3, 0, 0]
    data = sb.LifeData.intervals(lower, upper, count=count, entry=entry)
    problem = build_problem(sb.Model(key), data, observations_of(data), use_priors=False)

    def log_likelihood(w):
        distribution = Exact(key, problem.coordinates.to_distributions(w).log_published, 80)
        total = 0
        for a, b, n, start in zip(lower, upper, count, entry, strict=True):
            if a == 0:
                total += n * distribution.logs(math.log(b))[1]
            elif a == b or b == np.inf:
                total += n * distribution.logs(math.log(a))[0 if a == b else 2]
            else:
                total += n * distribution.log_interval(math.log(a), math.log(b))
            total -= n * distribution.logs(math.log(start))[2] if start else 0
        return total

    # At w = 0 times and scales coincide, which is where a clamp could lose a derivative.
    size = problem.coordinates.size
    for w in (np.zeros(size), seeded_points(key, 1)[0, :size] / 2):
        value, slope = problem.local.gradient(w)
        rises = [
            log_likelihood(w + step) - log_likelihood(w - step) for step in 1e-5 * np.eye(size)
        ]
        assert value == pytest.approx(float(log_likelihood(w)), rel=1e-11)
        assert_allclose(slope, np.array(rises, dtype=float) / 2e-5, rtol=1e-6, atol=1e-7)


@pytest.mark.sweep
@every_family
def test_density_integrates_to_one(key):
    nodes, weights = np.polynomial.legendre.leggauss(24)
    for log_params in all_points(key, seeded=3):
        distributions = distributions_of(key, log_params)
        edges = log_times_at(distributions, np.linspace(-36, 3.6, 397))
        half = np.diff(edges)[:, None] / 2
        log_t = edges[:-1, None] + half * (1 + nodes)
        mass = np.sum(np.exp(distributions.logpdf(log_t) + log_t) * half * weights)
        assert mass == pytest.approx(1, abs=1e-9), np.exp(log_params)


@pytest.mark.sweep
@every_family
def test_quantiles_invert_both_tails(key):
    chances = np.array([1e-300, 1e-100, 1e-20, 1e-6, 0.01, 0.3, 0.5, 0.9, 1 - 1e-9])
    for log_params in all_points(key, seeded=2):
        distribution = frozen(key, log_params)
        for inverse, forward in (
            (distribution.ppf, distribution.logcdf),
            (distribution.isf, distribution.logsf),
        ):
            times = inverse(chances)
            # A quantile beyond the doubles must be seen to be so.
            limits = np.sort(forward([1e-307, 1e307]))
            is_double = (limits[0] < np.log(chances)) & (np.log(chances) < limits[1])
            assert_allclose(forward(times[is_double]), np.log(chances[is_double]), rtol=1e-9)
            assert np.all((times[~is_double] <= 1e-307) | (times[~is_double] >= 1e307))


@pytest.mark.sweep
@every_family
def test_many_parameter_sets_at_once_equal_each_alone(key):
    sets = np.array(all_points(key, seeded=3))
    together = distributions_of(key, sets[:, None])
    log_times = log_times_at(together, LEVELS)
    for name in ("log_cumhaz", "log_hazard", "logpdf", "logcdf", "log_base_cumhaz", "log_interval"):
        ends = [log_times[:, :-1], log_times[:, 1:]][: 1 + (name == "log_interval")]
        # At all the times, since arrays of other lengths are evaluated with other rounding.
        alone = [distributions_of(key, p)._call(name, *ends)[i] for i, p in enumerate(sets)]
        assert np.isfinite(alone).all()
        assert_allclose(together._call(name, *ends), alone, rtol=1e-12, atol=1e-13)
    assert stan_functions(sb.FAMILIES[key]._stan).compiled("logpdf", "vector") is not None


@every_family
def test_time_powers_describe_a_change_of_unit(key):
    family, log_params = sb.FAMILIES[key], seeded_points(key, 1)[0]
    assert family.scale_free == (key not in ("chen", "mubd"))
    before = Exact(key, log_params, 80).logs(-0.3)[2]
    after = Exact(key, change_unit(family, log_params, 2.0), 80).logs(-2.3)[2]
    assert mp.almosteq(before, after, 1e-13) == family.scale_free


@pytest.mark.parametrize(
    ("key", "sub"),
    [(key, sub) for key, family in sb.FAMILIES.items() for sub in family._traits.submodels],
    ids=lambda value: getattr(value, "key", value),
)
def test_family_reduces_to_its_submodel(key, sub):
    for inner in seeded_points(sub.key, 3):
        log_times = log_times_at(distributions_of(sub.key, inner), np.log([1e-3, 0.1, 1, 4]))
        expected = np.array([Exact(sub.key, inner, 80).logs(t) for t in log_times], dtype=float)
        outer = distributions_of(key, sub.embed(45.0, *inner))
        assert_allclose(outer.logpdf(log_times), expected[:, 0], rtol=1e-9, atol=1e-9)
        assert_allclose(outer.logsf(log_times), expected[:, 2], rtol=1e-9)


def test_gamma_gradient_exactly_where_its_two_expansions_join():
    terms = {"right": WeightedTerms([np.log([2.0])], np.ones(1))}
    density = density_of_log_parameters(sb.FAMILIES["gamma"], terms)
    expected = Exact("gamma", [0, 0], 80).gradient(
        lambda distribution: [distribution.logs(mp.log(2))[2]]
    )
    assert_allclose(density.gradient(np.zeros(2))[1], np.ravel(expected), rtol=1e-9)


def test_interval_far_in_the_tail():
    data = sb.LifeData.intervals([50], [51])
    problem = build_problem(sb.Model("exponential"), data, observations_of(data), use_priors=False)
    value, slope = problem.local.gradient(problem.coordinates.from_parameters(np.log([50.0])))
    assert value == pytest.approx(-50.4587, abs=5e-5)
    assert slope == pytest.approx([-50 + 1 / (math.e - 1)], rel=1e-12)
    assert distributions_of("exponential", [0.0]).log_likelihood(data) == pytest.approx(
        value, rel=1e-13
    )


def test_tail_underflow():
    distribution = sb.distribution("exponentiated_weibull", {"beta": 1, "gamma": 2, "lambda": 2})
    assert distribution.logsf(30) == pytest.approx(-899.307, abs=5e-4)
    assert distribution.logsf(30) == pytest.approx(math.log(2) - 900, rel=1e-14)
    assert distribution.hazard(30) == pytest.approx(60, rel=1e-13)
