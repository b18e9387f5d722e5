"""The value of a checked expression in plain floats, for checks that need a number."""

import math
import operator
from collections.abc import Callable, Collection, Mapping
from typing import Any

from kinetica.expressions.arguments import bind
from kinetica.expressions.tree import (
    Call,
    Expression,
    Name,
    Number,
    Operation,
    Photolysis,
    Product,
    Sum,
)
from kinetica.mechanism.mechanism import AIR, Function, Mechanism
from kinetica.units import parse_unit

_OF_MATH = "exp log log10 sqrt sin cos tan asin acos atan sinh cosh tanh erf erfc floor"
_FUNCTIONS: Mapping[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in _OF_MATH.split()},
    "ln": math.log,
    "abs": abs,
    "min": min,
    "max": max,
    "mod": operator.mod,
    "where": lambda condition, a, b: a if condition else b,
    "clip": lambda value, low, high: min(max(value, low), high),
    "**": math.pow,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "not": operator.not_,
}


class ConstantEvaluator:
    """Evaluates in internal units, with `variables` giving T, M and whatever else is known.

    Parameters and defaults named in `replaced` count as unknown.
    """

    def __init__(
        self,
        mechanism: Mechanism,
        library: Mapping[str, Function],
        variables: Mapping[str, float],
        replaced: Collection[str] = (),
    ) -> None:
        self._mechanism, self._library = mechanism, library
        settable = {**mechanism.defaults, **mechanism.parameters}
        self._values = {name: value for name, value in settable.items() if name not in replaced}
        self._values.update(mechanism.definitions)
        self._known = {"pi": math.pi, **variables}

    def value(self, expression: Expression) -> float | None:
        """The value, or None if it needs something unknown or is not a real number."""
        try:
            result = self._value(expression, {}, False)
        except (LookupError, ArithmeticError, ValueError):
            return None
        return None if math.isnan(result) else result

    def _value(self, node: Expression, arguments: Mapping[str, float], in_library: bool) -> float:
        match node:
            case Number(value, None):
                return value
            case Number(value, str(text)):
                unit = parse_unit(text)
                air = self._known[AIR] ** unit.air if unit.air else 1.0
                return (value * unit.factor + unit.offset) * air
            case Name(name) if name in arguments:
                return arguments[name]
            case Name(name):
                if name not in self._known:
                    self._known[name] = self._value(self._values[name], {}, False)
                return self._known[name]
            case Photolysis(name):
                if (key := f"j({name})") not in self._known:
                    self._known[key] = self._value(self._mechanism.photolysis[name], {}, False)
                return self._known[key]
            case Call(name) if name not in _FUNCTIONS:
                is_own = name in self._mechanism.functions and not in_library
                function = (self._mechanism.functions if is_own else self._library)[name]
                defaults = dict(function.defaults)
                given = bind(node, function.arguments, defaults)
                inner = {key: self._value(v, arguments, in_library) for key, v in given.items()}
                for key in defaults.keys() - given.keys():
                    inner[key] = self._value(defaults[key], {}, not is_own)
                return self._value(function.body, inner, not is_own)
        parts = [self._value(child, arguments, in_library) for child in node.children()]
        match node:
            case Sum(terms):
                return sum(sign * part for (sign, _), part in zip(terms, parts, strict=True))
            case Product(factors):
                product = 1.0
                for (sign, _), part in zip(factors, parts, strict=True):
                    product = product * part if sign > 0 else product / part
                return product
            case Operation(name) | Call(name):
                return float(_FUNCTIONS[name](*parts))
        raise LookupError("a concentration or a measured series has no one value")
