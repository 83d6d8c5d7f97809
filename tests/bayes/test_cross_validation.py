"""K-fold cross-validation and refits, against exact predictive densities."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

import stanbath as sb

TIMES, FAILED = np.array([1, 2, 2, 4, 7, 7, 9, 60.0]), np.array([1, 1, 1, 1, 0, 0, 1, 1])
TABLE = pd.DataFrame(
    {"time": TIMES, "failed": FAILED, "lot": list("abcabcab")}, index=list("stuvwxyz")
)
DATA = sb.LifeData(TABLE["time"], TABLE["failed"], covariates=TABLE[["lot"]])


def conjugate(data=DATA, engine="embedded", **options):
    return sb.Model("exponential", {"rate": sb.Gamma(2, 5)}, engine=engine).sample(
        data, seed=1, **options
    )


def exact(folds):
    """Given the other folds, a life has a Lomax distribution."""
    others = np.asarray(folds)[:, None] != np.asarray(folds)
    life = stats.lomax(2 + others @ FAILED, scale=5 + others @ TIMES)
    return np.where(FAILED, life.logpdf(TIMES), life.logsf(TIMES))


@pytest.fixture(scope="module")
def posterior():
    return conjugate()


def by_label(loo):
    return loo.table["elpd"].loc[TABLE.index].to_numpy()


def test_one_unit_in_each_fold_is_exact_leave_one_out(engine):
    found, wanted = conjugate(engine=engine, draws=10_000).kfold(8), exact(range(8))
    assert by_label(found)[:-1] == pytest.approx(wanted[:-1], abs=0.015)
    assert by_label(found)[-1] == pytest.approx(wanted[-1], abs=0.1)  # far in the tail
    assert found.se == pytest.approx(np.sqrt(8 * wanted.var(ddof=1)), rel=0.02)
    assert (found.ok, found.refits) == (True, 6)  # tied units share one


def test_a_row_with_a_count_is_left_out_one_unit_at_a_time():
    data = sb.LifeData([1, 2, 4, 7, 9, 60], [1, 1, 1, 0, 1, 1], [1, 2, 1, 2, 1, 1])
    found = conjugate(data, draws=4000).kfold(8)
    assert found.table["count"].tolist() == [1, 2, 1, 2, 1, 1]
    assert found.elpd == pytest.approx(exact(range(8)).sum(), abs=0.2)


def test_a_refit_replaces_only_the_unreliable_value():
    posterior = conjugate(draws=5000)
    rough, found = posterior.loo(), posterior.loo(refit=True)
    assert (rough.ok, found.ok, found.refits) == (False, True, 1)
    assert found.pointwise[:-1].tolist() == rough.pointwise[:-1].tolist()
    assert found.pointwise[-1] == pytest.approx(exact(range(8))[-1], abs=0.15)
    assert found.elpd + found.p_loo == pytest.approx(rough.elpd + rough.p_loo)


@pytest.mark.parametrize("by", ["lot", TABLE["lot"].iloc[::-1]])
def test_whole_groups_of_a_column_that_the_model_lacks_are_left_out(by):
    found = conjugate(draws=5000).kfold(by=by)
    assert found.refits == 3
    assert by_label(found)[:-1] == pytest.approx(exact(TABLE["lot"])[:-1], abs=0.03)


def test_every_model_gets_the_same_folds_of_equal_size(posterior):
    # With its coefficients at 0, this model has the same posterior but other rows.
    fixed = {"lot[T.b]": 0, "lot[T.c]": 0}
    other = sb.Model("exponential", {"rate": sb.Gamma(2, 5)}, fixed, ph="lot").sample(DATA, seed=2)
    ours, theirs = (by_label(one.kfold(2, seed=3))[:-1] for one in (posterior, other))
    assert ours == pytest.approx(theirs, abs=0.05)
    splits = (np.array([int(bit) for bit in f"{n:08b}"]) for n in range(1, 128))
    nearest = min(splits, key=lambda folds: np.abs(exact(folds)[:-1] - ours).max())
    assert nearest.sum() == 4


@pytest.mark.parametrize("times", [1, 100_000])
def test_folds_of_tied_units_still_charge_for_each_parameter(times):
    # Asymptotically the charge for these two has a mean near 2, and with 20 folds an sd near 0.5.
    data = sb.LifeData.grouped([25, 50, 75], np.array([37, 31, 17]) * times, survivors=15 * times)
    assert 1 < sb.Model("weibull").laplace(data, seed=1).kfold(20).p_loo < 4


def test_the_number_of_cores_changes_nothing(posterior, monkeypatch):
    alone = posterior.kfold(4)
    monkeypatch.setenv("STANBATH_CORES", "2")
    assert posterior.kfold(4).pointwise.tolist() == alone.pointwise.tolist()


def test_progress_is_shown(posterior, capsys, monkeypatch):
    from stanbath import progress

    bar = progress.progress_bar
    monkeypatch.setattr(progress, "progress_bar", lambda *given, **_: bar(*given, mininterval=0))
    posterior.kfold(3, progress=True)
    assert "Folds: 100%" in capsys.readouterr().err


LOT = np.repeat(np.arange(5), 4)
LOGS = np.random.default_rng(1).normal(3, 0.7, 5)[LOT] + np.random.default_rng(2).normal(0, 0.5, 20)


def normal_model(folds):
    """With both sds known, the logs are jointly normal."""
    covariance, found = 1 + 0.49 * (LOT[:, None] == LOT) + 0.25 * np.eye(20), []
    for i in range(20):
        kept = folds != folds[i]
        weights = np.linalg.solve(covariance[np.ix_(kept, kept)], covariance[i, kept])
        sd = np.sqrt(covariance[i, i] - weights @ covariance[i, kept])
        found.append(stats.norm.logpdf(LOGS[i], 3 + weights @ (LOGS[kept] - 3), sd) - LOGS[i])
    return found


@pytest.mark.parametrize("method", ["sample", "laplace"])
@pytest.mark.parametrize(("by", "folds"), [("lot", LOT), (None, np.arange(20))])
def test_a_group_that_is_left_out_is_new_and_a_unit_keeps_its_group(method, by, folds):
    fixed = {"sigma": 0.5, "sd(lot)": 0.7}
    model = sb.Model("lognormal", {"scale": sb.LogNormal(3, 1)}, fixed, aft="(1 | lot)")
    posterior = getattr(model, method)(sb.LifeData(np.exp(LOGS), covariates={"lot": LOT}), seed=1)
    found = posterior.kfold(folds.max() + 1, by=by).table["elpd"].sort_index()
    assert found.tolist() == pytest.approx(normal_model(folds), abs=0.08)


def test_a_refit_keeps_the_priors_and_the_columns_of_the_whole_fit():
    # The last unit is alone in its level, and sets the time to which the default priors refer.
    data = sb.LifeData(TIMES, FAILED, covariates={"kind": [*"aaaaaaa", "b"]})
    model = sb.Model("exponential", ph="kind")
    found = model.sample(data, seed=1, draws=10_000).kfold(by="kind").pointwise[-1]
    prior = model.prior_predictive(data, seed=1, draws=400_000).log_draws.to_numpy()
    of_a, of_b = prior[:, 0], prior.sum(axis=1)
    likelihood = 5 * of_a - 32 * np.exp(of_a)
    wanted = logsumexp(likelihood + of_b - 60 * np.exp(of_b)) - logsumexp(likelihood)
    assert found == pytest.approx(wanted, abs=0.05)


def test_an_edited_program_is_refitted_with_its_own_prior(tmp_path):
    model = sb.Model("exponential", {"rate": sb.Gamma(1, 1)})
    program = model.export(DATA, tmp_path) / "model.stan"
    edit = "model {\n  target += log_rate - more * exp(log_rate);"
    program.write_text(
        program.read_text()
        .replace("\nmodel {", f"\n{edit}")
        .replace("\ndata {", "\ndata {\n  real more;")
    )
    found = model.sample(DATA, seed=1, draws=4000, program=program, stan_data={"more": 4}).kfold(8)
    assert by_label(found)[:-1] == pytest.approx(exact(range(8))[:-1], abs=0.03)
    program.write_text(program.read_text().replace("real more;", "real more;\n  vector[2] unused;"))
    posterior = model.sample(DATA, seed=1, program=program, stan_data={"more": 4, "unused": [1, 2]})
    with pytest.raises(sb.FitError, match="unused in stan_data may go with the rows"):
        posterior.kfold(2)


def test_refits_that_fail_their_diagnostics_are_reported():
    with pytest.warns(sb.FitWarning, match="2 of the 2 refits failed their diagnostics"):
        assert not conjugate(draws=50).kfold(2).ok


def test_refusals(posterior):
    with pytest.raises(ValueError, match="too few units for 9 folds: 8"):
        posterior.kfold(9)
    with pytest.raises(ValueError, match="too few groups of lot for 4 folds"):
        posterior.kfold(4, by="lot")
    with pytest.raises(ValueError, match="2 or more"):
        posterior.kfold(1)
    with pytest.raises(sb.DataError, match="Did you mean 'lot'"):
        posterior.kfold(by="lots")
    with pytest.raises(sb.DataError, match="index of the table"):
        posterior.kfold(by=TABLE["lot"].reset_index(drop=True))
    with pytest.raises(TypeError, match="not a ndarray"):
        posterior.kfold(by=np.arange(8))
    lone = sb.LifeData([1, 5, 5], [1, 0, 0], covariates={"lot": list("abb")})
    with pytest.raises(sb.FitError, match=r"without 1 of its 3 units: .* improper"):
        sb.Model("exponential", {"rate": sb.Gamma(0, 0)}).sample(lone, seed=1).kfold(by="lot")


@pytest.mark.parametrize("validate", [lambda p: p.loo(refit=True), lambda p: p.kfold(3, by="lot")])
def test_it_is_saved_loaded_and_rerun(posterior, validate, tmp_path):
    found = validate(posterior)
    found.save(path := tmp_path / "run")
    loaded, again = sb.load(path), sb.rerun(path)
    assert loaded.table.equals(found.table)
    assert loaded.summary() == found.summary() == again.repeated.summary()
    assert again.identical
