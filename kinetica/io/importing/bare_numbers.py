"""Let imported formulas pass the dimension checks, because other tools use bare numbers.

A number without a unit takes whatever dimension its place needs. Multiplying each variable of a
formula by one therefore keeps its value and lets it pass the checks, also after conversion to a
.kin file.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from kinetica.diagnostics import Code, Findings, Span
from kinetica.expressions.dimensions import DimensionChecker
from kinetica.expressions.tree import (
    Concentration,
    Expression,
    Function,
    Name,
    Number,
    Photolysis,
    Product,
    map_children,
)
from kinetica.frozen import FrozenDict
from kinetica.io.importing.completion import is_foreign
from kinetica.mechanism.mechanism import Mechanism, Reaction
from kinetica.mechanism.references import symbol_table
from kinetica.units import FREQUENCY, NUMBER_DENSITY, Dimension


def as_bare_numbers(
    mechanism: Mechanism, library: Mapping[str, Function], findings: Findings
) -> Mechanism:
    """Return the mechanism with the dimensions relaxed in each imported formula that needs it."""
    checker = DimensionChecker(symbol_table(mechanism, library), Findings())

    def relaxed(value: Any, expected: Dimension | None, span: Span | None = None) -> Any:
        if value is None or not is_foreign(span or value.span):
            return value
        if not _fails(checker, lambda: checker.check(value, expected)):
            return value
        loosened = _relax_dimensions(value)
        # The variable that does not fit may stand in the body of a function.
        is_enough = not _fails(checker, lambda: checker.check(loosened, expected))
        return (
            loosened if is_enough else Product(((1, Number(1.0)), (1, loosened)), span=value.span)
        )

    def relaxed_table(values: Mapping[str, Any], expected: Dimension | None) -> Mapping[str, Any]:
        return FrozenDict({name: relaxed(v, expected) for name, v in values.items()})

    def relaxed_function(original: Function) -> Function:
        fails = is_foreign(original.span) and _fails(
            checker, lambda: checker.check_function(original)
        )
        return replace(original, body=_relax_dimensions(original.body)) if fails else original

    mechanism = replace(
        mechanism,
        functions=FrozenDict({n: relaxed_function(f) for n, f in mechanism.functions.items()}),
        definitions=relaxed_table(mechanism.definitions, None),
        defaults=relaxed_table(mechanism.defaults, None),
        photolysis=relaxed_table(mechanism.photolysis, FREQUENCY),
        fixed=relaxed_table(mechanism.fixed, NUMBER_DENSITY),
        initial=relaxed_table(mechanism.initial, NUMBER_DENSITY),
    )
    checker = DimensionChecker(symbol_table(mechanism, library), Findings())
    # Many reactions share one tree, which is checked once for each order.
    rates: dict[tuple[int, float], Expression] = {}

    def relaxed_reaction(original: Reaction) -> Reaction:
        if not is_foreign(original.span):
            return original
        (rate,) = original.coefficients
        order = sum(term.coefficient for term in original.reactants)
        if (id(rate), order) not in rates:
            expected = FREQUENCY * NUMBER_DENSITY ** (1 - order)
            rates[id(rate), order] = relaxed(rate, expected, original.span)
        if rates[id(rate), order] is rate:
            return original
        findings.warn(
            f"the dimensions of this coefficient do not suit a reaction of order {order:g}; "
            "its value is used as it is",
            original.span,
            "check the reactants and the formula",
            code=Code.WRONG_DIMENSION,
        )
        return replace(original, coefficients=(rates[id(rate), order],))

    return replace(mechanism, reactions=tuple(map(relaxed_reaction, mechanism.reactions)))


def _fails(checker: DimensionChecker, check: Callable[[], object]) -> bool:
    before = checker.mistakes
    check()
    return checker.mistakes > before


def _relax_dimensions(node: Expression) -> Expression:
    """Return the formula with each variable, other than t and p, multiplied by one."""
    if isinstance(node, Name | Concentration | Photolysis) and node not in (Name("t"), Name("p")):
        return Product(((1, Number(1.0)), (1, node)), span=node.span)
    return map_children(node, _relax_dimensions)
