import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import erfc

from kinetica import InputError

DISSOLVING = """
phase ice: liquid
species X
species in ice: X(ice)
param henry = 1000 {1}
X <=> X(ice) : henry
"""
GRAINS = {"diffusivity": "1e-10 cm2/s"}


def bed(**keys):
    sizes = {"length": "10 cm", "flow": "10 cm3/s", "void_volume": "20 cm3", "area": "1 m2"}
    return {"type": "bed", **sizes, **keys}


@pytest.fixture(scope="module")
def pulsed(load_text):
    return load_text(
        DISSOLVING,
        parameters={"off": "300 s", "diffusivity": "1e-10 cm2/s", "flow": "10 cm3/s"},
        geometry=bed(flow="flow", grains={"diffusivity": "diffusivity"}),
        boundaries={"inlet": {"X": "where(t < off, 1e9, 0)"}},
        time={"at": ["52 s", "202 s", "402 s", "1002 s"]},
        solver={"atol": 100},
        output={"derived": {"out": "at([X], outlet) / 1e9 {/cm3}", "leaving": "flux([X])"}},
    )


def pulse_through_a_half_space(time, off=300.0, diffusivity=1e-10, flow=10.0, henry=1000.0):
    def step(since):
        return erfc(henry * diffusivity**0.5 * 1e4 / flow / 2 / np.maximum(since, 1e-30) ** 0.5)

    return step(time - 20 / flow) - step(time - 20 / flow - off)


def test_a_pulse_through_a_half_space(pulsed):
    data = pulsed.run()
    assert_allclose(data.out, pulse_through_a_half_space(data.time), atol=5e-4)
    assert_allclose(data.leaving, data.out * 1e9 * 5, rtol=1e-9)  # the air moves at 5 cm/s


def test_a_half_space_stays_one_however_fast_the_diffusion(pulsed):
    fast = pulsed.run({"diffusivity": 1e-4, "henry": 1})
    assert_allclose(fast.out, pulsed.run().out, atol=1e-6)


def test_ice_in_which_nothing_diffuses_takes_nothing_up(pulsed):
    assert_allclose(pulsed.run({"diffusivity": 0}).out, [0, 1, 1, 0, 0], atol=1e-4)


def test_gradients_against_the_closed_form(pulsed):
    values = dict(pulsed.parameters)
    slopes = jax.grad(lambda values: pulsed.solve(values)["out"][3])(values)
    for name, value in values.items():
        above, below = (
            pulse_through_a_half_space(402.0, **{name: value * by}) for by in (1.0001, 0.9999)
        )
        assert_allclose(slopes[name] * value, (above - below) / 0.0002, atol=1e-3, err_msg=name)


def test_a_flow_that_changes_in_time(load_text):
    """Each parcel decays for as long as it takes the flow to sweep the voids once."""
    data = load_text(
        "species X\nX -> : 0.3",
        geometry=bed(cells=200, flow="10 {cm3/s} * exp(-t / 20 {s})"),
        boundaries={"inlet": {"X": 1e9}},
        time={"at": ["10 s", "20 s", "30 s"]},
        solver={"atol": 100},
    ).run()
    time = data.time[1:]
    entered = -20 * np.log(np.exp(-time / 20) + 20 / (10 * 20))
    assert_allclose(data.X[1:, -1], 1e9 * np.exp(-0.3 * (time - entered)), rtol=2e-3)


def uptake_of_spheres(time):
    """The share of their capacity, after `time` in units of radius**2 / diffusivity."""
    modes = (np.pi * np.arange(1, 2000)[:, None]) ** 2
    return 1 - 6 * np.sum(np.exp(-modes * time) / modes, axis=0)


def uptake_of_a_layer(time):
    modes = (np.pi * np.arange(0.5, 2000)[:, None]) ** 2
    return 1 - 2 * np.sum(np.exp(-modes * time) / modes, axis=0)


