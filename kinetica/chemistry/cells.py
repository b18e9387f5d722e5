"""A set of cells: the size of each phase, and every amount and concentration, from the state.

An amount is in molecules per cm3 of the cell, whatever its phase. A concentration is in its
phase's own unit: molecule/cm3 of air, mol/L of liquid, or molecule/cm2 of surface. They are
related by the phase's capacity V,

    amount = V concentration,

which is the volume of air, the volume of liquid times Avogadro's number over 1000, or the area,
each in a unit volume of the cell. The states are the total amounts of the components.

Cells may have others nested in them, as a bed's cells have the shells of their grains. Those hold
only liquid, and see their host's concentration of any component that cannot dissolve. Their amounts
are per volume of the host, so an amount per air is the sum over a host and all its nested cells.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from kinetica.chemistry.components import Component
from kinetica.chemistry.network import Weights
from kinetica.chemistry.speciation import Speciation
from kinetica.chemistry.state_layout import HeldSpecies, StateLayout, Unknowns
from kinetica.constants import MOLAR, WATER_DENSITY, WATER_NUMBER_DENSITY
from kinetica.diagnostics import Code, Span, refuse
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Concentration
from kinetica.lowering.schedules import Release
from kinetica.lowering.scope import Scope
from kinetica.lowering.subgrid import Subgrid
from kinetica.mechanism.mechanism import GAS
from kinetica.spec.chemistry import Amount, Basis, PhaseSpec
from kinetica.symbolic.graph import (
    ONE,
    ZERO,
    Index,
    Node,
    apply,
    linear_combination,
    maximum,
    take,
    total,
    where,
)

# A phase never quite vanishes, so that what it held when it dried up has somewhere to stay.
LEAST_LIQUID = 1e-14
_LEAST_SIZE = 1e-40  # of the gas, or of a surface
_LEAST_FAMILY = 1e-30


@dataclass(frozen=True)
class Medium:
    """What a domain fills a unit volume of its cells with, unless a phase has its own size."""

    gas: Node = ONE
    liquid: Node | None = None
    area: Node | None = None
    grain_radius: Node | None = None
    melt: Node | None = None  # the volume of its water when melted


@dataclass(frozen=True)
class Constraint:
    """Replaces a component's state: some of its members together are to have this amount."""

    members: tuple[str, ...]
    amount: Callable[["Cells"], Node]


@dataclass(frozen=True, eq=False)
class Host:
    """The cells that others are nested in."""

    cells: "Cells"
    numbers: np.ndarray  # of each nested cell's host


@dataclass(frozen=True, eq=False)
class Interior:
    """The cells that are nested in others."""

    cells: "Cells"
    numbers: np.ndarray  # of the nested cells, by their position in a host and then by the host

    def sum(self, node: Node) -> Node:
        """Return, for each host, the sum of a node over its nested cells."""
        return total(take(node, numbers) for numbers in self.numbers)


@dataclass(frozen=True)
class GrainTotal:
    """A sum over the whole of a grain, whose term is zero wherever one of `species` is absent."""

    name: str
    species: frozenset[str]
    span: Span | None


