"""Diffusion and advection along one axis, by finite volumes, for every geometry."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from kinetica.case.schema.geometry import ConnectedSection
from kinetica.chemistry.cells import Cells
from kinetica.chemistry.source_terms import SourceTerm
from kinetica.discretization.domain import Domain, Outflow, Transport
from kinetica.discretization.grid import per_item
from kinetica.discretization.tracers import Fluid, Tracer
from kinetica.lowering.scope import Scope
from kinetica.symbolic.graph import ONE, ZERO, Node, product, take, take_all, where

Items = np.ndarray | int
_TINY = 1e-90


@dataclass(frozen=True)
class TransportCoefficients:
    """How things cross the faces along one axis. Positive is towards the far end."""

    # Diffusivity times the open share of the face; None where there is no diffusion.
    diffusivity: Callable[[Tracer, Scope], Node | None]
    speed: Callable[[Scope], Node] | None = None  # volume of fluid per area and second
    direction: int = 0  # the sign of the speed, where it is known beforehand
    extrapolates: bool = False  # whether profiles keep their slope up to a boundary left open


class Faces:
    """The faces across one axis. They are numbered like the cells, with one more in each line."""

    def __init__(
        self, domain: Domain, number: int, cells: Cells, passage: TransportCoefficients
    ) -> None:
        self.domain, self.cells, self.passage = domain, cells, passage
        self.axis, self._number = domain.axes[number], number
        shape = list(domain.shape)
        shown = domain.shown_cells()
        numbers = np.arange(np.prod(shape)) if shown is None else shown
        self.lines = np.moveaxis(numbers.reshape(shape), number, -1).reshape(-1, self.axis.count)
        shape[number] += 1
        self.numbers = np.moveaxis(np.arange(np.prod(shape)).reshape(shape), number, -1)
        self.numbers = self.numbers.reshape(len(self.lines), -1)
        points = self.axis.points
        self.on_faces = domain.place(*self._spread(self.axis.edges, "centres"))
        self.between = domain.place(*self._spread((points[1:] + points[:-1]) / 2, "centres"))
        gaps, *_ = np.roll(self._spread(np.diff(points), "widths"), -number, axis=0)
        self.gap = self.axis.extent * per_item(gaps)
        widths = zip(domain.axes, self._spread(self.axis.edges, "widths"), strict=True)
        self.area = product(
            [ONE, *(a.extent * per_item(w) for a, w in widths if a is not self.axis)]
        )
        self.flow = cache(self._flow)

    def _spread(self, own: np.ndarray, others: str) -> list[np.ndarray]:
        return self.domain.spread(lambda axis: own if axis is self.axis else getattr(axis, others))

    def stream(self, fluid: Fluid) -> Node | None:
        """The amount of fluid that the wind takes through each face in a second."""
        if self.passage.speed is None:
            return None
        return self.passage.speed(self.on_faces) * fluid.density(self.on_faces) * self.area

    def _flow(self, fluid: Fluid) -> Node | None:
        stream = self.stream(fluid)
        if fluid.fall_speed is None or self.axis.name != "z":
            return stream
        speed = self.on_faces.positive(fluid.fall_speed, "the fall speed", or_zero=True)
        falling = speed * fluid.density(self.on_faces) * self.area
        return (stream or ZERO) - falling

    def conductance(self, tracer: Tracer) -> Node | None:
        diffusivity = self.passage.diffusivity(tracer, self.between)
        return (
            diffusivity and diffusivity * tracer.fluid.density(self.between) * self.area / self.gap
        )

    def items(self, table: np.ndarray, positions: Items) -> Items:
        """Entries of `lines` or `numbers` at these positions in every line."""
        chosen = table[:, positions].ravel()
        return int(chosen[0]) if len(self.lines) == 1 and np.ndim(positions) == 0 else chosen

    def at_end(self, ratio: Node, is_last: bool) -> Node:
        """The ratio on a boundary that imposes nothing, from the cells before it."""
        cells = np.arange(self.axis.count)[:: -1 if is_last else 1][:3]
        first, *others = (take(ratio, self.items(self.lines, cell)) for cell in cells)
        if not self.passage.extrapolates or len(others) < 2:
            return first
        near, far = self.axis.widths[cells[0]] / np.abs(np.diff(self.axis.centres[cells]))
        slope = limited_slope((others[0] - others[1]) * far, (first - others[0]) * near, first)
        # Half the slope where that is small, and never more than half the ratio.
        return first + 2 * slope * first**2 / (4 * first**2 + slope**2 + _TINY)

    @cached_property
    def cell_sizes(self) -> Node:
        return self.domain.cell_sizes()

    def gain(
        self, process: str, tracer: Tracer, flux: Node, positions: Items, sign: float
    ) -> SourceTerm:
        cells = self.items(self.lines, positions)
        return SourceTerm(
            process, {tracer.component.name: sign}, flux / take(self.cell_sizes, cells), cells
        )


def exchange_inside(
    faces: Faces,
    ratios: Mapping[Tracer, Node],
    beyond: Sequence[Mapping[Tracer, Node]],
    spec: ConnectedSection,
    transport: Transport,
) -> None:
    """The fluxes between neighbours. `beyond` has the ratios on the two boundaries."""
    count, tracers = faces.axis.count, list(ratios)
    is_limited = spec.advection == "limited" and any(faces.flow(c.fluid) for c in tracers)
    # A face next to a boundary looks at that instead of a cell, so it has its own formula.
    special = sorted({1, count - 1} - {0, count}) if is_limited else []
    ordinary = np.setdiff1d(np.arange(1, count), special)
    groups: list[Items] = [*special, *([ordinary] if len(ordinary) else [])]
    for positions in groups:

        @cache
        def nearby(offset: int, positions: Items = positions) -> Mapping[Tracer, Node]:
            cell = positions + offset
            if np.ndim(cell) == 0 and not 0 <= cell < count:
                return beyond[int(cell >= 0)]
            values = take_all(list(ratios.values()), faces.items(faces.lines, cell))
            return dict(zip(tracers, values, strict=True))

        numbers = faces.items(faces.numbers, positions)
        for tracer in tracers:
            fluxes = {}
            if conductance := faces.conductance(tracer):
                difference = nearby(-1)[tracer] - nearby(0)[tracer]
                fluxes["diffusion"] = take(conductance, numbers) * difference
            if flow := faces.flow(tracer.fluid):
                flow = take(flow, numbers)
                ways = [faces.passage.direction] if faces.passage.direction else [1, -1]
                values = [
                    _upwind(faces, positions, way, nearby, tracer, is_limited) for way in ways
                ]
                fluxes["advection"] = flow * where(flow > 0, values[0], values[-1])
            for process, flux in fluxes.items():
                transport.gains.append(faces.gain(process, tracer, flux, positions - 1, -1))
                transport.gains.append(faces.gain(process, tracer, flux, positions, 1))


def _upwind(
    faces: Faces,
    positions: Items,
    way: int,
    nearby: Callable[[int], Mapping[Tracer, Node]],
    tracer: Tracer,
    is_limited: bool,
) -> Node:
    """The ratio on the faces, for flow in this direction."""
    own = -1 if way > 0 else 0
    upwind = nearby(own)[tracer]
    if not is_limited:
        return upwind
    cell, points = positions + own, faces.axis.points

    def step(offset: int) -> Node:
        """The difference across the upwind cell, at the slope towards a neighbour."""
        reach = faces.axis.widths[cell] / np.abs(points[cell + 1 + offset] - points[cell + 1])
        difference = (nearby(own + offset)[tracer] - upwind) * (offset * way)
        return difference * per_item(np.tile(reach, len(faces.lines)))

    return upwind + limited_slope(step(-way), step(way), upwind) / 2


def limited_slope(behind: Node, ahead: Node, level: Node) -> Node:
    """Third order where the field is smooth, and flat at an extreme, so that nothing overshoots.

    `share` alone is Koren's differentiable limiter, which smears; squaring its shortfall cures
    that. A limiter made of minima and maxima would cost an implicit solver many times the steps.
    Differences that are lost in the level count as none.
    """
    both = behind * ahead
    spread = 2 * behind**2 + 2 * ahead**2 - both + (1e-7 * level) ** 2 + _TINY
    share = where(both > 0, 3 * both / spread, 0.0)
    return share * (2 - share) * (behind + 2 * ahead) / 3


def exchange_sideways(
    all_faces: Sequence[Faces], ratios: Mapping[Tracer, Node], transport: Transport
) -> None:
    """Air that converges on a cell leaves the domain there, and air that diverges is drawn in
    with the cell's own composition, so that a uniform mixing ratio stays uniform."""
    cells, sizes = all_faces[0].cells, all_faces[0].cell_sizes

    @cache
    def surplus(fluid: Fluid) -> Node:
        net = ZERO
        for faces in all_faces:
            if stream := faces.stream(fluid):
                order = np.argsort(faces.lines.ravel())
                before, after = (
                    faces.numbers[:, part].ravel()[order] for part in (np.s_[:-1], np.s_[1:])
                )
                net += take(stream, before) - take(stream, after)
        return net

    for tracer, ratio in ratios.items():
        if (leaving := surplus(tracer.fluid) * ratio) is not ZERO:
            transport.gains.append(
                SourceTerm("sideways", {tracer.component.name: -1}, leaving / sizes)
            )
            transport.outflows.append(Outflow("sideways", tracer.component, leaving, cells.length))
