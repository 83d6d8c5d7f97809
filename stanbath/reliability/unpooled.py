"""What each group's own data say of its effects, with no pull towards the other groups."""

from itertools import combinations

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.case_weights import weights_of
from stanbath.defaults import SEED
from stanbath.reliability.views import group_effects
from stanbath.specification.formulas.groups import GroupingFactor
from stanbath.specification.likelihood.regression_array import RegressionArray

_DRAWS, _ITERATIONS = 400, 15
# A vague prior keeps each estimate finite. This is its least sd, on the link scale.
_VAGUE_SD = 3.0
_STEP, _LONGEST_MOVE = 1e-4, 0.4  # in those sds
_LENGTHS = np.array([0, 1, 0.4, 0.1, 0.02])


def unpooled_draws(draws: RegressionArray, factor: GroupingFactor) -> RegressionArray:
    """Draws from a normal approximation to each group's likelihood for this factor's effects.

    All else stays at a typical draw. They come in pairs around the maximum, which is their median.
    """
    typical, design = draws.typical().as_column(), draws.regression.design
    own = [k for k, effect in enumerate(design.groups.effects) if effect.factor.name == factor.name]
    effects = [x[0] for x in group_effects(typical, "mean")]
    base = np.concatenate([typical.without_effects().log_params[0, 0], *effects])
    places = np.array([np.r_[typical.layout.places("effects")[k]] for k in own]).T
    fitted = np.exp(base[np.array(typical.layout.columns("sd"))[own]])
    sds = np.maximum(2 * fitted, [_VAGUE_SD / design.groups.effects[k].spread for k in own])
    data, group = design.data, design.of_data(design.data).groups[factor.name]

    def with_effects(z: Floats) -> RegressionArray:
        log_params = np.tile(base, (len(z), 1))
        log_params[:, places] = z * sds
        return typical.with_params(log_params[:, None])

    def log_densities(z: Floats) -> Floats:
        """By point and group, for standardised effects by point, group and effect."""
        rows = with_effects(z).given_effects(data, slice(None)) * weights_of(data)
        sums = np.array([np.bincount(group, one) for one in rows])
        return np.nan_to_num(sums, nan=-1e300, neginf=-1e300) - np.sum(z**2, -1) / 2

    z, groups = base[places] / sds, np.arange(len(places))
    for _ in range(_ITERATIONS):
        slope, factors = _slope_and_spread(log_densities(z + _stencil(len(own))[:, None]), len(own))
        move = np.einsum("gij,gkj,gk->gi", factors, factors, slope)
        if np.sum(move * slope, axis=1).max() < 1e-3:
            break
        move /= np.maximum(np.abs(move).max(axis=1, keepdims=True) / _LONGEST_MOVE, 1)
        trials = z + _LENGTHS[:, None, None] * move
        z = trials[log_densities(trials).argmax(axis=0), groups]
    normals = np.random.default_rng(SEED).standard_normal((_DRAWS // 2, len(own)))
    return with_effects(z + np.einsum("gij,nj->ngi", factors, np.vstack([normals, -normals])))


def _stencil(size: int) -> Floats:
    axes = np.eye(size)
    diagonals = [axes[i] + axes[j] for i, j in combinations(range(size), 2)]
    return _STEP * np.array([0 * axes[0], *axes, *-axes, *diagonals])


def _slope_and_spread(values: Floats, size: int) -> tuple[Floats, Floats]:
    """From the values on the stencil: each group's gradient, and a factor of its covariance."""
    centre, up, down, diagonals = np.split(
        np.clip(values - values[0], -1e9, 1e9), [1, 1 + size, 1 + 2 * size]
    )
    precision = np.zeros((values.shape[1], size, size))
    precision[:, range(size), range(size)] = (2 * centre - up - down).T
    for both, (i, j) in zip(diagonals, combinations(range(size), 2), strict=True):
        precision[:, i, j] = precision[:, j, i] = up[i] + up[j] - both
    curvatures, axes = np.linalg.eigh(precision / _STEP**2)
    sds = np.maximum(np.abs(curvatures), 1) ** -0.5
    return (up - down).T / (2 * _STEP), axes * sds[:, None]
