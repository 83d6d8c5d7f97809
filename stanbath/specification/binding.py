"""Completes a model from its data: their failure modes, covariates and a spline's knots."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from stanbath.arrays import Floats
from stanbath.data.causes import possible_causes
from stanbath.data.lifedata import LifeData
from stanbath.data.units import are_same_unit
from stanbath.errors import DataError, FitError
from stanbath.families.record import (
    Family,
    awaits_modes,
    modes_of,
    structure_of,
    threshold_column,
)
from stanbath.families.spline import KNOT_NAMES, SPLINE, knots_for
from stanbath.families.structures import MOST_PARTS, for_each_mode
from stanbath.specification.formulas.design import Design
from stanbath.specification.formulas.formulas import Target
from stanbath.specification.group_identification import check_identified
from stanbath.specification.parameters.entries import latest_threshold
from stanbath.specification.parameters.joint_prior import JointPrior, joint_prior_in
from stanbath.specification.parameters.priors import Uniform
from stanbath.specification.pilot import regression_for
from stanbath.specification.regression import Regression
from stanbath.specification.statement import (
    Specification,
    anchoring_of,
    completed,
    family_in,
    formulas_of,
    has_causes,
    regression_of,
    stated_family,
)

S = TypeVar("S", bound=Specification)


def bound_to(model: S, data: LifeData, pilot: Mapping[Target, Floats] | None = None) -> S:
    """The model as it applies to these data. One that needs nothing from them is returned as is.

    A regression fits its `pilot`, unless that is given.
    """
    family, priors, fixed = family_in(model), dict(model.priors), dict(model.fixed)
    if joint := joint_prior_in(priors):
        _check_same_unit(joint.data, data)
    if awaits_modes(family):
        family = _for_each_mode(family, data)
        priors, fixed = (_by_mode(family_in(model), family, stated) for stated in (priors, fixed))
        family = stated_family(family, formulas_of(model), [*priors, *fixed])
    if modes := modes_of(family):
        possible_causes(data, modes)  # which refuses a mode that the model lacks
    regression = None
    if formulas := formulas_of(model):
        formulas.check(family)
        # A model that is bound already is being refitted to simulated lives, which may be longer.
        if formulas.schedule and not regression_of(model):
            formulas.schedule.check_covers(data)
        if (anchoring := anchoring_of(model)) and (earlier := anchoring.regression):
            regression = Regression(Design(formulas, data, earlier.design), family, earlier.pilot)
        elif pilot is not None:  # a saved run opens as it is
            regression = Regression(Design(formulas, data), family, pilot)
        else:
            regression = regression_for(formulas, family, data)
            check_identified(regression, regression.offsets | fixed)
        fixed = regression.offsets | fixed
        if joint:
            _check_new_groups(joint, regression)
    _check_threshold(model, data, regression)
    if family is SPLINE:
        fixed = _with_knots(fixed, regression.equivalent if regression else data)
    elif not (modes or regression):
        return model
    return completed(model, family, priors, fixed, bool(modes and data.modes), regression)


def check_same_outcome(models: Sequence[Specification]) -> None:
    """Refuse to compare a likelihood of times and causes with one of the times alone."""
    keys = {has_causes(model): family_in(model).key for model in models}
    if len(keys) > 1:
        raise ValueError(
            f"{keys[True]} explains the causes of the failures too, and {keys[False]} only their "
            f"times, so their likelihoods cannot be compared. Compare competing models with each "
            "other, or use data without modes."
        )


def _check_same_unit(earlier: LifeData, data: LifeData) -> None:
    if not are_same_unit(earlier.unit, data.unit):
        raise DataError(
            f"The earlier posterior is for times in {earlier.unit}, and these data are in "
            f"{data.unit}. Convert them to {earlier.unit}."
        )


def _check_new_groups(joint: JointPrior | None, regression: Regression) -> None:
    """The prior has the sds of the groups' effects, but not the effects themselves."""
    if joint is None or (earlier := regression_of(joint.model)) is None:
        return
    for then, now in zip(
        earlier.design.groups.factors, regression.design.groups.factors, strict=True
    ):
        if again := sorted(set(then.groups) & set(now.groups)):
            raise DataError(
                f"The earlier data have the {now.name} {again[0]} too, and a prior cannot carry "
                "what they say of one group. Fit all the data together. If these are different "
                "groups, give them different labels."
            )
    _check_new_groups(joint_prior_in(joint.model.priors), regression)


def _for_each_mode(family: Family, data: LifeData) -> Family:
    structure = structure_of(family)
    assert structure is not None
    if len(data.modes) < 2:
        part, found = structure.parts[0].key, f"only {data.modes[0]!r}" if data.modes else "none"
        raise DataError(
            f"{family.key} needs two failure modes or more in the data, which have {found}. Give "
            f"their causes with mode=, or for unknown causes write competing({part}, {part})."
        )
    if len(data.modes) > MOST_PARTS:
        raise DataError(
            f"The data name {len(data.modes)} failure modes, and competing takes {MOST_PARTS} at "
            "most. Give the rare ones one name together."
        )
    return for_each_mode(family, data.modes)


def _by_mode(waiting: Family, family: Family, stated: dict[str, Any]) -> dict[str, Any]:
    """A name without a mode stands for that parameter of every mode that states none itself."""
    shared = {
        f"{name}[{mode}]": value
        for name, value in stated.items()
        for mode in modes_of(family)
        if name in waiting.names
    }
    return shared | {name: value for name, value in stated.items() if name not in waiting.names}


def _with_knots(fixed: dict[str, float], data: LifeData) -> dict[str, float]:
    given = [name for name in KNOT_NAMES if name in fixed]
    if 0 < len(given) < len(KNOT_NAMES):
        raise ValueError(f"Fix all {len(KNOT_NAMES)} knots or none, not only {', '.join(given)}.")
    return fixed if given else fixed | dict(zip(KNOT_NAMES, knots_for(data).tolist(), strict=True))


def _check_threshold(model: Specification, data: LifeData, regression: Regression | None) -> None:
    if (column := threshold_column(family_in(model))) is None:
        return
    name, first = family_in(model).names[column], latest_threshold(data)
    prior = model.priors.get(name)
    if isinstance(prior, JointPrior):
        prior = Uniform(*prior.ranges[name])
    if regression and regression.moves_threshold:
        if prior and prior._range:
            raise FitError(
                f"Where covariates move {name}, the failures bound it at each setting, so its "
                "prior can have no range of its own. Use Gamma, LogNormal or Normal."
            )
        return
    lower, upper = (prior and prior._range) or (model.fixed.get(name, 0.0), 0.0)
    if lower >= first:
        raise FitError(f"{name} cannot be {lower:g} or more, since a unit failed by {first:g}.")
    if upper > first and not isinstance(prior, Uniform):
        raise FitError(
            f"The prior of {name} reaches past the first failure, at {first:g}. End it there, or "
            "use Uniform, Gamma, LogNormal or Normal, which may."
        )
