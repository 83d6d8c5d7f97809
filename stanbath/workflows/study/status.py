"""How far one replicate's estimate can be trusted, in a word and a reason."""

import numpy as np

from stanbath.arrays import Floats
from stanbath.bayes.diagnostics import Diagnostics
from stanbath.bayes.draws import Draws
from stanbath.optimize.point_estimate import PointEstimate
from stanbath.optimize.record import Run

STATUSES = ("ok", "unconverged", "boundary", "failed")

# Looser than for a single analysis, because a study averages the sampler's noise away: 100
# effective draws add 1% of the posterior variance to the MSE of a posterior mean.
MIN_ESS = 100
MAX_R_HAT = 1.05


def judge(result: Run, estimates: Floats) -> tuple[str, str]:
    """The reasons hold no numbers, so that equal ones can be counted."""
    if np.isnan(estimates).any():
        if result.method == "tk":
            return "boundary", "a mode that the approximation needs is not interior"
        return "failed", "an estimate is not a number"
    if isinstance(result, PointEstimate):
        if result.status != "interior":
            return "boundary", f"the optimum lies on a {result.status}"
        return "ok", ""
    if not isinstance(result, Draws):
        is_rough = any("too skewed" in problem or "kink" in problem for problem in result.warnings)
        problem = "the posterior is too skewed or kinked for the approximation" * is_rough
    elif result.method == "laplace":
        problem = "the approximation fails its importance check" * (not result.diagnostics.ok)
    else:
        problem = _chain_problem(result.diagnostics)
    return "unconverged" if problem else "ok", problem


def _chain_problem(diagnostics: Diagnostics) -> str:
    if diagnostics.divergences:
        return "a transition diverged"
    if any("missed a mode" in problem for problem in diagnostics.problems):
        return "the chains missed a mode"
    if any("precision of a double" in problem for problem in diagnostics.problems):
        return "a draw is beyond the precision of a double"
    r_hat, *sizes = diagnostics.table.to_numpy().T
    if not np.all(r_hat < MAX_R_HAT):
        return f"R-hat is above {MAX_R_HAT}"
    if not np.all(np.array(sizes) >= MIN_ESS):
        return f"an effective sample size is below {MIN_ESS}"
    return ""
