"""Puts priors into words, and finds those that leave the posterior improper."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pandas as pd

from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.errors import FitError
from stanbath.specification.parameters.entries import correlation_prior
from stanbath.specification.parameters.joint_prior import JointPrior
from stanbath.specification.parameters.priors import Gamma, LogNormal
from stanbath.specification.problem import Problem

_UNLIKELY_LOG = 50
_BY_CHANCE = 0.01
_NEARLY_FLAT = 0.05  # a gamma prior with a smaller shape has most of its mass below 1e-6 / rate
_MOST_MOVING = 4  # all the diagonals would number 3^k


def describe_priors(problem: Problem) -> dict[str, str]:
    if problem.priors is None:
        return {}
    coordinates = problem.coordinates
    if joint := problem.joint_prior:
        return dict.fromkeys(coordinates.names, f"all the parameters together ~ {joint}")
    reference, texts = f"{np.exp(coordinates.log_reference):.6g}", {}
    for j in coordinates.free:
        entry = problem.entries[j]
        default = "{} ~ Normal({:g}, {:g})".format(
            coordinates.label(j, reference), *entry.default_prior
        )
        stated = f"{entry.name} ~ {entry.prior}"
        texts[entry.name] = stated if entry.prior else f"{default} (default for {entry.name})"
    for names in (problem.layout.names[own] for own in problem.layout.places("cor").values()):
        is_default = problem.priors.keys().isdisjoint(names)
        for name in names:
            text = f"{name} ~ {correlation_prior(names, problem.priors)}"
            texts[name] = text + f" (default for {name})" * is_default
    return texts


def check_priors(problem: Problem, must_be_proper: bool = True) -> list[str]:
    """Refuse an improper posterior, and return warnings for one that is nearly so."""
    if joint := problem.joint_prior:
        return doubts_about_priors(problem) + repeated_data(joint, problem.data)
    return doubts_about_priors(problem) + _check_proper(problem, must_be_proper)


def doubts_about_priors(problem: Problem) -> list[str]:
    """Those that hold whatever the data are."""
    if joint := problem.joint_prior:
        return joint.remarks[0]
    return [
        f"The prior of {name} has a median of exp({prior.mu:g}), since LogNormal takes the mean "
        "and sd of the log. To state it by plain values, use `from_quantiles`."
        for name, prior in (problem.priors or {}).items()
        if isinstance(prior, LogNormal) and prior.mu > _UNLIKELY_LOG
    ]


def _check_proper(problem: Problem, must_be_proper: bool) -> list[str]:
    gammas = {k: p for k, p in (problem.priors or {}).items() if isinstance(p, Gamma)}
    improper = [name for name, prior in gammas.items() if not prior.is_proper]
    if improper and (escape := _escape(problem, improper)):
        reason = (
            f"The posterior is improper: as {escape}, the likelihood does not fall to 0 fast "
            "enough, and the prior has infinite mass there. Give a proper prior, or the default."
        )
        if must_be_proper:
            raise FitError(reason)
        return [reason]
    flat = [
        name for name, prior in gammas.items() if prior.is_proper and prior.shape < _NEARLY_FLAT
    ]
    if flat:
        priors = {**(problem.priors or {}), **dict.fromkeys(flat, Gamma(0, 0))}
        limit = replace(problem, priors=priors, options={})
        if escape := _escape(limit, flat):
            return [
                f"A nearly flat gamma prior makes this posterior nearly improper: as {escape}, the "
                "likelihood does not fall to 0, so the answer depends on just how flat the prior "
                "is, and a sampler may never see that region. Use an informative prior."
            ]
    return []


def repeated_data(joint: JointPrior, data: LifeData) -> list[str]:
    """Rounded times and inspections recur by chance, so for those the counts must recur too."""
    before, now = (_failures_by_record(one) for one in (joint.data, data))
    again, exact = now.reindex(before.index, fill_value=0), sum(a == b for a, b in before.index)
    if exact >= max(3, 0.8 * before.sum(), len(now) / 5):
        is_repeated = (again > 0).all()
    else:  # a Poisson count equals any one value with a chance of at most about this
        log_chance = -np.log(2 * np.pi * before).sum() / 2
        is_repeated = (again == before).all() and log_chance < np.log(_BY_CHANCE)
    warning = (
        "The new data hold every failure of the earlier data, which the prior has counted already. "
        "Give only what has happened since, with each survivor's earlier age as its entry."
    )
    return [warning] * bool(data == joint.data or is_repeated)


def _failures_by_record(data: LifeData) -> pd.Series:
    failed = ~data.is_right
    return pd.Series(data.count[failed]).groupby([data.lower[failed], data.upper[failed]]).sum()


def _directions(problem: Problem) -> Floats:
    """The axes, and then the diagonals among a few coordinates at a time.

    A coefficient or a correlation has a proper prior, so it cannot run off, and stays where it is.
    """
    free = problem.coordinates.free
    can_move = [i for i, j in enumerate(free) if problem.entries[j].role in ("family", "sd")]
    found = []
    for count in range(1, min(len(can_move), _MOST_MOVING) + 1):
        moves = []
        for moving in combinations(can_move, count):
            for signs in product((-1, 1), repeat=count):
                steps = dict(zip(moving, signs, strict=True))
                moves.append([steps.get(i, 0) for i in range(len(free))])
        found += sorted(moves, key=lambda move: [(0, -1, 1).index(sign) for sign in move])
    return np.array(found, dtype=float)


def _escape(problem: Problem, suspects: list[str]) -> str:
    """A way for a suspect to run off along which the density does not decay, if there is one.

    Limits of a likelihood lie along the axes and diagonals of the coordinates. The axes go first.
    """
    problem = replace(problem, for_draws=False)  # whose axes are those of the parameters
    problem = problem.with_options(use_jacobian=1, peak_rounding=0.0).unbounded()
    coordinates = problem.coordinates
    signs = _directions(problem)
    near, far = 17.0 * signs, 23.0 * signs
    with np.errstate(all="ignore"):
        at_near, at_far = problem.values(near), problem.values(far)
        # A hugely negative log density may seem flat only because it has lost its digits.
        lasts = (at_far - at_near > -0.01 - 1e-7 * problem.data.n) & (
            at_far > -1e4 * (problem.data.n + 1)
        )
        if not lasts.any():
            return ""
        moves = (
            coordinates.to_distributions(far).log_params
            - coordinates.to_distributions(near).log_params
        )
    for move in moves[lasts]:
        runs = [
            f"{name} -> {'inf' if move[j] > 0 else '0'}"
            for name in suspects
            if abs(move[j := problem.layout.index(name)]) > 1
        ]
        if runs:
            return " and ".join(runs)
    return ""
