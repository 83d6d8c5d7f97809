"""The soak's fleets, with groups, changing covariates and forecasts, and what must hold of them."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from soak_checks import TOLERANCE, of_questions

import stanbath as sb

DESIGNS = {
    "one population": {},
    "a covariate": {"aft": "load"},
    "groups": {"aft": "load + (1 | lot)"},
    "groups in ph": {"ph": "(1 | lot)"},
    "groups with their own shapes": {"aft": "(1 | lot)", "varying": {"shape": "(1 | lot)"}},
    "periods in ph": {"ph": "load"},
    "periods in aft": {"aft": "load"},
    "periods and groups": {"ph": "load + (1 | lot)"},
}
FAMILIES = "weibull", "weibull", "weibull", "lognormal", "cure(weibull)", "additive_weibull"
SHAPE_NAMES = {"lognormal": "sigma", "additive_weibull": "theta"}
SIZES = 8, 20, 20, 60, 60, 200, 200, 600, 6000


@dataclass(frozen=True)
class FleetCase:
    """`rows` has a row for each period, with the columns of `LifeData`, load and lot."""

    description: str
    data: sb.LifeData
    rows: pd.DataFrame
    family: str
    formulas: dict


def simulate_fleet(number: int) -> FleetCase:
    """The designs take turns. The hazard is a Weibull's, times a factor for load and lot."""
    rng = np.random.default_rng([21, number])
    design, family = list(DESIGNS)[number % len(DESIGNS)], str(rng.choice(FAMILIES))
    size, periods = int(rng.choice(SIZES)), 3 if "periods" in design else 1
    unit, shape = 10.0 ** rng.choice([-3, 0, 2, 6]), np.exp(rng.uniform(-0.7, 1.4))
    lot = rng.integers(rng.choice([2, 5, 30]), size=size)
    load = rng.normal(size=(size, periods)).round(rng.choice([0, 3]))
    rate = np.exp(
        rng.normal(0, 0.7) * load + rng.normal(0, rng.choice([0, 0.5, 1.5]), 30)[lot, None]
    )
    age = rng.uniform(0.1, 1, (size, 1)) * rng.choice([0.05, 0.3, 1, 3]) ** (1 / shape)
    edges = age * np.sort(np.c_[np.zeros(size), rng.random((size, periods - 1)), np.ones(size)])
    edges[:, 0] = edges[:, 1] * rng.random(size) * rng.choice([0, 0, 0.5])  # late entry
    gained = rate * np.diff(edges**shape)
    left = rng.exponential(size=(size, 1)) - (np.cumsum(gained, axis=1) - gained)
    life = (edges[:, :-1] ** shape + np.abs(left) / rate) ** (1 / shape)
    columns = {
        "time": unit * np.minimum(life, edges[:, 1:]),
        "failed": life < edges[:, 1:],
        "entry": unit * edges[:, :-1],
        "id": np.arange(size)[:, None],
        "load": load,
        "lot": lot[:, None],
    }
    rows = pd.DataFrame({k: np.broadcast_to(x, load.shape)[left > 0] for k, x in columns.items()})
    given = {name: rows[name] for name in ("time", "failed", "entry", "id")}
    data = sb.LifeData(**given, covariates=rows[["load", "lot"]] if DESIGNS[design] else None)
    description = f"{family}, {design}, unit {unit:g}; {data.describe()}"
    formulas = DESIGNS[design]
    if "varying" in formulas:
        formulas = {**formulas, "varying": {SHAPE_NAMES.get(family, "shape"): "(1 | lot)"}}
    return FleetCase(description, data, rows, family, formulas)


