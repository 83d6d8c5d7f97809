"""What a fitted regression says, against closed forms and one-sample fits."""

import pickle

import numpy as np
import pandas as pd
import pytest
from regression_samples import STEPS, every_kind, steady
from scipy import integrate, special, stats

import stanbath as sb

MOTORS, KIDNEY = sb.load_dataset("motors"), sb.load_dataset("kidney")
RNG = np.random.default_rng(4)
X, KIND = RNG.uniform(0, 4, 60), np.tile(["a", "b", "c"], 20)
LOGS = 1 + 0.5 * X + 0.4 * (KIND == "b") + RNG.normal(0, 0.6, 60)
COMPLETE = sb.LifeData(np.exp(LOGS), covariates={"x": X, "kind": KIND, "twice": 2 * X})


def ends(table, row=0):
    return table[["estimate", "lower", "upper"]].iloc[row].tolist()


def residual_squares(*columns):
    design = np.column_stack([np.ones(60), *columns])
    return np.linalg.lstsq(design, LOGS)[1].item()


@pytest.fixture(scope="module")
def motors():
    return sb.Model("weibull", aft="arrhenius(celsius)").mle(MOTORS)


@pytest.fixture(scope="module")
def kidney():
    return sb.Model("weibull", aft="female + (1 | patient)").mle(KIDNEY)


def test_a_complete_lognormal_is_least_squares():
    fit, line = sb.Model("lognormal", aft="x").mle(COMPLETE), stats.linregress(X, LOGS)
    assert list(fit.params.index) == ["sigma", "scale", "x"]
    assert fit.family is sb.FAMILIES["lognormal"]
    assert fit.coef.to_dict() == pytest.approx({"x": line.slope})
    error, z = line.stderr * np.sqrt(58 / 60), stats.norm.ppf(0.975)
    assert ends(fit.time_ratios()) == pytest.approx(
        np.exp(line.slope + np.array([0, -z, z]) * error)
    )
    reach = error * np.sqrt(60 * np.expm1(z**2 / 60))
    assert fit.confint().loc["x"].tolist() == pytest.approx(
        [line.slope - reach, line.slope + reach], rel=1e-5
    )
    bootstrap = fit.confint(method="bootstrap", replicates=60).loc["x"]
    assert bootstrap.tolist() == pytest.approx([line.slope - reach, line.slope + reach], abs=error)


@pytest.mark.sweep
@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_intervals_follow_the_scale_of_a_covariate(scale):
    plain, scaled = (sb.Model("emw", aft=text).mle(COMPLETE) for text in ("x", f"I({scale} * x)"))
    for method in ["profile"] + ["wald"] * (plain.status == "interior"):
        wanted = plain.time_ratios(method=method).iloc[0]
        found = scaled.confint(method=method).iloc[-1] * scale
        assert np.exp(found).tolist() == pytest.approx(
            wanted[["lower", "upper"]].tolist(), rel=1e-3
        )


def test_terms_are_tested_by_leaving_each_out():
    b, c = KIND == "b", KIND == "c"
    table = sb.Model("lognormal", aft="x + kind").mle(COMPLETE).test_terms()
    whole = residual_squares(X, b, c)
    wanted = [60 * np.log(residual_squares(*rest) / whole) for rest in ((b, c), (X,))]
    assert table["statistic"].to_dict() == pytest.approx(
        dict(zip(["x", "kind"], wanted, strict=True))
    )
    assert table["p_value"].tolist() == pytest.approx(stats.chi2.sf(wanted, [1, 2]))
    assert list(sb.Model("lognormal", aft="x * kind").mle(COMPLETE).test_terms().index) == [
        "x:kind"
    ]

    small, large, other = (
        sb.Model("lognormal", aft=f).mle(COMPLETE) for f in ("x", "x + kind", "kind")
    )
    test = sb.likelihood_ratio_test(small, large)
    assert (test.statistic, test.df, test.method) == (pytest.approx(wanted[1]), 2, "chi-square")
    test = sb.likelihood_ratio_test(sb.Model("lognormal").mle(COMPLETE), other)
    gain = 60 * np.log(residual_squares() / residual_squares(b, c))
    assert test.p_value == pytest.approx(stats.chi2.sf(gain, 2))
    with pytest.raises(ValueError, match="not known to be a special case"):
        sb.likelihood_ratio_test(small, other)


