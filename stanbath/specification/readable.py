"""A posterior as the readable program: its text, and the values of its parameters block."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.lifedata import gaps_of
from stanbath.data.terms import likelihood_terms
from stanbath.engines.protocol import Chains, SampledProgram
from stanbath.families.record import (
    code_of,
    index_of,
    modes_of,
    stan_names,
    threshold_column,
    traits_of,
)
from stanbath.specification.formulas.design import DesignRows
from stanbath.specification.formulas.formulas import Target
from stanbath.specification.formulas.groups import Effect
from stanbath.specification.parameters import correlations
from stanbath.specification.parameters.coordinates import Coordinates
from stanbath.specification.parameters.labels import exchanges_in_stan
from stanbath.specification.parameters.regression_coordinates import RegressionCoordinates
from stanbath.specification.problem import Problem
from stanbath.specification.statement import Specification, has_causes
from stanbath.stancode.family_code import as_comment
from stanbath.stancode.fragments import stan_number
from stanbath.stancode.groups import StatedEffect, sd_name
from stanbath.stancode.predictors import StatedPredictor
from stanbath.stancode.readable import ReadableCode, readable_code
from stanbath.stancode.statement import StatedParameter, Statement


@dataclass(frozen=True, eq=False)
class Readable:
    """A `position` is a point as the sampler sees it, along the last axis.

    It has the free `coordinates`, with each coefficient times the sd of its column and
    each correlation's halved, and then the groups' standardised effects.
    """

    model: Specification
    problem: Problem

    @cached_property
    def coordinates(self) -> Coordinates:
        """The problem's, unless groups can take the place of a steep wear-out.

        Then the data say little of H at the last time, and so it is taken at a typical failure.
        """
        lead = -self.problem.rows.centre if self.steep_term and not self.problem.joint_prior else 0
        return self.problem.coordinates_leading_by(lead) if lead > 0 else self.problem.coordinates

    def own_w(self, w: Floats) -> Floats:
        """These coordinates of the problem, as those of the program."""
        if (given := self.problem.coordinates) is self.coordinates:
            return w
        return self.coordinates.from_parameters(given.to_distributions(w).log_params)

    @cached_property
    def code(self) -> ReadableCode:
        problem, regression = self.problem, self.problem.regression
        exchanges = tuple(exchanges_in_stan(self.model))
        can_swap = {j for one in exchanges for own in (*one.columns, one.weights) for j in own}
        data = problem.data
        coded = regression.design.of_data(data) if regression else DesignRows({})
        terms = likelihood_terms(data, modes=self.modes, changes=coded.hazard_changes)
        factors = regression.design.groups.factors if regression else []
        statement = Statement(
            code_of(problem.family),
            tuple(self._stated(j, j in can_swap) for j in self.scalars),
            tuple(own.kind for own in terms if len(own.times[0])),
            regression.sampled_code if regression else None,
            tuple(map(self._predictor, self.targets)),
            exchanges,
            as_comment(problem.data.unit or ""),
            tuple(f"{2**i} for {as_comment(mode)}" for i, mode in enumerate(self.modes)),
            tuple(as_comment(factor.name) for factor in factors),
            tuple(map(self._effect, range(len(self.effects)))),
            self.steep_term,
            bool(problem.joint_prior),
            coded.timeline is not None,
            "aft" in coded.changing,
            gaps_of(data) is not None,
            data.is_weighted,
        )
        return readable_code(statement)

    @property
    def program(self) -> SampledProgram:
        family = self.code.statement.family
        return SampledProgram(family.key, self.code.text, family.has_users_code)

    @property
    def effects(self) -> list[Effect]:
        return self.problem.regression.design.groups.effects if self.problem.regression else []

    @cached_property
    def effect_sizes(self) -> list[int]:
        return [len(effect.factor.groups) for effect in self.effects]

    @property
    def effects_by_factor(self) -> list[list[int]]:
        """The numbers of each factor's effects."""
        factors = dict.fromkeys(effect.factor for effect in self.effects)
        return [[k for k, one in enumerate(self.effects) if one.factor is own] for own in factors]

    @property
    def scalars(self) -> list[int]:
        """The places of the parameters that have a variable of their own."""
        return [j for j, role in enumerate(self.problem.layout.roles) if role in ("family", "sd")]

    @cached_property
    def coefficients(self) -> dict[str, list[int]]:
        """The places of the free ones, by their vector's name."""
        pairs = zip(self.targets, self.code.statement.predictors, strict=True)
        return {f"b_{self.code.name_of(one)}": self._free_in(t) for t, one in pairs if one.columns}

    @property
    def modes(self) -> tuple[str, ...]:
        return modes_of(self.problem.family) * has_causes(self.model)

    @property
    def steep_term(self) -> tuple[int, ...] | None:
        """Only an effect on time can carry a unit far into a steep wear-out."""
        regression = self.problem.regression
        if regression is None or not self._finest("aft", "") or regression.design.has_ageing:
            return None
        names = traits_of(regression.baseline).steep_term
        columns = tuple(index_of(regression.baseline, name) for name in names)
        is_usable = not any(
            j in regression.sampled_code.varying or self.problem.entries[j].fixed == 0
            for j in columns
        )
        return columns if columns and is_usable else None

    @property
    def targets(self) -> list[Target]:
        return self.problem.regression.design.formulas.targets if self.problem.regression else []

    def _in_stan(self, target: Target) -> str | int:
        return target if isinstance(target, str) else index_of(self.problem.family, target[0])

    def _finest(self, target: Target, column: str) -> Effect | None:
        """Among the effects on one column, that with the most groups."""
        alike = [one for one in self.effects if (one.target, one.column) == (target, column)]
        return max(alike, key=lambda one: len(one.factor.groups), default=None)

    def _effect(self, k: int) -> StatedEffect:
        assert self.problem.regression is not None
        groups, effect = self.problem.regression.design.groups, self.effects[k]
        is_eased = bool(self.steep_term) and effect is self._finest("aft", "")
        return StatedEffect(
            self._in_stan(effect.target),
            groups.factors.index(effect.factor),
            as_comment(effect.term),
            bool(effect.slopes),
            next((i for i, own in enumerate(groups.correlated) if k in own), None),
            None if is_eased else self._level(effect),
            is_eased,
            *(() if is_eased else self._sharpening(effect)),
        )

    def _sharpening(self, effect: Effect) -> tuple[int, ...]:
        """For an intercept on log time: its groups' effect on the shape, and the scale's place."""
        named, target = self.coordinates.named, self._in_stan(effect.target)
        scales = [j for j, p in enumerate(named) if p.step == "scale" and target in (j, "aft")]
        if len(scales) != 1 or self._level(effect) != "own":
            return ()
        for k, other in enumerate(self.effects):
            is_shape = self._in_stan(other.target) == named[scales[0]].sharpness_from
            if is_shape and other.factor is effect.factor and not other.slopes:
                return k, scales[0]
        return ()

    def _level(self, effect: Effect) -> int | str | None:
        """Only one effect can take up a move of the population's level."""
        assert self.problem.regression is not None
        target, columns = effect.target, self._columns_of(effect.target)
        if effect is not self._finest(target, effect.column):
            return None
        if not effect.slopes:
            j = self._in_stan(target)
            is_free = j in self.coordinates.free and j != threshold_column(self.problem.family)
            return "own" if isinstance(j, str) or is_free else None
        names = self.problem.regression.design.predictors[target].names if columns else ()
        free = [names[j - columns.start] for j in self._free_in(target)]
        return free.index(effect.column) if effect.column in free else None

    def _columns_of(self, target: Target) -> range:
        assert self.problem.regression is not None
        columns = self.problem.regression.columns.get(target, slice(0, 0))
        return range(columns.start, columns.stop)

    def _free_in(self, target: Target) -> list[int]:
        return [j for j in self._columns_of(target) if self.problem.entries[j].fixed is None]

    def _stated(self, j: int, can_swap: bool) -> StatedParameter:
        coordinates, entry = self.coordinates, self.problem.entries[j]
        own, named = code_of(self.problem.family), coordinates.named[j]
        is_sd = entry.role == "sd"
        if is_sd:
            name = sd_name(self.problem.layout.columns("sd").index(j), len(self.effects))
            alias = stan_names([entry.name])[0]
        else:
            name, alias = own.names[j], (own.aliases or own.names)[j]
        stated = StatedParameter(
            replace(named, name=name),
            alias,
            move=coordinates.moves.get(j),
            is_sd=is_sd,
        )
        if entry.fixed is not None:
            return stated._replace(is_fixed_at_edge=entry.fixed == entry.link.limits[0])
        numbers = entry.prior._numbers if entry.prior else map(stan_number, entry.default_prior)
        return stated._replace(
            meaning=as_comment(coordinates.meaning(j)),
            prior=entry.prior_term.kind,
            numbers=tuple(numbers),
            can_swap=can_swap,
        )

    def _predictor(self, target: Target) -> StatedPredictor:
        assert self.problem.regression is not None
        entries = [self.problem.entries[j] for j in self._free_in(target)]
        priors = {None if entry.prior else tuple(entry.default_prior) for entry in entries}
        default = priors.pop() if len(priors) == 1 else None
        is_heavy = [entry.prior_term.df > 0 for entry in entries]
        return StatedPredictor(
            self._in_stan(target),
            tuple(as_comment(entry.name) for entry in entries),
            len(entries) < len(self._columns_of(target)),
            tuple(map(stan_number, default or ())),
            ("all" if all(is_heavy) else "some") if any(is_heavy) else "",
        )

    @cached_property
    def mixing(self) -> Floats:
        """It takes w to the start of a position."""
        is_halved = [self.problem.entries[j].role == "cor" for j in self.coordinates.free]
        return np.where(is_halved, 0.5, 1)[:, None] * self.coordinates.mixing

    def position_of(self, w: Floats) -> Floats:
        """With every standardised effect at 0."""
        own = np.einsum("ij,...j->...i", self.mixing, w)
        return np.concatenate([own, np.zeros((*w.shape[:-1], sum(self.effect_sizes)))], axis=-1)

    def w_at(self, position: Floats) -> Floats:
        # Written out, because a threaded matrix product may round differently from run to run.
        unmixing = np.linalg.inv(self.mixing)
        return np.einsum("ij,...j->...i", unmixing, position[..., : len(unmixing)])

    @cached_property
    def _places(self) -> dict[str, Any]:
        """Where each variable of the parameters block is in a position, but for the effects."""
        place = {j: i for i, j in enumerate(self.coordinates.free)}
        pairs = zip(self.scalars, self.code.parameters, strict=True)
        scalars = {p.named.coordinate: place[j] for j, p in pairs if not p.is_fixed}
        vectors = self.coefficients | self.correlations
        return scalars | {name: [place[j] for j in own] for name, own in vectors.items()}

    @cached_property
    def correlations(self) -> dict[str, list[int]]:
        """Their places, by the name of their Cholesky factor."""
        pairs = zip(
            self.code.groups.matrices, self.problem.layout.places("cor").values(), strict=True
        )
        return {name: list(range(own.start, own.stop)) for name, own in pairs}

    @cached_property
    def _spreads(self) -> Floats:
        return np.array([self.problem.entries[j].spread for j in self.coordinates.free])

    @property
    def to_variables(self) -> Floats:
        """It takes w to the variables that the program declares, or for a correlation its logit."""
        return self.coordinates.mixing / self._spreads[:, None]

    def values_at(self, position: Floats) -> dict[str, Any]:
        """One position as the values of the parameters block, as Stan takes its inits."""
        own, *standardised, _ = np.split(
            position, np.cumsum([len(self._spreads), *self.effect_sizes])
        )
        values = {name: (own / self._spreads)[place] for name, place in self._places.items()}
        values |= {name: correlations.factor_from(2 * values[name]) for name in self.correlations}
        values |= zip((v.z for v in self.code.groups.variables), standardised, strict=True)
        return {name: value.tolist() for name, value in values.items()}

    def positions_in(self, chains: Chains, *, with_effects: bool = True) -> Floats:
        own = np.empty((*chains.draws.shape[:2], len(self._spreads)))
        for name, place in self._places.items():
            if name in self.correlations:
                own[..., place] = correlations.coordinates_of(chains.square_matrix(name)) / 2
            else:
                own[..., np.atleast_1d(place)] = chains.variable(name)
        standardised = [chains.variable(v.z) for v in self.code.groups.variables if with_effects]
        return np.concatenate([own * self._spreads, *standardised], axis=-1)

    def with_effects(self, log_params: Floats, chains: Chains) -> Floats:
        """The log parameters that these chains' coordinates give, followed by any effects."""
        if not isinstance(coordinates := self.coordinates, RegressionCoordinates):
            return log_params
        return coordinates.with_effects(log_params, self.effects_in(chains))

    def effects_in(self, chains: Chains) -> list[Floats]:
        """Each of the groups' effects, by (chain, draw, group)."""
        pairs = zip(self.code.groups.variables, self.effect_sizes, strict=True)
        return [chains.variable(v.u)[..., :size] for v, size in pairs]
