"""Times stanbath beside its peers, in one run, and prints a Markdown table for each job.

    pip install ".[benchmark]"
    python benchmarks/peers.py [JOB ...] [--drives FILE]

A ratio is the row's time over the first row's; for samplers, the first row's effective draws per
second over the row's. FILE has Backblaze's drives, with the columns model, entry, hours, failed,
in_service and count. The rows that need it do not run without it.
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
DRIVES = "--drives"  # among a contender's arguments, it stands for that file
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
            "nutpie": ["one_sample.nutpie_emw"],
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
                "nutpie": ["regression.nutpie_kidney", job == "groups"],
            },
        )
        for job, model in (("aft", "Weibull AFT posterior"), ("groups", "A random intercept"))
    },
    "posterior-aft-large": (
        "Weibull AFT posterior on 1e4 rows and 10 covariates, with compile time",
        {
            "stanbath": ["large_posterior.stanbath_aft", 10_000],
            "NumPyro": ["large_posterior.numpyro_aft", 10_000],
            "nutpie": ["large_posterior.nutpie_aft", 10_000],
            "plain Stan program, embedded": ["large_posterior.plain_stan_aft", 10_000],
            "stanbath, 1e6 rows": ["large_posterior.stanbath_aft", MILLION],
        },
    ),
    **{
        f"groups-{method}": (
            f"B10 for each of 44 drive models, from a random intercept by `{method}`",
            {
                "The fit": ["answers.drive_models", DRIVES, method, False],
                "The 44 answers": ["answers.drive_models", DRIVES, method, True],
            },
        )
        for method in ("mle", "sample")
    },
    **{
        f"refits-{job}": (
            f"Answers from 500 refits: {title}",
            {
                "The fit": ["answers.refitted", job, "fit"],
                "Its default forecast": ["answers.refitted", job, "forecast"],
                "A bootstrap interval": ["answers.refitted", job, "interval"],
            },
        )
        for job, title in (
            ("cure", "a cure regression on `mgus`"),
            ("periods", "a changing covariate on `heart`"),
            ("weibull", "a Weibull on 100 censored units"),
            ("emw", "EMW on 100 censored units"),
        )
    },
    "report": (
        "The report, from a cold start",
        {
            "Aarset": ["reports.report", "aarset"],
            "Aarset, with nothing compiled yet": ["reports.report", "aarset", "first run"],
            "4,704 drives of ST3000DM001": ["reports.report", "ST3000DM001", "", DRIVES],
            '`mgus`, with `--ph "age + sex"`': ["reports.report", "mgus"],
            "8 early failures and 1,500 survivors": ["reports.report", "early failures"],
            "100 units, with every kind of censoring": ["reports.report", "soak 26"],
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


def measure(contender: list, drives: Path | None) -> dict[str, float] | str:
    """Its figures, or the reason why it did not run."""
    if DRIVES in contender and drives is None:
        return f"it needs {DRIVES}"
    contender = [str(drives) if one == DRIVES else one for one in contender]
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


def print_table(job: str, drives: Path | None) -> None:
    title, contenders = JOBS[job]
    results = {label: measure(one, drives) for label, one in contenders.items()}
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
    parser.add_argument(DRIVES, type=lambda name: Path(name).resolve(), metavar="FILE")
    args = parser.parse_args()
    jobs = args.jobs or list(JOBS)
    if unknown := set(jobs) - set(JOBS):
        parser.error(f"unknown job {unknown.pop()!r}")
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}", end=""
    )
    for package in ("stanli", "cmdstanpy", "surpyval", "lifelines", "scipy", "nutpie", "numpyro"):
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
            print_table(job, args.drives)


if __name__ == "__main__":
    main()
