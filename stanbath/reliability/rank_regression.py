"""Median-rank regression: the straight line through the points on probability paper."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stanbath.arrays import Floats
from stanbath.data.case_weights import refuse_weights
from stanbath.data.coerce import Data, as_lifedata
from stanbath.data.lifedata import LifeData
from stanbath.errors import FitError, check_choice
from stanbath.families.distribution import Distribution, distribution
from stanbath.families.lookup import get_family
from stanbath.families.record import Family
from stanbath.formatting import Summarised, Summary, number

_MOST_FAILURES = 20_000_000


@dataclass(frozen=True, eq=False, repr=False)
class RankRegression(Summarised):
    """The result of `rank_regression`.

    Attributes
    ----------
    distribution : Distribution
        The distribution of the line.
    r_squared : float
        The square of the points' correlation.
    points : DataFrame
        Each failure's time, rank and median rank.
    regress : str
        As it was given.
    """

    distribution: Distribution
    r_squared: float
    points: pd.DataFrame
    regress: str

    @property
    def params(self) -> pd.Series:
        """The estimates."""
        return pd.Series(self.distribution.params, dtype=float).rename_axis("parameter")

    def _summary(self) -> Summary:
        line = "log time on rank" if self.regress == "time" else "rank on log time"
        facts = [("Line", f"{line}, r squared {self.r_squared:.4f}"), ("Ranks", "Benard's")]
        table = [["parameter", "estimate"], *([k, number(v)] for k, v in self.params.items())]
        note = "It has no standard errors, and survivors enter only through the ranks; see `mle`."
        return Summary(
            f"{self.distribution.family.title}, median-rank regression", facts, table, (), [note]
        )


def rank_regression(
    data: Data, family: str | Family = "weibull", *, regress: str = "time"
) -> RankRegression:
    """Fit by least squares on probability paper, as reliability tools do by default.

    The i-th of n failures is plotted at Benard's (i - 0.3) / (n + 0.4). After a suspension, i is
    Johnson's adjusted rank. Each of several tied failures has a rank of its own.

    Parameters
    ----------
    data : LifeData, array, DataFrame or scipy.stats.CensoredData
        Exact failures and survivors.
    family : {"weibull", "lognormal"}
        The paper.
    regress : {"time", "rank"}
        "time" regresses log time on the ranks (X on Y), and "rank" does the reverse.

    Returns
    -------
    RankRegression

    Examples
    --------
    >>> sb.rank_regression([210, 340, 455, 520, 610, 700, 815, 990]).params.round(2).to_dict()
    {'shape': 2.19, 'scale': 664.74}
    """
    from scipy.special import ndtri
    from scipy.stats import linregress

    data, key = as_lifedata(data), get_family(family).key
    check_choice("family for rank regression", key, ("weibull", "lognormal"))
    check_choice("value of regress", regress, ("time", "rank"))
    times, ranks = _adjusted_ranks(data)
    failed = (ranks - 0.3) / (data.n + 0.4)
    log_t, height = np.log(times), np.log(-np.log1p(-failed)) if key == "weibull" else ndtri(failed)
    line = linregress(height, log_t)
    spread = line.slope if regress == "time" else line.slope / line.rvalue**2
    shape = {"shape": 1 / spread} if key == "weibull" else {"sigma": spread}
    fitted = distribution(key, shape, log_params={"scale": log_t.mean() - spread * height.mean()})
    points = pd.DataFrame({"time": times, "rank": ranks, "median_rank": failed})
    return RankRegression(fitted, float(line.rvalue**2), points, regress)


def _adjusted_ranks(data: LifeData) -> tuple[Floats, Floats]:
    """Each failure's time and rank. At one time, failures come before suspensions."""
    refuse_weights(data, "Rank regression", "Use maximum likelihood.")
    if data.is_truncated or data.is_right_truncated or not np.all(data.is_exact | data.is_right):
        raise FitError(
            "Rank regression needs the rank of each failure, which left-censored, "
            "interval-censored and truncated data do not give. Use maximum likelihood."
        )
    failures = data.count[data.is_exact]
    if len(np.unique(data.lower[data.is_exact])) < 2:
        raise FitError("Rank regression needs at least two different failure times.")
    if data.n_failures > _MOST_FAILURES:
        raise FitError(f"Rank regression ranks at most {_MOST_FAILURES:,} failures.")
    suspended_before = np.cumsum(data.count * data.is_right)[data.is_exact]
    left = data.n - np.arange(data.n_failures) - np.repeat(suspended_before, failures)
    ranks = -(data.n + 1) * np.expm1(np.cumsum(-np.log1p(1 / left)))
    return np.repeat(data.lower[data.is_exact], failures), ranks
