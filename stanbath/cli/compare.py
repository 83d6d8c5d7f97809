"""`stanbath compare`"""

import argparse

from stanbath.cli import common, model_options
from stanbath.cli.data_options import add_data_arguments, data_from_arguments


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--families", metavar="KEY,KEY,...", help="default: all")
    parser.add_argument(
        "--criterion",
        choices=("aic", "aicc", "bic", "hqic", "loo"),
        default="aic",
        help="default: aic",
    )
    parser.add_argument("--seed", type=int, help="for loo; by default a fresh one")
    model_options.add_regression_arguments(parser, has_many=True)
    model_options.add_setting_argument(parser)
    common.add_engine_argument(parser)
    common.add_output_arguments(parser)
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from stanbath.families.lookup import split_families
    from stanbath.workflows.compare import compare

    common.refuse_overwriting(args, args.save)
    families = split_families(args.families) if args.families else None
    formulas = model_options.formulas_from_arguments(args)
    data = data_from_arguments(args, model_options.covariates_named(formulas))
    options = {"criterion": args.criterion, "engine": args.engine, "seed": args.seed}
    result = compare(
        data, families, **options, **formulas, at=model_options.setting_from_arguments(args, data)
    )
    if args.save:
        result.save(args.save)
    if args.json:
        rows = result.table.reset_index().to_dict(orient="records")
        for row in rows:
            fit = result.fits.get(row["family"])
            row["params"] = fit and fit.params.to_dict()
            row["engine"] = fit and fit.engine
        common.print_json({"criterion": args.criterion, "n": data.n, "table": rows})
    else:
        print(result.summary())
    return 0
