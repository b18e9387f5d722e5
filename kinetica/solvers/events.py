"""Finds the times at which a system's switches trip, and how those times move with its inputs."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.lax import dynamic_update_index_in_dim as with_row

from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.codegen.fusion import fuse
from kinetica.solvers.right_hand_side import RightHandSide
from kinetica.symbolic.graph import ScatterSum, vectors_read

MAX_TIME_EVENTS = 1 << 19
_SAMPLES = 256  # switches nest, and the innermost are monotonic, so a coarse scan finds them


class Breaks(NamedTuple):
    """A row for each segment; rows that are not needed end at infinity."""

    ends: Array
    latest: Array  # the last time before each end
    switches: Array  # their values during each segment
    tripped: Array  # which of them ends it
    are_complete: Array


class BreakFinder:
    """Has room for the breaks that the given inputs cause, and twice that if they can move."""

    def __init__(self, equations: RightHandSide, inputs: np.ndarray) -> None:
        self._system, self._switches = equations.system, equations.switches
        self._evaluate = KernelEvaluator(equations.settings.native)
        self._size = self._switches.frozen.size
        self._known: Breaks | None = None
        if not self._size:
            never = np.array([np.inf])
            self._known = Breaks(never, never, np.zeros((1, 0)), np.zeros(1), np.True_)  # type: ignore[arg-type]
            return
        formulas = [*self._switches.values.terms, *self._system.times.terms]
        can_move = self._system.inputs in vectors_read(node for node, _ in formulas)
        room = 64
        with jax.core.eval_context():
            while True:
                found = jax.tree.map(np.asarray, jax.jit(self._finder(room))(inputs))
                if found.are_complete or room * 16 > MAX_TIME_EVENTS * 2:
                    break
                room *= 16
        count = min(int(np.isfinite(found.ends).sum()) + 1, room)
        if can_move:
            self._find = self._finder(2 * count + 16)
        else:
            self._known = jax.tree.map(lambda part: part[:count] if part.ndim else part, found)

    def __call__(self, inputs: Array) -> Breaks:
        if self._known:
            return jax.tree.map(jnp.asarray, self._known)
        found = self._find(jax.lax.stop_gradient(inputs))

        def end_of(end: Array, switches: Array, tripped: Array) -> Array:
            """The same time, with the derivative that keeps the level on its threshold."""

            def level(inputs: Array, t: Array) -> Array:
                return self._at(self._switches.levels, inputs, switches, t)[tripped.astype(int)]

            t = jnp.where(jnp.isfinite(end), end, 0.0)
            speed = jax.jvp(partial(level, jax.lax.stop_gradient(inputs)), (t,), (jnp.ones(()),))[1]
            moves = jnp.isfinite(end) & (jnp.abs(speed) > 0)
            return _moved(end, jnp.where(moves, -1 / speed, 0.0), level(inputs, t))

        return found._replace(ends=jax.vmap(end_of)(found.ends, found.switches, found.tripped))

    def _at(self, formulas: ScatterSum, inputs: Array, switches: Array, t: Array) -> Array:
        known = {self._system.inputs: inputs, self._switches.frozen: switches}
        return self._evaluate(formulas, {**known, self._system.time: jnp.reshape(t, 1)})

    def _finder(self, room: int) -> Callable[[Array], Breaks]:
        return fuse(partial(self._search, room), self._evaluate.native)

    def _search(self, room: int, inputs: Array) -> Breaks:
        times = self._evaluate(self._system.times, {self._system.inputs: inputs})
        start, end = times[0], times[len(times) - 1]
        values = partial(self._at, self._switches.values, inputs)
        numbers = np.arange(float(self._size))

        def differs(switches: Array, t: Array) -> Array:
            return jnp.abs(values(switches, t) - switches) > 0

        def settled(switches: Array, t: Array, waiting: Array) -> Array:
            """Carry a change outwards through nested switches, except the `waiting` ones."""

            def update(state: tuple) -> tuple:
                new = jnp.where(waiting, state[0], values(state[0], t))
                return new, jnp.any(jnp.abs(new - state[0]) > 0)

            return jax.lax.while_loop(lambda state: state[1], update, (switches, True))[0]

        def next_change(switches: Array, low: Array, high: Array) -> tuple[Array, Array]:
            """The adjacent times between which a switch trips first; infinity if none does."""
            stride = jnp.maximum((end - start) / _SAMPLES, 1e-14 * jnp.abs(end))
            low, high = jax.lax.while_loop(
                lambda b: (b[1] < end) & ~jnp.any(differs(switches, b[1])),
                lambda b: (b[1], jnp.minimum(b[1] + stride, end)),
                (low, high),
            )
            is_found = jnp.any(differs(switches, high))

            def is_wide(b: tuple) -> Array:
                middle = (b[0] + b[1]) / 2
                return is_found & (b[0] < middle) & (middle < b[1]) & (b[1] - b[0] > 1e-25 * stride)

            def halve(b: tuple) -> tuple:
                middle = (b[0] + b[1]) / 2
                is_past = jnp.any(differs(switches, middle))
                return jnp.where(is_past, b[0], middle), jnp.where(is_past, middle, b[1])

            low, high = jax.lax.while_loop(is_wide, halve, (low, high))
            return jnp.where(is_found, low, jnp.inf), jnp.where(is_found, high, jnp.inf)

        def add_segment(state: tuple) -> tuple:
            count, low, high, switches, rows = state
            low, high = next_change(switches, low, high)
            # Switches that trip together get a segment each, as each has its own derivative.
            changed = differs(switches, high)
            first = jnp.min(jnp.where(changed, numbers, self._size - 1))
            new = (high, low, switches, first)
            rows = tuple(with_row(r, x, count, 0) for r, x in zip(rows, new, strict=True))
            return count + 1, low, high, settled(switches, high, changed & (numbers != first)), rows

        first = settled(jnp.zeros(self._size), start, jnp.zeros(self._size, bool))
        never = jnp.full(room, jnp.inf)
        rows = never, never, jnp.zeros((room, self._size)), jnp.zeros(room)
        _, _, high, _, rows = jax.lax.while_loop(
            lambda state: (state[0] < room) & (state[2] < jnp.inf),
            add_segment,
            (0, start, start, first, rows),
        )
        return Breaks(*rows, high == jnp.inf)


@jax.custom_jvp
def _moved(end: Array, factor: Array, level: Array) -> Array:
    return end


@_moved.defjvp
def _moved_tangent(primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    return primals[0], jnp.where(primals[1] == 0, 0.0, primals[1] * tangents[2])
