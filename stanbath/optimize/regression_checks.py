"""What a reader of a regression must be told: coefficients that run off, and hidden choices."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from stanbath.data.levels import level_name
from stanbath.data.lifedata import covariates_of
from stanbath.families.effects import hazard_factor
from stanbath.families.spline import SPLINE
from stanbath.specification.formulas.estimability import separated_rows
from stanbath.specification.problem import Problem
from stanbath.specification.regression import Regression

_FAR_ORIGIN = 3.0  # in sds of a column
_FEW_GROUPS = 6
_MOST_VALUES_NAMED = 4


def separation(problem: Problem) -> str:
    """The units that let a coefficient run off, in words, if there are any."""
    regression, data = problem.regression, problem.data
    if regression is None or regression.design.changing or not data.n_failures:
        return ""
    if any(entry.fixed and entry.parameter.time_power for entry in problem.entries):
        return ""  # the scale cannot follow the coefficients; the search finds any that runs off
    for target, columns in regression.columns.items():
        is_free = [entry.fixed is None for entry in problem.entries[columns]]
        is_life = isinstance(target, str) or _sets_the_scale(regression, target[0])
        rows = is_life and separated_rows(partial(regression.design.centred, target, is_free), data)
        if np.any(rows) and not np.all(rows):
            units, where = int(data.count @ rows), _where(regression, np.asarray(rows))
            if data.is_right[rows].all():
                return f"None of the {units} units {where} failed"
            if data.is_left[rows].all():
                return f"All {units} units {where} had failed when first seen"
            return f"The covariates tell exactly which of the {units} units {where} had failed"
        if np.any(rows):
            return "The covariates tell exactly which units had failed"
    return ""


def _sets_the_scale(regression: Regression, name: str) -> bool:
    parameter = regression.baseline.parameters[regression.baseline.names.index(name)]
    return len(regression.baseline.names) <= 2 and parameter.time_power != 0


def _where(regression: Regression, rows: np.ndarray) -> str:
    """By the values of one covariate if those single the rows out, and else by their place."""
    covariates = covariates_of(regression.design.data)
    assert covariates is not None
    for name, column in covariates.frame.items():
        values = column[rows].unique()
        if len(values) <= _MOST_VALUES_NAMED and not column[~rows].isin(values).any():
            return f"with {name} = {' or '.join(sorted(map(level_name, values)))}"
    first = int(np.argmax(rows))
    setting = ", ".join(f"{k} = {level_name(v)}" for k, v in covariates.frame.iloc[first].items())
    return f"like that of {covariates.place(first)} ({setting})"


def regression_warnings(problem: Problem, integral_error: float) -> list[str]:
    regression = problem.regression
    if regression is None:
        return []
    design = regression.design
    warnings = design.warnings + design.formulas.losses
    of_integral = integral_warnings(integral_error) if regression.group_on else []
    if problem.joint_prior:  # whose earlier data may have what these lack
        return warnings + origin_warnings([regression]) + of_integral
    if problem.priors is not None and (cause := separation(problem)):
        warnings.append(f"{cause}, so on one side only the prior bounds their life.")
    warnings += origin_warnings([regression])
    warnings += [
        f"With {len(factor.groups)} "
        f"groups{f' of {factor.name}' * bool(design.groups.factors[1:])}, the between-group "
        "standard deviation is poorly estimated, and so is any answer for a new group. If only "
        "these groups matter, use a factor instead of a random effect."
        for factor in design.groups.factors
        if len(factor.groups) < _FEW_GROUPS
    ]
    return warnings + of_integral


def integral_warnings(error: float) -> list[str]:
    """For the error that the quadrature over the groups' intercepts leaves."""
    warning = (
        "Lifetimes vary so little within groups, compared with between them, that the quadrature "
        f"over the random intercepts leaves an error of about {error:.1g} in the log-likelihood."
    )
    return [warning] if error > 1e-2 else []


def origin_warnings(regressions: Iterable[Regression]) -> list[str]:
    """One for all the families in which the same far origin is part of the model."""
    keys: dict[tuple[str, str, float], list[str]] = {}
    for regression in regressions:
        for target in with_an_origin(regression):
            distances = np.abs(regression.design.predictors[target].mean)
            name = regression.design.predictors[target].names[int(distances.argmax())]
            if distances.max() > _FAR_ORIGIN:
                keys.setdefault((target, name, distances.max()), []).append(regression.baseline.key)
    return [
        f"{_origin_matters(', '.join(dict.fromkeys(own)), target)} But {name} = 0 is "
        f"{distance:.3g} sds from its mean in the data. Unless you mean that, centre it, as "
        "center() does."
        for (target, name, distance), own in keys.items()
    ]


def with_an_origin(regression: Regression) -> list[str]:
    """The predictors whose origin is part of the model."""
    baseline = regression.baseline
    is_closed = {"aft": lambda: baseline.scale_free, "ph": lambda: hazard_factor(baseline)}
    return [name for name, test in is_closed.items() if name in regression.columns and not test()]


def _origin_matters(keys: str, target: str) -> str:
    return (
        f"A multiple of the {'hazard' if target == 'ph' else 'lifetime'} of "
        f"{keys} is not of that family, so the origin of each covariate, and "
        "each reference level, is part of this model."
    )


def regression_notes(problem: Problem) -> list[str]:
    regression = problem.regression
    if regression is None:
        return []
    baseline, predictors = regression.baseline, regression.design.predictors
    notes = [
        _origin_matters(baseline.key, target)
        for target in with_an_origin(regression)
        if np.abs(predictors[target].mean).max() <= _FAR_ORIGIN
    ]
    notes += [
        f"{p.time_power} varies while {p.name}, whose unit depends on it, does not. So this model "
        f"depends on the time unit; let {p.name} vary in the same way to free it of that."
        for p in baseline.parameters
        if (p.time_power,) in predictors
        and not _varies_as_widely(regression, p.name, str(p.time_power))
    ]
    if baseline is SPLINE and "aft" in predictors:
        notes.append("The knots are fixed for the mean covariates, and are shown for x = 0.")
    return notes


def _varies_as_widely(regression: Regression, name: str, other: str) -> bool:
    predictors = regression.design.predictors
    return (name,) in predictors and set(predictors[other,].names) <= set(predictors[name,].names)
