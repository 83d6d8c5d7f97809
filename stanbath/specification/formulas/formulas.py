"""The formulas of a regression, as a model states them before it has data."""

from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from stanbath.data.covariates import checked_covariates
from stanbath.data.factors import PROFILE, Wanted
from stanbath.families.effects import proportional
from stanbath.families.record import (
    Family,
    code_of,
    index_of,
    joint_weights,
    kinds_in,
)
from stanbath.families.spline import KNOT_NAMES, SPLINE
from stanbath.specification.formulas.formula_from_r import Strata
from stanbath.specification.formulas.schedule import Schedule
from stanbath.stancode.regression_code import RegressionCode

if TYPE_CHECKING:
    from stanbath.specification.formulas.formula import Formula

Target = str | tuple[str]  # "aft", "ph", or the name of a varying parameter, in a tuple


def role_of(target: Target) -> str:
    """The target as a word, as in shape(x)."""
    return target if isinstance(target, str) else target[0]


class GroupTerm(NamedTuple):
    """The effects on `target` of the groups that these `columns` name. `text` is as typed."""

    target: Target
    columns: tuple[str, ...]
    has_intercept: bool
    slopes: "Formula | None"
    is_correlated: bool
    text: str


class Formulas:
    """`by_target` has those with coefficients, and `group_terms` the effects of groups.

    A lone random intercept can be integrated out. Its factor is then `group`, and `group_on` is
    "aft" or "ph". Otherwise both are empty.

    What `is_saved` was accepted once, and so is not refused now; `losses` has its faults. The
    `family` serves only to advise.
    """

    def __init__(
        self,
        aft: str | None,
        ph: str | None,
        varying: Mapping[str, str] | None,
        steps: Any,
        *,
        is_saved: bool = False,
        family: Family | None = None,
    ) -> None:
        from stanbath.specification.formulas.formula import Formula  # formulaic is slow to load

        if not isinstance(varying, Mapping | None):
            raise TypeError("varying maps parameters to formulas, as in {'shape': 'method'}.")
        self.aft, self.ph, self.varying = aft, ph, dict(varying or {})
        texts: dict[Target, str | None] = {"aft": aft, "ph": ph}
        texts |= {(name,): text for name, text in self.varying.items()}
        parsed = {}
        for target, text in ((target, text) for target, text in texts.items() if text is not None):
            try:
                parsed[target] = Formula(text, is_saved=is_saved)
            except Strata as strata:
                raise ValueError(strata.advice(target, self.varying, family)) from None
        self.losses = [one.loss for one in parsed.values() if one.loss]
        self.by_target = {target: one for target, one in parsed.items() if one.terms}
        self.group_terms = [
            GroupTerm(target, columns, has_intercept, _slopes(slopes, text), is_correlated, text)
            for target, one in parsed.items()
            for text, has_intercept, slopes, factors, is_correlated in one.brackets
            for columns in factors
        ]
        self.group = self.group_on = ""
        match self.group_terms:
            case [GroupTerm(str(target), columns, True, None)]:
                self.group, self.group_on = ":".join(columns), target
        self.schedule: Schedule | None = None
        if steps is not None:
            self.schedule = self._schedule_of(steps, is_saved)
            self._check_stresses(self.schedule)

    def _schedule_of(self, steps: Any, is_saved: bool) -> Schedule:
        if is_saved:
            return Schedule(checked_covariates(steps, len(steps["start"])))
        from stanbath.data.reading.steps import read_steps  # the reader is slow to load

        return Schedule(*read_steps(steps, columns_to_read([self])))

    def _check_stresses(self, schedule: Schedule) -> None:
        used = {
            target: [name for name in formula.columns if name in schedule.stresses]
            for target, formula in self.by_target.items()
        }
        if not used.pop("aft", None):
            raise ValueError(f"steps needs a formula in aft that names one of {schedule.stresses}.")
        for name in (name for names in used.values() for name in names):
            raise ValueError(f"{name} changes in steps, so only aft can name it.")
        in_groups = [*self.group_columns, *(name for one in self._slopes for name in one.columns)]
        for name in (name for name in in_groups if name in schedule.stresses):
            raise ValueError(f"{name} changes in steps, so a group term cannot name it.")

    def __bool__(self) -> bool:
        return bool(self.by_target or self.group_terms)

    @property
    def targets(self) -> list[Target]:
        """All that has coefficients or the effects of groups."""
        return [*dict.fromkeys([*self.by_target, *(term.target for term in self.group_terms)])]

    def targets_of(self, columns: Collection[str]) -> list[Target]:
        """Those that any of these covariates enters, by a coefficient or by a group's slope."""
        slopes = [(term.target, term.slopes) for term in self.group_terms if term.slopes]
        every = (*self.by_target.items(), *slopes)
        return [target for target, one in every if not set(one.columns).isdisjoint(columns)]

    @property
    def _slopes(self) -> list["Formula"]:
        return [term.slopes for term in self.group_terms if term.slopes]

    def only(self, target: str) -> "Formulas":
        """That one predictor, without groups."""
        text, steps = self.by_target[target].fixed_part, self.options.get("steps")
        stated = (text, None, None, steps) if target == "aft" else (None, text, None, None)
        return Formulas(*stated, is_saved=True)

    def without_steps(self) -> "Formulas":
        return Formulas(self.aft, self.ph, self.varying, None, is_saved=True)

    def without_groups(self) -> "Formulas | None":
        texts = {target: one.fixed_part for target, one in self.by_target.items()}
        varying = {target[0]: text for target, text in texts.items() if isinstance(target, tuple)}
        stated = texts.get("aft"), texts.get("ph"), varying, self.options.get("steps")
        return Formulas(*stated, is_saved=True) or None

    @property
    def setting_columns(self) -> list[str]:
        """The covariates that the coefficients and the groups' slopes need."""
        every = *self.by_target.values(), *self._slopes
        return list(dict.fromkeys(name for formula in every for name in formula.columns))

    @property
    def group_columns(self) -> list[str]:
        """Those that name the groups."""
        return list(dict.fromkeys(name for term in self.group_terms for name in term.columns))

    @property
    def askable_columns(self) -> list[str]:
        """Those that a setting may name."""
        return list(dict.fromkeys(self.setting_columns + self.group_columns))

    @property
    def columns(self) -> list[str]:
        """The covariates that the data must have."""
        schedule = self.schedule
        names = [n for n in self.setting_columns if not (schedule and n in schedule.stresses)]
        names += [PROFILE] * bool(schedule and schedule.has_profiles)
        return list(dict.fromkeys(names + self.group_columns))

    @property
    def label_columns(self) -> list[str]:
        """Those of the data's columns that it never takes as numbers."""
        ones = [one for each in (*self.by_target.values(), *self._slopes) for one in each.factors]
        numbers = {name for one in ones if not one.is_factor_of_column for name in one.columns}
        return [name for name in self.columns if name not in numbers]

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of Model that state it."""
        steps = self.schedule and self.schedule.frame.copy()
        given = {"aft": self.aft, "ph": self.ph, "varying": self.varying or None, "steps": steps}
        return {name: value for name, value in given.items() if value is not None}

    def __str__(self) -> str:
        parts = [f"{name}: {text}" for name, text in (("aft", self.aft), ("ph", self.ph)) if text]
        parts += [f"{name}: {text}" for name, text in self.varying.items()]
        return "; ".join(parts + ["in steps"] * bool(self.schedule))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Formulas) or str(self) != str(other):
            return False
        ours, theirs = self.schedule, other.schedule
        return ours is None or (theirs is not None and ours.frame.equals(theirs.frame))

    def __hash__(self) -> int:
        return hash(str(self))

    def check(self, family: Family) -> None:
        """Refuse what has no meaning for this family."""
        for name in self.varying:
            column = index_of(family, name)
            if any(column in group for group in joint_weights(family)):
                raise ValueError(f"{name} cannot vary, since three weights or more add up to 1.")
            if family is SPLINE and name in KNOT_NAMES:
                raise ValueError(f"{name} cannot vary. With aft, all the knots move together.")

    def why_only_sampled(self, family: Family) -> str:
        """The reason, if its groups' effects cannot be integrated out."""
        if self.group_on == "aft" and "threshold" in kinds_in(family):
            return (
                "A random intercept in aft would put some groups' threshold after their first "
                "failure, which no quadrature can follow. Put it in ph, or use `sample`."
            )
        return bool(self.group_terms and not self.group) * (
            f"Only one random intercept, in aft or ph, can be integrated out, but this model has "
            f"{self}. Use `sample` (--method hmc), which draws the groups' effects."
        )

    def code_for(self, family: Family, *, samples_groups: bool = False) -> RegressionCode:
        """The optimiser's program leaves out any groups that it cannot integrate out."""
        group_on = "" if samples_groups or self.why_only_sampled(family) else self.group_on
        targets = self.targets if samples_groups else [*self.by_target, group_on]
        return RegressionCode(
            code_of(proportional(family) if "ph" in targets else family),
            len(family.names),
            tuple(effect_name(family, target) for target in self.by_target),
            tuple(index_of(family, t[0]) for t in targets if isinstance(t, tuple)),
            group_on,
            self.schedule is not None,
        )


def _slopes(text: str, term: str) -> "Formula | None":
    from stanbath.specification.formulas.formula import Formula

    if not text:
        return None
    formula = Formula(text)
    if any(factor.is_offset for factor in formula.factors):
        raise ValueError(f"An offset has no coefficient, so it cannot be a slope in {term}.")
    return formula if formula.terms else None


def columns_to_read(every: Iterable[Formulas | None]) -> list[Wanted]:
    """What these need, as `read_data` takes it."""
    stated = [one for one in every if one]
    numbers = {name for one in stated for name in one.columns if name not in one.label_columns}
    names = dict.fromkeys(name for one in stated for name in one.columns)
    stresses = {name for one in stated if one.schedule for name in one.schedule.stresses}
    scheduled = [Wanted(name, is_scheduled=True) for name in sorted(stresses - names.keys())]
    return [Wanted(name, is_factor=name not in numbers) for name in names] + scheduled


def effect_name(family: Family, target: Target) -> str:
    """What the fitting program calls this linear predictor."""
    return target if isinstance(target, str) else f"p{index_of(family, target[0]) + 1}"
