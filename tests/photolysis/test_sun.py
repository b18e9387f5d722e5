import jax
import numpy as np
import pandas as pd
import pytest

import kinetica

PHOTOLYSIS = "species A\nJ1: A + hv -> : j(A)"
MCM_FORM = {"A": {"l": 6.073e-5, "m": 1.743, "n": 0.474}}
ANGLES = {"derived": {"zenith": {"value": "sza", "unit": "deg"}, "rate": "j(A)"}}


def sunlit(load_text, latitude="0 deg", longitude="0 deg", **case):
    return load_text(
        PHOTOLYSIS,
        parameters={"latitude": latitude, "longitude": longitude},
        sun={"latitude": "latitude", "longitude": "longitude"},
        photolysis=MCM_FORM,
        initial={"A": 1e9},
        output=ANGLES,
        **case,
    )


@pytest.mark.parametrize(
    "year", [2024, *(pytest.param(y, marks=pytest.mark.slow) for y in (1960, 2049))]
)
def test_the_zenith_angle_is_pvlibs_all_over_the_world(load_text, year):
    solarposition = pytest.importorskip("pvlib.solarposition")
    start = f"{year}-01-01 00:00 UTC"
    model = sunlit(load_text, date=start, time={"end": "365 day", "every": "53 h"})
    for latitude, longitude in ((52, 13), (-34, 151), (40, -105), (-78, -60), (90, 0), (0, 359)):
        data = model.run({"latitude": latitude, "longitude": longitude, "initial.A": 0})
        times = pd.Timestamp(start) + pd.to_timedelta(data["time"].values, "s")
        reference = solarposition.spa_python(times, latitude, longitude)["zenith"]
        np.testing.assert_allclose(data["zenith"], reference, atol=0.02)


def test_a_time_zone_changes_nothing_and_east_is_positive(load_text):
    def borneo(**case):
        return sunlit(load_text, "4.98 deg", "117.8 deg", **case)

    day = {"end": "1 day", "every": "1 min"}
    universal = borneo(date="2008-07-11 00:00 UTC", time=day).run()
    noon = universal.isel(time=universal["zenith"].argmin("time"))
    assert noon["time"] / 60 == pytest.approx(4 * 60 + 14, abs=1)
    assert noon["zenith"] == pytest.approx(17.2, abs=0.15)
    for local in (
        borneo(date="2008-07-11 08:00 UTC+8", time=day),
        borneo(
            timezone="UTC+8",
            time={"start": "2008-07-11 08:00", "end": "2008-07-12 08:00", "every": "1 min"},
        ),
    ):
        np.testing.assert_allclose(local.run()["A"], universal["A"], rtol=1e-12)
    with pytest.raises(kinetica.InputError, match="zone"):
        borneo(date="2008-07-11 08:00", time=day)


@pytest.fixture(scope="module")
def solstice(load_text):
    time = {"end": "2 day", "every": "2 min"}
    return sunlit(load_text, date="2024-06-21 00:00 UTC", time=time, solver={"rtol": 1e-8})


@pytest.mark.parametrize(("latitude", "lit"), [(80, 1), (0, 0.5), (-80, 0)])
def test_the_mcm_form_through_polar_day_and_night(solstice, latitude, lit):
    data = solstice.run({"latitude": latitude})
    cosine = np.cos(np.radians(data["zenith"].values))
    by_day = np.maximum(cosine, 1e-9)
    rate = 6.073e-5 * by_day**1.743 * np.exp(-0.474 / by_day)
    assert np.mean(cosine > 0) == pytest.approx(lit, abs=0.005)
    np.testing.assert_allclose(data["rate"], rate, rtol=1e-9, atol=1e-30)
    assert (data["rate"].values[cosine <= 0] == 0).all()
    remaining = 1e9 * np.exp(-np.trapezoid(rate, data["time"]))
    assert data["A"][-1] == pytest.approx(remaining, rel=1e-6)


def test_the_gradient_by_latitude_passes_through_sunrise_and_polar_night(solstice):
    def last(latitude):
        return solstice.solve({"latitude": latitude})["A"][-1]

    for latitude in (80.0, 40.0, -80.0):
        difference = float(last(latitude + 0.01) - last(latitude - 0.01)) / 0.02
        assert jax.grad(last)(latitude) == pytest.approx(difference, rel=1e-5)


def test_a_declination_makes_t_solar_time_and_a_table_gives_the_rate(load_text, write):
    table = write("j.csv", "sza [deg],J [1/s]\n0,9e-5\n90,0\n")
    data = load_text(
        PHOTOLYSIS,
        sun={"latitude": "50 deg", "declination": "20 deg"},
        photolysis={"A": {"file": str(table), "column": "J"}},
        time={"end": "1 day", "every": "12 h"},
        output=ANGLES,
    ).run()
    np.testing.assert_allclose(data["zenith"], [110, 30, 110])
    np.testing.assert_allclose(data["rate"], [0, 6e-5, 0], atol=1e-18)


@pytest.mark.parametrize(
    ("sun", "message"),
    [
        ({"latitude": 50, "declination": "0 deg"}, "50 deg"),
        ({"latitude": "117 deg", "declination": "0 deg"}, "beyond 90"),
        ({"latitude": "50 deg", "longitude": "0 deg"}, "needs a date"),
        ({"latitude": "50 deg"}, "a longitude or a declination"),
    ],
)
def test_an_unclear_sun_is_refused(load_text, sun, message):
    with pytest.raises(kinetica.InputError, match=message):
        load_text(PHOTOLYSIS, sun=sun, photolysis=MCM_FORM, time={"end": "1 h"})
