"""Checks a user's family against itself, since a slip there would give wrong fits silently."""

from functools import cache

import numpy as np

from stanbath.families.catalogue import FAMILIES
from stanbath.families.distribution_array import DistributionArray, change_unit
from stanbath.families.record import Family, links_of
from stanbath.stancode.library import defined_names, reserved_names

_LOG_TIMES = np.array([-0.9, -0.2, 0.5])
# Stan's own words, and t, which is the time in every function.
_RESERVED = """
    array auto break cholesky_factor_corr cholesky_factor_cov column_stochastic_matrix complex
    complex_matrix complex_row_vector complex_vector continue corr_matrix cov_matrix data else
    export extern false fatal_error for functions generated if implements in int jacobian
    lower matrix model multiplier offset ordered parameters positive_ordered print profile
    quantities real reject repeat return row_stochastic_matrix row_vector simplex static struct
    sum_to_zero_matrix sum_to_zero_vector t target then transformed true tuple typedef unit_vector
    until upper var vector void while
"""


@cache
def verify(family: Family) -> Family:
    """The family, if its names are free and its functions and time powers agree."""
    if family._structure:
        for part in family._structure.parts:
            verify(part)
    elif not (family._built_in or family._b_life):
        _check_names(family)
        # Two points, since a slip may lie in a branch or vanish for some values.
        for sign in (1, -1):
            distributions = DistributionArray(
                family, sign * 0.4 * np.cos(1.0 + 2 * np.arange(len(family.names)))
            )
            with np.errstate(all="ignore"):
                _check_functions(distributions)
                _check_time_powers(distributions)
    return family


def _check_names(family: Family) -> None:
    if family.key.lower() in FAMILIES and f"{family.key.lower()}_log_cumhaz" in reserved_names():
        raise ValueError(
            f"{family.key!r} is the key of a built-in family; give yours another, "
            f"such as 'my_{family.key}'."
        )
    for name in family.names:
        if name in _RESERVED.split() or name.endswith("__"):
            raise ValueError(
                f"{name!r} is reserved in the Stan code; give that parameter of {family.key} "
                "another name."
            )
    for name in defined_names(family.stan_code):
        if name in reserved_names():
            raise ValueError(
                f"The Stan file of {family.key} defines {name}, which stanbath's own functions "
                "rely on. Rename it, or delete it to use stanbath's."
            )


def _check_functions(distributions: DistributionArray) -> None:
    family, log_params = distributions.family, distributions.log_params
    key = family.key
    log_cumhaz, log_hazard = (
        distributions.log_cumhaz(_LOG_TIMES),
        distributions.log_hazard(_LOG_TIMES),
    )
    slope = (
        distributions.log_cumhaz(_LOG_TIMES + 1e-5) - distributions.log_cumhaz(_LOG_TIMES - 1e-5)
    ) / 2e-5
    values = ", ".join(
        f"{name}={link.text(value, 3)}"
        for name, link, value in zip(family.names, links_of(family), log_params, strict=True)
    )
    if not np.allclose(np.exp(log_hazard + _LOG_TIMES - log_cumhaz), slope, rtol=1e-4, atol=1e-9):
        raise ValueError(
            f"{key}_log_hazard is not the log of the derivative of the cumulative hazard in "
            f"{key}_log_cumhaz, at {values}. Both take log time, and parameters on their "
            "link scales."
        )
    # A file may define these itself, and fits would then never call the hazard.
    cumhaz = np.exp(log_cumhaz)
    for name, implied in (("logpdf", log_hazard - cumhaz), ("logcdf", np.log(-np.expm1(-cumhaz)))):
        if not np.allclose(getattr(distributions, name)(_LOG_TIMES), implied):
            raise ValueError(f"{key}_{name} does not agree with {key}_log_cumhaz, at {values}.")


def _check_time_powers(distributions: DistributionArray) -> None:
    family = distributions.family
    rescaled = DistributionArray(family, change_unit(family, distributions.log_params, 0.7), 0.7)
    is_same = np.allclose(rescaled.log_cumhaz(_LOG_TIMES), distributions.log_cumhaz(_LOG_TIMES))
    if family.scale_free and not is_same:
        raise ValueError(
            f"The time_powers of {family.key} do not describe a change of unit. A rate has 1, a "
            "scale -1, and the b of b t^k has 'k'. Pass scale_free=False if it has no scale."
        )
