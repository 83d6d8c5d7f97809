"""The flags that state a model and its covariates."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from stanbath.defaults import ENGINE

if TYPE_CHECKING:
    from stanbath.data.factors import Wanted
    from stanbath.data.lifedata import LifeData
    from stanbath.model import Model
    from stanbath.results.posterior import Posterior

_TRUTH = {"true": "1", "false": "0"}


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
        help="such as 'nu=gamma(2,2)' or 'B10=lognormal.from_quantiles(1000,10000,0.99)'. NAME "
        "may be a parameter, a B-life, or the class coef, sd or cor",
    )
    parser.add_argument(
        "--prior-from",
        metavar="RUN",
        help="a saved posterior of the same model, as the prior of all its parameters",
    )
    parser.add_argument(
        "--fix", action="append", default=[], metavar="NAME=VALUE", help="hold a parameter"
    )
    add_regression_arguments(parser)


def add_regression_arguments(parser: argparse.ArgumentParser, *, has_many: bool = False) -> None:
    """With `has_many`, --aft and --ph may be repeated."""
    group = parser.add_argument_group("covariates", "A formula names columns of DATA.")
    parser.set_defaults(compares_formulas=has_many)
    more = "; repeat it to compare formulas" * has_many
    group.add_argument(
        "--aft",
        metavar="FORMULA",
        help=f"for the log of life, such as 'arrhenius(celsius)'{more}",
        action="append",
    )
    group.add_argument(
        "--ph", metavar="FORMULA", help=f"for the log of the hazard{more}", action="append"
    )
    group.add_argument(
        "--varying",
        action="append",
        metavar="NAME=FORMULA",
        help="for a parameter, such as shape=method",
    )
    group.add_argument(
        "--steps",
        metavar="FILE",
        help="step stress: each step's start, end or duration, and its stresses",
    )


def add_setting_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--at",
        action="append",
        metavar="NAME=VALUE",
        help="a covariate's value in use; repeat it for each",
    )


def formulas_from_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords aft, ph, varying and steps that were given."""
    given: dict[str, Any] = {}
    for name in (name for name in ("aft", "ph") if getattr(args, name)):
        first, *others = texts = getattr(args, name)
        if others and not args.compares_formulas:
            from stanbath.formatting import shell_word

            raise ValueError(f"Give --{name} once, as in --{name} {shell_word(' + '.join(texts))}")
        given[name] = texts if others else first
    if args.varying:
        given["varying"] = _assignments("--varying", args.varying)
    if args.steps:
        given["steps"] = args.steps
    return given


def covariates_named(formulas: dict[str, Any]) -> list[Wanted]:
    """The columns that the data need for these keywords."""
    from stanbath.specification.formulas.formulas import columns_to_read
    from stanbath.specification.statement import listed_formulas

    return columns_to_read(listed_formulas(**formulas))


def setting_from_arguments(args: argparse.Namespace, data: LifeData) -> dict[str, Any] | None:
    """A value is a number unless its column holds text."""
    if not args.at:
        return None
    frame, setting = data.covariates, {}
    for name, text in _assignments("--at", args.at, () if frame is None else frame).items():
        is_text = frame is not None and name in frame and frame[name].dtype.kind != "f"
        try:
            setting[name] = text if is_text else float(_TRUTH.get(text.lower(), text))
        except ValueError:
            if frame is not None and name in frame:
                raise ValueError(
                    f"--at {name} takes a number, with a point, not {text!r}"
                ) from None
            setting[name] = text
    return setting


def model_from_arguments(args: argparse.Namespace, engine: str = ENGINE) -> Model:
    from stanbath.model import Model
    from stanbath.specification.parameters.prior_text import prior_from_text

    priors = {
        name: prior_from_text(text) for name, text in _assignments("--prior", args.prior).items()
    }
    fixed = {name: _number(text) for name, text in _assignments("--fix", args.fix).items()}
    if args.prior_from and priors:
        raise ValueError("--prior-from gives every parameter its prior, so leave out --prior")
    stated = _earlier_posterior(args.prior_from) if args.prior_from else priors
    return Model(args.family, stated, fixed, engine, **formulas_from_arguments(args))


def _earlier_posterior(path: str) -> Posterior:
    from stanbath.results.posterior import Posterior
    from stanbath.workflows.loading import load

    if not isinstance(earlier := load(path), Posterior):
        raise ValueError(
            f"--prior-from needs a run of --method hmc or laplace, and {path} holds a "
            f"{type(earlier).__name__}"
        )
    return earlier


def _assignments(flag: str, texts: list[str], names: Iterable[str] = ()) -> dict[str, str]:
    values: dict[str, str] = {}
    for text in texts:
        # A coefficient's name may hold a comparison, and so may a formula.
        parts = text.partition("=") if flag in ("--varying", "--at") else text.rpartition("=")
        for known in (name for name in names if "=" in name and text.startswith(f"{name}=")):
            parts = known, "=", text[len(known) + 1 :]
        name, equals, value = (part.strip() for part in parts)
        if not equals or name in values:
            raise ValueError(f"{flag} takes NAME=VALUE, once for each name; got {text!r}")
        values[name] = value
    return values


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a number") from None
