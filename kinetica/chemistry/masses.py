"""The mass of a molecule, and the conversion of an amount that may be given by mass."""

from kinetica.diagnostics import Span
from kinetica.expressions.tree import Number
from kinetica.lowering.scope import Scope
from kinetica.symbolic.graph import Node
from kinetica.units import parse_unit


def molecular_mass(scope: Scope, name: str, span: Span | None) -> Node:
    """Return the mass of one molecule in grams, or refuse at `span` if it is not known."""
    return scope(scope.context.spec.chemistry.masses.of(name, span))


def amount_in_unit(
    scope: Scope, value: Node, unit: str | None, name: str, span: Span | None = None
) -> Node:
    """Convert an amount of a species from this unit, which may be a mass, to the internal one."""
    masses = scope.context.spec.chemistry.masses
    if unit is None or not masses.is_by_mass(name, parse_unit(unit, span).dimension):
        return scope.in_unit(value, unit, span)
    one = Number(1.0, unit, span=span)
    return value * scope(masses.counted(name, one, masses.is_per_liquid(name, unit)))
