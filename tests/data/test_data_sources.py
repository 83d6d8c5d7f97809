"""The bundled sets, other containers, and the command line's DATA argument."""

import argparse
import inspect
import subprocess
import sys
from importlib.resources import files
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import CensoredData

from stanbath import DataError
from stanbath.cli.data_options import READER_FLAGS, add_data_arguments, data_from_arguments
from stanbath.data.bundled import DATASETS, load_dataset
from stanbath.data.coerce import as_lifedata
from stanbath.data.lifedata import LifeData
from stanbath.data.reading import read_data

FOLDER = Path(str(files("stanbath.data") / "datasets"))


@pytest.mark.parametrize(
    ("name", "units", "failures", "total"),
    [
        ("aarset", 50, 50, 2284.3),
        ("athletes_weight", 202, 202, 15151.6),
        ("carbon_fibre_1mm", 56, 56, 238.591),
        ("carbon_fibre_20mm", 69, 69, 169.142),
        ("devices", 30, 22, None),
        ("earthquakes", 29, 29, 448),
        ("guinea_pigs", 72, 72, 7187),
        ("heart", 103, 75, 31954),
        ("kidney", 76, 58, 7724),
        ("mgus", 1384, 963, 132582),
        ("motors", 40, 17, 140654),
        ("nelson_cracks", 167, 94, None),
    ],
)
def test_bundled_sets_have_their_published_totals(name, units, failures, total):
    data = load_dataset(name)
    assert (data.n, data.n_failures) == (units, failures)
    assert (data.name, data.unit) == (name, DATASETS[name].unit)
    assert total is None or data.lower @ data.count == pytest.approx(total)
    assert read_data(FOLDER / f"{name}.csv", covariates=DATASETS[name].covariates) == data


def test_every_bundled_file_has_a_record():
    assert {path.stem for path in FOLDER.glob("*.csv")} == set(DATASETS)


def test_a_misspelt_set_gets_a_suggestion():
    with pytest.raises(DataError, match="Did you mean 'aarset'"):
        load_dataset("Arset")


@pytest.mark.parametrize("container", [list, tuple, np.array, pd.Series, LifeData])
def test_plain_containers_are_failure_times(container):
    assert as_lifedata(container([3, 1, 3])) == LifeData([1, 3], count=[1, 2])


def test_a_data_frame_goes_through_the_reader():
    frame = pd.DataFrame({"hours": [1, 2], "censored": [0, 1]})
    assert as_lifedata(frame) == LifeData([1, 2], failed=[1, 0])


def test_scipy_censored_data():
    data = CensoredData([2], left=[1], right=[9], interval=[[3, 4], [-inf, 5]])
    assert as_lifedata(data) == LifeData.intervals([2, 0, 9, 3, 0], [2, 1, inf, 4, 5])


@pytest.mark.parametrize("name", ["aarset", Path("pumps.csv")])
def test_a_name_points_at_the_loaders(name):
    with pytest.raises(DataError, match=r"read_data.*load_dataset"):
        as_lifedata(name)


def test_slow_libraries_are_imported_only_when_needed():
    script = """if True:
        import sys
        import stanbath.cli.data_options
        assert "numpy" not in sys.modules
        from stanbath.data import bundled
        from stanbath.data import nonparametric
        nonparametric.empirical_survival(bundled.load_dataset("devices"))
        nonparametric.empirical_survival([1, 2])
        print(sorted({"pandas", "scipy"} & set(sys.modules)))
    """
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("[]\n", "")


def from_command_line(*arguments):
    parser = argparse.ArgumentParser()
    add_data_arguments(parser)
    return data_from_arguments(parser.parse_args(arguments))


def test_every_reader_option_has_a_flag():
    keywords = set(inspect.signature(read_data).parameters)
    # On the command line, the formulas name the covariates.
    assert set(READER_FLAGS) == keywords - {"source", "quiet", "covariates"}


def test_flags_reach_the_reader(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("1,500;a;1\n2,500;b;0\n3,500;c;1")
    flags = ["--time", "1", "--event", "2", "--failure", "a", "--failure", "b", "--ignore", "3"]
    data = from_command_line(str(path), *flags, "--decimal", ",")
    assert data == LifeData([1.5, 2.5, 3.5], failed=[1, 1, 0])
    path.write_text("inspection,failures\n10,2")
    assert from_command_line(str(path), "--survivors", "5") == LifeData.grouped([10], [2], 5)


def test_a_bundled_name_prints_its_counts(capsys):
    from_command_line("devices")
    printed = capsys.readouterr()
    assert "22 exact failures, 8 right-censored" in printed.err
    assert printed.out == ""


def test_a_file_comes_before_a_bundled_set(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("aarset").write_text("time\n3")
    assert from_command_line("aarset") == LifeData([3])


def test_faulty_data_arguments():
    with pytest.raises(DataError, match=r"no file or bundled.*Did you mean 'aarset'"):
        from_command_line("arset")
    with pytest.raises(DataError, match="leave out --time"):
        from_command_line("aarset", "--time", "x")
