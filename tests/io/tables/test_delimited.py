"""Tables as text: their separators, headings and rows."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kinetica.diagnostics import InputError
from kinetica.io.tables.reader import read_table
from tests.io.tables.support import SPELLINGS


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_reads_alike(read, name):
    table = read(SPELLINGS[name])
    assert table.names[:2] == ("time", "O3")
    assert len(table) == 2
    assert (table.column("time").unit, table.column("O3").unit) == ("s", "ppb")
    assert_array_equal(table.column("time").numbers(), [0, 3600])
    assert_array_equal(table.column("O3").numbers(), [10.5, -1250.25])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "obs.txt").write_bytes("t\tT [°C]\r\n0\t20\r\n".encode(encoding))
    assert read_table(tmp_path / "obs.txt").column("T").unit == "°C"


def test_control_characters_in_a_text_column_are_harmless(read):
    table = read("time,O3,site\n0,1,north\0\n1,2,\x1b[31msouth\n")
    assert_array_equal(table.column("O3").numbers(), [1, 2])


@pytest.mark.parametrize(
    "text", ["0 1.5E+12\n36500  2\n", "0,1.5e12\n36500,2", "# O3 data\n0\t1.5e12\n36500 2\n"]
)
def test_columns_without_headings_are_numbered(read, text):
    table = read(text)
    assert_array_equal(table.column("1").numbers(), [0, 36500])
    assert_array_equal(table.column("2").numbers(), [1.5e12, 2])


@pytest.mark.parametrize("text", ["k [1/s]\n1.5\n2\n", "k [1/s]\n1,5\n2,0\n", "k\n1/s\n1,5\n2\n"])
def test_one_column(read, text):
    column = read(text).column("k")
    assert column.unit == "1/s"
    assert_array_equal(column.numbers(), [1.5, 2])


def test_headings_that_are_numbers_or_units(read):
    assert read("sza,290,300\n0,1,2\n10,3,4\n").names == ("sza", "290", "300")
    assert read("Run 1,Gas,Gas\nt,K,M\n0,1,2\n").names == ("t", "K", "M")
    assert read("time,f,pH\ns,1,-\n0,1,2\n").column("f").unit == "1"


def test_table_of_text_alone(read):
    table = read("temperature,label\n280 K,cold\n300 K,warm\n")
    assert table.column("temperature").texts() == ["280 K", "300 K"]


def test_rows_know_their_lines(read):
    table = read("Title\n\ntime,O3\n0,1\n\n# note\n1,2\n")
    assert [table.row_span(row).line for row in range(2)] == [4, 7]
    assert (table.row_span(1).text, table.column("O3").span.line) == ("1,2", 3)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", "empty"),
        ("time,O3\n", "no data"),
        ("time,O3\n0,10,5\n1,11,5\n", "(?s)lines 2, 3.*decimal commas"),
        ("time,O3,NO\n0,1,2\n1,1\n2,1,2\n", "line 3"),
        ("time O3 NO\n0 1 2\n1   2\n", "(?s)line 3.*NaN"),
        ("time,O3\n0,1\n1,2\nTotal,3\n", "totals"),
        ('time,O3,note\n0,1,"a\n1,2,b\n', ":2:.*never closed"),
        ('time,O3,note\n0,1,"a\n1,2,b\n2,3,c"\n', ":2:.*never closed"),
        ("time,O3 [ppb]\ns,ppm\n0,1\n", "'ppb' by its heading and in 'ppm'"),
        pytest.param("1," * 30_000, "too large", id="wide"),
        pytest.param("1\n" * 2_100_000, "too large", id="long"),
    ],
)
def test_broken_tables_name_the_cause(read, text, expected):
    with pytest.raises(InputError, match=expected):
        read(text)


def test_atchem2_constraints_agree_with_numpy(third_party):
    paths = [path for path in third_party.glob("atchem2/**/constraints/*/*") if path.stat().st_size]
    assert paths
    for path in paths:
        table = read_table(path)
        assert_array_equal(
            [table.column(name).numbers() for name in "12"], np.loadtxt(path, ndmin=2).T
        )
