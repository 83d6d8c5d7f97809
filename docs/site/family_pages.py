"""A page for each family, with its formula typeset and a picture of its hazards."""

import re
import runpy
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import stanbath as sb

_LISTING = runpy.run_path(str(Path(__file__).parents[1] / "generate_families.py"))
_COMMANDS = r"alpha|beta|gamma|theta|lambda|mu|nu|sigma|Phi|exp|log"
_TRIALS = 150
_VALUES = (0.1, 0.2, 0.3, 0.5, 0.7, 1, 1, 1.5, 2, 3, 5)
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))


def typeset(formula: str) -> str:
    """LaTeX for a formula of the catalogue, with each clause on a line of its own."""
    lines = []
    for clause in re.split(r", (?![^()]*\))(?:with )?", formula):
        if clause.startswith("the "):
            lines.append(rf"\text{{with }} P \text{{ {clause}}}")
            continue
        clause = re.sub(r"(?<=[\w)]) (?=[\w(])", r"\\, ", clause.replace(" is ", " ~ "))
        clause = re.sub(r"\^(?:\(([^()]*)\)|(-?\w+))", r"^{\1\2}", clause)
        clause = re.sub(r"[A-Za-z]{2,}", lambda word: _name(word[0]), clause)
        clause = re.sub(r"^([SF]) =", r"\1(t) =", clause).replace("~", r"\sim")
        lines.append(clause.replace("(", r"\left(").replace(")", r"\right)"))
    return "\n\n".join(f"$$\n{line}\n$$" for line in lines)


def _name(word: str) -> str:
    return rf"\{word}" if re.fullmatch(_COMMANDS, word) else rf"\mathrm{{{word}}}"


def _ages(distribution: sb.Distribution) -> tuple[np.ndarray, float]:
    """Those to plot, and the median."""
    median, last = distribution.ppf([0.5, 0.99])
    return np.linspace(median / 50, min(last, 4 * median), 200), median


def _plainness(hazards: np.ndarray) -> float:
    """Highest where the hazard both rises and falls, each by a factor of about 4."""
    steps = np.diff(np.log(hazards))
    moves = [move for move in (steps[steps > 0].sum(), -steps[steps < 0].sum()) if move > 1e-4]
    return 10 * len(moves) - float(sum(abs(np.log(move / 1.4)) for move in moves))


def examples_of(family: sb.Family) -> dict[str, sb.Distribution]:
    """For each shape that a seeded search meets, the distribution that shows it most plainly."""
    rng, usable, found = np.random.default_rng(1), [], {}
    trials = [tuple(rng.choice(_VALUES, len(family.names))) for _ in range(_TRIALS)]
    for values in dict.fromkeys(trials):
        distribution = sb.distribution(family, dict(zip(family.names, values, strict=True)))
        ages, median = _ages(distribution)
        if (
            1e-3 < median < 1e3
            and ages[0] < ages[-1]
            and (hazards := distribution.hazard(ages)).min() > 0
        ):
            usable.append((_plainness(hazards), distribution, (ages[0], ages[-1])))
    for _, distribution, within in sorted(usable, key=lambda one: -one[0]):
        shape = sb.Reliability(distribution).hazard_shape()
        if shape not in found and shape == sb.Reliability(distribution).hazard_shape(within=within):
            found[shape] = distribution
        if found.keys() >= set(family.hazard_shapes):
            break
    return {shape: found[shape] for shape in family.hazard_shapes if shape in found}


def draw_hazards(family: sb.Family, path: Path) -> None:
    figure = Figure((6.4, 4.4), layout="constrained")
    ax, highest = figure.subplots(), 0.0
    for (shape, distribution), line in zip(examples_of(family).items(), _LINES, strict=False):
        ages, median = _ages(distribution)
        values = ", ".join(f"{name} {value:.3g}" for name, value in distribution.params.items())
        ax.plot(ages / median, hazards := distribution.hazard(ages) * median, linestyle=line)
        ax.lines[-1].set_label(f"{shape}: {values}")
        highest = max(highest, hazards.max())
    ax.set(xlabel="Age over the median", ylabel="Hazard times the median")
    ax.set(xlim=(0, None), ylim=(0, min(1.1 * highest, 4)))
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", frameon=False)
    figure.savefig(path, dpi=120)


def write_family_pages(docs: Path) -> list[str]:
    """In place of the sections of families.md. Returns their names."""
    (folder := docs / "families").mkdir()
    for key, family in sb.FAMILIES.items():
        draw_hazards(family, folder / f"{key}.png")
        parts = [
            f"# {family.title}",
            f'`sb.Model("{key}")`',
            typeset(family.formula),
            f"![Some hazards of this family]({key}.png)",
            _LISTING["facts_of"](family),
        ]
        (folder / f"{key}.md").write_text("\n\n".join(parts), encoding="utf-8")
    parts = [_LISTING["INTRODUCTION"], _LISTING["overview"]("families/{}.md"), _LISTING["SOURCES"]]
    (docs / "families.md").write_text("\n".join(parts), encoding="utf-8")
    return [f"families/{key}" for key in sb.FAMILIES]
