"""A column of air, mixed by eddies and perhaps lifted by a wind.

The mixing ratio r = N / M of what floats in the air obeys

    dN/dt = d/dz (M K dr/dz - M w r) + r d(M w)/dz + sources,

with the eddy diffusivity K and the vertical wind w. For a phase that falls, the flux M w r has w
less its fall speed. The term r d(M w)/dz is the air that enters or leaves sideways.

Reference: Brasseur and Jacob (2017), Modeling of Atmospheric Chemistry, chapter 4.
"""

from functools import partial

from kinetica.chemistry.cells import Cells
from kinetica.discretization.boundary_conditions import OpenCondition
from kinetica.discretization.domain import Domain, Transport
from kinetica.discretization.finite_volume import TransportCoefficients
from kinetica.discretization.tracers import (
    Tracer,
    air_and_precipitation,
    required_diffusivity,
    tracers_in,
)
from kinetica.discretization.transport import discretize_transport
from kinetica.spec.domains import ColumnSpec
from kinetica.symbolic.graph import ZERO


class Column(Domain[ColumnSpec]):
    """A column of air, whose flux() is the upward flux at the ground."""

    surface_sides, surface_sign = ("bottom",), -1

    def transport(self, cells: Cells) -> Transport:
        spec, wind = self.spec, self.spec.wind
        coefficients = TransportCoefficients(
            diffusivity=partial(required_diffusivity, spec.diffusivity, spec.span, cells),
            given=spec.diffusivity,
            speed=(lambda scope: scope(wind)) if wind else None,
        )
        tracers = tracers_in(cells, air_and_precipitation(cells), spec)
        return discretize_transport(self, cells, tracers, [coefficients], _no_rain_from_above)


def _no_rain_from_above(side: str, tracer: Tracer) -> OpenCondition:
    return OpenCondition(ZERO if tracer.fluid.fall_speed else None)
