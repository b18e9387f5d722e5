"""The terms of the tendency, kept by process so that budgets and messages can name them.

A component's state y is usually its total amount N, and dy/dt is the sum S of its source terms.
In a parcel, y = N / e with e = M(t) / M(start), and dy/dt = S / e. In a family that is held at the
total N_f, the states only share it out: N_i = s y_i with s = N_f / sum_j w_j y_j, and

    dy_i/dt = (S_i - N_i sum_j w_j S_j / N_f) / s,

which takes the family's net source from its members in proportion to their amounts. Once a family
is released, s = e and that correction ends. The state of one held species waits for its release.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kinetica.chemistry.cells import Cells
from kinetica.chemistry.components import Component
from kinetica.chemistry.source_terms import SourceTerm
from kinetica.discretization.domain import Domain, Outflow
from kinetica.symbolic.graph import (
    ZERO,
    HashableArray,
    Index,
    Node,
    ScatterSum,
    as_index,
    linear_combination,
    take,
    where,
)

RowTerms = list[tuple[Node, Index]]  # nodes, each with the rows that it is added to


def as_vector(node: Node) -> ScatterSum:
    """Return the vector with an entry for each of a node's items."""
    return ScatterSum(max(node.length, 1), [(node, np.arange(node.length) if node.length else 0)])


_Changes = tuple[tuple[Component, float], ...]  # in order of name


@dataclass(frozen=True)
class TendencyTerms:
    """Every set of cells in a model, and what changes the contents of each."""

    domains: Mapping[Cells, Domain[Any]]  # by their cells, with the main domain first
    ends: Mapping[str, Cells]  # of the main domain, by side, if it has a single axis
    local: Mapping[Cells, Sequence[SourceTerm]]  # for every set of cells, ends included
    transport: Mapping[Cells, Sequence[SourceTerm]]  # within the domains and between them
    outflows: Sequence[Outflow]

    @property
    def main_cells(self) -> Cells:
        return next(iter(self.domains))

    @property
    def along_profile(self) -> list[Cells]:
        """The cells that a result shows: the main domain's, between its ends."""
        ends = list(self.ends.values())
        return [*ends[:1], self.main_cells, *ends[1:]]

    def profile(self, value: Callable[[Cells], Node]) -> ScatterSum:
        """Return a value at every point that the results show."""
        terms, size = [], 0
        for cells in self.along_profile:
            terms.append((value(cells), size + np.arange(cells.length) if cells.length else size))
            size += max(cells.length, 1)
        return ScatterSum(size, terms)

    def source_terms(self, cells: Cells) -> list[SourceTerm]:
        return [*self.local[cells], *self.transport.get(cells, ())]

    def tendency(self) -> RowTerms:
        """Return the terms of dy/dt."""
        return [term for cells in self.local for term in self._tendency_of(cells)]

    def residuals(self) -> RowTerms:
        """Return the charge balance of each liquid in each set of cells."""
        return [
            (cells.speciation.log_charge_ratio(proton), rows)
            for cells in self.local
            for proton, rows in cells.proton_rows.items()
        ]

    def _tendency_of(self, cells: Cells) -> Iterator[tuple[Node, Index]]:
        component_of = cells.layout.basis.component_of
        # The terms that act on the same cells are summed before they are scattered.
        by_items: dict[Index | None, list[tuple[_Changes, Node]]] = defaultdict(list)
        for term in self.source_terms(cells):
            changes: dict[Component, float] = defaultdict(float)
            for key, change in term.changes.items():
                if (component := component_of.get(key)) in cells.rows:
                    changes[component] += change
            index = None if term.items is None else as_index(term.items)
            by_items[index].append(
                (tuple(sorted(changes.items(), key=lambda x: x[0].name)), term.rate)
            )
        for index, terms in by_items.items():
            items = index.values if isinstance(index, HashableArray) else index
            for component, rate in _state_rates(cells, _net_sources(terms), items):
                rows = cells.rows[component]
                if items is not None and isinstance(rows, HashableArray):
                    rows = as_index(rows.values[items])
                yield rate, rows


def _net_sources(terms: Sequence[tuple[_Changes, Node]]) -> dict[Component, Node]:
    """Return S for each component.

    A process is first netted against its reverse. Otherwise the rounding of two fast rates could
    swamp a slow one that is added between them.
    """
    same: dict[_Changes, list[Node]] = defaultdict(list)
    for changes, rate in terms:
        same[changes].append(rate)
    parts: dict[Component, list[tuple[float, Node]]] = defaultdict(list)
    for changes in list(same):
        rates = same.pop(changes, [])
        if len(changes) > 1 and (reverse := same.pop(tuple((c, -x) for c, x in changes), [])):
            rates = [
                linear_combination([*((1.0, x) for x in rates), *((-1.0, x) for x in reverse)])
            ]
        for component, change in changes:
            parts[component] += [(change, rate) for rate in rates]
    return {component: linear_combination(part) for component, part in parts.items()}


def _state_rates(
    cells: Cells, sources: Mapping[Component, Node], items: np.ndarray | int | None
) -> Iterator[tuple[Component, Node]]:
    """Yield dy/dt for the sources S in some of the cells."""
    layout = cells.layout

    def here(node: Node) -> Node:
        return node if items is None else take(node, items)

    expansion = here(cells.expansion)
    for component, source in sources.items():
        if held := layout.held_species.get(component):
            yield component, where(held.release.count, source / expansion, 0.0)
        elif component not in layout.held_family_of:
            yield component, source / expansion
    for name, family in layout.held_families.items():
        if all(component in cells.rows for component in family.weights):
            net = linear_combination(
                (weight, sources.get(component, ZERO))
                for component, weight in family.weights.items()
            )
            correction = net / here(cells.family_target(name))
            if family.release:
                correction = where(family.release.count, 0.0, correction)
            for component in family.weights:
                rate = sources.get(component, ZERO) - correction * here(cells.total(component))
                yield component, rate / here(cells.family_scaling(name))
