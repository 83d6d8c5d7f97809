"""The estimators that a design names."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

from stanbath.arguments import checked_count
from stanbath.bayes.losses import check_loss
from stanbath.defaults import MAX_TREEDEPTH
from stanbath.errors import check_choice
from stanbath.optimize.record import BAYESIAN_METHODS
from stanbath.reliability.confidence import INTERVAL_METHODS
from stanbath.workflows.study import fields

DEFAULT_PRIORS = "default"

# The first interval of each method is its default.
_LIKELIHOOD = ("wald", *(name for name in INTERVAL_METHODS if name != "wald"), "none")
_INTERVALS = {
    "mle": _LIKELIHOOD,
    "map": _LIKELIHOOD,
    "lse": ("none", "bootstrap"),
    "cvm": ("none", "bootstrap"),
    "laplace": ("equal-tailed", "hpd", "none"),
    "tk": ("normal", "none"),
    "hmc": ("equal-tailed", "hpd", "none"),
}
_SAMPLER_DEFAULTS: dict[str, dict[str, Any]] = {
    "laplace": {"draws": 2000, "resample": False},
    "hmc": {
        "chains": 2,
        "warmup": 300,
        "draws": 1000,
        "adapt_delta": 0.9,
        "max_treedepth": MAX_TREEDEPTH,
    },
}
_RESAMPLES = 200

Loss = tuple[str, float | None]


@dataclass(frozen=True)
class Estimator:
    """One fit of each sample. A posterior gives an estimate for each of its `losses`."""

    name: str
    method: str
    priors: str
    interval: str
    losses: tuple[Loss, ...]
    options: dict[str, Any]

    @property
    def labels(self) -> list[str]:
        if self.losses in ((), (("squared", None),)):
            return [self.name]
        return [
            f"{self.name} {loss}" + ("" if c is None else f"({fields.short(c)})")
            for loss, c in self.losses
        ]


def read_estimators(entry: Any, prior_sets: list[str]) -> list[Estimator]:
    """One for each set of priors that the entry asks for; by default, for all of them."""
    entry = fields.table({"method": entry} if isinstance(entry, str) else entry)
    if "method" not in entry:
        every_key = dict.fromkeys(key for method in _INTERVALS for key in _keys(method))
        fields.table(entry, every_key, ["method"])
    method = entry["method"]
    check_choice("method", method, tuple(_INTERVALS))
    fields.table(entry, _keys(method))
    interval = entry.get("interval", _INTERVALS[method][0])
    check_choice(f"{method} interval", interval, _INTERVALS[method])
    name, options = fields.text("name", entry.get("name", method)), _options(entry, interval)
    if method not in BAYESIAN_METHODS:
        return [Estimator(name, method, DEFAULT_PRIORS, interval, (), options)]
    stated = entry.get("losses", "squared") if method in _SAMPLER_DEFAULTS else None
    losses = () if stated is None else tuple(map(_loss, fields.listed("losses", stated)))
    chosen = fields.listed("priors", entry.get("priors", prior_sets or DEFAULT_PRIORS))
    estimators = []
    for priors in chosen:
        check_choice("set of priors", priors, [*prior_sets, DEFAULT_PRIORS])
        label = name if chosen == [DEFAULT_PRIORS] else f"{name} {priors}"
        estimators.append(Estimator(label, method, priors, interval, losses, options))
    return estimators


def _keys(method: str) -> list[str]:
    keys = ["method", "name", "interval"] + ["priors"] * (method in BAYESIAN_METHODS)
    keys += ["resamples"] * ("bootstrap" in _INTERVALS[method])
    return keys + (["losses", *_SAMPLER_DEFAULTS[method]] if method in _SAMPLER_DEFAULTS else [])


def _options(entry: dict[str, Any], interval: str) -> dict[str, Any]:
    if interval == "bootstrap":
        return {"resamples": checked_count("resamples", entry.get("resamples", _RESAMPLES), 20)}
    if "resamples" in entry:
        raise ValueError('resamples belongs with interval = "bootstrap"')
    options: dict[str, Any] = {}
    for key, default in _SAMPLER_DEFAULTS.get(entry["method"], {}).items():
        value = entry.get(key, default)
        if key == "adapt_delta":
            value = fields.positive(key, value, 1)
        elif key != "resample":
            value = checked_count(key, value, 100 if key == "draws" else 1)
        elif not isinstance(value, bool):
            raise ValueError(f"resample must be true or false, not {value!r}")
        options[key] = value
    return options


def _loss(entry: Any) -> Loss:
    with fields.within("losses"):
        entry = {"loss": entry} if isinstance(entry, str) else entry
        entry = fields.table(entry, ["loss", "c"], ["loss"])
        loss, c = entry["loss"], entry.get("c")
        if c is not None and (isinstance(c, bool) or not isinstance(c, Real)):
            raise ValueError(f"c must be a number, not {c!r}")
        c = None if c is None else float(c)
        check_loss(loss, c)
    return loss, c
