"""Huthwelker et al. (2001), against exact and independent solutions of the same equations."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import kinetica
from kinetica.bundled import EXAMPLES

DATA = Path(__file__).parents[1] / "data" / "ice_bed"
BEDS = {"CL": {}, "C": {"flow": 600, "area": 1.04, "length": 12.5}}
TRANSIT = 3.0  # s; the tables count time from when the first air comes out
DIFFUSION = pd.read_csv(DATA / "expected_diffusion.csv")
HOURS = np.union1d(DIFFUSION.time_h, np.arange(1, 49))
T0 = (2.7e-4 * 3.17 / (830e-6 / 60)) ** 2 / np.pi  # s, the time scale of the CL bed
SPHERES = {"geometry.grains.radius": "100 um", "diffusivity": 3e-14}


def load(example, solid, hours=HOURS, **overrides):
    overrides |= {
        "time": {"at": [f"{time} s" for time in np.asarray(hours) * 3600 + TRANSIT]},
        "output.derived.held": f"inventory([SO2]) + inventory([{solid}])",
        "output.derived.entered": "-integral(outflow([SO2], inlet) + outflow([SO2], outlet))",
    }
    return kinetica.load(EXAMPLES / example, overrides)


def at_hours(data, hours):
    return data.sel(time=np.asarray(hours) * 3600 + TRANSIT, method="nearest", tolerance=1e-6)


@pytest.fixture(
    scope="module",
    params=["linear", "dissociating", pytest.param("linear_spheres", marks=pytest.mark.slow)],
)
def beds(request):
    """The isotherm's name, and the results for both beds."""
    if request.param == "dissociating":
        model = load("ice_bed_dissociating.yaml", "HSO3-")
    else:
        model = load("ice_bed.yaml", "SO2(ice)", **(SPHERES if "spheres" in request.param else {}))
    return request.param, {name: model.run(values) for name, values in BEDS.items()}


def test_diffusion_into_the_grains(beds):
    isotherm, results = beds
    for name, rows in DIFFUSION.groupby("bed"):
        ours = at_hours(results[name], rows.time_h)
        assert_allclose(ours.breakthrough, rows[f"y_{isotherm}"], atol=0.002)
        assert_allclose(ours.coverage, rows[f"coverage_{isotherm}"], rtol=0.005)
        assert_allclose(ours.held, ours.entered, rtol=1e-6)


@pytest.mark.parametrize("beds", ["linear", "dissociating"], indirect=True)
def test_bias_of_the_papers_fitting_formula(beds):
    isotherm, results = beds

    def approximation(hours, factor):
        return np.exp(-factor * np.sqrt(T0 / (hours * 3600)))

    table = pd.read_csv(DATA / "expected_fit_bias.csv")
    for row in table[table.truth == isotherm].itertuples():
        hours = np.arange(row.t_min_h, 49)
        (factor,), _ = curve_fit(approximation, hours, at_hours(results["CL"], hours).breakthrough)
        assert_allclose(factor, row.fitted_over_true_kappa, atol=0.01)


@pytest.mark.slow
def test_the_dissociating_front_arrives_on_time():
    hours = np.array([0.8, 0.97, 1.05]) * 1.1316 * T0 / 3600
    _, early, just_before, just_after = (
        load("ice_bed_dissociating.yaml", "HSO3-", hours).run().breakthrough
    )
    assert early < 1e-6 and just_before < 0.01 < just_after


def test_adsorption():
    model = load("ice_bed_langmuir.yaml", "SO2(ads)")
    for _, rows in pd.read_csv(DATA / "expected_adsorption.csv").groupby("case"):
        given = rows.iloc[0]
        values = {
            "sites": given.sites_per_m2,
            "k_adsorption": given.ka_per_Pa_s,
            "k_desorption": given.kd_per_s,
            "desorption_order": given.desorption_order,
        }
        ours = at_hours(model.run(values), rows.time_h)
        assert_allclose(ours.breakthrough, rows.y, atol=0.002)
        assert_allclose(ours.site_fraction, rows.mean_site_fraction, atol=0.002)
        assert_allclose(ours.held, ours.entered, rtol=1e-6)


@pytest.mark.slow
def test_gradients_from_empty_sites():
    """The desorption is a power of a coverage that starts at zero."""
    model = load("ice_bed_langmuir.yaml", "SO2(ads)", [10])

    def breakthrough(values):
        return model.solve(values)["breakthrough"][-1]

    values = {name: model.parameters[name] for name in ("area", "flow", "desorption_order")}
    for name, slope in jax.grad(breakthrough)(values).items():
        above, below = (breakthrough({name: values[name] * by}) for by in (1.001, 0.999))
        assert_allclose(slope, (above - below) / (0.002 * values[name]), rtol=1e-3, err_msg=name)


@pytest.mark.slow
def test_deep_snow_is_a_bed_without_flow():
    table, porosity = pd.read_csv(DATA / "expected_snowpack.csv"), 0.4
    overrides = {
        "flow": 0,
        "length": "1 m",
        "area": 1.8e4,
        "geometry.void_volume": f"{porosity} m3",
        "geometry.stretch": 300,
        "geometry.diffusivity": "1.39e-5 m2/s",
        "time": {"at": [f"{hours} h" for hours in table.time_h]},
        "output.derived": {"speed": "-outflow([SO2], inlet) / at([SO2], inlet)"},
    }
    data = kinetica.load(EXAMPLES / "ice_bed.yaml", overrides).run()
    assert_allclose(porosity * data.speed[1:] / 100, table.v_coupled_m_s, rtol=0.01)
