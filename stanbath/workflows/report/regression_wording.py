"""The findings of a regression in plain words."""

import ast

import numpy as np
import pandas as pd

from stanbath.arrays import log
from stanbath.data.levels import level_name
from stanbath.reliability.contrasts import ratio_columns
from stanbath.reliability.settings import numeric_stresses
from stanbath.results.result import data_fact
from stanbath.specification.statement import family_in
from stanbath.workflows.report.ages import Ages
from stanbath.workflows.report.averaged import B10, MEAN
from stanbath.workflows.report.findings import is_mostly_beyond
from stanbath.workflows.report.phrases import listed, percent
from stanbath.workflows.report.regression import SMALL_P, RegressionFindings
from stanbath.workflows.report.trust import failed_leader, weighted_posterior
from stanbath.workflows.report.wording import Verdict, in_words, shape_in_words, without_mean

_FAILURES_PER_COEFFICIENT, _MOST_EFFECTS_IN_WORDS = 10, 4
_WIDEST_INTERVAL = 1e4  # as the ratio of its ends
# What it means if each check fails, and if it passes.
_CHECKS = {
    "form": (
        "The lives at the tested settings do not follow the formula (p = {}, by Weibull fits). Any "
        "answer between or beyond them is in doubt; try another formula, or leave out the harshest "
        "stress.",
        "The lives at the tested settings agree with the formula (p = {}, by Weibull fits).",
    ),
    "shape": (
        "The spread of life differs between the settings (p = {}, by Weibull fits), which often "
        "means that another failure mechanism acts at some of them. This model takes it to be the "
        "same.",
        "The spread of life is much the same at every setting (p = {}, by Weibull fits), as the "
        "model assumes.",
    ),
    "proportional": (
        "The hazards are not proportional (p = {}): the effect of {terms} changes with age, so its "
        "hazard ratio is only an average. Let the shape vary with it (--varying), or give it one "
        "effect before some age and another after.",
        "The hazard ratios show no trend with age (p = {}), as proportional hazards assumes.",
    ),
    "residuals": (
        "The residuals of the leading family fail a test of fit (p = {}).",
        "The residuals of the leading family pass a test of fit (p = {}).",
    ),
}


def verdict(found: RegressionFindings) -> Verdict:
    data, b10 = found.design.data, found.answers.loc[B10]
    where = ", ".join(f"{name} = {_shown(value)}" for name, value in found.here.setting.items())
    group, ages = found.design.formulas.group, Ages.of(data)
    place = f"At {where}" if where else f"For a new {group}"
    headline = f"{place}, 10% fail by about {ages.in_both_units(b10['estimate'])}"
    if not b10["upper"] < _WIDEST_INTERVAL * b10["lower"]:
        headline = f"{place}, the data do not settle when 10% will have failed"
    meaning = f"With 97.5% probability, nine units in ten last at least {ages.text(b10['lower'])}."
    if b10["lower"] == np.inf:
        headline, meaning = f"{place}, fewer than 10% ever fail", "Most units cannot fail at all."
    if not found.is_asked and where:
        meaning += " That is a typical setting in the data; name your own with --at (or at=)."
    elif found.here.extrapolates:
        meaning += " No unit was tested there, so this rests on the formula."
    if group and where and group not in found.here.setting:
        meaning += f" It is for a new {group}."
    facts = [
        data_fact(data),
        _model(found),
        *_effects(found),
        *_groups(found),
        *_acceleration(found),
        _shape(found),
    ]
    table, mean = _table(found), found.answers.loc[MEAN]
    if (mean["extrapolates"] and not found.here.extrapolates) or is_mostly_beyond(found.here, mean):
        table, fact = without_mean(table)
        facts.append(fact)
    allows = "allow for the choice of family" if found.average else "take the family as given"
    caption = (
        "B1 and B10 are the ages by which 1% and 10% have failed. Lives are posterior medians, "
        f"with equal-tailed 95% credible intervals that {allows}. The formula is taken as "
        "given."
    )
    return Verdict(headline, meaning, facts, table, caption, *_trust(found))


def _table(found: RegressionFindings) -> list[list[str]]:
    table, ages = [["", "estimate", "95% interval", ""]], Ages.of(found.design.data)
    for label, row in found.answers.iterrows():
        table.append([str(label), *life_in_words(row, ages), "extrapolated" * row["extrapolates"]])
    return table


def life_in_words(row: pd.Series, ages: Ages) -> tuple[str, str]:
    """Its estimate and interval, without digits that would mean nothing."""
    estimate, interval = ages.with_interval(row)
    if row["lower"] == np.inf:
        interval = "too few units can fail"
    elif row["upper"] > _WIDEST_INTERVAL * row["estimate"] or row["upper"] == np.inf:
        interval = f"above {ages.number(row['lower'])}"
        estimate = estimate if row["estimate"] < _WIDEST_INTERVAL * row["lower"] else "unknown"
    return estimate, interval


def _model(found: RegressionFindings) -> tuple[str, str]:
    families = f"{found.posterior.family.title} ({found.chosen})"
    if found.average:
        weights = found.average.weights
        leaders = [f"{key} ({percent(weight)})" for key, weight in weights.head(3).items()]
        families = f"An average of {np.sum(weights > 0)} families, led by {listed(leaders)}"
    return "Model", f"{families}, with {found.design.formulas}"


def _shown(value: object) -> str:
    """A whole number may name a level or a date, and so keeps its digits."""
    return f"{value:.6g}" if isinstance(value, float) and value % 1 else level_name(value)


