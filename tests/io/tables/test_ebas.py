"""Flags and zones in EBAS files, and volumes at a standard state in any table."""

import numpy as np
import pytest

from kinetica.diagnostics import Code, Findings, InputError
from kinetica.io.tables.coordinates import named_axis
from kinetica.io.tables.series import read_series
from kinetica.units import parse_unit
from tests.io.tables.support import START

STATE = ("Volume std. temperature:  273.15 K", "Volume std. pressure:  1013.25 hPa")
AT_STATE = "ug/m3 at 273.15 K and 1013.25 hPa"


def ebas(ozone="ozone, nmol/mol", comments=(), flag="0.000"):
    variables = [
        "end_time of measurement, days from the file reference point",
        *(ozone, "temperature, K", "numflag, no unit", "nitrogen_dioxide, nmol/mol", "numflag"),
    ]
    header = [
        *("Doe, J.", "Institute", "Photometer", "EMEP", "1 1", "2008 07 11 2009 01 01", "0"),
        *("days from file reference point", "6", "1 1 1 1 1 1", "999 999 999 9.999 999 9.999"),
        *(*variables, "0", str(len(comments) + 1), *comments),
        "starttime endtime O3 T flag_O3 NO2 flag_NO2",
    ]
    rows = ["0 0.25 30 290 0.000 1 0.000", f"0.25 0.5 35 291 {flag} 2 0", "0.5 0.75 50 292 0 3 0"]
    return "\n".join([f"{len(header) + 1} 1001", *header, *rows])


@pytest.fixture
def ozone(read):
    def find(text, along=None, unit=None):
        table, findings = read(text), Findings()
        axis = along and named_axis(table, along)
        found = read_series(table, "O3", "t", axis=axis, start=START, unit=unit, findings=findings)
        return found, [warning.code for warning in findings.warnings]

    return find


@pytest.mark.parametrize(
    "flag", ["0.456", "0.999", "0.9", "0.640682", "0.460000000", "4.56E-01", "0.999100", "0.686"]
)
def test_an_invalid_flag_makes_a_gap_in_the_variables_before_it(read, ozone, flag):
    samples, warnings = ozone(ebas(flag=flag))
    assert (samples.values.tolist(), warnings) == ([30, 50], [Code.INCOMPLETE_DATA])
    table = read(ebas(flag=flag))
    gaps = [each.name for each in table.columns if np.isnan(each.numbers()).any()]
    assert gaps == ["O3", "T"]


@pytest.mark.parametrize("flag", ["0", "0.000000", "0.147", "0.559640", "0.456100", "0.41"])
def test_a_valid_flag_keeps_the_value(ozone, flag):
    samples, warnings = ozone(ebas(flag=flag))
    assert (samples.values.tolist(), warnings) == ([30, 35, 50], [])


@pytest.mark.parametrize(("zone", "hours"), [("UTC", 0), ("UTC+1", -1), ("Asia/Tokyo", -9)])
def test_the_zone_in_the_comments(ozone, zone, hours):
    for along, first in ((None, 0), ("endtime", 6)):
        samples, warnings = ozone(ebas(comments=[f"Timezone:   {zone}"]), along)
        assert (samples.knots[0], warnings) == ((first + hours) * 3600, [])


