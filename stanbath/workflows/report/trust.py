"""How far to trust a report: each check gives its points against, and those in favour."""

import numpy as np
import pandas as pd

from stanbath.bayes.sensitivity import PRIOR_DECIDES
from stanbath.reliability.extrapolation import Reach
from stanbath.workflows.report.ages import Ages
from stanbath.workflows.report.averaged import B10, MEAN, MEDIAN
from stanbath.workflows.report.findings import Findings
from stanbath.workflows.report.one_sample import SampleFindings
from stanbath.workflows.report.phrases import listed, percent

TURNS = {"minimum": "lowest", "maximum": "highest"}
FEW_FAILURES = 20
OUT_OF_SIGHT = 100  # times the greatest age observed
_WEIGHT_THAT_BEARS = 0.03  # on a 95% bound
_LARGE_MODEL_SHARE = 1 / 3
_LARGE_PRIOR_SHARE, _LARGE_PRIOR_SHIFT = 0.3, 0.4

Points = tuple[list[str], list[str]]


def weigh(found: SampleFindings) -> Points:
    checks = [_sampling, _prior_pull, _against_maximum, _amount, _reach, _misfit]
    if found.candidates:
        checks = [_averaging, _model_choice, _spline, _infinite, _prior_pull, *checks[3:]]
    against, in_favour = zip(*(check(found) for check in checks), strict=True)
    return [text for some in against for text in some], [t for some in in_favour for t in some]


def is_out_of_sight(found: SampleFindings, name: str) -> bool:
    """Whether a life is so far beyond the data that its digits would be only the model's."""
    horizon = OUT_OF_SIGHT * found.posterior.data.time_range[1]
    return name in (B10, MEDIAN, MEAN) and bool(found.answers.loc[name, "lower"] > horizon)


def _sampling(found: SampleFindings) -> Points:
    posterior = found.posterior
    warnings = [*posterior.warnings, *found.passed_over, *weighted_posterior(found)]
    if found.fit and found.fit.status == "boundary":
        warnings.append(
            f"The likelihood of {found.chosen} is highest on the boundary of its parameter space. "
            "The priors keep the posterior away from that boundary, so these answers are sensitive "
            "to the priors."
        )
    if not posterior.family.scale_free:
        warnings.append(
            f"{found.chosen} has no scale parameter, so its fit depends on the time unit."
        )
    return warnings, ["The sampler passed its convergence checks."] * posterior.diagnostics.ok


def weighted_posterior(found: Findings) -> list[str]:
    return [
        "These intervals are from a weighted posterior. For sampling weights they can be too "
        "narrow or too wide, so check them against those of maximum likelihood."
    ] * found.posterior.data.is_weighted


def failed_leader(found: Findings) -> list[str]:
    if found.average is None or found.posterior.diagnostics.ok:
        return []
    return [
        f"The draws of {found.chosen} alone, whose parameters the page lists, failed their "
        "checks. The answers do not use them."
    ]


def _averaging(found: SampleFindings) -> Points:
    assert found.candidates
    table, warnings = (
        found.candidates.average.table,
        [*found.source.warnings, *failed_leader(found)],
    )
    checked = percent(table["weight"][table["trusted"]].sum())
    passed = f"Candidates with {checked} of the weight passed the checks on their draws."
    return warnings, [passed] * (not warnings)


def _model_choice(found: SampleFindings) -> Points:
    assert found.candidates
    own, warnings = found.candidates.own_answers, []
    shares = found.answers.loc[[B10, MEDIAN, MEAN], "model_share"]
    for name in (B10, MEDIAN):
        if shares[name] > _LARGE_MODEL_SHARE and len(own) > 1 and not is_out_of_sight(found, name):
            ends = own[name].sort_values().iloc[[0, -1]]
            views = " and ".join(f"{_age(found, value)} under {key}" for key, value in ends.items())
            warnings.append(
                f"The candidates disagree on the {_inline(name)}: {views}. The interval allows "
                "for that."
            )
    parts = [f"{percent(share)} for the {_inline(str(name))}" for name, share in shares.items()]
    return warnings, [
        f"The fraction of the uncertainty that is due to the choice of model is {listed(parts)}."
    ]


def _spline(found: SampleFindings) -> Points:
    assert found.candidates
    assert found.shape.probabilities is not None
    if found.candidates.spline is None:
        return [], ["The answers assume that one of the families named is right."]
    (own, ages), shape = found.candidates.spline, found.shape.shape
    assert own.probabilities is not None
    if found.shape.probabilities[shape] < 0.5 or shape == "constant":
        return [], []
    text = (
        "The spline, which assumes no parametric family, gives that shape a probability of "
        f"{percent(own.probabilities[shape])}."
    )
    if own.probabilities[shape] < 0.5:
        return [f"{text} So the shape depends heavily on the parametric assumptions."], []
    warnings = [
        f"The age of {TURNS[str(turn)]} hazard depends heavily on the parametric assumptions: the "
        f"spline alone puts it at {_age(found, ages[turn])}."
        for turn, row in found.turns.iterrows()
        if turn in ages and not 0.5 < ages[turn] / row["estimate"] < 2
    ]
    return warnings, [text]


