"""Time and memory with covariates that change, and the time of a marginal curve.

Each row runs in a process of its own. The peer is lifelines' Weibull AFT model, given the same
start/stop rows as late entries, which for a Weibull is the model `ph`.

    python benchmarks/periods.py [--periods N ...] [--units N]
"""

import argparse
import importlib.util
import multiprocessing
import resource
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import stanbath as sb

SHAPE, SCALE, LOAD, SIZE = 1.8, 14.0, 0.4, -0.3


def simulated(periods: int, target: str, seed: int = 1) -> pd.DataFrame:
    """Up to 20 periods of length 1 for each unit, with a new load in each."""
    rng, units = np.random.default_rng(seed), periods // 8
    load, size = rng.normal(size=(units, 20)), rng.normal(size=(units, 1))
    effect = LOAD * load + SIZE * size
    ages = np.cumsum(np.exp(-effect * (target == "aft")), axis=1)
    gains = np.diff((ages / SCALE) ** SHAPE, prepend=0) * np.exp(effect * (target == "ph"))
    left = rng.exponential(size=(units, 1)) - np.cumsum(gains, axis=1) + gains
    unit, start = np.nonzero(left > 0)
    failed, before = (left < gains)[unit, start], (ages - np.diff(ages, prepend=0))[unit, start]
    own = left[unit, start] / np.exp(effect[unit, start] * (target == "ph"))
    age = SCALE * ((before / SCALE) ** SHAPE + own) ** (1 / SHAPE)
    lived = np.where(failed, (age - before) * np.exp(effect[unit, start] * (target == "aft")), 1)
    rows = {"id": unit, "start": start, "stop": start + lived, "event": failed}
    return pd.DataFrame(rows | {"load": load[unit, start], "size": size[unit, 0]})[:periods]


def ours(rows: pd.DataFrame, target: str) -> float:
    covariates = rows[["load", "size"]]
    data = sb.LifeData(
        rows["stop"], rows["event"], entry=rows["start"], id=rows["id"], covariates=covariates
    )
    return sb.Model("weibull", engine="embedded", **{target: "load + size"}).mle(data).loglik


def of_lifelines(rows: pd.DataFrame, _: str) -> float:
    from lifelines import WeibullAFTFitter

    fit = WeibullAFTFitter().fit(rows.drop(columns="id"), "stop", "event", entry_col="start")
    return float(fit.log_likelihood_)


def timed_fit(fit: Callable[[pd.DataFrame, str], float], periods: int, target: str) -> list[Any]:
    fit(simulated(500, target), target)  # so that imports and compiling do not count
    rows, started = simulated(periods, target), time.perf_counter()
    loglik = fit(rows, target)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return [len(rows), target, fit.__name__, time.perf_counter() - started, peak, loglik]


def timed_marginal(units: int, formulas: dict[str, Any]) -> list[Any]:
    rng = np.random.default_rng(1)
    x = pd.DataFrame(rng.normal(size=(units, 4)), columns=list("abcd"))
    x["arm"] = rng.integers(2, size=units)
    lives = rng.weibull(SHAPE, units) * np.exp(x @ [0.4, -0.3, 0.2, 0.1, 0.5])
    data = sb.LifeData(np.minimum(lives, 3), lives < 3, covariates=x)
    clock = [time.perf_counter()]
    posterior = sb.Model("weibull", engine="embedded", **formulas).sample(data, seed=1)
    clock.append(time.perf_counter())
    posterior.marginal(arm=1).survival(np.linspace(0.03, 3, 100))
    clock.append(time.perf_counter())
    posterior.contrast(
        {"arm": 1}, {"arm": 0}, marginal=True, kind="difference", of=lambda d: d.restricted_mean(3)
    )
    return [str(formulas), *np.diff([*clock, time.perf_counter()])]


def alone(function: Callable[..., list[Any]], *arguments: Any) -> list[Any]:
    context = multiprocessing.get_context("spawn")
    queue = context.SimpleQueue()
    process = context.Process(target=_put, args=(queue, function, arguments))
    process.start()
    process.join()
    if process.exitcode:
        raise SystemExit(process.exitcode)
    return queue.get()


def _put(queue: Any, function: Callable[..., list[Any]], arguments: tuple[Any, ...]) -> None:
    warnings.simplefilter("ignore")
    queue.put(function(*arguments))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--periods", type=int, nargs="+", default=[10**4, 10**5, 10**6])
    parser.add_argument("--units", type=int, default=10_000)
    arguments = parser.parse_args()
    jobs = [(ours, "aft"), (ours, "ph")]
    jobs += [(of_lifelines, "ph")] * bool(importlib.util.find_spec("lifelines"))
    fits = [
        alone(timed_fit, fit, size, target) for size in arguments.periods for fit, target in jobs
    ]
    columns = ["periods", "model", "by", "seconds", "peak MB", "loglik"]
    print(pd.DataFrame(fits, columns=columns).round(3).to_string(index=False), end="\n\n")
    every = "a + b + c + d + arm"
    models = {"aft": every}, {"ph": every}, {"aft": every, "varying": {"shape": "a + arm"}}
    curves = [alone(timed_marginal, arguments.units, formulas) for formulas in models]
    columns = ["seconds for", "posterior", "curve at 100 ages", "difference of restricted means"]
    print(pd.DataFrame(curves, columns=columns).round(1).to_string(index=False))


if __name__ == "__main__":
    main()
