"""`stanbath rerun`"""

import argparse

from stanbath.cli import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit status is 0 if the results are identical and 1 if they are not."
    parser.add_argument("path", metavar="RUN", help="a file written by --save or by save()")
    common.add_engine_argument(parser, default=None)


def run(args: argparse.Namespace) -> int:
    from stanbath.workflows.rerun import rerun

    outcome = rerun(args.path, engine=args.engine)
    print(outcome.summary())
    return 0 if outcome.identical else 1
