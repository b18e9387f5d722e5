"""Units in headings and names, in the spellings of archives, and the option `unit`."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kinetica.diagnostics import Code, Findings, InputError
from kinetica.io.stored_state import stored_state_of
from kinetica.io.tables.name_units import split_name
from kinetica.io.tables.reader import table_from_data
from kinetica.io.tables.series import read_series
from kinetica.io.tables.unit_spellings import standard_spelling
from kinetica.units import is_unit, parse_unit


@pytest.fixture
def unit_of(read):
    def find(heading, option=None, column="2"):
        findings = Findings()
        table = read(f'time.s,"{heading}"\n0,30\n60,40\n')
        unit = read_series(table, column, "t", unit=option, findings=findings).unit
        return unit and parse_unit(unit), [warning.code for warning in findings.warnings]

    return find


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("CONC.O3.mol m-3", "mol/m3"),
        ("CONC.O3 [mol m-3]", "mol/m3"),
        ("CONC.A.ppth", "mmol/mol"),
        ("CONC.A.mol mol-1", "mol/mol"),
        ("ENV.pressure.Pa", "Pa"),
        ("ENV.temperature.K", "K"),
        ("ENV.air number density.mol m-3", "mol/m3"),
        ("EMIS.NO.mol m-3 s-1", "mol/m3/s"),
        ("PHOTO.O3_1.s-1", "1/s"),
        ("SURF.usr.effective radius.m", "m"),
        ("SURF.usr.particle number concentration.# m-3", "1/m3"),
        ("O3_ug/m3", "ug/m3"),
        ("O3_ugm3", "ug/m3"),
        ("O3_ug_m3", "ug/m3"),
        ("O3 nmol/mol", "ppb"),
        ("O3, PPBV", "ppb"),
        ("O3-ppb", "ppb"),
        ("NO2_pptv_ESRL", "ppt"),
        ("O3 (ppb) hourly mean", "ppb"),
        ("ozone in ppb", "ppb"),
        ("OH_molec_cm-3", "1/cm3"),
        ("P_hPa", "hPa"),
        ("T_K", "K"),
        ("Temp_C", "degC"),
        ("Temp(C)", "degC"),
        ("AirT deg C", "degC"),
        ("SZA_deg", "deg"),
        *((f"x [{each}]", "deg") for each in ("degs", "Degs", "Degrees", "degrees_north", "deg N")),
        *((f"x [{each}]", "degC") for each in ("C", "Deg_C", "degrees Celsius", "Degrees C")),
        *((f"x [{each}]", "K") for each in ("deg K", "degrees Kelvin", "KELVIN")),
        *((f"x [{each}]", "ppb") for each in ("PPBV", "Ppb", "ppb(v)", "Parts per billion")),
        *((f"x [{each}]", "ug/m3") for each in ("µgm-3", "UG/M3", "Micrograms/cubic meter")),
        ("x [molec_cm-3]", "1/cm3"),
        ("x [molecules per cm3]", "1/cm3"),
        ("x [per_second]", "1/s"),
        ("x [permil]", "‰"),
        ("x [HPA]", "hPa"),
        ("x [mM]", "mM"),
        ("k/h-1", "1/h"),
        ("jNO2/min-1", "1/min"),
        ("k/(1/h)", "1/h"),
        ("E/ppb/h", "ppb/h"),
        ("O3/ppb", "ppb"),
        ("O3/PPBV", "ppb"),
        ("O3/ug m-3", "ug/m3"),
        ("O3/(nmol/mol)", "ppb"),
        ("E/mol m-3 s-1", "mol/m3/s"),
        ("k/M-1 s-1", "1/M/s"),
        ("NO/NO2/ppb", "ppb"),
        ("p/hPa", "hPa"),
        ("T/K", "K"),
        ("Twall/C", "degC"),
        ("p/MPa", "MPa"),
        ("T/°C", "degC"),
        ("BLH/m", "m"),
        ("tau/h", "h"),
        ("r/µm", "um"),
        ("k/10-3 s-1", "1/ks"),
        ("OH/10⁶ cm⁻³", "1e6*cm-3"),
        ("O3 (10^12 cm-3)", "1/um3"),
        ("x [1e-9 mol/mol]", "ppb"),
        ("x [ppb by mass]", "ng/g"),
        ("F [kg/ha/yr]", "dg/m2/yr"),
        ("inlet 2.5 L/min", "L/min"),
    ],
)
def test_a_stated_unit_is_understood(unit_of, heading, unit):
    assert unit_of(heading) == (parse_unit(unit), [])


@pytest.mark.parametrize(
    "name",
    [
        *("site_m", "run h2", "O3_c", "HNO3_K", "J_NO2", "PHOTO.O3", "PM2.5", "k-1", "k_1e-4"),
        *(
            "NO/NO2",
            "CO/M",
            "OH/HO2",
            "O2/N2",
            "Na/K",
            "Ca/Mg",
            "O/C",
            "Ti/K",
            "C/N/K",
            "m/z",
            "z/L",
        ),
        *("dO3/dt", "k1/k-1", "PM2.5/PM10", "NO/(NO+NO2)", "isoprene/butene-1", "jNO2/s", "OH/cm3"),
    ],
)
def test_other_names_have_no_unit(unit_of, name):
    assert unit_of(name) == (None, [])


@pytest.mark.parametrize(
    "heading",
    [
        "CONC.O3.furlongs",
        "x [ppbC]",
        "VOC_ppbC",
        "NO2_ugN/m3",
        "Temp_F",
        "O3(ug/sm3)",
        "VOC/ppbC",
        "F/kg ha-1 a-1",
        "NO2/ug N m-3",
        "x [1e-9]",
        "F_kg ha-1 a-1",
        "NH3_ug_N_m3",
    ],
)
def test_an_unreadable_unit_is_refused_until_the_option_replaces_it(unit_of, heading):
    with pytest.raises(InputError, match=r"(?s)obs\.csv:1.*the option 'unit'"):
        unit_of(heading)
    assert unit_of(heading, "PPTV") == (parse_unit("ppt"), [])


def test_the_option_may_not_contradict_the_table_in_silence(unit_of):
    with pytest.raises(InputError, match="in ppb, not ppt"):
        unit_of("O3 [PPBV]", "ppt")
    assert unit_of("O3_ppbv", "ppt") == (parse_unit("ppt"), [Code.CONFLICT])
    assert unit_of("O3_ppbv", "nmol/mol") == (parse_unit("ppb"), [])


def test_doubtful_names_are_reported(unit_of):
    assert unit_of("CONC.O3") == (None, [Code.MISSING_UNIT])
    assert unit_of("RH_%") == (parse_unit("%"), [Code.ASSUMED_VALUE])
    assert unit_of("RH_%", "1") == (parse_unit("1"), [])


def test_a_single_letter_after_a_slash_is_reported(unit_of):
    assert unit_of("k/h") == (None, [Code.MISSING_UNIT])
    assert unit_of("k/h", "1/h") == (parse_unit("1/h"), [])


def test_the_option_may_say_that_a_pure_number_is_a_mole_fraction(unit_of):
    assert unit_of("O3 [1]", "mol/mol") == (parse_unit("mol/mol"), [])
    for heading, option in (("O3 [1]", "ppb"), ("q [g/kg]", "mmol/mol")):
        with pytest.raises(InputError, match="the table gives"):
            unit_of(heading, option)


def test_values_with_exponents_and_units_are_no_row_of_units(read):
    assert read("time [s],O3 [ppb]\n1e0 s,3e1 ppb\n2e0 s,4e1 ppb\n").column("O3").numbers()[0] == 30


@pytest.mark.parametrize(("quantity", "unit"), [("mole", "ppb"), ("mass", "ng/g")])
def test_the_standard_name_says_what_a_bare_factor_is(quantity, unit):
    attributes = {"units": "1e-9", "standard_name": f"{quantity}_fraction_of_ozone_in_air"}
    data = pytest.importorskip("xarray").Dataset({"O3": ("time", [30.0, 40.0], attributes)})
    assert parse_unit(table_from_data(data, "data").column("O3").unit) == parse_unit(unit)


def test_a_column_is_found_by_what_it_measures(read):
    table = read("t,PHOTO.O3.s-1,CONC.O3.mol m-3,NO_ppb,NO_ppt,ENV.pressure.Pa\n0,1,2,3,4,5\n")
    names = "O3", "PHOTO.O3", "NO [ppt]", "ENV.pressure", "CONC.O3.mol m-3"
    assert [table.column(name).numbers()[0] for name in names] == [2, 1, 4, 5, 2]
    with pytest.raises(InputError, match=r"its number \(4, 5\)"):
        table.column("NO")


def test_a_row_of_units_in_an_archives_spelling(read):
    table = read("Time,O3,T\nSeconds,PPBV,C\n0,30 PPBV,20\n")
    assert [column.unit for column in table.columns] == ["seconds", "ppb", "degC"]
    assert table.column("O3").numbers() == [30]


def test_a_table_to_start_from_may_have_units_in_its_names():
    table = {"CONC.O3.mol m-3": [1e-6], "CONC.CO [mol m-3]": [2e-6], "NO_ppb": [3.0]}
    units = {name: each.unit for name, each in stored_state_of(table, None).variables.items()}
    assert units == {"O3": "mol m-3", "CO": "mol m-3", "NO": "ppb"}


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    st.lists(
        st.sampled_from([*"_ ./-()3Cm%", "ppb", "deg", "ug", "per", "CONC.", "STP", " at ", "1e3"]),
        max_size=9,
    )
)
def test_any_text_is_kept_or_made_readable(parts):
    text = "".join(parts)
    assert standard_spelling(text) == text or is_unit(standard_spelling(text))
    assert split_name(text).subject in text
