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
        problem, at_mean = readable.problem, readable.coordinates.at_mean(w)
        times = _typical_times(readable)
        baseline = DistributionArray(problem.family, at_mean[: len(problem.family.names)])
        log_cumhaz = np.clip(baseline.log_cumhaz(np.log(times)), -300, 300)
        levels = {"aft": np.log(times[1]), "ph": log_cumhaz.mean()}
        information = [_from_failures(readable, k, e) for k, e in enumerate(readable.effects)]
        estimates = [
            np.full(len(own), _level(readable, stated, at_mean, levels))
            for own, stated in zip(information, readable.code.statement.effects, strict=True)
        ]
        return cls(readable, information, estimates, (times, float(exp(log_cumhaz[1]))))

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
        information, estimates, standardised = list(self.information), list(self.estimates), []
        for k, (effect, v) in enumerate(self.readable.code.groups.each):
            if effect.is_eased:
                standardised.append(chains.variable(v.z))
                continue
            mean, level = (_drawn(chains, f"{name}{v.own}", 0.0) for name in ("u_mean", "level"))
            variance, offset = self._prior_sd(chains, k) ** 2, chains.variable(v.u) - mean
            prior_mean, typical_variance = level + mean + 0 * offset, variance.mean()
            total = (prior_mean + offset).var(axis=(0, 1)) + 1e-12 * typical_variance
            ratio = np.maximum(typical_variance / total - 1, _LEAST_INFORMATION)
            information[k] = ratio / typical_variance
            estimates[k] = prior_mean.mean(axis=(0, 1)) + offset.mean(axis=(0, 1)) * (1 + 1 / ratio)
            scale = (1 / variance + information[k]) ** -0.5
            standardised.append(
                offset / scale - scale * information[k] * (estimates[k] - prior_mean)
            )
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


def _level(
    readable: Readable, effect: StatedEffect, at_mean: Floats, levels: dict[str, Any]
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
        return float(levels[target])
    has_shape_as_power = readable.coordinates.named[target].power_from is not None
    power = time_powers(problem.family, at_mean)[target] * has_shape_as_power
    return float(at_mean[target] + power * problem.log_anchor)
