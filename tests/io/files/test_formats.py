"""ICARTT, Excel, NetCDF and data in memory."""

import subprocess
import sys
from datetime import UTC, datetime, time, timedelta

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from kinetica.diagnostics import Findings, InputError
from kinetica.io.tables import workbooks
from kinetica.io.tables.reader import read_table, table_from_data
from kinetica.io.tables.series import read_series

START = datetime(2008, 7, 11, tzinfo=UTC)

ICARTT = """\
21, 1001, V02_2016
Surname, Name
Institute
Ozone, by UV absorption
CAMPAIGN
1, 1
2008, 07, 11, 2009, 01, 01
0
Start_UTC, seconds, from 00:00 UTC
3
1, 0.5, 1
-9999, -99999, -1
Stop_UTC, seconds
O3, ppbv, Gas_O3_InSitu, ozone, dry air
flag, none
1
A special comment
3
ULOD_FLAG: -7777
LLOD_FLAG: -8888
Start_UTC, Stop_UTC, O3, flag
86340, 86400, 61, 0
86400, 86460, -99999, -1
86460, 86520, -8888, 0
86520, 86580, -7777, 0
86580, 86640, 63, 0
"""


def series(table, name="O3", **options):
    samples = read_series(table, name, "t", findings=Findings(), **options)
    return samples.knots.tolist(), samples.values.tolist(), samples.unit


@pytest.mark.parametrize("data_separator", [", ", " "])
def test_icartt_scales_flags_and_date(write, data_separator):
    header, _, data = ICARTT.partition("flag\n8")
    table = read_table(write("o3.ict", header + "flag\n8" + data.replace(", ", data_separator)))
    assert table.names == ("Start_UTC", "Stop_UTC", "O3", "flag")
    assert_array_equal(table.column("O3").numbers(), [30.5, np.nan, np.nan, np.nan, 31.5])
    assert_array_equal(table.column("flag").numbers(), [0, np.nan, 0, 0, 0])
    assert table.row_span(0).line == 22
    assert series(table) == ([86340, 86580], [30.5, 31.5], "ppbv")
    next_day = START + timedelta(days=1)
    assert series(table, start=next_day)[0] == [-60, 180]
    assert series(table, start=next_day, axis=table.column("Stop_UTC"))[0] == [0, 240]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("1001", "2110", "only format 1001"),
        ("21, 1001", "22, 1001", "22 lines long, but its parts make 21"),
        ("21, 1001", "20, 1001", "20 lines long, but its parts make 21"),
        ("21, 1001", "200, 1001", "cannot be 200 lines"),
        ("1, 0.5, 1", "1, 0.5", ":11:.*3 scale factors"),
        ("2008, 07", "2008, 13", ":7:.*year, month and day"),
        ("Stop_UTC, O3", "O3, Stop_UTC", "another order"),
        ("86640, 63, 0", "86640, 6", "line 26"),
        ("61, 0", "-9999, 0", "fill value"),
    ],
)
def test_icartt_mistakes(write, old, new, expected):
    with pytest.raises(InputError, match=expected):
        read_table(write("o3.ict", ICARTT.replace(old, new))).column("O3").numbers()


def test_numbers_that_resemble_an_icartt_opening(write):
    assert len(read_table(write("p", "0 1001\n60 1002\n"))) == 2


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


@pytest.mark.parametrize(
    ("data", "expected"),
    [(b"PK\x03\x04abc", "workbook"), (b"\xd0\xcf\x11\xe0", r"\.xlsx"), (b"\x89HDF\r\n", "NetCDF")],
)
def test_damaged_and_old_files(tmp_path, data, expected):
    (tmp_path / "obs").write_bytes(data)
    with pytest.raises(InputError, match=expected):
        read_table(tmp_path / "obs")


