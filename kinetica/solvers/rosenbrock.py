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

Between the ends of the step, the solution is a cubic u in the stages (interpolant.py). It has third
order, but only second for a species in a fast steady state, which K_6 does not show. Its error is
therefore estimated from its defect:

    (I / (gamma h) - J) e = f(t, u) - du/dt.

References
----------
Hairer and Wanner (1996), Solving Ordinary Differential Equations II, section IV.7, and their
code RODAS, whose coefficients these are.
"""

from collections.abc import Sequence
from functools import cached_property, partial, reduce
from operator import add
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import Array

from kinetica.codegen.evaluator import Known
from kinetica.solvers.conditional import choose
from kinetica.solvers.interpolant import Interpolant
from kinetica.solvers.right_hand_side import Constants, RightHandSide, TimeSegment

GAMMA = 0.25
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
_DENSE_A = (10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823,
            1.025137723295662)  # fmt: skip
_DENSE_B = (-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386,
            -6.594389125716872)  # fmt: skip
SAMPLE_FRACTIONS = (0.0, _ALPHA[1], _ALPHA[3], 1.0)  # of a step; the forcing is known there anyway

# Added to every step, so that one of no length, whose derivative still counts, is regular.
_TINY_STEP = 1e-60

_Result = TypeVar("_Result")


class StepInputs(NamedTuple):
    """All that a step is a differentiable function of; also their tangents and cotangents."""

    constants: Constants
    t: Array
    stop: Array  # the time towards which the step goes
    y: Array


class StepTangent(NamedTuple):
    """The tangents of the time and state at the end of a step, of its error and its interpolant."""

    t: Array
    y: Array
    error: Array
    interpolant: Interpolant


class StepSample(NamedTuple):
    """All that a formula can read at one point of a step."""

    known: Known
    y: Array
    z: Array


class Rodas4Step:
    """A step that covers a `fraction` of the way from `inputs.t` to `inputs.stop`.

    It is computed on construction. `h` is its size, `y` the new state, `z` the algebraic
    variables of the last stage, and `error` the error estimate. `scale` is the tolerance of each
    state, which iterative linear solves need.

    Where the weight `euler` is not zero, the step is y + euler K_1, and has no error estimate.
    With 1 / gamma it is a step of Euler's method, which reads f at its start alone, and so can
    cross a jump in f. With 1 it is a linearly implicit Euler step of gamma h.

    If the step has been taken before, its `packed_stages` may be given, and are not solved for.
    """

    def __init__(
        self,
        rhs: RightHandSide,
        inputs: StepInputs,
        segment: TimeSegment,
        fraction: Array,
        z_guess: Array,
        scale: Array,
        euler: Array | None = None,
        packed_stages: Array | None = None,
    ) -> None:
        self._rhs, self.inputs, self._segment, self._fraction = rhs, inputs, segment, fraction
        self.h = h = self._step_size(inputs)
        self._euler, self._stage_count = euler, stage_count(rhs)
        self._stages: list[Array] = []
        self._stage_zs: list[Array] = []
        self._known = {alpha: self.known_at(inputs, alpha) for alpha in dict.fromkeys(_ALPHA)}
        z = z_guess
        given = None if packed_stages is None else jnp.split(packed_stages, self._stage_count)
        for i in range(self._stage_count):
            known = self._known[_ALPHA[i]]
            y = _weighted_sum(_A[i], self._stages, start=inputs.y)
            z = given[i][len(y) :] if given else rhs.solve_algebraic(known, y, z)
            self._stage_zs.append(z)
            if i == 0:
                self.matrix = rhs.factor(known, y, z, 1 / (GAMMA * h), scale)
                self._dfdt = self._time_derivative(inputs, order=1)
            if given:
                self._stages.append(given[i][: len(y)])
            else:
                b = rhs.tendency(known, y, z) + _stage_coupling(i, h, self._stages, self._dfdt)
                self._stages.append(rhs.solve(self.matrix, b))
        self.y, self.error = self._end(inputs.y, y, self._stages)
        self.z = z if euler is None else jnp.where(euler > 0, self._stage_zs[0], z)
        # Between events at one instant nothing changes, and f may even have no value.
        if rhs.switches_can_move or rhs.formulas.jumps:
            is_empty = inputs.stop <= inputs.t
            self.y, self.error = (
                jnp.where(is_empty, inputs.y, self.y),
                jnp.where(is_empty, 0.0, self.error),
            )
            self.z = jnp.where(is_empty, z_guess, self.z)
        self.z_at_start, self.known_at_end = self._stage_zs[0], known

    @property
    def packed_stages(self) -> Array:
        """Each stage K_i, followed by its algebraic variables."""
        pairs = zip(self._stages, self._stage_zs, strict=True)
        return jnp.concatenate([part for pair in pairs for part in pair])

    @property
    def interpolant(self) -> Interpolant:
        """The cubic. It is formed where it is used, so a step that needs none does no work."""
        return self._interpolant(self.inputs.y, self._stages)

    @cached_property
    def samples(self) -> list[StepSample]:
        """The solution at each of the `SAMPLE_FRACTIONS`."""
        found = [StepSample(self._known[0.0], self.inputs.y, self.z_at_start)]
        for theta in SAMPLE_FRACTIONS[1:]:
            known, y = self._known[theta], self.y if theta == 1 else self.interpolant.at(theta)
            found.append(StepSample(known, y, self._rhs.solve_algebraic(known, y, found[-1].z)))
        return found

    @property
    def sample_times(self) -> list[Array]:
        """The time of each sample, since the start of the step."""
        return [theta * self.h for theta in SAMPLE_FRACTIONS]

    def implicit_euler_change(self) -> Array:
        """Return the change in an implicit Euler step of gamma h, with the forcing at the end."""
        rhs, known, y = self._rhs, self.known_at_end, self.inputs.y
        f = rhs.tendency(known, y, rhs.solve_algebraic(known, y, self.z_at_start))
        return rhs.solve(self.matrix, f)

    def known_at(self, inputs: StepInputs, theta: Array | float) -> Known:
        """Evaluate all that does not depend on the state, at a fraction of the step."""
        is_start = isinstance(theta, float) and theta == 0
        t = inputs.t if is_start else inputs.t + theta * self._step_size(inputs)
        return self._rhs.known_in(inputs.constants, self._segment, t)

    def defect(
        self, theta: Array, z: Array, order: int, inputs: StepInputs, u: Interpolant
    ) -> Array:
        """Return f(t, u) - du/dt at a fraction of the step, where z has been solved for."""
        f = self._rhs.tendency(self.known_at(inputs, theta), u.at(theta), z, order)
        return f - u.slope(theta) * (1 / self._step_size(inputs))

    def tangent(self, tangent: StepInputs) -> StepTangent:
        """Return the tangent of the step's results; linear in `tangent`, that of its inputs."""
        time_derivative = partial(self._time_derivative, order=2)
        _, dfdt_tangent = jax.jvp(time_derivative, (self.inputs,), (tangent,))
        stages: list[Array] = []
        for i in range(self._stage_count):
            _, b = jax.jvp(
                partial(self._stage_residual, i),
                (self.inputs, self._stages[:i], self._dfdt),
                (tangent, stages[:i], dfdt_tangent),
            )
            stages.append(self._rhs.solve_linearly(self.matrix, b))
        t = tangent.t + self._fraction * (tangent.stop - tangent.t)
        embedded = _weighted_sum(_A[len(stages) - 1], stages[:-1], start=tangent.y)
        return StepTangent(
            t, *self._end(tangent.y, embedded, stages), self._interpolant(tangent.y, stages)
        )

    def _end(self, y: Array, embedded: Array, stages: Sequence[Array]) -> tuple[Array, Array]:
        """Return the new state and the error estimate; linear in the arguments."""
        of_euler = y + self._euler_change(stages), jnp.zeros_like(y)
        return (
            of_euler
            if len(stages) == 1
            else self._unless_euler((embedded + stages[-1], stages[-1]), of_euler)
        )

    def _interpolant(self, y: Array, stages: Sequence[Array]) -> Interpolant:
        line = Interpolant(y, self._euler_change(stages), jnp.zeros_like(y), jnp.zeros_like(y))
        if len(stages) == 1:
            return line
        a, b = (_weighted_sum(weights, stages[:-1]) for weights in (_DENSE_A, _DENSE_B))
        return self._unless_euler(Interpolant(y, _weighted_sum((*_A[-1], 1.0), stages), a, b), line)

    def _euler_change(self, stages: Sequence[Array]) -> Array:
        return stages[0] * (1.0 if self._euler is None else self._euler)

    def _unless_euler(self, of_rodas: _Result, of_euler: _Result) -> _Result:
        if self._euler is None:
            return of_rodas
        return choose(self._euler > 0, of_euler, of_rodas)

    def _step_size(self, inputs: StepInputs) -> Array:
        h = self._fraction * (inputs.stop - inputs.t)
        # An output may follow an event although rounding has put its time before the event's.
        return h - jax.lax.stop_gradient(jnp.minimum(h, 0.0)) + _TINY_STEP

    def _time_derivative(self, inputs: StepInputs, order: int) -> Array | None:
        """Return df/dt at the start of the step, or None if f does not read the time."""
        if self._rhs.is_autonomous:
            return None

        def tendency(t: Array) -> Array:
            known = self.known_at(inputs._replace(t=t), 0.0)
            return self._rhs.tendency(known, inputs.y, self._stage_zs[0], order)

        return jax.jvp(tendency, (inputs.t,), (jnp.ones_like(inputs.t),))[1]

    def _stage_residual(
        self, i: int, inputs: StepInputs, earlier_stages: list[Array], dfdt: Array | None
    ) -> Array:
        """Return R_i, the right side of stage i minus its left side, with K_i held fixed."""
        rhs, stage = self._rhs, self._stages[i]
        start, h = self.known_at(inputs, 0.0), self._step_size(inputs)
        _, jacobian_times_stage = jax.jvp(
            lambda y: rhs.tendency(start, y, self._stage_zs[0], order=2), (inputs.y,), (stage,)
        )
        y = _weighted_sum(_A[i], earlier_stages, start=inputs.y)
        b = rhs.tendency(self.known_at(inputs, _ALPHA[i]), y, self._stage_zs[i], order=1)
        b += _stage_coupling(i, h, earlier_stages, dfdt)
        return b + jacobian_times_stage - stage * (1 / (GAMMA * h))


def stage_count(rhs: RightHandSide) -> int:
    """Return the number of stages, which is one if only implicit Euler steps are taken."""
    return len(_ALPHA) if rhs.follows_path else 1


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
