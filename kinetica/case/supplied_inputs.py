"""Points an error in a mechanism's formula to the values that the case has supplied to it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from kinetica.diagnostics import Code, Diagnostic
from kinetica.expressions.symbols import VARIABLES, Origin, SymbolTable
from kinetica.expressions.tree import Expression, Name, Number, Series
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.references import root_expressions

_MAX_NAMED = 4
_MAX_EXPLAINED = 30


def with_supplied_inputs(
    errors: Sequence[Diagnostic], mechanism: Mechanism, symbols: SymbolTable
) -> Iterator[Diagnostic]:
    """Yield the errors. One of dimensions also names the case's values that its line reads."""
    supplied = symbols.values_from(Origin.CASE)
    lines: dict[tuple[str, int], list[Expression]] = {}
    for node in symbols.reachable([*root_expressions(mechanism), *mechanism.definitions.values()]):
        if node.span:
            lines.setdefault((node.span.file, node.span.line), []).append(node)
    for error in errors[:_MAX_EXPLAINED]:
        is_of_units = error.span and error.code == Code.WRONG_DIMENSION
        nodes = lines.get((error.span.file, error.span.line), []) if error.span else []
        read = (x.name for x in symbols.reachable(nodes if is_of_units else ()) if type(x) is Name)
        names = [x for x in dict.fromkeys(read) if x in supplied and x not in VARIABLES]
        listed = ", ".join(_described(name, supplied[name]) for name in names[:_MAX_NAMED])
        remedy = "; ".join(filter(None, [error.remedy, f"the case supplies {listed}"]))
        yield replace(error, remedy=remedy) if names else error
    yield from errors[_MAX_EXPLAINED:]


def _described(name: str, value: Expression) -> str:
    is_bare = isinstance(value, Number | Series) and value.unit is None
    place = f" ({value.span})" if value.span else ""
    return f"'{name}'{' without a unit' if is_bare else ''}{place}"
