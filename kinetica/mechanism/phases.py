"""The phase that a species lives in, and the one that a reaction runs in."""

from collections.abc import Iterable, Sequence

from kinetica.mechanism.mechanism import GAS, Mechanism, Reaction, StoichiometricTerm
from kinetica.units import LENGTH, MOLARITY, NUMBER_DENSITY, Dimension

_CONCENTRATIONS = {GAS: NUMBER_DENSITY, "liquid": MOLARITY, "surface": LENGTH**-2}


def phase_of(mechanism: Mechanism, name: str) -> str:
    """The phase of a species. The air, M, is a gas."""
    return mechanism.species[name].phase if name in mechanism.species else GAS


def kind_of(mechanism: Mechanism, phase: str) -> str:
    """One of gas, liquid and surface."""
    return mechanism.phases[phase].kind if phase in mechanism.phases else GAS


def phase_dimension(mechanism: Mechanism, phase: str) -> Dimension:
    return _CONCENTRATIONS[kind_of(mechanism, phase)]


def concentration_dimension(mechanism: Mechanism, name: str) -> Dimension | None:
    """The dimension of [name], or None if it is neither a species nor a family."""
    if name in mechanism.species:
        return phase_dimension(mechanism, mechanism.species[name].phase)
    if name not in mechanism.families:
        return None
    phases = {phase_of(mechanism, term.species) for term in mechanism.families[name].members}
    return phase_dimension(mechanism, phases.pop() if len(phases) == 1 else GAS)


def condensed_phases(mechanism: Mechanism, terms: Iterable[StoichiometricTerm]) -> list[str]:
    phases = dict.fromkeys(phase_of(mechanism, term.species) for term in terms)
    return [phase for phase in phases if phase != GAS]


def running_phases(
    mechanism: Mechanism,
    reactants: Sequence[StoichiometricTerm],
    products: Sequence[StoichiometricTerm],
) -> list[str]:
    """The phase per whose volume or area a reaction runs. More than one is a mistake."""
    return condensed_phases(mechanism, reactants or products) or [GAS]


def is_dissolution(
    mechanism: Mechanism, gas: Sequence[StoichiometricTerm], condensed: Sequence[StoichiometricTerm]
) -> bool:
    """Whether one side is a single gas, and the other holds no gas at all."""
    is_one_gas = len(gas) == 1 and gas[0].coefficient == 1 and not condensed_phases(mechanism, gas)
    phases = [phase_of(mechanism, term.species) for term in condensed]
    return is_one_gas and bool(phases) and GAS not in phases


def involves_liquid(mechanism: Mechanism, reaction: Reaction) -> bool:
    phases = condensed_phases(mechanism, (*reaction.reactants, *reaction.products))
    return any(kind_of(mechanism, phase) == "liquid" for phase in phases)
