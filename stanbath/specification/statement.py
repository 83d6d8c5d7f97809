"""A family with its priors and fixed values, and the problems that it poses on data."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from copy import copy
from os import PathLike
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

from pandas import DataFrame

from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.defaults import ENGINE, ENGINE_NAMES
from stanbath.errors import FitError, check_choice, unknown_choice
from stanbath.families.b_life import with_b_lives
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.layout import Layout, layout_of
from stanbath.families.lookup import get_family
from stanbath.families.parameter_values import checked_values
from stanbath.families.record import (
    Family,
    awaits_modes,
    code_of,
    joint_weights,
    leaves_of,
    modes_of,
    traits_of,
)
from stanbath.families.spline import KNOT_NAMES, SPLINE
from stanbath.families.structures import for_each_mode
from stanbath.families.verification import verify
from stanbath.specification.fitting_program import fitting_program
from stanbath.specification.formulas.design import Design
from stanbath.specification.formulas.formulas import Formulas
from stanbath.specification.likelihood.observations import (
    Observations,
    observations_of,
    with_causes,
)
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.likelihood.regression_rows import regression_rows
from stanbath.specification.parameters.entries import (
    DefaultPriors,
    by_name,
    check_prior,
    default_priors_of,
)
from stanbath.specification.parameters.joint_prior import JointPrior, joint_prior_in
from stanbath.specification.parameters.priors import Prior
from stanbath.specification.problem import Problem
from stanbath.specification.regression import Regression
from stanbath.stancode.fitting import Program

S = TypeVar("S", bound="Specification")


class Anchoring(NamedTuple):
    """What the default priors and the coefficients refer to, as other data settled it."""

    log_time: float
    regression: Regression | None


class Specification:
    """Everything about a model but its methods, which `Model` adds.

    Its attributes are public, so what only the package needs is in the functions below.
    """

    _formulas: Formulas | None
    _regression: Regression | None
    _anchoring: Anchoring | None = None

    def __init__(
        self,
        family: str | Family,
        priors: Mapping[str, Prior] | None = None,
        fixed: Mapping[str, float] | None = None,
        engine: str = ENGINE,
        *,
        compress: bool = True,
        aft: str | None = None,
        ph: str | None = None,
        varying: Mapping[str, str] | None = None,
        steps: DataFrame | Mapping[str, Any] | str | PathLike[str] | None = None,
    ) -> None:
        family, self._regression = verify(get_family(family)), None
        self._formulas = stated_formulas(aft, ph, varying, steps, family=family)
        if joint := joint_prior_in(priors):
            family, fixed = _as_earlier(joint.model, family, fixed or {})
        family = stated_family(family, self._formulas, [*(priors or ()), *(fixed or ())])
        self._set(family, priors, fixed, engine, compress)

    def _set(
        self,
        family: Family,
        priors: Mapping[str, Prior] | None,
        fixed: Mapping[str, float] | None,
        engine: str,
        compress: bool,
    ) -> None:
        check_choice("engine", engine, ENGINE_NAMES)
        self._family, self.engine, self.compress = family, engine, bool(compress)
        self._fixed, self._priors = dict({} if fixed is None else fixed), dict(priors or {})
        layout = layout_in(self)
        self._default_priors: DefaultPriors = default_priors_of(layout)
        self._has_causes = False
        if joint := joint_prior_in(priors):
            _check_same_model(self, joint)
            self._anchoring = Anchoring(joint.log_reference, joint.model._regression)
        if awaits_modes(family):  # the names can be checked only once the modes are known
            return
        if self._formulas:
            self._formulas.check(family)
        # A coefficient's name can be checked only once the data give the levels.
        is_open = self._formulas and not self._regression
        later = {*self._fixed, *self._priors} - set(layout.names) if is_open else set()
        for name in (name for name in layout.names_in("cor") if name in self._fixed):
            raise ValueError(f"{name} cannot be fixed. For no correlation, write || in place of |.")
        self._fixed |= checked_values(
            layout, {k: v for k, v in self._fixed.items() if k not in later}
        )
        stated = {*self._fixed, *(() if joint else self._priors)}
        for group in joint_weights(family):
            if taken := [family.names[j] for j in group if family.names[j] in stated]:
                raise ValueError(
                    f"{taken[0]} can have neither a prior nor a fixed value: the weights of three "
                    "parts or more must add up to 1, and so have one prior together."
                )
        if family is SPLINE and (knots := [name for name in KNOT_NAMES if name in self._priors]):
            raise ValueError(f"{knots[0]} can be fixed, but it takes no prior.")
        for name, prior in (self._priors if is_open else priors_in(self)).items():
            if name not in (*later, *layout.names):
                unknown = unknown_choice(f"parameter of {family.key}", name, layout.names)
                raise ValueError(f"{unknown} A prior can also be for a B-life, such as 'B10'.")
            if name not in later:
                j = layout.index(name)
                check_prior(
                    name, "cor" if layout.roles[j] == "cor" else layout.links[j].name, prior
                )
            if name in self._fixed:
                raise ValueError(f"{name} has both a prior and a fixed value; give only one.")

    @property
    def priors(self) -> Mapping[str, Prior]:
        """The priors that were given. The other free parameters have defaults."""
        return MappingProxyType(self._priors)

    @property
    def fixed(self) -> Mapping[str, float]:
        """The values at which parameters are held."""
        return MappingProxyType(self._fixed)

    def __repr__(self) -> str:
        options = {"priors": joint_prior_in(self._priors) or self._priors, "fixed": self._fixed}
        given = "".join(f", {name}={value}" for name, value in options.items() if value)
        for name, value in self._formulas.options.items() if self._formulas else ():
            given += f", {name}={'...' if name == 'steps' else repr(value)}"
        return f"Model({self._family.key!r}{given}, engine={self.engine!r})"


def _as_earlier(
    earlier: Specification, family: Family, fixed: Mapping[str, float]
) -> tuple[Family, Mapping[str, float]]:
    """Its posterior is of its own parameters, given its fixed values and its knots."""
    own, stated = earlier._family, family
    if awaits_modes(family) and modes_of(own):
        stated = for_each_mode(family, modes_of(own))
    with suppress(ValueError):
        stated = with_b_lives(stated, own.names)
    if code_of(stated) != code_of(own):
        raise ValueError(
            f"The earlier posterior is of {own.key}, so it cannot be the prior of {family.key}"
            + ", whose Stan code differs" * (own.key == family.key)
            + "."
        )
    for name in (name for name in fixed if fixed[name] != earlier._fixed.get(name)):
        then = f"is fixed at {earlier._fixed[name]:g}" if name in earlier._fixed else "is not fixed"
        raise ValueError(f"In the earlier posterior {name} {then}, and it must be the same here.")
    return own, earlier._fixed


def _check_same_model(model: Specification, joint: JointPrior) -> None:
    then, now = (one._formulas or "no covariates" for one in (joint.model, model))
    if str(then).replace(" ", "") != str(now).replace(" ", ""):
        raise ValueError(
            f"The earlier posterior has {then}, and this model has {now}. Use the same formulas."
        )
    if model._priors != dict.fromkeys(free_names(joint.model, True), joint):
        raise ValueError("An earlier posterior is the prior of every parameter, so give no other.")


def anchored(model: S, log_time: float) -> S:
    """A copy of a bound model that has the same priors and coefficients on any other data."""
    copied = copy(model)
    copied._anchoring = Anchoring(log_time, model._regression)
    return copied


def anchoring_of(model: Specification) -> Anchoring | None:
    return model._anchoring


def stated_family(family: Family, formulas: Formulas | None, names: Iterable[str]) -> Family:
    """With the B-lives that vary, or are among these names. A covariate keeps such a name."""
    if formulas:
        names = [*formulas.varying, *(k for k in names if k not in formulas.setting_columns)]
    return with_b_lives(family, names)


def stated_formulas(
    aft: str | None = None,
    ph: str | None = None,
    varying: Mapping[str, str] | None = None,
    steps: Any = None,
    **context: Any,
) -> Formulas | None:
    """None for one sample, which is what a formula without terms describes."""
    if all(value is None for value in (aft, ph, varying, steps)):
        return None
    return Formulas(aft, ph, varying, steps, **context) or None


def listed_formulas(
    aft: Any = None, ph: Any = None, varying: Any = None, steps: Any = None
) -> list[Formulas | None]:
    """Two single formulas make one model. If either is a list, each formula makes its own."""
    if all(isinstance(given, str | None) for given in (aft, ph)):
        return [stated_formulas(aft, ph, varying, steps)]
    listed = [
        stated_formulas(**{name: text}, varying=varying, steps=steps)
        for name, given in (("aft", aft), ("ph", ph))
        for text in ([given] if isinstance(given, str) else () if given is None else given)
    ]
    if not listed:
        raise ValueError("There are no formulas to compare.")
    return list(dict.fromkeys(listed))


def restored(
    kind: type[S],
    default_priors: DefaultPriors,
    family: Family,
    formulas: Formulas | None = None,
    **stated: Any,
) -> S:
    """A saved model, with its own default priors. A user's Stan code is not run to check it."""
    model = kind.__new__(kind)
    model._formulas, model._regression = formulas, None
    model._set(family, **stated)
    model._default_priors = {name: default_priors[name] for name in family.names} | dict(
        default_priors
    )
    return model


