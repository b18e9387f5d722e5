import jax
import numpy as np
import pytest

import kinetica

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*collision:kinetica.InputWarning")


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


def test_a_slab_settles_with_iterative_solves(load_text, monkeypatch, empty_cache):
    monkeypatch.setattr("kinetica.solvers.linear._plan_complete_factors", lambda *_: None)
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


def both_modes(function, values):
    return [jax.jit(mode(function))(values) for mode in (jax.jacfwd, jax.jacrev)]


@pytest.fixture(scope="module")
def two_pools(load_text):
    """Two fast cycles, whose reactions are written one by one, with a slow exchange between."""
    mechanism = """
        species A, B, C, D, E
        param fast = 1e6
        param slow = 1e-6
        A -> B : fast
        C -> D : slow
        B -> C : 2 * fast
        C -> A : 4 * fast
        D -> C : 3 * slow
        D -> E : 0.3 * fast
        E -> D : 0.7 * fast
    """
    return load_text(mechanism, initial={"A": 1e10, "E": 1e9}, time="steady")


@pytest.mark.parametrize("decades", [0, 6, 12, 14])
def test_totals_and_gradients_hold_over_many_decades_of_rates(two_pools, decades):
    shares = np.array([4, 2, 1, 1 / 3, 1 / 7]) / (7 + 1 / 3 + 1 / 7)
    values = {"fast": 1e6, "slow": 10.0 ** (6 - decades), "initial.A": 1e10}

    def amounts(values):
        solution = two_pools.solve(values)
        return jax.numpy.stack([solution[name] for name in "ABCDE"])

    found = amounts(values)
    assert float(found.sum()) == pytest.approx(1.1e10, rel=1e-10)
    np.testing.assert_allclose(found, 1.1e10 * shares, rtol=1e-9)
    for slopes in both_modes(amounts, values):
        np.testing.assert_allclose(slopes["initial.A"], shares, rtol=1e-7)
        for name in ("fast", "slow"):
            assert np.abs(slopes[name] * values[name] / found).max() < 1e-7


def test_a_slow_process_beyond_reach_is_refused_and_not_missed(two_pools):
    with pytest.raises(kinetica.SolverError, match="ill-conditioned"):
        two_pools.run({"fast": 1e10, "slow": 1e-10})


def test_yields_that_add_to_one_only_within_rounding_do_not_drift(load_text):
    mechanism = "species A, B, C, D\nA -> 0.1 B + 0.2 C + 0.7 D : 1e3\n"
    model = load_text(
        mechanism + "\n".join(f"{x} -> A : 1e3" for x in "BCD"), initial={"A": 2e10}, time="steady"
    )
    data = model.run()
    assert [float(data[x]) for x in "ABCD"] == pytest.approx([1e10, 1e9, 2e9, 7e9], rel=1e-9)


def test_competing_losses_end_where_a_long_run_does_with_its_gradient(load_text):
    model = load_text(
        "species A, B, C\nparam k2 = 1e-12\nparam k1 = 1e-2\nA + A -> B : k2\nA -> C : k1",
        initial={"A": 1e11},
        time="steady",
    )

    def exact(v):
        return v["k1"] / (2 * v["k2"]) * jax.numpy.log1p(2 * v["k2"] * v["initial.A"] / v["k1"])

    values = {"k1": 1e-2, "k2": 1e-12, "initial.A": 1e11}
    assert float(model.run().C) == pytest.approx(float(exact(values)), rel=1e-5)
    wanted = jax.tree.map(float, jax.grad(exact)(values))
    for found in both_modes(lambda v: model.solve(v)["C"], values):
        assert found == pytest.approx(wanted, rel=1e-5)


def test_a_branching_ratio_has_a_gradient(load_text):
    mechanism = "species A, B, C\nparam k = 3\nA -> B : k\nA -> C : 1"
    model = load_text(mechanism, initial={"A": 40}, time="steady")
    assert both_modes(lambda k: model.solve({"k": k})["B"], 3.0) == pytest.approx([2.5, 2.5])


@pytest.mark.parametrize("geometry", [{}, {"height": "1 m", "cells": 4, "diffusivity": "1 m2/s"}])
def test_of_two_stable_states_the_one_that_the_run_reaches(load_text, geometry):
    """dX/dt = -(X - 1)(X - 2)(X - 3), in units of 1e9."""
    model = load_text(
        "species X\n-> X : 6e9\nX -> : 11\n2 X -> 3 X : 6e-9\n3 X -> 2 X : 1e-18",
        geometry={"type": "column" if geometry else "box", **geometry},
        time="steady",
    )
    for start, end in [(0, 1), (1.999, 1), (2.001, 3), (50, 3)]:
        np.testing.assert_allclose(model.run({"initial.X": start * 1e9}).X, end * 1e9, rtol=1e-9)


def test_a_grid_follows_the_path_in_full_if_its_end_depends_on_it(load_text):
    model = load_text(
        "species A, B, C\nA + A -> B : 1e-12\nA -> C : 1e-2",
        geometry={"type": "column", "height": "1 m", "cells": 4, "diffusivity": "1 m2/s"},
        initial={"A": 1e11},
        time="steady",
    )
    np.testing.assert_allclose(model.run().C, 5e9 * np.log(21), rtol=1e-5)


def test_the_centre_of_a_limit_cycle_comes_with_a_warning(load_text):
    brusselator = "species X, Y\n-> X : 1e9\nX -> Y : 3\n2 X + Y -> 3 X : 1e-18\nX -> : 1"
    model = load_text(brusselator, time="steady", solver={"max_steps": 20_000})
    with pytest.warns(kinetica.InputWarning, match="may be unstable"):
        data = model.run()
    assert [float(data.X), float(data.Y)] == pytest.approx([1e9, 3e9], rel=1e-8)


def test_a_very_slow_loss_is_followed_to_its_steady_state(load_text):
    model = load_text("species A\n-> A : 1e-9\nA -> : 1e-20", initial={"A": 2e11}, time="steady")
    assert float(model.run().A) == pytest.approx(1e11, rel=1e-8)
