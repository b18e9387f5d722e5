"""A series keeps the standard state of its table, and its options for dates have an effect."""

import pytest

from tests.io.tables.test_ames_times import ames

AIR = {"T": "298 K", "p": "800 hPa"}
DATE = "2020-03-05 07:00 UTC"


@pytest.fixture
def series(loaded, write):
    def load(text, date=DATE, **options):
        ozone = {"file": write("obs.txt", text), "column": "O3", "outside": "hold", **options}
        keys = {"environment": AIR, "fixed": {"O3": ozone}, "output": {"units": "ppb"}}
        return loaded("species O3, X\nO3 -> X : 1e-5\n", **keys, **({"date": date} if date else {}))

    return load


def test_a_mass_per_standard_volume_is_a_mixing_ratio_at_any_density(series):
    case = series(ames("Time, h", ozone="O3, ug m-3, at STP (273.15 K, 1013.25 hPa)"))
    value, _ = case.output("O3", at=0)
    assert value.expected == pytest.approx(30 * 22.414 / 47.997, rel=1e-4)
    assert not case.warnings


@pytest.mark.parametrize(
    ("text", "date"),
    [
        ("time [h],O3 [ppb]\n0,30\n1,40\n", DATE),
        ("time [h],O3 [ppb]\n0,30\n1,40\n", None),
        ("O3 [ppb]\n30\n", DATE),
        ("time,O3 [ppb]\n2020-03-05T07:00Z,30\n", DATE),
        ("time [h since 2020-03-05 UTC],O3 [ppb]\n7,30\n", DATE),
        (ames("Time_Start, hours"), DATE),
        (ames("Time_local, hours"), None),
    ],
    ids=range(7),
)
def test_a_timezone_with_no_effect_is_reported(series, text, date):
    assert "'timezone' has no effect" in series(text, date, timezone="UTC+2").warnings


@pytest.mark.parametrize(
    "text",
    [
        "time,O3 [ppb]\n2020-03-05 08:00,30\n2020-03-05 09:00,40\n",
        "time,O3 [ppb]\n2020-03-05T08:00+01:00,30\n2020-03-05T09:00+01:00,40\n",
        "date,time,O3 [ppb]\n2020-03-05,08:00,30\n2020-03-05,09:00,40\n",
        "time [h since 2020-03-05],O3 [ppb]\n8,30\n9,40\n",
        ames("Time_local, hours", rows="8 0 30\n9 0 40"),
    ],
    ids=range(5),
)
def test_a_timezone_that_places_the_times_or_agrees_with_them_is_not(series, text):
    case = series(text, timezone="Europe/Oslo")
    assert (case.output("O3", at=0), case.warnings) == ((30, "ppb"), "")


def test_the_remedy_for_an_unused_timezone_works(series):
    text, along = ames("Time_Start, hours"), "t0 [hours since 2020-03-05 00:00 UTC+1]"
    assert along in series(text, timezone="UTC+1").warnings
    case = series(text, along=along)
    assert (case.output("O3", at=0), case.warnings) == ((40, "ppb"), "")


def test_a_date_format_with_no_effect_is_reported(series):
    case = series("time [h],O3 [ppb]\n0,30\n1,40\n", date_format="%d/%m/%Y")
    assert "'date_format' has no effect" in case.warnings
