"""Times stanbath beside its peers, in one run, and prints a Markdown table for each job.

    pip install ".[benchmark]"
    python benchmarks/peers.py [JOB ...]

A ratio is the row's time over the first row's; for samplers, the first row's effective draws per
second over the row's.
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import time
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

MILLION = 1_000_000
# Each contender is a function in contenders/ with its arguments, or a command for Python.
JOBS = {
    "emw": (
        "EMW maximum likelihood on Aarset",
        {
            "stanbath": ["one_sample.stanbath_mle", "emw", 0, "embedded"],
            "stanbath, CmdStan": ["one_sample.stanbath_mle", "emw", 0, "cmdstan"],
            "surpyval": ["one_sample.surpyval_emw"],
            "lifelines": ["one_sample.lifelines_emw"],
            "stanbath, `compare` of all families": ["one_sample.stanbath_compare", "embedded"],
        },
    ),
    "weibull": (
        "Weibull on Aarset",
        {
            "stanbath": ["one_sample.stanbath_mle", "weibull", 0, "embedded"],
            "stanbath, CmdStan": ["one_sample.stanbath_mle", "weibull", 0, "cmdstan"],
            "scipy": ["one_sample.scipy_weibull", 0],
            "surpyval": ["one_sample.surpyval_weibull", 0],
            "lifelines": ["one_sample.lifelines_weibull", 0],
        },
    ),
    "large": (
        "Weibull on 1e6 distinct right-censored rows",
        {
            "stanbath": ["one_sample.stanbath_mle", "weibull", MILLION, "embedded"],
            "stanbath, CmdStan": ["one_sample.stanbath_mle", "weibull", MILLION, "cmdstan"],
            "surpyval": ["one_sample.surpyval_weibull", MILLION],
            "lifelines": ["one_sample.lifelines_weibull", MILLION],
            "scipy": ["one_sample.scipy_weibull", MILLION],
            "stanbath, 1e7 rows": ["one_sample.stanbath_mle", "weibull", 10 * MILLION, "embedded"],
        },
    ),
    "posterior": (
        "EMW posterior on Aarset, with the same gamma priors",
        {
            "stanbath": ["one_sample.stanbath_sample", 0, "embedded"],
            "stanbath, CmdStan": ["one_sample.stanbath_sample", 0, "cmdstan"],
            "PyMC": ["one_sample.pymc_emw"],
            "plain Stan program, embedded": ["one_sample.plain_stan_emw"],
        },
    ),
    "scaling": (
        "EMW posterior on large data",
        {
            f"stanbath, 1e{power} rows": ["one_sample.stanbath_sample", 10**power, "embedded"]
            for power in (4, 6, 7)
        },
    ),
    **{
        f"intervals{'-large' * (size == MILLION)}{'-posterior' * is_sampled}": (
            f"EMW {'posterior' if is_sampled else 'maximum likelihood'} on {size:,} rows",
            {
                "exact times": ["one_sample.stanbath_inspected", size, True, is_sampled],
                "distinct intervals": ["one_sample.stanbath_inspected", size, False, is_sampled],
            },
        )
        for size in (5000, MILLION)
        for is_sampled in (False, True)
    },
    "aft": (
        "Weibull AFT on 1e5 rows and 10 covariates",
        {
            "stanbath": ["regression.stanbath_aft", 100_000],
            "R's survreg": ["regression.survreg", 100_000],
            "lifelines": ["regression.lifelines_aft", 100_000],
            "surpyval": ["regression.surpyval_aft", 100_000],
            "stanbath, 1e6 rows": ["regression.stanbath_aft", MILLION],
            "stanbath, 1e7 rows": ["regression.stanbath_aft", 10 * MILLION],
        },
    ),
    "mgus": (
        "EMW AFT on `mgus`",
        {name: [f"regression.{name}_mgus"] for name in ("stanbath", "lifelines", "surpyval")},
    ),
    **{
        f"posterior-{job}": (
            f"{model} on `kidney`, with the same priors",
            {
                "stanbath": ["regression.stanbath_kidney", job == "groups"],
                "PyMC": ["regression.pymc_kidney", job == "groups"],
            },
        )
        for job, model in (("aft", "Weibull AFT posterior"), ("groups", "A random intercept"))
    },
    "aft-scaling": (
        "Weibull AFT posterior with 10 covariates",
        {f"1e{power} rows": ["regression.stanbath_aft", 10**power, True] for power in (4, 6)},
    ),
    "report": (
        "The report, from a cold start",
        {
            "Aarset": ["reports.report", "aarset"],
            "Aarset, with nothing compiled yet": ["reports.report", "aarset", "first run"],
            "Aarset, version 0.1.0, which does not average": [
                "reports.report",
                "aarset",
                "first release",
            ],
            "8 early failures and 1,500 survivors": ["reports.report", "early failures"],
            "Set 26 of the soak: 100 units of every kind": ["reports.report", "soak 26"],
            "A CSV file of 1e6 rows": ["reports.report", "1e6 rows"],
        },
    ),
    "import": (
        "Start-up",
        {
            "`import stanbath`, then `Model`": ["-c", "import stanbath; stanbath.Model"],
            "`import stanbath`": ["-c", "import stanbath"],
            "`stanbath --help`": ["-m", "stanbath", "--help"],
            "`import surpyval`": ["-c", "import surpyval"],
        },
    ),
    "study": (
        "A study of 400 EMW fits",
        {
            "two workers": ["one_sample.stanbath_study", 2],
            "one worker": ["one_sample.stanbath_study", 1],
        },
    ),
}
COLUMNS = {
    "seconds": ("Seconds", "{:.3g}"),
    "ess_per_second": ("Bulk ESS per second", "{:.0f}"),
    "ratio": ("Ratio", "{:.3g}"),
    "loglik": ("Log-likelihood", "{:.4f}"),
    "error": ("Error of the log-likelihood", "{:.0e}"),
    "divergences": ("Divergences", "{:.0f}"),
    "peak_mb": ("Peak MB", "{:.0f}"),
}


def measure(contender: list) -> dict[str, float] | str:
    """Its figures, or the reason why it did not run."""
    is_command = contender[0].startswith("-")
    script = [str(Path(__file__).with_name("timing.py")), json.dumps(contender)]
    times = []
    for _ in range(9 if is_command else 1):
        started = time.perf_counter()
        command = [sys.executable, *(contender if is_command else script)]
        done = subprocess.run(command, capture_output=True, text=True)
        times.append(time.perf_counter() - started)
        if done.returncode:
            return done.stderr.strip().splitlines()[-1][:80]
    return {"seconds": median(times)} if is_command else json.loads(done.stdout.splitlines()[-1])


def print_table(job: str) -> None:
    title, contenders = JOBS[job]
    results = {label: measure(contender) for label, contender in contenders.items()}
    rows = {label: result for label, result in results.items() if isinstance(result, dict)}
    first = next(iter(rows.values()), {})
    for row in rows.values():
        by_rate = job.startswith("posterior")
        key = "ess_per_second" if by_rate else "seconds"
        row["ratio"] = first[key] / row[key] if by_rate else row[key] / first[key]
    shown = [key for key in COLUMNS if any(key in row for row in rows.values())]
    print(f"\n### {title}\n\n| | " + " | ".join(COLUMNS[key][0] for key in shown) + " |")
    print("|---|" + "--:|" * len(shown))
    for label, result in results.items():
        if isinstance(result, str):
            print(f"| {label} | did not run: {result} |")
        else:
            print(
                f"| {label} | "
                + " | ".join(COLUMNS[k][1].format(result[k]) if k in result else "" for k in shown)
                + " |"
            )
    sys.stdout.flush()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"of {', '.join(JOBS)}; default all")
    jobs = parser.parse_args().jobs or list(JOBS)
    if unknown := set(jobs) - set(JOBS):
        parser.error(f"unknown job {unknown.pop()!r}")
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}", end=""
    )
    for package in ("stanli", "cmdstanpy", "surpyval", "lifelines", "scipy", "pymc"):
        try:
            print(f", {package} {version(package)}", end="")
        except PackageNotFoundError:
            print(f", no {package}", end="")
    print()
    with (
        TemporaryDirectory() as bytecode
    ):  # an installed package has its own, but a checkout may not
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = bytecode
        for job in jobs:
            print_table(job)


if __name__ == "__main__":
    main()
