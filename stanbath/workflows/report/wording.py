"""A report's findings in plain words."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stanbath.data.lifedata import LifeData
from stanbath.families.record import can_last_for_ever
from stanbath.results.average import run_of
from stanbath.results.result import data_fact, inference_of
from stanbath.specification.statement import family_in
from stanbath.workflows.report import trust
from stanbath.workflows.report.ages import Ages, overall_annual_rate
from stanbath.workflows.report.averaged import MEAN
from stanbath.workflows.report.one_sample import SampleFindings, time_on_test
from stanbath.workflows.report.phrases import listed, percent, rounded, with_interval

_SHAPES = {
    "increasing": (
        "increasing",
        "Units wear out: an old one is likelier to fail than a young one.",
    ),
    "decreasing": ("decreasing", "Failures come early: a unit that has lasted is the safer one."),
    "constant": ("constant", "Age makes no difference to the risk of failure."),
    "bathtub": ("bathtub-shaped", "Early failures give way to a quiet period, and then wear-out."),
    "unimodal": ("hump-shaped (unimodal)", "The risk of failure rises to a peak and then falls."),
    "other": ("irregular", "The risk of failure changes direction more than once."),
}
_WEAK_UNITS_WORTH_SAYING = 0.3
_TOO_FEW_FOR_A_SHAPE = 5


@dataclass(frozen=True)
class Verdict:
    """`table` has the answers, header first. `warnings` and `support` say how far to trust them."""

    headline: str
    meaning: str
    facts: list[tuple[str, str]]
    table: list[list[str]]
    caption: str
    warnings: list[str]
    support: list[str]


def verdict(found: SampleFindings) -> Verdict:
    headline, meaning = _headline(found)
    facts = [data_fact(found.posterior.data), _model(found), _shape(found)]
    facts += _annual_rates(found) + _weak_units(found) + _modes(found)
    table = _table(found)
    if found.is_mean_far:
        table, fact = without_mean(table)
        facts.append(fact)
    if found.annual_rates is not None:
        meaning += f" Over the whole record, units failed at about {_overall_rate(found)} a year."
    allows = "allow for the choice of model" if found.candidates else "take the family as given"
    caption = (
        "B10 is the age by which 10% have failed. Lives are posterior medians, with equal-tailed "
        f"95% credible intervals that {allows}."
    )
    return Verdict(headline, meaning, facts, table, caption, *trust.weigh(found))


def without_mean(table: list[list[str]]) -> tuple[list[list[str]], tuple[str, str]]:
    """A mean that is largely extrapolation goes among the facts, and not in a tile."""
    [(_, estimate, interval, _)] = [row for row in table if row[0] == MEAN]
    text = f"{estimate} ({interval}); it rests on ages that the data do not cover"
    return [row for row in table if row[0] != MEAN], (MEAN, text)


def _annual_rates(found: SampleFindings) -> list[tuple[str, str]]:
    if found.annual_rates is None:
        return []
    rates = found.annual_rates["estimate"].items()
    by_age = ", ".join(f"{rounded(rate, 2)}% at {age}" for age, rate in rates)
    return [("Annual failure rate", f"{_overall_rate(found)} overall: {by_age}")]


def _overall_rate(found: SampleFindings) -> str:
    return f"{rounded(100 * overall_annual_rate(found.source.data), 2)}%"


def _is_forced(found: SampleFindings) -> bool:
    """Whether no family that has any weight can take another shape."""
    families = [found.posterior.family]
    if found.candidates:
        families = [column.family for column in run_of(found.candidates.average).pooled().values()]
    is_monotone = found.shape.shape in ("increasing", "decreasing", "constant")
    model = found.posterior.model
    if model.fixed and not found.candidates:  # a scale alone cannot change the shape
        return all(p.time_power for p in family_in(model).parameters if p.name not in model.fixed)
    return is_monotone and all(one.hazard_shapes == (found.shape.shape,) for one in families)


def _headline(found: SampleFindings) -> tuple[str, str]:
    posterior, shape = found.posterior, found.shape
    assert shape.probabilities is not None
    probability = round(shape.probabilities[shape.shape], 2)  # as the page shows it
    name, meaning = _SHAPES[shape.shape]
    # As in "is probably increasing", or "probably peaks at about 2 years, and then falls".
    verb, state = ("", found.course) if found.course else ("is ", name)
    unsettled, failures = (
        "The data do not settle the shape of the hazard",
        posterior.data.n_failures,
    )
    if not (found.candidates or posterior.diagnostics.ok):
        return f"No model gave trustworthy draws; the hazard may be {name}", meaning
    if _is_forced(found) and len(inference_of(posterior).run.free_names) == 1:
        return (
            unsettled,
            f"The model used here takes it to be {name}, and every answer rests on that.",
        )
    if probability >= 0.95 and failures >= trust.FEW_FAILURES:
        return f"The hazard {verb}{state}", meaning
    # With next to no failures, the probability is the priors'.
    if probability >= 0.8 and not (found.candidates and failures < _TOO_FEW_FOR_A_SHAPE):
        return f"The hazard {verb}probably {state}", meaning
    if found.candidates:
        return unsettled, f"It {verb}most likely {state}."
    return unsettled, f"Under the model used here it {verb}most likely {state}."


def _model(found: SampleFindings) -> tuple[str, str]:
    if found.candidates is None:
        return "Model", f"{found.posterior.family.title} ({found.chosen})"
    table = found.candidates.average.table
    weights, fitted = table["weight"], table["method"].ne("").sum()
    leaders = [
        f"{key} ({percent(weight)})" for key, weight in weights.head(3).items() if weight > 0.01
    ]
    return (
        "Model",
        f"An average of {fitted} models, led by {listed(leaders or [found.chosen])}",
    )


def _shape(found: SampleFindings) -> tuple[str, str]:
    shape, chances = found.shape, found.shape.probabilities
    assert chances is not None
    evidence = f"posterior probability {percent(chances[shape.shape])}"
    if _is_forced(found):
        evidence = "the only shape that this model can take"
    elif found.candidates is None:
        evidence += " within this family"
    others = chances.drop(shape.shape).sort_values(ascending=False)
    if named := [f"{shape_in_words(k)} {percent(p)}" for k, p in others[others >= 0.1].items()]:
        evidence += f"; otherwise {listed(named)}"
    first, last = map(Ages.of(found.source.data).exact, shape.within)
    return "Shape", f"{shape_in_words(shape.shape)} from {first} to {last}: {evidence}"


def shape_in_words(shape: object) -> str:
    return "rising and falling" if shape == "other" else str(shape)


def in_words(row: pd.Series, sign: str = "") -> str:
    estimate, interval = with_interval(row)
    return f"{estimate}{sign} ({interval}{sign})"


def _weak_units(found: SampleFindings) -> list[tuple[str, str]]:
    weak = found.candidates and found.candidates.weak
    if not weak or weak.probability < _WEAK_UNITS_WORTH_SAYING:
        return []
    claim = "The data point to" if weak.probability >= 0.5 else "There may be"
    text = (
        f"{claim} a weak sub-population, with probability {percent(weak.probability)} "
        "among the models with a formula: about "
        f"{in_words(100 * weak.share, '%')} of the units fail well before the rest, half of them "
        f"by {Ages.of(found.source.data).in_words(weak.median_life)}."
    )
    return [("Weak units", text)]


def _modes(found: SampleFindings) -> list[tuple[str, str]]:
    last, ages, facts = found.source.data.time_range[1], Ages.of(found.source.data), []
    # The mode whose removal would gain most comes first.
    for mode, rows in sorted(found.modes.items(), key=lambda pair: -pair[1]["estimate"].iloc[1]):
        share, life = (row for _, row in rows[["estimate", "lower", "upper"]].iterrows())
        without = f"Without it, B10 would be {ages.in_words(life)}"
        if life["upper"] > trust.OUT_OF_SIGHT * last:
            without = f"Without it, B10 would be above {ages.number(life['lower'])}"
        far = [" (extrapolated)" * bool(flag) for flag in rows["extrapolates"]]
        text = f"{in_words(100 * share, '%')} fail by it up to {ages.exact(last)}{far[0]}."
        facts.append((f"Mode {mode}", f"{text} {without}{far[1]}."))
    return facts


def _table(found: SampleFindings) -> list[list[str]]:
    rows = dict(found.answers.iterrows())
    for turn, row in found.turns.iterrows():
        rows[f"Age of {trust.TURNS[str(turn)]} hazard"] = row
    table, last = [["", "estimate", "95% interval", ""]], found.source.data.time_range[1]
    horizon, ages = trust.OUT_OF_SIGHT * last, Ages.of(found.source.data)
    for label, row in rows.items():
        flag = "extrapolated" * row["extrapolates"]
        if row["lower"] == np.inf and can_last_for_ever(found.posterior.family):
            table.append([label, "infinite", "too few units can fail", "extrapolated"])
        elif trust.is_out_of_sight(found, label):
            table.append([label, "unknown", f"far beyond {ages.exact(last)}", "extrapolated"])
        elif found.candidates and "life" in label and row["upper"] > horizon:
            estimate = ages.number(row["estimate"]) if row["estimate"] <= horizon else "unknown"
            table.append([label, estimate, f"above {ages.number(row['lower'])}", flag])
        elif label.startswith("Per cent"):
            table.append([label, *with_interval(row), flag])
        else:
            table.append([label, *ages.with_interval(row), flag])
    for cells in table[1:]:  # `answers` keeps the data's unit in its labels too
        if match := re.fullmatch(r"(.* (?:by|to|at) )(\d\S*)", cells[0]):
            cells[0] = match[1] + ages.exact(float(match[2]))
    return table


def zero_failure_verdict(data: LifeData, bounds: pd.DataFrame) -> Verdict:
    table, ages = [["", "estimate", "95% bound", ""]], Ages.of(data)
    table += [
        [name, "none", f"above {ages.number(row['lower'])}", "extrapolated" * row["extrapolates"]]
        for name, row in bounds.iterrows()
    ]
    return Verdict(
        "No unit has failed, so there are only lower bounds on life",
        "These data rule out short lives, but cannot show the shape of the hazard.",
        [data_fact(data), ("Total time", f"{time_on_test(data):g}, without a failure")],
        table,
        "B10 is the age by which 10% have failed. These are one-sided confidence bounds.",
        [
            "The bounds assume a constant hazard, which these data cannot check. Wear-out after "
            f"{ages.exact(data.time_range[1])}, the greatest age seen, would make them far too "
            "optimistic."
        ],
        [],
    )
