"""One step of Rodas4, and its exact derivative.

The coefficients are those of Hairer and Wanner, Solving Ordinary Differential Equations II,
section IV.7, in the form (1/(gamma h) - J) K_i = f(t + alpha_i h, y + sum a_ij K_j)
+ sum c_ij K_j / h + gamma_i h df/dt. The method is stiffly accurate: the last stage is taken
from the embedded third-order solution, so it is both the correction and the error estimate.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from kinetica.codegen.evaluator import Known
from kinetica.solvers.linear import Factored
from kinetica.solvers.right_hand_side import Constants, RightHandSide, Segment
from kinetica.symbolic.state_events import Jumps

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

# Added to every step, so that one of no length, whose derivative still counts, is regular.
_TINY_STEP = 1e-60
_NEGLIGIBLE = 1e-3  # of the tolerance: an iterative solve for a stage need go no further


class Point(NamedTuple):
    """All that a step is a differentiable function of. It covers a fixed `fraction` of the
    way to `stop`, not a fixed time, or the derivative by a break's time would vanish."""

    constants: Constants
    t: Array
    stop: Array
    y: Array


def _weighted(weights: Sequence[float], stages: Sequence[Array], *first: Array) -> Array:
    return reduce(add, [*first, *(w * k for w, k in zip(weights, stages, strict=True))])


class Step:
    def __init__(
        self,
        equations: RightHandSide,
        point: Point,
        segment: Segment,
        fraction: Array,
        roots: Array,
        scale: Array,
    ) -> None:
        self._equations, self._point = equations, point
        self._segment, self._fraction = segment, fraction
        self.length = h = self._length(point)
        self._stages: list[Array] = []
        self._roots: list[Array] = []
        for i in range(len(_ALPHA)):
            known, y = self._known(point, i), _weighted(_A[i], self._stages, point.y)
            roots = equations.find_roots(known, y, roots)
            self._roots.append(roots)
            if not i:
                self._factored: Factored = equations.factor(
                    known, y, roots, 1 / (_GAMMA * h), scale
                )
                self._drift = self._time_slope(point, order=1)
            rhs = equations.tendency(known, y, roots) + self._memory(
                i, h, self._stages, self._drift
            )
            self._stages.append(equations.solve(self._factored, rhs, _NEGLIGIBLE))
        self.roots, self.error, self.y = roots, self._stages[-1], y + self._stages[-1]

    def _length(self, point: Point) -> Array:
        return self._fraction * (point.stop - point.t) + _TINY_STEP

    def _known(self, point: Point, stage: int) -> Known:
        t = point.t + _ALPHA[stage] * self._length(point) if stage else point.t
        # At the break itself the old branch may have no value, as exp(-1/cos) has not at dusk.
        t = t - jax.lax.stop_gradient(jnp.maximum(t - self._segment.latest, 0.0))
        return self._equations.at(point.constants, self._segment.switches, t)

    def _time_slope(self, point: Point, order: int) -> Array | None:
        if not self._equations.reads_time:
            return None

        def tendency(t: Array) -> Array:
            known = self._known(point._replace(t=t), 0)
            return self._equations.tendency(known, point.y, self._roots[0], order)

        return jax.jvp(tendency, (point.t,), (jnp.ones_like(point.t),))[1]

    @staticmethod
    def _memory(i: int, h: Array, stages: Sequence[Array], drift: Array | None) -> Array | float:
        """The terms of a stage's right-hand side besides the tendency."""
        terms = [_weighted(_C[i], stages) * (1 / h)] if i else []
        terms += [_GAMMAS[i] * h * drift] if drift is not None and _GAMMAS[i] else []
        return reduce(add, terms) if terms else 0.0

    def tangent(self, change: Point) -> tuple[Array, Array]:
        """The change of the new state and of the error estimate; linear in `change`.

        Each stage solves an equation, so its change solves one with the same matrix. The
        Jacobian in that matrix changes too, and leaving that out would cost the order.
        """
        equations, point = self._equations, self._point
        drift = jax.jvp(lambda p: self._time_slope(p, order=2), (point,), (change,))[1]
        changes: list[Array] = []
        for i, own in enumerate(self._stages):

            def residual(
                p: Point, earlier: list[Array], drift: Array | None, i: int = i, own: Array = own
            ) -> Array:
                start, h = self._known(p, 0), self._length(p)
                _, coupling = jax.jvp(
                    lambda y: equations.tendency(start, y, self._roots[0], order=2), (p.y,), (own,)
                )
                y = _weighted(_A[i], earlier, p.y)
                slope = equations.tendency(self._known(p, i), y, self._roots[i], order=1)
                slope += self._memory(i, h, earlier, drift)
                return slope + coupling - own * (1 / (_GAMMA * h))

            primals = point, self._stages[:i], self._drift
            rhs = jax.jvp(residual, primals, (change, changes[:i], drift))[1]
            changes.append(equations.solve(self._factored, rhs))
        moved = _weighted((*_A[-1], 1.0), changes, change.y)
        if equations.jumps:
            moved += self._across(equations.jumps, change)
        return moved, changes[-1]

    def _across(self, jumps: Jumps, change: Point) -> Array:
        """What the state gains as `change` moves the jumps that lie in this step."""
        equations, point, roots = self._equations, self._point, self._roots[0]
        start, end = self._known(point, 0), self._known(point, len(_ALPHA) - 1)

        def levels(p: Point) -> Array:
            return equations.value(jumps.levels, self._known(p, 0), p.y, roots, order=1)

        def in_time(t: Array, y: Array) -> Array:
            return levels(point._replace(t=t, y=y))

        motion = jnp.ones(()), equations.tendency(start, point.y, roots)
        speed = jnp.abs(jax.jvp(in_time, (point.t, point.y), motion)[1])
        before = equations.value(jumps.holds, start, point.y, roots)
        is_crossed = before != equations.value(jumps.holds, end, self.y, self.roots)
        slowness = jnp.where(is_crossed & (speed > 0), 1 / speed, 0.0)
        longer = slowness * jax.jvp(levels, (point,), (change,))[1]
        return equations.value(jumps.effect, {**start, jumps.longer: longer}, point.y, roots)
