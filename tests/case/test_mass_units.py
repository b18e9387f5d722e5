"""Amounts that are given and reported by mass."""

import pytest

from kinetica import InputError
from kinetica.constants import AVOGADRO, BOLTZMANN
from kinetica.diagnostics import Code
from tests.case.conftest import Loaded

GASES = """
species O3, NO, NO2, N2O5, MACR
family NOx = NO + NO2
family NOy = NO + NO2 + 2 N2O5
R1: O3 + MACR -> : 0
"""
CLOUD = "phase aq: liquid\nspecies in aq: H2O2(aq)\n"
AIR = {"T": "298 K", "p": "1 atm"}
M = 1013250 / (BOLTZMANN * 298)
O3, NO, NO2 = 47.997, 30.006, 46.005  # g/mol


def molecules(grams, molar_mass):
    return grams / molar_mass * AVOGADRO


@pytest.fixture
def box(loaded):
    return lambda mechanism=GASES, **keys: loaded(mechanism, environment=AIR, **keys)


def tendency(case, name):
    """The rate of change of a species in a box, in molecule/cm3/s."""
    rates = case._all(case.assembly.system.tendency)
    return rates[list(case.case.mechanism.species).index(name)]


@pytest.mark.parametrize("section", ["initial", "fixed"])
@pytest.mark.parametrize(
    "amount", ["100 ug/m3", "100 µg m-3", "1e5 ng/m3", "100 ng/L", "2 * 5e-8 {kg/m3}", "level"]
)
def test_an_amount_by_mass(box, section, amount):
    keys = {section: {"O3": amount}, "parameters": {"level": "0.1 mg/m3"}}
    case = box(**keys, output={"units": "ppb"})
    assert case.output("O3") == (molecules(100e-12, O3) / M * 1e9, "ppb")
    assert round(case.output("O3")[0].expected, 3) == 50.947


def test_a_series_and_a_table_to_start_from(box, write):
    table = str(write("o.csv", "time [h],O3 [ug/m3],NO_ugm3\n0,100,1\n1,200,3\n"))
    assert box(fixed={"O3": {"file": table, "column": "O3"}}).output("O3", at=1800) == (
        molecules(150e-12, O3),
        "molecule/cm3",
    )
    restarted = box(initial=table)
    assert restarted.output("O3")[0] == molecules(200e-12, O3)
    assert restarted.output("NO")[0] == molecules(3e-12, NO)


def test_an_initial_amount_keeps_its_unit_as_an_input(box):
    assert box(initial={"O3": "100 ug/m3"}).input("initial.O3") == (100, "ug/m3")


@pytest.mark.parametrize(
    ("keys", "grams"),
    [
        ({"emissions": {"NO": "3.6 ug/m3/h"}}, 1e-15),
        ({"emissions": {"NO": "1e-9 kg/m2/s"}, "geometry": {"height": "1 km"}}, 1e-15),
        ({"dilution": {"rate": "1e-4", "background": {"NO": "10 ug/m3"}}}, 1e-15),
    ],
)
def test_a_source_by_mass(box, keys, grams):
    assert tendency(box(**keys), "NO") == pytest.approx(molecules(grams, NO), rel=1e-12)


def test_boundaries_by_mass(box):
    case = box(
        geometry={"type": "column", "height": "10 m", "cells": 4, "diffusivity": "1 m2/s"},
        boundaries={"bottom": {"NO": {"flux": "1e-9 kg/m2/s"}}, "top": {"O3": "100 ug/m3"}},
        output={
            "derived": {
                "made": "flux([NO])",
                "weighed": {"value": "flux([NO])", "unit": "kg/m2/s"},
                "above": "at([O3], top)",
            }
        },
    )
    assert case.output("made")[0] == molecules(1e-10, NO)
    assert case.output("weighed") == (1e-9, "kg/m2/s")
    assert case.output("above")[0] == molecules(100e-12, O3)


def test_results_by_mass(box):
    case = box(
        molar_mass={"MACR": "70.09 g/mol"},
        initial={"O3": 1e12, "NO": 2e10, "NO2": 3e10, "MACR": "5 ug/m3"},
        output={"units": "ug/m3", "derived": {"twice": "2 * [O3]", "Ox": "[O3] + [NO2]"}},
    )
    ug = 1e12 / AVOGADRO
    assert case.output("O3") == (1e12 * O3 * ug, "ug/m3")
    assert case.output("MACR") == (5, "ug/m3")
    assert case.output("twice") == (2e12 * O3 * ug, "ug/m3")
    assert case.output("NOx") == ((2e10 * NO + 3e10 * NO2) * ug, "ug/m3")
    assert case.output("NOy") == (5e10, "molecule/cm3")
    assert case.output("Ox") == (1.03e12, "molecule/cm3")
    assert "no one mass, and are in molecule/cm3: NOy" in case.warnings
    assert "'Ox' has no one molar mass" in case.warnings


