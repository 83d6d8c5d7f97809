"""The effects of groups as Stan code, for the readable program."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stanbath.stancode.transform import NamedParameter


class StatedEffect(NamedTuple):
    """An intercept or a slope on `target`, for each group of the factor with this number.

    `term` says so in the user's words. `matrix` numbers the correlation matrix that it is in, if
    any. It is centred on `level`, which is the number of a coefficient in its predictor, or "own"
    for what that predictor moves, or None. An effect that `is_eased` allows for a steep wear-out.
    An intercept on log time may be `sharpened_by` the effect with that number, on the shape of
    the parameter in the place `scale`.
    """

    target: str | int
    factor: int
    term: str
    is_slope: bool = False
    matrix: int | None = None
    level: int | str | None = None
    is_eased: bool = False
    sharpened_by: int | None = None
    scale: int | None = None


class Variables(NamedTuple):
    """What a program calls the things of one effect. `own` ends the names of any others."""

    u: str
    z: str
    own: str
    group: str
    size: str


def sd_name(number: int, effects: int) -> str:
    return "sd_group" if effects == 1 else f"sd_{number + 1}"


@dataclass(frozen=True)
class GroupCode:
    """Each effect has one of `sds`, of `levels` and of `log_shapes`, which are Stan code or empty.

    `wall` is the lowest AFT effect that keeps each group's oldest unit short of a steep wear-out,
    whose `power` is that of time.
    """

    effects: Sequence[StatedEffect]
    factors: Sequence[str]
    sds: Sequence[NamedParameter]
    levels: Sequence[str]
    log_shapes: Sequence[str]
    wall: str = ""
    power: str = ""

    def of_factor(self, number: int) -> tuple[str, str]:
        """The names of each row's group, and of their number."""
        end = f"_{number + 1}" * (len(self.factors) > 1)
        return f"group{end}", f"N_groups{end}"

    @property
    def variables(self) -> list[Variables]:
        ends = [f"_{k + 1}" for k in range(len(self.effects))] if self.effects[1:] else [""]
        return [
            Variables(f"u{end}", f"z{end or '_group'}", end, *self.of_factor(effect.factor))
            for effect, end in zip(self.effects, ends, strict=False)
        ]

    @property
    def each(self) -> list[tuple[StatedEffect, Variables]]:
        return list(zip(self.effects, self.variables, strict=True))

    @property
    def matrices(self) -> dict[str, list[int]]:
        """The effects that each Cholesky factor correlates, by its name."""
        found: dict[str, list[int]] = {}
        for k, effect in enumerate(self.effects):
            if effect.matrix is not None:
                found.setdefault(f"L_{effect.matrix + 1}", []).append(k)
        return found

    @property
    def names(self) -> list[str]:
        """The variables of every statement on the distribution of the effects."""
        kinds = "u_mean", "u_sd", "u_scale", "u_wall", "u_shape"
        return [k for v in self.variables for k in (v.u, v.z, *(kind + v.own for kind in kinds))]

    def by_row(self, target: str | int) -> list[str]:
        """What each effect on this predictor adds to it."""
        return [
            f"{v.u}[{v.group}]" + f" .* Z{v.own}" * effect.is_slope
            for effect, v in self.each
            if effect.target == target
        ]

    def _earlier(self, k: int) -> tuple[str, list[int]]:
        """Its Cholesky factor, and the effects before it in that."""
        for name, own in self.matrices.items():
            if k in own:
                return name, own[: own.index(k)]
        return "", []

    def _prior(self, k: int) -> tuple[str, str]:
        """Its mean and sd, given the effects before it."""
        if self._earlier(k)[1]:
            return f"u_mean{self.variables[k].own}", f"u_sd{self.variables[k].own}"
        return "0", f"exp({self.sds[k].value})"

    def _standardised(self, k: int) -> str:
        (mean, sd), u = self._prior(k), self.variables[k].u
        return f"{u} / {sd}" if mean == "0" else f"({u} - {mean}) / {sd}"

    def lines(self) -> Iterator[str]:
        """They declare the effects, among the transformed parameters."""
        if self.effects:
            yield "// An effect is non-centred if its group's data say little, and centred if much."
        for k in self.in_order:
            effect, v = self.each[k]
            (factor, earlier), (mean, sd) = self._earlier(k), self._prior(k)
            if earlier:
                row, own = len(earlier) + 1, f"exp({self.sds[k].value})"
                terms = [
                    f"{factor}[{row}, {i}] * {self._standardised(j)}"
                    for i, j in enumerate(earlier, 1)
                ]
                yield f"// The prior of {v.u}, given the effects before it in its term."
                yield f"vector[{v.size}] {mean} = {own} * ({' + '.join(terms)});"
                yield f"real {sd} = {own} * {factor}[{row}, {row}];"
            if effect.is_eased:
                yield f"vector[{v.size}] u_scale{v.own} = effect_scales({sd}, information{v.own});"
                yield "// Below this wall, a group's oldest unit would be deep into wear-out."
                yield f"vector[{v.size}] u_wall{v.own} = {self.wall};"
                yield f"vector[{v.size}] {v.u} = eased_effects({self._easing(v)});"
                continue
            if self.levels[k]:
                yield f"real level{v.own} = {self.levels[k]};"
            wanted = f"estimate{v.own}"
            if self.log_shapes[k]:
                yield "// The larger a group's shape, the more its data say of its time scale."
                yield f"vector[{v.size}] u_shape{v.own} = exp({self.log_shapes[k]});"
                wanted += f" + reach{v.own} ./ u_shape{v.own}"
            wanted += f" - level{v.own}" * bool(self.levels[k])
            wanted += f" - {mean}" * bool(earlier)
            z = f"with_long_tail({v.z})" if self.log_shapes[k] else v.z
            effects = f"partly_centred({z}, {sd}, {self._information(k)}, {wanted})"
            yield f"vector[{v.size}] {v.u} = {f'{mean} + ' * bool(earlier)}{effects};"

    @property
    def in_order(self) -> list[int]:
        """The effects' numbers, with those on a shape before any that they sharpen."""
        shapes = {
            self.effects[e.sharpened_by].target for e in self.effects if e.sharpened_by is not None
        }
        return sorted(range(len(self.effects)), key=lambda k: self.effects[k].target not in shapes)

    def _information(self, k: int) -> str:
        own = self.variables[k].own
        return f"information{own}" + f" .* square(u_shape{own})" * bool(self.log_shapes[k])

    def _easing(self, v: Variables) -> str:
        return f"{v.z}, u_scale{v.own}, u_wall{v.own}, {self.power}"

    def correlation_prior_lines(self) -> Iterator[str]:
        for name in self.matrices:
            yield f"target += lkj_corr_cholesky_lpdf({name} | {name}_prior_eta);"

    def prior_lines(self) -> Iterator[str]:
        for k, (effect, v) in enumerate(self.each):
            mean, sd = self._prior(k)
            slopes = f"log(effect_scales({sd}, {self._information(k)}))"
            slopes += f" + log_long_tail_slopes({v.z})" * bool(self.log_shapes[k])
            slopes = f"log_eased_slopes({self._easing(v)})" if effect.is_eased else slopes
            yield f"target += normal_lpdf({v.u} | {mean}, {sd});"
            yield f"target += sum({slopes}); // its Jacobian"
