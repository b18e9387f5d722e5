"""jpl_activation() keeps its default T0 of 300 K, and warns that JPL 19 has another."""

import warnings

import pytest

import kinetica

CALL = "jpl_activation(3.7e-14, 3.9e-31, 7.2, 1.5e-13, 4.8{})"
OWN = "func jpl_activation(a, b, c, d, e) = a\n"


def lines_warned_of(load):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        load()
    found = [each.message.diagnostic for each in caught if "298 K" in str(each.message)]
    return [each.span.line for each in found]


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        (f"2 A -> : {CALL.format('')}", [2]),
        (f"2 A -> : 1e-12\nlet unused = 2 * {CALL.format('')}", [3]),
        (f"func k() = {CALL.format('')}\n2 A -> : k()", [2]),
        (f"2 A -> : {CALL.format(', 300')}", []),
        (f"2 A -> : {CALL.format(', T0 = 298')}", []),
        (f"{OWN}2 A -> : {CALL.format('')}", []),
    ],
)
def test_a_call_without_t0_warns_where_it_stands(write, text, lines):
    path = write("m.kin", f"species A\n{text}")
    case = {"mechanism": path, "environment": {"T": 250, "M": 2e19}, "time": {"end": 1}}
    assert lines_warned_of(lambda: kinetica.load_mechanism(path)) == lines
    for _ in ("cold", "warm"):
        assert lines_warned_of(lambda: kinetica.load(case)) == lines


def test_a_call_in_the_case_warns_too(load_text):
    case = {"environment": {"T": 250, "M": 2e19, "k": CALL.format("")}, "time": {"end": 1}}
    assert len(lines_warned_of(lambda: load_text("species A\n2 A -> : k", **case))) == 1
