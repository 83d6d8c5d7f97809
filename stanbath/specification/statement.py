"""A family with its priors and fixed values, and the problems that it poses on data."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.defaults import ENGINE, ENGINE_NAMES
from stanbath.errors import check_choice
from stanbath.families.catalogue import get_family
from stanbath.families.distribution import checked_values
from stanbath.families.record import Family, index_of, traits_of
from stanbath.families.verification import verify
from stanbath.specification.layout import DefaultPriors, check_prior, default_priors_of
from stanbath.specification.priors import Prior
from stanbath.specification.problem import Problem
from stanbath.specification.rows import Rows

S = TypeVar("S", bound="Specification")
_LARGEST_REAL = 100


class Specification:
    """Everything about a model but its methods, which `Model` adds.

    Its attributes are public, so what only the package needs is in the functions below.
    """

    def __init__(
        self,
        family: str | Family,
        priors: Mapping[str, Prior] | None = None,
        fixed: Mapping[str, float] | None = None,
        engine: str = ENGINE,
        *,
        compress: bool = True,
    ) -> None:
        self._set(verify(get_family(family)), priors, fixed, engine, compress)

    def _set(
        self,
        family: Family,
        priors: Mapping[str, Prior] | None,
        fixed: Mapping[str, float] | None,
        engine: str,
        compress: bool,
    ) -> None:
        check_choice("engine", engine, ENGINE_NAMES)
        self.family, self.engine, self.compress = family, engine, bool(compress)
        self._fixed = checked_values(family, {} if fixed is None else fixed)
        self._priors = dict(priors or {})
        self._default_priors: DefaultPriors = default_priors_of(family)
        for name, prior in self._priors.items():
            check_prior(name, family.parameters[index_of(family, name)].link, prior)
            if name in self._fixed:
                raise ValueError(f"{name} has both a prior and a fixed value; give only one.")

    @property
    def priors(self) -> Mapping[str, Prior]:
        """The priors that were given. The other free parameters have defaults."""
        return MappingProxyType(self._priors)

    @property
    def fixed(self) -> Mapping[str, float]:
        return MappingProxyType(self._fixed)

    def __repr__(self) -> str:
        options = {"priors": self._priors, "fixed": self._fixed}
        given = "".join(f", {name}={value}" for name, value in options.items() if value)
        return f"Model({self.family.key!r}{given}, engine={self.engine!r})"


def restored(kind: type[S], default_priors: DefaultPriors, family: Family, **stated: Any) -> S:
    """A saved model, with its own default priors. A user's Stan code is not run to check it."""
    model = kind.__new__(kind)
    model._set(family, **stated)
    model._default_priors = {name: default_priors[name] for name in family.names}
    return model


def default_priors_in(model: Specification) -> DefaultPriors:
    return model._default_priors


def held_for_identification(family: Family, fixed: Mapping[str, float]) -> dict[str, float]:
    """The parameter to hold at 1 where two enter only through one combination."""
    redundant = traits_of(family).redundant
    if redundant is None or redundant[0] in fixed or redundant[1] in fixed:
        return {}
    return {redundant[1]: 1.0}


def held_at_one(model: Specification, use_priors: bool) -> dict[str, float]:
    """What this model holds for want of identification. A prior on it sets it free."""
    held = held_for_identification(model.family, model.fixed)
    return {
        name: value for name, value in held.items() if not (use_priors and name in model.priors)
    }


def free_names(model: Specification, use_priors: bool) -> list[str]:
    fixed = {*model.fixed, *held_at_one(model, use_priors)}
    return [name for name in model.family.names if name not in fixed]


def pose(
    model: Specification, data: LifeData, rows: Rows, use_priors: bool, **options: Any
) -> Problem:
    """The likelihood or distance of these rows, with or without the priors."""
    fixed = model._fixed | held_at_one(model, use_priors)
    priors = model._priors if use_priors else None
    return Problem(model.family, data, rows, fixed, priors, options, model._default_priors)


def label_swap(model: Specification, use_priors: bool) -> list[int] | None:
    """The reordering of the parameters that changes nothing, if there is one."""
    swappable = traits_of(model.family).swappable
    if swappable is None or model.fixed:
        return None
    pairs = zip(model.family.names, swappable[0], strict=True)
    if use_priors and any(model.priors.get(a) != model.priors.get(b) for a, b in pairs):
        return None
    return [index_of(model.family, name) for name in swappable[0]]


def relabelled(model: Specification, log_params: Floats, use_priors: bool) -> Floats:
    """Where two labellings give the same fit, the conventional one."""
    order, swappable = label_swap(model, use_priors), traits_of(model.family).swappable
    if order is None or swappable is None:
        return log_params
    high, low = (log_params[..., index_of(model.family, name)] for name in swappable[1])
    return np.where((high < low)[..., None], log_params[..., order], log_params)


def model_notes(model: Specification, use_priors: bool) -> list[str]:
    """What a reader of any result of this model should know."""
    family, notes = model.family, []
    if not family.scale_free:
        notes.append(f"{family.key} has no scale parameter, so its fit depends on the time unit.")
    if held_at_one(model, use_priors) and (redundant := traits_of(family).redundant):
        notes.append(
            "{0} and {1} enter only as {2}, so {1} is held at 1, {0} stands for {2}, and the "
            "two count as one parameter.".format(*redundant)
        )
    return notes


def data_warnings(data: LifeData, parameters: int) -> list[str]:
    """The warnings that follow from how little data there is."""
    if data.n_failures == 0:
        return ["There are no failures: the data only rule out short lives, and the prior decides."]
    if parameters and data.n_failures < max(5, 2 * parameters + 1):
        failures = f"{data.n_failures} failure{'s' * (data.n_failures > 1)}"
        return [
            f"There is very little data: {failures} for {parameters} "
            f"parameter{'s' * (parameters > 1)}. Treat the estimates and their intervals as rough."
        ]
    return []


def size_warnings(model: Specification, log_params: Floats) -> list[str]:
    """Starts, steps and the test for flatness all take a coordinate to be of order 1."""
    sizes = np.median(np.abs(log_params).reshape(-1, len(model.family.names)), axis=0)
    return [
        f"{p.name} is about {size:.3g}, but a parameter with the identity link must be of order 1, "
        "or its status and its intervals can be wrong. Give it a larger unit in the Stan code."
        for p, size in zip(model.family.parameters, sizes, strict=True)
        if p.link == "identity" and size > _LARGEST_REAL and p.name not in model.fixed
    ]
