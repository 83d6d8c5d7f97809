"""The arguments of every `plot`, for editors and for `help`."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from inspect import Parameter, signature
from typing import TYPE_CHECKING, Any, Literal, TypedDict, TypeVar

from numpy.typing import NDArray

from stanbath.families.distribution import Of

F = TypeVar("F", bound=Callable[..., Any])
PlotKind = Literal[
    "survival", "cdf", "density", "hazard", "cumulative_hazard", "ttt", "weibull", "pp", "qq",
    "incidence", "profile", "trace", "autocorrelation", "pairs", "prior_posterior", "predictive",
    "probability", "life_stress", "residuals", "coefficients", "effect", "forest", "groups",
    "ratio", "difference",
]  # fmt: skip

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import Series

    class Plotted(Axes, NDArray[Any]):  # type: ignore[misc]
        """One Axes or an array of them, by the kind of plot. A union would allow neither use."""


class PlotOptions(TypedDict, total=False):
    band: bool | None
    level: float
    method: str | None
    log_time: bool | None
    log_hazard: bool | None
    until: float | None
    bins: int | None
    parameters: str | Sequence[str] | None
    lags: int
    replicates: int | None
    seed: int
    top: int
    by: str | Sequence[str] | Series | None
    covariate: str | None
    at: Mapping[str, Any] | None
    paper: str | None
    stress: str | None
    per_sd: bool
    of: Of | str | None
    between: Sequence[Mapping[str, Any]] | None
    marginal: bool
    over: Any


class _ByKind:
    def __repr__(self) -> str:
        return "<by kind>"


def listing_options(plot: F) -> F:
    """Puts each option in the signature. Its default is the kind's own."""
    found = signature(plot)
    options = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=_ByKind(), annotation=hint.__forward_arg__)
        for name, hint in PlotOptions.__annotations__.items()
    ]
    listed = [*list(found.parameters.values())[:-1], *options]
    plot.__signature__ = found.replace(parameters=listed)  # type: ignore[attr-defined]
    return plot
