"""A packed bed of ice, through which air flows.

Amounts are per volume of the voids. A gas obeys the equation of plug flow with axial dispersion,

    dN/dt = d/dx (M D dr/dx - M u r) + sources,    u = Q L / V,

where r is its mixing ratio, Q the flow of air, L the bed's length and V the volume of its voids.
Reference: Levenspiel (1999), Chemical Reaction Engineering, 3rd edition, chapter 13.
"""

from functools import cached_property, partial

from kinetica.chemistry.cells import Cells, Medium
from kinetica.diagnostics import Code, refuse
from kinetica.discretization.boundary_conditions import OpenCondition
from kinetica.discretization.domain import Domain, Transport
from kinetica.discretization.finite_volume import TransportCoefficients
from kinetica.discretization.tracers import Fluid, Tracer, optional_diffusivity, tracers_in
from kinetica.discretization.transport import discretize_transport
from kinetica.lowering.scope import Scope
from kinetica.lowering.subgrid import Subgrid, lowering_of
from kinetica.lowering.unresolved import Subject
from kinetica.mechanism.mechanism import GAS
from kinetica.spec.domains import BedSpec
from kinetica.symbolic.graph import ONE, ZERO, Node, apply


class Bed(Domain[BedSpec]):
    """The voids of a packed bed, whose flux() is through the outlet. `Grain` is the ice."""

    surface_sides = ("outlet",)

    @cached_property
    def _void_volume(self) -> Node:
        return self.grid.uniform_constant(self.scope, self.spec.void_volume, "the void volume")

    def bulk_medium(self, scope: Scope) -> Medium:
        area, given = scope.non_negative(self.spec.area, "the area"), self.spec.active_fraction
        active = scope.non_negative(given, "the active fraction")
        is_possible = apply("less_equal", active, ONE)
        message, remedy = "the active fraction must not be above 1", "write 80% as 0.8"
        scope.context.require(is_possible, message, given.span, remedy)
        return Medium(area=area * active / self._void_volume)

    def cell_medium(self, centres: Scope, subgrid: Subgrid) -> Medium:
        spec = self.spec
        for what, given in {
            "the area": spec.area,
            "the active fraction": spec.active_fraction,
        }.items():
            subgrid.check(centres, lowering_of(given), Subject(what, given.span))
        return self.medium(centres)

    def transport(self, cells: Cells) -> Transport:
        given = self.spec.diffusivity
        dispersion = partial(optional_diffusivity, given, cells)
        coefficients = TransportCoefficients(dispersion, given, self._speed, direction=1)
        tracers = tracers_in(cells, [Fluid(frozenset([GAS]))], self.spec)
        return discretize_transport(
            self, cells, tracers, [coefficients], _clean_inlet, conserves_fluid=True
        )

    def _speed(self, scope: Scope) -> Node:
        flow = scope.non_negative(self.spec.flow, "the flow")
        if flow.length:
            message = "the flow must be the same all along the bed"
            remedy = "let it depend on t and on parameters, but not on x"
            raise refuse(message, self.spec.flow.span, remedy, code=Code.NOT_ALLOWED_HERE)
        return flow * self.grid.axes[0].extent / self._void_volume


def _clean_inlet(side: str, tracer: Tracer) -> OpenCondition:
    return OpenCondition(ZERO if side == "inlet" else None)
