"""The textbook families."""

import math

from stanbath.defaults import (
    FACTOR_PRIOR,
    ONLY_SHAPE_PRIOR,
    SHAPE_PRIOR,
    SHARED_FACTOR_PRIOR,
    STRETCHED_FACTOR_PRIOR,
)
from stanbath.families.catalogue.parts import (
    INF,
    LOG2,
    MONOTONE,
    factor,
    family,
    rate,
    scale,
    shape,
    spread,
)
from stanbath.families.record import Limit, Parameter, SubModel

_TEXTBOOK = "Meeker and Escobar (1998), Statistical Methods for Reliability Data"

FAMILIES = [
    family(
        "exponential", "Exponential", "S = exp(-rate t)",
        [factor("rate", 1)], "constant", _TEXTBOOK, "exp expon",
        single_peak=True,
    ),
    family(
        "rayleigh", "Rayleigh", "S = exp(-beta t^2)",
        [factor("beta", 2)], "increasing", "As in Zaindin (2010)",
        single_peak=True,
    ),
    family(
        "weibull", "Weibull", "S = exp(-(t/scale)^shape)",
        [shape("shape", ONLY_SHAPE_PRIOR), scale("scale", "shape")], MONOTONE, _TEXTBOOK,
        single_peak=True,
        submodels=(
            SubModel("exponential", "shape = 1", "interior", lambda far, r: (0, -r)),
            SubModel("rayleigh", "shape = 2", "interior", lambda far, b: (LOG2, -b / 2)),
        ),
    ),
    family(
        "gamma", "Gamma", "F = P(shape, rate t), the regularised incomplete gamma function",
        [shape("shape", FACTOR_PRIOR), rate("rate", prior=STRETCHED_FACTOR_PRIOR)],
        MONOTONE, _TEXTBOOK,
        single_peak=True,
        submodels=(SubModel("exponential", "shape = 1", "interior", lambda far, r: (0, r)),),
    ),
    family(
        "lognormal", "Lognormal", "F = Phi(log(t/scale)/sigma)",
        [spread("sigma", ONLY_SHAPE_PRIOR), scale("scale", "1/sigma")],
        "unimodal", _TEXTBOOK, "lognorm log_normal",
        single_peak=True,
    ),
    family(
        "loglogistic", "Log-logistic", "S = 1 / (1 + (t/scale)^shape)",
        [shape("shape", ONLY_SHAPE_PRIOR), scale("scale", "shape", prior=STRETCHED_FACTOR_PRIOR)],
        "decreasing unimodal", _TEXTBOOK, "fisk log_logistic",
        single_peak=True,
    ),
    family(
        "gompertz", "Gompertz", "S = exp(-beta (exp(lambda t) - 1))",
        [factor("beta"), rate("lambda", prior=ONLY_SHAPE_PRIOR)], "increasing",
        "The extreme-value hazard of Choudhary, Tyagi and Singh, normalised on t > 0",
        multipliers=("beta",),
        submodels=(
            SubModel("exponential", "beta -> inf and lambda -> 0", "limit",
                     lambda far, r: (r + far, -far)),
        ),
    ),
    family(
        "linear_failure_rate", "Linear failure rate", "S = exp(-alpha t - beta t^2)",
        [factor("alpha", 1, zero=True), factor("beta", 2, zero=True, prior=SHARED_FACTOR_PRIOR)],
        "increasing constant", "As in Zaindin (2010)", "lfr lfrd",
        multipliers=("alpha", "beta"),
        submodels=(
            SubModel("exponential", "beta = 0", "zero", lambda far, r: (r, r - far)),
            SubModel("rayleigh", "alpha = 0", "zero", lambda far, b: (b - far, b)),
        ),
    ),
    family(
        "generalized_gamma", "Generalized gamma",
        "exp(Q z)/Q^2 is Gamma(1/Q^2, 1), with z = (log t - mu)/sigma",
        [Parameter("mu", -1, sharpness="1/sigma", link="identity", default_prior=FACTOR_PRIOR),
         spread("sigma", SHAPE_PRIOR),
         Parameter("Q", link="asinh", default_prior=(0.5, 0.8))],
        MONOTONE + " bathtub unimodal", "Prentice (1974), as in the R package flexsurv",
        "gengamma generalised_gamma",
        search_limits={"Q": 8.5},
        submodels=(
            SubModel("lognormal", "Q = 0", "interior", lambda far, s, m: (m, s, 0)),
            SubModel("weibull", "Q = 1", "interior", lambda far, k, m: (m, -k, math.asinh(1))),
            SubModel("gamma", "Q = sigma", "interior",
                     lambda far, a, r: (a - r, -a / 2, math.asinh(math.exp(-a / 2)))),
        ),
        limits=(Limit({"sigma": 0, "Q": INF}, "a power law with a finite end point"),
                Limit({"sigma": 0, "Q": -INF}, "the Pareto distribution")),
    ),
]  # fmt: skip
