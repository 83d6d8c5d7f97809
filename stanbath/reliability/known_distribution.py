"""The reliability answers of a distribution whose parameters are known."""

from stanbath.families.answers.measures import LifeMeasures
from stanbath.families.distribution import Distribution, array_of


class Reliability(LifeMeasures):
    """The reliability answers of a known distribution, as plain numbers.

    Parameters
    ----------
    distribution : Distribution
        The distribution, which has these methods too. A result has them with intervals.

    Examples
    --------
    >>> distribution = sb.distribution("weibull", {"shape": 2, "scale": 100})
    >>> sb.Reliability(distribution).hazard_shape()
    'increasing'
    """

    def __init__(self, distribution: Distribution) -> None:
        if not isinstance(distribution, Distribution) or array_of(distribution).shape:
            raise TypeError("Reliability takes one distribution; a result has these methods itself")
        self._distribution, self._distributions = distribution, array_of(distribution)

    def __repr__(self) -> str:
        return f"Reliability({self._distribution!r})"
