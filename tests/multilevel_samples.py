"""Simulated fleets with groups, for the tests of multilevel models."""

import numpy as np
import pandas as pd

import stanbath as sb

LOT = "(1 | lot)"
LEVEL_AND_SHAPE = {"B10": LOT, "shape": LOT}
BRIEF = {"seed": 1, "chains": 2, "draws": 100, "warmup": 200, "adapt_delta": 0.9}


def weibull_lots(b10s, shapes, units, last_ages=(300, 1500), seed=1):
    """A table with a lot for each B10. Each unit is watched to an age between the `last_ages`."""
    rng, lot = np.random.default_rng(seed), np.repeat(np.arange(len(b10s)), units)
    spent = rng.exponential(size=len(lot)) / -np.log(0.9)
    lives = np.array(b10s)[lot] * spent ** (1 / np.array(shapes, dtype=float)[lot])
    ages = rng.uniform(*last_ages, len(lot))
    names = np.array([*"ABCDEFGHIJKLMNOPQRSTUVWXYZ"])[lot]
    return pd.DataFrame({"lot": names, "days": np.minimum(lives, ages), "failed": lives <= ages})


def as_data(table):
    covariates = table.drop(columns=["days", "failed"])
    return sb.LifeData(table["days"], table["failed"], covariates=covariates, unit="days")


def own_parameters(posterior, lot):
    """The draws of one lot's B10 and shape, from the columns of `draws`."""
    draws = posterior.draws
    return [
        (draws[name] * np.exp(draws[f"effect({name} | lot)[{lot}]"])).to_numpy()
        for name in LEVEL_AND_SHAPE
    ]


def weibull_cumhaz(ages, b10, shape):
    return -np.log(0.9) * (ages / b10) ** shape