def completed(
    model: S,
    family: Family,
    priors: Mapping[str, Prior],
    fixed: Mapping[str, float],
    causes: bool,
    regression: Regression | None = None,
) -> S:
    """A copy with what its data add. `causes` says whether they tell its modes apart."""
    copied = copy(model)
    copied._regression = regression
    copied._set(family, priors, fixed, model.engine, model.compress)
    copied._has_causes = causes
    if family is model._family:
        own = copied._default_priors
        copied._default_priors = {name: model._default_priors.get(name, own[name]) for name in own}
    return copied


def with_formulas(model: S, formulas: Formulas | None) -> S:
    """A copy of a model of one sample, with these formulas."""
    copied, family = copy(model), stated_family(model._family, formulas, ())
    copied._formulas, copied._regression = formulas, None
    copied._set(family, model.priors, model.fixed, model.engine, model.compress)
    own = copied._default_priors
    copied._default_priors = {name: model._default_priors.get(name, own[name]) for name in own}
    return copied


def without_groups(model: S) -> S:
    """A bound regression less its groups. Its other parameters keep their places."""
    regression = model._regression
    assert regression is not None
    copied, formulas = copy(model), regression.design.formulas.without_groups()
    copied._formulas, copied._regression = formulas, None
    if formulas:
        design = Design(formulas, regression.design.data, regression.design)
        copied._regression = Regression(design, regression.baseline, regression.pilot)
    names = dict(zip(regression.layout.names, layout_in(copied).names, strict=False))

    def kept(stated: Mapping[str, Any]) -> dict[str, Any]:
        return {names[name]: value for name, value in stated.items() if name in names}

    copied._priors, copied._fixed = kept(priors_in(model)), kept(model._fixed)
    copied._default_priors = kept(model._default_priors)
    return copied


