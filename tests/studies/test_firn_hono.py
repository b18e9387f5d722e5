"""Liao and Tan (2008) and its extension, against an independent solution of the same equations."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray
from numpy.testing import assert_allclose

import kinetica
from kinetica.bundled import EXAMPLES

DATA = Path(__file__).parents[1] / "data" / "firn_hono"
GASES = "HONO", "NO", "NO2", "O3", "H2O2"
NITROGEN = "HONO", "NOx", "NO3-", "N(III)", "NO(aq)", "NO2(aq)"


@pytest.fixture(scope="module")
def steady():
    return kinetica.load(EXAMPLES / "firn_hono.yaml")


@pytest.fixture(scope="module")
def diurnal():
    derived = {f"{gas}_emitted": f"integral(flux([{gas}]))" for gas in GASES}
    derived["nitrogen"] = " + ".join(f"inventory([{name}])" for name in NITROGEN)
    overrides = {f"output.derived.{name}": value for name, value in derived.items()}
    return kinetica.load(EXAMPLES / "firn_diurnal.yaml", overrides).run()


def test_steady_profiles_and_fluxes(steady):
    for alpha, wind, *profile, flux, _ in pd.read_csv(DATA / "expected_steady.csv").to_numpy():
        data = steady.run({"alpha": alpha, "wind": wind})
        ours = data.HONO.interp(depth=[0.002, 0.01, 0.03, 0.1, 0.2, 0.3])
        assert_allclose(ours * 1e12, profile, rtol=0.01)
        assert_allclose(data.diffusive_flux, flux, rtol=0.01)


def test_pumping_speed(steady):
    table = pd.read_csv(DATA / "expected_physics.csv")
    ours = steady.run().pumping_speed.interp(depth=table.depth_m.to_numpy())
    assert_allclose(ours, table.darcy_speed_m_s, rtol=0.005)


def test_light_in_deep_snow():
    table = pd.read_csv(DATA / "expected_physics.csv")
    model = kinetica.load(EXAMPLES / "snow_light.yaml")
    for column, absorption in {"actinic_311nm": 0.371, "actinic_355nm": 0.1964}.items():
        ours = model.run({"ice_absorption": absorption}).actinic_flux
        assert_allclose(ours.interp(depth=table.depth_m.to_numpy()), table[column], rtol=0.005)


@pytest.mark.parametrize(
    ("column", "constants"),
    [
        ("printed_pKa_H381p4_pptv", {}),
        ("printed_pKa_literature_H_pptv", {"henry_HONO": 49 * np.exp(4780 * (1 / 245 - 1 / 298))}),
        (
            "fitted_Ka_pptv",
            {"henry_HONO": 2956 * 1013.25 / 690, "pKa_HONO": -np.log10(1.958e-4), "pKa_H2ONO": -9},
        ),
    ],
)
def test_deep_firn_air_is_at_equilibrium(steady, column, constants):
    for _, row in pd.read_csv(DATA / "expected_table3.csv").iterrows():
        values = {"qll_ratio": row.qll_ratio, "nitrite": row.nitrite_nM, "ph": row.pH}
        data = steady.run({"hono_yield": 0, **values, **constants})
        assert_allclose(data.HONO[-1] * 1e12, row[column], rtol=0.001)


def assert_meets(ours, column):
    assert_allclose(ours, column, rtol=0.02, atol=0.001 * column.abs().max(), err_msg=column.name)


def test_diurnal_profiles(diurnal):
    table = pd.read_csv(DATA / "expected_diurnal_profiles.csv")
    ours = diurnal.interp(
        time=xarray.DataArray(table.t_h * 3600.0), depth=xarray.DataArray(table.depth_m)
    )
    air = 690e2 / (1.380649e-23 * 250) / 1e6
    for gas in GASES:
        assert_meets(ours[gas] * 1e12, table[f"{gas}_pptv"])
    assert_meets(ours.OH * air, table.OH_cm3)
    assert_meets(ours.HO2 * air, table.HO2_cm3)
    assert_meets(ours["OH(aq)"], table.OH_qll_M)
    assert_meets(ours.nitrite_in_melt * 1e9, table.NIII_bulk_nM)
    assert_meets(ours.h2o2_in_melt * 1e6, table.H2O2_bulk_uM)
    assert_meets((2e-5 - ours.nitrate_in_melt) * 1e9, table.nitrate_lost_bulk_nM)


def test_diurnal_emissions(diurnal):
    table = pd.read_csv(DATA / "expected_diurnal_emission.csv")
    ours = diurnal.sel(time=table.t_h.to_numpy() * 3600)
    for gas in GASES:
        assert_meets(ours[f"{gas}_emission"], table[f"{gas}_molec_m2_s"])
        assert_meets(ours[f"{gas}_emitted"] * 1e4, table[f"{gas}_cumulative_molec_m2"])


def test_nitrogen_closes(diurnal):
    lost = (diurnal.nitrogen[0] - diurnal.nitrogen[1:]) * 1e4
    assert_allclose(lost, diurnal.nitrogen_emitted[1:], rtol=1e-4)


def test_the_two_days_take_few_steps(diurnal):
    assert diurnal.steps + diurnal.rejected_steps < 1000
