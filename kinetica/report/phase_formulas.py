"""The relations between totals, amounts and concentrations, as formulas for `kinetica show`.

These are the equations of `chemistry/cells.py` and `chemistry/speciation.py`. With L for the
capacity of a phase, a component's total and its species obey

    N = sum_i L_i c_i,    c_ref = N / sum_i L_i r_i,    c_i = K^a prod_j c_j^b_j,

and a liquid's [H+], unless it is given, is such that its charge Q = sum_i z_i c_i is zero.
"""

from collections.abc import Iterable, Mapping
from functools import cached_property

from kinetica.assembly.assembly import Assembly
from kinetica.chemistry.cells import LEAST_LIQUID
from kinetica.chemistry.components import Component, ComponentBasis
from kinetica.chemistry.network import Network, Process, Weights
from kinetica.chemistry.speciation import TINY_ION_PRODUCT, henry_convention
from kinetica.constants import BOLTZMANN, MOLAR, WATER_DENSITY, WATER_NUMBER_DENSITY
from kinetica.diagnostics import Findings, InputError
from kinetica.expressions.dimensions import DimensionChecker
from kinetica.expressions.symbols import SymbolTable
from kinetica.expressions.tree import Call, Concentration, Expression, Name, Number, Operation, Sum
from kinetica.mechanism.mechanism import GAS
from kinetica.mechanism.phases import henry_dimensions
from kinetica.report.printed_symbols import (
    SubscriptedSymbol,
    concentration_of,
    power_product,
    product_of,
)
from kinetica.report.text import tidy
from kinetica.spec.chemistry import Amount, Basis, PhaseSpec
from kinetica.symbolic import graph
from kinetica.symbolic.graph import Stage
from kinetica.units import Dimension

_MOLAR = Number(tidy(MOLAR), "molecule/cm3/M")
_WATER_DENSITY = Number(WATER_DENSITY, "g/cm3")
_MELT_CAPACITY = SubscriptedSymbol("L", "melt")


def total_symbol(component: Component) -> SubscriptedSymbol:
    return SubscriptedSymbol("N", component.name)


def constant_symbol(process: Process) -> SubscriptedSymbol:
    return SubscriptedSymbol("K", process.name)


