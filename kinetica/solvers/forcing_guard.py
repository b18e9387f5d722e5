"""The part of the time loop that asks whether a step could hide a feature of the forcing.

symbolic/forcing.py has the test. If that is costly, the guard keeps a box of the drivers' values
within which no step needs it. When a step leaves the box, a new one is tried about the step's own
range, with a margin of g times the most that each driver has moved in a step. g doubles after a
success, and falls to a quarter after a failure.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from kinetica.codegen.evaluator import KernelEvaluator, Known
from kinetica.solvers.conditional import only_if
from kinetica.symbolic.forcing import ForcingTest

_FIRST_MARGIN, _LEAST_MARGIN, _GREATEST_MARGIN = 4.0, 0.25, 64.0


class ResolvedBox(NamedTuple):
    """The drivers' values for which the forcing is known to be resolved. It may be empty."""

    low: Array
    high: Array
    largest_moves: Array
    margin: Array  # g


class ForcingGuard:
    """Tests steps. A costly test runs as loops, as unrolling it would take seconds."""

    def __init__(self, test: ForcingTest, evaluate: KernelEvaluator) -> None:
        self._test = test
        self._evaluate = KernelEvaluator(evaluate.native) if test.is_costly else evaluate

    def init(self) -> ResolvedBox | None:
        """Return the state at the start."""
        if self._test.drivers is None:
            return None
        zeros = jnp.zeros(self._test.drivers.size // 2)
        return ResolvedBox(zeros + jnp.inf, zeros - jnp.inf, zeros, jnp.array(_FIRST_MARGIN))

    def may_hide(
        self, box: ResolvedBox | None, known: Known, ends: Array
    ) -> tuple[Array, ResolvedBox | None]:
        """Return whether a step between two times may hide a feature, and the new state."""
        test = self._test
        known = {**known, test.ends: ends}

        def in_full() -> Array:
            return self._evaluate(test.hides, known)[0] > 0

        if box is None or test.drivers is None:
            return in_full(), None
        first, last = jnp.split(self._evaluate(test.drivers, known), 2)
        low, high = jnp.minimum(first, last), jnp.maximum(first, last)

        def is_outside(box: ResolvedBox) -> Array:
            return ~jnp.all((box.low <= low) & (high <= box.high))

        box = box._replace(largest_moves=jnp.maximum(box.largest_moves, high - low))
        new = only_if(is_outside(box), lambda: self._box_about(box, known, low, high), box)
        return only_if(is_outside(new), in_full, jnp.array(False)), new

    def _box_about(self, old: ResolvedBox, known: Known, low: Array, high: Array) -> ResolvedBox:
        test, margins = self._test, old.margin * old.largest_moves
        assert test.box and test.unresolved
        low, high = low - margins, high + margins
        flags = self._evaluate(test.unresolved, {**known, test.box: jnp.concatenate([low, high])})
        is_resolved = flags[0] == 0
        margin = old.margin * jnp.where(is_resolved, 2.0, 0.25)
        return ResolvedBox(
            low=jnp.where(is_resolved, low, jnp.inf),
            high=high,
            largest_moves=jnp.where(is_resolved, old.largest_moves, 0.0),
            margin=jnp.clip(margin, _LEAST_MARGIN, _GREATEST_MARGIN),
        )
