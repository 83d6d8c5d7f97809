"""The prior over models, and the weights that follow. docs/averaging.md has the measurements."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from stanbath.arrays import Floats
from stanbath.families.record import Family, is_built_in, kinds_in

# Families that can take much the same laws. Each group has its share of the prior, however many
# of its members are candidates, so near-copies cannot outvote the rest.
_GROUPS = {
    "monotone": """exponential rayleigh weibull gamma generalized_exponential length_biased_weibull
        weighted_weibull weighted_exponential twd modi_weibull modi_exponential eep gompertz
        linear_failure_rate sarhan_zaindin_mw ole""",
    "hump": "lognormal loglogistic lie egie mubd",
    "two terms": "additive_weibull emw",
    "bathtub": "lai_mw weibull_extension chen",
    "general": """exponentiated_weibull generalized_gamma gmw ngwd emwe gee ubd generalized_rayleigh
        generalized_linear_failure_rate""",
}
_GROUP_OF = {key: group for group, keys in _GROUPS.items() for key in keys.split()}
# Any other group has 1. Two terms let early life and wear-out each follow their own failures. A
# cure model or a threshold is all but its plain family on most data, and adds only width there.
_SHARES = {"two terms": 2, "bathtub": 0.5, "spline": 0.25, "threshold": 0.25, "cure": 0.125}
_RESERVE_PER_FAILURE, _LARGEST_RESERVE = 0.002, 0.14
RESERVE_POWER = 0.4  # of the likelihood


def group_of(family: Family) -> str:
    """A structure's is its kind, and a user's family is a group by itself."""
    if kinds := kinds_in(family):
        return kinds[0]
    return _GROUP_OF[family.key] if is_built_in(family) else f"own: {family.key}"


def model_priors(families: Sequence[Family]) -> Floats:
    """Each group's share, divided evenly among its families, and then among their repeats."""
    repeats = Counter(families)
    sizes = Counter(map(group_of, repeats))
    pairs = zip(families, map(group_of, families), strict=True)
    priors = np.array([_SHARES.get(group, 1) / sizes[group] / repeats[one] for one, group in pairs])
    return priors / priors.sum()


def model_probabilities(families: Sequence[Family], log_evidence: Floats) -> Floats:
    weights = model_priors(families) * np.exp(log_evidence - log_evidence.max())
    return weights / weights.sum()


def reserve_for(failures: int) -> float:
    """The weight kept for the chance that every candidate is wrong.

    With many failures the evidence settles on the least wrong formula, and its intervals close in
    on the wrong value. The reserve keeps them open. It is drawn from the spline, with the
    likelihood tempered.
    """
    return min(_RESERVE_PER_FAILURE * failures, _LARGEST_RESERVE)
