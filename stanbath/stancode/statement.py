"""What the text of a readable program states of one model. Every number is in its data."""

from dataclasses import dataclass
from typing import NamedTuple

from stanbath.data.terms import Kind
from stanbath.stancode.family_code import FamilyCode
from stanbath.stancode.groups import StatedEffect
from stanbath.stancode.predictors import Move, StatedPredictor
from stanbath.stancode.priors import JOINT
from stanbath.stancode.regression_code import RegressionCode
from stanbath.stancode.transform import NamedParameter


class StatedParameter(NamedTuple):
    """A parameter of the family, or the sd of groups. `alias` is its name as an output.

    `prior` is the kind of a stated prior, and `numbers` names its own. For the default prior it is
    "normal", and they are its mean and sd. `meaning` is that of its coordinate.
    """

    named: NamedParameter
    alias: str
    meaning: str = ""
    prior: str = ""
    numbers: tuple[str, ...] = ()
    is_fixed_at_edge: bool = False
    move: Move | None = None
    can_swap: bool = False
    is_sd: bool = False

    @property
    def is_fixed(self) -> bool:
        return self.named.step == "fixed"

    @property
    def has_stated_prior(self) -> bool:
        return self.prior not in ("", "normal", JOINT)

    @property
    def prior_data(self) -> list[str]:
        """The numbers of its prior as Stan code."""
        prefix = f"{self.named.name}_prior_" * self.has_stated_prior
        return [prefix + number for number in self.numbers]

    @property
    def at_origin(self) -> str:
        """The variable that the likelihood takes: the parameter at x = 0, on its link scale."""
        return self.named.link.variable(self.named.name) + "_raw" * self.can_swap

    @property
    def published(self) -> str:
        is_given = self.is_fixed and not self.move
        return (
            self.named.coordinate
            if is_given
            else self.named.link.stan_inverse.format(self.at_origin)
        )


class Exchange(NamedTuple):
    """Parts that can swap labels, and are reported `in_order`.

    Each has its `columns`. Its `age` is Stan code, with `{0}` and so on for those parameters. A
    mixture's `weights` are in these columns, and `places` says which weight each part has. The two
    terms of a plain family are two labellings of the same columns, of which the first is kept.
    """

    columns: tuple[tuple[int, ...], ...]
    age: str
    in_order: str
    weights: tuple[int, ...] = ()
    places: tuple[int, ...] = ()


@dataclass(frozen=True)
class Statement:
    """`kinds` are those of the data's terms. The texts are safe to put in a comment.

    `factors` names those of the groups. `steep_term` has the places of p and k, if their `effects`
    must allow for a term p t^k. With a `joint_prior`, no parameter has a prior of its own.
    It `has_periods` if covariates change, and `has_ageing` if some of those are in aft.
    """

    family: FamilyCode
    parameters: tuple[StatedParameter, ...]
    kinds: tuple[Kind, ...]
    regression: RegressionCode | None = None
    predictors: tuple[StatedPredictor, ...] = ()
    exchanges: tuple[Exchange, ...] = ()
    unit: str = ""
    modes: tuple[str, ...] = ()
    factors: tuple[str, ...] = ()
    effects: tuple[StatedEffect, ...] = ()
    steep_term: tuple[int, ...] | None = None
    joint_prior: bool = False
    has_periods: bool = False
    has_ageing: bool = False
    has_gaps: bool = False
    is_weighted: bool = False
