"""A column of air, mixed by eddies and perhaps lifted by a wind."""

from kinetica.case.schema import geometry
from kinetica.chemistry.cells import Cells
from kinetica.discretization.boundary_conditions import Inflow, connect
from kinetica.discretization.domain import Domain, Transport
from kinetica.discretization.finite_volume import TransportCoefficients
from kinetica.discretization.grid import make_axis
from kinetica.discretization.tracers import Tracer, air_and_water, required_entry, tracers
from kinetica.lowering.scope import Scope
from kinetica.symbolic.graph import ZERO, Node


class Column(Domain):
    surface, surface_sign = ("bottom",), -1

    def __init__(self, scope: Scope, spec: geometry.ColumnSection) -> None:
        super().__init__(scope)
        self.spec = spec
        height = scope(spec.height) if spec.height else None
        self.axes = (make_axis("z", scope, spec, scope(spec.bottom), height, "height"),)

    def connect(self, cells: Cells) -> Transport:
        spec = self.spec

        def diffusivity(tracer: Tracer, scope: Scope) -> Node:
            given = required_entry(spec.diffusivity, tracer, cells)
            return scope.positive(given, "a diffusivity", or_zero=True)

        def unstated(side: str, tracer: Tracer) -> Inflow | None:
            return Inflow(ZERO) if tracer.fluid.fall_speed else None  # no rain from above

        wind = spec.wind
        passage = TransportCoefficients(diffusivity, (lambda scope: scope(wind)) if wind else None)
        return connect(self, cells, tracers(cells, air_and_water(cells), spec), [passage], unstated)
