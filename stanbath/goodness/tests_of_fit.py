"""Tests of whether a fitted family describes the data."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stanbath.arguments import checked_count, checked_seed
from stanbath.bayes.predictive import replicate_data
from stanbath.data.case_weights import refuse_weights
from stanbath.data.lifedata import LifeData
from stanbath.errors import FitError, quietly
from stanbath.families.catalogue import FAMILIES
from stanbath.families.distribution_array import DistributionArray
from stanbath.formatting import Summarised, Summary, number
from stanbath.goodness.cell_counts import cells
from stanbath.goodness.edf import edf_statistics, plain_p_values
from stanbath.optimize.bootstrap import Bootstrap
from stanbath.optimize.point_estimate import PointEstimate
from stanbath.reliability.residuals import residual_data
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.statement import family_in, has_causes, regression_of

TEST_NAMES = {
    "ks": "Kolmogorov-Smirnov",
    "cvm": "Cramer-von Mises",
    "ad": "Anderson-Darling",
    "chi_square": "Pearson chi-square",
    "g": "G (likelihood ratio)",
}


@dataclass(frozen=True, eq=False, repr=False)
class GoodnessOfFit(Summarised):
    """The result of `Fit.goodness_of_fit`.

    Attributes
    ----------
    table : DataFrame
        A row for each test: statistic, df, p_plain and p_bootstrap, or NaN. For the distances,
        p_plain ignores that the parameters were estimated, and is too optimistic.
    family : str
        The family's key.
    notes : tuple of str
        Things worth knowing.
    """

    family: str
    table: pd.DataFrame
    notes: tuple[str, ...]

    def _summary(self) -> Summary:
        shown = self.table.dropna(axis=1, how="all")
        rows = [["test", *shown.columns]]
        rows += [[TEST_NAMES[key], *(number(x, 4) for x in row)] for key, row in shown.iterrows()]
        return Summary(f"Goodness of fit of {self.family}", (), rows, (), self.notes)


def goodness_of_fit(fit: PointEstimate, replicates: int, seed: int) -> GoodnessOfFit:
    from scipy.special import chdtrc

    refuse_weights(fit.data, "A test of fit", "Judge the fit by its plots, which use the weights.")
    distributions, data = _as_one_sample(fit.distributions, fit.data)
    if data.n_failures == 0:
        raise FitError("There are no failures, so there is no fit to test.")
    observed = _statistics(fit.distributions, fit.data)
    table = pd.DataFrame({"statistic": observed}).rename_axis("test")
    table[["df", "p_plain", "p_bootstrap"]] = np.nan
    notes = []
    if data.is_complete:
        table["p_plain"] = pd.Series(plain_p_values(distributions, data, observed))
        if fit.free_names:
            notes.append(
                "p_plain ignores that the parameters were estimated from these data, as the "
                "papers do, and is therefore too optimistic. Rely on p_bootstrap."
            )
    else:
        notes.append("With incomplete data, only the bootstrap gives p-values for the distances.")
    if regression_of(fit.model):
        notes.append("These test the Cox-Snell residuals against the unit exponential.")
    if has_causes(fit.model):
        notes.append('These test the times of failure. For their causes, see plot("incidence").')
    # Causes inform the parameters too, and the counts by time then have no known distribution.
    is_plain = not (has_causes(fit.model) or regression_of(fit.model))
    if is_plain and (counts := cells(distributions, data)) is not None:
        tests, df = ["chi_square", "g"], counts.free - len(fit.free_names)
        table.loc[tests, "df"] = df
        if df > 0:
            table.loc[tests, "p_plain"] = chdtrc(df, table.loc[tests, "statistic"].clip(lower=0))
        else:
            notes.append(
                "The parameters use up every degree of freedom, so the counts test nothing."
            )
        if np.mean(counts.expected < 5) > 0.2:
            notes.append("Many expected counts are below 5, so the chi-square p-values are rough.")
    if checked_count("replicates", replicates, 0):
        simulated = _bootstrap(fit, replicates, checked_seed(seed))
        table["p_bootstrap"] = _p_values(simulated, table["statistic"])
        notes.append(f"p_bootstrap is from {len(simulated)} refitted samples, with seed {seed}.")
    else:
        notes.append("Pass replicates=500 or so for bootstrap p-values.")
    return GoodnessOfFit(family_in(fit.model).key, table, tuple(notes))


def simulated_plain_p_values(fit: PointEstimate, replicates: int, seed: int) -> pd.Series:
    """The distances' p-values for any kind of data, from samples that are not refitted.

    They are quick, and too optimistic in the same way as p_plain.
    """

    distributions = fit.distributions
    with quietly():
        samples = replicate_data(distributions, fit.data, replicates, seed)
        simulated = [
            edf_statistics(distributions, sample) for sample in samples if sample.n_failures
        ]
        if len(simulated) < replicates / 2:
            raise FitError("Most simulated samples have no failures.")
        return _p_values(
            pd.DataFrame(simulated), pd.Series(edf_statistics(distributions, fit.data))
        )


def _p_values(simulated: pd.DataFrame, observed: pd.Series) -> pd.Series:
    simulated = simulated.reindex(columns=observed.index)
    return (1 + (simulated >= observed - 1e-9).sum()) / (1 + simulated.count())


def _as_one_sample(
    distributions: DistributionArray, data: LifeData
) -> tuple[DistributionArray, LifeData]:
    if not isinstance(distributions, RegressionArray):
        return distributions, data
    unit_exponential = DistributionArray(FAMILIES["exponential"], np.zeros(1))
    return unit_exponential, residual_data(
        [distributions.as_column()], distributions.regression.design.data
    )


def _statistics(distributions: DistributionArray, data: LifeData) -> dict[str, float]:
    if isinstance(distributions, RegressionArray):
        return edf_statistics(*_as_one_sample(distributions, data))
    counts = cells(distributions, data)
    return edf_statistics(distributions, data) | ({} if counts is None else counts.statistics())


def _bootstrap(fit: PointEstimate, replicates: int, seed: int) -> pd.DataFrame:
    @quietly()
    def of_refit(refit: DistributionArray, data: LifeData) -> dict[str, float]:
        if data.n_failures == 0:
            raise FitError("There are no failures.")
        return _statistics(refit, data)

    return pd.DataFrame(Bootstrap(fit, seed).of_refits(of_refit, replicates))
