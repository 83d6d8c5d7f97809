"""Tables of other libraries, and the files of statistical packages."""

import subprocess
import sys

import pandas as pd
import polars
import pyarrow
import pyreadstat
import pytest
from wrong_answers import FOLDER, TRIAL, fit_trial, refusal

import stanbath as sb
from stanbath.cli import main

COLUMNS = TRIAL.to_dict("list")
WRITERS = {
    "dta": lambda frame, path: frame.to_stata(path, write_index=False, version=114),
    "new.dta": lambda frame, path: frame.to_stata(path, write_index=False, version=118),
    "sav": pyreadstat.write_sav,
    "zsav": lambda frame, path: pyreadstat.write_sav(frame, path, compress=True),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame, path, file_format_version=5),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
}


def assert_is_the_trial(source):
    assert fit_trial(source, aft="age + arm").loglik == pytest.approx(-264.1359, abs=1e-4)


@pytest.mark.parametrize(
    "make", [polars.DataFrame, polars.LazyFrame, pyarrow.table, pyarrow.record_batch]
)
def test_a_table_of_another_library(make):
    assert_is_the_trial(make(COLUMNS))
    assert_is_the_trial(sb.read_data(make(COLUMNS), covariates=["age", "arm"]))


@pytest.mark.parametrize("make", [polars.DataFrame, pyarrow.table])
def test_its_columns_and_its_settings(make):
    table = make(COLUMNS)
    data = sb.LifeData(table["time"], table["status"], covariates=table.select(["age", "arm"]))
    assert_is_the_trial(data)
    fit, settings = fit_trial(data, aft="age + arm"), {"age": [40, 60], "arm": ["low", "high"]}
    assert fit.at(make(settings)).b_life(10).equals(fit.at(pd.DataFrame(settings)).b_life(10))


def test_an_index_that_is_a_column_too():
    assert_is_the_trial(TRIAL.set_index("arm", drop=False))


@pytest.mark.parametrize(("suffix", "first"), [("dta", 0), ("parquet", 0), ("parquet", 1000)])
def test_rows_are_labelled_as_pandas_reads_them(suffix, first, tmp_path):
    frame = TRIAL.set_axis(range(first, first + 60))
    WRITERS[suffix](frame, str(path := tmp_path / f"trial.{suffix}"))
    residuals = fit_trial(sb.read_data(path, covariates=["age"]), aft="age").residuals()
    assert residuals["age"].sort_index().to_dict() == frame["age"].to_dict()


def test_a_missing_value_in_it_is_refused_with_its_row():
    table = polars.DataFrame(COLUMNS | {"age": [None if i == 7 else 50 + i for i in range(60)]})
    assert "index 7" in refusal(lambda: fit_trial(table, aft="age"), sb.DataError)


def test_the_order_of_an_enum_sets_the_reference():
    table = polars.DataFrame(COLUMNS).cast({"arm": polars.Enum(["placebo", "low", "high"])})
    assert list(fit_trial(table, aft="arm").coef.index) == ["arm[T.low]", "arm[T.high]"]


@pytest.mark.parametrize("name", ["trial.dta", "trial.sav"])
def test_files_from_stata_and_spss(name, capsys):
    assert main(["fit", str(FOLDER / name), "--family", "weibull", "--aft", "age + arm"]) == 0
    assert "-264.1359" in capsys.readouterr().out


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_gives_the_same_data_and_a_damaged_file_is_refused(suffix, tmp_path):
    WRITERS[suffix](TRIAL, str(path := tmp_path / f"trial.{suffix}"))
    read = [sb.read_data(one, covariates=["age", "arm"]).to_frame() for one in (path, TRIAL)]
    pd.testing.assert_frame_equal(*read, rtol=1e-13)
    path.write_bytes(path.read_bytes()[:300])
    assert path.name in refusal(lambda: sb.read_data(path), sb.DataError)


@pytest.mark.parametrize(
    ("suffix", "package", "extra"),
    [("sav", "pyreadstat", "spss"), ("parquet", "pyarrow", "parquet")],
)
def test_a_missing_package_is_named_with_its_extra(suffix, package, extra, tmp_path):
    WRITERS[suffix](TRIAL, str(path := tmp_path / f"trial.{suffix}"))
    script = (
        f"import sys, stanbath; sys.modules[{package!r}] = None; stanbath.read_data(sys.argv[1])"
    )
    done = subprocess.run([sys.executable, "-c", script, path], capture_output=True, text=True)
    assert f"stanbath[{extra}]" in done.stderr.splitlines()[-1]


def test_a_number_of_events_is_the_count():
    data = sb.read_data(FOLDER / "number_of_events.csv")
    assert (data.n, data.n_failures) == (27, 8)
    assert sb.Model("weibull").mle(data).loglik == pytest.approx(-73.2169, abs=1e-4)


def test_an_arrow_dictionary_of_numbers_is_a_factor():
    table = pyarrow.table(
        {"time": [3.0, 5, 8], "site": pyarrow.array([20, 10, 20]).dictionary_encode()}
    )
    site = sb.read_data(table, covariates=["site"]).covariates["site"]
    assert (site.tolist(), list(site.cat.categories)) == (["20", "10", "20"], ["20", "10"])
