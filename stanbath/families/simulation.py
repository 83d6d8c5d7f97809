"""Random lifetimes, and their causes."""

from collections.abc import Callable

import numpy as np

from stanbath.arrays import Floats, exp, log, log_less
from stanbath.data.lifedata import LifeData
from stanbath.data.resampling import Scheme
from stanbath.data.timeline import Timeline
from stanbath.families.distribution_array import DistributionArray, log_cumhaz_within
from stanbath.families.quantities import log_cumhaz_at
from stanbath.families.record import modes_of

_MOST_SOLVED = 500  # lifetimes from one distribution
_MARGINS = np.geomspace(0.01, 3, 12)  # in log time, at both ends of a table
_TABLE_ERROR = 0.1  # in log H, as a share of its least standard error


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
    is_column = distributions.shape[-1:] in ((), (1,))

    def log_cumhaz(times: Floats) -> Floats:
        if not is_column or times.size < _MOST_SOLVED:
            return log_cumhaz_at(distributions, times)
        distinct, which = np.unique(times, return_inverse=True)
        return log_cumhaz_at(distributions, distinct)[..., which]

    goal = log_cumhaz_at_failure(log_cumhaz, shape, entry, rng, cutoff, gaps)
    if horizon is not None and horizon < np.inf:
        goal = np.where(goal > distributions.log_cumhaz(np.log([2 * horizon])), np.inf, goal)
    is_many = horizon is not None and is_column and shape[-1] > _MOST_SOLVED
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


def _interpolated(distributions: DistributionArray, log_cumhaz: Floats) -> Floats:
    """`log_time_at` for a long row of goals each, from a table so fine that no sample could tell.

    The table is checked in the middle of each cell, and the goals in a bad cell are solved for.
    """
    column = distributions.as_column()
    goals = log_cumhaz.reshape(column.shape[0], -1)
    finite, size = goals[np.isfinite(goals)], round(3 * np.sqrt(goals.shape[1]))
    if len(finite) < _MOST_SOLVED * len(goals):
        return distributions.log_time_at(log_cumhaz, 1e-10)
    by_rank = np.sort(finite[:: len(finite) // size])
    wanted = np.union1d(by_rank, np.linspace(finite.min(), finite.max(), size // 2))
    # The times that suit one of the distributions serve them all.
    nodes = column.with_params(column.log_params[0, 0]).log_time_at(wanted, 1e-8)
    nodes = np.unique(np.clip(nodes, -700, 700))
    nodes = np.concatenate([nodes[:1] - _MARGINS[::-1], nodes, nodes[-1:] + _MARGINS])
    log_times, is_rough = np.empty(goals.shape), np.empty(goals.shape, dtype=bool)
    with np.errstate(all="ignore"):
        table = np.maximum.accumulate(np.fmax(column.log_cumhaz(nodes), -np.inf), axis=1)
        halfway = column.log_cumhaz((nodes[1:] + nodes[:-1]) / 2)
        misses = np.abs(halfway - (table[:, 1:] + table[:, :-1]) / 2) * np.sqrt(goals.shape[1])
        for i, own in enumerate(goals):
            log_times[i] = np.interp(own, table[i], nodes)
            is_bad = np.concatenate([[True], ~(misses[i] < _TABLE_ERROR), [True]])
            is_rough[i] = is_bad[np.searchsorted(table[i], own)]
    is_finite = np.isfinite(goals)
    log_times = np.where(is_finite, log_times, np.maximum(goals, column.log_start))
    which, places = np.nonzero(is_finite & is_rough)
    some = column if len(goals) == 1 else column.with_params(column.log_params[which, 0])
    log_times[which, places] = some.log_time_at(goals[which, places], 1e-6)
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