@pytest.mark.parametrize("zone", ["CET", "NZST", "local"])
def test_an_unknown_zone_in_the_comments_is_reported(ozone, zone):
    assert len(ozone(ebas(comments=[f"Timezone: {zone}"]))[1]) == 1


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (ebas("ozone, ug/m3", STATE), AT_STATE),
        (ebas("ozone, nmol/mol", STATE), "ppb"),
        (ebas("ozone, mg/l", STATE), "mg/l"),
        (
            ebas("ozone, ug/m3, Volume std. temperature=293.15 K", STATE),
            "ug/m3 at 20 degC and 1 atm",
        ),
        (
            ebas("O3, ug/m3, Volume std. temperature=ambient, Volume std. pressure=ambient", STATE),
            "ug/m3",
        ),
        (ebas("O3, ug m-3, at STP (273.15 K, 1013.25 hPa)"), AT_STATE),
        (ebas("O3, ug/sm3, 0 C and 1 atm"), AT_STATE),
        (ebas("O3, ug m-3, MassSTP", ["DATA_INFO: STP is 273.15 K and 1 atm"]), AT_STATE),
        (ebas("O3, cm-3, at 273.15 K and 1 atm"), "cm-3 at 0 degC and 1 atm"),
        (ebas("O3, ug m-3, standard deviation", ["Clock synchronized by NTP"]), "ug/m3"),
        (ebas("O3, ug m-3, ambient conditions", ["Others are at STP"]), "ug/m3"),
        ('time,"O3 [ug/Nm3 (0 °C, 101.325 kPa)]"\n0,1\n', AT_STATE),
        ("time,O3 [µg m-3 at 273.15K 1013.25hPa]\n0,1\n", AT_STATE),
    ],
    ids=lambda value: value[-20:] if "\n" not in value else "",
)
def test_a_stated_standard_state_is_a_part_of_the_unit(ozone, text, unit):
    samples, warnings = ozone(text)
    found, wanted = parse_unit(samples.unit), parse_unit(unit)
    assert (found.dimension, found.air, warnings) == (wanted.dimension, wanted.air, [])
    assert found.factor == pytest.approx(wanted.factor, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        ebas("O3, ug m-3, at STP"),
        ebas("O3, ug/sm3"),
        ebas("O3, ug/m3, reported at standard conditions"),
        ebas("ozone, ug/m3", ["Volume std. temperature: instrument internal"]),
        "time,O3 [ug/Nm3]\n0,1\n",
        "time,O3 [ug/m3 STP]\n0,1\n",
    ],
    ids=range(6),
)
def test_a_standard_state_without_numbers_is_refused_until_the_option_gives_them(ozone, text):
    with pytest.raises(InputError, match=r"at 273\.15 K and 1013\.25 hPa"):
        ozone(text)
    samples, warnings = ozone(text, unit=AT_STATE)
    assert (samples.unit, warnings) == (AT_STATE, [])
    assert ozone(text, unit="ug/m3")[1] == [Code.CONFLICT]


@pytest.mark.parametrize("heading", ["BC_STP [ug/m3]", "BC_ugm3_STP", "BC [ug/m3] at STP"])
def test_a_name_may_call_the_volume_standard(read, heading):
    with pytest.raises(InputError, match="standard volume"):
        read_series(read(f"time,{heading}\n0,1\n"), "2", "t", findings=Findings())


@pytest.mark.parametrize(
    "text",
    [ebas("O3, ug/m3", ["All data are at STP"]), "# at STP\ntime,O3 [ug/m3]\n0,1\n"],
    ids=len,
)
def test_a_standard_state_in_the_comments_is_reported_until_the_option_settles_it(ozone, text):
    assert ozone(text)[1] == [Code.ASSUMED_VALUE]
    for unit in ("ug/m3", AT_STATE):
        samples, warnings = ozone(text, unit=unit)
        assert (samples.unit, warnings) == (unit, [])


def test_the_remedy_for_a_mass_of_nitrogen_keeps_the_standard_state(ozone):
    text = ebas("ammonia, ug N/m3", STATE)
    with pytest.raises(InputError, match=r"'0\.071393 umol/m3'"):
        ozone(text)
    samples, warnings = ozone(text, unit="0.071393 umol/m3")
    # A mole of gas fills 22.414 L at this state.
    assert parse_unit(samples.unit).factor == pytest.approx(22.414 / 14.007 * 1e-9, rel=1e-4, abs=0)
    assert (parse_unit(samples.unit).air, warnings) == (1, [])
