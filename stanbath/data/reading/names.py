"""What column names mean: their roles and their units."""

import re
from typing import Any

from stanbath.data.reading.cells import text_of
from stanbath.data.units import UNITS


def phrases(listing: str) -> frozenset[str]:
    return frozenset(" ".join(phrase.split()) for phrase in listing.split(","))


# In a column with one of these names, 1 or yes marks a failure; in the next, a survivor.
FAILURE_FLAGS = phrases("""event, event observed, observed, failed, fail, failure, status, state,
    delta, dead, death, died, broken, uncensored, outcome, event status, failure status, f s,
    f or s, state f or s, event type""")
SURVIVAL_FLAGS = phrases("""censored, right censored, suspended, suspension, survived, survivor,
    alive, running, still running, working, still working, not failed, runout, run out""")
# Published data use these for both senses.
UNCLEAR_FLAGS = phrases("censor, cens, censoring, censor status, censoring status, censoring type")
# These are a status only where there is no other, and their cells suit one.
SHORT_FAILURE_FLAGS = phrases("e, fustat")
LEFT_FLAGS = phrases("left censored, nondetect, non detect, below detection limit, bdl")
UNCLEAR_STATUSES = phrases("category, type, kind, result")
SURPYVAL_ROLES = {"x": "time", "xl": "lower", "xr": "upper", "tl": "entry"}
# In a table with lx or dx, these columns follow from those. Here 'lx' is Lx, the years lived.
LIFE_TABLE_ROLES = dict.fromkeys(["qx", "px", "mx", "ax", "ex", "lx", "tx"], "derived") | {
    "x": "time"
}
# Two names that differ only by one of these pairs of words, and the roles that they then have.
PAIRS = {
    ("lower", "upper"): "min max, lb ub, ltime rtime, from to, xl xr, tl tr",
    ("entry", "time"): "enter exit, entry exit, in out",
}
_LAST_INSPECTION = re.compile(
    r"(last|prior|previous) (known |seen )?(insp\w*|check\w*|readout|good|ok|working|negative)"
)

# These often number the rows instead of counting units.
UNCLEAR_COUNTS = phrases("n, num, number, units")
WITHDRAWALS = phrases("""withdrawn, withdrawals, removed, removals, suspended, suspensions,
    censored, right censored, censor, lost, net lost, wx""")
# The units that enter a row. Those of the second kind may instead be a group inspected once.
AT_RISK = phrases("""n risk, nrisk, number risk, no risk, units risk, risk set, lx, entering,
    number entering, n entering, units entering, on test, units on test, number on test,
    natrisk, beg total, number start, starting units""")
UNCLEAR_TOTALS = phrases("total, entered, enter, exposed, sample size, trials, risk, population")
_FAILED_OR_HOW_MANY = phrases("failed, fail, failure, dead, died, bad, positive")
SURVIVED_OR_HOW_MANY = SURVIVAL_FLAGS | phrases("passed, pass, ok, good, negative, not cracked")
_INSPECTED = phrases("inspected, tested, examined, checked")

_NAMES_OF_ROLE = {
    "event": FAILURE_FLAGS | SURVIVAL_FLAGS | UNCLEAR_FLAGS | {"cnsr"},
    "at_risk": AT_RISK,
    "count": UNCLEAR_COUNTS
    | phrases("""count, counts, frequency, freq, quantity, qty, number units, n units, no units,
        unit count, number in state"""),
    "failures": phrases(
        """failures, new failures, events, deaths, cracked, cracks, dx, n event, fails, defective,
        rejects"""
    ),
    "survivors": phrases("survivors, surviving, remaining")
    | (WITHDRAWALS - SURVIVAL_FLAGS - {"censor"}),
    "entry": phrases("""entry, entered, truncation, left truncation, delayed entry, truntime,
        trunctime"""),
    "lower": phrases("lower, left, low, lo, l, lower bound, lower limit, interval start, from"),
    "upper": phrases("upper, right, high, hi, r, u, upper bound, upper limit, interval end, to"),
    "inspection": phrases("inspection, inspections, inspected, readout"),
    "start": phrases("start, started, begin, tstart"),
    "end": phrases("end, ended, stop, finish, tstop"),
}
_ROLE_OF_NAME = {name: role for role, names in _NAMES_OF_ROLE.items() for name in names}
_TIME_WORDS = phrases("""time, times, duration, durations, life, lifetime, lifetimes, lifespan,
    ttf, age, mileage, distance, runtime, futime, hours, hrs, cycles, days, weeks, months, years,
    minutes, seconds, km, miles, revolutions""")
_TIME_NAMES = phrases("t, interval, exit, survival, hour, day, week, month, cycle")
_OTHER_TIME_WORDS = phrases("date, stamp, repair, down, zone, unit, per, id, censoring, suspension")
_COUNTING_WORDS = phrases("number, num, no, n, count, qty, units")
_FILLERS = phrases("is, has, was, flag, indicator, ind, code, of, at, the")

START_WORDS = phrases("""start, started, begin, from, install, installed, installation,
    commissioned, commissioning, service, entry, sold, shipped, min, first""")
