import jax
import numpy as np
import pytest

from kinetica import InputWarning
from kinetica.symbolic.graph import toposort

TIGHT = {"rtol": 1e-8, "atol": 1e-8}
CLOCK = "species O3, dose\n-> dose : rate = [O3] / 1 {s}"
DAY = 86400
J4 = {"l": 1.165e-2, "m": 0.244, "n": 0.267}
J1 = {"l": 6.073e-5, "m": 1.743, "n": 0.474}


def close(expected, rel=1e-6):
    return pytest.approx(expected, rel=rel, abs=1e-7)


@pytest.fixture
def series(write):
    def named(text, column="O3", **options):
        return {"file": write("obs.csv", text), "column": column, **options}

    return named


def test_species_environment_and_photolysis_follow_their_series(load_text, series):
    table = (
        "time [min],X,T [degC],j [1/min],jump\n"
        "0,10,0,0,1\n1,30,20,1.2,1\n1.0001,30,20,1.2,1e6\n3,0,-20,0.6,1e6\n"
    )
    data = load_text(
        "species L, S, H, J, A, linear, stepwise, warmth, jumped\n"
        "L -> linear : 1\nS -> stepwise : 1\nJ -> jumped : 1\n"
        "-> warmth : (T - 273.15) * 1 {molecule/cm3/s/K}\nA + hv -> : j(A)\nH -> : 1",
        environment={"T": series(table, "T")},
        photolysis={"A": series(table, "j", interpolation="step")},
        fixed={
            "L": series(table, "X"),
            "S": series(table, "X", interpolation="step"),
            "J": series(table, "jump"),
        },
        initial={"A": 1},
        time={"at": [30, 120, 180]},
        solver=TIGHT,
    ).run()
    assert data.S.values[:3] == close([10, 10, 30])
    assert data.L.values[[0, 1, 3]] == close([10, 20, 0])
    assert data.linear.values[[1, 3]] == close([450, 1200 + 0.006 * 30 + 119.994 * 15])
    assert data.stepwise.values == close([0, 300, 2400, 4200])
    assert data.warmth.values[-1] == close(600 + 0.006 * 20)
    assert data.A.values == close(np.exp([0, 0, -1.2, -2.4]))
    assert data.jumped.values[-1] == close(60 + 0.003 * (1 + 1e6) + 119.994e6)


@pytest.mark.parametrize("interpolation", ["linear", "step"])
def test_series_with_different_gaps_keep_their_values_and_share_their_breaks(
    loaded, series, interpolation
):
    table = "time,A,B\n0,,1\n10,2,\n20,,4\n30,8,5\n40,9,\n"
    options = {"interpolation": interpolation, "outside": "hold"}
    case = loaded(
        "species A, B, C\nA + B -> C : 1e-12",
        fixed={name: series(table, name, **options) for name in "AB"},
    )
    found = [[case.output(name, at=t)[0] for t in (5, 15, 25, 35)] for name in "AB"]
    linear, step = [[2, 3.5, 6.5, 8.5], [1.75, 3.25, 4.5, 5]], [[2, 2, 2, 8], [1, 1, 4, 5]]
    assert found == (linear if interpolation == "linear" else step)
    nodes = toposort([term for term, _ in case.assembly.system.tendency.terms])
    assert sum(node.op == "search" for node in nodes) == 1


def test_a_family_is_held_as_a_total_and_shared_out_by_the_chemistry(load_text, series):
    data = load_text(
        "species NO, NO2, HNO3\nfamily NOx = NO + NO2\n"
        "NO -> NO2 : 3e-3\nNO2 -> NO : 1e-3\nNO -> HNO3 : 5e-3\nNO2 -> HNO3 : 5e-3",
        fixed={"NOx": series("time,NOx\n0,100\n1000,300\n", "NOx")},
        initial={"NO": 1},
        time={"end": 1000, "every": 250},
        solver=TIGHT,
    ).run()
    t = data.time.values
    total = 100 + 0.2 * t
    assert (data.NO + data.NO2).values == close(total, rel=1e-12)
    assert data.NO2.values == close(total * 0.75 * (1 - np.exp(-4e-3 * t)))
    assert data.HNO3.values == close(5e-3 * (100 * t + 0.1 * t**2))


