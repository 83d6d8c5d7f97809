"""Renders the fragments under stan/program/.

They are Jinja templates, with `${...}` for a value, since Stan is full of braces, and `%` before a
line that is Jinja's.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

from stanbath.stancode.library import STAN_DIR
from stanbath.stancode.program_cache import keep, recall
from stanbath.stancode.structure_code import log_sum
from stanbath.version import __version__


def render(fragment: str, **context: Any) -> str:
    return str(_environment().get_template(f"{fragment}.stan").render(context))


def stan_number(value: float) -> str:
    """Every digit that it has, and no more."""
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e9 else repr(float(value))


def _weighted_sum(names: Sequence[str], weights: Sequence[float]) -> str:
    pairs = zip(weights, names, strict=True)
    return " + ".join(f"{weight} * {name}" for weight, name in pairs).replace("+ -", "- ")


def _with_types(names: Sequence[str], types: Sequence[str]) -> str:
    return ", ".join(f"{kind} {name}" for name, kind in zip(names, types, strict=True))


def _as_vectors(names: Sequence[str], types: Sequence[str]) -> str:
    pairs = zip(names, types, strict=True)
    return ", ".join(n if kind == "vector" else f"rep_vector({n}, rows(t))" for n, kind in pairs)


def _wrapped_if(names: Sequence[str], types: Sequence[str], kind: str, pattern: str) -> list[str]:
    pairs = zip(names, types, strict=True)
    return [pattern.format(name) if own == kind else name for name, own in pairs]


@cache
def _environment() -> Any:
    import jinja2

    class Kept:
        """Jinja takes longer to compile the fragments than a small fit does."""

        get, set = staticmethod(recall), staticmethod(keep)

    # Jinja itself checks that an entry is of this source and this Python.
    prefix = f"{__version__} {jinja2.__version__} "
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(STAN_DIR / "program"),
        variable_start_string="${",
        variable_end_string="}",
        line_statement_prefix="%",
        keep_trailing_newline=True,
        undefined=jinja2.StrictUndefined,
        auto_reload=False,
        bytecode_cache=jinja2.MemcachedBytecodeCache(Kept(), prefix),  # type: ignore[arg-type]
    )
    environment.filters.update(
        called=lambda part, function: f"{part['key']}_{function}(log_t, {part['arguments']})",
        log_sum=lambda logs: log_sum(list(logs)),
        weighted_sum=_weighted_sum,
        with_types=_with_types,
        as_vectors=_as_vectors,
        wrapped_if=_wrapped_if,
        declared=lambda name, kind: f"{kind} {name}",
        wrapped=lambda text, pattern: pattern.format(text),
    )
    return environment
