"""Other tools compute with bare numbers, so their formulas need not have the right dimensions.

A number takes whatever dimension its place needs. Multiplying each variable of such a formula
by one therefore keeps its value and lets it pass the checks, also after it is converted.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from kinetica.diagnostics import Findings, Span
from kinetica.expressions.dimensions import DimensionChecker
from kinetica.expressions.tree import (
    Concentration,
    Expression,
    Name,
    Number,
    Photolysis,
    Product,
)
from kinetica.frozen import FrozenDict
from kinetica.io.importing.completion import is_foreign
from kinetica.io.importing.formulas import with_children
from kinetica.mechanism.mechanism import Function, Mechanism, Reaction
from kinetica.units import FREQUENCY, NUMBER_DENSITY, Dimension


def as_bare_numbers(
    mechanism: Mechanism, library: Mapping[str, Function], findings: Findings
) -> Mechanism:
    """The mechanism, with those foreign formulas freed of dimensions that would be refused."""
    checker = DimensionChecker(mechanism, library, Findings())

    def accepted(value: Any, expected: Dimension | None, span: Span | None = None) -> Any:
        if value is None or not is_foreign(span or value.span):
            return value
        return _freed(value) if _fails(checker, lambda: checker.check(value, expected)) else value

    def table(values: Mapping[str, Any], expected: Dimension | None) -> Mapping[str, Any]:
        return FrozenDict({name: accepted(v, expected) for name, v in values.items()})

    def function(found: Function) -> Function:
        fails = is_foreign(found.span) and _fails(checker, lambda: checker.check_function(found))
        return replace(found, body=_freed(found.body)) if fails else found

    mechanism = replace(
        mechanism,
        functions=FrozenDict({n: function(f) for n, f in mechanism.functions.items()}),
        definitions=table(mechanism.definitions, None),
        defaults=table(mechanism.defaults, None),
        photolysis=table(mechanism.photolysis, FREQUENCY),
        fixed=table(mechanism.fixed, NUMBER_DENSITY),
        initial=table(mechanism.initial, NUMBER_DENSITY),
    )
    checker = DimensionChecker(mechanism, library, Findings())
    rates: dict[tuple[int, float], Expression] = {}

    def reaction(found: Reaction) -> Reaction:
        if not is_foreign(found.span):
            return found
        (rate,) = found.coefficients
        order = sum(term.coefficient for term in found.reactants)
        if (id(rate), order) not in rates:
            expected = FREQUENCY * NUMBER_DENSITY ** (1 - order)
            rates[id(rate), order] = accepted(rate, expected, found.span)
        if rates[id(rate), order] is rate:
            return found
        findings.warn(
            f"the dimensions of this coefficient do not suit a reaction of order {order:g}; "
            "its value is used as it is",
            found.span,
            "check the reactants and the formula",
        )
        return replace(found, coefficients=(rates[id(rate), order],))

    return replace(mechanism, reactions=tuple(map(reaction, mechanism.reactions)))


def _fails(checker: DimensionChecker, check: Callable[[], object]) -> bool:
    before = checker.mistakes
    check()
    return checker.mistakes > before


def _freed(node: Expression) -> Expression:
    if isinstance(node, Name | Concentration | Photolysis) and node not in (Name("t"), Name("p")):
        return Product(((1, Number(1.0)), (1, node)), span=node.span)
    return with_children(node, _freed)