def test_a_family_outlasts_a_total_of_zero_and_a_fast_loss(load_text, series):
    data = load_text(
        "species A, B\nfamily F = A + 2 B\nA -> 0.5 B : 1\nB -> : 10",
        fixed={"F": series("time,F\n0,0\n100,0\n200,1e10\n300,0\n400,1e10\n", "F")},
        time={"end": 400, "every": 50},
    ).run()
    assert (data.A + 2 * data.B).values == close(np.array([0, 0, 0, 5, 10, 5, 0, 5, 10]) * 1e9)
    # The slowest mode of the chemistry is what remains.
    assert (data.B / data.A).values[-1] == close(0.5 / 9, rel=1e-4)


def test_a_repeated_day_and_a_spin_up(load_text, series):
    table = "time [h],E\n0,0\n6,0\n12,4\n18,2\n"
    data = load_text(
        "species linear, stepwise, clock, decaying\ndecaying -> : 1 / 1 {day}",
        emissions={
            "linear": series(table, "E", repeat="1 day"),
            "stepwise": series(table, "E", repeat="1 day", interpolation="step"),
            "clock": "t / 86400",
        },
        initial={"decaying": 1},
        time={"end": "2 day", "every": "1 day", "spin_up": 3},
        output={"derived": {"since": "integral([decaying])"}},
        solver=TIGHT,
    ).run()
    assert list(data.time) == [0, DAY, 2 * DAY]
    assert data.linear.values == close(1.5 * DAY * np.array([3, 4, 5]))
    assert data.stepwise.values == close(1.5 * DAY * np.array([3, 4, 5]))
    assert data.clock.values == close(DAY * np.array([1.5, 2, 3.5]))
    assert data.decaying.values == close(np.exp([-3, -4, -5]))
    assert data.since.values[0] == 0


@pytest.mark.slow
def test_scaled_light_is_finite_through_sunrise_and_the_polar_day_and_night(load_text, series):
    model = load_text(
        "species NO2, NO, O3, O1D\nNO2 + hv -> NO : j(NO2)\nNO -> NO2 : 1e-3\n"
        "O3 + hv -> O1D : j(O1D)",
        parameters={"latitude": "50 deg", "declination": "0 deg"},
        sun={"latitude": "latitude", "declination": "declination"},
        photolysis={"NO2": J4, "O1D": J1},
        light={
            "scale_to": {
                "NO2": series("time [h],J\n0,1e-5\n6,1e-5\n12,5e-3\n18,1e-5\n", "J", repeat="1 day")
            }
        },
        initial={"NO2": 1e10, "O3": 1e12},
        time={"end": "3 day", "every": "1 h"},
        output={"derived": {"j": "j(O1D)", "sza": "sza"}},
    )
    slopes = jax.jit(jax.grad(lambda values: model.solve(values)["O1D"][-1]))
    for latitude, declination, is_lit in (
        (50.0, 0.0, True),
        (80.0, 23.0, True),
        (80.0, -23.0, False),
    ):
        values = {"latitude": latitude, "declination": declination}
        data = model.run(values)
        assert np.isfinite(data.to_array()).all()
        assert (data.j.values[data.sza.values >= np.pi / 2] == 0).all()
        assert data.j.max() < 10 * J1["l"]
        assert (data.O1D.values[-1] > 0) == is_lit
        found = slopes(values)
        assert np.isfinite(list(found.values())).all()
        assert (found["latitude"] != 0) == is_lit


def test_light_is_scaled_to_one_measured_rate_which_spares_the_others(loaded, series):
    table = "time [h],NO2,HONO\n0,1e-5,0\n12,4e-3,1e-3\n24,1e-5,0\n"
    case = loaded(
        "species A\nA -> : j(NO2) + j(O1D) + j(HONO)",
        sun={"latitude": "0 deg", "declination": "0 deg"},
        photolysis={"NO2": J4, "O1D": J1, "HONO": series(table, "HONO")},
        light={"scale_to": {"NO2": series(table, "NO2")}},
        output={"derived": {name: f"j({name})" for name in ("NO2", "O1D", "HONO")}},
    )

    def clear(j, cosine):
        return j["l"] * cosine ** j["m"] * np.exp(-j["n"] / cosine)

    noon = [case.output(name, at=DAY / 2)[0] for name in ("NO2", "O1D", "HONO")]
    assert noon == [4e-3, clear(J1, 1) * 4e-3 / clear(J4, 1), 1e-3]
    assert case.output("O1D", at=3600)[0] == 0
    assert case.output("O1D", at=6.1 * 3600)[0] == 10 * clear(J1, np.sin(np.pi / 120))


