"""Fortran's intrinsic functions, written in Kinetica's built-in ones.

The definitions are those of the Fortran 2008 standard, ISO/IEC 1539-1:2010, section 13.7.
"""

import math
import sys
from collections.abc import Callable, Sequence
from functools import partial

from kinetica.diagnostics import Span
from kinetica.io.fortran.values import (
    INTEGER,
    REAL,
    ArrayValue,
    NoFormulaError,
    Scalar,
    Value,
    add,
    apply,
    choose,
    compare,
    connect,
    constant,
    convert,
    elementwise,
    multiply,
    negative,
    power,
    same_type,
    truncate,
    with_sign_of,
)
from kinetica.io.importing.name_resolution import INTRINSICS

_ZERO, _HALF, _ONE = constant(0), constant(0.5), constant(1)


def _times(a: Scalar, b: Scalar) -> Scalar:
    return multiply([(1, a), (1, b)])


def _over(a: Scalar, b: Scalar) -> Scalar:
    return multiply([(1, a), (-1, b)])


def _plus(a: Scalar, b: Scalar) -> Scalar:
    return add([(1, a), (1, b)])


def _minus(a: Scalar, b: Scalar) -> Scalar:
    return add([(1, a), (-1, b)])


def _real(x: Scalar) -> Scalar:
    return convert(x, REAL)


def _floor(x: Scalar) -> Scalar:
    return apply("floor", x, kind=INTEGER)


def _nearest(x: Scalar) -> Scalar:
    return with_sign_of(_floor(_plus(apply("abs", x), _HALF)), x)


def _remainder(a: Scalar, p: Scalar) -> Scalar:
    """Return MOD, which has the sign of a."""
    return _minus(a, _times(truncate(_over(a, p)), p))


def _modulo(a: Scalar, p: Scalar) -> Scalar:
    """Return MODULO, which has the sign of p."""
    if not a.type == p.type == INTEGER:
        return apply("mod", a, p)
    remainder = _remainder(a, p)
    return choose(compare("<", _times(remainder, p), _ZERO), _plus(remainder, p), remainder)


def _atan2(y: Scalar, x: Scalar) -> Scalar:
    angle = apply("atan", _over(y, x))
    half_turn = with_sign_of(constant(math.pi), y)
    on_the_left = choose(compare("<", x, _ZERO), _plus(angle, half_turn), _times(_HALF, half_turn))
    return choose(compare(">", x, _ZERO), angle, on_the_left)


def _exponent(x: Scalar) -> Scalar:
    bits = _floor(_over(apply("log", apply("abs", x)), constant(math.log(2))))
    return choose(compare("==", x, _ZERO), constant(0, INTEGER), _plus(bits, constant(1, INTEGER)))


def _hypot(x: Scalar, y: Scalar) -> Scalar:
    return apply("sqrt", _plus(_times(x, x), _times(y, y)))


def _total(elements: Sequence[Scalar]) -> Scalar:
    return add([(1, element) for element in elements])


def _extreme(name: str, elements: Sequence[Scalar]) -> Scalar:
    return same_type(name, *elements) if len(elements) > 1 else elements[0]


def _count(conditions: Sequence[Scalar]) -> Scalar:
    return _total([choose(c, constant(1, INTEGER), constant(0, INTEGER)) for c in conditions])


def _by_spelling(table: dict[str, Callable[..., Scalar]]) -> dict[str, Callable[..., Scalar]]:
    return {name: function for names, function in table.items() for name in names.split()}


