"""The public entry point: a model, and the ways to fit it."""

from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from stanbath.arguments import checked_count, checked_seed
from stanbath.bayes import laplace, predictive, sampling, tierney_kadane
from stanbath.bayes.modes import find_modes
from stanbath.bayes.sensitivity import with_sensitivity_notes
from stanbath.data.coerce import as_lifedata
from stanbath.defaults import CHAINS, DRAWS, INDEPENDENT_DRAWS, MAX_TREEDEPTH, WARMUP
from stanbath.engines.choice import choose_engine
from stanbath.engines.protocol import Engine
from stanbath.errors import check_choice, warn
from stanbath.export import write_export
from stanbath.optimize.estimation import estimate
from stanbath.optimize.point_estimate import fit_point
from stanbath.optimize.prepared import PreparedData
from stanbath.progress import working
from stanbath.results.fit import Fit
from stanbath.results.posterior import Posterior
from stanbath.results.prior_draws import PriorDraws
from stanbath.results.result import Result
from stanbath.results.tierney_kadane import TierneyKadane
from stanbath.specification.binding import bound_to
from stanbath.specification.predictors import columns_to_read
from stanbath.specification.prior_checks import describe_priors
from stanbath.specification.statement import Specification, pose, predictors_of, program_of

R = TypeVar("R", bound=Result)
# The method of Model that gives each kind of result.
METHODS = {
    "mle": "mle",
    "map": "map",
    "lse": "least_squares",
    "cvm": "cramer_von_mises",
    "laplace": "laplace",
    "tk": "tierney_kadane",
    "hmc": "sample",
}


