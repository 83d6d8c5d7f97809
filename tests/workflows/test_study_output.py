"""A study's CSV, LaTeX and plot, and the command that writes them."""

import csv
import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import stanbath as sb
from stanbath.cli import main
from stanbath.workflows.study.export import with_error

NAMES = ["=1+1", " @SUM(A1)", "+x;-y", r"50% of $a_\b$ & {c}"]
TOML = 'family = "exponential"\ntruths = [{rate = 2}]\nsizes = [10, 20]\nreplicates = 4\n'


@pytest.fixture(scope="module")
def result():
    truths = [{"rate": i, "name": name} for i, name in enumerate(NAMES, 1)]
    estimators = [{"method": "mle", "name": r"-_$\x$"}, "lse"]
    design = {"family": "exponential", "truths": truths, "estimators": estimators}
    return sb.study(design | {"sizes": [20, 10], "replicates": 3}, workers=1)


@pytest.fixture
def spec(tmp_path):
    path = tmp_path / "small.toml"
    path.write_text(TOML)
    return path


def test_csv_keeps_every_number_and_starts_no_formula(result):
    text = result.to_csv()
    read = pd.read_csv(io.StringIO(text), dtype=str)
    numbers = result.table.select_dtypes("number")
    assert numbers["bias"].min() < 0
    pd.testing.assert_frame_equal(
        read[numbers.columns].map(float), numbers.astype(float), check_exact=True
    )
    assert list(read["truth"].unique()) == ["'=1+1", "' @SUM(A1)", "'+x;'-y", NAMES[3]]
    for row in csv.reader(io.StringIO(text), delimiter=";"):
        assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in row)


def test_latex_escapes_text_and_has_a_full_row_for_each_of_the_tables(result):
    text = result.to_latex()
    assert r"50\% of \$a\_\textbackslash{}b\$ \& \{c\}" in text
    rows = [line for line in text.splitlines() if line[0].isdigit()]
    assert [row.count(" & ") for row in rows] == [7] * len(result.table)
    assert "{longtable}{rllrrrrr}" in text
    assert text.count("{") == text.count("}")


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.07371, 0.00512, "0.0737 (0.0051)"),
        (0.5, 0.0999, "0.50 (0.10)"),
        (3.7e-117, 2e-118, "3.70e-117 (2.0e-118)"),
        (1.0, 0.0, "1 (0)"),
        (2.0, np.nan, "2"),
        (np.nan, np.nan, "-"),
    ],
)
def test_a_value_is_rounded_by_its_error(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize("measure", ["bias", "mse", "length", "coverage"])
def test_the_plot_shows_the_tables_values_by_rising_size(result, measure):
    figure = result.plot(measure, truth=NAMES[3])
    figure.canvas.draw()
    (ax,) = figure.axes
    plt.close(figure)
    rows = result.table[result.table["truth"] == NAMES[3]]
    assert list(ax.containers[0].lines[0].get_ydata()) == rows[measure].iloc[[2, 0]].tolist()
    assert [label.get_text() for label in ax.get_xticklabels()] == ["10", "20"]


def test_the_command_writes_results_to_stdout_and_progress_to_stderr(spec, capsys):
    files = {kind: spec.with_suffix(f".{kind}") for kind in ("csv", "tex", "png")}
    outputs = ["--csv", files["csv"], "--latex", files["tex"], "--plot", files["png"]]
    assert main(["study", str(spec), "--workers", "1", *map(str, outputs)]) == 0
    out, err = capsys.readouterr()
    assert "4 replicates in each cell" in out
    assert "0/8" in err
    assert files["csv"].read_text() == sb.study(spec, workers=1).to_csv()
    assert r"\begin{longtable}" in files["tex"].read_text()
    assert files["png"].read_bytes().startswith(b"\x89PNG")


def test_the_command_refuses_an_edited_design_until_restarted(spec, capsys):
    command = ["study", str(spec), "--workers", "1", "--quiet"]
    assert main(command) == 0
    spec.write_text(TOML + "seed = 5")
    assert main(command) == 2
    assert "--restart" in capsys.readouterr().err
    assert main([*command, "--no-checkpoint"]) == 0
    assert main([*command, "--restart"]) == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--csv", "small.toml"], "different files"),
        (["--plot", "plot.docx"], ".png"),
        (["--workers", "0"], "workers must be"),
    ],
)
def test_the_command_refuses_bad_options_before_running(
    spec, options, message, capsys, monkeypatch
):
    monkeypatch.chdir(spec.parent)
    assert main(["study", str(spec), *options]) == 2
    assert message in capsys.readouterr().err
    assert [path.read_text() for path in spec.parent.iterdir()] == [TOML]
