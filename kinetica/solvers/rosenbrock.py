"""One step of the Rosenbrock method Rodas4, and its exact derivative.

With J = df/dy and df/dt taken at the start (t, y) of a step of size h, the six stages solve

    (I / (gamma h) - J) K_i = f(t + alpha_i h, y + sum_j a_ij K_j)
                              + sum_j c_ij K_j / h + gamma_i h df/dt,    j < i,

and y_new = y + sum_j a_6j K_j + K_6. The method is stiffly accurate: the last stage starts from
the embedded third-order solution, so K_6 is both the last correction and the error estimate.
The algebraic variables z are solved for at every stage, so f(t, y) means f(t, y, z(t, y)).

Written as R_i(K_i, x) = 0, where x is all else that it reads, a stage's equation has the tangent

    (I / (gamma h) - J) dK_i = (dR_i/dx) dx,

which reuses the step's LU factors. The right side includes the change of J: without it, the
tangent would lose the method's order.

Where a step crosses a state event, at which a level g(t, y) passes zero and f jumps, the tangent
gains the saltation term (f_on - f_off) dg / |dg/dt + dg/dy f|. "On" is the side where g > 0.

References
----------
Hairer and Wanner (1996), Solving Ordinary Differential Equations II, section IV.7, and their
code RODAS, whose coefficients these are.
Galan, Feehery and Barton (1999), Parametric sensitivity functions for hybrid discrete/continuous
systems, Applied Numerical Mathematics 31, 17-47.
"""

from collections.abc import Sequence
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kinetica.codegen.evaluator import Known
from kinetica.solvers.right_hand_side import Constants, RightHandSide, TimeSegment
from kinetica.symbolic.state_events import StateEvents

_GAMMA = 0.25
_ALPHA = (0.0, 0.386, 0.21, 0.63, 1.0, 1.0)
_GAMMAS = (0.25, -0.1043, 0.1035, -0.0362, 0.0, 0.0)
_A5 = (1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950)
_A = (
    (),
    (1.544,),
    (0.9466785280815826, 0.2557011698983284),
    (3.314825187068521, 2.896124015972201, 0.9986419139977817),
    _A5,
    (*_A5, 1.0),
)
_C = (
    (),
    (-5.6688,),
    (-2.430093356833875, -0.2063599157091915),
    (-0.1073529058151375, -9.594562251023355, -20.47028614809616),
    (7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160),
    (8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136,
     -6.058818238834054),
)  # fmt: skip
_STAGE_COUNT = len(_ALPHA)

# Added to every step, so that one of no length, whose derivative still counts, is regular.
_TINY_STEP = 1e-60
_NEGLIGIBLE = 1e-3  # of the tolerance: an iterative solve for a stage need go no further


class StepInputs(NamedTuple):
    """All that a step is a differentiable function of; also their tangents and cotangents."""

    constants: Constants
    t: Array
    stop: Array  # the time towards which the step goes
    y: Array


class StepTangent(NamedTuple):
    """The tangents of the time and state at the end of a step, and of its error estimate."""

    t: Array
    y: Array
    error: Array