END_WORDS = phrases("""end, ended, stop, to, finish, fail, failed, failure, removed, removal, last,
    exit, event, death, returned, out, max""")

# Words that leave a name such as 'time' no doubt about what it is the time of.
_ABOUT_THE_END = phrases("failure, fail, failed, death, event, exit, end, stop, last, removal")
_ABOUT_LIFE = _ABOUT_THE_END | phrases("""to, in, on, until, survival, surv, follow, up, followup,
    operating, running, run, service, test, observed, total, t, aval, interval, x""")
_TIME_WITHIN_A_WORD = re.compile(
    r"time|dur(ation)?\b|cycles|hours|days|weeks|months|life\b|surv\b|follow|\bt\d\b"
    r"|\b(os|pfs|dfs|rfs|efs|tte|ttr|ttp|fu|los|stay)\b|(service|survival) length"
)
_WEAK_TIMES = phrases("hour, day, week, month, cycle, survival, hr, min")  # HR: a heart rate
_NOT_A_LIFETIME = re.compile(r"date|stamp|repair|down|zone|\b(unit|per|id)\b")
_IDENTIFIERS = phrases("""id, serial, index, no, nr, number, row, rownames, unit, item, sample,
    specimen, unnamed, obs, pid, patient, subject, usubjid""")
_COVARIATES = phrases("""sex, gender, race, weight, wt, height, bmi, size, stage, grade, score,
    dose, temp, temperature, celsius, kelvin, fahrenheit, volt, volts, voltage, kv, stress, load,
    pressure, humidity, speed, current, power, capacity, price, cost, income, year, group, batch,
    lot, site, model, supplier, side, eye, hand, leg, wheel, position, location,
    strain, diameter, length, thickness, order, bearing""")
# These say how a covariate was measured, as in 'stress amplitude'.
_MEASURES = phrases("level, amplitude, range, ratio, rate, loss, gain, value, class, mean, peak")
_PHYSICAL_LENGTH = re.compile(
    r"^length$|\b(crack|body|gauge|cable|pipe|fib(re|er)|specimen|sample|[mc]?m|inch(es)?|ft)\b"
)
_CAUSES = phrases("mode, modes, cause, causes, mechanism, defect, fault")
_BESIDE_CAUSES = phrases("failure, fail, death, of, root, code, type, description, removal")
_SHIPMENTS = re.compile(r"ship|sale|sold|produc|install|built|deliver|service|volume")

_BRACKETS = re.compile(r"[(\[{]([^)\]}]*)[)\]}]")


def actuarial(name: Any) -> str:
    """The name, with l(x) and l_x as lx. The letter case matters: Lx is not lx."""
    return re.sub(r"^n?([a-zA-Z])(x|_x|\(x\))$", r"\1x", text_of(name))


def words(name: Any) -> list[str]:
    """The words of a name, without letter case, punctuation or anything in brackets."""
    text = actuarial(name)
    text = _BRACKETS.sub(" ", text).strip() or text
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]|ID\b)", " ", text)
    return [word for word in re.findall(r"[^\W_]+", text.casefold()) if word not in _FILLERS]


def key(name: Any) -> str:
    return " ".join(words(name))


def role_of(name: Any) -> str | None:
    """The role that a column's name suggests, if any."""
    parts = words(name)
    if parts in (["frequency"], ["freq"]) and _BRACKETS.search(text_of(name)):
        return None  # with a unit it is a test condition, and not a count
    if re.fullmatch(r"at.?risk", text_of(name).casefold()):
        return "at_risk"  # 'risk' alone is more often a score
    if role := _ROLE_OF_NAME.get(" ".join(parts)):
        return role
    counted = " ".join(word for word in parts if word not in _COUNTING_WORDS)
    if counted in _INSPECTED:
        return "at_risk"
    if counted in _NAMES_OF_ROLE["failures"] | {"failed", "dead", "died"} or parts == [
        "failure",
        "count",
    ]:
        return "failures"
    if counted in _NAMES_OF_ROLE["survivors"] | WITHDRAWALS:
        return "survivors"
    bare = " ".join(w for w in parts if w not in _TIME_WORDS and w not in UNITS and w != "in")
    role = _ROLE_OF_NAME.get(bare)
    if role in ("entry", "lower", "upper", "inspection", "start", "end") and len(bare) > 2:
        return role
    is_time = not is_truncation(" ".join(parts)) and (
        _TIME_WORDS.intersection(parts)
        or " ".join(parts) in _TIME_NAMES
        or (bare == "t" and parts[0] == "t")
    )
    return "time" if is_time and not _OTHER_TIME_WORDS.intersection(parts) else None


def is_surely_time(name: str) -> bool:
    """'Time to failure' is, but 'diag.time' may be the time of something else."""
    return not is_weak_time(name) and set(words(name)) <= _TIME_WORDS | _ABOUT_LIFE | set(UNITS)


def is_bare_age(name: str) -> bool:
    """An age that is not said to be the one at failure, nor to be in hours, cycles or the like."""
    parts = set(words(name))
    return "age" in parts and not parts & (_ABOUT_THE_END | _TIME_WORDS - {"age", "years"})


