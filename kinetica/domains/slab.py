"""A vertical slab of air in a prescribed flow.

The mixing ratio r = N / M obeys

    dN/dt = d/dx (M Kx dr/dx - M u r) + d/dz (M Kz dr/dz - M w r)
            + r (d(M u)/dx + d(M w)/dz) + sources.

The wind is given directly, or by a stream function with M u = -dpsi/dz and M w = dpsi/dx. If it
does not conserve air, the term in its divergence is what enters or leaves across the slab.

Reference: Brasseur and Jacob (2017), Modeling of Atmospheric Chemistry, chapter 4.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from kinetica.chemistry.cells import Cells
from kinetica.chemistry.initial import initial_amounts
from kinetica.discretization.boundary_conditions import OpenCondition
from kinetica.discretization.domain import Domain, Transport
from kinetica.discretization.finite_volume import TransportCoefficients
from kinetica.discretization.grid import per_item
from kinetica.discretization.tracers import (
    Tracer,
    air_and_precipitation,
    air_density,
    optional_diffusivity,
    tracers_in,
)
from kinetica.discretization.transport import discretize_transport
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Expression
from kinetica.lowering.scope import Scope
from kinetica.spec.domains import SlabSpec
from kinetica.symbolic.graph import ZERO, Node


class Slab(Domain[SlabSpec]):
    """A slab that air enters with its initial composition. flux() is upward, at the ground."""

    surface_sides, surface_sign = ("bottom",), -1

    @property
    def tangent_tolerance_factor(self) -> float:
        # A tangent turns sharply wherever the limiter sets in. In two dimensions that is always
        # somewhere, and to follow each turn takes seven times the steps for the same result.
        return 100.0 if self.spec.limits_slopes else 1.0

    def transport(self, cells: Cells) -> Transport:
        spec, initial = self.spec, initial_amounts(cells)

        def as_at_start(side: str, tracer: Tracer) -> OpenCondition:
            if tracer.fluid.fall_speed:
                return OpenCondition(ZERO)
            return OpenCondition(initial[tracer.component] / air_density(cells.at_start))

        coefficients = [
            TransportCoefficients(
                diffusivity=partial(optional_diffusivity, diffusivity, cells),
                speed=self._wind(number),
                extrapolates=spec.limits_slopes,
            )
            for number, diffusivity in enumerate(spec.diffusivities)
        ]
        tracers = tracers_in(cells, air_and_precipitation(cells), spec)
        conserves_fluid = spec.stream_function is not None
        return discretize_transport(
            self, cells, tracers, coefficients, as_at_start, conserves_fluid
        )

    def _wind(self, number: int) -> Callable[[Scope], Node] | None:
        """Return the wind on the faces across one axis."""
        psi, wind = self.spec.stream_function, self.spec.winds[number]
        if psi is None:
            return (lambda scope: scope(wind)) if wind else None
        flux = self._air_flux(psi, number)
        return lambda scope: flux / scope.name(AIR, psi.span)

    def _air_flux(self, psi: Expression, number: int) -> Node:
        """Return M u or M w from psi at each face's corners, so that no cell gains or loses air."""
        across = self.grid.axes[1 - number]

        def on_faces(values: np.ndarray) -> list[np.ndarray]:
            return self.grid.mesh(lambda axis: values if axis is across else axis.edges)

        first = self.place(*on_faces(across.edges[:-1]))(psi)
        second = self.place(*on_faces(across.edges[1:]))(psi)
        width = across.extent * per_item(on_faces(across.widths)[1 - number])
        return (first - second if across.name == "z" else second - first) / width