def family_in(model: Specification) -> Family:
    """That of a regression is its baseline, whose parameters lack the coefficients."""
    return model._family


def formulas_of(model: Specification) -> Formulas | None:
    return model._formulas


def regression_of(model: Specification) -> Regression | None:
    """What its formulas have become on its data, once it has some."""
    return model._regression


def layout_in(model: Specification) -> Layout:
    """It has the coefficients only once the data have given their columns."""
    return model._regression.layout if model._regression else layout_of(model._family)


def priors_in(model: Specification) -> dict[str, Prior]:
    """The stated priors by parameter, with none for a class."""
    return by_name(layout_in(model), model._priors, model._fixed)


def check_integrable(model: Specification) -> None:
    """For a method that needs the likelihood with any groups' effects integrated out."""
    if model._formulas and (reason := model._formulas.why_only_sampled(model._family)):
        raise FitError(reason)


def fixed_at_origin(model: Specification) -> dict[str, float]:
    """The fixed values, less a spline's knots under AFT, which hold at the mean covariates."""
    regression = model._regression
    is_moved = regression and regression.baseline is SPLINE and "aft" in regression.columns
    return {k: v for k, v in model._fixed.items() if not (is_moved and k in KNOT_NAMES)}


def covariates_needed(model: Specification) -> list[str]:
    return model._formulas.columns if model._formulas else []


