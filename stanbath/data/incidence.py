"""Each mode's cumulative incidence and its variance, from the counts at each failure time."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from stanbath.arrays import Floats, Ints, Mask
from stanbath.data.masking import mode_shares


def incidences(
    counts: Floats, holds: Mask, at_risk: Floats, survival: Floats
) -> Iterator[tuple[Floats, Floats]]:
    """The estimate and variance by time, for each mode. `counts` is by time and recorded set.

    The variance is the delta method's, with each time's counts multinomial among those at risk.
    A count acts through its own step, through the survival after it, and through the shares by
    which its period's masked failures are divided.
    """
    failures = counts.sum(axis=1)
    step = np.append(1, survival[:-1]) / at_risk  # the probability that one failure stands for
    loss = np.where(failures < at_risk, 1 / np.maximum(at_risk - failures, 1), 0)[:, None]
    edges = _periods(counts, holds)
    totals = np.add.reduceat(counts, edges[:-1])
    splits = [_Split(*pair, holds) for pair in zip(totals, mode_shares(totals, holds), strict=True)]
    periods = [slice(*ends) for ends in pairwise(edges)]

    def covariance_times(effect: Floats) -> Floats:
        return counts * (effect - (counts * effect).sum(axis=1, keepdims=True) / at_risk[:, None])

    for mode in range(holds.shape[1]):
        own = np.repeat([split.weights[:, mode] for split in splits], np.diff(edges), axis=0)
        incidence = np.cumsum(step * (counts * own).sum(axis=1))
        # A count up to time t changes the incidence there by direct - incidence[t] * loss.
        direct = step[:, None] * own + incidence[:, None] * loss
        by_direct, by_loss = covariance_times(direct), covariance_times(loss)
        # The variance is a quadratic in the incidence. These are the steps of its coefficients.
        terms = np.array([direct * by_direct, -2 * direct * by_loss, loss * by_loss]).sum(axis=2)
        for rows, split in zip(periods, splits, strict=True):
            here = counts[rows]
            shared = np.cumsum(step[rows, None] * here, axis=0) @ split.sensitivity(mode)
            covariance = np.diag(here.sum(axis=0)) - here.T @ (here / at_risk[rows, None])
            constant = shared @ covariance + 2 * np.cumsum(by_direct[rows], axis=0)
            linear = -2 * np.cumsum(by_loss[rows], axis=0)
            added = np.array([shared * constant, shared * linear]).sum(axis=2)
            terms[:2, rows] += np.diff(added, prepend=0)
        constant, linear, square = np.cumsum(terms, axis=1)
        yield incidence, np.maximum(constant + incidence * (linear + incidence * square), 0)


def lacks_known_cause(counts: Floats, holds: Mask) -> Mask:
    """The sets that occur although none of their modes occurs alone."""
    known = (counts * (holds.sum(axis=1) == 1)) @ holds
    return (counts > 0) & (known @ holds.T == 0)


def _periods(counts: Floats, holds: Mask) -> Ints:
    """The edges of runs of times, each with about 2 sqrt(k) of the k failures of known cause.

    Both their number and their size grow with k, so the shares are followed ever more closely.
    """
    known = np.cumsum(counts[:, holds.sum(axis=1) == 1].sum(axis=1))
    number = int(np.clip(round(np.sqrt(known[-1]) / 2), 1, len(counts)))
    inner = np.searchsorted(known, known[-1] * np.arange(1, number) / number) + 1
    edges = np.unique(np.concatenate([[0], inner, [len(counts)]]))
    totals = np.vstack([np.zeros(len(holds)), np.cumsum(counts, axis=0)])
    while len(edges) > 2:
        is_short = lacks_known_cause(np.diff(totals[edges], axis=0), holds).any(axis=1)
        if not is_short.any():
            break
        edges = np.delete(edges, min(int(is_short.argmax()) + 1, len(edges) - 2))
    return edges


class _Split:
    """How one period's failures are divided: `weights` is by set and mode."""

    def __init__(self, counts: Floats, shares: Floats, holds: Mask) -> None:
        expected = shares * counts.sum()
        covered = np.where(counts > 0, holds @ expected, np.inf)[:, None]
        self.weights = holds * expected / covered
        self._slopes = holds / covered
        # The modes' expected counts m solve m = counts @ weights(m). This is dm / dcounts.
        feedback = np.diag(counts @ self._slopes) - (self.weights.T * counts) @ self._slopes
        self._response = np.linalg.pinv(np.eye(len(shares)) - feedback, 1e-9) @ self.weights.T

    def sensitivity(self, mode: int) -> Floats:
        """The derivative of each set's weight on this mode by each set's count."""
        by_expected = -self.weights[:, [mode]] * self._slopes
        by_expected[:, mode] += self._slopes[:, mode]
        return by_expected @ self._response
