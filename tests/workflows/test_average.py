"""Averages over models: their weights, their draws, their answers and their files."""

import json
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import stanbath as sb
from stanbath.bayes import candidate
from stanbath.bayes.arviz_bridge import pareto_smooth
from stanbath.bayes.importance import ImportanceSampler, pareto_shape
from stanbath.optimize.prepared import PreparedData
from stanbath.workflows.average import _disagreement

TIMES = stats.weibull_min(1.4, scale=50).ppf((np.arange(15) + 0.5) / 15)
FEW_DEFECTIVE = sb.LifeData(
    [0.3, 0.8, 1.5, 3, 6, 11, 25, 60, 1000], [1] * 8 + [0], count=[1] * 8 + [1500]
)
# Each has H = rate t^power with a gamma prior on the rate, so all about it is in closed form.
CONJUGATE = {"exponential": ("rate", 1, 2, 80), "rayleigh": ("beta", 2, 2, 5000)}


def conjugate_models():
    return [sb.Model(key, {name: sb.Gamma(a, b)}) for key, (name, _, a, b) in CONJUGATE.items()]


def exact_posteriors():
    """Each model's log evidence, power and posterior of the rate."""
    for _, power, a, b in CONJUGATE.values():
        shape, rate = a + len(TIMES), b + np.sum(TIMES**power)
        constant = np.sum(np.log(power * TIMES ** (power - 1))) + a * np.log(b) - special.gammaln(a)
        log_evidence = constant + special.gammaln(shape) - shape * np.log(rate)
        yield log_evidence, power, stats.gamma(shape, scale=1 / rate)


@pytest.fixture(scope="module")
def defective():
    return sb.average(FEW_DEFECTIVE, seed=1, draws=1000)


@pytest.fixture(scope="module")
def by_mode():
    rng = np.random.default_rng(1)
    surge, wear = 600 * rng.weibull(0.7, 150), 300 * rng.weibull(4, 150)
    data = sb.LifeData(np.minimum(surge, wear), mode=np.where(surge < wear, "surge", "wear"))
    return sb.average(data, seed=1, draws=1000)


def test_weights_and_bounds_match_the_closed_form():
    averaged = sb.average(TIMES, conjugate_models(), seed=1, draws=20_000)
    evidence, powers, rates = zip(*exact_posteriors(), strict=True)
    weights = special.softmax(evidence)
    assert 0.2 < weights[0] < 0.8
    assert list(averaged.table.loc[list(CONJUGATE), "log_evidence"]) == pytest.approx(
        evidence, abs=0.02
    )
    assert list(averaged.weights[list(CONJUGATE)]) == pytest.approx(weights, abs=0.01)

    def below(t, p):
        chances = [
            distribution.sf(-np.log(0.9) / t**k)
            for k, distribution in zip(powers, rates, strict=True)
        ]
        return weights @ chances - p

    wanted = [optimize.brentq(below, 0.1, 100, (p,)) for p in (0.5, 0.025, 0.975)]
    assert list(averaged.b_life(10).iloc[0, :3]) == pytest.approx(wanted, rel=0.03)
    shapes = averaged.hazard_shape().probabilities
    assert list(shapes[["constant", "increasing"]]) == pytest.approx(weights, abs=0.01)
    pairs = zip(powers, rates, strict=True)
    survival = [
        (1 + 40**k * distribution.kwds["scale"]) ** -distribution.args[0]
        for k, distribution in pairs
    ]
    estimate = averaged.estimate(of=lambda d: d.sf(40)).iloc[0]
    assert estimate["estimate"] == pytest.approx(weights @ survival, abs=0.004)
    assert estimate["mcse"] < 0.003
    assert averaged.b_life(10)["model_share"].item() > 0.5


