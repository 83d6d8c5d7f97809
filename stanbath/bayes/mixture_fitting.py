"""Fits a mixture of Student's t distributions to a posterior, and measures how well it fits."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from stanbath.arrays import Floats
from stanbath.cores import one_blas_thread
from stanbath.specification.parameters.student_mixture import StudentMixture

LogDensity = Callable[[Floats], Floats]
_Loss = Callable[[Floats], tuple[float, Floats]]  # of the log densities, with its gradient
POINTS_PER_ROUND, ROUNDS = 2500, 6
_MOST_COMPONENTS = 16
_POINTS_PER_NUMBER = 8  # that the mixture has
_CLOSE_ENOUGH = 0.004  # in total variation
_LEAST_GAIN = 0.003  # in the mean log density of the draws that were held out
_DF_RANGE = (3.0, 2000.0)
_ITERATIONS = 150
_DIRECTIONS = 50


def fitted_mixture(draws: Floats, exact: LogDensity | None) -> tuple[StudentMixture, float]:
    """With its distance from the posterior, whose `exact` density need not be normalised."""
    rng = np.random.default_rng(0)
    with one_blas_thread():
        mean, factor = draws.mean(axis=0), np.linalg.cholesky(np.atleast_2d(np.cov(draws.T)))
        white = np.linalg.solve(factor, (draws - mean).T).T
        if exact is None:
            mixture = _fitted_to_draws(white, rng)
            distance = _largest_gap(mixture, white, rng)
        else:
            mixture, distance = _fitted_to_density(white, lambda z: exact(mean + z @ factor.T), rng)
        return mixture.mapped(factor.astype(float), mean), distance


def _standard(size: int) -> StudentMixture:
    return StudentMixture(np.zeros(1), np.zeros((1, size)), np.eye(size)[None], np.array([30.0]))


def _can_grow(mixture: StudentMixture, points: int) -> bool:
    count = 2 * len(mixture.df)
    numbers = count * (mixture.size * (mixture.size + 3) / 2 + 2)
    return count <= _MOST_COMPONENTS and _POINTS_PER_NUMBER * numbers <= points


def _fitted_to_draws(draws: Floats, rng: np.random.Generator) -> StudentMixture:
    """By maximum likelihood, with as many components as help to predict held-out draws."""

    def loss(logs: Floats) -> tuple[float, Floats]:
        return -logs.mean(), np.full(len(logs), -1 / len(logs))

    fitting, held_out = np.split(draws, [len(draws) * 2 // 3])
    best = _optimised(_standard(draws.shape[1]), fitting, loss)
    while _can_grow(best, len(fitting)):
        larger = _optimised(_split(best, rng), fitting, loss)
        if not np.mean(larger.log_density(held_out) - best.log_density(held_out)) > _LEAST_GAIN:
            break
        best = larger
    return _optimised(best, draws, loss)


def _fitted_to_density(
    draws: Floats, exact: LogDensity, rng: np.random.Generator
) -> tuple[StudentMixture, float]:
    """Later data may take the posterior into this one's tails, which hold few draws.

    So the fit is to the density itself and to a power of it below 1, at points that are spread more
    widely. Each round adds points around the last mixture, and doubles its components.
    """
    size = draws.shape[1]
    power, mixture = 1 / (1 + 2 / np.sqrt(size)), _standard(size)
    draws = draws[:: -(-len(draws) // (POINTS_PER_ROUND // 2))]
    at_draws, proposals, found = exact(draws), list[StudentMixture](), []
    points, logs = np.empty((0, size)), np.empty(0)
    for number in range(ROUNDS):
        whitening, df = np.sqrt(power) * mixture.whitening, np.minimum(mixture.df, 10)
        proposals.append(replace(mixture, whitening=whitening, df=df))
        added = proposals[-1].draw(POINTS_PER_ROUND, rng)
        points, logs = np.vstack([points, added]), np.append(logs, exact(added))
        log_proposal = np.logaddexp.reduce([one.log_density(points) for one in proposals])
        if number and _can_grow(mixture, len(points)):
            mixture = _split(mixture, rng)
        mixture = _optimised(mixture, points, _deviance(logs, log_proposal, power))
        found.append((_total_variation(mixture, exact, draws, at_draws, rng), mixture))
        if found[-1][0] < _CLOSE_ENOUGH:
            break
    distance, best = min(found, key=lambda pair: pair[0])
    return best, distance


def _deviance(exact: Floats, log_proposal: Floats, power: float) -> _Loss:
    """The Kullback-Leibler divergence between the densities, plus that between their powers."""
    from scipy.special import log_softmax

    powers = np.array([[1.0], [power]])
    shares = np.exp(log_softmax(powers * exact - log_proposal, axis=1))

    def loss(logs: Floats) -> tuple[float, Floats]:
        own = log_softmax(powers * logs - log_proposal, axis=1)
        return -float(np.sum(shares * own)), np.sum(powers * (np.exp(own) - shares), axis=0)

    return loss


def _total_variation(
    mixture: StudentMixture,
    exact: LogDensity,
    draws: Floats,
    at_draws: Floats,
    rng: np.random.Generator,
) -> float:
    """On new points. The posterior's own draws show any part of it that the mixture lacks."""
    points = mixture.draw(POINTS_PER_ROUND // 2, rng)
    ratios = exact(points) - mixture.log_density(points)
    log_constant = np.logaddexp.reduce(ratios) - np.log(len(ratios))
    excesses = ratios - log_constant, mixture.log_density(draws) - at_draws + log_constant
    return max(float(np.mean(-np.expm1(np.fmin(one, 0)))) for one in excesses)


def _largest_gap(mixture: StudentMixture, draws: Floats, rng: np.random.Generator) -> float:
    """Between distribution functions: of the variables, of sums of them, and of their length."""
    directions = np.hstack([np.eye(mixture.size), rng.normal(size=(mixture.size, _DIRECTIONS))])

    def views(points: Floats) -> Iterator[Floats]:
        yield np.sort(np.sum(points**2, axis=1))
        yield from (np.sort(points @ direction) for direction in directions.T)

    shares = (np.arange(len(draws)) + 0.5) / len(draws)
    pairs = zip(views(mixture.draw(20_000, rng)), views(draws), strict=True)
    return max(np.abs(np.searchsorted(own, seen) / len(own) - shares).max() for own, seen in pairs)


def _split(mixture: StudentMixture, rng: np.random.Generator) -> StudentMixture:
    """Each component as two, a little apart."""
    directions = rng.normal(size=(*mixture.centres.shape, 1))
    directions *= 0.4 / np.linalg.norm(directions, axis=1, keepdims=True)
    offsets = np.linalg.solve(mixture.whitening, directions)[..., 0]
    return StudentMixture(
        np.tile(mixture.log_weights - np.log(2), 2),
        np.vstack([mixture.centres + offsets, mixture.centres - offsets]),
        np.vstack([1.05 * mixture.whitening] * 2),
        np.tile(mixture.df, 2),
    )


def _optimised(start: StudentMixture, points: Floats, loss: _Loss) -> StudentMixture:
    """Each component moves in its own standard units, and a light one by longer steps."""
    from scipy.optimize import minimize
    from scipy.special import digamma, log_softmax, softmax

    count, size = start.centres.shape
    lower, diagonal = np.tri(size, k=-1, dtype=bool), np.eye(size, dtype=bool)
    factors, ends = np.linalg.inv(start.whitening), np.cumsum([1, 1, size, size])
    steps = np.exp(-np.maximum(start.log_weights, -7) / 2)[:, None]
    span = np.diff(log_range := np.log(_DF_RANGE))
    place = np.clip((np.log(start.df) - log_range[0]) / span, 0.02, 0.98)

    def mixture_at(x: Floats) -> tuple[StudentMixture, Floats, Floats]:
        weight, df, centre, log_scale, below = np.split(steps * x.reshape(count, -1), ends, axis=1)
        change = np.zeros((count, size, size))
        change[:, lower], change[:, diagonal] = below, np.exp(np.clip(log_scale, -10, 10))
        in_range = place / (place + (1 - place) * np.exp(np.clip(-4 * df[:, 0], -50, 50)))
        mixture = StudentMixture(
            log_softmax(start.log_weights + weight[:, 0]),
            start.centres + np.einsum("kij,kj->ki", factors, centre),
            change @ start.whitening,
            np.exp(log_range[0] + span * in_range),
        )
        return mixture, change, 4 * mixture.df * span * in_range * (1 - in_range)

    def objective(x: Floats) -> tuple[float, Floats]:
        mixture, change, df_slope = mixture_at(x)
        z, df = mixture.standardised(points), mixture.df[:, None]
        squares = np.einsum("kin,kin->kn", z, z)
        parts = mixture.log_components(squares)
        shares = softmax(parts, axis=0)
        value, slopes = loss(parts.max(axis=0) - np.log(shares.max(axis=0)))
        shares *= slopes
        totals, pulls = shares.sum(axis=1), shares * (df + size) / (df + squares)
        pulled = z * pulls[:, None]
        by_change = totals[:, None, None] * np.eye(size) - pulled @ z.swapaxes(1, 2)
        by_change = by_change @ np.linalg.inv(change).swapaxes(1, 2)
        by_df = totals * (digamma((df + size) / 2) - digamma(df / 2) - size / df)[:, 0]
        by_df += np.sum(pulls * squares / df - shares * np.log1p(squares / df), axis=1)
        gradient = (
            totals - np.exp(mixture.log_weights) * totals.sum(),
            by_df / 2 * df_slope,
            np.einsum("kij,ki->kj", change, pulled.sum(axis=2)),
            (by_change * change)[:, diagonal],
            by_change[:, lower],
        )
        return value, (steps * np.column_stack(gradient)).ravel()

    x = np.zeros(count * (ends[-1] + lower.sum()))
    options = {"maxiter": _ITERATIONS, "gtol": 1e-5, "ftol": 1e-9, "maxcor": 30}
    return mixture_at(minimize(objective, x, jac=True, method="L-BFGS-B", options=options).x)[0]
