"""The profile likelihood of each parameter."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

from stanbath.arguments import tails
from stanbath.defaults import LEVEL
from stanbath.errors import FitError
from stanbath.plots import style
from stanbath.plots.draws import chosen_parameters, link_of
from stanbath.plots.subject import Subject
from stanbath.reliability.confidence import PointInference


def profile(
    subject: Subject,
    ax: Any,
    *,
    parameters: str | Sequence[str] | None = None,
    level: float = LEVEL,
) -> Any:
    fit = subject.only("profile")
    if not isinstance(fit, PointInference) or fit.run.method != "mle":
        raise FitError("The profile plot needs a maximum-likelihood fit.")
    names = chosen_parameters(fit, parameters)
    cutoff = NormalDist().inv_cdf(tails(level, "two-sided")[1]) ** 2 / 2
    axes = style.panels(ax, 1, len(names), (3.0, 3.0))[0]
    for name, panel in zip(names, axes, strict=True):
        logs, drops = fit.profile_curve(name, 2 * cutoff)
        if len(logs) < 2:
            panel.text(
                0.5, 0.7, "at its limit:\nno profile", transform=panel.transAxes, ha="center"
            )
            panel.set_xticks([])
        values, label = (
            style.parameter_scale(name, link_of(fit, name), logs) if len(logs) > 1 else (logs, name)
        )
        panel.plot(values, -drops, **style.line(0))
        panel.axhline(-cutoff, color=style.INK, linewidth=0.8, linestyle="--")
        panel.set_ylim(-2 * cutoff, 0.15 * cutoff)
        panel.locator_params(axis="x", nbins=4)
        style.finish(panel, label, "Log-likelihood less its maximum" * (name == names[0]))
    where = axes[0].get_yaxis_transform()
    axes[0].text(
        0.5, -0.97 * cutoff, f"{100 * level:g}%", transform=where, ha="center", va="bottom"
    )
    return axes[0] if isinstance(parameters, str) else axes