class Cells:
    """Cells that share their formulas. Making them allocates their unknowns.

    `place` is the scope of their centres. `ranks` is their order of elimination, as an array, or
    as a plain number for a single cell whose nodes are plain numbers too. `nest` is given the new
    cells, and returns their interior.
    """

    def __init__(
        self,
        layout: StateLayout,
        unknowns: Unknowns,
        place: Scope,
        medium: Medium,
        ranks: np.ndarray,
        constraints: Mapping[Component, Constraint] | None = None,
        *,
        host: Host | None = None,
        nest: Callable[["Cells"], Interior] | None = None,
        subgrid: Subgrid | None = None,
    ) -> None:
        self.layout, self.unknowns, self.network = layout, unknowns, layout.network
        self.place, self.medium, self.ranks = place, medium, ranks
        self.constraints, self.host = constraints or {}, host
        self.subgrid: Subgrid = subgrid or Subgrid()  # where in the cells a quantity is averaged
        if host:
            self.subgrid = host.cells.subgrid.repeated(host.numbers)
        self.length = ranks.size if ranks.ndim else 0
        self._component_of = layout.basis.component_of
        self._scopes: dict[tuple[tuple[str, str], ...], Scope] = {}
        self._held_scopes: dict[Node, Scope] = {}
        self._concentrations: dict[str, Node] = {}
        self.coefficients: dict[tuple, Node] = {}  # of reactions; see kinetics.py
        self.totals_read: dict[GrainTotal, None] = {}  # over these cells, if they are nested
        self.scope = self.scope_for({})
        self.speciation = Speciation(self)
        self.rows: dict[Component, Index] = {
            component: unknowns.new_state(ranks, component.name)
            for component in layout.basis.components
            if component not in self.constraints and not self.is_in_host(component.name)
        }
        self.proton_rows = {key: unknowns.new_algebraic(ranks) for key in layout.balanced_protons}
        self.interior = nest(self) if nest else None

    def scope_for(self, phases: Mapping[str, str]) -> Scope:
        """Return the scope of a reaction that runs in these instances of its phases."""
        key = tuple(phases.items())
        if key not in self._scopes:
            self._scopes[key] = self.place.inside(self, phases)
        return self._scopes[key]

    @cached_property
    def at_start(self) -> Scope:
        """The scope of the cells' centres at the start of the run."""
        return self.place.with_values(t=self.layout.start)

    def _scope_while_held(self, release: Release | None) -> Scope:
        """Return the scope of a held value. Its clock stops at any release, and so may its data."""
        if release is None:
            return self.scope
        if release.count not in self._held_scopes:
            time = where(
                release.count, maximum(release.at, self.layout.start), self.scope.values["t"]
            )
            self._held_scopes[release.count] = replace(
                self.scope, values={**self.scope.values, "t": time}
            )
        return self._held_scopes[release.count]

    # Nested cells

    def is_in_host(self, key: str) -> bool:
        """Return whether these cells are nested, and leave this species' state to their host."""
        component = self._component_of.get(key)
        if self.host is None or component is None:
            return False
        return not any(map(self.network.is_liquid, self.network.phases_of(component.members)))

    def whole(self, part: Callable[["Cells"], Node]) -> Node:
        """Return the sum of a quantity per volume over a cell and all that are nested with it."""
        if self.host:
            return take(self.host.cells.whole(part), self.host.numbers)
        if self.interior:
            return part(self) + self.interior.sum(part(self.interior.cells))
        return part(self)

    def per_air(self, part: Callable[["Cells"], Node]) -> Node:
        """Return that sum per volume of the cell's air."""
        return self.whole(part) / self.whole(lambda cells: cells.reference_volume)

    def record_total(self, name: str, species: Iterable[str], span: Span | None) -> None:
        """Record that a result reads a sum over nested cells, so that their domain can check it."""
        nested = self.interior.cells if self.interior else self
        if nested.host:
            nested.totals_read[GrainTotal(name, frozenset(species), span)] = None

    def record_amounts(self, weights: Weights, span: Span | None) -> None:
        """Record that a result reads the total amounts of these species."""
        for key in weights:
            if self.network.is_liquid(self.network.species[key].phase):
                self.record_total(f"the amount of {key}", [key], span)

    # The phases

    @property
    def reference_volume(self) -> Node:
        """The volume that a result per air refers to. In a film, that is the whole cell."""
        return ONE if self.medium.gas is ZERO and not self.host else self.size(GAS)

    def size(self, phase: str) -> Node:
        """Return the volume, or the area, of a phase in a unit volume of the cell."""
        return self.scope.cached(f"the size of {phase}", None, lambda: self._size(phase))

    def _size(self, name: str) -> Node:
        if name == GAS:
            return maximum(self.medium.gas, _LEAST_SIZE)
        phase = self.network.phases[name]
        is_liquid = phase.kind == "liquid"
        size = self.medium.liquid if is_liquid else self.medium.area
        if phase.has_own_size and not self.host:
            size = self._own_size(phase)
        if size is None:
            example = "water: 0.5 g/m3" if is_liquid else "area: 100 um2/cm3"
            remedy = f"give it once, as in 'phases: {{{name}: {{{example}}}}}'"
            message = f"the case must say how much '{name}' there is"
            raise refuse(message, phase.span, remedy, code=Code.MISSING_VALUE)
        return maximum(size, LEAST_LIQUID if is_liquid else _LEAST_SIZE)

    def _own_size(self, phase: PhaseSpec) -> Node | None:
        """Return the size that a phase is given, or None unless that is in one suitable way."""
        ways = [way for way in (phase.water, phase.volume, phase.collects, phase.area) if way]
        if len(ways) > 1 or (phase.area is None) != (phase.kind == "liquid"):
            return None
        given = phase.water or phase.volume or phase.area
        if given is None:
            return self.amount(self.network.waters[phase.name]) / WATER_NUMBER_DENSITY
        size = self.scope.non_negative(given, f"the amount of '{phase.name}'")
        return size / WATER_DENSITY if phase.water else size

    def melt(self, span: Span | None) -> Node:
        """Return the volume of water that a unit volume of snow melts to."""
        if self.medium.melt is None:
            remedy = "give it per liquid, or as a mixing ratio"
            raise refuse("only a snowpack has a melt", span, remedy, code=Code.NOT_ALLOWED_HERE)
        return self.medium.melt

    def capacity(self, phase: str) -> Node:
        """Return V, the amount that a unit concentration makes in this phase."""
        return self.size(phase) * MOLAR if self.network.is_liquid(phase) else self.size(phase)

    def species_capacity(self, key: str) -> Node:
        """Return V for one species. Ions that cannot evaporate also fill the residual water."""
        phase = self.network.species[key].phase
        if key in self.network.waters.values():
            return ONE
        if residual := self.layout.residual_water(key):
            water = self.scope.non_negative(residual, "the residual water")
            return self.capacity(phase) + water * (MOLAR / WATER_DENSITY)
        return self.capacity(phase)

    # Amounts

    def amount_of(self, key: str, given: Amount, value: Node | None = None) -> Node:
        """Return the amount that a given value stands for. `value` replaces its expression."""
        value = self.scope(given.value) if value is None else value
        return value * self.basis_capacity(key, given.basis, given.value.span)

    def basis_capacity(self, key: str, basis: Basis, span: Span | None) -> Node:
        """Return the amount that a unit value makes, measured on this basis."""
        if basis == Basis.MELT:
            return self.melt(span) * MOLAR
        return self.species_capacity(key) if basis == Basis.PHASE else self.size(GAS)

    def amount(self, key: str) -> Node:
        """Return the amount of one species."""
        component = self._component_of.get(key)
        if component and len(component.members) == 1:
            return self.total(component)
        return self.concentration(key) * self.species_capacity(key)

    def amounts(self, weights: Weights) -> Node:
        """Return the weighted sum of some species' amounts."""
        return linear_combination((weight, self.amount(key)) for key, weight in weights.items())

    def amount_in(self, component: Component, phases: Collection[str]) -> Node:
        """Return the part of a component's total that is in these phases."""
        members = [key for key in component.members if self.network.species[key].phase in phases]
        if len(members) == len(component.members):
            return self.total(component)
        return total(map(self.amount, members))

    def total(self, component: Component) -> Node:
        """Return the total amount of a component."""
        if self.is_in_host(component.name):
            return ZERO
        if held := self.layout.held_species.get(component):
            return where(held.release.count, self._free_total(component), self.held_total(held))
        return self._free_total(component)

    def _free_total(self, component: Component) -> Node:
        if constraint := self.constraints.get(component):
            if constraint.members == component.members:
                return constraint.amount(self)
            return total(map(self.amount, component.members))
        state = self.unknowns.state[self.rows[component]]
        if family := self.layout.held_family_of.get(component):
            return state * self.family_scaling(family)
        return state * self.expansion

    @cached_property
    def expansion(self) -> Node:
        """M(t) / M(start) in a parcel, whose states are per volume at the start; otherwise one."""
        if self.layout.spec.air != "parcel":
            return ONE
        return self.place.name(AIR) / self.at_start.name(AIR)

    def family_target(self, name: str) -> Node:
        """Return the amount at which a family is held."""
        family = self.layout.held_families[name]
        value = self._scope_while_held(family.release)(family.amount.value)
        return self.amount_of(next(iter(family.weights)).name, family.amount, value) + _LEAST_FAMILY

    def held_total(self, held: HeldSpecies) -> Node:
        """Return the total of the component that a held species belongs to."""
        members = self._component_of[held.key].members
        return self._held_reference(held) * self.speciation.joint_capacity(members)

    def held_concentration(self, held: HeldSpecies) -> Node:
        """Return the concentration at which a species is held until its release."""
        return self._fixed_concentration(
            held.key, held.amount, self._scope_while_held(held.release)
        )

    def _held_reference(self, held: HeldSpecies) -> Node:
        return self.held_concentration(held) / self.speciation.ratio(held.key)

    def family_scaling(self, name: str) -> Node:
        """Return the factor from a held family's states, which only share it out, to amounts."""
        family = self.layout.held_families[name]
        states = linear_combination(
            (weight, self.unknowns.state[self.rows[component]])
            for component, weight in family.weights.items()
        )
        if family.release is None:
            return self.family_target(name) / states
        is_free = family.release.count
        return where(
            is_free, self.expansion, self.family_target(name) / where(is_free, ONE, states)
        )

    # Concentrations

    def read(self, wanted: Concentration, phases: Mapping[str, str]) -> Node:
        """Return the value of [X]. A family that spans phases counts per volume of air."""
        weights = self.network.weights(wanted.name, wanted.span, phases)
        spanned = self.network.phases_of(weights)
        if len(spanned) == 1:
            return linear_combination(
                (weight, self.concentration(key, wanted.span)) for key, weight in weights.items()
            )
        if self.network.are_instances_of_one(spanned):
            message = f"'{wanted.name}' is in several phases"
            remedy = f"say which, as in [{wanted.name}@{min(spanned)}]"
            raise refuse(message, wanted.span, remedy, code=Code.AMBIGUOUS_INPUT)
        self.record_amounts(weights, wanted.span)
        return self.per_air(lambda cells: cells.amounts(weights))

    def concentration(self, key: str, span: Span | None = None) -> Node:
        """Return the concentration of one species, or of the air."""
        if key == AIR:
            return self.scope.name(AIR, span)
        if key not in self._concentrations:
            compute = partial(self._concentration, key)
            self._concentrations[key] = self.scope.cached(f"[{key}]", span, compute)
        return self._concentrations[key]

    def _concentration(self, key: str) -> Node:
        if self.host and self.is_in_host(key):
            return take(self.host.cells.concentration(key), self.host.numbers)
        if key in self.proton_rows:
            return apply("exp", self.unknowns.algebraic[self.proton_rows[key]])
        if (pH := self.layout.prescribed_pH.get(key)) is not None:
            return apply("exp", self.scope(pH) * -math.log(10))
        if (given := self.layout.fixed.get(key)) is not None:
            return self._fixed_concentration(key, given, self.scope)
        component = self._component_of.get(key)
        if component is None:
            return self.speciation.solve_equilibrium(key, self.concentration)
        if key != component.name:
            return self.speciation.ratio(key) * self.concentration(component.name)
        free = self._free_reference(component)
        held = self.layout.held_species.get(component)
        return where(held.release.count, free, self._held_reference(held)) if held else free

    def _free_reference(self, component: Component) -> Node:
        if constraint := self.constraints.get(component):
            return constraint.amount(self) / self.speciation.joint_capacity(constraint.members)
        return self._free_total(component) / self.speciation.joint_capacity(component.members)

    def _fixed_concentration(self, key: str, given: Amount, scope: Scope) -> Node:
        is_gas = self.network.species[key].phase == GAS
        if not is_gas and given.basis == Basis.AIR:
            if not given.is_zero:
                self.record_amounts({key: 1.0}, given.value.span)
            return scope(given.value) / self.per_air(lambda cells: cells.species_capacity(key))
        if not is_gas or given.basis == Basis.MELT:
            return self.amount_of(key, given, scope(given.value)) / self.species_capacity(key)
        if given.is_measured:
            return scope(given.value)
        return scope.non_negative(given.value, f"the amount of {key}")
