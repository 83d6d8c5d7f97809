"""What each row counts for under case weights, and the refusal of what assumes a plain sample."""

from stanbath.arrays import Floats, Ints
from stanbath.data.lifedata import LifeData
from stanbath.errors import FitError


def weights_of(data: LifeData) -> Floats | Ints:
    """What each row counts for in an estimate: its units, times any case weight."""
    return data.count * data.weight if data.is_weighted else data.count


def mean_weight(data: LifeData) -> float:
    return float(weights_of(data).sum() / data.n) if data.is_weighted else 1.0


def effective_size(data: LifeData) -> float:
    """The number of unweighted units that would be as informative (Kish, 1965)."""
    if not data.is_weighted:
        return data.n
    return float(data.n**2 / (data.count @ (data.weight / mean_weight(data)) ** 2))


def effective_scale(data: LifeData) -> float:
    """The factor by which the weights add up to that size."""
    return effective_size(data) / data.n / mean_weight(data)


def effective_counts(data: LifeData) -> Floats:
    """The weights at the scale at which their sums have about the variance of counts."""
    return data.count * data.weight * effective_scale(data)


def refuse_weights(data: LifeData, what: str, instead: str) -> None:
    if data.is_weighted:
        raise FitError(
            f"{what} assumes a plain sample, and these data have case weights. {instead}"
        )
