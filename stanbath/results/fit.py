"""The result of a point estimate."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np
import pandas as pd

from stanbath.arguments import IntervalMethod, Side
from stanbath.data.case_weights import effective_scale, effective_size
from stanbath.defaults import BOOTSTRAP_REPLICATES, LEVEL, SEED
from stanbath.docstrings import documented
from stanbath.errors import FitError
from stanbath.families.distribution import Distribution, Of
from stanbath.families.quantities import linked_parameters
from stanbath.formatting import Summary, from_log, number
from stanbath.goodness.tests_of_fit import GoodnessOfFit, goodness_of_fit
from stanbath.links import LOG
from stanbath.optimize.sandwich import effective_parameters
from stanbath.optimize.term_tests import tests_of_terms
from stanbath.reliability.confidence import PointInference
from stanbath.results.at_setting import FitAtSetting
from stanbath.results.failure_modes import ModeAnswers
from stanbath.specification.likelihood.regression_array import NEEDS_A_SETTING
from stanbath.specification.statement import layout_in, regression_of


@documented
@dataclass(frozen=True, eq=False, repr=False, init=False)
class Fit(ModeAnswers[FitAtSetting]):
    """A point estimate, from `Model.mle`, `map`, `least_squares` or `cramer_von_mises`.

    Attributes
    ----------
    loglik : float
        The log-likelihood at the estimate.
    objective : float
        What was optimised: the log-likelihood, the log posterior density or the distance.
    status : {"interior", "boundary", "ridge"}
        The kind of optimum. Only an interior one has the usual standard errors.
    explanation : str
        What a boundary or a ridge means here.
    unbounded : bool
        Whether the likelihood grows without limit elsewhere.
    $result
    """

    loglik: float
    objective: float
    status: str
    explanation: str
    unbounded: bool
    _inference: PointInference
    _at_setting = FitAtSetting

    @property
    def distribution(self) -> Distribution:
        """The fitted `Distribution`. A regression has one for each setting of `at`."""
        if regression_of(self.model):
            raise FitError(NEEDS_A_SETTING)
        return Distribution(self._inference.distributions)

    @property
    def log_params(self) -> pd.Series:
        """The natural logs of the parameters, which hold even where those are beyond a double.

        A parameter with another link is on that scale.
        """
        return self._by_parameter(linked_parameters(self._inference.distributions)[0])

    @property
    def log_se(self) -> pd.Series:
        """Standard errors of `log_params`. NaN for fixed ones, and where they mean nothing."""
        return self._by_parameter(self._inference.log_errors())

    @property
    def se(self) -> pd.Series:
        """Standard errors, NaN where `log_se` is. With case weights, `mle` has sandwich ones."""
        pairs = zip(
            layout_in(self.model).links, self._inference.distributions.log_published, strict=True
        )
        with np.errstate(invalid="ignore"):
            slopes = np.array([link.slope(value) for link, value in pairs])
            return self._by_parameter(slopes * self._inference.log_errors())

    @property
    def n_params(self) -> int:
        """The number of parameters that were estimated."""
        return len(self._inference.run.free_names)

    @property
    def aic(self) -> float:
        """Akaike's information criterion, 2k - 2 loglik.

        In every criterion, case weights are scaled to add up to their effective sample size, which
        also takes the place of n. Then k is the effective number of parameters, from the sandwich.
        """
        return 2 * self._k + self._deviance

    @property
    def _deviance(self) -> float:
        return -2 * self.loglik * effective_scale(self.data)

    @cached_property
    def _k(self) -> float:
        run = self._inference.run
        if not self._inference.has_sandwich or run.error_factor is None:
            return self.n_params
        found = effective_parameters(run.distributions, run.data, run.error_factor)
        return found * effective_scale(self.data)

    @property
    def aicc(self) -> float:
        """AIC corrected for small samples, which the papers call CAIC."""
        k, n = self._k, effective_size(self.data)
        return self.aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else math.inf

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, k log n - 2 loglik."""
        return self._k * math.log(effective_size(self.data)) + self._deviance

    @property
    def hqic(self) -> float:
        """The Hannan-Quinn information criterion, 2k log log n - 2 loglik."""
        if (n := effective_size(self.data)) < 3:
            return math.nan
        return 2 * self._k * math.log(math.log(n)) + self._deviance

    def confint(
        self,
        level: float = LEVEL,
        method: IntervalMethod | None = None,
        *,
        of: Of | None = None,
        side: Side = "two-sided",
        replicates: int = BOOTSTRAP_REPLICATES,
        seed: int = SEED,
    ) -> pd.DataFrame:
        """Confidence intervals for the parameters, or for any function of the distribution.

        Parameters
        ----------
        $level
        method : {"profile", "wald", "wald-natural", "bootstrap"}, optional
            By default the profile, for a distance the bootstrap, and with case weights "wald",
            which is on the log scale.
        $of
        $side
        replicates, seed : int
            For the bootstrap.

        Returns
        -------
        DataFrame
            Columns lower and upper.

        Examples
        --------
        >>> fit = sb.Model("weibull").mle(sb.load_dataset("devices"))
        >>> fit.confint().round(1)
                   lower  upper
        parameter
        shape        0.6    1.3
        scale      156.1  412.5
        """
        method = method or ("profile" if self._inference.has_profile else None)
        asked = self._inference.quantities_for(of)
        return self._inference.bounds_table(
            asked, level, method, side, replicates=replicates, seed=seed
        )

    def goodness_of_fit(self, replicates: int = 0, *, seed: int = SEED) -> GoodnessOfFit:
        """Kolmogorov-Smirnov, Cramer-von Mises and Anderson-Darling tests, and those of counts.

        Parameters
        ----------
        replicates : int, default 0
            The refits for bootstrap p-values, which allow for the estimation. Use 500 or more.
        seed : int, default 1
            That of the bootstrap.

        Returns
        -------
        GoodnessOfFit

        Examples
        --------
        >>> fit = sb.Model("weibull").mle(sb.load_dataset("aarset"))
        >>> fit.goodness_of_fit().table[["statistic", "p_plain"]].round(3)
              statistic  p_plain
        test
        ks        0.193    0.042
        cvm       0.530    0.033
        ad        3.489    0.016
        """
        return goodness_of_fit(self._inference.run, replicates, seed)

    def test_terms(self) -> pd.DataFrame:
        """Likelihood-ratio tests of a regression's terms, each left out in turn.

        A term that is part of an interaction is not tested, as in R's drop1. With case weights
        they are Wald tests, from the sandwich covariance.

        Returns
        -------
        DataFrame
            Columns df, loglik (without the term), statistic and p_value, by term.

        Examples
        --------
        >>> fit = sb.Model("weibull", aft="arrhenius(celsius)").mle(sb.load_dataset("motors"))
        >>> fit.test_terms().round(2)
                            df  loglik  statistic  p_value
        term
        arrhenius(celsius)   1 -169.53      46.54      0.0
        """
        return tests_of_terms(self._inference.run, self._regression)

    def _summary(self) -> Summary:
        criteria = f"AIC {self.aic:.2f}, BIC {self.bic:.2f}, {self.n_params} estimated"
        facts = [*self._facts(), ("Log-likelihood", f"{self.loglik:.4f} ({criteria})")]
        if self.method != "mle":
            label = "Log posterior" if self.method == "map" else "Distance"
            facts.append((label, number(self.objective, 7)))
        facts.append(("Status", self.status + ", unbounded elsewhere" * self.unbounded))
        table = [["parameter", "estimate"]]
        links = layout_in(self.model).links
        pairs = zip(self.log_params.items(), links, strict=True)
        table += [[name, link.text(value)] for (name, value), link in pairs]
        if self._inference.run.error_factor is None:
            how = "profile" if self._inference.has_profile else "bootstrap"
            facts.append(
                ("Intervals", f"no standard errors here; confint() gives 95% {how} bounds")
            )
        else:
            scale = "log" if set(links) == {LOG} else "link"
            more = "; confint() gives profile bounds"
            more = more if self._inference.has_profile else ", from sandwich standard errors"
            facts.append(("Intervals", f"95% Wald on the {scale} scale{more}"))
            table[0] += ["std. error", "lower", "upper"]
            z = NormalDist().inv_cdf(0.975)
            columns = table[1:], links, self.log_params, self.log_se
            for row, link, value, error in zip(*columns, strict=True):
                log_slope = value if link is LOG else math.log(link.slope(value))
                row.append(from_log(log_slope + math.log(error), 4))
                upper = min(value + z * error, math.log(self._inference.largest(row[0])))
                row += [link.text(value - z * error, 4), link.text(upper, 4)]
        for row in table[1:]:
            row[0] += "" if row[0] in self._inference.run.free_names else " (fixed)"
        table = [table[0], *(table[1 + j] for j in self._listed)]
        return Summary(self._heading(), facts, table, self.warnings, self.notes)
