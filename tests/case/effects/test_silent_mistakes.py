"""Bare amounts in tables and formulas, means of temperatures, and the cap on scaled light."""

import numpy as np
import pytest

from kinetica.assembly.dependence import Dependence
from kinetica.case.effects.warnings import value_warnings

AIR = {"T": "298 K", "p": "1 atm"}
GASES = "species O3, NO\nO3 + NO -> : 2e-14\n"


@pytest.mark.parametrize(
    ("amount", "warns"),
    [
        ("40 * 1.1", True),
        ("40 * exp(-0.1)", True),
        ("a / 2", True),
        ("1e12 * 1.1", False),
        ("a * 1 {ppb}", False),
        ("1e-18 * M", False),
    ],
)
@pytest.mark.parametrize("section", ["initial", "fixed"])
def test_a_formula_for_a_few_molecules(loaded, section, amount, warns):
    case = loaded(GASES, environment=AIR, parameters={"a": 40}, **{section: {"O3": amount}})
    assert ("almost nothing" in case.warnings) == warns


@pytest.mark.parametrize(
    ("table", "warns"),
    [("O3,NO\n30,5", True), ("O3,NO\n7e11,5", False), ("O3 [ppb],NO [ppb]\n30,5", False)],
)
def test_a_starting_table_of_a_few_molecules(loaded, write, table, warns):
    case = loaded(GASES, environment=AIR, initial=str(write("start.csv", table)))
    assert ("almost nothing: O3 = 30, NO = 5" in case.warnings) == warns


@pytest.mark.parametrize(
    ("values", "warns"), [({"H2O": 0.01}, True), ({"H2O": 1e15}, False), ({"k": 1}, False)]
)
def test_a_share_in_place_of_a_number_density(loaded, values, warns):
    case = loaded("species O3\nO3 -> : 1e-30 * k * H2O\n", parameters={"H2O": 2e17, "k": 1e9})
    depends, slots = Dependence(case.assembly), case.assembly.inputs.slots
    assert bool(value_warnings(case.case, depends, slots, values, False)) == warns


@pytest.mark.parametrize(
    ("formula", "is_difference"),
    [
        ("integral(T - 10 {degC}) / 1 {h}", True),
        ("integral(max(T - 10 {degC}, 0 {K})) / t", True),
        ("integral(T) / t - 10 {degC}", True),
        ("at(T - 10 {degC}, top)", True),
        ("at(T, top) - at(T, bottom)", True),
        ("inventory(T - 10 {degC}) / 10 {m}", True),
        ("integral(T) / t", False),
        ("at(T, top)", False),
    ],
)
def test_a_mean_of_a_difference_of_temperatures_has_no_offset(loaded, formula, is_difference):
    case = loaded(
        GASES,
        environment=AIR,
        geometry={"type": "column", "height": "10 m", "cells": 2, "diffusivity": "1 m2/s"},
        output={"derived": {"mean": {"value": formula, "unit": "degC"}}},
    )
    assert case.assembly.spec.outputs.derived["mean"].is_difference == is_difference
    assert not case.warnings


LIT = "species NO2, HCHO\nNO2 + hv -> : j(NO2)\nHCHO + hv -> : j(HCHO)\n"


def test_a_cap_on_the_scaling_of_light_draws_a_warning(loaded):
    case = loaded(
        LIT,
        parameters={"measured": 1.6e-2},
        photolysis={"NO2": 8e-4, "HCHO": 3e-6},
        light={"scale_to": {"NO2": "measured"}},
    )
    (warning,) = case.assembly.nominal_warnings
    assert "over 10 times the calculated rate for 100%" in warning.message
    inputs = np.array(case.assembly.inputs.nominal)
    inputs[case.assembly.inputs.slots["measured"].position] = 8e-3
    assert not case.assembly.warnings(inputs)


@pytest.mark.parametrize(
    ("measured", "end", "warns"),
    [
        ("8e-3 * max(0, cos(sza) + 0.1)", "2 day", False),
        ("8e-3 * max(0, cos(sza) + 0.1)", "4.5 h", False),
        ("8e-3 * max(0, -cos(sza))", "1 day", True),
        ("0.5 * max(0, cos(sza))", "1 day", True),
    ],
)
def test_a_cap_that_acts_only_at_twilight_draws_none(loaded, measured, end, warns):
    case = loaded(
        LIT,
        sun={"latitude": "45 deg", "declination": "23 deg"},
        photolysis={
            "NO2": {"l": 1.165e-2, "m": 0.244, "n": 0.267},
            "HCHO": {"l": 4e-5, "m": 0.7, "n": 0.3},
        },
        light={"scale_to": {"NO2": measured}},
        time={"end": end},
    )
    assert bool(case.assembly.nominal_warnings) == warns


def test_an_input_of_the_wrong_dimension_is_traced_to_the_case(loaded, refusal):
    text = "species O3\nlet rate = 1 {cm/s} / BLH\nO3 -> : rate\n"
    (error,) = refusal(loaded, text, environment={"BLH": "1000 K"})
    assert "the case supplies 'BLH'" in error.remedy


def test_these_warnings_in_a_column_with_thin_layers(loaded):
    layer = "where(z < 1 {m}, 40, 20)"
    case = loaded(
        LIT,
        environment=AIR,
        geometry={"type": "column", "height": "10 m", "cells": 3, "diffusivity": "1 m2/s"},
        initial={"NO2": layer},
        emissions={"HCHO": f"1e9 * {layer} * j(HCHO)"},
        photolysis={"NO2": f"1e-5 * {layer}", "HCHO": 3e-6},
        light={"scale_to": {"NO2": 1e-2}},
        output={"units": "ppb"},
    )
    assert "almost nothing: NO2" in case.warnings
    assert any("over 10 times" in each.message for each in case.assembly.nominal_warnings)
