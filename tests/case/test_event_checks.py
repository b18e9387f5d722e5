"""What is refused or warned of in events, releases and steady cases, without solving."""

import pytest

import kinetica

MECHANISM = """
phase aq: liquid
species A, B, C
species in aq: S, H+, OH-
family AB = A + B
fixed F = 1e10
A + F -> B : 1e-13
B -> C : 1e-3
S -> : 1e-3
<=> H+ + OH- : 1e-14
"""
BASE = {"phases": {"aq": {"water": "where(t < 10 {min}, 1 {g/m3}, 0)"}}}
ADD = {"add": {"A": 1}}
HELD = {"fixed": {"A": {"value": 1, "until": "2 min"}}}


@pytest.mark.parametrize(
    ("event", "keys", "message"),
    [
        (ADD, {}, "does not say when"),
        ({"every": "1 h", **ADD}, {}, "add 'at: TIME' for the first time"),
        ({"at": "1 s"}, {}, "changes nothing"),
        ({"at": "1 s", "when": "[A] > 1", **ADD}, {}, "both a time and a condition"),
        ({"at": "1 s", "every": "0 s", **ADD}, {}, "'every' must be above zero"),
        ({"at": "1 m", **ADD}, {}, "'at'"),
        ({"at": "1 s", "ad": {"A": 1}}, {}, "did you mean 'add'"),
        ({"at": "1 s", "add": {"Q": 1}}, {}, "'Q' is not a species"),
        ({"at": "1 s", "add": {"A": "1 K"}}, {}, "the amount of A"),
        ({"at": "1 s", "add": {"F": 1}}, {}, "fixed by the mechanism"),
        ({"at": "1 s", "add": {"H+": 1}}, {}, "charge balance"),
        ({"at": "1 s", "add": {"AB": 1}}, {}, "name its members"),
        ({"at": "1 s", "set": {"A": -1}}, {}, "sets A below zero"),
        ({"at": "20 min", "add": {"S": "1 uM"}}, {}, "'aq' is dry at event 1"),
        ({"at": "1 s", **ADD}, {"fixed": {"A": 1}}, "release it with 'until'"),
        ({"at": "1 s", **ADD}, HELD, "still held"),
        ({"at": "1 s", "set": {"A": 1}}, {"fixed": {"AB": 1}}, "'AB' is held"),
        ({"at": "1 s", **ADD}, {"time": "steady"}, "a steady state has no time"),
        ({"at": "2020-01-01 01:00 UTC", **ADD}, {}, "date at t = 0 is not known"),
        ({"when": "[A]", **ADD}, {}, "not a condition"),
        ({"when": "[A] == 5", **ADD}, {}, "not a condition"),
        ({"when": "1 > 2", **ADD}, {}, "cannot change"),
        ({"when": "[Q] > 1", **ADD}, {}, "Q"),
    ],
)
def test_events_that_make_no_sense(loaded, refusal, event, keys, message):
    assert message in str(refusal(loaded, MECHANISM, events=[event], **BASE, **keys)[0])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (HELD | {"time": "steady"}, "a steady state has no time"),
        (HELD | {"initial": {"A": 1}}, "also held"),
        ({"fixed": {"H+": {"value": 1e-5, "until": "1 s"}}}, "cannot be released"),
        ({"fixed": HELD["fixed"] | {"AB": 1}}, "already held"),
        ({"initial": {"A": {"value": 1, "until": "1 s"}}}, "unknown key"),
    ],
)
def test_releases_that_make_no_sense(loaded, refusal, keys, message):
    assert message in str(refusal(loaded, MECHANISM, **BASE, **keys)[0])


def test_an_event_may_have_a_date_and_overrides_reach_into_it(ozone, refusal):
    event = "date: 2020-01-01 00:00 UTC\nevents: [{at: 2020-01-01 02:00 UTC, add: {NO: 1}}]\ntime:"
    changes = {"events.1.add.NO": "2", "fixed.O2.until": "1 h"}
    spec = ozone(changes, "time:", event).assembly.spec
    assert (spec.events[0].at.value, spec.events[0].adds["NO"].value.value) == (7200, 2)
    assert (spec.chemistry.fixed["O2"].value.value, spec.chemistry.fixed["O2"].until.value) == (
        0.21,
        1,
    )
    assert "1 events" in str(refusal(ozone, {"events.2.at": "1 h"}, "time:", event)[0])


@pytest.mark.parametrize(
    ("condition", "is_instant"),
    [
        ("t == 1 {h}", True),
        ("t != 1 {h}", True),
        ("mod(t, 1 {day}) == 1 {h}", True),
        ("is_now(hours, 2)", True),
        ("floor(t / 1 {day}) == 2", False),
        ("max(0, sin(hours)) == 0", False),
        ("t > 1 {h}", False),
    ],
)
def test_an_equality_that_holds_for_an_instant(loaded, write, condition, is_instant):
    header = "species A\nlet hours = t / 1 {h}\nfunc is_now(a, b) = a == b\n"
    value = f"where({condition}, 1, 0)"
    in_case = loaded(header + "A -> : 1", emissions={"A": value}).warnings
    assert in_case.count("'events:") == is_instant
    assert loaded(f"{header}-> A : {value}").warnings.count("'events:") == is_instant
    if is_instant:
        with pytest.warns(kinetica.InputWarning, match="only for an instant"):
            kinetica.load_mechanism(write("alone.kin", f"{header}-> A : {value}"))


def test_a_steady_case_names_what_its_equations_read_of_the_time(loaded, write):
    series = {"file": str(write("obs.csv", "time [s],X\n0,280\n9,290\n")), "column": "X"}
    mechanism = "species A, B, C\nA + B + hv -> C : j(A) * 1e-12\nR2: C -> : 1 + sin(t / 1 {h})"
    keys = {"time": "steady", "environment": {"T": series}, "output": {"derived": {"warm": "T"}}}
    (warning,) = loaded(
        mechanism,
        sun={"latitude": "45 deg", "declination": "23 deg"},
        photolysis={"A": {"l": 1e-2}},
        fixed={"B": series},
        emissions={"A": "exp(-t / 1 {h})"},
        **keys,
    ).assembly.nominal_warnings
    names = warning.message.partition("t = 0: ")[2].split(", ")
    assert set(names) == {"the sun (sza)", "the fixed B", "the rate of R2", "the emission of A"}
    assert not loaded("species A\nA -> : 1", **keys).assembly.nominal_warnings
