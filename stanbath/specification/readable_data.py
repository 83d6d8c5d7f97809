"""The data block of the readable program."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from stanbath.arrays import Floats, Ints
from stanbath.data.lifedata import LifeData
from stanbath.data.listing import Listing, row_listing
from stanbath.data.terms import KINDS, OUTCOMES, Kind, likelihood_terms
from stanbath.specification.formulas.design import DesignRows
from stanbath.specification.likelihood import term_data
from stanbath.specification.likelihood.observations import Observations
from stanbath.specification.parameters.entries import correlation_prior
from stanbath.specification.readable import Readable
from stanbath.stancode.library import block_of, declared_names
from stanbath.stancode.terms import READABLE

# Above this, a log_lik for each unit would swell the draws' files far beyond the data's size.
_MOST_UNITS_ALWAYS_LISTED = 10_000
# A kind's rows of X, its times, its other columns and its weights.
_Columns = tuple[Ints, list[Floats], Iterable[Floats], Any]


class ReadableData:
    """`centring` has the data that say how the groups' effects are sampled."""

    def __init__(self, readable: Readable, centring: Mapping[str, Any]) -> None:
        self.centring = centring
        self.readable, self.problem, self.code = readable, readable.problem, readable.code

    def for_sampler(self, rows: Observations | None = None) -> dict[str, Any]:
        """With these terms or the problem's, which may be nodes or a subsample, and no log_lik."""
        problem, rows, regression = self.problem, rows or self.problem.rows, self.problem.regression
        settings, which = None, np.zeros(1, dtype=int)
        if regression and self.readable.effects:
            settings, which = regression.design.cells
        elif regression:
            settings, which = term_data.distinct_settings(regression, rows)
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

    @property
    def weights(self) -> Floats | Ints:
        """What each row of the `listing` counts for in the likelihood."""
        data, (rows, counts) = self.problem.data, self.listing[:2]
        return counts * data.weight[rows] if data.is_weighted else counts

    def for_export(self) -> dict[str, Any]:
        """With the user's own rows, in the order of `listing`."""
        data, regression = self.problem.data, self.problem.regression
        rows, counts = self.listing[:2]
        settings = regression.design.of_data(data).take(rows) if regression else None
        every = likelihood_terms(
            data, rows, self.readable.modes, settings.hazard_changes if settings else None
        )
        terms = {
            kind: (own, list(times), rest, self.weights[own]) for kind, own, times, rest in every
        }
        is_by_unit = data.n <= max(_MOST_UNITS_ALWAYS_LISTED, 2 * len(rows))
        units = np.repeat(np.arange(len(rows)), counts if is_by_unit else 1)
        places = np.empty(len(data.count), dtype=int)
        places[rows] = np.arange(len(rows))
        return self._data(terms, settings, places, len(rows), units)

    def _data(
        self,
        terms: Mapping[Kind, _Columns],
        settings: DesignRows | None,
        places: Ints,
        size: int,
        units: Ints,
    ) -> dict[str, Any]:
        code, table = self.code, term_data.StanRows(settings or DesignRows({}), size)
        data: dict[str, Any] = {"N": table.size, **table.period_data()} if code.has_rows else {}
        for kind in code.statement.kinds:
            rows, times, others, weights = terms[kind]
            data |= term_data.term_columns(READABLE, kind, times, list(others), weights)
            if code.has_rows:
                found = table.of_terms(READABLE, kind, rows, times, others)
                data |= {
                    k: x for k, x in found.items() if table.has_ageing or k == READABLE.row(kind)
                }
        if settings is not None:
            data |= self._covariate_data(table.coded)
            data |= self._group_data(table.coded, places) if self.readable.effects else {}
        data |= self._constants | self.numbers
        return data | {"N_units": len(units), "row_of_unit": units + 1}

    def _covariate_data(self, settings: DesignRows) -> dict[str, Any]:
        regression, entries = self.problem.regression, self.problem.entries
        assert regression is not None
        data: dict[str, Any] = {}
        for target, one in zip(self.readable.targets, self.code.statement.predictors, strict=True):
            if target not in regression.columns:
                continue
            name, sds = self.code.name_of(one), regression.design.predictors[target].sd
            matrix = settings.matrices[target] * sds
            means = regression.design.predictors[target].mean * sds
            own = entries[regression.columns[target]]
            is_free = np.array([entry.fixed is None for entry in own])
            if one.columns:
                data |= {f"K_{name}": len(one.columns), f"X_{name}": matrix[:, is_free]}
                data |= {f"mean_X_{name}": means[is_free], f"sd_X_{name}": sds[is_free]}
            if one.has_offset:
                fixed = np.array([entry.fixed or 0.0 for entry in own])
                data[f"offset_{name}"] = np.einsum("ij,j->i", matrix, fixed)
                data[f"mean_offset_{name}"] = float(means @ fixed)
        return data

    @cached_property
    def _constants(self) -> dict[str, float]:
        coordinates = self.readable.coordinates
        constants = {
            "t_ref": float(f"{np.exp(self.problem.log_anchor):.15g}"),
            "t_first": coordinates.first_failure,
            "span": coordinates.span,
            "lead": coordinates.lead,
            "failures": coordinates.failures,
        }
        declared = declared_names(block_of(self.code.blocks, "data"))
        return {name: value for name, value in constants.items() if name in declared}

    @cached_property
    def numbers(self) -> dict[str, Any]:
        """The data that state the model: its priors, its fixed values and the switch."""
        code, entries = self.code, self.problem.entries
        data: dict[str, Any] = {}
        for entry, p in zip(
            (entries[j] for j in self.readable.scalars), code.parameters, strict=True
        ):
            if p.is_fixed:
                data[p.named.coordinate] = entry.fixed
            elif entry.prior:
                data |= zip(p.prior_data, entry.prior._numbers.values(), strict=True)
        if joint := self.problem.joint_prior:
            data |= joint.mixture.mapped(self.readable.to_variables).stan_data()
            data |= (
                {"joint_share": self.problem.joint_share} if "joint_share" in code.blocks else {}
            )
            return data | {"prior_only": 0}
        for one in (one for one in code.statement.predictors if one.columns):
            if not one.default_prior:
                name = f"b_{code.name_of(one)}"
                own = [entries[j].coefficient_prior for j in self.readable.coefficients[name]]
                mu, sigma, df = np.transpose(own)
                data |= {f"{name}_prior_mu": mu, f"{name}_prior_sigma": sigma}
                data |= {f"{name}_prior_df": df} if one.heavy_tails else {}
        for name, places in self.readable.correlations.items():
            names = [entries[j].name for j in places]
            data[f"{name}_prior_eta"] = correlation_prior(names, self.problem.priors or {}).eta
        return data | {"prior_only": 0}

    def _group_data(self, settings: DesignRows, places: Ints) -> dict[str, Any]:
        """`places` has the row of `settings` for each row of the data."""
        regression, data, code = self.problem.regression, self.problem.data, self.code.groups
        assert regression is not None
        found: dict[str, Any] = dict(self.centring)
        for number, factor in enumerate(regression.design.groups.factors):
            group, size = code.of_factor(number)
            found |= {size: len(factor.groups), group: settings.groups[factor.name] + 1}
        found |= {f"Z{code.variables[k].own}": column for k, column in settings.slopes.items()}
        pairs = zip(self.readable.effects, code.effects, strict=True)
        for effect in (effect for effect, stated in pairs if stated.is_eased):
            times = np.maximum(data.lower, 1e-3 * data.time_range[0])
            coded = regression.design.of_data(data)
            own = coded.groups[effect.factor.name]
            order = np.lexsort((regression.log_ages(regression.pilot_params, coded, times), own))
            oldest = order[np.cumsum(np.bincount(own)) - 1]
            found |= {"t_oldest": times[oldest], "row_oldest": places[oldest] + 1}
        return found


def _outcomes(data: LifeData) -> Ints:
    """The place of each row's own kind among the OUTCOMES."""
    return np.argmax([getattr(data, f"is_{kind.name}") for kind in OUTCOMES], axis=0)
