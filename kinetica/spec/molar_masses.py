"""The molar masses of a model's species, which convert amounts by mass to numbers of molecules."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from kinetica.constants import WATER_DENSITY
from kinetica.diagnostics import Code, Diagnostic, InputError, Span, refuse
from kinetica.expressions.tree import Expression, Number, Product
from kinetica.mechanism.composition import (
    format_atoms,
    is_certain,
    likely_composition,
    molar_mass,
    omitted_elements,
)
from kinetica.mechanism.mechanism import Mechanism, Species
from kinetica.mechanism.phases import concentration_dimension
from kinetica.units import (
    LENGTH,
    MASS,
    MASS_DENSITY,
    MOLARITY,
    Dimension,
    is_mass_per_litre,
    is_mass_ratio,
    parse_unit,
)

_MOST_NAMED = 8
_MOLARITY_OF_DENSITY = (1, Number(1000.0, "M")), (-1, Number(1.0, "mol/cm3"))
_WATER = Number(WATER_DENSITY, "g/cm3")


@dataclass(frozen=True)
class MolarMasses:
    """The masses that a case states, and otherwise those of the compositions that are certain.

    A name may be that of a species in one instance of its phase, such as SO4--@rain.
    """

    mechanism: Mechanism
    stated: Mapping[str, Expression]  # of species, families and derived outputs
    imported_files: frozenset[str]  # whose species' names are no formulas

    def _is_imported(self, species: Species) -> bool:
        return species.span is not None and species.span.file in self.imported_files

    @cached_property
    def _omitted_elements(self) -> frozenset[str]:
        return omitted_elements(filter(self._is_imported, self.mechanism.species.values()))

    def likely(self, name: str) -> Expression | None:
        """Return the mass of one molecule, even if there is some `doubt` about it."""
        name = name.partition("@")[0]
        if name in self.stated:
            return self.stated[name]
        if (species := self.mechanism.species.get(name)) is None:
            return None
        if species.molar_mass:
            return Number(species.molar_mass, "g/mol")
        atoms = likely_composition(species, self._is_imported(species))
        return Number(molar_mass(atoms), "g/mol") if atoms else None

    def doubt(self, name: str, span: Span | None) -> Diagnostic | None:
        """Return an error if the mass comes from what may be an acronym, or part of a molecule."""
        name = name.partition("@")[0]
        species = self.mechanism.species.get(name)
        if species is None or name in self.stated or species.molar_mass:
            return None
        is_imported = self._is_imported(species)
        atoms = likely_composition(species, is_imported)
        if not atoms or is_certain(species, is_imported, self._omitted_elements):
            return None
        message = (
            f"the molar mass of {name} is in doubt: as {format_atoms(atoms)} it is "
            f"{molar_mass(atoms):.5g} g/mol, but that may not be its whole or its true formula"
        )
        return Diagnostic(message, span, _how_to_state(name), code=Code.MISSING_VALUE)

    def is_known(self, name: str) -> bool:
        return self.likely(name) is not None and self.doubt(name, None) is None

    def of(self, name: str, span: Span | None) -> Expression:
        """Return the mass of one molecule, or refuse at `span` if it is not known for certain."""
        if doubt := self.doubt(name, span):
            raise InputError(doubt)
        if (mass := self.likely(name)) is None:
            raise unknown_masses([name.partition("@")[0]], span)
        return mass

    def is_per_liquid(self, name: str, unit: str) -> bool:
        """Return whether a mass of this solute is per litre, which like mol/L is of its liquid."""
        return self._own_dimension(name) == MOLARITY and is_mass_per_litre(unit)

    def is_by_mass(self, name: str, dimension: Dimension | None) -> bool:
        """Return whether an amount of this dimension is a mass per volume, or per surface."""
        is_on_surface = self._own_dimension(name) == LENGTH**-2
        return dimension == MASS_DENSITY or (is_on_surface and dimension == MASS / LENGTH**2)

    def is_per_water(self, name: str, unit: str) -> bool:
        """Return whether an amount of this solute is per mass of water, as in ng/g or umol/kg."""
        is_per_mass = is_mass_ratio(unit) or parse_unit(unit).dimension == MASS**-1
        return is_per_mass and self._own_dimension(name) == MOLARITY

    def molarity(self, name: str, per_water: Expression, is_mass: bool) -> Expression:
        """Return a mass, or else a count, per mass of water as a molarity."""
        per_volume = Product(((1, per_water), (1, _WATER)), span=per_water.span)
        if is_mass:
            return self.counted(name, per_volume, is_per_liquid=True)
        return Product(((1, per_volume), *_MOLARITY_OF_DENSITY), span=per_water.span)

    def counted_dimension(
        self, name: str, unit: str, span: Span | None = None, is_per_melt: bool = False
    ) -> Dimension:
        """Return the dimension of an amount in this unit, once any mass has been converted."""
        dimension = parse_unit(unit, span).dimension
        if is_per_melt and self.is_per_water(name, unit):
            return MOLARITY
        if not self.is_by_mass(name, dimension):
            return dimension
        return MOLARITY if self.is_per_liquid(name, unit) else dimension / MASS

    def counted(self, name: str, mass: Expression, is_per_liquid: bool = False) -> Expression:
        """Return an amount or a flux by mass as one of molecules, or else as a molarity."""
        factors = (1, mass), (-1, self.of(name, mass.span))
        return Product(
            (*factors, *_MOLARITY_OF_DENSITY) if is_per_liquid else factors, span=mass.span
        )

    def _own_dimension(self, name: str) -> Dimension | None:
        return concentration_dimension(self.mechanism, name.partition("@")[0])


def _how_to_state(name: str) -> str:
    return f"add 'molar_mass: {{{name}: ... g/mol}}' to the case"


def unknown_masses(names: list[str], span: Span | None, alternative: str = "") -> InputError:
    """Return the error that these species need a molar mass."""
    listed = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        listed += f" and {len(names) - _MOST_NAMED:,} more"
    remedy = _how_to_state(names[0]) + alternative
    return refuse(f"the molar mass of {listed} is not known", span, remedy, code=Code.MISSING_VALUE)
