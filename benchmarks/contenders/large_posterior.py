"""A Weibull regression's posterior on many rows, under the same priors, with compile time counted.

The imports are left out. Every sampler has four chains of 1,000 draws after 1,000 of warm-up, or
for nutpie its own shorter default.
"""

import os
from tempfile import TemporaryDirectory

import numpy as np
from contenders.regression import NAMES, simulated
from timing import Job, Sampled, by_nutpie, from_cold, of_posterior

SHAPE, SCALE, COEFFICIENT = (0, 1), (4, 2), (0, 2)  # normal priors, the first two for the log
PLAIN_STAN = f"""
data {{ int N, K; matrix[N, K] x; vector[N] log_t, failed; }}
parameters {{ real log_shape, log_scale; vector[K] b; }}
model {{
  vector[N] log_cumhaz = exp(log_shape) * (log_t - log_scale - x * b);
  log_shape ~ normal{SHAPE}; log_scale ~ normal{SCALE}; b ~ normal{COEFFICIENT};
  target += dot_product(failed, log_shape + log_cumhaz) - sum(exp(log_cumhaz));
}}
"""


def stanbath_aft(size: int) -> Job:
    empty_cache = TemporaryDirectory()
    os.environ["STANBATH_CACHE"] = empty_cache.name
    import formulaic  # noqa: F401

    import stanbath as sb

    times, failed, x = simulated(size)
    priors = {"shape": sb.LogNormal(*SHAPE), "scale": sb.LogNormal(*SCALE)}
    priors |= {"coef": sb.Normal(*COEFFICIENT)}

    def job() -> Sampled:
        model = sb.Model("weibull", priors, aft=" + ".join(NAMES), engine="embedded")
        with empty_cache:
            data = sb.LifeData(times, failed, covariates=x)
            return of_posterior(model.sample(data, seed=1, progress=False))

    return from_cold(job)


def numpyro_aft(size: int) -> Job:
    import numpyro

    numpyro.set_host_device_count(4)
    numpyro.enable_x64()
    import jax
    from numpyro.distributions import Normal

    times, failed, x = simulated(size)
    log_t, x = np.log(times), x.to_numpy()

    def model() -> None:
        log_shape = numpyro.sample("log_shape", Normal(*SHAPE))
        log_scale = numpyro.sample("log_scale", Normal(*SCALE))
        b = numpyro.sample("b", Normal(*COEFFICIENT).expand([len(NAMES)]))
        log_cumhaz = jax.numpy.exp(log_shape) * (log_t - log_scale - x @ b)
        numpyro.factor("t", (failed * (log_shape + log_cumhaz) - jax.numpy.exp(log_cumhaz)).sum())

    def job() -> Sampled:
        run = numpyro.infer.MCMC(
            numpyro.infer.NUTS(model),
            num_warmup=1000,
            num_samples=1000,
            num_chains=4,
            progress_bar=False,
        )
        run.run(jax.random.key(1))
        draws = np.dstack(list(run.get_samples(group_by_chain=True).values()))
        return Sampled(draws, int(run.get_extra_fields()["diverging"].sum()))

    return from_cold(job)


def nutpie_aft(size: int) -> Job:
    empty_cache = TemporaryDirectory()
    os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={empty_cache.name}"
    import nutpie  # noqa: F401
    import pymc as pm

    times, failed, x = simulated(size)

    def job() -> Sampled:
        with empty_cache, pm.Model() as model:
            log_shape, log_scale = pm.Normal("log_shape", *SHAPE), pm.Normal("log_scale", *SCALE)
            effect = x.to_numpy() @ pm.Normal("b", *COEFFICIENT, shape=len(NAMES))
            log_cumhaz = pm.math.exp(log_shape) * (np.log(times) - log_scale - effect)
            pm.Potential("t", failed * (log_shape + log_cumhaz) - pm.math.exp(log_cumhaz))
            return by_nutpie(model, ["log_shape", "log_scale", "b"])()

    return from_cold(job)


def plain_stan_aft(size: int) -> Job:
    import stanli

    times, failed, x = simulated(size)
    data = {"N": size, "K": len(NAMES), "x": x.to_numpy()}
    data |= {"log_t": np.log(times), "failed": 1.0 * failed}

    def job() -> Sampled:
        fit = stanli.Model(stan_code=PLAIN_STAN, data=data).sample(seed=1, refresh=0)
        return Sampled(fit.draws(), int(fit.divergences.sum()))

    return from_cold(job)
