"""The worked example, and the fits to the published studies."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special

import kinetica

EXAMPLES = Path(__file__).parents[3] / "examples"
DATA = Path(__file__).parents[2] / "data"
CHAMBER = {"k_no_o3": 1.9e-14, "k_no2_o3": 3.5e-17, "k_wall": 2.5e-5}


def chamber(no2, o3, times):
    """NO, NO2 and O3 in ppb, from equations that are written out here."""
    ppb = 1e-15 * 101325 / (1.380649e-23 * 298)
    k1, k2, wall = CHAMBER.values()

    def tendency(t, y, j):
        no, no2, o3, no3, n2o5 = y * ppb
        r1, r2, r3, light = k1 * no * o3, k2 * no2 * o3, 2.6e-11 * no * no3, j * no2
        r4 = 1.3e-12 * no2 * no3 - 0.045 * n2o5
        rates = [light - r1 - r3, r1 - r2 + 2 * r3 - r4 - light, light - r1 - r2 - wall * o3]
        return np.array([*rates, r2 - r3 - r4, r4 - 5e-4 * n2o5]) / ppb

    def stage(start, y, j):
        within = times[(times > start) & (times <= start + 3600)]
        span, options = (start, start + 3600), {"args": (j,), "rtol": 1e-8, "atol": 1e-10}
        return integrate.solve_ivp(tendency, span, y, "Radau", within, **options).y

    dark = stage(0, [0, no2, o3, 0, 0], 0)
    return np.hstack([dark, stage(3600, dark[:, -1], 6e-3)])[:3].T


def test_the_chamber_data_were_made_as_their_header_says():
    times = np.arange(300, 7201, 300.0)
    clean = np.vstack([chamber(*filling, times) for filling in [(50, 100), (100, 40), (20, 150)]])
    made = clean + np.random.default_rng(1).normal(size=clean.shape) * [0.2, 0.5, 1]
    stored = pd.read_csv(EXAMPLES / "chamber_data.csv", comment="#").to_numpy()[:, 3:]
    assert np.nanmax(np.abs(stored - made)) < 0.0051


def test_the_chamber_example_recovers_its_rate_constants():
    fit = kinetica.fit(kinetica.load(EXAMPLES / "chamber_fit.yaml"))
    for name, truth in CHAMBER.items():
        low, high = fit.parameters[name].interval
        assert low < truth < high < 1.1 * low
    assert fit.converged and not fit.notes


@pytest.mark.slow
def test_the_liquid_fraction_of_valdez():
    expected = pd.read_csv(DATA / "snow_so2" / "expected_fit.csv").iloc[0]
    fit = kinetica.fit(kinetica.load(EXAMPLES / "snow_so2_fit.yaml"))
    found = fit.parameters["liquid_fraction"]
    assert fit.converged and fit.statistics.experiments == 31
    assert found.value == pytest.approx(expected.Xm_g_g, rel=0.005)
    assert found.stderr / found.value == pytest.approx(expected.stderr_ln_Xm, rel=0.005)
    assert fit.statistics.rms == pytest.approx(expected.rms_ln_residual, rel=0.005)
    share = 1 - (expected.rms_ln_residual / expected.sd_ln_data) ** 2
    assert fit.statistics.explained == pytest.approx(share, abs=0.002)


def test_the_two_constants_of_liao_and_tan():
    fit = kinetica.fit(kinetica.load(EXAMPLES / "firn_hono_fit.yaml"))
    assert fit.values == pytest.approx({"Ka": 1.958e-4, "henry_times_pressure": 2956}, rel=0.005)
    assert len(fit.data[0].residual) == 18 and np.max(np.abs(fit.data[0].residual)) < 0.8
    assert fit.converged and not fit.notes


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.01, 0])
@pytest.mark.filterwarnings("ignore:.*nothing reads the parameter 'kappa'")
def test_an_ice_bed_shows_one_combination_of_three_properties(noise):
    hours = np.geomspace(0.25, 48, 16)
    uptake = 2.7e-4 * 3.17 / (830e-6 / 60)
    y = special.erfc(uptake / (2 * np.sqrt(3600 * hours - 3)))
    y += np.random.default_rng(0).normal(0, noise, len(y))
    model = kinetica.load(EXAMPLES / "ice_bed.yaml", {"solubility": 3e4, "active_fraction": 0.5})
    unknowns = {
        "active_fraction": {"scale": "log", "bounds": [0.01, 1]},
        "solubility": {"scale": "log"},
        "diffusivity": {"scale": "log"},
    }
    fit = kinetica.fit(model, {"time [h]": hours, "breakthrough": y}, unknowns)
    assert 1e-17 < fit.values["diffusivity"] < 1e-15  # it has not wandered along the valley
    (kappa,) = fit.combinations
    assert kappa.expression == "active_fraction*solubility*diffusivity^0.5"
    assert kappa.value == pytest.approx(2.7e-4, rel=0.005 + 2 * noise)
    assert fit.converged and not any(each.identifiable for each in fit.parameters.values())
