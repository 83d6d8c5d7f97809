"""The flags that state a model, shared by `fit` and `export`."""

from __future__ import annotations

import argparse
import re
from typing import TYPE_CHECKING, Any

from stanbath.defaults import ENGINE

if TYPE_CHECKING:
    from stanbath.model import Model


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--family",
        required=True,
        help="a key from `stanbath families`, spline, or a structure such as 'cure(weibull)'",
    )
    parser.add_argument(
        "--prior",
        action="append",
        default=[],
        metavar="NAME=PRIOR",
        help="such as 'nu=gamma(2,2)'; also lognormal, normal, beta, uniform and triangular",
    )
    parser.add_argument(
        "--fix", action="append", default=[], metavar="NAME=VALUE", help="hold a parameter"
    )


def model_from_arguments(args: argparse.Namespace, engine: str = ENGINE) -> Model:
    from stanbath.model import Model

    priors = {name: _prior(text) for name, text in _assignments("--prior", args.prior).items()}
    fixed = {name: _number(text) for name, text in _assignments("--fix", args.fix).items()}
    return Model(args.family, priors, fixed, engine)


def _assignments(flag: str, texts: list[str]) -> dict[str, str]:
    values: dict[str, str] = {}
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or name in values:
            raise ValueError(f"{flag} takes NAME=VALUE, once for each parameter; got {text!r}")
        values[name] = value
    return values


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a number") from None


def _prior(text: str) -> Any:
    from stanbath.specification.priors import PRIOR_TYPES

    kinds = {name.lower(): kind for name, kind in PRIOR_TYPES.items()}
    match = re.fullmatch(r"(\w+)\s*\(([^,]+),([^,]+)\)", text)
    if match is None or match[1].lower() not in kinds:
        raise ValueError(
            f"{text!r} is not a prior; write gamma(shape,rate), lognormal(mu,sigma), "
            "normal(mu,sigma), beta(alpha,beta), uniform(lower,upper) or triangular(lower,upper)"
        )
    return kinds[match[1].lower()](_number(match[2]), _number(match[3]))
