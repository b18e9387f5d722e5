"""A layered snowpack: gases move through its pores, and its liquid and ice stay in place."""

import math

from kinetica.case.schema import geometry
from kinetica.chemistry.cells import WATER_DENSITY, Cells, Medium
from kinetica.chemistry.source_terms import ATMOSPHERE, molecular_mass
from kinetica.chemistry.state_layout import StateLayout, Unknowns
from kinetica.constants import AVOGADRO
from kinetica.diagnostics import refuse
from kinetica.discretization.boundary_conditions import connect
from kinetica.discretization.domain import Domain, Transport
from kinetica.discretization.finite_volume import TransportCoefficients
from kinetica.discretization.grid import make_axis, per_item
from kinetica.discretization.tracers import Fluid, Tracer, entry_for, tracers
from kinetica.lowering.scope import Scope, maximum, minimum
from kinetica.mechanism.mechanism import GAS
from kinetica.symbolic.graph import ZERO, Node, apply, total

_AIR_MASS, _WATER_MASS = 28.965 / AVOGADRO, 18.015 / AVOGADRO  # g
_MELTING_POINT = 273.15
_FUSION_TEMPERATURE = 6009.5 / 8.314462618  # the enthalpy of fusion over the gas constant
_WATER_MOLARITY = 1000 / 18.015
_VAPOUR_DIFFUSIVITY = 0.2178  # cm2/s at 273.15 K and 1 atm (Massman 1998, unverified)
_GRID = 150, 1000.0  # cells and stretch: in a metre of snow the first is 0.05 mm thick


