"""Excel workbooks."""

from datetime import datetime, time, timedelta

import openpyxl
import pytest

from kinetica.diagnostics import InputError
from kinetica.io.tables import workbooks
from kinetica.io.tables.reader import read_table
from tests.io.tables.support import START, series


@pytest.fixture
def workbook(tmp_path):
    def save(percent=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            page = book.create_sheet(title)
            for row in rows:
                page.append(row)
            for cell in percent:
                page[cell].number_format = "0%"
        book.save(tmp_path / "obs.xlsx")
        return tmp_path / "obs.xlsx"

    return save


def test_workbook_with_notes_title_units_and_dates(workbook):
    rows = [
        ["Ozone at the tower"],
        [],
        [None, "date", "O3"],
        [None, "UTC+8", "ppb"],
        [None, datetime(2008, 7, 11, 8), 1.234],
        [None, datetime(2008, 7, 11, 9), None],
        [None, datetime(2008, 7, 12), "2,5"],
    ]
    table = read_table(workbook(notes=[["Read me"], ["Version", 2]], data=rows))
    assert series(table, start=START) == ([0, 57600], [1.234, 2.5], "ppb")
    assert table.row_span(2).line == 7


def test_workbook_with_days_and_clock_times_apart(workbook):
    rows = [["Date", "Time", "O3"], [datetime(2008, 7, 12), time(1, 30), 5]]
    assert series(read_table(workbook(a=rows), timezone="UTC"), start=START)[0] == [91800]


def test_workbook_durations_and_percentages(workbook):
    rows = [["time", "RH [%]", "yield"], [timedelta(hours=25), 0.5, 0.25]]
    table = read_table(workbook(a=rows, percent=["B2", "C2"]))
    assert series(table, "RH") == ([90000], [50], "%")
    assert table.column("yield").numbers() == [0.25]


def test_choosing_a_sheet(workbook):
    path = workbook(July=[["t", "O3"], [0, 1], [1, 1]], August=[["t", "O3"], [0, 2], [1, 2]])
    with pytest.raises(InputError, match="several sheets hold data: July, August"):
        read_table(path)
    with pytest.raises(InputError, match="did you mean 'August'"):
        read_table(path, sheet="Agust")
    for sheet in ("August", "2", 2):
        assert series(read_table(path, sheet=sheet))[1] == [2, 2]


def test_formula_never_calculated_is_not_a_gap(workbook):
    table = read_table(workbook(a=[["t", "O3"], [0, 1], [1, "=B2*2"]]))
    with pytest.raises(InputError, match=r"'=B2\*2'.*row 3"):
        table.column("O3").numbers()


def test_workbook_that_unpacks_too_far(workbook, monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="too large"):
        read_table(workbook(a=[["t"], [0]]))
