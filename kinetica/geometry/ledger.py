"""Everything that changes the state, kept by process so that budgets can be drawn up."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from kinetica.geometry.domain import Domain
from kinetica.physics.cells import Cells
from kinetica.physics.contents import Contents, Unknowns
from kinetica.physics.equilibria import Pool
from kinetica.physics.processes import Gain, local_gains
from kinetica.symbolic.graph import ZERO, Index, Node, Table, as_index, combine, take

Terms = list[tuple[Node, Index]]


class Ledger:
    def __init__(self, domain: Domain, contents: Contents) -> None:
        self.domain, self.contents, self.unknowns = domain, contents, Unknowns()
        self.cells = domain.make_cells(contents, self.unknowns)
        self.transport = domain.connect(self.cells)
        ends = list(self.transport.ends.values())
        self.groups: list[Cells] = [*ends[:1], self.cells, *ends[1:]]  # along the profile
        self.local: dict[Cells, list[Gain]] = {
            cells: list(local_gains(cells)) for cells in self.groups
        }
        self.counters: Terms = []

    def gains(self, cells: Cells) -> list[Gain]:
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
        pool_of = self.contents.equilibria.pool_of
        parts: dict[Index | None, dict[Pool, list[tuple[float, Node]]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for gain in self.gains(cells):
            by_pool = parts[None if gain.items is None else as_index(gain.items)]
            for key, change in gain.changes.items():
                if (pool := pool_of.get(key)) in cells.rows:
                    by_pool[pool].append((change, gain.rate))
        for items, by_pool in parts.items():
            chosen = items.values if isinstance(items, Table) else items
            rates = {pool: combine(terms) for pool, terms in by_pool.items()}
            for pool, rate in self._of_states(cells, rates, chosen):
                rows = cells.rows[pool]
                yield (
                    rate,
                    rows
                    if chosen is None or isinstance(rows, int)
                    else as_index(rows.values[chosen]),
                )

    def _of_states(
        self, cells: Cells, rates: dict[Pool, Node], items: np.ndarray | int | None
    ) -> Iterator[tuple[Pool, Node]]:
        """From the gains of amounts to the rates of change of the states that stand for them."""

        def here(node: Node) -> Node:
            return node if items is None else take(node, items)

        expansion = here(cells.expansion)
        for pool, rate in rates.items():
            if pool not in self.contents.held_family_of:
                yield pool, rate / expansion
        for family, (weights, _) in self.contents.held_families.items():
            if all(pool in cells.rows for pool in weights):
                net = combine((weight, rates.get(pool, ZERO)) for pool, weight in weights.items())
                correction = net / here(cells.family_target(family))
                for pool in weights:
                    rate = rates.get(pool, ZERO) - correction * here(cells.total(pool))
                    yield pool, rate / here(cells.family_scaling(family))
