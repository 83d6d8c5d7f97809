"""`stanbath report`"""

import argparse
import os
import shlex
import subprocess
import sys

from stanbath.cli import common, model_options
from stanbath.cli.data_options import add_data_arguments, data_from_arguments, reader_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        metavar="PAGE",
        type=common.output_path,
        default="report.html",
        help="default: report.html",
    )
    parser.add_argument("--families", metavar="KEY,KEY,...", help="default: all")
    parser.add_argument("--seed", type=int, help="by default a fresh one, which the page records")
    parser.add_argument(
        "--forecast",
        metavar="PERIOD",
        type=float,
        help="add the failures to expect in this period, in the unit of the ages, and a backtest",
    )
    parser.add_argument(
        "--by", metavar="COLUMN", help="compare the groups that this column names, such as models"
    )
    model_options.add_regression_arguments(parser)
    model_options.add_setting_argument(parser)
    common.add_engine_argument(parser)
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from stanbath.engines.workers import start_workers

    if not (args.families or args.by):
        start_workers(_import_averaging)

    from stanbath.data.factors import Wanted
    from stanbath.families.lookup import split_families

    common.refuse_overwriting(args, args.output)
    formulas = model_options.formulas_from_arguments(args)
    covariates = model_options.covariates_named(formulas)
    if args.by is not None:
        covariates.append(Wanted(args.by, is_factor=True))
    data = data_from_arguments(args, covariates, is_for_forecast=args.forecast is not None)
    setting = model_options.setting_from_arguments(args, data)

    from stanbath.arguments import checked_seed
    from stanbath.engines.choice import choose_engine
    from stanbath.workflows.report import forecasting, write_report

    seed, engine = checked_seed(args.seed), choose_engine(args.engine, many_fits=True).name
    families = split_families(args.families) if args.families else None
    command = _command(args, seed, engine)
    wanted = (
        None if args.forecast is None else forecasting.Wanted.checked(args.forecast, args.warranty)
    )
    options = families, seed, engine, command, _announce, formulas, setting, wanted, args.by
    print(write_report(data, args.output, *options).summary())
    print(f"\nTo reproduce: {command}")
    return 0


def _import_averaging() -> None:
    import stanbath.bayes.averaging  # noqa: F401


def _announce(step: str) -> None:
    print(f"{step}...", file=sys.stderr)


def _command(args: argparse.Namespace, seed: int, engine: str) -> str:
    """The command as given, with the seed and the engine spelt out."""
    source = f"./{args.data}" if args.data.startswith("-") and args.data != "-" else args.data
    words = ["stanbath", "report", source]
    options = {"output": args.output, "families": args.families, "seed": seed, "engine": engine}
    options |= {name: getattr(args, name) for name in ("by", "aft", "ph", "varying", "steps", "at")}
    options["forecast"] = args.forecast and f"{args.forecast:.15g}"
    for name, given in (reader_options(args) | options).items():
        flag = name.replace("_", "-")
        if isinstance(given, bool):
            words.append(f"--{flag}" if given else f"--no-{flag}")
        elif given is not None:
            for value in map(str, given if isinstance(given, list) else [given]):
                words += [f"--{flag}={value}"] if value.startswith("-") else [f"--{flag}", value]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
