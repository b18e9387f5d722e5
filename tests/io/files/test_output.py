import json
import os

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from kinetica.diagnostics import InputError
from kinetica.io.output import check_writable, replacing, write_csv, write_dataset
from kinetica.io.tables.reader import read_table

NAMES = ["SO4--", "H+", "SO2(aq)", "pH@rain", "O(1D)", "2BUT", "NO/NO2", "NO_NO2", "(CH3)2S", "=x"]


def test_a_failure_leaves_the_old_file_and_nothing_else(write, tmp_path):
    path = write("out.csv", "old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert (path.read_text(), os.listdir(tmp_path)) == ("old", ["out.csv"])


def test_success_replaces_a_file_with_ordinary_permissions(write, tmp_path):
    path = write("out.csv", "old")
    mode = path.stat().st_mode
    with replacing(path) as temporary:
        temporary.write_text("new")
        assert path.read_text() == "old"
    assert (path.read_text(), path.stat().st_mode, os.listdir(tmp_path)) == (
        "new",
        mode,
        ["out.csv"],
    )


def test_a_folder_appears_whole_and_never_replaces_a_full_one(tmp_path):
    with replacing(tmp_path / "model") as temporary:
        temporary.mkdir()
        (temporary / "case.yaml").write_text("mine")
    with pytest.raises(InputError, match="not empty"), replacing(tmp_path / "model"):
        pass
    assert (tmp_path / "model" / "case.yaml").read_text() == "mine"


def test_a_link_is_written_through(write, tmp_path):
    (tmp_path / "link.csv").symlink_to(write("real.csv", "old"))
    write_csv(tmp_path / "link.csv", ["a"], [[1]])
    assert (tmp_path / "real.csv").read_text() == "a\n1\n"


def test_checking_leaves_no_trace_and_names_a_missing_folder(tmp_path):
    check_writable(tmp_path / "out.nc")
    assert os.listdir(tmp_path) == []
    with pytest.raises(InputError, match="no folder"):
        check_writable(tmp_path / "absent" / "out.nc")


def test_unwritable_folder(tmp_path):
    tmp_path.chmod(0o500)
    try:
        if os.access(tmp_path, os.W_OK):
            pytest.skip("this user may write anywhere")
        with pytest.raises(InputError, match="cannot write"):
            check_writable(tmp_path / "out.nc")
    finally:
        tmp_path.chmod(0o700)


def test_csv_text_cannot_act_as_a_formula_and_reads_back(tmp_path):
    labels = ["=1+1", "@a", "-b", "+c", "'d", 'e,"f"']
    write_csv(tmp_path / "out.csv", ["=x [s]", "label"], [np.arange(-6.0, 0), labels])
    lines = (tmp_path / "out.csv").read_text().splitlines()
    assert lines[:3] == ["'=x [s],label", "-6.0,'=1+1", "-5.0,'@a"]
    table = read_table(tmp_path / "out.csv")
    assert (table.names, table.column("label").texts()) == (("=x", "label"), labels)


@pytest.fixture
def result():
    values = np.random.default_rng(2).lognormal(-300, 100, (len(NAMES), 3, 2, 2))
    variables = {
        name: (("time", "member", "z"), value, {"units": "mol/mol"})
        for name, value in zip(NAMES, values, strict=True)
    }
    variables["flux"] = ("time", [5e-324, np.nan, 0.1 + 0.2], {"units": "1/s"})
    coordinates = {
        "time": ("time", [0.0, 1, 2], {"units": "s"}),
        "z": ("z", [5.0, 9], {"units": "m"}),
    }
    attributes = {"steps": 7, "ok": True, "inputs": {"T": np.float64(298)}, "note": None}
    return xr.Dataset(variables, coordinates, attributes)


def test_csv_has_one_row_a_member_time_and_place(result, tmp_path):
    write_dataset(result, tmp_path / "out.CSV")
    header = (tmp_path / "out.CSV").read_text().splitlines()[0]
    assert header.startswith("member,time [s],z [m],SO4-- [mol/mol],")
    table = read_table(tmp_path / "out.CSV")
    for name in ["member", "time", "z", "flux", *NAMES]:
        expected = result[name].broadcast_like(result["H+"]).transpose("member", "time", "z")
        assert_array_equal(table.column(name).numbers(), expected.values.ravel())


def test_steady_box_is_one_row(tmp_path):
    write_dataset(xr.Dataset({"O3": ((), 0.1, {"units": "ppb"})}), tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == "O3 [ppb]\n0.1\n"


def test_netcdf_keeps_every_name_value_and_attribute(result, tmp_path):
    before = result.copy(deep=True)
    write_dataset(result, tmp_path / "out.nc")
    assert result.identical(before)
    found = xr.load_dataset(tmp_path / "out.nc")
    for name in [*NAMES[:6], "NO_NO2", "flux"]:
        assert found[name].identical(result[name])
    assert (found.attrs["steps"], json.loads(found.attrs["inputs"])) == (7, {"T": 298})
    table = read_table(tmp_path / "out.nc")
    for name in NAMES:
        assert_array_equal(table.column(name).numbers(), result[name].values.ravel())


def test_other_extensions_are_refused(result, tmp_path):
    with pytest.raises(InputError, match=r"\.nc.*\.csv"):
        write_dataset(result, tmp_path / "out.xlsx")
    assert os.listdir(tmp_path) == []
