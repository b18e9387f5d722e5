"""What changes the contents of a cell without leaving it: chemistry, emission, loss, mixing."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kinetica.case.checks import matching_dimension
from kinetica.case.schema.sections import AmountSection
from kinetica.chemistry.cells import WATER_MOLECULES, Cells
from kinetica.chemistry.network import Process, Weights
from kinetica.constants import AVOGADRO, BOLTZMANN
from kinetica.diagnostics import refuse
from kinetica.expressions.tree import Call, Expression
from kinetica.lowering.scope import Scope
from kinetica.mechanism.composition import molar_mass
from kinetica.mechanism.mechanism import GAS, StoichiometricTerm
from kinetica.mechanism.phases import running_phases
from kinetica.symbolic.graph import Node, as_node, product
from kinetica.units import FREQUENCY, LENGTH, NUMBER_DENSITY, TIME, Dimension

_MEAN_FREE_PATH = 6.6e-6  # cm, at 1 atm and 293.15 K
ATMOSPHERE = 1.01325e6


@dataclass(frozen=True)
class SourceTerm:
    """Each species in `changes` gains its weight times `rate`, in molecules per cm3 and second."""

    process: str
    changes: Weights
    rate: Node
    items: np.ndarray | int | None = None  # which of the cells, if not all


def local_source_terms(cells: Cells) -> Iterator[SourceTerm]:
    findings = cells.network.case.findings
    for process in cells.network.processes:
        if process.kind != "equilibrium":
            with findings.catching():
                yield SourceTerm(
                    process.name, process.changes, _RATES[process.kind](cells, process)
                )
    for source in (_exchanges, _dilution, _collection):
        with findings.catching():
            yield from source(cells)


def _scale(cells: Cells, process: Process) -> Node:
    return cells.place.context.inputs.vector[process.number]


def _powers(cells: Cells, process: Process, side: Weights) -> list[Node]:
    return [cells.concentration(key, process.reaction.span) ** count for key, count in side.items()]


def _kinetic(cells: Cells, process: Process) -> Node:
    reaction, scope = process.reaction, cells.scope_for(process.phases)

    def one_way(
        written: Expression,
        side: Weights,
        terms: tuple[StoichiometricTerm, ...],
        others: tuple[StoichiometricTerm, ...],
    ) -> Node:
        (of,) = running_phases(cells.network.case.mechanism, terms, others)
        capacity = cells.capacity(process.phases.get(of, GAS))
        reactants = [] if reaction.is_whole_rate else _powers(cells, process, side)
        return product([_scale(cells, process), capacity, scope(written), *reactants])

    rate = one_way(
        reaction.coefficients[0], process.reactants, reaction.reactants, reaction.products
    )
    if reaction.arrow == "<->":
        rate -= one_way(
            reaction.coefficients[1], process.products, reaction.products, reaction.reactants
        )
    return rate


def molecular_mass(scope: Scope, name: str) -> Node | None:
    composition = scope.context.case.mechanism.species[name].composition
    return as_node(molar_mass(composition) / AVOGADRO) if composition else None


def _transfer(cells: Cells, process: Process) -> Node:
    """Gas diffusion and accommodation as resistances in series (Schwartz 1986)."""
    call, scope = process.reaction.coefficients[0], cells.scope_for(process.phases)
    assert isinstance(call, Call)
    given, (gas,), (name,) = dict(call.keywords), process.reactants, process.phases.values()
    phase, medium, temperature = (
        cells.network.phases[name],
        cells.medium,
        scope.name("T", call.span),
    )
    if phase.spec.radius is not None:
        radius = scope.positive(phase.spec.radius, "the radius")
        area = 3 * cells.size(name) / radius
    elif medium.area is not None and medium.grain_radius is not None:
        radius, area = medium.grain_radius, medium.area
    else:
        remedy = f"give '{name}' a 'radius' under 'phases', or list {gas} under its 'equilibrium'"
        raise refuse(
            f"the transfer of {gas} needs the size of the drops or grains", call.span, remedy
        )
    mass = scope(given["mass"]) if "mass" in given else molecular_mass(scope, gas)
    assert mass is not None
    speed = (temperature * (8 * BOLTZMANN / math.pi) / mass) ** 0.5
    conductance = scope(given["alpha"]) * speed / 4
    if phase.spec.gas_diffusion:
        if "diffusivity" in given:
            diffusivity = scope(given["diffusivity"])
        else:
            path = (
                _MEAN_FREE_PATH * (ATMOSPHERE / scope.name("p", call.span)) * (temperature / 293.15)
            )
            diffusivity = path * speed / 3
        conductance /= 1 + conductance * radius / diffusivity
    frequency = _scale(cells, process) * area * conductance
    back = product(
        [
            frequency / cells.equilibrium_constant(process),
            *_powers(cells, process, process.products),
        ]
    )
    return frequency * cells.concentration(gas) - back


def _scavenging(cells: Cells, process: Process) -> Node:
    (gas,), (name,) = process.reactants, process.phases.values()
    (given,) = (v for k, v in cells.network.phases[name].spec.scavenges.items() if k == gas)
    frequency = cells.scope_for(process.phases).positive(given, "scavenging", or_zero=True)
    return _scale(cells, process) * frequency * cells.amount(gas)


_RATES = {"kinetic": _kinetic, "transfer": _transfer, "scavenging": _scavenging}


def _exchanges(cells: Cells) -> Iterator[SourceTerm]:
    case, scope = cells.network.case, cells.scope

    def per_volume(value: Expression, dimension: Dimension) -> Node:
        """A flux or a velocity through the floor of a box is spread over its height."""
        if matching_dimension(case, value, (dimension, dimension * LENGTH)) == dimension:
            return scope(value)
        if case.file.geometry.type != "box":
            raise refuse(
                "this is an exchange with a surface", value.span, "move it to 'boundaries'"
            )
        if case.file.geometry.height is None:
            remedy = "add 'geometry: {type: box, height: 1 km}'"
            raise refuse(
                "an exchange with the ground needs the height of the box", value.span, remedy
            )
        return scope(value) / scope.positive(case.file.geometry.height, "the height")

    for name, value in case.file.emissions.items():
        key, _ = cells.contents.component(name, name.span)
        yield SourceTerm(
            "emission", {key: 1}, per_volume(value, NUMBER_DENSITY / TIME) * cells.size(GAS)
        )
    for name, value in case.file.deposition.items():
        key, _ = cells.contents.component(name, name.span)
        yield SourceTerm("deposition", {key: -1}, per_volume(value, FREQUENCY) * cells.amount(key))


def _dilution(cells: Cells) -> Iterator[SourceTerm]:
    dilution = cells.network.case.file.dilution
    if dilution is None:
        return
    rate = cells.scope(dilution.rate)
    for component in cells.rows:
        yield SourceTerm("dilution", {component.name: -1}, rate * cells.total(component))
    for name, value in dilution.background.items():
        key, _ = cells.contents.component(name, name.span)
        amount = cells.amount_of(key, AmountSection.model_construct(value=value, per=None))
        yield SourceTerm("background", {key: 1}, rate * amount)


def _collection(cells: Cells) -> Iterator[SourceTerm]:
    """Water passes from one phase to another, and takes its solutes along."""
    network = cells.network
    for target, phase in network.phases.items():
        for source, value in phase.spec.collects.items():
            name = f"{source} to {target}"
            rate = cells.scope.positive(value, f"the rate from {name}", or_zero=True)
            changes = {network.waters[target]: 1.0} | (
                {network.waters[source]: -1.0} if source in network.waters else {}
            )
            yield SourceTerm(name, changes, rate * cells.size(source) * WATER_MOLECULES)
            for member in network.members.values():
                if member.phase == source and member.key not in network.waters.values():
                    changes = {member.key: -1.0, network.key(member.name, target): 1.0}
                    yield SourceTerm(name, changes, rate * cells.amount(member.key))
