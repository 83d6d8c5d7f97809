"""The ways out that a refusal offers: each has been tried, and comes with what it gives."""

from collections import deque
from collections.abc import Callable, Container
from typing import Any

from stanbath.data.lifedata import LifeData
from stanbath.data.reading.options import Ambiguous, Choice, several, spell
from stanbath.errors import DataError

_MAX_TRIALS, _MAX_OFFERS = 60, 10
_MAX_ROWS_TRIED = 20_000_000  # over all the trials


def with_offers(
    refusal: Ambiguous, read: Callable[[dict[str, Any]], LifeData], rows: int, named: Container[str]
) -> str:
    """The cause, and the options under which `read` succeeds.

    A choice that leads to another refusal is joined with each of that one's, so an offer is whole.
    `named` are the roles that the caller gave, which an offer may take back.
    """
    waiting = deque(refusal.choices)
    offers: dict[str, str] = {}
    obstacles: list[str] = []
    for _ in range(min(_MAX_TRIALS, max(4, _MAX_ROWS_TRIED // max(rows, 1)))):
        if not waiting or len(offers) == _MAX_OFFERS:
            break
        choice = waiting.popleft()
        given = {name: value for name, value in choice.keywords.items() if value is not None}
        try:
            data = read(choice.keywords)
        except DataError as error:
            further = error.choices if isinstance(error, Ambiguous) else ()
            waiting.extend(_joined(choice, other) for other in further)
            if not further:
                meant = " and ".join(f"{value!r} as {name}" for name, value in given.items())
                obstacles.append(f"With {meant} it does not read: {str(error).split(';')[0]}.")
        else:
            first, last = data.time_range
            outcome = f"gives {data.describe()}; times from {first:g} to {last:g}."
            withdrawn = [role for role in choice.keywords if role not in given and role in named]
            instead = f"in place of your {' and '.join(withdrawn)}" * bool(withdrawn)
            offers.setdefault(
                spell(**given), ", ".join(filter(None, [instead, choice.when, outcome]))
            )
    sentences = [f"{refusal}.", "Choose:" * bool(offers)]
    for number, (options, outcome) in enumerate(offers.items(), 1):
        sentences.append(
            f"[{number}] {options}{' ' if outcome.startswith('gives') else ', '}{outcome}"
        )
    sentences.append("There may be more ways than these." * bool(waiting))
    # The reading that was meant may fail only by a slip in one row.
    return " ".join(filter(None, sentences + obstacles[: 2 if len(offers) < 2 else 0]))


def _joined(first: Choice, second: Choice) -> Choice:
    keywords = first.keywords | second.keywords
    if "ignore" in first.keywords and "ignore" in second.keywords:
        keywords["ignore"] = [*several(first.keywords["ignore"]), *several(keywords["ignore"])]
    # The second may take back what the first said.
    is_overruled = any(name != "ignore" for name in first.keywords.keys() & second.keywords.keys())
    conditions = dict.fromkeys(filter(None, [first.when * (not is_overruled), second.when]))
    return Choice(" and ".join(conditions), **keywords)
