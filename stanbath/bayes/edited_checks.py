"""Whether an edited program still has the model's likelihood. Each fault is a reason, or empty."""

import re
from collections.abc import Sequence

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.engines.protocol import Chains
from stanbath.specification.readable import Readable
from stanbath.stancode.library import bare_code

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
    names, programs = ["u", "z_group", "u_scale", "u_wall"], (readable.code.text, code)
    own, edited = (bare_code(one).partition("generated quantities {")[0] for one in programs)
    return bool(readable.groups) and not mention_alike(own, edited, names)


def mention_alike(first: str, second: str, names: Sequence[str]) -> bool:
    """Whether two programs have the same statements with any of these variables."""

    def statements(code: str) -> list[str]:
        after_functions = " ".join(re.split(r"\bdata \{", bare_code(code))[1:])
        pieces = (piece.split() for piece in re.split(r"[;{}]", after_functions))
        return sorted(" ".join(words) for words in pieces if not set(words).isdisjoint(names))

    return statements(first) == statements(second)
