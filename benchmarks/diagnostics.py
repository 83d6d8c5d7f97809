"""Samples every family with default settings on many data sets, and counts the runs that pass.

    python benchmarks/diagnostics.py [--only-files] [FILE ...]

The bundled data sets are always included, unless --only-files is given.
"""

import argparse
import time
import warnings

import pandas as pd

import stanbath as sb
from stanbath.data.bundled import DATASETS
from stanbath.engines.side_process import cpu_seconds_aside

ONE_SAMPLE_SETS = [name for name, record in DATASETS.items() if not record.covariates]
PAPER_FAMILIES = ["emw", "ngwd", "mubd", "twd", "modi_weibull"]


def run(family: str, data: sb.LifeData, seed: int) -> dict[str, object]:
    started = time.process_time() + cpu_seconds_aside()
    try:
        posterior = sb.Model(family, engine="embedded").sample(data, seed=seed, cores=1)
        ok, verdict = posterior.diagnostics.ok, posterior.diagnostics.verdict
        reruns = [note for note in posterior.notes if "rerun" in note]
    except sb.FitError as error:
        ok, verdict, reruns = False, str(error), []
    seconds = time.process_time() + cpu_seconds_aside() - started
    outcome = "FAILED " + verdict if not ok else reruns[0] if reruns else "ok"
    print(f"{data.name} {family} {seconds:.1f}s {outcome}", flush=True)
    return {"family": family, "ok": ok, "first_try": ok and not reruns, "seconds": seconds}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="data files or bundled names")
    parser.add_argument("--only-files", action="store_true")
    parser.add_argument("--families", default=",".join(sb.FAMILIES))
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore", sb.FitWarning)
    sources = args.files if args.only_files else [*ONE_SAMPLE_SETS, *args.files]
    sets = [sb.load_dataset(s) if s in DATASETS else sb.read_data(s, quiet=True) for s in sources]
    families = args.families.split(",")
    runs = pd.DataFrame([run(family, data, args.seed) for data in sets for family in families])
    for label, part in (("all", runs), ("papers'", runs[runs["family"].isin(PAPER_FAMILIES)])):
        print(
            f"{label} families: {part['ok'].sum()} of {len(part)} pass ({part['ok'].mean():.1%}), "
            f"{part['first_try'].sum()} without a rerun; median {part['seconds'].median():.1f} "
            f"CPU seconds, longest {part['seconds'].max():.0f}"
        )


if __name__ == "__main__":
    main()
