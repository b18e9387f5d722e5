import pytest

from kinetica.diagnostics import Findings
from kinetica.expressions.dimensions import DimensionChecker
from kinetica.expressions.symbols import Origin
from kinetica.io.kin import library, parse_kin, parse_value
from kinetica.mechanism.references import symbol_table
from kinetica.units import DIMENSIONLESS, LENGTH, MOLARITY, NUMBER_DENSITY, TIME, parse_unit

MECHANISM = """
phase aq: liquid
phase ice: surface
species A, B
species in aq: H+, X
species in ice: S
family dissolved = X + 2 H+
family total = A + X
param scale = 2000
param height = 2 {km}
default q = 1
func scaled(A, n) = A * (T / 300)**n
"""


def check(text, unit=None, supplied=None, computed=None):
    findings = Findings()
    mechanism = parse_kin(MECHANISM, "test.kin", findings)
    values = {name: parse_value(value) for name, value in (supplied or {}).items()}
    symbols = symbol_table(mechanism, library()).with_computed(computed or {})
    checker = DimensionChecker(symbols.with_values(Origin.CASE, values), findings)
    dimension = checker.check(parse_value(text), unit and parse_unit(unit).dimension)
    return dimension, "\n".join(map(str, (*findings.errors, *findings.warnings)))


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("2.1e-10 * T**-0.5 * exp(-9980 / T)", "cm3/s"),
        ("1e-12 * sqrt(T) * log(T)", "cm3/s"),
        ("1.4e-12 {cm3/s} * exp(-1310 {K} / T)", "cm3/s"),
        ("scaled(6e-34 {cm6/s}, -2.4) * M", "cm3/s"),
        ("troe(2e-30 {cm6/s}, 1e-11 {cm3/s})", "cm3/s"),
        ("8.2e-13 * M / (7.9e17 + M)", "cm3/s"),
        ("2e-13 * (1 + 1.4e-21 * [A] * exp(2200 / T))", "cm3/s"),
        ("1e-13 * (1 + 0.6 * p / 1 {atm})", "cm3/s"),
        ("1e-13 * (M / 2.5e19)**0.4", "cm3/s"),
        ("1 / (1 / 1e-12 {cm3/s} + 1e11)", "cm3/s"),
        ("7.5e7 * [H+] / (1 + 13 * [H+])", "/M/s"),
        ("750 * [X]**0.7 * 10**-q / (10**-q + [H+])", "M/s"),
        ("exp(30 - 8000 / T) * 1 {uM}", "/s"),
        ("1e-3 * -log10([H+])", "/s"),
        ("1e-3 * cos(2 * pi * t / 86400)", "/s"),
        ("exp(-t / 100)", "/s"),
        ("1 - z / height", "/s"),
        ("where(mod(t, 1 {day}) < 3600 and z > 0, j(A), 0)", "/s"),
        ("1e-3 * cos(sza)**0.3 * exp(-0.2 / cos(sza))", "/s"),
        ("0.25 * 0.1 * mean_speed(64 {g/mol}) * 1e-6 {cm2/cm3}", "/s"),
        ("0.5 {cm/s} / (2 * height)", "/s"),
        ("1e-12 * p / (1.38e-23 {J/K} * T)", "/s"),
        ("0.1 * sqrt([A]) * z / 1 {km}", "cm-3/s"),
        ("1e10 / height", "cm-3/s"),
        ("1e10", "cm-2/s"),
        ("1 / (1 + 1e-14 * [S])", "1"),
        ("0.01 * M * exp(-z / 2 {km}) + 1 {ppb} + 5", "cm-3"),
        ("288.15 - 6.5 {K/km} * z", "K"),
        ("1013 {hPa} * (T / 288.15)**5.256", "hPa"),
        ("939 {hPa} * exp(-t / 16450)", "hPa"),
        ("0.066 {um} * (1013 {hPa} / p) * (T / 293.15)", "m"),
        ("0.1 {cm2/s} * (T / 298)**1.75 + 0.4 * 30 {cm/s} * z", "cm2/s"),
        ("sqrt(1e-8 {cm2/s} * t) + (3 * 1 {cm3})**(1 / 3)", "m"),
        ("0", "m"),
        ("max(0, z - height) + unknown", "m"),
        ("2 * unknown", "m"),
    ],
)
def test_legitimate_chemistry_passes(text, unit):
    assert check(text, unit)[1] == ""


