import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kinetica.constants import AVOGADRO, BOLTZMANN
from kinetica.diagnostics import InputError, Span
from kinetica.units import (
    DIMENSIONLESS,
    FREQUENCY,
    LENGTH,
    MASS,
    MOLARITY,
    NUMBER_DENSITY,
    PRESSURE,
    TEMPERATURE,
    TIME,
    VELOCITY,
    Dimension,
    Unit,
    is_mass_ratio,
    is_unit,
    parse_unit,
)

BIMOLECULAR = LENGTH**3 / TIME


@pytest.mark.parametrize(
    ("spellings", "factor", "dimension", "air"),
    [
        ("cm3/molecule/s,cm3 molecule-1 s-1,cm^3/(molec s),cm**3/s", 1, BIMOLECULAR, 0),
        ("cm³ molecule⁻¹ s⁻¹,cm3·molec−1·s−1,cm3.s-1,cm^(3)*s^(-1)", 1, BIMOLECULAR, 0),
        ("m3 mol-1 s-1", 1e6 / AVOGADRO, BIMOLECULAR, 0),
        ("/s,1/s,s-1,Hz,sec^-1", 1, FREQUENCY, 0),
        ("1/(M s),/M/s,M-1 s-1,L/mol/s,dm3 mol-1 s-1,l/(mol*s)", 1, FREQUENCY / MOLARITY, 0),
        ("uM,µM,μM,umol/L,nmol/mL", 1e-6, MOLARITY, 0),
        ("M2/atm,mol2/L2/atm,(mol/L)^2/atm", 1 / 1013250, MOLARITY**2 / PRESSURE, 0),
        ("mol/m3/Pa", AVOGADRO / 1e7, NUMBER_DENSITY / PRESSURE, 0),
        ("mol/m2/s", AVOGADRO / 1e4, LENGTH**-2 / TIME, 0),
        ("ppb,ppbv,nmol/mol,nmol mol-1", 1e-9, NUMBER_DENSITY, 1),
        ("ppt,pptv,pmol/mol", 1e-12, NUMBER_DENSITY, 1),
        ("1/ppb/s,1/(nmol/mol)/s", 1e9, BIMOLECULAR, -1),
        ("ppb/h", 1e-9 / 3600, NUMBER_DENSITY / TIME, 1),
        ("molecule/cm3,#/cc,cm-3", 1, NUMBER_DENSITY, 0),
        ("g/mol,Da", 1 / AVOGADRO, MASS, 0),
        ("hPa,mbar,mb", 1000, PRESSURE, 0),
        ("Torr", 1013250 / 760, PRESSURE, 0),
        ("day,d,days", 86400, TIME, 0),
        ("mm/h", 0.1 / 3600, VELOCITY, 0),
        ("DU", 2.6867e16, LENGTH**-2, 0),
        ("degC/km", 1e-5, TEMPERATURE / LENGTH, 0),
        ("g/kg,‰,L/m3", 1e-3, DIMENSIONLESS, 0),
        ("1,m3/m3,rad", 1, DIMENSIONLESS, 0),
        ("deg,°,degrees", math.pi / 180, DIMENSIONLESS, 0),
        ("cm/s^0.5,cm s^(-1/2)", 1, LENGTH / TIME**0.5, 0),
    ],
)
def test_spellings(spellings, factor, dimension, air):
    for text in spellings.split(","):
        unit = parse_unit(text)
        assert (unit.dimension, unit.air, unit.offset) == (dimension, air, 0), text
        assert unit.factor == pytest.approx(factor, rel=1e-14, abs=0), text


def test_celsius_has_an_offset():
    assert parse_unit("°C") == parse_unit("degC") == Unit(1, 273.15, TEMPERATURE, 0)


def test_round_factors_are_exact():
    assert [parse_unit(text).factor for text in ("km", "um", "L", "ppb")] == [1e5, 1e-4, 1e3, 1e-9]


