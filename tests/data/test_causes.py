"""How causes and cutoffs are taken in, and the functions that pick rows and causes."""

from math import inf

import numpy as np
import pandas as pd
import pytest

from stanbath import DataError
from stanbath.data.causes import possible_causes, without_modes
from stanbath.data.lifedata import LifeData
from stanbath.data.subsets import select_rows

DATA = LifeData(
    [2, 2, 2, 3, 4],
    failed=[1, 1, 1, 1, 0],
    count=[1, 2, 3, 4, 5],
    entry=[0, 0, 0, 1, 1],
    mode=["", "a", "a|b", "b", "c"],
    cutoff=[5, 5, 5, 6, inf],
    name="pumps",
    unit="h",
)


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), ["1", "", "3"]),
        (np.array([b"a", b" b ", b""]), ["a", "b", ""]),
        (pd.Categorical([1, None, 2]), ["1", "", "2"]),
        (pd.array([1, None, 2], dtype="Int64"), ["1", "", "2"]),
        ([True, 1, 1.0], ["1", "1", "1"]),
        (["b|a|b", "|", np.nan], ["a|b", "", ""]),
        ("wear", ["wear"] * 3),
    ],
)
def test_forms_of_a_mode(mode, expected):
    assert LifeData([1, 2, 3], mode=mode).mode.tolist() == expected


@pytest.mark.parametrize("cause", [1.5, inf, ("a", "b"), "nan", "<NA>"])
def test_what_is_no_name_is_refused_unless_the_unit_survived(cause):
    mode = pd.Series(["a", cause])
    with pytest.raises(DataError, match=r"row 2: the mode .* is not a name"):
        LifeData([1, 2], mode=mode)
    assert LifeData([1, 2], [1, 0], mode=mode).modes == ("a",)


def test_a_table_of_modes_is_refused():
    with pytest.raises(DataError, match="one flat list"):
        LifeData([1, 2], mode=[["a", "b"], ["a", "c"]])


@pytest.mark.parametrize(("entry", "cutoff"), [(3, 3), (3, 2), (None, 0), (None, -inf)])
def test_a_cutoff_must_follow_the_entry(entry, cutoff):
    with pytest.raises(DataError, match=r"row 2: the cutoff .* is not after the entry time"):
        LifeData([5, 6], entry=entry, cutoff=[9, cutoff])


def test_absent_cutoffs_and_modes_take_no_memory():
    for data in (LifeData([1, 2]), without_modes(LifeData([1, 2], mode="a"))):
        assert data.cutoff.strides == data.mode.strides == (0,)


def test_possible_causes():
    expected = [[1, 1, 1], [0, 1, 0], [1, 1, 0], [1, 0, 0], [1, 1, 1]]
    assert possible_causes(DATA, ["b", "a", "z"]).tolist() == expected
    with pytest.raises(DataError, match=r"'b'.*a, z"):
        possible_causes(DATA, ["a", "z"])


def test_rows_merge_without_their_modes():
    expected = LifeData([2, 3, 4], [1, 1, 0], [6, 4, 5], [0, 1, 1], cutoff=[5, 6, inf])
    assert without_modes(DATA) == expected


def test_selected_rows_keep_all_but_their_counts():
    chosen = select_rows(DATA, indices=np.array([2, 3]))
    assert chosen == LifeData([2, 3], entry=[0, 1], mode=["a|b", "b"], cutoff=[5, 6])
    assert (chosen.name, chosen.unit) == ("pumps", "h")
