"""The units and origins of times in ICARTT, NASA Ames and EBAS files."""

from datetime import UTC, datetime

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from kinetica.diagnostics import Code, Findings, InputError
from kinetica.io.tables.coordinates import named_axis
from kinetica.io.tables.dates import parse_instant
from kinetica.io.tables.series import read_series

SIX_O_CLOCK = datetime(2020, 3, 5, 6, tzinfo=UTC)
HOUR, DAY = 3600, 86400


def ames(first, second="flag, none", ozone="O3, ppbv", names="t0 t1 O3", rows="7 7.5 30\n8 8.5 40"):
    header = "17 1001\nDoe, J.\nInstitute\nPhotometer\nTEST\n1 1\n2020 03 05 2020 04 01\n0"
    return f"{header}\n{first}\n2\n1 1\n-9999 -9999\n{second}\n{ozone}\n0\n1\n{names}\n{rows}\n"


@pytest.fixture
def times(read):
    """The seconds after 06:00 UTC on the file's date, and the codes of the warnings."""

    def find(text, along=None, **options):
        table, findings = read(text, **options), Findings()
        axis = along and named_axis(table, along)
        samples = read_series(table, "O3", "t", axis=axis, start=SIX_O_CLOCK, findings=findings)
        return samples.knots.tolist(), [warning.code for warning in findings.warnings]

    return find


LINES = [  # each with its unit in seconds, and its origin in hours after the file's midnight
    ("days from file reference point", DAY, 0),
    ("end_time of measurement, days from the file reference point", DAY, 0),
    ("Start_UTC, hours UTC", HOUR, 0),
    ("Time, hours", HOUR, 0),
    ("Time_hr", HOUR, 0),
    ("Time (Decimal UT hours from 0 hours on day given by DATE)", HOUR, 0),
    ("Time in minutes from 00:00 UT", 60, 0),
    ("Time, h since midnight", HOUR, 0),
    ("Start_Time,Seconds after midnight", 1, 0),
    ("Start_UTC, seconds, Elapsed seconds from 0 hours UT on day: DATE", 1, 0),
    ("UTC_Start,seconds,Time_Start,seconds_from_utc_midnight", 1, 0),
    ("Time_Start, seconds, time from the GPS, 10 minutes mean", 1, 0),
    ("Time_Start, s, seconds since the start of the day of take-off", 1, 0),
    ("time (days since 2020-03-04 00:00:00 + 00:00)", DAY, -24),
    ("time (hours since 2020-03-05 00:00:00 - 05:00)", HOUR, 5),
    ("time (seconds since 2020-03-05 02:00:00 0:00)", 1, 2),
    ("Time, s, seconds since 2020-03-04, at the inlet", 1, -24),
    ("Time, seconds_since_2020-03-04", 1, -24),
    ("Time in hours since 00:00 UTC on 3 March 2020", HOUR, -48),
    ("Time (fractional days since March 1, 2020)", DAY, -96),
    ("Time, seconds since 1/1/2020", 1, -64 * 24),
    ("Time, s, from midnight on the date of take-off (2020-03-04)", 1, -24),
    ("Time, seconds, Unix time", 1, -18326 * 24),
    ("Time, seconds, from midnight UTC+8", 1, -8),
    ("Time_Start, seconds, number_of_seconds_from_0000_UTC", 1, 0),
    ("Time_Start, seconds, SECONDS FROM 00:00:00 GMT ON FLIGHT DATE TO END OF SAMPLING", 1, 0),
    ("Time_Start, seconds since 06:00 UTC", 1, 6),
    ("Time, seconds from noon UTC", 1, 12),
    ("Time, minutes after 0630 UT", 60, 6.5),
    ("Time, hours from 12Z on the given date", HOUR, 12),
    ("Time, seconds past 6 pm GMT", 1, 18),
    ("Time, seconds since 06:00 UTC+8", 1, -2),
    ("Time, seconds since 18:00 UTC on 2020-03-04", 1, -6),
    ("Time, s, from midnight (America/New_York)", 1, 5),
    ("Time in tenths of seconds from 0 UT", 0.1, 0),
    ("Time, hundredths of a second since midnight", 0.01, 0),
    ("Time_UTC (0.5 s)", 0.5, 0),
]


