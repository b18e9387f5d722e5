"""Single dates and their time zones."""

from datetime import UTC, datetime

import pytest

from kinetica.diagnostics import InputError, Span
from kinetica.io.tables.dates import parse_instant
from tests.io.tables.support import START

HERE = Span("case.yaml", 3)


@pytest.mark.parametrize(
    "text",
    [
        "2008-07-11T04:14:00Z",
        "2008-07-11 04:14 UTC",
        "2008-07-11 12:14 UTC+8",
        "2008-07-11 12:14 UTC + 8",
        "2008-07-11T12:14:00.000+08:00",
        "2008-07-11 09:44:00 +0530",
        "2008-07-10 23:14 GMT−5",
        "2008/7/11 5:14 Europe/London",
        "2008-07-11 12:14 PM Asia/Kuala_Lumpur",
        "20080711T041400Z",
        "11-Jul-2008 04:14:00 UTC",
        "July 11, 2008, 4:14 am UTC",
    ],
)
def test_spellings_of_one_instant(text):
    assert parse_instant(text, HERE) == datetime(2008, 7, 11, 4, 14, tzinfo=UTC)


def test_a_day_alone_is_its_midnight():
    assert (
        parse_instant("2008-07-11 UTC", HERE) == parse_instant("2008-07-10 24:00Z", HERE) == START
    )


def test_a_stated_zone_wins_over_the_option():
    assert parse_instant("2008-07-11 08:00", HERE, "UTC+8") == START
    assert parse_instant("2008-07-11 00:00Z", HERE, "UTC+8") == START


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2008-07-11 04:14", "no time zone"),
        ("2008-07-11 04:14 CST", "'CST' is not a zone"),
        ("2008-07-11 04:14 Europe/../UTC", "not a zone"),
        ("2008-07-11 04:14 UTC+80", "not a zone"),
        ("2008-02-30 00:00Z", "no such day"),
        ("2008-07-11 25:00Z", "no such time"),
        ("11/07/2008 00:00Z", "ambiguous"),
        ("2008-10-26 01:30 Europe/London", "skip or repeat"),
        ("2008-03-30 01:30 Europe/London", "skip or repeat"),
        ("noon", "not a date"),
    ],
)
def test_instants_that_are_not_certain_are_refused(text, expected):
    with pytest.raises(InputError, match=rf"(?s)case\.yaml:3.*{expected}.*help"):
        parse_instant(text, HERE)
