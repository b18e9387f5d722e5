"""Nothing in time is stepped over. Each pulse has its own time, so none helps to find another."""

import jax
import numpy as np
import pytest
from scipy.special import beta

ROOT_PI = np.sqrt(np.pi)
# With x = (t - t0) / w, and their areas in units of w.
PULSES = {
    "exp(-0.5 * ((t - t0) / w)**2)": np.sqrt(2) * ROOT_PI,
    "exp(-(t - t0) * (t - t0) / w**2)": ROOT_PI,
    "exp(-(t * t - 2 * t * t0 + t0 * t0) / (1e3 * w)**2) / 1e3": ROOT_PI,
    "exp(-abs(t - t0) / w)": 2,
    "1 / (1 + ((t - t0) / w)**2)**2": np.pi / 2,
    "1 / cosh(min(abs(t - t0) / w, 300))**2": 2,
    "tanh((t - t0) / w) - tanh((t - t0) / w - 30)": 60,
    "erf((t - t0) / w) + erfc((t - t0) / w - 30) - 1": 60,
    "1 / (1 + exp(min((t0 - t) / w, 300))) - 1 / (1 + exp(min((t0 - t) / w + 30, 300)))": 30,
    "where(t > t0, (t - t0) / w * exp((t0 - t) / w), 0)": 1,
    "where(((t - t0) / w)**2 < 1, 1, 0)": 2,
    "where(exp(-((t - t0) / w)**2) > exp(-1), 1, 0)": 2,
    "max(0, 1 - ((t - t0) / w)**2)": 4 / 3,
}


@pytest.fixture(scope="module")
def pulses(load_text):
    names = [f"A{i}" for i in range(len(PULSES))]
    forms = [form.replace("t0", f"(first + {3e4 * i} {{s}})") for i, form in enumerate(PULSES)]
    model = load_text(
        "species " + ", ".join(f"{name} = ?" for name in names),
        parameters={"w": "1 s", "first": "50000 s"},
        emissions={name: f"1e6 * ({form})" for name, form in zip(names, forms, strict=True)},
        time={"end": "10 day"},
    )

    def amounts(values):
        solution = model.solve(values)
        return jax.numpy.stack([solution[name][-1] for name in names])

    return amounts


@pytest.mark.parametrize("width", [0.03, 1.0, 7.0])
def test_a_pulse_of_any_form_whose_width_is_a_parameter(pulses, width):
    areas = 1e6 * np.array(list(PULSES.values()))
    np.testing.assert_allclose(pulses({"w": width}), areas * width, rtol=1e-4)


def test_the_derivative_of_each_pulse_with_respect_to_its_width(pulses):
    slopes = jax.jacfwd(pulses)({"w": 2.0})["w"]
    np.testing.assert_allclose(slopes, 1e6 * np.array(list(PULSES.values())), rtol=3e-4)


@pytest.mark.parametrize(
    ("source", "total"),
    [
        ("sin(pi * t / 1 {day})**20000", 30 * 86400 * beta(10000.5, 0.5) / np.pi),
        ("exp(-((mod(t, 1 {day}) - 8 {h}) / 20 {s})**2)", 30 * 20 * ROOT_PI),
        (
            "where(cos(2 * pi * (t / 1 {day} - 0.3)) > 1 - 1e-8, 1, 0)",
            30 * 86400 * np.arccos(1 - 1e-8) / np.pi,
        ),
        ("t / 30 {day} * (1e-3 + exp(-((t - 15 {day}) / 200 {s})**2))", 1296 + 100 * ROOT_PI),
        # The two sides of this kink are equal but for rounding.
        ("max(sin(t / 1 {day})**2 + cos(t / 1 {day})**2, 1) * where(abs(t - 1e5) < 1, 1, 0)", 2),
    ],
)
def test_repeated_pulses_and_a_pulse_on_a_trend(load_text, source, total):
    model = load_text("species A", emissions={"A": f"1e6 * {source}"}, time={"end": "30 day"})
    assert float(model.run().A[-1]) == pytest.approx(1e6 * total, rel=1e-4)


