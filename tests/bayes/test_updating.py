"""An earlier posterior as the prior, against conjugate answers, grids and fits to all the data."""

from dataclasses import replace

import numpy as np
import pytest
from multilevel_samples import as_data, weibull_lots
from scipy import stats
from scipy.special import gammaln
from wrong_answers import shared_table

import stanbath as sb
from stanbath.bayes import mixture_fitting
from stanbath.specification.parameters.student_mixture import StudentMixture

BEFORE = sb.LifeData([4, 6, 10], unit="hours")
AFTER = sb.LifeData([1, 2, 9, 12], [1, 1, 1, 0], unit="h")
SHARES = [0.025, 0.5, 0.975]
MOTORS, ARRHENIUS = sb.load_dataset("motors"), {"aft": "arrhenius(celsius)"}


def halves(data):
    table = data.to_frame()[["lower", "upper", "count"]]
    first = np.random.default_rng(1).binomial(table["count"], 0.5)
    return [
        sb.LifeData.intervals(**table.assign(count=count), covariates=data.covariates)
        for count in (first, table["count"] - first)
    ]


def gaps_in_sds(posterior, wanted):
    """Between their quantiles, on the link scale."""
    ours, theirs = (one.log_draws[one.diagnostics.table.index] for one in (posterior, wanted))
    return ((ours.quantile(SHARES) - theirs.quantile(SHARES)) / theirs.std()).abs().max(axis=None)


@pytest.fixture(scope="module")
def earlier():
    """Gamma(2 + 3, 5 + 20)."""
    return sb.Model("exponential", {"rate": sb.Gamma(2, 5)}).sample(BEFORE, seed=1)


def test_an_update_is_the_conjugate_posterior(earlier, engine):
    model = sb.Model("exponential", earlier, engine=engine)
    posterior = model.sample(AFTER, seed=1, draws=5000)
    wanted = stats.gamma(5 + 3, scale=1 / (25 + 24))
    assert posterior.engine == engine
    assert posterior.draws["rate"].quantile(SHARES).tolist() == pytest.approx(
        wanted.ppf(SHARES), rel=0.03
    )
    assert model.map(AFTER).params["rate"] == pytest.approx(8 / 49, rel=0.01)  # that of log(rate)
    assert (posterior.data, posterior.warnings) == (AFTER, ())


def test_the_evidence_is_the_density_of_the_new_data_given_the_old(earlier):
    found = sb.Model("exponential", earlier).sample(AFTER, seed=1).log_marginal_likelihood()
    wanted = 5 * np.log(25) - gammaln(5) + gammaln(8) - 8 * np.log(49)
    assert found.log_value == pytest.approx(wanted, abs=0.01)


def test_the_prior_keeps_the_tails_and_reports_its_distance(earlier):
    prior = sb.Model("exponential", earlier).prior_predictive(AFTER, seed=1, draws=400_000)
    exact, shares = stats.gamma(5, scale=1 / 25), [0.001, 0.5, 0.999]
    assert prior.draws["rate"].quantile(shares).tolist() == pytest.approx(
        exact.ppf(shares), rel=0.04
    )
    [note] = prior.notes
    stated = float(note.split("that posterior is ")[1].split(",")[0])
    assert stats.kstest(prior.draws["rate"], exact.cdf).statistic < stated + 0.002 < 0.01


def test_a_series_of_updates_is_saved_whole_and_reruns(earlier, tmp_path):
    second = sb.Model("exponential", earlier).sample(AFTER, seed=1)
    third = sb.Model("exponential", second).sample([3.5, 7.5], seed=1, draws=5000)
    assert third.params["rate"] == pytest.approx(10 / 60, rel=0.015)
    third.save(path := tmp_path / "third")
    loaded = sb.load(path)
    assert loaded.summary() == third.summary()
    assert loaded.model.laplace([5], seed=1).notes == third.model.laplace([5], seed=1).notes
    assert sb.rerun(path).identical


