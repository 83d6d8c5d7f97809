"""The questions that any result of competing failure modes can be asked."""

from typing import Generic, TypeVar

import pandas as pd
from numpy.typing import ArrayLike

from stanbath.arguments import IntervalMethod, Side, interval_options
from stanbath.defaults import BOOTSTRAP_REPLICATES, LEVEL, SEED
from stanbath.docstrings import documented
from stanbath.reliability import failure_modes
from stanbath.results.result import Curves

Some = TypeVar("Some")


@documented
class ByMode(Generic[Some]):
    """Each of these raises a FitError for a model without failure modes."""

    def _with_every_mode(self) -> Curves:
        """The answers while all the modes act, or a FitError that says why there are none."""
        raise NotImplementedError

    def _with_only(self, modes: tuple[str | int, ...]) -> Some:
        raise NotImplementedError

    def incidence(
        self,
        t: ArrayLike,
        level: float = LEVEL,
        *,
        mode: str | int,
        method: IntervalMethod | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int | None = SEED,
    ) -> pd.DataFrame:
        """The cumulative incidence: the share that fails by one mode while the others act too.

        Parameters
        ----------
        $times
        $level
        mode : str
            One of the model's modes.
        $interval

        Returns
        -------
        $answer

        Examples
        --------
        >>> data = sb.LifeData([2, 3, 5, 10], True, mode=["leak", "wear", "leak", "leak"])
        >>> fit = sb.Model("competing(exponential)").mle(data)
        >>> fit.incidence(5, mode="leak").round(2)
              estimate  lower  upper  extrapolates
        time
        5.0       0.47   0.19   0.86         False
        """
        options = interval_options(method, side, replicates, seed)
        return self._with_every_mode()._at_times(failure_modes.incidence(t, mode), level, options)

    def without(self, *modes: str | int) -> Some:
        """The life if some modes were removed, and the others were left as they are.

        Parameters
        ----------
        *modes : str
            Some, but not all, of the model's modes.

        Returns
        -------
        SomeModes, AveragedModes or AtSetting
            With the reliability answers and the curves of this result.

        Examples
        --------
        >>> data = sb.LifeData([2, 3, 5, 10], True, mode=["leak", "wear", "leak", "leak"])
        >>> fit = sb.Model("competing(exponential)").mle(data)
        >>> round(fit.without("leak").mean_life()["estimate"].item(), 2)
        20.0
        """
        family = self._with_every_mode()._inference.columns()[0].family
        return self.only(*failure_modes.other_modes(family, modes))

    def only(self, *modes: str | int) -> Some:
        """A mode's own distribution: the life if no other mode acted.

        Parameters
        ----------
        *modes : str
            One of the model's modes, or several.

        Returns
        -------
        SomeModes, AveragedModes or AtSetting
            With the reliability answers and the curves of this result.

        Examples
        --------
        >>> data = sb.LifeData([2, 3, 5, 10], True, mode=["leak", "wear", "leak", "leak"])
        >>> fit = sb.Model("competing(exponential)").mle(data)
        >>> fit.only("leak").params.round(2).to_dict()
        {'rate[leak]': 0.15}
        """
        return self._with_only(modes)
