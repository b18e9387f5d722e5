"""The phases of species and reactions, and the dimension of a concentration in each phase."""

from collections.abc import Iterable, Sequence

from kinetica.expressions.dimensions import DimensionChecker
from kinetica.expressions.tree import Expression
from kinetica.mechanism.mechanism import (
    GAS,
    Mechanism,
    Reaction,
    StoichiometricTerm,
    equilibrium_constant_of,
)
from kinetica.units import LENGTH, MOLARITY, NUMBER_DENSITY, Dimension

_CONCENTRATION_DIMENSIONS = {GAS: NUMBER_DENSITY, "liquid": MOLARITY, "surface": LENGTH**-2}


def phase_of(mechanism: Mechanism, name: str) -> str:
    """Return the phase of a species. The air, M, is a gas."""
    return mechanism.species[name].phase if name in mechanism.species else GAS


def kind_of(mechanism: Mechanism, phase: str) -> str:
    """Return the kind of a phase: "gas", "liquid" or "surface"."""
    return mechanism.phases[phase].kind if phase in mechanism.phases else GAS


def phase_dimension(mechanism: Mechanism, phase: str) -> Dimension:
    """Return the dimension of a concentration in the phase."""
    return _CONCENTRATION_DIMENSIONS[kind_of(mechanism, phase)]


def concentration_dimension(mechanism: Mechanism, name: str) -> Dimension | None:
    """Return the dimension of ``[name]``, or None if it is neither a species nor a family.

    A family whose members are in several phases is counted per volume of air, like a gas.
    """
    if name in mechanism.species:
        return phase_dimension(mechanism, mechanism.species[name].phase)
    if name not in mechanism.families:
        return None
    phases = {phase_of(mechanism, term.species) for term in mechanism.families[name].members}
    return phase_dimension(mechanism, phases.pop() if len(phases) == 1 else GAS)


def condensed_phases(mechanism: Mechanism, terms: Iterable[StoichiometricTerm]) -> list[str]:
    """Return the phases of the terms other than the gas, each once and in order."""
    phases = dict.fromkeys(phase_of(mechanism, term.species) for term in terms)
    return [phase for phase in phases if phase != GAS]


def running_phases(
    mechanism: Mechanism,
    reactants: Sequence[StoichiometricTerm],
    products: Sequence[StoichiometricTerm],
) -> list[str]:
    """Return the phases per whose volume or area a reaction's rate is counted.

    These are the condensed phases of its reactants, or of its products if it has no reactants,
    or else the gas. A valid reaction has exactly one.
    """
    return condensed_phases(mechanism, reactants or products) or [GAS]


def is_dissolution(
    mechanism: Mechanism, gas: Sequence[StoichiometricTerm], condensed: Sequence[StoichiometricTerm]
) -> bool:
    """Return whether the side `gas` is one gas molecule, and the side `condensed` has no gas."""
    is_one_gas = len(gas) == 1 and gas[0].coefficient == 1 and not condensed_phases(mechanism, gas)
    phases = [phase_of(mechanism, term.species) for term in condensed]
    return is_one_gas and bool(phases) and GAS not in phases


def henry_constants(mechanism: Mechanism) -> dict[int, Expression]:
    """Return the constant of each reaction in which a gas dissolves, by the reaction's number."""
    return {
        number: constant
        for number, reaction in enumerate(mechanism.reactions)
        if (constant := equilibrium_constant_of(reaction)) is not None
        and is_dissolution(mechanism, reaction.reactants, reaction.products)
    }


def henry_dimensions(
    mechanism: Mechanism, checker: DimensionChecker
) -> dict[int, Dimension | None]:
    """Return the dimension of each Henry constant, or None for one that states no unit."""
    constants = henry_constants(mechanism)
    return {number: checker.check(constant, None) for number, constant in constants.items()}


def involves_liquid(mechanism: Mechanism, reaction: Reaction) -> bool:
    """Return whether any reactant or product is in a liquid phase."""
    phases = condensed_phases(mechanism, (*reaction.reactants, *reaction.products))
    return any(kind_of(mechanism, phase) == "liquid" for phase in phases)
