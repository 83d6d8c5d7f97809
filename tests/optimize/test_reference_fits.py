import numpy as np
import pytest
from reference_values import FITS, PAPERS, rescaled

import stanbath as sb
from stanbath.model import METHODS


def cases():
    for row in FITS:
        name = "-".join([row["dataset"], row["family"], row["method"], *row["fixed"]])
        yield pytest.param(row, "embedded", id=name)
        if row["family"] in {"weibull", *(family for family, _ in PAPERS)}:
            yield pytest.param(row, "cmdstan", id=f"{name}-cmdstan", marks=pytest.mark.cmdstan)


@pytest.mark.parametrize(("row", "engine_name"), list(cases()))
def test_fit_matches_the_reference(row, engine_name):
    best = row["best"]
    model = sb.Model(row["family"], fixed=row["fixed"], engine=engine_name)
    fit = getattr(model, METHODS[row["method"]])(sb.load_dataset(row["dataset"]))

    assert fit.engine == engine_name
    assert fit.status == best.get("point", row["kind"])
    assert fit.unbounded == (row["kind"] == "unbounded")
    assert fit.loglik == pytest.approx(best["loglik"], abs=1e-3)
    if "objective" in best:
        assert fit.objective == pytest.approx(best["objective"], rel=1e-8)
    if fit.status == "boundary":
        assert fit.se.isna().all()
        if best["limit"]["family"] not in (None, row["family"]):
            assert best["limit"]["family"] in fit.explanation
        return
    assert fit.params.to_dict() == pytest.approx(best["params"], rel=1e-3, abs=0)
    for name, error in (best["se"] or {}).items():
        assert fit.se[name] == pytest.approx(error, rel=2e-3, abs=0)
    distances = fit.goodness_of_fit().table["statistic"]
    for test in {"ks", "cvm", "ad"} & set(best):
        assert distances[test] == pytest.approx(best[test], rel=1e-4)


@pytest.mark.parametrize("factor", [1e6, 1e-6])
def test_emw_on_aarset_does_not_depend_on_the_unit(factor, engine):
    fit = sb.Model("emw", engine=engine).mle(rescaled(sb.load_dataset("aarset"), factor))
    assert fit.loglik + 50 * np.log(factor) == pytest.approx(-205.82355778, abs=1e-6)
    assert fit.params["theta"] == pytest.approx(60.236593, rel=1e-5)
    log_lambda = np.log(3.6759179663701e-117) - 60.236593 * np.log(factor)
    assert fit.log_params["lambda"] == pytest.approx(log_lambda, rel=1e-5)
    again = sb.distribution("emw", log_params=fit.log_params)
    assert again.sf(50 * factor) == pytest.approx(fit.distribution.sf(50 * factor), rel=1e-9)


@pytest.mark.parametrize(
    ("family", "dataset", "words"),
    [
        ("ngwd", "nelson_cracks", ["gamma -> 0", "mass at time 0"]),
        ("gmw", "aarset", ["beta -> 0", "finite end point"]),
        ("gee", "carbon_fibre_20mm", ["alpha -> inf", "k = alpha lambda"]),
        ("twd", "devices", ["alpha -> inf"]),
        ("lai_mw", "athletes_weight", ["lambda = 0"]),
    ],
)
def test_a_boundary_names_the_parameter_and_the_limit(family, dataset, words):
    with pytest.warns(sb.FitWarning, match=words[0]):
        fit = sb.Model(family).mle(sb.load_dataset(dataset))
    assert all(word in fit.explanation for word in words)
    assert "Warning:" in fit.summary()


def test_a_ridge_names_what_is_identified():
    times = sb.load_dataset("guinea_pigs")
    fit = sb.Model("sarhan_zaindin_mw", fixed={"gamma": 1}).mle(times)
    assert fit.status == "ridge"
    assert "alpha + beta" in fit.explanation
    assert fit.params["alpha"] + fit.params["beta"] == pytest.approx(72 / 7187, rel=1e-6)
    assert fit.se.isna().all()


