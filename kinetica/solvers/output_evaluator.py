"""Formulas of the state, evaluated at every output time."""

from collections.abc import Mapping

import jax
import jax.numpy as jnp
from jax import Array

from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.codegen.fusion import fuse
from kinetica.solvers.algebraic import Roots
from kinetica.symbolic.graph import HashableArray, ScatterSum, Stage, Vector, vectors_read
from kinetica.symbolic.hoisting import hoist
from kinetica.symbolic.system import System


class OutputEvaluator:
    def __init__(self, system: System, outputs: Mapping[str, ScatterSum], native: bool) -> None:
        self._system, self._evaluate = system, KernelEvaluator(native)
        self._columns: dict[str, tuple[bool, slice]] = {}
        layout, terms = Vector("outputs", Stage.STATE), []
        for name, output in outputs.items():
            if (own := _plain_state(output, system.state)) is not None:
                self._columns[name] = True, slice(own, own + 1)
                continue
            for node, index in output.terms:
                terms.append(
                    (
                        node,
                        (index.values if isinstance(index, HashableArray) else index) + layout.size,
                    )
                )
            self._columns[name] = False, slice(layout.size, layout.size + output.size)
            layout.size += output.size
        self._formulas, residuals = hoist([ScatterSum(layout.size, terms), system.residuals])
        self._constants = self._evaluate.needed([self._formulas, residuals], Stage.INPUT)
        self._reads_roots = system.algebraic in vectors_read(node for node, _ in terms)
        self._roots = Roots(residuals, system.algebraic, self._evaluate)
        self._find_roots = fuse(self._roots_at, native)

    def _known(self, constants: list[Array], t: Array, y: Array) -> dict[Vector, Array]:
        known: dict[Vector, Array] = dict(zip(self._constants, constants, strict=True))
        return {**known, self._system.time: t[None], self._system.state: y}

    def _roots_at(self, constants: list[Array], t: Array, y: Array) -> Array:
        guess = jnp.full(self._system.algebraic.size, self._system.algebraic_guess)
        return self._roots.find(self._known(constants, t, y), guess)

    def __call__(self, inputs: Array, times: Array, states: Array) -> Array:
        """A row for each time, holding the outputs that are not simply states."""
        system = self._system
        constants = [self._evaluate(part, {system.inputs: inputs}) for part in self._constants]

        def observe(t: Array, y: Array) -> Array:
            known = self._known(constants, t, y)
            if self._reads_roots:
                roots = self._find_roots(*jax.lax.stop_gradient((constants, t, y)))
                known[system.algebraic] = self._roots.differentiable(known, roots, order=1)
            # A failed row is NaN throughout, even where a formula does not read the state.
            return self._evaluate(self._formulas, known) + jnp.where(jnp.isnan(y[0]), jnp.nan, 0.0)

        return jax.vmap(observe)(times, states)

    def select(self, name: str, states: Array, computed: Array) -> Array:
        is_state, columns = self._columns[name]
        return (states if is_state else computed)[..., columns]


def _plain_state(output: ScatterSum, state: Vector) -> int | None:
    """Which state an output is, if it is simply one of them."""
    if output.size != 1 or len(output.terms) != 1:
        return None
    node = output.terms[0][0]
    return (
        node.detail[1]
        if node.op == "read" and node.detail[0] is state and not node.length
        else None
    )
