"""Whether posterior draws can be trusted, in one verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from stanbath.arrays import LOG_ZERO, Floats
from stanbath.engines.chain_statistics import chain_statistics
from stanbath.families.layout import Layout

MAX_R_HAT = 1.01
MIN_ESS = 400
MIN_BFMI = 0.3
_MANY_EFFECTS = 500
MAX_PARETO_K = 0.7
_LARGEST_LOG = 1e12  # its rounding error of 1e-4 goes straight into log H


@dataclass(frozen=True, repr=False)
class Diagnostics:
    """Whether a posterior's draws can be trusted.

    Attributes
    ----------
    problems : sequence of str
        The reasons against.
    advice : str
        What to try.
    divergences, treedepth_hits : int
        From NUTS, the transitions that diverged, and that were cut short.
    pareto_k, importance_ess : float or None
        From the Laplace approximation or an importance sample, how far it is from the posterior
        and what its draws are worth.
    """

    problems: Sequence[str] = ()
    advice: str = ""
    divergences: int = 0
    treedepth_hits: int = 0
    pareto_k: float | None = None
    importance_ess: float | None = None
    _columns: Mapping[str, Mapping[str, float]] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return not self.problems

    @property
    def table(self) -> pd.DataFrame:
        """r_hat, ess_bulk and ess_tail of each free parameter."""
        columns = ["r_hat", "ess_bulk", "ess_tail"]
        return pd.DataFrame(dict(self._columns), columns=columns).rename_axis("parameter")

    @property
    def verdict(self) -> str:
        """The outcome of the checks, in a sentence."""
        if not self.ok:
            return f"Do not trust these draws: {'; '.join(self.problems)}. {self.advice}"
        if self.pareto_k is not None:
            return (
                f"The approximation is close to the posterior: Pareto k {self.pareto_k:.2f}, "
                f"effective sample size {self.importance_ess:.0f}."
            )
        table = self.table
        return (
            f"The chains have converged: R-hat at most {table['r_hat'].max():.3f}, bulk ESS at "
            f"least {table['ess_bulk'].min():.0f}, tail ESS at least {table['ess_tail'].min():.0f}"
            ", no divergences."
        )

    def __repr__(self) -> str:
        return self.verdict


def lost_to_rounding(layout: Layout, log_params: Floats) -> list[str]:
    """A problem for each parameter with draws at which the likelihood cannot be computed."""
    logs = log_params.reshape(-1, layout.size)
    counts = np.sum(~(np.abs(logs) < _LARGEST_LOG) & (logs != LOG_ZERO), axis=0)
    hint = "" if layout.family.scale_free else " (rescaling the times to be near 1 may help)"
    return [
        f"{name} is beyond the precision of a double in {count} of the draws{hint}"
        for name, count in zip(layout.names, counts, strict=True)
        if count
    ]


def check_chains(
    names: Sequence[str],
    views: Sequence[Floats],
    statistics: Mapping[str, Floats],
    max_treedepth: int,
    other_problems: Sequence[str],
    unlisted: Mapping[str, Floats] | None = None,
) -> Diagnostics:
    """Each view holds the draws as (chain, draw, parameter) on some scale; the worst counts.

    What is `unlisted` is checked too, but gets no row of the table.
    """
    measured, listed = [chain_statistics(view) for view in views], names
    if unlisted:
        names, more = [*names, *unlisted], chain_statistics(np.stack([*unlisted.values()], axis=-1))
        measured = [{key: np.append(one[key], more[key]) for key in one} for one in measured]
    r_hat = np.max([m["r_hat"] for m in measured], axis=0)
    bulk, tail = (np.min([m[key] for m in measured], axis=0) for key in ("ess_bulk", "ess_tail"))
    divergences = int(statistics["divergent__"].sum())
    energy = statistics["energy__"]
    with np.errstate(all="ignore"):
        bfmi = np.min(np.mean(np.diff(energy) ** 2, axis=1) / energy.var(axis=1))
    problems, advice = list(other_problems), []
    if divergences:
        problems.append(f"{divergences} transition{'s' * (divergences > 1)} diverged")
        advice.append("a higher adapt_delta")
    # Among thousands of effects, a few pass the usual limit by chance.
    allowance = max(np.log(len(names)) / np.log(_MANY_EFFECTS), 1)
    limits = np.where(np.arange(len(names)) < len(listed), 1, allowance) * (MAX_R_HAT - 1) + 1
    if not np.all(r_hat < limits):
        j = int(np.nan_to_num(r_hat - limits, nan=np.inf).argmax())
        problems.append(f"the chains disagree on {names[j]} (R-hat {r_hat[j]:.3f})")
    least = np.nan_to_num(np.minimum(bulk, tail))
    if least.min() <= MIN_ESS:
        j = int(least.argmin())
        problems.append(f"the effective sample size of {names[j]} is only {least[j]:.0f}")
    if bfmi < MIN_BFMI:
        problems.append(f"the tails are poorly explored (E-BFMI {bfmi:.2f})")
    if len(problems) > bool(divergences):
        advice.append("more draws")
    advice += ["more informative priors", "fixing a weakly identified parameter"]
    columns = {"r_hat": r_hat, "ess_bulk": bulk, "ess_tail": tail}
    return Diagnostics(
        tuple(problems),
        f"Try {', '.join(advice)}, or a smaller family." if problems else "",
        divergences,
        int(np.sum(statistics["treedepth__"] >= max_treedepth)),
        _columns={key: dict(zip(listed, v.tolist(), strict=False)) for key, v in columns.items()},
    )


def check_importance(
    pareto_k: float, ess: float, draws: int, resampled: bool, other_problems: Sequence[str]
) -> Diagnostics:
    """A small k shows that weighting works; without it, the weights must also be nearly even."""
    problems = list(other_problems)
    if pareto_k > MAX_PARETO_K:
        problems.append(f"the posterior is far from normal (Pareto k {pareto_k:.2f})")
    can_be_mended = not problems and not resampled and ess > MIN_ESS
    if ess < (min(MIN_ESS, draws / 2) if resampled else draws / 2):
        problems.append(f"the effective sample size of the {draws} draws is only {ess:.0f}")
    advice = "Use `sample`" + (", or resample=True." if can_be_mended else ".")
    return Diagnostics(tuple(problems), advice * bool(problems), 0, 0, pareto_k, ess)
