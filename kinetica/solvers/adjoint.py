"""Reverse-mode derivatives of a run: the transpose of its accepted steps, in bounded memory.

The way forward notes where each step starts, keeps the latest states on a tape, and a
checkpoint each time that the tape is full. The way back refills the tape from the checkpoints.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.lax import dynamic_update_index_in_dim as with_row

from kinetica.solvers.events import Breaks
from kinetica.solvers.integrate import Position, Problem, Stepper, row
from kinetica.solvers.rosenbrock import Point
from kinetica.solvers.statistics import Status

_TAPE_STEPS = 1024
_TAPE_DOUBLES = 1 << 23


class _Record(NamedTuple):
    positions: Array
    tape: Array
    checkpoints: Array


def _blank(*shape: int) -> Array:
    return jax.lax.empty(shape, jnp.float64)


def pull_back(
    stepper: Stepper, problem: Problem, breaks: Breaks, probe: Problem, cotangents: Array
) -> Problem:
    """The cotangent of the problem, from those of the outputs; NaN if the run fails.

    The true tangent is unknown in this mode, so a `probe` chooses the steps in its place.
    """
    size, most = len(problem.initial), stepper.most_steps(problem, has_tangent=True) + 1
    width = size + stepper.equations.system.algebraic.size
    length = max(min(_TAPE_STEPS, _TAPE_DOUBLES // width), 256)

    def as_index(value: Array) -> Array:
        return jax.lax.convert_element_type(value, jnp.int64)

    def joined(y: Array, roots: Array) -> Array:
        return jnp.concatenate([y, roots])

    def note(record: _Record, number: Array, at: Position, y: Array, roots: Array) -> _Record:
        lap, state = jnp.floor(number / length), joined(y, roots)
        # Each checkpoint is overwritten until the step that starts its lap.
        checkpoint = jnp.floor((number + length - 1) / length)
        return _Record(
            with_row(record.positions, jnp.stack(at), as_index(number), 0),
            with_row(record.tape, state, as_index(number - lap * length), 0),
            with_row(record.checkpoints, state, as_index(checkpoint), 0),
        )

    blank = _Record(_blank(most, 4), _blank(length, width), _blank(most // length + 2, width))
    march = stepper.march(problem, breaks, probe, blank, note)
    (positions, tape, checkpoints), atol = march.record, march.report.atol
    is_ok = march.report.status == Status.OK.value
    count = jnp.where(is_ok, march.report.steps, 0.0)

    def position(number: Array) -> Position:
        values = row(positions, as_index(number))
        return Position(values[0], values[1], as_index(values[2]), as_index(values[3]))

    def refilled(tape: Array, first: Array, end: Array) -> Array:
        def again(state: tuple) -> tuple:
            number, both, tape = state
            step = stepper.step(problem, breaks, position(number), both[:size], both[size:], atol)
            return (
                number + 1,
                joined(step.y, step.roots),
                with_row(tape, both, as_index(number - first), 0),
            )

        start = first, row(checkpoints, as_index(first / length)), tape
        return jax.lax.while_loop(lambda state: (state[0] < end) & (end < count), again, start)[2]

    def back_through_lap(state: tuple) -> tuple:
        end, tape, *sums = state
        first = jnp.floor((end - 1) / length) * length
        tape = refilled(tape, first, end)

        def back(state: tuple) -> tuple:
            number, (constants, y, stops), t = state
            at, both = position(number - 1), row(tape, as_index(number - 1 - first))
            is_output = (at.fraction == 1) & (at.stop < stepper.output_count)
            y = y + jnp.where(is_output, row(cotangents, at.stop), 0.0)
            step = stepper.step(problem, breaks, at, both[:size], both[size:], atol)
            like = Point(constants, t, t, y)
            (pulled,) = jax.linear_transpose(lambda change: step.tangent(change)[0], like)(y)
            at_stop = row(stops, at.stop) + pulled.stop + at.fraction * t
            constants = jax.tree.map(jnp.add, constants, pulled.constants)
            sums = Problem(constants, pulled.y, with_row(stops, at_stop, at.stop, 0))
            return number - 1, sums, pulled.t + (1 - at.fraction) * t

        _, *sums = jax.lax.while_loop(lambda state: state[0] > first, back, (end, *sums))
        return first, tape, *sums

    start = count, tape, jax.tree.map(jnp.zeros_like, problem), jnp.zeros(())
    _, _, sums, t = jax.lax.while_loop(lambda state: state[0] > 0, back_through_lap, start)
    sums = Problem(
        sums.constants, sums.initial + cotangents[0], with_row(sums.stops, sums.stops[0] + t, 0, 0)
    )
    return jax.tree.map(lambda part: jnp.where(is_ok, part, jnp.nan), sums)
