"""Valdez (1987), against an independent solution of the same equations."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid

import kinetica
from kinetica.bundled import EXAMPLES

DATA = Path(__file__).parents[1] / "data" / "snow_so2"
CASES = pd.read_csv(DATA / "expected_cases.csv")
PROFILES = pd.read_csv(DATA / "expected_profiles.csv")
CONSTANTS = {"printed": {"pKa_HSO3": 7.318, "log_henry_H2O2": 7.17}, "corrected": {}}
REPRESENTATIVE = {*PROFILES.case, "mn_0.36", "o3_30_loss", "h2o2_so2_8", "fe_1.8_corrected"}


@pytest.fixture(scope="module")
def snow():
    extra = {
        "time.end": "12.5 h",
        "output.derived.held": "sulfur + inventory([SO2])",
        "output.derived.entered": "-integral(flux([SO2]))",
    }
    return kinetica.load(EXAMPLES / "snow_so2.yaml", extra)


def at_hours(data, hours):
    return data.sel(time=np.asarray(hours) * 3600, method="nearest", tolerance=1e-6)


def depth_holding(share, profile):
    held = cumulative_trapezoid(profile, profile.depth, initial=0)
    return np.interp(share * held[-1], held, profile.depth)


@pytest.mark.parametrize(
    "name",
    [
        name if name in REPRESENTATIVE else pytest.param(name, marks=pytest.mark.slow)
        for name in CASES.case.unique()
    ],
)
def test_case(snow, name):
    rows = CASES[CASES.case == name]
    given = rows.iloc[0]
    data = snow.run(
        {
            "liquid_fraction": given.Xm_g_g,
            "so2": given.so2_ppbv,
            "o3": given.o3_ppbv,
            "h2o2": given.h2o2_film_M,
            "fe": given.fe_film_M,
            "mn": given.mn_film_M,
            "o3_loss": given.o3_loss_per_s,
            **CONSTANTS[given.constants],
        }
    )
    assert_allclose(data.held[1:], data.entered[1:], rtol=1e-6)
    ours = at_hours(data, rows.time_h)
    assert_allclose(ours.vd, rows.vd_cm_s, rtol=0.005)
    assert_allclose(ours.oxidised_fraction, rows.oxidised_fraction, atol=0.005)
    z90 = [depth_holding(0.9, sulfur) for sulfur in ours["S(IV)"] + ours["SO4--"]]
    assert_allclose(z90, rows.z90_cm / 100, rtol=0.01)
    if given.h2o2_film_M:
        front = ours["SO4--"].integrate("depth") / given.h2o2_film_M
        assert_allclose(front, rows.front_cm / 100, rtol=0.01)
    else:
        assert_allclose(ours.pH.sel(depth=0), rows.surface_pH, atol=0.01)

    for hours, expected in PROFILES[PROFILES.case == name].groupby("time_h"):
        ours = at_hours(data, hours).interp(depth=expected.depth_cm.to_numpy() / 100)
        for species, column in {
            "SO2": expected.so2_over_surface * given.so2_ppbv * 1e-9,
            "O3": expected.o3_over_surface * given.o3_ppbv * 1e-9,
            "S(IV)": expected.siv_film_uM * 1e-6,
            "SO4--": expected.svi_film_uM * 1e-6,
            "H2O2(aq)": expected.h2o2_film_uM * 1e-6,
        }.items():
            assert_allclose(ours[species], column, atol=0.01 * column.max(), err_msg=species)
        assert_allclose(ours.pH, expected.pH, atol=0.01)


def surface_at_one_atmosphere(snow, **values):
    return snow.run({"pressure": "1 atm", **values}).isel(time=-1, depth=0)


def test_equilibrium_and_scavenging_ratio(snow):
    for row in pd.read_csv(DATA / "expected_equilibrium.csv").itertuples():
        film = surface_at_one_atmosphere(snow, so2=row.so2_ppbv, **CONSTANTS[row.constants])
        assert_allclose(film.pH, row.pH, atol=0.001)
        assert_allclose(film["S(IV)"], row.siv_M, rtol=0.005)
        assert_allclose(film["S(IV)"] * 0.028965 / film.SO2, row.scavenging_ratio, rtol=0.005)


@pytest.mark.slow
def test_uptake_by_growing_ice_over_that_by_water(snow):
    for row in pd.read_csv(DATA / "expected_ice_regression.csv").itertuples():
        film = surface_at_one_atmosphere(snow, so2=row.so2_ppbv, **CONSTANTS["printed"])
        assert_allclose(film["S(IV)"] * 1e6, row.water_0C_1atm_uM, rtol=0.01)
        assert_allclose(row.slope_uM / (film["S(IV)"] * 1e6), row.slope_over_water, rtol=0.01)


@pytest.mark.slow
def test_the_measured_runs(snow):
    def log_vd(log_liquid, values, index):
        liquid = {"liquid_fraction": jax.numpy.exp(log_liquid)}
        return jax.numpy.log(snow.solve(values | liquid)["vd"][index])

    for run in pd.read_csv(DATA / "expected_fit_runs.csv").itertuples():
        values = {"so2": run.so2_ppbv, "o3": float(run.o3_ppbv), "density": run.density_g_cm3}
        values |= {"thickness": 19.0, **CONSTANTS["printed"]}
        index = round(run.duration_h * 10)
        assert_allclose(
            np.exp(log_vd(np.log(0.01), values, index)), run.model_vd_at_Xm_001_cm_s, rtol=0.005
        )
        best, slope = jax.value_and_grad(log_vd)(np.log(0.04109), values, index)
        assert_allclose(np.exp(best), run.model_vd_at_best_fit_cm_s, rtol=0.005)
        above, below = (log_vd(np.log(0.04109) + step, values, index) for step in (0.05, -0.05))
        assert_allclose(slope, (above - below) / 0.1, rtol=1e-3)
        # For the lightest snow the table is 1% above the slope of velocities that match its own.
        assert_allclose(slope, run.dlnvd_dlnXm_at_best_fit, atol=0.01)


def test_deep_snow_at_a_fixed_pH():
    """Without oxidants the uptake is plain diffusion, retarded by the liquid."""
    overrides = {"phases.aq.pH": 4, "thickness": "60 cm", "tortuosity": 1.5}
    data = kinetica.load(EXAMPLES / "snow_so2.yaml", overrides).run().isel(time=slice(1, None))
    effective = 10**1.864 * (1 + 10 ** (4 - 1.642) * (1 + 10 ** (4 - 6.98)))
    liquid = 0.01 * 0.4
    pores = 1 - liquid - 0.99 * 0.4 / 0.92
    slowed = 0.139 / 1.5 / (1 + liquid / pores * effective)
    assert_allclose(data.vd, 2 * liquid * effective * np.sqrt(slowed / (np.pi * data.time)), 3e-4)


def test_growing_ice():
    table = pd.read_csv(DATA / "expected_growing_ice.csv")
    times = {"time": {"at": [f"{time} s" for time in table.time_s.unique()]}}
    film = kinetica.load(EXAMPLES / "growing_ice.yaml", times)
    for given, rows in table.groupby(["kd", "d_nm", "R_cm_s", "D_cm2_s"]):
        names = "distribution", "thickness", "growth", "diffusivity"
        data = film.run(dict(zip(names, given, strict=True)))
        assert_allclose(data.ice_over_surface[1:], rows.ice_over_C1, rtol=0.005)
