"""Integrals over time, as further states q with dq/dt = f(t, y) and q(start) = 0.

The solver integrates them with the rest, but no other state depends on them. A sum over the
cells is moved out of f and into the scatter, so that the Jacobian's rows stay explicit. An
integral with a name goes on from the value in a result, if the run continues that result's clock.
"""

import numpy as np

from kinetica.assembly.discretization import Discretization
from kinetica.assembly.tendency import RowTerms
from kinetica.diagnostics import Code, Span, refuse
from kinetica.io.stored_state import StoredState
from kinetica.symbolic.differentiation import sparse_gradients
from kinetica.symbolic.graph import (
    ZERO,
    Node,
    ScatterSum,
    Stage,
    as_index,
    as_node,
    constant_items,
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
        self._named: dict[str, Node] = {}
        self._integrands: RowTerms = []
        self.counters: RowTerms = []  # what some states gain at events
        self._is_closed = False

    def integral(self, integrand: Node, span: Span | None = None, name: str | None = None) -> Node:
        """Return the integral from the start of the run until now."""
        self._require_open()
        if self._discretization.spec.time is None:
            message = "a steady state has no integral over time"
            raise refuse(message, span, "remove it", code=Code.NOT_ALLOWED_HERE)
        if integrand not in self._states:
            self._states[integrand] = self._add_state(integrand, span)
        if name:
            self._named[name] = self._states[integrand]
        return self._states[integrand]

    def counter(self, amount: Node) -> Node:
        """Return the sum, over all events so far, of a single amount that is zero between them."""
        self._require_open()
        unknowns = self._discretization.unknowns
        rows = unknowns.new_state(np.full((), _NO_CELL), "a sum over events")
        self.counters.append((amount, rows))
        return unknowns.state[rows]

    def recorded(self) -> dict[str, Node]:
        """Return the integrals that a result records, by name."""
        return dict(self._named)

    def continues(self, stored: StoredState) -> Node:
        """Return whether the run starts at the last time of a result."""
        time = self._discretization.context.last_time_of(stored)
        return ZERO if time is None else self._discretization.timeline.goes_on_from(as_node(time))

    def continued(self, stored: StoredState) -> RowTerms:
        """Return the initial value of each integral that a result has recorded."""
        initial = {}
        for name, state in self._named.items():
            if (values := stored.recorded(name, max(state.length, 1))) is not None:
                value = constant_items(values) if state.length else as_node(values[0])
                _, rows = state.detail
                initial[rows] = where(self.continues(stored), value, 0.0)
        return [(value, rows) for rows, value in initial.items()]

    def has_unrecorded(self, stored: StoredState) -> bool:
        """Return whether a result lacks the value of an integral."""
        return len(self.continued(stored)) < len(set(self._named.values()))

    def close(self) -> RowTerms:
        """Return the terms of dq/dt, and accept no more."""
        self._is_closed = True
        return self._integrands

    def _require_open(self) -> None:
        if self._is_closed:
            raise RuntimeError("the system is finished, so no state can be added to it")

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
