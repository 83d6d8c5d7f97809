"""`stanbath priors`"""

import argparse

from stanbath.cli import common
from stanbath.cli.data_options import add_data_arguments, data_from_arguments
from stanbath.cli.model_options import add_model_arguments, model_from_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from stanbath.formatting import number, table_text
    from stanbath.specification.formulas.formulas import columns_to_read
    from stanbath.specification.statement import formulas_of

    model = model_from_arguments(args)
    data = data_from_arguments(args, columns_to_read([formulas_of(model)]))
    table = model.prior_table(data).reset_index()
    if args.json:
        common.print_json({"priors": table.to_dict(orient="records")})
        return 0
    table = table[[*table.columns.drop("prior"), "prior"]]
    rows = [[number(cell, 3) for cell in row] for row in table.itertuples(index=False)]
    print(table_text([list(table.columns), *rows], (0, 1, 2, 6)))
    return 0
