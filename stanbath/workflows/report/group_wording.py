"""The findings of a report by group, in plain words."""

from dataclasses import replace
from functools import partial

import pandas as pd

from stanbath.data.levels import level_name
from stanbath.results.result import data_fact
from stanbath.specification.formulas.formulas import role_of
from stanbath.specification.statement import formulas_of
from stanbath.workflows.report.ages import Ages, overall_annual_rate
from stanbath.workflows.report.by_group import GroupFindings
from stanbath.workflows.report.phrases import listed, percent, rounded
from stanbath.workflows.report.pooled_models import CLEAR_LEAD, TWO_MODES, Selection
from stanbath.workflows.report.regression_wording import life_in_words
from stanbath.workflows.report.trust import FEW_FAILURES, Points
from stanbath.workflows.report.wording import Verdict

_CLEAR_WINNER = 0.8  # as its probability of being first
_LEADERS_SHOWN, _FEW_GROUPS = 3, 5
_WHAT_VARIES = {"aft": "time scale", "ph": "level of hazard"}


def _with_clear_names(found: GroupFindings) -> GroupFindings:
    """A label such as 3 or B means little in a sentence without its column's name."""
    if all(len(group) > 2 and not group.isdecimal() for group in found.ranking.index):
        return found
    named = partial("{} {}".format, found.by)
    ranking, early = (table.rename(index=named) for table in (found.ranking, found.early))
    return replace(found, ranking=ranking, early=early, missed=[*map(named, found.missed)])


def verdict(found: GroupFindings) -> Verdict:
    found = _with_clear_names(found)
    data, table = found.posterior.data, found.ranking
    ages = Ages.of(data)
    shown = table if len(table) <= _LEADERS_SHOWN + 1 else table.iloc[[*range(_LEADERS_SHOWN), -1]]
    tiles = [["B10 life", "estimate", "95% interval", ""]] + [
        [
            f"{row['rank']}. {group}",
            *life_in_words(row, ages),
            "extrapolated" * bool(row["extrapolates"]),
        ]
        for group, row in shown.iterrows()
    ]
    facts = [data_fact(data), *_setting(found), _early(found), _model(found), _choice(found)]
    if found.bands.are_annual:
        facts.insert(1, ("Annual failure rate", f"{rounded(100 * overall_annual_rate(data), 2)}%"))
    caption = (
        "The tiles have B10, the age by which 10% have failed, for the best groups and the worst. "
        "Lives are posterior medians, with equal-tailed 95% credible intervals that take the model "
        "as given."
    )
    return Verdict(*_headline(found), facts, tiles, caption, *_trust(found))


def _contenders(table: pd.DataFrame) -> str:
    """The fewest groups that together are likely to hold the first place."""
    chances = table["probability_first"].sort_values(ascending=False, kind="stable")
    needed = chances.iloc[: int((chances.cumsum() < _CLEAR_WINNER).sum()) + 1]
    return listed([f"{group} ({percent(chance)})" for group, chance in needed.items()])


def _headline(found: GroupFindings) -> tuple[str, str]:
    table, ages = found.ranking, Ages.of(found.posterior.data)
    (best, first), (worst, last) = ((table.index[i], table.iloc[i]) for i in (0, -1))
    lives = (
        f"A tenth of its units fail by about {ages.text(first['estimate'])}, against "
        f"{ages.text(last['estimate'])} for {worst}, which ranks last of {len(table):,}"
    )
    is_unsure = last["rank_lower"] < len(table)
    lives += f" (but could rank as high as {last['rank_lower']:,})" * bool(is_unsure) + "."
    if (chance := first["probability_first"]) >= _CLEAR_WINNER:
        return f"{best} lasts longest", f"The probability of that is {percent(chance)}. {lives}"
    chances = f"The chances of having the longest B10 life are {_contenders(table)}."
    if first["rank_lower"] == last["rank_lower"]:
        return (
            f"The data do not show which {found.by} lasts longest",
            f"{chances} Any may be first.",
        )
    return f"{best} ranks first, but its lead is not certain", f"{lives} {chances}"


