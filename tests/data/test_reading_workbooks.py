import datetime
import io
import zipfile
from math import inf

import pytest
import xlsxwriter
import xlwt
from openpyxl import Workbook

from stanbath import DataError
from stanbath.data.lifedata import LifeData
from stanbath.data.reading import read_data

PUMPS = [["Pump test"], [], [None, "Hours", "Failed"], [None, 1.234, True], [None, "40", False]]


def workbook(**sheets):
    book, content = Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return io.BytesIO(content.getvalue())


def test_the_only_sheet_with_numbers_is_read(capsys):
    data = read_data(workbook(About=[["Made on", datetime.date(2024, 1, 1)]], Pumps=PUMPS))
    assert (data, data.unit) == (LifeData([1.234, 40], failed=[1, 0]), "hours")
    assert "sheet 'Pumps'" in capsys.readouterr().err


def test_two_sheets_with_numbers_need_a_choice():
    sheets = {"Pumps": PUMPS, "Fans": [["time"], [7], [9]]}
    with pytest.raises(DataError, match=r"'Pumps', 'Fans'.*--sheet"):
        read_data(workbook(**sheets))
    with pytest.raises(DataError, match=r"Unknown sheet 'fan'.*Pumps, Fans"):
        read_data(workbook(**sheets), sheet="fan")
    assert read_data(workbook(**sheets), sheet="fans") == LifeData([7, 9])
    assert read_data(workbook(**sheets), sheet=3) == LifeData([7, 9])


def test_dates_and_durations():
    day = datetime.datetime(2024, 1, 1)
    dates = [["start", "end"], [day, day.replace(day=3, hour=12)], [day, day.replace(month=2)]]
    durations = [["time"], [datetime.timedelta(hours=60)], [datetime.timedelta(days=31)]]
    for rows in (dates, durations):
        data = read_data(workbook(Data=rows))
        assert (data, data.unit) == (LifeData([2.5, 31]), "days")


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("#DIV/0!", "row 4: '#DIV/0!'"),
        (True, "row 4: 'True'"),
        (datetime.date(2024, 3, 1), "row 4: '2024-03-01"),
        ("=A2*2", "row 4 has no saved result"),
    ],
)
def test_a_cell_that_is_no_time_names_its_row(cell, message):
    with pytest.raises(DataError, match=message):
        read_data(workbook(Data=[["time"], [5], [6], [cell]]))


def written(fill):
    """A workbook by XlsxWriter, which can save a formula's result."""
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as book:
        fill(book, book.add_worksheet())
    return io.BytesIO(content.getvalue())


def with_rows(rows, *merges):
    def fill(_, sheet):
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
        for area, value in merges:
            sheet.merge_range(area, value)

    return written(fill)


SHARED_END = LifeData.intervals([10, 12, 30, 40], [20, 20, 30, inf])


def test_a_merged_cell_holds_for_all_that_it_covers():
    rows = [[], ["lower", "upper"], [10], [12], [], [40]]
    book = with_rows(rows, ("A1:B1", "Failure times"), ("B3:B4", 20), ("A5:B5", 30))
    assert read_data(book) == SHARED_END
    dated = [["start", "end"], ["2024-01-01"], ["2024-01-03"], ["2024-01-02"]]
    data = read_data(with_rows(dated, ("B2:B3", "2024-01-11")), as_of="2024-01-22")
    assert data == LifeData([10, 8, 20], failed=[1, 1, 0])


def test_merging_only_to_make_a_row_taller_adds_no_unit():
    book = with_rows([["time", "status"], [], [], [9, "S"]], ("A2:A3", 5), ("B2:B3", "F"))
    assert read_data(book) == LifeData([5, 9], failed=[1, 0])


def test_a_merged_count_is_refused():
    with pytest.raises(DataError, match="row 2: '4' in 'count' is a merged cell"):
        read_data(with_rows([["time", "count"], [5], [9]], ("B2:B3", 4)))


def test_a_saved_empty_result_is_an_empty_cell():
    def fill(_, sheet):
        sheet.write_column(0, 0, ["time", 5, 6])
        sheet.write_formula(3, 0, '=IF(B4="","",B4)', value="EMPTY")

    book = edited(written(fill), "xl/worksheets/sheet1.xml", b"EMPTY", b"")
    assert read_data(book) == LifeData([5, 6])


def edited(book, name, old, new):
    content = io.BytesIO()
    with zipfile.ZipFile(book) as source, zipfile.ZipFile(content, "w", 8) as target:
        for member in source.namelist():
            text = source.read(member)
            assert member != name or old in text
            target.writestr(member, text.replace(old, new) if member == name else text)
    return io.BytesIO(content.getvalue())


