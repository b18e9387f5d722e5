"""Runs, restarts, derivatives and fits in mass units."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import kinetica
from kinetica.analysis.ensembles.members import members_from_table
from kinetica.analysis.fitting.specification import read_fit_specification
from kinetica.constants import AVOGADRO, BOLTZMANN
from kinetica.diagnostics import Findings
from kinetica.model.model import case_of, compiled

K = 1e-3  # 1/s


@pytest.fixture
def case(write):
    return {
        "mechanism": str(write("m.kin", f"species MACR, CO\nparam k = {K}\nMACR -> CO : k")),
        "parameters": {"weight": "70 g/mol"},
        "molar_mass": {"MACR": "weight"},
        "environment": {"T": "298 K", "p": "1 atm"},
        "initial": {"MACR": "10 ug/m3"},
        "time": {"end": "1000 s", "every": "500 s"},
        "solver": {"rtol": 1e-8},
        "output": {"units": "ug/m3"},
    }


def test_a_run_and_its_restarts(case, tmp_path):
    model = kinetica.load(case)
    result = model.run({"initial.MACR": 20, "weight": 56.02})
    left = np.exp(-K * result["time"].values)
    assert result["CO"].units == "ug/m3"
    assert_allclose(result["MACR"], 20 * left, rtol=1e-6)
    assert_allclose(result["CO"], 20 * (1 - left) * 28.01 / 56.02, rtol=1e-6)
    again = model.run({"weight": 56.02}, initial=result)
    assert_allclose(again["MACR"], 20 * left[-1] * left, rtol=1e-6)
    assert_allclose(again["CO"][0], result["CO"][-1], rtol=1e-12)


def test_events_by_mass(case):
    case["events"] = [
        {"at": "500 s", "add": {"MACR": "5 ug/m3"}},
        {"when": "[MACR] < 8 {ug/m3} and t < 400 {s}", "set": {"MACR": "20 ug/m3"}},
    ]
    # It falls to 8 at the time when exp(-k t) is 0.8.
    assert_allclose(kinetica.load(case).run()["MACR"][1], 25 * np.exp(-0.5) + 5, rtol=1e-5)


@pytest.mark.slow
def test_a_molar_mass_has_a_derivative(case):
    model = kinetica.load(case)
    slope = jax.grad(lambda weight: model.solve({"weight": weight})["CO"][-1])(70.0)
    assert_allclose(slope, -10 * (1 - np.exp(-1)) * 28.01 / 70**2, rtol=1e-5)
    ranked = kinetica.sensitivity(model, "CO")
    assert_allclose({row.input: row.sensitivity for row in ranked.rows}["weight"], -1, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("units", "measured", "scale"),
    [("ppb", "ug/m3", 1), ("ug/m3", "molecule/cm3", 1e-12 * AVOGADRO / 70)],
)
def test_a_fit_to_data_in_another_kind_of_unit(case, units, measured, scale):
    times = np.array([200.0, 500.0, 900.0])
    data = {"time [s]": times, f"MACR [{measured}]": 10 * scale * np.exp(-2e-3 * times)}
    model = kinetica.load({**case, "output": {"units": units}})
    assert_allclose(kinetica.fit(model, data, parameters=["k"]).values["k"], 2e-3, rtol=1e-5)


@pytest.fixture
def in_ppb(case):
    """The case with its amount in ppb, and a parameter for the temperature."""
    return {
        **case,
        "parameters": {"weight": "50 g/mol", "warmth": "298 K"},
        "environment": {"T": "warmth", "p": "1 atm"},
        "initial": {"MACR": "2 ppb"},
        "output": {"units": "ppb"},
    }


def ppb(micrograms, weight, temperature=298):
    return micrograms * 1e-12 / weight * AVOGADRO / (1013250 / (BOLTZMANN * temperature)) * 1e9


def test_a_run_converts_with_its_own_values_and_warns_only_of_an_idle_mass(in_ppb):
    model = kinetica.load(in_ppb)
    result = model.run({"initial.MACR": "10 ug/m3", "weight": 100, "warmth": 250})
    assert_allclose(result["MACR"][0], ppb(10, 100, 250), rtol=1e-12)
    result = model.run({"weight": 100}, initial={"MACR [ug/m3]": [10.0], "CO [ppb]": [0.0]})
    assert_allclose(result["MACR"][0], ppb(10, 100), rtol=1e-12)
    with pytest.warns(kinetica.InputWarning, match="no result depends on 'weight'"):
        model.run({"weight": 100})
    with pytest.warns(kinetica.InputWarning, match="almost nothing: MACR = 30, CO = 1"):
        model.run(initial={"MACR": [30.0], "CO": [1.0]})


def test_a_mass_in_a_column_that_is_declared_in_ppb(in_ppb):
    column = {"type": "column", "height": "5 km", "cells": 4, "diffusivity": "1 m2/s"}
    air = {"T": "standard_temperature(z)", "p": "standard_pressure(z)"}
    keys = {"geometry": column, "environment": air, "output": {"units": "ug/m3"}}
    model = kinetica.load({**in_ppb, **keys, "parameters": {"weight": "50 g/mol"}})
    result = model.run({"initial.MACR": "10 ug/m3", "weight": 70})
    assert_allclose(result["MACR"][0, 1:-1], 10, rtol=1e-12)


@pytest.mark.slow
def test_the_conversion_has_derivatives(in_ppb):
    model, start = kinetica.load(in_ppb), {"initial.MACR": "10 ug/m3"}

    def first(weight, warmth):
        return model.solve({**start, "weight": weight, "warmth": warmth})["MACR"][0]

    for derivative in (jax.jacrev, jax.jacfwd):
        slopes = derivative(first, (0, 1))(60.0, 250.0)
        assert_allclose(slopes, ppb(10, 60, 250) / np.array([-60, 250]), rtol=1e-9)
    ranked = kinetica.sensitivity(model, "MACR", values=start)
    assert_allclose([ranked["weight"], ranked["warmth"]], [-1, 1], rtol=1e-5)


@pytest.mark.slow
def test_each_member_converts_with_its_own_mass(in_ppb):
    members = {"initial.MACR [ug/m3]": [10, 20], "weight": [100, 70]}
    for declared in ("2 ppb", "1e10"):
        data = kinetica.ensemble(kinetica.load(in_ppb, {"initial": {"MACR": declared}}), members)
        assert_allclose(data["MACR"][:, 0], [ppb(10, 100), ppb(20, 70)], rtol=1e-12)


@pytest.mark.slow
def test_a_fit_converts_a_setting_with_the_fitted_mass(in_ppb):
    times, model = np.array([200.0, 500.0, 900.0]), kinetica.load(in_ppb)
    data = {"time [s]": times, "MACR [ppb]": ppb(10, 70) * np.exp(-2e-3 * times)}
    by_mass = {**data, "initial.MACR [ug/m3]": [10] * 3}
    fit = kinetica.fit(model, by_mass, ["k", "weight"])
    assert fit.values == pytest.approx({"k": 2e-3, "weight": 70}, rel=1e-5)
    with pytest.raises(kinetica.InputError, match="give every table a column"):
        kinetica.fit(model, [by_mass, data], ["k", "weight"])


def test_tables_of_members_and_of_experiments_with_a_few_molecules(in_ppb):
    model = kinetica.load(in_ppb)
    with pytest.warns(kinetica.InputWarning, match="almost nothing: initial.CO = 90"):
        members_from_table(model, {"initial.CO": [60, 90]})
    data, findings = {"time [s]": [1, 2], "MACR": [2, 1], "initial.CO": [60, 90]}, Findings()
    read_fit_specification(
        case_of(model), compiled(model).assembly, findings, data, parameters=["k"]
    )
    assert "almost nothing: initial.CO = 90" in findings.warnings[0].message


def test_a_run_with_a_mass_of_zero_is_refused(case):
    with pytest.raises(kinetica.InputError, match="molar mass of MACR must be above zero"):
        kinetica.load(case).run({"weight": 0})
