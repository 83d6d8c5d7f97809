"""Integrals over time of functions of a distribution, for many distributions at once."""

from collections.abc import Callable

import numpy as np

from stanbath.arrays import Floats, Ints, Mask, exp, log, log_sum
from stanbath.families.distribution_array import (
    DistributionArray,
    log_cumhaz_within,
)
from stanbath.families.inversion import LOG_TIME_RANGE
from stanbath.families.record import can_last_for_ever

# Takes a column of distributions, a table of log times, and each row's index among them all.
LogIntegrand = Callable[[DistributionArray, Floats, Ints], Floats]

_NEGLIGIBLE = 1e-3  # times the tolerance: the share of a panel that is left out
_EDGE_LOG_CUMHAZ = np.log([1e-5, 1e-2, 0.2, 0.7, 2, 6, 30])
_REACH = 1e9  # in log time, on both sides
# A moment whose order is this close to the first that is infinite counts as infinite.
_ORDER_MARGIN = 1e-6


def _lobatto_rule(size: int) -> tuple[Floats, Floats]:
    """Its nodes include a panel's ends, where a jump or the edge of a peak would escape Gauss's."""
    legendre = np.polynomial.Legendre.basis(size - 1)
    nodes = np.concatenate([[-1], legendre.deriv().roots().real, [1]])
    return nodes, 2 / (size * (size - 1) * legendre(nodes) ** 2)


# Nodes, weights and the gap at which two estimates agree. The one that is kept is far better.
_FINE, _ROUGH = (*_lobatto_rule(11), 1e-12), (*_lobatto_rule(7), 1e-5)


def log_integral(
    distributions: DistributionArray,
    log_integrand: LogIntegrand,
    log_lower: Floats | float = -np.inf,
    log_upper: Floats | float = np.inf,
    *,
    steepest: float | None = None,
    roughly: bool = False,
) -> Floats:
    """log of the integral of exp(log_integrand) over log time, for each distribution.

    Panels begin between quantiles, so that they suit a distribution of any scale or sharpness, and
    are halved until two estimates agree. If the log of the integrand never rises faster than
    `steepest`, those that cannot matter are skipped. Posterior draws need less accuracy than one
    distribution, and there are thousands of them, so many distributions are always taken `roughly`.
    """
    column = distributions.as_column()
    size = column.shape[0]
    lower, upper = (
        np.broadcast_to(end, distributions.shape).reshape(-1, 1) for end in (log_lower, log_upper)
    )
    edges = np.clip(_edges(column, lower), lower, upper)
    nodes, weights, tolerance = _ROUGH if roughly or size >= 100 else _FINE
    if not (matters := edges[:, 1:] > edges[:, :-1]).any():
        return np.full(distributions.shape, -np.inf)
    if steepest:
        with np.errstate(all="ignore"):
            heights = log_integrand(column, edges, np.arange(size))
            matters &= ~_is_negligible(edges, heights, steepest, _NEGLIGIBLE * tolerance)
    owner, left, right = np.nonzero(matters)[0], edges[:, :-1][matters], edges[:, 1:][matters]

    def estimate(owner: Ints, left: Floats, right: Floats) -> Floats:
        half = (right - left)[:, None] / 2
        log_t = left[:, None] + half * (1 + nodes)
        with np.errstate(all="ignore"):
            values = log_integrand(column.with_params(column.log_params[owner]), log_t, owner)
            values = np.where(np.isnan(values), -np.inf, values) + np.log(half * weights)
            return log_sum(values)

    total = np.full(size, -np.inf)
    whole = estimate(owner, left, right)
    for depth in range(40, -1, -1):
        middle = (left + right) / 2
        both = estimate(np.tile(owner, 2), np.append(left, middle), np.append(middle, right))
        first, second = np.split(both, 2)
        halves = np.logaddexp(first, second)
        scale = total.copy()
        np.logaddexp.at(scale, owner, halves)
        with np.errstate(invalid="ignore"):
            is_rough = np.abs(exp(halves - scale[owner]) - exp(whole - scale[owner])) > tolerance
        is_rough &= (depth > 0) & (np.bincount(owner, minlength=size)[owner] < 500)
        np.logaddexp.at(total, owner[~is_rough], halves[~is_rough])
        if not is_rough.any():
            break
        owner = np.tile(owner[is_rough], 2)
        left = np.concatenate([left[is_rough], middle[is_rough]])
        right = np.concatenate([middle[is_rough], right[is_rough]])
        whole = np.concatenate([first[is_rough], second[is_rough]])
    return total.reshape(distributions.shape)


