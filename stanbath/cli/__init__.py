"""The `stanbath` command."""

from stanbath.cli.program import build_parser, main

__all__ = ["build_parser", "main"]
