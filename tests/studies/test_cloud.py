"""The cloud examples against an independent solution of the same specification."""

from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest

import kinetica
from validation.cloud import drops, fitted_ozone_loss

EXAMPLES = Path(__file__).parents[2] / "examples"
DATA = Path(__file__).parents[1] / "data" / "cloud"
NITROGEN = "[NH3] + [HNO3] + per_air([NH3(aq)]) + per_air([NH4+]) + per_air([NO3-])"


def load_box(**overrides):
    return kinetica.load(EXAMPLES / "cloud_box.yaml", overrides)


def assert_neutral(model, result):
    charges = [
        species.charge * np.asarray(result[name])
        for name, species in model.mechanism.species.items()
        if species.charge
    ]
    assert np.max(np.abs(sum(charges)) / sum(map(np.abs, charges))) < 1e-8


def assert_constant(values):
    values = np.asarray(values)
    np.testing.assert_allclose(values / values[..., :1], 1, rtol=1e-8)


@pytest.fixture(scope="module")
def box():
    return load_box()


@pytest.fixture(scope="module")
def light():
    return kinetica.load(EXAMPLES / "cloud_light.yaml", {"time": "{at: [1 s]}"})


@pytest.mark.parametrize("j", [0, 3e-5])
def test_the_box_meets_its_table(box, j):
    expected = pd.read_csv(DATA / "expected_box.csv").query("J == @j")
    whole = box.run({"j_o3": j})
    result, air = whole.sel(time=expected.t_s.values), 85000 / (1.380649e-23 * 285) / 1e6
    columns = {
        "SO2_gas_ppb": result.SO2 * 1e9,
        "SIV_aq_M": result["S(IV)"],
        "H2O2_gas_ppb": result.H2O2 * 1e9,
        "H2O2_aq_M": result["H2O2(aq)"],
        "OH_cm3": result.OH * air,
        "HO2_gas_cm3": result.HO2 * air,
        "HO2_aq_total_M": result["HO2(total)"],
        "SVI_via_H2O2_ppb": result.sulfate_via_H2O2 * 1e9,
        "SVI_via_O3_ppb": result.sulfate_via_O3 * 1e9,
        "H2O2_made_ppb": result.H2O2_made * 1e9,
        "HO2_net_uptake_ppb": result.HO2_taken_up * 1e9,
    }
    for name, values in columns.items():
        np.testing.assert_allclose(values, expected[name], rtol=5e-3, err_msg=name)
    np.testing.assert_allclose(result.pH, expected.pH, atol=0.005)
    assert_constant(whole.total_sulfur)
    assert_neutral(box, whole)
    assert whole.attrs["backend"] == "native"


def test_the_parcel_meets_its_table():
    expected = pd.read_csv(DATA / "expected_kreidenweis.csv")
    model = kinetica.load(EXAMPLES / "cloud_parcel.yaml")
    whole = model.run()
    result = whole.sel(time=expected.t_s.values)
    np.testing.assert_allclose(result.pH, expected.pH, atol=0.01)
    np.testing.assert_allclose(result.sulfur_iv * 1e9, expected.SIV_left_ppb, rtol=0.01)
    np.testing.assert_allclose(result.sulfate_via_H2O2 * 1e9, expected.SVI_via_H2O2_ppb, rtol=0.01)
    np.testing.assert_allclose(result.sulfate_via_O3 * 1e9, expected.SVI_via_O3_ppb, rtol=0.01)
    assert_constant(whole.total_sulfur)
    assert_neutral(model, whole)


@pytest.mark.parametrize(
    ("column", "values"),
    [("J_clear", {"lwc": 0}), ("J_deep", {}), ("J_shallow", {"lwc": 1, "cloud_top": 4.5})],
)
def test_the_light_meets_its_table(light, column, values):
    expected = pd.read_csv(DATA / "expected_light.csv")
    rates = light.run(values).j_o3.isel(time=0)
    found = rates.sel(z=expected.z_m.values, method="nearest", tolerance=1e-6)
    np.testing.assert_allclose(found, expected[column], rtol=5e-3)


