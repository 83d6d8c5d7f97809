"""Multilevel posteriors against exact ones, and against published fits."""

import numpy as np
import pandas as pd
import pytest
from multilevel_samples import BRIEF, LEVEL_AND_SHAPE, LOT, as_data, weibull_lots
from scipy import stats
from wrong_answers import shared_table

import stanbath as sb
from stanbath.bayes.diagnostics import check_chains
from stanbath.errors import quietly

RNG = np.random.default_rng(4)
UNITS = pd.DataFrame(
    {
        "plant": np.repeat([*"abcde"], 18),
        "line": np.tile(np.repeat([1, 2, 10], 6), 5),
        "supplier": RNG.choice([*"pqrstu"], 90),
        "x": RNG.normal(3, 1, 90),
    }
)
BY_PLANT = pd.get_dummies(UNITS["plant"]).to_numpy(float)
BY_LINE = np.kron(np.eye(15), np.ones((6, 1)))
BY_SUPPLIER = pd.get_dummies(UNITS["supplier"]).to_numpy(float)
SLOPES = BY_PLANT * UNITS[["x"]].to_numpy()
LOG_LIFE = (
    RNG.normal(2, 0.4, 90) + BY_PLANT @ RNG.normal(0, 0.6, 5) + SLOPES @ RNG.normal(0, 0.3, 5)
)
COMPLETE = sb.LifeData(np.exp(LOG_LIFE), covariates=UNITS)
SCALE_PRIOR = {"scale": sb.LogNormal(1, 2)}


def test_nested_and_crossed_effects_are_those_of_the_normal_linear_model():
    sds = {"sd(plant)": 0.6, "sd(plant:line)": 0.2, "sd(supplier)": 0.3, "sd(x | plant)": 0.25}
    formula = "x + (1 | plant/line) + (1 | supplier) + (0 + x | plant)"
    priors = SCALE_PRIOR | {"coef": sb.Normal(0, 0.5)}
    model = sb.Model("lognormal", priors, sds | {"sigma": 0.4}, aft=formula)
    posterior = model.sample(COMPLETE, seed=1)
    matrix = np.column_stack([np.ones(90), UNITS["x"], BY_PLANT, BY_LINE, BY_SUPPLIER, SLOPES])
    prior_sds = np.repeat([2, 0.5, *sds.values()], [1, 1, 5, 15, 6, 5])
    covariance = np.linalg.inv(matrix.T @ matrix / 0.4**2 + np.diag(prior_sds**-2))
    mean = covariance @ (matrix.T @ LOG_LIFE / 0.4**2 + np.eye(33)[0] / 2**2)
    effects, sd = posterior.group_effects(), np.sqrt(np.diag(covariance))
    assert posterior.diagnostics.ok
    assert effects.loc["1 | plant:line"].index[:4].tolist() == ["a:1", "a:2", "a:10", "b:1"]
    assert np.abs((effects["estimate"] - mean[2:]) / sd[2:]).max() < 0.12
    assert effects["sd"].to_numpy() == pytest.approx(sd[2:], rel=0.08)
    # At a known plant, the line and the supplier are new, and add their variances to sigma's.
    weights = np.zeros(33)
    weights[[0, 1, 3, 29]] = 1, 4, 1, 4
    log_b10 = np.log(posterior.at(plant="b", x=4).draws_of(lambda d: d.ppf(0.1)))
    wanted = weights @ mean + stats.norm.ppf(0.1) * np.sqrt(0.4**2 + 0.2**2 + 0.3**2)
    spread = np.sqrt(weights @ covariance @ weights)
    assert np.mean(log_b10) == pytest.approx(wanted, abs=0.1 * spread)
    assert np.ravel(log_b10).std() == pytest.approx(spread, rel=0.08)