class Snowpack(Domain):
    surface = ("top", "sideways")  # air that the wind pumps in comes out again nearby

    def __init__(self, scope: Scope, spec: geometry.SnowpackSection) -> None:
        super().__init__(scope)
        self.spec, self._span = spec, self.case.tree["geometry"].span
        thickness = scope(spec.thickness) if spec.thickness else None
        self.axes = (make_axis("depth", scope, spec, ZERO, thickness, "thickness", _GRID),)
        if spec.edges and self.axes[0].origin is not ZERO:
            raise refuse("a snowpack starts at the surface", spec.edges[0].span, "start with 0")
        if spec.grain_radius and spec.specific_surface_area:
            raise refuse(
                "the grains' size is given twice", self._span, "keep the radius or the area"
            )
        scope.context.names.update(
            snow_density=lambda scope: scope.positive(spec.density, "the density of the snow"),
            porosity=lambda scope: self.medium(scope).gas,
            darcy_speed=self._darcy_speed,
        )

    def medium(self, scope: Scope) -> Medium:
        spec = self.spec
        density = scope.positive(spec.density, "the density of the snow")
        ice = scope.positive(spec.ice_density, "the density of ice")
        wet = self._liquid_fraction(scope)
        liquid = wet * density / WATER_DENSITY
        pores = 1 - liquid - (1 - wet) * density / ice
        scope.context.require(
            pores > 0, "snow this dense has no pores", spec.density.span, "check the unit"
        )
        area = radius = None
        if spec.grain_radius:
            radius = scope.positive(spec.grain_radius, "the radius")
            area = 3 * density / (ice * radius)
        elif spec.specific_surface_area:
            specific = scope.positive(spec.specific_surface_area, "the specific surface area")
            area, radius = specific * density, 3 / (ice * specific)
        return Medium(
            pores, liquid if spec.liquid_fraction else None, area, radius, density / WATER_DENSITY
        )

    def make_cells(self, contents: StateLayout, unknowns: Unknowns) -> Cells:
        spec = self.spec
        for phase in contents.network.phases.values():
            own = phase.spec
            if own.water or own.volume or own.area or own.collects:
                continue
            if phase.kind == "liquid" and not spec.liquid_fraction:
                remedy = "add 'liquid_fraction: 0.01', or 'liquid_fraction: {solutes: 5 uM}'"
            elif phase.kind != "liquid" and not (spec.grain_radius or spec.specific_surface_area):
                remedy = "add 'specific_surface_area: 30 m2/kg', or 'grain_radius: 0.1 mm'"
            else:
                continue
            raise refuse(f"the snow must say how much '{phase.name}' there is", self._span, remedy)
        return super().make_cells(contents, unknowns)

    def _liquid_fraction(self, scope: Scope) -> Node:
        given = self.spec.liquid_fraction
        if given is None:
            return ZERO
        if given.value is not None and given.solutes is None:
            fraction = scope.positive(given.value, "the liquid fraction", or_zero=True)
            scope.context.require(
                fraction < 1, "the liquid fraction must be below 1", given.value.span
            )
            return fraction
        if given.solutes is None or given.value is not None:
            raise refuse("the liquid fraction needs a value or 'solutes'", self._span, "give one")
        # All the solutes are in an ideal brine, which is just strong enough not to freeze.
        cooling = 1 / scope.name("T", given.solutes.span) - 1 / _MELTING_POINT
        scope.context.require(
            cooling > 0,
            "snow at the melting point has no brine",
            given.solutes.span,
            "give the liquid fraction",
        )
        solutes = scope.positive(given.solutes, "the solutes", or_zero=True)
        brine = _WATER_MOLARITY * (apply("exp", _FUSION_TEMPERATURE * cooling) - 1)
        return minimum(solutes / maximum(brine, 1e-30), 1.0)

    def _darcy_speed(self, scope: Scope) -> Node:
        """Downward, under the wind's pressure on sastrugi (Cunningham and Waddington 1993)."""
        pumping = self.spec.wind_pumping
        if pumping is None:
            return ZERO
        pressure = scope.name("M", pumping.wind.span) * _AIR_MASS * scope(pumping.wind) ** 2
        permeability = scope.positive(pumping.permeability, "the permeability", or_zero=True)
        viscosity = scope.positive(pumping.viscosity, "the viscosity")
        if not pumping.sastrugi:
            remedy = "list one, such as {height: 10 cm, length: 2 m, width: 1 m}"
            raise refuse("the wind needs sastrugi to pump air", pumping.wind.span, remedy)
        weights, speeds = [], []
        for feature in pumping.sastrugi:
            height = scope.positive(feature.height, "the height of sastrugi", or_zero=True)
            length = scope.positive(feature.length, "the length of sastrugi")
            width = scope.positive(feature.width, "the width of sastrugi")
            wavenumber = (length**-2 + width**-2) ** 0.5
            decay = apply("exp", -2 * math.pi * wavenumber * scope.name("depth"))
            weights.append(scope.positive(feature.weight, "a weight", or_zero=True))
            speeds.append(weights[-1] * height / length * wavenumber * decay)
        mean = total(speeds) / (total(weights) + 1e-100)
        return 6 / math.pi * pressure * permeability / viscosity * mean

    def connect(self, cells: Cells) -> Transport:
        spec, species = self.spec, self.case.mechanism.species
        for name in spec.diffusivity:
            if name in species and species[name].phase != GAS:
                raise refuse(f"{name} stays in its layer", name.span, "only gases diffuse in snow")

        def diffusivity(tracer: Tracer, scope: Scope) -> Node:
            given = entry_for(spec.diffusivity, tracer, cells)
            free = (
                scope.positive(given, "a diffusivity", or_zero=True)
                if given
                else self._in_air(tracer, scope)
            )
            tortuosity = scope.positive(spec.tortuosity, "the tortuosity")
            dispersivity = scope.positive(spec.dispersivity, "the dispersivity", or_zero=True)
            molecular = self.medium(scope).gas * free / tortuosity
            return molecular + dispersivity * self._darcy_speed(scope)

        def speed(faces: Scope) -> Node:
            """What reaches the floor leaves sideways too, whatever else crosses the floor."""
            return self._darcy_speed(faces) * per_item(self.axes[0].edges < 1)

        passage = TransportCoefficients(
            diffusivity, speed if spec.wind_pumping else None, direction=1
        )
        return connect(self, cells, tracers(cells, [Fluid(frozenset([GAS]))], spec), [passage])

    def _in_air(self, tracer: Tracer, scope: Scope) -> Node:
        """Water vapour's diffusivity, scaled by Graham's law."""
        mass = molecular_mass(scope, tracer.members[0])
        if mass is None:
            remedy = "give it a 'diffusivity' in the geometry, or a composition in the mechanism"
            raise refuse(f"the diffusivity of {tracer.members[0]} is not known", self._span, remedy)
        warmth = (scope.name("T", self._span) / _MELTING_POINT) ** 1.81
        return (
            _VAPOUR_DIFFUSIVITY
            * (_WATER_MASS / mass) ** 0.5
            * warmth
            * (ATMOSPHERE / scope.name("p", self._span))
        )
