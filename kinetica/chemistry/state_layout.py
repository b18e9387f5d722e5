"""Which of a case's species are integrated, which are held, and where their states are."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from kinetica.case.schema.sections import AmountSection
from kinetica.chemistry.components import Component, ComponentBasis
from kinetica.chemistry.network import Network, Weights
from kinetica.diagnostics import Span, refuse
from kinetica.expressions.tree import Expression
from kinetica.symbolic.graph import Index, Node, Stage, Vector, positions_of


def _plain(value: Expression) -> AmountSection:
    return AmountSection.model_construct(value=value, per=None)


class StateLayout:
    def __init__(self, network: Network, start: Node) -> None:
        self.network, self.start = network, start
        file, mechanism = network.case.file, network.case.mechanism
        self.initial = {name: _plain(value) for name, value in mechanism.initial.items()}
        self.initial.update(file.initial.items())
        held = {
            name: self.initial.get(name) if value is None else _plain(value)
            for name, value in mechanism.fixed.items()
        } | dict(file.fixed.items())
        self.fixed: dict[str, AmountSection] = {}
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
        self.equilibria = ComponentBasis(network, [*given, *self.balanced])
        self.held_families: dict[str, tuple[dict[Component, float], AmountSection]] = {}
        self.held_family_of: dict[Component, str] = {}
        for name, amount in families.items():
            components = self.whole_components(name, amount.value.span)
            if not self.held_family_of.keys().isdisjoint(components):
                raise refuse(
                    f"'{name}' overlaps another held family", amount.value.span, "hold one"
                )
            self.held_families[name] = components, amount
            self.held_family_of.update(dict.fromkeys(components, name))

    def components(self, weights: Weights) -> dict[Component, float]:
        """The components that these species belong to."""
        component_of = self.equilibria.component_of
        return {component_of[key]: weight for key, weight in weights.items() if key in component_of}

    def whole_components(self, name: str, span: Span | None) -> dict[Component, float]:
        weights = self.network.weights(name, span)
        components = self.components(weights)
        if {
            key: weight for component, weight in components.items() for key in component.members
        } != weights:
            remedy = (
                "it must include all that its members are in equilibrium with, and nothing fixed"
            )
            raise refuse(f"the family '{name}' cannot be held as a total", span, remedy)
        return components

    def component(self, name: str, span: Span | None) -> tuple[str, Component]:
        """The one component that a species or a family lies in, and its first member there."""
        is_family = name.partition("@")[0] in self.network.case.mechanism.families
        keys = (
            list(self.network.weights(name, span))
            if is_family
            else [self.network.only_key(name, span)]
        )
        components = {self.equilibria.component_of.get(key) for key in keys}
        if len(components) > 1:
            raise refuse(f"no equilibrium says how to share out '{name}'", span, "name its members")
        if (component := components.pop()) is None:
            raise refuse(
                f"'{name}' follows from what is fixed", span, "remove this, or free the other"
            )
        return keys[0], component


@dataclass(frozen=True)
class StateBlock:
    """Consecutive states: one quantity in a set of cells, or in none."""

    name: str
    rows: np.ndarray
    cells: Any


class Unknowns:
    def __init__(self) -> None:
        self.state, self.algebraic = Vector("state", Stage.STATE), Vector("roots", Stage.STATE)
        self.blocks: list[StateBlock] = []
        self._ranks: dict[Vector, list[np.ndarray]] = {self.state: [], self.algebraic: []}

    def _allocate(self, vector: Vector, ranks: np.ndarray) -> Index:
        self._ranks[vector].append(ranks.ravel())
        return vector.allocate(ranks.size if ranks.ndim else 0)

    def new_state(self, ranks: np.ndarray, name: str, cells: Any = None) -> Index:
        rows = self._allocate(self.state, ranks)
        self.blocks.append(StateBlock(name, positions_of(rows), cells))
        return rows

    def new_root(self, ranks: np.ndarray) -> Index:
        return self._allocate(self.algebraic, ranks)

    @property
    def ranks(self) -> np.ndarray:
        return np.concatenate([*self._ranks[self.state], *self._ranks[self.algebraic]])