def test_a_correlation_and_an_sd_have_the_posterior_of_the_marginal_likelihood(engine):
    priors = SCALE_PRIOR | {"cor": sb.LKJ(3), "sd": sb.Cauchy(0, 0.2)}
    fixed = {"sigma": 0.4, "sd(plant)": 0.6}
    model = sb.Model("lognormal", priors, fixed, engine, aft="(1 + x | plant)")
    posterior = model.sample(COMPLETE, seed=1)
    cors, sds = np.meshgrid(np.linspace(-0.98, 0.98, 25), np.linspace(0.02, 1.6, 40))

    def log_density(cor, sd):
        across = 0.6 * sd * cor * BY_PLANT @ SLOPES.T
        groups = 0.6**2 * BY_PLANT @ BY_PLANT.T + sd**2 * SLOPES @ SLOPES.T + across + across.T
        normal = stats.multivariate_normal(np.ones(90), 2**2 + 0.4**2 * np.eye(90) + groups)
        return normal.logpdf(LOG_LIFE) + 2 * np.log1p(-(cor**2)) + stats.cauchy.logpdf(sd, 0, 0.2)

    weights = np.exp(np.vectorize(log_density)(cors, sds))
    assert posterior.diagnostics.ok
    for name, grid in (("cor(1, x | plant)", cors), ("sd(x | plant)", sds)):
        mean = np.average(grid, weights=weights)
        sd = np.sqrt(np.average((grid - mean) ** 2, weights=weights))
        assert posterior.draws[name].mean() == pytest.approx(mean, abs=0.12 * sd)
        assert posterior.draws[name].std() == pytest.approx(sd, rel=0.12)


def test_each_groups_b10_and_shape_are_those_of_a_grid_over_its_own_rows(engine):
    """With the population fixed, the groups are independent. Their rows are summed on nodes."""
    table = weibull_lots([200, 500, 2500], [0.8, 3, 2], [900, 400, 12])
    fixed = {"B10": 400, "sd(B10 | lot)": 0.8, "sd(shape | lot)": 0.5}
    priors = {"shape": sb.LogNormal(np.log(1.5), 1e-3)}
    model = sb.Model("weibull", priors, fixed, engine, varying=LEVEL_AND_SHAPE)
    posterior = model.sample(as_data(table), seed=1)
    effects = posterior.group_effects()
    u, v = (x[..., None] for x in np.meshgrid(*[np.linspace(-5, 5, 101)] * 2))
    assert posterior.diagnostics.ok
    assert 0 < posterior.compression_error < 0.1
    for lot, rows in table.groupby("lot"):
        found = effects.xs(lot, level="group")
        of_b10, of_shape = (
            x * sd + at for x, (at, sd) in zip((u, v), found.iloc[:, :2].to_numpy(), strict=True)
        )
        shape, days = 1.5 * np.exp(of_shape), rows["days"].to_numpy()
        cumhaz = -np.log(0.9) * (days / (400 * np.exp(of_b10))) ** shape
        logs = np.sum(
            rows["failed"].to_numpy() * np.log(shape * cumhaz) - cumhaz, -1, keepdims=True
        )
        logs -= (of_b10 / 0.8) ** 2 / 2 + (of_shape / 0.5) ** 2 / 2
        for standardised in (u, v):
            mean, square = (
                np.average(standardised**k, weights=np.exp(logs - logs.max())) for k in (1, 2)
            )
            assert (mean, square) == pytest.approx((0, 1), abs=0.15)


@pytest.mark.slow
def test_a_threshold_that_groups_move_has_the_posterior_of_a_grid():
    rng, lot = np.random.default_rng(2), np.repeat([0, 1], 8)
    times = np.array([5, 9])[lot] * (1 + 0.6 * rng.weibull(3, 16))
    fixed = {"shape": 3, "scale": 3, "sd(lot)": 0.5}
    model = sb.Model("threshold(weibull)", {"threshold": sb.LogNormal(1.6, 0.4)}, fixed, aft=LOT)
    with pytest.warns(sb.FitWarning, match="With 2 groups"):
        posterior = model.sample(sb.LifeData(times, covariates={"lot": lot}), seed=1)
    logs, u = np.linspace(0, 3.5, 200)[:, None, None], np.linspace(-2, 2, 800)[:, None]
    weights = stats.norm.pdf(logs.ravel(), 1.6, 0.4)
    for own in (times[:8], times[8:]):
        each = stats.weibull_min.pdf(own * np.exp(-u), 3, np.exp(logs), 3) * np.exp(-u)
        weights = weights * (each.prod(axis=-1) @ stats.norm.pdf(u.ravel(), 0, 0.5))
    mean = np.average(logs.ravel(), weights=weights)
    sd = np.sqrt(np.average((logs.ravel() - mean) ** 2, weights=weights))
    assert posterior.log_draws["threshold"].mean() == pytest.approx(mean, abs=0.12 * sd)
    assert posterior.log_draws["threshold"].std() == pytest.approx(sd, rel=0.1)


