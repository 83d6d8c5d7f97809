"""Studies against exact theory, mostly that of the exponential distribution."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

import stanbath as sb
from stanbath.bayes.diagnostics import Diagnostics
from stanbath.errors import quietly
from stanbath.results.result import inference_of
from stanbath.workflows.study.design import read_design
from stanbath.workflows.study.status import judge

RATE = 2.0
EXPONENTIAL = {"family": "exponential", "truths": {"rate": RATE}, "sizes": 10}
WEIBULL = {"family": "weibull", "truths": {"shape": 2, "scale": 3}, "sizes": 20}


def run(design, **changes):
    with quietly():
        return sb.study(design | changes, workers=1)


def test_every_measure_of_the_mle_agrees_with_its_exact_distribution():
    """With r failures of type II data, rate times the total time on test is Gamma(r)."""
    r, t, count, z = 8, 0.4, 300, stats.norm.ppf(0.9)
    schemes = {"kind": "type2", "failures": r}
    table = run(EXPONENTIAL, schemes=schemes, times=t, replicates=count, level=0.8).table
    rates = RATE * r / stats.gamma(r).ppf((np.arange(200_000) + 0.5) / 200_000)
    bounds = rates * np.exp(z / np.sqrt(r) * np.array([[-1], [1]]))
    functions = {"rate": lambda x: x, "S(0.4)": lambda x: np.exp(-t * x), "h(0.4)": lambda x: x}
    assert list(table["target"]) == list(functions)
    for row, f in zip(table.to_dict("records"), functions.values(), strict=True):
        lower, upper = np.sort(f(bounds), axis=0)
        distributions = {
            "bias": f(rates) - f(RATE),
            "mse": (f(rates) - f(RATE)) ** 2,
            "length": upper - lower,
            "coverage": (lower < f(RATE)) & (f(RATE) < upper),
        }
        assert row["true"] == pytest.approx(f(RATE))
        for name, values in distributions.items():
            error = values.std() / np.sqrt(count)
            assert abs(row[name] - values.mean()) < 3.5 * error, name
            if name != "mse":  # whose own error needs an eighth moment
                assert row[f"{name}_mcse"] == pytest.approx(error, rel=0.25), name
        assert row["censored"] == pytest.approx(0.2)


def test_each_bayes_estimator_agrees_with_the_conjugate_posterior():
    losses = ["squared", "absolute", {"loss": "linex", "c": 2}, {"loss": "entropy", "c": 3}]
    estimators = [
        "mle",
        "map",
        "tk",
        {"method": "hmc", "losses": losses, "draws": 4000},
        {"method": "laplace", "resample": True, "draws": 8000},
    ]
    priors = {"G": {"rate": "Gamma(6, 2)"}}
    found = run(EXPONENTIAL, estimators=estimators, priors=priors, replicates=2).estimates
    for _, rows in found.groupby("replicate"):
        rows = rows.set_index("estimator")
        a, b = 6 + 10, 2 + 10 / rows.loc["mle", "estimate"]
        posterior = stats.gamma(a, scale=1 / b)
        sampled = {
            "laplace G": a / b,
            "hmc G squared": a / b,
            "hmc G absolute": posterior.median(),
            "hmc G linex(2)": a / 2 * np.log1p(2 / b),
            "hmc G entropy(3)": np.cbrt((a - 1) * (a - 2) * (a - 3)) / b,
        }
        estimates = rows["estimate"]
        assert estimates["map G"] == pytest.approx((a - 1) / b, rel=1e-5)
        assert estimates["tk G"] == pytest.approx(a / b, rel=1e-3)
        assert estimates[list(sampled)].to_dict() == pytest.approx(sampled, rel=0.02)
        interval = rows.loc["hmc G absolute", ["lower", "upper"]].tolist()
        assert interval == pytest.approx(posterior.interval(0.95), rel=0.05)


def test_the_table_is_the_plain_average_of_the_fits_a_user_would_make():
    bootstrapped = {"method": "cvm", "interval": "bootstrap", "resamples": 20}
    design = WEIBULL | {"estimators": ["lse", bootstrapped], "replicates": 3, "known": "scale"}
    lse, cvm = run(design).table.to_dict("records")
    model = sb.Model("weibull", fixed={"scale": 3}, engine="embedded")
    samples = [read_design(design).cells[0].simulate(i)[0] for i in range(3)]
    for row, fit in ((lse, model.least_squares), (cvm, model.cramer_von_mises)):
        errors = np.array([fit(data).params["shape"] - 2 for data in samples])
        assert (row["bias"], row["mse"]) == pytest.approx((errors.mean(), np.mean(errors**2)))
        assert (row["bias_mcse"], row["mse_mcse"]) == pytest.approx(
            stats.sem([errors, errors**2], 1)
        )
    assert (lse["intervals"], cvm["intervals"]) == (0, 3)


def test_a_fixed_value_may_differ_from_the_truth():
    """An exponential fit estimates the mean, which is 3 Gamma(1.5), and not the scale."""
    row = run(WEIBULL, fixed={"shape": 1}, sizes=300, replicates=10).table.iloc[0]
    assert row["bias"] == pytest.approx(1.5 * np.sqrt(np.pi) - 3, abs=0.1)


@pytest.mark.parametrize(
    ("scheme", "censored"),
    [
        ("complete", 0),
        ({"kind": "type1", "time": 3}, np.exp(-1)),
        ({"kind": "type1", "censored": 0.2}, 0.2),
        ({"kind": "type2", "censored": 0.25}, 0.25),
        ({"kind": "random", "censored": 0.3}, 0.3),
        (
            {"kind": "random", "rate": 0.5},
            integrate.quad(lambda t: 0.5 * np.exp(-0.5 * t - (t / 3) ** 2), 0, np.inf)[0],
        ),
        ({"kind": "inspections", "times": [1, 2, 3]}, np.exp(-1)),
        ({"kind": "inspections", "quantiles": [0.2, 0.5, 0.9]}, 0.1),
    ],
)
def test_a_scheme_censors_its_share_and_leaves_the_mle_consistent(scheme, censored):
    table = run(WEIBULL, schemes=scheme, sizes=20_000, replicates=1).table
    assert table["censored"][0] == pytest.approx(censored, abs=0.012)
    assert np.all(np.abs(table["bias"]) < table["length"])  # about four standard errors
    assert np.all(table["length"] < 0.05 * table["true"])


def test_failed_replicates_are_counted_explained_and_left_out():
    design = EXPONENTIAL | {"schemes": {"kind": "type1", "time": 0.04}, "replicates": 40}
    cell = read_design(design).cells[0]
    empty = sum(cell.simulate(i)[0].n_failures == 0 for i in range(40))
    assert 5 < empty < 35
    with pytest.warns(sb.FitWarning, match=rf"of 40 replicates, {empty} failed \(left out\)"):
        result = sb.study(design, workers=1)
    row = result.table.iloc[0]
    assert (row["failed"], row["ok"], row["used"]) == (empty, 40 - empty, 40 - empty)
    assert np.isfinite(row["mse"])
    assert result.problems["reason"].item().startswith("There are no failures")
    assert f"0/0/{empty}" in result.summary()
    assert f"0/0/{empty}" in result.to_latex()


def test_boundary_replicates_enter_the_averages_only_on_request():
    """On data from its Weibull sub-model, about half of these fits end on that edge."""
    family = sb.FAMILIES["lai_mw"]
    truth = {p.name: 0 if p.can_be_zero else 1 for p in family.parameters}
    design = {"family": "lai_mw", "truths": truth, "sizes": 30, "replicates": 10}
    row = run(design).table.iloc[0]
    assert 0 < row["boundary"] == 10 - row["used"] < 10
    every = run(design, average_over=["ok", "boundary"])
    assert (every.table["used"][0], every.table["intervals"][0]) == (10, row["used"])
    assert "have no interval" in every.warnings[-1]


def test_unconverged_replicates_are_counted_and_averaged():
    short = {"method": "hmc", "chains": 1, "draws": 100}
    design = EXPONENTIAL | {"estimators": short, "replicates": 3}
    row = run(design).table.iloc[0]
    assert (row["unconverged"], row["used"]) == (3, 3)
    strict = run(design, average_over="ok")
    assert strict.table["used"][0] == 0
    assert np.isnan(strict.table["mse"][0])


def test_a_divergence_or_a_missed_mode_is_unconverged():
    result = sb.Model("exponential", engine="embedded").sample([1, 2, 3, 4, 5, 6], seed=1)
    posterior = inference_of(result).run
    assert judge(posterior, np.ones(1)) == ("ok", "")
    missed = Diagnostics(["the chains missed a mode with about 30% of the posterior"])
    for diagnostics in (replace(posterior.diagnostics, divergences=1), missed):
        assert judge(replace(posterior, diagnostics=diagnostics), np.ones(1))[0] == "unconverged"


def test_a_cell_keeps_its_samples_in_a_larger_design():
    alone = run(EXPONENTIAL, replicates=3).estimates
    truths = [{"rate": 7}, {"rate": RATE}]
    among = run(EXPONENTIAL, replicates=5, sizes=[6, 10], truths=truths).estimates
    same = among.query("true == 2 and n == 10 and replicate < 3")
    assert same["estimate"].tolist() == alone["estimate"].tolist()
    assert (among["estimate"] / among["true"]).round(6).is_unique
    assert set(run(EXPONENTIAL, replicates=3, seed=2).estimates["estimate"]).isdisjoint(
        alone["estimate"]
    )
