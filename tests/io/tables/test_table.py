"""Looking up a column, and pickling a table."""

import copy
import pickle

import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from kinetica.diagnostics import Findings, InputError, Span
from kinetica.io.tables.reader import read_table, table_from_data
from kinetica.io.tables.series import read_series
from tests.io.tables.support import ICARTT, START, series


def test_asking_for_columns(read):
    table = read("time,TOLUENE,O3 [ppb],O3 [ppm]\n0,1,2,3\n")
    with pytest.raises(InputError, match=r"(?s)case\.yaml:4.*did you mean 'TOLUENE'"):
        table.column("toluen", Span("case.yaml", 4))
    with pytest.raises(InputError, match="2 columns named 'O3'"):
        table.column("O3")
    assert table.column("O3 [ppm]").numbers() == [3]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_tables_and_samples_can_be_pickled_and_copied(read, tmp_path, duplicate):
    dataset = xr.Dataset({"O3": ("time", [1.5, 2], {"units": "ppb"})}, {"time": [0, 60]})
    dataset.to_netcdf(tmp_path / "obs.nc")
    tables = [
        read("date;O3\n2008-07-11 01:00;1,500\n2008-07-11 02:00;2,5\n", timezone="Europe/London"),
        read(ICARTT),
        read_table(tmp_path / "obs.nc"),
        table_from_data(dataset, "data"),
        table_from_data({"t": [0, 60], "O3": ["1", 2]}, "data"),
    ]
    for table in tables:
        samples = read_series(table, "O3", "t", start=START, findings=Findings())
        assert series(duplicate(table), start=START) == series(table, start=START)
        assert_array_equal(duplicate(samples).values, samples.values)