def test_a_skewed_posteriors_evidence_matches_quadrature():
    data = sb.LifeData([3, 8, 9, 10], [1, 1, 1, 0], count=[1, 1, 1, 40])
    priors = {"shape": sb.LogNormal(0, 1), "scale": sb.LogNormal(3, 2)}
    shape, scale = np.meshgrid(np.linspace(-4, 4, 400), np.linspace(0, 16, 600), indexing="ij")
    distribution = stats.weibull_min(np.exp(shape), scale=np.exp(scale))
    with np.errstate(all="ignore"):
        logs = sum(distribution.logpdf(t) for t in (3, 8, 9)) + 40 * distribution.logsf(10)
    density = np.nan_to_num(np.exp(logs)) * stats.norm.pdf(shape) * stats.norm.pdf(scale, 3, 2)
    exact = integrate.simpson(integrate.simpson(density, x=scale[0]), x=shape[:, 0])
    row = sb.average(data, sb.Model("weibull", priors), seed=1).table.iloc[0]
    assert row["log_evidence"] == pytest.approx(np.log(exact), abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("key", ["mixture(weibull, weibull)", "additive_weibull", "spline"])
def test_importance_sampling_agrees_with_nuts(key):
    data = sb.load_dataset("aarset")
    averaged, posterior = sb.average(data, key, seed=1), sb.Model(key).sample(data, seed=1)
    wanted = posterior.log_marginal_likelihood().log_value
    assert averaged.table["log_evidence"].item() == pytest.approx(wanted, abs=0.12)
    ours, theirs = (one.survival([1, 80]).iloc[:, :3].to_numpy() for one in (averaged, posterior))
    assert ours == pytest.approx(theirs, abs=0.02)


def test_nuts_takes_over_where_importance_sampling_is_poor(engine, monkeypatch):
    monkeypatch.setattr(ImportanceSampler, "pareto_k", lambda _: 2.0)
    averaged = sb.average(TIMES, conjugate_models()[:1], seed=1, engine=engine, draws=1000)
    evidence, _, rate = next(exact_posteriors())
    row = averaged.table.iloc[0]
    assert (row["method"], row["trusted"], averaged.engine) == ("nuts", True, engine)
    assert row["log_evidence"] == pytest.approx(evidence, abs=0.03)
    assert averaged.hazard(1)["estimate"].item() == pytest.approx(rate.mean(), rel=0.04)


def test_a_candidate_that_no_method_can_sample_is_flagged(monkeypatch):
    def fail(*_, **__):
        raise sb.FitError("The sampler stopped.")

    monkeypatch.setattr(ImportanceSampler, "pareto_k", lambda _: 2.0)
    monkeypatch.setattr(candidate, "sample", fail)
    with pytest.warns(sb.FitWarning, match="100% of the weight failed their checks"):
        averaged = sb.average(TIMES, "weibull", seed=1, draws=200)
    assert "The sampler stopped" in averaged.table["note"].item()


def test_a_candidate_that_fails_keeps_its_row():
    improper = sb.Model("weibull", {"scale": sb.Gamma(0, 0)})
    with pytest.warns(sb.FitWarning, match="flat could not be fitted"):
        averaged = sb.average(TIMES, {"flat": improper, "plain": "gamma"}, seed=1)
    assert averaged.weights.to_dict() == {"plain": 1, "flat": 0}
    assert "improper" in averaged.table.loc["flat", "note"]
    with pytest.raises(sb.FitError, match="No candidate could be fitted"):
        sb.average(TIMES, improper)


def test_near_copies_share_one_prior():
    copies = ["weibull", "weibull", "weighted_weibull", "modi_weibull", "gamma", "lognormal"]
    priors = sb.average(TIMES, copies, seed=1).table["prior"]
    # The manual gives the hump group 3/4, and the monotone one 2.
    assert list(priors[["lognormal", "gamma", "weibull (2)"]]) == pytest.approx(
        np.array([3 / 4, 2 / 4, 2 / 8]) / 2.75
    )


@pytest.mark.parametrize(("end", "share"), [(1.6, 1 / 16), (1.7, 1)])
def test_a_cure_model_has_a_full_share_once_failures_have_ceased(end, share):
    """Up to time 1 there are 8 failures in 104.5 units of running, so 5 more take 65.3."""
    data = sb.LifeData([*np.arange(1, 9) / 8, end], [1] * 8 + [0], count=[1] * 8 + [100])
    priors = sb.average(data, ["weibull", "cure(weibull)"], seed=1).table["prior"]
    assert priors["cure(weibull)"] / priors["weibull"] == pytest.approx(share / 2)


def test_tempered_draws_match_the_closed_form():
    data = sb.LifeData(TIMES + 2, np.arange(15) % 3 > 0, entry=np.full(15, 2))
    posterior = candidate.Approximation(conjugate_models()[0], PreparedData(data), [1])
    tempered = posterior.tempered(0.4, 8000)
    exact = stats.gamma(2 + 0.4 * 10, scale=1 / (80 + 0.4 * TIMES.sum()))
    shares = [0.025, 0.5, 0.975]
    assert tempered.trusted
    rates = np.exp(tempered.draws.as_column().log_hazard(np.zeros(1)))
    assert np.quantile(rates, shares) == pytest.approx(exact.ppf(shares), rel=0.04)


def test_the_reserve_keeps_an_interval_open():
    """The median of 2,000 lives with density f has a 95% interval of width 2 / (f sqrt(n))."""
    distribution = stats.weibull_min(2, scale=50)
    times = distribution.ppf((np.arange(2000) + 0.5) / 2000)
    averaged, alone = (
        sb.average(times, keys, seed=1) for keys in (["weibull", "spline"], "weibull")
    )
    assert averaged.weights["spline"] > 0.14
    assert averaged.weights.sum() == pytest.approx(1)
    assert "reserve" in averaged.table.loc["spline", "note"]
    ours, own = (np.ptp(one.b_life(50).iloc[0, 1:3]) for one in (averaged, alone))
    assert 1.03 * own < ours < 2 / (distribution.pdf(distribution.median()) * np.sqrt(2000)) * 1.1


@pytest.mark.slow
def test_no_answer_depends_on_the_unit_or_the_order():
    data = sb.load_dataset("devices")
    keys = ["chen", "mubd", "weibull", "emw", "cure(weibull)", "threshold(weibull)", "spline"]
    scaled = sb.LifeData.intervals(data.lower * 1e6, data.upper * 1e6, data.count)
    averaged, other = sb.average(data, keys, seed=1), sb.average(scaled, keys[::-1], seed=1)
    assert averaged.weights["chen"] > 0.05
    assert averaged.weights.to_dict() == pytest.approx(other.weights.to_dict(), abs=0.01)
    ours, theirs = (one.b_life([10, 50]).iloc[:, :3].to_numpy() for one in (averaged, other))
    assert ours * 1e6 == pytest.approx(theirs, rel=0.05)


@pytest.mark.slow
def test_the_default_candidates_find_weak_units_and_say_what_is_infinite(defective):
    assert set(defective.weights.index) > {*sb.FAMILIES, "spline", "mixture(weibull, weibull)"}
    assert defective.weights.sum() == pytest.approx(1)
    cured = defective.table.query("group == 'cure'")["weight"].sum()
    row = defective.b_life(10).iloc[0]
    assert row["infinite"] == pytest.approx(cured, abs=0.02)
    assert cured > 0.5
    assert 1000 < row["lower"] < row["estimate"] == np.inf
    # The area under the Kaplan-Meier curve.
    area = (107.6 + 1500 * 1000) / 1508
    assert defective.restricted_mean(1000)["estimate"].item() == pytest.approx(area, abs=0.6)


@pytest.mark.slow
def test_every_answer(defective):
    tables = [
        defective.survival([1, 500]),
        defective.hazard(5),
        defective.cumulative_hazard(5),
        defective.mean_life(),
        defective.mean_residual_life(10),
        defective.conditional_survival(100, age=10),
        defective.expected_failures(1),
        defective.burn_in(500, scrap_cost=0.2, time_cost=1e-5),
        defective.replacement_age(planned_cost=1, failure_cost=5),
        defective.turning_points(),
    ]
    for table in tables:
        assert (table["lower"] <= table["estimate"]).all(), table
        assert (table["estimate"] <= table["upper"]).all(), table
    assert defective.forecast(1)["estimate"].item() == pytest.approx(tables[6]["estimate"].item())
    assert (defective.predictive_check(replicates=50)["p_value"] > 0.05).all()
    with pytest.raises(sb.FitError, match="Give a mission"):
        defective.burn_in()
    with pytest.raises(ValueError, match="no parameters of its own"):
        defective.hpd()
    with pytest.raises(sb.FitError, match="no failure modes"):
        defective.only("surge")


@pytest.mark.parametrize("answer", ["forecast", "expected_failures"])
def test_a_mean_count_that_a_few_draws_decide_is_flagged(answer):
    """A wear-out term may begin just after the last time, and then nearly all 1,500 fail."""
    averaged = sb.average(FEW_DEFECTIVE, ["cure(weibull)", "additive_weibull"], seed=1)
    with pytest.warns(sb.FitWarning, match="period of 1000 is above its upper bound"):
        row = getattr(averaged, answer)([1, 1000]).loc[1000]
    assert row["upper"] < 8  # fewer than failed in the first 60 hours


def test_a_turn_that_only_some_candidates_have():
    averaged = sb.average(sb.load_dataset("devices"), ["weibull", "lai_mw"], seed=1)
    turn = averaged.turning_points().loc["minimum"]
    assert turn["probability"] == pytest.approx(averaged.hazard_shape().probabilities["bathtub"])
    assert 2 < turn["lower"] < turn["upper"] < 300


def test_a_burn_in_leaves_out_a_minor_cure_model():
    averaged = sb.average(
        sb.load_dataset("devices"), ["lognormal", "cure(weibull)"], seed=1, draws=400
    )
    with pytest.warns(sb.FitWarning, match="leaves out the"):
        assert len(averaged.burn_in()) == 1


@pytest.mark.slow
def test_modes(by_mode):
    data = by_mode.data
    seen = np.mean((data.mode == "surge") & (data.lower < 200))
    assert by_mode.incidence(200, mode="surge")["estimate"].item() == pytest.approx(seen, abs=0.04)
    row = by_mode.without("surge").b_life(10).iloc[0]
    assert row["lower"] < stats.weibull_min(4, scale=300).ppf(0.1) < row["upper"]
    assert "wear alone" in by_mode.only("wear").summary()
    assert by_mode.table.loc["cure(weibull)", "note"].startswith("No unit survived")
    for ax in (by_mode.plot("incidence"), by_mode.only("wear").plot()):
        assert len(ax.get_lines()) > 1
        plt.close(ax.figure)


@pytest.mark.slow
def test_plots():
    averaged, fit = (
        sb.average(TIMES, ["weibull", "lognormal"], seed=1),
        sb.Model("gamma").mle(TIMES),
    )
    kinds = [
        "survival",
        "cdf",
        "density",
        "hazard",
        "cumulative_hazard",
        "ttt",
        "weibull",
        "pp",
        "qq",
        "predictive",
    ]
    for ax in [*map(averaged.plot, kinds), sb.plot([averaged, fit])]:
        assert any(np.isfinite(line.get_ydata()).sum() > 10 for line in ax.get_lines())
        plt.close(ax.figure)
    with pytest.raises(sb.FitError, match="an average has many families"):
        averaged.plot("trace")


@pytest.mark.slow
def test_saving(by_mode, tmp_path):
    by_mode.save(tmp_path / "run")
    loaded = sb.load(tmp_path / "run")
    assert loaded.table.equals(by_mode.table)
    assert loaded.summary() == by_mode.summary()
    assert loaded.without("wear").b_life(10).equals(by_mode.without("wear").b_life(10))
    assert sb.rerun(tmp_path / "run").identical


def test_a_saved_average_opens():
    folder = Path(__file__).parents[1] / "results" / "format_2"
    averaged, wanted = (
        sb.load(folder / "average.stanbath"),
        json.loads((folder / "average.json").read_text()),
    )
    assert averaged.weights.to_dict() == wanted["weights"]
    assert list(averaged.b_life(10).iloc[0, :3]) == pytest.approx(wanted["B10"])


@pytest.mark.sweep
@pytest.mark.parametrize(
    "data",
    [
        sb.LifeData([5, 6, 7], [0, 0, 0]),
        sb.LifeData([7, 7, 7]),
        sb.LifeData.intervals([0, 0, 4], [2, 3, np.inf]),
        sb.LifeData([1, 2, 3, 5, 6, 8], cutoff=[9, 9, 12, 12, 20, 20]),
    ],
    ids=["no failures", "tied", "inspected once", "right-truncated"],
)
def test_scant_data_give_an_answer(data):
    keys = ["weibull", "chen", "mixture(weibull, weibull)", "threshold(weibull)", "spline"]
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        row = sb.average(data, keys, seed=1, draws=400).b_life(10).iloc[0]
    assert row["lower"] < row["estimate"] < row["upper"]


@pytest.mark.slow
def test_a_mode_with_weak_units():
    rng = np.random.default_rng(3)
    a = np.where(rng.random(200) < 0.07, 2 * rng.weibull(1.5, 200), 100 * rng.weibull(5, 200))
    b = 190 * rng.weibull(6, 200)
    data = sb.LifeData(np.minimum(a, b), mode=np.where(a < b, "a", "b"))
    averaged = sb.average(data, seed=1, draws=400)
    survival = averaged.without("b").survival(5)["estimate"].item()
    assert survival == pytest.approx(np.mean(a > 5), abs=0.01)
    simple = sb.average(data, "competing(weibull)", seed=1, draws=400)
    assert not any("disagree with the overall average" in text for text in averaged.warnings)
    assert "disagree with the overall average" in _disagreement(averaged, simple)[0]


def test_one_failure_time_is_said_to_leave_the_spread_to_the_priors():
    with pytest.warns(sb.FitWarning, match="only the priors say how lives vary"):
        sb.average([5.0] * 10, ["exponential", "rayleigh"], seed=1, draws=100)


@pytest.mark.arviz
@pytest.mark.parametrize("shape", [-0.3, 0.2, 0.9])
def test_pareto_k_is_arvizs(shape):
    """The tail has 3 sqrt(n) weights, which ArviZ 0.23 rounds up and 1.x down."""
    log_weights = np.log(stats.genpareto.rvs(shape, size=50**2, random_state=1))
    assert pareto_shape(log_weights) == pytest.approx(pareto_smooth(log_weights)[1], abs=1e-6)
