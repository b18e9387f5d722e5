"""What crosses the ends of an axis: a held value, a flux against deposition, or nothing said."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from kinetica.case.schema.geometry import ConditionSection, ConnectedSection
from kinetica.case.schema.sections import AmountSection
from kinetica.chemistry.cells import Cells, Constraint
from kinetica.chemistry.components import Component
from kinetica.diagnostics import refuse
from kinetica.discretization.domain import Domain, Outflow, Transport
from kinetica.discretization.finite_volume import (
    Faces,
    TransportCoefficients,
    exchange_inside,
    exchange_sideways,
)
from kinetica.discretization.tracers import Tracer
from kinetica.symbolic.graph import ONE, ZERO, Node, apply, take, take_all, total, where

_NO_CONDUCTANCE = 1e-100
# For a side and a tracer that the case says nothing about: the ratio in the fluid that flows in,
# or a deposition velocity, or None for no gradient.
Unstated = Callable[[str, Tracer], "Inflow | Uptake | None"]


@dataclass(frozen=True)
class Inflow:
    ratio: Node  # in every cell; those on the boundary count


@dataclass(frozen=True)
class Uptake:
    velocity: Node


def connect(
    domain: Domain,
    cells: Cells,
    tracers: Sequence[Tracer],
    passages: Sequence[TransportCoefficients],
    unstated: Unstated = lambda side, tracer: None,
    conserves_fluid: bool = False,
) -> Transport:
    """All transport of a geometry, with a passage for each of its axes."""
    spec, transport = domain.case.file.geometry, Transport()
    assert isinstance(spec, ConnectedSection)
    ratios = {tracer: tracer.ratio(cells) for tracer in tracers}
    all_faces = [Faces(domain, number, cells, passage) for number, passage in enumerate(passages)]
    for number, faces in enumerate(all_faces):
        sides = spec.sides[2 * number : 2 * number + 2]
        ends = [
            _End(faces, side, bool(i), ratios, unstated, transport) for i, side in enumerate(sides)
        ]
        exchange_inside(faces, ratios, [end.ratios for end in ends], spec, transport)
    if not conserves_fluid:
        exchange_sideways(all_faces, ratios, transport)
    return transport


class _End:
    def __init__(
        self,
        faces: Faces,
        side: str,
        is_last: bool,
        ratios: Mapping[Tracer, Node],
        unstated: Unstated,
        transport: Transport,
    ) -> None:
        self._faces, self._cells, self._is_last = faces, faces.cells, is_last
        position = faces.axis.count - 1 if is_last else 0
        self._numbers = faces.items(faces.numbers, position + is_last)
        self._beside = faces.items(faces.lines, position)
        self._inside = dict(zip(ratios, take_all(list(ratios.values()), self._beside), strict=True))
        self.ratios: dict[Tracer, Node] = {}
        conditions = self._conditions(side, ratios)
        values = {c: (k, v) for c, (k, v) in conditions.items() if v.value is not None}
        inward = {
            tracer: self._open(
                tracer, conditions[tracer][1] if tracer in conditions else unstated(side, tracer)
            )
            for tracer in ratios
            if tracer not in values
        }
        end = None
        if len(faces.domain.axes) == 1:
            end = transport.ends[side] = faces.domain.end_cell(
                self._cells, is_last, self._holds(values)
            )
        for tracer, held in values.items():
            self.ratios[tracer] = tracer.ratio(end) if end else self._held_ratio(tracer, *held)
            outside, within = self._weights(tracer)
            inward[tracer] = {"flow": outside * self.ratios[tracer] - within * self._inside[tracer]}
        for tracer, parts in inward.items():
            for way, part in parts.items():
                is_rain = tracer.fluid.fall_speed and (way, side) == ("flow", "bottom")
                process = "wet deposition" if is_rain else f"{way} at {side}"
                if part is not ZERO:
                    transport.gains.append(faces.gain(process, tracer, part, position, 1))
            if (flux := total(parts.values())) is not ZERO:
                transport.outflows.append(
                    Outflow(side, tracer.component, -flux, 0 if end else len(faces.lines))
                )

    def _conditions(
        self, side: str, tracers: Mapping[Tracer, Node]
    ) -> dict[Tracer, tuple[str, ConditionSection]]:
        found: dict[Tracer, tuple[str, ConditionSection]] = {}
        stated = self._cells.network.case.file.boundaries.items()
        for name, condition in next((c for s, c in stated if s == side), {}).items():
            key, component = self._cells.contents.component(name, name.span)
            moving = sorted(
                (c for c in tracers if c.component is component), key=lambda c: key not in c.members
            )
            if not moving:
                remedy = "only what moves can cross a boundary; check 'untransported' and its phase"
                raise refuse(f"'{name}' is not transported", name.span, remedy)
            if moving[0] in found:
                raise refuse(
                    f"'{name}' is in equilibrium with '{found[moving[0]][0]}'",
                    name.span,
                    "keep one",
                )
            found[moving[0]] = key, condition
        return found

    def _here(self, node: Node) -> Node:
        return take(node, self._numbers)

    def _inflow(self, tracer: Tracer) -> Node:
        flow = self._faces.flow(tracer.fluid)
        return self._here(flow) * (-1 if self._is_last else 1) if flow else ZERO

    def _weights(self, tracer: Tracer) -> tuple[Node, Node]:
        """The inward flux is the first times the boundary's ratio less the second times the cell's.

        These follow the exponential profile between the two, so they suit any Peclet number.
        """
        conductance, inflow = self._faces.conductance(tracer), self._inflow(tracer)
        against = self._here(conductance) + _NO_CONDUCTANCE if conductance else ZERO
        if inflow is ZERO:
            return against, against
        if conductance:
            peclet = apply("abs", inflow) / against
            against /= 1 + peclet / 2 + peclet**2 / 6
        return against + where(inflow > 0, inflow, 0.0), against - where(inflow > 0, 0.0, inflow)

    def _open(
        self, tracer: Tracer, condition: ConditionSection | Inflow | Uptake | None
    ) -> dict[str, Node]:
        """The inward fluxes where no value is held; also finds the ratio on the boundary."""
        inside, inflow, scope = self._inside[tracer], self._inflow(tracer), self._faces.on_faces
        if condition is None or isinstance(condition, Inflow):
            arriving = take(condition.ratio, self._beside) if condition else inside
            leaving = self._faces.at_end(tracer.ratio(self._cells), self._is_last)
            self.ratios[tracer] = where(inflow > 0, arriving, leaving)
            return {"flow": inflow * self.ratios[tracer]}
        if isinstance(condition, Uptake):
            source, velocity = ZERO, condition.velocity
        else:
            source = scope(condition.flux) if condition.flux else ZERO
            velocity = (
                scope.positive(condition.deposition, "a deposition velocity", or_zero=True)
                if condition.deposition
                else ZERO
            )
        source = self._here(source * self._faces.area)
        uptake = self._here(velocity * tracer.fluid.density(scope) * self._faces.area)
        outside, within = self._weights(tracer)
        through = outside + uptake
        self.ratios[tracer] = where(
            through > _NO_CONDUCTANCE, (source + within * inside) / through, inside
        )
        return {"flux": source, "deposition": -uptake * self.ratios[tracer]}

    def _held_ratio(self, tracer: Tracer, key: str, condition: ConditionSection) -> Node:
        """With no cell on the boundary, the water and the equilibria are those beside it."""
        assert condition.value is not None
        cells, scope = self._cells, self._faces.on_faces
        own = cells.amount_of(
            key, AmountSection.model_construct(value=condition.value, per=None), ONE
        )
        if tracer.members != (key,):
            own *= cells.joint_capacity(tracer.members) / cells.joint_capacity([key])
        value = scope(condition.value) / tracer.fluid.density(scope)
        return self._here(value) * take(own, self._beside)

    def _holds(
        self, values: Mapping[Tracer, tuple[str, ConditionSection]]
    ) -> dict[Component, Constraint]:
        def carried(tracer: Tracer, end: Cells) -> Node:
            return self.ratios[tracer] * tracer.fluid.held_in(end)

        def stated(key: str, given: AmountSection, end: Cells) -> Node:
            return end.amount_of(key, given)

        holds = {
            c.component: Constraint(c.members, partial(carried, c)) for c in reversed(self.ratios)
        }
        for tracer, (key, condition) in values.items():
            given = AmountSection.model_construct(value=condition.value, per=None)
            holds[tracer.component] = Constraint((key,), partial(stated, key, given))
        return holds