def test_the_bearing_cages_in_two_halves_give_the_pooled_b10():
    data = sb.LifeData.intervals(**shared_table("field_data/bearing_cage.csv"))
    first, second = halves(data)
    updated = sb.Model("weibull", sb.Model("weibull").sample(first, seed=1))
    found = updated.sample(second, seed=1, draws=10_000).b_life(10).iloc[0, :3].tolist()
    # A grid, with the default priors as the first half has them.
    log_shape, level = np.meshgrid(np.linspace(-2, 2.5, 700), np.linspace(-8, 1, 700))
    shape, reference = np.exp(log_shape), first.lower[-1]
    total = stats.norm.logpdf(log_shape, 0.3, 2) + stats.norm.logpdf(level, 0, 3)
    for t, failed, count in zip(data.lower, data.is_exact, data.count, strict=True):
        cumhaz = np.exp(level) * (t / reference) ** shape
        total += count * (failed * np.log(shape * cumhaz / t) - cumhaz)
    b10 = reference * (-np.log(0.9) / np.exp(level)) ** (1 / shape)
    weights = np.exp(total - total.max())
    wanted = np.quantile(b10, [0.5, 0.025, 0.975], weights=weights, method="inverted_cdf")
    assert found[:2] == pytest.approx(wanted[:2], rel=0.015)
    assert found[2] == pytest.approx(wanted[2], rel=0.08)


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("family", "name", "priors", "formulas"),
    [
        ("weibull", "motors", {"shape": sb.Uniform(2.5, 6), "coef": sb.Normal(0, 2)}, ARRHENIUS),
        ("emw", "aarset", {}, {}),
        ("additive_weibull", "aarset", {}, {}),
        ("chen", "aarset", {}, {}),
        ("spline", "guinea_pigs", {}, {}),
        ("lai_mw", "mgus", {}, {"ph": "I(age - 70) + sex"}),
        ("cure(lognormal)", "devices", {"B10": sb.LogNormal(3, 1)}, {}),
    ],
)
def test_updating_matches_the_fit_to_all_the_data(family, name, priors, formulas):
    data = sb.load_dataset(name)
    first, second = halves(data)
    before = sb.Model(family, priors, **formulas).sample(first, seed=1)
    found = sb.Model(family, before, **formulas).sample(second, seed=2, draws=4000)
    wanted = sb.Model(family, priors, before.model.fixed, **formulas).sample(
        data, seed=3, draws=4000
    )
    assert found.diagnostics.ok
    assert gaps_in_sds(found, wanted) < 0.25


@pytest.mark.parametrize("swap", [False, True])
def test_a_threshold_stays_before_the_first_failure_of_either_data_set(swap):
    data = sb.LifeData(20 + np.random.default_rng(1).exponential(30, 24))
    first, second = halves(data)[:: -1 if swap else 1]
    priors = {"threshold": sb.Uniform(0, 50), "rate": sb.Gamma(2, 50)}
    model = sb.Model(
        "threshold(exponential)", sb.Model("threshold(exponential)", priors).sample(first, seed=1)
    )
    posterior = model.sample(second, seed=1, draws=10_000)

    def on_grid(sample):
        """Thresholds, and the mass of each with the rate integrated out."""
        grid, step = np.linspace(0, sample.lower[0], 50_000, retstep=True)
        exposure = 50 + sample.lower.sum() - sample.n * grid
        return grid, step * np.exp(gammaln(2 + sample.n) - (2 + sample.n) * np.log(exposure))

    grid, masses = on_grid(data)
    wanted = np.quantile(grid, SHARES, weights=masses, method="inverted_cdf")
    found = posterior.draws["threshold"].quantile(SHARES).to_numpy()
    assert data.lower[0] - found == pytest.approx(data.lower[0] - wanted, rel=0.15)
    evidence = np.log(masses.sum() / on_grid(first)[1].sum())
    assert posterior.log_marginal_likelihood().log_value == pytest.approx(evidence, abs=0.03)


