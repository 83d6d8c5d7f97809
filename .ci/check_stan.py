"""Runs the official stanc on every family's fitting and exported program, and its #include code.

Usage: python .ci/check_stan.py STANC_PATH
"""

import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from stanbath.data.lifedata import LifeData
from stanbath.errors import FitWarning
from stanbath.families.catalogue import FAMILIES
from stanbath.families.lookup import get_family
from stanbath.families.record import code_of
from stanbath.model import Model
from stanbath.stancode.include import include_code

EVERY_KIND_OF_ROW = LifeData.intervals(
    [0, 2, 3, 5, 8], [4, 2, 7, 5, float("inf")], [2, 1, 3, 2, 4], [0, 0, 1, 0, 2]
)
WITH_MODES_AND_CUTOFFS = LifeData.intervals(
    **EVERY_KIND_OF_ROW.to_frame(),
    mode=["a", "b", "a", "a|b", ""],
    cutoff=[9, 9, 9, 9, float("inf")],
)
STRUCTURES = [
    "cure(threshold(weibull))",
    "mixture(weibull, exponential, weibull)",
    "competing(a=weibull, b=cure(lognormal))",
    "spline",
]
WITH_COVARIATES = LifeData.intervals(
    **WITH_MODES_AND_CUTOFFS.to_frame(), covariates={"x": [1, 2, 4, 3, 5], "site": list("ababa")}
)
STEPS = {"start": [0, 3], "volts": [1, 2]}
REGRESSIONS = [
    Model("emw", aft="x + (1 | site)", varying={"nu": "x"}),
    Model("threshold(weibull)", aft="log(volts)", ph="x", steps=STEPS),
    Model("competing(a=weibull, b=lognormal)", aft="log(volts)", ph="(1 | site)", steps=STEPS),
    Model("spline", aft="x"),
]
UPDATED = [
    {"family": "threshold(weibull)", "ph": "x"},
    {"family": "weibull", "aft": "x + (1 + x | site)"},
]
EARLIER = LifeData(range(3, 15), covariates={"x": [1, 2, 3, 4] * 3, "site": list("cde") * 4})


def programs() -> Iterator[tuple[str, str]]:
    for family in [*FAMILIES.values(), *map(get_family, STRUCTURES)]:
        key = code_of(family).key
        yield f"{key}_model", Model(family).stan_code()
        yield f"{key}_include", f"functions {{\n{family.stan_functions()}\n}}\nmodel {{\n}}\n"
        with TemporaryDirectory() as folder:
            data = EVERY_KIND_OF_ROW if family.key in FAMILIES else WITH_MODES_AND_CUTOFFS
            exported = Model(family, engine="embedded").export(data, folder)
            yield f"{key}_exported", (exported / "model.stan").read_text(encoding="utf-8")
    for number, model in enumerate(REGRESSIONS):
        yield f"regression_{number}_model", model.stan_code()
        with TemporaryDirectory() as folder:
            exported = model.export(WITH_COVARIATES, folder)
            yield f"regression_{number}_exported", (exported / "model.stan").read_text("utf-8")
    for number, model in enumerate(UPDATED):
        earlier = Model(**model, engine="embedded").sample(EARLIER, seed=1, adapt_delta=0.8)
        with TemporaryDirectory() as folder:
            exported = Model(**model, priors=earlier).export(WITH_COVARIATES, folder)
            yield f"updated_{number}_exported", (exported / "model.stan").read_text("utf-8")
    together = include_code(code_of(family) for family in FAMILIES.values())
    yield "all_include", f"functions {{\n{together}\n}}\nmodel {{\n}}\n"


def complaint(stanc: str, source: Path) -> str:
    """Whatever stanc has to say. It is silent on a program without errors or deprecations."""
    run = subprocess.run([stanc, str(source)], capture_output=True, text=True, check=False)
    said = (run.stdout + run.stderr).strip()
    return said or (f"stanc exited with {run.returncode}" if run.returncode else "")


def main(stanc: str) -> int:
    version = subprocess.check_output([stanc, "--version"], text=True).strip()
    checked = failed = 0
    warnings.simplefilter("ignore", FitWarning)
    with TemporaryDirectory() as folder:
        for name, code in programs():
            source = Path(folder) / f"{name}.stan"
            source.write_text(code, encoding="utf-8")
            checked += 1
            if said := complaint(stanc, source):
                failed += 1
                print(f"{name}:\n{said}\n", file=sys.stderr)
    print(f"{version}: {checked - failed} of {checked} programs are clean")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
