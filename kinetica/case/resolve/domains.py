"""The resolution of a case's geometry and boundaries into domains and interfaces."""

from collections.abc import Mapping
from typing import TypedDict

from kinetica.case.checks import require_known
from kinetica.case.dimensions import CaseChecker
from kinetica.case.mass_units import source_in_molecules
from kinetica.case.resolve.amounts import resolve_amount
from kinetica.case.schema import geometry
from kinetica.diagnostics import Code, Span
from kinetica.expressions.tree import Expression, Number, Sum
from kinetica.frozen import FrozenDict
from kinetica.io.yaml.tree import Text
from kinetica.mechanism.mechanism import GAS
from kinetica.mechanism.phases import kind_of, phase_of
from kinetica.spec.chemistry import Basis, ChemistrySpec
from kinetica.spec.domains import (
    AxisSpec,
    BedSpec,
    BoundarySpec,
    BoxSpec,
    BySpecies,
    ColumnSpec,
    DomainSpec,
    FilmSpec,
    GrainSpec,
    GrainSurfaceSpec,
    ListedGrid,
    Sastrugi,
    SlabSpec,
    SnowpackSpec,
    StretchedGrid,
    WindPumping,
)

_ZERO = Number(0.0)
# The number of cells and the stretch, where the case gives none.
_DEFAULT_GRIDS = {
    "column": (100, 1.0),
    "snowpack": (150, 1000.0),  # In a metre of snow the first cell is 0.05 mm thick.
    "bed": (50, 1.0),
    "film": (200, 10.0),
    "slab": (40, 1.0),
}


class _CommonFields(TypedDict):
    """The fields of a `DomainSpec` that every geometry with a grid fills in the same way."""

    name: str
    boundaries: Mapping[str, tuple[BoundarySpec, ...]]
    untransported: Mapping[str, Span | None]
    limits_slopes: bool
    span: Span | None


def resolve_domains(
    checker: CaseChecker, chemistry: ChemistrySpec
) -> tuple[tuple[DomainSpec, ...], tuple[GrainSurfaceSpec, ...]]:
    """Return the domains, with the main one first, and the interfaces between them."""
    section = checker.case.file.geometry
    if isinstance(section, geometry.BoxSection):
        return (BoxSpec(name=section.type),), ()
    resolver = _DomainResolver(checker, chemistry)
    match section:
        case geometry.ColumnSection():
            return (resolver.column(section),), ()
        case geometry.SnowpackSection():
            return (resolver.snowpack(section),), ()
        case geometry.FilmSection():
            return (resolver.film(section),), ()
        case geometry.SlabSection():
            return (resolver.slab(section),), ()
    bed = resolver.bed(section)
    if section.grains is None:
        return (bed,), ()
    grains = resolver.grains(section.grains, bed)
    return (bed, grains), (GrainSurfaceSpec(bed.name, grains.name),)


