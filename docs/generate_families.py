"""Writes docs/families.md from the catalogue. Run it after changing a family's record."""

from pathlib import Path

from stanbath.families.catalogue import FAMILIES
from stanbath.families.record import Family, traits_of

PAGE = Path(__file__).with_name("families.md")

INTRODUCTION = """\
# Families

<!-- Written by docs/generate_families.py. Edit the catalogue or that script, not this page. -->

Which distributions can you fit, and which hazard shapes can each one take? A family is a parametric
lifetime distribution. Name it by its key or by an alias, in any letter case, as in
`sb.Model("weibull")`. To combine families, see [Structures](structures.md). You can also
[add your own](stan.md#adding-a-family).

In the formulas, S is the survival function, F = 1 - S is the CDF, and the time t is positive. Each
family's entry has these items, where they apply:

- **Parameters** are positive unless they are marked `>= 0` or `real`. If two are marked `>= 0`,
  they cannot both be 0.
- **Hazard shapes** are those that the hazard takes over the whole time axis for some allowed values
  of the parameters. Shapes that arise only in a limit are not listed. A bathtub falls and then
  rises, a unimodal hazard rises and then falls, and "other" means two turning points or more.
- **Contains** lists the families that are special or limiting cases of this one.
- **Identified** names two parameters that the data can determine only in combination.
"""

SOURCES = """\
## How the formulas were checked

Every family's log density, log CDF and log survival are tested against mpmath's high-precision
arithmetic. They agree to a relative error of 1e-9, out to probabilities of 1e-300 in both tails.

Where a source reads "A, as in B", the formula is taken from B, and A is the usual attribution. A
itself was not consulted, and nor was the textbook of Meeker and Escobar.

Chaudhary, Telee and Kumar (2023) compare their model with several other families, but do not print
the formulas of those. This is the evidence for the formulas used here:

| Key | Evidence for the formula |
|---|---|
| `eep`, `lie` | It reproduces their log-likelihood. |
| `egie` | It reproduces their log-likelihood to 0.0003. |
| `gee` | Its base distribution is the exponential extension of Nadarajah and Haghighi (2011) in the \
[manual of the R package VaRES](https://search.r-project.org/CRAN/refmans/VaRES/html/expext.html). \
The whole CDF is that of `fda_enh`, in public R code that credits it to Lemonte (2013). |
| `ole` | Its density is that of `oddLomExpF.`, in public R code that credits it to "The odd Lomax \
generator of distributions". That code swaps the names alpha and beta and has a scale for lambda. |
| `emwe` | Its density is that of Sarhan and Apaloo (2013) in the \
[manual of the R package RelDists](https://search.r-project.org/CRAN/refmans/RelDists/html/EMWEx.html). |

The original articles on `gee` and `ole` were not consulted. The figures of Chaudhary, Telee and
Kumar are consistent with these two formulas, but do not prove that they used them. They also fit a
three-parameter model called GWE, whose formula could not be determined, so it is not offered. The
source that they cite for it describes `emwe`.
"""  # noqa: E501

REMARKS = {
    "mubd": "The shapes are for lambda > 0, where h(0) = 0 rules out a bathtub or a decreasing "
    "hazard. At lambda = 0 it equals `ubd` with that family's lambda set to 1, and has its shapes.",
    "generalized_gamma": "At Q = 0, z is standard normal. `log_params` has mu and asinh(Q).",
    "twd": "The CDF is the integral of the published density; the published CDF has a misprint.",
}


def facts_of(family: Family) -> str:
    parameters = (
        f"`{p.name}{' >= 0' * p.can_be_zero}`{' (real)' * (p.link != 'log')}"
        for p in family.parameters
    )
    redundant = traits_of(family).redundant
    facts = {
        "Parameters": ", ".join(parameters),
        "Hazard shapes": ", ".join(family.hazard_shapes),
        "Contains": "; ".join(f"`{key}` ({where})" for key, where in family.submodels.items()),
        "Identified": redundant and "`{}` and `{}` only as `{}`".format(*redundant),
        "Time unit": not family.scale_free and "it has no scale, so fits depend on the unit",
        "Aliases": ", ".join(f"`{alias}`" for alias in family.aliases),
        "Source": family.citation,
        "Note": REMARKS.get(family.key),
    }
    return "".join(f"- {label}: {fact}\n" for label, fact in facts.items() if fact)


def overview(link: str) -> str:
    """`link` has {} for a family's key."""
    return "| Key | Name | Parameters | Bathtub |\n|---|---|---|---|\n" + "".join(
        f"| [`{key}`]({link.format(key)}) | {family.title} | {len(family.names)} | "
        f"{'yes' if 'bathtub' in family.hazard_shapes else 'no'} |\n"
        for key, family in FAMILIES.items()
    )


def page() -> str:
    sections = [
        f"## {key}\n\n{family.title}: `{family.formula}`\n\n{facts_of(family)}"
        for key, family in FAMILIES.items()
    ]
    return "\n".join([INTRODUCTION, overview("#{}"), *sections, SOURCES])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
