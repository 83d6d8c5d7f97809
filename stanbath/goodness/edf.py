"""Distances between a fitted CDF and the nonparametric one."""

import numpy as np

from stanbath.arrays import Floats, exp
from stanbath.data.lifedata import LifeData
from stanbath.data.nonparametric import empirical_survival, shared_inspections
from stanbath.families.distribution_array import DistributionArray

_LIMIT_DISTRIBUTION_ABOVE = 100_000
# Row k runs from 2k + 1/2 to 2k - 1/2, through a cosine that removes the singularities at both.
_ANGLES = np.pi * (np.arange(200) + 0.5) / 200
_ROOTS = 2 * np.arange(1, 60)[:, None] + np.cos(_ANGLES) / 2


def edf_statistics(distributions: DistributionArray, data: LifeData) -> dict[str, float]:
    """Kolmogorov-Smirnov D, Cramer-von Mises W^2 and Anderson-Darling A^2.

    They are the textbook ones for complete data. With censoring they run over the observed range
    against Kaplan-Meier, and for interval data over the times at which Turnbull's estimate is
    determined. With late entry, both curves are conditional on reaching the earliest entry, and
    under right truncation on failing by the last cutoff.
    """
    steps, survival = empirical_survival(data)
    first_entry = data.entry.min()
    spent = float(distributions.logsf(np.log(first_entry))) if first_entry > 0 else 0.0

    def log_tails(times: Floats) -> tuple[Floats, Floats]:
        log_s = distributions.logsf(np.log(times)) - spent
        with np.errstate(divide="ignore"):
            log_f = np.log(-np.expm1(log_s)) if spent else distributions.logcdf(np.log(times))
            if (last_cutoff := data.cutoff.max()) < np.inf:
                seen = distributions.log_chance_between(*np.array([[first_entry], [last_cutoff]]))
                log_f = np.minimum(log_f - (seen - spent), 0)
                log_s = np.log(-np.expm1(np.minimum(log_f, -1e-16)))
        return log_f, log_s

    if data.is_left.any() or data.is_interval.any():
        times = shared_inspections(data)
        times = steps if times is None else times[times > first_entry]
        observed = 1 - np.concatenate([[1.0], survival])[np.searchsorted(steps, times, "right")]
        return _at_points(observed, *log_tails(times), data.n)
    log_f, log_s = log_tails(np.append(steps, data.lower[-1]))
    if len(survival) and survival[-1] == 0:
        log_f[-1], log_s[-1] = 0.0, -np.inf
    return _over_steps(np.concatenate([[0.0], 1 - survival]), log_f, log_s, data.n)


def _over_steps(observed: Floats, log_f: Floats, log_s: Floats, n: int) -> dict[str, float]:
    """Exact integrals over u = F(t) of a step function that is `observed` up to each F."""
    log_f, log_s = np.concatenate([[-np.inf], log_f]), np.concatenate([[0.0], log_s])
    u = exp(log_f)
    before, after = u[:-1] - observed, u[1:] - observed
    with np.errstate(invalid="ignore"):
        # (e - u)^2 / (u (1 - u)) = e^2 / u + (1 - e)^2 / (1 - u) - 1
        lower = np.where(observed > 0, observed**2 * np.diff(log_f), 0)
        upper = np.where(observed < 1, -((1 - observed) ** 2) * np.diff(log_s), 0)
    return {
        "ks": float(max(np.abs(before).max(), np.abs(after).max())),
        "cvm": float(n * np.sum(after**3 - before**3) / 3),
        "ad": float(n * (lower.sum() + upper.sum() - u[-1])),
    }


def _at_points(observed: Floats, log_f: Floats, log_s: Floats, n: int) -> dict[str, float]:
    """Sums in which each time stands for half the probability of the cells on either side."""
    fitted = exp(log_f)
    cells = np.diff(np.concatenate([[0.0], fitted, [1.0]]))
    terms = n * (observed - fitted) ** 2 * (cells[:-1] + cells[1:]) / 2
    return {
        "ks": float(np.abs(observed - fitted).max()),
        "cvm": float(terms.sum()),
        "ad": float(np.sum(terms * exp(np.minimum(-log_f - log_s, 700)))),
    }


def plain_p_values(
    distributions: DistributionArray, data: LifeData, statistics: dict[str, float]
) -> dict[str, float]:
    """For complete data, the p-values that would hold if no parameter had been estimated."""
    from scipy import stats

    tails = {"ad": anderson_darling_tail(statistics["ad"])}
    if data.n > _LIMIT_DISTRIBUTION_ABOVE:
        ks = stats.kstwobign.sf(statistics["ks"] * np.sqrt(data.n))
        return tails | {"ks": float(ks), "cvm": cramer_von_mises_tail(statistics["cvm"])}
    uniforms = np.repeat(exp(distributions.logcdf(np.log(data.lower))), data.count)
    return tails | {
        "ks": float(stats.kstwo.sf(statistics["ks"], data.n)),
        "cvm": float(stats.cramervonmises(uniforms, "uniform").pvalue) if data.n > 1 else np.nan,
    }


def anderson_darling_tail(statistic: float) -> float:
    """P(A^2 > statistic) in the limit distribution, which is close to exact from n = 8."""
    x = _ROOTS**2 - 0.25
    return _smirnov_series(statistic, x, 2 * _ROOTS, np.cos(np.pi * _ROOTS) / (np.pi * x))


def cramer_von_mises_tail(statistic: float) -> float:
    """P(W^2 > statistic) in the limit distribution."""
    root = np.pi * (_ROOTS - 0.5)
    return _smirnov_series(statistic, root**2, 2 * np.pi * root, -np.sin(root) / root)


def _smirnov_series(statistic: float, x: Floats, slope: Floats, determinant: Floats) -> float:
    """The tail of a weighted sum of chi-squares, as integrals between pairs of its eigenvalues.

    `x` is a function of _ROOTS with this `slope`, and `determinant` is minus the Fredholm
    determinant there.
    """
    if statistic * x[-1, 0] < 60:  # the series has not converged, and the tail is 1 to rounding
        return 1.0
    heights = np.exp(-statistic * x / 2) * slope * np.sin(_ANGLES) / (2 * x * np.sqrt(determinant))
    return float(np.clip(np.sum(heights.mean(axis=1) * (-1.0) ** np.arange(len(x))), 0, 1))
