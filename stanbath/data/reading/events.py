"""Status columns: which rows are failures, and how the others are censored."""

import re
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from stanbath.data.levels import level_name
from stanbath.data.reading import names
from stanbath.data.reading.cells import is_missing, quote, text_of
from stanbath.data.reading.options import Ambiguous, Choice, spell
from stanbath.data.reading.table import Column
from stanbath.errors import DataError

FAILED, SURVIVED, LEFT, INTERVAL, EXACT = range(5)
_IN_WORDS = {
    FAILED: "failed",
    EXACT: "exact",
    LEFT: "left-censored",
    INTERVAL: "interval-censored",
    SURVIVED: "censored",
}
FAILURE_WORDS = names.phrases("""f, fail, fails, failed, failure, event, dead, death, died, broken,
    cracked, exact, observed, uncensored""")
RETIRED_WORDS = names.phrases("retired, decommissioned, withdrawn")
SURVIVOR_WORDS = RETIRED_WORDS | names.phrases("""s, c, susp, suspended, suspension, cens, censor,
    censored, right censored, rc, alive, survived, survivor, running, still running, working,
    still working, in service, in use, active, ok, pass, passed, not failed, no failure, runout,
    run out, +""")
_SIDES = {
    code: side
    for side, codes in {
        LEFT: "left, left censored, leftcensored, l, lc",
        SURVIVED: "right, right censored, rightcensored, r",
        INTERVAL: "interval, interval censored, intervalcensored, i, ic",
        EXACT: "exact, e, none",
    }.items()
    for code in names.phrases(codes)
}
_SURPYVAL_CODES = {"0": FAILED, "1": SURVIVED, "-1": LEFT, "2": INTERVAL}
# What these mean depends on the column's name.
YES, NO = names.phrases("1, true, t, yes, y"), names.phrases("0, false, no, n")
MOST_CODES = 3  # for which each meaning is offered
_ACCEPTED = "1/0, true/false, yes/no, F/S, failed/suspended/censored and left/right/interval"
_MAY_MEAN_SURVIVAL = re.compile(r"cens|susp|surviv|alive|run|work|activ|pass|\b(ok|no|not|non|c)\b")


def code_of(cell: Any) -> str:
    """One spelling for 1, 1.0 and '1', and for 'Right-censored' and 'right censored'."""
    text = text_of(cell).casefold()
    try:
        return level_name(int(text) if text.isdecimal() else float(text.replace(",", ".")))
    except ValueError:
        return " ".join(re.split(r"[\s_-]+", text))


def codes_in(column: Column) -> set[str]:
    return {code_of(cell) for cell in column.sample}


def has_sides(column: Column) -> bool:
    """Whether the codes name kinds of censoring. 'Left' alone may mean 'left the study'."""
    codes = codes_in(column)
    if column.name == "c" and codes <= set(_SURPYVAL_CODES):
        return bool(codes & {"-1", "2"})
    sides = {_SIDES[code] for code in codes if code in _SIDES and code != "right censored"}
    if not codes <= FAILURE_WORDS | SURVIVOR_WORDS | set(_SIDES) or sides <= {EXACT}:
        return False
    is_only_left = sides == {LEFT} and codes & {"left", "l"} and "right censored" not in codes
    return not is_only_left or "cens" in column.name.casefold()


def is_status(column: Column) -> bool:
    """Whether a column is one though its name is no common one. F alone may be 'female'."""
    codes, key = codes_in(column), names.key(column.name)
    if column.name == "c":
        return codes <= set(_SURPYVAL_CODES)
    if key in names.SHORT_FAILURE_FLAGS | names.LEFT_FLAGS:
        return codes <= YES | NO
    if has_sides(column):  # but left and right alone may be two eyes
        return bool(codes - {"left", "right", "l", "r", "i"}) or "cens" in key
    survivors = codes & SURVIVOR_WORDS
    is_paired = codes & FAILURE_WORDS and (survivors - {"c"} or key in names.UNCLEAR_STATUSES)
    return bool(is_paired and survivors) and codes <= FAILURE_WORDS | SURVIVOR_WORDS


def are_counts(column: Column, is_grouped: bool) -> bool:
    """Whether a column such as 'failed' counts. Beside plain times, 1 and 2 may be R's codes."""
    codes = codes_in(column)
    most = max((int(code) for code in codes if code.isdecimal()), default=0)
    return all(map(str.isdecimal, codes)) and most > (1 if is_grouped else 2)


def agree(columns: list[Column], failure_codes: Collection[Any]) -> bool:
    try:
        first, *others = (read_status(column, failure_codes)[0] for column in columns)
    except DataError:
        return False
    return all((first == other).all() for other in others)


def read_status(column: Column, failure_codes: Collection[Any]) -> tuple[np.ndarray, str]:
    """What each row is, such as FAILED, and the meaning of the codes in words."""
    cells = column.distinct[1]
    given = {code_of(code) for code in failure_codes}
    is_sided = has_sides(column)
    blanks = {code_of(c) for c in cells if is_missing(c)} - ({"none"} if is_sided else set())
    codes = {code_of(cell) for cell in cells} - blanks
    # Empty cells are a code only where the caller's choice leaves them a side to themselves.
    if blanks and not (given and (codes <= given or blanks <= given)):
        row = int(column.rows_where(lambda cell: code_of(cell) in blanks).argmax())
        raise Ambiguous(
            f"{column.shown(row)} does not say whether the unit failed; fill it in",
            *([] if given else _marked_choices(codes)),
            row=row,
        )
    if given:
        failing = _given_codes(column, given)
        meanings = {code: FAILED if code in failing else SURVIVED for code in codes | blanks}
        if is_sided:  # calling Left a failure does not make its time exact
            meanings |= {c: _SIDES[c] for c in codes if _SIDES.get(c) in (LEFT, INTERVAL)}
    else:
        meanings = _known_codes(column, codes)
    if names.key(column.name) in names.LEFT_FLAGS and not is_sided:
        meanings = {code: LEFT if m == SURVIVED else m for code, m in meanings.items()}
    legend = ", ".join(
        f"{_listing(found)} = {word}"
        for meaning, word in _IN_WORDS.items()
        if (found := [code for code in meanings if meanings[code] == meaning])
    )
    by_cell = np.array([meanings[code_of(cell)] for cell in cells], dtype=np.int8)
    return by_cell[column.distinct[0]], legend