# These may take a kind as their second argument, which changes nothing: all numbers have 64 bits.
_CONVERSIONS = _by_spelling(
    {
        "real dble float dfloat sngl double dreal": _real,
        "int ifix idint": truncate,
        "aint dint": lambda x: _real(truncate(x)),
        "nint idnint round": _nearest,
        "anint dnint": lambda x: _real(_nearest(x)),
        "floor": _floor,
        "ceiling ceil": lambda x: negative(_floor(negative(x))),
    }
)
_OF_ONE = _by_spelling(
    {
        "exponent": _exponent,
        "trim": lambda text: text,  # Text is kept without the blanks at its end.
        "asinh": lambda x: with_sign_of(apply("log", _plus(apply("abs", x), _hypot(x, _ONE))), x),
        "acosh": lambda x: apply("log", _plus(x, apply("sqrt", _minus(_times(x, x), _ONE)))),
        "atanh": lambda x: _times(_HALF, apply("log", _over(_plus(_ONE, x), _minus(_ONE, x)))),
    }
)
_OF_TWO = _by_spelling(
    {
        "sign dsign isign copysign": lambda a, b: with_sign_of(same_type("abs", a), b),
        "mod amod dmod fmod rem": _remainder,
        "modulo": _modulo,
        "dim ddim idim": lambda x, y: same_type("max", _minus(x, y), constant(0, x.type)),
        "dprod": _times,
        "atan2 datan2": _atan2,
        "hypot": _hypot,
        "pow powf power": lambda base, exponent: power(_real(base), exponent),
    }
)
_OF_THREE = _by_spelling({"merge": lambda a, b, mask: choose(mask, a, b)})
_ELEMENTAL = {1: _CONVERSIONS | _OF_ONE, 2: _OF_TWO, 3: _OF_THREE}
_REDUCTIONS = _by_spelling(
    {
        "sum": _total,
        "product": lambda elements: multiply([(1, element) for element in elements]),
        "maxval": partial(_extreme, "max"),
        "minval": partial(_extreme, "min"),
        "any": partial(connect, "or"),
        "all": partial(connect, "and"),
        "count": _count,
    }
)
# The values of these do not depend on those of their arguments.
INQUIRIES = {
    "epsilon": constant(sys.float_info.epsilon),
    "tiny": constant(sys.float_info.min),
    "huge": constant(sys.float_info.max),
    **dict.fromkeys(("kind", "selected_real_kind", "selected_int_kind"), constant(8, INTEGER)),
}
_NAMES = {*INTRINSICS, *_REDUCTIONS, "dot_product", "reshape"}.union(*_ELEMENTAL.values())


def is_intrinsic(name: str) -> bool:
    return name in _NAMES


def masked(name: str, array: Value, mask: Value, span: Span | None) -> Value:
    """Return the array with the neutral element of a reduction where the mask is false."""
    neutral = {"sum": 0, "product": 1}.get(name)
    if neutral is None:
        raise NoFormulaError(f"{name.upper()} has no formula with a mask", span)
    return elementwise(lambda x, holds: choose(holds, x, constant(neutral, x.type)), array, mask)


def takes_kind(name: str) -> bool:
    """Return whether only the first argument of the function matters."""
    return name in _CONVERSIONS or name == "reshape"


def call_intrinsic(
    name: str, arguments: Sequence[Value], span: Span | None, language: str
) -> Value:
    """Return the value of the intrinsic function with this lower-case name."""
    if language == "MATLAB" and name == "mod":
        name = "modulo"
    if function := _ELEMENTAL.get(len(arguments), {}).get(name):
        return elementwise(function, *arguments)
    if ours := INTRINSICS.get(name):
        builtin = same_type if ours in ("abs", "min", "max") else apply
        return elementwise(partial(builtin, ours, span=span), *arguments)
    if name == "dot_product" and len(arguments) == 2:
        name, arguments = "sum", [elementwise(_times, *arguments)]
    match arguments:
        case [ArrayValue(elements)] if elements and name in _REDUCTIONS:
            return _REDUCTIONS[name](elements)
        case [ArrayValue() as array] if name == "reshape":
            return array
        case [Scalar()] if name in _REDUCTIONS:
            raise NoFormulaError("it reads a whole array of the host model", span, True)
    raise NoFormulaError(f"{name.upper()} has no formula with these arguments", span)
