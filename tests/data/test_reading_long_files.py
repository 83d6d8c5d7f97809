"""Long files take a faster parser, which must read and refuse as the general one does."""

import io

import numpy as np
import pytest

from stanbath import DataError
from stanbath.data.lifedata import LifeData
from stanbath.data.reading import delimited, read_data

ROWS = delimited.LONG_FILE + 10
TIMES = np.random.default_rng(1).weibull(1.5, ROWS) * 100
FAILED = np.arange(ROWS) % 3 > 0


def read(header, lines):
    return read_data(io.StringIO("\n".join([header, *lines])))


@pytest.mark.parametrize(
    ("header", "write"),
    [
        ("time,event", lambda t, f: f"{t!r},{f:d}"),
        ("Title\n\ntime\tfailed", lambda t, f: f"{t!r}\t{f}"),
        ("time;censored", lambda t, f: f"{t!r};{not f:d}".replace(".", ",")),
        ("time status", lambda t, f: f" {t!r}  {'F' if f else 'S'}"),
        ("time", lambda t, f: f"{t!r}{'' if f else '+'}"),
        ("lower,upper", lambda t, f: f"{t!r},{t if f else 'inf'}"),
    ],
)
def test_the_fast_parser_reads_regular_files(header, write, monkeypatch):
    monkeypatch.delattr(delimited, "_read_any")
    lines = map(write, TIMES.tolist(), FAILED.tolist())
    data, order = read(header, lines), TIMES.argsort()
    np.testing.assert_allclose(data.lower, TIMES[order], rtol=1e-13)
    np.testing.assert_array_equal(data.is_exact, FAILED[order])
    assert (data.n, data.n_failures) == (ROWS, FAILED.sum())


@pytest.mark.parametrize("blank", ["", ";", "  "])
def test_a_late_blank_row_is_skipped_and_counted(blank, capsys):
    with pytest.raises(DataError, match=f"line {ROWS + 5}:"):
        read("time;event", [blank, *["5;1"] * ROWS, blank, blank, "-6;0"])
    data = read("time;event", ["5;1"] * ROWS + [blank, "6;0"])
    assert data == LifeData([5, 6], failed=[1, 0], count=[ROWS, 1])
    assert "skipped 1 blank row" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ("-1;1", "negative"),
        ("soon;1", "not a number"),
        ("nan;1", "missing"),
        ("6;2", "unknown event code"),
        ("6", "whether the unit failed"),
        ("6;1;1", "3 cells"),
        ("1.234;1", "could be a fraction"),
    ],
)
def test_a_late_fault_names_its_line(last, cause):
    with pytest.raises(DataError, match=f"line {ROWS + 2}\\b.*{cause}"):
        read("time;event", ["5;1"] * ROWS + [last])


def test_a_late_decimal_comma_makes_the_early_points_thousands():
    assert read("time", ["1.234"] * ROWS + ["2,5"]) == LifeData([1234, 2.5], count=[ROWS, 1])


@pytest.mark.parametrize("column", ["code", "CODE", 2])
def test_codes_stay_as_written_wherever_they_first_appear(column, monkeypatch):
    monkeypatch.delattr(delimited, "_read_any")
    text = "\n".join(["time,code", *["5,7"] * ROWS, "6,07", "7,1000", "8,1e3"])
    assert read_data(io.StringIO(text), mode=column).modes == ("07", "1000", "1e3", "7")
    lots = read_data(io.StringIO(text), covariates=f"C({column})").covariates[
        "code" if column == 2 else column
    ]
    assert set(lots) == {"07", "1000", "1e3", "7"}