@pytest.mark.parametrize(("line", "unit", "origin"), LINES)
def test_the_first_variable(times, line, unit, origin):
    assert times(ames(line)) == ([x * unit + (origin - 6) * HOUR for x in (7, 8)], [])


@pytest.mark.parametrize(("line", "unit", "origin"), LINES)
def test_a_further_time(times, line, unit, origin):
    found = times(ames("Start, s", line, names="Start Time O3"), "Time")
    assert found == ([x * unit + (origin - 6) * HOUR for x in (7.5, 8.5)], [])


@pytest.mark.parametrize(
    "name", ["UTC", "Midpoint_UTC", "MidTime_UTsec", "STOPTIME", "Time_Mid", "endtime", "TC"]
)
def test_a_mid_point_counts_from_the_files_date_under_any_name(times, name):
    text = ames("STARTTIME, s", f"{name}, s", names=f"STARTTIME {name} O3")
    assert times(text, name) == ([7.5 - 6 * HOUR, 8.5 - 6 * HOUR], [])


@pytest.mark.parametrize(
    "line", ["t1, s, seconds since take-off", "t1, seconds, local time", "t1, s, plume age"]
)
def test_an_unknown_origin_is_reported_and_can_be_given(times, line):
    text = ames("t0, s", line, rows="7 100 30\n8 200 40")
    assert times(text, "t1") == ([100, 200], [Code.ASSUMED_VALUE])
    assert times(text, "t1 [s since 2020-03-05 07:00 UTC]") == ([3700, 3800], [])


def test_a_local_time_is_in_the_given_zone(times):
    assert times(ames("Time_local, hours"), timezone="UTC-5") == ([6 * HOUR, 7 * HOUR], [])


@pytest.mark.parametrize(
    "line",
    [
        "Fractional day",
        "JDAY, days",
        "t0, day of year",
        "UTC, hhmmss",
        "t0, days since January 1",
        "t0, seconds since 03/04/2020",
        "GPS_time, seconds of week",
        "t0, seconds of the year",
        "t0, tenths of hours",
        "t0, s, seconds x 10",
        "Time in units of 10 seconds",
        "t0, seconds since 2020-03-05 00:00 CST",
    ],
)
def test_an_unclear_time_is_refused_until_along_explains_it(times, line):
    with pytest.raises(InputError, match=r"(?s)obs\.csv:9.*unit of time.*along: t0"):
        times(ames(line))
    assert times(ames(line), "t0 [h since 2020-03-05 UTC]") == ([HOUR, 2 * HOUR], [])


@pytest.mark.parametrize(
    "line",
    [
        "Time, seconds, Beijing time",
        "Time (seconds from 00:00 NZST)",
        "Time_IST, seconds",
        "GPS_time, seconds",
        "Time, seconds, TAI",
        "Time, seconds, from midnight of the previous day",
        "Time, seconds from the first sample",
        "Time, seconds from the middle of the day",
        "Start_UTC, seconds since take-off",
        "Time, s, seconds from 0000 UTC (UTC-6)",
        "Time, s, minutes from midnight",
        "Time, seconds since 2020-03-05 noon",
    ],
)
def test_a_word_that_is_not_understood_is_reported_until_along_settles_it(times, line):
    assert times(ames(line)) == ([7 - 6 * HOUR, 8 - 6 * HOUR], [Code.UNKNOWN_UNIT])
    assert times(ames(line), "t0 [s since 2020-03-05 14:00:00 UTC+08:00]") == ([7, 8], [])


@pytest.mark.parametrize("zone", ["Beijing time", "NZST", "Central Standard Time", "local time"])
def test_the_option_timezone_explains_a_named_zone(times, zone):
    assert times(ames(f"Time, hours, {zone}"), timezone="UTC-5") == ([6 * HOUR, 7 * HOUR], [])


def test_the_cases_timezone_explains_no_unknown_word(times):
    found = times(ames("Time, hours, Picarro time"), case_timezone="UTC-5")
    assert found == ([HOUR, 2 * HOUR], [Code.UNKNOWN_UNIT])