def examine_fleet(number: int, draws: int, engine: str) -> tuple[str, str]:
    case, faults = simulate_fleet(number), []
    try:
        model = sb.Model(case.family, engine=engine, **case.formulas)
        with suppress(sb.FitError):
            faults += _of_fit(model.mle(case.data), case)
        if not case.formulas:
            faults += _of_answers(sb.average(case.data, seed=number, draws=4 * draws), case)
        posterior = model.sample(case.data, seed=number, draws=draws, cores=1, progress=False)
    except (sb.FitError, sb.DataError) as error:
        kind, said = "posterior refused", str(error)
    else:
        faults += _of_answers(posterior, case)
        kind = "ok" if posterior.diagnostics.ok else "posterior flagged"
        said = "; ".join(posterior.diagnostics.problems)
    return ("silent failure", "\n".join(faults)) if faults else (kind, said)


def _by_hand(fit: sb.Fit, case: FleetCase, period: float) -> tuple[float, float]:
    """A Weibull's log-likelihood, and the failures that it expects in the coming period."""
    rows, shape = case.rows, fit.params["shape"]
    effect = fit.params.get("load", 0.0) * rows["load"]
    speed = np.exp(-effect * ("aft" in case.formulas)) / fit.params["scale"]
    factor, is_first = np.exp(effect * ("ph" in case.formulas)), ~rows["id"].duplicated()
    gathered = (rows["time"] - rows["entry"]) * speed
    age = (gathered + is_first * rows["entry"] * speed).groupby(rows["id"]).cumsum()
    log_hazard = np.log(factor * shape * speed) + (shape - 1) * np.log(age)
    spent = factor * (age**shape - np.maximum(age - gathered, 0) ** shape)
    chances = -np.expm1(factor * (age**shape - (age + period * speed) ** shape))
    is_left = ~(rows["failed"] | rows["id"].duplicated(keep="last"))
    return log_hazard[rows["failed"]].sum() - spent.sum(), chances[is_left].sum()


def _of_fit(fit: sb.Fit, case: FleetCase) -> Iterator[str]:
    with suppress(sb.FitError):
        if fit.loglik < sb.Model("weibull").mle(case.data).loglik - TOLERANCE * 5:
            yield from ["the fit is below a plain Weibull's"] * (case.family != "lognormal")
    is_plain = case.family == "weibull" and "lot" not in str(case.formulas)
    if is_plain and fit.status == "interior" and case.data.in_service.any():
        period = case.data.time_range[1] / 4
        theirs = _by_hand(fit, case, period)
        ours = fit.loglik, fit.forecast(period, method="plug-in")["estimate"].item()
        if not np.allclose(ours, theirs, 1e-4, TOLERANCE):
            yield f"the log-likelihood and the forecast are {ours}, and by hand {theirs}"
    if case.family != "additive_weibull" or "lot" not in str(case.formulas):  # seconds a refit
        yield from _of_answers(fit, case, replicates=30)


def _of_answers(result: sb.Fit | sb.Posterior, case: FleetCase, **options: int) -> Iterator[str]:
    last, has_lots = case.data.time_range[1], "lot" in str(case.formulas)
    setting, questions = {"load": 0.0} if "load" in str(case.formulas) else {}, {}
    if has_lots:
        lots = sorted(set(case.rows["lot"]))[:4]
        questions["B10 by lot"] = lambda: result.at(lot=lots, **setting).b_life(10, **options)
    if case.formulas and not options:
        questions["survival"] = lambda: result.marginal(**setting).survival([last / 2, last])
    yield from of_questions(result, questions)
    if not case.data.in_service.any():
        return
    with suppress(sb.FitError):
        table = result.forecast([last / 10, last / 2], **options)
        ordered = table[["lower", "median", "upper", "survivors"]].to_numpy()
        if not (np.diff(ordered, prepend=0) >= 0).all() or table["estimate"].isna().any():
            yield f"a forecast is out of order\n{table}"
        if not table["estimate"].iloc[0] <= table["estimate"].iloc[1] <= ordered.max() * (1 + 1e-9):
            yield f"a forecast falls with the period, or passes the survivors\n{table}"
        if has_lots:
            total = result.forecast(last / 10, by="lot", **options)["estimate"].sum()
            if not np.isclose(total, table["estimate"].iloc[0], 0.01):
                yield f"the lots' forecasts add up to {total}\n{table}"
