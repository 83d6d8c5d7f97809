"""Where a structure's likelihood misbehaves: spikes, missing modes, and irregular thresholds."""

import numpy as np

from stanbath.arrays import exp, log
from stanbath.data.causes import possible_causes
from stanbath.data.lifedata import LifeData
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.integrals import log_incidence
from stanbath.families.record import (
    kinds_in,
    members_of,
    modes_of,
    structure_of,
    threshold_column,
)
from stanbath.families.spline import KNOT_NAMES, SPLINE
from stanbath.optimize.clusters import narrow_parts
from stanbath.specification.problem import Problem

RISES_TO_FIRST_FAILURE = (
    "There is no regular maximum: the likelihood rises all the way from a threshold of 0 to the "
    "first failure, so only `sample` can estimate the threshold."
)
SHARE_IS_HIDDEN = (
    "Every unit is right-truncated, so units that never fail cannot appear in the data, and the "
    "cure fraction is not identified."
)
_FEW_FAILURES = 5
_MOST_INTERVALS_CHECKED = 50


def modes_without_failures(problem: Problem) -> list[str]:
    """Those with a free parameter, and no failure that may be theirs."""
    modes, data = modes_of(problem.family), problem.data
    if not (modes and data.modes):
        return []
    seen = ~data.is_right @ possible_causes(data, modes)
    return [mode for i, mode in enumerate(modes) if not seen[i] and _free_in(problem, i)]


def _free_in(problem: Problem, part: int) -> int:
    structure = structure_of(problem.family)
    assert structure is not None
    return len(set(structure.columns[part]) & set(problem.coordinates.free))


def is_share_hidden(problem: Problem) -> bool:
    """Whether the susceptible share cancels from every row's likelihood."""
    shares = {
        m.columns[-1] for m in members_of(problem.family) if kinds_in(m.family)[:1] == ["cure"]
    }
    is_free = bool(shares & set(problem.coordinates.free))
    if problem.regression and problem.regression.code.is_proportional:
        return False
    return is_free and not modes_of(problem.family) and bool(np.isfinite(problem.data.cutoff).all())


def modes_that_can_spike(problem: Problem) -> list[str]:
    """Those that can close in on the last time, as none of their sure failures is earlier."""
    modes, data = modes_of(problem.family), problem.data
    if not modes:
        return []
    possible = possible_causes(data, modes) & ~data.is_right[:, None]
    is_last = data.lower == data.lower[-1]
    sure_earlier = possible[~is_last & (possible.sum(axis=1) == 1)].any(axis=0)
    can = possible[is_last & data.is_exact].any(axis=0) & ~sure_earlier
    return [mode for i, mode in enumerate(modes) if can[i] and _free_in(problem, i) > 1]


def is_unbounded(problem: Problem) -> bool:
    """Whether a mixture's part, or a density that is infinite at a threshold, can spike."""
    data, free = problem.data, set(problem.coordinates.free)
    for family, columns in members_of(problem.family):
        if (structure := structure_of(family)) is None:
            continue
        sizes = [len(free & {columns[j] for j in part}) for part in structure.columns]
        if structure.kind == "mixture" and data.is_exact.any() and max(sizes) > 1:
            return True
        if structure.kind == "threshold" and columns[-1] in free and starts_exactly(data):
            part = structure.parts[0]
            can_fall = {"decreasing", "bathtub"} & set(part.hazard_shapes)
            return sizes[0] == len(part.names) and bool(can_fall or part.key == "lognormal")
    return False


def starts_exactly(data: LifeData) -> bool:
    """Whether the time of the first failure is known."""
    return bool(data.is_exact[data.upper == data.upper.min()].any())


def structure_warnings(problem: Problem, distribution: DistributionArray) -> list[str]:
    """Reasons not to trust the usual errors of a point estimate."""
    clusters = [] if problem.priors is not None else narrow_parts(distribution, problem.data)
    return [
        *_irregular_threshold(problem, distribution),
        *unsupported_parts(problem),
        *_rough_quadrature(problem, distribution),
        *(
            f"A narrow part of the model is fitted to only about {part.failures:.0f} failures, "
            "which may lie close together by chance. Compare this fit with one that has fewer "
            "parts, or with the posterior from `sample`."
            for part in clusters
            if part.may_be_chance
        ),
    ]