def program_of(model: Specification) -> Program:
    check_integrable(model)
    family, formulas = model._family, model._formulas
    return fitting_program(family, formulas.code_for(family) if formulas else None)


def distributions_of(
    model: Specification, log_params: Floats, log_unit: float
) -> DistributionArray:
    if model._regression:
        return RegressionArray(model._family, log_params, regression=model._regression)
    return DistributionArray(model._family, log_params, log_unit)


def has_causes(model: Specification) -> bool:
    """Whether its likelihood includes the causes of the failures, and not only their times."""
    return model._has_causes


def default_priors_in(model: Specification) -> DefaultPriors:
    return model._default_priors


def redundancies(family: Family) -> list[tuple[str, str, str]]:
    """Each pair of parameters that enter only through one combination, and that combination."""
    return [
        (family.names[leaf.column(pair[0])], family.names[leaf.column(pair[1])], pair[2])
        for leaf in leaves_of(family)
        if (pair := traits_of(leaf.family).redundant)
    ]


def held_for_identification(family: Family, fixed: Mapping[str, float]) -> dict[str, float]:
    """The parameter to hold at 1 where two enter only through one combination."""
    return {q: 1.0 for p, q, _ in redundancies(family) if p not in fixed and q not in fixed}


def held_at_one(model: Specification, use_priors: bool) -> dict[str, float]:
    """What this model holds for want of identification. A prior on it sets it free."""
    held = held_for_identification(model._family, model.fixed)
    return {
        name: value for name, value in held.items() if not (use_priors and name in model.priors)
    }


def _not_estimated(model: Specification, use_priors: bool) -> dict[str, float]:
    without_priors = {} if use_priors else traits_of(model._family).held_without_priors
    return {**without_priors, **model._fixed, **held_at_one(model, use_priors)}


def free_names(model: Specification, use_priors: bool) -> list[str]:
    fixed = _not_estimated(model, use_priors)
    return [name for name in layout_in(model).names if name not in fixed]


def rows_of(model: Specification, data: LifeData, resolution: int) -> Observations:
    """Those of the likelihood. A `resolution` of 0 keeps every one."""
    if model._regression is None:
        return observations_of(data, resolution)
    modes = modes_of(model._family) * model._has_causes
    return regression_rows(model._regression, modes, resolution)


def build_problem(
    model: Specification, data: LifeData, rows: Observations, use_priors: bool, **options: Any
) -> Problem:
    """The likelihood or distance of these rows, with or without the priors."""
    fixed = _not_estimated(model, use_priors)
    regression, modes = model._regression, modes_of(model._family) * model._has_causes
    if modes and "position" in rows.terms:
        raise FitError(
            "Minimum distance cannot use the causes of failures. Use maximum likelihood."
        )
    if regression:
        data = regression.design.data
    elif modes:
        rows = with_causes(rows, data, modes)
    priors, defaults = priors_in(model) if use_priors else None, model._default_priors
    anchor = model._anchoring.log_time if use_priors and model._anchoring else None
    stated = fixed, priors, options, defaults
    return Problem(model._family, data, rows, *stated, regression=regression, anchor=anchor)
