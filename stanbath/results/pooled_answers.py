"""The answers of draws from several models."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from stanbath.arguments import IntervalMethod, Side, interval_options
from stanbath.defaults import BOOTSTRAP_REPLICATES, BURN_IN_FAILURE_COST, LEVEL, SEED
from stanbath.errors import warn
from stanbath.families.quantities import Quantity
from stanbath.families.record import can_last_for_ever
from stanbath.reliability.optional_answers import remembering
from stanbath.reliability.pooled import PooledInference
from stanbath.results.draw_answers import DrawAnswers


class PooledAnswers(DrawAnswers):
    """The answers of draws from several models, among which a life may be infinite."""

    _inference: PooledInference

    def __init__(self, inference: PooledInference) -> None:
        self.data, self._inference = inference.data, inference

    def _life(self, quantity: Quantity, level: float, options: dict[str, Any]) -> pd.DataFrame:
        quantity = remembering(quantity)
        table = self._inference.interval(quantity, level, **options)
        values = self._inference.values(quantity)
        table["infinite"] = np.isinf(values).mean(axis=0)
        table["model_share"] = self._inference.share_between_models(values)
        return table

    def burn_in(
        self,
        mission: float | None = None,
        level: float = LEVEL,
        *,
        failure_cost: float = BURN_IN_FAILURE_COST,
        scrap_cost: float = 0.0,
        time_cost: float = 0.0,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """How long to run units before delivering them, as `Posterior.burn_in` says.

        Without a mission it needs a finite mean. So it leaves out cure models, unless they lead.

        Examples
        --------
        >>> averaged = sb.average(sb.load_dataset("aarset"), ["weibull", "emw"], seed=1)
        >>> averaged.burn_in(10, scrap_cost=0.2)["answer"].iloc[0]
        'burn in'
        """
        options = interval_options(method, side, replicates, seed)
        mortal = self._inference.where(lambda family: not can_last_for_ever(family))
        left_out = 1 - mortal.size / self._inference.size
        answers = PooledAnswers(mortal) if mission is None and left_out < 0.5 else self
        if answers is not self and left_out > 0.05:
            warn(
                f"This burn-in leaves out the {left_out:.0%} of the weight under which some units "
                "never fail. With a mission it takes in every candidate."
            )
        options |= {"failure_cost": failure_cost, "scrap_cost": scrap_cost, "time_cost": time_cost}
        return DrawAnswers.burn_in(answers, mission, level, **options)
