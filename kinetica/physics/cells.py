"""What a set of cells holds: the size of each phase, and every concentration, from the state."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from kinetica.cases.checks import matching_dimension
from kinetica.cases.schema import Amount
from kinetica.diagnostics import Span, refuse
from kinetica.mechanism.expressions import Call, Concentration, Expression
from kinetica.mechanism.parts import AIR, GAS
from kinetica.mechanism.phases import is_dissolution, phase_dimension
from kinetica.physics.contents import Contents, Unknowns
from kinetica.physics.equilibria import Pool
from kinetica.physics.network import Process, Weights
from kinetica.physics.scope import Scope, greatest
from kinetica.symbolic.graph import ONE, ZERO, Index, Node, apply, combine, product, total
from kinetica.units import AVOGADRO, BOLTZMANN, NUMBER_DENSITY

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
class Hold:
    """Replaces a pool's state: some of its members together are to have this amount."""

    members: tuple[str, ...]
    amount: Callable[["Cells"], Node]


@dataclass(eq=False)
class Cells:
    """An amount is in molecules per cm3 of the cell; a concentration is in its phase's unit."""

    contents: Contents
    unknowns: Unknowns
    place: Scope
    medium: Medium
    ranks: np.ndarray  # in the order of elimination; a single cell has a plain number
    holds: Mapping[Pool, Hold] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.network, self.equilibria = self.contents.network, self.contents.equilibria
        self.length = self.ranks.size if self.ranks.ndim else 0
        self._scopes: dict[tuple, Scope] = {}
        self.scope = self.scope_for({})
        self.rows: dict[Pool, Index] = {
            pool: self.unknowns.new_state(self.ranks, pool.name, self)
            for pool in self.equilibria.pools
            if pool not in self.holds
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
            return greatest(self.medium.gas, _LEAST_SIZE)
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
        return greatest(size, LEAST_VOLUME if is_liquid else _LEAST_SIZE)

    def capacity(self, phase: str) -> Node:
        """The amount that a unit concentration makes in this phase."""
        return self.size(phase) * MOLAR if self.network.is_liquid(phase) else self.size(phase)

    def _capacity_for(self, key: str) -> Node:
        phase = self.network.members[key].phase
        if key in self.network.waters.values():
            return ONE
        residual = self.network.phases[phase].spec.residual_water if phase != GAS else None
        pool = self.equilibria.pool_of.get(key)
        if residual and pool and all(self.network.members[m].charge for m in pool.members):
            water = self.scope.positive(residual, "the residual water", or_zero=True)
            return self.capacity(phase) + water * (MOLAR / WATER_DENSITY)
        return self.capacity(phase)

    def amount_of(self, key: str, given: Amount, value: Node | None = None) -> Node:
        """The amount that a value in the case stands for; `value` replaces its number."""
        value = self.scope(given.value) if value is None else value
        if given.per:
            return value * self.melt(given.value.span) * MOLAR
        return value * (
            self._capacity_for(key) if self.is_per_phase(key, given) else self.size(GAS)
        )

    def is_per_phase(self, key: str, given: Amount) -> bool:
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
            return combine((w, self.concentration(key, wanted.span)) for key, w in weights.items())
        if GAS not in homes and len({self.network.phases[home].of for home in homes}) == 1:
            remedy = f"say which, as in [{wanted.name}@{min(homes)}]"
            raise refuse(f"'{wanted.name}' is in several phases", wanted.span, remedy)
        return self.amounts(weights) / self.size(GAS)

    def amounts(self, weights: Weights) -> Node:
        return combine((weight, self.amount(key)) for key, weight in weights.items())

    def amount(self, key: str) -> Node:
        pool = self.equilibria.pool_of.get(key)
        if pool and len(pool.members) == 1:
            return self.total(pool)
        return self.concentration(key) * self._capacity_for(key)

    def amount_in(self, pool: Pool, phases: Collection[str]) -> Node:
        members = [key for key in pool.members if self.network.members[key].phase in phases]
        return (
            self.total(pool)
            if len(members) == len(pool.members)
            else total(map(self.amount, members))
        )

    def concentration(self, key: str, span: Span | None = None) -> Node:
        if key == AIR:
            return self.scope.name(AIR, span)
        return self._once(f"[{key}]", lambda: self._concentration(key), span)

    def _concentration(self, key: str) -> Node:
        if key in self.root_rows:
            return apply("exp", self.unknowns.roots[self.root_rows[key]])
        if (pH := self.contents.prescribed_pH.get(key)) is not None:
            return apply("exp", self.scope(pH) * -math.log(10))
        if (given := self.contents.fixed.get(key)) is not None:
            if self.network.members[key].phase == GAS and not given.per:
                return self.scope.positive(given.value, f"the amount of {key}", or_zero=True)
            return self.amount_of(key, given) / self._capacity_for(key)
        pool = self.equilibria.pool_of.get(key)
        if pool is None:
            return self._balancing(key, self.concentration)
        if key != pool.name:
            return self._ratio(key) * self.concentration(pool.name)
        hold = self.holds.get(pool)
        amount, members = (
            (hold.amount(self), hold.members) if hold else (self.total(pool), pool.members)
        )
        return amount / self.joint_capacity(members)

    def joint_capacity(self, members: Collection[str]) -> Node:
        """The amount of these members of a pool at unit concentration of the pool's first."""
        return total(self._capacity_for(member) * self._ratio(member) for member in members)

    def _ratio(self, key: str) -> Node:
        """A concentration over that of the first member of its pool."""

        def factor(other: str) -> Node:
            return (
                self._ratio(other)
                if other in self.equilibria.pool_of
                else self.concentration(other)
            )

        if key == self.equilibria.pool_of[key].name:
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

    def total(self, pool: Pool) -> Node:
        if hold := self.holds.get(pool):
            return (
                hold.amount(self)
                if hold.members == pool.members
                else total(map(self.amount, pool.members))
            )
        state = self.unknowns.state[self.rows[pool]]
        if family := self.contents.held_family_of.get(pool):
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
        return self.family_target(family) / combine(
            (weight, self.unknowns.state[self.rows[pool]]) for pool, weight in weights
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
                charge = greatest(self.concentration(member.key), 0.0) * abs(member.charge)
                (cations if member.charge > 0 else anions).append(charge)
        return apply("log", total(cations) / total(anions))
