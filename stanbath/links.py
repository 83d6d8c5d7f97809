"""Links: how a parameter's own range is mapped onto the whole real line."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from stanbath.arrays import Floats, exp, log
from stanbath.formatting import from_log, number


@dataclass(frozen=True)
class Link:
    """`apply` takes a value to the link scale, `inverse` brings it back, and `slope` is the
    derivative of `inverse`. The two `stan_` entries are the same as Stan code, around `{}`."""

    name: str
    limits: tuple[float, float]
    apply: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    slope: Callable[[Any], Any]
    stan_apply: str
    stan_inverse: str

    def variable(self, parameter: str) -> str:
        """The name of a parameter on the link scale, such as log_shape."""
        return parameter if self is IDENTITY else f"{self.name}_{parameter}"

    def text(self, linked: float, digits: int = 5) -> str:
        """The value in decimal. A positive one may be beyond a double."""
        return from_log(linked, digits) if self is LOG else number(self.inverse(linked), digits)

    def of_mean(self, linked: Floats) -> float:
        """The link of the values' mean."""
        if self is LOG:
            return float(np.logaddexp.reduce(linked) - np.log(len(linked)))
        return float(self.apply(self.inverse(linked).mean()))

    def log_sd(self, linked: Floats) -> float:
        """The log of the values' standard deviation."""
        if self is LOG:
            return float(linked.max() + np.log(np.exp(linked - linked.max()).std(ddof=1) + 1e-300))
        return float(log(self.inverse(linked).std(ddof=1)))

    def __reduce__(self) -> str:
        return self.name.upper()  # copied by name, so that `is` holds


def _same(x: Any) -> Any:
    return x


def _inverse_logit(x: Any) -> Any:
    return np.exp(-np.logaddexp(0, -x))


LOG = Link("log", (0.0, math.inf), log, exp, exp, "log({})", "exp({})")
IDENTITY = Link("identity", (-math.inf, math.inf), _same, _same, np.ones_like, "{}", "{}")
LOGIT = Link(
    "logit",
    (0.0, 1.0),
    lambda p: log(p) - log(1 - p),
    _inverse_logit,
    lambda x: _inverse_logit(x) * _inverse_logit(-x),
    "logit({})",
    "inv_logit({})",
)
ASINH = Link("asinh", IDENTITY.limits, np.arcsinh, np.sinh, np.cosh, "asinh({})", "sinh({})")
LINKS = {link.name: link for link in (LOG, IDENTITY, LOGIT, ASINH)}