def _given_codes(column: Column, given: set[str]) -> set[str]:
    present = {code_of(cell) for cell in column.distinct[1]}
    for alike in (YES - {"t", "y"}, NO - {"n"}):
        if given & alike:
            given = (given - alike) | ((alike & present) or (given & alike))
    if absent := given - present:
        raise DataError(
            f"the failure code {_listing(absent)} is not in {column.label}, "
            f"which holds {_listing(present)}"
        )
    return given


def _known_codes(column: Column, codes: set[str]) -> dict[str, int]:
    if column.name == "c" and codes <= set(_SURPYVAL_CODES):
        return {code: _SURPYVAL_CODES[code] for code in codes}
    if names.key(column.name) == "cnsr" and all(map(str.isdecimal, codes)):
        # CDISC numbers the reasons for censoring from 1.
        return {code: FAILED if code == "0" else SURVIVED for code in codes}
    no = NO | {"f"} if "t" in codes else NO  # R writes T and F
    known = dict.fromkeys(FAILURE_WORDS - no, FAILED) | dict.fromkeys(SURVIVOR_WORDS, SURVIVED)
    if has_sides(column):
        known |= _SIDES
    if unknown := codes - YES - no - set(known):
        row = int(column.rows_where(lambda cell: code_of(cell) in unknown).argmax())
        raise Ambiguous(
            f"unknown event code {column.shown(row)}; the accepted codes are {_ACCEPTED}, or name "
            f"those of a failure with {spell(failure=...)}",
            *_code_choices(codes),
            *([Choice("if it counts failures", count=column.key)] if _may_count(column) else []),
            row=row,
        )
    if codes & (YES | no):
        yes_is_failure = _yes_is_failure(column, codes)
        known |= dict.fromkeys(YES, FAILED if yes_is_failure else SURVIVED)
        known |= dict.fromkeys(no, SURVIVED if yes_is_failure else FAILED)
    return {code: known[code] for code in codes}


def _may_count(column: Column) -> bool:
    return names.may_count_failures(column.name) and are_counts(column, is_grouped=True)


def _yes_is_failure(column: Column, codes: set[str]) -> bool:
    legend = re.findall(r"(\w+) *[=:] *([a-z]+(?:[ -][a-z]+)?)", column.name.casefold())
    senses = {
        (code in YES) == (code_of(meaning) in FAILURE_WORDS)
        for code, meaning in legend
        if code in YES | NO and code_of(meaning) in FAILURE_WORDS | SURVIVOR_WORDS | {"no event"}
    }
    if len(senses) == 1:
        return senses.pop()
    key = names.key(column.name)
    if key in names.SURVIVAL_FLAGS | names.LEFT_FLAGS | {"cnsr"}:
        return False
    is_clear = key in names.FAILURE_FLAGS or not _MAY_MEAN_SURVIVAL.search(key)
    if is_clear and not legend and not re.search(r"[(\[].*cens", column.name.casefold()):
        return True
    raise Ambiguous(
        f"{column.label} does not say which of its codes marks a failure"
        + ("; leave it out if all are failures" if len(codes) == 1 else ""),
        *_code_choices(codes),
    )


def _code_choices(codes: set[str]) -> list[Choice]:
    """Nothing where a code may mean left-censored, since `failure` would make a survivor of it."""
    if len(codes) > MOST_CODES or codes & {"-1", "left", "l"}:
        return []
    possible = sorted(codes - SURVIVOR_WORDS, reverse=True)
    certain = [code for code in possible if code in FAILURE_WORDS - {"f"}]
    sets = [[code, *(c for c in certain if c != code)] for code in possible]
    if len(codes) == MOST_CODES and len(several := [c for c in possible if c != "0"]) == 2:
        sets.append(several)
    return [Choice(failure=_as_typed(found)) for found in sets]


def _marked_choices(codes: set[str]) -> list[Choice]:
    """For a column that is empty on some rows."""
    choices = []
    if 0 < len(codes) <= 8 and not codes & (NO | SURVIVOR_WORDS):
        choices.append(Choice("if only failures are marked", failure=_as_typed(sorted(codes))))
    if len(codes) == 1 and not codes & FAILURE_WORDS:
        choices.append(Choice("if only survivors are marked", failure=""))
    return choices


def _as_typed(codes: list[str]) -> Any:
    typed = [int(code) if code.isdecimal() else code for code in codes]
    return typed[0] if len(typed) == 1 else typed


def status_choices(column: Column) -> list[Choice]:
    """A column of an unknown name as the status, in each sense that its codes could have."""
    codes = codes_in(column)
    senses = _code_choices(codes) if codes <= YES | NO else [Choice()]
    return [Choice(event=column.key, **sense.keywords) for sense in senses]


def _listing(codes: Iterable[str]) -> str:
    ordered = sorted(codes)
    shown = [code if code.isalnum() else quote(code) for code in ordered[:8]]
    return "/".join(shown) + ("/..." if len(ordered) > 8 else "")
