"""How far NUTS centres each effect of each group, which changes no posterior.

A group's data are taken to say that its effect, added to the population's level, is normal around
an `estimate` with a precision of `information`. The sampler then draws the effect in sds from its
mean under that and the prior. The numbers begin as a guess, and the warm-up's draws correct them.

Where the shape k varies too, a group's data fix log H at some age, and not its time scale. So the
precision of that is `information` times k^2, and it lies around `estimate` + `reach` / k.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from stanbath.arrays import Floats, exp
from stanbath.data.case_weights import weights_of
from stanbath.engines.protocol import Chains
from stanbath.families.distribution_array import DistributionArray, time_powers
from stanbath.specification.formulas.groups import Effect
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.readable import Readable
from stanbath.stancode.groups import StatedEffect

_LEAST_INFORMATION = 0.05  # beside the prior's, so that an estimate stays finite
_RATIOS = _LEAST_INFORMATION * 1.6 ** np.arange(42)  # of the data's information to the prior's
# Data that only rule out short lives have a cliff in log H, which one step must not leap.
_LEAST_ON_LOG_CUMHAZ, _WEAK = 0.25, 2.0
_TAIL, _TAIL_START = 1.5, 3  # as in Stan's with_long_tail
_DRAWS_FITTED = 300
_MOST_SHAPE_RATIO = 5.0  # to the group's median, among those draws
_STEADYING = 0.01  # the precision of a prior on a reach, which is a difference of log H
_OF_A_PARAMETER = 0.3  # the information that a failure is first taken to have on one


class _Drawn(NamedTuple):
    """An effect, with the population's level added, is `offset` from the mean of its prior.

    The arrays are by (chain, draw, group), or can be broadcast to that.
    """

    prior_mean: Floats
    prior_sd: Floats
    offset: Floats
    shapes: Floats


@dataclass(frozen=True, eq=False)
class Centring:
    """The lists have an array for each effect. `typical` has two times, and H at the second."""

    readable: Readable
    information: list[Floats]
    estimates: list[Floats]
    reaches: list[Floats]
    typical: tuple[Floats, float] | None = None

    @classmethod
    def guessed(cls, readable: Readable, w: Floats) -> "Centring":
        """From each group's failures, with every group at the population's level at this point."""
        if not readable.effects:
            return cls(readable, [], [], [])
        at_mean, times = readable.coordinates.at_mean(w), _typical_times(readable)
        typical = times, float(exp(_log_cumhaz(readable, at_mean, times)[1]))
        information = [_from_failures(readable, k, e) for k, e in enumerate(readable.effects)]
        estimates = [
            np.full(len(own), _level(readable, stated, at_mean, typical))
            for own, stated in zip(information, readable.code.statement.effects, strict=True)
        ]
        reaches = [0 * own for own in estimates]
        for k, effect in enumerate(readable.code.statement.effects):
            if effect.scale is not None:
                shape, ages = _shapes(readable, effect, at_mean, 0.0), _log_ages(readable, k)[0]
                information[k] /= shape**2
                estimates[k], reaches[k] = ages, shape * (estimates[k] - ages)
        return cls(readable, information, estimates, reaches, typical)

    @property
    def data(self) -> dict[str, Any]:
        """As the program takes them."""
        data: dict[str, Any] = {}
        for k, (effect, v) in enumerate(self.readable.code.groups.each):
            data[f"information{v.own}"] = self.information[k]
            data |= {} if effect.is_eased else {f"estimate{v.own}": self.estimates[k]}
            if effect.scale is not None:
                data[f"reach{v.own}"] = self.reaches[k]
            elif self.typical and effect.level == "own" and isinstance(effect.target, str):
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
                shapes = _drawn(chains, f"u_shape{v.own}", 1.0)
                drawn = _Drawn(level + mean + 0 * offset, prior_sd, offset, shapes)
                if effect.scale is None:
                    found = found._matched(k, drawn, (drawn.prior_mean + offset).var(axis=(0, 1)))
                else:
                    found = found._with(
                        k, *_fitted_with_shapes(drawn, _log_ages(self.readable, k)[1])
                    )
                own = found._standardised(k, drawn)
            standardised.append(own)
        return found, standardised

    def matched_at(
        self, position: Floats, variances: list[Floats]
    ) -> tuple["Centring", list[Floats], Floats]:
        """The same for one position, about which the standardised effects have these variances.

        The log parameters there come last, with the effects themselves.
        """
        readable, found, code = self.readable, self, self.readable.code.groups
        w, values = readable.w_at(position), readable.values_at(position)
        at_mean, draw = readable.coordinates.at_mean(w), readable.coordinates.to_distributions(w)
        assert isinstance(draw, RegressionArray) and self.typical
        factor, zeros = draw.effect_factor(), [0 * own for own in self.estimates]
        normals, effects, standardised = list(zeros), list(zeros), list(zeros)
        for k in code.in_order:
            effect, v = code.each[k]
            mean = sum(factor[k, j] * normals[j] for j in range(k) if factor[k, j])
            prior_mean = zeros[k] + mean + _level(readable, effect, at_mean, self.typical)
            shapes = _shapes(readable, effect, at_mean, effects[effect.sharpened_by or 0])
            drawn = _Drawn(prior_mean[None, None], factor[k, k], zeros[k], shapes)
            scale, pull = self._scale_and_pull(k, drawn)
            z = np.array(values[v.z])
            z += (effect.scale is not None) * _TAIL * exp(z / _TAIL - _TAIL_START)
            drawn = drawn._replace(offset=scale * (z + pull))
            found = found._matched(k, drawn, scale**2 * variances[k])
            standardised[k], offset = found._standardised(k, drawn)[0, 0], drawn.offset[0, 0]
            normals[k], effects[k] = offset / factor[k, k], mean + offset
        return found, standardised, np.concatenate([draw.log_params, *effects])

    def _scale_and_pull(self, k: int, drawn: _Drawn) -> tuple[Floats, Floats]:
        """An effect's offset is scale * (its standardised value + pull)."""
        information = self.information[k] * drawn.shapes**2
        scale = (drawn.prior_sd**-2 + information) ** -0.5
        from_data = self.estimates[k] + self.reaches[k] / drawn.shapes - drawn.prior_mean
        return scale, scale * information * from_data

    def _standardised(self, k: int, drawn: _Drawn) -> Floats:
        from scipy.special import wrightomega

        scale, pull = self._scale_and_pull(k, drawn)
        z = drawn.offset / scale - pull
        if self.readable.code.statement.effects[k].scale is None:
            return z
        return z - _TAIL * wrightomega(z / _TAIL - _TAIL_START)

    def _matched(self, k: int, drawn: _Drawn, spread: Floats) -> "Centring":
        """With the mean of these draws and the variance `spread`, at one shape for each group."""
        variance = np.mean(drawn.prior_sd**2)
        ratio = np.maximum(variance / (spread + 1e-12 * variance) - 1, _LEAST_INFORMATION)
        estimates = (drawn.prior_mean + drawn.offset * (1 + 1 / ratio)).mean(axis=(0, 1))
        information, ages = ratio / variance / drawn.shapes**2, self.estimates[k]
        if self.readable.code.statement.effects[k].scale is None:
            return self._with(k, information, estimates, self.reaches[k])
        return self._with(k, information, ages, drawn.shapes * (estimates - ages))

    def _with(self, k: int, *own: Floats) -> "Centring":
        information, estimates, reaches = (
            [*before[:k], new, *before[k + 1 :]]
            for before, new in zip(
                (self.information, self.estimates, self.reaches), own, strict=True
            )
        )
        return replace(self, information=information, estimates=estimates, reaches=reaches)

    def _prior_sd(self, chains: Chains, k: int) -> Floats:
        """That of an effect, given those before it."""
        code, problem = self.readable.code.groups, self.readable.problem
        fixed = problem.entries[problem.layout.columns("sd")[k]].fixed
        own = exp(_drawn(chains, code.sds[k].value, np.log(fixed or 1)))
        return _drawn(chains, f"u_sd{code.variables[k].own}", own)


