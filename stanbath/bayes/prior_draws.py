"""Draws from the priors, and a table of them."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from stanbath.arguments import checked_draws, checked_seed
from stanbath.arrays import Floats
from stanbath.bayes.diagnostics import Diagnostics
from stanbath.bayes.draws import Draws
from stanbath.bayes.edited import EditedProgram
from stanbath.bayes.sampling import sample
from stanbath.bayes.updating import coordinates_of_prior
from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.versions import versions
from stanbath.errors import FitError, warn
from stanbath.families.distribution_array import DistributionArray, change_unit
from stanbath.families.quantities import linked_parameters
from stanbath.optimize.prepared import PreparedData
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.parameters.entries import PRIOR_CLASSES
from stanbath.specification.parameters.prior_checks import describe_priors, doubts_about_priors
from stanbath.specification.parameters.regression_coordinates import RegressionCoordinates
from stanbath.specification.problem import Problem
from stanbath.specification.remarks import model_notes
from stanbath.specification.statement import Specification, build_problem, layout_in

_QUANTILES = {"median": 0.5, "lower": 0.025, "upper": 0.975}
_DRAWS_FOR_QUANTILES = 40_000
_MOST_CELLS = 4_000_000


def prior_draws(
    model: Specification, prepared: PreparedData, *, seed: int | None, draws: int
) -> Draws:
    """As one chain. The groups of the data get effects from the prior too."""
    layout, problem = layout_in(model), _problem_of(model, prepared)
    size = layout.size + len(layout.names_in("effects"))
    seed, draws = checked_seed(seed), checked_draws(draws, size)
    drawn = draw_prior(problem, draws, rng := np.random.default_rng(seed))
    if isinstance(drawn, RegressionArray) and (groups := drawn.regression.design.groups):
        coordinates = problem.coordinates
        assert isinstance(coordinates, RegressionCoordinates)
        effects = drawn.new_effects({one.name: len(one.groups) for one in groups.factors}, rng)
        drawn = drawn.with_params(coordinates.with_effects(drawn.log_params, effects))
    return Draws(
        model=model,
        data=prepared.data,
        method="prior",
        engine=EMBEDDED.name,
        versions=versions(EMBEDDED),
        settings={"seed": seed, "draws": draws},
        priors=describe_priors(problem),
        warnings=tuple(doubts_about_priors(problem)),
        notes=tuple(model_notes(model, True)),
        distributions=drawn.with_params(drawn.log_params[None]),
        diagnostics=Diagnostics(),
    )


def prior_behind(run: Draws, draws: int, seed: int) -> Draws:
    """That of a posterior. Only Stan knows an edited program's, so NUTS then gives its draws."""
    if not (run.edited and run.stan_code):
        return prior_draws(run.model, PreparedData(run.data), seed=seed, draws=draws)
    program = EditedProgram(run.stan_code, {**run.edited.stan_data, "prior_only": 1})
    given = run.model, PreparedData(run.data), run.model.engine
    prior = sample(*given, edited=program, seed=seed, progress=False)
    if not prior.diagnostics.ok:
        warn(f"The draws from the prior may be wrong. {prior.diagnostics.verdict}")
    return prior


def _problem_of(model: Specification, prepared: PreparedData) -> Problem:
    return build_problem(model, prepared.data, prepared.rows(model, 1), use_priors=True)


def draw_prior(problem: Problem, size: int, rng: np.random.Generator) -> DistributionArray:
    """The user's priors first, and then the defaults given those."""
    if joint := problem.joint_prior:
        drawn = coordinates_of_prior(joint).to_distributions(joint.mixture.draw(size, rng))
        shift = problem.coordinates.log_unit - drawn.log_unit
        return problem.coordinates.distributions(change_unit(drawn.family, drawn.log_params, shift))
    stated = {entry.name: entry.prior for entry in problem.entries if entry.prior}
    if improper := [name for name, prior in stated.items() if not prior.is_proper]:
        raise FitError(f"The prior of {', '.join(improper)} is improper, so it has no draws.")
    given = replace(problem, fixed={**problem.fixed, **dict.fromkeys(stated, 0.5)}, priors={})
    coordinates = given.prior_coordinates
    log_fixed = np.tile(coordinates.log_fixed, (size, 1))
    for j, entry in enumerate(problem.entries):
        if entry.prior:
            log_fixed[:, j] = entry.draw(rng, size)
    mean, sd = coordinates.default_priors()
    return coordinates.to_distributions(mean + sd * _normals(size, len(mean), rng), log_fixed)


def _normals(size: int, columns: int, rng: np.random.Generator) -> Floats:
    """A Latin hypercube, so that each column by itself has almost no Monte Carlo error."""
    from scipy.special import ndtri

    return rng.permuted(np.tile(ndtri((np.arange(size) + 0.5) / size), (columns, 1)), axis=1).T


def prior_table(model: Specification, prepared: PreparedData) -> pd.DataFrame:
    problem, layout = _problem_of(model, prepared), layout_in(model)
    texts, rows = describe_priors(problem), []
    for doubt in doubts_about_priors(problem):
        warn(doubt)
    classes = {role: name for name, (role, _) in PRIOR_CLASSES.items()}
    for entry in problem.entries:
        name, own_class = entry.name, classes.get(entry.role, "family")
        text = texts.get(name, "").removesuffix(f" (default for {name})")
        if entry.fixed is not None:
            source, text = "fixed", f"{name} = {entry.fixed:g}"
        elif entry.joint:
            source = "earlier posterior"
        elif text != texts[name]:
            source = "default"
        else:
            source = "class" if name not in model.priors and own_class in model.priors else "stated"
        rows.append({"class": own_class, "source": source, "prior": text})
    table = pd.DataFrame(rows, pd.Index(layout.names, name="parameter"))
    quantiles = layout.from_link_scale(_linked_quantiles(problem))
    return table.assign(**dict(zip(_QUANTILES, quantiles, strict=True)))


def _linked_quantiles(problem: Problem) -> Floats:
    """They are exact for a stated prior. Any other's come from draws."""
    count, p = len(problem.entries), np.array([*_QUANTILES.values()])
    found = np.full((len(p), count), np.nan)
    with suppress(FitError):  # an improper prior has none
        size = min(_DRAWS_FOR_QUANTILES, _MOST_CELLS // count)
        logs = linked_parameters(draw_prior(problem, size, np.random.default_rng(0)))
        found = np.quantile(logs, p, axis=0)
    for j, entry in enumerate(problem.entries):
        found[:, j] = found[:, j] if (exact := entry.quantiles(p)) is None else exact
    is_rounding = np.abs(found) < 1e-12 * np.nan_to_num(found[2] - found[1], posinf=0)
    return np.where(is_rounding, 0.0, found)
