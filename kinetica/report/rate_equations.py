"""The solver's rate equations and their Jacobian, as sums of terms for people to read.

The processes are those of the network, and the unknowns those of the state layout. A component's
total N changes by the one-way rates of the processes that make or use its members,

    dN/dt = sum_j nu_j L_j k_j prod_i c_i^n_ij,

where L_j is the capacity of the phase that the process runs in. The equilibria cancel from this
sum. Where N = L c for one species and a constant L, the equation is divided by L to give dc/dt.

A mechanism of gases alone has an equation for each species, with a net rate for each equilibrium.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

from kinetica.assembly.assembly import Assembly
from kinetica.chemistry.kinetics import MassActionLaw, mass_action_laws
from kinetica.chemistry.network import Network, Process, Weights
from kinetica.expressions.functions import TRANSFER
from kinetica.expressions.tree import Call, Concentration, Expression, Sum
from kinetica.io.kin import library
from kinetica.mechanism.mechanism import (
    GAS,
    Mechanism,
    Reaction,
    equilibrium_constant_of,
    transfer_arguments,
)
from kinetica.mechanism.phases import running_phases
from kinetica.mechanism.references import symbol_table
from kinetica.report.definitions import Definitions
from kinetica.report.phase_formulas import PhaseFormulas, constant_symbol, total_symbol
from kinetica.report.printed_symbols import (
    ONE,
    IndependentVariable,
    Monomial,
    SubscriptedSymbol,
    concentration_of,
    monomials,
    power_product,
)
from kinetica.spec.chemistry import with_default_phases

if TYPE_CHECKING:
    from kinetica.report.algebra import Differentiator

JacobianRow = dict[IndependentVariable, list[Monomial]]


@dataclass(frozen=True, eq=False)
class OneWayRate:
    """One direction of a process, or the net rate that keeps an equilibrium."""

    symbol: SubscriptedSymbol  # of its coefficient
    process: Process
    law: MassActionLaw
    coefficient: Expression  # that of the law, in the process's instances of the phases
    changes: Weights


@dataclass(frozen=True, eq=False)
class StateVariable:
    """What one differential equation is for: a concentration, or the total of a component."""

    symbol: Concentration | SubscriptedSymbol
    members: tuple[str, ...]
    capacity: Expression | None  # by which the equation of a concentration is divided


class RateEquations:
    """The chemistry in one cell of a case, or that of a lone mechanism."""

    def __init__(self, mechanism: Mechanism, assembly: Assembly | None = None) -> None:
        if assembly:
            self.network, self.symbols = assembly.network, assembly.spec.symbols
        else:
            self.network = Network(mechanism, with_default_phases(mechanism, {}))
            self.symbols = symbol_table(mechanism, library())
        self.phases = PhaseFormulas(self.network, self.symbols, assembly)
        light = assembly.spec.light if assembly else None
        self.definitions = Definitions(self.network, self.symbols, self.phases, light)
        self._cell_formulas = self.phases.capacities() | self.phases.speciation()
        self.definitions.update(self._cell_formulas)
        self.definitions.update(dict(self._equilibrium_constants()))
        self.definitions.update({total_symbol(c): n for c, n in self.phases.held_totals.items()})
        self.variables = list(self._state_variables())
        self.rates = [rate for each in self.network.processes for rate in self._rates_of(each)]
        self.stoichiometry = self._stoichiometry()
        # The charge of each liquid whose H+ is an algebraic unknown, by that unknown.
        self.charges = {
            Concentration(key): SubscriptedSymbol("Q", self.network.species[key].phase)
            for key in self.phases.balanced_protons
        }

    def _state_variables(self) -> Iterator[StateVariable]:
        phases, order = self.phases, {key: i for i, key in enumerate(self.network.species)}

        def concentration(key: str) -> StateVariable:
            return StateVariable(Concentration(key), (key,), phases.species_capacity(key))

        if phases.basis is None:
            given = phases.given_concentrations()
            yield from (concentration(key) for key in order if key not in given)
            return
        for component in sorted(phases.basis.components, key=lambda each: order[each.name]):
            if component in phases.held_totals:
                continue
            if phases.is_plain(component):
                yield concentration(component.name)
            else:
                yield StateVariable(total_symbol(component), component.members, None)

    def _equilibrium_constants(self) -> Iterator[tuple[Expression, Expression]]:
        for process in self.network.processes:
            if written := equilibrium_constant_of(process.reaction):
                constant = self.definitions.in_instances(written, process.phases)
                yield constant_symbol(process), self.phases.in_phase_units(process, constant)

    def _rates_of(self, process: Process) -> Iterator[OneWayRate]:
        laws, changes = self._laws_of(process), process.changes
        is_net_rate = process.kind == "equilibrium" or process.reaction.is_whole_rate
        letters = ["kf", "kb"] if len(laws) == 2 else ["r" if is_net_rate else "k"]
        directions = (changes, {key: -change for key, change in changes.items()})
        for letter, law, signed in zip(letters, laws, directions, strict=False):
            coefficient = self.definitions.in_instances(law.coefficient, process.phases)
            symbol = SubscriptedSymbol(letter, process.name)
            yield OneWayRate(symbol, process, law, coefficient, signed)

    def _laws_of(self, process: Process) -> list[MassActionLaw]:
        """Return the laws of a process. For an equilibrium, K stands in place of a coefficient."""
        mechanism, reaction = self.network.mechanism, process.reaction
        if process.kind == "kinetic":
            return mass_action_laws(mechanism, process)
        if process.kind == "equilibrium":
            phase = running_phases(mechanism, reaction.reactants, reaction.products)[0]
            return [MassActionLaw(constant_symbol(process), {}, process.phases.get(phase, GAS))]
        if process.kind == "scavenging":
            return [MassActionLaw(self._scavenging_rate(process), process.reactants, GAS)]
        (liquid,) = process.phases.values()
        release = [
            (SubscriptedSymbol("kf", process.name), 1),
            (self.phases.capacity(GAS), 1),
            (self.phases.capacity(liquid), -1),
            (constant_symbol(process), -1),
        ]
        return [
            MassActionLaw(reaction.coefficients[0], process.reactants, GAS),
            MassActionLaw(power_product(release), process.products, liquid),
        ]

    def _scavenging_rate(self, process: Process) -> Expression:
        (gas,), (phase,) = process.reactants, process.phases.values()
        return self.network.phases[phase].scavenges[gas]

    def as_run(self, process: Process) -> Reaction:
        """Return a process's reaction, with the arrow and the coefficient that the solver uses."""
        reaction = process.reaction
        if process.kind == "scavenging":
            return replace(reaction, arrow="->", coefficients=(self._scavenging_rate(process),))
        if process.kind == "equilibrium" and (constant := equilibrium_constant_of(reaction)):
            return replace(reaction, arrow="<=>", coefficients=(constant,))
        return reaction

    def _stoichiometry(self) -> dict[StateVariable, dict[OneWayRate, float]]:
        """Return the net change of each variable by each rate, where that is not zero."""
        variable_of = {key: variable for variable in self.variables for key in variable.members}
        rows: dict[StateVariable, dict[OneWayRate, float]] = {v: {} for v in self.variables}
        for rate in self.rates:
            net: dict[StateVariable, float] = {}
            for key, change in rate.changes.items():
                if variable := variable_of.get(key):
                    net[variable] = net.get(variable, 0.0) + change
            for variable, change in net.items():
                if change:
                    rows[variable][rate] = change
        return rows

    def tendency(self, variable: StateVariable) -> list[Monomial]:
        """Return the terms of a variable's derivative with respect to time."""
        return [
            self._term(variable, rate, rate.symbol, rate.law.orders)
            for rate in self.stoichiometry[variable]
        ]

    def _term(
        self,
        variable: StateVariable,
        rate: OneWayRate,
        coefficient: Expression,
        orders: Weights,
        weight: float = 1.0,
    ) -> Monomial:
        weight *= self.stoichiometry[variable][rate]
        if isinstance(coefficient, Sum) and len(coefficient.terms) == 1:
            ((sign, coefficient),) = coefficient.terms
            weight *= sign
        powers = tuple((key, order) for key, order in orders.items() if order)
        capacity = self.phases.capacity(rate.law.phase)
        if capacity == variable.capacity:
            return Monomial(weight, (coefficient,), powers)
        factors = (capacity, coefficient) if capacity else (coefficient,)
        return Monomial(weight, factors, powers, variable.capacity)

    @cached_property
    def differentiator(self) -> "Differentiator":
        from kinetica.report.algebra import Differentiator  # SymPy is slow to import.

        uptakes = dict(self._uptake_dependences())
        return Differentiator(
            variables={*(variable.symbol for variable in self.variables), *self.charges},
            formula_of=lambda node: uptakes.get(node) or self.definitions.formula(node),
            symbols=self.definitions.symbols,
            abbreviated={*self._cell_formulas, *uptakes},
        )

    def _uptake_dependences(self) -> Iterator[tuple[Expression, Expression]]:
        """Yield the kf of each transfer, as an unknown function of all that it depends on."""
        for process in self.network.processes:
            if process.kind == "transfer":
                (liquid,), given = process.phases.values(), transfer_arguments(process.reaction)
                causes = [value for name, value in (given or {}).items() if name != "henry"]
                causes += filter(None, [self.network.phases[liquid].radius])
                call = Call(TRANSFER, (*causes, SubscriptedSymbol("L", liquid)))
                uptake = SubscriptedSymbol("kf", process.name)
                yield uptake, self.definitions.in_instances(call, process.phases)

    def jacobian_row(self, variable: StateVariable) -> JacobianRow:
        """Return the derivatives of a variable's tendency, by the product rule on each term."""
        row: JacobianRow = {}
        for rate in self.stoichiometry[variable]:
            for by, term in self._rate_derivatives(variable, rate):
                row.setdefault(by, []).append(term)
        return row

    def _rate_derivatives(
        self, variable: StateVariable, rate: OneWayRate
    ) -> Iterator[tuple[IndependentVariable, Monomial]]:
        derivatives, orders = self.differentiator.derivatives, rate.law.orders
        for key, order in orders.items():
            term = self._term(variable, rate, rate.symbol, {**orders, key: order - 1}, order)
            for by, slope in derivatives(concentration_of(key)).items():
                yield by, term if slope == ONE else replace(term, factors=(*term.factors, slope))
        if rate.process.kind != "equilibrium":
            coefficient = rate.symbol if is_uptake(rate) else rate.coefficient
            for by, slope in derivatives(coefficient).items():
                yield by, self._term(variable, rate, slope, orders)
        if capacity := self.phases.capacity(rate.law.phase):
            for by, slope in derivatives(capacity).items():
                term = self._term(variable, rate, rate.symbol, orders)
                yield by, replace(term, factors=(slope, rate.symbol))

    def charge_row(self, proton: Concentration) -> JacobianRow:
        """Return the derivatives of the charge that decides this H+."""
        slopes = self.differentiator.derivatives(self.phases.charge(proton.name))
        return {by: monomials(slope) for by, slope in slopes.items()}


def is_uptake(rate: OneWayRate) -> bool:
    """Return whether this is the forward direction of a `transfer()`."""
    return rate.process.kind == "transfer" and rate.symbol.letter == "kf"
