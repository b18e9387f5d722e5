"""A run that starts late needs its inputs only from then on."""

import math

import pytest

MECHANISM = "species A, B\nR1: A -> B : j(A) * T / 300"
TABLE = "time [h],T [K],sza [deg],bare\n6,290,60,60\n12,300,20,20\n"
LATE = {"start": "6 h", "end": "12 h"}


@pytest.fixture
def late(loaded, write):
    path = str(write("obs.csv", TABLE))

    def load(sza="sza", **keys):
        angle = {"file": path, "column": sza} if sza.isidentifier() else sza
        environment = {"T": {"file": path, "column": "T"}, "M": 2.5e19, "sza": angle}
        output = {"derived": {"rate": "j(A)"}}
        case = {"time": LATE, "photolysis": {"A": {"l": 1e-3, "m": 1}}, "output": output}
        return loaded(MECHANISM, environment=environment, **case | keys)

    return load


@pytest.mark.parametrize(
    ("sza", "degrees"),
    [
        ("sza", 60),
        ("T / 290 {K} * 30 {deg}", 30),
        ("60 {deg} - (t - 6 {h}) * 90 {deg} / 1 {h}", 60),  # It is beyond one turn at t = 0.
        ("t * 70 {deg} / 1 {h}", 420),  # It is beyond one turn at the start.
    ],
)
def test_the_zenith_angle_need_not_be_known_at_zero(late, sza, degrees):
    assert late(sza).output("rate")[0] == 1e-3 * math.cos(math.radians(degrees))


def test_a_series_of_bare_degrees_is_still_refused(late, refusal):
    assert "radians" in refusal(late, "bare")[0].message


def test_a_series_must_still_cover_the_run(late, refusal):
    errors = refusal(late, time={"start": "5 h", "end": "12 h"})
    assert all("needs 18000 to 43200 s" in error.message for error in errors)


def test_times_take_what_varies_as_it_is_at_the_start(late):
    hours = "T / 290 {K} * 1 {h}"
    case = late(
        time={"start": "6 h", "end": f"8 * {hours}", "every": hours},
        events=[{"at": f"7 * {hours}", "add": {"A": 1e9}}],
        fixed={"B": {"value": 1e9, "until": f"7.5 * {hours}"}},
    )
    assembly = case.assembly
    moments = assembly.values([x.at for x in assembly.events.schedules], assembly.inputs.nominal)
    assert case.times == pytest.approx([6 * 3600, 7 * 3600, 8 * 3600])
    assert list(map(float, moments)) == pytest.approx([7.5 * 3600, 7 * 3600])
