"""Fits and posteriors of one sample, by stanbath and its peers."""

from importlib.resources import files
from itertools import count
from typing import Any

import numpy as np
from timing import Job, Sampled, by_nutpie, of_posterior

EMW_PRIORS = {"beta": (2, 1), "nu": (2, 2), "lambda": (2, 1), "theta": (2, 0.05)}
PLAIN_STAN = """
data { int N; vector[N] t; }
parameters { real<lower=0> beta, nu, lambda, theta; }
model {
  vector[N] v = lambda * t ^ theta;
  beta ~ gamma(2, 1); nu ~ gamma(2, 2); lambda ~ gamma(2, 1); theta ~ gamma(2, 0.05);
  target += log(beta) + (nu - 1) * log(t) + log(nu + theta * v) + v - beta * t ^ nu .* exp(v);
}
"""


def aarset() -> np.ndarray:
    return np.loadtxt(str(files("stanbath") / "data/datasets/aarset.csv"), skiprows=1)


def censored_weibull(size: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(1)
    life = 100 * rng.weibull(1.7, size)
    limit = rng.exponential(200, size)
    return np.minimum(life, limit), life <= limit


def emw_sample(size: int) -> np.ndarray:
    import stanbath as sb

    distribution = sb.distribution("emw", {"beta": 0.5, "nu": 0.5, "lambda": 1.5, "theta": 2})
    rng = np.random.default_rng(1)
    # In pieces, so that making the data does not set the peak memory.
    return np.concatenate([distribution.rvs(5000, rng) for _ in range(size // 5000)])


def stanbath_mle(family: str, size: int, engine: str) -> Job:
    import stanbath as sb

    columns = censored_weibull(size) if size else (aarset(),)

    def job() -> float:
        fit = sb.Model(family, engine=engine).mle(sb.LifeData(*columns))
        assert fit.se.notna().all()
        return fit.loglik

    return job


def stanbath_compare(engine: str) -> Job:
    import stanbath as sb

    times = aarset()
    return lambda: sb.compare(times, engine=engine).table["loglik"].max()


def stanbath_sample(size: int, engine: str) -> Job:
    import stanbath as sb

    priors = {name: sb.Gamma(*prior) for name, prior in EMW_PRIORS.items()}
    model = sb.Model("emw", None if size else priors, engine=engine)
    times, seeds = emw_sample(size) if size else aarset() / 86, count()

    return lambda: of_posterior(model.sample(times, seed=next(seeds), progress=False))


def stanbath_inspected(size: int, is_exact: bool, is_sampled: bool) -> Job:
    """Each unit is looked at in a rhythm of its own, so no two intervals are alike."""
    import stanbath as sb

    rng, model, seeds = np.random.default_rng(2), sb.Model("emw", engine="embedded"), count()
    times = emw_sample(size)
    width = rng.uniform(0.05, 0.5, size)
    lower = times * np.exp(-width * rng.random(size))
    upper = lower * np.exp(width)

    def job() -> float | Sampled:
        data = sb.LifeData(times) if is_exact else sb.LifeData.intervals(lower, upper)
        if is_sampled:
            return of_posterior(model.sample(data, seed=next(seeds), progress=False))
        return model.mle(data).loglik

    return job


def stanbath_study(workers: int) -> Job:
    import stanbath as sb

    design = {
        "family": "emw",
        "truths": [{"beta": 0.5, "nu": 0.5, "lambda": 1.5, "theta": 2}],
        "sizes": [50],
        "replicates": 400,
    }
    return lambda: sb.study(design, workers=workers) and None


def surpyval_emw_family() -> Any:
    import surpyval
    from autograd import numpy as anp

    def cumulative_hazard(x: Any, *p: Any) -> Any:
        return p[0] * x ** p[1] * anp.exp(p[2] * x ** p[3])

    names, bounds = ["b", "nu", "lam", "theta"], [(0, None)] * 4
    return surpyval.CustomDistribution("EMW", cumulative_hazard, names, bounds, (0, np.inf))


def surpyval_emw() -> Job:
    family, times = surpyval_emw_family(), aarset()
    return lambda: -family.fit(times).neg_ll()


def surpyval_weibull(size: int) -> Job:
    import surpyval

    times, failed = censored_weibull(size) if size else (aarset(), np.ones(50, dtype=bool))
    return lambda: -surpyval.Weibull.fit(times, c=(~failed).astype(int)).neg_ll()


def lifelines_emw() -> Job:
    from autograd import numpy as anp
    from lifelines.fitters import ParametricUnivariateFitter

    class Emw(ParametricUnivariateFitter):
        _fitted_parameter_names = ["beta_", "nu_", "lambda_", "theta_"]  # noqa: RUF012

        def _cumulative_hazard(self, p: Any, t: Any) -> Any:
            return p[0] * t ** p[1] * anp.exp(p[2] * t ** p[3])

    times = aarset()
    return lambda: Emw().fit(times).log_likelihood_


def lifelines_weibull(size: int) -> Job:
    from lifelines import WeibullFitter

    columns = censored_weibull(size) if size else (aarset(),)
    return lambda: WeibullFitter().fit(*columns).log_likelihood_


def scipy_weibull(size: int) -> Job:
    from scipy import stats

    times, failed = censored_weibull(size) if size else (aarset(), np.ones(50, dtype=bool))

    def job() -> float:
        data = stats.CensoredData.right_censored(times, ~failed) if size else times
        fitted = stats.weibull_min.fit(data, floc=0)
        survivors = stats.weibull_min.logsf(times[~failed], *fitted).sum()
        return stats.weibull_min.logpdf(times[failed], *fitted).sum() + survivors

    return job


def nutpie_emw() -> Job:
    import pymc as pm

    def logp(t: Any, beta: Any, nu: Any, lam: Any, theta: Any) -> Any:
        v = lam * t**theta
        log_hazard = pm.math.log(beta * (nu + theta * v)) + (nu - 1) * pm.math.log(t) + v
        return log_hazard - beta * t**nu * pm.math.exp(v)

    with pm.Model() as model:
        parameters = [pm.Gamma(name, *prior) for name, prior in EMW_PRIORS.items()]
        pm.CustomDist("t", *parameters, logp=logp, observed=aarset() / 86)
    return by_nutpie(model, list(EMW_PRIORS))


def plain_stan_emw() -> Job:
    import stanli

    model = stanli.Model(stan_code=PLAIN_STAN, data={"N": 50, "t": aarset() / 86})
    seeds = count(1)

    def job() -> Sampled:
        fit = model.sample(seed=next(seeds), refresh=0)
        return Sampled(fit.draws(), int(fit.divergences.sum()))

    return job
