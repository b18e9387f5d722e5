"""The partial derivatives of exp, log, powers and the like, derived by SymPy."""

from collections.abc import Sequence
from functools import cache

import sympy

from kinetica.symbolic import graph
from kinetica.symbolic.graph import Node

_X, _Y = sympy.symbols("x y", real=True)


class SafePow(sympy.Function):
    """The operation `safe_pow`: x**p, but zero where p is fractional and x is not positive."""

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        """Return the derivative with respect to x (1) or p (2), as SymPy asks for it."""
        x, p = self.args
        if argindex == 1:
            return p * SafePow(x, p - 1)
        # The slope of x**1 is x**0, which is 1 at zero: the logarithm must stay finite there.
        return self * sympy.log(sympy.Abs(x) + 1e-300)


# The operations of two arguments, whose names differ from SymPy's.
_TO_SYMPY = {"power": _X**_Y, "safe_pow": SafePow(_X, _Y)}
_FROM_SYMPY = {SafePow: "safe_pow", sympy.Abs: "abs"}


def sympy_form(op: str, x: sympy.Expr) -> sympy.Expr:
    """Return a smooth function of one argument, applied to x."""
    return sympy.log(x, 10) if op == "log10" else getattr(sympy, op)(x)


@cache
def _sympy_partials(op: str, arity: int) -> list[sympy.Expr]:
    form = _TO_SYMPY[op] if op in _TO_SYMPY else sympy_form(op, _X)
    # Without powsimp, x**y becomes y * x**y / x, which has no value at zero.
    return [sympy.powsimp(sympy.diff(form, symbol)) for symbol in (_X, _Y)[:arity]]


def partials(op: str, args: Sequence[Node]) -> list[Node]:
    """Return the derivative of the function `op` with respect to each of its arguments."""
    values = dict(zip((_X, _Y), args, strict=False))
    return [_to_graph(partial, values) for partial in _sympy_partials(op, len(args))]


def _to_graph(expression: sympy.Expr, values: dict[sympy.Symbol, Node]) -> Node:
    if expression.is_Symbol:
        return values[expression]
    if expression.is_number:
        return graph.as_node(float(expression))
    args = [_to_graph(arg, values) for arg in expression.args]
    if expression.is_Add:
        return graph.total(args)
    if expression.is_Mul:
        result = graph.ONE
        for arg in args:
            result = graph.safe_mul(result, arg)
        return result
    if expression.is_Pow:
        return graph.power(*args)
    return graph.apply(_FROM_SYMPY.get(expression.func, expression.func.__name__), *args)
