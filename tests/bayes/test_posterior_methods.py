"""With a gamma prior an exponential rate has a gamma posterior, so every answer is known."""

import re

import numpy as np
import pytest
from scipy import integrate, special, stats

import stanbath as sb
from stanbath.bayes import sampling

DATA = sb.LifeData([1, 2, 3, 5, 8, 9], [1, 1, 1, 1, 1, 0], count=[3, 1, 4, 1, 2, 5])
SHAPE, RATE = 2 + 11, 10 + 83
EXACT = stats.gamma(SHAPE, scale=1 / RATE)
MODEL = sb.Model("exponential", {"rate": sb.Gamma(2, 10)})


@pytest.fixture(scope="module")
def posterior():
    return MODEL.sample(DATA, seed=1, draws=5000)


@pytest.mark.parametrize(
    ("loss", "c", "estimate", "loss_at"),
    [
        ("squared", None, EXACT.mean(), lambda e, x: (e - x) ** 2),
        ("absolute", None, EXACT.median(), lambda e, x: abs(e - x)),
        (
            "linex",
            20,
            SHAPE / 20 * np.log1p(20 / RATE),
            lambda e, x: np.expm1(20 * (e - x)) - 20 * (e - x),
        ),
        (
            "linex",
            -9,
            SHAPE / -9 * np.log1p(-9 / RATE),
            lambda e, x: np.expm1(9 * (x - e)) - 9 * (x - e),
        ),
        (
            "entropy",
            2,
            special.poch(SHAPE, -2) ** -0.5 / RATE,
            lambda e, x: (e / x) ** 2 - 2 * np.log(e / x) - 1,
        ),
    ],
)
def test_bayes_estimates_and_risks(posterior, loss, c, estimate, loss_at):
    found = posterior.estimate(loss, c).loc["rate"]
    assert abs(found["estimate"] - estimate) < 4 * found["mcse"] < 0.003
    risk = integrate.quad(lambda x: loss_at(estimate, x) * EXACT.pdf(x), 0, 1)[0]
    assert found["risk"] == pytest.approx(risk, rel=0.07)


def test_linex_neither_overflows_nor_cancels(posterior):
    with pytest.warns(sb.FitWarning, match="rests on a few draws"):
        extreme = posterior.estimate("linex", 1e6)["estimate"].item()
    assert extreme == pytest.approx(posterior.draws["rate"].min(), abs=1e-4)
    tiny = posterior.estimate("linex", 1e-14)["estimate"].item()
    assert tiny == pytest.approx(posterior.params["rate"], rel=1e-9)


@pytest.mark.parametrize(("loss", "c"), [("linex", -2 * RATE), ("entropy", 2 * SHAPE)])
def test_a_moment_that_does_not_exist_gets_a_warning(posterior, loss, c):
    with pytest.warns(sb.FitWarning, match="rests on a few draws"):
        posterior.estimate(loss, c)


def test_intervals_of_derived_quantities(posterior):
    low, middle, high = EXACT.ppf([0.05, 0.5, 0.95])
    life = posterior.mean_life(0.9).iloc[0, :3].to_numpy(dtype=float)
    assert life == pytest.approx([1 / middle, 1 / high, 1 / low], rel=0.025)
    b10 = posterior.quantile(0.1, 0.9).iloc[0, :3].to_numpy(dtype=float)
    assert b10 == pytest.approx(life * -np.log(0.9), rel=1e-6)
    assert posterior.survival(4)["estimate"].item() == pytest.approx((1 + 4 / RATE) ** -SHAPE, 0.01)
    lower, upper = posterior.hpd(0.9).loc["rate"]
    assert EXACT.cdf(upper) - EXACT.cdf(lower) == pytest.approx(0.9, abs=0.012)
    assert upper - lower < high - low + 0.003
    shortest = posterior.mean_life(0.9, method="hpd")[["lower", "upper"]].to_numpy()
    assert shortest == pytest.approx(
        posterior.hpd(0.9, of=lambda d: 1 / d["rate"]).to_numpy(), 1e-6
    )


def test_prior_share_of_a_gamma_posterior(posterior):
    # Power scaling multiplies the prior's shape, or the number of failures.
    assert posterior.prior_sensitivity()["prior_share"].item() == pytest.approx(2 / 13, abs=0.04)


@pytest.mark.arviz
def test_loo_leaves_out_one_unit_of_a_tied_row(posterior):
    failed, time = DATA.is_exact, DATA.lower
    shape, rate = SHAPE - failed, RATE - time
    exact = shape * np.log(rate / RATE) + failed * np.log(shape / RATE)
    loo = posterior.loo()
    assert loo.ok
    assert loo.pointwise == pytest.approx(exact, abs=0.015)
    assert loo.elpd == pytest.approx(DATA.count @ exact, abs=0.06)


