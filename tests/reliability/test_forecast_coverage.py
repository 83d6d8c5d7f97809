"""How often a fit's forecast holds the actual count. As a script, it prints the manual's table."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

import stanbath as sb

UNITS, SEEN, PERIOD = 150, 1.0, 0.5
TRUTH = stats.weibull_min(2, scale=SEEN / np.sqrt(-np.log(0.9)))


def coverage(samples, replicates):
    """For each sample, the true chance that the count respects each bound of the 90% interval."""
    rng, rows = np.random.default_rng(1), []
    chance = 1 - TRUTH.sf(SEEN + PERIOD) / TRUTH.sf(SEEN)
    for seed in range(samples):
        lives = TRUTH.rvs(UNITS, rng)
        fit = sb.Model("weibull").mle(sb.LifeData(np.minimum(lives, SEEN), lives <= SEEN))
        count = stats.binom(np.sum(lives > SEEN), chance)
        for method in ("bootstrap", "plug-in"):
            row = fit.forecast(PERIOD, method=method, replicates=replicates, seed=seed).iloc[0]
            lower, upper = count.sf(row["lower"] - 1), count.cdf(row["upper"])
            rows.append((method, lower, upper, lower + upper - 1))
    return pd.DataFrame(rows, columns=["method", "lower", "upper", "both"]).groupby("method")


def test_the_default_covers_where_the_plug_in_does_not():
    found = coverage(samples=16, replicates=20)["both"].mean()
    assert found["plug-in"] < 0.75 < found["bootstrap"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", sb.FitWarning)
    print(coverage(samples=150, replicates=80).agg(["mean", "sem"]).round(3))
