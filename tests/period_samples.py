"""Start/stop rows, and their likelihood from one-sample distributions alone."""

from pathlib import Path

import numpy as np
import pandas as pd

import stanbath as sb

FOLDER = Path(__file__).with_name("reference")
OVERLOAD = pd.read_csv(FOLDER / "overload.csv")
TRIAL = pd.read_csv(FOLDER / "weighted_trial.csv")


def overload(rows=OVERLOAD, **more):
    columns = {"entry": rows["start"], "id": rows["id"], "covariates": rows[["overload"]]}
    return sb.LifeData(rows["stop"], rows["event"], **columns | more)


def trial(**more):
    return sb.LifeData(TRIAL["time"], TRIAL["status"], covariates=TRIAL[["age", "arm"]], **more)


def periods(size=30, seed=1, gaps=False, inspections=True):
    """With late entry, up to five periods a unit, and failures of every kind, in no order."""
    rng, rows = np.random.default_rng(seed), []
    for unit in range(size):
        start, count = rng.choice([0, 0, 0, 0.3]), rng.integers(1, 6)
        fixed = {"id": f"u{unit}", "x": rng.normal(), "site": unit % 5, "mode": "ab"[unit % 2]}
        for number in range(count):
            lower = upper = stop = start + rng.uniform(0.2, 1.2)
            if number < count - 1 or unit % 4 == 0:
                upper = np.inf
            elif inspections and unit % 4 == 1:
                lower = rng.choice([start, (start + stop) / 2])
            changing = {"load": rng.normal(), "duty": rng.choice(["high", "low"])}
            rows.append({"entry": start, "lower": lower, "upper": upper, **fixed, **changing})
            start = stop + rng.choice([0, 0.4]) * gaps
    return pd.DataFrame(rows).sample(frac=1, random_state=seed)


def as_data(rows, modes=False, **more):
    return sb.LifeData.intervals(
        rows["lower"],
        rows["upper"],
        entry=rows["entry"],
        id=rows["id"],
        covariates=rows[["x", "site", "load", "duty"]],
        mode=rows["mode"] if modes else None,
        **more,
    )


def unit_logliks(rows, conditions):
    """By id. `conditions` gives a row's distribution, AFT predictor and log hazard ratio."""
    found = {}
    for unit, own in rows.sort_values("entry").groupby("id"):
        total, age, time = 0.0, 0.0, 0.0
        for row in own.itertuples():
            distribution, aft, ph = conditions(row)
            pace, ratio = np.exp(-aft), np.exp(ph)
            entry, lower, upper = age + pace * (np.array([row.entry, row.lower, row.upper]) - time)
            gained = ratio * np.diff(distribution.cumulative_hazard([entry, lower, upper]))
            total -= gained[0]
            if row.lower == row.upper:
                total += np.log(ratio * pace * distribution.hazard(lower))
            elif row.upper < np.inf:
                total += np.log(-np.expm1(-gained[1]))
            age, time = lower, row.lower
        found[unit] = total
    return pd.Series(found)


def weibull_cumhaz(times, starts, aft, ph, shape, scale):
    """For a unit that has these predictors from these ages on."""
    spent = np.clip(np.subtract.outer(times, starts), 0, np.diff(starts, append=np.inf))
    ages = np.cumsum(spent * np.exp(-np.asarray(aft, dtype=float)), axis=-1)
    return (np.diff((ages / scale) ** shape, prepend=0) * np.exp(ph)).sum(axis=-1)
