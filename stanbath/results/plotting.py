"""`plot`, for whatever a user may hand it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

from stanbath.data.coerce import as_lifedata
from stanbath.plots import draw
from stanbath.results.at_setting import AtSetting, AtSettings
from stanbath.results.average import Average, AveragedModes
from stanbath.results.comparison import Comparison
from stanbath.results.failure_modes import SomeModes
from stanbath.results.plot_options import PlotKind, PlotOptions, listing_options
from stanbath.results.result import Curves, Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from stanbath.data.coerce import Data
    from stanbath.results.plot_options import Plotted


@listing_options
def plot(
    subject: Curves | Sequence[Curves] | Mapping[Any, Curves] | Comparison | Data,
    kind: PlotKind = "survival",
    ax: Axes | None = None,
    **options: Unpack[PlotOptions],
) -> Plotted:
    """Draw a result over its data, several results together, or the data alone.

    Parameters
    ----------
    subject : result, list or dict of results, Comparison, or data
        A dict gives the labels.
    kind : str, default "survival"
        Over the data: "survival", "cdf", "density", "hazard", "cumulative_hazard", "ttt",
        "weibull", "pp", "qq" and, by failure mode, "incidence". Of a maximum-likelihood fit:
        "profile". Of a posterior: "trace", "autocorrelation", "pairs", "prior_posterior" and
        "predictive". Of a regression: "survival" and "cdf" by group, "probability",
        "life_stress", "residuals" and "coefficients". With groups: "groups", each one's curve over
        its own data, and of a posterior "forest", its pooled beside its unpooled estimate.
    ax : Axes, or an array of them, optional
        Where to draw. By default, in a new figure.
    band : bool, optional
        Whether every curve has a pointwise interval. By default only the first has.
    level, method : optional
        Those of the bands, as for `Fit.survival`.
    log_time, log_hazard : bool, optional
        Log axes. By default they are chosen from the data.
    bins : int, optional
        The number of bars for "density" and "hazard".
    parameters : str or list of str, optional
        Those to show, in the kinds with a panel for each.
    lags : int, default 30
        For "autocorrelation".
    replicates, seed : int, optional
        For "predictive"; "prior_posterior" takes a seed too.
    top : int, default 3
        How many families of a comparison to draw. For "forest" and "groups" it is the number of
        groups, by default 60.
    by : str or list of str, optional
        The covariates that form a regression's groups, or the grouping factor.
    of : callable, optional
        The answer of "forest", as a function of a `Distribution`. By default, B10.
    at : mapping, optional
        The use conditions, for "probability", "life_stress" and "forest".
    paper : str, optional
        The probability paper, for "probability".
    stress : str, optional
        The covariate on the axis of "life_stress".
    per_sd : bool, default False
        For "coefficients": show each per standard deviation of its column.

    Returns
    -------
    Axes, or an array of them for the kinds with a panel for each parameter

    Raises
    ------
    ValueError
        For an option that this kind does not have.

    Examples
    --------
    >>> data = sb.load_dataset("aarset")
    >>> fits = [sb.Model(family).mle(data) for family in ("weibull", "lai_mw")]
    >>> sb.plot(fits, "hazard", band=True).figure.savefig("hazards.png")
    """
    if isinstance(
        subject, Average | AveragedModes | Comparison | SomeModes | AtSetting | AtSettings
    ):
        return subject.plot(kind, ax, **options)
    if (
        isinstance(subject, list | tuple)
        and subject
        and all(isinstance(x, AtSetting) for x in subject)
    ):
        return AtSettings(subject).plot(kind, ax, **options)
    if isinstance(subject, Result):
        subject = [subject]
    if isinstance(subject, list | tuple) and any(isinstance(one, Curves) for one in subject):
        subject = _labelled(subject)
    if not isinstance(subject, Mapping):
        return draw(as_lifedata(subject), {}, kind, ax, options)
    results = {str(label): result._inference for label, result in _checked(subject).items()}
    data = next(iter(results.values())).data
    if any(result.data != data for result in results.values()):
        raise ValueError("Results can be overlaid only if they were fitted to the same data.")
    return draw(data, results, kind, ax, options)


def _checked(results: Mapping[Any, Any]) -> Mapping[Any, Curves]:
    if not results or not all(isinstance(one, Curves) for one in results.values()):
        raise TypeError("A list or dict to plot must hold results, and nothing else.")
    return results


def _labelled(results: list[Curves] | tuple[Curves, ...]) -> dict[str, Curves]:
    _checked(dict(enumerate(results)))
    by_method = len({one.method for one in results if isinstance(one, Result)}) > 1
    labelled: dict[str, Curves] = {}
    for i, result in enumerate(results, 1):
        label = "average"
        if isinstance(result, Result):
            label = result._inference.distributions.family.key + f" ({result.method})" * by_method
        labelled[f"{label} #{i}" if label in labelled else label] = result
    return labelled
