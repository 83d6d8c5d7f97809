"""The result of `tierney_kadane`."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import pandas as pd

from stanbath.arguments import Side, tails
from stanbath.arrays import exp
from stanbath.defaults import LEVEL
from stanbath.docstrings import documented
from stanbath.families.record import links_of
from stanbath.formatting import Summary, from_log
from stanbath.reliability.credible import MomentInference
from stanbath.results.result import Result


@documented
@dataclass(frozen=True, eq=False, repr=False, init=False)
class TierneyKadane(Result):
    """Approximate posterior means and variances, from `Model.tierney_kadane`.

    They are NaN, with a warning, where a mode that they need does not exist.

    Attributes
    ----------
    $result
    """

    _inference: MomentInference

    @property
    def log_params(self) -> pd.Series:
        """The logs of the posterior means."""
        return self._by_parameter(self._inference.run.log_mean)

    @property
    def sd(self) -> pd.Series:
        """The posterior standard deviations."""
        return self._by_parameter(exp(self._inference.run.log_sd))

    @property
    def variance(self) -> pd.Series:
        """The posterior variances."""
        return self.sd**2

    @property
    def mode(self) -> pd.Series:
        """The posterior mode, as `map` gives it."""
        return self._by_parameter(self._inference.distributions.published)

    def interval(self, level: float = LEVEL, *, side: Side = "two-sided") -> pd.DataFrame:
        """Normal intervals for the free parameters, cut off at 0.

        Parameters
        ----------
        $level
        $side

        Returns
        -------
        DataFrame
            Columns lower and upper.

        Examples
        --------
        >>> sb.Model("weibull").tierney_kadane(sb.load_dataset("devices")).interval().round(1)
                   lower  upper
        parameter
        shape        0.6    1.3
        scale      125.7  391.3
        """
        return self._inference.bounds_table(self._inference.quantities_for(None), level, None, side)

    def _summary(self) -> Summary:
        facts = [*self._facts(), ("Intervals", "95% normal, cut off at 0")]
        table = [["parameter", "mean", "sd", "lower", "upper"]]
        z = NormalDist().inv_cdf(tails(0.95, "two-sided")[1])
        run = self._inference.run
        columns = self.family.names, links_of(self.family), run.log_mean, run.log_sd
        for name, link, mean, sd in zip(*columns, strict=True):
            if name in run.free_names:
                reach = z * exp(sd - mean)
                lower = -np.inf if reach >= 1 else mean + np.log1p(-reach)
                table.append(
                    [name, *(from_log(v) for v in (mean, sd, lower, mean + np.log1p(reach)))]
                )
            else:
                table.append([f"{name} (fixed)", link.text(mean), "", "", ""])
        return Summary(self._heading(), facts, table, self.warnings, self.notes)
