"""What can be said of a maximum from the model and the data alone, before any search."""

import numpy as np

from stanbath.arrays import Floats, exp
from stanbath.errors import FitError
from stanbath.families.record import Member, leaves_of, modes_of, traits_of
from stanbath.optimize.regression_checks import separation
from stanbath.optimize.structure_checks import (
    SHARE_IS_HIDDEN,
    is_share_hidden,
    modes_that_can_spike,
    modes_without_failures,
)
from stanbath.specification.problem import Problem

# Values of peak_on_last_failures above which a maximum gets a warning, or counts as the spike.
SUSPECT_RATIO, SPIKE_RATIO = 8, 50


def check_estimable(problem: Problem) -> None:
    """Raise a FitError where the data cannot determine this many parameters."""
    data, size = problem.data, problem.coordinates.size
    if data.n_failures == 0:
        raise FitError(
            "There are no failures, so the likelihood only grows as life gets longer and has no "
            "maximum. A posterior (`sample`) exists, though its prior will dominate the answer. "
            "For a known Weibull shape, `weibayes` gives a lower bound on the life."
        )
    if missing := modes_without_failures(problem):
        raise FitError(
            f"Mode {missing[0]!r} has no failures, so the likelihood only grows as its hazard "
            "falls to 0, and has no maximum. Leave it out, fix its parameters, or use `sample`, "
            "whose prior will then dominate the estimates for that mode."
        )
    if is_share_hidden(problem):
        raise FitError(
            f"{SHARE_IS_HIDDEN} Fit the family without cure, or fix the susceptible fraction."
        )
    if data.is_left.all() and not data.is_right_truncated:
        raise FitError(
            "Every unit had failed before it was first seen, so the likelihood only grows as life "
            "gets shorter and has no maximum."
        )
    if problem.regression and (cause := separation(problem)):
        raise FitError(
            f"{cause}, so the likelihood keeps increasing as a coefficient tends to infinity, and "
            "has no maximum (separation). Merge or drop those units, or use `sample`, whose prior "
            "keeps the coefficient finite."
            + "".join(f" {doubt}" for doubt in problem.regression.design.warnings)
        )
    is_one_time = data.lower[-1] <= data.upper.min()
    if size > 1 and is_one_time and not problem.regression:
        raise FitError(
            f"Every observation agrees with all failures happening at one time, {data.lower[-1]:g}."
            " The fit improves without end as the distribution narrows onto it, so there is no "
            "maximum. Fix the shape, fit `exponential`, or use a prior."
        )
    if size > len(data.count):
        raise FitError(
            f"{problem.family.key} has {size} free parameters, but the data hold only "
            f"{len(data.count)} distinct observations. Use a smaller family, or fix a parameter."
        )


def has_spike(problem: Problem) -> bool:
    """Whether a spike of hazard on the largest time makes the likelihood unbounded.

    A term c (t/m)^k adds c k/m to the hazard at m but at most c to any cumulative hazard up to
    m. So it needs a failure at m, and no unit known to outlive m.
    """
    data = problem.data
    is_free = any(_can_spike(problem, leaf) for leaf in leaves_of(problem.family))
    ends_in_failure = bool(data.is_exact[np.searchsorted(data.lower, data.lower[-1])])
    return ends_in_failure and (is_free or bool(modes_that_can_spike(problem)))


def can_spike(problem: Problem) -> bool:
    """Whether the model has a term that could, on some data."""
    return any(_can_spike(problem, leaf) for leaf in leaves_of(problem.family)) or bool(
        modes_of(problem.family)
    )


def _can_spike(problem: Problem, leaf: Member) -> bool:
    traits, names = traits_of(leaf.family), leaf.family.names
    fixed = {name: problem.entries[leaf.column(name)].fixed for name in names}
    if any(fixed[name] == 0 for name in traits.multipliers):
        return False  # the one term that is left must account for the other failures
    choices = [set(traits.spike)]
    if traits.swappable is not None:
        swapped = dict(zip(names, traits.swappable[0], strict=True))
        choices.append({swapped[name] for name in traits.spike})
    return any(choice and all(fixed[name] is None for name in choice) for choice in choices)


def peak_on_last_failures(problem: Problem, log_params: Floats) -> float:
    """How many times higher the density is at the last two failure times than at the one before.

    Where those two nearly tie, the spike ends on them as a true local maximum, which says
    nothing about the population. 0 where there can be no spike.
    """
    if problem.priors is not None or "exact" not in problem.rows.terms:
        return 0.0
    if problem.regression and not any(_can_spike(problem, x) for x in leaves_of(problem.family)):
        return 0.0
    one, distribution = problem.distribution_at_mean(log_params)
    # Each AFT coefficient can bring one more failure level with the last.
    aft = problem.regression.design.predictors.get("aft") if problem.regression else None
    tied = 2 + (len(aft.names) if aft else 0)
    times = np.unique(one.data.lower[one.data.is_exact][-1000:])[-tied - 1 :]
    if not has_spike(one) or len(times) <= tied:
        return 0.0
    log_density = distribution.logpdf(np.log(times))
    return float(exp(log_density[1:].max() - log_density[0]))


def inspection_times(problem: Problem) -> int | None:
    """The number of times at which the survival is observed. None if it is plainly large."""
    data = problem.data
    if data.is_exact.any():
        return None
    if np.count_nonzero(np.diff(data.lower)) > problem.coordinates.size:  # plainly enough
        return None
    times = np.unique(np.concatenate([data.lower, data.upper, data.entry, data.cutoff]))
    # Known causes show each mode's share of the failures in each interval.
    curves = len(modes_of(problem.family)) if "cause" in problem.rows.terms else 1
    count = int(np.sum((times > 0) & np.isfinite(times)))
    # Each setting, or each group, may show a curve of its own.
    if problem.regression and count < problem.coordinates.size:
        design = problem.regression.design
        curves *= (int(design.settings[1].max()) + 1) * max(
            (len(factor.groups) for factor in design.groups.factors), default=1
        )
    return curves * count
