"""The report, as a command from a cold start."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from contenders.one_sample import censored_weibull
from timing import Job

EARLY_FAILURES = [0.3, 0.8, 1.5, 3, 6, 11, 25, 60]


def _arguments(data: str, folder: Path, drives: str) -> list[str]:
    if data == "early failures":
        rows = {"time": [*EARLY_FAILURES, 1000], "failed": [1] * 8 + [0], "count": [1] * 8 + [1500]}
    elif data == "1e6 rows":
        times, failed = censored_weibull(1_000_000)
        rows = {"time": times, "failed": failed.astype(np.int8)}
    elif data.startswith("soak "):
        from soak_data import simulate

        rows = simulate(int(data.split()[1])).data.to_frame()
    elif drives:
        rows = pd.read_csv(drives)
        rows = rows[rows.pop("model").str.endswith(data)]
    else:
        return [data] + ["--ph", "age + sex"] * (data == "mgus")
    pd.DataFrame(rows).to_csv(folder / "data.csv", index=False)
    return ["data.csv"]


def report(data: str, variant: str = "", drives: str = "") -> Job:
    """`variant` is "first run" for an empty cache of compiled programs."""
    scratch = TemporaryDirectory()
    folder = Path(scratch.name)
    command = [sys.executable, "-m", "stanbath", "report", *_arguments(data, folder, drives)]
    command += ["--seed", "1"]

    def job() -> None:
        with TemporaryDirectory(dir=scratch.name) as cache:
            environment = os.environ | ({"STANBATH_CACHE": cache} if variant == "first run" else {})
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)

    return job