def test_data_must_cover_the_run_unless_they_are_held(loaded, series, refusal):
    table = "time,O3\n100,10\n200,50\n"
    (error,) = refusal(loaded, CLOCK, fixed={"O3": series(table)})
    assert "cover 100 to 200 s, but the run needs 0 to 3600 s" in error.message
    case = loaded(CLOCK, fixed={"O3": series(table, outside="hold")})
    assert [case.output("O3", at=t)[0] for t in (0, 150, 3600)] == [10, 30, 50]
    assert loaded(CLOCK, fixed={"O3": series("time [h],O3\n0,1\n1,2\n")}).warnings == ""


def test_data_must_cover_the_period_of_a_spin_up_or_a_repeat(loaded, series, refusal):
    table = "time [h],O3\n0,1\n1,2\n"
    time = {"end": "1 h", "spin_up": 2}
    assert "86400" in refusal(loaded, CLOCK, fixed={"O3": series(table)}, time=time)[0].message
    assert "86400" in refusal(loaded, CLOCK, fixed={"O3": series(table, repeat="1 d")})[0].message
    assert "first period" in loaded(CLOCK, fixed={"O3": series(table, repeat=60)}).warnings
    assert "above zero" in refusal(loaded, CLOCK, fixed={"O3": series(table, repeat=0)})[0].message


def test_a_constraint_must_name_one_species_once(loaded, series, refusal):
    mechanism, table = "species TOLUENE, O3, A", "time,O3\n0,1\n3600,2\n"
    (error,) = refusal(loaded, mechanism, fixed={"TOLUEN": series(table)})
    assert error.remedy == "did you mean 'TOLUENE'?"
    (error,) = refusal(loaded, mechanism, fixed={"O3": series(table)}, initial={"O3": 1})
    assert "also held under 'fixed'" in error.message


def test_bad_rows_are_named_on_loading(loaded, series, refusal):
    table = "time,O3\n0,1\n10,NaN\n20,-9999\n30,2\n30,3\n3600,2\n"
    said = "\n".join(map(str, refusal(loaded, CLOCK, fixed={"O3": series(table)})))
    for part in ("fill value (line 4)", "line 5 and line 6", "no value on line 3"):
        assert part in said
    mended = series(table.replace("30,3\n", ""), missing=-9999)
    case = loaded(CLOCK, fixed={"O3": mended})
    assert "lines 3" in case.warnings
    assert case.output("O3", at=15)[0] == 1.5


def test_what_becomes_impossible_during_the_run_is_refused(loaded, refusal):
    environment = {"T": "300 - t / 6", "M": 1e19}
    (error,) = refusal(loaded, "species A\nA -> : exp(-1 / T)", environment=environment)
    assert "'T' must be above zero, but by t = 1809 s" in error.message


def test_a_spreadsheets_day_numbers_are_not_silently_seconds(loaded, series):
    rows = ",O3\n45456,1\n45456.125,4\n"
    assert (
        "day numbers" in loaded(CLOCK, fixed={"O3": series("time" + rows, outside="hold")}).warnings
    )
    fixed = {"O3": series("time [days since 1899-12-30 UTC]" + rows)}
    case = loaded(CLOCK, fixed=fixed, date="2024-06-13 00:00 UTC")
    assert (case.warnings, case.output("O3", at=3600)[0]) == ("", 2)


def test_negative_measurements_are_pointed_out(load_text, series):
    with pytest.warns(InputWarning, match="negative in 1 of its rows"):
        load_text(CLOCK, fixed={"O3": series("time,O3\n0,-1\n10,5\n")}, time={"end": 10})


@pytest.mark.parametrize(
    ("table", "column"),
    [
        ("time [UTC+8],O3 [ppb]\n2008-07-11 08:00,1\n2008-07-11 09:00,3\n", "O3"),
        ("date,time,O3_ppbv\n2008-07-11,00:00,1\n2008-07-11,01:00,3\n", "O3_ppbv"),
    ],
)
def test_dated_rows_count_from_the_start(loaded, series, table, column):
    case = loaded(
        CLOCK,
        timezone="UTC",
        environment={"M": 1e19},
        fixed={"O3": series(table, column)},
        time={"start": "2008-07-11 00:00", "end": "2008-07-11 01:00"},
    )
    assert case.output("O3", at=1800) == (2e10, "molecule/cm3")
