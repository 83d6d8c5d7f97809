"""Weibull distributions with an extra term or factor in the cumulative hazard."""

import math

from stanbath.defaults import (
    FACTOR_PRIOR,
    SHAPE_PRIOR,
    SHARED_FACTOR_PRIOR,
    WEAR_OUT_PRIOR,
)
from stanbath.families.catalogue.parts import (
    INF,
    LOG2,
    MONOTONE,
    factor,
    family,
    rate,
    shape,
    weibull_factor,
)
from stanbath.families.record import Limit, Parameter, Ridge, SubModel

_IN_CHOUDHARY = "as in Choudhary, Tyagi and Singh"
_CHAUDHARY = "Chaudhary, Telee and Kumar (2023)"
_BATHTUB = MONOTONE + " bathtub"
MASS_AT_ZERO = "a distribution with some of its mass at time 0"
THRESHOLD = "a distribution under which nothing fails before a threshold time"

EXTENSION_SCALE = Parameter("alpha", -1, sharpness="beta", default_prior=SHAPE_PRIOR)


def extension_of_weibull(far: float, k: float, s: float) -> tuple[float, float, float]:
    """The Weibull extension's log parameters near its Weibull limit."""
    log_alpha = s + far / math.exp(k)
    return log_alpha, k, far - log_alpha


FAMILIES = [
    family(
        "emw", "Extended modified Weibull", "S = exp(-beta t^nu exp(lambda t^theta))",
        [factor("beta", "nu"), shape("nu"), rate("lambda", "theta", zero=True),
         shape("theta", WEAR_OUT_PRIOR)],
        _BATHTUB, "Choudhary, Tyagi and Singh", "emwd",
        multipliers=("beta",), slopes=("nu", "lambda"), spike=("lambda", "theta"),
        steep_term=("lambda", "theta"),
        submodels=(
            SubModel("weibull", "lambda = 0", "zero",
                     lambda far, k, s: (weibull_factor(k, s), k, -far, 0)),
            SubModel("lai_mw", "theta = 1", "interior", lambda far, b, n, m: (b, n, m, 0)),
        ),
        limits=(Limit({"nu": 0}, MASS_AT_ZERO),),
    ),
    family(
        "lai_mw", "Modified Weibull of Lai, Xie and Murthy", "S = exp(-beta t^nu exp(lambda t))",
        [factor("beta", "nu"), shape("nu"), rate("lambda", zero=True)],
        _BATHTUB, f"Lai, Xie and Murthy (2003), {_IN_CHOUDHARY}", "lai",
        multipliers=("beta",), slopes=("nu", "lambda"),
        submodels=(
            SubModel("weibull", "lambda = 0", "zero",
                     lambda far, k, s: (weibull_factor(k, s), k, -far)),
        ),
        limits=(Limit({"nu": 0}, MASS_AT_ZERO),),
    ),
    family(
        "additive_weibull", "Additive Weibull", "S = exp(-alpha t^theta - beta t^nu)",
        [factor("alpha", "theta", zero=True), shape("theta", WEAR_OUT_PRIOR),
         factor("beta", "nu", zero=True, prior=SHARED_FACTOR_PRIOR),
         shape("nu", WEAR_OUT_PRIOR)],
        _BATHTUB, f"Xie and Lai (1996), {_IN_CHOUDHARY}", "addw aw",
        multipliers=("alpha", "beta"), spike=("alpha", "theta"),
        swappable=(("beta", "nu", "alpha", "theta"), ("theta", "nu")),
        submodels=(
            SubModel("weibull", "beta = 0", "zero",
                     lambda far, k, s: (weibull_factor(k, s), k, -far, k - 1)),
            SubModel("sarhan_zaindin_mw", "nu = 1", "interior", lambda far, a, b, g: (b, g, a, 0)),
        ),
        limits=(Limit({"nu": 0}, MASS_AT_ZERO),),
    ),
    family(
        "sarhan_zaindin_mw", "Modified Weibull of Sarhan and Zaindin",
        "S = exp(-alpha t - beta t^gamma)",
        [factor("alpha", 1, zero=True),
         factor("beta", "gamma", zero=True, prior=SHARED_FACTOR_PRIOR),
         shape("gamma", WEAR_OUT_PRIOR)],
        MONOTONE, "Sarhan and Zaindin (2009), as in Zaindin (2010)", "sarhan_zaindin szmw",
        multipliers=("alpha", "beta"), spike=("beta", "gamma"),
        submodels=(
            SubModel("exponential", "beta = 0", "zero", lambda far, r: (r, r - far, LOG2)),
            SubModel("weibull", "alpha = 0", "zero",
                     lambda far, k, s: (-far, weibull_factor(k, s), k)),
            SubModel("linear_failure_rate", "gamma = 2", "interior",
                     lambda far, a, b: (a, b, LOG2)),
        ),
        limits=(Limit({"gamma": 0}, MASS_AT_ZERO),),
        ridges=(Ridge({"gamma": 1}, "alpha + beta"),),
    ),
    family(
        "weibull_extension", "Weibull extension", "S = exp(lambda alpha (1 - exp((t/alpha)^beta)))",
        [EXTENSION_SCALE, shape("beta"), factor("lambda", 1)],
        "increasing bathtub", f"Xie, Tang and Goh (2002), {_IN_CHOUDHARY}", "mwe",
        multipliers=("lambda",), slopes=("beta",),
        submodels=(
            SubModel("weibull", "alpha -> inf", "limit", extension_of_weibull),
            SubModel("gompertz", "beta = 1", "interior", lambda far, b, m: (-m, 0, b + m)),
            SubModel("chen", "alpha = 1", "interior", lambda far, b, th: (0, th, b)),
        ),
    ),
    family(
        "chen", "Chen", "S = exp(beta (1 - exp(t^theta)))",
        [factor("beta"), shape("theta", (-0.7, 1.5))],
        "increasing bathtub", f"Chen (2000), {_IN_CHOUDHARY}",
        scale_free=False, multipliers=("beta",),
    ),
    family(
        "mubd", "Modified UBD", "S = exp(1 - (1 + t^beta exp(-lambda/t))^alpha)",
        [factor("alpha", prior=SHARED_FACTOR_PRIOR), shape("beta"),
         rate("lambda", -1, zero=True, prior=FACTOR_PRIOR)],
        # These are for lambda > 0. At lambda = 0 it is a UBD distribution, with the shapes of that
        # family.
        "increasing unimodal other", _CHAUDHARY, "modified_ubd",
        scale_free=False, multipliers=("alpha",), base_cumhaz="log(1 + H)",
        limits=(
            Limit({"lambda": 0}, "ubd with its lambda at 1"),
            Limit({"beta": 0}, "a distribution under which some units never fail"),
            Limit({"alpha": 0, "beta": INF}, THRESHOLD),
        ),
    ),
    family(
        "ubd", "UBD", "S = exp(1 - (1 + lambda t^beta)^alpha)",
        [factor("alpha", prior=SHARED_FACTOR_PRIOR), shape("beta"), factor("lambda", "beta")],
        _BATHTUB + " unimodal", f"As in {_CHAUDHARY}",
        multipliers=("alpha",), base_cumhaz="log(1 + H)",
        submodels=(
            SubModel("weibull", "alpha = 1", "interior",
                     lambda far, k, s: (0, k, weibull_factor(k, s))),
        ),
        limits=(
            Limit({"alpha": INF}, "S = exp(1 - exp(k t^beta)), with k = alpha lambda"),
            Limit({"alpha": 0, "beta": INF}, THRESHOLD),
        ),
    ),
]  # fmt: skip
