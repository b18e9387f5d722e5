"""The time loop and the adjoint leave it to the saving part where outputs come from."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from kinetica.codegen.fusion import fuse
from kinetica.codegen.progress_monitor import ProgressMonitor
from kinetica.solvers.adjoint import discrete_adjoint
from kinetica.solvers.events import EventLocator
from kinetica.solvers.integrate import Integrator
from kinetica.solvers.problem import InitialValueProblem
from kinetica.solvers.right_hand_side import RightHandSide
from kinetica.solvers.saving import SaveAtStops, SaveState
from kinetica.solvers.settings import SolverSettings
from kinetica.symbolic.graph import ONE, ScatterSum, Stage, Vector, constant_items, where
from kinetica.symbolic.system import System

TIMES = np.linspace(0.0, 2.0, 501)


class SaveSum:
    """Stops only at the last time, and saves the sum of the states after all accepted steps."""

    stop_count = 1

    def stops(self, save_times):
        return save_times[len(save_times) - 1 :]

    def init(self, problem, tangent):
        return SaveState(jnp.array(0), jnp.zeros(1), None if tangent is None else jnp.zeros(1))

    def next_stop(self, state):
        return jnp.array(0)

    def is_pending(self, state):
        return state.next_row < 1

    def update(self, state, plan, step, tangent, is_accepted):
        is_last = is_accepted & (plan.fraction == 1) & (plan.stop == 0)
        ys = state.ys + jnp.where(is_accepted, step.y, 0.0)
        tangents = tangent and state.tangents + jnp.where(is_accepted, tangent.y, 0.0)
        return SaveState(state.next_row + is_last, ys, tangents)

    def transpose_step(self, plan, step, y_bar, ys_bar):
        return step.transpose(y_bar + ys_bar)

    def transpose_init(self, ys_bar):
        return jnp.zeros(1)


@pytest.fixture(scope="module")
def decay():
    """The right side, problem and events of dy/dt = -y until t = 1, and -2 y afterwards."""
    jax.config.update("jax_enable_x64", True)
    t, y = Vector("t", Stage.TIME, 1), Vector("y", Stage.STATE, 1)
    system = System(
        inputs=Vector("p", Stage.INPUT, 1),
        time=t,
        state=y,
        algebraic=Vector("z", Stage.STATE),
        tendency=ScatterSum(1, [(-where(t[0] < 1.0, 1.0, 2.0) * y[0], 0)]),
        residuals=ScatterSum(0, []),
        initial=ScatterSum(1, [(ONE, 0)]),
        times=ScatterSum(len(TIMES), [(constant_items(TIMES), np.arange(len(TIMES)))]),
        cells=np.zeros(1, int),
    )
    rhs = RightHandSide(system, SolverSettings(1e-7, 1e-12, np.inf, 1000, native=True))
    inputs = jnp.zeros(1)
    events = EventLocator(rhs, np.zeros(1))(inputs)
    problem = InitialValueProblem(
        rhs.constants(inputs), jnp.zeros(()), jnp.ones(1), jnp.asarray(TIMES), events.times
    )
    return rhs, problem, events


def test_every_output_time_ends_a_step(decay):
    rhs, problem, events = decay
    integrator = Integrator(rhs, SaveAtStops(len(TIMES)), ProgressMonitor())
    run = fuse(integrator.integrate, native=True)(problem, events)
    assert run.stats.steps >= len(TIMES) - 1
    exact = np.exp(-TIMES - np.maximum(TIMES - 1, 0))
    np.testing.assert_allclose(run.saved.ys[:, 0], exact, rtol=1e-7)


def test_another_way_of_saving_needs_no_change_to_the_loop_or_the_adjoint(decay):
    rhs, problem, events = decay
    integrator = Integrator(rhs, SaveSum(), ProgressMonitor())
    zero = jax.tree.map(jnp.zeros_like, problem)
    tangent = zero._replace(
        t0=jnp.array(0.1),
        y0=jnp.ones(1),
        save_times=zero.save_times + 0.2,
        event_times=zero.event_times + 0.4,
    )
    run = fuse(integrator.integrate, native=True)(problem, events, tangent)
    assert run.stats.steps < len(TIMES) / 5
    assert float(run.stats.state[0]) == pytest.approx(np.exp(-3), rel=1e-6)

    adjoint = fuse(lambda *args: discrete_adjoint(integrator, *args), native=True)
    cotangent = adjoint(problem, events, tangent, jnp.ones(1))
    products = jax.tree.leaves(jax.tree.map(jnp.vdot, cotangent, tangent))
    assert float(sum(products)) == pytest.approx(float(run.saved.tangents[0]), rel=1e-12)
