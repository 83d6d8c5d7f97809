"""A posterior as the readable program: its text, its data, and the values of its parameters."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.data.lifedata import LifeData
from stanbath.data.listing import Listing, row_listing
from stanbath.data.terms import KINDS, OUTCOMES, Kind, likelihood_terms
from stanbath.engines.protocol import Chains, SampledProgram
from stanbath.families.record import code_of, index_of, modes_of, stan_names, traits_of
from stanbath.specification.formulas.coding import Coded
from stanbath.specification.formulas.predictors import Target
from stanbath.specification.likelihood import term_data
from stanbath.specification.parameters.coordinates import Coordinates
from stanbath.specification.parameters.labels import exchanges_in_stan
from stanbath.specification.problem import Problem
from stanbath.specification.statement import Specification, has_causes
from stanbath.stancode.family_code import as_comment
from stanbath.stancode.fragments import stan_number
from stanbath.stancode.library import block_of, declared_names
from stanbath.stancode.readable import ReadableCode, readable_code
from stanbath.stancode.statement import StatedParameter, StatedPredictor, Statement
from stanbath.stancode.terms import READABLE

# Above this, a log_lik for each unit would swell the draws' files far beyond the data's size.
_MOST_UNITS_ALWAYS_LISTED = 10_000
_FOR_EVER = 1e300  # since JSON has no infinity
# A kind's rows of X, its times, its other columns and its weights.
_Columns = tuple[Ints, list[Floats], Iterable[Floats], Any]


@dataclass(frozen=True, eq=False)
class Readable:
    """A `position` is a point as the sampler sees it, along the last axis.

    It has the free `coordinates`, with each coefficient times the sd of its column, and
    then each group's standardised effect.
    """

    model: Specification
    problem: Problem

    @cached_property
    def coordinates(self) -> Coordinates:
        """The problem's, unless groups can take the place of a steep wear-out.

        Then the data say little of H at the last time, and so it is taken at a typical failure.
        """
        lead = -self.problem.rows.centre if self._steep_term else 0.0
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
        terms = likelihood_terms(problem.data, modes=self._modes)
        statement = Statement(
            code_of(problem.family),
            tuple(self._stated(j, j in can_swap) for j in self.scalars),
            tuple(own.kind for own in terms if len(own.times[0])),
            regression.code if regression else None,
            tuple(map(self._predictor, self._targets)),
            exchanges,
            as_comment(problem.data.unit or ""),
            tuple(f"{2**i} for {as_comment(mode)}" for i, mode in enumerate(self._modes)),
            (as_comment(regression.coding.predictors.group) or "?")
            if regression and self.groups
            else "",
            self._steep_term,
        )
        return readable_code(statement)

    @property
    def program(self) -> SampledProgram:
        family = self.code.statement.family
        return SampledProgram(family.key, self.code.text, family.has_users_code)

    @property
    def groups(self) -> tuple[str, ...]:
        return self.problem.regression.coding.groups if self.problem.regression else ()

    @property
    def scalars(self) -> list[int]:
        """The places of the parameters that have a variable of their own."""
        return [j for j, block in enumerate(self.problem.layout) if not block.is_coefficient]

    @cached_property
    def coefficients(self) -> dict[str, list[int]]:
        """The places of the free ones, by their vector's name."""
        pairs = zip(self._targets, self.code.statement.predictors, strict=True)
        return {f"b_{self.code.name_of(one)}": self._free_in(t) for t, one in pairs if one.columns}

    @property
    def _modes(self) -> tuple[str, ...]:
        return modes_of(self.problem.family) * has_causes(self.model)

    @property
    def _steep_term(self) -> tuple[int, ...] | None:
        """Only an effect on time can carry a unit far into a steep wear-out."""
        regression = self.problem.regression
        if regression is None or regression.group_on != "aft" or regression.code.has_steps:
            return None
        names = traits_of(regression.baseline).steep_term
        columns = tuple(index_of(regression.baseline, name) for name in names)
        is_usable = not any(
            j in regression.code.varying or self.problem.layout[j].fixed == 0 for j in columns
        )
        return columns if columns and is_usable else None

    @property
    def _targets(self) -> list[Target]:
        if (regression := self.problem.regression) is None:
            return []
        return [*dict.fromkeys([*regression.columns, *filter(None, [regression.group_on])])]

    def _columns_of(self, target: Target) -> range:
        assert self.problem.regression is not None
        columns = self.problem.regression.columns.get(target, slice(0, 0))
        return range(columns.start, columns.stop)

    def _free_in(self, target: Target) -> list[int]:
        return [j for j in self._columns_of(target) if self.problem.layout[j].fixed is None]

    def _stated(self, j: int, can_swap: bool) -> StatedParameter:
        coordinates, block = self.coordinates, self.problem.layout[j]
        own, named = code_of(self.problem.family), coordinates.named[j]
        is_sd = j >= len(own.names)
        alias = stan_names([block.name])[0] if is_sd else (own.aliases or own.names)[j]
        stated = StatedParameter(
            replace(named, name="sd_group" if is_sd else own.names[j]),
            alias,
            move=coordinates.moves().get(j),
        )
        if block.fixed is not None:
            return stated._replace(is_fixed_at_edge=block.fixed == block.link.limits[0])
        numbers = vars(block.prior) if block.prior else map(stan_number, block.default_prior)
        return stated._replace(
            meaning=as_comment(coordinates.meaning(j)),
            prior=block.prior_term.kind,
            numbers=tuple(numbers),
            can_swap=can_swap,
        )

    def _predictor(self, target: Target) -> StatedPredictor:
        assert self.problem.regression is not None
        blocks = [self.problem.layout[j] for j in self._free_in(target)]
        priors = {None if block.prior else tuple(block.default_prior) for block in blocks}
        default = priors.pop() if len(priors) == 1 else None
        return StatedPredictor(
            target if isinstance(target, str) else index_of(self.problem.family, target[0]),
            tuple(as_comment(block.name) for block in blocks),
            len(blocks) < len(self._columns_of(target)),
            target == self.problem.regression.group_on,
            tuple(map(stan_number, default or ())),
        )

    def sampler_data(self) -> dict[str, Any]:
        """With the problem's own terms, which may be nodes or a subsample, and no log_lik."""
        problem, rows, regression = self.problem, self.problem.rows, self.problem.regression
        settings, which = None, np.zeros(1, dtype=int)
        if regression:
            settings, which = term_data.distinct_settings(regression, rows)
            if (group := regression.coding.of_data(problem.data).group) is not None:
                pairs = which * len(self.groups) + group
                _, firsts, which = np.unique(pairs, return_index=True, return_inverse=True)
                settings = regression.coding.of_data(problem.data).take(firsts)
        terms = {
            KINDS[name]: (
                np.zeros(len(own.weights), dtype=int) if own.rows is None else which[own.rows],
                term_data.times_of(own, KINDS[name], rows, problem.data),
                own.others,
                own.weights,
            )
            for name, own in rows.terms.items()
        }
        return self._data(terms, settings, which, int(which.max()) + 1, np.empty(0, dtype=int))

    @cached_property
    def listing(self) -> Listing:
        """The user's rows by kind. Very many are merged if that halves them, to be quicker."""
        data = self.problem.data
        listing = row_listing(data)
        if len(listing.rows) > max(_MOST_UNITS_ALWAYS_LISTED, 2 * len(data.count)):
            listing = listing.merged()
        return listing.take(np.argsort(_outcomes(data)[listing.rows], kind="stable"))

    def exported_data(self) -> dict[str, Any]:
        """With the user's own rows, in the order of `listing`."""
        data, regression, (rows, counts, _) = (
            self.problem.data,
            self.problem.regression,
            self.listing,
        )
        terms = {
            kind: (np.flatnonzero(is_of), list(times), others, counts[is_of])
            for kind, is_of, times, others in likelihood_terms(data, rows, self._modes)
        }
        is_by_unit = data.n <= max(_MOST_UNITS_ALWAYS_LISTED, 2 * len(rows))
        units = np.repeat(np.arange(len(rows)), counts if is_by_unit else 1)
        settings = regression.coding.of_data(data).take(rows) if regression else None
        places = np.empty(len(data.count), dtype=int)
        places[rows] = np.arange(len(rows))
        return self._data(terms, settings, places, len(rows), units)

    def _data(
        self,
        terms: Mapping[Kind, _Columns],
        settings: Coded | None,
        places: Ints,
        size: int,
        units: Ints,
    ) -> dict[str, Any]:
        code = self.code
        data: dict[str, Any] = {"N": size} if code.has_rows else {}
        for kind in code.statement.kinds:
            rows, times, others, weights = terms[kind]
            data |= term_data.term_columns(READABLE, kind, times, list(others), weights)
            if code.has_rows:
                own = settings or Coded({})
                data |= term_data.setting_columns(READABLE, kind, own, rows, times, list(others))
        if settings is not None:
            data |= self._covariate_data(settings)
            data |= self._group_data(settings, places) if self.groups else {}
        return (
            data
            | self._constants
            | self.numbers
            | {"N_units": len(units), "row_of_unit": units + 1}
        )

    def _covariate_data(self, settings: Coded) -> dict[str, Any]:
        regression, layout = self.problem.regression, self.problem.layout
        assert regression is not None
        data: dict[str, Any] = {}
        if settings.starts is not None:
            with np.errstate(invalid="ignore"):  # a step that never comes lasts inf - inf
                durations = np.nan_to_num(np.diff(settings.starts, append=np.inf), posinf=_FOR_EVER)
            data |= {"N_steps": durations.shape[1], "duration": durations}
        for target, one in zip(self._targets, self.code.statement.predictors, strict=True):
            if target not in regression.columns:
                continue
            name, sds = self.code.name_of(one), regression.coding.sds[target]
            matrix = term_data.by_step_then_row(settings.matrices[target]) * sds
            means, blocks = (
                regression.coding.means[target] * sds,
                layout[regression.columns[target]],
            )
            is_free = np.array([block.fixed is None for block in blocks])
            if one.columns:
                data |= {f"K_{name}": len(one.columns), f"X_{name}": matrix[:, is_free]}
                data |= {f"mean_X_{name}": means[is_free], f"sd_X_{name}": sds[is_free]}
            if one.has_offset:
                fixed = np.array([block.fixed or 0.0 for block in blocks])
                data[f"offset_{name}"] = np.einsum("ij,j->i", matrix, fixed)
                data[f"mean_offset_{name}"] = float(means @ fixed)
        return data

    @cached_property
    def _constants(self) -> dict[str, float]:
        problem, layout = self.problem, self.problem.layout
        constants = {
            "t_ref": float(f"{np.exp(problem.log_anchor):.15g}"),
            "t_first": max(block.cap or 0.0 for block in layout),
            "span": self.coordinates.span,
            "lead": self.coordinates.lead,
            "failures": self.coordinates.failures,
        }
        declared = declared_names(block_of(self.code.blocks, "data"))
        return {name: value for name, value in constants.items() if name in declared}

    @cached_property
    def numbers(self) -> dict[str, Any]:
        """The data that state the model: its priors, its fixed values and the switch."""
        code, layout = self.code, self.problem.layout
        data: dict[str, Any] = {}
        for block, p in zip((layout[j] for j in self.scalars), code.parameters, strict=True):
            if p.is_fixed:
                data[p.named.coordinate] = block.fixed
            elif p.has_stated_prior:
                data |= zip(p.prior_data, vars(block.prior).values(), strict=True)
        for one in (one for one in code.statement.predictors if one.columns):
            if not one.default_prior:
                name = f"b_{code.name_of(one)}"
                mu, sigma = np.transpose([layout[j].normal_prior for j in self.coefficients[name]])
                data |= {f"{name}_prior_mu": mu, f"{name}_prior_sigma": sigma}
        return data | {"prior_only": 0}

    def _group_data(self, settings: Coded, places: Ints) -> dict[str, Any]:
        """`places` has the row of `settings` for each row of the data."""
        problem, regression, data = self.problem, self.problem.regression, self.problem.data
        assert regression is not None and settings.group is not None
        group = settings.group[places]
        # A failure says about as much of an effect on log time as the inverse of its variance.
        each = (problem.rows.spread or 1.0) ** -2 if regression.group_on == "aft" else 1.0
        found = {"N_groups": len(self.groups), "group": settings.group + 1}
        found["information"] = each * np.bincount(group, data.count * ~data.is_right)
        if self._steep_term:
            times = np.maximum(data.lower, 1e-3 * data.time_range[0])
            coded = regression.coding.of_data(data)
            order = np.lexsort([regression.log_ages(regression.pilot_params, coded, times), group])
            oldest = order[np.cumsum(np.bincount(group)) - 1]
            found |= {"t_oldest": times[oldest], "row_oldest": places[oldest] + 1}
        return found

    def position_of(self, w: Floats) -> Floats:
        """With no effect of any group."""
        own = np.einsum("ij,...j->...i", self.coordinates.mixing, w)
        return np.concatenate([own, np.zeros((*w.shape[:-1], len(self.groups)))], axis=-1)

    def w_at(self, position: Floats) -> Floats:
        # Written out, because a threaded matrix product may round differently from run to run.
        unmixing = np.linalg.inv(self.coordinates.mixing)
        return np.einsum("ij,...j->...i", unmixing, position[..., : len(unmixing)])

    @cached_property
    def _places(self) -> dict[str, Any]:
        """Where each variable of the parameters block is in a position, but for the effects."""
        place = {j: i for i, j in enumerate(self.coordinates.free)}
        pairs = zip(self.scalars, self.code.parameters, strict=True)
        scalars = {p.named.coordinate: place[j] for j, p in pairs if not p.is_fixed}
        return scalars | {k: [place[j] for j in own] for k, own in self.coefficients.items()}

    @cached_property
    def _spreads(self) -> Floats:
        return np.array([self.problem.layout[j].spread for j in self.coordinates.free])

    def values_at(self, position: Floats) -> dict[str, Any]:
        """One position as the values of the parameters block, as Stan takes its inits."""
        own = position[: len(self._spreads)] / self._spreads
        values = {name: own[place].tolist() for name, place in self._places.items()}
        return values | ({"z_group": position[len(own) :].tolist()} if self.groups else {})

    def positions_in(self, chains: Chains) -> Floats:
        own = np.empty((*chains.draws.shape[:2], len(self._spreads)))
        for name, place in self._places.items():
            own[..., np.atleast_1d(place)] = chains.variable(name)
        effects = chains.draws[..., chains.places.get("z_group", [])]
        return np.concatenate([own * self._spreads, effects], axis=-1)


def _outcomes(data: LifeData) -> Ints:
    """The place of each row's own kind among the OUTCOMES."""
    marks = [terms.is_of for terms in likelihood_terms(data) if terms.kind in OUTCOMES]
    return np.argmax(marks, axis=0)