def test_no_cloud_fails_whatever_its_temperature_pressure_water_and_acidity(box):
    random, count = np.random.default_rng(1989), 512

    def spread(low, high):
        return 10 ** random.uniform(low, high, count)

    def often(values):
        return values * (random.random(count) > 0.2)

    values = {
        "temperature": random.uniform(233, 300, count),
        "pressure": random.uniform(200, 1000, count),
        "lwc": spread(-4, 1),
        "radius": spread(0, 2),
        "so2": spread(-2, 2),
        "co2": often(spread(4, 6)),
        "j_o3": often(spread(-6, -4)),
        **{name: often(spread(-2, 1)) for name in ("h2o2", "hno3", "o3")},
        **{name: often(spread(-2, 3)) for name in ("sulfate", "ammonium", "nh3")},
    }
    result = jax.vmap(box.solve)(values)
    assert result.ok.all()
    assert result["pH"][:, -1].min() < 1 and result["pH"][:, -1].max() > 9
    assert all(result[name].min() > -1e-25 for name in box.mechanism.species)
    assert_constant(result["total_sulfur"])
    assert_neutral(box, result)


@pytest.mark.parametrize("equilibrium", ["[]", "all"])
def test_no_corner_fails_at_a_prescribed_ph(equilibrium):
    model = load_box(
        **{
            "parameters.acidity": "5",
            "phases.aq.pH": "acidity",
            "phases.aq.equilibrium": equilibrium,
            "time.every": "30 min",
        }
    )
    axes = {
        "temperature": [233.0, 273.0, 300.0],
        "pressure": [200.0, 1000.0],
        "lwc": [1e-4, 1e-2, 0.5, 10.0],
        "acidity": np.arange(1.0, 10.0),
    }
    values = {n: grid.ravel() for n, grid in zip(axes, np.meshgrid(*axes.values()), strict=True)}
    result = jax.vmap(model.solve)(values)
    assert result.ok.all()
    np.testing.assert_allclose(result["pH"][:, -1], values["acidity"])
    assert_constant(result["total_sulfur"])


@pytest.mark.parametrize("lwc", [1e-4, 0.5, 10.0])
def test_ph_is_smooth_in_temperature(box, lwc):
    temperatures = np.linspace(233, 300, 135)
    values = {"temperature": temperatures, "lwc": np.full_like(temperatures, lwc)}
    pH = np.asarray(jax.vmap(box.solve)(values)["pH"][:, -1])
    assert np.abs(np.diff(pH, 3)).max() < 1e-4


@pytest.mark.parametrize("equilibrium", ["[]", "all"])
def test_a_cloud_forms_from_nothing_and_evaporates_with_nothing_lost(equilibrium):
    swelling = "max(0, sin(pi * (t - 10 {min}) / 30 {min}))"
    sudden = "where(10 {min} < t < 40 {min}, 1, 0)"
    model = load_box(
        **{
            "parameters.suddenness": "0",
            "phases.aq.water": f"lwc * (suddenness * {sudden} + (1 - suddenness) * {swelling})",
            "phases.aq.equilibrium": equilibrium,
            "output.derived.nitrogen": NITROGEN,
            "output.derived.sulfate": "per_air([SO4--])",
            "output.derived.peroxide": "[H2O2] + sulfate_via_H2O2",
            "time.every": "5 min",
        }
    )
    for suddenness in (0, 1):
        result = model.run({"suddenness": suddenness, "j_o3": 0})
        before, after = result.sel(time=300), result.isel(time=-1)
        assert_constant(result.total_sulfur)
        assert_constant(result.nitrogen)
        assert_neutral(model, result)
        np.testing.assert_allclose(before.SO2, 2e-9, rtol=1e-6)
        assert 0.5e-9 < after.SO2 < 1.5e-9
        # What is volatile is back in the air, and the sulfate stays behind.
        np.testing.assert_allclose(after.SO2 + after.sulfate, 3.5e-9, rtol=1e-8)
        np.testing.assert_allclose(after.peroxide, 1e-9, rtol=1e-5)


def test_transfer_to_fine_drops_approaches_equilibrium(box):
    instant = load_box(**{"phases.aq.equilibrium": "all", "time.every": "1 h"}).run({"j_o3": 0})
    made = [
        float(box.run({"radius": radius, "j_o3": 0}).sulfate_via_O3[-1]) for radius in (10, 1, 0.1)
    ]
    errors = np.abs(np.array(made) / float(instant.sulfate_via_O3[-1]) - 1)
    assert (errors[:-1] > 8 * errors[1:]).all() and errors[-1] < 1e-4


