"""The multilevel model of a report by group, and why it was chosen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from stanbath.bayes.continuation import supported_age
from stanbath.bayes.loo import Validation, leave_one_out, standard_error
from stanbath.bayes.sampling import sample
from stanbath.data.lifedata import LifeData
from stanbath.errors import FitError
from stanbath.families.b_life import with_b_lives
from stanbath.families.record import Family, awaits_modes, b_life_of, leaves_of, structure_of
from stanbath.families.spline import SPLINE
from stanbath.model import Model
from stanbath.optimize.prepared import PreparedData
from stanbath.reliability.group_check import is_significant
from stanbath.results.posterior import Posterior
from stanbath.results.result import inference_of
from stanbath.specification.binding import bound_to
from stanbath.specification.parameters.priors import Beta, LogNormal
from stanbath.specification.statement import (
    family_in,
    formulas_of,
    stated_formulas,
    with_formulas,
)
from stanbath.workflows.choices import Choice, stated_models

SIMPLE_FAMILIES = ("weibull", "lognormal")
TWO_MODES = "early failures and wear-out"
CLEAR_LEAD = 2.0  # in standard errors of a difference in elpd
_EARLY_AGE = 0.1  # the prior's guess at the mean age of an early failure, over the supported age
_TO_COMPARE = {"chains": 2, "warmup": 250, "draws": 150, "adapt_delta": 0.8, "max_treedepth": 6}
_TO_ANSWER = {"warmup": 600, "draws": 750, "most_work": 2e9}
FOR_A_BACKTEST = {"chains": 2, "warmup": 400, "draws": 400, "adapt_delta": 0.9, "max_treedepth": 7}


def group_term(by: str) -> str:
    if not isinstance(by, str):
        raise TypeError(f"by must be the name of one column, not {by!r}")
    return f"(1 | {by})" if by.isidentifier() else f"(1 | `{by}`)"


@dataclass(frozen=True)
class Pooling:
    """Makes a model's level and shape vary with the column `by`, beside the user's `options`."""

    by: str
    options: Mapping[str, Any]
    engine: str

    def models(self, families: Sequence[Choice] | Mapping[str, Choice] | None) -> dict[str, Model]:
        """One that has formulas of its own is taken as it is."""
        found = stated_models(SIMPLE_FAMILIES if families is None else families, self.engine)
        for model in found.values():
            if (own := formulas_of(model)) and (self.options or self.by not in own.group_columns):
                raise ValueError(
                    f"{model!r} has formulas of its own, so they need a term such as "
                    f"{group_term(self.by)}, and the report can add no others."
                )
        return {k: one if formulas_of(one) else self._pooled(one) for k, one in found.items()}

    def _pooled(self, model: Model, names: Sequence[str] | None = None) -> Model:
        options, term = dict(self.options), group_term(self.by)
        varying = dict(options.pop("varying", {}))
        for name in names or _level_and_shape(model):
            own = options if name in ("aft", "ph") else varying
            own[name] = f"{own[name]} + {term}" if name in own else term
        return with_formulas(model, stated_formulas(**options, varying=varying or None))

    def two_modes(self, data: LifeData) -> Model:
        """After Mittman, Lewis-Beck and Meeker (2019). A constant hazard for the weak units, and a
        prior that they fail young, keep the two parts from changing places."""
        early = LogNormal(-np.log(_EARLY_AGE * supported_age(data)), 0.5)
        priors = {"rate[early]": early, "susceptible[early]": Beta(1, 10)}
        family = "competing(early=cure(exponential), wear=weibull)"
        names = "susceptible[early]", "shape[wear]", "B10[wear]"
        return self._pooled(Model(family, priors, engine=self.engine), names)


def _level_and_shape(model: Model) -> list[str]:
    family = family_in(model)
    if family is SPLINE or awaits_modes(family):
        return ["aft", "ph"]
    shapes = [
        family.names[leaf.column(name)]
        for leaf in leaves_of(family)
        for name in _shapes_of(leaf.family)[:1]
    ]
    shapes = [name for name in shapes if name not in model.fixed]
    if structure_of(family):
        return ["aft", *shapes]
    try:
        stated = b_life_of(with_b_lives(family, ["B10", *model.priors, *model.fixed]))
    except ValueError:  # it has no scale, or the user has said something of that
        return ["aft", *shapes]
    is_quick = stated is not None and stated.code.level is not None  # it needs no search for a root
    return ["B10" if is_quick and "B10" not in model.fixed else "aft", *shapes]


def _shapes_of(family: Family) -> list[str]:
    """Those that set the slope of a Weibull plot come first."""
    powers = [p.sharpness or p.time_power for p in family.parameters]
    slopes = [power.removeprefix("1/") for power in powers if isinstance(power, str)]
    return slopes + [p.name for p in family.parameters if p.time_power == 0]


class Tried(NamedTuple):
    """A model after a short run. `checks` is the table of `check_groups`."""

    loo: Validation
    checks: pd.DataFrame

    @property
    def missed(self) -> list[str]:
        return [*self.checks.index[self.checks["missed"]]]

    def lead_over(self, other: "Tried") -> tuple[float, float]:
        """In elpd, with its standard error."""
        counts = self.loo.listing.counts
        error = standard_error(self.loo.pointwise - other.loo.pointwise, counts)
        return self.loo.elpd - other.loo.elpd, error


@dataclass(frozen=True, eq=False)
class Selection:
    """The `posterior` is that of the `model` with this `label`. `remarks` are on the others."""

    label: str
    model: Model
    posterior: Posterior
    tried: dict[str, Tried]
    remarks: dict[str, str]


def sampled(model: Model, data: LifeData, seed: int, options: Mapping[str, Any]) -> Posterior:
    run = sample(bound_to(model, data), PreparedData(data), model.engine, seed=seed, **options)
    return Posterior(run)


def select(
    models: Mapping[str, Model],
    fallback: Model | None,
    data: LifeData,
    by: str,
    seed: int,
    announce: Callable[[str], None],
) -> Selection:
    """The `fallback` is tried only if some group's data reject the best of the others."""
    tried, remarks = dict[str, Tried](), dict[str, str]()

    def attempt(label: str, model: Model) -> None:
        announce(f"Trying {label}")
        try:
            posterior = sampled(model, data, seed, _TO_COMPARE)
        except FitError as error:
            remarks[label] = f"{label} could not be sampled: {error}"
            return
        loo = leave_one_out(inference_of(posterior).distributions, data)
        tried[label] = Tried(loo, posterior.check_groups(by))

    for label, model in models.items() if len(models) > 1 else ():
        attempt(label, model)
    if remarks and not tried:
        raise FitError(f"No posterior could be sampled. {' '.join(remarks.values())}")
    if fallback is not None and is_significant(tried[_leaders(tried)[0]].checks).any():
        attempt(TWO_MODES, fallback)
        models = {**models, TWO_MODES: fallback}
    found = {}
    for label in _leaders(tried) or models:
        announce(f"Sampling the posterior of {label}")
        found[label] = posterior = sampled(models[label], data, seed, _TO_ANSWER)
        if posterior.diagnostics.ok:
            failed = {k: f"The draws of {k} failed their checks." for k in found if k != label}
            return Selection(label, models[label], posterior, tried, remarks | failed)
    first = next(iter(found))
    return Selection(first, models[first], found[first], tried, remarks)


def _leaders(tried: Mapping[str, Tried]) -> list[str]:
    """Those that LOO does not put clearly behind the best, in the order in which they came."""
    best = max(tried.values(), key=lambda one: one.loo.elpd, default=None)
    leads = {label: best.lead_over(one) for label, one in tried.items() if best}
    return [label for label, (lead, error) in leads.items() if not lead > CLEAR_LEAD * error]