@pytest.mark.parametrize(
    ("text", "unit", "says"),
    [
        ("exp(-z / 2000)", None, "z / 2 {km}"),
        ("exp(-z / scale)", None, "state its unit"),
        ("exp(-(z / 500)**2)", None, "dimensionless"),
        ("exp(-(z / 500)**3)", None, "dimensionless"),
        ("1 - z / 10", None, "z / 10 {m}"),
        ("(10 - z) / 10", None, "10 {m}"),
        ("z > 100", None, "100 {m}"),
        ("1 + 0.6 * p", None, "pressure"),
        ("1e-13 * p / 1013", "cm3/s", "state its unit"),
        ("1e-6 * z", "/s", "state its unit"),
        ("0.1 * sqrt(z)", "/s", "state its unit"),
        ("log(p)", None, "dimensionless"),
        ("exp(T)", None, "dimensionless"),
        ("2**T", None, "exponent"),
        ("z**(T / 300)", None, "constant power"),
        ("T + M", None, "match the other terms"),
        ("[A] + [X]", None, "molarity"),
        ("[A]", "/s", "number density"),
        ("0.21 M", "cm-3", "0.21 * M"),
        ("2 * 0.21 {M}", "cm-3", "* M"),
        ("scaled(1e-12 {1/s}, 2) * exp(-100 / T)", "cm3/s", "1/s"),
        ("vant_hoff(1, 20 {kJ/mol})", None, "vant_hoff()"),
        ("troe(2e-30 {cm3/s}, 1e-11 {cm3/s})", None, "troe()"),
        ("arrhenius_energy(1, 5000)", None, "arrhenius_energy()"),
        ("scale", "m", "where 'scale' is defined"),
        *(
            ("5", unit, "bare number")
            for unit in ["m", "hPa", "cm/s", "cm2/s", "M/atm", "m2", "L", "g", "g/m3", "/m"]
        ),
        ("[a]", None, "did you mean 'A'"),
        ("[height]", None, "without brackets"),
        ("expp(1)", None, "did you mean 'exp'"),
        ("height(2)", None, "to multiply"),
        ("exp(1, 2)", None, "takes 1 argument"),
        ("max(1)", None, "2 or more"),
        ("scaled(1)", None, "lacks 'n'"),
        ("scaled(1, 2, 3)", None, "takes 2"),
        ("scaled(1, 2, A = 3)", None, "twice"),
        ("vant_hoff(1, 2, t0 = 3)", None, "did you mean 'T0'"),
        ("transfer(henry = 1)", None, "<->"),
        ("sza < 90", None, "90 {deg}"),
    ],
)
def test_mistakes_name_the_cause(text, unit, says):
    assert says in check(text, unit)[1]


@pytest.mark.parametrize(
    ("text", "dimension"),
    [
        ("5", None),
        ("unknown * M", None),
        ("1e-12 * [A] * [B]", None),
        ("[A] + 0.5 * [B]", NUMBER_DENSITY),
        ("2 * [A]", NUMBER_DENSITY),
        ("[A] / [B]", DIMENSIONLESS),
        ("[dissolved]", MOLARITY),
        ("[X@rain]", MOLARITY),
        ("[total]", NUMBER_DENSITY),
        ("[S]", LENGTH**-2),
        ("0.5 * height", LENGTH),
        ("0.5 * vant_hoff(30 {1}, 100)", DIMENSIONLESS),
        ("0.5 * vant_hoff(1 {M/atm}, 100)", parse_unit("M/atm").dimension),
    ],
)
def test_known_dimensions(text, dimension):
    assert check(text) == (dimension, "")


def test_supplied_values_come_first_but_built_in_dimensions_stay():
    assert check("q * scale", supplied={"q": "2 h", "scale": "1 m"}) == (TIME * LENGTH, "")
    assert check("z", supplied={"z": "0"}) == (LENGTH, "")


@pytest.mark.parametrize(
    ("supplied", "circle"),
    [({"T": "a", "a": "T"}, "T -> a -> T"), ({"T": "300 + 1e-19 * M", "p": "1 atm"}, "T -> T")],
)
def test_cycles_through_the_environment(supplied, circle):
    assert circle in check("T", supplied=supplied)[1]


def test_names_that_the_model_computes():
    assert check("radius / t", computed={"radius": LENGTH}) == (LENGTH / TIME, "")
