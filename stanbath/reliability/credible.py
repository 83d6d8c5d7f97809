"""Bayes estimates and credible intervals, from posterior draws or from moments."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from math import prod
from statistics import NormalDist
from typing import Any, Self

import numpy as np
import pandas as pd

from stanbath.arrays import Floats, exp
from stanbath.bayes import losses
from stanbath.bayes.draws import Draws
from stanbath.bayes.modes import posterior_problem
from stanbath.bayes.predictive import replicate_data
from stanbath.bayes.sensitivity import centred, centred_log_prior, log_prior_in
from stanbath.bayes.tierney_kadane import Moments, curve_moments
from stanbath.bayes.updating import joint_prior_from
from stanbath.data.case_weights import weights_of
from stanbath.data.grouping import By, split_by
from stanbath.data.lifedata import LifeData
from stanbath.errors import check_choice, warn
from stanbath.families import quantities
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.quantities import Quantity
from stanbath.optimize.prepared import PreparedData
from stanbath.reliability.inference import Bounds, Inference, ModelInference
from stanbath.reliability.views import View, regression_columns
from stanbath.specification.parameters.joint_prior import JointPrior
from stanbath.specification.problem import Problem
from stanbath.specification.statement import layout_in

_BAND_CELLS = 1 << 21


class SampleInference(Inference):
    """From equally weighted draws, of one model or of several."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The numbers of chains, and of draws in each."""
        raise NotImplementedError

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def resampled_ess(self) -> float | None:
        """If the draws were resampled, the effective size of those that they were taken from."""
        raise NotImplementedError

    def replicate(self, replicates: int, seed: int, part: LifeData | None = None) -> list[LifeData]:
        """Data sets from the posterior, observed as the real one was, with new groups.

        Those for a `part` of the data keep its units in their own groups.
        """
        raise NotImplementedError

    def parts_by(self, by: By) -> tuple[str, dict[str, LifeData]]:
        """What `by` is called, and the data of each of its groups."""
        designs = [one.regression.design for one in regression_columns(self.columns())]
        return split_by(self.data, by, designs[0].formulas.label_columns if designs else ())

    def as_chains(self, values: Floats) -> Floats:
        return values.reshape(self.shape)

    def bayes_estimates(self, quantity: Quantity, loss: str, c: float | None) -> pd.DataFrame:
        losses.check_loss(loss, c)
        found = []
        for column in self.transformed(quantity).T:
            transformed = self.as_chains(column)
            x = quantity.scale.back(transformed)
            log_x = transformed if quantity.scale is quantities.LOG else None
            if log_x is None and np.all(x > 0):
                log_x = np.log(x)
            found.append(losses.bayes_estimate(x, log_x, loss, c))
        self._warn_if_thin(quantity.labels, np.array([item.support for item in found]))
        table = pd.DataFrame(
            [(item.estimate, item.risk, item.mcse) for item in found],
            columns=["estimate", "risk", "mcse"],
            index=pd.Index(quantity.labels, name=quantity.index_name),
        )
        if self.resampled_ess:
            # Resampled draws repeat, which their autocorrelation does not show.
            table["mcse"] *= np.sqrt(1 + self.size / self.resampled_ess)
        return table

    def _warn_if_thin(self, labels: Sequence[Any] | Floats, support: Floats) -> None:
        if thin := losses.resting_on_few(labels, support, self.size):
            warn(
                f"The estimate for {thin} rests on a few draws, as it does when the moment that "
                'it needs does not exist. The median (loss="absolute") always exists.'
            )

    def bounds(self, quantity: Quantity, tails: tuple[float, float], method: str | None) -> Bounds:
        method = method or "equal-tailed"
        check_choice("interval method", method, ("equal-tailed", "hpd"))
        count, step = len(quantity.labels), max(1, _BAND_CELLS // self.size)
        pieces = []
        for start in range(0, count, step):
            values = self.values(quantity, np.arange(start, min(start + step, count)))
            middle, *ends = np.quantile(values, [0.5, *tails], axis=0, method="inverted_cdf")
            if method == "hpd":
                ends = list(losses.shortest_interval(values, tails[1] - tails[0]))
            support = losses.support(values)
            pieces.append([middle if quantity.skewed else values.mean(axis=0), *ends, support])
        estimate, lower, upper, support = np.hstack(pieces)
        if not quantity.skewed:
            self._warn_if_thin(quantity.labels, support)
        centre = "median" if quantity.skewed else "mean"
        source = "prior" if self.method == "prior" else "posterior"
        return Bounds(estimate, lower, upper, f"{source} {centre}, {method} interval")


class DrawInference(SampleInference, ModelInference[Draws]):
    has_priors = True
    _whole: "DrawInference | None" = None  # of which this is a view

    def viewed(self, view_for: Callable[[DistributionArray], View], data: LifeData) -> Self:
        found = super().viewed(view_for, data)
        found._whole = self
        return found

    @cached_property
    def log_prior(self) -> Floats:
        if self._whole is not None:
            return self._whole.log_prior
        if self.run.edited:
            return centred(log_prior_in(self.run, self.problem))
        return centred_log_prior(self.run.model, self.run.data, self.run.distributions)

    @cached_property
    def problem(self) -> Problem:
        run = self.run
        return posterior_problem(
            run.model, PreparedData(run.data), run.resolution, run.distributions
        )

    @cached_property
    def w(self) -> Floats:
        """The draws' coordinates, by (chain, draw)."""
        return self.problem.coordinates.from_parameters(self.run.distributions.log_params)

    @cached_property
    def as_prior(self) -> JointPrior:
        run = self.run
        joint = joint_prior_from(run.model, run.data, run.distributions, bool(run.edited))
        doubt = f"The earlier posterior failed its checks. {run.diagnostics.verdict}"
        # The approximation is fitted to the exact density where it can be, which poor draws only
        # help to find. But chains that disagree may have missed a part of it.
        is_sound = run.diagnostics.ok or (joint.has_density and run.method == "laplace")
        total = weights_of(run.data).sum()
        weighted = f"The earlier posterior has case weights, and is as sure as {total:,.5g} units."
        doubts = (doubt,) * (not is_sound) + (weighted,) * run.data.is_weighted
        return replace(joint, doubts=doubts)

    def thinned(self, draws: int) -> Self:
        if self.run.size <= draws:
            return self
        step = -(-self.run.size // draws)
        own, viewed = (
            x.with_params(x.log_params[:, ::step])
            for x in (self.run.distributions, self.distributions)
        )
        edited = self.run.edited and self.run.edited.thinned(step)
        fewer = type(self)(replace(self.run, distributions=own, edited=edited), data=self.data)
        fewer.view, fewer.distributions = self.view, viewed  # a group's intercepts stay as drawn
        return fewer

    @property
    def shape(self) -> tuple[int, ...]:
        return self.distributions.shape

    @property
    def resampled_ess(self) -> float | None:
        return self.run.diagnostics.importance_ess if self.run.is_resampled else None

    def replicate(self, replicates: int, seed: int, part: LifeData | None = None) -> list[LifeData]:
        return replicate_data(self.distributions, part or self.data, replicates, seed, bool(part))


class PriorInference(DrawInference):
    has_priors = False  # since they are all that it has, and need no warning


class MomentInference(ModelInference[Moments]):
    def bounds(self, quantity: Quantity, tails: tuple[float, float], method: str | None) -> Bounds:
        if method not in (None, "normal"):
            raise ValueError(f"Tierney-Kadane has only normal intervals, not {method!r}.")
        if quantity.index_name == "parameter":
            columns = [layout_in(self.run.model).index(str(name)) for name in quantity.labels]
            mean, sd = exp(self.run.log_mean[columns]), exp(self.run.log_sd[columns])
        else:
            mean, sd = curve_moments(self.run, quantity)
        z = NormalDist().inv_cdf(tails[1])
        return Bounds(
            np.clip(mean, *quantity.scale.limits), mean - z * sd, mean + z * sd, "normal", sd**2
        )
