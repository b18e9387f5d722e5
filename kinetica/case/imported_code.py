"""Warn where a case's values mean something else to KPP's, FACSIMILE's or Fortran's code."""

from collections.abc import Sequence
from pathlib import Path

from kinetica.case.case import Case
from kinetica.diagnostics import Code, Diagnostic, Findings
from kinetica.expressions.symbols import VARIABLES
from kinetica.expressions.tree import Call, Expression, Name, Number, Series
from kinetica.io.mechanism_formats import FORMAT_BY_SUFFIX
from kinetica.units import DIMENSIONLESS, parse_unit

_WITHOUT_UNITS = ("KPP", "FACSIMILE", "Fortran")
_COORDINATES = ("t", "z", "x", "depth", "sza")


def warn_of_scaled_numbers(case: Case, read: Sequence[Expression], findings: Findings) -> None:
    """Warn of a value in % or deg that code reads, because the code may expect that very unit."""
    units = {name: _scaled_unit(case, value) for name, value in case.supplied.items()}
    doubtful = {name for name, unit in units.items() if unit and name not in VARIABLES}
    doubtful -= case.mechanism.input_units.keys()
    if not doubtful:
        return
    angles = [n for n in read if isinstance(n, Call) and n.function in ("sin", "cos", "tan")]
    in_radians = {argument for call in angles for argument in call.arguments}
    for node in read:
        if not (isinstance(node, Name) and node.name in doubtful and node.span):
            continue
        kind = FORMAT_BY_SUFFIX.get(Path(node.span.file).suffix.lower())
        if kind in _WITHOUT_UNITS and node not in in_radians:
            doubtful.remove(node.name)
            unit = units[node.name]
            findings.warn(
                f"the code at {node.span} states no unit for '{node.name}', "
                f"and gets {parse_unit(unit).factor:.4g} for each {unit}",
                case.supplied[node.name].span,
                "write it without a unit, as the number that the code expects",
                code=Code.AMBIGUOUS_INPUT,
            )


def _scaled_unit(case: Case, value: Expression) -> str:
    """Return the unit of a number or a series, if it is a multiple of one, as % is."""
    literal = case.supplied.get(value.name) if isinstance(value, Name) else value
    if not isinstance(literal, Number | Series) or not literal.unit:
        return ""
    unit = parse_unit(literal.unit)
    return literal.unit if unit.dimension == DIMENSIONLESS and unit.factor != 1 else ""


def applies_to(case: Case, warning: Diagnostic) -> bool:
    """Return whether a mechanism's warning still holds with the case's values."""
    if warning.code == Code.UNDEFINED_INPUT:
        return False  # Whatever the mechanism leaves undefined has been found in the case.
    if warning.code != Code.START_VALUE:
        return True
    nodes = case.symbols.reachable([Name("T")])
    return any(
        isinstance(node, Series) or (isinstance(node, Name) and node.name in _COORDINATES)
        for node in nodes
    )