class _DomainResolver:
    """Resolves the geometries that have a grid, and reports their mistakes to the checker."""

    def __init__(self, checker: CaseChecker, chemistry: ChemistrySpec) -> None:
        self._checker, self._case, self._chemistry = checker, checker.case, chemistry
        self._error = checker.findings.error
        self._span: Span = checker.case.tree["geometry"].span

    def column(self, given: geometry.ColumnSection) -> ColumnSpec:
        return ColumnSpec(
            **self._common(given),
            axes=(self._axis(0, given, given.bottom, given.height, "height"),),
            diffusivity=self._by_species(given.diffusivity),
            wind=given.wind,
        )

    def snowpack(self, given: geometry.SnowpackSection) -> SnowpackSpec:
        self._check_snow(given)
        liquid = given.liquid_fraction
        return SnowpackSpec(
            **self._common(given),
            axes=(self._axis(0, given, _ZERO, given.thickness, "thickness"),),
            density=given.density,
            ice_density=given.ice_density,
            grain_radius=given.grain_radius,
            specific_surface_area=given.specific_surface_area,
            liquid_fraction=liquid.value if liquid else None,
            brine_solutes=liquid.solutes if liquid else None,
            diffusivity=self._by_species(given.diffusivity),
            tortuosity=given.tortuosity,
            dispersivity=given.dispersivity,
            wind_pumping=self._wind_pumping(given.wind_pumping) if given.wind_pumping else None,
        )

    def bed(self, given: geometry.BedSection) -> BedSpec:
        for phase in self._chemistry.phases.values():
            if phase.kind == "liquid" and not phase.has_own_size and not given.grains:
                message = f"the bed must say how much '{phase.name}' there is"
                remedy = (
                    "if it is the inside of the ice, add 'grains: {diffusivity: 1e-16 m2/s}'; "
                    "if it is well mixed, give it a 'water' or a 'volume' under 'phases'"
                )
                self._error(message, self._span, remedy, code=Code.MISSING_VALUE)
        return BedSpec(
            **self._common(given),
            axes=(self._axis(0, given, _ZERO, given.length, "length"),),
            flow=given.flow,
            void_volume=given.void_volume,
            area=given.area,
            active_fraction=given.active_fraction,
            diffusivity=self._by_species(given.diffusivity),
        )

    def grains(self, given: geometry.GrainsSection, host: DomainSpec) -> GrainSpec:
        span = next(key.span for key in self._case.tree["geometry"] if key == "grains")
        if given.depth and given.radius:
            message = "the size of the grains is given twice"
            remedy = "keep 'depth' for flat ice, or 'radius' for spheres"
            self._error(message, given.radius.span, remedy, code=Code.CONFLICT)
        liquids = [phase for phase in self._chemistry.phases.values() if phase.kind == "liquid"]
        if len(liquids) != 1:
            message = f"the inside of the grains is one liquid phase, and there are {len(liquids)}"
            remedy = "declare one, as in 'phase ice: liquid', or remove 'grains'"
            self._error(message, span, remedy, code=Code.CONFLICT)
        elif size := liquids[0].water or liquids[0].volume or liquids[0].radius:
            message = f"the grains decide the size of '{liquids[0].name}'"
            self._error(message, size.span, "remove this", code=Code.CONFLICT)
        # What stays in its cell of the bed still diffuses into the grains, unless it is a solute.
        immobile = {name: at for name, at in host.untransported.items() if self._has_solute(name)}
        return GrainSpec(
            name="grains",
            untransported=FrozenDict(immobile),
            span=span,
            phase=liquids[0].name if liquids else GAS,
            diffusivity=self._by_species(given.diffusivity),
            size=given.depth or given.radius,
            is_spherical=given.radius is not None,
            shells=given.shells,
            stretch=given.stretch,
        )

    def _has_solute(self, name: str) -> bool:
        """Return whether this names a solute, or a family that has one."""
        mechanism, base = self._case.mechanism, name.partition("@")[0]
        family = mechanism.families.get(base)
        names = [term.species for term in family.members] if family else [base]
        return any(kind_of(mechanism, phase_of(mechanism, each)) == "liquid" for each in names)

    def film(self, given: geometry.FilmSection) -> FilmSpec:
        for phase in self._chemistry.phases.values():
            if size := phase.water or phase.volume:
                message = f"'{phase.name}' fills the film"
                self._error(message, size.span, "remove this", code=Code.CONFLICT)
        film = FilmSpec(
            **self._common(given),
            axes=(self._axis(0, given, _ZERO, given.thickness, "thickness"),),
            growth=given.growth,
            diffusivity=self._by_species(given.diffusivity),
            distribution=self._by_species(given.distribution),
        )
        self._check_nothing_is_per_air(film)
        return film

    def _check_nothing_is_per_air(self, film: FilmSpec) -> None:
        """Report the amounts that a film would lose, by multiplying them by its volume of air."""
        file, species, chemistry = self._case.file, self._case.mechanism.species, self._chemistry
        for name in (*file.initial_names, *file.emissions):
            if name in species and species[name].phase == GAS:
                message = f"a film holds no air for {name} to be in"
                remedy = "give its solute a molarity, or hold the gas under 'boundaries.top'"
                self._error(message, name.span, remedy, code=Code.NOT_ALLOWED_HERE)
        for name in filter(self._has_solute, file.emissions):
            message = f"an emission of {name} is per air, and a film holds no air"
            remedy = "make it in a reaction with no reactants, whose rate is in M/s"
            self._error(message, name.span, remedy, code=Code.NOT_ALLOWED_HERE)
        amounts = [*chemistry.initial.items(), *chemistry.fixed.items()]
        amounts += chemistry.dilution.background.items() if chemistry.dilution else ()
        for conditions in film.boundaries.values():
            amounts += [(each.species, each.value) for each in conditions if each.value]
        for key, amount in amounts:
            if amount.basis == Basis.AIR and not amount.is_zero and self._has_solute(key):
                message = f"this amount of {key} is per air, and a film holds no air"
                remedy = "give a solute a molarity, or hold a gas under 'boundaries.top'"
                self._error(message, amount.value.span, remedy, code=Code.NOT_ALLOWED_HERE)

    def slab(self, given: geometry.SlabSection) -> SlabSpec:
        if given.stream_function and (given.u or given.w):
            message, remedy = "the flow is given twice", "keep 'stream_function', or 'u' and 'w'"
            self._error(message, given.stream_function.span, remedy, code=Code.CONFLICT)
        axes = []
        for number, axis in enumerate((given.x, given.z)):
            extent = Sum(((1, axis.end), (-1, axis.start))) if axis.end else None
            axes.append(self._axis(number, axis, axis.start, extent, "end"))
        return SlabSpec(
            **self._common(given),
            axes=tuple(axes),
            stream_function=given.stream_function,
            winds=(given.u, given.w),
            diffusivities=(
                self._by_species(given.horizontal_diffusivity),
                self._by_species(given.vertical_diffusivity),
            ),
        )

    def _common(self, given: geometry.ConnectedSection) -> _CommonFields:
        known = self._case.symbols.concentrations
        findings = self._checker.findings
        require_known(findings, given.untransported, known, "a species of the mechanism")
        boundaries = {
            str(side): tuple(self._boundary(*entry) for entry in conditions.items())
            for side, conditions in self._case.file.boundaries.items()
        }
        return _CommonFields(
            name=self._case.file.geometry.type,
            boundaries=FrozenDict(boundaries),
            untransported=FrozenDict({str(name): name.span for name in given.untransported}),
            limits_slopes=given.advection == "limited",
            span=self._span,
        )

    def _boundary(self, name: Text, given: geometry.ConditionSection) -> BoundarySpec:
        value = resolve_amount(self._checker, name, given.value) if given.value else None
        flux = source_in_molecules(self._checker, name, given.flux) if given.flux else None
        return BoundarySpec(str(name), value, flux, given.deposition, name.span)

    def _axis(
        self,
        number: int,
        given: geometry.GridSection,
        origin: Expression,
        extent: Expression | None,
        extent_key: str,
    ) -> AxisSpec:
        section = self._case.file.geometry
        name = section.coordinates[number]
        sides = section.sides[2 * number], section.sides[2 * number + 1]
        is_listed = given.edges is not None
        if is_listed == (extent is not None) or (given.edges and (given.cells or given.stretch)):
            message = f"the grid along {name} must be given in one way"
            remedy = f"give '{extent_key}' with 'cells' and perhaps 'stretch', or else only 'edges'"
            self._error(message, self._span, remedy, code=Code.CONFLICT)
        if extent is None:
            return AxisSpec(name, sides, ListedGrid(tuple(given.edges or ())))
        default_cells, default_stretch = _DEFAULT_GRIDS[section.type]
        cells, stretch = given.cells or default_cells, given.stretch or default_stretch
        return AxisSpec(name, sides, StretchedGrid(origin, extent, cells, stretch, extent_key))

    def _by_species(self, given: Mapping[Text, Expression]) -> BySpecies:
        known = [*self._case.mechanism.species, "default"]
        require_known(self._checker.findings, given, known, "a species of the mechanism")
        listed = {str(name): value for name, value in given.items()}
        default = listed.pop("default", None)
        return BySpecies(FrozenDict(listed), default)

    def _wind_pumping(self, given: geometry.WindPumpingSection) -> WindPumping:
        if not given.sastrugi:
            message = "the wind needs sastrugi to pump air"
            remedy = "list one, such as {height: 10 cm, length: 2 m, width: 1 m}"
            self._error(message, given.wind.span, remedy, code=Code.MISSING_VALUE)
        sastrugi = tuple(Sastrugi(s.height, s.length, s.width, s.weight) for s in given.sastrugi)
        return WindPumping(given.wind, given.permeability, given.viscosity, sastrugi)

    def _check_snow(self, given: geometry.SnowpackSection) -> None:
        liquid, species = given.liquid_fraction, self._case.mechanism.species
        if given.grain_radius and given.specific_surface_area:
            message = "the grains' size is given twice"
            self._error(message, self._span, "keep the radius or the area", code=Code.CONFLICT)
        if liquid and (liquid.value is None) == (liquid.solutes is None):
            message = "the liquid fraction needs a value or 'solutes'"
            self._error(message, self._span, "give one", code=Code.CONFLICT)
        for name in given.diffusivity:
            if name in species and species[name].phase != GAS:
                message, remedy = f"{name} stays in its layer", "only gases diffuse in snow"
                self._error(message, name.span, remedy, code=Code.NOT_ALLOWED_HERE)
        has_area = bool(given.grain_radius or given.specific_surface_area)
        for phase in self._chemistry.phases.values():
            is_liquid = phase.kind == "liquid"
            if phase.has_own_size or (liquid if is_liquid else has_area):
                continue
            remedy = "add 'specific_surface_area: 30 m2/kg', or 'grain_radius: 0.1 mm'"
            if is_liquid:
                remedy = "add 'liquid_fraction: 0.01', or 'liquid_fraction: {solutes: 5 uM}'"
            message = f"the snow must say how much '{phase.name}' there is"
            self._error(message, self._span, remedy, code=Code.MISSING_VALUE)