def test_a_formula_without_a_result_is_refused_among_saved_ones():
    def fill(_, sheet):
        sheet.write_column(0, 0, ["time", 5])
        sheet.write_formula(2, 0, "=A2+1", value=6)
        sheet.write_formula(3, 0, "=A2+2", value=7)

    assert read_data(written(fill)) == LifeData([5, 6, 7])
    with pytest.raises(DataError, match="row 4 has no saved result"):
        read_data(edited(written(fill), "xl/worksheets/sheet1.xml", b"<v>7</v>", b""))


def test_the_zeros_that_a_writer_puts_for_results_are_not_read():
    with pytest.raises(DataError, match="row 2 has no saved result"):
        read_data(with_rows([["time", "failed"], [5, "=A2<8"], [9, "=A3<8"]]))


@pytest.mark.slow
def test_formatted_empty_cells_are_not_content():
    def fill(book, sheet):
        sheet.write_column(0, 0, ["time", 5, 6])
        bold = book.add_format({"bold": True})
        for row in [*range(2000), 1_048_575]:
            sheet.write_blank(row, 16_383, None, bold)

    assert read_data(written(fill)) == LifeData([5, 6])


def test_a_stray_cell_and_a_huge_expansion_are_refused_before_loading():
    def fill(_, sheet):
        sheet.write_column(0, 0, ["time", 5, 6])
        sheet.write(1_048_575, 16_383, "x")

    with pytest.raises(DataError, match="row 1,048,576 and column 16,384, but only 4 cells"):
        read_data(written(fill))
    padded = edited(with_rows([["time"], [5]]), "xl/sharedStrings.xml", b"time", b"t" * 40_000_000)
    with pytest.raises(DataError, match="would unpack to 40,0"):
        read_data(padded)


def xls(last):
    book, content = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data")
    for row, lower in enumerate(["lower", 10, 12]):
        sheet.write(row, 0, lower)
    sheet.write(0, 1, "upper")
    sheet.write_merge(1, 2, 1, 1, 20)
    sheet.write_merge(3, 3, 0, 1, 30)
    sheet.write(4, 0, 40)
    if last == "error":
        sheet.row(4).set_cell_error(1, "#DIV/0!")
    book.save(content)
    return io.BytesIO(content.getvalue())


def ods(last):
    def cell(value, more=""):
        kind = "string" if isinstance(value, str) else f'float" office:value="{value}'
        return f'<t-cell office:value-type="{kind}" {more}><text:p>{value}</text:p></t-cell>'

    ends = {
        "empty": '<t-cell table:number-columns-repeated="16000"/>',
        "error": cell("", 'table:formula="of:=1/0" calcext:value-type="error"'),
        "unsaved": '<t-cell table:formula="of:=1/0"/>',
    }
    rows = [
        cell("lower") + cell("upper"),
        cell(10) + cell(20, 'table:number-rows-spanned="2"'),
        cell(12) + "<table:covered-table-cell/>",
        cell(30, 'table:number-columns-spanned="2"') + "<table:covered-table-cell/>",
        cell(40) + ends[last],
    ]
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    table += '<table:table-row table:number-rows-repeated="1000000"><t-cell/></table:table-row>'
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        text = f'<office:spreadsheet><table:table table:name="Data">{table}</table:table>'
        archive.writestr(
            "content.xml", text.replace("t-cell", "table:table-cell") + "</office:spreadsheet>"
        )
    return io.BytesIO(content.getvalue())


@pytest.mark.parametrize("make", [xls, ods])
def test_the_other_formats_have_merged_cells_and_errors_too(make):
    assert read_data(make("empty")) == SHARED_END
    with pytest.raises(DataError, match=r"row 5: '#.*' in 'upper' is not a number"):
        read_data(make("error"))


def test_an_ods_formula_without_a_result_is_refused():
    with pytest.raises(DataError, match="row 5 has no saved result"):
        read_data(ods("unsaved"))


def test_a_total_row_may_be_merged():
    rows = [["time", "count", "cost"], [5, 2, 10], [9, 1, 20], ["Total", None, 30]]
    book, content = Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.active.merge_cells("A4:B4")
    book.save(content)
    assert read_data(io.BytesIO(content.getvalue())) == LifeData([5, 9], count=[2, 1])


def test_an_unsaved_formula_on_another_sheet_does_not_matter():
    source = workbook(Fans=[["time"], [7], [9]], Summary=[["Mean", "=AVERAGE(Fans!A2:A3)"]])
    assert read_data(source) == LifeData([7, 9])


def test_an_unsaved_formula_is_harmless_only_in_an_ignored_column():
    rows = [["time", "ratio"], [7, "=A2/2"], [9, "=A3/2"]]
    with pytest.raises(DataError, match=r"row 2 has no saved result.*--ignore ratio"):
        read_data(workbook(Fans=rows))
    assert read_data(workbook(Fans=rows), ignore="ratio") == LifeData([7, 9])
    with pytest.raises(DataError, match="row 4 has no saved result"):
        read_data(workbook(Fans=[*rows, ["=A3*2"]]), ignore="ratio")