def _fitted_with_shapes(drawn: _Drawn, oldest: Floats) -> Floats:
    """The information, estimate and reach that make the draws likeliest, given their shapes.

    Weak data rule out little but a steep wear-out before the `oldest` log age. That cliff stays in
    one place, whatever the shape, only if it is their estimate.
    """
    every = np.broadcast_arrays(*drawn)
    step = -(-every[0][..., 0].size // _DRAWS_FITTED)
    prior_mean, prior_sd, offset, shapes = (x.reshape(-1, x.shape[-1])[::step] for x in every)
    # A group without failures can draw a shape of a million, and that draw would decide the fit.
    is_usual = shapes <= _MOST_SHAPE_RATIO * np.median(shapes, axis=0)
    typical = 1 / np.mean((shapes * prior_sd) ** 2, axis=0, where=is_usual)
    over_shape = 1 / shapes - np.mean(1 / shapes, axis=0)
    best, least = np.zeros((3, offset.shape[1])), np.full(offset.shape[1], np.inf)
    for ratio in _RATIOS:
        information = np.maximum(ratio * typical, _LEAST_ON_LOG_CUMHAZ)
        from_data = information * shapes**2
        precision = prior_sd**-2 + from_data
        # The mean offset is this share of the way from the prior's mean to the data's estimate.
        share = from_data / precision
        y, weight = prior_mean + offset / share, is_usual * share**2 * precision
        x_mean, y_mean = (np.average(own, 0, weight) for own in (over_shape, y))
        x = over_shape - x_mean
        reach = np.sum(weight * x * y, axis=0) / (np.sum(weight * x**2, axis=0) + _STEADYING)
        estimate = y_mean - reach * (x_mean + np.mean(1 / shapes, axis=0))
        estimate = np.where(information < _WEAK, oldest, np.minimum(estimate, oldest))
        y = y - estimate
        reach = np.sum(weight * y / shapes, axis=0) / np.sum(weight / shapes**2, axis=0)
        misfit = np.sum(weight * (y - reach / shapes) ** 2 - is_usual * np.log(precision), axis=0)
        best = np.where(misfit < least, [information, estimate, reach], best)
        least = np.fmin(misfit, least)
    return best


def _shapes(readable: Readable, effect: StatedEffect, at_mean: Floats, of_shape: Any) -> Floats:
    """Those that sharpen this effect, or else 1. `of_shape` are the groups' effects on them."""
    if effect.scale is None:
        return np.ones(1)
    scale = readable.coordinates.named[effect.scale]
    return exp((at_mean[scale.sharpness_from] + of_shape) * (-1 if scale.is_spread else 1))


def _drawn(chains: Chains, name: str, otherwise: Any) -> Floats:
    return chains.variable(name) if name in chains.places else np.asarray(otherwise)


def _typical_times(readable: Readable) -> Floats:
    """The quartiles of the failures' times at the mean covariates, kept apart."""
    assert readable.problem.regression is not None
    data = readable.problem.regression.equivalent
    failed = ~data.is_right if data.n_failures else data.is_right
    times = np.where(data.is_right, data.lower, data.upper)[failed]
    first, third = np.quantile(
        times, [0.25, 0.75], weights=weights_of(data)[failed], method="inverted_cdf"
    )
    return np.array([first, max(third, 1.1 * first)])


def _log_ages(readable: Readable, k: int) -> tuple[Floats, Floats]:
    """The mean log age of each group's failures, or of its survivors, and the greatest.

    Both are at the mean covariates.
    """
    regression = readable.problem.regression
    assert regression is not None
    data = regression.design.data
    lower, upper, *_ = regression.equivalent_times(regression.pilot_params, None)
    group = regression.design.of_data(data).groups[readable.effects[k].factor.name]
    weights = weights_of(data) * np.where(data.is_right, 1e-9, 1)
    logs = np.log(np.where(data.is_right, np.maximum(lower, 1e-300), upper))
    np.maximum.at(oldest := np.full(group.max() + 1, -np.inf), group, logs)
    return np.bincount(group, weights * logs) / np.bincount(group, weights), oldest


def _from_failures(readable: Readable, k: int, effect: Effect) -> Floats:
    problem = readable.problem
    assert problem.regression is not None
    data, coded = problem.data, problem.regression.design.of_data(problem.data)
    group, failures = coded.groups[effect.factor.name], weights_of(data) * ~data.is_right
    # A failure says about as much of an effect on log time as the inverse of its variance.
    on_time = (problem.rows.spread or 1.0) ** -2
    each = {"aft": on_time, "ph": 1.0}.get(str(effect.target), _OF_A_PARAMETER)
    if (x := coded.slopes.get(k)) is None:
        return each * np.bincount(group, failures).astype(float)
    means = np.bincount(group, failures * x) / np.maximum(np.bincount(group, failures), 1)
    return each * np.bincount(group, failures * (x - means[group]) ** 2).astype(float)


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
    if isinstance(target := target if effect.scale is None else effect.scale, str):
        log_t, log_cumhaz = np.log(typical[0]), _log_cumhaz(readable, at_mean, typical[0])
        slope = max(np.diff(log_cumhaz).item(), 1e-3) / np.diff(log_t).item()
        on_line = log_t[1] + (np.log(typical[1]) - log_cumhaz[1]) / slope
        return float(on_line if target == "aft" else log_cumhaz.mean())
    has_shape_as_power = readable.coordinates.named[target].power_from is not None
    power = time_powers(problem.family, at_mean)[target] * has_shape_as_power
    return float(at_mean[target] + power * problem.log_anchor)