def test_a_random_intercept_is_tested_on_its_boundary(kidney):
    plain = sb.Model("weibull", aft="female").mle(KIDNEY)
    row = kidney.test_terms().loc["(1 | patient)"]
    assert row["loglik"] == pytest.approx(plain.loglik, abs=1e-4)
    assert row["p_value"] == pytest.approx(stats.chi2.sf(row["statistic"], 1) / 2)
    assert sb.likelihood_ratio_test(plain, kidney, replicates=4).method == "bootstrap"


def test_a_parameter_of_its_own_for_each_level_is_a_fit_of_each():
    fit = sb.Model("weibull", aft="kind", varying={"shape": "kind"}).mle(COMPLETE)
    here, alone = fit.at(kind="b"), sb.Model("weibull").mle(np.exp(LOGS[KIND == "b"]))
    assert here.distribution.params == pytest.approx(alone.distribution.params, rel=1e-6)
    questions = [
        lambda r: r.survival(12),
        lambda r: r.hazard(12),
        lambda r: r.b_life(10, method="profile"),
        lambda r: r.mean_life(),
        lambda r: r.restricted_mean(20),
        lambda r: r.mean_residual_life(5),
        lambda r: r.conditional_survival(5, age=5),
        lambda r: r.replacement_age(planned_cost=1, failure_cost=30, level=0.3),
    ]
    for ask in questions:
        assert ends(ask(here)) == pytest.approx(ends(ask(alone)), rel=1e-3)
    assert here.hazard_shape().shape == "increasing"


def test_the_weibull_has_both_kinds_of_ratio():
    aft, ph = (sb.Model("weibull", **{k: "x + kind"}).mle(COMPLETE) for k in ("aft", "ph"))
    for ratios in ("time_ratios", "hazard_ratios"):
        assert getattr(aft, ratios)().to_numpy() == pytest.approx(
            getattr(ph, ratios)().to_numpy(), rel=1e-4
        )
    assert ph.at(x=1, kind="c").distribution.params == pytest.approx(
        aft.at(x=1, kind="c").distribution.params
    )
    with pytest.raises(sb.FitError, match="no constant hazard ratios"):
        sb.Model("lognormal", aft="x").mle(COMPLETE).hazard_ratios()


def test_acceleration_factors_and_contrasts(motors):
    gap = 11604.518 * (1 / 403.15 - 1 / 463.15)
    wanted = np.exp(gap * (0.83793907 + np.array([0, -1.959964, 1.959964]) * 0.05999784))
    factor = motors.acceleration_factor({"celsius": 190}, {"celsius": 130})
    assert ends(factor) == pytest.approx(wanted, rel=1e-4)
    assert factor["extrapolates"].item()
    assert ends(motors.contrast({"celsius": 130}, {"celsius": 190})) == pytest.approx(
        wanted, rel=1e-4
    )
    gain = motors.contrast(
        {"celsius": 170}, {"celsius": 190}, of=lambda d: d.sf(2000), kind="difference"
    )
    both = motors.at(celsius=[170, 190]).survival(2000)["estimate"]
    assert gain["estimate"].item() == pytest.approx(both.iloc[0] - both.iloc[1])
    assert not gain["extrapolates"].item()
    with pytest.raises(sb.FitError, match="more than the time scale"):
        sb.Model("lognormal", ph="x").mle(COMPLETE).acceleration_factor({"x": 1}, {"x": 2})


def test_settings_outside_the_data_are_flagged(motors):
    table = motors.at(pd.DataFrame({"celsius": [130, 170], "note": "any"})).b_life([10, 50])
    assert table.index.tolist() == [(130, "B10"), (130, "B50"), (170, "B10"), (170, "B50")]
    assert table["extrapolates"].tolist() == [True, True, False, False]
    assert (
        "celsius = 130 is outside the data, which run from 150 to 220"
        in motors.at(celsius=130).summary()
    )
    assert motors.at(celsius=220).survival([500, 50_000])["extrapolates"].tolist() == [False, True]
    close = sb.LifeData(np.exp(LOGS), covariates={"x": X, "y": X + RNG.normal(0, 0.1, 60)})
    fit = sb.Model("weibull", aft="x + y").mle(close)
    assert [fit.at(x=1, y=y).extrapolates for y in (1, 3)] == [False, True]


