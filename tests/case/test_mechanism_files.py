"""The parts of a mechanism that a case leaves without an effect."""

import math

import pytest

import kinetica
from kinetica.case.loading import load_case
from kinetica.diagnostics import InputError

CASE = {"environment": {"T": "300 K", "p": "1 atm"}, "initial": {"A": 1e9}, "time": {"end": "1 s"}}
HOSTED = "#EQUATIONS\nA = B : 0.5;\nA = C : on_dust(State_Het);\nA = D : wall(State_Het);"


def messages(mechanism, **more):
    return [w.message for w in load_case({**CASE, "mechanism": mechanism, **more}).warnings]


def test_calls_into_the_host_are_zero_with_a_warning(write):
    case = {**CASE, "mechanism": str(write("m.eqn", HOSTED))}
    with pytest.warns(kinetica.InputWarning, match="are taken to be zero: wall\n"):
        model = kinetica.load(case, {"environment.on_dust": "1.5 1/s"})
    assert float(model.run()["A"][-1]) == pytest.approx(1e9 * math.exp(-2), rel=1e-3)


def test_calls_into_the_host_that_are_given_draw_no_warning(write):
    files = [str(write("m.eqn", HOSTED)), str(write("own.kin", "let wall = 1"))]
    assert messages(files, parameters={"on_dust": 0}) == []


def test_any_other_call_without_a_formula_must_be_given(write):
    with pytest.raises(InputError, match=r"(?s)needs 'law'.*because no listed file defines"):
        messages(str(write("m.eqn", "#EQUATIONS\nA = B : law(1., humidity);")))


@pytest.mark.parametrize(
    ("text", "output", "is_used"),
    [
        ("let K = 2", {}, False),
        ("# nothing yet", {}, False),
        ("func f(x) = 2 * x", {}, False),
        ("func f(x) = 2 * x", {"derived": {"twice": "f([A])"}}, True),
        ("let k = 2", {}, True),
        ("param k = 2", {}, True),
        ("species C\nB -> C : 1", {}, True),
    ],
)
def test_a_listed_kin_file_of_which_nothing_is_used(write, text, output, is_used):
    files = [write("m.kin", "species A, B\ndefault k = 1\nA -> B : k"), write("more.kin", text)]
    found = messages(list(map(str, files)), output=output)
    assert any("more.kin' defines is used" in message for message in found) != is_used


@pytest.mark.parametrize(
    ("rate", "given", "count"),
    [
        ("1e-4 * RH / 100", {"RH": "80 %"}, 1),
        ("1e-4 * RH / 100", {"RH": 80}, 0),
        ("COS(angle * 3.14 / 180)", {"angle": "60 deg"}, 1),
        ("COS(angle)", {"angle": "60 deg"}, 0),
        ("1e-4 * br", {"br": 0.25}, 0),
    ],
)
def test_code_may_expect_per_cent_or_degrees(write, rate, given, count):
    found = messages(str(write("m.eqn", f"A = B : {rate};")), parameters=given)
    assert ["states no unit" in message for message in found] == [True] * count


@pytest.mark.parametrize(("T", "count"), [("300 K", 0), ("280 + t / 1 {h}", 1)])
def test_a_temperature_that_is_kept_from_the_start(write, T, count):
    text = "#INLINE F90_INIT\nT0 = TEMP\n#ENDINLINE\n#EQUATIONS\nA = B : 1e-4 * TEMP / T0;"
    environment = {"T": T, "M": 2e19}
    found = messages(str(write("m.eqn", text)), environment=environment)
    assert ["sets 'T0' once" in message for message in found] == [True] * count
