"""Everything that changes the state, kept by process so that budgets can be drawn up."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from kinetica.chemistry.cells import Cells
from kinetica.chemistry.components import Component
from kinetica.chemistry.source_terms import SourceTerm, local_source_terms
from kinetica.chemistry.state_layout import StateLayout, Unknowns
from kinetica.discretization.domain import Domain
from kinetica.symbolic.graph import (
    ZERO,
    HashableArray,
    Index,
    Node,
    as_index,
    linear_combination,
    take,
)

Terms = list[tuple[Node, Index]]


class TendencyTerms:
    def __init__(self, domain: Domain, contents: StateLayout) -> None:
        self.domain, self.contents, self.unknowns = domain, contents, Unknowns()
        self.cells = domain.make_cells(contents, self.unknowns)
        self.transport = domain.connect(self.cells)
        ends = list(self.transport.ends.values())
        self.groups: list[Cells] = [*ends[:1], self.cells, *ends[1:]]  # along the profile
        self.local: dict[Cells, list[SourceTerm]] = {
            cells: list(local_source_terms(cells)) for cells in self.groups
        }
        self.counters: Terms = []

    def gains(self, cells: Cells) -> list[SourceTerm]:
        return self.local[cells] + (self.transport.gains if cells is self.cells else [])

    def tendency(self) -> Terms:
        return [term for cells in self.groups for term in self._tendency(cells)] + self.counters

    def residuals(self) -> Terms:
        return [
            (c.charge_imbalance(key), rows)
            for c in self.groups
            for key, rows in c.root_rows.items()
        ]

    def _tendency(self, cells: Cells) -> Iterator[tuple[Node, Index]]:
        component_of = self.contents.equilibria.component_of
        parts: dict[Index | None, dict[Component, list[tuple[float, Node]]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for gain in self.gains(cells):
            by_component = parts[None if gain.items is None else as_index(gain.items)]
            for key, change in gain.changes.items():
                if (component := component_of.get(key)) in cells.rows:
                    by_component[component].append((change, gain.rate))
        for items, by_component in parts.items():
            chosen = items.values if isinstance(items, HashableArray) else items
            rates = {
                component: linear_combination(terms) for component, terms in by_component.items()
            }
            for component, rate in self._of_states(cells, rates, chosen):
                rows = cells.rows[component]
                yield (
                    rate,
                    rows
                    if chosen is None or isinstance(rows, int)
                    else as_index(rows.values[chosen]),
                )

    def _of_states(
        self, cells: Cells, rates: dict[Component, Node], items: np.ndarray | int | None
    ) -> Iterator[tuple[Component, Node]]:
        """From the gains of amounts to the rates of change of the states that stand for them."""

        def here(node: Node) -> Node:
            return node if items is None else take(node, items)

        expansion = here(cells.expansion)
        for component, rate in rates.items():
            if component not in self.contents.held_family_of:
                yield component, rate / expansion
        for family, (weights, _) in self.contents.held_families.items():
            if all(component in cells.rows for component in weights):
                net = linear_combination(
                    (weight, rates.get(component, ZERO)) for component, weight in weights.items()
                )
                correction = net / here(cells.family_target(family))
                for component in weights:
                    rate = rates.get(component, ZERO) - correction * here(cells.total(component))
                    yield component, rate / here(cells.family_scaling(family))