def _is_negligible(edges: Floats, heights: Floats, steepest: float, share: float) -> Mask:
    """Over a panel, the integrand is below a line from its left end and above one to its right."""
    rise = steepest * np.diff(edges, axis=1)
    log_area = np.log(-np.expm1(-rise))
    least = np.fmax.reduce(heights[:, 1:] + log_area, axis=1, keepdims=True)
    most = heights[:, :-1] + rise + log_area
    return np.asarray(most < least + np.log(share))


def log_survival_area(
    distributions: DistributionArray,
    log_lower: Floats | float = -np.inf,
    *,
    order: float = 1.0,
    roughly: bool = False,
) -> Floats:
    """log of the integral of t^(order - 1) S(t), from this time on."""
    if parts := distributions.mixed_parts():
        areas = [
            w + log_survival_area(part, log_lower, order=order, roughly=roughly)
            for w, part in parts
        ]
        return np.logaddexp.reduce(areas)
    return log_integral(
        distributions,
        lambda distribution, y, _: order * y + distribution.logsf(y),
        log_lower,
        steepest=order,
        roughly=roughly,
    )


def _edges(column: DistributionArray, lower: Floats) -> Floats:
    """Quantiles of the life that remains at `lower`, and ever wider panels on both sides."""
    is_bounded = np.isfinite(lower)
    spent = np.where(is_bounded, column.log_cumhaz(np.where(is_bounded, lower, 0)), -np.inf)
    to_gain = _EDGE_LOG_CUMHAZ
    if can_last_for_ever(column.family):
        left = np.maximum(exp(column.log_cumhaz_at_end) - exp(spent), 0)
        to_gain = log_cumhaz_within(to_gain, log(left * (1 - 1e-12)))
    inner = column.log_time_at(np.logaddexp(spent, to_gain), tolerance=1e-7)
    inner = np.sort(np.clip(inner, -LOG_TIME_RANGE, LOG_TIME_RANGE), axis=1)
    before = _widening(inner[:, 1] - inner[:, 0])[:, ::-1]
    after = _widening(inner[:, -1] - inner[:, -2])
    return np.hstack([inner[:, :1] - before, inner, inner[:, -1:] + after])


def _widening(first: Floats) -> Floats:
    return np.geomspace(np.clip(first, 1e-9, 1), _REACH, 11, axis=1)


def log_incidence(
    distributions: DistributionArray, mode: int, log_lower: Floats | float, log_upper: Floats
) -> Floats:
    """The log chance of failing by this mode between two times: its hazard times the whole's S."""

    def log_integrand(distribution: DistributionArray, y: Floats, _: Ints) -> Floats:
        return y + distribution.log_mode_hazard(y, mode) + distribution.logsf(y)

    return log_integral(distributions, log_integrand, log_lower, log_upper)


def tail_index(distributions: DistributionArray) -> Floats:
    """The limit of t h(t), less a margin: moments of this order and above are infinite."""
    return exp(distributions.limit(lambda one, y: one.log_hazard(y) + y, 1)) * (1 - _ORDER_MARGIN)


