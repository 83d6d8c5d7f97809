"""Progressive type-II censoring as a scheme of a study."""

import numpy as np
import pytest
from scipy import stats

import stanbath as sb
from stanbath.workflows.study.design import read_design

DESIGN = {"family": "exponential", "truths": {"rate": 2}, "sizes": 19, "replicates": 3}
PLAN = [0, 0, 3, 0, 3, 0, 0, 5]


def design(sizes=19, **setting):
    return DESIGN | {"sizes": sizes, "schemes": {"kind": "progressive", **setting}}


def test_normalised_spacings_of_exponential_lives_are_independent_exponentials():
    [cell] = read_design(design(removals=PLAN)).cells
    rng = np.random.default_rng(1)
    samples = [cell.scheme.observe(rng.exponential(size=19), rng) for _ in range(2000)]
    times = np.array([data.lower[data.is_exact] for data in samples])
    spacings = np.diff(times, prepend=0) * [19, 18, 17, 13, 12, 8, 7, 6]
    assert min(stats.kstest(column, "expon").pvalue for column in spacings.T) > 0.002
    assert np.corrcoef(spacings.T) == pytest.approx(np.eye(8), abs=0.08)


def test_units_are_withdrawn_at_the_failures():
    data, _ = read_design(design(removals=PLAN)).cells[0].simulate(0)
    assert data.lower[data.is_right].tolist() == data.lower[data.is_exact][[2, 4, 7]].tolist()
    assert data.count[data.is_right].tolist() == [3, 3, 5]


@pytest.mark.parametrize(
    ("removals", "same"),
    [([0] * 19, "complete"), ([0] * 7 + [11], {"kind": "type2", "failures": 8})],
)
def test_the_plans_that_are_other_schemes(removals, same):
    schemes = [{"kind": "progressive", "removals": removals}, same]
    first, second = read_design(DESIGN | {"schemes": schemes}).cells
    assert first.simulate(4) == second.simulate(4)


def test_a_share_is_spread_evenly_over_the_failures():
    cells = read_design(design([1, 5, 10], censored=0.6)).cells
    assert [cell.scheme.values for cell in cells] == [(0,), (1, 2), (1, 2, 1, 2)]


def test_a_study_runs_and_resumes(tmp_path):
    stated, path = design(removals=[11] + [0] * 7), tmp_path / "checkpoint"
    table = sb.study(stated, workers=1, checkpoint=path).table
    assert table["scheme"].tolist() == ["progressive (removals 11, 0*7)"]
    assert table["censored"].item() == pytest.approx(11 / 19)
    assert sb.study(stated, workers=1, checkpoint=path).table.equals(table)


def test_the_identity_of_a_scheme_is_as_checkpoints_hold_it():
    identity = read_design(DESIGN | {"schemes": {"kind": "type2", "failures": 8}}).identity
    assert identity["schemes"] == [{"kind": "type2", "setting": "failures", "values": (8,)}]


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        (design(20, removals=PLAN), "need 19 units, not 20: 8 that fail and 11 that are removed"),
        (design([19, 10], removals=PLAN), "not 10: .* A plan suits one size"),
        (design(removals=[3, -1]), "schemes: the removal at failure 2 must be a whole number"),
        (design(removals=[1.5]), "whole number"),
        (design(removals=[]), "removals is empty"),
        (design(censored=1), "between 0 and 1"),
        (design(), "exactly one of removals and censored"),
    ],
)
def test_a_faulty_plan_is_refused(stated, message):
    with pytest.raises(ValueError, match=message):
        read_design(stated)
