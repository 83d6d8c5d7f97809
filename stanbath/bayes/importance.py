"""Adaptive multiple importance sampling (Cornuet and others, 2012) of one posterior."""

from dataclasses import dataclass
from math import lgamma

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.bayes.evidence import DEGREES_OF_FREEDOM, Evidence, log_target
from stanbath.bayes.modes import PosteriorModes
from stanbath.specification.statement import Specification

_FIRST_WIDENING = 1.2  # of the spread at a mode, which a skewed posterior exceeds on one side
_MOST_COMPONENTS = 4
_DRAWS_PER_DIMENSION = 8  # effective ones, for each component that is fitted
_EM_STEPS = 6


@dataclass(frozen=True)
class _StudentT:
    """A component of the proposal, and how many points were drawn from it."""

    centre: Floats
    factor: Floats
    count: float

    def draw(self, rng: np.random.Generator) -> Floats:
        z = rng.standard_normal((int(self.count), len(self.centre)))
        z /= np.sqrt(rng.chisquare(DEGREES_OF_FREEDOM, (len(z), 1)) / DEGREES_OF_FREEDOM)
        # Written out, because a threaded matrix product may round differently from run to run.
        return self.centre + (z[:, None, :] * self.factor).sum(axis=-1)

    def log_intensity(self, points: Floats) -> Floats:
        """The log of its density times its count."""
        size, df = len(self.centre), DEGREES_OF_FREEDOM
        z = np.einsum("ij,nj->ni", np.linalg.inv(self.factor), points - self.centre)
        constant = lgamma((df + size) / 2) - lgamma(df / 2) - size / 2 * np.log(df * np.pi)
        constant += np.log(self.count) - np.log(np.diag(self.factor)).sum()
        return constant - (df + size) / 2 * np.log1p(np.sum(z**2, axis=1) / df)