def _irregular_threshold(problem: Problem, distribution: DistributionArray) -> list[str]:
    """Smith (1985): the usual theory needs F to rise as a power above 2 of the time past it."""
    column = threshold_column(problem.family)
    if column not in problem.coordinates.free or not problem.data.is_exact.any():
        return []
    if distribution.log_start == -np.inf:
        return []
    near, far = distribution.log_cumhaz(distribution.log_start + np.log1p([1e-9, 1e-8]))
    with np.errstate(invalid="ignore"):
        power = (far - near) / np.log(10)
    if not power <= 2 + 1e-6:
        return []
    return [
        f"Past the threshold, F rises as the power {power:.3g} of time. Up to 2, the usual "
        "standard errors and intervals do not hold, above all for the threshold; use `sample`."
    ]


def _rough_quadrature(problem: Problem, distribution: DistributionArray) -> list[str]:
    """Checks Stan's fixed rule for a cause within an interval against an adaptive one."""
    terms = problem.rows.terms.get("cause_between")
    if terms is None or len(terms.weights) == 0:
        return []
    [log_end], count, (start, sets) = terms[:3]
    widest = np.argsort(start)[:_MOST_INTERVALS_CHECKED]
    upper = exp(log_end[widest] + problem.rows.log_reference)
    lower, sets, modes = start[widest] * upper, sets[widest], modes_of(problem.family)
    each = distribution.with_params(np.tile(distribution.log_params, (len(widest), 1)))
    shares = np.array(
        [log_incidence(each, i, log(lower), np.log(upper)) for i in range(len(modes))]
    )
    holds = sets.astype(int) >> np.arange(len(modes))[:, None] & 1
    with np.errstate(invalid="ignore"):
        exact = np.logaddexp.reduce(shares + log(holds)) - np.logaddexp.reduce(shares)
    error = abs(count[widest] @ (distribution.log_cause(lower, upper, sets) - exact))
    warning = (
        "A mode's hazard rises so sharply within an interval of inspection that the log-likelihood "
        f"is only within about {error:.1g}."
    )
    return [warning] * bool(error > 1e-3)


def unsupported_parts(problem: Problem) -> list[str]:
    """Warnings of what the data hardly inform, whatever the method."""
    hidden = [SHARE_IS_HIDDEN] * is_share_hidden(problem)
    return hidden + _few_failures_by_mode(problem) + _misplaced_knots(problem)


def _misplaced_knots(problem: Problem) -> list[str]:
    if problem.family is not SPLINE:
        return []
    problem = problem.as_one_sample()
    data, first, last = problem.data, problem.fixed[KNOT_NAMES[0]], problem.fixed[KNOT_NAMES[-1]]
    is_outside = ~data.is_right & ((data.upper < first * 0.999) | (data.lower > last * 1.001))
    outside = int(data.count @ is_outside)
    warning = (
        f"{outside} of the {data.n_failures} failures lie outside the knots, {first:.4g} to "
        f"{last:.4g}, where the spline cannot bend. A new Model('spline') places its own."
    )
    return [warning] * (outside > data.n_failures / 4)


def _few_failures_by_mode(problem: Problem) -> list[str]:
    modes, data = modes_of(problem.family), problem.data
    if not (modes and data.modes):
        return []
    possible = (data.count * ~data.is_right) @ possible_causes(data, modes)
    return [
        f"Mode {mode!r} has {count} failure{'s' * (count != 1)} at most, so "
        + (
            "its distribution is poorly estimated."
            if count
            else "the data only rule out early failures of it."
        )
        for i, (mode, count) in enumerate(zip(modes, possible.tolist(), strict=True))
        if count < _FEW_FAILURES and _free_in(problem, i)
    ]
