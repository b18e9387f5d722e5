"""Budgets and sensitivities read times and positions in the same way."""

import pytest

from kinetica import InputError
from kinetica.analysis.locations import parse_position, parse_position_or_range, parse_time
from kinetica.diagnostics import Code, Span

SPAN = Span("--at")


@pytest.mark.parametrize("given", ["2 h", "2h", "120 min", "7200", 7200, 7.2e3])
def test_a_time_is_in_seconds(given):
    assert parse_time(given, SPAN) == 7200


@pytest.mark.parametrize("given", ["2 km", "2km", "2000", 2000, "2e5 cm"])
def test_a_position_is_in_centimetres(given):
    assert parse_position(given, SPAN) == pytest.approx(2e5)
    assert parse_position_or_range(given, SPAN) == pytest.approx([2e5])


@pytest.mark.parametrize("given", ["1 to 2 km", "1000 m to 2 km", (1000, 2000), ["1 km", 2000]])
def test_a_range_has_two_ends(given):
    assert parse_position_or_range(given, SPAN) == pytest.approx([1e5, 2e5])


@pytest.mark.parametrize(
    ("parse", "given"),
    [
        (parse_time, "1 m"),
        (parse_time, "noon"),
        (parse_position, "2 K"),
        (parse_position_or_range, "1 to 2 s"),
        (parse_position_or_range, "1 to 2 to 3 km"),
        (parse_position_or_range, []),
    ],
)
def test_anything_else_is_refused(parse, given):
    with pytest.raises(InputError) as caught:
        parse(given, SPAN)
    assert [found.code for found in caught.value.diagnostics] == [Code.INVALID_VALUE]