def _setting(found: GroupFindings) -> list[tuple[str, str]]:
    where = ", ".join(f"{name} = {level_name(value)}" for name, value in found.at.items())
    return [("Compared at", where)] * bool(where)


def _early(found: GroupFindings) -> tuple[str, str]:
    first, last = (found.early["estimate"].iloc[i] for i in (0, -1))
    text = (
        f"From {rounded(first, 2)}% of {found.early.index[0]} to {rounded(last, 2)}% of "
        f"{found.early.index[-1]}. The chances of having the fewest are {_contenders(found.early)}."
    )
    return f"Failed by {Ages.of(found.posterior.data).round_text(found.horizon)}", text


def _model(found: GroupFindings) -> tuple[str, str]:
    posterior = found.posterior
    if found.selection.label == TWO_MODES:
        text = (
            "A share of weak units fails early, and all wear out as a Weibull. That share, and the "
            f"B10 and the shape of the wear-out, vary by {found.by}"
        )
    else:
        formulas = formulas_of(posterior.model)
        assert formulas is not None
        roles = [role_of(one.target) for one in formulas.group_terms if found.by in one.columns]
        names = [_WHAT_VARIES.get(role, role) for role in dict.fromkeys(roles)]
        text = (
            f"{posterior.family.title}, whose {listed(names, len(names))} "
            f"{'vary' if names[1:] else 'varies'} by {found.by} ({formulas})"
        )
    return "Model", f"{text}. A group with few failures is drawn towards the others."


def _choice(found: GroupFindings) -> tuple[str, str]:
    selection = found.selection
    others = [k for k in selection.tried if k != selection.label and k not in selection.remarks]
    reasons = [*(_against(selection, label) for label in others), *selection.remarks.values()]
    return "Why this model", " ".join(reasons) or "It is the one that was named."


def _against(selection: Selection, label: str) -> str:
    other = selection.tried[label]
    lead, error = selection.tried[selection.label].lead_over(other)
    name = f"the model of {label}" if label == TWO_MODES else label
    side = "higher" if lead >= 0 else "lower"
    figures = f"its elpd is {side} by {abs(lead):,.1f}, with a standard error of {error:,.1f}"
    misses = f", which is a poor fit to the data of {listed(other.missed)}" if other.missed else ""
    if lead > CLEAR_LEAD * error:
        return f"It predicts left-out units better than {name}{misses} ({figures})."
    return (
        f"It predicts about as well as {name} ({figures}). A gap that small may be chance, so the "
        "model that was tried first is kept."
    )


def _trust(found: GroupFindings) -> Points:
    posterior, table, missed = found.posterior, found.ranking, found.missed
    warnings = [text for text in posterior.warnings if "use a factor" not in text]  # said below
    support = ["The sampler passed its convergence checks."] * posterior.diagnostics.ok
    if missed:
        warnings.append(
            f"The model is a poor fit to the Kaplan-Meier curve of {listed(missed, 6)}. For "
            f"{'those' if missed[1:] else 'that group'}, trust the Kaplan-Meier estimates in the "
            "plots below, and not the tables."
        )
    else:
        support.append("No group's failures are clearly at odds with its fitted curve.")
    if (far := table.index[table["extrapolates"]]).size:
        horizon = Ages.of(posterior.data).round_text(found.horizon)
        warnings.append(
            f"B10 is extrapolated for {listed([*far])}: it rests on ages at which their units were "
            f"not observed. The fraction that fails by {horizon} depends less on the model."
        )
    if (failures := int(table["failures"].iloc[0])) < FEW_FAILURES / 2:
        warnings.append(
            f"{table.index[0]} has had {failures or 'no'} failure{'s' * (failures != 1)}, so its "
            "estimates borrow heavily from the other groups (partial pooling)."
        )
    if len(table) < _FEW_GROUPS:
        support.append(
            f"With {len(table)} groups, the data say little of how groups vary in general. So "
            f"these answers are for these groups, and not for a new {found.by}."
        )
    support.append("Groups may also differ in how they were used, which these data cannot show.")
    return warnings, support
