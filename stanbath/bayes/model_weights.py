"""The prior over models, and the weights that follow. docs/averaging.md has the measurements."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.data.subsets import without_gaps
from stanbath.families.record import Family, is_built_in, kinds_in

# Families that can take much the same distributions. Each group has its share of the prior, however
# many of its members are candidates, so near-copies cannot outvote the rest.
_GROUPS = {
    "monotone": """exponential rayleigh weibull gamma generalized_exponential length_biased_weibull
        weighted_weibull weighted_exponential twd modi_weibull modi_exponential eep gompertz
        linear_failure_rate sarhan_zaindin_mw ole""",
    "hump": "lognormal loglogistic lie egie mubd",
    "two terms": "additive_weibull emw",
    "bathtub": "lai_mw weibull_extension chen",
    "general": """exponentiated_weibull generalized_gamma gmw ngwd emwe gee ubd generalized_rayleigh
        generalized_linear_failure_rate""",
    "thin tail": "threshold(lognormal)",
}
_GROUP_OF = {key: group for group, keys in _GROUPS.items() for key in keys.split()}
# Any other group has 1. Two terms let early life and wear-out each follow their own failures. A
# cure model or a threshold is all but its plain family on most data, and adds only width there.
_SHARES = {
    "two terms": 2.5, "monotone": 2, "hump": 0.75, "thin tail": 0.75,
    "bathtub": 0.25, "spline": 0.25, "threshold": 0.125, "cure": 0.0625,
}  # fmt: skip
_FAILURES_MISSED = 5
_LARGEST_RESERVE, _RESERVE_POWER = 0.14, 0.4


class Reserve(NamedTuple):
    """The weight that is drawn from the spline, with the likelihood raised to a power."""

    weight: float
    power: float


def group_of(family: Family) -> str:
    """As a rule a structure's is its kind, and a user's family is a group by itself."""
    if is_built_in(family) and family.key in _GROUP_OF:
        return _GROUP_OF[family.key]
    return next(iter(kinds_in(family)), f"own: {family.key}")


def failures_have_ceased(data: LifeData) -> bool:
    """Whether, since the last failure, units have run long enough for several more at the old rate.

    Only such follow-up can tell a cure model from its plain family (Maller and Zhou, 1994).
    """
    data = without_gaps(data)
    last_failure = data.upper.max(where=~data.is_right, initial=0)
    before = data.count @ np.maximum(np.minimum(data.lower, last_failure) - data.entry, 0)
    since = data.count @ np.maximum(data.lower - np.maximum(data.entry, last_failure), 0)
    return bool(data.n_failures * since > _FAILURES_MISSED * before > 0)


def model_priors(families: Sequence[Family], has_ceased: bool) -> Floats:
    """Each group's share, divided evenly among its families, and then among their repeats."""
    shares = _SHARES | {"cure": 1} if has_ceased else _SHARES
    repeats = Counter(families)
    sizes = Counter(map(group_of, repeats))
    pairs = zip(families, map(group_of, families), strict=True)
    priors = np.array([shares.get(group, 1) / sizes[group] / repeats[one] for one, group in pairs])
    return priors / priors.sum()


def model_probabilities(priors: Floats, log_evidence: Floats) -> Floats:
    weights = priors * np.exp(log_evidence - log_evidence.max())
    return weights / weights.sum()


def reserve_for(failures: int) -> Reserve:
    """The weight kept for the chance that every candidate is wrong.

    With many failures the evidence settles on the least wrong formula, and its intervals close in
    on the wrong value. The reserve keeps them open. With few failures the candidates still
    disagree, and none is needed.
    """
    return Reserve(float(np.interp(failures, (25, 65), (0, _LARGEST_RESERVE))), _RESERVE_POWER)


def reserve_with_covariates(failures: int) -> Reserve:
    """It begins sooner, and is wider until there are many failures.

    In a small test a coefficient rests on the few failures at the milder settings. Those mislead
    every candidate alike, so averaging does not widen the interval as it does for one sample.
    """
    weight = np.interp(failures, (5, 15), (0, _LARGEST_RESERVE))
    power = np.interp(failures, (50, 200), (_RESERVE_POWER / 2, _RESERVE_POWER))
    return Reserve(float(weight), float(power))
