"""Air flowing through packed ice. The inside of the grains is more cells, which hold no air."""

from dataclasses import replace

import numpy as np

from kinetica.cases import geometries
from kinetica.diagnostics import refuse
from kinetica.geometry.boundaries import connect
from kinetica.geometry.carriers import Cargo, Fluid, cargoes, entry_for, required_entry
from kinetica.geometry.domain import Domain, Transport
from kinetica.geometry.grid import make_axis, per_item, stretched
from kinetica.geometry.transport import Passage
from kinetica.mechanism.parts import GAS
from kinetica.physics.cells import Cells, Medium
from kinetica.physics.contents import Contents, Unknowns
from kinetica.physics.processes import Gain
from kinetica.physics.scope import Scope
from kinetica.symbolic.graph import ONE, ZERO, Node, take


class Bed(Domain):
    """Amounts are per volume of the voids. A cell with air also holds the skin of its grains."""

    surface = ("outlet",)

    def __init__(self, scope: Scope, spec: geometries.Bed) -> None:
        super().__init__(scope)
        self.spec = spec
        self.axes = (
            make_axis(
                "x",
                scope,
                spec,
                ZERO,
                scope(spec.length) if spec.length else None,
                "length",
                (50, 1.0),
            ),
        )
        grains, self._shells = spec.grains, 1
        if grains is None:
            return
        given = grains.depth or grains.radius
        if given is None or (grains.depth and grains.radius):
            remedy = "give 'depth' for a half-space, or 'radius' for spheres"
            raise refuse("the grains need one size", self.case.tree["geometry"].span, remedy)
        self._reach, self._shells = (
            scope.positive(given, "the size of the grains"),
            grains.shells + 1,
        )
        # Nodes run from the centre to the surface, where they are closest together.
        self._nodes = 1 - stretched(grains.shells, grains.stretch)[::-1]
        walls = np.r_[0.0, (self._nodes[1:] + self._nodes[:-1]) / 2, 1.0]
        power = 3 if grains.radius else 1
        self._volumes, self._walls = np.diff(walls**power) / power, walls[1:-1] ** (power - 1)

    def _area(self, scope: Scope) -> Node:
        """Of active ice, in a unit volume of the voids."""
        spec = self.spec
        area = scope.positive(spec.area, "the area", or_zero=True) * scope(spec.active_fraction)
        return area / scope.positive(spec.void_volume, "the void volume")

    def medium(self, scope: Scope) -> Medium:
        area, grains = self._area(scope), self.spec.grains
        if grains is None:
            return Medium(area=area)
        return Medium(
            ONE,
            area * self._reach * float(self._volumes[-1]),
            area,
            self._reach if grains.radius else ZERO,
        )

    def _in_shells(self, values: np.ndarray) -> Node:
        return per_item(np.tile(values, self.axes[0].count))

    def shown_cells(self) -> np.ndarray:
        return np.arange(1, self.axes[0].count + 1) * self._shells - 1

    def cell_sizes(self) -> Node:
        return self.axes[0].extent * per_item(np.repeat(self.axes[0].widths, self._shells))

    def make_cells(self, contents: Contents, unknowns: Unknowns) -> Cells:
        if self.spec.grains is None:
            return super().make_cells(contents, unknowns)
        centres = np.repeat(self.axes[0].centres, self._shells)
        place = self.place(centres)
        has_air, area = (
            self._in_shells(np.arange(self._shells) == self._shells - 1),
            self._area(place),
        )
        inside = area * self._reach * self._in_shells(self._volumes)
        medium = replace(self.medium(place), gas=has_air, liquid=inside, area=area * has_air)
        return Cells(contents, unknowns, place, medium, 1 + np.arange(len(centres)))

    def connect(self, cells: Cells) -> Transport:
        spec = self.spec

        def dispersion(cargo: Cargo, scope: Scope) -> Node | None:
            given = entry_for(spec.diffusivity, cargo, cells)
            return scope.positive(given, "a diffusivity", or_zero=True) if given else None

        def speed(scope: Scope) -> Node:
            flow = scope.positive(spec.flow, "the flow", or_zero=True)
            return flow * self.axes[0].extent / scope(spec.void_volume)

        moving = cargoes(cells, [Fluid(frozenset([GAS]))], spec)
        passage = Passage(dispersion, speed, direction=1)
        transport = connect(self, cells, moving, [passage], conserves_fluid=True)
        if spec.grains:
            transport.gains += self._into_grains(cells, spec.grains)
        return transport

    def _into_grains(self, cells: Cells, grains: geometries.Grains) -> list[Gain]:
        liquids = [name for name in cells.network.phases if cells.network.is_liquid(name)]
        inner = np.flatnonzero(np.arange(cells.length) % self._shells < self._shells - 1)
        openings = self._in_shells(self._walls / np.diff(self._nodes)) / self._reach
        fluids = [
            Fluid(frozenset([name]), lambda scope: ONE, lambda c, name=name: c.size(name))
            for name in liquids
        ]  # type: ignore[misc]
        gains = []
        for cargo in cargoes(cells, fluids, self.spec):
            given = cells.place.positive(
                required_entry(grains.diffusivity, cargo, cells), "a diffusivity", or_zero=True
            )
            conductance, ratio = (
                take(given * self._area(cells.place), inner) * openings,
                cargo.ratio(cells),
            )
            outward = conductance * (take(ratio, inner) - take(ratio, inner + 1))
            for sign, shells in ((-1, inner), (1, inner + 1)):
                gains.append(Gain("diffusion in grains", {cargo.pool.name: sign}, outward, shells))
        return gains
