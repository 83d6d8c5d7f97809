"""The likelihood's terms as Stan code, for the readable program and for the optimiser's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from stanbath.data.terms import CAUSES, EXACT, FAILURES, KINDS, Kind


@dataclass(frozen=True)
class Naming:
    """What a program calls the data of a kind of term, as patterns for its or its time's name.

    `size` is its number of rows of covariates, and `means` the pattern for their columns' means.
    """

    time: str
    log_time: str
    weights: str
    rows: str
    size: str
    means: str

    def times(self, kind: Kind) -> list[str]:
        return [self.time.format(name) for name in kind.times]

    def count(self, kind: Kind) -> str:
        return self.weights.format(kind.name)

    def row(self, kind: Kind) -> str:
        return self.rows.format(kind.name)

    def columns(self, kind: Kind) -> list[str]:
        return [*self.times(kind), *kind.others, self.count(kind)]

    def step_declarations(self, kind: Kind) -> list[str]:
        spent = [f"{name}_spent" for name in (*self.times(kind), kind.fraction) if name]
        lines = [f"matrix[N_{kind.name}, N_steps] {', '.join(spent)}; // the time in each step"]
        failed_in = "array[N_exact] int exact_step; // the row of X_aft under which it failed"
        return lines + [failed_in] * (kind is EXACT)


READABLE = Naming("t_{}", "log_t_{}", "count_{}", "row_{}", "N", "mean_X_{}")
# These names are released.
FITTING = Naming("log_{}", "log_{}", "{}_count", "{}_setting", "N_settings", "mean_{}")


def fitting_kinds(has_modes: bool) -> list[Kind]:
    """Those that have data of their own in the optimiser's program."""
    return [kind for kind in KINDS.values() if not kind.joins and (has_modes or kind not in CAUSES)]


@dataclass(frozen=True)
class Likelihood:
    """The functions of `key`, at the link-scale parameters `values`.

    The linear predictors are vectors with an entry for each row: `aft`, `ph`, and those that
    `varying` names by the place of their parameter. `integrated` is "aft" or "ph" if a quadrature
    adds each group's intercept `u` to that predictor.
    """

    key: str
    naming: Naming
    values: Sequence[str]
    has_aft: bool = False
    has_ph: bool = False
    varying: Mapping[int, str] = field(default_factory=dict)
    has_steps: bool = False
    integrated: str = ""

    def log_age(self, kind: Kind, time: int = -1) -> str:
        """The log of the age at which a unit at x = 0 would be as far into its life."""
        name, row = kind.times[time], self.naming.row(kind)
        if self.has_steps:
            age = f"log({self._exposure(self.naming.time.format(name), kind)})"
        else:
            age = self.naming.log_time.format(name) + f" - aft[{row}]" * self.has_aft
        return age + self._intercept(kind, "aft", " - ")

    def _exposure(self, time: str, kind: Kind) -> str:
        return f"step_exposure({time}_spent, ageing[{self.naming.row(kind)}])"

    def _intercept(self, kind: Kind, predictor: str, sign: str) -> str:
        return f"{sign}u[{kind.name}_group]" * (self.integrated == predictor)

    def arguments(self, rows: str, size: str) -> list[str]:
        """The parameters of these rows. If one varies, the functions take a vector for each."""
        values = [
            f"{value} + {self.varying[j]}[{rows}]"
            if j in self.varying
            else (f"rep_vector({value}, {size})" if self.varying else value)
            for j, value in enumerate(self.values)
        ]
        return values + [f"ph[{rows}]"] * self.has_ph

    def call(self, kind: Kind, function: str = "") -> str:
        """The kind's function, or another, at the age of each of its terms."""
        ages = [self.log_age(kind, i) for i in range(len(kind.times))]
        others = list(kind.others)
        if kind.fraction and self.has_steps:
            ends = kind.fraction, self.naming.times(kind)[0]
            others[0] = " ./ ".join(self._exposure(time, kind) for time in ends)
        values = self.arguments(self.naming.row(kind), f"N_{kind.name}")
        if ratio := self._intercept(kind, "ph", " + " * self.has_ph):
            values.append((values.pop() if self.has_ph else "") + ratio)
        return f"{self.key}_{function or kind.function}({', '.join([*ages, *others, *values])})"

    def log_pace(self) -> str:
        """What a density gains since it is of time, and not of that age."""
        row = "exact_step" if self.has_steps else self.naming.row(EXACT)
        return f" - aft[{row}]" * self.has_aft + self._intercept(EXACT, "aft", " - ")

    def terms(self, kind: Kind) -> str:
        """A vector with each term of this kind, without its sign."""
        return self.call(kind) + self.log_pace() * (kind is EXACT)

    def total(self, kind: Kind) -> str:
        sign, count = "-" * (kind.sign < 0), self.naming.count(kind)
        return f"target += {sign}dot_product({count}, {self.terms(kind)});"

    def log_failure_ages(self, kinds: Sequence[Kind], threshold: int) -> list[str]:
        """By kind, the most that each failure allows the log of that parameter at x = 0."""
        own = self.varying.get(threshold)
        return [
            self.log_age(kind) + (f" - {own}[{self.naming.row(kind)}]" if own else "")
            for kind in kinds
            if kind in FAILURES
        ]
