"""How far NUTS centres each effect of each group, which changes no posterior.

A group's data are taken to say that its effect, added to the population's level, is normal around
an `estimate` with a precision of `information`. The sampler then draws the effect in sds from its
mean under that and the prior. The numbers begin as a guess, and the warm-up's draws correct them.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stanbath.arrays import Floats, exp
from stanbath.engines.protocol import Chains
from stanbath.families.distribution_array import DistributionArray, time_powers
from stanbath.specification.formulas.groups import Effect
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.readable import Readable
from stanbath.stancode.groups import StatedEffect

_LEAST_INFORMATION = 0.05  # beside the prior's, so that an estimate stays finite
_OF_A_PARAMETER = 0.3  # the information that a failure is first taken to have on one


@dataclass(frozen=True, eq=False)
class Centring:
    """The lists have an array for each effect. `typical` has two times, and H at the second."""

    readable: Readable
    information: list[Floats]
    estimates: list[Floats]
    typical: tuple[Floats, float] | None = None

    @classmethod
    def guessed(cls, readable: Readable, w: Floats) -> "Centring":
        """From each group's failures, with every group at the population's level at this point."""
        if not readable.effects:
            return cls(readable, [], [])
        at_mean, times = readable.coordinates.at_mean(w), _typical_times(readable)
        typical = times, float(exp(_log_cumhaz(readable, at_mean, times)[1]))
        information = [_from_failures(readable, k, e) for k, e in enumerate(readable.effects)]
        estimates = [
            np.full(len(own), _level(readable, stated, at_mean, typical))
            for own, stated in zip(information, readable.code.statement.effects, strict=True)
        ]
        return cls(readable, information, estimates, typical)

    @property
    def data(self) -> dict[str, Any]:
        """As the program takes them."""
        data: dict[str, Any] = {}
        for k, (effect, v) in enumerate(self.readable.code.groups.each):
            data[f"information{v.own}"] = self.information[k]
            data |= {} if effect.is_eased else {f"estimate{v.own}": self.estimates[k]}
            if self.typical and effect.level == "own" and isinstance(effect.target, str):
                data["t_typical"] = self.typical[0]
                data |= {"cumhaz_typical": self.typical[1]} if effect.target == "aft" else {}
        return data

    def matched_to(self, chains: Chains) -> tuple["Centring", list[Floats]]:
        """That which has the means and variances of these draws, and their standardised effects."""
        found, standardised = self, []
        for k, (effect, v) in enumerate(self.readable.code.groups.each):
            own = chains.variable(v.z)
            if not effect.is_eased:
                mean, level = (_drawn(chains, name + v.own, 0.0) for name in ("u_mean", "level"))
                offset, prior_sd = chains.variable(v.u) - mean, self._prior_sd(chains, k)
                spread = (level + mean + offset).var(axis=(0, 1))
                found, own = found._matched(k, level + mean, prior_sd, offset, spread)
            standardised.append(own)
        return found, standardised

    def matched_at(
        self, position: Floats, variances: list[Floats]
    ) -> tuple["Centring", list[Floats], Floats]:
        """The same for one position, about which the standardised effects have these variances.

        The log parameters there come last, with the effects themselves.
        """
        readable, found, standardised, log_params = self.readable, self, [], []
        w, values = readable.w_at(position), readable.values_at(position)
        at_mean, draw = readable.coordinates.at_mean(w), readable.coordinates.to_distributions(w)
        assert isinstance(draw, RegressionArray) and self.typical
        factor, normals = draw.effect_factor(), list[Floats]()
        for k, (effect, v) in enumerate(readable.code.groups.each):
            mean = sum(factor[k, j] * normals[j] for j in range(k) if factor[k, j])
            prior_mean = np.array(mean + _level(readable, effect, at_mean, self.typical))
            scale = (factor[k, k] ** -2 + self.information[k]) ** -0.5
            pull = scale * self.information[k] * (self.estimates[k] - prior_mean)
            offset, spread = scale * (values[v.z] + pull), scale**2 * variances[k]
            found, own = found._matched(k, prior_mean, factor[k, k], offset[None, None], spread)
            normals.append(offset / factor[k, k])
            standardised.append(own[0, 0])
            log_params.append(mean + offset)
        return found, standardised, np.concatenate([draw.log_params, *log_params])

    def _matched(
        self, k: int, prior_mean: Floats, prior_sd: Floats, offset: Floats, spread: Floats
    ) -> tuple["Centring", Floats]:
        """The draws are `offset` from their prior's mean, and their sum has the variance `spread`."""
        prior_mean, variance = prior_mean + 0 * offset, np.mean(prior_sd**2)
        ratio = np.maximum(variance / (spread + 1e-12 * variance) - 1, _LEAST_INFORMATION)
        information, estimates = list(self.information), list(self.estimates)
        information[k] = ratio / variance
        estimates[k] = prior_mean.mean(axis=(0, 1)) + offset.mean(axis=(0, 1)) * (1 + 1 / ratio)
        scale = (prior_sd**-2 + information[k]) ** -0.5
        standardised = offset / scale - scale * information[k] * (estimates[k] - prior_mean)
        return replace(self, information=information, estimates=estimates), standardised

    def _prior_sd(self, chains: Chains, k: int) -> Floats:
        """That of an effect, given those before it."""
        code, problem = self.readable.code.groups, self.readable.problem
        fixed = problem.entries[problem.layout.columns("sd")[k]].fixed
        own = exp(_drawn(chains, code.sds[k].value, np.log(fixed or 1)))
        return _drawn(chains, f"u_sd{code.variables[k].own}", own)