@pytest.fixture(scope="module")
def from_motors():
    return sb.Model("weibull", sb.Model("weibull", **ARRHENIUS).sample(MOTORS, seed=1), **ARRHENIUS)


def test_new_data_need_not_tell_the_coefficients_apart(from_motors):
    new = {"lower": [2100, 2900, 3500], "upper": [2100, 2900, np.inf], "count": [1, 1, 8]}
    rows = MOTORS.to_frame()
    both = {name: [*rows[name], *values] for name, values in new.items()}
    pooled = sb.LifeData.intervals(**both, covariates={"celsius": [*rows["celsius"], *[175] * 3]})
    found = from_motors.sample(sb.LifeData.intervals(**new, covariates={"celsius": 175}), seed=1)
    assert gaps_in_sds(found, sb.Model("weibull", **ARRHENIUS).sample(pooled, seed=1)) < 0.3
    assert found.warnings == ()


def test_data_in_another_unit_are_refused_or_else_seen_to_conflict(from_motors):
    days = {"time": [88, 120, 137], "covariates": {"celsius": 175}}
    with pytest.raises(sb.DataError, match="times in hours, and these data are in days"):
        from_motors.sample(sb.LifeData(**days, unit="days"))
    assert "same time unit" in from_motors.sample(sb.LifeData(**days), seed=1).warnings[0]


def test_data_that_were_counted_already_get_a_warning(from_motors):
    assert "counted already" in from_motors.map(MOTORS).warnings[0]


def test_draws_where_the_approximation_fails_get_a_warning(earlier):
    joint = sb.Model("exponential", earlier).priors["rate"]
    poor = replace(joint, mixture=joint.mixture.mapped(np.eye(1), 0.4))
    posterior = sb.Model("exponential", {"rate": poor}).sample(AFTER, seed=1)
    assert "approximates the earlier posterior poorly" in posterior.warnings[0]


def test_another_model_is_refused(earlier, from_motors):
    with pytest.raises(ValueError, match="is of exponential, so it cannot be the prior of weibull"):
        sb.Model("weibull", earlier)
    with pytest.raises(ValueError, match="has no covariates, and this model has aft: x"):
        sb.Model("exponential", earlier, aft="x")
    with pytest.raises(ValueError, match="shape is not fixed"):
        sb.Model("weibull", from_motors.priors, {"shape": 2}, **ARRHENIUS)
    with pytest.raises(ValueError, match="give no other"):
        sb.Model("weibull", {**from_motors.priors, "shape": sb.Gamma(2, 2)}, **ARRHENIUS)
    with pytest.raises(TypeError, match="not a Fit"):
        sb.Model("exponential", sb.Model("exponential").mle(BEFORE))
    with pytest.raises(sb.FitError, match="needs 200 draws"):
        sb.Model("exponential", sb.Model("exponential").laplace(BEFORE, draws=100))


def lots(letters, seed):
    rng = np.random.default_rng(seed)
    table = weibull_lots(rng.lognormal(5.5, 0.4, len(letters)), [2] * len(letters), 12, seed=seed)
    names = dict(zip(table["lot"].unique(), letters, strict=True))
    return table.assign(lot=table["lot"].map(names), x=rng.normal(size=len(table)))


def test_the_sds_and_correlations_of_groups_carry_over_to_new_groups(tmp_path):
    formula = {"aft": "x + (1 + x | lot)"}
    before = sb.Model("weibull", **formula).sample(as_data(lots("abcdefghij", 1)), seed=1)
    model, new = sb.Model("weibull", before, **formula), as_data(lots("klm", 2))
    folder = model.export(new, tmp_path)
    in_stan = model.sample(new, seed=1, program=folder, stan_data={"prior_only": 1}, draws=2000)
    assert gaps_in_sds(in_stan, before) < 0.35
    assert "fitted to the draws alone" in model.sample(new, seed=1).notes[0]
    with pytest.raises(sb.DataError, match="have the lot a too"):
        model.sample(as_data(lots("akl", 2)))


