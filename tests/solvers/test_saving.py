"""Outputs between the steps are interpolated, to the tolerance."""

import jax
import numpy as np
import pytest

DAY = 86400.0
OMEGA = 2 * np.pi / DAY
RADICAL = """
species R, P
param k = 100 {1/s}
made: -> R : 1e8 * (1.05 + sin(2 * pi * t / 1 {day}))
lost: R -> P : k
"""


def radical(t, k=100.0, xp=np):
    """The closed form, for a start at zero."""
    wave = (k * xp.sin(OMEGA * t) - OMEGA * (xp.cos(OMEGA * t) - xp.exp(-k * t))) / (
        k**2 + OMEGA**2
    )
    return 1e8 * (1.05 * (1 - xp.exp(-k * t)) / k + wave)


def test_the_number_of_outputs_does_not_set_the_steps(load_text):
    def run(**time):
        mechanism = "species A, B\nA -> B : 1e-4 * where(t < 30000.5, 1, 2)"
        return load_text(mechanism, initial={"A": 1e9}, time={"end": DAY, **time}).run()

    sparse, dense = run(), run(every=1)
    assert dense.steps <= 1.2 * sparse.steps
    t = dense.time.values
    exact = 1e9 * np.exp(-1e-4 * (t + np.maximum(t - 30000.5, 0)))
    np.testing.assert_allclose(dense.A, exact, rtol=5e-5)
    np.testing.assert_allclose(dense.A + dense.B, 1e9, rtol=1e-13)


@pytest.mark.parametrize("rtol", [1e-3, 1e-7])
def test_a_radical_in_a_fast_steady_state(load_text, rtol):
    """The end of a step is right however long it is, so only the interpolant's test limits it."""
    time, solver = {"end": DAY, "every": 2}, {"rtol": rtol}
    data = load_text(RADICAL, time=time, solver=solver).run()
    np.testing.assert_allclose(data.R, radical(data.time.values), rtol=3 * rtol)
    assert data.steps < len(data.time) / 10


def test_a_small_difference_of_large_rates_is_interpolated_to_the_tolerance_too(load_text):
    output = {"derived": {"net": "rate(made) - rate(lost)"}}
    model = load_text(RADICAL, time={"end": DAY, "every": 20}, output=output)
    data, k = model.run({"k": 0.1}).isel(time=slice(20, None)), 0.1
    t = data.time.values
    exact = 1e8 * OMEGA * (k * np.cos(OMEGA * t) + OMEGA * np.sin(OMEGA * t)) / (k**2 + OMEGA**2)
    np.testing.assert_allclose(data.net, exact, atol=2e-4 * exact.max())


@pytest.mark.parametrize("k", [1e-4, 100.0])
def test_derivatives_of_interpolated_outputs_in_both_modes(load_text, k):
    times = [f"first + {seconds} {{s}}" for seconds in range(0, 40_000, 400)]
    model = load_text(RADICAL, parameters={"first": "400 s"}, time={"at": times})
    values, t = {"k": k, "first": 400.0}, np.arange(0.0, 40_000, 400)
    exact = jax.jacfwd(lambda v: radical(v["first"] + t, v["k"], jax.numpy))(values)
    forward = jax.jacfwd(lambda v: model.solve(v)["R"][1:])(values)
    weights = np.random.default_rng(0).uniform(size=len(t))
    reverse = jax.grad(lambda v: weights @ model.solve(v)["R"][1:])(values)
    for name, wanted in exact.items():
        np.testing.assert_allclose(forward[name], wanted, atol=1e-4 * np.abs(wanted).max())
        assert abs(reverse[name] - weights @ wanted) < 1e-4 * (weights @ np.abs(wanted))
