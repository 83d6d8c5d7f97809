"""What the text of a Stan program must know of a regression. The rest reaches it as data."""

from dataclasses import dataclass

from stanbath.data.terms import KINDS
from stanbath.stancode.family_code import FamilyCode
from stanbath.stancode.fragments import render
from stanbath.stancode.library import definitions_called_by, split_functions

# The functions that a row needs, and the vectors that they take before the parameters.
_ROW_FUNCTIONS = {
    kind.function: [f"column_{i + 1}" for i in range(len(kind.times + kind.others))]
    for kind in KINDS.values()
    if kind.function
} | {"times_at": ["cumhaz_wanted"]}


@dataclass(frozen=True)
class RegressionCode:
    """`distribution` is the baseline, or with proportional hazards that times a ratio.

    `effects` are the linear predictors that have coefficients: "aft", "ph", and for columns of the
    baseline, "p1", "p2" and so on. `varying` has the columns that differ between rows. `group` is
    "aft" or "ph" if a random intercept in that predictor is integrated out. `in_steps`
    says that the model has a schedule of its own.
    """

    distribution: FamilyCode
    size: int
    effects: tuple[str, ...]
    varying: tuple[int, ...] = ()
    group: str = ""
    in_steps: bool = False

    @property
    def targets(self) -> list[str | int]:
        """The same predictors, with each varying parameter's place for its name."""
        return [name if name in ("aft", "ph") else int(name[1:]) - 1 for name in self.effects]

    @property
    def is_proportional(self) -> bool:
        return len(self.distribution.names) > self.size

    @property
    def group_multiplies_hazard(self) -> bool:
        baseline = self.distribution.parts[0] if self.is_proportional else self.distribution
        return self.group == "ph" or (baseline.key == "weibull" and not self.varying)

    @property
    def moves_threshold(self) -> bool:
        columns = [own[0] for own in self.distribution.own_columns("threshold")]
        return any("aft" in self.effects or j in self.varying for j in columns)

    @property
    def _is_row_by_row(self) -> bool:
        """A user's file is kept as it is, so it cannot be given a second time with vectors."""
        return bool(self.varying) and self.distribution.has_users_code

    @property
    def key(self) -> str:
        """What the names of the likelihood's functions start with."""
        return "each_" * self._is_row_by_row + self.distribution.key

    def definitions_for(self, code: str) -> list[str]:
        """The functions that take a value of each varying quantity for each row."""
        if not self._is_row_by_row:
            return self.distribution.definitions_for(code, "vector" if self.varying else "ratio")
        variables = [f"parameter_{j + 1}" for j in range(len(self.distribution.names))]
        text = render(
            "row_by_row", key=self.distribution.key, functions=_ROW_FUNCTIONS, variables=variables
        )
        loops = definitions_called_by(code, split_functions(text))
        return [*self.distribution.definitions_for("".join(loops)), *loops]
