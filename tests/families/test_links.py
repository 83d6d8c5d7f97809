"""Parameters that are not positive: a real location, and a share."""

import json

import numpy as np
import pytest
import stanli
from matplotlib.figure import Figure
from scipy import integrate, stats

import stanbath as sb

# log T is normal with mean mu and sd sigma.
LOG_NORMAL = sb.Family(
    "my_lognormal",
    [sb.Parameter("mu", link="identity"), "sigma"],
    stan_code="""
vector my_lognormal_log_cumhaz(vector log_t, real mu, real log_sigma) {
  return lognormal_log_cumhaz(log_t, log_sigma, mu);
}
vector my_lognormal_log_hazard(vector log_t, real mu, real log_sigma) {
  return lognormal_log_hazard(log_t, log_sigma, mu);
}""",
)
# A share fails in each period: S = (1 - share)^t.
BY_PERIOD = sb.Family(
    "by_period",
    [sb.Parameter("share", link="logit")],
    stan_code="""
vector by_period_log_cumhaz(vector log_t, real logit_share) {
  return log_t + log(log1p_exp(logit_share));
}
vector by_period_log_hazard(vector log_t, real logit_share) {
  return 0 * log_t + log(log1p_exp(logit_share));
}""",
)
LOGS = np.array([-3.1, -2.2, -1.9, -1.4, -0.6, -0.2, 0.3])
TIMES = np.exp(LOGS)
# 6 failures in the first period and 14 survivors: a binomial sample.
ONE_PERIOD = sb.LifeData.grouped([1], [6], survivors=14)


def test_a_real_parameter_by_maximum_likelihood():
    fit = sb.Model(LOG_NORMAL).mle(TIMES)
    error = LOGS.std() / np.sqrt(len(LOGS))
    assert list(fit.params) == pytest.approx([LOGS.mean(), LOGS.std()])
    assert fit.distribution["mu"] == fit.log_params["mu"] == fit.params["mu"]
    assert fit.se["mu"] == pytest.approx(error, rel=1e-5)
    wald = LOGS.mean() + np.array([-1, 1]) * stats.norm.ppf(0.975) * error
    assert list(fit.confint(method="wald").loc["mu"]) == pytest.approx(wald, rel=1e-5)
    reach = LOGS.std() * np.sqrt(np.expm1(stats.chi2.ppf(0.95, 1) / len(LOGS)))
    assert list(fit.confint().loc["mu"]) == pytest.approx(
        LOGS.mean() + np.array([-reach, reach]), rel=1e-4
    )
    assert f"{wald[0]:.4g}" in fit.summary()


def test_a_real_parameter_has_the_conjugate_posterior(engine):
    posterior = sb.Model(LOG_NORMAL, {"mu": sb.Normal(-4, 0.5)}, {"sigma": 1}, engine).sample(
        TIMES, seed=1
    )
    precision = 4 + len(LOGS)
    mean = (4 * -4 + LOGS.sum()) / precision
    found = posterior.estimate().loc["mu"]
    assert abs(found["estimate"] - mean) < 4 * found["mcse"]
    assert posterior.params["mu"] == pytest.approx(found["estimate"])
    assert posterior.draws["mu"].std() == pytest.approx(precision**-0.5, rel=0.07)
    covariance = np.eye(len(LOGS)) + 0.25
    evidence = stats.multivariate_normal(np.full(len(LOGS), -4), covariance).logpdf(LOGS)
    expected = evidence - LOGS.sum()
    assert posterior.log_marginal_likelihood().log_value == pytest.approx(expected, abs=0.02)


def test_a_share_has_the_binomial_answers():
    fit = sb.Model(BY_PERIOD).mle(ONE_PERIOD)
    assert fit.params["share"] == pytest.approx(0.3)
    assert fit.se["share"] == pytest.approx(np.sqrt(0.3 * 0.7 / 20), rel=1e-5)
    model = sb.Model(BY_PERIOD, {"share": sb.Beta(2, 5)})
    assert model.map(ONE_PERIOD).params["share"] == pytest.approx(7 / 25)
    posterior, exact = model.sample(ONE_PERIOD, seed=1), stats.beta(8, 19)
    assert list(posterior.equal_tailed().loc["share"]) == pytest.approx(
        exact.interval(0.95), abs=0.02
    )
    evidence = integrate.quad(lambda p: stats.beta.pdf(p, 2, 5) * p**6 * (1 - p) ** 14, 0, 1)[0]
    assert posterior.log_marginal_likelihood().log_value == pytest.approx(
        np.log(evidence), abs=0.02
    )
    prior = model.prior_predictive(ONE_PERIOD, seed=1).draws["share"]
    assert stats.kstest(prior, stats.beta(2, 5).cdf).pvalue > 0.001