@pytest.mark.parametrize(
    ("size", "volume", "uptake"),
    [("radius", 1 / 3, uptake_of_spheres), ("depth", 1, uptake_of_a_layer)],
)
def test_grains_of_a_finite_size_fill_up(load_text, size, volume, uptake):
    """The flow is so fast that every grain sees the inlet."""
    grains = GRAINS | {size: "1 um", "shells": 60, "stretch": 100}
    data = load_text(
        DISSOLVING,
        geometry=bed(cells=2, flow="1e6 L/s", active_fraction=0.5, grains=grains),
        boundaries={"inlet": {"X": 1e9}},
        time={"at": ["1 s", "10 s", "30 s", "1000 s"]},
        output={"derived": {"taken": "inventory([X(ice)]) * 2 {cm2}"}},
    ).run()
    capacity = 1e9 * 1000 * 0.5e4 * 1e-4 * volume
    assert_allclose(data.taken[1:], capacity * uptake(data.time.values[1:] / 100), rtol=2e-3)


def test_a_reaction_inside_the_ice(load_text):
    data = load_text(
        DISSOLVING + "species in ice: P\nX(ice) -> P : 0.01",
        geometry=bed(grains=GRAINS),
        boundaries={"inlet": {"X": 1e9}},
        time={"end": "20 min"},
    ).run()
    end = data.isel(time=-1)
    assert_allclose(end.X, 1e9 * np.exp(-1000 * (1e-10 * 0.01) ** 0.5 * 1e3 * end.x / 0.1), 0.01)
    # What is made at the ends diffuses inwards there too.
    assert_allclose(end.P[[0, -1]], end.P[[1, -2]], rtol=1e-9)


def test_dispersion_and_a_gas_that_the_inlet_does_not_supply(load_text):
    data = load_text(
        "species X, Y\nX -> : 0.5\n-> Y : 1e6",
        geometry=bed(cells=200, diffusivity={"X": "10 cm2/s"}),
        boundaries={"inlet": {"X": {"flux": "5e9 /cm2/s"}}},
        time="steady",
    ).run()
    peclet, root = 5, np.sqrt(1 + 4 * 1 / 5)
    grown, decayed = (np.exp(sign * root * peclet / 2) for sign in (1, -1))
    danckwerts = (
        4 * root * np.exp(peclet / 2) / ((1 + root) ** 2 * grown - (1 - root) ** 2 * decayed)
    )
    assert_allclose(data.X[-1], 1e9 * danckwerts, rtol=1e-4)
    assert_allclose(data.Y[[0, -1]], [0, 2e6], rtol=1e-8)


@pytest.mark.parametrize(
    ("mechanism", "case", "message"),
    [
        (DISSOLVING, {"geometry": bed()}, "how much 'ice'"),
        (
            DISSOLVING,
            {"geometry": bed(grains=GRAINS | {"depth": "1 um", "radius": "1 um"})},
            "twice",
        ),
        (DISSOLVING, {"geometry": bed(grains=GRAINS), "time": "steady"}, "a half-space needs"),
        (DISSOLVING, {"geometry": bed(grains={"diffusivity": "t * 1 {cm2/s2}"})}, "half-space"),
        (DISSOLVING, {"geometry": bed(grains={"diffusivity": {}})}, "has no diffusivity"),
        (DISSOLVING, {"geometry": bed(grains=GRAINS | {"shells": 1e9})}, "too many cells"),
        (DISSOLVING, {"geometry": bed(grains=GRAINS | {"radius": "x / 100"})}, "along the bed"),
        (
            DISSOLVING,
            {"geometry": bed(grains=GRAINS), "phases": {"ice": {"volume": 0.1}}},
            "decide",
        ),
        ("species X", {"geometry": bed(grains=GRAINS)}, "one liquid phase"),
        ("species X", {"geometry": bed(flow="-1 L/s")}, "flow must not be negative"),
        ("species X", {"geometry": bed(flow="x * 1 {cm2/s}")}, "same all along"),
        ("species X", {"geometry": bed(active_fraction=2)}, "not be above 1"),
        ("species X", {"geometry": bed(void_volume="1 {L} + t * 1 {L/s}")}, "change in time"),
    ],
    ids=lambda value: "" if "species" in value else None,
)
def test_refusals(load_text, mechanism, case, message):
    with pytest.raises(InputError, match=message):
        load_text(mechanism, **{"time": {"end": "1 h"}, **case})
