"""Derivatives of whole runs, in both modes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import kinetica
from kinetica.bundled import EXAMPLES

TIGHT = {"rtol": 1e-9}


def both_modes(function, values):
    return [jax.jit(mode(function))(values) for mode in (jax.jacfwd, jax.jacrev)]


@pytest.fixture(scope="module")
def lamp(load_text):
    return load_text(
        "species A, B\nparam k = 0.01\nR1: A -> B : k * where(t < off, 1, 0)",
        parameters={"off": "100 s"},
        initial={"A": 1},
        time={"end": 200, "every": 50},
    )


def test_closed_forms_by_a_parameter_a_switching_time_and_a_factor(lamp):
    # The switch coincides with an output time.
    values = {"k": 0.01, "off": 100.0, "initial.A": 1.0, "scale.R1": 1.0}
    left = np.exp(-1)
    exact = {"k": -100 * left, "off": -0.01 * left, "initial.A": left, "scale.R1": -left}
    for found in both_modes(lambda v: lamp.solve(v)["A"][-1], values):
        assert found == pytest.approx(exact, rel=1e-5)


def test_a_whole_solution_has_a_tangent(lamp):
    _, tangent = jax.jvp(lamp.solve, ({"k": 0.01},), ({"k": 1.0},))
    assert float(tangent["A"][-1]) == pytest.approx(-100 * np.exp(-1), rel=1e-5)


def test_by_an_initial_value_of_zero(lamp):
    values = {"initial.A": 0.0, "k": 0.1}
    for found in both_modes(lambda v: lamp.solve(v)["A"][-1], values):
        assert float(found["initial.A"]) == pytest.approx(np.exp(-10), rel=1e-4)
        assert found["k"] == 0


def test_transformations_compose_in_any_order(lamp):
    def final(k):
        return lamp.solve({"k": k})["A"][-1]

    ks = jnp.linspace(0.005, 0.03, 9)
    exact = -100 * np.exp(-100 * ks)
    for found in (
        jax.vmap(jax.grad(final))(ks),
        jax.jit(jax.grad(lambda ks: jax.vmap(final)(ks).sum()))(ks),
        jnp.diag(jax.jacfwd(jax.vmap(jax.jit(final)))(ks)),
    ):
        np.testing.assert_allclose(found, exact, rtol=1e-4)


@pytest.mark.parametrize("outer", [jax.jacfwd, jax.grad])
def test_a_second_derivative_is_refused(lamp, outer):
    with pytest.raises(NotImplementedError, match="first derivatives only"):
        outer(jax.grad(lambda k: lamp.solve({"k": k})["A"][-1]))(0.01)


def test_roots_powers_limits_and_the_night_give_no_nan(load_text):
    model = load_text(
        """
        species A, B, C, D
        param k = 1e-3
        param n = 1.5
        A + hv -> B : j(A)
        B -> : k
        -> C : rate = k * sqrt([B] * [A])
        C -> D : rate = 1e-7 * [C]**n
        D -> : rate = k * min([D], [A]) + k * max([D] - 1e7, 0)
        """,
        parameters={"latitude": "50 deg"},
        sun={"latitude": "latitude", "declination": "10 deg"},
        photolysis={"A": {"l": 1e-4, "m": 0.3, "n": 0.2}},
        initial={"A": 1e8},
        time={"end": "30 h"},
        solver=TIGHT,
    )
    check_against_differences(model, "D", {"k": 1e-3, "n": 1.5, "latitude": 50.0}, 1e-4)


def test_a_species_that_runs_out_under_a_root(load_text):
    model = load_text(
        "species A\nparam k = 100\nA -> : rate = k * sqrt([A] * 1 {molecule/cm3})",
        initial={"A": 1e8},
        time={"at": [100, 400]},
    )
    for found in both_modes(lambda k: model.solve({"k": k})["A"], 100.0):
        np.testing.assert_allclose(found, [0, -5e5, 0], atol=1)


def check_against_differences(model, output, values, within=1e-5):
    def final(values):
        return jnp.log(model.solve(values)[output][-1])

    forward, reverse = both_modes(final, values)
    for name, x in values.items():
        up, down = (final({**values, name: x * (1 + step)}) for step in (2e-5, -2e-5))
        assert float(reverse[name]) == pytest.approx(
            float(up - down) / (4e-5 * x), rel=within, abs=0
        )
        assert float(forward[name]) == pytest.approx(float(reverse[name]), rel=within, abs=0)


@pytest.fixture(scope="module")
def troposphere():
    return kinetica.load(EXAMPLES / "troposphere_box.yaml", {"solver.rtol": 1e-9})


@pytest.mark.slow
def test_the_troposphere_agrees_with_differences(troposphere):
    values = {"altitude": 2.0, "initial.NO2": 25.0, "scale.R77": 1.0}
    check_against_differences(troposphere, "SO2", values)


def test_a_conserved_total_has_no_gradient(troposphere):
    atoms = {
        x.name: dict(x.composition or {}).get("S", 0)
        for x in troposphere.mechanism.species.values()
    }

    def sulfur(scale):
        result = troposphere.solve({"scale": scale})
        return jnp.log(sum(count * result[name][-1] for name, count in atoms.items()))

    gradient = jax.grad(sulfur)(jnp.ones(len(troposphere.mechanism.reactions)))
    assert np.abs(gradient).max() < 1e-10


@pytest.mark.slow
def test_saprc99_agrees_with_differences(third_party):
    model = kinetica.load(
        {
            "mechanism": str(third_party / "kpp" / "saprc99.def"),
            "parameters": {"temperature": "300 K"},
            "environment": {"T": "temperature"},
            "time": {"start": "12 h", "end": "132 h"},
            "solver": {"rtol": 1e-9, "atol": 1e-3},
        }
    )
    check_against_differences(model, "O3", {"temperature": 300.0, "scale.1": 1.0, "scale.25": 1.0})


def test_the_array_back_end_gives_the_same_derivatives(load_text):
    model = load_text(
        "species A\nparam k = 0.5\nA -> : k",
        initial={"A": 1},
        time={"end": 2},
        solver={"backend": "array"},
    )
    found = jax.grad(lambda k: model.solve({"k": k})["A"][-1])(0.5)
    assert float(found) == pytest.approx(-2 * np.exp(-1), rel=1e-5)


def test_by_a_threshold_that_a_concentration_crosses(load_text):
    model = load_text(
        """
        species A
        param fast = 0.1
        param limit = 5e8
        A -> : where([A] > limit, fast, 0.01)
        """,
        initial={"A": 1e9},
        time={"end": 50},
        solver={"rtol": 1e-7},
    )

    def exact(v):
        crossing = jnp.log(v["initial.A"] / v["limit"]) / v["fast"]
        return v["limit"] * jnp.exp(-0.01 * (50 - crossing))

    values = {"fast": 0.1, "limit": 5e8, "initial.A": 1e9}
    wanted = {name: float(x) for name, x in jax.grad(exact)(values).items()}
    for found in both_modes(lambda v: model.solve(v)["A"][-1], values):
        assert found == pytest.approx(wanted, rel=1e-5)


def test_by_a_switch_that_reaches_each_cell_at_its_own_time(load_text):
    model = load_text(
        "species A\nparam speed = 2 {m/s}\nA -> : where(t > z / speed, 0.1, 0)",
        geometry={"type": "column", "height": "20 m", "cells": 5, "diffusivity": "0 m2/s"},
        initial={"A": 1e9},
        time={"end": 20},
        solver={"rtol": 1e-7},
    )
    z = np.arange(2.0, 20, 4)
    for found in both_modes(lambda v: jnp.log(model.solve({"speed": v})["A"][-1, 1:-1]), 2.0):
        np.testing.assert_allclose(found, -0.1 * z / 4, rtol=1e-4)
