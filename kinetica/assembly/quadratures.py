"""Integrals over time, as further states q with dq/dt = f(t, y) and q(start) = 0.

The solver integrates them with the rest, but no other state depends on them. A sum over the
cells is moved out of f and into the scatter, so that the Jacobian's rows stay explicit.
"""

import numpy as np

from kinetica.assembly.discretization import Discretization
from kinetica.assembly.tendency import RowTerms
from kinetica.diagnostics import Code, Span, refuse
from kinetica.symbolic.differentiation import sparse_gradients
from kinetica.symbolic.graph import (
    ZERO,
    Node,
    ScatterSum,
    Stage,
    as_index,
    rewrite,
    term_length,
    toposort,
    where,
)

_NO_CELL = -1  # the rank of a quadrature


class Quadratures:
    """Adds integrals to a discretization, until it is closed."""

    def __init__(self, discretization: Discretization) -> None:
        self._discretization = discretization
        self._states: dict[Node, Node] = {}
        self._integrands: RowTerms = []
        self._is_closed = False

    def integral(self, integrand: Node, span: Span | None = None) -> Node:
        """Return the integral from the start of the run until now."""
        if self._is_closed:
            raise RuntimeError("the system is finished, so no state can be added to it")
        if self._discretization.spec.time is None:
            message = "a steady state has no integral over time"
            raise refuse(message, span, "remove it", code=Code.NOT_ALLOWED_HERE)
        if integrand not in self._states:
            self._states[integrand] = self._add_state(integrand, span)
        return self._states[integrand]

    def close(self) -> RowTerms:
        """Return the terms of dq/dt, and accept no more."""
        self._is_closed = True
        return self._integrands

    def _add_state(self, integrand: Node, span: Span | None) -> Node:
        unknowns, timeline = self._discretization.unknowns, self._discretization.timeline
        in_spin_up = self._discretization.context.time[0] < timeline.start
        rows = unknowns.new_state(np.full(integrand.length or (), _NO_CELL), "an integral")
        for term, length in _without_sums(integrand, span):
            is_summed = length and isinstance(rows, int)
            into = as_index(np.full(length, rows)) if is_summed else rows
            self._integrands.append(
                (where(in_spin_up, 0.0, term) if timeline.skipped else term, into)
            )
        return unknowns.state[rows]


def _without_sums(node: Node, span: Span | None) -> list[tuple[Node, int]]:
    """Return terms, each with its length, that add up to the node but read no sum over cells."""
    reads = (n for n in toposort([node]) if n.op == "read" and n.stage == Stage.STATE)
    sums = [n for n in reads if isinstance(n.detail[0], ScatterSum)]
    if not sums:
        return [(node, node.length)]
    (slopes,), _ = sparse_gradients([node], lambda reads, uses: False)
    terms = [(rewrite([node], lambda n: ZERO if n in sums else None)[0], 0)]
    for each in sums:
        slope = slopes.get(each, ZERO)
        if node.length or slope.stage == Stage.STATE or slope is ZERO:
            message = "integral() takes only sums and multiples of inventories and fluxes"
            remedy = "integrate the inventory or flux alone, and then combine it with others"
            raise refuse(message, span, remedy, code=Code.NOT_ALLOWED_HERE)
        for inner, index in each.detail[0].terms:
            length = term_length(inner, index)
            terms += [(slope * part, length) for part, _ in _without_sums(inner, span)]
    return terms
