"""`stanbath study`"""

import argparse
import sys
from pathlib import Path

from stanbath.cli import common
from stanbath.errors import quietly

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, output = parser.add_argument, common.output_path
    add("design", metavar="SPEC", type=Path, help="the design, a TOML file")
    add("--replicates", metavar="N", type=int, help="in place of the design's number")
    add("--csv", metavar="FILE", type=output, help="write the table as CSV; - prints it")
    add("--latex", metavar="FILE", type=output, help="write the table for LaTeX")
    add("--plot", metavar="FILE", type=output, help="draw a measure against n: .png, .pdf or .svg")
    measures = ("bias", "mse", "length", "coverage")
    add("--measure", choices=measures, default="mse", help="for the plot; default: mse")
    add("--restart", action="store_true", help="discard the checkpoint's replicates")
    add("--quiet", action="store_true", help="show no progress")
    keeping = parser.add_mutually_exclusive_group().add_argument
    keeping("--checkpoint", metavar="FILE", type=output, help="default: beside SPEC, *.checkpoint")
    keeping("--no-checkpoint", action="store_true", help="keep nothing to resume from")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", metavar="N", type=int, help="local processes; default: one for each core")
    where("--scheduler", metavar="ADDRESS", help="a Dask scheduler, such as tcp://host:8786")


def run(args: argparse.Namespace) -> int:
    checkpoint = args.checkpoint or args.design.with_suffix(".checkpoint")
    _check_paths(args, checkpoint)

    from stanbath.workflows.study.run import study

    try:
        with quietly():  # the warnings are printed below
            result = study(
                args.design,
                replicates=args.replicates,
                checkpoint=None if args.no_checkpoint else checkpoint,
                restart=args.restart,
                workers=args.workers,
                scheduler=args.scheduler,
                progress=not args.quiet,
            )
    except KeyboardInterrupt:
        if not args.no_checkpoint:
            advice = "the same command" + " without --restart" * args.restart
            print(f"\nFinished replicates are in {checkpoint}; {advice} resumes.", file=sys.stderr)
        raise
    prints_csv = args.csv == Path("-")
    if args.csv and not prints_csv:
        result.to_csv(args.csv)
    if args.latex:
        result.to_latex(args.latex)
    if args.plot:
        import matplotlib.pyplot as plt

        figure = result.plot(args.measure)
        figure.savefig(args.plot)
        plt.close(figure)
    if prints_csv:
        sys.stderr.writelines(f"Warning: {message}\n" for message in result.warnings)
        sys.stdout.write(result.to_csv())
    else:
        print(result.summary())
    return 0


def _check_paths(args: argparse.Namespace, checkpoint: Path) -> None:
    """Before the run, which may take hours."""
    if args.plot and args.plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise ValueError(f"The plot's name must end in one of {', '.join(_PLOT_SUFFIXES)}.")
    paths = [p.resolve() for p in (args.design, checkpoint, args.csv, args.latex, args.plot) if p]
    if len(set(paths)) < len(paths):
        raise ValueError("The design, the checkpoint and each output must be different files.")
