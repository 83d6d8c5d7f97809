"""The speed of multilevel models: on the drives against a plain Stan program, and by their size.

    python benchmarks/multilevel_speed.py drives FILE [--seeds 1 2 3]
    python benchmarks/multilevel_speed.py plain FILE [--draws 300]
    python benchmarks/multilevel_speed.py report FILE
    python benchmarks/multilevel_speed.py groups [--sizes 50 500 5000]

FILE has the columns model, entry, hours, failed and count. The effective size is the least bulk ESS
among the parameters and the groups' effects, and the seconds include the warm-up.
"""

import argparse
import resource
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import stanbath as sb
from stanbath.engines.chain_statistics import chain_statistics
from stanbath.errors import quietly

DRIVES = sb.Model(
    sb.competing(early=sb.cure("weibull"), wear="weibull"),
    varying=dict.fromkeys(("susceptible[early]", "shape[wear]", "B20[wear]"), "(1 | model)"),
    priors={
        "shape[early]": sb.LogNormal(0, 1),
        "scale[early]": sb.LogNormal(7, 2),
        "shape[wear]": sb.LogNormal(0, 2),
        "B20[wear]": sb.LogNormal(9, 2),
    },
    engine="embedded",
)
UNITS_IN_A_GROUP = 20


def row(name: str, draws: np.ndarray, seconds: float, divergences: int) -> str:
    """The draws are by (chain, draw, parameter)."""
    statistics = chain_statistics(draws)
    least, r_hat = statistics["ess_bulk"].min(), statistics["r_hat"].max()
    figures = f"{seconds:.0f} | {least:.0f} | {least / seconds:.3g} | {r_hat:.3f} | {divergences}"
    return f"| {name} | {figures} |"


@quietly()
def ours(name: str, model: sb.Model, data: sb.LifeData, seed: int) -> str:
    started = time.perf_counter()
    posterior = model.sample(data, seed=seed, progress=False)
    seconds, draws = time.perf_counter() - started, posterior.draws.to_numpy()
    by_chain = draws.reshape(4, -1, draws.shape[1])
    return row(name, by_chain, seconds, posterior.diagnostics.divergences)


def plain(path: Path, draws: int, seed: int) -> str:
    """It starts at the posterior's centre, since from Stan's own starts it finds other modes."""
    import stanli

    rows = pd.read_csv(path).query("hours > 0")
    group, late = pd.factorize(rows["model"])[0] + 1, (rows["entry"] > 0).to_numpy()
    data: dict[str, Any] = {
        "log_t": np.log(rows["hours"]),
        "n": rows["count"],
        "g": group,
        "log_entry": np.log(rows["entry"][late]),
        "n_entry": rows["count"][late],
        "g_entry": group[late],
        "failed": np.flatnonzero(rows["failed"]) + 1,
    }
    data = {name: values.tolist() for name, values in data.items()}
    data |= {"G": max(data["g"]), "N": len(rows), "N_entry": len(data["g_entry"])}
    data["N_failed"] = len(data["failed"])
    code = (Path(__file__).with_name("contenders") / "plain_drives.stan").read_text()
    model, groups = stanli.Model(stan_code=code, data=data), data["G"]
    start = np.r_[
        -0.2, 8.3, -3, 0.8, 10.4, 0.6, -0.35, -0.35, np.zeros(2 * groups), [10.4] * groups
    ]
    started = time.perf_counter()
    fit = model.sample(chains=2, warmup=draws, samples=draws, seed=seed, inits=start, refresh=0)
    seconds = time.perf_counter() - started
    return row("Plain Stan", fit.draws(), seconds, int(fit["divergent__"].sum()))


def simulated_fleet(groups: int) -> sb.LifeData:
    rng, lot = np.random.default_rng(groups), np.repeat(np.arange(groups), UNITS_IN_A_GROUP)
    shape, b10 = rng.lognormal(0.6, 0.25, groups)[lot], rng.lognormal(6, 0.4, groups)[lot]
    lives = b10 * (rng.exponential(size=len(lot)) / -np.log(0.9)) ** (1 / shape)
    ages = rng.uniform(300, 1200, len(lot))
    return sb.LifeData(np.minimum(lives, ages), lives <= ages, covariates={"lot": lot})


def of_size(groups: int) -> str:
    model = sb.Model(
        "weibull", varying=dict.fromkeys(("B10", "shape"), "(1 | lot)"), engine="embedded"
    )
    figures = ours(f"{groups:,} groups", model, simulated_fleet(groups), 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return f"{figures} {peak / (2**20 if sys.platform == 'darwin' else 2**10):,.0f} |"


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=("drives", "plain", "report", "groups"))
    parser.add_argument("file", type=Path, nargs="?")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--draws", type=int, default=300, help="of the plain program, and warm-up")
    parser.add_argument("--sizes", type=int, nargs="+", default=[50, 500, 5000])
    args = parser.parse_args(arguments)
    heading = "| Run | Seconds | Effective size | Per second | R-hat | Divergences |"
    if args.what == "groups":
        print(f"{heading} Peak MB |")
        for size in args.sizes:  # each in a new process, for its peak of memory
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                print(pool.submit(of_size, size).result(), flush=True)
        return 0
    if args.file is None:
        parser.error(f"{args.what} needs the file of the drives")
    data = sb.read_data(args.file, covariates=["model"], quiet=True)
    print("| Run | Seconds | Converged |" if args.what == "report" else heading)
    for seed in args.seeds:
        if args.what == "drives":
            print(ours(f"stanbath, seed {seed}", DRIVES, data, seed), flush=True)
        elif args.what == "plain":
            print(plain(args.file, args.draws, seed), flush=True)
        else:
            with tempfile.TemporaryDirectory() as folder:
                started = time.perf_counter()
                made = sb.report(
                    data, Path(folder, "a.html"), by="model", seed=seed, engine="embedded"
                )
            seconds, is_ok = time.perf_counter() - started, made.posterior.diagnostics.ok
            print(f"| Report, seed {seed} | {seconds:.0f} | {is_ok} |", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
