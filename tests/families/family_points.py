"""The parameter points and times at which every family is checked."""

import math
import zlib

import numpy as np
from family_formulas import Exact

import stanbath as sb
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import links_of

EXTREME = {
    "generalized_gamma": [
        (20, 1e-2, 0.02),
        (-3, 2, -0.02),
        (0, 1, -0.7),
        (1, 0.1, 9),
        (1, 0.1, -6),
    ],
    "twd": [(1e-12, 1.3, 2), (1e-4, 0.6, 1), (1e4, 2, 0.1), (1e12, 1.3, 2)],
    "weighted_exponential": [(1e-12, 2), (1e12, 2)],
    "weighted_weibull": [(1e-9, 40, 1e-30), (1e9, 0.1, 3)],
    "length_biased_weibull": [(200, 1e-200)],
    "gamma": [(1e-2, 1), (0.1, 1e9), (1, 1), (12, 3), (300, 1e-9), (1e4, 1)],
    "lognormal": [(1e-3, 1e9), (30, 1e-9)],
    "loglogistic": [(800, 100), (0.05, 1e-9)],
    "weibull": [(790, 100), (0.02, 1e9)],
    "emw": [(0.07, 0.6, 3.7e-117, 60), (2, 1.5, 0, 3)],
    "lai_mw": [(2, 0.4, 0), (1e-8, 1e-2, 50)],
    "additive_weibull": [(0, 2, 3, 0.5), (3, 2, 0, 0.5), (1e-160, 82, 0.05, 0.7)],
    "sarhan_zaindin_mw": [(0, 2, 0.5), (2, 0, 0.5)],
    "linear_failure_rate": [(0, 2), (2, 0)],
    "weibull_extension": [(1e12, 2, 1e10), (1, 30, 1e-20)],
    "chen": [(1e-20, 0.1), (1e9, 20)],
    "gompertz": [(1e12, 1e-12), (1e-40, 1)],
    "ngwd": [(0, 2, 0.5, 3), (2, 0, 0.5, 0.3), (1, 1, 40, 1e-2), (1, 1, 0.05, 1e8)],
    "gmw": [(2, 0.5, 0, 1.5), (1e-100, 1e-2, 1, 40), (20, 1e8, 0.1, 0.1)],
    "exponentiated_weibull": [(1, 1e3, 1e-3), (25, 0.05, 1e10)],
    "generalized_exponential": [(1e-2, 1), (1e30, 1e9)],
    "generalized_rayleigh": [(1e-18, 1e-2), (1e18, 1e12)],
    "generalized_linear_failure_rate": [(0, 2, 0.4), (2, 0, 3)],
    "emwe": [(50, 3, 1e-5, 0.1), (1e9, 0.5, 1e-4, 1e6)],
    "gee": [(1e9, 0.5, 1e-9), (1e-2, 1e4, 1e30)],
    "egie": [(1e9, 0.05, 400), (0.05, 1e8, 1e-12)],
    "mubd": [(2, 0.5, 0), (1e-3, 500, 2), (1e6, 0.1, 60)],
    "ubd": [(1e10, 2, 1e-10), (1e-3, 500, 2)],
    "eep": [(2, 1, 1e-12), (2, 1e-6, 1e12), (0.05, 1, 50)],
    "ole": [(1e12, 1e12, 1), (1e-3, 1e30, 100), (3, 1e-12, 1e-12)],
    "lie": [(300, 1), (0.05, 1e9)],
    "modi_weibull": [(1e-12, 1, 2, 1e6), (1e6, 2, 0.3, 1)],
    "modi_exponential": [(1e-6, 2, 1e-12), (1e12, 1, 1)],
}

# log H where F is 1e-300 to 1e-2, through the body, and where S is 1e-3 to 1e-300.
LEVELS = np.log([1e-300, 1e-100, 1e-18, 1e-7, 1e-3, 1e-2, 0.2, 0.7, 2, 7, 36, 60, 230, 691])


def seeded_points(key, count):
    """Log parameters, each parameter between 0.37 and 3.7."""
    rng = np.random.default_rng(zlib.crc32(key.encode()))
    return rng.uniform(math.log(0.37), math.log(3.7), (count, len(sb.FAMILIES[key].names)))


def all_points(key, seeded):
    links = links_of(sb.FAMILIES[key])
    extreme = [
        np.array([link.apply(float(value)) for link, value in zip(links, point, strict=True)])
        for point in EXTREME.get(key, [])
    ]
    return [*seeded_points(key, seeded), *extreme]


def published(key, log_params):
    return [float(value) for value in Exact(key, log_params, 30).params]


def distributions_of(key, log_params):
    return DistributionArray(sb.FAMILIES[key], np.asarray(log_params, dtype=float))


def distribution(key, *values):
    return sb.distribution(key, dict(zip(sb.FAMILIES[key].names, values, strict=True)))


def frozen(key, log_params):
    names = sb.FAMILIES[key].names
    return sb.distribution(key, log_params=dict(zip(names, log_params, strict=True)))


def log_times_at(distributions, levels):
    """Where log H has these values, even if the time itself is beyond a double."""
    place = np.zeros(np.broadcast_shapes(distributions.shape, np.shape(levels)))
    for halving in range(36):
        place += np.where(distributions.log_cumhaz(np.sinh(place)) < levels, 7, -7) * 0.5**halving
    return np.sinh(place)
