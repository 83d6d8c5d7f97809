"""`stanbath export`"""

import argparse
import re

from stanbath.cli.data_options import add_data_arguments, data_from_arguments
from stanbath.cli.model_options import add_model_arguments, model_from_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument(
        "-o", "--output", metavar="FOLDER", help="default: a folder named after the family"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files that differ")
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from stanbath.specification.formulas.formulas import columns_to_read
    from stanbath.specification.statement import formulas_of

    model = model_from_arguments(args)
    data = data_from_arguments(args, columns_to_read([formulas_of(model)]))
    folder = model.export(
        data, args.output or _folder_for(model.family.key), overwrite=args.overwrite
    )
    print(f"Wrote model.stan, with its data and starting values, in {folder}")
    return 0


def _folder_for(key: str) -> str:
    return re.sub(r"\W+", "_", key).rstrip("_")