def test_a_rerun_sets_a_shorter_step(engine, monkeypatch):
    """The first run is made to diverge. The program is that of the test of the grid."""
    from stanbath.bayes import sampling

    monkeypatch.setattr(sampling, "_FOR_VARYING_GROUPS", 0.2)
    fixed = {"B10": 400, "sd(B10 | lot)": 0.8, "sd(shape | lot)": 0.5}
    model = sb.Model(
        "weibull", {"shape": sb.LogNormal(0, 1)}, fixed, engine, varying=LEVEL_AND_SHAPE
    )
    with quietly():
        posterior = model.sample(as_data(weibull_lots([200, 500, 2500], [0.8, 3, 2], 12)), seed=1)
    [note] = (text for text in posterior.notes if "rerun" in text)
    step = float(note.rpartition("a step size of ")[2].split()[0].rstrip("."))
    assert np.unique(posterior.to_arviz().sample_stats["step_size"]) == pytest.approx([step])


@pytest.mark.parametrize(("effects", "is_ok"), [(50, False), (5000, True)])
def test_one_slightly_high_r_hat_counts_only_among_few_effects(effects, is_ok):
    rng = np.random.default_rng(1)
    good, own = rng.standard_normal((2, 4, 1000))
    drawn = dict.fromkeys(map(str, range(effects)), good)
    drawn["odd"] = own * np.array([[1], [1], [1], [1.25]])
    statistics = {"divergent__": 0 * good, "energy__": good, "treedepth__": 0 * good}
    assert check_chains(["a"], [good[..., None]], statistics, 10, [], drawn).ok == is_ok
    assert not check_chains(["a"], [drawn["odd"][..., None]], statistics, 10, [], drawn).ok


@pytest.mark.parametrize("method", ["mle", "map", "laplace"])
def test_the_other_methods_point_to_sample(method):
    with pytest.raises(sb.FitError, match=r"\(1 \+ x \| plant\). Use `sample`"):
        getattr(sb.Model("weibull", aft="(1 + x | plant)"), method)(COMPLETE)


def test_an_average_and_a_marginal_likelihood_refuse_too():
    with pytest.raises(sb.FitError, match="Use `sample`"):
        sb.average(COMPLETE, ["weibull", "lognormal"], aft="(1 | plant/line)")
    with quietly():
        posterior = sb.Model("weibull", aft="(1 | plant/line)").sample(COMPLETE, **BRIEF)
    with pytest.raises(sb.FitError, match="Compare these models by `loo`"):
        posterior.log_marginal_likelihood()


@pytest.mark.parametrize(
    ("family", "formulas", "message"),
    [
        ("weibull", {"aft": "(1 | site)"}, "needs two groups or more"),
        ("weibull", {"aft": "(1 + size | plant)"}, "size is constant within every plant"),
        ("lognormal", {"aft": "(1 | serial)"}, r"sd\(serial\) cannot be told from sigma"),
        ("lognormal", {"varying": {"B10": "(1 | serial)"}}, "cannot be told from sigma"),
        ("cure(weibull)", {"varying": {"susceptible": "(1 | serial)"}}, "told from susceptible"),
        ("weibull", {"aft": "(1 | plant)", "ph": "(1 | plant)"}, "both stretch"),
        ("gamma", {"aft": "(1 | plant)", "varying": {"B10": "(1 | plant)"}}, "both stretch"),
        ("weibull", {"aft": "(1 | plant) + (1 | size)"}, "into the same groups"),
        ("weibull", {"aft": "(1 | plant) + (x | plant)"}, "in the formula twice"),
    ],
)
def test_effects_that_cannot_be_identified_are_refused(family, formulas, message):
    more = {"site": "one", "size": BY_PLANT @ np.arange(5.0), "serial": np.arange(90)}
    data = sb.LifeData(np.exp(LOG_LIFE), covariates=UNITS.assign(**more))
    with pytest.raises(sb.FitError, match=message):
        sb.Model(family, **formulas).sample(data)


def test_a_missing_label_is_refused_with_its_row():
    table = pd.DataFrame({"time": [1, 2, 3, 4], "lot": ["a", "b", None, "b"]})
    with pytest.raises(sb.DataError, match="index 2: the empty cell in 'lot'"):
        sb.Model("weibull", varying=LEVEL_AND_SHAPE).sample(table)


