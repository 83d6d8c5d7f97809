"""`stanbath families`"""

import argparse

from stanbath.formatting import Summary, table_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("family", nargs="?", help="show this family in full")


def run(args: argparse.Namespace) -> int:
    from stanbath.families.catalogue import FAMILIES
    from stanbath.families.lookup import get_family

    if args.family is None:
        rows = [[f.key, ", ".join(f.names), ", ".join(f.hazard_shapes)] for f in FAMILIES.values()]
        print(table_text([["family", "parameters", "hazard shapes"], *rows], left=(0, 1, 2)))
        return 0
    family = get_family(args.family)
    facts = {
        "Formula": family.formula,
        "Parameters": ", ".join(family.names),
        "Hazard shapes": ", ".join(family.hazard_shapes),
        "Contains": "; ".join(f"{key} ({where})" for key, where in family.submodels.items()),
        "Time unit": "" if family.scale_free else "has no scale, so its fit depends on the unit",
        "Also called": ", ".join(family.aliases),
        "Source": family.citation,
    }
    print(Summary(f"{family.title} ({family.key})", [f for f in facts.items() if f[1]]).text())
    return 0
