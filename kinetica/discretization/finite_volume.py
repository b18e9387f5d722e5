"""Diffusion and advection between cells, by the finite-volume method.

Let r be a tracer's mixing ratio: its amount per amount of its fluid. Through the face of area A
between the cells i - 1 and i, whose centres are dx apart, the flux is

    G (r[i-1] - r[i]) + F r_face,    G = rho D A / dx,    F = rho u A,

where rho is the fluid's density, D the diffusivity and u the speed. Across layers, rho D is their
harmonic mean (`resistances.py`). r_face is the value in the upwind cell, plus half its limited
slope (`flux_limiter.py`) unless advection is `upwind`. What leaves one cell enters the next, so
every total is conserved to rounding.

Reference: Hundsdorfer and Verwer (2003), Numerical Solution of Time-Dependent
Advection-Diffusion-Reaction Equations, chapters I and III.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np

from kinetica.chemistry.cells import Cells
from kinetica.chemistry.source_terms import SourceTerm
from kinetica.discretization.domain import Domain
from kinetica.discretization.flux_limiter import limited_slope
from kinetica.discretization.grid import per_item
from kinetica.discretization.resistances import Resistances
from kinetica.discretization.tracers import Fluid, Tracer, entry_for
from kinetica.expressions.tree import Number
from kinetica.lowering.scope import Scope
from kinetica.lowering.subgrid import Lowering, Subgrid
from kinetica.lowering.unresolved import Subject
from kinetica.spec.domains import BySpecies
from kinetica.symbolic.graph import ONE, ZERO, Node, product, take, take_all, where

Items = np.ndarray | int
Ratios = Mapping[Tracer, Node]


@dataclass(frozen=True)
class TransportCoefficients:
    """The diffusivity and the speed along one axis. A positive speed is towards its far end."""

    # The diffusivity times the open share of the face; None where there is no diffusion.
    diffusivity: Callable[[Tracer, Scope], Node | None]
    given: BySpecies  # the diffusivities as the case gives them, for a warning to point at
    speed: Callable[[Scope], Node] | None = None  # volume of fluid per area and second
    direction: int = 0  # the sign of the speed, where it is known beforehand
    extrapolates: bool = False  # whether profiles keep their slope up to an open boundary


class Faces:
    """The faces across one axis.

    A line is a row of cells along the axis. `cell_numbers[line, i]` is the number of its cell i,
    and `face_numbers[line, i]` that of the face before that cell; a line has one more face.
    """

    def __init__(
        self, domain: Domain[Any], number: int, cells: Cells, coefficients: TransportCoefficients
    ) -> None:
        grid = domain.grid
        self.domain, self.cells, self.coefficients = domain, cells, coefficients
        self.axis = axis = grid.axes[number]
        face_shape = [count + (other == number) for other, count in enumerate(grid.shape)]
        self.cell_numbers = _numbered_lines(grid.shape, number)
        self.face_numbers = _numbered_lines(face_shape, number)

        def centred(own: np.ndarray) -> list[np.ndarray]:
            return grid.mesh(lambda other: own if other is axis else other.centres)

        self.on_faces = domain.place(*centred(axis.edges))
        # A face connects two points, and spans a cell's width along any other axis.
        numbers = grid.mesh(lambda other: np.arange(other.count + (other is axis)))
        intervals = [
            other.intervals(axis.points if other is axis else other.edges, along)
            for other, along in zip(grid.axes, numbers, strict=True)
        ]
        midway = domain.place(*centred((axis.points[1:] + axis.points[:-1]) / 2))
        self._resistances = Resistances(midway, intervals.pop(number), intervals)
        self._across = Subgrid(intervals)
        lengths = grid.mesh(lambda other: np.diff(axis.points) if other is axis else other.widths)
        sizes = [other.extent * per_item(x) for other, x in zip(grid.axes, lengths, strict=True)]
        self._distance = sizes.pop(number)
        self.area = product([ONE, *sizes])
        self.flow, self.conductance = cache(self._flow), cache(self._conductance)

    def wind_flow(self, fluid: Fluid) -> Node | None:
        """Return the amount of fluid that the wind takes through each face in a second."""
        if self.coefficients.speed is None:
            return None
        return self.coefficients.speed(self.on_faces) * fluid.density(self.on_faces) * self.area

    def _flow(self, fluid: Fluid) -> Node | None:
        """Return F, which includes the fall of precipitation, or None if nothing flows."""
        wind = self.wind_flow(fluid)
        if fluid.fall_speed is None or self.axis.name != "z":
            return wind
        speed = self.on_faces.non_negative(fluid.fall_speed, "the fall speed")
        return (wind or ZERO) - speed * fluid.density(self.on_faces) * self.area

    def _conductance(self, tracer: Tracer) -> Node | None:
        """Return G between cells, or None if the tracer does not diffuse."""
        return self._conductance_by(self._resistances.conductivity, tracer)

    def wall_conductance(self, tracer: Tracer, is_last: bool, limits_flux: bool) -> Node | None:
        """Return G for the faces on one boundary, whose flux may or may not depend on it."""
        rule = self._resistances.wall_conductivity
        return self._conductance_by(partial(rule, is_last=is_last, limits_flux=limits_flux), tracer)

    def _conductance_by(
        self, rule: Callable[[Lowering, Subject], Node], tracer: Tracer
    ) -> Node | None:
        def conductivity(scope: Scope) -> Node:
            diffusivity = self.coefficients.diffusivity(tracer, scope)
            return diffusivity * tracer.fluid.density(scope) if diffusivity else ZERO

        if self.coefficients.diffusivity(tracer, self._resistances.midway) is None:
            return None
        given = entry_for(self.coefficients.given, tracer, self.cells)
        span = given.span if given and not isinstance(given, Number) else self.domain.spec.span
        subject = Subject("the resistance to diffusion", span)
        return rule(conductivity, subject) * self.area / self._distance

    def side(self, is_last: bool) -> tuple[Scope, Subgrid]:
        """Return the scope of the faces on one end of the axis, and their insides."""
        end = np.array(float(is_last))
        if not self._across.axes:
            return self.domain.place(end), self._across
        along = self.domain.grid.mesh(lambda other: end if other is self.axis else other.centres)
        return self.domain.place(*along), self._across.repeated(self.face_numbers[:, 0])

    def cells_at(self, positions: Items) -> Items:
        """Return the numbers of the cells at these positions in every line."""
        return _in_every_line(self.cell_numbers, positions)

    def faces_at(self, positions: Items) -> Items:
        """Return the numbers of the faces at these positions in every line."""
        return _in_every_line(self.face_numbers, positions)

    def source_term(
        self, process: str, tracer: Tracer, flux: Node, positions: Items, sign: float
    ) -> SourceTerm:
        """Return the term by which a flux enters (+1) or leaves (-1) the cells at `positions`."""
        cells = self.cells_at(positions)
        rate = flux / take(self.domain.cell_sizes, cells)
        return SourceTerm(process, {tracer.component.name: sign}, rate, cells)


def _numbered_lines(shape: Sequence[int], axis: int) -> np.ndarray:
    numbers = np.arange(np.prod(shape)).reshape(shape)
    return np.moveaxis(numbers, axis, -1).reshape(-1, shape[axis])


def _in_every_line(numbers: np.ndarray, positions: Items) -> Items:
    chosen = numbers[:, positions].ravel()
    return int(chosen[0]) if len(numbers) == 1 and np.ndim(positions) == 0 else chosen


def interior_terms(
    faces: Faces, ratios: Ratios, on_boundaries: Sequence[Ratios]
) -> Iterator[SourceTerm]:
    """Yield the fluxes between neighbours. `on_boundaries` has the ratios on the axis' two ends."""
    count = faces.axis.count
    is_limited = faces.domain.spec.limits_slopes and any(faces.flow(t.fluid) for t in ratios)
    # The stencil of a face next to a boundary includes that boundary, so it has its own formula.
    special = sorted({1, count - 1} - {0, count}) if is_limited else []
    ordinary = np.setdiff1d(np.arange(1, count), special)
    groups: list[Items] = [*special, ordinary] if len(ordinary) else [*special]
    for positions in groups:
        stencil = _Stencil(faces, positions, ratios, on_boundaries, is_limited)
        for tracer in ratios:
            for process, flux in stencil.fluxes(tracer).items():
                yield faces.source_term(process, tracer, flux, positions - 1, -1)
                yield faces.source_term(process, tracer, flux, positions, 1)


