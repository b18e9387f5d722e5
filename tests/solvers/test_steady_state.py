import jax
import numpy as np
import pytest

import kinetica
from kinetica.symbolic import ordering


def test_densities_twenty_orders_apart_from_a_cold_start(load_text):
    model = load_text(
        "species A, B, C\nparam k = 1e-9\n-> A : 1e5\nA -> B : k\nB -> C : 1e11\n2 C -> : 1e-11",
        time="steady",
    )
    data = model.run()
    assert [float(data[x]) for x in "ABC"] == pytest.approx([1e14, 1e-6, np.sqrt(5e15)], rel=1e-9)
    for mode in (jax.grad, jax.jacfwd):
        assert mode(lambda k: model.solve({"k": k})["A"])(1e-9) == pytest.approx(-1e23, rel=1e-7)


def test_a_closed_system_keeps_its_total(load_text):
    model = load_text(
        "species A, B\nparam k = 3e-4\nA <-> B : k, 1e-4", initial={"A": 8e9}, time="steady"
    )
    assert float(model.run().B) == pytest.approx(6e9, rel=1e-8)
    gradient = jax.grad(lambda v: model.solve(v)["B"])({"k": 3e-4, "initial.A": 8e9})
    assert gradient == pytest.approx({"k": 5e12, "initial.A": 0.75}, rel=1e-6)


def test_what_accumulates_is_named(load_text):
    model = load_text("species A, WASTE\n-> A : 1e5\nR2: A -> WASTE : 1e-3", time="steady")
    with pytest.raises(kinetica.SolverError, match=r"(?s)WASTE accumulates.*R2: A -> WASTE"):
        model.run()
    assert not model.solve().ok
    assert np.isnan(model.solve()["A"])


def test_a_second_order_loss_runs_to_its_end(load_text):
    model = load_text("species A, B\n2 A -> B : 1e-14", initial={"A": 8e9}, time="steady")
    data = model.run()
    assert float(data.B) == pytest.approx(4e9, rel=1e-9)
    assert 0 <= float(data.A) <= data.atol


def test_a_slab_settles_with_iterative_solves(load_text, monkeypatch):
    monkeypatch.setattr(ordering, "_DIRECT_WORK_PER_ROW", 0)
    slab = {
        "type": "slab",
        "x": {"end": "1 km", "cells": 20},
        "z": {"end": "1 km", "cells": 40},
        "horizontal_diffusivity": "100 m2/s",
        "vertical_diffusivity": "100 m2/s",
    }
    case = {"geometry": slab, "boundaries": {"bottom": {"A": 1e9}}, "time": "steady"}
    data = load_text("species A\nA -> : 1e-4", **case).run()
    np.testing.assert_allclose(data.A / (1e9 * np.cosh(1 - data.z / 1000) / np.cosh(1)), 1, 2e-4)