class PhaseFormulas:
    """The capacities and the speciation in a case's main cells, or those of a lone mechanism."""

    def __init__(self, network: Network, symbols: SymbolTable, assembly: Assembly | None) -> None:
        self._network, self._symbols = network, symbols
        self._layout = assembly.layout if assembly else None
        self._cells = assembly.terms.main_cells if assembly else None
        # Without another phase, the share of the cell that the air fills cancels from every term.
        is_full_of_air = self._cells is None or self._cells.medium.gas is graph.ONE
        self.is_per_air = is_full_of_air or not network.phases
        self.basis = self._basis()

    def _basis(self) -> ComponentBasis | None:
        """Return the components, or None if each species is to have an equation of its own."""
        network = self._network
        if not network.phases:
            return None
        if self._layout:
            return self._layout.basis
        try:
            return ComponentBasis(network, [*network.mechanism.fixed, *network.protons.values()])
        except InputError:  # The equilibria can be solved only once a case fixes more species.
            return None

    @property
    def balanced_protons(self) -> list[str]:
        """Each H+ that a charge balance decides."""
        if self._layout:
            return self._layout.balanced_protons
        protons = self._network.protons.values() if self.basis else ()
        return [key for key in protons if key not in self._network.mechanism.fixed]

    # Capacities

    def capacity(self, phase: str) -> SubscriptedSymbol | None:
        """Return L for a phase, or None where that is one."""
        return None if phase == GAS and self.is_per_air else SubscriptedSymbol("L", phase)

    def species_capacity(self, key: str) -> SubscriptedSymbol | None:
        """Return L for one species, which may also fill the residual water."""
        phase = self._network.species[key].phase
        if self._layout and self._layout.residual_water(key):
            return SubscriptedSymbol("Lion", phase)
        return self.capacity(phase)

    def is_plain(self, component: Component) -> bool:
        """Return whether a total is a constant multiple of the concentration of its one species."""
        key, *others = component.members
        if others or key in self._network.waters.values() or component in self.held_totals:
            return False
        if self._cells and self.species_capacity(key):
            with Findings().catching():  # A phase that nothing uses need have no size.
                return self._cells.species_capacity(key).stage <= Stage.INPUT
        return True

    def amounts(self, weights: Weights) -> Sum:
        """Return the weighted sum of some species' amounts."""
        return _sum(
            product_of(Number(weight), self.species_capacity(key), Concentration(key))
            for key, weight in weights.items()
        )

    def concentration_sum(self, name: str, instances: Mapping[str, str]) -> Expression:
        """Return the value of a family. One that spans phases counts per volume of air."""
        weights = self._network.weights(name, None, instances)
        if len(self._network.phases_of(weights)) > 1:
            return self.per_air(weights)
        members = self._network.members(name, None, instances)
        return _sum(product_of(Number(weight), Concentration(key)) for key, weight in members)

    def per_air(self, weights: Weights) -> Expression:
        return power_product([(self.amounts(weights), 1), (self.capacity(GAS), -1)])

    def per_melt(self, weights: Weights) -> Expression:
        return power_product([(self.amounts(weights), 1), (_MELT_CAPACITY, -1)])

    def water(self, phase: str) -> Expression:
        return power_product([(self.capacity(phase), 1), (_WATER_DENSITY, 1), (_MOLAR, -1)])

    def capacities(self) -> dict[Expression, Expression]:
        """Return the formula of each L that the case gives. The geometry decides the others."""
        formulas: dict[Expression, Expression] = {}
        for name, phase in self._network.phases.items():
            capacity = SubscriptedSymbol("L", name)
            if phase.area:
                formulas[capacity] = phase.area
            elif phase.has_own_size:
                volume = Call("max", (self._liquid_volume(phase), Number(LEAST_LIQUID)))
                formulas[capacity] = product_of(volume, _MOLAR)
            if water := phase.residual_water:
                residual = power_product([(water, 1), (_MOLAR, 1), (_WATER_DENSITY, -1)])
                formulas[SubscriptedSymbol("Lion", name)] = _sum([capacity, residual])
        return formulas

    def _liquid_volume(self, phase: PhaseSpec) -> Expression:
        if phase.water:
            return power_product([(phase.water, 1), (_WATER_DENSITY, -1)])
        if phase.volume:
            return phase.volume
        molecules = SubscriptedSymbol("N", self._network.waters[phase.name])
        density = Number(tidy(WATER_NUMBER_DENSITY), "molecule/cm3")
        return power_product([(molecules, 1), (density, -1)])

    # Concentrations

    def given_concentrations(self) -> dict[str, Expression | None]:
        """Return the fixed species and each H+ with a prescribed pH. None is not printed."""
        if self._layout is None:
            return dict(self._network.mechanism.fixed)
        given: dict[str, Expression | None] = {
            key: self._fixed_concentration(key, amount)
            for key, amount in self._layout.fixed.items()
        }
        for key, pH in self._layout.prescribed_pH.items():
            power = Operation("**", (Number(10.0), Sum(((-1, pH),))))
            given[key] = product_of(power, Number(1.0, "M"))
        return given

    def _fixed_concentration(self, key: str, given: Amount) -> Expression | None:
        if given.is_initial and not self._network.phases:
            return None  # Among gases it is a constant, like any other initial value.
        own, capacity = self.species_capacity(key), self._basis_capacity(key, given)
        if capacity == own:
            return given.value
        return power_product([(given.value, 1), (capacity, 1), (own, -1)])

    def _basis_capacity(self, key: str, given: Amount) -> SubscriptedSymbol | None:
        """Return the L that turns a given value into an amount."""
        if given.basis == Basis.MELT:
            return _MELT_CAPACITY
        return self.species_capacity(key) if given.basis == Basis.PHASE else self.capacity(GAS)

    @cached_property
    def held_totals(self) -> dict[Component, Expression]:
        """The total of each component that makes up a held family by itself."""
        totals: dict[Component, Expression] = {}
        families = self._layout.held_families.values() if self._layout and self.basis else ()
        for family in families:
            if len(family.weights) == 1 and family.release is None:
                ((component, weight),) = family.weights.items()
                capacity = self._basis_capacity(component.name, family.amount)
                powers = [(family.amount.value, 1), (capacity, 1), (Number(weight), -1)]
                totals[component] = power_product(powers)
        return totals

    def speciation(self) -> dict[Expression, Expression]:
        """Return each concentration that follows from a total or from an equilibrium."""
        basis = self.basis
        if basis is None:
            return {}
        formulas: dict[Expression, Expression] = {}
        for component in basis.components:
            if not self.is_plain(component) and component.name not in self._network.waters.values():
                formulas[Concentration(component.name)] = self._reference(basis, component)
        for key in basis.equilibrium_of:
            formulas[Concentration(key)] = power_product(_mass_action(basis, key).items())
        return formulas

    def _reference(self, basis: ComponentBasis, component: Component) -> Expression:
        capacities = [
            power_product([(self.species_capacity(key), 1), *_ratio(basis, key).items()])
            for key in component.members
        ]
        joint = _sum(capacities) if len(capacities) > 1 else capacities[0]
        return power_product([(total_symbol(component), 1), (joint, -1)])

    def charge(self, proton: str) -> Sum:
        """Return Q, the net charge of the liquid that this H+ is in."""
        network, phase = self._network, self._network.species[proton].phase
        terms = [
            (1 if ion.charge > 0 else -1, product_of(Number(abs(ion.charge)), Concentration(key)))
            for key, ion in network.species.items()
            if ion.phase == phase and ion.charge
        ]
        if not network.has_ion_product(proton):
            hydroxide = [(Number(TINY_ION_PRODUCT, "M2"), 1), (Concentration(proton), -1)]
            terms.append((-1, power_product(hydroxide)))
        return Sum(tuple(sorted(terms, key=lambda term: -term[0])))

    def in_phase_units(self, process: Process, constant: Expression) -> Expression:
        """Return an equilibrium constant as a ratio of concentrations, each in its phase's unit."""
        dimension = self._henry_dimensions.get(process.number)
        if dimension is None:
            return constant
        convention = henry_convention(self._network, process, dimension)
        powers = [(constant, 1)]
        if convention.is_per_pressure:
            powers += [(Number(BOLTZMANN, "g cm2/s2/K"), 1), (Name("T"), 1)]
        if convention.counts_molecules:
            powers.append((_MOLAR, -1))
        return power_product(powers)

    @cached_property
    def _henry_dimensions(self) -> Mapping[int, Dimension | None]:
        if self._layout:
            return self._layout.spec.henry_dimensions
        checker = DimensionChecker(self._symbols, Findings())
        return henry_dimensions(self._network.mechanism, checker)


def _sum(terms: Iterable[Expression]) -> Sum:
    return Sum(tuple((1, term) for term in terms))


def _mass_action(basis: ComponentBasis, key: str) -> dict[Expression, float]:
    """Return the exponents of K and of the concentrations that a species follows from."""
    exponent, others = basis.mass_action_exponents(key)
    powers: dict[Expression, float] = {constant_symbol(basis.equilibrium_of[key]): exponent}
    powers.update((concentration_of(other), power) for other, power in others.items())
    return powers


def _ratio(basis: ComponentBasis, key: str) -> dict[Expression, float]:
    """Return the exponents in r_i, a member's concentration over that of its reference species."""
    powers: dict[Expression, float] = {}
    if key == basis.component_of[key].name:
        return powers
    for base, exponent in _mass_action(basis, key).items():
        factors = {base: 1.0}
        if isinstance(base, Concentration) and base.name in basis.component_of:
            factors = _ratio(basis, base.name)
        for factor, power in factors.items():
            powers[factor] = powers.get(factor, 0.0) + exponent * power
    return powers
