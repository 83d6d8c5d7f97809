"""The public entry point: a model, and the ways to fit it."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from pandas import DataFrame

from stanbath.bayes import laplace, sampling, tierney_kadane
from stanbath.bayes.edited import read_program
from stanbath.bayes.modes import find_modes
from stanbath.bayes.prior_draws import prior_draws, prior_table
from stanbath.bayes.sensitivity import with_sensitivity_notes
from stanbath.data.coerce import Data, as_lifedata
from stanbath.defaults import CHAINS, DRAWS, ENGINE, INDEPENDENT_DRAWS, MAX_TREEDEPTH, WARMUP
from stanbath.docstrings import documented
from stanbath.engines.choice import choose_engine
from stanbath.engines.protocol import Engine
from stanbath.errors import check_choice, warn
from stanbath.export import write_export
from stanbath.families.record import Family
from stanbath.formatting import Summarised
from stanbath.optimize.estimation import estimate
from stanbath.optimize.point_estimate import fit_point
from stanbath.optimize.prepared import PreparedData
from stanbath.progress import working
from stanbath.reliability.group_check import with_group_check
from stanbath.results.fit import Fit
from stanbath.results.posterior import Posterior, as_priors
from stanbath.results.prior_draws import PriorDraws
from stanbath.results.result import Result
from stanbath.results.tierney_kadane import TierneyKadane
from stanbath.specification.binding import bound_to
from stanbath.specification.formulas.formulas import columns_to_read
from stanbath.specification.parameters.priors import Prior
from stanbath.specification.released_data import released_data
from stanbath.specification.statement import (
    Specification,
    check_integrable,
    family_in,
    formulas_of,
    layout_in,
    program_of,
)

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


@documented
class Model(Specification):
    """A family with its priors, its fixed values and any covariates.

    Parameters
    ----------
    family : str or Family
        A key of `FAMILIES`, an alias, or a structure such as "cure(weibull)".
    priors : mapping of str to Prior, or Posterior, optional
        By parameter, in the data's own unit, or by the class "coef", "sd" or "cor". The others get
        defaults that are free of the unit. Here, in `fixed` and in `varying`, a B-life such as
        "B10" takes the place of the scale. An earlier posterior of the same model is one joint
        prior on all the parameters, and brings its fixed values with it.
    fixed : mapping of str to float, optional
        Parameters to hold at these values.
    engine : {"auto", "cmdstan", "embedded"}, default "auto"
        "auto" takes CmdStan if one works.
    compress : bool, default True
        Sum large data on nodes or a subsample, checked against the exact log-likelihood.
    aft : str, optional
        A formula for the log of life, such as "arrhenius(celsius) + (1 | batch)". Any formula may
        have group terms, such as (1 + x | lot), (1 + x || lot) or (1 | plant/line).
    ph : str, optional
        A formula for the log of the hazard.
    varying : mapping of str to str, optional
        A formula by parameter, for that parameter on its link scale.
    steps : table or path, optional
        For step stress: each step's start, end or duration, and the stresses that `aft` names.

    Examples
    --------
    >>> model = sb.Model("weibull", priors={"shape": sb.Gamma(4, 2)})
    >>> model.map([2, 5, 9, 14, 30]).params.round(2).to_dict()
    {'shape': 1.29, 'scale': 13.34}
    """

    def __init__(
        self,
        family: str | Family,
        priors: Mapping[str, Prior] | Posterior | None = None,
        fixed: Mapping[str, float] | None = None,
        engine: str = ENGINE,
        *,
        compress: bool = True,
        aft: str | None = None,
        ph: str | None = None,
        varying: Mapping[str, str] | None = None,
        steps: DataFrame | Mapping[str, Any] | str | PathLike[str] | None = None,
    ) -> None:
        if isinstance(priors, Posterior):
            priors = as_priors(priors)
        elif isinstance(priors, Summarised | Prior | str | PathLike):
            raise TypeError(
                "priors takes a dict by parameter, or a Posterior from `sample` or `laplace`, and "
                f"not a {type(priors).__name__}."
            )
        formulas: dict[str, Any] = {"aft": aft, "ph": ph, "varying": varying, "steps": steps}
        super().__init__(family, priors, fixed, engine, compress=compress, **formulas)

    @property
    def family(self) -> Family:
        """The family. In a fitted regression's model, its `names` end with the coefficients."""
        return layout_in(self).as_family

    def mle(self, data: Data) -> Fit:
        """The maximum-likelihood estimate: the best regular maximum, with no starting values.

        Parameters
        ----------
        $data

        Returns
        -------
        Fit
            Its `status` says what kind of maximum it is.

        Raises
        ------
        FitError
            If there is no estimate, as when nothing has failed.

        Examples
        --------
        >>> round(sb.Model("emw").mle(sb.load_dataset("aarset")).loglik, 4)
        -205.8236
        """
        return self._point(data, "mle")

    def map(self, data: Data) -> Fit:
        """The posterior mode, in the coordinates in which the priors are stated.

        Parameters
        ----------
        $data

        Returns
        -------
        Fit

        Examples
        --------
        Three failures in 20 hours and this prior give the mode (3 + 2 - 1) / (20 + 5):

        >>> fit = sb.Model("exponential", {"rate": sb.Gamma(2, 5)}).map([4, 6, 10])
        >>> fit.params.round(3).to_dict()
        {'rate': 0.16}
        """
        return self._point(data, "map")

    def least_squares(self, data: Data) -> Fit:
        """The estimate that minimises the sum of (F(t_i) - i / (n + 1))^2.

        Parameters
        ----------
        $data

        Returns
        -------
        Fit

        Examples
        --------
        >>> sb.Model("weibull").least_squares([2, 5, 9, 14, 30]).params.round(2).to_dict()
        {'shape': 0.86, 'scale': 13.77}
        """
        return self._point(data, "lse")

    def cramer_von_mises(self, data: Data) -> Fit:
        """The estimate that minimises the Cramer-von Mises statistic.

        Parameters
        ----------
        $data

        Returns
        -------
        Fit

        Examples
        --------
        >>> sb.Model("weibull").cramer_von_mises([2, 5, 9, 14, 30]).params.round(2).to_dict()
        {'shape': 1.12, 'scale': 12.5}
        """
        return self._point(data, "cvm")

    @working("Fitting")
    def _point(self, data: Data, method: str) -> Fit:
        model, prepared = self._with(data)
        return _announced(
            Fit(with_group_check(fit_point(model, prepared, method, model._engine())))
        )

    def _with(self, data: Data) -> tuple[Self, PreparedData]:
        prepared = PreparedData(as_lifedata(data, columns_to_read([formulas_of(self)])))
        return bound_to(self, prepared.data), prepared

    def _engine(self) -> Engine:
        return choose_engine(self.engine, program_of(self))

    def sample(
        self,
        data: Data,
        *,
        seed: int | None = None,
        chains: int = CHAINS,
        draws: int = DRAWS,
        warmup: int = WARMUP,
        adapt_delta: float | None = None,
        max_treedepth: int = MAX_TREEDEPTH,
        cores: int | None = None,
        progress: bool | None = None,
        program: str | PathLike[str] | None = None,
        stan_data: Mapping[str, Any] | None = None,
    ) -> Posterior:
        """Posterior draws by Stan's No-U-Turn sampler.

        Parameters
        ----------
        $data
        $seed
        chains : int, default 4
            The number of chains.
        draws, warmup : int, default 1000
            For each chain.
        adapt_delta : float, optional
            The target acceptance. Unless it is given, a run that fails its diagnostics is redone
            with smaller steps and longer chains, and says so.
        max_treedepth : int, default 10
            The limit on the length of a trajectory, as a power of 2.
        cores : int, optional
            How many chains run at once. The draws do not depend on it.
        $progress
        program : str or path, optional
            Your edited copy of the model.stan that `export` wrote, to run in place of the model's.
        stan_data : mapping, optional
            The data that your edits declare, or other values for those of the program.

        Returns
        -------
        Posterior
            Trust it if `diagnostics.ok`. If your program's likelihood is no longer the model's, it
            has only the draws, and refuses the answers that assume the model.

        Raises
        ------
        FitError
            If the posterior is improper, or your program lacks a parameter.
        EngineError
            If Stan cannot compile your program.

        Examples
        --------
        >>> post = sb.Model("weibull").sample(sb.load_dataset("devices"), seed=1)
        >>> post.diagnostics.ok, post.draws.shape
        (True, (4000, 2))
        """
        edited = None if program is None else read_program(program, stan_data)
        if stan_data is not None and edited is None:
            raise ValueError("stan_data is for an edited program, so give program too.")
        with working("Sampling", progress):
            model, prepared = self._with(data)
            run = sampling.sample(
                model,
                prepared,
                model.engine,
                edited=edited,
                seed=seed,
                chains=chains,
                draws=draws,
                warmup=warmup,
                adapt_delta=adapt_delta,
                max_treedepth=max_treedepth,
                cores=cores,
                progress=progress,
            )
            return _announced(Posterior(with_group_check(with_sensitivity_notes(run, prepared))))

    @working("Approximating")
    def laplace(
        self,
        data: Data,
        *,
        seed: int | None = None,
        draws: int = INDEPENDENT_DRAWS,
        resample: bool = False,
    ) -> Posterior:
        """Draws from the Laplace approximation, checked by Pareto k against the true posterior.

        Parameters
        ----------
        $data
        $seed
        draws : int, default 4000
            The number of independent draws.
        resample : bool, default False
            Correct them towards the posterior by importance resampling.

        Returns
        -------
        Posterior

        Examples
        --------
        >>> post = sb.Model("weibull").laplace(sb.load_dataset("aarset"), seed=1, resample=True)
        >>> post.diagnostics.ok
        True
        """
        model, prepared = self._with(data)
        run = laplace.laplace(
            model, prepared, model._engine(), seed=seed, draws=draws, resample=resample
        )
        return _announced(Posterior(with_group_check(with_sensitivity_notes(run, prepared))))

    @working("Approximating")
    def tierney_kadane(self, data: Data) -> TierneyKadane:
        """Posterior means and variances by the classical ratio of Laplace integrals.

        Parameters
        ----------
        $data

        Returns
        -------
        TierneyKadane

        Examples
        --------
        The exact mean is (3 + 2) / (20 + 5):

        >>> model = sb.Model("exponential", {"rate": sb.Gamma(2, 5)})
        >>> model.tierney_kadane([4, 6, 10]).params.round(2).to_dict()
        {'rate': 0.2}
        """
        model, prepared = self._with(data)
        run = tierney_kadane.tierney_kadane(model, prepared, model._engine())
        return _announced(TierneyKadane(run))

    def prior_predictive(
        self, data: Data, *, draws: int = INDEPENDENT_DRAWS, seed: int | None = None
    ) -> PriorDraws:
        """Draws from the priors. The data give only the time scale and the observation scheme.

        Parameters
        ----------
        $data
        draws : int, default 4000
            The number of draws.
        $seed

        Returns
        -------
        PriorDraws
            It has the answers and the plots of a posterior.

        Examples
        --------
        >>> model = sb.Model("exponential", {"rate": sb.Gamma(2, 5)})
        >>> model.prior_predictive([4, 6, 10], seed=1).draws.mean().round(1).to_dict()
        {'rate': 0.4}
        """
        return _announced(PriorDraws(prior_draws(*self._with(data), seed=seed, draws=draws)))

    def prior_table(self, data: Data) -> DataFrame:
        """The prior that each parameter will have on these data. Nothing is fitted.

        Parameters
        ----------
        $data

        Returns
        -------
        DataFrame
            A row for each parameter, under the name that `priors` takes. It has the class, the
            source of the prior, and the prior in words. The columns median, lower and upper give
            the middle 95% of its prior. For a default prior they come from draws, so they are
            approximate, and they are NaN if any prior is improper.

        Examples
        --------
        >>> model = sb.Model("weibull", {"coef": sb.Normal(0, 1)}, aft="female")
        >>> model.prior_table(sb.load_dataset("kidney"))[["class", "source"]]
                    class   source
        parameter
        shape      family  default
        scale      family  default
        female       coef    class
        """
        return prior_table(*self._with(data))

    def export(self, data: Data, folder: str | PathLike[str], *, overwrite: bool = False) -> Path:
        """Write the Stan program that `sample` runs, to read, edit or run elsewhere.

        Parameters
        ----------
        $data
            The program has only the kinds of row that these have.
        folder : str or path
            Gets model.stan, data.json and inits.json, and for data with covariates rows.csv, which
            has the label of each row. Covariates that change add periods.csv.
            The folder is made if need be.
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

        Examples
        --------
        >>> folder = sb.Model("weibull").export(sb.load_dataset("devices"), "devices")
        >>> sorted(path.name for path in folder.iterdir())
        ['data.json', 'inits.json', 'model.stan']
        """
        for message in write_export(*self._with(data), Path(folder), overwrite):
            warn(f"{family_in(self).key}: {message}")
        return Path(folder)

    def stan_code(self) -> str:
        """The optimiser's program. NUTS samples the one that `export` writes, which is for reading.

        Returns
        -------
        str

        Examples
        --------
        >>> "weibull_log_hazard" in sb.Model("weibull").stan_code()
        True
        """
        return program_of(self).code

    def stan_data(self, data: Data, method: str = "hmc") -> dict[str, Any]:
        """The data for `stan_code`, centred so that Stan's default starts suit the program.

        Parameters
        ----------
        $data
        method : {"hmc", "mle", "map"}, default "hmc"
            With "hmc" the program is the posterior, to sample. Otherwise it is that criterion, to
            optimise.

        Returns
        -------
        dict
            Plain lists and numbers, ready for JSON.

        Examples
        --------
        >>> sb.Model("weibull").stan_data([2, 5, 9, 14, 30], "mle")["N_exact"]
        5
        """
        check_choice("method", method, ("hmc", "mle", "map"))
        check_integrable(self)
        model, prepared = self._with(data)
        if method == "hmc":
            posterior = find_modes(model, prepared)
            problem, centre, basis = (
                posterior.problem,
                posterior.modes[0].w,
                posterior.modes[0].scale,
            )
        else:
            found = estimate(model, prepared, method, choose_engine("embedded"))
            problem, centre, peak = found.problem, found.optimum.w, found.optimum.peak
            basis = 0.1 * np.eye(len(centre)) if peak is None else peak.spread
        block = released_data(problem) | problem.stan_data(centre, basis)
        return {name: np.asarray(value).tolist() for name, value in block.items()}


def _announced(result: R) -> R:
    for message in result.warnings:
        warn(f"{result.family.key}: {message}")
    return result