class ImportanceSampler:
    """It starts from the modes, and each round draws from a mixture fitted to the earlier ones.

    Every point is weighted against all the rounds together, so a poor early round does no harm.
    """

    def __init__(
        self, model: Specification, posterior: PosteriorModes, rng: np.random.Generator, size: int
    ) -> None:
        self._model, self._problem, self._rng = model, posterior.problem, rng
        self._components: list[_StudentT] = []
        self.w = np.empty((0, self._problem.coordinates.size))
        self._log_target, self._log_intensity = np.empty(0), np.empty(0)
        # A lesser mode's share is only a guess, so it gets more than that.
        shares = np.sqrt([mode.share for mode in posterior.modes])
        factors = [np.linalg.cholesky(mode.scale @ mode.scale.T) for mode in posterior.modes]
        self._draw_from(
            [
                _StudentT(mode.w, _FIRST_WIDENING * factor, size * share / shares.sum())
                for mode, factor, share in zip(posterior.modes, factors, shares, strict=True)
            ]
        )

    def extend(self, size: int) -> None:
        """Another round, of about this many points."""
        self._draw_from(self._fitted(size))

    def _draw_from(self, components: list[_StudentT]) -> None:
        added = [_StudentT(c.centre, c.factor, round(c.count)) for c in components if c.count >= 1]
        points = np.vstack([component.draw(self._rng) for component in added])
        self._components += added
        self._log_intensity = np.append(
            np.logaddexp(self._log_intensity, _log_intensity(added, self.w)),
            _log_intensity(self._components, points),
        )
        with np.errstate(all="ignore"):
            values = log_target(self._model, self._problem, points)
        self.w, self._log_target = np.vstack([self.w, points]), np.append(self._log_target, values)
        self._log_weights = np.maximum(self._log_target - self._log_intensity, -1e300)

    def _fitted(self, size: int) -> list[_StudentT]:
        """A mixture, by EM on the weighted points. More components follow a curved ridge."""
        dimensions = self.w.shape[1]
        needed = _DRAWS_PER_DIMENSION * dimensions
        weights = _flattened(self._log_weights, needed)
        ess = effective_size(weights)
        whole = _moments(self.w, weights)[1] + 1e-3 * _covariance(self._components[0])
        number = int(np.clip(ess // needed, 1, _MOST_COMPONENTS))
        centres = self.w[systematic_resample(weights, number, self._rng)]
        components = [
            _StudentT(centre, np.linalg.cholesky(whole).astype(float), 1) for centre in centres
        ]
        for _ in range(_EM_STEPS if number > 1 else 1):
            logs = np.array([component.log_intensity(self.w) for component in components])
            shares = weights * _normalised(logs)
            components = []
            for own in shares[shares.sum(axis=1) > 1e-3]:
                mean, covariance = _moments(self.w, own / own.sum())
                # A component that rests on few points keeps some of the whole's spread.
                trust = ess * own.sum() / (ess * own.sum() + dimensions)
                factor = np.linalg.cholesky(trust * covariance + (1 - trust) * whole).astype(float)
                components.append(_StudentT(mean, factor, size * own.sum()))
        return components

    @property
    def ess(self) -> float:
        return effective_size(_normalised(self._log_weights))

    @property
    def evidence(self) -> Evidence:
        error = np.sqrt(max(1 / self.ess - 1 / len(self.w), 0))
        return Evidence(float(np.logaddexp.reduce(self._log_weights)), float(error))

    def pareto_k(self) -> float:
        return pareto_shape(self._log_weights)

    def resample(self, count: int) -> Floats:
        """Coordinates of equal weight, in a random order."""
        chosen = systematic_resample(_normalised(self._log_weights), count, self._rng)
        return self.w[self._rng.permutation(chosen)]


def effective_size(weights: Floats) -> float:
    return float(1 / np.sum(weights**2))


def pareto_shape(log_weights: Floats) -> float:
    """The k of Vehtari and others (2024), by the estimator of Zhang and Stephens (2009).

    ArviZ gives the same, but takes longer to import than a whole average does to run.
    """
    size = int(np.ceil(min(len(log_weights) / 5, 3 * np.sqrt(len(log_weights)))))
    cutoff, *top = np.exp(np.maximum(np.sort(log_weights)[-size - 1 :] - log_weights.max(), -700))
    if cutoff > 1 - 1e-10:
        return -np.inf
    excess = np.array([weight - cutoff for weight in top if weight > cutoff])
    if (size := len(excess)) < 5:
        return np.inf
    count, quartile = 30 + int(np.sqrt(size)), excess[int(size / 4 + 0.5) - 1]
    with np.errstate(all="ignore"):
        rates = 1 / excess[-1] + (1 - np.sqrt(count / (np.arange(count) + 0.5))) / (3 * quartile)
        shapes = np.log1p(-np.outer(rates, excess)).mean(axis=1)
        rate = np.sum(rates * _normalised(size * (np.log(-rates / shapes) - shapes - 1)))
        shape = (np.log1p(-rate * excess).sum() + 5) / (size + 10)  # shrunk towards 1/2
    return float(shape) if np.isfinite(shape) else np.inf


def systematic_resample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Indices, each as often as its weight says to within one."""
    places = (rng.random() + np.arange(count)) / count * weights.sum()
    return np.minimum(np.searchsorted(np.cumsum(weights), places, "right"), len(weights) - 1)


def _normalised(logs: Floats) -> Floats:
    values = np.exp(logs - logs.max(axis=0))
    return values / values.sum(axis=0)


def _flattened(log_weights: Floats, ess: float) -> Floats:
    """The weights to the highest power, up to 1, that leaves them this effective size."""
    for power in 0.7 ** np.arange(30):
        if effective_size(weights := _normalised(power * log_weights)) >= ess:
            break
    return weights


def _moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    mean = np.einsum("n,ni->i", weights, points)
    return mean, np.einsum("ni,nj->ij", (points - mean) * weights[:, None], points - mean)


def _covariance(component: _StudentT) -> Floats:
    return component.factor @ component.factor.T


def _log_intensity(components: list[_StudentT], points: Floats) -> Floats:
    return np.logaddexp.reduce([component.log_intensity(points) for component in components])
