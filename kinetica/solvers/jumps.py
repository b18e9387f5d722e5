"""Jumps of the state at the end of a step, and their derivative.

Timed events fire first, if the step has reached one. Each conditional event then fires in the
cells where its condition holds, and did not when it was last looked at. A jump can make another
condition true, so there are as many such rounds as there are conditional events.

With the jump y+ = G(t, y-), a tangent that delays the event by d tau becomes

    dy+ = dG/dy (dy- + f- d tau) + dG/dt (dt + d tau) + dG/dp dp - f+ d tau,

where f- and f+ are the tendency before and after. A timed event ends a step, which stretches as
the event moves, so its d tau is zero here.

Reference: Galan, Feehery and Barton (1999), Parametric sensitivity functions for hybrid
discrete/continuous systems, Applied Numerical Mathematics 31, 17-47.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.solvers.right_hand_side import Constants, RightHandSide, TimeSegment
from kinetica.symbolic.system import Jumps


class StepEnd(NamedTuple):
    """What the jumps are a differentiable function of; also the tangents of that."""

    constants: Constants
    t: Array
    y: Array


class _JumpRound(NamedTuple):
    segment: TimeSegment
    y: Array  # before the round
    z: Array
    fired: Array


class StepJumps:
    """The jumps at the end of one step. `y` is the state after them.

    `timed` says which timed events fire, and `held` which conditions held when they were last
    looked at. `before` is the step's segment of time, and `after` that of the next step.
    """

    def __init__(
        self,
        rhs: RightHandSide,
        jumps: Jumps,
        end: StepEnd,
        z_guess: Array,
        segments: tuple[TimeSegment, TimeSegment],
        timed: Array,
        held: Array,
    ) -> None:
        self._rhs, self._jumps, self._end = rhs, jumps, end
        self._before, self._after = segments
        self._rounds: list[_JumpRound] = []
        self.y, self.z, self.held = end.y, z_guess, held
        if jumps.counts.size:
            self._solve_algebraic(self._before)
            self._fire(self._before, jnp.concatenate([timed, jnp.zeros_like(held)]))
        for _ in range(jumps.rounds):
            holds = self._conditions()
            fired = jnp.where(holds > self.held, 1.0, 0.0)
            self._fire(self._after, jnp.concatenate([jnp.zeros_like(timed), fired]))
            self.held = holds
        if jumps.rounds:
            self.held = jnp.minimum(self.held, self._conditions())

    def _solve_algebraic(self, segment: TimeSegment) -> None:
        known = self._rhs.known_in(self._end.constants, segment, self._end.t)
        self.z = self._rhs.solve_algebraic(known, self.y, self.z)

    def _conditions(self) -> Array:
        self._solve_algebraic(self._after)
        known = self._rhs.known_in(self._end.constants, self._after, self._end.t)
        return self._rhs.evaluate_at(self._jumps.conditions, known, self.y, self.z)

    def _fire(self, segment: TimeSegment, fired: Array) -> None:
        self._rounds.append(_JumpRound(segment, self.y, self.z, fired))
        self.y = self._jumped(self._rounds[-1], 0, self._end._replace(y=self.y))

    def _jumped(self, round_: _JumpRound, order: int, x: StepEnd) -> Array:
        rhs, jumps = self._rhs, self._jumps
        known = {**rhs.known_in(x.constants, round_.segment, x.t), jumps.fired: round_.fired}
        can_change = np.isin(np.arange(len(x.y)), jumps.rows)
        new = rhs.evaluate_at(jumps.state, known, x.y, round_.z, order)
        return jnp.where(can_change & jnp.any(round_.fired > 0), new, x.y)

    def tangent(self, tangent: StepEnd, delay: Array | None) -> Array:
        """Return the tangent of `y`. `delay` is d tau, if conditions on the state trigger jumps."""
        if delay is not None:
            tangent = StepEnd(
                tangent.constants,
                tangent.t + delay,
                tangent.y + self._slope(self._rounds[0]) * delay,
            )
        for each in self._rounds:
            primal = self._end._replace(y=each.y)
            _, y = jax.jvp(partial(self._jumped, each, 1), (primal,), (tangent,))
            tangent = tangent._replace(y=y)
        if delay is None:
            return tangent.y
        last = self._rounds[-1]._replace(y=self.y, z=self.z)
        return tangent.y - self._slope(last) * delay

    def _slope(self, at: _JumpRound) -> Array:
        known = self._rhs.known_in(self._end.constants, at.segment, self._end.t)
        return self._rhs.tendency(known, at.y, at.z)
