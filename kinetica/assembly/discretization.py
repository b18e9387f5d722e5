"""From a `ModelSpec` to cells and the terms of their equations, by the method of lines.

The parts are built in the order of their dependence, and each gets a scope with only what comes
before it: the times, the sun, the grid, the domain's own names, the light, and then the cells.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, cast

import numpy as np

from kinetica.assembly.jumps import EventTerms
from kinetica.assembly.start import initial_state
from kinetica.assembly.tendency import RowTerms, TendencyTerms
from kinetica.assembly.triggers import event_schedules
from kinetica.assembly.varying_inputs import varying_inputs
from kinetica.chemistry.cell_functions import CELL_FUNCTIONS
from kinetica.chemistry.cells import Cells
from kinetica.chemistry.initial import declare_initial_values
from kinetica.chemistry.network import Network
from kinetica.chemistry.source_terms import local_source_terms
from kinetica.chemistry.state_layout import StateLayout, Unknowns
from kinetica.diagnostics import Code, Diagnostic
from kinetica.discretization.domain import Domain
from kinetica.discretization.grid import Grid
from kinetica.discretization.shells import make_shells
from kinetica.domains.bed import Bed
from kinetica.domains.box import Box
from kinetica.domains.column import Column
from kinetica.domains.film import Film
from kinetica.domains.grain import Grain
from kinetica.domains.slab import Slab
from kinetica.domains.snowpack import Snowpack
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Name
from kinetica.lowering.context import LoweringContext
from kinetica.lowering.inputs import InputTable
from kinetica.lowering.preconditions import check_inputs
from kinetica.lowering.scope import Providers, Scope
from kinetica.lowering.timeline import Timeline, make_timeline
from kinetica.lowering.unresolved import unresolved_profiles
from kinetica.mechanism.mechanism import reaction_name
from kinetica.mechanism.phases import concentration_dimension
from kinetica.photolysis.rates import Light
from kinetica.photolysis.scaling import capped_scaling_warnings
from kinetica.photolysis.sun import zenith_angle
from kinetica.spec import domains as specs
from kinetica.spec.chemistry import Basis
from kinetica.spec.model import ModelSpec
from kinetica.symbolic.graph import Node, Stage, Vector
from kinetica.symbolic.numeric import evaluate
from kinetica.units import MOLARITY, NUMBER_DENSITY

_DOMAIN_CLASSES: Mapping[type[specs.DomainSpec], type[Domain[Any]]] = {
    specs.BoxSpec: Box,
    specs.ColumnSpec: Column,
    specs.SnowpackSpec: Snowpack,
    specs.BedSpec: Bed,
    specs.FilmSpec: Film,
    specs.SlabSpec: Slab,
}


@dataclass(frozen=True, eq=False)
class Discretization:
    """A model's cells and the terms of their equations, as nodes. It needs no JAX."""

    spec: ModelSpec
    context: LoweringContext
    timeline: Timeline
    layout: StateLayout
    unknowns: Unknowns
    terms: TendencyTerms
    events: EventTerms
    initial: RowTerms
    atol: float | None
    max_step: float
    varying_inputs: Sequence[Diagnostic]  # the warning that a steady state reads the time

    @property
    def inputs(self) -> InputTable:
        return self.context.inputs

    @property
    def network(self) -> Network:
        return self.layout.network

    @property
    def domain(self) -> Domain[Any]:
        """The main domain, whose points the results show."""
        return self.terms.domains[self.terms.main_cells]

    @property
    def has_grid(self) -> bool:
        return bool(self.spec.main_domain.axes)

    def values(
        self, nodes: list[Node], inputs: np.ndarray, more: Mapping[Vector, np.ndarray] | None = None
    ) -> list[np.ndarray]:
        """Evaluate nodes with NumPy: at the start of the run, unless `more` gives the time."""
        return evaluate(nodes, {**_at_start(self.context, self.timeline, inputs), **(more or {})})

    def check(self, inputs: np.ndarray) -> None:
        """Refuse inputs that make no physical sense, or that the measured series do not cover."""
        check_inputs(self.context, self.timeline, inputs)

    def warnings(self, inputs: np.ndarray) -> list[Diagnostic]:
        """Return a warning for each result that has no meaning with these inputs."""
        evaluate_here = partial(self.values, inputs=inputs)
        context, run = self.context, (self.timeline.start, self.timeline.end)
        known = {context.inputs.vector: inputs}
        found = unresolved_profiles(context.profiles.values(), known, context.time, run)
        found += capped_scaling_warnings(context, self.timeline, inputs)
        return found + [
            warning
            for cells, domain in self.terms.domains.items()
            for warning in domain.warnings(cells, evaluate_here)
        ]

    def initial_unit(self, name: str) -> str:
        """Return the unit that a bare number for this species' initial value is in."""
        own = concentration_dimension(self.spec.mechanism, name.partition("@")[0])
        given = self.spec.chemistry.initial.get(name)
        units = {Basis.AIR: NUMBER_DENSITY, Basis.MELT: MOLARITY, Basis.PHASE: own}
        return str(units[given.basis] if given else own)


