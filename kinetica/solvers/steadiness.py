"""The test of whether a run has reached a steady state.

A small change in one step does not prove that no slower process is at work. The state is steady if

- no part of it has changed by more than 1e-7, and the step would damp any perturbation a
  thousandfold. The steady state is then isolated: the path to it does not matter; or
- no part has changed by more than 1e-11 and what rounding explains, and the steps can grow no
  further: rounding would start to move the state, or the matrix is ill-conditioned, or 1e26 s have
  passed. Rounding may explain at most 10 rtol.

A tangent must have settled in the same way. A state that is not isolated is still determined by
conserved totals if the step would damp all of its difference from the initial state.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.solvers.attempt import Attempt
from kinetica.solvers.conditional import only_if
from kinetica.solvers.refinement import RefinedRightHandSide
from kinetica.solvers.right_hand_side import Constants
from kinetica.solvers.rosenbrock import GAMMA

_SETTLED_TIME = 1e26  # s
_NEARLY_STEADY, _STEADY_IF_ISOLATED, _STEADY = 1e-4, 1e-7, 1e-11
_DAMPING = 1e-3
_GREATEST_DRIFT = 10.0  # times rtol
_CONSERVED, _PROJECTIONS = 1e-8, 3
_NEGLIGIBLE = 1e-6  # of atol
_WEIGHT_OF_STATE = 1e-3  # A tangent near zero is measured against the state.


class Steadiness(NamedTuple):
    """The verdict on a state."""

    is_steady: Array
    is_isolated: Array
    is_determined: Array  # whether it is isolated, or decided by conserved totals

    @classmethod
    def unsettled(cls) -> "Steadiness":
        return cls(*[jnp.array(False)] * 3)


class SteadinessTest:
    """Judges the end of one step of a run that began at `y0`."""

    def __init__(self, rhs: RefinedRightHandSide, attempt: Attempt, y0: Array) -> None:
        self._rhs, self._step, self._tangent = rhs, attempt.step.smooth, attempt.tangent
        self._atol, self._y0 = attempt.tolerance.atol, y0

    def verdict(self, is_accepted: Array, is_ill_conditioned: Array) -> Steadiness:
        """Return the verdict. The costly tests are made only if the step has changed little."""
        is_near = is_accepted & self._has_settled(_NEARLY_STEADY)
        return only_if(is_near, partial(self._judge, is_ill_conditioned), Steadiness.unsettled())

    def _judge(self, is_ill_conditioned: Array) -> Steadiness:
        step = self._step
        perturbation = step.matrix.scale * np.random.default_rng(1).uniform(0.5, 1, len(step.y))
        is_isolated = jnp.all(jnp.abs(self._damped(perturbation)) <= _DAMPING * perturbation)
        is_isolated &= self._has_settled(_STEADY_IF_ISOLATED)

        (drift, tangent_drift), size = self._drifts(), jnp.abs(step.y) + self._atol
        if self._tangent:
            size += jnp.abs(self._tangent.result.y)
        is_longest = is_ill_conditioned | (step.inputs.t > _SETTLED_TIME)
        is_longest |= jnp.any(drift + tangent_drift > _STEADY * size)
        is_precise = jnp.all(drift <= _GREATEST_DRIFT * self._rhs.settings.rtol * size + self._atol)
        is_steady = is_longest & is_precise & self._has_settled(_STEADY, drift, tangent_drift)

        left = step.y - self._y0
        for _ in range(_PROJECTIONS):
            left = self._damped(left)
        is_conserved = jnp.all(jnp.abs(left) <= _CONSERVED * jnp.abs(step.y) + self._atol)
        return Steadiness(is_steady | is_isolated, is_isolated, is_isolated | is_conserved)

    def _has_settled(
        self, rtol: float, drift: Array | float = 0.0, tangent_drift: Array | float = 0.0
    ) -> Array:
        step, tangent, atol = self._step, self._tangent, self._atol

        def is_still(old: Array, new: Array, least: Array | float, drift: Array | float) -> Array:
            allowed = rtol * jnp.maximum(jnp.abs(new), least) + drift + _NEGLIGIBLE * atol
            is_dying = (jnp.abs(new) <= atol) & (jnp.abs(new) <= jnp.abs(old))  # as in 2 A -> B
            return jnp.all((jnp.abs(new - old) <= allowed) | is_dying)

        settled = is_still(step.inputs.y, step.y, 0.0, drift)
        if tangent:
            # The tangent of a state that is only known to its rounding is no better known.
            least = _WEIGHT_OF_STATE * jnp.abs(step.y)
            settled &= is_still(tangent.inputs.y, tangent.result.y, least, tangent_drift + drift)
        return settled

    def _damped(self, perturbation: Array) -> Array:
        """Return what an implicit Euler step leaves of a perturbation."""
        return self._rhs.solve(self._step.matrix, perturbation * (1 / (GAMMA * self._step.h)))

    def _drifts(self) -> tuple[Array, Array]:
        """Return how far rounding could move the state in this step, and its tangent."""
        rhs, step = self._rhs, self._step
        constants, y, z = step.inputs.constants, step.inputs.y, step.z_at_start

        def tendency(constants: Constants, y: Array) -> Array:
            known = step.known_at(step.inputs._replace(constants=constants), 0.0)
            return rhs.tendency(known, y, z, order=1)

        drift = rhs.drift(step.matrix, partial(tendency, constants), y) / GAMMA
        if self._tangent is None:
            return drift, jnp.zeros_like(y)
        moved = self._tangent.inputs

        def tangent_tendency(dy: Array) -> Array:
            return jax.jvp(tendency, (constants, y), (moved.constants, dy))[1]

        return drift, rhs.drift(step.matrix, tangent_tendency, moved.y) / GAMMA
