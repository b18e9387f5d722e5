"""NetCDF files and data in memory."""

from datetime import timedelta

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from kinetica.diagnostics import InputError
from kinetica.io.tables.reader import read_table, table_from_data
from tests.io.tables.support import START, series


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