@pytest.mark.slow
def test_they_are_saved_plotted_and_exported(tmp_path):
    model = sb.Model(LOG_NORMAL, {"mu": sb.Normal(0, 2)})
    posterior = model.sample(TIMES, seed=1, draws=300)
    posterior.save(tmp_path / "run")
    assert sb.load(tmp_path / "run").summary() == posterior.summary()
    assert sb.rerun(tmp_path / "run").identical
    trace = posterior.plot("trace", ax=Figure().subplots(), parameters="mu")
    assert trace.lines[0].get_ydata() == pytest.approx(posterior.draws["mu"][:300])
    profile = model.mle(TIMES).plot("profile", ax=Figure().subplots(), parameters="mu")
    values, heights = profile.lines[0].get_data()
    assert values[heights.argmax()] == pytest.approx(LOGS.mean())

    for one, data, name in ((model, TIMES, "mu"), (sb.Model(BY_PERIOD), ONE_PERIOD, "share")):
        folder = one.export(data, tmp_path / name)
        program = stanli.Model(
            folder / "model.stan", json.loads((folder / "data.json").read_text())
        )
        ours = one.sample(data, seed=1).draws[name]
        theirs = program.sample(seed=1, refresh=0)[name]
        assert theirs.mean() == pytest.approx(ours.mean(), abs=0.12 * ours.std())


def test_they_are_included_in_their_own_scale():
    code = f"""functions {{\n{LOG_NORMAL.stan_functions()}\n}}
        parameters {{ vector[2] mu; }}
        model {{ [1, 3]' ~ my_lognormal(mu, 2); }}"""
    expected = stats.lognorm(2, scale=np.exp([-1, 0.5])).logpdf([1, 3]).sum()
    assert stanli.Model(stan_code=code).log_prob_grad([-1, 0.5])[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: sb.Parameter("mu", link="probit"), "Unknown link"),
        (lambda: sb.Parameter("mu", -1, link="logit"), "no time_power"),
        (lambda: sb.Model(LOG_NORMAL, {"mu": sb.Gamma(1, 1)}), "give it a Normal"),
        (lambda: sb.Model(BY_PERIOD, {"share": sb.Normal(0, 1)}), "give it a Beta"),
        (lambda: sb.Model(BY_PERIOD, fixed={"share": 1.2}), "between 0 and 1"),
    ],
)
def test_what_does_not_suit_a_link_is_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_tierney_kadane_refuses_with_the_reason():
    with pytest.raises(sb.FitError, match="mu has another link"):
        sb.Model(LOG_NORMAL).tierney_kadane(TIMES)
    fixed = sb.Model(LOG_NORMAL, fixed={"mu": -1}).tierney_kadane(TIMES)
    assert fixed.params["mu"] == fixed.mode["mu"] == -1


def test_a_real_parameter_far_from_order_1_is_warned_of():
    code = LOG_NORMAL.stan_code.replace("my_", "in_").replace("sigma, mu)", "sigma, mu / 1000)")
    in_thousandths = sb.Family("in_lognormal", LOG_NORMAL.parameters, stan_code=code)
    with pytest.warns(sb.FitWarning, match="mu is about 1.3e.03.* must be of order 1"):
        fit = sb.Model(in_thousandths).mle(TIMES)
    assert "beyond the range of a double" not in fit.summary()


def test_a_real_parameter_cannot_be_infinite():
    with pytest.raises(ValueError, match="mu of my_lognormal must be a finite number"):
        sb.distribution(LOG_NORMAL, {"sigma": 1}, log_params={"mu": -np.inf})
