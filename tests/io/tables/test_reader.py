"""The options and limits that all formats share."""

import os
import subprocess
import sys

import pytest

from kinetica.diagnostics import InputError
from kinetica.io.tables.limits import MAX_TABLE_BYTES
from kinetica.io.tables.reader import read_table
from tests.io.tables.support import CLEAN


@pytest.mark.parametrize("option", [{"decimal": ";"}, {"timezone": "CST"}, {"sheet": "one"}])
def test_bad_options(read, option):
    with pytest.raises(InputError, match="help"):
        read(CLEAN, **option)


def test_size_limit(write):
    path = write("obs.csv", "")
    os.truncate(path, MAX_TABLE_BYTES + 1)
    with pytest.raises(InputError, match="limit is 128 MB"):
        read_table(path)


@pytest.mark.parametrize(
    ("data", "expected"),
    [(b"PK\x03\x04abc", "workbook"), (b"\xd0\xcf\x11\xe0", r"\.xlsx"), (b"\x89HDF\r\n", "NetCDF")],
)
def test_damaged_and_old_files(tmp_path, data, expected):
    (tmp_path / "obs").write_bytes(data)
    with pytest.raises(InputError, match=expected):
        read_table(tmp_path / "obs")


def test_text_tables_import_no_heavy_library(write):
    script = (
        "import sys, kinetica.io.output, kinetica.io.tables.series, kinetica.io.tables.reader as t;"
        "t.read_table(sys.argv[1]).column('O3').numbers();"
        "print(*{'pandas', 'xarray', 'openpyxl', 'netCDF4', 'jax'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, write("obs.csv", "t,O3\n0,1\n")]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "\n"
