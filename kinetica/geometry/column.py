"""A column of air, mixed by eddies and perhaps lifted by a wind."""

from kinetica.cases import geometries
from kinetica.geometry.boundaries import Inflow, connect
from kinetica.geometry.carriers import Cargo, air_and_water, cargoes, required_entry
from kinetica.geometry.domain import Domain, Transport
from kinetica.geometry.grid import make_axis
from kinetica.geometry.transport import Passage
from kinetica.physics.cells import Cells
from kinetica.physics.scope import Scope
from kinetica.symbolic.graph import ZERO, Node


class Column(Domain):
    surface, surface_sign = ("bottom",), -1

    def __init__(self, scope: Scope, spec: geometries.Column) -> None:
        super().__init__(scope)
        self.spec = spec
        height = scope(spec.height) if spec.height else None
        self.axes = (make_axis("z", scope, spec, scope(spec.bottom), height, "height"),)

    def connect(self, cells: Cells) -> Transport:
        spec = self.spec

        def diffusivity(cargo: Cargo, scope: Scope) -> Node:
            given = required_entry(spec.diffusivity, cargo, cells)
            return scope.positive(given, "a diffusivity", or_zero=True)

        def unstated(side: str, cargo: Cargo) -> Inflow | None:
            return Inflow(ZERO) if cargo.fluid.fall_speed else None  # no rain from above

        wind = spec.wind
        passage = Passage(diffusivity, (lambda scope: scope(wind)) if wind else None)
        return connect(self, cells, cargoes(cells, air_and_water(cells), spec), [passage], unstated)
