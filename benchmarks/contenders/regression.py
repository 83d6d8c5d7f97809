"""Regressions, by stanbath and its peers."""

import shutil
import subprocess
from importlib.resources import files
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
from timing import Job, Timed, by_nutpie, of_posterior

NAMES = [f"x{j}" for j in range(10)]
SURVREG = """
rows <- read.csv(commandArgs(TRUE))
run <- function() system.time(fit <<- survival::survreg(survival::Surv(time, failed) ~ ., rows))
seconds <- median(replicate(4, run()[["elapsed"]])[-1])
cat(sprintf("%.6f %.6f", seconds, fit$loglik[2]))
"""


def simulated(size: int) -> tuple[np.ndarray, np.ndarray, pd.DataFrame]:
    rng = np.random.default_rng(1)
    x = rng.normal(size=(size, len(NAMES)))
    life = 100 * np.exp(x @ np.linspace(-0.3, 0.3, len(NAMES))) * rng.weibull(1.7, size)
    limit = rng.exponential(200, size)
    return np.minimum(life, limit), life <= limit, pd.DataFrame(x, columns=NAMES, copy=False)


def bundled(name: str) -> pd.DataFrame:
    """With a row for each unit."""
    rows = pd.read_csv(str(files("stanbath") / f"data/datasets/{name}.csv"))
    return rows.loc[rows.index.repeat(rows.pop("count"))].reset_index(drop=True)


def stanbath_aft(size: int) -> Job:
    import stanbath as sb

    times, failed, x = simulated(size)
    model = sb.Model("weibull", aft=" + ".join(NAMES), engine="embedded")

    def job() -> float:
        fit = model.mle(sb.LifeData(times, failed, covariates=x))
        assert fit.se.notna().all()
        return fit.loglik

    return job


def survreg(size: int) -> Job:
    if not shutil.which("Rscript"):
        raise SystemExit("R is not installed")
    times, failed, x = simulated(size)
    with TemporaryDirectory() as folder:
        x.assign(time=times, failed=1 * failed).to_csv(path := Path(folder, "x.csv"), index=False)
        said = subprocess.check_output(
            ["Rscript", "-e", SURVREG.strip().replace("\n", ";"), path], text=True
        )
    timed = Timed(*map(float, said.split()))
    return lambda: timed


def lifelines_aft(size: int) -> Job:
    from lifelines import WeibullAFTFitter

    times, failed, x = simulated(size)
    rows = x.assign(time=times, failed=failed)
    return lambda: WeibullAFTFitter().fit(rows, "time", "failed").log_likelihood_


def surpyval_aft(size: int) -> Job:
    import surpyval

    times, failed, x = simulated(size)
    return lambda: -surpyval.WeibullAFT.fit(times, x.to_numpy(), c=1 * ~failed).neg_ll()


def mgus() -> pd.DataFrame:
    rows = bundled("mgus")
    return rows[["time", "event"]].assign(male=1.0 * (rows["sex"] == "m"), age=rows["age"] - 70.0)


def stanbath_mgus() -> Job:
    import stanbath as sb

    rows, model = mgus(), sb.Model("emw", aft="male + age", engine="embedded")
    covariates = rows[["male", "age"]]
    return lambda: model.mle(sb.LifeData(rows["time"], rows["event"], covariates=covariates)).loglik


def lifelines_mgus() -> Job:
    from autograd import numpy as anp
    from lifelines.fitters import ParametricRegressionFitter

    class EmwAft(ParametricRegressionFitter):
        _fitted_parameter_names = ["beta_", "nu_", "lambda_", "theta_", "aft_"]  # noqa: RUF012

        def _cumulative_hazard(self, p: Any, t: Any, x: Any) -> Any:
            beta, nu, lam, theta, stretch = (
                anp.exp(anp.dot(x[name], p[name])) for name in self._fitted_parameter_names
            )
            return beta * (t / stretch) ** nu * anp.exp(lam * (t / stretch) ** theta)

    # In months it does not converge, so it gets the times in a kinder unit.
    rows = mgus()
    unit = rows["time"].max()
    rows["time"] = rows["time"] / unit
    formulas = dict.fromkeys(EmwAft._fitted_parameter_names, "1") | {"aft_": "male + age - 1"}
    jacobian = rows["event"].sum() * np.log(unit)
    return lambda: (
        EmwAft().fit(rows, "time", "event", regressors=formulas).log_likelihood_ - jacobian
    )


def surpyval_mgus() -> Job:
    import surpyval
    from contenders.one_sample import surpyval_emw_family

    rows, model = mgus(), surpyval.AFT(surpyval_emw_family())
    x, censored = rows[["male", "age"]].to_numpy(), 1 - rows["event"].to_numpy()
    return lambda: -model.fit(rows["time"].to_numpy(float), x, c=censored).neg_ll()


def stanbath_kidney(has_groups: bool) -> Job:
    import stanbath as sb

    priors = {"shape": sb.LogNormal(0, 1), "scale": sb.LogNormal(4, 2), "female": sb.Normal(0, 2)}
    priors |= {"sd(patient)": sb.Normal(0, 1)} if has_groups else {}
    model = sb.Model(
        "weibull", priors, engine="embedded", aft="female" + " + (1 | patient)" * has_groups
    )
    data, seeds = sb.load_dataset("kidney"), count()
    return lambda: of_posterior(model.sample(data, seed=next(seeds), progress=False))


def nutpie_kidney(has_groups: bool) -> Job:
    import pymc as pm

    rows = bundled("kidney")
    patient, patients = pd.factorize(rows["patient"])
    times, failed = rows["time"].to_numpy(float), rows["event"].to_numpy() == 1
    with pm.Model() as model:
        shape, scale = pm.LogNormal("shape", 0, 1), pm.LogNormal("scale", 4, 2)
        effect = pm.Normal("female", 0, 2) * rows["female"].to_numpy()
        if has_groups:
            effect += pm.HalfNormal("sd", 1) * pm.Normal("z", shape=len(patients))[patient]
        life = pm.Weibull.dist(shape, scale * pm.math.exp(effect))
        pm.Censored("time", life, None, np.where(failed, np.inf, times), observed=times)
    return by_nutpie(model, ["shape", "scale", "female"] + ["sd"] * has_groups)
