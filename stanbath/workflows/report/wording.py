"""A report's findings in plain words."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stanbath.data.lifedata import LifeData
from stanbath.families.record import can_last_for_ever
from stanbath.reliability.extrapolation import misses_early_life
from stanbath.results.result import inference_of
from stanbath.workflows.report.findings import B10, MEAN, MEDIAN, Findings, time_on_test

_SHAPES = {
    "increasing": (
        "increasing",
        "Units wear out: an old one is likelier to fail than a young one.",
    ),
    "decreasing": ("decreasing", "Failures come early: a unit that has lasted is the safer one."),
    "constant": ("constant", "Age makes no difference to the risk of failure."),
    "bathtub": ("bathtub-shaped", "Early failures give way to a quiet period, and then wear-out."),
    "unimodal": ("hump-shaped (unimodal)", "The risk of failure rises to a peak and then falls."),
    "other": ("wavy", "The risk of failure changes direction more than once."),
}
_FEW_FAILURES = 20
_OUT_OF_SIGHT = 100  # times the greatest age observed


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


def rounded(value: float, digits: int = 3) -> str:
    """No more digits than an estimate deserves, and no exponent for an everyday number."""
    if not np.isfinite(value):
        return "-" if np.isnan(value) else "infinite"
    if not 1e-4 <= abs(value) < 1e9:
        return f"{value:.{digits}g}"
    decimals = digits - 1 - int(np.floor(np.log10(abs(value))))
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def _with_interval(row: pd.Series) -> tuple[str, str]:
    """The estimate and its interval, with enough digits to tell the ends apart."""
    estimate, lower, upper = (float(row[key]) for key in ("estimate", "lower", "upper"))
    is_finite = 0 < lower < upper < np.inf
    digits = int(np.clip(2 - np.log10((upper - lower) / upper), 3, 9)) if is_finite else 3
    return rounded(estimate, digits), f"{rounded(lower, digits)} to {rounded(upper, digits)}"


def _percent(share: float) -> str:
    return "over 99%" if share > 0.99 else "under 1%" if share < 0.01 else f"{share:.0%}"


def _listed(names: list[str], most: int = 4) -> str:
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _data_facts(data: LifeData) -> list[tuple[str, str]]:
    described = ", ".join(filter(None, [data.name, data.describe()]))
    return [("Data", described + (f"; unit: {data.unit}" if data.unit else ""))]


def verdict(found: Findings) -> Verdict:
    posterior, shape = found.posterior, found.shape
    assert shape.probabilities is not None
    ranking, (name, meaning) = found.comparison.table, _SHAPES[shape.shape]
    probability = float(shape.probabilities[shape.shape])
    weight = float(ranking.loc[ranking["hazard_shape"] == shape.shape, "weight"].sum())
    is_monotone = shape.shape in ("increasing", "decreasing", "constant")
    is_forced = is_monotone and posterior.family.hazard_shapes == (shape.shape,)
    is_unanimous = (found.rivals["hazard_shape"] == shape.shape).all()
    has_enough = posterior.data.n_failures >= _FEW_FAILURES
    if not posterior.diagnostics.ok:
        headline = f"No model gave trustworthy draws; the hazard may be {name}"
    elif len(inference_of(posterior).run.free_names) == 1 and is_forced:
        headline = "The data do not settle the shape of the hazard"
        meaning = f"The model used here takes it to be {name}, and every answer rests on that."
    elif probability >= 0.95 and weight >= 0.9 and is_unanimous and has_enough:
        headline = f"The hazard is {name}"
    elif probability >= 0.8 and weight >= 0.6:
        headline = f"The hazard is probably {name}"
    else:
        headline = "The data do not settle the shape of the hazard"
        meaning = f"Under the model used here it is most likely {name}."
    evidence = "the only shape that this family can take"
    if not is_forced:
        evidence = f"posterior probability {_percent(probability)} within this family"
    first, last = (f"{end:g}" for end in shape.within)
    facts = [
        *_data_facts(posterior.data),
        ("Model", f"{posterior.family.title} ({found.chosen}), {_rank(found)} by AIC"),
        (
            "Shape",
            f"{shape.shape} from {first} to {last}: {evidence}. Fits of this shape hold "
            f"{_percent(weight)} of the AIC weight.",
        ),
    ]
    rows = dict(found.answers.iterrows())
    for turn, row in found.turns[found.turns["probability"] >= 0.5].iterrows():
        rows[f"Age of {'lowest' if turn == 'minimum' else 'highest'} hazard"] = row
    table = [["", "estimate", "95% interval", ""]]
    for label, row in rows.items():
        if row["lower"] == np.inf and can_last_for_ever(posterior.family):
            table.append([label, "infinite", "too few units can fail", "extrapolated"])
        elif _is_out_of_sight(found, label):
            table.append([label, "unknown", f"far beyond {last}", "extrapolated"])
        else:
            table.append([label, *_with_interval(row), "extrapolated" * row["extrapolates"]])
    caption = (
        "B10 is the age by which 10% have failed. Lives are posterior medians, with equal-tailed "
        "credible intervals that take the family as given."
    )
    warnings, support = [], []
    for check in (_sampling, _priors, _amount, _reach, _rivalry, _misfit):
        against, in_favour = check(found)
        warnings += against
        support += in_favour
    return Verdict(headline, meaning, facts, table, caption, warnings, support)


def _is_out_of_sight(found: Findings, name: str) -> bool:
    """Whether a life is so far beyond the data that its digits would be only the model's."""
    horizon = _OUT_OF_SIGHT * found.posterior.data.time_range[1]
    return name in (B10, MEDIAN, MEAN) and bool(found.answers.loc[name, "lower"] > horizon)


