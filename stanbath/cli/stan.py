"""`stanbath stan`"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("families", nargs="+", metavar="FAMILY")
    parser.add_argument(
        "--functions",
        action="store_true",
        help="print only the _lpdf, _lcdf, _lccdf and _rng functions, of one family or several",
    )


def run(args: argparse.Namespace) -> int:
    from stanbath.families.lookup import get_family
    from stanbath.families.record import code_of
    from stanbath.specification.fitting_program import fitting_program
    from stanbath.stancode.include import include_code

    families = [get_family(name) for name in args.families]
    if len(families) > 1 and not args.functions:
        raise ValueError("A program holds one family; several can share a file with --functions.")
    if args.functions:
        print(include_code(map(code_of, families)), end="")
    else:
        print(fitting_program(families[0]).code, end="")
    return 0