@pytest.mark.arviz
def test_arviz_gets_everything_and_agrees(engine):
    import arviz

    data = sb.load_dataset("devices")
    posterior = sb.Model("weibull", engine=engine).sample(data, seed=1)
    exported = posterior.to_arviz()
    assert exported.sample_stats["diverging"].shape == (4, 1000)
    assert exported.observed_data["lower"].shape == (30,)
    pointwise = exported.log_likelihood["lifetime"].to_numpy()
    distribution = stats.weibull_min(
        posterior.draws["shape"][1000], scale=posterior.draws["scale"][1000]
    )
    assert pointwise[1, 0, [0, -1]] == pytest.approx(
        [distribution.logpdf(2), distribution.logsf(300)]
    )
    theirs = arviz.loo(exported, pointwise=True)
    by_unit = np.array(theirs.elpd_i if hasattr(theirs, "elpd_i") else theirs.loo_i)
    assert posterior.loo().elpd == pytest.approx(by_unit.sum(), abs=0.01)
    assert posterior.loo().se == pytest.approx(np.sqrt(30) * by_unit.std(ddof=1), rel=1e-3)
    # We report the worse of two scales, of which ArviZ sees one.
    ess = float(arviz.ess(exported)["shape"])
    assert posterior.diagnostics.table.loc["shape", "ess_bulk"] == pytest.approx(ess, rel=0.02)


def test_predictive_data_are_censored_like_the_real_ones(posterior):
    replicated = posterior.predictive(400, seed=1)
    assert all(new.n == 16 and set(new.lower[new.is_right]) <= {9} for new in replicated)
    expected = 16 * (1 - (1 + 9 / RATE) ** -SHAPE)
    assert np.mean([new.n_failures for new in replicated]) == pytest.approx(expected, abs=0.4)


def test_predictive_check_tells_a_misfit_from_a_fit():
    aarset = sb.load_dataset("aarset")
    wrong, right = (sb.Model(key).sample(aarset, seed=1) for key in ("rayleigh", "emw"))
    assert wrong.predictive_check(replicates=200)["p_value"].min() < 0.011
    assert right.predictive_check(replicates=200)["p_value"].min() > 0.05
    own = right.predictive_check({"largest": lambda d: d.lower.max()}, replicates=50)
    assert own.loc["largest", "observed"] == 86


def test_draws_depend_on_the_seed_alone(engine):
    model, data = sb.Model("emw", engine=engine), sb.load_dataset("aarset")
    first = model.sample(data, cores=1)
    seed = first.settings["seed"]
    assert first.draws.equals(model.sample(data, seed=seed, cores=4).draws)
    assert not first.draws.equals(model.sample(data, seed=seed ^ 1).draws)


def test_progress_goes_to_standard_error(engine, capsys):
    sb.Model("weibull", engine=engine).sample(DATA, seed=1, progress=True)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "%|" in printed.err


def test_a_bad_run_says_so_and_what_to_try(engine):
    model = sb.Model("ngwd", engine=engine)
    with pytest.warns(sb.FitWarning, match="Do not trust these draws.*diverged.*Try a higher"):
        posterior = model.sample(
            sb.load_dataset("nelson_cracks"), seed=1, draws=200, adapt_delta=0.1
        )
    assert not posterior.diagnostics.ok
    assert posterior.diagnostics.divergences > 0


def test_additive_weibull_labels_never_switch():
    posterior = sb.Model("additive_weibull").sample(sb.load_dataset("aarset"), seed=1)
    assert posterior.diagnostics.ok
    assert (posterior.draws["theta"] > posterior.draws["nu"]).all()
    assert "swap labels" in posterior.summary()


def test_a_second_mode_is_reported():
    """Priors that differ a little make the two labellings two modes, far apart."""
    priors = {"theta": sb.LogNormal(2, 2), "nu": sb.LogNormal(2, 2.1)}
    model = sb.Model("additive_weibull", priors)
    posterior = model.sample(sb.load_dataset("aarset"), seed=1, adapt_delta=0.9)
    assert not posterior.diagnostics.ok
    assert "has 2 modes" in posterior.summary()


@pytest.mark.slow
def test_reruns_stop_before_they_get_slow_and_say_what_is_next(monkeypatch):
    model, data = sb.Model("ngwd"), sb.load_dataset("nelson_cracks")
    settings = {"seed": 1, "warmup": 100, "draws": 250}
    monkeypatch.setattr(sampling, "_MAX_WORK", 1e4)
    with pytest.warns(sb.FitWarning, match="Do not trust these draws"):
        stopped = model.sample(data, **settings)
        first_run = model.sample(data, adapt_delta=0.93, **settings)
    assert re.search(r"left to you: adapt_delta=0\.9\d+, draws=750", stopped.notes[0])
    assert stopped.draws.equals(first_run.draws)


def test_draws_beyond_a_double_are_not_trusted():
    """All that failed were seen later than all that survived, so the prior alone limits theta."""
    data = sb.LifeData.intervals([0, 0, 0, 2e8, 3e8], [9e8, 8e8, 7e8, np.inf, np.inf])
    with pytest.warns(sb.FitWarning, match="beta is beyond the precision of a double"):
        posterior = sb.Model("chen").sample(data, seed=1, warmup=150, draws=100, chains=2)
    assert not posterior.diagnostics.ok
