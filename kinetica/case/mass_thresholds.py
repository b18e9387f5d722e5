"""Masses that stand beside a concentration in a formula, as in `[O3] > 120 {ug/m3}`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from kinetica.case.case import Case
from kinetica.case.dimensions import CaseChecker
from kinetica.case.mass_units import amount_in_molecules, only_species
from kinetica.case.schema.fields import ExpectedDimension
from kinetica.case.schema.sections import CaseFile
from kinetica.diagnostics import Findings
from kinetica.expressions.tree import (
    COMPARISONS,
    Call,
    Concentration,
    Expression,
    Number,
    Operation,
    Sum,
    map_children,
    walk,
)


def with_thresholds_counted(
    case: Case, expected: Sequence[ExpectedDimension], findings: Findings
) -> tuple[CaseFile, list[ExpectedDimension]]:
    """Return the case's sections and its expressions, with those masses in molecules."""
    checker = CaseChecker(case, Findings())  # The checks of the case report any other mistake.
    formulas = (entry.expression for entry in expected if _reads_species(entry.expression))
    counted = ((formula, _counted(checker, formula, findings)) for formula in formulas)
    changes = {id(old): new for old, new in counted if new is not old}
    if not changes:
        return case.file, list(expected)
    entries = [replace(each, expression=_replaced(each.expression, changes)) for each in expected]
    return _replaced(case.file, changes), entries


def _reads_species(formula: Expression) -> bool:
    return any(isinstance(node, Concentration) for node in walk(formula))


def _alike_parts(node: Expression) -> tuple[Expression, ...]:
    """Return the children that must have one dimension."""
    match node:
        case Sum() | Call("min" | "max"):
            return node.children()
        case Call("where"):
            return node.arguments[1:]
        case Operation(operator) if operator in COMPARISONS:
            return node.operands
    return ()


def _counted(checker: CaseChecker, node: Expression, findings: Findings) -> Expression:
    """Return a formula with its masses converted, or the same object if it has none."""
    if not node.children():
        return node
    node = _with_children(node, {id(x): _counted(checker, x, findings) for x in node.children()})
    parts = _alike_parts(node)
    amounts = [part for part in parts if _reads_species(part)]
    masses = [part for part in parts if not _reads_species(part)]
    name = only_species(Sum(tuple((1, part) for part in amounts))) if masses else None
    if name is None or name not in checker.symbols.concentrations:
        return node
    if any(checker.measure(part).dimension.mass for part in amounts):
        return node  # The formula has weighed the species itself.
    changes: dict[int, Expression] = {}
    for part in masses:
        changes[id(part)] = Number(0.0)  # This stands in if the molar mass is not known.
        with findings.catching():
            changes[id(part)] = amount_in_molecules(checker, name, part)
    return _with_children(node, changes)


def _with_children(node: Expression, changes: Mapping[int, Expression]) -> Expression:
    if all(changes.get(id(child), child) is child for child in node.children()):
        return node
    return map_children(node, lambda child: changes.get(id(child), child))


def _replaced(value: Any, changes: Mapping[int, Expression]) -> Any:
    """Return a part of the case with some expressions replaced, which are known by identity."""
    if isinstance(value, BaseModel):
        fields = {name: _replaced(each, changes) for name, each in value}
        changed = {name: new for name, new in fields.items() if new is not getattr(value, name)}
        return value.model_copy(update=changed) if changed else value
    if type(value) is dict and value:
        return {key: _replaced(each, changes) for key, each in value.items()}
    if type(value) in (list, tuple) and value:
        return type(value)(_replaced(each, changes) for each in value)
    return changes.get(id(value), value)