def _infinite(found: SampleFindings) -> Points:
    chances = found.answers.loc[[B10, MEDIAN, MEAN], "infinite"]
    parts = [f"{percent(p)} for the {_inline(str(k))}" for k, p in chances.items() if p > 0.025]
    if not parts:
        return [], []
    return [
        "Under some candidates there is a cure fraction (some units never fail), or the tail is "
        f"too heavy for a finite mean. The probability of an infinite answer is {listed(parts)}. "
        "Use the lower bounds."
    ], []


def _prior_pull(found: SampleFindings) -> Points:
    if not found.posterior.diagnostics.ok or found.weight < _WEIGHT_THAT_BEARS:
        return [], []
    pull, shares = found.prior_pull, found.prior_shares
    is_moved = pull["prior_share"].gt(_LARGE_PRIOR_SHARE)
    is_moved |= pull["prior_shift"].abs().gt(_LARGE_PRIOR_SHIFT)
    warnings = []
    if is_moved.any():
        names = listed([_inline(name) for name in pull.index[is_moved]])
        warnings.append(f"Under {found.chosen}, the priors strongly influence the {names}.")
    if decided := list(shares.index[shares > PRIOR_DECIDES]):
        warnings.append(
            f"The prior dominates the posterior of {listed(decided)} in {found.chosen}, so do not "
            "read that as a finding of the data."
        )
    if warnings or pull.empty:
        return warnings, []
    lives = listed([_inline(name) for name in pull.index])
    return [], [f"Under {found.chosen}, the priors hardly move the {lives}."]


def _is_close(value: float, answer: pd.Series) -> bool:
    """Within the answer's interval, and within a factor of 2 of its estimate."""
    estimate, lower, upper = answer[["estimate", "lower", "upper"]]
    return bool(max(lower, estimate / 2) <= value <= min(upper, 2 * estimate))


def _against_maximum(found: SampleFindings) -> Points:
    assert found.fit
    distribution = found.fit.distribution
    plain = {B10: distribution.ppf(0.1), MEAN: distribution.mean()}
    moved = [
        f"a {_inline(name)} of {_age(found, value)}"
        for name, value in plain.items()
        if not (_is_close(value, found.answers.loc[name]) or is_out_of_sight(found, name))
    ]
    if moved:
        return [f"The priors matter: without them, the same family gives {listed(moved)}."], []
    if any(is_out_of_sight(found, name) for name in plain):
        return [], []
    return [], ["Maximum likelihood, which uses no priors, gives much the same B10 and mean life."]


def _age(found: SampleFindings, age: float) -> str:
    return Ages.of(found.source.data).number(age)


def _inline(name: str) -> str:
    return name if name == B10 else name.lower()


def _amount(found: SampleFindings) -> Points:
    data = found.posterior.data
    if data.n_failures >= FEW_FAILURES:
        return [], []
    if any("very little data" in warning for warning in found.source.warnings):
        return [], []
    return [f"There are only {data.n_failures} failures, which is few for choosing a family."], []


def _reach(found: SampleFindings) -> Points:
    data, answers = found.posterior.data, found.answers
    far = [name for name in (B10, MEDIAN, MEAN) if answers.loc[name, "extrapolates"]]
    if not far:
        return [], ["No answer relies on ages far from those observed."]
    seen = "Observations run from {} to {}".format(*map(Ages.of(data).exact, data.time_range))
    if Reach.of(data).misses_early_life():
        seen = f"No unit was observed before age {Ages.of(data).exact(data.entry.min())}"
    if np.isfinite(data.cutoff).all():
        seen = "Only units that failed by a cutoff were seen"
    names = listed([_inline(name) for name in far])
    return [
        f"{seen}, so the {names} {'is' if len(far) == 1 else 'are'} extrapolated. The data cannot "
        "check the model there, and the truth may lie outside the interval."
    ], []


def _misfit(found: SampleFindings) -> Points:
    check, warnings = found.predictive_check, []
    # A test of one family says little of an average in which it is one among several.
    plain = found.tests["p_plain"].min() if found.tests is not None and found.weight > 0.6 else 1
    if check is not None and check["p_value"].min() < 0.01:
        where = check["p_value"].idxmin()
        warnings.append(
            f"Data simulated from the model differ from the real data, most in the {where}."
        )
    if plain < 0.05:
        warnings.append(f"A test of fit rejects even this family (p = {plain:.2g}); see the plots.")
    if warnings:
        return warnings, []
    if check is None:
        return ["There are too many units for a check by simulation; judge by the plots."], []
    return [], ["A check against data simulated from the model found no clear misfit."]
