"""Jumps of the state, in a system that is written by hand."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from kinetica.lowering.operators import OPERATORS
from kinetica.solvers.problem import InputPacking
from kinetica.solvers.settings import SolverSettings
from kinetica.solvers.solver import Solver
from kinetica.symbolic.graph import ONE, ScatterSum, Stage, Vector, constant_items, where
from kinetica.symbolic.system import Jumps, System

TIMES = np.linspace(0.0, 4.0, 41)
VALUES = {"at": 1.0, "dose": 2.0, "limit": 0.4, "k": 0.7}


@pytest.fixture(scope="module")
def states():
    """A decays, gets a dose, and is refilled when low. That raises B, which then raises C."""
    jax.config.update("jax_enable_x64", True)
    p, t, y = Vector("p", Stage.INPUT, 4), Vector("t", Stage.TIME, 1), Vector("y", Stage.STATE, 3)
    fired, (at, dose, limit, k) = Vector("fired", Stage.STATE, 3), (p[i] for i in range(4))
    new = [where(fired[1], ONE, y[0] + fired[0] * dose), y[1] + fired[1], y[2] + fired[2] * t[0]]
    conditions = [OPERATORS[">"](y[1], ONE / 2), OPERATORS["<"](y[0], limit)]
    jumps = Jumps(
        counts=ScatterSum(1, [(t[0] > at + 1e-14, 0)]),
        conditions=ScatterSum(2, zip(conditions, (1, 0), strict=True)),
        rounds=2,
        fired=fired,
        rows=np.arange(3),
        state=ScatterSum(3, zip(new, range(3), strict=True)),
    )
    system = System(
        inputs=p,
        time=t,
        state=y,
        algebraic=Vector("z", Stage.STATE),
        tendency=ScatterSum(3, [(-k * y[0], 0)]),
        residuals=ScatterSum(0, []),
        initial=ScatterSum(3, [(ONE, 0)]),
        times=ScatterSum(len(TIMES), [(constant_items(TIMES), np.arange(len(TIMES)))]),
        cells=np.zeros(3, int),
        jumps=jumps,
    )
    packing = InputPacking(
        lambda values: jnp.stack([values[name] for name in VALUES]),
        np.array(list(VALUES.values())),
        lambda values, initial: jax.tree.map(jnp.ones_like, values),
    )
    solver = Solver(system, SolverSettings(1e-8, None, np.inf, 10_000, True), packing)
    return jax.jit(lambda values: solver.states(values, np.inf)[0])


def exact(v):
    after = jnp.exp(-v["k"] * v["at"]) + v["dose"]
    refill = v["at"] + jnp.log(after / v["limit"]) / v["k"]
    start = jnp.where(v["at"] > TIMES, 0.0, jnp.where(refill > TIMES, v["at"], refill))
    level = jnp.where((v["at"] <= TIMES) & (refill > TIMES), after, 1.0)
    is_refilled = refill <= TIMES
    return jnp.stack(
        [level * jnp.exp(-v["k"] * (TIMES - start)), is_refilled, is_refilled * refill], 1
    )


@pytest.mark.parametrize("at", [0.0, 1.0, 1.04])
@pytest.mark.slow
def test_values_and_derivatives_with_a_chain_of_events(states, at):
    values = VALUES | {"at": at}
    np.testing.assert_allclose(states(values), exact(values), rtol=1e-7)
    wanted = jax.jacfwd(exact)(values)
    for mode in (jax.jacfwd, jax.jacrev):
        for name, found in mode(states)(values).items():
            np.testing.assert_allclose(found, wanted[name], rtol=1e-6, atol=1e-9, err_msg=name)