def is_weak_time(name: str) -> bool:
    return is_bare_age(name) or key(name) in _WEAK_TIMES


def hints_at_time(name: str) -> bool:
    """For a name with no known role, such as 'rectime' or 'Laufzeit [h]'."""
    is_hinted = _TIME_WITHIN_A_WORD.search(key(name)) or unit_of(name) in UNITS
    return bool(is_hinted) and not (_NOT_A_LIFETIME.search(key(name)) or is_truncation(name))


def are_start_and_stop_ages(first: str, last: str) -> bool:
    return key(last) in ("stop", "tstop") or "age" in words(first)


def apart_from_time(name: str) -> str:
    """What a name says besides that it is a time: 'from' of 'Age from (h)'."""
    rest = [w for w in words(name) if w not in _TIME_WORDS and (w not in UNITS or w == "min")]
    return " ".join(rest)


def is_last_inspection(name: str) -> bool:
    return bool(_LAST_INSPECTION.fullmatch(re.sub("^date | date$", "", apart_from_time(name))))


def is_truncation(name: str) -> bool:
    return bool(re.search(r"(\b[lr]?|left|right)trun(?!k)", key(name)))


def is_right_truncation(name: str) -> bool:
    return bool(re.search(r"\b(r|right) ?trun(?!k)", key(name)))


def is_identifier(name: str) -> bool:
    return not _IDENTIFIERS.isdisjoint(words(name))


def is_covariate(name: str) -> bool:
    return not _COVARIATES.isdisjoint(words(name))


def is_no_lifetime(name: str) -> bool:
    """Whether its main noun is a covariate or an identifier: 'peak load', not 'load reversals'."""
    known = _COVARIATES | _IDENTIFIERS
    first, *rest = re.split(r"(?i)[\W_]of[\W_]", name, maxsplit=1)
    # A short unknown word is mostly a unit, as in 'load kN'.
    nouns = [w for w in words(first) if w in known or (len(w) > 3 and w not in _MEASURES)]
    if not nouns or (rest and nouns[-1] in _COUNTING_WORDS):
        return False
    if nouns[-1] == "length":  # which may be one of time, as in 'remission length'
        return bool(_PHYSICAL_LENGTH.search(key(name)))
    return nouns[-1] in known


def may_count_failures(name: str) -> bool:
    return key(name) in _FAILED_OR_HOW_MANY or role_of(name) == "failures"


def counts_events(name: str) -> bool:
    parts = set(words(name))
    return bool(parts & _COUNTING_WORDS) and parts - _COUNTING_WORDS in ({"event"}, {"events"})


def may_count_units(name: str) -> bool:
    """Whether the name is that of failures or survivors, be it as a flag or as their number."""
    return (
        may_count_failures(name)
        or key(name) in SURVIVED_OR_HOW_MANY
        or role_of(name) == "survivors"
    )


def says_inspected(name: str) -> bool:
    return not _INSPECTED.isdisjoint(words(name))


def may_count_shipments(name: str) -> bool:
    return bool(_SHIPMENTS.search(key(name))) or role_of(name) in ("count", "at_risk")


def names_causes(name: str) -> bool:
    return not _CAUSES.isdisjoint(words(name))


def names_only_causes(name: str) -> bool:
    """As 'Failure mode' does, and 'Defect size' or 'Operating mode' does not."""
    return names_causes(name) and set(words(name)) <= _CAUSES | _BESIDE_CAUSES


def may_be_status(name: str) -> bool:
    return bool(re.search(r"stat|event|outcome|result|end ?point|cens|delta|type", key(name)))


def list_kind(name: str) -> str | None:
    """'F' or 'S', if the name could head a list of the times of failures or of suspensions."""
    if key(name) == "current":
        return None  # in amperes, unlike a current age
    bare = re.sub(r"^to | data$", "", apart_from_time(name)) or key(name)
    if bare in ("failures", "failure", "failed", "fail", "f", "ttf"):
        return "F"
    others = phrases(
        """suspensions, survivors, censoring, censor, unfailed, non failure, in service, current,
        s, tts"""
    )
    return "S" if bare in SURVIVAL_FLAGS | others else None


def counts_withdrawals(name: str) -> bool:
    return " ".join(word for word in words(name) if word not in _COUNTING_WORDS) in WITHDRAWALS


def unit_of(name: str, beside_max: bool = False) -> str | None:
    """The unit in a name such as 'Time (h)', 'life_cycles' or 'thousands of hours'."""
    if match := _BRACKETS.search(name):
        inside = match[1].strip()
        return UNITS.get(inside.lower(), inside) if inside.strip("- ") else None
    parts = words(name)
    if beside_max and "min" in parts:  # a minimum, and not minutes
        parts.remove("min")
    units = [UNITS[w] for i, w in enumerate(parts) if w in UNITS and (i > 0 or len(w) > 1)]
    if not units:
        return None
    is_scaled = any(re.fullmatch(r"x?10+|k|(hundred|thousand|million)s?", w) for w in parts)
    return name if is_scaled else units[-1]
