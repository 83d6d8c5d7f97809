"""The public entry point: a model, and the ways to fit it."""

from typing import Any, TypeVar

import numpy as np

from stanbath.data.coerce import as_lifedata
from stanbath.engines.choice import choose_engine
from stanbath.engines.program import model_code
from stanbath.engines.protocol import Engine
from stanbath.errors import check_choice
from stanbath.inference import laplace, predictive, sampling, tierney_kadane
from stanbath.inference.estimation import estimate
from stanbath.inference.fit import Fit, fit_point
from stanbath.inference.modes import survey
from stanbath.inference.posterior import Posterior
from stanbath.inference.prior_checks import describe_priors
from stanbath.inference.prior_draws import PriorDraws
from stanbath.inference.result import Result, checked_count, checked_seed
from stanbath.inference.specification import Specification, Workspace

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
    """A family with its priors and fixed values.

    family: a key, an abbreviation or a `Family`.
    priors: a prior by parameter name, in the data's own unit; the others get unit-free defaults.
    fixed: a value by parameter name, in the data's own unit.
    engine: "cmdstan", "embedded" or "auto".
    compress: sum large data on quadrature nodes, checked against the exact log-likelihood.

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

    def _point(self, data: Any, method: str) -> Fit:
        return _announced(fit_point(self, _workspace(data), method, self._engine()))

    def _engine(self) -> Engine:
        return choose_engine(self.engine, self.family._stan)

    def sample(
        self,
        data: Any,
        *,
        seed: int | None = None,
        chains: int = 4,
        draws: int = 1000,
        warmup: int = 1000,
        adapt_delta: float | None = None,
        max_treedepth: int = 10,
        cores: int | None = None,
        progress: bool | None = None,
    ) -> Posterior:
        """Posterior draws by NUTS. `draws` and `warmup` are for each chain.

        Unless `adapt_delta` is given, a run that fails its diagnostics is redone with smaller
        steps and longer chains, and says so. Progress shows at a terminal or in a notebook.
        """
        posterior = sampling.sample(
            self,
            _workspace(data),
            self._engine(),
            seed=seed,
            chains=chains,
            draws=draws,
            warmup=warmup,
            adapt_delta=adapt_delta,
            max_treedepth=max_treedepth,
            cores=cores,
            progress=progress,
        )
        return _announced(posterior._with_sensitivity_notes())

    def laplace(
        self, data: Any, *, seed: int | None = None, draws: int = 4000, resample: bool = False
    ) -> Posterior:
        """Draws from the Laplace approximation, checked by Pareto k against the true posterior.

        `resample` corrects them towards it by importance resampling.
        """
        posterior = laplace.laplace(
            self, _workspace(data), self._engine(), seed=seed, draws=draws, resample=resample
        )
        return _announced(posterior._with_sensitivity_notes())

    def tierney_kadane(self, data: Any) -> tierney_kadane.TierneyKadane:
        """Posterior means and variances by the classical ratio of Laplace integrals."""
        return _announced(tierney_kadane.tierney_kadane(self, _workspace(data), self._engine()))

    def prior_predictive(
        self, data: Any, *, draws: int = 4000, seed: int | None = None
    ) -> PriorDraws:
        """Draws from the priors. The data give only the time scale and the observation scheme."""
        workspace, seed = _workspace(data), checked_seed(seed)
        problem = self._problem(workspace.data, workspace.at(1)[0], use_priors=True)
        rng = np.random.default_rng(seed)
        laws = predictive.draw_prior(problem, checked_count("draws", draws), rng)
        return PriorDraws(describe_priors(problem), seed, laws, workspace.data)

    def stan_code(self) -> str:
        """The self-contained Stan program behind every method."""
        return model_code(self.family._stan)

    def stan_data(self, data: Any, method: str = "hmc") -> dict[str, Any]:
        """The data for `stan_code()`, as plain lists and numbers.

        With "hmc" the program is the posterior, to sample from; with "mle" or "map" it is that
        criterion, to optimise. It is centred on the optimum, so Stan's default starts suit it.
        """
        check_choice("method", method, ("hmc", "mle", "map"))
        workspace = _workspace(data)
        if method == "hmc":
            landscape = survey(self, workspace)
            block = landscape.problem.stan_data(landscape.modes[0].w, landscape.modes[0].scale)
        else:
            found = estimate(self, workspace, method, choose_engine("embedded"))
            w, peak = found.optimum.w, found.optimum.peak
            block = found.problem.stan_data(
                w, 0.1 * np.eye(len(w)) if peak is None else peak.spread
            )
        return {name: np.asarray(value).tolist() for name, value in block.items()}


def _workspace(data: Any) -> Workspace:
    return Workspace(as_lifedata(data))


def _announced(result: R) -> R:
    result._raise_warnings()
    return result