@pytest.mark.parametrize("unit", ["none", "N/A", "unitless"])
def test_a_mid_point_with_no_unit_shares_that_of_the_first_variable(times, read, unit):
    text = ames("Start_UTC, hours", f"Midpoint, {unit}", names="Start_UTC Midpoint O3")
    assert times(text, "Midpoint") == ([1.5 * HOUR, 2.5 * HOUR], [])
    assert read(text).column("Midpoint").unit in (None, "1")


def test_any_other_column_with_no_unit_is_reported_if_it_is_the_time(times):
    assert times(ames("t0, s", "age, none"), "t1") == ([7.5, 8.5], [Code.ASSUMED_VALUE])


def test_a_stop_time_shares_the_origin_of_the_start(times):
    text = ames("Start_UTC, hours since 06:00 UTC", "Stop_UTC, hours")
    assert times(text, "t1") == ([7.5 * HOUR, 8.5 * HOUR], [])


def test_the_name_of_a_plain_tables_time_is_not_passed_over(times):
    text = "{},O3\n7,30\n8,40\n".format
    assert times(text("seconds since 09:00 UTC+1"), "1") == ([7, 8], [Code.ASSUMED_VALUE])
    with pytest.raises(InputError, match="of week"):
        times(text("GPS seconds of week"), "1")


def test_days_with_six_decimals_are_whole_seconds(times):
    text = ames("days from file reference point", rows="0.291667 0 30\n0.333333 0 40")
    assert times(text)[0] == [HOUR, 2 * HOUR]


@pytest.mark.parametrize("padding", ["\0\n", "\0" * 4096 + "\r\n", "\x1a\n\n", " \0\0\n\x1a"])
def test_padding_after_the_last_row_is_skipped(times, padding):
    assert times(ames("Time, h") + padding)[0] == [HOUR, 2 * HOUR]
    assert times("time [h],O3\n1,30\n2,40\n" + padding)[0] == [HOUR, 2 * HOUR]


@pytest.mark.parametrize(
    ("line", "heading"),
    [
        ("Ozone mixing ratio in ppb", "O3"),
        ("Ozone (ppb) at the inlet", "O3"),
        ("O3, mixing ratio of ozone, ppb", "O3"),
        ("O3_ppb", "O3"),
        ("ozone", "O3(ppb)"),
        ("ozone, ppb, Statistics=arithmetic mean", "O3"),
    ],
)
def test_a_unit_anywhere_in_the_header_is_kept(read, line, heading):
    assert read(ames("t0, s", ozone=line, names=f"t0 t1 {heading}")).column("O3").unit == "ppb"


def test_rates_are_not_times(read):
    for unit in ("per_second", "s-1", "1/s"):
        column = read(ames("t0, s", f"j_start, {unit}")).column("t1")
        assert (column.epoch, column.time_doubt) == (None, None)


def test_a_spaced_offset_is_read_in_a_single_date_but_not_in_a_column(times):
    assert parse_instant("2020-03-05 08:00:00 + 02:00", None) == SIX_O_CLOCK
    with pytest.raises(InputError):
        times("time,O3\n2020-03-05 10:00 - 11:00,30\n")


WORDS = [
    "time",
    "days",
    "s",
    "since",
    "from",
    "0",
    "hours",
    "UTC+8",
    "local",
    "2020",
    "2020-03-05",
    "00:00",
    "(",
    ")",
    ",",
    "year",
    "doy",
    "+",
    "on",
    "noon",
    "25:61",
    "0630",
    "pm",
    "UTC",
    "tenths of",
    "none",
    "Asia/Nowhere",
]


@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.sampled_from(WORDS), min_size=1, max_size=8).map(" ".join))
def test_any_line_is_read_or_refused(times, line):
    for text, along in ((ames(line), None), (ames("t0, s", line), "t1")):
        try:
            knots, _ = times(text, along)
        except InputError as error:
            assert error.diagnostics[0].span.line in (9, 13, 17)
        else:
            assert knots[0] < knots[1]
