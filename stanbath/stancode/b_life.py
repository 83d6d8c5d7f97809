"""A family that is stated by one of its B-lives, as Stan code."""

from collections.abc import Sequence
from dataclasses import dataclass

from stanbath.arrays import LOG_ZERO
from stanbath.stancode.fragments import stan_number


@dataclass(frozen=True)
class BLifeCode:
    """How the parameters that a B-life replaces follow from it.

    The B-life takes the first of their `places`, and the first one's share of H takes any second.
    They follow from a level, which is free of the time unit and rises with H. For multipliers it is
    the log of what they multiply, at the B-life. For a scale, it is the log of the scale's
    unit-free form there, with this `power` and `sharpness`, whose shapes are given by their places.
    `level` is its value, unless that depends on the other parameters.
    """

    log_cumhaz: float
    places: tuple[int, ...]
    are_multipliers: bool
    power: float = 0
    power_from: int | None = None
    sharpness: tuple[int, int] | None = None  # and the sign of that shape's log in the divisor
    level: float | None = None

    def arguments(self, key: str, variables: Sequence[str], level: str, is_vector: bool) -> str:
        """Those of the family `key`, from the variables of the restated family."""
        values, life = list(variables), variables[self.places[0]]
        if not self.are_multipliers:
            values[self.places[0]] = self._scale(variables, level)
            return ", ".join(values).replace("+ -", "- ").replace("- -", "+ ")
        zero = f"0 * {life}" if is_vector else "0"
        for j, sign in zip(self.places, ("", "-"), strict=False):
            alone = list(variables)
            for k in self.places:
                alone[k] = zero if k == j else f"{zero} - {-LOG_ZERO:g}".replace("+", "")
            share = f" + log_inv_logit({sign}{variables[self.places[-1]]})" * bool(self.places[1:])
            multiplied = at_age(f"{key}_log_base_cumhaz", life, ", ".join(alone), is_vector)
            values[j] = f"{level}{share} - {multiplied}"
        return ", ".join(values)

    def _scale(self, variables: Sequence[str], level: str) -> str:
        life = variables[self.places[0]]
        if self.sharpness:
            level += f" .* exp({'-' * (self.sharpness[1] > 0)}{variables[self.sharpness[0]]})"
        if self.power_from is not None:
            return f"{level} - exp({variables[self.power_from]}) .* {life}"
        term = f"{stan_number(abs(self.power))} * " * (abs(self.power) != 1) + life
        return f"{level} - {term}" if self.power > 0 else f"{term} - {level}"


def at_age(function: str, log_age: str, arguments: str, is_vector: bool) -> str:
    """A call of a function of log time, at one age for each set of parameters."""
    if is_vector:
        return f"{function}({log_age}, {arguments})"
    return f"{function}([{log_age}]', {arguments})[1]"
