"""Amounts that are given and reported by mass."""

import pytest

from kinetica import InputError
from kinetica.constants import AVOGADRO, BOLTZMANN
from kinetica.diagnostics import Code
from kinetica.model.values import NamedInputs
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


def test_a_name_that_may_be_an_acronym_is_refused_with_its_mass(box):
    with pytest.raises(InputError, match=r"(?s)205\.93 g/mol.*molar_mass: \{ISOP"):
        box("species ISOP\n", initial={"ISOP": "5 ug/m3"})
    with pytest.raises(InputError, match=r"205\.93 g/mol"):
        box("species ISOP\n", output={"units": "ug/m3"})
    stated = box("species ISOP = C5H8\n", initial={"ISOP": "5 ug/m3"})
    assert stated.output("ISOP")[0] == molecules(5e-12, 68.119)


def test_a_doubtful_mass_serves_a_transfer_with_a_warning(box):
    text = "phase aq: liquid\nspecies PPN\nspecies in aq: PPN(aq)\n"
    text += "PPN <-> PPN(aq) : transfer(henry = 3 {M/atm}, alpha = 0.1)\n"
    case = box(text, phases={"aq": {"water": "1 g/m3", "radius": "5 um"}})
    (warning,) = case.assembly.nominal_warnings
    assert "75.955 g/mol" in warning.message and "molar_mass" in warning.remedy


@pytest.mark.parametrize(
    ("name", "mass"),
    [
        *{"PAN": 121.048, "CH3O2": 47.033, "NO2": NO2, "CL2O3": 118.897}.items(),
        *((name, None) for name in ("MPAN", "ALD", "MEOH", "ISOPN", "BrNO3")),
    ],
)
def test_atoms_that_kpp_declares_may_be_only_some(write, name, mass):
    text = """#DEFVAR
    PAN = 2C + 3H + 5O + N; CH3O2 = C + 2O; NO2 = N; CL2O3 = 2Cl + 3O;
    MPAN = 4C + N; ALD = 2C + O; MEOH = C + O; ISOPN = 5C + 9H + N; BrNO3 = Br + N;
    #EQUATIONS
    PAN = CH3O2 + NO2 + CL2O3 + MPAN + ALD + MEOH + ISOPN + BrNO3 : 1e-5;
    """
    case = {"mechanism": write("m.kpp", text), "environment": AIR, "time": {"end": "1 s"}}
    case["initial"] = {name: "1 ug/m3"}
    if mass:
        assert Loaded(case).output(name)[0] == molecules(1e-12, mass)
    else:
        with pytest.raises(InputError, match=f"(?s)in doubt.*molar_mass: {{{name}"):
            Loaded(case)


def test_a_parameter_that_only_a_molar_mass_reads_draws_no_warning(box):
    assert "mw" not in box(parameters={"mw": "70 g/mol"}, molar_mass={"MACR": "mw"}).warnings


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("[O3] > 40 {ug/m3}", 1),
        ("limit < [O3]", 0),
        ("where([O3] > 47 {ug/m3} and [NO] < 1 {ng/m3}, 2, 3)", 2),
        ("[O3] - 40 {ug/m3}", 8),
        ("max(0, 2 * [O3] - limit)", 46),
        ("min([O3], 30 {ug/m3})", 30),
        ("[O3] * 24 {g/mol} > 40 {ug/m3}", 0),
    ],
)
def test_a_mass_beside_a_concentration_in_any_formula(box, formula, expected):
    output = {"units": "ug/m3", "species": ["O3"], "derived": {"d": formula}}
    case = box(initial={"O3": "48 ug/m3"}, parameters={"limit": "50 ug/m3"}, output=output)
    assert case.output("d")[0] == expected


def test_a_threshold_by_mass_in_a_source_and_in_a_rate(loaded):
    case = loaded(
        "species O3, NO\nO3 -> : k\n",
        environment={**AIR, "k": "where([O3] > 47 {ug/m3}, 1e-3, 0)"},
        emissions={"NO": "where([O3] > 49 {ug/m3}, 1e6, 2e6)"},
        initial={"O3": "48 ug/m3"},
    )
    assert tendency(case, "O3") == pytest.approx(-1e-3 * molecules(48e-12, O3), rel=1e-12)
    assert tendency(case, "NO") == 2e6
    assert not case.warnings


