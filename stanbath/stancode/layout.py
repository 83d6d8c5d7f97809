"""Tidies a generated program: no empty block, and long lines broken where a person would."""

import re
from textwrap import wrap

_WIDTH = 100
_BREAK = re.compile(r"(?<=,) | (?=[-+] |\.[*/] )")


def laid_out(code: str) -> str:
    """The same on every machine, so that a program's text says whether it has changed."""
    code = re.sub(r"(?m)^transformed \w+ \{\n\}\n", "", code)
    return "".join(f"{short}\n" for line in code.splitlines() for short in _shortened(line))


def _shortened(line: str) -> list[str]:
    if len(line) <= _WIDTH or line.lstrip().startswith(("/*", "*")):
        return [line]
    margin = line[: len(line) - len(line.lstrip())]
    statement, _, comment = line.partition("//")
    start = f"{margin}// "
    lines = wrap(comment.strip(), _WIDTH, initial_indent=start, subsequent_indent=start)
    if statement.strip():
        first, *pieces = _BREAK.split(statement.rstrip())
        lines.append(first)
        for piece in pieces:
            if len(lines[-1]) + len(piece) < _WIDTH:
                lines[-1] += f" {piece}"
            else:
                lines.append(f"{margin}    {piece}")
    return lines
