"""Families whose CDF is a power of another's."""

import math

from stanbath.defaults import (
    FACTOR_PRIOR,
    SHAPE_PRIOR,
    SHARED_FACTOR_PRIOR,
    STRETCHED_FACTOR_PRIOR,
)
from stanbath.families.catalogue.modified_weibull import (
    EXTENSION_SCALE,
    MASS_AT_ZERO,
    extension_of_weibull,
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
from stanbath.families.record import Limit, Ridge, SubModel

_IN_ZAINDIN = "as in Zaindin (2010)"
_IN_CHAUDHARY = "fitted in Chaudhary, Telee and Kumar (2023)"
_EVERY_SIMPLE_SHAPE = MONOTONE + " bathtub unimodal"
_END_POINT = "a distribution with a finite end point"
_EXTREMES = "a distribution of largest extremes"
_FRECHET = "the Frechet distribution"


def _emwe_of_weibull(far: float, b: float, g: float, m: float) -> tuple[float, ...]:
    """Near the Frechet limit the base H is huge, and (t/alpha)^beta must be that much smaller."""
    return *extension_of_weibull(far + max(b, 0), g, -b / math.exp(g)), m


FAMILIES = [
    family(
        "ngwd", "New generalized Weibull", "F = (1 - exp(-alpha t - beta t^gamma))^lambda",
        [factor("alpha", 1, zero=True, prior=SHARED_FACTOR_PRIOR),
         factor("beta", "gamma", zero=True, prior=SHARED_FACTOR_PRIOR),
         shape("gamma"), factor("lambda", prior=SHAPE_PRIOR)],
        _EVERY_SIMPLE_SHAPE + " other", "Zaindin (2010)", "ngw",
        multipliers=("alpha", "beta"), base_cumhaz="alpha t + beta t^gamma", exponent="lambda",
        spike=("beta", "gamma"),
        submodels=(
            SubModel("generalized_exponential", "beta = 0", "zero",
                     lambda far, a, m: (m, m - far, LOG2, a)),
            SubModel("exponentiated_weibull", "alpha = 0", "zero",
                     lambda far, b, g, m: (b - far, b, g, m)),
            SubModel("sarhan_zaindin_mw", "lambda = 1", "interior",
                     lambda far, a, b, g: (a, b, g, 0)),
            SubModel("generalized_linear_failure_rate", "gamma = 2", "interior",
                     lambda far, a, b, m: (a, b, LOG2, m)),
        ),
        limits=(Limit({"gamma": 0}, MASS_AT_ZERO),),
        ridges=(Ridge({"gamma": 1}, "alpha + beta"),),
    ),
    family(
        "gmw", "Generalized modified Weibull", "F = (1 - exp(-alpha t^nu exp(lambda t)))^beta",
        [factor("alpha", "nu", prior=SHARED_FACTOR_PRIOR), factor("beta", prior=SHAPE_PRIOR),
         rate("lambda", zero=True), shape("nu")],
        _EVERY_SIMPLE_SHAPE + " other",
        "Carrasco, Ortega and Cordeiro (2008), as in Choudhary, Tyagi and Singh", "gmwd",
        multipliers=("alpha",), base_cumhaz="alpha t^nu exp(lambda t)", exponent="beta",
        slopes=("nu", "lambda"),
        submodels=(
            SubModel("exponentiated_weibull", "lambda = 0", "zero",
                     lambda far, b, g, m: (b, m, -far, g)),
            SubModel("lai_mw", "beta = 1", "interior", lambda far, b, n, m: (b, 0, m, n)),
        ),
        limits=(
            Limit({"beta": 0}, _END_POINT),
            Limit({"beta": INF}, "a distribution of largest extremes, F = exp(-a t^-b exp(-c t))"),
            Limit({"nu": 0}, MASS_AT_ZERO),
        ),
    ),
    family(
        "exponentiated_weibull", "Exponentiated Weibull", "F = (1 - exp(-beta t^gamma))^lambda",
        [factor("beta", "gamma", prior=SHARED_FACTOR_PRIOR), shape("gamma"),
         factor("lambda", prior=SHAPE_PRIOR)],
        _EVERY_SIMPLE_SHAPE, f"Mudholkar and Srivastava (1993), {_IN_ZAINDIN}", "ew ewd",
        exponent="lambda",
        submodels=(
            SubModel("weibull", "lambda = 1", "interior",
                     lambda far, k, s: (weibull_factor(k, s), k, 0)),
            SubModel("generalized_exponential", "gamma = 1", "interior",
                     lambda far, a, m: (m, 0, a)),
            SubModel("generalized_rayleigh", "gamma = 2", "interior",
                     lambda far, b, m: (b, LOG2, m)),
        ),
        limits=(Limit({"lambda": 0}, "the power-function distribution"),
                Limit({"lambda": INF}, _FRECHET)),
    ),
    family(
        "generalized_exponential", "Generalized exponential", "F = (1 - exp(-lambda t))^alpha",
        [factor("alpha"), rate("lambda", prior=STRETCHED_FACTOR_PRIOR)],
        MONOTONE, f"Gupta and Kundu (1999), {_IN_ZAINDIN}", "ge ged eed exponentiated_exponential",
        exponent="alpha",
        submodels=(SubModel("exponential", "alpha = 1", "interior", lambda far, r: (0, r)),),
    ),
    family(
        "generalized_rayleigh", "Generalized Rayleigh", "F = (1 - exp(-beta t^2))^lambda",
        [rate("beta", 2, prior=STRETCHED_FACTOR_PRIOR), factor("lambda")],
        "increasing bathtub", "As in Zaindin (2010)", "gr grd",
        exponent="lambda",
        submodels=(SubModel("rayleigh", "lambda = 1", "interior", lambda far, b: (b, 0)),),
    ),
    family(
        "generalized_linear_failure_rate", "Generalized linear failure rate",
        "F = (1 - exp(-alpha t - beta t^2))^lambda",
        [factor("alpha", 1, zero=True, prior=SHARED_FACTOR_PRIOR),
         factor("beta", 2, zero=True, prior=SHARED_FACTOR_PRIOR),
         factor("lambda", prior=SHAPE_PRIOR)],
        MONOTONE + " bathtub", "As in Zaindin (2010)", "glfr glfrd",
        multipliers=("alpha", "beta"), base_cumhaz="alpha t + beta t^2", exponent="lambda",
        submodels=(
            SubModel("generalized_exponential", "beta = 0", "zero",
                     lambda far, a, m: (m, m - far, a)),
            SubModel("generalized_rayleigh", "alpha = 0", "zero",
                     lambda far, b, m: (b - far, b, m)),
            SubModel("linear_failure_rate", "lambda = 1", "interior", lambda far, a, b: (a, b, 0)),
        ),
    ),
    family(
        "emwe", "Exponentiated modified Weibull extension",
        "F = (1 - exp(lambda alpha (1 - exp((t/alpha)^beta))))^gamma",
        [EXTENSION_SCALE, shape("beta"), factor("lambda", 1, prior=SHARED_FACTOR_PRIOR),
         factor("gamma", prior=SHAPE_PRIOR)],
        "increasing bathtub other", "Sarhan and Apaloo (2013)",
        multipliers=("lambda",), base_cumhaz="lambda alpha (exp((t/alpha)^beta) - 1)",
        exponent="gamma", slopes=("beta",), spike=("alpha", "beta", "lambda", "gamma"),
        submodels=(
            SubModel("exponentiated_weibull", "alpha -> inf", "limit", _emwe_of_weibull),
            SubModel("weibull_extension", "gamma = 1", "interior",
                     lambda far, a, b, m: (a, b, m, 0)),
        ),
        limits=(Limit({"gamma": 0}, _END_POINT), Limit({"gamma": INF}, _EXTREMES)),
    ),
    family(
        "gee", "Generalized exponential extension", "F = (1 - exp(1 - (1 + lambda t)^alpha))^beta",
        [factor("alpha", prior=SHARED_FACTOR_PRIOR), factor("beta", prior=SHAPE_PRIOR),
         factor("lambda", 1)],
        _EVERY_SIMPLE_SHAPE,
        f"Lemonte (2013), {_IN_CHAUDHARY}", "enh",
        multipliers=("alpha",), base_cumhaz="alpha log(1 + lambda t)", exponent="beta",
        submodels=(
            SubModel("generalized_exponential", "alpha = 1", "interior",
                     lambda far, a, m: (0, a, m)),
        ),
        limits=(
            Limit({"alpha": INF}, "F = (1 - exp(1 - exp(k t)))^beta, with k = alpha lambda"),
            Limit({"beta": INF}, _EXTREMES),
        ),
    ),
    family(
        "egie", "Exponentiated generalized inverted exponential",
        "F = (1 - (1 - exp(-lambda/t))^alpha)^beta",
        [factor("alpha", prior=SHARED_FACTOR_PRIOR), factor("beta", prior=SHAPE_PRIOR),
         rate("lambda", -1, prior=FACTOR_PRIOR)],
        "unimodal other", "Fitted in Chaudhary, Telee and Kumar (2023)",
        multipliers=("alpha",), base_cumhaz="-alpha log(1 - exp(-lambda/t))", exponent="beta",
        limits=(
            Limit({"beta": 0}, _END_POINT),
            Limit({"beta": INF}, _FRECHET),
        ),
        ridges=(Ridge({"alpha": 1}, "beta lambda"),),
    ),
]  # fmt: skip