def test_more_parameters_than_inspections_is_a_ridge():
    counts = np.array([10, 25, 15])
    fit = sb.Model("lai_mw").mle(sb.LifeData.grouped([5, 10], counts[:2], survivors=counts[2]))
    assert fit.status == "ridge"
    assert fit.loglik == pytest.approx(counts @ np.log(counts / 50), abs=1e-5)


def test_modi_counts_alpha_and_beta_as_one_parameter():
    data = sb.load_dataset("guinea_pigs")
    held = sb.Model("modi_weibull").mle(data)
    assert (held.n_params, held.params["beta"]) == (3, 1)
    assert "held at 1" in held.summary()
    other = sb.Model("modi_weibull", fixed={"alpha": 0.5}).mle(data)
    assert other.status == "interior"
    assert 0.5 ** other.params["beta"] == pytest.approx(0.023980738, rel=1e-4)


def test_a_survivor_beyond_the_last_failure_bounds_the_likelihood():
    aarset = sb.load_dataset("aarset").to_frame()
    times = np.repeat(aarset["lower"], aarset["count"])
    assert not sb.Model("emw").mle(sb.LifeData([*times, 87], [1] * 50 + [0])).unbounded
    assert sb.Model("emw").mle(sb.LifeData([*times, 86], [1] * 50 + [0])).unbounded
    assert not sb.Model("emw", fixed={"theta": 3}).mle(times).unbounded
    assert not sb.Model("additive_weibull", fixed={"alpha": 0}).mle(times).unbounded


def test_fixing_every_parameter_evaluates_a_papers_estimate(engine):
    row = next(row for row in FITS if (row["dataset"], row["family"]) == ("aarset", "emw"))
    fit = sb.Model("emw", fixed=row["paper"]["params"], engine=engine).mle(
        sb.load_dataset("aarset")
    )
    assert fit.loglik == pytest.approx(row["loglik_at_paper_params"], abs=1e-8)
    assert fit.n_params == 0


@pytest.mark.parametrize("name", ["beta", "nu", "lambda", "theta"])
def test_fixing_a_parameter_at_its_estimate_changes_nothing(name):
    best = next(r for r in FITS if (r["dataset"], r["family"]) == ("aarset", "emw"))["best"]
    fit = sb.Model("emw", fixed={name: best["params"][name]}).mle(sb.load_dataset("aarset"))
    assert fit.loglik == pytest.approx(best["loglik"], abs=1e-6)


def test_minimum_distance_uses_kaplan_meier_and_refuses_grouped_data():
    from scipy import optimize, stats

    data = sb.LifeData([2, 3, 5, 7, 11, 13], [1, 0, 1, 1, 0, 1])
    survival = np.array([1, 5 / 6, 5 / 8, 5 / 12, 0])
    middles = 1 - (survival[1:] + survival[:-1]) / 2
    expected = optimize.least_squares(
        lambda p: stats.weibull_min.cdf([2, 5, 7, 13], p[0], scale=p[1]) - middles, [1, 8]
    )
    fit = sb.Model("weibull").cramer_von_mises(data)
    assert fit.params.to_numpy() == pytest.approx(expected.x, rel=1e-3)
    with pytest.raises(sb.FitError, match="rank of each failure"):
        sb.Model("weibull").least_squares(sb.load_dataset("nelson_cracks"))


def test_two_nearly_tied_last_failures_do_not_draw_the_spike():
    bulk = 100 * (-np.log1p(-(np.arange(1, 29) - 0.5) / 30)) ** 0.5
    tied = sb.Model("emw").mle([*bulk, 200, 200.002])
    assert tied.unbounded
    assert tied.params["theta"] < 1000
    with pytest.warns(sb.FitWarning, match="narrow peak of density"):
        close = sb.Model("emw").mle([*bulk, 200, 200.5])
    assert close.status == "interior"
