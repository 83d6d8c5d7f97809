"""`plot`, for whatever a user may hand it."""

from collections.abc import Mapping
from typing import Any

from stanbath.data.coerce import as_lifedata
from stanbath.plots import draw
from stanbath.results.at_setting import AtSetting, AtSettings
from stanbath.results.average import Average, AveragedModes
from stanbath.results.comparison import Comparison
from stanbath.results.failure_modes import SomeModes
from stanbath.results.result import Curves, Result


def plot(subject: Any, kind: str = "survival", ax: Any = None, **options: Any) -> Any:
    """Draw a result, a list or dict of results, the `top` few of a comparison, or data.

    Over the data: "survival", "cdf", "density", "hazard", "cumulative_hazard", "ttt", "weibull",
    "pp", "qq" and, by failure mode, "incidence". Of a maximum-likelihood fit: "profile". Of a
    posterior: "trace", "autocorrelation", "pairs", "prior_posterior" and "predictive". Of a
    regression: "survival" and "cdf" by group, "probability", "life_stress", "residuals" and
    "coefficients".

    Takes and returns one Axes, or an array of them where there is a panel for each parameter.
    """
    if isinstance(
        subject, Average | AveragedModes | Comparison | SomeModes | AtSetting | AtSettings
    ):
        return subject.plot(kind, ax, **options)
    options.pop("top", None)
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
