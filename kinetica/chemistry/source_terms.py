"""The source terms within a cell: reactions, emission, deposition, dilution and collection."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kinetica.chemistry.cell_means import check_central_values, mean_amount, phase_share
from kinetica.chemistry.cells import Cells
from kinetica.chemistry.kinetics import directions_in_liquid, reaction_rate
from kinetica.chemistry.mass_transfer import scavenging_rate, transfer_rate
from kinetica.chemistry.network import Process, Weights
from kinetica.constants import WATER_NUMBER_DENSITY
from kinetica.diagnostics import Span
from kinetica.lowering.scope import Scope
from kinetica.lowering.subgrid import COEFFICIENT, SOURCE
from kinetica.lowering.unresolved import Subject
from kinetica.mechanism.mechanism import GAS
from kinetica.spec.chemistry import Exchange
from kinetica.symbolic.graph import ZERO, Node

_RATE_LAWS = {"kinetic": reaction_rate, "transfer": transfer_rate, "scavenging": scavenging_rate}


@dataclass(frozen=True)
class SourceTerm:
    """Each species in `changes` gains its weight times `rate`, in molecules per cm3 and second."""

    process: str
    changes: Weights
    rate: Node
    items: np.ndarray | int | None = None  # which of the cells, if not all
    is_gathered: bool = False  # whether it repeats a term of nested cells, for their host's species


def local_source_terms(cells: Cells) -> list[SourceTerm]:
    """Return the terms that involve no other cell. Mistakes go to the context's findings."""
    findings = cells.place.context.findings
    terms: list[SourceTerm] = []
    for process in cells.network.processes:
        if process.kind != "equilibrium":
            with findings.catching():
                terms.extend(_process_terms(cells, process))
    for source in (_emission, _deposition, _dilution, _collection):
        with findings.catching():
            terms.extend(source(cells))
    check_central_values(cells)
    return terms


def process_rate(cells: Cells, process: Process) -> Node:
    """Return the rate of a process. In nested cells only the reactions of the liquid run."""
    if cells.host:
        has_solutes = any(map(cells.network.is_liquid, process.phases.values()))
        if process.kind != "kinetic" or not has_solutes:
            return ZERO
    return _RATE_LAWS[process.kind](cells, process)


def record_rate(cells: Cells, process: Process, span: Span | None) -> None:
    """Record that a result reads the rate of a process in the whole of any grains."""
    for reactants, _ in directions_in_liquid(cells.network, process):
        cells.record_total(f"the rate of {process.name}", reactants, span)


def _process_terms(cells: Cells, process: Process) -> Iterator[SourceTerm]:
    """Yield the process in these cells, and what it takes from or gives to them inside grains."""
    changes = process.changes
    yield SourceTerm(process.name, changes, process_rate(cells, process))
    if cells.interior:
        nested = cells.interior.cells
        shared = {key: change for key, change in changes.items() if nested.is_in_host(key)}
        if shared and (rate := process_rate(nested, process)) is not ZERO:
            record_rate(cells, process, process.reaction.span)
            yield SourceTerm(process.name, shared, cells.interior.sum(rate), is_gathered=True)


def _per_volume(cells: Cells, exchange: Exchange, process: str, phase: str) -> Node:
    def lower(scope: Scope) -> Node:
        value = scope(exchange.value)
        return value / scope.positive(exchange.height, "the height") if exchange.height else value

    subject = Subject(f"the {process} of {exchange.species}", exchange.value.span)
    return cells.subgrid.mean(cells.scope, lower, subject, SOURCE, phase_share(cells, phase))


def _emission(cells: Cells) -> Iterator[SourceTerm]:
    for emission in cells.layout.spec.emissions:
        key, _ = cells.layout.component(emission.species, emission.span)
        rate = _per_volume(cells, emission, "emission", GAS)
        yield SourceTerm("emission", {key: 1}, rate * cells.size(GAS))


def _deposition(cells: Cells) -> Iterator[SourceTerm]:
    for deposition in cells.layout.spec.deposition:
        key, _ = cells.layout.component(deposition.species, deposition.span)
        rate = _per_volume(cells, deposition, "deposition", cells.network.species[key].phase)
        yield SourceTerm("deposition", {key: -1}, rate * cells.amount(key))


def _dilution(cells: Cells) -> Iterator[SourceTerm]:
    """Yield the two parts of dN/dt = k (N_background - N)."""
    dilution = cells.layout.spec.dilution
    if dilution is None:
        return
    rate = cells.subgrid.value(cells.scope, dilution.rate, "the rate of dilution", COEFFICIENT)
    for component in cells.rows:
        yield SourceTerm("dilution", {component.name: -1}, rate * cells.total(component))
    for name, amount in dilution.background.items():
        key, _ = cells.layout.component(name, amount.span)
        value = mean_amount(cells, cells.scope, name, amount)
        yield SourceTerm("background", {key: 1}, rate * cells.amount_of(key, amount, value))


def _collection(cells: Cells) -> Iterator[SourceTerm]:
    """Yield the terms by which water passes from one phase to another, with its solutes."""
    network, waters = cells.network, cells.network.waters
    for target, phase in network.phases.items():
        for source, value in phase.collects.items():
            name = f"{source} to {target}"
            rate = cells.scope.non_negative(value, f"the rate from {name}")
            changes = {waters[target]: 1.0}
            if source in waters:
                changes[waters[source]] = -1.0
            yield SourceTerm(name, changes, rate * cells.size(source) * WATER_NUMBER_DENSITY)
            for solute in network.species.values():
                if solute.phase == source and solute.key not in waters.values():
                    changes = {solute.key: -1.0, network.key(solute.name, target): 1.0}
                    yield SourceTerm(name, changes, rate * cells.amount(solute.key))
