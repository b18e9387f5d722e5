"""The warning about `where(t == ...)`, which holds for an instant and so changes no result."""

from collections.abc import Sequence
from enum import IntEnum

from kinetica.diagnostics import Code, Findings
from kinetica.expressions.functions import BuiltinFunction, FunctionClass
from kinetica.expressions.inlining import TOP_LEVEL, Frame, callee, enter_call
from kinetica.expressions.symbols import SymbolTable
from kinetica.expressions.tree import (
    Call,
    Expression,
    Function,
    Name,
    Operation,
    Photolysis,
    Product,
    Series,
    Sum,
)


class _Variation(IntEnum):
    """How a value changes with the time alone."""

    NONE = 0
    IN_STEPS = 1  # It may be constant for a while.
    CONTINUOUS = 2


def warn_of_instants(
    symbols: SymbolTable,
    roots: Sequence[Expression],
    findings: Findings,
    clocks: Sequence[str] = ("t",),
) -> None:
    """Warn of each equality whose two sides pass each other as the names `clocks` run on."""
    if any(map(_is_equality, symbols.reachable(roots))):
        search = _InstantSearch(symbols, findings, clocks)
        for root in (*roots, *symbols.photolysis.values()):
            search.visit(root, TOP_LEVEL)


class _InstantSearch:
    def __init__(self, symbols: SymbolTable, findings: Findings, clocks: Sequence[str]) -> None:
        self._symbols, self._findings = symbols, findings
        self._names = dict.fromkeys(clocks, _Variation.CONTINUOUS)

    def visit(self, node: Expression, frame: Frame[_Variation]) -> _Variation:
        if isinstance(node, Name):
            return (
                frame.arguments[node.name]
                if node.name in frame.arguments
                else self._name(node.name)
            )
        function = callee(node, frame, self._symbols) if isinstance(node, Call) else None
        if isinstance(node, Call) and isinstance(function, Function):
            return self.visit(
                function.body, enter_call(node, function, frame, self._symbols, self.visit)
            )
        parts = [self.visit(child, frame) for child in node.children()]
        greatest = max(parts, default=_Variation.NONE)
        if _is_equality(node) and greatest == _Variation.CONTINUOUS:
            self._warn(node)
        if isinstance(node, Sum):
            return greatest
        if _is_smooth(node, function) and _Variation.IN_STEPS not in parts:
            return greatest
        return (
            _Variation.IN_STEPS
            if greatest or isinstance(node, Series | Photolysis)
            else _Variation.NONE
        )

    def _name(self, name: str) -> _Variation:
        if name not in self._names:
            self._names[name] = _Variation.NONE
            if (value := self._symbols.value(name)) is not None:
                self._names[name] = self.visit(value, TOP_LEVEL)
        return self._names[name]

    def _warn(self, node: Expression) -> None:
        message = "the two sides are equal only for an instant, in which nothing can happen"
        remedy = "for an injection, use 'events: [{at: TIME, add: ...}]'; for a period, use < and >"
        self._findings.warn(message, node.span, remedy, code=Code.IGNORED_INPUT)


def _is_equality(node: Expression) -> bool:
    return isinstance(node, Operation) and node.operator in ("==", "!=")


def _is_smooth(node: Expression, function: object) -> bool:
    if isinstance(function, BuiltinFunction):
        return function.function_class != FunctionClass.PIECEWISE or function.name == "abs"
    return isinstance(node, Product) or (isinstance(node, Operation) and node.operator == "**")