@pytest.fixture
def netcdf(tmp_path):
    def save(format="NETCDF4", **time_attributes):
        with netCDF4.Dataset(tmp_path / "obs.nc", "w", format=format) as file:
            for name, size in {"time": None, "station": 1, "band": 2, "letters": 4}.items():
                file.createDimension(name, size)
            file.createVariable("time", "f8", "time")[:] = [0, 1, 2, 3]
            file["time"].setncatts({"units": "hours since 2008-07-11 01:00:0.0"} | time_attributes)
            ozone = file.createVariable("O3", "i2", ("station", "time")[::-1], fill_value=-5)
            ozone.setncatts({"units": "ppb", "scale_factor": 0.5, "add_offset": 30.0})
            ozone[:] = np.ma.masked_invalid([[30.5], [np.nan], [31], [32]]).filled(27.5)
            file.createVariable("NO", "f4", "time")[:2] = [1, -999.9]
            file.createVariable("flux", "f4", ("time", "band"))[:] = 1
            file.createVariable("site", "S1", "letters")[:] = list("Atur")
        return tmp_path / "obs.nc"

    return save


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf_packing_fill_values_and_epoch(netcdf, format):
    table = read_table(netcdf(format), missing=[-999.9])
    assert series(table, start=START) == ([3600, 10800, 14400], [30.5, 31, 32], "ppb")
    assert_array_equal(table.column("NO").numbers(), [1, np.nan, np.nan, np.nan])
    assert table.column("site").texts() == ["Atur"] * 4
    with pytest.raises(InputError, match=r"dimensions \(time, band\)"):
        table.column("flux")


def test_netcdf_single_precision_fill_value_is_noticed(netcdf):
    with pytest.raises(InputError, match=r"fill value \(row 2\)"):
        read_table(netcdf()).column("NO").numbers()


def test_netcdf_model_calendar_is_refused(netcdf):
    with pytest.raises(InputError, match="noleap calendar"):
        series(read_table(netcdf(calendar="noleap")), start=START)


def test_netcdf_cut_short_is_not_read_as_zeros(netcdf):
    path = netcdf("NETCDF3_CLASSIC")
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="complete"):
        read_table(path)


HOURS = pd.date_range("2008-07-11", periods=2, freq="h")


@pytest.mark.parametrize(
    "data",
    [
        {"time [h]": [0, 1], "O3 [ppb]": np.array([1.234, 2])},
        {"time": [timedelta(0), timedelta(hours=1)], "O3 [ppb]": ("1.234", 2)},
        {"date": [START, START + timedelta(hours=1)], "O3 [ppb]": [1.234, 2], "T": 298},
        pd.DataFrame({"time": HOURS - HOURS[0], "O3 (ppb)": [1.234, 2]}),
        pd.DataFrame({"O3 [ppb]": [1.234, 2]}, HOURS.tz_localize("UTC").tz_convert("Asia/Tokyo")),
        pd.DataFrame({"t": [0, 3600, 7200], "O3 [ppb]": [1.234, 2, None]}).convert_dtypes(),
        xr.Dataset({"O3": ("time", [1.234, 2], {"units": "ppb"})}, {"time": HOURS}),
    ],
)
def test_data_in_memory(data):
    assert series(table_from_data(data, "data"), start=START) == ([0, 3600], [1.234, 2], "ppb")


def test_dataset_on_a_grid_has_one_row_a_point():
    values = np.arange(6.0).reshape(2, 3)
    variables = {
        "A": (("time", "z"), values),
        "B": (("z", "time"), values.T),
        "C": ("z", [7, 8, 9]),
    }
    table = table_from_data(xr.Dataset(variables, {"time": [0, 60]}), "data")
    found = [table.column(name).numbers().tolist() for name in ("time", "A", "B", "C")]
    assert found == [[0, 0, 0, 60, 60, 60], [*range(6)], [*range(6)], [7, 8, 9] * 2]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ([1, 2], "not a table"),
        ({}, "empty"),
        ({"t": [0, 1], "O3": [1]}, "differ in length"),
        ({"t": [0], "O3": [[1, 2]]}, "dimensions"),
        ({"t": [0, 1], "O3": [1, -9999]}, "fill value"),
        (pd.DataFrame({"date": HOURS, "O3": [1, 2]}), "no time zone"),
    ],
)
def test_mistakes_in_memory(data, expected):
    with pytest.raises(InputError, match=expected):
        series(table_from_data(data, "data"), start=START)


def test_text_tables_import_no_heavy_library(write):
    script = (
        "import sys, kinetica.io.output, kinetica.io.tables.series, kinetica.io.tables.reader as t;"
        "t.read_table(sys.argv[1]).column('O3').numbers();"
        "print(*{'pandas', 'xarray', 'openpyxl', 'netCDF4', 'jax'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, write("obs.csv", "t,O3\n0,1\n")]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "\n"
