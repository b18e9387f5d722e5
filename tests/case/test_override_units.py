"""New values in another kind of unit than those which they replace."""

import pytest

from kinetica import InputError
from kinetica.constants import AVOGADRO, BOLTZMANN
from kinetica.model.values import NamedInputs
from tests.case.conftest import Loaded

MECHANISM = """
phase aq: liquid
species O3, MACR
species in aq: H2O2(aq)
O3 -> : 1e-20 * W * (T + step) / T
"""
PPB = 1013250 / (BOLTZMANN * 298) * 1e-9  # in molecule/cm3
MICROGRAM = 1e-12 / 47.997 * AVOGADRO  # of ozone in a cubic metre, likewise


@pytest.fixture
def case(write):
    def load(initial, overrides=None):
        keys = {
            "mechanism": write("m.kin", MECHANISM),
            "parameters": {"W": 2.5e17, "step": "2 K"},
            "environment": {"T": "298 K", "p": "1 atm"},
            "phases": {"aq": {"water": "1 g/m3"}},
            "time": {"end": "1 s"},
        }
        return Loaded({**keys, "initial": initial}, overrides)

    return load


@pytest.mark.parametrize(
    ("declared", "size"), [("1 ppb", PPB), ("1e12", 1), ("1 ug/m3", MICROGRAM), ("0", 1)]
)
@pytest.mark.parametrize(
    ("new", "molecules"),
    [("5 ug/m3", 5 * MICROGRAM), ("5 ng/L", 5 * MICROGRAM), ("5 ppb", 5 * PPB)],
)
def test_an_initial_amount_by_mass_or_not(case, declared, size, new, molecules):
    assert case({"O3": declared}, {"initial.O3": new}).output("O3")[0] == molecules
    read = NamedInputs(case({"O3": declared}).assembly).read({"initial.O3": new})
    assert read["initial.O3"] == pytest.approx(molecules / size, rel=1e-12)


@pytest.mark.parametrize(
    ("declared", "new", "expected"),
    [
        ("2 ppb", "10 ug/m3", 10e-12 / 100 * AVOGADRO / (PPB * 298 / 250)),
        ("2 ppb", "1e10 molecule/cm3", 1e10 / (PPB * 298 / 250)),
        ("2 ug/m3", "1 ppb", PPB * 298 / 250 * 100e12 / AVOGADRO),
    ],
)
def test_the_conversion_follows_the_values_of_the_same_call(case, declared, new, expected):
    keys = {"parameters.hot": "298 K", "environment.T": "hot", "parameters.mw": "50 g/mol"}
    inputs = NamedInputs(case({"MACR": declared}, {**keys, "molar_mass.MACR": "mw"}).assembly)
    values = {"initial.MACR": new, "hot": "-23.15 degC", "mw": 100}
    assert inputs.read(values)["initial.MACR"] == pytest.approx(expected, rel=1e-12)
    assert inputs.units_to_declare(values) == {}  # So nothing is compiled again.
    assert inputs.units_to_declare(values, ["hot"]) == {"initial.MACR": new.split()[1]}


def test_a_bare_number_keeps_a_mass_unit(case):
    assert case({"O3": "1 ug/m3"}, {"initial.O3": 5}).output("O3")[0] == 5 * MICROGRAM


def test_a_mass_per_litre_is_not_converted_to_one_per_air(case):
    initial, new = {"H2O2(aq)": "1 ug/m3"}, {"initial.H2O2(aq)": "34.014 mg/L"}
    assert case(initial, new).output("H2O2(aq)") == (1e-3, "M")
    with pytest.raises(InputError, match="cannot be converted"):
        NamedInputs(case(initial).assembly).read(new)
    in_molar = NamedInputs(case({"H2O2(aq)": "1 uM"}).assembly).read(new)
    assert in_molar["initial.H2O2(aq)"] == pytest.approx(1000)


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ({"initial.MACR": "5 ug/m3"}, "molar_mass"),
        ({"initial.O3": "5 hPa"}, "cannot be converted|must be a number density"),
        ({"step": "3 degC"}, r"276\.15 K, but it replaces 2 K"),
        ({"W": "1 %"}, r"0\.01 \* M"),
    ],
)
def test_values_that_would_change_their_meaning_are_refused(case, new, expected):
    with pytest.raises(InputError, match=expected):
        case({"O3": "1 ppb"}, new)
    with pytest.raises(InputError, match=expected):
        NamedInputs(case({"O3": "1 ppb"}).assembly).read(new)