def test_the_distribution_of_a_new_group_is_averaged_over_its_intercept(kidney):
    shape, scale, _, sd = kidney.params
    distribution = kidney.at(female=0).distribution

    def averaged(function):
        return integrate.quad(
            lambda u: function(scale * np.exp(u)) * stats.norm.pdf(u, 0, sd), -8, 8
        )[0]

    for t in (0.5, 30, 300):
        assert distribution.sf(t) == pytest.approx(
            averaged(lambda s, t=t: stats.weibull_min.sf(t, shape, scale=s)), rel=1e-4
        )
        assert distribution.pdf(t) == pytest.approx(
            averaged(lambda s, t=t: stats.weibull_min.pdf(t, shape, scale=s)), rel=1e-4
        )
    assert distribution.mean() == pytest.approx(
        averaged(lambda s: s * special.gamma(1 + 1 / shape))
    )
    same = sb.Model("weibull", ph="female + (1 | patient)").mle(KIDNEY)
    assert same.params["sd(patient)"] == pytest.approx(shape * sd, rel=1e-4)
    assert ends(same.at(female=0).b_life()) == pytest.approx(
        ends(kidney.at(female=0).b_life()), rel=1e-3
    )


def test_group_effects_are_the_normal_shrinkage_of_a_lognormal():
    rng = np.random.default_rng(1)
    logs = rng.normal(0, 0.8, (7, 1)) + rng.normal(0, 0.5, (7, 4))
    data = sb.LifeData(np.exp(logs).ravel(), covariates={"site": np.repeat(list("abcdefg"), 4)})
    values = {"sigma": 0.5, "sd(site)": 0.8}
    fit = sb.Model("lognormal", fixed=values, aft="(1 | site)").mle(data)
    variance = 1 / (4 / 0.25 + 1 / 0.64)
    means, table = (
        variance * 4 / 0.25 * (logs.mean(axis=1) - fit.log_params["scale"]),
        fit.group_effects(),
    )
    assert table["estimate"].tolist() == pytest.approx(means, abs=1e-5)
    assert table["sd"].tolist() == pytest.approx([variance**0.5] * 7, rel=1e-4)
    assert table["upper"].tolist() == pytest.approx(means + 1.96 * variance**0.5, abs=2e-3)
    # The group's centre owes the rest of its variance to that of the overall mean.
    total = variance + (variance / 0.64) ** 2 * (0.64 + 0.25 / 4) / 7
    wanted = logs.mean() + means[2] + np.array([0, -1.959964, 1.959964]) * total**0.5
    assert np.log(ends(fit.at(site="c").b_life(50))) == pytest.approx(wanted, abs=1e-3)

    model = sb.Model("lognormal", {"scale": sb.LogNormal(0, 100)}, values, aft="(1 | site)")
    posterior = model.laplace(data, seed=1, draws=2000)
    assert np.log(ends(posterior.at(site="c").b_life(50))) == pytest.approx(wanted, abs=0.05)
    # Leaving out one unit leaves a normal distribution for it, given all the rest.
    covariance = np.kron(np.eye(7), 0.64 * np.ones((4, 4))) + 0.25 * np.eye(28) + 100**2
    precision = np.linalg.inv(covariance)
    errors = precision @ logs.ravel() / np.diag(precision)
    elpd = stats.norm.logpdf(errors, 0, np.diag(precision) ** -0.5).sum() - logs.sum()
    assert posterior.loo().elpd == pytest.approx(elpd, abs=0.05)


