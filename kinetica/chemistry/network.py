"""The reaction network: a mechanism with a copy of each phase for every instance of it.

A case may run a mechanism's one liquid as both cloud and rain. Each solute and each reaction of
that phase then appears twice, under keys such as `HSO3-@cloud` and `HSO3-@rain`.
"""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from kinetica.diagnostics import Code, Span, refuse, suggest
from kinetica.expressions.symbols import AIR
from kinetica.io.kin import format_equation
from kinetica.mechanism.mechanism import (
    GAS,
    PROTON,
    Mechanism,
    Reaction,
    StoichiometricTerm,
    reaction_name,
    transfer_arguments,
)
from kinetica.mechanism.phases import condensed_phases, is_dissolution
from kinetica.spec.chemistry import PhaseSpec

Weights = dict[str, float]  # by the key of a species
ProcessKind = Literal["kinetic", "transfer", "equilibrium", "scavenging"]


@dataclass(frozen=True)
class SpeciesInstance:
    """A species in one instance of its phase. Its key is `name@phase` if a name is not enough."""

    key: str
    name: str
    phase: str
    charge: int = 0


@dataclass(frozen=True, slots=True)
class Process:
    """A reaction in one choice of its phases' instances."""

    number: int  # of the reaction in the mechanism
    name: str
    reaction: Reaction
    kind: ProcessKind
    phases: Mapping[str, str]  # the instance for each of the mechanism's phases
    reactants: Weights
    products: Weights

    @property
    def changes(self) -> Weights:
        """The net stoichiometric coefficients, without the third body."""
        changes = dict(self.products)
        for key, count in self.reactants.items():
            changes[key] = changes.get(key, 0.0) - count
        return {key: change for key, change in changes.items() if change and key != AIR}


def describe_process(process: Process) -> str:
    return f"{process.name}: {format_equation(process.reaction)}"


