"""What the checks of a mechanism can see of the values that a case supplies.

The checks follow a supplied expression's names and calls, and infer its dimension. Its numbers
reach them in two ways only. They decide how freely it takes a dimension, since zero fits any and a
small whole number is a count. And if the expression is a constant without a unit, its value can be
an exponent, as in ``[A]**n``, and so decide whether a formula of the mechanism has an error.

The warnings about implausible coefficients never depend on these numbers, because
`ConstantEvaluator` takes all that a case supplies as unknown.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

from kinetica.diagnostics import Findings, Span
from kinetica.expressions.dimensions import DimensionChecker
from kinetica.expressions.symbols import Origin, SymbolTable
from kinetica.expressions.tree import (
    Call,
    Expression,
    Name,
    Number,
    Photolysis,
    Series,
    map_children,
    walk,
)
from kinetica.mechanism.mechanism import Mechanism


@dataclass(frozen=True)
class CaseValues:
    """A summary of the values in a symbol table that come from a case."""

    # Tables with the same signature give the same warnings, and if there are no `constants`, the
    # same errors. This excludes a diagnostic at one of the `spans`.
    signature: str
    constants: frozenset[str]  # the names of the constants without a unit
    spans: frozenset[Span]


def summarize_case_values(symbols: SymbolTable) -> CaseValues | None:
    """Return the summary, or None if the values have errors or warnings of their own."""
    findings = Findings()
    checker = DimensionChecker(symbols, findings)
    supplied = symbols.values_from(Origin.CASE)
    found = {name: checker.measure(Name(name)) for name in supplied}
    if findings.errors or findings.warnings:
        return None
    constants = frozenset(name for name in supplied if found[name].value is not None)
    signature = (
        [(name, symbol.origin, symbol.dimension) for name, symbol in symbols.names.items()],
        [(name, _without_numbers(value)) for name, value in supplied.items()],
        [(name, found[name]) for name in supplied if name not in constants],
        list(symbols.photolysis),
    )
    spans = frozenset(node.span for value in supplied.values() for node in walk(value) if node.span)
    return CaseValues(repr(signature), constants, spans)


def reactions_reading(
    names: frozenset[str], mechanism: Mechanism, symbols: SymbolTable
) -> Iterator[int]:
    """Yield the number of each reaction whose coefficients read one of the names, however deep."""

    @cache
    def leads_to_one(reference: Expression) -> bool:
        nodes = symbols.reachable([reference])
        return any(isinstance(node, Name) and node.name in names for node in nodes)

    def reads_one(coefficient: Expression) -> bool:
        nodes = list(walk(coefficient))
        references: list[Expression] = [n for n in nodes if isinstance(n, Name | Photolysis)]
        references += [Call(node.function) for node in nodes if isinstance(node, Call)]
        return any(map(leads_to_one, references))

    reactions = mechanism.reactions if names else ()
    distinct = {id(value): value for reaction in reactions for value in reaction.coefficients}
    readers = {identity for identity, value in distinct.items() if reads_one(value)}
    for number, reaction in enumerate(reactions):
        if not readers.isdisjoint(map(id, reaction.coefficients)):
            yield number


def _without_numbers(node: Expression) -> Expression:
    if isinstance(node, Number):
        return Number(0.0, node.unit)
    if isinstance(node, Series):
        return replace(node, knots=(), values=(), position=None)
    return map_children(node, _without_numbers)