def test_residuals_and_forecasts_give_each_unit_its_own_distribution(motors):
    shape, scale, energy = motors.params
    table = motors.residuals()
    scales = scale * np.exp(energy * 11604.518 / (table["celsius"] + 273.15))
    assert table["cox_snell"].tolist() == pytest.approx(
        ((table["lower"] / scales) ** shape).tolist()
    )
    assert table["cox_snell"] @ table["count"] == pytest.approx(17)
    chances = -np.expm1(table["cox_snell"] - ((table["lower"] + 500) / scales) ** shape)
    expected = (chances * table["count"])[np.isinf(table["upper"])]
    assert motors.expected_failures(500)["estimate"].item() == pytest.approx(expected.sum())
    assert motors.forecast(500, method="plug-in")["estimate"].item() == pytest.approx(
        expected.sum()
    )
    coolest = motors.at(celsius=150).forecast(500, method="plug-in")
    assert (coolest["estimate"].item(), coolest["survivors"].item()) == (
        pytest.approx(expected[table["celsius"] == 150].sum()),
        10,
    )
    with pytest.raises(sb.DataError, match="No survivor in the data has celsius = 130"):
        motors.at(celsius=130).forecast(500)


def test_the_modes_of_a_regression():
    data = every_kind(24, modes=True, cutoffs=False)
    values = {"shape[a]": 1, "scale[a]": 10, "shape[b]": 1, "scale[b]": 5}
    fit = sb.Model("competing(weibull)", fixed=values, aft="x").mle(data)
    here, stretch = fit.at(x=2), np.exp(2 * fit.coef["x"])
    wanted = -np.expm1(-0.3 * 4 / stretch) / 3
    assert here.incidence(4, mode="a")["estimate"].item() == pytest.approx(wanted)
    assert here.without("a").mean_life()["estimate"].item() == pytest.approx(5 * stretch)


@pytest.mark.parametrize("family", ["lognormal", "chen", "cure(weibull)", "threshold(weibull)"])
def test_a_distribution_outside_the_family_at_a_setting(family):
    fit = sb.Model(family, aft="x", ph="kind").map(every_kind(cutoffs=False))
    baseline = sb.distribution(family, fit.params.iloc[:-2].to_dict())
    wanted, distribution = (
        steady(baseline, 2 * fit.coef.iloc[0], fit.coef.iloc[1]),
        fit.at(x=2, kind="old").distribution,
    )
    assert [
        distribution.sf(3),
        distribution.pdf(3),
        wanted.sf(distribution.ppf(0.2)),
    ] == pytest.approx([wanted.sf(3), wanted.pdf(3), 0.8])


