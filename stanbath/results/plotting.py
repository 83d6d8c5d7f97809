"""`plot`, for whatever a user may hand it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Unpack

from stanbath.data.coerce import as_lifedata
from stanbath.data.subsets import are_same_units
from stanbath.data.units import are_same_unit
from stanbath.errors import FitError
from stanbath.plots import draw, draw_overlay
from stanbath.plots.overlay import Layer
from stanbath.reliability.views import regression_columns
from stanbath.results.at_setting import AtSetting, AtSettings, label_of, layer_at
from stanbath.results.average import Average, AveragedModes
from stanbath.results.comparison import Comparison
from stanbath.results.failure_modes import SomeModes
from stanbath.results.plot_options import PlotKind, PlotOptions, listing_options
from stanbath.results.result import Curves, Result
from stanbath.specification.likelihood.regression_array import NEEDS_A_SETTING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from stanbath.data.coerce import Data
    from stanbath.results.plot_options import Plotted

_NEED_NO_SHARED_DATA = ("coefficients", "residuals", "effect")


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
        A dict gives the labels. The results may be of different data, or from `at`.
    kind : str, default "survival"
        Over the data: "survival", "cdf", "density", "hazard", "cumulative_hazard", "ttt",
        "weibull", "pp", "qq" and, by failure mode, "incidence". Of a maximum-likelihood fit:
        "profile". Of a posterior: "trace", "autocorrelation", "pairs", "prior_posterior" and
        "predictive". Of a regression: "survival" and "cdf" by group, "probability",
        "life_stress", "residuals", "coefficients" and "effect", an answer against one covariate.
        "ratio" and "difference" compare two settings over age.
        With groups: "groups", each one's curve over its own data, and of a posterior "forest", its
        pooled beside its unpooled estimate.
    ax : Axes, or an array of them, optional
        Where to draw. By default, in a new figure.
    band : bool, optional
        Whether every curve has a pointwise interval. By default only the first has.
    level, method : optional
        Those of the bands, as for `Fit.survival`.
    log_time, log_hazard : bool, optional
        Log axes. By default they are chosen from the data.
    until : float, optional
        The age up to which a curve is drawn. The part beyond the data is shaded.
    bins : int, optional
        The number of bars for "density" and "hazard".
    parameters : str or list of str, optional
        Those to show, in the kinds with a panel for each.
    lags : int, default 30
        For "autocorrelation".
    replicates, seed : int, optional
        For "predictive"; "prior_posterior" takes a seed too.
    top : int, default 3
        How many families of a comparison to draw. For "forest", "groups" and "predictive" it is
        the number of groups, by default 60.
    by : str or list of str, optional
        The covariates that form a regression's groups, or the grouping factor. "predictive" has a
        panel for each group, and takes what `predictive_check` does. "effect" has a curve for each.
    covariate : str, optional
        That on the axis of "effect". By default, the first.
    of : callable or str, optional
        The answer of "effect" and "forest", as a function of a `Distribution`. By default, B10. For
        "ratio" and "difference" it is the name of a curve, as for `contrast`; by default "hazard".
    between : pair of mappings
        The two settings of "ratio" and "difference".
    marginal : bool, default False
        For those: compare means over the fitted units.
    over : table, optional
        For those: compare means over these units instead.
    at : mapping, optional
        The use conditions, for "probability", "life_stress", "effect" and "forest". A covariate
        that it lacks is at its median, or at its commonest level.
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
    if isinstance(subject, Result):
        subject = [subject]
    if isinstance(subject, list | tuple) and any(
        isinstance(x, Curves | AtSettings) for x in subject
    ):
        subject = _labelled(
            [one for x in subject for one in (x if isinstance(x, AtSettings) else [x])]
        )
    if not isinstance(subject, Mapping):
        return draw(as_lifedata(subject), {}, kind, ax, options)
    given = {str(label): result for label, result in _checked(subject).items()}
    results = {label: result._inference for label, result in given.items()}
    data, is_at_setting = (
        next(iter(results.values())).data,
        any(isinstance(x, AtSetting) for x in given.values()),
    )
    is_shared = all(
        are_same_units(one.data, data) and are_same_unit(one.data.unit, data.unit)
        for one in results.values()
    )
    if (is_shared and not is_at_setting) or kind in _NEED_NO_SHARED_DATA:
        return draw(data, results, kind, ax, options)
    if any(regression_columns(one.columns()) for one in results.values()):
        raise FitError(f"These results cannot be drawn over one data set. {NEEDS_A_SETTING}")
    layers = {label: _layer_of(one, kind, options) for label, one in given.items()}
    return draw_overlay(layers, kind, ax, options)


def _layer_of(result: Curves, kind: str, options: Mapping[str, Any]) -> Layer:
    if isinstance(result, AtSetting):
        return layer_at(result, kind, options)
    own = None if isinstance(result, SomeModes | AveragedModes) else result.data
    return Layer(result._inference, own, result.data.time_range[1])


def _checked(results: Mapping[Any, Any]) -> Mapping[Any, Curves]:
    if not results or not all(isinstance(one, Curves) for one in results.values()):
        raise TypeError("A list or dict to plot must hold results, and nothing else.")
    return results


def _labelled(results: list[Curves]) -> dict[str, Curves]:
    """By their families, and by whatever else tells them apart."""
    _checked(dict(enumerate(results)))
    by_method = len({one.method for one in results if isinstance(one, Result)}) > 1
    by_data = len({one.data.name for one in results}) > 1
    by_name = len({id(x._whole) if isinstance(x, AtSetting) else id(x) for x in results}) > 1
    labelled: dict[str, Curves] = {}
    for i, result in enumerate(results, 1):
        label = "average"
        if isinstance(result, AtSetting):
            label = label_of(result, with_name=by_name)
        elif isinstance(result, Result):
            label = result._inference.distributions.family.key + f" ({result.method})" * by_method
        label += f", {result.data.name}" * bool(by_data and result.data.name)
        labelled[f"{label} #{i}" if label in labelled else label] = result
    return labelled
