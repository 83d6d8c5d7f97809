"""The report, as a command from a cold start."""

import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from contenders.one_sample import censored_weibull
from timing import Job

FIRST_RELEASE = "3500ed0"
EARLY_FAILURES = [0.3, 0.8, 1.5, 3, 6, 11, 25, 60]


def _source(data: str, folder: Path) -> str:
    if data == "early failures":
        rows = {"time": [*EARLY_FAILURES, 1000], "failed": [1] * 8 + [0], "count": [1] * 8 + [1500]}
    elif data == "1e6 rows":
        times, failed = censored_weibull(1_000_000)
        rows = {"time": times, "failed": failed.astype(np.int8)}
    elif data.startswith("soak "):
        from soak_data import simulate

        rows = simulate(int(data.split()[1])).data.to_frame()
    else:
        return data
    pd.DataFrame(rows).to_csv(folder / "data.csv", index=False)
    return "data.csv"


def report(data: str, variant: str = "") -> Job:
    """`variant` is "first release", or "first run" for an empty cache of compiled programs."""
    scratch = TemporaryDirectory()
    folder = Path(scratch.name)
    if variant == "first release":  # which Python finds first, in the working folder
        archive = subprocess.check_output(
            ["git", "archive", FIRST_RELEASE], cwd=Path(__file__).parents[2]
        )
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    command = [sys.executable, "-m", "stanbath", "report", _source(data, folder), "--seed", "1"]

    def job() -> None:
        with TemporaryDirectory(dir=scratch.name) as cache:
            environment = os.environ | ({"STANBATH_CACHE": cache} if variant == "first run" else {})
            subprocess.run(command, cwd=folder, env=environment, check=True, capture_output=True)

    return job
