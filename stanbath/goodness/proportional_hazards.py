"""A test of whether hazard ratios change with age, which assumes nothing of the baseline.

It is the score test of Grambsch and Therneau (1994), with age on the Kaplan-Meier scale.
"""

from collections.abc import Sequence

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.data.lifedata import spells_in
from stanbath.data.nonparametric import empirical_survival
from stanbath.errors import quietly
from stanbath.specification.formulas.design import Design

_MOST_CELLS = 50_000_000  # failure times by pairs of columns
_MOST_STEPS = 30


def proportional_hazards_tests(design: Design) -> dict[str, float]:
    """P-values by term of `ph`, and under "" for all together. Empty where it does not apply.

    It needs exact times, and no other predictor. Each group is given a baseline of its own.
    """
    from scipy.special import chdtrc

    data, formulas = design.data, design.formulas
    is_exact = np.all(data.is_exact | data.is_right) and not data.is_right_truncated
    if list(formulas.by_target) != ["ph"] or not is_exact:
        return {}
    predictor = design.predictors["ph"]
    if predictor.offsets or data.n_failures * len(predictor.names) ** 2 > _MOST_CELLS:
        return {}
    units, spells, covariates = spells_in(data)
    assert covariates is not None
    coded = design.of_settings(covariates)
    strata = np.ravel_multi_index(
        [0 * spells["count"], *coded.groups.values()],
        [1, *(len(f.groups) for f in design.groups.factors)],
    )
    with quietly():
        estimate = empirical_survival(data)
    risk_sets = _RiskSets(
        spells | {"unit": units}, strata, coded.matrices["ph"] - predictor.mean, estimate
    )
    if (found := risk_sets.score_of_trend()) is None:
        return {}
    score, variance = found

    def p_value(places: Sequence[int]) -> float:
        own = np.ix_(places, places)
        solution, _, rank, _ = np.linalg.lstsq(variance[own], score[places], rcond=1e-9)
        return float(chdtrc(rank, max(score[places] @ solution, 0))) if rank else np.nan

    terms = dict(zip(predictor.formula.term_names, predictor.columns_of_terms, strict=True))
    tests = {name: p_value(places) for name, places in {"": [*range(len(score))], **terms}.items()}
    return {} if np.isnan(tests[""]) else tests


class _RiskSets:
    """Those of each stratum's failure times. Ties are taken as Breslow does.

    `estimate` has the times and the steps of the Kaplan-Meier curve.
    """

    def __init__(
        self, spells: dict, strata: Ints, x: Floats, estimate: tuple[Floats, Floats]
    ) -> None:
        self._x, self._count, self._failed = x, spells["count"], np.isfinite(spells["upper"])
        self._weight, self._unit = spells.get("weight"), spells["unit"]
        ages, places = np.unique([spells["entry"], spells["lower"]], return_inverse=True)
        entry, stop = places.reshape(2, -1) + strata * len(ages)
        events, self._event = np.unique(stop[self._failed], return_inverse=True)
        self._first, self._after = (np.searchsorted(events, one, "right") for one in (entry, stop))
        times, survival = estimate
        before = np.append(1, survival)[np.searchsorted(times, ages[events % len(ages)])]
        self._trend = (before - before.mean()) / (before.std() or 1)

    def _over_risk_sets(self, values: Floats) -> Floats:
        size = len(self._trend) + 1
        steps = np.bincount(self._after, values, size) - np.bincount(self._first, values, size)
        return np.cumsum(steps[:0:-1])[::-1]  # from the last, where the sums are smallest

    def _means(self, b: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each spell's weight and risk, and each risk set's total risk and mean covariates."""
        weights = self._count * (1.0 if self._weight is None else self._weight)
        risk = weights * np.exp(self._x @ b - (self._x @ b).max())
        total = self._over_risk_sets(risk)
        sums = np.column_stack([self._over_risk_sets(risk * one) for one in self._x.T])
        return weights, risk, total, sums / total[:, None]

    def _by_event(self, b: Floats) -> tuple[Floats, Floats]:
        """The Schoenfeld residuals and their variances."""
        x, failed, (weights, risk, total, means) = self._x, self._failed, self._means(b)
        failures = np.bincount(self._event, weights[failed])
        sums = np.column_stack([np.bincount(self._event, (weights * one)[failed]) for one in x.T])
        second = np.array(
            [[self._over_risk_sets(risk * a * c) / total for a in x.T] for c in x.T]
        ).T
        spread = second - means[:, :, None] * means[:, None]
        return sums - failures[:, None] * means, failures[:, None, None] * spread

    def _scores(self, b: Floats, by_time: Floats) -> Floats:
        """Each spell's weighted score residual, for the covariates times this function of time."""
        x, failed, (weights, risk, total, means) = self._x, self._failed, self._means(b)
        steps = by_time * np.bincount(self._event, weights[failed]) / total
        gathered = np.cumsum(steps[:, None] * np.column_stack([np.ones(len(steps)), means]), axis=0)
        gathered = np.vstack([0 * gathered[0], gathered])
        exposed = gathered[self._after] - gathered[self._first]
        scores = risk[:, None] * (exposed[:, 1:] - x * exposed[:, :1])
        own = (x[failed] - means[self._event]) * by_time[self._event, None]
        scores[failed] += weights[failed, None] * own
        return scores

    @np.errstate(all="ignore")
    def score_of_trend(self) -> tuple[Floats, Floats] | None:
        """That and its variance, given the best constant coefficients. None if those run off."""
        b = np.zeros(self._x.shape[1])
        for _ in range(_MOST_STEPS):
            residuals, variances = self._by_event(b)
            if not np.isfinite(variances).all():
                return None
            step = np.linalg.lstsq(variances.sum(axis=0), residuals.sum(axis=0), rcond=1e-9)[0]
            if np.abs(step).max() < 1e-7:
                break
            b = b + step / max(1, np.abs(step).max())
        else:
            return None
        trend = self._trend[:, None, None]
        explained = (trend * variances).sum(axis=0) @ np.linalg.pinv(variances.sum(axis=0), 1e-9)
        if self._weight is None:
            rest = trend * np.eye(len(b)) - explained
            return self._trend @ residuals, (rest @ variances @ rest.mT).sum(axis=0)
        # With case weights, the variance is that of the units' own scores (Lin and Wei, 1989).
        scores = self._scores(b, self._trend) - self._scores(b, 0 * self._trend + 1) @ explained.T
        scores /= np.sqrt(self._count)[:, None]
        by_unit = np.array([np.bincount(self._unit, one) for one in scores.T])
        return self._trend @ residuals, by_unit @ by_unit.T