class Rodas4Step:
    """A step that covers a `fraction` of the way from `inputs.t` to `inputs.stop`.

    It is computed on construction. `h` is its size, `y` the new state, `z` the algebraic
    variables of the last stage, and `error` the error estimate. `scale` is the tolerance of each
    state, which iterative linear solves need.
    """

    def __init__(
        self,
        rhs: RightHandSide,
        inputs: StepInputs,
        segment: TimeSegment,
        fraction: Array,
        z_guess: Array,
        scale: Array,
    ) -> None:
        self._rhs, self.inputs, self._segment, self._fraction = rhs, inputs, segment, fraction
        self.h = h = self._step_size(inputs)
        self._stages: list[Array] = []
        self._stage_zs: list[Array] = []
        z = z_guess
        for i in range(_STAGE_COUNT):
            known = self._known_at_stage(inputs, i)
            y = _weighted_sum(_A[i], self._stages, start=inputs.y)
            z = rhs.solve_algebraic(known, y, z)
            self._stage_zs.append(z)
            if i == 0:
                self._matrix = rhs.factor(known, y, z, 1 / (_GAMMA * h), scale)
                self._dfdt = self._time_derivative(inputs, order=1)
            b = rhs.tendency(known, y, z) + _stage_coupling(i, h, self._stages, self._dfdt)
            self._stages.append(rhs.linear_solver.solve(self._matrix, b, _NEGLIGIBLE))
        self.error = self._stages[-1]
        self.y, self.z = y + self.error, z

    def tangent(self, tangent: StepInputs) -> StepTangent:
        """Return the tangent of the step's results; linear in `tangent`, that of its inputs."""
        y, error = self._state_tangent(tangent)
        return StepTangent(tangent.t + self._fraction * (tangent.stop - tangent.t), y, error)

    def transpose(self, y_bar: Array) -> StepInputs:
        """Return the cotangent of the step's inputs, given that of the new state."""
        transposed = jax.linear_transpose(lambda dx: self._state_tangent(dx)[0], self.inputs)
        (inputs_bar,) = transposed(y_bar)
        return inputs_bar

    def _step_size(self, inputs: StepInputs) -> Array:
        return self._fraction * (inputs.stop - inputs.t) + _TINY_STEP

    def _known_at_stage(self, inputs: StepInputs, i: int) -> Known:
        t = inputs.t + _ALPHA[i] * self._step_size(inputs) if i else inputs.t
        # At the event itself the old branch may have no value, as exp(-1/cos) has none at dusk.
        t = t - jax.lax.stop_gradient(jnp.maximum(t - self._segment.last_time, 0.0))
        return self._rhs.known_at(inputs.constants, self._segment.switches, t)

    def _time_derivative(self, inputs: StepInputs, order: int) -> Array | None:
        """Return df/dt at the start of the step, or None if f does not read the time."""
        if self._rhs.is_autonomous:
            return None

        def tendency(t: Array) -> Array:
            known = self._known_at_stage(inputs._replace(t=t), 0)
            return self._rhs.tendency(known, inputs.y, self._stage_zs[0], order)

        return jax.jvp(tendency, (inputs.t,), (jnp.ones_like(inputs.t),))[1]

    def _state_tangent(self, tangent: StepInputs) -> tuple[Array, Array]:
        """Return the tangents of the new state and of the error estimate."""
        time_derivative = partial(self._time_derivative, order=2)
        _, dfdt_tangent = jax.jvp(time_derivative, (self.inputs,), (tangent,))
        stage_tangents: list[Array] = []
        for i in range(_STAGE_COUNT):
            _, b = jax.jvp(
                partial(self._stage_residual, i),
                (self.inputs, self._stages[:i], self._dfdt),
                (tangent, stage_tangents[:i], dfdt_tangent),
            )
            stage_tangents.append(self._rhs.linear_solver.solve(self._matrix, b))
        y_tangent = _weighted_sum((*_A[-1], 1.0), stage_tangents, start=tangent.y)
        if self._rhs.state_events is not None:
            y_tangent += self._saltation(self._rhs.state_events, tangent)
        return y_tangent, stage_tangents[-1]

    def _stage_residual(
        self, i: int, inputs: StepInputs, earlier_stages: list[Array], dfdt: Array | None
    ) -> Array:
        """Return R_i, the right side of stage i minus its left side, with K_i held fixed."""
        rhs, stage = self._rhs, self._stages[i]
        start, h = self._known_at_stage(inputs, 0), self._step_size(inputs)
        _, jacobian_times_stage = jax.jvp(
            lambda y: rhs.tendency(start, y, self._stage_zs[0], order=2), (inputs.y,), (stage,)
        )
        y = _weighted_sum(_A[i], earlier_stages, start=inputs.y)
        b = rhs.tendency(self._known_at_stage(inputs, i), y, self._stage_zs[i], order=1)
        b += _stage_coupling(i, h, earlier_stages, dfdt)
        return b + jacobian_times_stage - stage * (1 / (_GAMMA * h))

    def _saltation(self, events: StateEvents, tangent: StepInputs) -> Array:
        """Return what the state gains as `tangent` moves the state events within this step."""
        rhs, inputs, z = self._rhs, self.inputs, self._stage_zs[0]
        start = self._known_at_stage(inputs, 0)
        end = self._known_at_stage(inputs, _STAGE_COUNT - 1)

        def levels(x: StepInputs) -> Array:
            return rhs.evaluate_at(events.levels, self._known_at_stage(x, 0), x.y, z, order=1)

        def levels_along_solution(t: Array, y: Array) -> Array:
            return levels(inputs._replace(t=t, y=y))

        velocity = jnp.ones(()), rhs.tendency(start, inputs.y, z)
        speed = jnp.abs(jax.jvp(levels_along_solution, (inputs.t, inputs.y), velocity)[1])
        before = rhs.evaluate_at(events.conditions, start, inputs.y, z)
        after = rhs.evaluate_at(events.conditions, end, self.y, self.z)
        time_per_level = jnp.where((before != after) & (speed > 0), 1 / speed, 0.0)
        extra_time = time_per_level * jax.jvp(levels, (inputs,), (tangent,))[1]
        known = {**start, events.extra_time: extra_time}
        return rhs.evaluate_at(events.saltation, known, inputs.y, z)


def _weighted_sum(
    weights: Sequence[float], stages: Sequence[Array], start: Array | None = None
) -> Array:
    terms = [weight * stage for weight, stage in zip(weights, stages, strict=True)]
    return reduce(add, terms if start is None else [start, *terms])


def _stage_coupling(i: int, h: Array, stages: Sequence[Array], dfdt: Array | None) -> Array | float:
    """Return sum_j c_ij K_j / h + gamma_i h df/dt, leaving out the terms that are zero."""
    terms = []
    if i > 0:
        terms.append(_weighted_sum(_C[i], stages) * (1 / h))
    if dfdt is not None and _GAMMAS[i] != 0:
        terms.append(_GAMMAS[i] * h * dfdt)
    return reduce(add, terms) if terms else 0.0
