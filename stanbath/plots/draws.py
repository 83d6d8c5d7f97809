"""Plots of posterior draws: how the sampler did, and what the prior and the model imply."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stanbath.arguments import checked_count, checked_seed
from stanbath.arrays import Floats
from stanbath.bayes.draws import Draws
from stanbath.bayes.prior_draws import draw_prior, prior_behind
from stanbath.defaults import SEED
from stanbath.errors import check_choice
from stanbath.families.quantities import linked_parameters
from stanbath.links import IDENTITY, LOG, Link
from stanbath.plots import style
from stanbath.plots.subject import Subject
from stanbath.reliability.credible import DrawInference
from stanbath.reliability.inference import ModelInference
from stanbath.specification.statement import layout_in

Names = str | Sequence[str] | None
_PRIOR_DRAWS = 40_000


def chosen_parameters(result: ModelInference, parameters: Names) -> list[str]:
    free = [*result.run.free_names, *_own_variables(result)]
    given = [] if parameters is None else parameters
    names = [given] if isinstance(given, str) else list(given) or list(result.run.free_names)
    if not names:
        raise ValueError("Every parameter is fixed, so there is nothing to draw.")
    for name in names:
        check_choice("free parameter", name, free)
    return names


def _own_variables(result: ModelInference) -> Mapping[str, Floats]:
    """Those that a user added to the program."""
    run = result.run
    return run.edited.variables if isinstance(run, Draws) and run.edited else {}


def _linked(posterior: DrawInference, name: str) -> Floats:
    if name in (own := _own_variables(posterior)):
        return own[name].ravel()
    return linked_parameters(posterior.distributions)[:, layout_in(posterior.run.model).index(name)]


def link_of(result: ModelInference, name: str) -> Link:
    layout = layout_in(result.run.model)
    return IDENTITY if name in _own_variables(result) else layout.links[layout.index(name)]


def _chains(posterior: DrawInference, name: str) -> tuple[Floats, str]:
    """One row for each chain, and the axis label."""
    values, label = style.parameter_scale(name, link_of(posterior, name), _linked(posterior, name))
    return values.reshape(posterior.distributions.shape), label


def _divergent(posterior: DrawInference) -> Any:
    return posterior.run.statistics.get("divergent__", np.zeros(posterior.distributions.shape)) > 0


def trace(subject: Subject, ax: Any, *, parameters: Names = None) -> Any:
    posterior = subject.posterior("trace")
    names, diverged = chosen_parameters(posterior, parameters), _divergent(posterior)
    axes = style.panels(ax, len(names), 1, (7.0, 1.7))[:, 0]
    for name, panel in zip(names, axes, strict=True):
        chains, label = _chains(posterior, name)
        for i, chain in enumerate(chains):
            look = style.line(i) | {"linewidth": 0.5, "alpha": 0.75}
            panel.plot(chain, label=f"chain {i + 1}", **look)
        if diverged.any():
            at = np.nonzero(diverged)[1]
            panel.plot(at, chains[diverged], "x", color=style.INK, label="divergent")
        panel.margins(x=0)
        style.finish(panel, "Draw" * (name == names[-1]), label)
    legend = axes[0].legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=5, fontsize="small", frameon=False
    )
    for handle in legend.get_lines():
        handle.set(linewidth=1.5, alpha=1)
    return axes[0] if isinstance(parameters, str) else axes


def autocorrelation(subject: Subject, ax: Any, *, parameters: Names = None, lags: int = 30) -> Any:
    posterior = subject.posterior("autocorrelation")
    names, size = chosen_parameters(posterior, parameters), posterior.distributions.shape[1]
    lags = min(checked_count("lags", lags), size - 1)
    axes = style.panels(ax, 1, len(names), (3.0, 2.8))[0]
    for name, panel in zip(names, axes, strict=True):
        chains, label = _chains(posterior, name)
        centred = chains - chains.mean(axis=1, keepdims=True)
        sums = np.array([(centred[:, k:] * centred[:, : size - k]).sum(1) for k in range(lags + 1)])
        values = sums / np.maximum(sums[0], 1e-300)
        for i, chain in enumerate(values.T):
            panel.plot(chain, label=f"chain {i + 1}", **style.line(i) | {"linewidth": 1.2})
        noise = 1.96 / np.sqrt(size)
        panel.axhspan(-noise, noise, color=style.PALE, linewidth=0, label="independent draws")
        panel.set(xlim=(0, lags), ylim=(min(-0.2, values.min() - 0.05), 1))
        is_first = name == names[0]
        style.finish(panel, "Lag", "Autocorrelation" * is_first, label, "upper right" * is_first)
    return axes[0] if isinstance(parameters, str) else axes


def pairs(subject: Subject, ax: Any, *, parameters: Names = None) -> Any:
    posterior = subject.posterior("pairs")
    names, diverged = chosen_parameters(posterior, parameters), _divergent(posterior).ravel()
    side = max(1.9, 4.5 / len(names))
    axes = style.panels(ax, len(names), len(names), (side, side))
    columns = [(c.ravel(), label) for c, label in (_chains(posterior, name) for name in names)]
    shown, last = slice(None, None, max(1, len(diverged) // 2000)), len(names) - 1
    for (row, column), panel in np.ndenumerate(axes):
        (x, x_label), (y, y_label) = columns[column], columns[row]
        if column > row:
            panel.set_axis_off()
            continue
        if column == row:
            panel.hist(x, 30, histtype="stepfilled", color=style.colour(0), alpha=0.6)
            panel.set_yticks([])
        else:
            panel.plot(x[shown], y[shown], ".", color=style.colour(0), markersize=2, alpha=0.3)
            panel.plot(x[diverged], y[diverged], "x", color=style.INK, label="divergent")
            panel.set_ylim(_padded(y.min(), y.max(), 0.05))
            panel.locator_params(axis="y", nbins=4)
        panel.set_xlim(_padded(x.min(), x.max(), 0.05))
        panel.locator_params(axis="x", nbins=3)
        panel.tick_params(labelbottom=row == last, labelleft=column == 0)
        legend = "best" if diverged.any() and (row, column) == (1, 0) else None
        style.finish(panel, x_label * (row == last), y_label * (column == 0 < row), None, legend)
    return axes


def _prior_draws(posterior: DrawInference, rng: np.random.Generator) -> dict[str, Floats]:
    """Each parameter's, on its link scale."""
    run = posterior.run
    if run.edited:
        prior = prior_behind(run, _PRIOR_DRAWS, int(rng.integers(2**31 - 1)))
        drawn, own = prior.distributions, prior.edited.variables if prior.edited else {}
    else:  # without the groups' effects, which would be large
        drawn, own = draw_prior(posterior.problem, _PRIOR_DRAWS, rng), {}
    columns = zip(layout_in(run.model).names, linked_parameters(drawn).T, strict=True)
    return dict(columns) | {name: values.ravel() for name, values in own.items()}