def test_simulated_data_keep_each_settings_own_end_and_follow_the_steps():
    posterior = sb.Model("weibull", aft="arrhenius(celsius)").laplace(MOTORS, seed=1)
    last = (
        pd.concat([one.to_frame() for one in posterior.predictive(20)])
        .groupby("celsius")["lower"]
        .max()
    )
    assert last.to_dict() == {150: 8064, 170: 5448, 190: 1680, 220: 528}

    design = {
        "family": "weibull",
        "aft": "log(volts)",
        "steps": STEPS,
        "covariates": {"profile": ["a", "b"]},
    }
    design |= {
        "truths": {"shape": 2, "scale": 9, "log(volts)": -1.2},
        "sizes": 3000,
        "replicates": 8,  # so that the bound below is over four Monte Carlo errors
    }
    table = sb.study(design, workers=1, progress=False).table.set_index("target")
    assert (table["bias"].abs() < 0.4 * table["length"]).all()


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (
            lambda: sb.Model("weibull", aft="x + twice").mle(COMPLETE),
            sb.FitError,
            "twice is collinear with x",
        ),
        (
            lambda: sb.Model("weibull", aft="I(x + 1e9)").mle(COMPLETE),
            sb.FitError,
            "too few digits",
        ),
        (
            lambda: sb.Model("weibull", aft="C(celsius)").mle(MOTORS),
            sb.FitError,
            "None of the 10 units with celsius = 150 failed",
        ),
        (
            lambda: sb.Model("weibull", aft="celcius").mle(MOTORS),
            sb.DataError,
            "Did you mean 'celsius'",
        ),
        (lambda: sb.Model("weibull", aft="x").mle([1, 2, 3]), sb.DataError, "needs covariates"),
        (
            lambda: sb.Model("weibull", {"y": sb.Normal(0, 1)}, aft="x").map(COMPLETE),
            ValueError,
            "Unknown parameter",
        ),
        (
            lambda: sb.Model("weibull", {"x": sb.Gamma(1, 1)}, aft="x").map(COMPLETE),
            ValueError,
            "give it a Normal",
        ),
        (lambda: sb.Model("weibull", varying={"sigma": "x"}), ValueError, "Unknown parameter"),
        (
            lambda: sb.Model("weibull", varying={"shape": "(1 | x)"}).mle(COMPLETE),
            sb.FitError,
            "Use `sample`",
        ),
        (
            lambda: sb.Model("weibull", aft="x", steps=STEPS),
            ValueError,
            "names none of the columns",
        ),
        (lambda: sb.Model("weibull", aft="volts", ph="volts", steps=STEPS), ValueError, "only aft"),
        (
            lambda: sb.Model("weibull", aft="volts", steps=STEPS[1:]),
            sb.DataError,
            "row 1: .* start at 0",
        ),
        (
            lambda: sb.Model("weibull", aft="volts", steps=STEPS.iloc[:, 1:]),
            sb.DataError,
            "row 4: the start 0",
        ),
        (
            lambda: sb.Model("threshold(weibull)", aft="(1 | x)").mle(COMPLETE),
            sb.FitError,
            "Put it in ph",
        ),
        (
            lambda: sb.Model("weibull", aft="x").least_squares(COMPLETE),
            sb.FitError,
            "cannot use covariates",
        ),
        (
            lambda: sb.Model("weibull", aft="x").tierney_kadane(COMPLETE),
            sb.FitError,
            "Use `sample`",
        ),
        (lambda: sb.Model("weibull").mle(COMPLETE).at(x=1), sb.FitError, "no covariates"),
    ],
)
def test_what_cannot_be_fitted_is_named(build, error, message):
    with pytest.raises(error, match=message):
        build()


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda fit: fit.b_life(), r"Name one with at\("),
        (lambda fit: fit.mean_life(), r"Name one with at\("),
        (lambda fit: fit.hazard_shape(), r"Name one with at\("),
        (lambda fit: fit.distribution, r"Name one with at\("),
        (lambda fit: fit.plot("hazard"), r"Name one with at\("),
        (lambda fit: fit.at(), "needs a value for female"),
        (lambda fit: fit.at(female=1, age=40), "Unknown covariate 'age'"),
        (lambda fit: fit.at(female="yes"), "needs numbers"),
        (lambda fit: fit.at(female=np.nan), "'female' is missing"),
        (lambda fit: fit.at(female=1, patient=99), "For a new group, leave patient out"),
        (lambda fit: fit.at(female=1, patient=1).b_life(method="profile"), "Profile-likelihood"),
        (lambda fit: fit.forecast(10), "not independent"),
    ],
)
def test_what_cannot_be_answered_is_named(kidney, ask, message):
    with pytest.raises((sb.FitError, ValueError), match=message):
        ask(kidney)


def test_a_level_without_failures_has_a_posterior_that_says_so():
    fit = sb.Model("weibull", aft="C(celsius)").map(MOTORS)
    assert any(
        "celsius = 150 failed, so on one side only the prior" in text for text in fit.warnings
    )


def test_loo_takes_units_whose_outcome_is_certain():
    """Those at the highest stress had all failed long before they were looked at."""
    x = np.append(np.linspace(0, 1, 30), [4, 5, 6, 7])
    times = np.random.default_rng(4).weibull(2, 34) * np.exp(-x)
    data = sb.LifeData.intervals(times * (x < 2), np.where(x < 2, times, 3), covariates={"x": x})
    values = {"x": sb.Normal(-1, 0.1)}
    loo = sb.Model("weibull", values, aft="x").sample(data, seed=1).loo()
    assert loo.ok
    assert loo.pointwise[data.is_left] == pytest.approx(0, abs=1e-6)


def test_equal_data_keep_their_own_labels():
    model, frame = sb.Model("weibull", aft="x"), {"x": X}
    for unit in ("hours", "days"):
        data = sb.LifeData(np.exp(LOGS), covariates=frame, unit=unit)
        assert model.laplace(data, draws=100).at(x=1).data.unit == unit


