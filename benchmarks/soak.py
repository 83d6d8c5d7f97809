"""Runs `compare`, a posterior and the reliability answers on simulated data of every kind.

    python benchmarks/soak.py [--sets 1000] [--first 0] [--only N ...]
        [--structures | --fleets | --reports]

Each set runs under a cap on time and memory. The command counts hangs, crashes and silent
failures, and exits with 1 if there is any. A refusal that gives its reason is none of these.
"""

import argparse
import multiprocessing
import os
import sys
import time
import traceback
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import chain
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import psutil
import soak_checks
from soak_data import simulate
from soak_fleets import examine_fleet, simulate_fleet

import stanbath as sb

FAULTS = ("hang", "over memory", "crash", "silent failure")
STRUCTURES = [
    "cure(weibull)",
    "threshold(weibull)",
    "mixture(weibull, weibull)",
    "competing(weibull, weibull)",
    "spline",
    "weibull",
    "generalized_gamma",
]
AARSET = -1  # the number of the set against which reports are timed
SLOW_SECONDS = 120  # sets that end, but take longer than this, are named


class Outcome(NamedTuple):
    number: int
    kind: str
    detail: str
    seconds: float
    megabytes: float


def examine(number: int, draws: int, engine: str, families: list[str]) -> tuple[str, str]:
    """The kind of outcome for this data set, and what was seen."""
    case = simulate(number)
    comparison = sb.compare(case.data, families, engine="embedded", progress=False)
    faults = list(soak_checks.of_comparison(comparison, case, families))
    # The best family is what users sample; any other may be far from the data.
    key = families[number // 2 % len(families)]
    if comparison.fits and number % 2:
        key = comparison.table.index[0]
        faults += soak_checks.of_answers(comparison.fits[key])
    try:
        model = sb.Model(key, engine=engine)
        posterior = model.sample(case.data, seed=number, draws=draws, cores=1, progress=False)
    except sb.FitError as error:
        kind, said = "posterior refused", str(error)
    else:
        faults += soak_checks.of_answers(posterior)
        kind = "ok" if posterior.diagnostics.ok else "posterior flagged"
        said = "; ".join(posterior.diagnostics.problems)
    if faults:
        return "silent failure", "\n".join([key, *faults])
    return kind, f"{key} {said}"


def examine_report(number: int) -> tuple[str, str]:
    data = sb.load_dataset("aarset") if number == AARSET else simulate(number).data
    with TemporaryDirectory() as folder:
        try:
            sb.report(data, Path(folder, "report.html"), seed=1, engine="embedded")
        except sb.FitError as error:
            return "report refused", str(error)
    return "ok", ""


def serve(connection: Connection, task: Callable[[int], tuple[str, str]]) -> None:
    warnings.simplefilter("ignore", sb.FitWarning)
    warnings.simplefilter("error", RuntimeWarning)  # a stray one from NumPy means a NaN somewhere
    while True:
        number = connection.recv()
        try:
            connection.send(task(number))
        except Exception:
            connection.send(("crash", traceback.format_exc()))


class Worker:
    """A process that lasts from one set to the next, to keep what Stan has compiled."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._args = args
        self._connection, theirs = multiprocessing.Pipe()
        families = STRUCTURES if args.structures else list(sb.FAMILIES)
        task = partial(examine, draws=args.draws, engine=args.engine, families=families)
        if args.fleets:
            task = partial(examine_fleet, draws=args.draws, engine=args.engine)
        self._process = multiprocessing.get_context("spawn").Process(
            target=serve, args=(theirs, examine_report if args.reports else task), daemon=True
        )
        self._process.start()
        theirs.close()

    def _family(self) -> list[psutil.Process]:
        process = psutil.Process(self._process.pid)
        return [process, *process.children(recursive=True)]

    def _usage(self) -> tuple[float, float]:
        """Processor seconds so far, ended children included, and megabytes now."""
        family = self._family()
        seconds = sum(sum(process.cpu_times()[:4]) for process in family)
        return seconds, sum(process.memory_info().rss for process in family) / 1e6

    def run(self, number: int) -> Outcome:
        deadline = time.monotonic() + 10 * self._args.seconds  # for a wait that takes no CPU
        before, seconds, peak, verdict = self._usage()[0], 0.0, 0.0, None
        self._connection.send(number)
        while verdict is None:
            with suppress(psutil.Error):
                total, megabytes = self._usage()
                seconds, peak = total - before, max(peak, megabytes)
            if peak > self._args.megabytes:
                verdict = "over memory", ""
            elif seconds > self._args.seconds or time.monotonic() > deadline:
                verdict = "hang", ""
            elif self._connection.poll(0.5):
                try:
                    verdict = self._connection.recv()
                    with suppress(psutil.Error):
                        seconds = self._usage()[0] - before
                except (EOFError, OSError):
                    verdict = "crash", "the process died"
        return Outcome(number, *verdict, seconds, peak)

    def end(self) -> None:
        with suppress(psutil.Error):
            for process in self._family():
                process.kill()
        self._process.join()


def work_through(numbers: Iterator[int], args: argparse.Namespace) -> list[Outcome]:
    outcomes, worker, case_of = [], Worker(args), simulate_fleet if args.fleets else simulate
    try:
        for number in chain([AARSET] * 2 * args.reports, numbers):  # the first loads everything
            outcomes.append(outcome := worker.run(number))
            description = "Aarset" if number == AARSET else case_of(number).description
            print(
                f"{number} {outcome.kind}, {outcome.seconds:.1f} s, {outcome.megabytes:.0f} MB: "
                f"{description}. {outcome.detail}",
                flush=True,
            )
            if outcome.kind in FAULTS[:3]:
                worker.end()
                worker = Worker(args)
    finally:
        worker.end()
    return outcomes


def main(argv: Any = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the number of the first set")
    parser.add_argument("--only", type=int, nargs="+", help="run these sets again")
    parser.add_argument("--structures", action="store_true", help="in place of the catalogue")
    parser.add_argument("--fleets", action="store_true", help="groups, periods and forecasts")
    parser.add_argument("--reports", action="store_true", help="time the report against Aarset's")
    parser.add_argument("--seconds", type=float, default=600, help="of CPU, for each set")
    parser.add_argument("--megabytes", type=float, default=1500, help="for each set")
    parser.add_argument("--draws", type=int, default=250, help="for each of four chains")
    parser.add_argument("--engine", default="embedded", help="for the posterior")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    args = parser.parse_args(argv)
    os.environ["OPENBLAS_NUM_THREADS"] = os.environ["STANBATH_CORES"] = "1"
    numbers = iter(args.only or range(args.first, args.first + args.sets))
    with ThreadPoolExecutor(args.workers) as pool:
        parts = [pool.submit(work_through, numbers, args) for _ in range(args.workers)]
        outcomes = [outcome for part in parts for outcome in part.result()]
    of_aarset = [outcome.seconds for outcome in outcomes if outcome.number == AARSET]
    outcomes = [outcome for outcome in outcomes if outcome.number != AARSET]
    counts = Counter(dict.fromkeys(FAULTS, 0))
    counts.update(outcome.kind for outcome in outcomes)
    seconds = sorted(outcome.seconds for outcome in outcomes)
    print(f"\n{len(outcomes)} sets: " + ", ".join(f"{kind} {n}" for kind, n in counts.items()))
    print(
        f"Median {seconds[len(seconds) // 2]:.1f} s, longest {seconds[-1]:.0f} s, "
        f"most memory {max(outcome.megabytes for outcome in outcomes):.0f} MB"
    )
    if of_aarset:
        over = sorted(o.number for o in outcomes if o.seconds > 2 * min(of_aarset))
        print(f"Aarset takes {min(of_aarset):.1f} s. {len(over)} sets take over twice that:", *over)
    if slow := [o.number for o in outcomes if o.seconds > SLOW_SECONDS and o.kind != "hang"]:
        print(f"Over {SLOW_SECONDS} s:", *sorted(slow))
    return int(any(counts[kind] for kind in FAULTS))


if __name__ == "__main__":
    sys.exit(main())
