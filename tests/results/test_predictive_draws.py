"""Simulated data by group, and as ArviZ takes them."""

import numpy as np
import pytest
from multilevel_samples import as_data, weibull_lots
from scipy import stats

import stanbath as sb
from stanbath.bayes.arviz_bridge import _arviz, _is_version_0

LOTS = as_data(weibull_lots([100, 300, 900], [2, 2, 2], 60))
FEW = {"seed": 1, "draws": 250}


def failures(posterior, by):
    return posterior.predictive_check({"n": lambda data: data.n_failures}, 200, by=by)


def test_a_check_by_group_finds_the_covariate_that_a_model_lacks():
    posterior = sb.Model("weibull").sample(LOTS, **FEW)
    lacking = failures(posterior, "lot")
    seen = [LOTS.count[LOTS.is_exact & (LOTS.covariates["lot"] == lot)].sum() for lot in "ABC"]
    assert lacking.index.names == ["lot", "statistic"]
    assert lacking["observed"].tolist() == seen
    least = posterior.predictive_check(replicates=200, by="lot")["p_value"].groupby("lot").min()
    assert least[["A", "C"]].tolist() == [0, 0]


@pytest.mark.parametrize("method", ["sample", "laplace"])
@pytest.mark.parametrize("formula", ["lot", "(1 | lot)"])
def test_each_group_is_simulated_with_its_own_effect(method, formula):
    table = failures(getattr(sb.Model("weibull", aft=formula), method)(LOTS, seed=1), "lot")
    assert table["p_value"].min() > 0.2
    assert (table["upper"] - table["lower"]).max() < 20


def test_a_number_is_cut_into_thirds():
    posterior = sb.Model("weibull").laplace(sb.load_dataset("kidney"), seed=1)
    table = posterior.predictive_check({"units": lambda data: data.n}, 5, by="age")
    assert table.index.get_level_values("age").tolist() == ["up to 42", "42 to 52", "over 52"]
    assert table["observed"].sum() == 76
    assert [ax.get_title("left") for ax in posterior.plot("predictive", by="female").flat] == [
        "female 0",
        "female 1",
    ]


def watched(kind):
    rng = np.random.default_rng(1)
    x, lot, ends = rng.normal(size=240), np.arange(240) // 2, rng.uniform(0.3, 1.5, 240)
    lives = rng.weibull(3, 240) * np.exp(0.3 * x + rng.normal(0, 0.5, 120)[lot] * (kind == "pairs"))
    if kind == "inspected":
        lower = np.minimum(np.floor(lives * 2) / 2, 1.5)
        upper = np.where(lives > 1.5, np.inf, lower + 0.5)
        return sb.LifeData.intervals(lower, upper, covariates={"x": x})
    ends = ends + 2 * (kind == "pairs")
    return sb.LifeData(np.minimum(lives, ends), lives < ends, covariates={"x": x, "lot": lot})


@pytest.mark.arviz
@pytest.mark.parametrize("kind", ["censored", "inspected", "pairs"])
def test_loo_pit_is_uniform_when_the_model_is_right(kind):
    model = sb.Model("weibull", aft="x + (1 | lot)" if kind == "pairs" else "x")
    found = model.sample(watched(kind), **FEW).to_arviz(predictive=True)
    az = _arviz()
    pit = az.loo_pit(found, y="lifetime") if _is_version_0() else az.loo_pit(found)["lifetime"]
    assert stats.kstest(np.asarray(pit), "uniform").pvalue > 0.05
    assert np.std(np.asarray(pit)) == pytest.approx(12**-0.5, abs=0.02)


@pytest.mark.arviz
def test_each_units_draws_follow_its_own_covariates_and_censoring():
    data = watched("censored")
    found = sb.Model("weibull", aft="x").sample(data, **FEW).to_arviz(predictive=True)
    simulated, units = found.posterior_predictive["lifetime"].to_numpy(), found.constant_data
    lower, is_right = units["lower"].to_numpy(), np.isinf(units["upper"].to_numpy())
    assert found.observed_data["lifetime"].to_numpy().tolist() == lower.tolist()
    assert np.all(simulated[..., is_right] <= lower[is_right] * (1 + 1e-12))
    shape, scale, b = (found.posterior[k].to_numpy()[..., None] for k in ("shape", "scale", "x"))
    survival = np.exp(-((lower / scale / np.exp(b * units["x"].to_numpy())) ** shape))
    assert (simulated >= lower).mean(axis=(0, 1)) == pytest.approx(
        survival.mean(axis=(0, 1)), abs=0.06
    )


@pytest.mark.arviz
@pytest.mark.filterwarnings("ignore")
def test_arviz_draws_the_prior_and_the_posterior_predictive(tmp_path):
    model = sb.Model("weibull", {"shape": sb.Gamma(9, 9)})
    found = model.sample(sb.load_dataset("devices"), **FEW).to_arviz(predictive=True, prior=True)
    assert (
        stats.kstest(
            found.prior["shape"].to_numpy().ravel(), stats.gamma(9, scale=1 / 9).cdf
        ).pvalue
        > 0.01
    )
    assert found.prior_predictive["lifetime"].max() == 300
    az = _arviz()
    if _is_version_0():
        drawn = [
            az.plot_ppc(found, group=k, num_pp_samples=100, random_seed=1)
            for k in ("prior", "posterior")
        ]
        drawn.append(az.plot_loo_pit(found, "lifetime"))
    else:
        plots = [az.plot_ppc_dist(found, group=f"{k}_predictive") for k in ("prior", "posterior")]
        drawn = [one.viz["figure"].item().axes[0] for one in (*plots, az.plot_loo_pit(found))]
    assert all(ax.has_data() for ax in drawn)
    found.to_netcdf(tmp_path / "draws.nc")


@pytest.mark.arviz
def test_a_covariate_may_have_the_name_of_a_column_or_a_dimension():
    data = sb.LifeData([1, 2, 3, 5, 8, 9], covariates={"entry": [1, 0] * 3, "unit": [1, 2, 4] * 2})
    found = (
        sb.Model("exponential", aft="entry + unit").laplace(data, seed=1).to_arviz(predictive=True)
    )
    assert found.constant_data["entry (covariate)"].to_numpy().tolist() == [1, 0] * 3
    assert found.constant_data["unit_"].to_numpy().tolist() == [1, 2, 4] * 2
    assert not found.constant_data["entry"].to_numpy().any()
