"""Whether an edited program still has the model's likelihood. Each fault is a reason, or empty."""

import re
from collections.abc import Sequence

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.engines.protocol import Chains
from stanbath.specification.readable import Readable
from stanbath.stancode.library import bare_code, block_of, declared_names

_TOLERANCE = 1e-6
_IMPOSSIBLE = -1e10  # a log-likelihood below it has lost its digits
NO_SWITCH = (
    "The program's model block no longer has its likelihood inside `if (!prior_only)`, so that "
    "cannot be checked against the model's."
)


def log_lik_fault(probe: Chains, by_row: Floats, row_of_unit: Ints) -> str:
    """`by_row` is the model's, for the one draw of each chain. Without a log_lik there is none."""
    if "log_lik" not in probe.places:
        return ""
    found = np.fmax(probe.variable("log_lik")[:, 0], _IMPOSSIBLE)
    wanted = np.fmax(by_row[:, row_of_unit], _IMPOSSIBLE)
    if found.shape != wanted.shape:
        return (
            f"The program's log_lik has {found.shape[1]} entries, and the model's has "
            f"{wanted.shape[1]}."
        )
    gaps = np.abs(found - wanted) - _TOLERANCE * (1 + np.abs(wanted))
    draw, entry = np.unravel_index(gaps.argmax(), gaps.shape)
    return (
        f"The program's log_lik is no longer the model's: in one draw, log_lik[{entry + 1}] is "
        f"{found[draw, entry]:.7g}, where the model has {wanted[draw, entry]:.7g}."
    ) * bool(gaps.max() > 0)


def target_fault(added: Floats, wanted: Floats) -> str:
    """What the likelihood adds to the target at a few draws, and the model's log-likelihoods.

    They may differ by a constant, which a sampling statement leaves out.
    """
    gap = np.ptp(added - wanted)
    return (
        "What the program's model block adds inside `if (!prior_only)` is no longer the model's "
        f"log-likelihood: between draws their difference varies by {gap:.2g}. If you only added a "
        "prior or other data there, move that outside those braces."
    ) * bool(not gap < _TOLERANCE + 1e-10 * np.abs(wanted).max())


def has_own_effects(readable: Readable, code: str) -> bool:
    """Whether any statement on the groups' effects was edited, outside the generated quantities."""
    names, programs = readable.code.groups.names, (readable.code.text, code)
    own, edited = (bare_code(one).partition("generated quantities {")[0] for one in programs)
    return bool(readable.effects) and not mention_alike(own, edited, names)


def unused_priors(readable: Readable, code: str) -> list[str]:
    """A warning for those that the Model states, if the program does not take their numbers."""
    declared, entries = declared_names(block_of(code, "data")), readable.problem.entries
    pairs = zip(readable.scalars, readable.code.parameters, strict=True)
    needed = {j: p.prior_data[0] for j, p in pairs if p.has_stated_prior}
    needed |= {j: f"{b}_prior_mu" for b, own in readable.coefficients.items() for j in own}
    needed |= {j: f"{k}_prior_eta" for k, own in readable.correlations.items() for j in own}
    if readable.problem.joint_prior:
        needed = dict.fromkeys(readable.coordinates.free, "joint_centre")
    stated = readable.problem.priors or {}
    names = [
        entries[j].name
        for j, name in needed.items()
        if entries[j].name in stated and name not in declared
    ]
    warning = (
        f"The program does not use the Model's prior of {', '.join(names)}, but only those in its "
        "own text. To use that prior, export this model and repeat your edits."
    )
    return [warning] * bool(names)


def is_ordered(code: str) -> bool:
    """Whether it still reports in order the parts that can swap labels."""
    return "nth_by (" in block_of(code, "generated quantities")


def parts_told_apart(readable: Readable, code: str) -> list[str]:
    """A warning if edits may have given roles to parts that are then put in order all the same."""
    swapping = [p for p in readable.code.parameters if p.can_swap]
    names = [name for p in swapping for name in (p.at_origin, p.named.value, p.named.coordinate)]
    warning = (
        "Your edits name parts that the program still puts in order in each draw, so a part's "
        "number in the results need not be its number in your statements. To keep the parts "
        "apart, delete the lines that call nth_by in the generated quantities."
    )
    return [warning] * (is_ordered(code) and not mention_alike(readable.code.text, code, names))


def mention_alike(first: str, second: str, names: Sequence[str]) -> bool:
    """Whether two programs have the same statements with any of these variables."""

    def statements(code: str) -> list[str]:
        after_functions = " ".join(re.split(r"\bdata \{", bare_code(code))[1:])
        pieces = (piece.split() for piece in re.split(r"[;{}]", after_functions))
        return sorted(" ".join(words) for words in pieces if not set(words).isdisjoint(names))

    return statements(first) == statements(second)
