"""Every family's published formula in mpmath: the check on the Stan code.

The formulas are the plain textbook ones, and it is precision that carries them into the tails.
Each gives the survival function. Densities and gradients are numerical derivatives.
"""

import mpmath as mp
from mpmath import exp, expm1, log1p


def _rise(y):
    """1 - e^-y. Under a small power, y may have far more zeros than we carry digits."""
    return -expm1(-y)


def _egie(x, alpha, beta, lam):
    z = lam / x
    log_rise = log1p(-exp(-z)) if z > 1 else mp.log(_rise(z))
    return 1 - _rise(-alpha * log_rise) ** beta


def _twd(x, alpha, beta, lam):
    y = lam * x**beta
    return exp(-y) * (1 + y + (alpha * y - 1 + exp(-alpha * y)) / alpha**2)


def _weighted(y, alpha):
    return exp(-y) * (1 + (1 - exp(-alpha * y)) / alpha)


def _modi(y, a):
    return a * exp(-y) / (1 + a - exp(-y))


def _eep(x, alpha, beta, lam):
    return 1 - (1 - exp(-lam * _rise(beta * x) ** alpha)) / (1 - exp(-lam))


def _gamma(x, shape, rate):
    # Kummer's series for P(shape, y), whose terms are all positive.
    y = rate * x
    series = mp.hyp1f1(1, shape + 1, y, maxterms=10**6)
    return 1 - y**shape * exp(-y) * series / mp.gamma(shape + 1)


def _generalized_gamma(x, mu, sigma, q):
    z = (mp.log(x) - mu) / sigma
    if q == 0:
        return mp.ncdf(-z)
    if abs(q) < 1e-3:  # the series would need millions of terms
        a = q**-2
        log_constant = mp.log(abs(q)) + a * mp.log(a) - mp.loggamma(a)
        return mp.quad(
            lambda w: exp(log_constant + a * (q * w - exp(q * w))),
            [z, z + 4, z + 25],
            method="gauss-legendre",
        )
    upper = _gamma(exp(q * z), q**-2, q**-2)
    return upper if q > 0 else 1 - upper


# The parameters that are not positive, by place, each with the way back from its link.
OTHER_LINKS = {"generalized_gamma": {0: mp.mpf, 2: mp.sinh}}
SURVIVAL = {
    "generalized_gamma": _generalized_gamma,
    "emw": lambda x, beta, nu, lam, theta: exp(-beta * x**nu * exp(lam * x**theta)),
    "lai_mw": lambda x, beta, nu, lam: exp(-beta * x**nu * exp(lam * x)),
    "additive_weibull": lambda x, alpha, theta, beta, nu: exp(-alpha * x**theta - beta * x**nu),
    "sarhan_zaindin_mw": lambda x, alpha, beta, gamma: exp(-alpha * x - beta * x**gamma),
    "weibull_extension": lambda x, alpha, beta, lam: exp(
        lam * alpha * (1 - exp((x / alpha) ** beta))
    ),
    "gmw": lambda x, alpha, beta, lam, nu: 1 - _rise(alpha * x**nu * exp(lam * x)) ** beta,
    "chen": lambda x, beta, theta: exp(beta * (1 - exp(x**theta))),
    "ngwd": lambda x, alpha, beta, gamma, lam: 1 - _rise(alpha * x + beta * x**gamma) ** lam,
    "exponentiated_weibull": lambda x, beta, gamma, lam: 1 - _rise(beta * x**gamma) ** lam,
    "generalized_exponential": lambda x, alpha, lam: 1 - _rise(lam * x) ** alpha,
    "generalized_rayleigh": lambda x, beta, lam: 1 - _rise(beta * x**2) ** lam,
    "generalized_linear_failure_rate": lambda x, alpha, beta, lam: (
        1 - _rise(alpha * x + beta * x**2) ** lam
    ),
    "linear_failure_rate": lambda x, alpha, beta: exp(-alpha * x - beta * x**2),
    "mubd": lambda x, alpha, beta, lam: exp(1 - (1 + x**beta * exp(-lam / x)) ** alpha),
    "ubd": lambda x, alpha, beta, lam: exp(1 - (1 + lam * x**beta) ** alpha),
    "eep": _eep,
    "gee": lambda x, alpha, beta, lam: 1 - _rise(expm1(alpha * log1p(lam * x))) ** beta,
    "emwe": lambda x, alpha, beta, lam, gamma: (
        1 - _rise(lam * alpha * expm1((x / alpha) ** beta)) ** gamma
    ),
    "lie": lambda x, alpha, lam: 1 - 1 / (1 + expm1(lam / x) ** alpha),
    "ole": lambda x, alpha, beta, lam: (1 + (exp(lam * x) - 1) / beta) ** -alpha,
    "egie": _egie,
    "twd": _twd,
    "weighted_exponential": lambda x, alpha, lam: _weighted(lam * x, alpha),
    "weighted_weibull": lambda x, alpha, beta, lam: _weighted(lam * x**beta, alpha),
    "length_biased_weibull": lambda x, beta, lam: (1 + lam * x**beta) * exp(-lam * x**beta),
    "modi_weibull": lambda x, alpha, beta, p, sigma: _modi((x / sigma) ** p, alpha**beta),
    "modi_exponential": lambda x, alpha, beta, lam: _modi(lam * x, alpha**beta),
    "weibull": lambda x, shape, scale: exp(-((x / scale) ** shape)),
    "gamma": _gamma,
    "exponential": lambda x, rate: exp(-rate * x),
    "rayleigh": lambda x, beta: exp(-beta * x**2),
    "gompertz": lambda x, beta, lam: exp(-beta * (exp(lam * x) - 1)),
    "lognormal": lambda x, sigma, scale: mp.ncdf(-mp.log(x / scale) / sigma),
    "loglogistic": lambda x, shape, scale: 1 / (1 + (x / scale) ** shape),
}


class Exact:
    """One distribution, at `digits` of precision. Everything is given and returned as a log."""

    def __init__(self, key, log_params, digits):
        self.key, self.log_params, self.digits = key, list(log_params), int(digits)
        with mp.workdps(digits):
            inverses = OTHER_LINKS.get(key, {})
            self.params = [inverses.get(j, exp)(mp.mpf(x)) for j, x in enumerate(log_params)]

    def survival(self, log_t):
        return SURVIVAL[self.key](exp(mp.mpf(log_t)), *self.params)

    def logs(self, log_t):
        """log f, log F, log S and log h."""
        with mp.workdps(self.digits):
            step = mp.ldexp(1, -130)
            survival = self.survival(log_t)
            fall = survival - self.survival(log_t + step)
            logpdf, logsf = mp.log(fall / step) - log_t, mp.log(survival)
            return logpdf, mp.log(1 - survival), logsf, logpdf - logsf

    def log_interval(self, log_lower, log_upper):
        with mp.workdps(self.digits):
            return mp.log(self.survival(log_lower) - self.survival(log_upper))

    def gradient(self, function):
        """The derivatives in the log parameters of the values that `function` lists."""
        with mp.workdps(self.digits):
            step, here, slopes = mp.ldexp(1, -70), function(self), []
            for j in range(len(self.params)):
                moved = [value + step * (i == j) for i, value in enumerate(self.log_params)]
                there = function(Exact(self.key, moved, self.digits))
                slopes.append([float((b - a) / step) for a, b in zip(here, there, strict=True)])
            return slopes
