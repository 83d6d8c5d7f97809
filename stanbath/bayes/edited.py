"""A program that a user has edited, and what a run of it has beyond the model's parameters."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from stanbath.arrays import Floats
from stanbath.errors import DataError
from stanbath.stancode.library import STRING_OR_COMMENT

_INCLUDE = re.compile(STRING_OR_COMMENT + r'|#include[ \t]+(?:"([^"\n]+)"|<([^>\n]+)>|(\S+))')


@dataclass(frozen=True)
class EditedProgram:
    """`stan_data` are added to the model's own. `beside` is any data.json in the file's folder."""

    code: str
    stan_data: Mapping[str, Any]
    name: str = "the edited program"
    beside: Path | None = None


@dataclass(frozen=True)
class EditedRun:
    """`variables` are the user's own, and `log_prior` is the log density less the likelihood.

    Both are by (chain, draw).
    """

    stan_data: Mapping[str, Any]
    variables: Mapping[str, Floats]
    log_prior: Floats

    def thinned(self, step: int) -> "EditedRun":
        variables = {name: values[:, ::step] for name, values in self.variables.items()}
        return EditedRun(self.stan_data, variables, self.log_prior[:, ::step])

    @property
    def is_prior_only(self) -> bool:
        return bool(self.stan_data.get("prior_only"))

    @property
    def has_sensitivity(self) -> bool:
        """Whether the prior's part in the posterior can be measured."""
        return not self.is_prior_only and bool(np.isfinite(self.log_prior).any())


def read_program(path: str | PathLike[str], stan_data: Mapping[str, Any] | None) -> EditedProgram:
    """The file with all that it includes, so that a saved run holds the whole program."""
    if not isinstance(path, str | PathLike) or "\n" in str(path):
        raise TypeError("program must be the path of a Stan file, such as 'folder/model.stan'.")
    file = Path(path) / "model.stan" if Path(path).is_dir() else Path(path)
    code = _with_includes(file, ())
    return EditedProgram(code, checked_stan_data(stan_data), str(file), file.with_name("data.json"))


def _with_includes(file: Path, including: tuple[Path, ...]) -> str:
    if file.resolve() in [one.resolve() for one in including]:
        raise DataError(f"{file} includes itself.")
    if not file.is_file():
        where = f", which {including[-1]} includes" if including else ""
        raise FileNotFoundError(f"There is no Stan file {file}{where}.")
    try:
        code = file.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError as error:
        raise DataError(f"{file} is not text in UTF-8: {error}") from None
    folder = (*including, file)[0].parent  # where Stan looks

    def expanded(found: re.Match[str]) -> str:
        name = next(filter(None, found.groups()), None)
        return _with_includes(folder / name, (*including, file)) + "\n" if name else found[0]

    return _INCLUDE.sub(expanded, code)


def checked_stan_data(stan_data: Mapping[str, Any] | None) -> dict[str, Any]:
    """As plain numbers and lists."""
    if not isinstance(stan_data, Mapping | None):
        raise TypeError("stan_data must map names to numbers or arrays, as in {'extra': 1.5}.")
    checked = {}
    for name, value in (stan_data or {}).items():
        try:
            array = np.asarray(value)
        except ValueError:
            raise ValueError(f"In stan_data, the rows of {name} differ in length.") from None
        if array.dtype.kind not in "biuf" or np.isnan(array).any():
            raise ValueError(f"In stan_data, {name} must hold numbers, with none missing.")
        checked[str(name)] = (array.astype(int) if array.dtype == bool else array).tolist()
    return checked


def unread_edits(program: EditedProgram, numbers: Mapping[str, Any]) -> list[str]:
    """A warning if data.json has other values for these, as it has once a prior is edited there."""
    try:
        written = (
            json.loads(program.beside.read_text(encoding="utf-8-sig")) if program.beside else {}
        )
        changed = [
            name
            for name, value in numbers.items()
            if name in written and name not in program.stan_data
            if np.shape(value) != np.shape(written[name])
            or not np.allclose(written[name], value, 1e-9, 0)
        ]
    except (OSError, ValueError, TypeError):  # it is not needed, so it may be anything
        return []
    warning = (
        f"{program.beside} has other values of {', '.join(changed)} than this model. That file is "
        "not read, so the model's values were used. To use others, give them in stan_data."
    )
    return [warning] * bool(changed)
