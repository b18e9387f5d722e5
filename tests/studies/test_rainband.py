"""The rainband against an independent solution of the same specification."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import kinetica

CASE = Path(__file__).parents[2] / "examples" / "rainband.yaml"
EXPECTED = pd.read_csv(
    Path(__file__).parents[1] / "data" / "cloud" / "expected_rainband.csv", index_col=[0, 1]
)
RUNS = {"base": {"radicals": 0}, "hox": {}, "hox_weak_O3_sink": {"scale.O2_O3": 0.12}}
COARSE = {"geometry.x.cells": 12, "geometry.z.cells": 5}
RENAMED = {
    "HO2_net_uptake": "HO2_taken_up",
    "SVI_cloud_to_rain": "sulfate_cloud_to_rain",
    "SVI_deposited": "sulfate_deposited",
    "SIV_deposited": "so2_deposited",
}
PRODUCTION = "(rate(HO2_HO2, cloud) + rate(HO2_O2, cloud)) / M * 1e9 * 1 {h}"


def summary(result):
    """The columns of the table."""
    end = result.isel(time=-1)
    row = {name: end[RENAMED.get(name, name)] for name in EXPECTED if not name.startswith("end_")}
    in_cloud = end[["H+@cloud", "production"]].weighted(end.cloud_lwc).mean()
    row["end_cloud_pH_water_weighted"] = -np.log10(in_cloud["H+@cloud"])
    row["end_H2O2_production_ppb_h_water_weighted"] = in_cloud.production
    return pd.Series({name: float(value) for name, value in row.items()})


def imbalance(result):
    gained = result.sulfur_present - result.sulfur_present[0]
    deposited = result.sulfate_deposited + result.so2_deposited
    return float(abs(gained + deposited - result.sulfur_imported).max() / deposited[-1])


def compare(model, grid, tolerance, runs=RUNS):
    rows = {}
    for run in runs:
        result = model.run(RUNS[run])
        assert imbalance(result) < 1e-6
        rows[run] = row = summary(result)
        row["end_rain_mm_h_centre"] = rain_rate(result, grid)
        expected = EXPECTED.loc[grid, run]
        pd.testing.assert_series_equal(row, expected, check_names=False, rtol=tolerance, atol=0)
    return rows


def rain_rate(result, grid):
    """In mm/h, at 5 m/s. An upwind flux takes the lowest cell's mixing ratio to the ground."""
    compression = (288.15 / (288.15 - 0.0065 * 250)) ** 4.2559 if "upwind" in grid else 1
    return float(result.rain_lwc.isel(time=-1, z=0).max()) * compression * 5 * 3.6


def load(**overrides):
    return kinetica.load(CASE, {"output.derived.production": PRODUCTION, **overrides})


@pytest.fixture(scope="module")
def coarse():
    with pytest.warns(kinetica.InputWarning, match="too sharply"):  # for cells of 2 km
        return kinetica.load(CASE, COARSE)


def test_sulfur_closes_and_nothing_is_negative(coarse):
    result = coarse.run()
    assert imbalance(result) < 1e-6
    assert result.sulfate_deposited.attrs["units"] == "mol/m"
    assert (result.sulfate_deposited.diff("time") > 0).all()
    for name in ("SO2", "H2O2", "aerosol_SO4", "rain_lwc"):
        assert result[name].min() >= -1e-6 * result[name].max()
    np.testing.assert_allclose(result["pH@rain"], result["pH@rain"].isel(x=slice(None, None, -1)))


def test_radicals_can_be_switched_off(coarse):
    on, off = coarse.run().isel(time=-1), coarse.run({"radicals": 0}).isel(time=-1)
    assert off.H2O2_made == 0 and (off.OH == 0).all()
    assert on.H2O2_made > 0 and on.sulfate_deposited > off.sulfate_deposited


def check_derivative(model, modes):
    def deposited(h2o2):
        return model.solve({"h2o2": h2o2})["sulfate_deposited"][-1]

    difference = float(deposited(1.02) - deposited(0.98)) / 0.04
    for mode in modes:
        assert float(mode(deposited)(1.0)) == pytest.approx(difference, rel=2e-3)


@pytest.mark.slow
def test_the_derivative_of_deposited_sulfate_by_inflowing_peroxide(coarse):
    check_derivative(coarse, [jax.jacfwd])


@pytest.mark.slow
def test_that_derivative_in_both_modes_on_the_full_grid():
    check_derivative(kinetica.load(CASE), [jax.jacfwd, jax.grad])


@pytest.mark.slow
def test_upwind_fluxes_meet_the_upwind_table():
    compare(load(**{"geometry.advection": "upwind"}), "upwind_1000x500", 0.01)


@pytest.mark.slow
def test_the_example_meets_the_converged_table():
    rows = compare(load(), "third_order_250x125", 0.03)
    expected = EXPECTED.loc["third_order_250x125"]

    def extra(row, base, *columns):
        return 100 * (row[[*columns]].sum() / base[[*columns]].sum() - 1)

    for run in ("hox", "hox_weak_O3_sink"):
        for points, *columns in [
            (0.3, "cloud_via_H2O2", "cloud_via_O3"),
            (0.3, "rain_via_H2O2", "rain_via_O3"),
            (0.2, "SVI_deposited"),
        ]:
            wanted = extra(expected.loc[run], expected.loc["base"], *columns)
            assert extra(rows[run], rows["base"], *columns) == pytest.approx(wanted, abs=points)
