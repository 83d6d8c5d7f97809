"""The result of `sample` and of `laplace`: draws, and what follows from them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from stanbath.arguments import checked_seed, tails
from stanbath.arrays import Floats
from stanbath.bayes import evidence
from stanbath.bayes.cross_validation import Refits, k_fold, with_refits
from stanbath.bayes.diagnostics import Diagnostics
from stanbath.bayes.loo import Validation, leave_one_out
from stanbath.bayes.modes import integrated_problem
from stanbath.bayes.sensitivity import PRIOR_DECIDES, sensitivity_of
from stanbath.data.case_weights import refuse_weights
from stanbath.data.grouping import By, columns_by, levels_of
from stanbath.data.subsets import are_same_units
from stanbath.defaults import SEED
from stanbath.docstrings import documented
from stanbath.errors import FitError, warn
from stanbath.families.distribution_array import DistributionArray
from stanbath.formatting import Summary, from_log, number
from stanbath.links import IDENTITY
from stanbath.optimize.regression_checks import integral_warnings
from stanbath.progress import working
from stanbath.reliability.credible import DrawInference
from stanbath.results.arviz_groups import inference_data
from stanbath.results.at_setting import PosteriorAtSetting
from stanbath.results.loo import Loo
from stanbath.results.parameter_draws import ParameterDraws, published_draws
from stanbath.results.saving import stan_code_of
from stanbath.specification.binding import check_same_outcome
from stanbath.specification.parameters.priors import Prior
from stanbath.specification.statement import formulas_of, layout_in

_MOST_VARIABLES_SHOWN = 20
_COMPARE_BY_AIC = "Compare fits from `mle` by AIC, which is corrected for the weights."


@documented
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Posterior(ParameterDraws[PosteriorAtSetting]):
    """Draws from a posterior, from `Model.sample` or `Model.laplace`.

    Attributes
    ----------
    diagnostics : Diagnostics
        Whether the draws can be trusted.
    $result
    """

    diagnostics: Diagnostics
    _inference: DrawInference
    _at_setting = PosteriorAtSetting

    @property
    def draws(self) -> pd.DataFrame:
        """One column for each parameter and one row for each draw, chain after chain.

        The groups' effects follow the parameters, under names such as effect(lot)[A]. Then come any
        variables that you added to an edited program.
        """
        columns = published_draws(self._inference.run)
        if self._inference.run.sampled_its_groups:
            effects = self._distributions.as_column().log_params[:, 0, len(columns) :]
            columns |= zip(layout_in(self.model).names_in("effects"), effects.T, strict=True)
        return pd.DataFrame(columns | {name: x.ravel() for name, x in self._variables.items()})

    @property
    def _variables(self) -> Mapping[str, Floats]:
        edited = self._inference.run.edited
        return edited.variables if edited else {}

    def _refuse_prior_draws(self) -> None:
        if (edited := self._inference.run.edited) and edited.is_prior_only:
            raise FitError("These draws are from the prior alone, and this needs the posterior.")

    @property
    def stan_code(self) -> str:
        """The text of the Stan program that gave these draws."""
        return stan_code_of(self._inference.run)

    def prior_sensitivity(self) -> pd.DataFrame:
        """How much each parameter owes to the priors, by power scaling.

        Returns
        -------
        DataFrame
            The column prior_share is the part of the precision that the priors supply, and
            prior_shift their pull on the mean in standard deviations.

        Examples
        --------
        >>> post = sb.Model("weibull").sample(sb.load_dataset("devices"), seed=1)
        >>> post.prior_sensitivity()["prior_decides"].tolist()
        [False, False]
        """
        self._refuse_prior_draws()
        run = self._inference.run
        index = pd.Index(run.free_names, name="parameter")
        table = pd.DataFrame(sensitivity_of(run, self._inference.problem), index=index)
        table["prior_decides"] = table["prior_share"] > PRIOR_DECIDES
        return table

    def loo(self, *, refit: bool = False, progress: bool | None = None) -> Loo:
        """Pareto-smoothed leave-one-out cross-validation, leaving out one unit at a time.

        Parameters
        ----------
        refit : bool, default False
            Where Pareto k is too high, fit the model again without that unit, on all the cores.
        $progress

        Returns
        -------
        Loo

        Examples
        --------
        >>> post = sb.Model("weibull").sample(sb.load_dataset("devices"), seed=1)
        >>> round(post.loo().elpd)
        -145
        """
        self._refuse_prior_draws()
        refuse_weights(self.data, "Cross-validation", _COMPARE_BY_AIC)
        with working("Leaving one out", progress):
            found = leave_one_out(self._distributions, self.data)
            return self._validated(
                with_refits(found, refits_of(self), progress) if refit else found
            )

    def kfold(
        self,
        folds: int | None = None,
        *,
        by: By | None = None,
        seed: int = SEED,
        progress: bool | None = None,
    ) -> Loo:
        """K-fold cross-validation, which fits the model again without each fold, on all the cores.

        Parameters
        ----------
        folds : int, optional
            By default 10, or one for each unit or group if those are fewer.
        by : str, list of str or Series, optional
            Leave out whole groups of these covariates, which the model need not use. Their units
            are then predicted as those of a new group. By default the folds are of single units.
        seed : int, default 1
            That of the folds. Every model of the same data gets the same folds from it.
        $progress

        Returns
        -------
        Loo

        Examples
        --------
        >>> post = sb.Model("weibull").sample(sb.load_dataset("devices"), seed=1)
        >>> post.kfold(5).elpd < -140
        True
        """
        self._refuse_prior_draws()
        refuse_weights(self.data, "Cross-validation", _COMPARE_BY_AIC)
        columns = None if by is None else columns_by(self.data, by)
        groups = None if columns is None else levels_of(columns).codes.astype(np.int64)
        name = None if columns is None else ":".join(columns)
        with working("Cross-validating", progress):
            found = k_fold(refits_of(self), folds, groups, name, checked_seed(seed), progress)
        return self._validated(found)

    def _validated(self, found: Validation) -> Loo:
        if found.warning:
            warn(f"{self.family.key}: {found.warning}")
        return Loo(self._inference.run, found)

    def log_marginal_likelihood(self, *, seed: int = SEED) -> evidence.Evidence:
        """The log of the prior predictive density of the data.

        Parameters
        ----------
        seed : int, default 1
            That of the bridge or importance sampler.

        Returns
        -------
        Evidence

        Raises
        ------
        FitError
            If a prior is improper, the program was edited, or the groups have more effects than one
            random intercept.

        Examples
        --------
        >>> post = sb.Model("weibull").sample(sb.load_dataset("devices"), seed=1)
        >>> round(post.log_marginal_likelihood().log_value)
        -148
        """
        refuse_weights(self.data, "A marginal likelihood", _COMPARE_BY_AIC)
        if self._inference.run.edited:
            raise FitError(
                "A marginal likelihood needs every constant of the priors, and an edited program "
                "may leave them out, as each ~ statement does. Compare models by `loo`."
            )
        if (formulas := formulas_of(self.model)) and formulas.why_only_sampled(self.family):
            raise FitError(
                "A marginal likelihood needs the groups' effects integrated out, which is possible "
                "only for one random intercept in aft or ph. Compare these models by `loo`."
            )
        if not self.diagnostics.ok:
            warn(f"{self.family.key}: {self.diagnostics.verdict}")
        problem, is_exact = self._inference.problem, self.method == "hmc"
        if self._inference.run.sampled_its_groups:
            problem, error = integrated_problem(self.model, self.data, self._distributions)
            for warning in integral_warnings(error):
                warn(warning)
        return evidence.estimate(
            self.model, problem, self._inference.w, is_exact, checked_seed(seed)
        )

    def bayes_factor(self, other: Posterior, *, seed: int = SEED) -> evidence.Evidence:
        """The evidence for this model over another. It always depends on the priors.

        Parameters
        ----------
        other : Posterior
            Of the same data.
        seed : int, default 1
            That of the bridge or importance sampler.

        Returns
        -------
        Evidence
            Its `value` is the Bayes factor.

        Examples
        --------
        >>> post = sb.Model("weibull").sample(sb.load_dataset("devices"), seed=1)
        >>> plain = sb.Model("exponential").sample(post.data, seed=1)
        >>> post.bayes_factor(plain).value < 1
        True
        """
        if not isinstance(other, Posterior):
            raise TypeError("A Bayes factor needs two results of `sample` or `laplace`.")
        if not are_same_units(other.data, self.data):
            raise ValueError("A Bayes factor compares two models of the same data; these differ.")
        check_same_outcome([self.model, other.model])
        ours, theirs = (post.log_marginal_likelihood(seed=seed) for post in (self, other))
        error = float(np.hypot(ours.error, theirs.error))
        return evidence.Evidence(ours.log_value - theirs.log_value, error)

    def to_arviz(
        self,
        *,
        log_likelihood: bool = True,
        predictive: bool = False,
        prior: bool = False,
        seed: int = SEED,
    ) -> Any:
        """The draws, the sampler's statistics and the data, for ArviZ.

        Parameters
        ----------
        log_likelihood : bool, default True
            Add the log-likelihood of each unit. A row with a count appears once for each.
        predictive : bool, default False
            Add a simulated `lifetime` for each draw and unit, censored and grouped as the data
            were. It is the time of the failure or of the censoring, or the middle of an interval.
        prior : bool, default False
            Add draws from the priors, and lifetimes simulated from them.
        seed : int, default 1
            That of the simulations.

        Returns
        -------
        InferenceData with ArviZ 0.23, and DataTree with 1.x
            Every model of the same data has the units in one order, and their coordinate `row` (for
            a text file, `line`) has the label of your row. Where ArviZ cannot take a parameter's
            name, a `/` becomes `_` or a `_` is added, and the attribute `long_name` keeps the name.
            Each effect of the groups, such as effect(lot), has its factor as a dimension.
            constant_data has the covariates. With any simulated lifetimes, observed_data has the
            real `lifetime` alone, and constant_data has the data's own columns too.

        Examples
        --------
        >>> post = sb.Model("weibull").sample(sb.load_dataset("devices"), seed=1)
        >>> post.to_arviz().posterior["shape"].shape
        (4, 1000)
        """
        with working("Converting"):
            wanted = log_likelihood, predictive, prior, checked_seed(seed)
            return inference_data(self._inference.run, *wanted)

    @property
    def _distributions(self) -> DistributionArray:
        return self._inference.distributions

    def _summary(self) -> Summary:
        chains, draws = self._distributions.shape
        size = f"{chains} chains of {draws}" if self.method == "hmc" else f"{draws}"
        facts = [
            *self._facts(),
            ("Draws", size + ", importance-resampled" * self._inference.run.is_resampled),
            ("Intervals", "95% equal-tailed; hpd() gives the shortest"),
            (
                "Diagnostics",
                self.diagnostics.verdict if self.diagnostics.ok else "failed; see below",
            ),
        ]
        checks = self.diagnostics.table
        table = [["parameter", "mean", "sd", "median", "lower", "upper"]]
        table[0] += ["R-hat", "bulk ESS", "tail ESS"] * (len(checks) > 0)
        log_means = self.log_params
        listed = self._listed_draws()
        for name, values in list(self._variables.items())[:_MOST_VARIABLES_SHOWN]:
            listed.append((name, IDENTITY, pd.Series(values.ravel())))
            log_means[name] = values.mean()
        if (hidden := len(self._variables) - _MOST_VARIABLES_SHOWN) > 0:
            facts.append(("Not shown", f"{hidden} more of your variables, which `draws` has"))
        for name, link, logs in listed:
            if name not in (*self._inference.run.free_names, *self._variables):
                row = [f"{name} (fixed)", link.text(logs[0])]
            else:
                quantiles = logs.quantile([0.5, *tails(0.95, "two-sided")])
                row = [
                    name,
                    link.text(log_means[name], 4),
                    from_log(link.log_sd(logs.to_numpy()), 4),
                ]
                row += [link.text(quantile, 4) for quantile in quantiles]
            if name in checks.index:
                r_hat, bulk, tail = checks.loc[name]
                row += [f"{r_hat:.3f}", number(np.round(bulk), 9), number(np.round(tail), 9)]
            table.append(row + [""] * (len(table[0]) - len(row)))
        return Summary(self._heading(), facts, table, self.warnings, self.notes)


def refits_of(posterior: Posterior) -> Refits:
    return Refits(posterior._inference.run, posterior._inference.problem.log_anchor)


def as_priors(earlier: Posterior) -> dict[str, Prior]:
    """One joint prior, under the name of each free parameter."""
    earlier._refuse_prior_draws()
    earlier._distributions.check_applies()
    with working("Approximating the earlier posterior"):
        return dict.fromkeys(earlier._inference.run.free_names, earlier._inference.as_prior)
