"""A family, data and a criterion, put together as the Stan program's data block."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.case_weights import mean_weight, weights_of
from stanbath.data.lifedata import LifeData
from stanbath.engines.embedded import EMBEDDED, EmbeddedDensity
from stanbath.engines.protocol import Density, Engine
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.layout import Layout, layout_of
from stanbath.families.record import Family, kinds_in, modes_of, threshold_column
from stanbath.families.spline import KNOT_NAMES
from stanbath.specification.fitting_program import fitting_program, steps_of
from stanbath.specification.likelihood.observations import (
    Observations,
    observations_of,
    with_causes,
)
from stanbath.specification.likelihood.term_data import fitting_data
from stanbath.specification.parameters.coordinates import Coordinates
from stanbath.specification.parameters.entries import (
    DefaultPriors,
    Entry,
    default_priors_of,
    entries_for,
)
from stanbath.specification.parameters.joint_prior import JointPrior, joint_prior_in
from stanbath.specification.parameters.priors import Prior
from stanbath.specification.parameters.regression_coordinates import RegressionCoordinates
from stanbath.specification.regression import Regression
from stanbath.stancode.priors import JOINT, PRIOR_CODES, REAL_NORMAL_CODE

_MOST_TERMS_KEPT_TWICE = 5000  # of a random intercept's integral, at about 50 KB each


@dataclass(frozen=True, eq=False)
class Problem:
    """What is to be maximised or sampled.

    The rows give a likelihood or a distance. `priors` is None to leave priors out; otherwise it
    holds the user's, and the other free parameters get `default_priors`, or else the family's.
    `options` override entries of the Stan data. `for_draws` asks for the coordinates that suit a
    sampler, and `at_typical_failure` for those that suit a distribution far below the last time.
    A model that was first bound to other data keeps their `anchor`, which is its `log_anchor`.
    """

    family: Family
    data: LifeData
    rows: Observations
    fixed: Mapping[str, float] = field(default_factory=dict)
    priors: Mapping[str, Prior] | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    default_priors: DefaultPriors | None = None
    for_draws: bool = False
    at_typical_failure: bool = False
    regression: Regression | None = None
    anchor: float | None = None

    @property
    def joint_prior(self) -> JointPrior | None:
        return joint_prior_in(self.priors)

    @property
    def layout(self) -> Layout:
        return self.regression.layout if self.regression else layout_of(self.family)

    @cached_property
    def entries(self) -> tuple[Entry, ...]:
        defaults = self.default_priors or default_priors_of(self.layout)
        is_capped = threshold_column(self.family) is not None  # by the first failure
        data = self.regression.equivalent if self.regression and is_capped else self.data
        return entries_for(self.layout, self.fixed, self.priors or {}, defaults, data)

    @property
    def log_anchor(self) -> float:
        """The log time at which the coordinates state the parameters.

        As a rule it is the last. But a weak sub-population may all have failed long before that.
        """
        if self.anchor is not None:
            return self.anchor
        is_partial = not {"cure", "mixture"}.isdisjoint(kinds_in(self.family))
        return self.rows.log_reference + self.rows.centre * (is_partial or self.at_typical_failure)

    @cached_property
    def coordinates(self) -> Coordinates:
        return self.coordinates_leading_by(0.0)

    def coordinates_leading_by(self, lead: float) -> Coordinates:
        rows = self.rows
        # Back from the reference time to as far before the typical failure.
        span = max(-2 * rows.centre, rows.spread) or 1.0
        # F at the reference time is well determined only if many units outlive it.
        is_mostly_censored = 2 * self.data.n_failures < self.data.n and not self.data.is_truncated
        anchors_tail = self.priors is None or (self.for_draws and is_mostly_censored)
        options: dict[str, Any] = {
            "span": 0.0 if self.priors is None else span / (2 if lead else 1),
            "lead": lead,
            "group_bounded": self.for_draws,
            "anchor_tail": anchors_tail and self.log_anchor == rows.log_reference,
            "failures": self.effective_events if self.for_draws else 0.0,
        }
        if joint := self.joint_prior:
            options = dict(joint.options)
        if self.regression:
            return RegressionCoordinates(self.regression, self.entries, self.log_anchor, **options)
        return Coordinates(
            self.family, self.entries, rows.log_reference, self.log_anchor, **options
        )

    @property
    def prior_coordinates(self) -> Coordinates:
        """Those in which the default priors are independent normals."""
        if self.regression:
            return RegressionCoordinates(
                self.regression, self.entries, self.log_anchor, whiten=False
            )
        return Coordinates(self.family, self.entries, self.rows.log_reference, self.log_anchor)

    @property
    def effective_events(self) -> float:
        """About how many exact failures would say as much of the hazard's shape."""
        data = self.data
        return float(
            weights_of(data) @ (data.is_exact + 0.5 * data.is_interval + 0.1 * data.is_left)
        )

    @property
    def bound_penalty(self) -> float:
        """The weight of the squared distance past a search bound.

        It must stop a spike, whose slope is at most the number of failures.
        """
        data = self.data
        failures = weights_of(data) @ ~data.is_right if data.is_weighted else data.n_failures
        return float(failures / self.weight_unit + 10)

    @cached_property
    def weight_unit(self) -> float:
        """What the program's log-likelihood is divided by.

        A search's tolerances suit case weights of about 1, and their scale moves no maximum unless
        there are priors or groups.
        """
        is_free = self.priors is None and not (self.regression and self.regression.design.groups)
        return mean_weight(self.data) if is_free else 1.0

    def with_options(self, **options: Any) -> Problem:
        return replace(self, options={**self.options, **options})

    def unbounded(self) -> Problem:
        """Without the bounds that only a search needs."""
        return self.with_options(wall_stiffness=0.0)

    def stan_data(self, centre: Floats, basis: Floats) -> dict[str, Any]:
        coordinates = self.coordinates
        size = self.layout.size
        code, (first, second, df) = np.zeros(size, dtype=int), np.zeros((3, size))
        for j in coordinates.free if self.priors is not None else []:
            kind, first[j], second[j], df[j] = self.entries[j].prior_term
            code[j] = (PRIOR_CODES | {"real_normal": REAL_NORMAL_CODE, JOINT: 0})[kind]
        has_modes = bool(modes_of(self.family))
        terms = self.rows if self.weight_unit == 1 else self.rows.tempered(1 / self.weight_unit)
        rows = fitting_data(terms, coordinates.log_unit, has_modes, self.regression)
        if isinstance(coordinates, RegressionCoordinates):
            has_jacobian = bool(self.options.get("use_jacobian"))
            constant = coordinates.log_prior_constant(has_jacobian)
            rows["prior_constant"] = 0.0 if self.joint_prior else constant
        return {
            **rows,
            **coordinates.stan_data(centre, basis),
            "wall_stiffness": self.bound_penalty,
            "use_priors": int(self.priors is not None),
            "prior": code,
            "prior_a": first,
            "prior_b": second,
            "prior_df": df,
            **self._joint_data(),
            "peak_rounding": 0.0,
            "use_jacobian": 0,
            "tilt": 0,
            "tilt_index": 0,
            "tilt_log_t": 0.0,
            "tilt_power": 0.0,
            **self.options,
        }

    def _joint_data(self) -> dict[str, Any]:
        """The program has a coordinate for the fixed parameters too."""
        data: dict[str, Any] = {"N_joint": 0, "K_joint": 0, "joint_share": self.joint_share}
        data |= dict.fromkeys(("joint_log_height", "joint_df", "joint_centre"), np.empty(0))
        data |= self.joint_prior.mixture.stan_data() if self.joint_prior else {}
        whitening = np.zeros((max(len(data["joint_centre"]), 1), self.layout.size))
        whitening[:, self.coordinates.free] = data.get("joint_whitening", 0)
        return data | {"joint_whitening": whitening}

    @property
    def joint_share(self) -> float:
        """How much of a threshold's range under a joint prior lies before the first failure."""
        ranges = [(e.range, e.prior_range) for e in self.entries if e.joint and e.cap is not None]
        return min((np.ptp(now) / np.ptp(then) for now, then in ranges if now and then), default=1)

    def bind(
        self, engine: Engine, centre: Floats | None = None, basis: Floats | None = None
    ) -> Density:
        """The density of z, where w = centre + basis z; by default z is w."""
        size = self.coordinates.size
        centre = np.zeros(size) if centre is None else centre
        basis = np.eye(size) if basis is None else basis
        data = self.stan_data(centre, basis)
        program = fitting_program(self.family, self.regression.code if self.regression else None)
        steps = steps_of(self.coordinates, self.coordinates.moves)
        return engine.bind(program.for_data(data, steps), data)

    @cached_property
    def local(self) -> EmbeddedDensity:
        """The density of w in this process, for the many single evaluations around a fit."""
        density = cast(EmbeddedDensity, self.bind(EMBEDDED))
        density.is_needed_here, density.is_large = True, self._has_large_integral
        return density

    @property
    def _has_large_integral(self) -> bool:
        """Stan keeps every term at every node of every pass, unless totals can stand for them."""
        if not (self.regression and self.regression.group_on):
            return False
        is_timed = np.all(self.data.is_exact | self.data.is_right)
        has_totals = is_timed and self.regression.code.group_multiplies_hazard
        return not has_totals and self.rows.size * self.rows.resolution > _MOST_TERMS_KEPT_TWICE

    def on(self, engine: Engine) -> Density:
        """The density of w for a search, with the optimiser of this engine."""
        return self.local if engine is EMBEDDED else self.bind(engine)

    def values(self, points: Floats) -> Floats:
        """The log density at each row of `points`, with -inf where it cannot be computed."""
        values = self.local.values(points)
        return np.where(np.isfinite(values), values, -np.inf)

    def as_one_sample(self, log_params: Floats | None = None) -> Problem:
        """A regression's baseline, on its data as these coefficients would have them at the mean.

        By default they are the pilot's. What was stated for x = 0 is kept where it holds there too.
        """
        regression = self.regression
        if regression is None:
            return self
        data = (
            regression.equivalent if log_params is None else regression.equivalent_data(log_params)
        )
        make_rows = partial(observations_of, data, 1)
        rows = regression.once("equivalent rows", make_rows) if log_params is None else make_rows()
        if "cause" in self.rows.terms:
            rows = with_causes(rows, data, modes_of(self.family))
        return self.baseline_on(data, rows)

    def baseline_on(self, data: LifeData, rows: Observations) -> Problem:
        """The same, on these data."""
        baseline = self.family
        stays = {p.name for p in baseline.parameters if p.time_power == 0 or p.name in KNOT_NAMES}
        fixed = {
            k: v for k, v in self.fixed.items() if k in stays or (v == 0 and k in baseline.names)
        }
        kept = set() if self.joint_prior else stays
        priors = self.priors and {k: prior for k, prior in self.priors.items() if k in kept}
        return replace(self, data=data, rows=rows, fixed=fixed, priors=priors, regression=None)

    def distribution_at_mean(self, log_params: Floats) -> tuple[Problem, DistributionArray]:
        """`as_one_sample`, and the distribution that these parameters give that sample."""
        coordinates = self.coordinates
        if not isinstance(coordinates, RegressionCoordinates):
            return self, coordinates.distributions(log_params)
        mean = coordinates.regression.design.at_mean
        return self.as_one_sample(log_params), coordinates.distributions(log_params).at(mean)

    def maximise_holding(self, held: list[int], start: Floats) -> tuple[Floats, float]:
        """The maximum over the other coordinates, with those in `held` as they are in `start`."""
        basis = np.delete(np.eye(len(start)), held, axis=1)
        found = None
        if basis.shape[1]:
            [found] = self.bind(EMBEDDED, start, basis).optimise([np.zeros(basis.shape[1])])
        if found is None:
            return start, float(self.values(start[None])[0])
        return start + basis @ found[0], found[1]
