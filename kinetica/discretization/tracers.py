"""Tracers: the parts of the components that move between cells, and the fluids that carry them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from kinetica.chemistry.cells import Cells
from kinetica.chemistry.components import Component
from kinetica.diagnostics import Code, Span, refuse
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Expression
from kinetica.lowering.scope import Scope
from kinetica.mechanism.mechanism import GAS
from kinetica.spec.domains import BySpecies, DomainSpec
from kinetica.symbolic.graph import ONE, Node


def air_density(scope: Scope) -> Node:
    """Return M. A case that never mentions the air has air of uniform density."""
    return scope.name(AIR) if scope.context.defines(AIR) else ONE


def uniform_density(scope: Scope) -> Node:
    return ONE


@dataclass(frozen=True, eq=False)
class Fluid:
    """Phases that move together. By default they move with the air."""

    phases: frozenset[str]
    density: Callable[[Scope], Node] = air_density
    volume_fraction: Callable[[Cells], Node] = lambda cells: cells.size(GAS)
    fall_speed: Expression | None = None

    def amount_in(self, cells: Cells) -> Node:
        """Return the amount of the fluid in a unit volume of the cells."""
        return self.density(cells.place) * self.volume_fraction(cells)


@dataclass(frozen=True, eq=False)
class Tracer:
    """The part of a component's total that moves with one fluid.

    In a column all S(IV) is one tracer. In snow only its gas is.
    """

    component: Component
    fluid: Fluid
    members: tuple[str, ...]

    def ratio(self, cells: Cells) -> Node:
        """Return the tracer's amount per amount of its fluid, which in air is a mixing ratio."""
        return cells.amount_in(self.component, self.fluid.phases) / self.fluid.amount_in(cells)


def air_and_precipitation(cells: Cells) -> list[Fluid]:
    """Return the air with all that floats in it, and a fluid for each phase that falls."""
    phases = cells.network.phases
    falling = {name: phase.fall_speed for name, phase in phases.items() if phase.fall_speed}
    floating = frozenset({GAS, *phases} - falling.keys())
    rain = [Fluid(frozenset([name]), fall_speed=speed) for name, speed in falling.items()]
    return [Fluid(floating), *rain]


def tracers_in(cells: Cells, fluids: Iterable[Fluid], spec: DomainSpec) -> list[Tracer]:
    """Return a tracer for each transported component in each fluid that holds some of it."""
    network = cells.network
    stationary = {
        component
        for name, span in spec.untransported.items()
        for component in cells.layout.components(network.weights(name, span))
    }
    tracers = []
    for fluid in fluids:
        for component in cells.rows:
            members = [k for k in component.members if network.species[k].phase in fluid.phases]
            if members and component not in stationary:
                tracers.append(Tracer(component, fluid, tuple(members)))
    return tracers


def entry_for(table: BySpecies, tracer: Tracer, cells: Cells) -> Expression | None:
    """Return the table's value for one of the tracer's members, its component's, or the default."""
    species, listed = cells.network.species, table.listed
    moving = [species[key].name for key in tracer.members]
    own = [name for name in listed if name in moving]
    for other in own[1:]:
        if listed[other] != listed[own[0]]:
            message = f"{other} moves together with {own[0]}, so they cannot have different values"
            raise refuse(message, listed[other].span, "keep one", code=Code.CONFLICT)
    names = [*moving, *(species[key].name for key in tracer.component.members)]
    return next((listed[name] for name in names if name in listed), table.default)


def optional_diffusivity(
    table: BySpecies, cells: Cells, tracer: Tracer, scope: Scope
) -> Node | None:
    """Return the tracer's diffusivity in this scope, if the table has one for it."""
    given = entry_for(table, tracer, cells)
    return scope.non_negative(given, "a diffusivity") if given else None


def required_diffusivity(
    table: BySpecies, span: Span | None, cells: Cells, tracer: Tracer, scope: Scope
) -> Node:
    """Return the tracer's diffusivity in this scope, and blame `span` if the table has none."""
    diffusivity = optional_diffusivity(table, cells, tracer, scope)
    if diffusivity is None:
        message = f"{tracer.members[0]} has no diffusivity"
        raise refuse(message, span, "add one for it, or a 'default'", code=Code.MISSING_VALUE)
    return diffusivity