def _drawn(chains: Chains, name: str, otherwise: Any) -> Floats:
    return chains.variable(name) if name in chains.places else np.asarray(otherwise)


def _typical_times(readable: Readable) -> Floats:
    """The quartiles of the failures' times at the mean covariates, kept apart."""
    assert readable.problem.regression is not None
    data = readable.problem.regression.equivalent
    failed = ~data.is_right if data.n_failures else data.is_right
    times = np.where(data.is_right, data.lower, data.upper)[failed]
    first, third = np.quantile(
        times, [0.25, 0.75], weights=data.count[failed], method="inverted_cdf"
    )
    return np.array([first, max(third, 1.1 * first)])


def _from_failures(readable: Readable, k: int, effect: Effect) -> Floats:
    problem = readable.problem
    assert problem.regression is not None
    data, coded = problem.data, problem.regression.design.of_data(problem.data)
    group, failures = coded.groups[effect.factor.name], data.count * ~data.is_right
    # A failure says about as much of an effect on log time as the inverse of its variance.
    on_time = (problem.rows.spread or 1.0) ** -2
    each = {"aft": on_time, "ph": 1.0}.get(str(effect.target), _OF_A_PARAMETER)
    if (x := coded.slopes.get(k)) is None:
        return each * np.bincount(group, failures)
    means = np.bincount(group, failures * x) / np.maximum(np.bincount(group, failures), 1)
    return each * np.bincount(group, failures * (x - means[group]) ** 2)


def _log_cumhaz(readable: Readable, at_mean: Floats, times: Floats) -> Floats:
    family = readable.problem.family
    baseline = DistributionArray(family, at_mean[: len(family.names)])
    return np.clip(baseline.log_cumhaz(np.log(times)), -300, 300)


def _level(
    readable: Readable, effect: StatedEffect, at_mean: Floats, typical: tuple[Floats, float]
) -> float:
    """What `ReadableCode` has for it, at these parameters."""
    target, problem = effect.target, readable.problem
    if effect.level is None:
        return 0.0
    if isinstance(effect.level, int):
        [predictor] = (one for one in readable.code.statement.predictors if one.target == target)
        j = readable.coefficients[f"b_{readable.code.name_of(predictor)}"][effect.level]
        return float(at_mean[j] / problem.entries[j].spread)
    if isinstance(target, str):
        log_t, log_cumhaz = np.log(typical[0]), _log_cumhaz(readable, at_mean, typical[0])
        slope = max(np.diff(log_cumhaz).item(), 1e-3) / np.diff(log_t).item()
        on_line = log_t[1] + (np.log(typical[1]) - log_cumhaz[1]) / slope
        return float(on_line if target == "aft" else log_cumhaz.mean())
    has_shape_as_power = readable.coordinates.named[target].power_from is not None
    power = time_powers(problem.family, at_mean)[target] * has_shape_as_power
    return float(at_mean[target] + power * problem.log_anchor)
