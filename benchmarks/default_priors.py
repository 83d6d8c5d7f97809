"""Judges each family's default priors on data simulated from that family.

    python benchmarks/default_priors.py [--replicates 4] [--families KEY ...] [--released]

The truths are not drawn from the priors. Each is the family's maximum-likelihood fit to one of six
distributions, from a steep early fall to a tight cluster, and is observed as that distribution's
entry says.
"""

import argparse
import zlib
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from true_distributions import AT_RANDOM, CASES, COMPLETE, lognormal, quantile, stopped, weibull

import stanbath as sb
from stanbath.errors import quietly
from stanbath.families.layout import layout_of
from stanbath.results.format_1 import released_priors
from stanbath.specification.parameters.entries import default_priors_of
from stanbath.specification.statement import restored

SHARES = [0.01, 0.1, 0.5]
SETTINGS = {
    "early fall": (weibull(0.4, 100), 50, AT_RANDOM),
    "wear-out": (weibull(2, 100), 20, COMPLETE),
    "tight": (weibull(12, 100), 30, COMPLETE),
    "hump": (lognormal(1, 100), 100, stopped(0.3)),
    "bathtub": (CASES["bathtub"].distribution, 60, COMPLETE),
    "few failed": (weibull(1.5, 100), 1000, stopped(0.01)),
}


def judge(key: str, replicates: int, is_released: bool) -> list[dict[str, Any]]:
    rows, family = [], sb.FAMILIES[key]
    defaults = (is_released and released_priors(family)) or default_priors_of(layout_of(family))
    stated = {"priors": {}, "fixed": {}, "engine": "embedded", "compress": True}
    model = restored(sb.Model, defaults, family, **stated)
    for name, (distribution, units, design) in SETTINGS.items():
        typical = [quantile(distribution, p) for p in (np.arange(100) + 0.5) / 100]
        with quietly():
            truth = model.mle(np.divide(typical, 100)).distribution
            for number in range(replicates):
                rng = np.random.default_rng([zlib.crc32(f"{key} {name}".encode()), number])
                data = design.observe(truth, units, rng)
                lives = sb.average(data, model, seed=number, draws=1000).quantile(SHARES)
                ends = lives[["lower", "upper"]].to_numpy().T
                covers = (ends[0] <= truth.ppf(SHARES)) & (truth.ppf(SHARES) <= ends[1])
                places = np.where(truth.ppf(SHARES) < data.time_range[1], "within", "beyond")
                rows += [
                    {"family": key, "distribution": name, "place": place, "covers": 100 * hit}
                    for place, hit in zip(places, covers, strict=True)
                ]
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--families", nargs="+", default=list(sb.FAMILIES))
    parser.add_argument(
        "--replicates", type=int, default=4, help="for each family and distribution"
    )
    parser.add_argument("--workers", type=int, default=-1, help="default: one for each core")
    parser.add_argument("--released", action="store_true", help="the defaults of version 0.1.0")
    args = parser.parse_args()
    tasks = (delayed(judge)(key, args.replicates, args.released) for key in args.families)
    runs = pd.DataFrame([row for rows in Parallel(args.workers)(tasks) for row in rows])
    print("Per cent of the 95% intervals for B1, B10 and the median that hold the truth,")
    print("where that lies within the last time and beyond it:")
    for rows in ("distribution", "family"):
        print(runs.pivot_table("covers", rows, "place", margins=True).round(1), end="\n\n")


if __name__ == "__main__":
    main()