@pytest.mark.parametrize(
    ("formula", "warns"),
    [
        ("q * M", True),
        ("1.1 * q / (1 - q) * M", True),
        ("6 {g/kg} * M", True),
        ("q * M * 28.97 / 18.02", False),
        ("q / 0.622 * M", False),
        ("1.6 * q * M", False),
        ("q * M * 29 {g/mol} / 18 {g/mol}", False),
    ],
)
@pytest.mark.parametrize("section", ["fixed", "initial", "environment"])
def test_a_mass_ratio_is_not_taken_for_a_molar_one(loaded, section, formula, warns):
    text = "species H2O, O3\nH2O -> O3 : 1e-9\n"
    if section == "environment":
        text = "species O3\nO3 -> : 1e-22 * H2O\n"
    keys = {"environment": {**AIR, "q": "6 g/kg"}}
    keys[section] = {**keys.get(section, {}), "H2O": formula}
    assert ("'28.965 / 18.015'" in loaded(text, **keys).warnings) == warns


@pytest.mark.parametrize("formula", ["[O3] / M", "[O3]", "[O3] / M * 47.997 / 28.965"])
def test_a_result_as_a_mass_ratio(box, formula):
    derived = {"w": {"value": formula, "unit": "ug/kg"}}
    case = box(initial={"O3": "30 ppb"}, output={"derived": derived})
    assert case.output("w") == (30 * O3 / 28.965, "ug/kg")
    assert "ratio of masses" not in case.warnings


def test_a_ratio_of_two_gases_is_no_mass_ratio(box):
    derived = {"w": {"value": "[NO] / [O3]", "unit": "g/kg"}}
    assert "ratio of masses" in box(output={"derived": derived}).warnings


@pytest.fixture
def snow(loaded):
    def load(amount, **keys):
        return loaded(
            "phase aq: liquid\nspecies in aq: NO3-\nNO3- -> : 1e-7\n",
            geometry={
                "type": "snowpack",
                "thickness": "50 cm",
                "density": "300 kg/m3",
                "liquid_fraction": 0.01,
                "cells": 3,
            },
            environment={"T": "260 K", "p": "680 hPa"},
            initial={"NO3-": amount},
            **keys,
        )

    return load


@pytest.mark.parametrize("amount", ["62.004 ng/g", "62.004 ug/kg", "1 umol/kg", "2 * 0.5 {nmol/g}"])
def test_an_amount_per_mass_of_melted_snow(snow, amount):
    units = {"uM": 1, "umol/kg": 1, "ng/g": 62.004}
    derived = {f"d{n}": {"value": "per_melt([NO3-])", "unit": x} for n, x in enumerate(units)}
    case = snow({"value": amount, "per": "melt"}, output={"derived": derived})
    for name, expected in zip(derived, units.values(), strict=True):
        middle = case._all(case.assembly.outputs[name].values)[2]
        assert middle == pytest.approx(expected, rel=1e-9)


def test_a_new_amount_per_mass_of_melted_snow(snow):
    inputs = NamedInputs(snow({"value": "5 uM", "per": "melt"}).assembly)
    for text in ("62.004 ng/g", "1 umol/kg"):
        assert inputs.read({"initial.NO3-": text})["initial.NO3-"] == pytest.approx(1)


def test_amounts_in_snow_that_are_ambiguous(snow, refusal):
    (error,) = refusal(snow, {"value": "62 ppb", "per": "melt"})
    assert "ng/g for ppb by mass" in error.remedy
    (error,) = refusal(snow, "62 ng/g")
    assert "per: melt" in error.remedy


@pytest.mark.parametrize("amount", ["80 ug/kg", "80 ppbm"])
def test_the_remedy_for_a_mass_ratio_has_the_molar_masses(box, refusal, amount):
    (error,) = refusal(box, initial={"O3": amount})
    assert "8e-08 * 28.96 / MOLAR_MASS * M" in error.remedy
