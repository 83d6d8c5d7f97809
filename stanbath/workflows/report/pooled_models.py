"""The multilevel model of a report by group, and why it was chosen."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from stanbath.bayes.continuation import supported_age
from stanbath.bayes.loo import Loo, leave_one_out, standard_error
from stanbath.bayes.sampling import sample
from stanbath.data.lifedata import LifeData
from stanbath.errors import FitError
from stanbath.families.b_life import with_b_lives
from stanbath.families.lookup import get_family
from stanbath.families.record import Family, awaits_modes, leaves_of, structure_of
from stanbath.families.spline import SPLINE
from stanbath.model import Model
from stanbath.optimize.prepared import PreparedData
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
_DRAWS_COMPARED = 400
_EARLY_AGE = 0.1  # the prior's guess at the mean age of an early failure, over the supported age
_SAMPLING: dict[str, Any] = {"most_runs": 2, "most_work": 1.5e9}
_FOR_A_BACKTEST: dict[str, Any] = {"chains": 2, "warmup": 500, "draws": 500, "most_runs": 1}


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
    family = get_family(family_in(model))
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
        with_b_lives(family, ["B10", *model.priors, *model.fixed])
    except ValueError:  # it has no scale, or the user has said something of that
        return ["aft", *shapes]
    return ["aft" if "B10" in model.fixed else "B10", *shapes]


def _shapes_of(family: Family) -> list[str]:
    """Those that set the slope of a Weibull plot come first."""
    powers = [p.sharpness or p.time_power for p in family.parameters]
    slopes = [power.removeprefix("1/") for power in powers if isinstance(power, str)]
    return slopes + [p.name for p in family.parameters if p.time_power == 0]


@dataclass(frozen=True, eq=False)
class Tried:
    """`missed` names the groups whose Kaplan-Meier curves the model misses."""

    model: Model
    posterior: Posterior
    loo: Loo
    missed: list[str]

    def lead_over(self, other: "Tried") -> tuple[float, float]:
        """In elpd, with its standard error."""
        counts = self.loo.table["count"].to_numpy()
        error = standard_error(self.loo.pointwise - other.loo.pointwise, counts)
        return self.loo.elpd - other.loo.elpd, error


@dataclass(frozen=True, eq=False)
class Selection:
    """`tried` has the chosen model first. `failures` says why any other could not be fitted."""

    tried: dict[str, Tried]
    failures: list[str]

    @property
    def label(self) -> str:
        return next(iter(self.tried))

    @property
    def chosen(self) -> Tried:
        return self.tried[self.label]


def sampled(model: Model, data: LifeData, seed: int, *, is_brief: bool = False) -> Posterior:
    options = _FOR_A_BACKTEST if is_brief else _SAMPLING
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
    """The `fallback` is tried only if the best of the others misses some group."""
    tried, failures = dict[str, Tried](), list[str]()

    def attempt(label: str, model: Model) -> None:
        announce(f"Sampling the pooled model: {label}")
        try:
            posterior = sampled(model, data, seed)
        except FitError as error:
            failures.append(f"{label} could not be sampled: {error}")
            return
        loo = leave_one_out(inference_of(posterior).thinned(_DRAWS_COMPARED).distributions, data)
        checks = posterior.check_groups(by)
        tried[label] = Tried(model, posterior, loo, [*checks.index[checks["missed"]]])

    for label, model in models.items():
        attempt(label, model)
    if not tried:
        raise FitError(f"No posterior could be sampled. {' '.join(failures)}")
    if fallback is not None and tried[_best(tried)].missed:
        attempt(TWO_MODES, fallback)
    return Selection({_best(tried): tried[_best(tried)]} | tried, failures)


def _best(tried: Mapping[str, Tried]) -> str:
    """By LOO. The first model keeps its place against a lead that may be chance, unless its draws
    have failed their checks."""
    best = max(tried, key=lambda label: tried[label].loo.elpd)
    for label, one in tried.items():
        lead, error = tried[best].lead_over(one)
        if one.posterior.diagnostics.ok and lead <= CLEAR_LEAD * error:
            return label
    return best