def discretize(context: LoweringContext) -> Discretization:
    """Build the model of the context's specification.

    Mistakes that leave the rest meaningful go to the context's findings, and others are raised.
    """
    spec, timeline = context.spec, make_timeline(context)
    scope = Scope(context, {"t": timeline.forcing_time}, CELL_FUNCTIONS)
    if spec.sun:
        scope = scope.providing(Providers(names={"sza": partial(zenith_angle, spec.sun)}))
    domains = _make_domains(spec, scope, timeline)
    scope = domains[spec.main_domain.name].scope
    _set_reaction_factors(scope)
    atol, max_step = _atol(scope, timeline), _max_step(scope)
    _check_changing_air(scope)
    for name, mass in spec.chemistry.masses.stated.items():
        if isinstance(mass, Name):  # A run may give it another value.
            scope.positive(mass, f"the molar mass of {name}")
    network = Network(spec.mechanism, spec.chemistry.phases)
    layout, unknowns = StateLayout(network, context, timeline), Unknowns()
    context.findings.raise_errors()
    declare_initial_values(layout, context.inputs)
    terms = _make_terms(spec, domains, layout, unknowns)
    varying, initial = varying_inputs(context, terms), initial_state(terms)
    events = EventTerms(terms, event_schedules(context, timeline), timeline)
    return Discretization(
        spec, context, timeline, layout, unknowns, terms, events, initial, atol, max_step, varying
    )


def _make_domains(spec: ModelSpec, scope: Scope, timeline: Timeline) -> dict[str, Domain[Any]]:
    """Return the domains by name. Grains are made with their host, whose grid they share."""
    by_name = {domain.name: domain for domain in spec.domains}
    nested = {interface.host: by_name[interface.grains] for interface in spec.interfaces}
    domains: dict[str, Domain[Any]] = {}
    for given in spec.domains:
        if isinstance(given, specs.GrainSpec):
            continue
        kind, grid, grains = (
            _DOMAIN_CLASSES[type(given)],
            Grid(given, scope),
            nested.get(given.name),
        )
        named = scope.providing(Providers(names=kind.computed_names(given)))
        lit = Light(spec.light, named, grid.vertical).scope
        if isinstance(grains, specs.GrainSpec):
            domains[given.name] = kind(given, grid, lit, make_shells(grains, grid, lit, timeline))
            domains[grains.name] = Grain(grains, domains[given.name])
        else:
            domains[given.name] = kind(given, grid, lit)
    return domains


def _make_terms(
    spec: ModelSpec, domains: Mapping[str, Domain[Any]], layout: StateLayout, unknowns: Unknowns
) -> TendencyTerms:
    grains_in = {each.host: cast(Grain, domains[each.grains]) for each in spec.interfaces}
    cells = _make_cells(domains, grains_in, layout, unknowns)
    transports = {name: domain.transport(cells[name]) for name, domain in domains.items()}
    transport_terms = {cells[name]: transport.terms for name, transport in transports.items()}
    for host, grains in grains_in.items():
        crossing = grains.surface_terms(cells[grains.spec.name], cells[host])
        for side, terms in crossing.items():
            transport_terms[side] += terms
    ends = [end for transport in transports.values() for end in transport.ends.values()]
    everywhere: list[Cells] = [*cells.values(), *ends]
    return TendencyTerms(
        domains={cells[name]: domain for name, domain in domains.items()},
        ends=transports[spec.main_domain.name].ends,
        local={each: local_source_terms(each) for each in everywhere},
        transport=transport_terms,
        outflows=[flow for transport in transports.values() for flow in transport.outflows],
    )


def _make_cells(
    domains: Mapping[str, Domain[Any]],
    grains_in: Mapping[str, Grain],
    layout: StateLayout,
    unknowns: Unknowns,
) -> dict[str, Cells]:
    """Return each domain's cells. Those of grains are made with their host's."""
    cells = {}
    for name, domain in domains.items():
        if not isinstance(domain, Grain):
            grains = grains_in.get(name)
            nest = grains.nest_in if grains else None
            cells[name] = host = domain.make_cells(layout, unknowns, nest)
            if grains and host.interior:
                cells[grains.spec.name] = host.interior.cells
    return cells


def _at_start(
    context: LoweringContext, timeline: Timeline, inputs: np.ndarray
) -> dict[Vector, np.ndarray]:
    known: dict[Vector, np.ndarray] = {context.inputs.vector: inputs}
    known[context.time] = np.atleast_1d(evaluate([timeline.start], known)[0])
    return known


def _set_reaction_factors(scope: Scope) -> None:
    spec, inputs = scope.context.spec, scope.context.inputs
    for number, reaction in enumerate(spec.mechanism.reactions):
        if factor := spec.reaction_factors.get(reaction_name(reaction, number)):
            inputs.values[number] = scope.constant(factor, "a factor on a reaction")


def _atol(scope: Scope, timeline: Timeline) -> float | None:
    context = scope.context
    if context.spec.solver.atol is None:
        return None
    atol = scope.with_values(t=timeline.start).positive(context.spec.solver.atol, "atol")
    context.log.evaluated.append(atol)
    return float(evaluate([atol], _at_start(context, timeline, context.inputs.nominal))[0])


def _max_step(scope: Scope) -> float:
    given = scope.context.spec.solver.max_step
    if given is None:
        return math.inf
    max_step = scope.constant(given, "max_step")
    if not max_step > 0:
        message = "max_step must be above zero"
        scope.context.findings.error(message, given.span, "or remove it", code=Code.OUT_OF_RANGE)
    return max_step


def _check_changing_air(scope: Scope) -> None:
    """Report a box whose air changes in density, unless the case says what is then conserved."""
    context, spec = scope.context, scope.context.spec
    if spec.main_domain.axes or spec.chemistry.air or spec.time is None or not context.defines(AIR):
        return
    if scope.name(AIR).stage <= Stage.INPUT:
        return
    for name in (AIR, "p", "T"):
        if (cause := spec.symbols.value(name)) and scope.name(name).stage > Stage.INPUT:
            context.findings.error(
                "the density of the air changes, and the case must say what that means",
                cause.span,
                "add 'air: parcel' to keep mixing ratios, "
                "or 'air: fixed_volume' to keep number densities",
                code=Code.AMBIGUOUS_INPUT,
            )
            return