def test_a_family_is_weighed_as_the_case_states(box):
    case = box(
        parameters={"as_NO2": "46 g/mol"},
        molar_mass={"NOx": "as_NO2"},
        initial={"NO": 2e10, "NO2": 3e10},
        output={"units": "ug/m3", "species": ["NOx"]},
    )
    assert case.output("NOx") == (5e10 * 46e12 / AVOGADRO, "ug/m3")


def test_a_mass_per_litre_is_per_liquid_and_any_other_is_per_air(box):
    def cloud(amount):
        derived = {"weighed": {"value": "[H2O2(aq)]", "unit": "mg/L"}}
        keys = {"phases": {"aq": {"water": "1 g/m3"}}, "output": {"derived": derived}}
        return box(CLOUD, initial={"H2O2(aq)": amount}, **keys)

    for amount in ("34.014 mg/L", "34.014 ug/m3"):  # A cubic metre holds a millilitre.
        assert cloud(amount).output("H2O2(aq)") == (1e-3, "M")
        assert cloud(amount).output("weighed") == (34.014, "mg/L")


@pytest.mark.parametrize(
    "keys",
    [
        {"initial": {"MACR": "5 ug/m3"}},
        {"fixed": {"NOx": "5 ug/m3"}},
        {"emissions": {"MACR": "5 ug/m3/s"}},
        {"events": [{"at": "1 s", "add": {"MACR": "5 ug/m3"}}]},
        {"events": [{"when": "[MACR] > 5 {ug/m3}", "set": {"NO": 0}}]},
        {"output": {"units": "ug/m3"}},
        {"output": {"units": "ug/m3", "species": ["NOy"]}},
        {"output": {"derived": {"Ox": {"value": "[O3] + [NO2]", "unit": "ug/m3"}}}},
    ],
)
def test_an_unknown_mass_is_an_error_that_names_the_key(box, refusal, keys):
    (error,) = refusal(box, **keys)
    assert error.code == Code.MISSING_VALUE
    assert error.span
    assert "molar_mass" in error.remedy


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ({"MARC": "70 g/mol"}, "did you mean 'MACR'"),
        ({"MACR": 70.09}, "g/mol"),
        ({"MACR": "70 g"}, "which no molecule has"),
        ({"MACR": "-70 g/mol"}, "which no molecule has"),
        ({"MACR": "70 K"}, "must be a mass"),
    ],
)
def test_mistakes_under_molar_mass(box, entry, expected):
    with pytest.raises(InputError, match=expected):
        box(molar_mass=entry)


FACSIMILE = "VARIABLE C58OOH O3 CL2 ;\n% 1D-15 : C58OOH + O3 = CL2 ;\n"
KPP = """
#DEFVAR
C58OOH = IGNORE; O3 = IGNORE; CL2 = IGNORE; ISOP = 5C + 8H; PAR = C;
#EQUATIONS
C58OOH + O3 = CL2 + ISOP + PAR : 1e-15;
"""
CONVERTED = "# Converted from mcm.fac: see there.\nspecies C58OOH, O3, CL2\n"


@pytest.mark.parametrize(
    ("file", "text"), [("m.fac", FACSIMILE), ("m.kpp", KPP), ("m.kin", CONVERTED)]
)
def test_an_imported_name_is_no_formula(write, file, text):
    def started(name, **keys):
        case = {"mechanism": write(file, text), "environment": AIR, "time": {"end": "1 s"}}
        return Loaded({**case, "initial": {name: "1 ug/m3"}, **keys}).output(name)[0]

    assert started("O3") == molecules(1e-12, O3)
    assert started("CL2") == molecules(1e-12, 70.9)
    assert started("C58OOH", molar_mass={"C58OOH": "150.13 g/mol"}) == molecules(1e-12, 150.13)
    for name in ["C58OOH", "PAR"] if text == KPP else ["C58OOH"]:
        with pytest.raises(InputError, match=f"molar_mass: {{{name}"):
            started(name)
    if text == KPP:
        assert started("ISOP") == molecules(1e-12, 68.119)


def test_an_acronym_is_no_formula(box):
    with pytest.raises(InputError, match="molar_mass"):
        box("species VOC\n", initial={"VOC": "1 ug/m3"})
