from functools import cache

import numpy as np
import pytest
from reference_values import PAPERS, POSTERIORS, posterior_case, rescaled

import stanbath as sb

GUINEA_PIGS = POSTERIORS["modi_weibull_guinea_pigs"]
ERRORS = 4  # Monte Carlo standard errors


@cache
def sampled(name, engine):
    model, data = posterior_case(name, engine)
    return model.sample(data, seed=1, draws=2500)


def assert_is_quantile(posterior, name, value, probability):
    below = posterior.estimate(of=lambda d: d[name] <= value).iloc[0]
    assert abs(below["estimate"] - probability) < ERRORS * below["mcse"], (name, probability)


@pytest.mark.sweep
@pytest.mark.parametrize("name", POSTERIORS)
def test_posterior_matches_quadrature(name, engine):
    expected, posterior = POSTERIORS[name], sampled(name, engine)
    assert posterior.diagnostics.ok
    means, hpd = posterior.estimate(), posterior.hpd()
    for key, true in expected["parameters"].items():
        assert_is_quantile(posterior, key, true["median"], 0.5)
        assert_is_quantile(posterior, key, true["equal_tailed_95"][0], 0.025)
        assert_is_quantile(posterior, key, true["equal_tailed_95"][1], 0.975)
        assert abs(means.loc[key, "estimate"] - true["mean"]) < ERRORS * means.loc[key, "mcse"]
        square = posterior.estimate(of=lambda d, k=key, m=true["mean"]: (d[k] - m) ** 2).iloc[0]
        assert abs(square["estimate"] - true["variance"]) < ERRORS * square["mcse"]
        # The ends of a shortest interval converge only as the cube root of the draws.
        assert hpd.loc[key].to_numpy() == pytest.approx(true["hpd_95"], abs=0.3 * true["sd"])
    for curve in expected.get("curves", []):
        for kind, function in (("survival", "sf"), ("hazard", "hazard")):
            if kind in curve:
                found = posterior.estimate(of=lambda d, f=function, t=curve["t"]: getattr(d, f)(t))
                estimate, _, mcse = found.iloc[0]
                assert abs(estimate - curve[kind]["mean"]) < ERRORS * mcse
                assert getattr(posterior, kind)(curve["t"])["estimate"].item() == pytest.approx(
                    estimate
                )


@pytest.mark.sweep
@pytest.mark.parametrize("name", POSTERIORS)
def test_marginal_likelihood(name, engine):
    evidence = sampled(name, engine).log_marginal_likelihood()
    miss = abs(evidence.log_value - POSTERIORS[name]["log_marginal_likelihood"])
    assert miss < min(0.05, ERRORS * evidence.error + 0.002)


def test_bayes_factor():
    names = ["ngwd_nelson_printed_supports", "ngwd_nelson_gamma_0_1"]
    first, second = (sampled(name, "embedded") for name in names)
    expected = np.subtract(*(POSTERIORS[name]["log_marginal_likelihood"] for name in names))
    factor = first.bayes_factor(second)
    assert abs(factor.log_value - expected) < ERRORS * factor.error < 0.05
    with pytest.raises(ValueError, match="same data"):
        first.bayes_factor(sampled("twd_devices", "embedded"))


@pytest.mark.parametrize(("loss", "key"), [("linex", "linex"), ("entropy", "general_entropy")])
def test_asymmetric_losses(loss, key, engine):
    posterior = sampled("modi_weibull_guinea_pigs", engine)
    for name, true in GUINEA_PIGS[key].items():
        found = posterior.estimate(loss=loss, c=true["c"]).loc[name]
        assert abs(found["estimate"] - true["estimate"]) < ERRORS * found["mcse"]


