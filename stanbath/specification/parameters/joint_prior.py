"""An earlier posterior as one prior on all the free parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stanbath.data.lifedata import LifeData
from stanbath.links import LINKS
from stanbath.specification.parameters.priors import Prior
from stanbath.specification.parameters.student_mixture import StudentMixture

# The options of `Coordinates` that data would otherwise choose.
COORDINATE_OPTIONS = ("span", "anchor_tail", "failures")


@dataclass(frozen=True, eq=False, repr=False)
class JointPrior(Prior):
    """The posterior of `model` on `data`, as a `mixture` in the coordinates of that fit.

    A later fit keeps those coordinates: their `log_reference` time, their `options`, the coding of
    the covariates, and the `ranges` of the parameters that had any. So the prior needs no Jacobian.

    `distance` says how far the mixture is from the posterior. If that `has_density`, it is the
    total variation. Otherwise it is the largest gap from the distribution functions of the draws.
    `doubts` are the reasons not to trust the earlier draws.
    """

    model: Any  # a Specification, whose module imports this one
    data: LifeData
    mixture: StudentMixture
    log_reference: float
    options: Mapping[str, Any]
    ranges: Mapping[str, tuple[float, float]]
    distance: float = 0.0
    has_density: bool = False
    doubts: tuple[str, ...] = ()
    _kind = "joint"
    _links = (*LINKS, "cor")

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __post_init__(self) -> None:
        """It has no numbers of the user's to check."""

    @property
    def remarks(self) -> tuple[list[str], list[str]]:
        """The warnings and the notes of any result that uses it."""
        count = len(self.mixture.df)
        form = f"a mixture of {count} multivariate t distributions"
        form = form if count > 1 else "a multivariate t distribution"
        if self.has_density:
            fit = (
                f"Its total variation distance from that posterior is {self.distance:.3f}, so no "
                "prior probability is wrong by more than that."
            )
        else:
            fit = (
                f"It was fitted to the draws alone, and its distribution functions are within "
                f"{self.distance:.3f} of theirs. Its far tails cannot be checked."
            )
        text = f"The prior approximates the earlier posterior by {form}. {fit}"
        if self.distance < (0.1 if self.has_density else 0.06):
            return list(self.doubts), [text]
        return [*self.doubts, f"{text} That is a poor fit, so fit all the data together."], []

    def __repr__(self) -> str:
        units, failures = self.data.n, self.data.n_failures
        return (
            f"the earlier posterior, from {units:,} unit{'s' * (units != 1)} with {failures:,} "
            f"failure{'s' * (failures != 1)}"
        )

    __str__ = __repr__


def joint_prior_in(priors: Mapping[str, Prior] | None) -> JointPrior | None:
    """A model lists it under the name of every free parameter."""
    return next((one for one in (priors or {}).values() if isinstance(one, JointPrior)), None)
