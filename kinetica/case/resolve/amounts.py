"""The resolution of an amount, whose unit decides what it is measured against."""

from dataclasses import replace

from kinetica.case.dimensions import CaseChecker
from kinetica.case.mass_units import amount_in_molecules
from kinetica.case.schema.sections import AmountSection
from kinetica.expressions.tree import Expression
from kinetica.io.yaml.tree import Text
from kinetica.mechanism.phases import concentration_dimension
from kinetica.spec.chemistry import Amount, Basis
from kinetica.units import NUMBER_DENSITY


def resolve_amount(
    checker: CaseChecker, name: str, value: Expression, is_per_melt: bool = False
) -> Amount:
    """Return an amount of a species or a family, whose unit decides its basis."""
    own = concentration_dimension(checker.case.mechanism, name.partition("@")[0])
    assert own is not None
    counted = amount_in_molecules(checker, name, value, is_per_melt)
    is_per_air = checker.matching_dimension(counted, (own, NUMBER_DENSITY)) == NUMBER_DENSITY
    span = name.span if isinstance(name, Text) else value.span
    basis, by_mass = Basis.AIR if is_per_air else Basis.PHASE, None if counted is value else value
    return Amount(counted, basis, span=span, by_mass=by_mass)


def amount_in_section(checker: CaseChecker, name: Text, given: AmountSection) -> Amount:
    """Return an amount that may also be given `per: melt`."""
    amount = resolve_amount(checker, name, given.value, given.per == "melt")
    return replace(amount, basis=Basis.MELT) if given.per == "melt" else amount
