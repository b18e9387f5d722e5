"""Runs, restarts, derivatives and fits in mass units."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import kinetica
from kinetica.constants import AVOGADRO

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
