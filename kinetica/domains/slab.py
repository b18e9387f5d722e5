"""A vertical slab of air in a prescribed flow."""

from collections.abc import Callable, Mapping

import numpy as np

from kinetica.case.schema import geometry
from kinetica.chemistry.cells import Cells
from kinetica.chemistry.initial import initial_amounts
from kinetica.diagnostics import refuse
from kinetica.discretization.boundary_conditions import Inflow, connect
from kinetica.discretization.domain import Domain, Transport
from kinetica.discretization.finite_volume import TransportCoefficients
from kinetica.discretization.grid import Axis, make_axis, per_item
from kinetica.discretization.tracers import Tracer, air_and_water, air_density, entry_for, tracers
from kinetica.expressions.tree import Expression
from kinetica.io.yaml.tree import Text
from kinetica.lowering.scope import Scope
from kinetica.symbolic.graph import ZERO, Node


class Slab(Domain):
    surface, surface_sign = ("bottom",), -1

    def __init__(self, scope: Scope, spec: geometry.SlabSection) -> None:
        super().__init__(scope)
        self.spec = spec
        if spec.advection == "limited":
            # A tangent turns sharply wherever the limiter sets in. In two dimensions that is always
            # somewhere, and to follow each turn takes seven times the steps for the same result.
            self.tangent_tolerance_factor = 100.0
        self.axes = self._axis("x", spec.x), self._axis("z", spec.z)
        if spec.stream_function and (spec.u or spec.w):
            remedy = "keep 'stream_function', or 'u' and 'w'"
            raise refuse("the flow is given twice", spec.stream_function.span, remedy)

    def _axis(self, name: str, spec: geometry.AxisSection) -> Axis:
        start = self.scope(spec.start)
        extent = self.scope(spec.end) - start if spec.end else None
        return make_axis(name, self.scope, spec, start, extent, "end", (40, 1.0))

    def _from_stream_function(self, psi: Expression, along: Axis) -> Callable[[Scope], Node]:
        """Differenced between the corners of each face, so that no cell gains or loses air."""
        (across,) = (axis for axis in self.axes if axis is not along)

        def on_faces(values: np.ndarray) -> list[np.ndarray]:
            return self.spread(lambda axis: values if axis is across else axis.edges)

        first, second = (
            self.place(*on_faces(e))(psi) for e in (across.edges[:-1], across.edges[1:])
        )
        width = across.extent * per_item(on_faces(across.widths)[self.axes.index(across)])
        flux = (first - second if along.name == "x" else second - first) / width
        return lambda scope: flux / scope.name("M", psi.span)

    def connect(self, cells: Cells) -> Transport:
        spec = self.spec

        def passage(
            axis: Axis, table: Mapping[Text, Expression], wind: Expression | None
        ) -> TransportCoefficients:
            def diffusivity(tracer: Tracer, scope: Scope) -> Node | None:
                given = entry_for(table, tracer, cells)
                return scope.positive(given, "a diffusivity", or_zero=True) if given else None

            speed = (lambda scope: scope(wind)) if wind else None
            if spec.stream_function:
                speed = self._from_stream_function(spec.stream_function, axis)
            return TransportCoefficients(
                diffusivity, speed, extrapolates=spec.advection == "limited"
            )

        start = cells.place.with_values(t=cells.contents.start)
        initial = initial_amounts(cells, start)

        def as_at_start(side: str, tracer: Tracer) -> Inflow:
            if tracer.fluid.fall_speed:
                return Inflow(ZERO)
            return Inflow(initial[tracer.component] / air_density(start))

        passages = [
            passage(self.axes[0], spec.horizontal_diffusivity, spec.u),
            passage(self.axes[1], spec.vertical_diffusivity, spec.w),
        ]
        moving = tracers(cells, air_and_water(cells), spec)
        return connect(self, cells, moving, passages, as_at_start, bool(spec.stream_function))
