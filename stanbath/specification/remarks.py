"""The notes and warnings that any result of a model may carry, whatever its method."""

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.case_weights import effective_size, mean_weight, weights_of
from stanbath.data.lifedata import LifeData, covariates_of
from stanbath.families.b_life import b_life_notes
from stanbath.families.record import is_built_in, traits_of
from stanbath.specification.parameters.joint_prior import JointPrior, joint_prior_in
from stanbath.specification.statement import (
    Specification,
    family_in,
    has_causes,
    held_at_one,
    layout_in,
    redundancies,
    regression_of,
)

_LARGEST_REAL = 100
_WEIGHT_SCALE = 4  # at which intervals are off by a factor of 2


def model_notes(model: Specification, use_priors: bool) -> list[str]:
    """What a reader of any result of this model should know."""
    family, notes = family_in(model), b_life_notes(family_in(model))
    if use_priors and (joint := joint_prior_in(model.priors)):
        notes += joint.remarks[1]
    if not family.scale_free:
        notes.append(f"{family.key} has no scale parameter, so its fit depends on the time unit.")
    if traits_of(family).held_without_priors and not use_priors:
        notes.append(
            "Without priors nothing smooths the spline, and past its last knot it goes on as a "
            "Weibull. `sample` learns its roughness from the data."
        )
    notes += [
        "{0} and {1} enter only as {2}, so {1} is held at 1, {0} stands for {2}, and the "
        "two count as one parameter.".format(*redundant)
        for redundant in redundancies(family)
        if redundant[1] in held_at_one(model, use_priors)
    ]
    return notes


def data_notes(model: Specification, data: LifeData, use_priors: bool) -> list[str]:
    """What this model makes of the data's modes, periods and case weights."""
    # Nothing in the data can show that one of their modes is a word for the survivors.
    notes = [
        f"Every unit is taken to have failed, by one of the modes {', '.join(data.modes)}. Check "
        "that none of these is a word for the survivors."
    ] * (has_causes(model) and data.n_failures == data.n)
    if (covariates := covariates_of(data)) and covariates.changing:
        regression = regression_of(model)
        rule = "The hazard follows the current values"
        if regression and regression.design.has_ageing:
            rule = "Under aft a unit keeps the age that it has gathered"
        notes.append(
            f"The values of {' and '.join(covariates.changing)} change during some lives. {rule}, "
            "and a forecast keeps each unit's last values."
        )
    if data.is_weighted and use_priors:
        notes.append(
            "This is a weighted posterior: each unit's likelihood is raised to the power of its "
            f"case weight. So the intervals are those of {weights_of(data).sum():,.5g} units, "
            f"while the weights' effective sample size is {effective_size(data):,.5g}. For "
            "sampling weights they can be too narrow or too wide, unlike those of `mle`."
        )
    elif data.is_weighted:
        notes.append(
            "The log-likelihood is weighted, and the standard errors are sandwich (robust) ones. "
            "AIC and BIC take the weights as scaled to their effective sample size, "
            f"{effective_size(data):,.5g}, and count the parameters by the sandwich."
        )
    return notes


def weight_warnings(model: Specification, data: LifeData, use_priors: bool) -> list[str]:
    """The scale of the weights sets the width of a posterior, and the spread between groups."""
    regression, mean = regression_of(model), mean_weight(data)
    if regression and regression.design.groups.factors and not 2 / 3 < mean < 3 / 2:
        return [
            f"The case weights average {mean:.3g}, so each group seems to have that many times its "
            f"units. That makes the spread between groups too {'large' if mean > 1 else 'small'}, "
            "and moves the other estimates. Scale sampling weights to average 1 in each group."
        ]
    ratio = weights_of(data).sum() / effective_size(data) if data.is_weighted and use_priors else 1
    if 1 / _WEIGHT_SCALE < ratio < _WEIGHT_SCALE:
        return []
    return [
        f"The case weights add up to {ratio:.3g} times their effective sample size, and "
        f"their scale alone makes the intervals {max(ratio, 1 / ratio) ** 0.5:.2g} times "
        f"{'narrower' if ratio > 1 else 'wider'}. If they are sampling weights, check the "
        "intervals against those of `mle`. If they count identical units, give them as count."
    ]


def data_warnings(data: LifeData, parameters: int, joint: JointPrior | None = None) -> list[str]:
    """The warnings that follow from how little data there is, with any behind a joint prior."""
    count = data.n_failures
    while joint:
        count, joint = count + joint.data.n_failures, joint_prior_in(joint.model.priors)
    if count == 0:
        return [
            "There are no failures: the data only rule out short lives, and the prior dominates "
            "the posterior."
        ]
    if parameters and count < max(5, 2 * parameters + 1):
        failures = f"{count} failure{'s' * (count > 1)}"
        return [
            f"There is very little data: {failures} for {parameters} "
            f"parameter{'s' * (parameters > 1)}. Treat the estimates and their intervals as rough."
        ]
    return []


def size_warnings(model: Specification, log_params: Floats) -> list[str]:
    """Starts, steps and the test for flatness all take a coordinate to be of order 1."""
    sizes = np.median(np.abs(log_params).reshape(-1, layout_in(model).size), axis=0)
    return [
        f"{p.name} is about {size:.3g}, but a parameter with the identity link must be of order 1, "
        "or its status and its intervals can be wrong. Give it a larger unit in the Stan code."
        for p, size in zip(family_in(model).parameters, sizes, strict=False)
        if p.link == "identity"
        and size > _LARGEST_REAL
        and p.name not in model.fixed
        and not is_built_in(family_in(model))
    ]
