"""What a set of cells holds: the size of each phase, and every concentration, from the state."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kinetica.case.checks import matching_dimension
from kinetica.case.schema.sections import AmountSection
from kinetica.chemistry.components import Component
from kinetica.chemistry.network import Process, Weights
from kinetica.chemistry.state_layout import StateLayout, Unknowns
from kinetica.constants import AVOGADRO, BOLTZMANN
from kinetica.diagnostics import Span, refuse
from kinetica.expressions.tree import Call, Concentration, Expression
from kinetica.lowering.scope import Scope, maximum
from kinetica.mechanism.mechanism import AIR, GAS
from kinetica.mechanism.phases import is_dissolution, phase_dimension
from kinetica.symbolic.graph import (
    ONE,
    ZERO,
    Index,
    Node,
    apply,
    linear_combination,
    product,
    total,
)
from kinetica.units import NUMBER_DENSITY

MOLAR = AVOGADRO / 1000  # molecules in a cm3 of a 1 M solution
WATER_DENSITY = 1.0  # g/cm3
WATER_MOLECULES = WATER_DENSITY / 18.015 * AVOGADRO  # in a cm3
# A phase never quite vanishes, so that what it held when it dried up has somewhere to stay.
LEAST_VOLUME, _LEAST_SIZE = 1e-14, 1e-40
_NO_IONS = 1e-24  # M2: stands in for a missing Kw, so that even clean ice has a pH


@dataclass(frozen=True)
class Medium:
    """What a geometry fills its cells with, per unit volume, unless the case says otherwise."""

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


@dataclass(eq=False)
class Cells:
    """An amount is in molecules per cm3 of the cell; a concentration is in its phase's unit."""

    contents: StateLayout
    unknowns: Unknowns
    place: Scope
    medium: Medium
    ranks: np.ndarray  # in the order of elimination; a single cell has a plain number
    holds: Mapping[Component, Constraint] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.network, self.equilibria = self.contents.network, self.contents.equilibria
        self.length = self.ranks.size if self.ranks.ndim else 0
        self._scopes: dict[tuple, Scope] = {}
        self.scope = self.scope_for({})
        self.rows: dict[Component, Index] = {
            component: self.unknowns.new_state(self.ranks, component.name, self)
            for component in self.equilibria.components
            if component not in self.holds
        }
        self.root_rows = {key: self.unknowns.new_root(self.ranks) for key in self.contents.balanced}

    def scope_for(self, phases: Mapping[str, str]) -> Scope:
        key = tuple(phases.items())
        if key not in self._scopes:
            self._scopes[key] = self.place.inside(self, phases)
        return self._scopes[key]

    def _once(self, key: str, compute: Callable[[], Node], span: Span | None = None) -> Node:
        return self.scope.remembered(key, span, compute)

    def size(self, phase: str) -> Node:
        """The volume, or area, of a phase in a unit volume."""
        return self._once(f"the size of {phase}", lambda: self._size(phase))

    def _size(self, name: str) -> Node:
        if name == GAS:
            return maximum(self.medium.gas, _LEAST_SIZE)
        phase, scope = self.network.phases[name], self.scope
        spec, is_liquid = phase.spec, phase.kind == "liquid"
        ways = [spec.water, spec.volume, spec.collects or None] if is_liquid else [spec.area]
        given = [
            way
            for way in (spec.water, spec.volume, spec.collects or None, spec.area)
            if way is not None
        ]
        size = self.medium.liquid if is_liquid else self.medium.area
        if len(given) > 1 or (given and given[0] not in ways) or (not given and size is None):
            example = "water: 0.5 g/m3" if is_liquid else "area: 100 um2/cm3"
            remedy = f"give it once, as in 'phases: {{{name}: {{{example}}}}}'"
            raise refuse(f"the case must say how much '{name}' there is", phase.span, remedy)
        if spec.collects:
            size = self.amount(self.network.waters[name]) / WATER_MOLECULES
        elif given:
            assert isinstance(given[0], Expression)
            size = scope.positive(given[0], f"the amount of '{name}'", or_zero=True)
            size = size / WATER_DENSITY if spec.water else size
        assert size is not None
        return maximum(size, LEAST_VOLUME if is_liquid else _LEAST_SIZE)

    def capacity(self, phase: str) -> Node:
        """The amount that a unit concentration makes in this phase."""
        return self.size(phase) * MOLAR if self.network.is_liquid(phase) else self.size(phase)

    def _capacity_for(self, key: str) -> Node:
        phase = self.network.members[key].phase
        if key in self.network.waters.values():
            return ONE
        residual = self.network.phases[phase].spec.residual_water if phase != GAS else None
        component = self.equilibria.component_of.get(key)
        if (
            residual
            and component
            and all(self.network.members[m].charge for m in component.members)
        ):
            water = self.scope.positive(residual, "the residual water", or_zero=True)
            return self.capacity(phase) + water * (MOLAR / WATER_DENSITY)
        return self.capacity(phase)

    def amount_of(self, key: str, given: AmountSection, value: Node | None = None) -> Node:
        """The amount that a value in the case stands for; `value` replaces its number."""
        value = self.scope(given.value) if value is None else value
        if given.per:
            return value * self.melt(given.value.span) * MOLAR
        return value * (
            self._capacity_for(key) if self.is_per_phase(key, given) else self.size(GAS)
        )

    def is_per_phase(self, key: str, given: AmountSection) -> bool:
        """Whether a value is per liquid or surface, and not per air."""
        case, phase = self.network.case, self.network.members[key].phase
        if phase == GAS:
            return False
        own = phase_dimension(case.mechanism, self.network.phases[phase].of)
        return matching_dimension(case, given.value, (own, NUMBER_DENSITY)) == own

    def melt(self, span: Span | None) -> Node:
        if self.medium.melt is None:
            raise refuse(
                "only a snowpack has a melt", span, "give it per liquid, or as a mixing ratio"
            )
        return self.medium.melt

    def read(self, wanted: Concentration, phases: Mapping[str, str]) -> Node:
        """The value of [X]. A family that spans phases counts per volume of air."""
        weights = self.network.weights(wanted.name, wanted.span, phases)
        homes = {self.network.members[key].phase for key in weights}
        if len(homes) == 1:
            return linear_combination(
                (w, self.concentration(key, wanted.span)) for key, w in weights.items()
            )
        if GAS not in homes and len({self.network.phases[home].of for home in homes}) == 1:
            remedy = f"say which, as in [{wanted.name}@{min(homes)}]"
            raise refuse(f"'{wanted.name}' is in several phases", wanted.span, remedy)
        return self.amounts(weights) / self.size(GAS)

    def amounts(self, weights: Weights) -> Node:
        return linear_combination((weight, self.amount(key)) for key, weight in weights.items())

    def amount(self, key: str) -> Node:
        component = self.equilibria.component_of.get(key)
        if component and len(component.members) == 1:
            return self.total(component)
        return self.concentration(key) * self._capacity_for(key)

    def amount_in(self, component: Component, phases: Collection[str]) -> Node:
        members = [key for key in component.members if self.network.members[key].phase in phases]
        return (
            self.total(component)
            if len(members) == len(component.members)
            else total(map(self.amount, members))
        )

    def concentration(self, key: str, span: Span | None = None) -> Node:
        if key == AIR:
            return self.scope.name(AIR, span)
        return self._once(f"[{key}]", lambda: self._concentration(key), span)

    def _concentration(self, key: str) -> Node:
        if key in self.root_rows:
            return apply("exp", self.unknowns.algebraic[self.root_rows[key]])
        if (pH := self.contents.prescribed_pH.get(key)) is not None:
            return apply("exp", self.scope(pH) * -math.log(10))
        if (given := self.contents.fixed.get(key)) is not None:
            if self.network.members[key].phase == GAS and not given.per:
                return self.scope.positive(given.value, f"the amount of {key}", or_zero=True)
            return self.amount_of(key, given) / self._capacity_for(key)
        component = self.equilibria.component_of.get(key)
        if component is None:
            return self._balancing(key, self.concentration)
        if key != component.name:
            return self._ratio(key) * self.concentration(component.name)
        hold = self.holds.get(component)
        amount, members = (
            (hold.amount(self), hold.members)
            if hold
            else (self.total(component), component.members)
        )
        return amount / self.joint_capacity(members)

    def joint_capacity(self, members: Collection[str]) -> Node:
        """Return the amount of these members at unit reference concentration."""
        return total(self._capacity_for(member) * self._ratio(member) for member in members)

    def _ratio(self, key: str) -> Node:
        """A concentration over that of the first member of its component."""

        def factor(other: str) -> Node:
            return (
                self._ratio(other)
                if other in self.equilibria.component_of
                else self.concentration(other)
            )

        if key == self.equilibria.component_of[key].name:
            return ONE
        return self._once(f"the share of {key}", lambda: self._balancing(key, factor))

    def _balancing(self, key: str, others: Callable[[str], Node]) -> Node:
        """The value of one species that satisfies its equilibrium."""
        process = self.equilibria.source[key]
        counts = {
            **process.changes,
            AIR: process.products.get(AIR, 0) - process.reactants.get(AIR, 0),
        }
        own = counts.pop(key)
        constant = self.equilibrium_constant(process)
        if process.reaction.arrow == "<=>":
            constant = constant * self.place.context.inputs.vector[process.number]
        factors = [others(other) ** (-count / own) for other, count in counts.items() if count]
        return product([constant ** (1 / own), *factors])

    def equilibrium_constant(self, process: Process) -> Node:
        """Products over reactants, each in the unit of its phase."""
        case, reaction = self.network.case, process.reaction
        written = reaction.coefficients[0]
        if reaction.arrow == "<->":
            assert isinstance(written, Call)
            written = dict(written.keywords)["henry"]
        scope = self.scope_for(process.phases)
        constant = scope.positive(written, "an equilibrium constant", or_zero=True)
        if not is_dissolution(case.mechanism, reaction.reactants, reaction.products):
            return constant
        dimension = case.checker.check(written, None)
        if dimension is None:
            raise refuse(
                "a Henry constant must state its unit", written.span, "such as {M/atm} or {1}"
            )
        if dimension.mass:  # per pressure
            constant = constant * self.scope.name("T", written.span) * BOLTZMANN
        is_liquid = any(map(self.network.is_liquid, process.phases.values()))
        return constant / MOLAR if is_liquid and not dimension.molarity else constant

    def total(self, component: Component) -> Node:
        if hold := self.holds.get(component):
            return (
                hold.amount(self)
                if hold.members == component.members
                else total(map(self.amount, component.members))
            )
        state = self.unknowns.state[self.rows[component]]
        if family := self.contents.held_family_of.get(component):
            return state * self.family_scaling(family)
        return state * self.expansion

    @cached_property
    def expansion(self) -> Node:
        """A parcel's state is per volume at the start, so that it keeps its mixing ratios."""
        if self.network.case.file.air != "parcel":
            return ONE
        return self.place.name(AIR) / self.place.with_values(t=self.contents.start).name(AIR)

    def family_target(self, family: str) -> Node:
        weights, given = self.contents.held_families[family]
        return self.amount_of(next(iter(weights)).name, given) + 1e-30

    def family_scaling(self, family: str) -> Node:
        """The states of a family that is held as a total say only how it is shared out."""
        weights = self.contents.held_families[family][0].items()
        return self.family_target(family) / linear_combination(
            (weight, self.unknowns.state[self.rows[component]]) for component, weight in weights
        )

    def charge_imbalance(self, proton: str) -> Node:
        """ln(cations / anions), which is nearly linear in ln [H+] and grows with it."""
        phase = self.network.members[proton].phase
        has_own_ions = any(
            process.kind == "equilibrium" and not process.reactants and proton in process.products
            for process in self.network.processes
        )
        cations, anions = [ZERO], [ZERO if has_own_ions else _NO_IONS / self.concentration(proton)]
        for member in self.network.members.values():
            if member.phase == phase and member.charge:
                # A stage of the solver can make a total slightly negative.
                charge = maximum(self.concentration(member.key), 0.0) * abs(member.charge)
                (cations if member.charge > 0 else anions).append(charge)
        return apply("log", total(cations) / total(anions))
