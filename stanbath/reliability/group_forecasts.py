"""The draws from which a multilevel model forecasts. docs/forecasts.md gives the reasons.

No average can hold such a model, so it takes the default average's care itself.
"""

from functools import lru_cache

import numpy as np

from stanbath.bayes.continuation import DRIFT, continued, draw_tails
from stanbath.defaults import SEED
from stanbath.reliability.credible import DrawInference
from stanbath.reliability.inference import Inference
from stanbath.reliability.pooled import PooledInference
from stanbath.reliability.prior_influence import prior_doubt
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.statement import formulas_of

_HORIZON = 2.0  # as a multiple of the supported age; it is fixed, so that all periods agree


@lru_cache(maxsize=1)  # by identity
def for_forecasts(inference: Inference) -> Inference:
    """It has drift. If the prior would decide the hazard beyond the data, it follows the trend."""
    if not isinstance(inference, DrawInference):
        return inference
    formulas, [column] = formulas_of(inference.run.model), inference.columns()
    if not (formulas and formulas.group_terms) or formulas.group:
        return inference
    horizon = _HORIZON * inference.supported_age
    if isinstance(column, RegressionArray) and prior_doubt(inference, horizon):
        column = continued(column, draw_tails(column, inference.data, np.random.default_rng(SEED)))
    found = PooledInference(inference.data, [column])
    found.drift = DRIFT
    return found


def doubt_of_forecast(inference: Inference, age: float) -> str:
    """For a forecast that rests on the hazard up to this age."""
    if not (inference.has_priors and age > inference.supported_age):
        return ""
    if for_forecasts(inference).continued_from == np.inf:
        return prior_doubt(inference, age)
    return (
        f"The prior would dominate the hazard beyond the age of {inference.supported_age:g}, where "
        "the data say little. So this forecast follows the data's own trend from there, as the "
        "default `average` does. Other answers keep the family's formula."
    )
