"""A mechanism as one case runs it: a copy of each phase for every liquid that the case has."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Literal

from kinetica.case.case import Case
from kinetica.case.checks import require_known
from kinetica.case.schema import sections
from kinetica.diagnostics import Span, refuse, suggest
from kinetica.expressions.tree import Call
from kinetica.io.kin import format_equation
from kinetica.mechanism.builtins import TRANSFER
from kinetica.mechanism.mechanism import AIR, GAS, PROTON, Reaction, StoichiometricTerm
from kinetica.mechanism.phases import condensed_phases, is_dissolution

Weights = dict[str, float]  # by the key of a species


@dataclass(frozen=True)
class Phase:
    name: str
    of: str  # the mechanism's phase
    kind: str
    spec: sections.PhaseSection
    span: Span | None


@dataclass(frozen=True)
class Member:
    """A species in one phase of the case. Its key is `name@phase` where a name is not enough."""

    key: str
    name: str
    phase: str
    charge: int = 0


@dataclass(frozen=True)
class Process:
    """A reaction in one choice of phases."""

    number: int
    name: str
    reaction: Reaction
    kind: Literal["kinetic", "transfer", "equilibrium", "scavenging"]
    phases: Mapping[str, str]  # the case's phase for each of the mechanism's
    reactants: Weights
    products: Weights

    @property
    def changes(self) -> Weights:
        changes = dict(self.products)
        for key, count in self.reactants.items():
            changes[key] = changes.get(key, 0.0) - count
        return {key: change for key, change in changes.items() if change and key != AIR}


def reaction_name(reaction: Reaction, number: int) -> str:
    return reaction.label or f"#{number + 1}"


def describe(process: Process) -> str:
    return f"{process.name}: {format_equation(process.reaction)}"


class Network:
    def __init__(self, case: Case) -> None:
        self.case, self._mechanism = case, case.mechanism
        self.phases = self._read_phases()
        self._copies = {
            of: [phase.name for phase in self.phases.values() if phase.of == of]
            for of in self._mechanism.phases
        } | {GAS: [GAS]}
        self.members = {
            (key := self.key(species.name, phase)): Member(key, species.name, phase, species.charge)
            for species in self._mechanism.species.values()
            for phase in self._copies[species.phase]
        }
        self.protons = {
            m.phase: m.key
            for m in self.members.values()
            if m.name == PROTON and self.is_liquid(m.phase)
        }
        # The water of a phase that collects from others is carried like a solute.
        self.waters = {name: f"water@{name}" for name, p in self.phases.items() if p.spec.collects}
        self.members.update({key: Member(key, key, name) for name, key in self.waters.items()})
        self.processes = list(self._processes())
        for phase in self.phases.values():
            self._check_phase(phase)

    def is_liquid(self, phase: str) -> bool:
        return phase != GAS and self.phases[phase].kind == "liquid"

    def key(self, name: str, phase: str) -> str:
        of = self.phases[phase].of if phase != GAS else GAS
        return f"{name}@{phase}" if len(self._copies[of]) > 1 else name

    def keys(
        self, name: str, span: Span | None, phases: Mapping[str, str] | None = None
    ) -> list[str]:
        """Every copy of a species that `name` or `name@phase` stands for."""
        base, _, phase = (
            name.partition("@") if name not in self._mechanism.species else (name, "", "")
        )
        of = self._mechanism.species[base].phase
        if phase and phase not in self._copies[of]:
            remedy = suggest(phase, self._copies[of], f"it is in {', '.join(self._copies[of])}")
            raise refuse(f"there is no {base} in '{phase}'", span, remedy)
        chosen = phase or (phases or {}).get(of)
        return [self.key(base, each) for each in ([chosen] if chosen else self._copies[of])]

    def only_key(self, name: str, span: Span | None) -> str:
        first, *others = self.keys(name, span)
        if others:
            raise refuse(f"'{name}' is in several phases", span, f"say which, as in '{first}'")
        return first

    def weights(
        self, name: str, span: Span | None, phases: Mapping[str, str] | None = None
    ) -> Weights:
        """The members of a species or a family."""
        base, at, phase = name.partition("@")
        if base not in self._mechanism.families:
            return dict.fromkeys(self.keys(name, span, phases), 1.0)
        weights: Weights = {}
        for term in self._mechanism.families[base].members:
            is_gas = self._mechanism.species[term.species].phase == GAS
            for key in (
                [] if phase and is_gas else self.keys(term.species + at + phase, span, phases)
            ):
                weights[key] = weights.get(key, 0.0) + term.coefficient
        return weights

    def _read_phases(self) -> dict[str, Phase]:
        declared, phases = self._mechanism.phases, {}
        for name, spec in self.case.file.phases.items():
            of = spec.of or name
            if of not in declared or name == GAS:
                remedy = suggest(
                    of, declared, "say which of the mechanism's it is, with 'of: NAME'"
                )
                raise refuse(f"the mechanism has no liquid or surface '{of}'", of.span, remedy)
            phases[str(name)] = Phase(str(name), str(of), declared[of].kind, spec, name.span)
        for own, phase in declared.items():
            if all(other.of != own for other in phases.values()):
                phases[own] = Phase(own, own, phase.kind, sections.PhaseSection(), phase.span)
        return phases

    def _side(self, terms: Iterable[StoichiometricTerm], phases: Mapping[str, str]) -> Weights:
        side: Weights = {}
        for term in terms:
            key = AIR if term.species == AIR else self.keys(term.species, None, phases)[0]
            side[key] = side.get(key, 0.0) + term.coefficient
        return side

    def _processes(self) -> Iterator[Process]:
        for number, reaction in enumerate(self._mechanism.reactions):
            involved = condensed_phases(self._mechanism, (*reaction.reactants, *reaction.products))
            for chosen in product(*(self._copies[of] for of in involved)):
                specs = [self.phases[name].spec for name in chosen]
                if any(reaction.label in spec.without for spec in specs):
                    continue
                name = reaction_name(reaction, number)
                name += "".join(
                    f"@{c}"
                    for c, of in zip(chosen, involved, strict=True)
                    if len(self._copies[of]) > 1
                )
                phases = dict(zip(involved, chosen, strict=True))
                sides = (
                    self._side(side, phases) for side in (reaction.reactants, reaction.products)
                )
                yield Process(number, name, reaction, self._kind(reaction, specs), phases, *sides)

    def _kind(
        self, reaction: Reaction, specs: list[sections.PhaseSection]
    ) -> Literal["kinetic", "transfer", "equilibrium", "scavenging"]:
        first = reaction.coefficients[0]
        is_transfer = isinstance(first, Call) and first.function == TRANSFER
        if reaction.arrow != "<=>" and not is_transfer:
            return "kinetic"
        if is_dissolution(self._mechanism, reaction.reactants, reaction.products):
            gas = reaction.reactants[0].species
            if gas in specs[0].scavenges:
                return "scavenging"
            if is_transfer and not {gas, "all"}.intersection(specs[0].equilibrium):
                return "transfer"
        return "equilibrium"

    def _check_phase(self, phase: Phase) -> None:
        case, name, spec, error = self.case, phase.name, phase.spec, self.case.findings.error
        labels = [reaction.label for reaction in self._mechanism.reactions if reaction.label]
        soluble = [
            reaction.reactants[0].species
            for process in self.processes
            if process.kind != "kinetic" and name in process.phases.values()
            for reaction in [process.reaction]
            if is_dissolution(self._mechanism, reaction.reactants, reaction.products)
        ]
        require_known(case, spec.without, labels, "the label of a reaction")
        what, remedy = f"a gas that dissolves in '{name}'", f"these do: {', '.join(soluble)}"
        remedy = remedy if soluble else "the mechanism needs a '<=>' or a transfer() for it"
        require_known(case, spec.equilibrium, [*soluble, "all"], what, remedy)
        require_known(case, spec.scavenges, soluble, what, remedy)
        others = set(self._copies[phase.of]) - {name}
        require_known(case, spec.collects, others, f"another phase of '{phase.of}'")
        for gas in spec.equilibrium:
            if gas in spec.scavenges:
                error(f"{gas} is both scavenged and at equilibrium", gas.span, "keep one")
        if spec.pH is not None and name not in self.protons:
            error(f"'{name}' has no H+", spec.pH.span, "declare H+ in it, or remove the pH")
        if spec.fall_speed and (kind := case.file.geometry.type) not in ("column", "slab"):
            error(f"'{name}' cannot fall in a {kind}", spec.fall_speed.span, "use a column or slab")
