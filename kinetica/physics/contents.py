"""Which of a case's species are integrated, which are held, and where their states are."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kinetica.cases.schema import Amount
from kinetica.diagnostics import Span, refuse
from kinetica.mechanism.expressions import Expression
from kinetica.physics.equilibria import Equilibria, Pool
from kinetica.physics.network import Network, Weights
from kinetica.symbolic.graph import Index, Node, Stage, Vector, positions_of


def _plain(value: Expression) -> Amount:
    return Amount.model_construct(value=value, per=None)


class Contents:
    def __init__(self, network: Network, start: Node) -> None:
        self.network, self.start = network, start
        file, mechanism = network.case.file, network.case.mechanism
        self.initial = {name: _plain(value) for name, value in mechanism.initial.items()}
        self.initial.update(file.initial.items())
        held = {
            name: self.initial.get(name) if value is None else _plain(value)
            for name, value in mechanism.fixed.items()
        } | dict(file.fixed.items())
        self.fixed: dict[str, Amount] = {}
        families = {}
        for name, amount in held.items():
            assert amount is not None
            if name.partition("@")[0] in mechanism.families:
                families[name] = amount
            else:
                self.initial.pop(name, None)
                self.fixed.update(dict.fromkeys(network.keys(name, amount.value.span), amount))
        self.prescribed_pH = {
            key: pH
            for phase, key in network.protons.items()
            if (pH := network.phases[phase].spec.pH)
        }
        given = {*self.fixed, *self.prescribed_pH}
        self.balanced = [key for key in network.protons.values() if key not in given]
        self.equilibria = Equilibria(network, [*given, *self.balanced])
        self.held_families: dict[str, tuple[dict[Pool, float], Amount]] = {}
        self.held_family_of: dict[Pool, str] = {}
        for name, amount in families.items():
            pools = self.whole_pools(name, amount.value.span)
            if not self.held_family_of.keys().isdisjoint(pools):
                raise refuse(
                    f"'{name}' overlaps another held family", amount.value.span, "hold one"
                )
            self.held_families[name] = pools, amount
            self.held_family_of.update(dict.fromkeys(pools, name))

    def pools(self, weights: Weights) -> dict[Pool, float]:
        """The pools that these species belong to."""
        pool_of = self.equilibria.pool_of
        return {pool_of[key]: weight for key, weight in weights.items() if key in pool_of}

    def whole_pools(self, name: str, span: Span | None) -> dict[Pool, float]:
        weights = self.network.weights(name, span)
        pools = self.pools(weights)
        if {key: weight for pool, weight in pools.items() for key in pool.members} != weights:
            remedy = (
                "it must include all that its members are in equilibrium with, and nothing fixed"
            )
            raise refuse(f"the family '{name}' cannot be held as a total", span, remedy)
        return pools

    def pool(self, name: str, span: Span | None) -> tuple[str, Pool]:
        """The one pool that a species or a family lies in, and its first member there."""
        is_family = name.partition("@")[0] in self.network.case.mechanism.families
        keys = (
            list(self.network.weights(name, span))
            if is_family
            else [self.network.only_key(name, span)]
        )
        pools = {self.equilibria.pool_of.get(key) for key in keys}
        if len(pools) > 1:
            raise refuse(f"no equilibrium says how to share out '{name}'", span, "name its members")
        if (pool := pools.pop()) is None:
            raise refuse(
                f"'{name}' follows from what is fixed", span, "remove this, or free the other"
            )
        return keys[0], pool


@dataclass(frozen=True)
class Block:
    """Consecutive states: one quantity in a set of cells, or in none."""

    name: str
    rows: np.ndarray
    cells: Any


class Unknowns:
    def __init__(self) -> None:
        self.state, self.roots = Vector("state", Stage.STATE), Vector("roots", Stage.STATE)
        self.blocks: list[Block] = []
        self._ranks: dict[Vector, list[np.ndarray]] = {self.state: [], self.roots: []}

    def _allocate(self, vector: Vector, ranks: np.ndarray) -> Index:
        self._ranks[vector].append(ranks.ravel())
        return vector.allocate(ranks.size if ranks.ndim else 0)

    def new_state(self, ranks: np.ndarray, name: str, cells: Any = None) -> Index:
        rows = self._allocate(self.state, ranks)
        self.blocks.append(Block(name, positions_of(rows), cells))
        return rows

    def new_root(self, ranks: np.ndarray) -> Index:
        return self._allocate(self.roots, ranks)

    @property
    def ranks(self) -> np.ndarray:
        return np.concatenate([*self._ranks[self.state], *self._ranks[self.roots]])
