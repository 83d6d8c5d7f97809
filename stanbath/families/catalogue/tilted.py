"""Families made by weighting a density or by tilting the odds of failure."""

import math

from stanbath.defaults import (
    FACTOR_PRIOR,
    ONLY_SHAPE_PRIOR,
    SHAPE_PRIOR,
)
from stanbath.families.catalogue.modified_weibull import THRESHOLD
from stanbath.families.catalogue.parts import (
    INF,
    MONOTONE,
    factor,
    family,
    rate,
    scale,
    shape,
    weibull_factor,
)
from stanbath.families.record import Limit, Ridge, SubModel

_KHARAZMI = "Kharazmi and Mehregan (2018)"
_KUMAWAT = "Kumawat and Nagar (2025)"
_IN_CHAUDHARY = "Fitted in Chaudhary, Telee and Kumar (2023)"
_WEIGHTED_SHAPES = "increasing decreasing unimodal"
_MODI = "S = a e^-y / (1 + a - e^-y), a = alpha^beta"
_MODI_TILT = [factor("alpha", prior=SHAPE_PRIOR), shape("beta")]


def _eep_of_weibull(far: float, k: float, s: float) -> tuple[float, float, float]:
    """beta t must be small and lambda large, whatever the shape."""
    distance = far / min(1, math.exp(k))
    return k, -s - distance, math.exp(k) * distance


FAMILIES = [
    family(
        "twd", "TWD",
        "S = e^-y (1 + y + (alpha y - 1 + e^(-alpha y)) / alpha^2), y = lambda t^beta",
        [factor("alpha", prior=SHAPE_PRIOR), shape("beta"), factor("lambda", "beta")],
        _WEIGHTED_SHAPES, _KHARAZMI,
        submodels=(
            SubModel("length_biased_weibull", "alpha -> inf", "limit",
                     lambda far, b, m: (far, b, m)),
        ),
        limits=(Limit({"alpha": 0}, "the distribution in which lambda t^beta is Gamma(3)"),),
    ),
    family(
        "weighted_exponential", "Weighted exponential",
        "S = e^-y (1 + (1 - e^(-alpha y)) / alpha), y = lambda t",
        [factor("alpha", prior=ONLY_SHAPE_PRIOR), factor("lambda", 1)],
        "increasing", f"Gupta and Kundu (2009), as in {_KHARAZMI}",
        submodels=(SubModel("exponential", "alpha -> inf", "limit", lambda far, r: (far, r)),),
        limits=(Limit({"alpha": 0}, "gamma with shape 2"),),
    ),
    family(
        "weighted_weibull", "Weighted Weibull",
        "S = e^-y (1 + (1 - e^(-alpha y)) / alpha), y = lambda t^beta",
        [factor("alpha", prior=SHAPE_PRIOR), shape("beta"), factor("lambda", "beta")],
        _WEIGHTED_SHAPES, f"As in {_KHARAZMI}", "ww",
        submodels=(
            SubModel("weibull", "alpha -> inf", "limit",
                     lambda far, k, s: (far, k, weibull_factor(k, s))),
            SubModel("length_biased_weibull", "alpha -> 0", "limit",
                     lambda far, b, m: (-far, b, m)),
            SubModel("weighted_exponential", "beta = 1", "interior", lambda far, a, m: (a, 0, m)),
        ),
    ),
    family(
        "length_biased_weibull", "Length-biased Weibull", "S = (1 + y) e^-y, y = lambda t^beta",
        [shape("beta", ONLY_SHAPE_PRIOR), factor("lambda", "beta")],
        _WEIGHTED_SHAPES, f"As in {_KHARAZMI}", "lbw",
        single_peak=True,
    ),
    family(
        "modi_weibull", "Modi-Weibull", f"{_MODI}, y = (t/sigma)^p",
        [*_MODI_TILT, shape("p"), scale("sigma", "p")],
        "increasing decreasing other", _KUMAWAT, "modi",
        redundant=("alpha", "beta", "alpha^beta"),
        submodels=(
            SubModel("weibull", "alpha^beta -> inf", "limit", lambda far, k, s: (far, 0, k, s)),
            SubModel("loglogistic", "alpha^beta -> 0 and sigma -> inf", "limit",
                     lambda far, k, s: (-far, 0, k, s + far / math.exp(k))),
            SubModel("modi_exponential", "p = 1", "interior", lambda far, a, b, m: (a, b, 0, -m)),
        ),
    ),
    family(
        "modi_exponential", "Modi-exponential", f"{_MODI}, y = lambda t",
        [*_MODI_TILT, factor("lambda", 1)], "decreasing", _KUMAWAT,
        redundant=("alpha", "beta", "alpha^beta"),
        submodels=(
            SubModel("exponential", "alpha^beta -> inf", "limit", lambda far, r: (far, 0, r)),
        ),
        limits=(Limit({"lambda": 0}, "loglogistic with shape 1"),),
    ),
    family(
        "eep", "Exponentiated exponential Poisson",
        "F = (1 - exp(-lambda (1 - exp(-beta t))^alpha)) / (1 - exp(-lambda))",
        [shape("alpha"), rate("beta", prior=FACTOR_PRIOR), factor("lambda", prior=SHAPE_PRIOR)],
        "increasing decreasing unimodal", _IN_CHAUDHARY,
        multipliers=("beta",), base_cumhaz="beta t (1 + lambda)^(1/alpha)",
        submodels=(
            SubModel("generalized_exponential", "lambda -> 0", "limit",
                     lambda far, a, m: (a, m, -far)),
            SubModel("weibull", "lambda -> inf and beta -> 0", "limit", _eep_of_weibull),
        ),
    ),
    family(
        "ole", "Odd Lomax exponential", "S = (1 + (exp(lambda t) - 1) / beta)^-alpha",
        [factor("alpha"), factor("beta"), rate("lambda")],
        MONOTONE, _IN_CHAUDHARY,
        multipliers=("alpha",),
        submodels=(
            SubModel("exponential", "beta = 1", "interior", lambda far, r: (0, 0, r)),
            SubModel("gompertz", "alpha and beta -> inf", "limit",
                     lambda far, b, m: (b + far + math.exp(m), far + math.exp(m), m)),
        ),
        limits=(
            Limit({"alpha": 0, "lambda": INF}, THRESHOLD),
            Limit({"beta": 0, "lambda": 0}, "the Lomax distribution"),
        ),
        ridges=(Ridge({"beta": 1}, "alpha lambda"),),
    ),
    family(
        "lie", "Logistic inverse exponential", "F = 1 / (1 + (exp(lambda/t) - 1)^alpha)",
        [shape("alpha", ONLY_SHAPE_PRIOR), rate("lambda", -1, prior=FACTOR_PRIOR)],
        "unimodal", _IN_CHAUDHARY,
    ),
]  # fmt: skip