def prior_posterior(
    subject: Subject, ax: Any, *, parameters: Names = None, seed: int = SEED
) -> Any:
    posterior = subject.posterior("prior_posterior")
    names, rng = chosen_parameters(posterior, parameters), np.random.default_rng(checked_seed(seed))
    priors = _prior_draws(posterior, rng)
    axes = style.panels(ax, 1, len(names), (3.0, 2.8))[0]
    for name, panel in zip(names, axes, strict=True):
        link = link_of(posterior, name)
        after, before = (
            linked / np.log(10) if link is LOG else link.inverse(linked)
            for linked in (_linked(posterior, name), priors[name])
        )
        # Wide enough to show the prior's slope, and narrow enough to show the posterior's shape.
        low, high = np.quantile(after, [0.002, 0.998])
        edges = np.linspace(*_padded(low, high, 0.6), 56)
        heights = [np.histogram(v, edges)[0] / len(v) / np.diff(edges) for v in (after, before)]
        panel.stairs(
            heights[0], edges, fill=True, color=style.colour(0), alpha=0.5, label="posterior"
        )
        panel.plot((edges[1:] + edges[:-1]) / 2, heights[1], label="prior", **style.line(1))
        panel.set(xlim=edges[[0, -1]], ylim=(0, 1.3 * np.max(heights)))
        panel.locator_params(axis="x", nbins=4)
        is_first = name == names[0]
        style.finish(
            panel,
            "log10 " * (link is LOG) + name,
            "Density" * is_first,
            None,
            "upper left" * is_first,
        )
    return axes[0] if isinstance(parameters, str) else axes


def _padded(low: float, high: float, share: float) -> tuple[float, float]:
    margin = share * (high - low or abs(high) or 1)
    return low - margin, high + margin
