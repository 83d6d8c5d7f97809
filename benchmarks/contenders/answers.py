"""Answers that could cost far more than the fit that they come from."""

from time import perf_counter

from contenders.one_sample import censored_weibull
from timing import Job, Timed

import stanbath as sb


def drive_models(drives: str, method: str, is_answered: bool) -> Job:
    data = sb.read_data(drives, covariates=["model"], quiet=True)
    model = sb.Model("weibull", aft="(1 | model)", engine="embedded")

    def job() -> Timed:
        started = perf_counter()
        result = model.mle(data) if method == "mle" else model.sample(data, seed=1, progress=False)
        if is_answered:
            started = perf_counter()
            result.at(model=list(data.covariates["model"].unique())).b_life(10)
        return Timed(perf_counter() - started)

    return job


def refitted(case: str, wanted: str) -> Job:
    """Each answer is of a new fit, since a fit keeps its refits."""
    if case == "cure":
        data, family, formulas = sb.load_dataset("mgus"), sb.cure("weibull"), {"aft": "age + sex"}
    elif case == "periods":
        data, family, formulas = sb.load_dataset("heart"), "weibull", {"ph": "age + transplant"}
    else:
        data, family, formulas = sb.LifeData(*censored_weibull(100)), case, {}
    model = sb.Model(family, engine="embedded", **formulas)

    def job() -> Timed:
        started = perf_counter()
        fit = model.mle(data)
        started = started if wanted == "fit" else perf_counter()
        if wanted == "forecast":
            fit.forecast(12)
        elif wanted == "interval":
            fit.confint(method="bootstrap")
        return Timed(perf_counter() - started)

    return job
