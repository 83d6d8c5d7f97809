"""Random lifetimes, and their causes."""

from collections.abc import Callable
from functools import partial

import numpy as np

from stanbath.arrays import Floats, exp, log, log_less
from stanbath.data.lifedata import LifeData
from stanbath.data.resampling import Scheme
from stanbath.data.timeline import Timeline
from stanbath.families.distribution_array import DistributionArray, log_cumhaz_within
from stanbath.families.quantities import log_cumhaz_at
from stanbath.families.record import modes_of

_MOST_SOLVED, _TABLE_SIZE = 50_000, 4096


def lifetimes(
    distributions: DistributionArray,
    entry: Floats,
    rng: np.random.Generator,
    cutoff: Floats | None = None,
    horizon: float | None = None,
    gaps: Timeline | None = None,
) -> Floats:
    """Draws between each entry and cutoff, or inf for a unit that never fails.

    A `horizon` says that they are to be observed, and that any time beyond it will look the same.
    """
    shape = np.broadcast_shapes(distributions.shape, entry.shape)
    goal = log_cumhaz_at_failure(
        partial(log_cumhaz_at, distributions), shape, entry, rng, cutoff, gaps
    )
    if horizon is not None and horizon < np.inf:
        goal = np.where(goal > distributions.log_cumhaz(np.log([2 * horizon])), np.inf, goal)
    is_many = (
        horizon is not None and distributions.shape in ((), (1, 1)) and goal.size > _MOST_SOLVED
    )
    times = exp(
        _interpolated(distributions, goal) if is_many else distributions.log_time_at(goal, 1e-10)
    )
    return times if cutoff is None else np.minimum(times, cutoff)


def log_cumhaz_at_failure(
    log_cumhaz: Callable[[Floats], Floats],
    shape: tuple[int, ...],
    entry: Floats,
    rng: np.random.Generator,
    cutoff: Floats | None,
    gaps: Timeline | None,
) -> Floats:
    """Draws for units whose log H at their times is this function, and who cannot fail in a gap.

    The hazard still to be gained is a unit exponential, cut off at what it would be at the cutoff.
    """
    goal = log(rng.exponential(size=shape))
    is_cut = cutoff is not None and np.isfinite(cutoff).any()
    spent = log_cumhaz(entry) if is_cut or entry.any() else -np.inf
    if cutoff is not None and is_cut:
        at_cutoff = log_cumhaz(np.where(np.isfinite(cutoff), cutoff, 1))
        room = log_less(at_cutoff, spent)
        goal = log_cumhaz_within(goal, np.where(np.isfinite(cutoff), room, np.inf))
    goal = np.logaddexp(goal, spent)
    for place in range(1, gaps.sizes.max(), 2) if gaps else ():
        assert gaps is not None
        periods = (np.minimum(gaps.firsts[:-1] + k, gaps.lasts) for k in (place, place + 1))
        start, end = (log_cumhaz(gaps.starts[own]) for own in periods)
        goal = np.where(goal > start, np.logaddexp(goal, log_less(end, start)), goal)
    return goal


def _interpolated(distribution: DistributionArray, log_cumhaz: Floats) -> Floats:
    """`log_time_at` for one distribution, from a table so fine that no sample could tell."""
    goals, one = log_cumhaz.ravel(), distribution.with_params(distribution.log_params.ravel())
    ordered = np.sort(goals[np.isfinite(goals)])
    if len(ordered) < _MOST_SOLVED:
        return distribution.log_time_at(log_cumhaz, 1e-10)
    by_rank = ordered[:: len(ordered) // _TABLE_SIZE]
    nodes = np.union1d(by_rank, np.linspace(ordered[0], ordered[-1], _TABLE_SIZE))
    with np.errstate(invalid="ignore"):
        log_times = np.interp(goals, nodes, one.log_time_at(nodes, 1e-10))
    is_open = ~(np.isfinite(log_times) & np.isfinite(goals))
    log_times[is_open] = one.log_time_at(goals[is_open], 1e-10)
    return log_times.reshape(log_cumhaz.shape)


def observed(
    distribution: DistributionArray,
    times: Floats,
    scheme: Scheme,
    rng: np.random.Generator,
    ages: Floats | None = None,
) -> LifeData:
    """The data that these lifetimes give, with causes where the real data had them.

    `ages` are the lifetimes on the distribution's own clock, where a change of stress sets them
    apart.
    """
    modes = modes_of(distribution.family)
    if not (modes and scheme.data.modes):
        return scheme.observe(times, rng)
    log_t = np.log(np.clip(times if ages is None else ages, 1e-300, 1e300))
    hazards = np.array([distribution.part(i).log_hazard(log_t) for i in range(len(modes))])
    # Each mode is the cause in proportion to its hazard at that time.
    causes = (hazards + rng.gumbel(size=hazards.shape)).argmax(axis=0)
    return scheme.observe(times, rng, np.array(modes)[causes])


def with_causes(
    distribution: DistributionArray, data: LifeData, rng: np.random.Generator
) -> LifeData:
    """Data without modes, with a cause drawn for each failure."""
    modes, failed = modes_of(distribution.family), ~data.is_right
    lower, upper = data.lower[failed], data.upper[failed]
    sets = [np.full(len(lower), 2.0**i) for i in range(len(modes))]
    chances = np.exp([distribution.log_cause(lower, upper, one) for one in sets])
    counts = np.zeros((len(data.count), len(modes)), dtype=np.int64)
    counts[:, 0] = data.count
    counts[failed] = rng.multinomial(data.count[failed], (chances / chances.sum(axis=0)).T)
    lower, upper = (np.repeat(column, len(modes)) for column in (data.lower, data.upper))
    return LifeData.intervals(lower, upper, counts.ravel(), mode=np.tile(modes, len(data.count)))
