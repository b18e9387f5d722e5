"""Speciation: the concentration of every species, from the totals of the components.

An equilibrium with stoichiometric coefficients n_i and constant K obeys the law of mass action,

    prod_i c_i^n_i = K.

Given [H+], the members of a component are then proportional to its reference species,
c_i = r_i([H+]) c_ref. For S(IV) with SO2 as the reference,

    r = 1,  H,  H K1 / [H+],  H K1 K2 / [H+]^2.

If V_i is the amount that a unit concentration makes in the phase of species i, the component's
total is N = sum_i V_i c_i, and so

    c_ref = N / sum_i V_i r_i.

[H+] is an algebraic unknown of the solver, x = ln [H+], whose residual is the charge balance in
the form ln(cations / anions) = 0. Activity coefficients are one. An ion that a stage of the solver
has made negative counts as zero there. A mechanism without the ion product of water gets a tiny
one, 1e-24 M2, so that a liquid with no other ions has a pH.

Reference: Seinfeld and Pandis (2016), Atmospheric Chemistry and Physics, 3rd edition, chapter 7.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Protocol

from kinetica.chemistry.network import Network, Process
from kinetica.chemistry.state_layout import StateLayout
from kinetica.constants import BOLTZMANN, MOLAR
from kinetica.diagnostics import Code, refuse
from kinetica.lowering.scope import Scope
from kinetica.mechanism.mechanism import equilibrium_constant_of
from kinetica.symbolic.graph import ONE, ZERO, Node, apply, maximum, product, total
from kinetica.units import Dimension

TINY_ION_PRODUCT = 1e-24  # M2; it stands in for a missing Kw, so that even clean ice has a pH


@dataclass(frozen=True)
class HenryConvention:
    """How the unit of a Henry constant differs from a ratio of the two phases' concentrations."""

    is_per_pressure: bool  # Then it is multiplied by k T, as p = c k T.
    counts_molecules: bool  # in a liquid, and not moles per litre


def henry_convention(network: Network, process: Process, dimension: Dimension) -> HenryConvention:
    """Return the convention of a dissolution whose constant has this dimension."""
    is_liquid = any(map(network.is_liquid, process.phases.values()))
    return HenryConvention(bool(dimension.mass), is_liquid and not dimension.molarity)


class SpeciatedCells(Protocol):
    """What speciation needs to know of a set of cells."""

    @property
    def layout(self) -> StateLayout: ...

    def scope_for(self, phases: Mapping[str, str]) -> Scope: ...

    def concentration(self, key: str) -> Node: ...

    def species_capacity(self, key: str) -> Node: ...


class Speciation:
    """The equilibria of one set of cells."""

    def __init__(self, cells: SpeciatedCells) -> None:
        self._cells, self._scope = cells, cells.scope_for({})
        self._network, self._basis = cells.layout.network, cells.layout.basis

    def ratio(self, key: str) -> Node:
        """Return r_i, a member's concentration over that of its component's reference species."""
        component_of = self._basis.component_of
        if key == component_of[key].name:
            return ONE

        def relative(other: str) -> Node:
            return self.ratio(other) if other in component_of else self._cells.concentration(other)

        name = f"the share of {key}"
        return self._scope.cached(name, None, lambda: self.solve_equilibrium(key, relative))

    def joint_capacity(self, members: Collection[str]) -> Node:
        """Return sum V_i r_i, which turns the reference concentration into the members' amount."""
        return total(self._cells.species_capacity(key) * self.ratio(key) for key in members)

    def solve_equilibrium(self, key: str, value_of: Callable[[str], Node]) -> Node:
        """Solve the law of mass action for one species, given the values of the others."""
        process = self._basis.equilibrium_of[key]
        exponent, others = self._basis.mass_action_exponents(key)
        constant = self.equilibrium_constant(process)
        if process.reaction.arrow == "<=>":  # A transfer's factor scales its rate instead.
            constant = constant * self._scope.context.inputs.reaction_factor(process.number)
        factors = [value_of(other) ** power for other, power in others.items()]
        return product([constant**exponent, *factors])

    def equilibrium_constant(self, process: Process) -> Node:
        """Return K as products over reactants, with each in the internal unit of its phase."""
        written = equilibrium_constant_of(process.reaction)
        assert written is not None
        scope = self._cells.scope_for(process.phases)
        constant = scope.non_negative(written, "an equilibrium constant")
        henry_dimensions = self._cells.layout.spec.henry_dimensions
        if process.number not in henry_dimensions:
            return constant
        dimension = henry_dimensions[process.number]
        if dimension is None:
            message, remedy = "a Henry constant must state its unit", "such as {M/atm} or {1}"
            raise refuse(message, written.span, remedy, code=Code.MISSING_UNIT)
        convention = henry_convention(self._network, process, dimension)
        if convention.is_per_pressure:
            constant = constant * self._scope.name("T", written.span) * BOLTZMANN
        return constant / MOLAR if convention.counts_molecules else constant

    def log_charge_ratio(self, proton: str) -> Node:
        """Return ln(cations / anions), which is nearly linear in ln [H+] and grows with it."""
        concentration, phase = self._cells.concentration, self._network.species[proton].phase
        has_ion_product = self._network.has_ion_product(proton)
        cations = [ZERO]
        anions = [ZERO if has_ion_product else TINY_ION_PRODUCT / concentration(proton)]
        for ion in self._network.species.values():
            if ion.phase == phase and ion.charge:
                # A stage of the solver can make a total slightly negative.
                charge = maximum(concentration(ion.key), 0.0) * abs(ion.charge)
                (cations if ion.charge > 0 else anions).append(charge)
        return apply("log", total(cations) / total(anions))