def test_a_mixture_is_scipys_and_its_fit_recovers_a_curved_density():
    shapes = np.array([[[2.0, 0.5], [0.5, 1]], [[1, 0], [0, 3]]])
    centres, df = np.array([[0.0, 1], [2, -1]]), np.array([4.0, 30])
    mixture = StudentMixture(
        np.log([0.3, 0.7]), centres, np.linalg.inv(np.linalg.cholesky(shapes)), df
    )
    points = mixture.draw(50, rng := np.random.default_rng(1))
    parts = [
        stats.multivariate_t(*own).pdf(points) for own in zip(centres, shapes, df, strict=True)
    ]
    assert np.exp(mixture.log_density(points)) == pytest.approx(0.3 * parts[0] + 0.7 * parts[1])

    def banana(w):
        return stats.norm.logpdf(w[:, 0]) + stats.norm.logpdf(w[:, 1], w[:, 0] ** 2, 0.5)

    draws = rng.normal(size=(4000, 2)) * [1, 0.5]
    draws[:, 1] += draws[:, 0] ** 2
    fitted, distance = mixture_fitting.fitted_mixture(draws, banana)
    grid = np.stack(np.meshgrid(np.arange(-5, 5, 0.02), np.arange(-4, 26, 0.05)), -1).reshape(-1, 2)
    exact = np.abs(np.exp(fitted.log_density(grid)) - np.exp(banana(grid))).sum() * 0.001 / 2
    assert exact == pytest.approx(distance, abs=0.005)
    assert exact < 0.03


def test_inspection_counts_that_are_given_again_get_a_warning():
    grouped = sb.LifeData.grouped
    earlier = sb.Model("weibull").laplace(grouped([25, 50], [109, 42], survivors=37), seed=1)
    model = sb.Model("weibull", earlier)
    with pytest.warns(sb.FitWarning, match="every failure of the earlier data"):
        model.map(grouped([25, 50, 75], [109, 42, 17], survivors=20))
    assert model.map(grouped([25, 50, 75], [104, 45, 17], survivors=20)).warnings == ()


def test_an_update_remembers_the_settings_that_the_earlier_data_covered():
    table = sb.load_dataset("mgus").to_frame()
    is_late = (table["sex"] == "m") & (table["age"] > 75)
    first, second = (
        sb.LifeData.intervals(x["lower"], x["upper"], x["count"], covariates=x[["sex", "age"]])
        for x in (table[~is_late], table[is_late])
    )
    earlier = sb.Model("weibull", aft="sex + age").laplace(first, seed=1)
    later = sb.Model("weibull", earlier, aft="sex + age").laplace(second, seed=1)
    assert not later.at(sex="f", age=60).extrapolates
    assert f"run from {table['age'].min():g} to" in later.at(sex="f", age=5).warnings[-1]
    curves = later.plot("effect", covariate="age", by="sex").lines[:2]
    assert [line.get_xdata()[0] for line in curves] == [table["age"].min()] * 2


def test_a_fit_on_a_subsample_can_be_the_prior():
    rng = np.random.default_rng(1)
    x = rng.normal(size=60_000)
    times = rng.exponential(np.exp(-x / 2))
    first, second, both = (
        sb.LifeData(times[rows], covariates={"x": x[rows]})
        for rows in (slice(59_000), slice(59_000, None), slice(None))
    )
    model = sb.Model("exponential", ph="x")
    earlier, pooled = model.laplace(first, seed=1), model.mle(both)
    assert earlier.compression_error > 0
    later = sb.Model("exponential", earlier, ph="x").laplace(second, seed=1)
    assert (later.params - pooled.params).abs().max() < 0.15 * pooled.se.min()
