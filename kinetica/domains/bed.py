"""Air flowing through packed ice. The inside of the grains is more cells, which hold no air."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from kinetica.case.schema import geometry
from kinetica.chemistry.cells import Cells, Constraint, Medium
from kinetica.chemistry.components import Component
from kinetica.chemistry.source_terms import SourceTerm
from kinetica.chemistry.state_layout import StateLayout, Unknowns
from kinetica.diagnostics import refuse
from kinetica.discretization.boundary_conditions import Inflow, connect
from kinetica.discretization.domain import Domain, Transport
from kinetica.discretization.finite_volume import TransportCoefficients
from kinetica.discretization.grid import check_cell_count, make_axis, per_item, stretched
from kinetica.discretization.tracers import Fluid, Tracer, entry_for, required_entry, tracers
from kinetica.lowering.scope import Scope, maximum
from kinetica.lowering.timeline import make_timeline
from kinetica.mechanism.mechanism import GAS
from kinetica.symbolic.graph import ONE, ZERO, Node, Stage, apply, take

# A wall this many diffusion lengths deep changes the uptake of a half-space by 1e-10.
_HALF_SPACE = 5.0
_LEAST_SPREAD = 1e-20  # cm2, for ice in which nothing diffuses


class Bed(Domain):
    """Amounts are per volume of the voids. A cell with air also holds the skin of its grains."""

    surface = ("outlet",)

    def __init__(self, scope: Scope, spec: geometry.BedSection) -> None:
        super().__init__(scope)
        self.spec, self._shells = spec, 1
        length = scope(spec.length) if spec.length else None
        self.axes = (make_axis("x", scope, spec, ZERO, length, "length", (50, 1.0)),)
        self._void_volume = self._lasting(spec.void_volume, "the void volume")
        if grains := spec.grains:
            self._reach, self._shells = self._reach_of(grains), grains.shells + 1
            check_cell_count(self._shells * self.axes[0].count, scope)
            self._nodes, walls = _nodes_and_walls(grains)
            power = 3 if grains.radius else 1
            self._volumes, self._walls = np.diff(walls**power) / power, walls[1:-1] ** (power - 1)

    def _lasting(self, size: geometry.Length, what: str) -> Node:
        node = self.place(self.axes[0].centres).positive(size, what)
        if node.stage > Stage.INPUT or node.length:
            raise refuse(f"{what} cannot change in time or along the bed", size.span)
        return node

    def _reach_of(self, grains: geometry.GrainsSection) -> Node:
        """How far it is from the surface of the ice to its innermost point."""
        if grains.depth and grains.radius:
            remedy = "keep 'depth' for flat ice, or 'radius' for spheres"
            raise refuse("the size of the grains is given twice", grains.radius.span, remedy)
        if given := grains.depth or grains.radius:
            return self._lasting(given, "the size of the grains")
        places = [self.place(np.array(along)) for along in np.linspace(0, 1, 5)]
        fastest = maximum(0.0, *(at(d) for at in places for d in grains.diffusivity.values()))
        times = make_timeline(self.scope.context).times
        if self.case.file.time is None or fastest.stage > Stage.INPUT:
            raise refuse(
                "a half-space needs a run that ends, and diffusivities that are constant in time",
                self.case.tree["geometry"].span,
                "give the grains a 'depth' or a 'radius'",
            )
        duration = times[times.size - 1] - times[0]
        return _HALF_SPACE * (fastest * duration + _LEAST_SPREAD) ** 0.5

    def _area(self, scope: Scope) -> Node:
        """Of active ice, in a unit volume of the voids."""
        area = scope.positive(self.spec.area, "the area", or_zero=True)
        given = self.spec.active_fraction
        active = scope.positive(given, "the active fraction", or_zero=True)
        is_possible = apply("less_equal", active, ONE)
        scope.context.require(is_possible, "the active fraction must not be above 1", given.span)
        return area * active / self._void_volume

    def medium(self, scope: Scope) -> Medium:
        area, grains = self._area(scope), self.spec.grains
        if grains is None:
            return Medium(area=area)
        skin = area * self._reach * float(self._volumes[-1])
        return Medium(ONE, skin, area, self._reach if grains.radius else ZERO)

    def _in_shells(self, values: np.ndarray) -> Node:
        return per_item(np.tile(values, self.axes[0].count))

    def shown_cells(self) -> np.ndarray:
        return np.arange(1, self.axes[0].count + 1) * self._shells - 1

    def cell_sizes(self) -> Node:
        return self.axes[0].extent * per_item(np.repeat(self.axes[0].widths, self._shells))

    def make_cells(self, contents: StateLayout, unknowns: Unknowns) -> Cells:
        if self.spec.grains is None:
            return super().make_cells(contents, unknowns)
        self._check_ice(contents)
        centres = np.repeat(self.axes[0].centres, self._shells)
        place = self.place(centres)
        area = self._area(place)
        has_air = self._in_shells(np.arange(self._shells) == self._shells - 1)
        inside = area * self._reach * self._in_shells(self._volumes)
        medium = replace(self.medium(place), gas=has_air, liquid=inside, area=area * has_air)
        return Cells(contents, unknowns, place, medium, 1 + np.arange(len(centres)))

    def _check_ice(self, contents: StateLayout) -> None:
        liquids = [p for p in contents.network.phases.values() if p.kind == "liquid"]
        if len(liquids) != 1:
            raise refuse(
                f"the inside of the grains is one liquid phase, and there are {len(liquids)}",
                self.case.tree["geometry"].span,
                "declare one, as in 'phase ice: liquid', or remove 'grains'",
            )
        (ice,) = liquids
        if size := ice.spec.water or ice.spec.volume or ice.spec.radius:
            raise refuse(f"the grains decide the size of '{ice.name}'", size.span, "remove this")

    def end_cell(self, cells: Cells, is_last: bool, holds: Mapping[Component, Constraint]) -> Cells:
        """An end has no grains of its own, so its solutes are those of the nearest skin."""
        nearest = int(self.shown_cells()[-1 if is_last else 0])

        def as_nearest(key: str, end: Cells) -> Node:
            ice = cells.network.members[key].phase
            return take(cells.concentration(key), nearest) * end.capacity(ice)

        solutes = {
            component: Constraint((component.name,), partial(as_nearest, component.name))
            for component in cells.rows
            if self.spec.grains
            and cells.network.is_liquid(cells.network.members[component.name].phase)
        }
        return super().end_cell(cells, is_last, {**solutes, **holds})

    def connect(self, cells: Cells) -> Transport:
        spec = self.spec

        def dispersion(tracer: Tracer, scope: Scope) -> Node | None:
            given = entry_for(spec.diffusivity, tracer, cells)
            return scope.positive(given, "a diffusivity", or_zero=True) if given else None

        def speed(scope: Scope) -> Node:
            flow = scope.positive(spec.flow, "the flow", or_zero=True)
            if flow.length:
                raise refuse("the flow must be the same all along the bed", spec.flow.span)
            return flow * self.axes[0].extent / self._void_volume

        moving = tracers(cells, [Fluid(frozenset([GAS]))], spec)
        passage = TransportCoefficients(dispersion, speed, direction=1)
        transport = connect(self, cells, moving, [passage], _clean_inlet, conserves_fluid=True)
        if spec.grains:
            transport.gains += self._into_grains(cells, spec.grains)
        return transport

    def _into_grains(self, cells: Cells, grains: geometry.GrainsSection) -> list[SourceTerm]:
        (ice,) = filter(cells.network.is_liquid, cells.network.phases)
        fluid = Fluid(frozenset([ice]), lambda scope: ONE, lambda cells: cells.size(ice))
        inner = np.flatnonzero(np.arange(cells.length) % self._shells < self._shells - 1)
        openings = self._in_shells(self._walls / np.diff(self._nodes)) / self._reach
        gains = []
        for tracer in tracers(cells, [fluid], self.spec):
            given = required_entry(grains.diffusivity, tracer, cells)
            diffusivity = cells.place.positive(given, "a diffusivity", or_zero=True)
            conductance = take(diffusivity * self._area(cells.place), inner) * openings
            ratio = tracer.ratio(cells)
            outward = conductance * (take(ratio, inner) - take(ratio, inner + 1))
            for sign, shells in ((-1, inner), (1, inner + 1)):
                gains.append(
                    SourceTerm(
                        "diffusion in grains", {tracer.component.name: sign}, outward, shells
                    )
                )
        return gains


def _nodes_and_walls(grains: geometry.GrainsSection) -> tuple[np.ndarray, np.ndarray]:
    """From the centre to the surface, where the nodes are closest together.

    A wall divides the gap between two nodes in the same progression as the gaps grow. The errors
    of neighbouring shells in the uptake of a half-space then cancel, so that few shells suffice.
    """
    nodes = 1 - stretched(grains.shells, grains.stretch)[::-1]
    growth = grains.stretch ** (1 / max(grains.shells - 1, 1))
    return nodes, np.r_[0.0, nodes[1:] - np.diff(nodes) / (1 + growth**0.5), 1.0]


def _clean_inlet(side: str, tracer: Tracer) -> Inflow | None:
    return Inflow(ZERO) if side == "inlet" else None
