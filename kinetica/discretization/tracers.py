"""What moves between cells: the part of each component that lies in phases which move together."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

from kinetica.case.checks import require_known
from kinetica.case.schema.geometry import ConnectedSection
from kinetica.chemistry.cells import Cells
from kinetica.chemistry.components import Component
from kinetica.diagnostics import refuse
from kinetica.expressions.tree import Expression
from kinetica.io.yaml.tree import Text
from kinetica.lowering.scope import Scope
from kinetica.mechanism.mechanism import AIR, GAS
from kinetica.symbolic.graph import ONE, Node


def air_density(scope: Scope) -> Node:
    """A case that never mentions the air has air of uniform density."""
    return scope.name(AIR) if scope.context.defines(AIR) else ONE


@dataclass(frozen=True, eq=False)
class Fluid:
    """Phases that move together. What they carry is reckoned per amount of fluid, so for air
    it is a mixing ratio."""

    phases: frozenset[str]
    density: Callable[[Scope], Node] = air_density
    share: Callable[[Cells], Node] = lambda cells: cells.size(GAS)  # of a cell's volume
    fall_speed: Expression | None = None

    def held_in(self, cells: Cells) -> Node:
        return self.density(cells.place) * self.share(cells)


@dataclass(frozen=True, eq=False)
class Tracer:
    component: Component
    fluid: Fluid
    members: tuple[str, ...]

    def ratio(self, cells: Cells) -> Node:
        return cells.amount_in(self.component, self.fluid.phases) / self.fluid.held_in(cells)


def air_and_water(cells: Cells) -> list[Fluid]:
    """The air with all that floats in it, and each phase that falls."""
    phases = cells.network.phases
    falling = {name: p.spec.fall_speed for name, p in phases.items() if p.spec.fall_speed}
    floating = frozenset({GAS, *phases} - falling.keys())
    return [Fluid(floating), *(Fluid(frozenset([n]), fall_speed=v) for n, v in falling.items())]


def tracers(cells: Cells, fluids: Iterable[Fluid], spec: ConnectedSection) -> list[Tracer]:
    network, mechanism = cells.network, cells.network.case.mechanism
    known = [*mechanism.species, *mechanism.families]
    require_known(network.case, spec.untransported, known, "a species of the mechanism")
    still = {
        component
        for name in spec.untransported
        if name in known
        for component in cells.contents.components(network.weights(name, name.span))
    }
    return [
        Tracer(component, fluid, members)
        for fluid in fluids
        for component in cells.rows
        if component not in still
        and (
            members := tuple(
                k for k in component.members if network.members[k].phase in fluid.phases
            )
        )
    ]


def entry_for(table: Mapping[Text, Expression], tracer: Tracer, cells: Cells) -> Expression | None:
    """What a table by species, perhaps with a default, gives for this tracer."""
    case = cells.network.case
    require_known(case, table, [*case.mechanism.species, "default"], "a species of the mechanism")
    names = [
        cells.network.members[key].name for key in (*tracer.members, *tracer.component.members)
    ]
    entries = {str(name): value for name, value in table.items()}
    own = [name for name in table if name in names[: len(tracer.members)]]
    if other := next((name for name in own if table[name] != table[own[0]]), None):
        message = f"{other} moves together with {own[0]}, so they cannot have different values"
        raise refuse(message, other.span, "keep one")
    return next((entries[name] for name in (*names, "default") if name in entries), None)


def required_entry(table: Mapping[Text, Expression], tracer: Tracer, cells: Cells) -> Expression:
    entry = entry_for(table, tracer, cells)
    if entry is None:
        span = cells.network.case.tree["geometry"].span
        raise refuse(
            f"{tracer.members[0]} has no diffusivity", span, "add one for it, or a 'default'"
        )
    return entry
