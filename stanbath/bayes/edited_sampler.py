"""NUTS on a program that a user has edited, with the model's parameters read from its output."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from stanbath.arrays import Floats
from stanbath.bayes import edited_checks
from stanbath.bayes.diagnostics import check_chains, lost_to_rounding
from stanbath.bayes.draws import Draws
from stanbath.bayes.edited import EditedProgram, EditedRun, unread_edits
from stanbath.bayes.sampler import Attempt, Sampler
from stanbath.bayes.sensitivity import log_prior_density
from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.functions import compile_to_mir
from stanbath.engines.protocol import Chains, Density, SampledProgram, SamplerSettings, Values
from stanbath.errors import DataError, FitError, unknown_choice
from stanbath.families.distribution_array import DistributionArray
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.parameters.labels import describe_labelling, relabelled
from stanbath.specification.readable_output import log_params_in, row_log_likelihoods
from stanbath.specification.statement import layout_in
from stanbath.stancode.library import bare_code, block_of, declared_names

_NO_UNITS: dict[str, Any] = {"N_units": 0, "row_of_unit": []}
_MOST_CELLS = 100_000_000  # of log_lik over all the draws: 800 MB
_CELLS_AT_ONCE = 1 << 20
_DRAWS_CHECKED = 6
_MOST_DENSE = 30  # parameters for which Stan learns a dense metric quickly
_ONE_STEP = SamplerSettings(1, 0, 1, 0.8, 1, 1, False, metric="diag_e")


class EditedSampler(Sampler):
    is_nearly_normal = False  # the unedited program says nothing of that

    def __init__(self, edited: EditedProgram, *given: Any) -> None:
        compile_to_mir(edited.code, edited.name)  # which fails at once, with Stan's message
        declared = declared_names(block_of(edited.code, "data"))
        for name in (name for name in edited.stan_data if name not in declared):
            raise DataError(f"In stan_data: {unknown_choice('data variable', name, declared)}")
        self.edited = edited
        super().__init__(*given)
        if lacking := [name for name in declared if name not in self._whole_data]:
            raise DataError(
                f"{edited.name} declares the data {', '.join(lacking)}, which this model does not "
                f"have. If you added that, give it as stan_data={{{lacking[0]!r}: ...}}. If not, "
                "the program was exported from another model, or for other kinds of row."
            )
        for name in (name for name in self._kinds_needed if name not in declared):
            raise DataError(
                f"These data have terms that {edited.name} lacks: it does not declare {name}. "
                "Export the model again with these data, and repeat your edits."
            )
        if self._is_prior_only and not self._has_switch:
            raise FitError(f"{edited.name} does not use prior_only, so it cannot sample its prior.")
        log_params_in(self.readable, self._trial, edited.name)  # before the long run

    @property
    def program(self) -> SampledProgram:
        return SampledProgram(f"edited_{self.readable.program.name}", self.edited.code, True)

    @property
    def _kinds_needed(self) -> list[str]:
        return [f"N_{kind.name}" for kind in self.readable.code.statement.kinds]

    @cached_property
    def _whole_data(self) -> dict[str, Any]:
        """The user's own rows, since their added data may go with each."""
        return self.own_data.for_export() | dict(self.edited.stan_data)

    @cached_property
    def data(self) -> dict[str, Any]:
        """log_lik and t_rep are costly, and are left out unless an edit may need them."""
        own, edited = self.readable.code.text, self.edited.code
        gated = block_of(own, "generated quantities").partition("if ( N_units > 0 )")[2]
        late = [name for name, value in self.readable.code.published[0].items() if not value]
        names = ["N_units", "row_of_unit", "log_lik", "t_rep", *late]
        is_unused = gated in bare_code(edited) and edited_checks.mention_alike(own, edited, names)
        return self._whole_data | (_NO_UNITS if is_unused else {})

    @cached_property
    def density(self) -> Density:
        return self.engine.bind(self.program, self.data)

    @cached_property
    def _parameters(self) -> list[str]:
        return declared_names(block_of(self.edited.code, "parameters"))

    @cached_property
    def _prior(self) -> Density:
        return self.engine.bind(self.program, self.data | {"prior_only": 1})

    @cached_property
    def _trial(self) -> Chains:
        """One step from a random start shows what the program gives, and values that it allows."""
        return self._prior.sample([], _ONE_STEP, [])

    def run(self, settings: SamplerSettings) -> Chains:
        if len(self.starts) * settings.draws * self.data["N_units"] > _MOST_CELLS:
            raise FitError(
                f"Your edits use log_lik or t_rep, which for {self.data['N_units']:,} units would "
                f"not fit in memory. Take fewer draws, or skip them with stan_data={_NO_UNITS}."
            )
        own, edited = (
            block_of(one.code, "parameters") for one in (self.readable.program, self.edited)
        )
        try:
            if own == edited and not self._is_prior_only:
                return super().run(settings)
            return self._run_from(self._starts_with_extras(), settings)
        except FitError:  # the edits may rule out the model's own starts
            start = self._trial.values(0, 0, self._parameters)
            return self._run_from([start] * len(self.starts), settings)

    def adapt_to(self, chains: Chains) -> Floats:
        """The data stay as they were exported, since the edits may use any of them."""
        return self.readable.positions_in(chains)

    @property
    def _is_prior_only(self) -> bool:
        return bool(self.data["prior_only"])

    @property
    def _has_switch(self) -> bool:
        return "prior_only" in block_of(self.edited.code, "model").split()

    def _starts_with_extras(self) -> list[Values]:
        allowed = self._trial.values(0, 0, self._parameters)
        return [
            allowed
            | {k: x for k, x in own.items() if np.shape(allowed.get(k, [[]])) == np.shape(x)}
            for own in map(self.readable.values_at, self.starts)
        ]

    def _run_from(self, starts: list[Values], settings: SamplerSettings) -> Chains:
        size = sum(np.size(value) for value in starts[0].values())
        metric = "dense_e" if 1 < size <= _MOST_DENSE else "diag_e"
        return self.density.sample(starts, replace(settings, metric=metric), [])

    def attempt(self, settings: SamplerSettings, thin: int) -> Attempt:
        whole, model = self.run(settings), self.model
        chains, coordinates = whole.thinned(thin), self.posterior.problem.coordinates
        log_params, notes = log_params_in(self.readable, chains, self.edited.name), []
        if edited_checks.is_ordered(self.edited.code):
            notes = describe_labelling(model, True, "every draw")
            log_params = relabelled(model, log_params, True)
        sampled = self._own_columns(chains, self._parameters)
        # Some entries are constant by construction, as in a Cholesky factor.
        sampled = {name: values for name, values in sampled.items() if np.ptp(values) > 0}
        published = coordinates.distributions(log_params).log_published[..., coordinates.free]
        diagnostics = check_chains(
            [*coordinates.names, *sampled],
            [np.dstack([published, *sampled.values()])],
            whole.statistics,
            settings.max_treedepth,
            lost_to_rounding(layout_in(model), log_params),
            self.effects_in(chains),
        )
        return Attempt(log_params, chains, diagnostics, notes)

    def _own_columns(self, chains: Chains, names: list[str]) -> dict[str, Floats]:
        """The draws of those of these variables that the user added, by column."""
        blocks = ("parameters", "transformed parameters", "generated quantities")
        ours = {
            k for name in blocks for k in declared_names(block_of(self.readable.code.text, name))
        }
        coefficients, taken, columns = self.readable.coefficients, layout_in(self.model).names, {}
        for name in (name for name in names if name not in ours or name in coefficients):
            for i in chains.places.get(name, [])[len(coefficients.get(name, ())) :]:
                columns[chains.columns[i] + " (Stan)" * (name in taken)] = chains.draws[..., i]
        return columns

    def completed(self, run: Draws, attempt: Attempt) -> Draws:
        run, chains = super().completed(run, attempt), attempt.chains
        fault, variables = self._fault(chains), self._own_columns(chains, list(chains.places))
        drawn = replace(run.distributions, fault=fault)
        if isinstance(drawn, RegressionArray) and self.readable.effects:
            has_own = edited_checks.has_own_effects(self.readable, self.edited.code)
            drawn = replace(drawn, has_normal_effects=not has_own)
            if fault:  # since `group_effects` will be refused
                places = (
                    i for v in self.readable.code.groups.variables for i in chains.places[v.u]
                )
                variables |= {chains.columns[i]: chains.draws[..., i] for i in places}
        log_prior = np.full(drawn.shape, np.nan) if fault else self._log_prior(chains, drawn)
        warnings = [f"{fault} So only the draws and their diagnostics are given."] * bool(fault)
        if self._is_prior_only:
            warnings.append("These draws are from the prior alone, since prior_only is 1.")
        warnings += unread_edits(self.edited, self.own_data.numbers)
        warnings += edited_checks.unused_priors(self.readable, self.edited.code)
        warnings += edited_checks.parts_told_apart(self.readable, self.edited.code)
        return replace(
            run,
            distributions=drawn,
            priors={"program": "As the edited program states them."},
            warnings=(*warnings, *run.warnings),
            resolution=0,
            compression_error=0.0,
            edited=EditedRun(self.edited.stan_data, variables, log_prior),
        )

    def _fault(self, chains: Chains) -> str:
        """Why the model's answers do not hold for these draws, if they do not."""
        size = chains.draws.shape[1]
        starts = [
            chains.values(i % len(self.starts), (size - 1) * i // _DRAWS_CHECKED, self._parameters)
            for i in range(1, _DRAWS_CHECKED + 1)
        ]
        exported = self.own_data.for_export()
        whole = self._whole_data | {name: exported[name] for name in _NO_UNITS}
        # Stan gives its generated quantities only with a draw, so each start takes one more step.
        probe = self.engine.bind(self.program, whole).sample(starts, _ONE_STEP, [])
        by_row = row_log_likelihoods(self.own_data, probe, self.edited.name)[:, 0]
        if fault := edited_checks.log_lik_fault(probe, by_row, exported["row_of_unit"] - 1):
            return fault
        points = [probe.values(i, 0, self._parameters) for i in range(len(starts))]
        if not self._has_switch:
            return edited_checks.NO_SWITCH
        if not self._is_prior_only:
            added = self.density.log_densities(points) - self._prior.log_densities(points)
            fault = edited_checks.target_fault(added, by_row @ self.own_data.weights)
        return fault

    def _log_prior(self, chains: Chains, drawn: DistributionArray) -> Floats:
        """Without the groups' effects, which belong to the likelihood of the other parameters."""
        readable, log_prior = self.readable, chains.statistics["lp__"]
        if not self._is_prior_only:
            counts = self.own_data.weights
            parts = chains.in_parts(max(1, _CELLS_AT_ONCE // len(counts)))
            totals = [
                row_log_likelihoods(self.own_data, part, self.edited.name) @ counts
                for part in parts
            ]
            log_prior = log_prior - np.hstack(totals)
        if not readable.effects:
            return log_prior
        problem = self.posterior.problem
        if edited_checks.has_own_effects(readable, self.edited.code):  # of an unknown density
            return np.full(log_prior.shape, np.nan)
        positions = readable.position_of(readable.coordinates.from_parameters(drawn.log_params))
        standardised = [chains.variable(v.z) for v in readable.code.groups.variables]
        positions[..., problem.coordinates.size :] = np.dstack(standardised)
        own = EMBEDDED.bind(readable.program, self.own_data.for_sampler() | {"prior_only": 1})
        of_effects = own.values(positions.reshape(log_prior.size, -1))
        return log_prior - (of_effects - log_prior_density(problem, drawn)).reshape(log_prior.shape)