def test_the_gas_constant():
    assert BOLTZMANN / parse_unit("J/mol/K").factor == pytest.approx(8.314462618, rel=1e-9)


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("hpa", "hPa"),
        ("C", "degC"),
        ("cms-1", "cm s-1"),
        ("J/mol K", "J/(mol K)"),
        ("m^99999999999", "power"),
        ("((m^9)^9)^9", "power"),
        ("mol^24 mol^24", "too large"),
        ("m*" * 5000, "longer than"),
        ("", "incomplete"),
        ("m/", "incomplete"),
        ("1e6 m", "1e6*m"),
        ("1e-9", "'ppb' for a mole fraction"),
        ("0.0*m", "too small"),
        ("ugC/m3", "'0.083257 umol/m3'"),
        ("ug N/m3", "'0.071393 umol/m3'"),
        ("ug m-3 as S", "'0.031192 umol m-3'"),
        ("kg N/ha/yr", "'0.071393 kmol/ha/yr'"),
        ("ppbC", "'0.50000 ppb' with two"),
        ("ug/Nm3", "'ug/m3 at 273.15 K and 1013.25 hPa'"),
        ("ug sm-3", "'ug m-3 at 273.15 K and 1013.25 hPa'"),
        ("ug/m3 (STP)", "'ug/m3 at 273.15 K and 1013.25 hPa'"),
        ("ppb at 273 K and 1 atm", "per volume"),
        ("ug/m3 at 0 K and 1 atm", "unclear"),
        ("molecuels", "'molecules'"),
        ("10 m", "out of place"),
        ("ppb^0.5", "fractional"),
    ],
)
def test_refusals_name_the_cause(text, says):
    with pytest.raises(InputError) as raised:
        parse_unit(text, Span("case.yaml", 3))
    assert says in str(raised.value)
    assert "case.yaml:3" in str(raised.value)


def test_thirds_add_up():
    third = LENGTH ** (1 / 3)
    assert third * third * third == third**3 == LENGTH


@settings(derandomize=True, deadline=None)
@given(st.builds(Dimension, *[st.integers(-9, 9)] * 5))
def test_a_dimension_prints_as_its_internal_unit(dimension):
    assert parse_unit(str(dimension)) == Unit(1, 0, dimension, 0)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.lists(st.sampled_from([*"()/*^.-1239 ", "m", "mol", "L", "ppb", "degC", "²"])))
def test_any_text_is_a_unit_or_a_diagnostic(pieces):
    try:
        unit = parse_unit("".join(pieces))
    except InputError as error:
        assert error.diagnostics[0].remedy
    else:
        assert 0 < unit.factor < math.inf


def test_sizes_agree_with_pint():
    registry = pytest.importorskip("pint").UnitRegistry(system="cgs")
    names = (
        "km mm um nm micron angstrom kg mg ms min hour day week year kHz mL cc N kJ erg kcal eV "
        "mW hPa mbar barye atm torr mmHg dalton mrad degree percent mK"
    )
    for name in names.split():
        theirs = registry.Quantity(1, name).to_base_units()
        powers = [
            theirs.dimensionality[f"[{b}]"] for b in ("length", "mass", "time", "temperature")
        ]
        assert parse_unit(name).factor == pytest.approx(theirs.magnitude, rel=1e-8, abs=0), name
        assert parse_unit(name).dimension == Dimension(*powers), name


@pytest.mark.parametrize(
    ("text", "factor"),
    [("g/kg", 1e-3), ("kg kg-1", 1), ("ng/g", 1e-9), ("ppbm", 1e-9), ("ppmw", 1e-6)],
)
def test_a_mass_ratio_is_a_pure_number(text, factor):
    assert is_mass_ratio(text)
    assert parse_unit(text) == Unit(factor, 0, DIMENSIONLESS, 0)


@pytest.mark.parametrize("text", ["ppb", "mol/mol", "%", "1", "g/mol", "ug/m3", "m3/m3", "what"])
def test_other_units_are_no_mass_ratios(text):
    assert not is_mass_ratio(text)


@pytest.mark.parametrize("text", ["UV", "psi", "ft", "miles", "ppbx", "mph", "ueq/L", "gpm", "lb"])
def test_no_other_unit_is_offered_for_an_unknown_one(text):
    with pytest.raises(InputError) as raised:
        parse_unit(text)
    assert "did you mean" not in str(raised.value)


@pytest.mark.parametrize(
    ("text", "same"),
    [("kg/ha/yr", "dg/m2/yr"), ("t/km2/yr", "g/m2/yr"), ("kt ha-1", "kg/dm2")],
)
def test_hectares_and_tonnes(text, same):
    assert parse_unit(text) == parse_unit(same)


@pytest.mark.parametrize("text", ["t", "/ t", "/t/m2", "/ ha", "/kt", "t/h"])
def test_a_name_in_a_formula_is_no_tonne_or_hectare(text):
    assert not is_unit(text)


def test_a_standard_volume_is_an_amount_of_air():
    loschmidt = 2.686780111e19
    for state in ("273.15 K and 1013.25 hPa", "0 °C and 1 atm"):
        unit = parse_unit(f"ug/m3 at {state}")
        assert unit.factor == pytest.approx(1e-12 / loschmidt, rel=1e-9, abs=0)
        assert (unit.dimension, unit.air) == (MASS * NUMBER_DENSITY, 1)