def test_a_covariate_may_share_a_parameters_name_and_come_in_a_dataframe():
    frame = pd.DataFrame({"time": np.exp(LOGS), "scale": X, "unused": KIND})
    fit = sb.Model("lognormal", aft="scale").mle(frame)
    assert fit.coef.to_dict() == pytest.approx({"aft(scale)": stats.linregress(X, LOGS).slope})


def test_a_covariate_in_two_formulas_has_no_constant_ratio():
    fit = sb.Model("weibull", aft="x + kind", varying={"shape": "kind"}).mle(COMPLETE)
    assert list(fit.time_ratios().index) == ["x"]
    with pytest.raises(sb.FitError, match="no constant hazard ratios"):
        sb.Model("lognormal", aft="kind", ph="kind").map(COMPLETE).hazard_ratios()


def test_a_weibull_has_an_acceleration_factor_under_ph_too(motors):
    fit, settings = (
        sb.Model("weibull", ph="arrhenius(celsius)").mle(MOTORS),
        ({"celsius": 190}, {"celsius": 130}),
    )
    assert ends(fit.acceleration_factor(*settings)) == pytest.approx(
        ends(motors.acceleration_factor(*settings)), rel=1e-4
    )


@pytest.mark.parametrize("formulas", [{"aft": "x + C(kind)"}, {"ph": "x + (1 | kind)"}], ids=str)
def test_a_result_and_its_distributions_can_be_pickled(formulas):
    fit = sb.Model("lognormal", **formulas).mle(COMPLETE)
    here = fit.at(x=1, kind="a")
    copied, distribution = pickle.loads(pickle.dumps((fit, here.distribution)))
    assert (copied.aic, copied.summary()) == (fit.aic, fit.summary())
    assert ends(copied.at(x=1, kind="a").b_life()) == pytest.approx(ends(here.b_life()), rel=1e-9)
    assert distribution.sf(5) == here.distribution.sf(5)


@pytest.mark.parametrize(
    ("heading", "cell", "advice"),
    [
        ("Temp (K)", "{}", "temp - 273.15"),
        ("Temp [°F]", "{}", "temp - 32"),
        ("temp", "{} K", "273.15"),
    ],
)
def test_arrhenius_refuses_a_temperature_that_is_not_in_celsius(heading, cell, advice):
    frame = pd.DataFrame(
        {"time": np.exp(LOGS), heading: [cell.format(round(300 + 20 * x)) for x in X]}
    )
    with pytest.raises(sb.DataError, match=advice):
        sb.Model("weibull", aft="arrhenius(temp)").mle(frame)
    assert sb.Model("weibull", aft="arrhenius(temp - 273.15)").mle(frame).status == "interior"


@pytest.mark.parametrize(
    "labels", [["1.1", "1.10", "1.2"], ["001", "01", "1"], ["8", "9", "9b"], ["2", "10", "11"]]
)
def test_labels_that_look_like_numbers_stay_apart_and_numbers_stay_in_order(labels):
    frame = pd.DataFrame({"time": np.exp(LOGS), "lot": np.tile(labels, 20)})
    assert list(sb.Model("weibull", aft="C(lot)").mle(frame).coef.index) == [
        f"C(lot)[T.{label}]" for label in labels[1:]
    ]
    assert list(sb.Model("weibull", aft="(1 | lot)").map(frame).group_effects().index) == labels


def test_names_and_levels_as_people_write_them():
    frame = pd.DataFrame(
        {"time": np.exp(LOGS), "\u00b5m": X + 1, "coated": np.where(KIND == "b", "TRUE", "false")}
    )
    frame["maker"] = np.tile(["M\u00fcller", "Mu\u0308ller", "Abel", "Abel"], 15)
    fit = sb.Model("weibull", aft="log(\u00b5m) + coated + maker").mle(frame)
    assert len(fit.coef) == 3
    assert not fit.at([{"\u00b5m": 2, "coated": True, "maker": "Abel"}])[0].extrapolates
    with pytest.raises(sb.DataError, match="in another order"):
        sb.LifeData(frame["time"], covariates=frame[["maker"]].sort_values("maker"))
