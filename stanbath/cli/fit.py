"""`stanbath fit`"""

import argparse
import json
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from stanbath import defaults
from stanbath.cli import common
from stanbath.cli.data_options import add_data_arguments, data_from_arguments
from stanbath.cli.model_options import (
    add_model_arguments,
    add_setting_argument,
    model_from_arguments,
    setting_from_arguments,
)
from stanbath.errors import quietly

_METHODS = ("mle", "map", "lse", "cvm", "laplace", "tk", "hmc")
_OPTIONS_OF = {
    "hmc": ("seed", "chains", "draws", "warmup", "adapt_delta", "program", "stan_data"),
    "laplace": ("seed", "draws", "resample"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model_arguments(parser)
    add_setting_argument(parser)
    parser.add_argument("--method", choices=_METHODS, help="default: mle, or with --prior-from hmc")
    parser.add_argument("--seed", type=int, help="for hmc and laplace; by default a fresh one")
    parser.add_argument("--chains", type=int, help=f"for hmc; default {defaults.CHAINS}")
    parser.add_argument(
        "--draws",
        type=int,
        help=f"per chain for hmc ({defaults.DRAWS}); for laplace {defaults.INDEPENDENT_DRAWS}",
    )
    parser.add_argument("--warmup", type=int, help=f"per chain for hmc; default {defaults.WARMUP}")
    parser.add_argument("--adapt-delta", type=float, help="for hmc; by default raised as needed")
    parser.add_argument(
        "--resample", action="store_true", default=None, help="importance-resample laplace draws"
    )
    parser.add_argument("--program", metavar="FILE", help="for hmc; your edit of the exported one")
    parser.add_argument(
        "--stan-data", metavar="FILE", help="for --program; a JSON file of the data that it adds"
    )
    common.add_engine_argument(parser)
    common.add_output_arguments(parser)
    add_data_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from stanbath.model import METHODS
    from stanbath.specification.formulas.formulas import columns_to_read
    from stanbath.specification.statement import formulas_of

    args.method = args.method or ("hmc" if args.prior_from else "mle")
    given = {k: getattr(args, k) for names in _OPTIONS_OF.values() for k in names}
    given = {name: value for name, value in given.items() if value is not None}
    options = {k: v for k, v in given.items() if k in _OPTIONS_OF.get(args.method, ())}
    if stray := [name for name in given if name not in options and name != "seed"]:
        raise ValueError(f"--{stray[0].replace('_', '-')} does not apply to --method {args.method}")
    if "stan_data" in options:
        options["stan_data"] = _read_json(options["stan_data"])
    model = model_from_arguments(args, args.engine)
    common.refuse_overwriting(args, args.save)
    if args.at and not formulas_of(model):
        raise ValueError("--at needs a regression; give --aft or --ph")
    data = data_from_arguments(args, columns_to_read([formulas_of(model)]))
    setting = setting_from_arguments(args, data)
    with nullcontext() if args.json else quietly():  # the summary holds the warnings
        result = getattr(model, METHODS[args.method])(data, **options)
    if args.save:
        result.save(args.save)
    here = None if setting is None else result.at(setting)
    if args.json:
        lives = (
            {}
            if here is None
            else {"at": here.setting, "lives": here.b_life([1, 10, 50]).to_dict(orient="index")}
        )
        common.print_json(_as_object(result) | lives)
    else:
        print(result.summary() + ("" if here is None else f"\n\n{here.summary()}"))
    return 0


def _read_json(path: str) -> Any:
    try:
        found = json.loads(Path(path).read_text(encoding="utf-8-sig"))
    except ValueError as error:
        raise ValueError(f"--stan-data: {path} is not JSON: {error}") from None
    if not isinstance(found, dict):
        raise ValueError(f'--stan-data: {path} must hold one object, such as {{"extra": 1.5}}')
    return found


def _as_object(result: Any) -> dict[str, Any]:
    from stanbath.results.result import inference_of

    entry = {
        "family": result.family.key,
        "method": result.method,
        "engine": result.engine,
        "n": result.n,
        "failures": result.data.n_failures,
        "params": result.params.to_dict(),
        "log_params": result.log_params.to_dict(),
        "fixed": [
            name for name in result.params.index if name not in inference_of(result).run.free_names
        ],
        "priors": result.priors,
        **result.settings,
    }
    if result.method == "tk":
        entry["sd"] = result.sd.to_dict()
    elif result.method in _OPTIONS_OF:
        diagnostics = result.diagnostics
        entry["hpd_95"] = result.hpd().to_dict(orient="index")
        entry["diagnostics"] = {
            **{k: getattr(diagnostics, k) for k in ("ok", "verdict", "divergences", "pareto_k")},
            **diagnostics.table.to_dict(),
        }
    else:
        names = ("loglik", "objective", "aic", "aicc", "bic", "hqic", "status", "unbounded")
        entry |= {name: getattr(result, name) for name in names} | {"se": result.se.to_dict()}
    return entry | {"warnings": result.warnings, "notes": result.notes}
