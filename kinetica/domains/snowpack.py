"""A layered snowpack: gases move through its pores, and its liquid and ice stay in place.

Amounts are per volume of snow. With the mixing ratio r of a gas in the pores,

    dN/dt = d/dz (M (theta D / tau + a w) dr/dz) - M w dr/dz + sources,

where z is the depth, theta the porosity, D the diffusivity in free air, tau the tortuosity, a the
dispersivity, and w the Darcy speed of `wind_pumping.py`. Advection is not in flux form because air
that stops descending leaves sideways. Snow of density rho, with a mass fraction f of liquid, has

    theta = 1 - f rho / rho_water - (1 - f) rho / rho_ice.

With `solutes`, the liquid is an ideal brine that is just strong enough not to freeze:

    f = c_melt / c_brine,    c_brine = c_water (exp((L / R) (1 / T - 1 / T_melt)) - 1),

where L is the enthalpy of fusion. Compare Cho et al. (2002), J. Phys. Chem. B 106, 11226-11232.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

from kinetica.chemistry.cells import Cells, Medium
from kinetica.chemistry.masses import molecular_mass
from kinetica.constants import (
    AVOGADRO,
    GAS_CONSTANT,
    ICE_FUSION_ENTHALPY,
    STANDARD_ATMOSPHERE,
    WATER_DENSITY,
    WATER_MOLAR_MASS,
    ZERO_CELSIUS,
)
from kinetica.diagnostics import Code, refuse
from kinetica.discretization.domain import Domain, Transport
from kinetica.discretization.finite_volume import TransportCoefficients
from kinetica.discretization.grid import Grid, per_item
from kinetica.discretization.shells import Shells
from kinetica.discretization.tracers import Fluid, Tracer, optional_diffusivity, tracers_in
from kinetica.discretization.transport import SIDEWAYS, discretize_transport
from kinetica.domains.wind_pumping import darcy_speed
from kinetica.expressions.tree import Expression
from kinetica.lowering.scope import Scope
from kinetica.lowering.subgrid import COEFFICIENT, Lowering, Subgrid
from kinetica.lowering.unresolved import Subject
from kinetica.mechanism.mechanism import GAS
from kinetica.spec.domains import ListedGrid, SnowpackSpec
from kinetica.symbolic.graph import ZERO, Node, apply, maximum, minimum

_WATER_MOLARITY = 1000 * WATER_DENSITY / WATER_MOLAR_MASS
# Water vapour in air at 273.15 K and 1 atm, and the power of T (Massman 1998, unverified).
_VAPOUR_DIFFUSIVITY, _VAPOUR_EXPONENT = 0.2178, 1.81  # cm2/s
_SHARES = {
    "gas": "the porosity",
    "liquid": "the liquid in the snow",
    "area": "the surface area of the snow",
    "melt": "the density of the snow",
}
_NO_PORES, _ROUNDING = "snow this dense has no pores", 1e-12


class Snowpack(Domain[SnowpackSpec]):
    """A snowpack. Its flux() is out of the top, with the pumped air that comes out nearby."""

    surface_sides = ("top", SIDEWAYS)

    def __init__(
        self, spec: SnowpackSpec, grid: Grid, scope: Scope, shells: Shells | None = None
    ) -> None:
        super().__init__(spec, grid, scope, shells)
        given = spec.axes[0].grid
        if isinstance(given, ListedGrid) and grid.axes[0].origin is not ZERO:
            message = "a snowpack starts at the surface"
            raise refuse(message, given.edges[0].span, "start with 0", code=Code.OUT_OF_RANGE)

    @classmethod
    def computed_names(cls, spec: SnowpackSpec) -> Mapping[str, Callable[[Scope], Node]]:
        return {
            "snow_density": partial(_density, spec),
            "porosity": lambda scope: _snow(spec, scope).gas,
            "darcy_speed": partial(darcy_speed, spec.wind_pumping),
        }

    def bulk_medium(self, scope: Scope) -> Medium:
        return _snow(self.spec, scope)

    def medium_shares(self) -> Mapping[str, Lowering]:
        def share(name: str, scope: Scope) -> Node:
            return getattr(self.bulk_medium(scope), name)

        medium = self.bulk_medium(self.place(*self.grid.centres))
        return {name: partial(share, name) for name in _SHARES if getattr(medium, name)}

    def cell_medium(self, centres: Scope, subgrid: Subgrid) -> Medium:
        """Return the mean of the snow in each cell. A crust may be solid, but not a whole cell."""
        span = self.spec.density.span
        means = {
            name: subgrid.mean(centres, lower, Subject(_SHARES[name], self.spec.span), COEFFICIENT)
            for name, lower in subgrid.shares.items()
        }
        centres.context.require(means["gas"] > 0, _NO_PORES, span, "check the unit")
        return replace(self.medium(centres), **means)

    def transport(self, cells: Cells) -> Transport:
        coefficients = TransportCoefficients(
            diffusivity=partial(self._effective_diffusivity, cells),
            given=self.spec.diffusivity,
            speed=self._speed if self.spec.wind_pumping else None,
            direction=1,
        )
        tracers = tracers_in(cells, [Fluid(frozenset([GAS]))], self.spec)
        return discretize_transport(self, cells, tracers, [coefficients])

    def _speed(self, faces: Scope) -> Node:
        """Return w on the faces. It is zero on the floor, so what reaches that leaves sideways."""
        return darcy_speed(self.spec.wind_pumping, faces) * per_item(self.grid.axes[0].edges < 1)

    def _effective_diffusivity(self, cells: Cells, tracer: Tracer, scope: Scope) -> Node:
        spec = self.spec
        in_air = optional_diffusivity(spec.diffusivity, cells, tracer, scope)
        if in_air is None:
            in_air = self._diffusivity_in_air(tracer.members[0], scope)
        tortuosity = scope.positive(spec.tortuosity, "the tortuosity")
        dispersivity = scope.non_negative(spec.dispersivity, "the dispersivity")
        molecular = _snow(spec, scope).gas * in_air / tortuosity
        return molecular + dispersivity * darcy_speed(spec.wind_pumping, scope)

    def _diffusivity_in_air(self, gas: str, scope: Scope) -> Node:
        """Return water vapour's diffusivity, scaled to this gas by Graham's law."""
        span = self.spec.span
        if scope.context.spec.chemistry.masses.likely(gas) is None:
            message = f"the diffusivity of {gas} is not known"
            remedy = "give it a 'diffusivity' in the geometry, a composition, or a 'molar_mass'"
            raise refuse(message, span, remedy, code=Code.MISSING_VALUE)
        by_mass = (WATER_MOLAR_MASS / AVOGADRO / molecular_mass(scope, gas, span)) ** 0.5
        by_temperature = (scope.name("T", span) / ZERO_CELSIUS) ** _VAPOUR_EXPONENT
        by_pressure = STANDARD_ATMOSPHERE / scope.name("p", span)
        return _VAPOUR_DIFFUSIVITY * by_mass * by_temperature * by_pressure


def _density(spec: SnowpackSpec, scope: Scope) -> Node:
    return scope.positive(spec.density, "the density of the snow")


def _snow(spec: SnowpackSpec, scope: Scope) -> Medium:
    density, ice = _density(spec, scope), scope.positive(spec.ice_density, "the density of ice")
    fraction = _liquid_fraction(spec, scope)
    liquid = fraction * density / WATER_DENSITY
    porosity = 1 - liquid - (1 - fraction) * density / ice
    scope.context.require(porosity > -_ROUNDING, _NO_PORES, spec.density.span, "check the unit")
    area = radius = None
    if spec.grain_radius:
        radius = scope.positive(spec.grain_radius, "the radius")
        area = 3 * density / (ice * radius)
    elif spec.specific_surface_area:
        specific = scope.positive(spec.specific_surface_area, "the specific surface area")
        area, radius = specific * density, 3 / (ice * specific)
    is_wet = spec.liquid_fraction or spec.brine_solutes
    return Medium(porosity, liquid if is_wet else None, area, radius, density / WATER_DENSITY)


def _liquid_fraction(spec: SnowpackSpec, scope: Scope) -> Node:
    if spec.brine_solutes:
        return _brine_fraction(spec.brine_solutes, scope)
    if (given := spec.liquid_fraction) is None:
        return ZERO
    fraction = scope.non_negative(given, "the liquid fraction")
    scope.context.require(fraction < 1, "the liquid fraction must be below 1", given.span)
    return fraction


def _brine_fraction(solutes: Expression, scope: Scope) -> Node:
    cooling = 1 / scope.name("T", solutes.span) - 1 / ZERO_CELSIUS
    message = "snow at the melting point has no brine"
    scope.context.require(cooling > 0, message, solutes.span, "give the liquid fraction")
    in_melt = scope.non_negative(solutes, "the solutes")
    in_brine = _WATER_MOLARITY * (apply("exp", ICE_FUSION_ENTHALPY / GAS_CONSTANT * cooling) - 1)
    return minimum(in_melt / maximum(in_brine, 1e-30), 1.0)