def test_two_fronts_in_different_reactions_that_cancel(load_text):
    front = "1e-2 * (1 + tanh(t / 1 {{s}} - {}))".format
    mechanism = f"species A\nA -> 2 A : {front(40000)}\nA -> : {front(40050)}"
    model = load_text(mechanism, initial={"A": 1e9}, time={"end": "1 day"})
    assert float(model.run().A[-1]) == pytest.approx(1e9 * np.e, rel=1e-4)


def test_a_pulse_that_reaches_each_cell_at_its_own_time(load_text):
    model = load_text(
        "species A\nA -> : exp(-((t - z / 0.2 {m/s}) / 0.1 {s})**2)",
        geometry={"type": "column", "height": "1 km", "cells": 4, "diffusivity": "0 m2/s"},
        initial={"A": 1e9},
        time={"end": 6000},
    )
    np.testing.assert_allclose(model.solve()["A"][-1, 1:-1], 1e9 * np.exp(-0.1 * ROOT_PI), 1e-4)


def test_sunrise_in_several_forms_is_one_event(load_text):
    model = load_text(
        "species A, B, C\n-> A : j(A) * 1 {molecule/cm3}\n-> B : max(cos(sza), 0)\n"
        "-> C : where(sza < 90 {deg}, 1, 0)",
        parameters={"latitude": "45 deg"},
        sun={"latitude": "latitude", "declination": "22 deg"},
        photolysis={"A": {"l": 1e-2, "m": 0.244, "n": 0.267}},
        time={"end": "1 day"},
    )

    def day_length(latitude):
        cosine = -jax.numpy.tan(jax.numpy.radians(latitude)) * np.tan(np.radians(22))
        return 86400 * jax.numpy.arccos(cosine) / np.pi

    latitudes = np.linspace(-60, 60, 121)
    found = jax.vmap(jax.value_and_grad(lambda x: model.solve({"latitude": x})["C"][-1]))(latitudes)
    np.testing.assert_allclose(found, jax.vmap(jax.value_and_grad(day_length))(latitudes), 1e-6)


def test_switches_that_coincide_by_chance_keep_their_own_derivatives(load_text):
    model = load_text(
        "species A\n-> A : where(t < off, 3, 0) + where(t >= on, 5, 0)",
        parameters={"off": "100 s", "on": "100 s"},
        time={"end": 200},
    )
    found = jax.grad(lambda v: model.solve(v)["A"][-1])({"off": 100.0, "on": 100.0})
    assert found == pytest.approx({"off": 3, "on": -5})


@pytest.mark.parametrize(
    "form",
    [pytest.param(form, marks=[pytest.mark.slow] * (i % 4 > 0)) for i, form in enumerate(PULSES)],
)
def test_a_box_of_resolved_drivers_holds_no_pulse(load_text, monkeypatch, empty_cache, form):
    monkeypatch.setattr("kinetica.symbolic.forcing._AVOIDED_NODES", 0)
    model = load_text(
        "species A",
        parameters={"w": "0.3 s", "t0": "51234 s"},
        emissions={"A": f"1e6 * ({form}) + 1e-9 * exp(-t / 1 {{day}}) * (2 + sin(t / 1 {{h}}))"},
        time={"end": "1 day"},
    )
    assert float(model.run().A[-1]) == pytest.approx(0.3e6 * PULSES[form], rel=2e-4)


def test_the_centre_of_a_fall_off_curve_costs_no_steps(load_text):
    """log10 r passes through zero there, once in every hour, but the rate is smooth."""

    def steps(ratio):
        r = f"({ratio} * (T / 290 {{K}})**-3)"
        mechanism = f"species A\nA -> : 1e-6 * {r} / (1 + {r}) * 0.6**(1 / (1 + log10({r})**2))"
        T = "290 {K} + 1 {K} * sin(pi * t / 1 {h})"
        case = {"environment": {"T": T}, "initial": {"A": 1e9}, "time": {"end": "1 day"}}
        return load_text(mechanism, **case).run().steps

    assert steps(1) <= 1.1 * steps(10)