class Model(Specification):
    """A family with its priors, its fixed values and any covariates.

    family: a key, an abbreviation, a structure such as "cure(weibull)", or a `Family`.
    priors: a prior by parameter name, in the data's own unit; the others get unit-free defaults.
    fixed: a value by parameter name, in the data's own unit.
    engine: "cmdstan", "embedded" or "auto".
    compress: sum large data on nodes or a subsample, checked against the exact log-likelihood.
    aft: a formula for the log of life, such as "arrhenius(celsius) + (1 | batch)".
    ph: a formula for the log of the hazard.
    varying: a formula by parameter name, for that parameter on its link scale.
    steps: for step stress, a DataFrame of each step's start and the stresses that `aft` names.

    Every method takes a LifeData, an array of failure times, a DataFrame or a
    scipy.stats.CensoredData.
    """

    def mle(self, data: Any) -> Fit:
        """The maximum-likelihood estimate: the best regular maximum, from no starting values."""
        return self._point(data, "mle")

    def map(self, data: Any) -> Fit:
        """The posterior mode, in the coordinates in which the priors are stated."""
        return self._point(data, "map")

    def least_squares(self, data: Any) -> Fit:
        """The estimate that minimises the sum of (F(t_i) - i/(n + 1))^2."""
        return self._point(data, "lse")

    def cramer_von_mises(self, data: Any) -> Fit:
        """The estimate that minimises the Cramer-von Mises statistic."""
        return self._point(data, "cvm")

    @working("Fitting")
    def _point(self, data: Any, method: str) -> Fit:
        model, prepared = self._with(data)
        return _announced(Fit(fit_point(model, prepared, method, model._engine())))

    def _with(self, data: Any) -> tuple[Self, PreparedData]:
        prepared = PreparedData(as_lifedata(data, columns_to_read([predictors_of(self)])))
        return bound_to(self, prepared.data), prepared

    def _engine(self) -> Engine:
        return choose_engine(self.engine, program_of(self))

    def sample(
        self,
        data: Any,
        *,
        seed: int | None = None,
        chains: int = CHAINS,
        draws: int = DRAWS,
        warmup: int = WARMUP,
        adapt_delta: float | None = None,
        max_treedepth: int = MAX_TREEDEPTH,
        cores: int | None = None,
        progress: bool | None = None,
    ) -> Posterior:
        """Posterior draws by NUTS. `draws` and `warmup` are for each chain.

        Unless `adapt_delta` is given, a run that fails its diagnostics is redone with smaller
        steps and longer chains, and says so. Progress shows at a terminal or in a notebook.
        """
        with working("Sampling", progress):
            model, prepared = self._with(data)
            run = sampling.sample(
                model,
                prepared,
                model._engine(),
                seed=seed,
                chains=chains,
                draws=draws,
                warmup=warmup,
                adapt_delta=adapt_delta,
                max_treedepth=max_treedepth,
                cores=cores,
                progress=progress,
            )
            return _announced(Posterior(with_sensitivity_notes(run, prepared)))

    @working("Approximating")
    def laplace(
        self,
        data: Any,
        *,
        seed: int | None = None,
        draws: int = INDEPENDENT_DRAWS,
        resample: bool = False,
    ) -> Posterior:
        """Draws from the Laplace approximation, checked by Pareto k against the true posterior.

        `resample` corrects them towards it by importance resampling.
        """
        model, prepared = self._with(data)
        run = laplace.laplace(
            model, prepared, model._engine(), seed=seed, draws=draws, resample=resample
        )
        return _announced(Posterior(with_sensitivity_notes(run, prepared)))

    @working("Approximating")
    def tierney_kadane(self, data: Any) -> TierneyKadane:
        """Posterior means and variances by the classical ratio of Laplace integrals."""
        model, prepared = self._with(data)
        run = tierney_kadane.tierney_kadane(model, prepared, model._engine())
        return _announced(TierneyKadane(run))

    def prior_predictive(
        self, data: Any, *, draws: int = INDEPENDENT_DRAWS, seed: int | None = None
    ) -> PriorDraws:
        """Draws from the priors. The data give only the time scale and the observation scheme."""
        (model, prepared), seed = self._with(data), checked_seed(seed)
        problem = pose(model, prepared.data, prepared.rows(model, 1), use_priors=True)
        rng = np.random.default_rng(seed)
        distributions = predictive.draw_prior(problem, checked_count("draws", draws), rng)
        return PriorDraws(describe_priors(problem), seed, distributions, prepared.data)

    def export(self, data: Any, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write this model's posterior as a Stan program to read, change and run elsewhere.

        Parameters
        ----------
        data : LifeData, array, DataFrame or scipy.stats.CensoredData
            The program has only the kinds of row that these have.
        folder : path
            Gets model.stan, data.json and inits.json. It is made if need be.
        overwrite : bool, default False
            Replace those files even if they hold something else, such as your own edits.

        Returns
        -------
        Path
            The folder.

        Raises
        ------
        FitError
            If the posterior is improper, or every parameter is fixed.
        FileExistsError
            If a file would be lost. Nothing is then written.
        """
        for message in write_export(*self._with(data), Path(folder), overwrite):
            warn(f"{self.family.key}: {message}")
        return Path(folder)

    def stan_code(self) -> str:
        """The fitting program, which every method runs. `export` writes one that is for reading."""
        return program_of(self).code

    def stan_data(self, data: Any, method: str = "hmc") -> dict[str, Any]:
        """The data for `stan_code()`, as plain lists and numbers.

        With "hmc" the program is the posterior, to sample from; with "mle" or "map" it is that
        criterion, to optimise. It is centred on the optimum, so Stan's default starts suit it.
        """
        check_choice("method", method, ("hmc", "mle", "map"))
        model, prepared = self._with(data)
        if method == "hmc":
            posterior = find_modes(model, prepared)
            block = posterior.problem.stan_data(posterior.modes[0].w, posterior.modes[0].scale)
        else:
            found = estimate(model, prepared, method, choose_engine("embedded"))
            w, peak = found.optimum.w, found.optimum.peak
            block = found.problem.stan_data(
                w, 0.1 * np.eye(len(w)) if peak is None else peak.spread
            )
        return {name: np.asarray(value).tolist() for name, value in block.items()}


def _announced(result: R) -> R:
    for message in result.warnings:
        warn(f"{result.family.key}: {message}")
    return result