class _Stencil:
    """The faces at some positions in every line, and the cells around them."""

    def __init__(
        self,
        faces: Faces,
        positions: Items,
        ratios: Ratios,
        on_boundaries: Sequence[Ratios],
        is_limited: bool,
    ) -> None:
        self._faces, self._positions, self._is_limited = faces, positions, is_limited
        self._ratios, self._on_boundaries = ratios, on_boundaries
        self._ratios_at = cache(self._gather)

    def _gather(self, offset: int) -> Ratios:
        """Return the ratios in the cells at an offset: -1 is before the faces, and 0 after."""
        cell = self._positions + offset
        if np.ndim(cell) == 0 and not 0 <= cell < self._faces.axis.count:
            return self._on_boundaries[0 if cell < 0 else 1]
        values = take_all(list(self._ratios.values()), self._faces.cells_at(cell))
        return dict(zip(self._ratios, values, strict=True))

    def fluxes(self, tracer: Tracer) -> dict[str, Node]:
        faces, numbers, fluxes = self._faces, self._faces.faces_at(self._positions), {}
        if conductance := faces.conductance(tracer):
            difference = self._ratios_at(-1)[tracer] - self._ratios_at(0)[tracer]
            fluxes["diffusion"] = take(conductance, numbers) * difference
        if flow := faces.flow(tracer.fluid):
            flow = take(flow, numbers)
            if direction := faces.coefficients.direction:
                on_faces = self._upwind(tracer, direction)
            else:
                on_faces = where(flow > 0, self._upwind(tracer, 1), self._upwind(tracer, -1))
            fluxes["advection"] = flow * on_faces
        return fluxes

    def _upwind(self, tracer: Tracer, direction: int) -> Node:
        """Return r_face for flow in this direction."""
        axis, own = self._faces.axis, -1 if direction > 0 else 0
        upwind = self._ratios_at(own)[tracer]
        if not self._is_limited:
            return upwind
        cell = self._positions + own

        def across_cell(offset: int) -> Node:
            """Return the cell's width times the slope, along the flow, to one neighbour."""
            distance = np.abs(axis.points[cell + 1 + offset] - axis.points[cell + 1])
            scaling = np.tile(axis.widths[cell] / distance, len(self._faces.cell_numbers))
            difference = (self._ratios_at(own + offset)[tracer] - upwind) * (offset * direction)
            return difference * per_item(scaling)

        return upwind + limited_slope(across_cell(-direction), across_cell(direction), upwind) / 2
