"""The value of a checked expression as a float, for the checks that need a number."""

import math
import operator
from collections.abc import Callable, Mapping

from kinetica.expressions.functions import BuiltinFunction
from kinetica.expressions.inlining import TOP_LEVEL, Frame, callee, enter_call
from kinetica.expressions.symbols import AIR, Origin, SymbolTable
from kinetica.expressions.tree import (
    COMPARISONS,
    Call,
    Expression,
    Function,
    Name,
    Number,
    Operation,
    Photolysis,
    Product,
    Sum,
)
from kinetica.units import parse_unit

_OPERATORS: Mapping[str, Callable[..., float]] = {
    "**": math.pow,
    **COMPARISONS,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "not": operator.not_,
}


class ConstantEvaluator:
    """Evaluates a mechanism's expressions in the internal units.

    `variables` gives T, M and whatever else is known. What a case supplies counts as unknown,
    because it is meant for the case's conditions and not for these.
    """

    def __init__(self, symbols: SymbolTable, variables: Mapping[str, float]) -> None:
        self._symbols = symbols
        self._known = dict(variables)

    def value(self, expression: Expression) -> float | None:
        """Return the value, or None if it needs something unknown or is not a real number."""
        try:
            result = self._visit(expression, TOP_LEVEL)
        except (LookupError, ArithmeticError, ValueError):
            return None
        return None if math.isnan(result) else result

    def _visit(self, node: Expression, frame: Frame[float]) -> float:
        match node:
            case Number(value, None):
                return value
            case Number(value, str(text)):
                unit = parse_unit(text)
                air = self._known[AIR] ** unit.air if unit.air else 1.0
                return (value * unit.factor + unit.offset) * air
            case Name(name) if name in frame.arguments:
                return frame.arguments[name]
            case Name(name):
                if name not in self._known:
                    symbol = self._symbols.names[name]
                    if symbol.value is None or symbol.origin == Origin.CASE:
                        raise LookupError(name)
                    self._known[name] = self._visit(symbol.value, TOP_LEVEL)
                return self._known[name]
            case Photolysis(name):
                if (key := f"j({name})") not in self._known:
                    self._known[key] = self._visit(self._symbols.photolysis[name], TOP_LEVEL)
                return self._known[key]
            case Call():
                return self._call(node, frame)
            case Sum(terms):
                return sum([sign * self._visit(term, frame) for sign, term in terms])
            case Product(factors):
                product = 1.0
                for sign, factor in factors:
                    value = self._visit(factor, frame)
                    product = product * value if sign > 0 else product / value
                return product
            case Operation(name, operands):
                return float(_OPERATORS[name](*[self._visit(x, frame) for x in operands]))
        raise LookupError("a concentration or a measured series has no single value")

    def _call(self, call: Call, frame: Frame[float]) -> float:
        match function := callee(call, frame, self._symbols):
            case Function(body=body):
                inside = enter_call(call, function, frame, self._symbols, self._visit)
                return self._visit(body, inside)
            case BuiltinFunction(implementation=evaluate) if callable(evaluate):
                return float(evaluate(*[self._visit(x, frame) for x in call.arguments]))
        raise LookupError(call.function)
