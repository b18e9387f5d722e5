"""Which species are integrated, which are held, and where their unknowns are in the vectors."""

from dataclasses import dataclass

import numpy as np

from kinetica.chemistry.components import Component, ComponentBasis
from kinetica.chemistry.network import Network, Weights
from kinetica.diagnostics import Code, Span, refuse
from kinetica.expressions.tree import Expression
from kinetica.lowering.context import LoweringContext
from kinetica.lowering.schedules import Release, release_schedule
from kinetica.lowering.timeline import Timeline
from kinetica.spec.chemistry import Amount
from kinetica.symbolic.graph import Index, Stage, Vector, positions_of


@dataclass(frozen=True)
class HeldFamily:
    """A family whose total is held, while its members still exchange with each other."""

    weights: dict[Component, float]
    amount: Amount
    release: Release | None = None


@dataclass(frozen=True)
class HeldSpecies:
    """A species that is held until its release. Its component's state waits until then."""

    key: str
    amount: Amount
    release: Release


class StateLayout:
    """The role of each species, which is the same in every cell.

    A species is fixed, or has a prescribed pH, or is an H+ that the charge balance decides, or
    follows from those by an equilibrium, or is a member of a component that is integrated.
    """

    def __init__(self, network: Network, context: LoweringContext, timeline: Timeline) -> None:
        self.network, self.spec = network, context.spec.chemistry
        self.start = timeline.start  # the time at which the initial amounts hold
        spec = self.spec
        self.releases = {
            name: release_schedule(context, timeline, name, amount.until, self._names(name, amount))
            for name, amount in spec.fixed.items()
            if amount.until
        }
        families = {name: amount for name, amount in spec.fixed.items() if self._is_family(name)}
        self.fixed = {
            key: amount
            for name, amount in spec.fixed.items()
            if name not in families and not amount.until
            for key in network.keys(name, amount.value.span)
        }
        self.prescribed_pH = {
            key: pH for phase, key in network.protons.items() if (pH := network.phases[phase].pH)
        }
        given = {*self.fixed, *self.prescribed_pH}
        self.balanced_protons = [key for key in network.protons.values() if key not in given]
        self.basis = ComponentBasis(network, [*given, *self.balanced_protons])
        self.held_families: dict[str, HeldFamily] = {}
        self.held_family_of: dict[Component, str] = {}
        for name, amount in families.items():
            self._hold(name, amount)
        self.held_species: dict[Component, HeldSpecies] = {}
        for name in self.releases:
            if name not in families:
                self._hold_until_released(name, spec.fixed[name])

    def _names(self, name: str, amount: Amount) -> set[str]:
        return {name, *self.network.weights(name, amount.span)}

    def _hold_until_released(self, name: str, amount: Amount) -> None:
        for key in self.network.keys(name, amount.span):
            component = self.basis.component_of.get(key)
            if component is None:
                message = f"{key} cannot be released, as equilibria or the charge balance decide it"
                raise refuse(message, amount.span, "remove 'until'", code=Code.CONFLICT)
            if component in self.held_species or component in self.held_family_of:
                message = f"{key} is part of a total that is already held"
                raise refuse(message, amount.span, "hold one", code=Code.CONFLICT)
            self.held_species[component] = HeldSpecies(key, amount, self.releases[name])

    def release_of(self, component: Component) -> Release | None:
        """Return when a component is released, if it is held for a time."""
        if family := self.held_family_of.get(component):
            return self.held_families[family].release
        return self.held_species[component].release if component in self.held_species else None

    def _is_family(self, name: str) -> bool:
        return name.partition("@")[0] in self.network.mechanism.families

    def _hold(self, family: str, amount: Amount) -> None:
        span = amount.value.span
        weights = self.network.weights(family, span)
        components = self.components(weights)
        whole = {key: w for component, w in components.items() for key in component.members}
        if whole != weights:
            message = f"the family '{family}' cannot be held as a total"
            remedy = (
                "it must include all that its members are in equilibrium with, and nothing fixed"
            )
            raise refuse(message, span, remedy, code=Code.CONFLICT)
        if not self.held_family_of.keys().isdisjoint(components):
            message = f"'{family}' overlaps another held family"
            raise refuse(message, span, "hold one", code=Code.CONFLICT)
        self.held_families[family] = HeldFamily(components, amount, self.releases.get(family))
        self.held_family_of.update(dict.fromkeys(components, family))

    def residual_water(self, key: str) -> Expression | None:
        """Return the residual water that a species also fills, if it is an ion that must stay."""
        species, component = self.network.species, self.basis.component_of.get(key)
        phase = self.network.phases.get(species[key].phase)
        if phase and component and all(species[member].charge for member in component.members):
            return phase.residual_water
        return None

    def components(self, weights: Weights) -> dict[Component, float]:
        """Return the components that these species belong to, each with a member's weight."""
        component_of = self.basis.component_of
        return {component_of[key]: weight for key, weight in weights.items() if key in component_of}

    def component(self, name: str, span: Span | None) -> tuple[str, Component]:
        """Return the key of a species, or of a family's first member, and its one component."""
        if self._is_family(name):
            keys = list(self.network.weights(name, span))
        else:
            keys = [self.network.only_key(name, span)]
        components = {self.basis.component_of.get(key) for key in keys}
        if len(components) > 1:
            message = f"no equilibrium says how to share out '{name}'"
            raise refuse(message, span, "name its members", code=Code.AMBIGUOUS_INPUT)
        if (component := components.pop()) is None:
            message = f"'{name}' follows from what is fixed"
            raise refuse(message, span, "remove this, or free the other", code=Code.CONFLICT)
        return keys[0], component


@dataclass(frozen=True)
class StateBlock:
    """Consecutive states: one component in a set of cells, or a quadrature."""

    name: str
    rows: np.ndarray


class Unknowns:
    """The vectors of differential and algebraic unknowns, which grow as cells are made.

    Each unknown has the rank of its cell, which is the cell's place in the order of elimination.
    """

    def __init__(self) -> None:
        self.state, self.algebraic = Vector("state", Stage.STATE), Vector("algebraic", Stage.STATE)
        self.blocks: list[StateBlock] = []
        self._ranks: dict[Vector, list[np.ndarray]] = {self.state: [], self.algebraic: []}

    def _allocate(self, vector: Vector, ranks: np.ndarray) -> Index:
        self._ranks[vector].append(ranks.ravel())
        return vector.allocate(ranks.size if ranks.ndim else 0)

    def new_state(self, ranks: np.ndarray, name: str) -> Index:
        """Make room for one state in each cell, and return the rows."""
        rows = self._allocate(self.state, ranks)
        self.blocks.append(StateBlock(name, positions_of(rows)))
        return rows

    def new_algebraic(self, ranks: np.ndarray) -> Index:
        """Make room for one algebraic unknown in each cell, and return the rows."""
        return self._allocate(self.algebraic, ranks)

    @property
    def ranks(self) -> np.ndarray:
        """The rank of each state, and then of each algebraic unknown."""
        return np.concatenate([*self._ranks[self.state], *self._ranks[self.algebraic]])

    @property
    def species(self) -> np.ndarray:
        """A number for each state, which is the same for a component in all its cells."""
        _, numbers = np.unique([block.name for block in self.blocks], return_inverse=True)
        return np.repeat(numbers, [len(block.rows) for block in self.blocks])