def test_tierney_kadane_and_map(engine):
    model, data = posterior_case("modi_weibull_guinea_pigs", engine)
    result, true = model.tierney_kadane(data), GUINEA_PIGS["tierney_kadane"]
    for name in ("p", "sigma"):
        assert result.params[name] == pytest.approx(true[name], rel=1e-5)
        assert result.sd[name] == pytest.approx(true[f"{name}_sd"], rel=5e-5)
        assert model.map(data).params[name] == pytest.approx(
            GUINEA_PIGS["posterior_mode"][name], 1e-6
        )
    assert result.interval().loc["p", "upper"] == pytest.approx(
        true["p"] + 1.96 * true["p_sd"], 1e-4
    )
    for kind in ("survival", "hazard"):
        row = getattr(result, kind)(70).iloc[0]
        assert row["estimate"] == pytest.approx(true[kind], rel=1e-5)
        assert row["variance"] ** 0.5 == pytest.approx(GUINEA_PIGS["curves"][0][kind]["sd"], 5e-3)
    assert not result.warnings


def test_tierney_kadane_says_when_a_mode_is_on_a_kink_or_a_boundary():
    model, data = posterior_case("ngwd_nelson_printed_supports")
    with pytest.warns(sb.FitWarning, match="kink"):
        model.tierney_kadane(data)
    capped = sb.Model("weibull", {"shape": sb.Uniform(0.1, 1)})
    with pytest.warns(sb.FitWarning, match="boundary.*shape -> 1"):
        assert capped.tierney_kadane(data).params.isna().all()


@pytest.mark.arviz
def test_laplace_is_close_where_it_says_so(engine):
    model, data = posterior_case("modi_weibull_guinea_pigs", engine)
    plain, resampled = (model.laplace(data, seed=1, resample=flag) for flag in (False, True))
    assert plain.diagnostics.ok
    assert plain.draws.equals(model.laplace(data, seed=1).draws)
    for name, true in GUINEA_PIGS["parameters"].items():
        assert plain.params[name] == pytest.approx(true["mean"], abs=0.2 * true["sd"])
        assert plain.draws[name].std() == pytest.approx(true["sd"], rel=0.1)
        found = resampled.estimate().loc[name]
        assert abs(found["estimate"] - true["mean"]) < ERRORS * found["mcse"]
    evidence = plain.log_marginal_likelihood()
    assert evidence.log_value == pytest.approx(GUINEA_PIGS["log_marginal_likelihood"], abs=0.05)


@pytest.mark.arviz
def test_laplace_points_to_sample_where_it_is_poor(engine):
    model, data = posterior_case("ngwd_nelson_closest_supports", engine)
    with pytest.warns(sb.FitWarning, match="Use `sample`"):
        assert not model.laplace(data, seed=1).diagnostics.ok


@pytest.mark.slow
@pytest.mark.parametrize(("family", "dataset"), PAPERS)
def test_default_settings_converge_over_seeds(family, dataset, engine):
    # Both engines run Stan's NUTS on one density, so one of them shows that no seed was lucky.
    for seed in range(10 if engine == "embedded" else 2):
        model = sb.Model(family, engine=engine)
        diagnostics = model.sample(sb.load_dataset(dataset), seed=seed).diagnostics
        assert diagnostics.table["r_hat"].max() < 1.01
        assert diagnostics.table["ess_bulk"].min() > 400
        assert diagnostics.divergences == 0


def test_default_priors_reach_the_likelihood_in_any_unit():
    aarset = sb.load_dataset("aarset")
    results = [sb.Model("emw").sample(rescaled(aarset, c), seed=1) for c in (1, 1e6)]
    for posterior in results:
        lower, upper = posterior.equal_tailed(0.5).loc["theta"]
        assert lower < 60 < upper
        assert "log(theta) ~ Normal" in posterior.summary()
    modes = [sb.Model("emw").map(rescaled(aarset, c)).distribution.sf(80 * c) for c in (1, 1e6)]
    assert modes[0] == pytest.approx(modes[1], rel=1e-6)


@pytest.mark.slow
def test_sensitivity_finds_the_parameter_that_the_prior_decides():
    posterior = sampled("twd_devices", "embedded")
    decided = posterior.prior_sensitivity()["prior_decides"]
    assert decided.to_dict() == {"alpha": True, "beta": False, "lambda": False}
    assert "The prior dominates the posterior of alpha" in posterior.summary()
