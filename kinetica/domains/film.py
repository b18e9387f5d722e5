"""A liquid film on growing ice.

z is the height above the ice, which grows at the speed v, so the liquid flows down:

    dc/dt = d/dz (D dc/dz + v c) + sources.

The ice takes up k v c at z = 0, where k is the distribution coefficient. The water that arrives at
the top is pure. Reference: Burton, Prim and Slichter (1953), J. Chem. Phys. 21, 1987-1991.
"""

from collections.abc import Iterator
from functools import partial

from kinetica.chemistry.cells import Cells, Medium
from kinetica.diagnostics import Code, Diagnostic
from kinetica.discretization.boundary_conditions import RobinCondition
from kinetica.discretization.domain import Domain, Evaluate, Transport
from kinetica.discretization.finite_volume import TransportCoefficients
from kinetica.discretization.tracers import (
    Fluid,
    Tracer,
    entry_for,
    required_diffusivity,
    tracers_in,
    uniform_density,
)
from kinetica.discretization.transport import discretize_transport
from kinetica.lowering.scope import Scope
from kinetica.mechanism.mechanism import GAS
from kinetica.mechanism.phases import involves_liquid
from kinetica.spec.domains import FilmSpec
from kinetica.symbolic.graph import ONE, ZERO


class Film(Domain[FilmSpec]):
    """A film of liquid, whose flux() is out of the top."""

    surface_sides = ("top",)

    def bulk_medium(self, scope: Scope) -> Medium:
        return Medium(gas=ZERO, liquid=ONE)

    def transport(self, cells: Cells) -> Transport:
        spec, growth = self.spec, self.scope.non_negative(self.spec.growth, "the growth")

        def frozen_in(side: str, tracer: Tracer) -> RobinCondition:
            given = entry_for(spec.distribution, tracer, cells)
            if given is None or side == "top":
                return RobinCondition()
            distribution = self.scope.non_negative(given, "the distribution")
            return RobinCondition(deposition_velocity=growth * distribution)

        liquid = Fluid(frozenset(cells.network.liquids), uniform_density, lambda cells: ONE)
        coefficients = TransportCoefficients(
            diffusivity=partial(required_diffusivity, spec.diffusivity, spec.span, cells),
            given=spec.diffusivity,
            speed=lambda scope: -growth,
            direction=-1,
        )
        tracers = tracers_in(cells, [liquid], spec)
        return discretize_transport(
            self, cells, tracers, [coefficients], frozen_in, conserves_fluid=True
        )

    def warnings(self, cells: Cells, evaluate: Evaluate) -> Iterator[Diagnostic]:
        """Yield a warning for each gas that is made in the film but cannot dissolve in it."""
        network = cells.network
        trapped = {
            key
            for component in cells.rows
            if not any(map(network.is_liquid, network.phases_of(component.members)))
            for key in component.members
            if network.species[key].phase == GAS
        }
        for process in network.processes:
            is_two_way = process.kind != "kinetic" or process.reaction.arrow == "<->"
            if is_two_way and involves_liquid(network.mechanism, process.reaction):
                trapped -= process.changes.keys()
        for process in network.processes:
            for key in [key for key in process.products if key in trapped]:
                trapped.remove(key)
                yield Diagnostic(
                    f"{key} has no dissolved form, and a film holds no air, so it cannot leave "
                    "and its concentration has no meaning",
                    process.reaction.span,
                    f"put it in equilibrium with a solute, or remove it with 'fixed: {{{key}: 0}}'",
                    "warning",
                    code=Code.UNRELIABLE_RESULT,
                )