def _effects(found: RegressionFindings) -> list[tuple[str, str]]:
    """In words if they are few. A life-stress term's coefficient has a name of its own."""
    facts = []
    stated = found.design.formulas.by_target.values()
    has_interactions = any(len(term) > 1 for formula in stated for term in formula.terms)
    for target, table in found.ratios.items() if not has_interactions else ():
        what, predictor = (
            "life" if target == "aft" else "the hazard",
            found.design.predictors[target],
        )
        rows = (row for _, row in table[["estimate", "lower", "upper"]].iterrows())
        for j, row in zip(ratio_columns(found.design, target), rows, strict=True):
            [(factor, level, name, _)], logs = predictor.parts[j], pd.Series(log(row))
            inner = ast.unparse(factor.argument) if factor.function else factor.text
            if factor.is_offset:
                continue
            if not np.isfinite(logs).all():
                text = (
                    f"A one-unit increase in {name} changes {what} by too much to state; rescale "
                    "the column"
                )
                facts.append(("Effect", text))
            elif target == "aft" and factor.function == "arrhenius":
                facts.append(("Activation energy", in_words(logs, " eV")))
            elif factor.function == "log":
                text = (
                    f"{what.capitalize()} is proportional to {inner} to the power {in_words(logs)}"
                )
                facts.append(("Effect", text))
            elif level is not None:
                reference = f"{inner} = {predictor.reference_level(factor)}"
                text = f"{what} is {in_words(row)} times that with {reference}"
                facts.append(("Effect", f"With {inner} = {level}, {text}"))
            else:
                text = f"A one-unit increase in {name} multiplies {what} by {in_words(row)}"
                facts.append(("Effect", text))
    size = sum(len(predictor.names) for predictor in found.design.predictors.values())
    if len(facts) > _MOST_EFFECTS_IN_WORDS or (size and not facts):
        return [("Effects", "They have no short summary; see the tables and plots in the report")]
    return facts


def _groups(found: RegressionFindings) -> list[tuple[str, str]]:
    formulas = found.design.formulas
    if not formulas.group:
        return []
    sds = found.posterior.draws[f"sd({formulas.group})"].quantile([0.5, 0.025, 0.975])
    factors = pd.Series(np.exp(sds.to_numpy()), ["estimate", "lower", "upper"])
    what = "life" if formulas.group_on == "aft" else "the hazard"
    text = f"Raising the {formulas.group} effect by one standard deviation multiplies {what} by"
    return [("Groups", f"{text} {in_words(factors)}")]


def _acceleration(found: RegressionFindings) -> list[tuple[str, str]]:
    """Against the nearest stress in the data, where the setting is beyond them in just one."""
    design, use = found.design, found.here.setting
    tested = {
        name: float(np.clip(use[name], *design.seen.frame[name].agg(["min", "max"])))
        for name in numeric_stresses(design)
    }
    tested = {name: value for name, value in tested.items() if value != use[name]}
    if list(design.predictors) != ["aft"] or not tested:
        return []
    factor = found.source.acceleration_factor(use | tested, use).iloc[0]
    where = ", ".join(f"{name} = {value:g}" for name, value in tested.items())
    text = f"Life here is {in_words(factor)} times that at {where}, the nearest in the data"
    return [("Acceleration", text + ", all else being equal" * (len(use) > len(tested)))]


def _shape(found: RegressionFindings) -> tuple[str, str]:
    shape, chances = found.shape, found.shape.probabilities
    assert chances is not None
    likely = chances[chances >= 0.1].sort_values(ascending=False)
    named = listed([f"{shape_in_words(k)} ({percent(chance)})" for k, chance in likely.items()])
    ages = " to ".join(map(Ages.of(found.here.data).number, shape.within))
    return "Hazard", f"From {ages}: {named}" + ", within this family" * (found.average is None)


def _trust(found: RegressionFindings) -> tuple[list[str], list[str]]:
    design, data = found.design, found.design.data
    warnings = [*failed_leader(found), *weighted_posterior(found), *found.here.warnings]
    support: list[str] = []
    if found.here.extrapolates:
        warnings[-1] += (
            " The answers hold only if the formula, and the same failure mechanism, still apply "
            "there. No statistics can check that."
        )
    size = sum(len(predictor.names) for predictor in design.predictors.values())
    settings = len(np.unique(design.settings[1][~data.is_right]))
    if numeric_stresses(design) and settings <= size + 1 and not design.changing:
        warnings.append(
            f"Units failed at only {settings} setting{'s' * (settings > 1)}, too few to check the "
            "form of the formula."
        )
    if data.n_failures < _FAILURES_PER_COEFFICIENT * (size + 1):
        warnings.append(
            f"There are only {data.n_failures} failures, so the priors influence the answers."
        )
    terms = listed(found.drifting) if found.drifting else "some covariate"
    for name, p_value in found.checks.items():
        has_failed = p_value < SMALL_P
        (warnings if has_failed else support).append(
            _CHECKS[name][not has_failed].format(f"{p_value:.2g}", terms=terms)
        )
    if (
        "ph" in design.predictors
        and "proportional" not in found.checks
        and not design.formulas.varying
    ):
        support.append(
            "The assumption of proportional hazards could not be checked for this model."
        )
    if found.terms is not None and (
        weak := found.terms.index[found.terms["p_value"] > SMALL_P].tolist()
    ):
        support.append(
            f"The data show no clear effect of {listed(weak)}. The intervals allow for that."
        )
    if data.modes and not family_in(found.posterior.model).key.startswith("competing"):
        warnings.append(
            "The failure modes are pooled here, though stress seldom speeds them all alike. Name "
            "a competing model, or fit each mode with the others' failures as survivors."
        )
    if found.average is None and found.posterior.diagnostics.ok:
        support.append(found.posterior.diagnostics.verdict)
    return warnings, support
