"""The survival curve that a model expects Kaplan-Meier to show, where covariates change.

No unit's covariates are known after its failure, so a mean over whole lives would be biased. This
takes the mean hazard of the units at risk at each age instead (the second method of Ederer).
"""

import numpy as np

from stanbath.arrays import Floats, exp
from stanbath.data.spells import Spells
from stanbath.reliability.residuals import effect_means
from stanbath.specification.likelihood.regression_array import RegressionArray

_BANDS, _MOST_SPELLS = 60, 500


def expected_cumhaz(
    column: RegressionArray, spells: Spells, weights: Floats, start: float, times: Floats
) -> Floats:
    """By draw, from `start` to each time. Each of the `spells` of the data has this weight."""
    entry, stop = spells.columns["entry"], spells.columns["upper"]
    stop = np.where(np.isinf(stop), spells.columns["lower"], stop)
    chosen = np.flatnonzero(weights)[np.argsort(-stop[weights > 0], kind="stable")]
    chosen = chosen[:: -(-len(chosen) // _MOST_SPELLS)]
    last = stop[chosen[0]]
    first = max(start, times[times > 0].min(initial=last), 1e-6 * last)
    edges = np.union1d(
        np.linspace(start, last, _BANDS), np.geomspace(min(first, last), last, _BANDS // 2)
    )
    begin, end = (
        np.maximum(edges[:-1, None], entry[chosen]),
        np.minimum(edges[1:, None], stop[chosen]),
    )
    band, which = np.nonzero(end > begin)
    begin, end, weight = begin[band, which], end[band, which], weights[chosen][which]
    design = column.regression.design
    coded = design.of_data(design.data).take(spells.rows[chosen])
    lives = column.lives(
        coded, column.shifts(coded, effect_means(column, design.data))
    ).for_hazards()
    before, after = (exp(np.minimum(lives.log_cumhaz_at(t, which), 300)) for t in (begin, end))
    exposure = np.maximum(np.bincount(band, weight * (end - begin), len(edges) - 1), 1e-300)
    rates = [np.bincount(band, weight * one, len(exposure)) / exposure for one in after - before]
    totals = np.cumsum(np.insert(rates * np.diff(edges), 0, 0, axis=1), axis=1)
    return np.array([np.interp(times, edges, one, right=np.nan) for one in totals])