@pytest.mark.slow
def test_the_kidney_fit_is_that_of_brms():
    """Bürkner (2017) prints two decimals. The prior on sigma is that of brms then."""
    table = shared_table("multilevel/kidney_disease.csv")
    data = sb.LifeData(
        table["time"],
        table["censored"] == 0,
        covariates=table[["age", "sex", "disease", "patient"]],
    )
    priors = {"coef": sb.Normal(0, 5), "sd": sb.Cauchy(0, 2), "cor": sb.LKJ(2)}
    priors |= {"sigma": sb.StudentT(3, 0, 10), "scale": sb.LogNormal(0, 100)}
    formula = "age * C(sex, 'male') + C(disease, 'other') + (1 + age | patient)"
    posterior = sb.Model("lognormal", priors, aft=formula).sample(data, seed=1)
    draws = posterior.draws[posterior.params.index].assign(scale=posterior.log_draws["scale"])
    published = [1.15, 2.73, 0.01, 2.42, -0.52, -0.40, 0.60, -0.02, 0.40, 0.01, -0.13]
    assert posterior.diagnostics.ok
    assert np.all(np.abs(draws.mean() - published) < 0.005 + 0.12 * draws.std())
    with quietly():
        assert -2 * posterior.loo().elpd == pytest.approx(675.45, abs=1.5)


@pytest.fixture(scope="module")
def drives():
    table = shared_table("drives/drives.csv")
    columns = (table[name] for name in ("hours", "failed", "count", "entry"))
    return sb.LifeData(*columns, covariates=table[["model"]])


@pytest.mark.slow
def test_one_intercept_is_said_to_miss_the_drive_whose_shape_differs(drives):
    with pytest.warns(sb.FitWarning, match="poor fit to the Kaplan-Meier curve of .*: ST3000DM001"):
        sb.Model("weibull", aft="(1 | model)").sample(drives, seed=1)


@pytest.mark.slow
def test_the_drives_b10_lives_are_the_published_ones(drives):
    """Mittman, Lewis-Beck and Meeker (2019), and a separate Stan program with these priors."""
    reference = shared_table("drives/b10.csv").set_index("model")
    priors = {
        "shape[early]": (0, 1),
        "scale[early]": (7, 2),
        "shape[wear]": (0, 2),
        "B20[wear]": (9, 2),
    }
    posterior = sb.Model(
        sb.competing(early=sb.cure("weibull"), wear="weibull"),
        {name: sb.LogNormal(*numbers) for name, numbers in priors.items()},
        varying=dict.fromkeys(("susceptible[early]", "shape[wear]", "B20[wear]"), "(1 | model)"),
    ).sample(drives, seed=1)
    b10 = posterior.rank_groups()["estimate"][reference.index]
    log_sds = np.log(reference["upper"] / reference["lower"]) / (2 * 1.96)
    assert posterior.diagnostics.ok
    assert not posterior.warnings
    assert b10.between(reference["paper_lower"], reference["paper_upper"]).all()
    assert np.abs(np.log(b10 / reference["median"]) / log_sds).max() < 0.5


def test_one_draw_with_a_huge_shape_does_not_decide_the_centring():
    """The draws are from the form that is fitted, with a reach of 1.5 from an estimate of 2."""
    from stanbath.bayes.centring import _Drawn, _fitted_with_shapes

    rng, size = np.random.default_rng(1), (1, 300, 1)
    shapes = np.exp(rng.normal(0.5, 0.4, size))
    precision = 1 + shapes**2
    offset = rng.normal(shapes**2 / precision * (2 + 1.5 / shapes), precision**-0.5)
    shapes[0, 0], offset[0, 0] = 1e6, 2.5
    information, estimate, reach = _fitted_with_shapes(
        _Drawn(np.zeros(size), np.ones(size), offset, shapes), np.array([2.0])
    ).ravel()
    assert (information, estimate, reach) == pytest.approx((1, 2, 1.5), rel=0.35)


def test_a_rerun_that_gets_stuck_does_not_replace_a_better_run(monkeypatch):
    from stanbath.bayes import sampling

    monkeypatch.setattr(sampling, "_FOR_VARYING_GROUPS", 0.5)
    monkeypatch.setattr(sampling, "_SHORTER_STEPS", (20, 20))
    fixed = {"B10": 400, "sd(B10 | lot)": 0.8, "sd(shape | lot)": 0.5}
    model = sb.Model("weibull", {"shape": sb.LogNormal(0, 1)}, fixed, varying=LEVEL_AND_SHAPE)
    data = as_data(weibull_lots([200, 500, 2500], [0.8, 3, 2], 12))
    with quietly():
        kept, first = (model.sample(data, seed=1, draws=80, adapt_delta=x) for x in (None, 0.5))
    assert "the run at adapt_delta 0.5, which mixed best" in " ".join(kept.notes)
    assert not kept.diagnostics.ok
    assert kept.draws.equals(first.draws)
