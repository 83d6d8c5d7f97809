"""The schedule of a step-stress test is read as carefully as data."""

import pandas as pd
import pytest
from wrong_answers import FOLDER, refusal

import stanbath as sb
from stanbath.cli import main

TIMES = FOLDER / "step_times.csv"
VOLTS = [2, 3, 4, 5]


def fit_with(steps):
    return sb.Model("weibull", aft="log(volts)", steps=steps).mle(sb.read_data(TIMES))


@pytest.mark.parametrize(
    "steps",
    [
        FOLDER / "step_segments.csv",
        str(FOLDER / "step_durations.csv"),
        pd.read_csv(FOLDER / "step_segments.csv"),
        {"start": [0, 100, 160, 200], "volts": VOLTS},
        {"End time (h)": [100, 160, 200, 230], "Volts": VOLTS},
        {"duration": [100, 60, 40, None], "volts": VOLTS},
        {"step": [1, 2, 3, 4], "duration": [100, 60, 40, 30], "volts": VOLTS, "lab": ["A"] * 4},
    ],
)
def test_starts_ends_and_durations_give_one_fit(steps):
    fit = fit_with(steps)
    expected = [2.03509, 1670.53, -2.15275, -99.6218]
    assert [*fit.params, fit.loglik] == pytest.approx(expected, rel=5e-6)


def test_another_time_unit_is_named_even_if_no_unit_would_leave_the_first_step():
    model = sb.Model("weibull", aft="volts", steps={"start (min)": [0, 6000], "volts": [2, 3]})
    assert "convert" in refusal(lambda: model.mle(sb.LifeData([80, 110, 130], unit="hours")))


def test_a_schedule_as_a_european_spreadsheet_saves_it(tmp_path, capsys):
    lines = "Step;From;To;volts 1;0;100,0;2,0 2;100;160;3 3;160;200;4 4;200;230;5 ;;; "
    text = lines.replace(" ", "\r\n")
    (path := tmp_path / "steps.csv").write_bytes(text.encode("utf-16"))
    flags = ["--family", "weibull", "--aft", "log(volts)", "--steps", str(path)]
    assert main(["fit", str(TIMES), *flags]) == 0
    assert "-99.6218" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"start": [0, 100, 170, 200], "end": [100, 160, 200, 230]}, "row 3: this step starts"),
        ({"time": [100, 60, 40, 30]}, "each step's end or its duration"),
        ({"duration": [100, None, 40, 30]}, "row 2"),
        ({"duration": [100, -60, 40, 30]}, "row 2"),
        ({"end": [100, 60, 40, 30]}, "row 2: the end 60 must be after the start 100"),
        ({"start": [0, 100, 160, 200], "duration": [100, 60, 30, 30]}, "row 4"),
        ({"start (h)": [0, 100, 160, 200], "duration (min)": [100, 60, 40, 30]}, "one unit"),
        ({"duration": [100, 60, 40, 10]}, "210"),
        ({"Step": [4, 3, 2, 1], "duration": [30, 40, 60, 100]}, "in 'Step' is out of order"),
        ({"Step no.": [1, 2, 1, 2], "duration": [100, 130, 60, 170]}, "row 3"),
        ({"Chamber": [*"AABB"], "duration": [100, 130, 60, 170]}, "call it profile"),
        ({"start": pd.to_timedelta([0, 100, 160, 200], unit="h")}, "read in days"),
        ({"start": pd.date_range("2024-01-01", periods=4)}, "is a date; give the time on test"),
    ],
)
def test_a_faulty_schedule_is_refused_with_its_place(columns, cause):
    assert cause in refusal(lambda: fit_with(columns | {"volts": VOLTS}))


def test_a_workbook_with_two_schedules_is_refused_with_advice_that_works(tmp_path):
    schedule, path = pd.read_csv(FOLDER / "step_segments.csv"), tmp_path / "steps.xlsx"
    with pd.ExcelWriter(path) as book:
        for sheet in ("planned", "run"):
            schedule.to_excel(book, sheet_name=sheet, index=False)
    assert refusal(lambda: fit_with(path)).endswith("as a file of its own")
    schedule.to_excel(path, sheet_name="run", index=False)
    assert fit_with(path).loglik == pytest.approx(-99.6218, abs=1e-4)


def test_a_number_that_could_be_thousands_is_refused_with_both_spellings(tmp_path):
    def fit(volts):
        path = tmp_path / "steps.csv"
        path.write_text(f"start;volts\n0;2\n100;{volts}\n160;4\n200;5\n")
        return fit_with(path)

    message = refusal(lambda: fit("3,000"))
    assert "line 3" in message
    assert message.endswith("write 3,0000 for the fraction, or else 3000")
    assert fit("3,0000").loglik == pytest.approx(-99.6218, abs=1e-4)
    thousands = fit_with({"start": [0, 100, 160, 200], "volts": [2, 3000, 4, 5]})
    assert fit("3000").loglik == pytest.approx(thousands.loglik)


def test_steps_do_not_replace_a_stress_that_changes_in_the_file(tmp_path, capsys):
    rows = "id,start,stop,failed,Volts\n1,0,50,0,2\n1,50,90,1,{}\n2,0,120,1,2\n3,0,170,1,2\n"
    command = ["fit", str(path := tmp_path / "a.csv"), "--family", "exponential"]
    command += ["--aft", "log(volts)", "--steps", str(FOLDER / "step_segments.csv")]
    path.write_text(rows.format(5))
    assert main(command) != 0
    assert "'Volts' changes in these data, and the model has steps too" in capsys.readouterr().err
    path.write_text(rows.format(2))
    assert main(command) == 0