def log_raw_moment(distributions: DistributionArray, order: float) -> Floats:
    """E T^k = k times the integral of t^k S(t) over log t."""
    if distributions.kind == "new_group_aft":
        # Its life is that of a typical group times a lognormal factor.
        variance = exp(2 * distributions.log_params[..., -1])
        return log_raw_moment(distributions.part(0), order) + order**2 * variance / 2
    exists = order < tail_index(distributions)
    if not exists.any():
        return np.full(distributions.shape, np.inf)
    # An empty range spares the distributions whose integral would only grow.
    area = log_survival_area(distributions, np.where(exists, -np.inf, np.inf), order=order)
    return np.where(exists, np.log(order) + area, np.inf)


def raw_moment(distributions: DistributionArray, order: float) -> Floats:
    return exp(log_raw_moment(distributions, order))


def log_central_moment(distributions: DistributionArray, order: int) -> tuple[Floats, Floats]:
    """Its sign and the log of its size, integrated about the mean: raw moments would cancel."""
    log_mean = log_raw_moment(distributions, 1)
    exists = order < tail_index(distributions)
    log_mean = np.where(exists, log_mean, 0.0)

    def log_distance(y: Floats, owner: Ints) -> Floats:
        centre = log_mean.reshape(-1, 1)[owner]
        return (order - 1) * (np.maximum(y, centre) + np.log(-np.expm1(-np.abs(y - centre)))) + y

    above = log_integral(
        distributions,
        lambda distribution, y, i: log_distance(y, i) + distribution.logsf(y),
        log_mean,
    )
    below = log_integral(
        distributions,
        lambda distribution, y, i: log_distance(y, i) + distribution.logcdf(y),
        -np.inf,
        log_mean,
    )
    larger = np.maximum(np.maximum(above, below), -1e300)
    share = np.where(
        exists, np.exp(above - larger) + (-1) ** order * np.exp(below - larger), np.inf
    )
    return np.sign(share), larger + log(order * np.abs(share))


def generating_function(distributions: DistributionArray, s: float) -> Floats:
    """E e^(sT), by parts against S for s > 0 and against F for s < 0, so that nothing cancels."""
    if s == 0 or np.isinf(s):
        return np.full(distributions.shape, exp(s))
    log_size = np.log(abs(s))

    def log_integrand(distribution: DistributionArray, y: Floats, _: object = None) -> Floats:
        log_st = log_size + y
        return log_st + (
            exp(log_st) + distribution.logsf(y) if s > 0 else distribution.logcdf(y) - exp(log_st)
        )

    if s < 0:
        return exp(log_integral(distributions, log_integrand))
    # It exists below the final hazard and not above. At that value itself it exists if S e^(st)
    # dies away, which must be seen before rounding in the two exponents swamps their difference.
    excess = log_size - distributions.limit(type(distributions).log_hazard, 1)
    is_at_edge = np.abs(excess) < 1e-9
    last_sound = np.array(np.log(1e11) - log_size)
    value = log_integral(
        distributions, log_integrand, -np.inf, np.where(is_at_edge, last_sound, np.inf)
    )
    exists = np.where(is_at_edge, log_integrand(distributions, last_sound) < value - 20, excess < 0)
    return np.where(exists, 1 + exp(value), np.inf)


def order_moment(distributions: DistributionArray, order: float, rank: int, n: int) -> Floats:
    """The `rank`-th smallest of n exceeds t when at least n - rank + 1 of them do."""
    from scipy.special import betainc, betaincc, betaln

    survivors = n - rank + 1

    def log_integrand(distribution: DistributionArray, y: Floats, _: Ints) -> Floats:
        log_s = distribution.logsf(y)
        chance = np.where(
            log_s < -0.7,
            betainc(survivors, rank, np.exp(log_s)),
            betaincc(rank, survivors, -np.expm1(log_s)),
        )
        # Where that underflows, only a power tail still matters, and there this term is exact.
        leading_term = survivors * log_s - np.log(survivors) - betaln(survivors, rank)
        return order * y + np.where(chance > 1e-290, np.log(chance), np.minimum(leading_term, -667))

    value = exp(np.log(order) + log_integral(distributions, log_integrand))
    return np.where(order < survivors * tail_index(distributions), value, np.inf)
