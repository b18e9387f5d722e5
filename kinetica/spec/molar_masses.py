"""The molar masses of a model's species, which convert amounts by mass to numbers of molecules."""

from collections.abc import Mapping
from dataclasses import dataclass

from kinetica.diagnostics import Code, InputError, Span, refuse
from kinetica.expressions.tree import Expression, Number, Product
from kinetica.mechanism.composition import molar_mass, trusted_composition
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.phases import concentration_dimension
from kinetica.units import (
    LENGTH,
    MASS,
    MASS_DENSITY,
    MOLARITY,
    Dimension,
    is_mass_per_litre,
    parse_unit,
)

_MOST_NAMED = 8
_MOLARITY_OF_DENSITY = (1, Number(1000.0, "M")), (-1, Number(1.0, "mol/cm3"))


@dataclass(frozen=True)
class MolarMasses:
    """The masses that a case states, and otherwise those of the compositions that are certain.

    A name may be that of a species in one instance of its phase, such as SO4--@rain.
    """

    mechanism: Mechanism
    stated: Mapping[str, Expression]  # of species, families and derived outputs
    imported_files: frozenset[str]  # whose species' names are no formulas

    def _find(self, name: str) -> Expression | None:
        name = name.partition("@")[0]
        if name in self.stated:
            return self.stated[name]
        if (species := self.mechanism.species.get(name)) is None:
            return None
        is_imported = species.span is not None and species.span.file in self.imported_files
        atoms = trusted_composition(species, is_imported)
        return Number(molar_mass(atoms), "g/mol") if atoms else None

    def is_known(self, name: str) -> bool:
        return self._find(name) is not None

    def of(self, name: str, span: Span | None) -> Expression:
        """Return the mass of one molecule, or refuse at `span` if it is not known."""
        if (mass := self._find(name)) is None:
            raise unknown_masses([name.partition("@")[0]], span)
        return mass

    def is_per_liquid(self, name: str, unit: str) -> bool:
        """Return whether a mass of this solute is per litre, which like mol/L is of its liquid."""
        return self._own_dimension(name) == MOLARITY and is_mass_per_litre(unit)

    def is_by_mass(self, name: str, dimension: Dimension | None) -> bool:
        """Return whether an amount of this dimension is a mass per volume, or per surface."""
        is_on_surface = self._own_dimension(name) == LENGTH**-2
        return dimension == MASS_DENSITY or (is_on_surface and dimension == MASS / LENGTH**2)

    def counted_dimension(self, name: str, unit: str, span: Span | None = None) -> Dimension:
        """Return the dimension of an amount in this unit, once any mass has been converted."""
        dimension = parse_unit(unit, span).dimension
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


def unknown_masses(names: list[str], span: Span | None, alternative: str = "") -> InputError:
    """Return the error that these species need a molar mass."""
    listed = ", ".join(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        listed += f" and {len(names) - _MOST_NAMED:,} more"
    remedy = f"add 'molar_mass: {{{names[0]}: ... g/mol}}' to the case{alternative}"
    return refuse(f"the molar mass of {listed} is not known", span, remedy, code=Code.MISSING_VALUE)
