"""Right truncation and failure modes in LifeData, and the estimates that assume no family."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

import stanbath as sb

INF = np.inf


def test_rows_merge_only_if_their_cutoffs_and_modes_agree():
    causes = ["b | a", "a|b", 1.0, "1", None, pd.NA, "ignored"]
    data = sb.LifeData([5] * 7, [1] * 6 + [0], mode=causes, cutoff=[9, 9, 9, 8, INF, INF, INF])
    assert data.to_frame()[["count", "cutoff", "mode"]].to_numpy().tolist() == [
        [1, 8, "1"], [1, 9, "1"], [2, 9, "a|b"], [2, INF, ""], [1, INF, ""],
    ]  # fmt: skip
    assert data.describe().endswith("4 right-truncated; modes 1, a, b")
    assert data != sb.LifeData([5] * 7, [1] * 6 + [0])
    assert sb.LifeData([1, 2], cutoff=INF, mode=None) == sb.LifeData([1, 2])


def test_an_interval_ends_at_its_cutoff():
    assert sb.LifeData.intervals([1], [9], cutoff=4).upper == [4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cutoff": [9, 6]}, "after its cutoff 6"),
        ({"cutoff": [9, None]}, "use inf for none"),
        ({"cutoff": 9, "failed": [1, 0]}, "a survivor has the cutoff 9"),
        ({"mode": ["a"]}, "1 values, but there are 2 rows"),
    ],
)
def test_bad_rows(options, message):
    with pytest.raises(sb.DataError, match=message):
        sb.LifeData([5, 7], **options)


def test_turnbull_under_right_truncation_is_lynden_bells():
    data = sb.read_data(Path(__file__).parents[1] / "reference" / "aids_children.csv", quiet=True)
    times = np.unique(data.lower)
    failing = np.array([data.count[data.lower == t].sum() for t in times])
    visible = np.array([data.count[(data.lower <= t) & (t <= data.cutoff)].sum() for t in times])
    failed = np.append(np.cumprod((1 - failing / visible)[:0:-1])[::-1], 1)
    assert list(sb.turnbull(data)["survival"]) == pytest.approx(1 - failed, abs=1e-7)
    with pytest.raises(sb.DataError, match="use turnbull"):
        sb.kaplan_meier(data)


def test_turnbull_under_double_truncation_beats_every_distribution_on_a_grid():
    lower, upper = np.array([[1, 2, 3, 2, 4, 5, 3, 0], [1, 2, 3, 4, 4, INF, 3, 2]])
    entry, cutoff = np.array([[0, 0, 1, 1, 2, 2, 0, 0], [3, 4, 4, 5, INF, INF, 3, 3]])
    data = sb.LifeData.intervals(lower, upper, entry=entry, cutoff=cutoff)

    def loglik(times, masses):
        at, (a, b, e, c) = times[None], (x[:, None] for x in (lower, upper, entry, cutoff))
        explained = ((a < at) | (a == b) & (at == a)) & (at <= b)
        return np.log(explained @ masses / (((e < at) & (at <= c)) @ masses)).sum()

    grid, table = np.arange(0.5, 6.5, 0.5), sb.turnbull(data)
    best = optimize.minimize(lambda x: -loglik(grid, special.softmax(x)), np.zeros(len(grid)))
    found = loglik(np.minimum(table["upper"], 6).to_numpy(), table["mass"].to_numpy())
    assert -1e-7 < found + best.fun < 1e-3


def test_aalen_johansen_by_hand():
    data = sb.LifeData([1, 2, 3, 4, 5], [1, 0, 1, 1, 0], mode=["a", None, "b", "a", None])
    table = sb.aalen_johansen(data).pivot(index="time", columns="mode", values="incidence")
    assert table.to_numpy() == pytest.approx(np.array([[3, 0], [3, 4], [7, 4]]) / 15)


def test_masked_failures_go_to_the_modes_of_their_neighbours():
    causes = np.repeat(["early", "late"], 50).astype(object)
    causes[[5, 10, 15, 90]] = None
    table = sb.aalen_johansen(sb.LifeData(np.arange(1, 101), mode=causes))
    assert list(table.groupby("mode")["incidence"].max()) == pytest.approx([0.5, 0.5])
