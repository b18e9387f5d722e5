"""ICARTT and NASA Ames files."""

from datetime import timedelta

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from kinetica.diagnostics import InputError
from kinetica.io.tables.reader import read_table
from tests.io.tables.support import ICARTT, START, series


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


def with_time_line(line):
    return ICARTT.replace("Start_UTC, seconds, from 00:00 UTC", line)


@pytest.mark.parametrize(
    "line",
    [
        "Start_UTC",
        "Start_UTC, UTC",
        "Time in UT seconds from 0 hours on the launch date",
        "UT time from 0000 hours on the launch day",
        "UTC time of day",
    ],
)
def test_time_is_in_seconds_unless_the_header_says_otherwise(read, line):
    assert series(read(with_time_line(line)), start=START)[0] == [86340, 86580]


def test_time_with_its_own_unit_and_epoch(read):
    table = read(with_time_line("time [days since 2008-07-11 UTC]"))
    assert series(table, start=START)[0] == [86340 * 86400, 86580 * 86400]
