"""`stanbath compare`"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stanbath.cli import common, model_options
from stanbath.cli.data_options import add_data_arguments, data_from_arguments, reader_options

if TYPE_CHECKING:
    from stanbath.results.comparison import Comparison


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--families", metavar="KEY,KEY,...", help="default: all")
    parser.add_argument(
        "--criterion",
        choices=("aic", "aicc", "bic", "hqic", "loo"),
        help="default: aic, and for saved posteriors loo",
    )
    parser.add_argument("--seed", type=int, help="for loo; by default a fresh one")
    model_options.add_regression_arguments(parser, has_many=True)
    model_options.add_setting_argument(parser)
    common.add_engine_argument(parser)
    common.add_output_arguments(parser)
    add_data_arguments(parser)
    parser.add_argument(
        "runs", nargs="*", metavar="RUN", help="if DATA is a saved run, the others to rank it with"
    )


def run(args: argparse.Namespace) -> int:
    common.refuse_overwriting(args, args.save)
    result = _of_saved_runs(args) if args.runs else _of_families(args)
    if args.save:
        result.save(args.save)
    if args.json:
        rows = result.table.reset_index().to_dict(orient="records")
        for row in rows:
            fit = result.fits.get(row["family"]) or result.posteriors.get(row["family"])
            row["params"] = fit and fit.params.to_dict()
            row["engine"] = fit and fit.engine
        common.print_json({"criterion": result.criterion, "n": result.data.n, "table": rows})
    else:
        print(result.summary())
    return 0


def _of_families(args: argparse.Namespace) -> Comparison:
    from stanbath.families.lookup import split_families
    from stanbath.workflows.compare import compare

    families = split_families(args.families) if args.families else None
    formulas = model_options.formulas_from_arguments(args)
    data = data_from_arguments(args, model_options.covariates_named(formulas))
    options = {"criterion": args.criterion, "engine": args.engine, "seed": args.seed}
    return compare(
        data, families, **options, **formulas, at=model_options.setting_from_arguments(args, data)
    )


def _of_saved_runs(args: argparse.Namespace) -> Comparison:
    from stanbath.formatting import numbered
    from stanbath.workflows.compare import compare
    from stanbath.workflows.loading import load

    stated = ("families", "aft", "ph", "varying", "steps", "at", *reader_options(args))
    for name in (name for name in stated if getattr(args, name) is not None):
        raise ValueError(f"--{name.replace('_', '-')} does not apply to saved runs")
    paths = [Path(name) for name in (args.data, *args.runs)]
    if args.save and args.save.exists() and any(map(args.save.samefile, paths)):
        raise ValueError(f"{args.save} is one of the runs; writing there would destroy it.")
    runs: dict[str, Any] = dict(zip(numbered(p.stem for p in paths), map(load, paths), strict=True))
    try:
        return compare(runs, criterion=args.criterion)
    except TypeError as error:  # here that is bad input, as when a file holds an average
        raise ValueError(error) from None
