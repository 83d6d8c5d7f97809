"""Confidence intervals around a point estimate: Wald, profile and bootstrap."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import cached_property
from statistics import NormalDist
from weakref import WeakKeyDictionary

import numpy as np

from stanbath.arguments import checked_count, checked_seed
from stanbath.arrays import Floats
from stanbath.data.case_weights import refuse_weights
from stanbath.defaults import BOOTSTRAP_REPLICATES, SEED
from stanbath.errors import FitError, check_choice
from stanbath.families import quantities
from stanbath.families.distribution_array import DistributionArray, change_unit
from stanbath.families.quantities import Quantity
from stanbath.families.record import threshold_column
from stanbath.optimize.bootstrap import Bootstrap
from stanbath.optimize.end_points import on_last_unit
from stanbath.optimize.estimation import point_problem
from stanbath.optimize.kinks import ROUNDED_FOR_SEARCH
from stanbath.optimize.point_estimate import PointEstimate
from stanbath.optimize.profile import LikelihoodRegion
from stanbath.optimize.profile_curve import profile_curve
from stanbath.optimize.record import DISTANCE_METHODS
from stanbath.reliability.inference import Bounds, ModelInference
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.parameters.entries import latest_threshold
from stanbath.specification.problem import Problem
from stanbath.specification.statement import family_in, layout_in, regression_of

INTERVAL_METHODS = ("profile", "wald", "wald-natural", "bootstrap")
_OTHER_PARAMETERS = WeakKeyDictionary[PointEstimate, dict[Hashable, DistributionArray]]()


class PointInference(ModelInference[PointEstimate]):
    options = ("replicates", "seed")

    @cached_property
    def problem(self) -> Problem:
        problem = point_problem(self.run, self.run.method)
        if self.run.status == "boundary":
            problem = on_last_unit(problem, self._log_params)
        return problem.with_options(peak_rounding=ROUNDED_FOR_SEARCH)

    @property
    def w(self) -> Floats:
        return self.problem.coordinates.from_parameters_within_bounds(self._log_params)

    @property
    def _log_params(self) -> Floats:
        return self.run.distributions.log_params

    @property
    def has_sandwich(self) -> bool:
        return self.run.data.is_weighted and self.run.method == "mle"

    @property
    def has_profile(self) -> bool:
        is_distance = self.run.method in DISTANCE_METHODS
        return not (is_distance or self.has_sandwich or self.view.is_of_known_group)

    def _check_profile(self) -> None:
        if self.has_sandwich:
            refuse_weights(self.run.data, "A profile", "Use method='wald' or 'bootstrap'.")

    def moved_by(self, steps: Floats) -> DistributionArray:
        """The distributions at the estimate plus each row of `steps`."""
        return self.view(self.run.distributions.with_params(self._log_params + steps))

    def _shared(self, key: Hashable, make: Callable[[], Floats]) -> DistributionArray:
        """Other parameters of the whole model, as one object for all settings and quantities."""
        known = _OTHER_PARAMETERS.setdefault(self.run, {})
        if key not in known:
            known[key] = self.run.distributions.with_params(make())
        return known[key]

    def refitted(self, replicates: int, seed: int) -> DistributionArray:
        """The distributions of a bootstrap."""
        key = checked_count("replicates", replicates, 20), checked_seed(seed)
        return self.view(self._shared(key, lambda: self._refits(*key)), are_draws=True)

    def _refits(self, replicates: int, seed: int) -> Floats:
        run = self.run

        def in_own_unit(refit: DistributionArray, _: object) -> Floats:
            change = run.distributions.log_unit - refit.log_unit
            return change_unit(family_in(run.model), refit.log_params, change)

        return np.array(Bootstrap(run, seed).of_refits(in_own_unit, replicates))

    def delta_errors(self, quantity: Quantity) -> Floats:
        """Standard errors on the quantity's transformed scale."""
        assert self.run.error_factor is not None
        axes = self.run.error_factor.T
        lengths = np.minimum(1e-3, 1e-4 / np.abs(axes).max(axis=1, keepdims=True))
        if self.view.setting is not None and self.view.setting.coded.timeline:
            lengths = np.ones_like(lengths)  # a slope within one step says nothing of the next
        steps = np.vstack([axes * lengths, -axes * lengths])
        moved = self._shared(lengths.tobytes(), lambda: self._log_params + steps)
        views, order = [self.view(moved)], np.arange(len(steps))
        if self.view.is_of_known_group:  # its intercept is uncertain even given the parameters
            views += [self.view(self.run.distributions, sds_off=off) for off in (1e-3, -1e-3)]
            order = np.insert(order, [len(axes), len(steps)], [len(steps), len(steps) + 1])
            lengths = np.vstack([lengths, [1e-3]])
        if type(views[0]) is DistributionArray:  # one call is then enough
            views = [views[0].with_params(np.vstack([one.log_params for one in views]))]
        ahead, behind = np.split(np.vstack([*map(quantity.transformed, views)])[order], 2)
        with np.errstate(invalid="ignore"):
            slopes = np.where(ahead == behind, 0, (ahead - behind) / (2 * lengths))
        return np.hypot.reduce(np.abs(slopes), axis=0)

    def bounds(
        self,
        quantity: Quantity,
        tails: tuple[float, float],
        method: str | None,
        *,
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int = SEED,
    ) -> Bounds:
        if method is None:
            is_curved = self.run.error_factor is not None and not self._may_precede(quantity)
            method = "wald" if is_curved else "profile" if self.has_profile else "bootstrap"
        check_choice("interval method", method, INTERVAL_METHODS)
        centre = quantity.transformed(self.distributions)[0]
        back, z = quantity.scale.back, NormalDist().inv_cdf(tails[1])
        if len(self.run.free_names) == 0:
            return Bounds(
                back(centre), back(centre), back(centre), "none: every parameter is fixed"
            )
        if method == "bootstrap":
            values = quantity.values(self.refitted(replicates, seed))
            lower, upper = np.quantile(values, tails, axis=0, method="inverted_cdf")
            of = " of the units" * self.run.data.is_weighted
            name = f"percentile bootstrap{of}, {len(values)} replicates"
            return Bounds(back(centre), lower, upper, name)
        if self.run.method in DISTANCE_METHODS:
            raise FitError(
                "Wald and profile-likelihood intervals do not apply to a minimum-distance "
                "estimate; use method='bootstrap'."
            )
        if method == "profile" and self.view.is_of_known_group:
            raise FitError(
                "Profile-likelihood intervals are not available for a group's random intercept; "
                "use method='wald' or 'bootstrap'."
            )
        if method == "profile":
            self._check_profile()
            is_interior = self.run.error_factor is not None
            region = LikelihoodRegion(self.problem, self.w, is_interior, z**2 / 2)
            asked = self._of_own_distribution(quantity)
            lower, upper = np.array([region.bounds(asked, i) for i in range(len(centre))]).T
            lower, upper = np.fmin(lower, centre), np.fmax(upper, centre)
            name = "profile likelihood" if self.run.method == "mle" else "profile posterior"
            return Bounds(back(centre), back(lower), back(upper), name)
        if self.run.error_factor is None:
            raise FitError(
                f"Wald intervals mean nothing at a {self.run.status}; use method='profile' or "
                f"'bootstrap'. {self.run.explanation}"
            )
        if self._may_precede(quantity):
            raise FitError(
                f"Before the first failure, at {self.latest_threshold:g}, an age may lie on either "
                "side of the threshold, so Wald intervals mean nothing; use method='profile'."
            )
        errors, value = self.delta_errors(quantity), back(centre)
        if method == "wald":
            scale, lower, upper = (
                quantity.scale,
                back(centre - z * errors),
                back(centre + z * errors),
            )
        else:
            errors = (back(centre + 1e-5 * errors) - back(centre - 1e-5 * errors)) / 2e-5
            scale, lower, upper = quantities.NATURAL, value - z * errors, value + z * errors
        errors_from = ", sandwich standard errors" * self.has_sandwich
        if quantity.index_name == "parameter":
            upper = np.minimum(upper, [self.largest(str(name)) for name in quantity.labels])
        return Bounds(value, lower, upper, f"Wald on the {scale.name} scale{errors_from}")

    @cached_property
    def _free_threshold(self) -> int | None:
        family = family_in(self.run.model)
        column = threshold_column(family)
        return (
            column if column is not None and family.names[column] in self.run.free_names else None
        )

    @property
    def latest_threshold(self) -> float:
        """The age past which no estimated threshold can lie; 0 without one."""
        return 0.0 if self._free_threshold is None else latest_threshold(self.data)

    @cached_property
    def _log_largest_threshold(self) -> float:
        """In the unit of the parameters. That of a regression is for x = 0."""
        distributions = self.run.distributions
        if isinstance(distributions, RegressionArray):
            return float(distributions.log_latest_threshold())
        return float(np.log(latest_threshold(self.run.data)) - distributions.log_unit)

    def largest(self, name: str) -> float:
        """The most that the data allow this parameter to be."""
        if layout_in(self.run.model).index(name) != self._free_threshold:
            return np.inf
        regression = regression_of(self.run.model)
        return (
            np.inf
            if regression and regression.code.moves_threshold
            else latest_threshold(self.run.data)
        )

    def _may_precede(self, quantity: Quantity) -> bool:
        """Whether it speaks of an age at which, for some threshold, nothing has yet failed."""
        if (column := self._free_threshold) is None:
            return False
        probes = np.tile(self._log_params, (2, 1))
        probes[:, column] = self._log_largest_threshold - np.array([30, 0])
        distributions = self.view(self.run.distributions.with_params(probes))
        early, late = np.isfinite(quantity.transformed(distributions))
        return bool(np.any(early & ~late))

    def _of_own_distribution(self, quantity: Quantity) -> Quantity:
        """For a search, which has the parameters of the whole model."""
        compute = quantity.compute
        return replace(
            quantity, compute=lambda distributions, part: compute(self.view(distributions), part)
        )

    def log_errors(self) -> Floats:
        """The standard errors of the log parameters. NaN for fixed ones, or without a curvature."""
        layout, names = layout_in(self.run.model), self.run.free_names
        errors = np.full(layout.size, np.nan)
        if self.run.error_factor is not None:
            found = [self.delta_errors(one) for one in quantities.parameters(layout, names)]
            errors[[layout.index(name) for name in names]] = np.concatenate(found)
        return errors

    def profile_curve(self, name: str, depth: float) -> tuple[Floats, Floats]:
        self._check_profile()
        error = self.log_errors()[layout_in(self.run.model).index(name)]
        return profile_curve(
            self.problem, self.w, self.run.status == "interior", name, error, depth
        )
