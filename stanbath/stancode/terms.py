"""The likelihood's terms as Stan code, for the readable program and for the optimiser's."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

from stanbath.data.terms import CAUSES, EXACT, FAILURES, KINDS, Kind

# Whether the rate of ageing changes during a life. A program for any data leaves that to them.
Ageing = Literal["no", "yes", "by data"]


@dataclass(frozen=True)
class Naming:
    """What a program calls the data of a kind of term, as patterns for its or its time's name.

    `size` is its number of rows of covariates, of which `matrix` names the table, and `means` the
    means of its columns.
    """

    time: str
    log_time: str
    weights: str
    rows: str
    size: str
    means: str
    matrix: str

    def times(self, kind: Kind) -> list[str]:
        return [self.time.format(name) for name in kind.times]

    def count(self, kind: Kind) -> str:
        return self.weights.format(kind.name)

    def row(self, kind: Kind) -> str:
        return self.rows.format(kind.name)

    def columns(self, kind: Kind) -> list[str]:
        return [*self.times(kind), *kind.others, self.count(kind)]

    def earlier_row(self, kind: Kind) -> str:
        """That of the first of a term's two times, which may lie in an earlier period."""
        return self.rows.format(f"{kind.name}_start") * bool(kind.times[1:] or kind.fraction)


READABLE = Naming("t_{}", "log_t_{}", "count_{}", "row_{}", "N", "mean_X_{}", "X_{}")
# These names are released.
FITTING = Naming("log_{}", "log_{}", "{}_count", "{}_setting", "N_settings", "mean_{}", "X_{}")
# For a model with steps, the released programs read another layout under those names.
_IN_STEPS = replace(FITTING, rows="{}_period", size="N_rows", matrix="X_{}_by_period")


def fitting_names(in_steps: bool) -> Naming:
    return _IN_STEPS if in_steps else FITTING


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
    ageing: Ageing = "no"
    integrated: str = ""

    def log_age(self, kind: Kind, time: int = -1) -> str:
        """The log of the age at which a unit at x = 0 would be as far into its life."""
        name, row = kind.times[time], self.naming.row(kind)
        steady = self.naming.log_time.format(name) + f" - aft[{row}]" * self.has_aft
        row = row if name == kind.times[-1] else self.naming.earlier_row(kind)
        age = self._by_ageing(f"log({self._age_by(self._time(name), row)})", steady)
        return age + self._intercept(kind, "aft", " - ")

    def _time(self, name: str) -> str:
        given = self.naming.time.format(name)
        return f"exp({given})" if given == self.naming.log_time.format(name) else given

    def _age_by(self, time: str, row: str) -> str:
        return f"age_by({time}, {row}, aft, period_start, age_at_start)"

    def _by_ageing(self, changing: str, steady: str) -> str:
        either = f"(N_periods > 0 ? {changing} : {steady})"
        return {"yes": changing, "no": steady, "by data": either}[self.ageing]

    def _intercept(self, kind: Kind, predictor: str, sign: str) -> str:
        return f"{sign}u[{kind.name}_group]" * (self.integrated == predictor)

    def arguments(self, chosen: str, size: str) -> list[str]:
        """The parameters of the rows that the pattern `chosen` takes from a predictor.

        If one varies, the functions take a vector for each.
        """
        values = [
            f"{value} + {chosen.format(self.varying[j])}"
            if j in self.varying
            else (f"rep_vector({value}, {size})" if self.varying else value)
            for j, value in enumerate(self.values)
        ]
        return values + [chosen.format("ph")] * self.has_ph

    def call(self, kind: Kind, function: str = "") -> str:
        """The kind's function, or another, at the age of each of its terms."""
        ages = [self.log_age(kind, i) for i in range(len(kind.times))]
        others = list(kind.others)
        if kind.fraction:
            end = self._time(kind.times[0])
            start = self._age_by(f"{kind.fraction} .* {end}", self.naming.earlier_row(kind))
            ratio = f"{start} ./ {self._age_by(end, self.naming.row(kind))}"
            others[0] = self._by_ageing(ratio, others[0])
        values = self.arguments(f"{{}}[{self.naming.row(kind)}]", f"N_{kind.name}")
        if ratio := self._intercept(kind, "ph", " + " * self.has_ph):
            values.append((values.pop() if self.has_ph else "") + ratio)
        return f"{self.key}_{function or kind.function}({', '.join([*ages, *others, *values])})"

    def log_pace(self) -> str:
        """What a density gains since it is of time, and not of that age."""
        row = self.naming.row(EXACT)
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
