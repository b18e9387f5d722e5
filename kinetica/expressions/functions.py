"""The registry of built-in functions.

The checker, the constant evaluator, the lowering to the graph and `kinetica show` all read it.
The rate laws of the library, such as `troe`, are not here: they are written in the language.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, StrEnum, auto

from kinetica.expressions.tree import Call, Expression, Function, Name, Product, Sum
from kinetica.frozen import FrozenDict

# It stands only as the coefficient of a reversible reaction, and has no value of its own.
TRANSFER = "transfer"


class UnitRule(Enum):
    """How the dimension of a function's result follows from those of its arguments."""

    DIMENSIONLESS = auto()  # from a pure number to a pure number
    EXPONENTIAL = auto()  # likewise, but a constant in the exponent may hide a prefactor
    LOGARITHM = auto()  # of a pure number, or of a value in its customary unit
    ROUNDING = auto()  # likewise, and the result is a bare number
    SQUARE_ROOT = auto()
    SAME = auto()  # the arguments and the result share one dimension
    CHOICE = auto()  # likewise, after the condition


class FunctionClass(Enum):
    """Which numerical library provides a function under its name."""

    ELEMENTARY = auto()  # C's libm and NumPy
    SPECIAL = auto()  # libm and scipy.special
    PIECEWISE = auto()  # each back end has its own instruction


@dataclass(frozen=True, slots=True)
class BuiltinFunction:
    """A function that every expression may call.

    `implementation` evaluates a primitive function on floats. For a composite function it is a
    formula in primitive ones, which is inlined as a user's function is.
    """

    name: str
    implementation: Callable[..., float] | Function
    unit_rule: UnitRule = UnitRule.DIMENSIONLESS
    function_class: FunctionClass | None = None  # of a primitive function
    arity: int = 1
    is_variadic: bool = False  # whether it takes more arguments than `arity`


class ArgumentKind(StrEnum):
    """What an argument of a case's function is. The value is the word shown to users."""

    VALUE = "value"
    SPECIES = "[species]"
    PHASE = "phase"
    REACTION = "reaction"
    SIDE = "side"

    @property
    def is_label(self) -> bool:
        """Whether the argument names something, and so is not evaluated."""
        return self not in (ArgumentKind.VALUE, ArgumentKind.SPECIES)


@dataclass(frozen=True, slots=True)
class CaseFunction:
    """A function of the model's state or geometry, which only a case may call."""

    name: str
    arguments: tuple[ArgumentKind, ...] = ()
    optional: tuple[ArgumentKind, ...] = ()

    def evaluated_arguments(self, call: Call) -> list[Expression]:
        """Return the arguments of the call that are values, and not labels."""
        kinds = enumerate((*self.arguments, *self.optional))
        labels = {position for position, kind in kinds if kind.is_label}
        return [value for position, value in enumerate(call.children()) if position not in labels]


def _where(condition: float, if_true: float, if_false: float) -> float:
    return if_true if condition else if_false


def _elementary(name: str, unit_rule: UnitRule = UnitRule.DIMENSIONLESS) -> BuiltinFunction:
    return BuiltinFunction(name, getattr(math, name), unit_rule, FunctionClass.ELEMENTARY)


def _composite(name: str, arguments: str, body: Expression, rule: UnitRule) -> BuiltinFunction:
    names = tuple(arguments.split())
    return BuiltinFunction(name, Function(name, names, (), body), rule, arity=len(names))


_X, _Y = Name("x"), Name("y")
_WHOLE_PERIODS = Call("floor", (Product(((1, _X), (-1, _Y))),))
_REMAINDER = Sum(((1, _X), (-1, Product(((1, _Y), (1, _WHOLE_PERIODS))))))
_CLIPPED = Call("min", (Call("max", (_X, Name("low"))), Name("high")))
_TRIGONOMETRIC = ("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")

_BUILTINS = (
    _elementary("exp", UnitRule.EXPONENTIAL),
    _elementary("log", UnitRule.LOGARITHM),
    _elementary("log10", UnitRule.LOGARITHM),
    _elementary("sqrt", UnitRule.SQUARE_ROOT),
    *map(_elementary, _TRIGONOMETRIC),
    BuiltinFunction("erf", math.erf, function_class=FunctionClass.SPECIAL),
    BuiltinFunction("erfc", math.erfc, function_class=FunctionClass.SPECIAL),
    BuiltinFunction("abs", abs, UnitRule.SAME, FunctionClass.PIECEWISE),
    BuiltinFunction("floor", math.floor, UnitRule.ROUNDING, FunctionClass.PIECEWISE),
    BuiltinFunction("min", min, UnitRule.SAME, FunctionClass.PIECEWISE, 2, is_variadic=True),
    BuiltinFunction("max", max, UnitRule.SAME, FunctionClass.PIECEWISE, 2, is_variadic=True),
    BuiltinFunction("where", _where, UnitRule.CHOICE, FunctionClass.PIECEWISE, 3),
    _composite("ln", "x", Call("log", (_X,)), UnitRule.LOGARITHM),
    _composite("mod", "x y", _REMAINDER, UnitRule.SAME),
    _composite("clip", "x low high", _CLIPPED, UnitRule.SAME),
)
_CASE_FUNCTIONS = (
    CaseFunction("water", (ArgumentKind.PHASE,)),
    CaseFunction("actinic_flux"),
    CaseFunction("per_air", (ArgumentKind.SPECIES,)),
    CaseFunction("per_melt", (ArgumentKind.SPECIES,)),
    CaseFunction("rate", (ArgumentKind.REACTION,), optional=(ArgumentKind.PHASE,)),
    CaseFunction("inventory", (ArgumentKind.VALUE,)),
    CaseFunction("flux", (ArgumentKind.SPECIES,)),
    CaseFunction("outflow", (ArgumentKind.SPECIES, ArgumentKind.SIDE)),
    CaseFunction("at", (ArgumentKind.VALUE, ArgumentKind.SIDE)),
    CaseFunction("integral", (ArgumentKind.VALUE,)),
)

BUILTIN_FUNCTIONS: Mapping[str, BuiltinFunction] = FrozenDict({f.name: f for f in _BUILTINS})
CASE_FUNCTIONS: Mapping[str, CaseFunction] = FrozenDict({f.name: f for f in _CASE_FUNCTIONS})


def names_in_class(function_class: FunctionClass) -> tuple[str, ...]:
    """Return the names of the primitive functions of one class."""
    return tuple(f.name for f in _BUILTINS if f.function_class == function_class)
