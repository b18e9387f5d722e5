"""The mass of a molecule, and the conversion of an amount that may be given by mass."""

from dataclasses import replace

from kinetica.diagnostics import Code, Span
from kinetica.expressions.tree import Number
from kinetica.lowering.scope import Scope
from kinetica.symbolic.graph import Node
from kinetica.units import is_mass_ratio, parse_unit


def molecular_mass(scope: Scope, name: str, span: Span | None) -> Node:
    """Return the mass of one molecule in grams, for its speed. One that is in doubt may serve."""
    context = scope.context
    masses = context.spec.chemistry.masses
    if doubt := masses.doubt(name, span):
        context.findings.add([replace(doubt, severity="warning", code=Code.ASSUMED_VALUE)])
    return scope(masses.likely(name) or masses.of(name, span))


def amount_in_unit(
    scope: Scope, value: Node, unit: str | None, name: str, span: Span | None = None
) -> Node:
    """Convert an amount of a species from this unit, which may be a mass, to the internal one."""
    masses = scope.context.spec.chemistry.masses
    if unit is None:
        return value
    one, dimension = Number(1.0, unit, span=span), parse_unit(unit, span).dimension
    if masses.is_per_water(name, unit):
        return value * scope(masses.molarity(name, one, is_mass_ratio(unit)))
    if not masses.is_by_mass(name, dimension):
        return scope.in_unit(value, unit, span)
    return value * scope(masses.counted(name, one, masses.is_per_liquid(name, unit)))