class Network:
    """The species and processes of a mechanism in these phases."""

    def __init__(self, mechanism: Mechanism, phases: Mapping[str, PhaseSpec]) -> None:
        self.mechanism, self.phases = mechanism, phases
        self._instances = {GAS: [GAS]}
        for phase in phases.values():
            self._instances.setdefault(phase.of, []).append(phase.name)
        self.species: dict[str, SpeciesInstance] = {}
        for species in mechanism.species.values():
            for instance in self._instances[species.phase]:
                key = self.key(species.name, instance)
                self.species[key] = SpeciesInstance(key, species.name, instance, species.charge)
        # The key of H+, by phase.
        self.protons = {
            each.phase: each.key
            for each in self.species.values()
            if each.name == PROTON and self.is_liquid(each.phase)
        }
        # The water of a phase that collects from others is carried like a solute.
        self.waters = {name: f"water@{name}" for name, phase in phases.items() if phase.collects}
        for name, key in self.waters.items():
            self.species[key] = SpeciesInstance(key, key, name)
        self.processes = list(self._processes())

    def is_liquid(self, phase: str) -> bool:
        return phase != GAS and self.phases[phase].kind == "liquid"

    @property
    def liquids(self) -> list[str]:
        return [name for name in self.phases if self.is_liquid(name)]

    def key(self, name: str, phase: str) -> str:
        """Return the key of a species in one instance of its phase."""
        return f"{name}@{phase}" if self.is_one_of_several(phase) else name

    def is_one_of_several(self, phase: str) -> bool:
        """Return whether the mechanism's phase has other instances besides this one."""
        return len(self._instances[self.declared_as(phase)]) > 1

    def declared_as(self, phase: str) -> str:
        """Return the mechanism's name for the phase of which this is an instance."""
        return GAS if phase == GAS else self.phases[phase].of

    def keys(
        self, name: str, span: Span | None, phases: Mapping[str, str] | None = None
    ) -> list[str]:
        """Return every instance of a species that `name` or `name@phase` stands for."""
        base, phase = name, ""
        if name not in self.mechanism.species:
            base, _, phase = name.partition("@")
        of = self.mechanism.species[base].phase
        instances = self._instances[of]
        if phase and phase not in instances:
            remedy = suggest(phase, instances, f"it is in {', '.join(instances)}")
            raise refuse(f"there is no {base} in '{phase}'", span, remedy, code=Code.UNKNOWN_NAME)
        chosen = phase or (phases or {}).get(of)
        return [self.key(base, each) for each in ([chosen] if chosen else instances)]

    def only_key(self, name: str, span: Span | None) -> str:
        """Return the one instance that a name stands for, and refuse a name for several."""
        first, *others = self.keys(name, span)
        if others:
            message, remedy = f"'{name}' is in several phases", f"say which, as in '{first}'"
            raise refuse(message, span, remedy, code=Code.AMBIGUOUS_INPUT)
        return first

    def weights(
        self, name: str, span: Span | None, phases: Mapping[str, str] | None = None
    ) -> Weights:
        """Return the instances that a species or a family stands for, each with its weight."""
        weights: Weights = {}
        for key, weight in self.members(name, span, phases):
            weights[key] = weights.get(key, 0.0) + weight
        return weights

    def members(
        self, name: str, span: Span | None, phases: Mapping[str, str] | None = None
    ) -> list[tuple[str, float]]:
        """Return the same as `weights`, but as written: a family may list a species twice."""
        base, at, phase = name.partition("@")
        if base not in self.mechanism.families:
            return [(key, 1.0) for key in self.keys(name, span, phases)]
        return [
            (key, term.coefficient)
            for term in self.mechanism.families[base].members
            if not (phase and self.mechanism.species[term.species].phase == GAS)
            for key in self.keys(term.species + at + phase, span, phases)
        ]

    def phases_of(self, keys: Iterable[str]) -> list[str]:
        """Return the phases that these species are in, each once."""
        return list(dict.fromkeys(self.species[key].phase for key in keys))

    def are_instances_of_one(self, phases: Sequence[str]) -> bool:
        """Return whether these are several instances of one phase, such as cloud and rain."""
        return len(phases) > 1 and len(set(map(self.declared_as, phases))) == 1

    def has_ion_product(self, proton: str) -> bool:
        """Return whether an equilibrium makes this H+ from the solvent alone, as water's does."""
        return any(
            process.kind == "equilibrium" and not process.reactants and proton in process.products
            for process in self.processes
        )

    def _side(self, terms: Iterable[StoichiometricTerm], phases: Mapping[str, str]) -> Weights:
        side: Weights = {}
        for term in terms:
            key = term.species
            if phases and key != AIR:  # Without them all is gas, whose key is its name.
                key = self.keys(key, None, phases)[0]
            side[key] = side.get(key, 0.0) + term.coefficient
        return side

    def _processes(self) -> Iterator[Process]:
        for number, reaction in enumerate(self.mechanism.reactions):
            involved = condensed_phases(self.mechanism, (*reaction.reactants, *reaction.products))
            for chosen in itertools.product(*(self._instances[of] for of in involved)):
                specs = [self.phases[name] for name in chosen]
                if any(reaction.label in spec.without for spec in specs):
                    continue
                suffixes = [spec.name for spec in specs if len(self._instances[spec.of]) > 1]
                phases = dict(zip(involved, chosen, strict=True))
                yield Process(
                    number=number,
                    name="@".join([reaction_name(reaction, number), *suffixes]),
                    reaction=reaction,
                    kind=self._kind(reaction, specs),
                    phases=phases,
                    reactants=self._side(reaction.reactants, phases),
                    products=self._side(reaction.products, phases),
                )

    def _kind(self, reaction: Reaction, phases: Sequence[PhaseSpec]) -> ProcessKind:
        """Return how a reaction is treated. A phase may change that for a gas that dissolves."""
        is_transfer = transfer_arguments(reaction) is not None
        if reaction.arrow != "<=>" and not is_transfer:
            return "kinetic"
        if is_dissolution(self.mechanism, reaction.reactants, reaction.products):
            gas, solvent = reaction.reactants[0].species, phases[0]
            if gas in solvent.scavenges:
                return "scavenging"
            if is_transfer and solvent.equilibrium.isdisjoint({gas, "all"}):
                return "transfer"
        return "equilibrium"