def _rank(found: Findings) -> str:
    table = found.comparison.table
    return f"ranked {table.index.get_loc(found.chosen) + 1} of {len(table)}"


Points = tuple[list[str], list[str]]  # against, and in favour


def _sampling(found: Findings) -> Points:
    posterior = found.posterior
    warnings = [*posterior.warnings, *found.passed_over]
    if found.fit.status == "boundary":
        warnings.append(
            f"The likelihood of {found.chosen} is highest at an edge of its parameters, which the "
            "priors keep the posterior away from, so these answers lean on the priors."
        )
    if not posterior.family.scale_free:
        warnings.append(
            f"{found.chosen} has no scale parameter, so its fit depends on the time unit."
        )
    return warnings, ["The sampler passed its convergence checks."] * posterior.diagnostics.ok


def _is_close(values: pd.Series | float, answer: pd.Series) -> bool:
    """Within the answer's interval, and within a factor of 2 of its estimate."""
    estimate, lower, upper = answer[["estimate", "lower", "upper"]]
    return bool(np.all((max(lower, estimate / 2) <= values) & (values <= min(upper, 2 * estimate))))


def _priors(found: Findings) -> Points:
    """The priors may decide a parameter without deciding any answer, so compare the answers."""
    law = found.fit.distribution
    plain = {B10: law.ppf(0.1), MEAN: law.mean()}
    moved = [
        f"a {_inline(name)} of {rounded(value)}"
        for name, value in plain.items()
        if not (_is_close(value, found.answers.loc[name]) or _is_out_of_sight(found, name))
    ]
    if moved:
        return [f"The priors matter: without them, the same family gives {_listed(moved)}."], []
    if any(_is_out_of_sight(found, name) for name in plain):
        return [], []
    return [], ["Maximum likelihood, which uses no priors, gives much the same B10 and mean life."]


def _inline(name: str) -> str:
    return name if name == B10 else name.lower()


def _amount(found: Findings) -> Points:
    data = found.posterior.data
    if data.n_failures >= _FEW_FAILURES:
        return [], []
    if any("very little data" in warning for warning in found.posterior.warnings):
        return [], []
    return [f"There are only {data.n_failures} failures, which is few for choosing a family."], []


def _reach(found: Findings) -> Points:
    data, answers = found.posterior.data, found.answers
    far = [name for name in (B10, MEDIAN, MEAN) if answers.loc[name, "extrapolates"]]
    if not far:
        return [], ["No answer relies on ages far from those observed."]
    seen = "Observations run from {:g} to {:g}".format(*data.time_range)
    if misses_early_life(data):
        seen = f"No unit was watched before age {data.entry.min():g}"
    if np.isfinite(data.cutoff).all():
        seen = "Only units that failed by a cutoff were seen"
    names = _listed([_inline(name) for name in far])
    return [
        f"{seen}, so the {names} {'is' if len(far) == 1 else 'are'} extrapolated. The data cannot "
        "check the model there, and the truth may lie outside the interval."
    ], []


def _rivalry(found: Findings) -> Points:
    rivals, warnings = found.rivals, []
    if rivals.empty:
        is_alone = len(found.comparison.fits) == 1
        return [], ["No other family comes within 2 of its AIC."] * (not is_alone)
    others = rivals[rivals["hazard_shape"] != found.shape.shape].groupby("hazard_shape", sort=False)
    if views := [f"{shape} under {_listed(list(rows.index))}" for shape, rows in others]:
        warnings.append(
            f"Families that fit about as well disagree on the shape: {'; '.join(views)}."
        )
    for name in (B10, MEAN):
        values, estimate = rivals[name], found.answers.loc[name, "estimate"]
        if not (_is_close(values, found.answers.loc[name]) or _is_out_of_sight(found, name)):
            ends = [f"{rounded(values[k])} under {k}" for k in (values.idxmin(), values.idxmax())]
            warnings.append(
                f"Families that fit about as well disagree on the "
                f"{_inline(name)}: {' and '.join(dict.fromkeys(ends))}, "
                f"against {rounded(estimate)} here."
            )
    count = f"{len(rivals)} other famil{'y fits' if len(rivals) == 1 else 'ies fit'}"
    agreed = f"{count} about as well, with much the same answers."
    return warnings, [agreed] * (not warnings)


def _misfit(found: Findings) -> Points:
    check, plain = found.predictive_check, found.tests["p_plain"].min()
    warnings = []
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


def zero_failure_verdict(data: LifeData, bounds: pd.DataFrame) -> Verdict:
    table = [["", "estimate", "95% bound", ""]]
    table += [
        [name, "none", f"above {rounded(row['lower'])}", "extrapolated" * row["extrapolates"]]
        for name, row in bounds.iterrows()
    ]
    return Verdict(
        "No unit has failed, so there are only lower bounds on life",
        "These data rule out short lives, but cannot show the shape of the hazard.",
        [*_data_facts(data), ("Total time", f"{time_on_test(data):g}, without a failure")],
        table,
        "B10 is the age by which 10% have failed. These are one-sided confidence bounds.",
        [
            "The bounds assume a constant hazard, which these data cannot check. Wear-out after "
            f"{data.time_range[1]:g}, the greatest age seen, would make them far too hopeful."
        ],
        [],
    )
