"""Warranty templates, failure codes and dates, as people keep them."""

import io

import numpy as np
import pandas as pd
import pytest

import stanbath as sb

ROWS = ["1000,1,3,5,6", "1100,,2,4,5", "1200,,,1,3", "1300,,,,2"]


def chart(months, periods):
    rows = [f"{m},{row}{',' * (periods - 4)}" for m, row in zip(months, ROWS, strict=False)]
    return io.StringIO("\n".join([",".join(["Month", "Shipped", *months[1 : periods + 1]]), *rows]))


@pytest.mark.parametrize("periods", [4, 6])
@pytest.mark.parametrize(
    "months",
    [
        "Jan-26,Feb-26,Mar-26,Apr-26,May-26,Jun-26,Jul-26",
        "Oct 1999,Nov 1999,Dec 1999,Jan 2000,Feb 2000,Mar 2000,Apr 2000",
        "Oct-99,Nov-99,Dec-99,Jan-00,Feb-00,Mar-00,Apr-00",
    ],
)
def test_months_yet_to_come_add_no_service(months, periods, capsys):
    data = sb.read_data(chart(months.split(","), periods))
    assert data.lower[data.is_right].tolist() == [1, 2, 3, 4]
    assert data.count[data.is_right].tolist() == [1298, 1196, 1089, 985]
    assert ("yet to come" in capsys.readouterr().err) == (periods == 6)


@pytest.mark.parametrize("size", [30, 6000])
def test_codes_that_look_like_one_number_stay_two_modes(size):
    lines = [f"{i + 1},1,{['3.1', '3.10', '02'][i % 3]}" for i in range(size)]
    data = sb.read_data(io.StringIO("\n".join(["time,failed,code", *lines])), mode="code")
    assert data.modes == ("02", "3.1", "3.10")
    assert sb.read_data(io.StringIO(data.to_frame().to_csv(index=False))).modes == data.modes


def test_modes_spelt_two_ways_are_refused():
    with pytest.raises(sb.DataError, match="'Seal Leak' and 'Seal leak' differ only in case"):
        sb.LifeData([1, 2, 3], mode=["Seal leak", "Seal Leak|wear", "wear"])


def test_an_ignored_column_of_causes_is_pointed_out(capsys):
    sb.read_data(io.StringIO("Hours,Status,Failure Mode\n10,F,wear\n20,F,leak\n30,S,"))
    assert "give mode='Failure Mode'" in capsys.readouterr().err


def test_failures_after_the_survivors_were_last_seen():
    text = "installed,removed\n2024-01-01,2024-09-01\n2024-01-01,2024-03-01\n2024-02-01,"
    with pytest.warns(sb.FitWarning, match="1 of the end dates are after as_of"):
        sb.read_data(io.StringIO(text), as_of="2024-06-30")


def test_a_mapping_of_columns_in_another_order_is_refused():
    frame = pd.DataFrame({"t": [3.0, 1, 2], "x": np.arange(3)})
    with pytest.raises(sb.DataError, match="another order"):
        sb.LifeData(frame["t"].sort_values(), covariates={"x": frame["x"]})
