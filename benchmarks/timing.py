"""Times one contender of benchmarks/peers.py, in a process of its own.

A contender prepares its inputs and returns the job. The job returns the log-likelihood that it
reached, or a Sampled or a Timed. Peers get each model as their own documentation writes one.
"""

import json
import resource
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from itertools import count
from statistics import median
from typing import Any

import numpy as np

Job = Callable[[], Any]


@dataclass
class Sampled:
    """Draws by (chain, draw, parameter), and the seconds to count if not the whole job's."""

    draws: np.ndarray
    divergences: int
    seconds: float | None = None
    error: float | None = None


@dataclass
class Timed:
    """For a job of which only a part counts, such as a peer's without its language's start-up."""

    seconds: float
    loglik: float | None = None


def of_posterior(posterior: Any) -> Sampled:
    draws = posterior.draws[posterior.params.index].to_numpy()
    divergences, error = posterior.diagnostics.divergences, posterior.compression_error
    return Sampled(draws.reshape(4, -1, draws.shape[1]), divergences, error=error)


def by_nutpie(model: Any, names: list[str]) -> Job:
    """For a PyMC model, which is compiled here, before the job."""
    import nutpie

    compiled, seeds = nutpie.compile_pymc_model(model), count(1)

    def job() -> Sampled:
        trace = nutpie.sample(compiled, chains=4, cores=2, seed=next(seeds), progress_bar=False)
        draws = np.concatenate([np.atleast_3d(trace.posterior[name]) for name in names], axis=-1)
        return Sampled(draws, int(trace.sample_stats["diverging"].sum()))

    return job


def from_cold(job: Job) -> Job:
    """Marks a job that is run once, so that its compile time counts."""
    job.is_cold = True
    return job


def measure(job: Job, budget: float) -> dict[str, float]:
    """Medians over as many runs as fit the budget. The first, which compiles, is not counted."""
    started = time.perf_counter()
    outcome = job()
    first = time.perf_counter() - started
    is_cold, deadline = hasattr(job, "is_cold"), time.perf_counter() + budget
    runs = [(outcome, first)] * is_cold
    while not is_cold and (len(runs) < (1 if first > 20 else 3) or time.perf_counter() < deadline):
        started = time.perf_counter()
        outcome = job()
        runs.append((outcome, getattr(outcome, "seconds", None) or time.perf_counter() - started))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    measured = {"seconds": median(seconds for _, seconds in runs)}
    if outcome is not None:  # else the work was in other processes
        measured["peak_mb"] = peak / (2**20 if sys.platform == "darwin" else 2**10)
    if hasattr(outcome, "draws"):
        from stanbath.engines.chain_statistics import chain_statistics

        rates = [chain_statistics(run.draws)["ess_bulk"].min() / seconds for run, seconds in runs]
        measured["ess_per_second"] = median(rates)
        measured["divergences"] = sum(run.divergences for run, _ in runs)
        measured |= {"error": outcome.error} if outcome.error else {}
    elif hasattr(outcome, "loglik"):
        measured = {"seconds": measured["seconds"]}
        measured |= {"loglik": outcome.loglik} if outcome.loglik else {}
    elif outcome is not None:
        measured["loglik"] = float(outcome)
    return measured


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    name, *arguments = json.loads(sys.argv[1])
    module, function = name.split(".")
    contender = getattr(import_module(f"contenders.{module}"), function)
    print(json.dumps(measure(contender(*arguments), budget=3)))
