"""A regression's linear predictors as Stan code, and the conversion of its parameters to x = 0."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal, NamedTuple

from stanbath.data.terms import Kind
from stanbath.stancode.groups import GroupCode
from stanbath.stancode.regression_code import RegressionCode
from stanbath.stancode.terms import Ageing, Likelihood, Naming
from stanbath.stancode.transform import NamedParameter, Transform, braced


class Move(NamedTuple):
    """How a parameter gets from the mean covariates to x = 0.

    `hazard_gain` is divided by the shape in the place `over`. A threshold `is_capped`.
    """

    follows_time: bool
    hazard_gain: float
    over: int | None
    varies: bool
    is_capped: bool


class StatedPredictor(NamedTuple):
    """`target` is "aft", "ph" or the place of a parameter. `columns` have free coefficients.

    Those that are fixed make its offset. `default_prior` is the mean and sd for a coefficient times
    the sd of its column, or empty if any prior is stated. `heavy_tails` says how many of those
    priors are Student's t.
    """

    target: str | int
    columns: tuple[str, ...] = ()
    has_offset: bool = False
    default_prior: tuple[str, ...] = ()
    heavy_tails: Literal["", "some", "all"] = ""


@dataclass(frozen=True)
class PredictorCode:
    """`transform` gives the parameters at the mean covariates, and `moves` take them to x = 0."""

    regression: RegressionCode
    stated: Sequence[StatedPredictor]
    naming: Naming
    transform: Transform
    moves: Mapping[int, Move]
    groups: GroupCode | None = None
    ageing: Ageing = "no"

    def name_of(self, predictor: StatedPredictor) -> str:
        """What ends the names of its data and its coefficients."""
        target = predictor.target
        return target if isinstance(target, str) else self.transform.parameters[target].name

    def _variable_of(self, predictor: StatedPredictor) -> str:
        return "effect_on_" * isinstance(predictor.target, int) + self.name_of(predictor)

    def likelihood(self, at_origin: Sequence[str], integrated: str = "") -> Likelihood:
        on = {one.target: self._variable_of(one) for one in self.stated}
        varying = {j: name for j, name in on.items() if isinstance(j, int)}
        key = self.regression.key
        return Likelihood(
            key, self.naming, at_origin, "aft" in on, "ph" in on, varying, self.ageing, integrated
        )

    def lines(self, targets: Sequence[str | int] | None = None) -> Iterator[str]:
        """They declare these predictors, or all."""
        size = self.naming.size
        for one in (p for p in self.stated if targets is None or p.target in targets):
            name = self.name_of(one)
            terms = [f"{self.naming.matrix.format(name)} * b_{name}"] * bool(one.columns)
            terms += [f"offset_{name}"] * one.has_offset
            terms += self.groups.by_row(one.target) if self.groups else []
            yield f"vector[{size}] {self._variable_of(one)} = {' + '.join(terms)};"
        ages = "ages_at_starts(aft, period_start, previous_period, N_doublings)"
        if self.ageing == "yes":
            yield f"vector[{size}] age_at_start = {ages};"
        elif self.ageing == "by data":
            yield "vector[N_periods] age_at_start;"
            yield from braced([f"age_at_start = {ages};"], "if (N_periods > 0) ")

    def origin_lines(self, at_origin: Sequence[str], kinds: Sequence[Kind]) -> Iterator[str]:
        """They set the variables `at_origin`. Each step has a Jacobian of 1."""
        transform, lines = self.transform, list[str]()
        for j, move in self.moves.items():
            if not move.is_capped:
                p = transform.parameters[j]
                line = transform.declared(at_origin[j], p.value + self._shift(p, move))
                lines += transform.where(f"is_moved[{j + 1}]", [line])
        if lines:
            yield "// So far they are for the mean covariates. The model is stated at x = 0."
        for one in self.stated:
            name = self.name_of(one)
            if any(f" {name}_at_mean" in line for line in lines):
                means = self.naming.means.format(name)
                terms = [f"dot_product({means}, b_{name})"] * bool(one.columns)
                terms += [f"mean_offset_{name}"] * one.has_offset
                yield f"real {name}_at_mean = {' + '.join(terms)};"
        yield from lines
        for j in (j for j, move in self.moves.items() if move.is_capped):
            yield "// Which failure is the first, and so bounds the threshold, depends on b."
            yield "real log_stretch = 0;"
            if inside := list(self.lines(["aft", j])):  # the optimiser's program has no groups
                ages = stacked(self.likelihood(at_origin).log_failure_ages(kinds, j))
                inside.append(f"log_stretch = min({ages}) - log(t_first);")
                yield from transform.where(f"is_moved[{j + 1}]", inside, is_block=True)
            yield transform.declared(at_origin[j], f"{transform.parameters[j].value} + log_stretch")

    def _shift(self, p: NamedParameter, move: Move) -> str:
        shift = self.transform.times_power(p, 1, "aft_at_mean") * move.follows_time
        if move.hazard_gain:
            shift += f" {'+-'[move.hazard_gain > 0]} ph_at_mean"
            if move.over is not None:
                shift += f" / exp({self.transform.parameters[move.over].value})"
        return shift + f" - {p.name}_at_mean" * move.varies


def stacked(vectors: Sequence[str]) -> str:
    return reduce(lambda rest, first: f"append_row({first}, {rest})", reversed(vectors))
