"""Whatever is given by row or by unit comes in one order, with the label of the user's row."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from wrong_answers import TRIAL

import stanbath as sb

# Coarse times, so that many rows are tied and some are equal in one model's covariates.
TIED = TRIAL.assign(time=np.ceil(TRIAL["time"] / 50) * 50).set_axis(
    pd.Index([f"unit {i:02}" for i in np.random.default_rng(1).permutation(60)], name="serial")
)
DAYS = pd.date_range("2024-03-01", periods=60)
FORMULAS = [None, "arm", "age + arm", "arm + age", "C(site) + age"]


def posterior_of(formula, source=TIED):
    return sb.Model("weibull", aft=formula).laplace(source, seed=1, draws=400)


def weibulls(params, rows):
    """scipy's distribution for each of the user's rows, under aft="age + arm"."""
    shift = np.multiply.outer(np.asarray(params["age"]), rows["age"].to_numpy())
    for level in ("low", "placebo"):
        shift += np.multiply.outer(
            np.asarray(params[f"arm[T.{level}]"]), rows["arm"].to_numpy() == level
        )
    shape, scale = (np.asarray(params[name])[..., None] for name in ("shape", "scale"))
    return stats.weibull_min(shape, scale=scale * np.exp(shift))


def log_likelihoods(draws, rows):
    distribution = weibulls(draws, rows)
    return np.where(
        rows["status"], distribution.logpdf(rows["time"]), distribution.logsf(rows["time"])
    )


def test_a_residual_is_that_of_the_row_with_its_label():
    fit = sb.Model("weibull", aft="age + arm").mle(TIED)
    residuals = fit.residuals()
    rows = TIED.loc[residuals.index]
    assert sorted(residuals.index) == sorted(TIED.index)
    expected = -weibulls(fit.params, rows).logsf(rows["time"])
    np.testing.assert_allclose(residuals["cox_snell"], expected, rtol=1e-9)


def test_every_model_lists_the_rows_in_one_order():
    tables = [posterior_of(formula).loo().table for formula in FORMULAS]
    tables += [sb.Model("lognormal", aft=one).mle(TIED).residuals() for one in FORMULAS[1:]]
    assert sorted(tables[0].index) == sorted(TIED.index)
    assert all(table.index.equals(tables[0].index) for table in tables)


def test_the_order_of_the_users_rows_does_not_matter():
    ours, shuffled = (
        posterior_of("arm", one) for one in (TIED, TIED.sample(frac=1, random_state=2))
    )
    pd.testing.assert_frame_equal(ours.loo().table, shuffled.loo().table)


def test_the_rows_of_a_file_are_labelled_by_line(tmp_path):
    (path := tmp_path / "trial.csv").write_text("# a title\n" + TIED.to_csv(index=False))
    fit = sb.Model("weibull", aft="age + arm").mle(sb.read_data(path, covariates=["age", "arm"]))
    residuals = fit.residuals()
    rows = TIED.iloc[residuals.index - 3]
    assert residuals.index.name == "line"
    expected = -weibulls(fit.params, rows).logsf(rows["time"])
    np.testing.assert_allclose(residuals["cox_snell"], expected, rtol=1e-9)


@pytest.mark.parametrize(
    "labels",
    [
        TIED.index,
        range(100, 160),
        pd.RangeIndex(60),
        DAYS,
        DAYS.tz_localize("CET"),
        DAYS.to_period(),
    ],
)
def test_a_saved_run_keeps_the_labels(labels, tmp_path):
    posterior = posterior_of("arm", TIED.set_axis(labels))
    posterior.save(tmp_path / "run")
    pd.testing.assert_frame_equal(sb.load(tmp_path / "run").loo().table, posterior.loo().table)


def test_the_export_names_the_row_of_each_entry(tmp_path):
    listed = []
    for formula in ("age + arm", "arm + age", "arm", None):
        sb.Model("weibull", aft=formula).export(TIED, tmp_path, overwrite=True)
        listed.append(pd.read_csv(tmp_path / "rows.csv").iloc[:, 0].tolist())
        data, rows = json.loads((tmp_path / "data.json").read_text()), TIED.loc[listed[-1]]
        assert data["t_exact"] + data["t_right"] == rows["time"].tolist()
        if formula == "age + arm":
            assert [row[0] for row in data["X_aft"]] == rows["age"].tolist()
    assert all(labels == listed[0] for labels in listed)


@pytest.mark.arviz
def test_each_log_likelihood_in_arviz_is_that_of_its_label():
    frame = TIED.assign(count=np.arange(60) % 4)
    posterior = posterior_of("arm + age", frame)
    [found] = posterior.to_arviz().log_likelihood.data_vars.values()
    labels = found.coords["row"].to_numpy()
    assert pd.Series(labels).value_counts().to_dict() == dict(frame["count"][frame["count"] > 0])
    expected = log_likelihoods(posterior.draws, frame.loc[labels])
    np.testing.assert_allclose(found.to_numpy().reshape(expected.shape), expected, rtol=1e-8)


@pytest.mark.arviz
@pytest.mark.parametrize("formula", ["sex + age", "age + sex"])
def test_arviz_pairs_the_units_of_two_models(formula):
    import arviz

    mgus = sb.load_dataset("mgus")
    models = {f: sb.Model("weibull", aft=f).laplace(mgus, seed=1) for f in ("age", formula)}
    table = arviz.compare({name: posterior.to_arviz() for name, posterior in models.items()})
    assert table["dse"].max() == pytest.approx(4.5, abs=0.15)
