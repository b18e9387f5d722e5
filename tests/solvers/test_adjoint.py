import jax
import numpy as np
import pytest


def test_a_run_longer_than_the_tape_is_taken_again_from_checkpoints(load_text):
    model = load_text(
        "species A\nparam k = 1e-3\nA -> : k",
        initial={"A": 1},
        time={"end": 3000, "every": 1},
        solver={"max_step": 2},
    )
    found = jax.grad(lambda k: model.solve({"k": k})["A"].sum())(1e-3)
    t = np.arange(3001.0)
    assert float(found) == pytest.approx(np.sum(-t * np.exp(-1e-3 * t)), rel=1e-8)


def test_gradients_with_respect_to_the_first_and_last_time(load_text):
    model = load_text(
        "species A\nA -> : 1e-4 {1/s2} * t",
        parameters={"first": "10 s", "last": "100 s"},
        initial={"A": 1},
        time={"start": "first", "end": "last"},
        solver={"rtol": 1e-8},
    )
    found = jax.grad(lambda v: model.solve(v)["A"][-1])({"first": 10.0, "last": 100.0})
    left = np.exp(-1e-4 * (100**2 - 10**2) / 2)
    assert found == pytest.approx({"first": 1e-3 * left, "last": -1e-2 * left}, rel=1e-6)
