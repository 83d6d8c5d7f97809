"""A code for the survivors never becomes a failure mode."""

import numpy as np
import pandas as pd
import pytest
from wrong_answers import FOLDER, offers, refusal

import stanbath as sb

WORDS = pd.read_csv(FOLDER / "competing_words.csv")
CODES = pd.read_csv(FOLDER / "competing_012.csv")


def is_right(data):
    if data.n_failures != 68 or len(data.modes) != 2:
        return False
    return sb.Model("competing(weibull)").mle(data).loglik == pytest.approx(-354.3262, abs=1e-4)


@pytest.mark.parametrize(
    "word", ["event-free", "Still running", "NED", "did not fail", "lebend", "生存", "0"]
)
def test_the_reader_asks_and_offers_the_right_reading(word):
    table = WORDS.replace("event-free", word)
    message = refusal(lambda: sb.read_data(table, mode="outcome"), sb.DataError)
    readings = [sb.read_data(table, mode="outcome", **options) for options, _ in offers(message)]
    assert sum(map(is_right, readings)) == 1


@pytest.mark.parametrize("modes", [CODES["status"], WORDS["outcome"]], ids=["0", "event-free"])
def test_arrays_need_to_say_which_units_failed(modes):
    assert "failed=" in refusal(lambda: sb.LifeData(CODES["time"], mode=modes), sb.DataError)
    assert is_right(sb.LifeData(CODES["time"], failed=CODES["status"] > 0, mode=modes))
    assert sb.LifeData(CODES["time"], failed=True, mode=modes).n_failures == 80


def test_a_mode_that_alone_ends_the_test_is_suspect_in_any_language():
    times, modes = [1, 2, 3, 4, 9, 9, 9], [*"abab", *["intakt"] * 3]
    assert "'intakt'" in refusal(lambda: sb.LifeData(times, mode=modes), sb.DataError)


def test_numbers_under_an_unknown_heading_get_a_warning_whose_advice_runs():
    table = pd.DataFrame({"time": CODES["time"], "D": CODES["status"] + 1})
    with pytest.warns(UserWarning, match="as event too"):
        sb.read_data(table, mode="D")
    assert is_right(sb.read_data(table, mode="D", event="D", failure=[2, 3]))


def test_causes_of_failure_need_no_status():
    table = pd.DataFrame({"time": np.arange(1, 9), "cause": ["seal", "bearing"] * 4})
    with pytest.warns(UserWarning, match="as event too"):
        assert sb.read_data(table, mode="cause").n_failures == 8
    with pytest.warns(UserWarning, match="failed=True"):
        assert sb.LifeData(table["time"], mode=table["cause"]).n_failures == 8


@pytest.mark.parametrize(
    ("heading", "codes"),
    [
        ("endpoint", [1, 2, 3]),
        ("cause", [99, 1, 2]),
        ("Failure mode", ["No fault found", "seal", "bearing"]),
        ("Failure mode", ["S", "A", "B"]),
    ],
)
def test_other_codes_for_the_survivors(heading, codes):
    table = pd.DataFrame({"time": CODES["time"], heading: np.array(codes)[CODES["status"]]})
    message = refusal(lambda: sb.read_data(table, mode=heading), sb.DataError)
    readings = [sb.read_data(table, mode=heading, **options) for options, _ in offers(message)]
    assert sum(map(is_right, readings)) == 1


@pytest.mark.parametrize("word", ["No failure", "OK", "in service", "runout", "intakt"])
def test_causes_that_were_not_asked_for_still_show_the_survivors(word):
    modes = ["seal", "bearing"] * 2 + [word] * 3
    table = pd.DataFrame({"Hours": [120, 200, 260, 310, 350, 350, 350], "Failure Mode": modes})
    message = refusal(lambda: sb.read_data(table), sb.DataError)
    assert [sb.read_data(table, **options).n_failures for options, _ in offers(message)] == [4, 7]


@pytest.mark.parametrize("heading", ["Defect size", "Operating mode"])
def test_other_unused_columns_are_not_searched_for_survivors(heading):
    table = pd.DataFrame({"Hours": [120, 200, 260, 310], heading: [0, 12, 30, 5]})
    assert sb.read_data(table).n_failures == 4


def test_a_status_in_another_language_gets_a_warning_whose_advice_runs(recwarn):
    table = pd.DataFrame({"time": np.arange(1, 10), "Ausfall": ["ja", "ja", "nein"] * 3})
    with pytest.warns(UserWarning, match="event='Ausfall', failure=... .* ignore='Ausfall'"):
        sb.read_data(table)
    assert sb.read_data(table, event="Ausfall", failure="ja").n_failures == 6
    assert sb.read_data(table, ignore="Ausfall").n_failures == 9
    assert sb.read_data(table.rename(columns={"Ausfall": "supplier"})).n_failures == 9
    assert not recwarn