def test_gradients_through_the_ph_agree_with_differences():
    model = load_box(**{"solver.rtol": "1e-9", "time.every": "30 min"})
    names = ("temperature", "lwc", "radius", "nh3", "so2", "h2o2", "sulfate", "j_o3")
    values = {name: model.parameters[name] for name in names} | {"scale.SO2_acid": 1.0}

    def outputs(values):
        result = model.solve(values)
        return jax.numpy.stack([result["pH"][-1], jax.numpy.log(result["sulfate_via_O3"][-1])])

    forward, reverse = jax.jacfwd(outputs)(values), jax.jacrev(outputs)(values)
    for name, value in values.items():
        up, down = (outputs({**values, name: value * (1 + h)}) for h in (1e-4, -1e-4))
        difference = (up - down) / 2e-4
        np.testing.assert_allclose(forward[name] * value, difference, rtol=1e-4, atol=1e-7)
        np.testing.assert_allclose(reverse[name] * value, difference, rtol=1e-4, atol=1e-7)


@pytest.mark.slow
def test_the_array_backend_agrees(box):
    result = load_box(**{"solver.backend": "array"}).run()
    for name in ("pH", "SO2", "HO2", "sulfate_via_O3"):
        np.testing.assert_allclose(result[name], box.run()[name], rtol=1e-5)


def test_single_rates_meet_their_table(box):
    table = pd.read_csv(DATA / "expected_points.csv").groupby("quantity", sort=False).value
    derived = {
        "uptake": "rate(HO2_uptake) / [HO2]",
        "by_O3": "rate(via_O3) / per_air([S(IV)])",
        "by_H2O2": "rate(via_H2O2) / per_air([S(IV)])",
    }
    model = load_box(
        **{f"output.derived.{name}": value for name, value in derived.items()},
        **{"parameters.acidity": "4", "phases.aq.pH": "acidity", "initial.HO2": "1e8"},
        **{"phases.aq.equilibrium": "[SO2, H2O2]", "time": "{at: [1 s]}"},
    )
    for radius in (5, 10, 20):
        found = model.run({"radius": radius, "lwc": 1}).uptake[0]
        assert found == pytest.approx(table.get_group(f"k9 r={radius} um").item(), rel=5e-3)
    starts = [model.run({"pressure": 1013.25, "acidity": pH}).isel(time=0) for pH in (3, 4, 5, 6)]
    by_O3 = table.get_group("S(IV)(aq) loss rate by 50 ppb O3")
    by_H2O2 = table.get_group("S(IV)(aq) loss rate by 1 ppb H2O2")
    np.testing.assert_allclose([start.by_O3 for start in starts], by_O3, rtol=5e-3)
    np.testing.assert_allclose([s.by_H2O2 * 1e-9 / s.H2O2 for s in starts], by_H2O2, rtol=5e-3)
    clear = box.run({"lwc": 0, "j_o3": 0, "initial.HO2": 1e4}).isel(time=-1)
    ratio = table.get_group("HO2/OH clear air (eq. 3.8)").item()
    np.testing.assert_allclose(clear.HO2 / clear.OH, ratio, rtol=5e-3)


def test_the_yields_of_peroxide_in_drops_meet_their_table():
    table = pd.read_csv(DATA / "expected_points.csv")
    rows = table[table.quantity.str.startswith("HO2 per H2O2")]
    model = drops()
    assert len(rows) == 12
    for quantity, conditions, expected in rows[["quantity", "conditions", "value"]].values:
        source, pH = (float(part.partition("=")[2]) for part in quantity.split()[-2:])
        values = {
            "source": source,
            "acidity": pH,
            "scale.HO2_uptake": 0 if "no evaporation" in conditions else 1,
            "scale.O2_O3": 1 if "printed" in conditions else 0.1 / 0.8625,
        }
        assert float(model.run(values).HO2_per_H2O2[-1]) == pytest.approx(expected, rel=5e-3)


@pytest.mark.slow
def test_a_fit_recovers_the_weaker_loss_to_ozone():
    assert fitted_ozone_loss() == pytest.approx(0.1036, rel=0.01)
