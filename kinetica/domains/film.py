"""A liquid film on growing ice. z is the height above the ice, so the liquid flows down."""

from kinetica.case.schema import geometry
from kinetica.chemistry.cells import Cells, Medium
from kinetica.diagnostics import refuse
from kinetica.discretization.boundary_conditions import Uptake, connect
from kinetica.discretization.domain import Domain, Transport
from kinetica.discretization.finite_volume import TransportCoefficients
from kinetica.discretization.grid import make_axis
from kinetica.discretization.tracers import Fluid, Tracer, entry_for, required_entry, tracers
from kinetica.lowering.scope import Scope
from kinetica.mechanism.mechanism import GAS
from kinetica.symbolic.graph import ONE, ZERO, Node


class Film(Domain):
    surface = ("top",)

    def __init__(self, scope: Scope, spec: geometry.FilmSection) -> None:
        super().__init__(scope)
        self.spec = spec
        thickness = scope(spec.thickness) if spec.thickness else None
        self.axes = (make_axis("z", scope, spec, ZERO, thickness, "thickness", (200, 10.0)),)

    def medium(self, scope: Scope) -> Medium:
        return Medium(gas=ZERO, liquid=ONE)

    def _check_contents(self) -> None:
        file, species = self.case.file, self.case.mechanism.species
        for name, phase in file.phases.items():
            if size := phase.water or phase.volume:
                raise refuse(f"'{name}' fills the film", size.span, "remove this")
        # An amount of a gas would be multiplied by a volume of zero, and so be lost.
        for name in (*file.initial, *file.emissions):
            if name in species and species[name].phase == GAS:
                remedy = "give its solute a molarity, or hold the gas under 'boundaries.top'"
                raise refuse(f"a film holds no air for {name} to be in", name.span, remedy)

    def connect(self, cells: Cells) -> Transport:
        self._check_contents()
        spec, growth = self.spec, self.scope.positive(self.spec.growth, "the growth", or_zero=True)

        def diffusivity(tracer: Tracer, scope: Scope) -> Node:
            given = required_entry(spec.diffusivity, tracer, cells)
            return scope.positive(given, "a diffusivity", or_zero=True)

        def frozen_in(side: str, tracer: Tracer) -> Uptake:
            """The water that arrives at the top is pure."""
            kept = entry_for(spec.distribution, tracer, cells)
            if kept is None or side == "top":
                return Uptake(ZERO)
            return Uptake(growth * self.scope.positive(kept, "the distribution", or_zero=True))

        liquids = frozenset(filter(cells.network.is_liquid, cells.network.phases))
        moving = tracers(cells, [Fluid(liquids, lambda scope: ONE, lambda cells: ONE)], spec)
        passage = TransportCoefficients(diffusivity, lambda scope: -growth, direction=-1)
        return connect(self, cells, moving, [passage], frozen_in, conserves_fluid=True)
