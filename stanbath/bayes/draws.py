"""The record of posterior draws, however they were made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stanbath.arrays import Floats
from stanbath.bayes.diagnostics import Diagnostics
from stanbath.bayes.edited import EditedRun
from stanbath.bayes.modes import PosteriorModes
from stanbath.bayes.updating import remarks_on_update
from stanbath.engines.protocol import Engine
from stanbath.engines.versions import versions
from stanbath.optimize.record import Run
from stanbath.optimize.regression_checks import regression_notes, regression_warnings
from stanbath.optimize.structure_checks import unsupported_parts
from stanbath.optimize.unobserved_parts import remarks_on_draws
from stanbath.specification.parameters.prior_checks import describe_priors
from stanbath.specification.remarks import (
    data_notes,
    data_warnings,
    model_notes,
    size_warnings,
    weight_warnings,
)
from stanbath.specification.statement import Specification, layout_in


@dataclass(frozen=True, eq=False, kw_only=True)
class Draws(Run):
    """Draws from a posterior. `statistics` are NUTS's, by (chain, draw)."""

    diagnostics: Diagnostics
    statistics: Mapping[str, Floats] = field(default_factory=dict)
    edited: EditedRun | None = None

    @property
    def sampled_its_groups(self) -> bool:
        """Whether NUTS sampled the effects of groups, which the other methods integrate out."""
        return self.distributions.log_params.shape[-1] > layout_in(self.model).size

    @property
    def size(self) -> int:
        return int(np.prod(self.distributions.shape))

    @property
    def is_resampled(self) -> bool:
        return self.method == "importance" or bool(self.settings.get("resample"))


def record_draws(
    model: Specification,
    posterior: PosteriorModes,
    engine: Engine,
    method: str,
    settings: Mapping[str, Any],
    log_params: Floats,
    diagnostics: Diagnostics,
    notes: Sequence[str] = (),
    statistics: Mapping[str, Floats] | None = None,
) -> Draws:
    problem = posterior.problem
    warnings = [] if diagnostics.ok else [diagnostics.verdict]
    warnings += posterior.warnings
    warnings += data_warnings(problem.data, problem.coordinates.size, problem.joint_prior)
    warnings += weight_warnings(model, problem.data, True)
    warnings += size_warnings(model, log_params) + unsupported_parts(problem)
    warnings += regression_warnings(problem, posterior.compression_error)
    error, of_subsample = posterior.error_at_draws(log_params)
    of_parts, remarks = remarks_on_draws(model, problem, log_params)
    remarks += [*posterior.notes, *data_notes(model, problem.data, True)]
    if joint := problem.joint_prior:
        doubts, checks = remarks_on_update(joint, problem.coordinates.distributions(log_params))
        warnings, notes = warnings + doubts, [*checks, *notes]
    return Draws(
        model=model,
        data=problem.data,
        method=method,
        engine=engine.name,
        versions=versions(engine),
        settings=settings,
        priors=describe_priors(problem),
        warnings=(*warnings, *of_subsample, *of_parts),
        notes=(*model_notes(model, True), *regression_notes(problem), *notes, *remarks),
        compression_error=error,
        resolution=posterior.resolution,
        distributions=problem.coordinates.distributions(log_params),
        diagnostics=diagnostics,
        statistics=statistics or {},
    )
