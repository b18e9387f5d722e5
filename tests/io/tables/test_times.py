"""Columns of times."""

from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from numpy.testing import assert_array_equal

from kinetica.diagnostics import Findings, InputError
from kinetica.io.tables.reader import read_table
from kinetica.io.tables.times import read_seconds
from tests.io.tables.support import START


@pytest.fixture
def seconds(write):
    def of(heading, *cells, start=START, **options):
        path = write("obs.csv", f"{heading};O3\n" + "".join(f"{cell};1\n" for cell in cells))
        findings = Findings()
        times = read_seconds(read_table(path, **options).columns[0], start, findings)
        findings.raise_errors()
        return times

    return of


@pytest.mark.parametrize(
    ("heading", "cells", "options"),
    [
        ("time", ["0", "176400"], {}),
        ("time [h]", ["0", "49"], {}),
        ("elapsed", ["0", "176400"], {}),
        ("seconds in both hours of the run", ["0", "176400"], {}),
        ("hours since start [h]", ["0", "49"], {}),
        ("time_h", ["0", "49"], {}),
        ("time from 0 h after launch", ["0", "176400"], {}),
        ("time", ["0:00", "49:00:00"], {"start": None}),
        ("time [hours since 2008-07-10 00:00 UTC]", ["24", "73"], {}),
        ("date", ["2008-07-11T00:00Z", "2008-07-13 09:00+08:00"], {}),
        ("date", ["2008-07-11 08:00", "2008-07-13 09:00"], {"timezone": "UTC+8"}),
        ("date (UTC+8)", ["2008-07-11 08:00", "2008-07-13 09:00"], {}),
        ("date_UTC", ["2008-07-11", "2008-07-13 01:00"], {}),
        ("date [UTC]", ["11.07.2008 00:00", "13.07.2008 01:00"], {}),
        ("date [UTC]", ["7/11/2008 12:00 AM", "7/13/2008 1:00 AM"], {}),
        ("date [UTC]", ["200807110000", "200807130100"], {"date_format": "%Y%m%d%H%M"}),
    ],
)
def test_spellings_of_a_time_column(seconds, heading, cells, options):
    assert_array_equal(seconds(heading, *cells, **options), [0, 176400])


def test_date_format_settles_day_and_month(seconds):
    with pytest.raises(InputError, match=r"(?s)ambiguous \(line 2\).*date_format"):
        seconds("date [UTC]", "12/07/2008")
    assert seconds("date [UTC]", "12/07/2008", date_format="%d/%m/%Y") == [86400]
    assert seconds("date [UTC]", "07/12/08", date_format="%m/%d/%y") == [86400]


def test_elapsed_time_is_true_across_a_clock_change(seconds):
    start = datetime(2008, 3, 30, tzinfo=ZoneInfo("Europe/London"))
    assert seconds("date", "2008-03-30 03:00", start=start, timezone="Europe/London") == [7200]


@pytest.mark.parametrize(
    ("heading", "cells", "options", "expected"),
    [
        ("date", ["2008-07-11 00:00"], {}, "no time zone.*timezone: UTC"),
        ("time [h since 2008-07-11]", ["0"], {}, "no time zone"),
        ("date", ["2008-07-11 00:00Z"], {"start": None}, "no date to count"),
        ("date", ["39640.5"], {}, "date_format"),
        ("date [UTC]", ["13/07/2008", "07/14/2008"], {}, "ambiguous"),
        ("date [UTC]", ["13/07/08"], {}, "two-digit year"),
        ("date [UTC]", ["2008-07-11", "soon"], {}, "line 3"),
        ("time", ["12:30"], {}, "no date"),
        ("time [mm:ss]", ["12:30"], {"start": None}, "must start with hours"),
        ("hours since start", ["1"], {}, "mentions 'hours'"),
        ("h since start", ["1"], {}, "mentions 'h'"),
        ("ms from launch", ["1"], {}, "mentions 'ms'"),
        ("min_elapsed", ["1"], {}, "mentions 'min'"),
        ("time_yr", ["1"], {}, "mentions 'yr'"),
        ("DOY", ["193.5"], {}, "mentions 'doy'"),
        ("time [m]", ["1"], {}, "not a unit of time"),
        ("time", ["0", "-9999"], {}, "fill value"),
    ],
)
def test_times_that_are_not_certain_are_refused(seconds, heading, cells, options, expected):
    with pytest.raises(InputError, match="(?s)" + expected):
        seconds(heading, *cells, **options)


def test_fill_values_of_the_data_are_still_times(seconds):
    assert_array_equal(seconds("time", "0", "9999", missing=[0, 9999]), [0, 9999])
