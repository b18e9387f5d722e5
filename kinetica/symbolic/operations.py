"""What each operation of an expression graph computes, for NumPy or for jax.numpy.

Truth is 1.0 and falsehood 0.0. Sums, whose number of operands varies, are not listed.
"""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from kinetica.expressions.functions import FunctionClass, names_in_class

ELEMENTARY = names_in_class(FunctionClass.ELEMENTARY)
SPECIAL = names_in_class(FunctionClass.SPECIAL)
# Operations whose result jumps, and is constant between the jumps.
DISCRETE = ("less", "less_equal", "equal", "floor", "search")


def _array_function(name: str) -> Callable[..., Any]:
    return lambda xp, *args: getattr(xp, name)(*args) * 1.0  # booleans become floats


def _special_function(name: str) -> Callable[..., Any]:
    def evaluate(xp: Any, x: Any) -> Any:
        library = "scipy.special" if xp.__name__ == "numpy" else "jax.scipy.special"
        return getattr(import_module(library), name)(x)

    return evaluate


_ARITHMETIC = ("multiply", "divide", "power", "abs", "minimum", "maximum", "floor")
_COMPARISONS = ("less", "less_equal", "equal")
# Each takes the array library `xp`, then the operands, then the node's table if it has one.
NUMERIC: dict[str, Callable[..., Any]] = {
    **{name: _array_function(name) for name in (*ELEMENTARY, *_ARITHMETIC, *_COMPARISONS)},
    **{name: _special_function(name) for name in SPECIAL},
    "where": lambda xp, condition, a, b: xp.where(condition != 0, a, b),
    # A power that is zero, not NaN, where a fractional exponent meets a base at or below zero.
    "safe_pow": lambda xp, x, p: xp.where((x <= 0) & (xp.floor(p) != p), 0.0, xp.power(x, p)),
    # Zero times anything is zero, so that a branch not taken cannot spoil a derivative.
    "safe_mul": lambda xp, a, b: xp.where((a == 0) | (b == 0), 0.0, a * b),
    "jump": lambda xp, comparison: comparison,  # only a mark; see state_events.py
    "search": lambda xp, x, knots: xp.searchsorted(knots, x, side="right") * 1.0,
    "lookup": lambda xp, index, table: xp.take(table, index.astype(int), mode="clip"),
}
