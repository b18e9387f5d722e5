"""The functions of MATLAB that rate coefficients, and the tables that hold them, are made with."""

import math
import sys
from collections.abc import Callable, Sequence
from functools import partial

from kinetica.expressions.tree import Call, Operation
from kinetica.io.f0am.matlab.indexing import is_mask, true_positions
from kinetica.io.f0am.matlab.operators import (
    applied,
    as_condition,
    binary,
    chosen,
    elementwise,
    unary,
)
from kinetica.io.f0am.matlab.values import (
    MatlabArray,
    MatlabStruct,
    MatlabValue,
    SymbolicValue,
    UntranslatableError,
    array_of,
    as_array,
    check_element_count,
    known,
    number_in,
    simplified,
    text_of,
    whole_number,
)

_SAME_AS_OURS = "exp log log10 sqrt abs floor erf erfc sin cos tan asin acos atan sinh cosh tanh"
_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan"}
_OPERATORS = {"plus": "+", "minus": "-", "times": ".*", "rdivide": "./"}
_OPERATORS |= {"power": ".^", "realpow": ".^"}


def concatenated(rows: Sequence[Sequence[MatlabValue]], is_cell: bool) -> MatlabValue:
    """Return the value of ``[...]`` or ``{...}``."""
    if is_cell:
        return array_of(rows, is_cell=True)
    values = [value for row in rows for value in row]
    if len(rows) == 1 and all(isinstance(value, str) for value in values):
        check_element_count(sum(len(text_of(value)) for value in values))
        return "".join(map(text_of, values))
    check_element_count(sum(as_array(value).count for value in values))
    joined: list[list[MatlabValue]] = []
    for row in rows:
        parts = [array for array in map(as_array, row) if array.count]
        if len({part.rows for part in parts}) > 1:
            raise UntranslatableError("the arrays that are joined differ in size")
        for r in range(parts[0].rows if parts else 0):
            joined.append([part.at(r, c) for part in parts for c in range(part.columns)])
    if len(set(map(len, joined))) > 1:
        raise UntranslatableError("the rows of the array differ in length")
    return simplified(array_of(joined, any(as_array(value).is_cell for value in values)))


def colon_range(parts: Sequence[MatlabValue]) -> MatlabValue:
    """Return the value of ``first:last`` or ``first:step:last``, for whole numbers."""
    first, *steps, last = (whole_number(part, "a limit of a range") for part in parts)
    step = steps[0] if steps else 1
    count = max(0, (last - first) // step + 1) if step else 0
    check_element_count(count)
    return simplified(array_of([[float(first + n * step) for n in range(count)]]))


def _shape(sizes: Sequence[MatlabValue]) -> tuple[int, int]:
    if len(sizes) == 1 and isinstance(sizes[0], MatlabArray) and sizes[0].count == 2:
        sizes = [*sizes[0].elements()]
    numbers = [max(0, whole_number(size, "the size of an array")) for size in sizes] or [1]
    return numbers[0], numbers[-1]


def _filled(fill: MatlabValue, *sizes: MatlabValue) -> MatlabValue:
    return simplified(MatlabArray(*_shape(sizes), fill, is_cell=fill == ""))


def _repmat(value: MatlabValue, *counts: MatlabValue) -> MatlabValue:
    array, (down, across) = as_array(value), _shape(counts)
    result = MatlabArray(array.rows * down, array.columns * across, is_cell=array.is_cell)
    for n in range(result.count):
        row, column = n % result.rows, n // result.rows
        result.entries[row, column] = array.at(row % array.rows, column % array.columns)
    return simplified(result)


def _extents(value: MatlabValue) -> tuple[int, int]:
    if isinstance(value, str):
        return min(1, len(value)), len(value)
    return as_array(value).rows, as_array(value).columns


def _size(value: MatlabValue, dimension: MatlabValue | None = None) -> MatlabValue:
    extents = [float(extent) for extent in _extents(value)]
    if dimension is None:
        return array_of([extents])
    return dict(enumerate(extents, 1)).get(whole_number(dimension, "a dimension"), 1.0)


def _struct(*pairs: MatlabValue) -> MatlabValue:
    if len(pairs) % 2:
        raise UntranslatableError("a field of the structure has no value")
    return MatlabStruct(dict(zip(map(text_of, pairs[::2]), pairs[1::2], strict=True)))


def structure_of(value: MatlabValue) -> MatlabStruct:
    """Return a structure, or raise an UntranslatableError for any other value."""
    if isinstance(value, MatlabStruct):
        return value
    known(value)
    raise UntranslatableError("a structure is needed here")


def _isfield(value: MatlabValue, name: MatlabValue) -> MatlabValue:
    if structure_of(value).other_field:
        raise UntranslatableError(f"whether '{text_of(name)}' is given is not known before the run")
    return text_of(name) in structure_of(value).fields


def texts_in(value: MatlabValue) -> list[str]:
    """Return the texts of a cell array, without its empty cells."""
    entries = as_array(value).entries
    in_order = sorted(entries, key=lambda position: position[::-1])
    return [text for position in in_order if (text := text_of(entries[position]))]


def _column_of(texts: Sequence[str]) -> MatlabValue:
    return array_of([[text] for text in texts], is_cell=True)


def _find(value: MatlabValue) -> MatlabValue:
    if not is_mask(mask := as_array(value)):
        raise UntranslatableError("what find() selects is not known before the run")
    return simplified(array_of([[n + 1.0 for n in true_positions(mask)]]))


def _isnan(value: MatlabValue) -> MatlabValue:
    """Return whether the value is NaN, which alone fails every comparison with itself."""
    if (number := number_in(value)) is not None:
        return math.isnan(number)
    return unary("~", binary(">=", value, value))


def _isfinite(value: MatlabValue) -> MatlabValue:
    if (number := number_in(value)) is not None:
        return math.isfinite(number)
    return binary("<=", applied("abs", value), sys.float_info.max)


def _isinf(value: MatlabValue) -> MatlabValue:
    return unary("~", binary("|", _isnan(value), _isfinite(value)))


def _real(value: MatlabValue) -> MatlabValue:
    """Return the real part of a root, a logarithm or a power of what may be negative.

    Any other formula is its own real part, or else is NaN and stops the run.
    """
    if not isinstance(value, SymbolicValue) or value.number is not None:
        return known(value)
    parts = [SymbolicValue(x, value.size, value.depth) for x in value.expression.children()]
    match value.expression:
        case Call("sqrt"):
            return applied("sqrt", _where(binary(">", parts[0], 0.0), parts[0], 0.0))
        case Call("log" | "log10" as name):
            return applied(name, applied("abs", parts[0]))
        case Operation("**"):
            base, power = parts
            turn = applied("cos", binary(".*", math.pi, power))
            modulus = binary(".^", applied("abs", base), power)
            return binary(".*", modulus, _where(binary("<", base, 0.0), turn, 1.0))
    return value


def _where(test: MatlabValue, if_true: MatlabValue, if_false: MatlabValue) -> MatlabValue:
    condition = as_condition(test)
    if isinstance(condition, bool):
        return if_true if condition else if_false
    return chosen(condition, if_true, if_false)


def _strcmp(first: MatlabValue, second: MatlabValue, ignores_case: bool = False) -> MatlabValue:
    if not (isinstance(known(first), str) and isinstance(known(second), str)):
        return False
    a, b = text_of(first), text_of(second)
    return a.lower() == b.lower() if ignores_case else a == b


def _of_degrees(name: str, angle: MatlabValue) -> MatlabValue:
    return applied(name, binary(".*", angle, math.pi / 180))


def _mod(x: MatlabValue, y: MatlabValue) -> MatlabValue:
    return binary("-", x, binary(".*", y, applied("floor", binary("./", x, y))))


def _sign(x: MatlabValue) -> MatlabValue:
    return binary("-", binary(">", x, 0.0), binary("<", x, 0.0))


def _round(x: MatlabValue) -> MatlabValue:
    return binary(".*", _sign(x), applied("floor", binary("+", applied("abs", x), 0.5)))


def _fix(x: MatlabValue) -> MatlabValue:
    return binary(".*", _sign(x), applied("floor", applied("abs", x)))


def _rem(x: MatlabValue, y: MatlabValue) -> MatlabValue:
    return binary("-", x, binary(".*", y, _fix(binary("./", x, y))))


def _nthroot(x: MatlabValue, n: MatlabValue) -> MatlabValue:
    """Return the real root. An even one of a negative number is NaN, where MATLAB would stop."""
    if whole_number(n, "the order of the root") % 2 == 0:
        return binary(".^", x, binary("./", 1.0, n))
    return binary(".*", _sign(x), binary(".^", applied("abs", x), binary("./", 1.0, n)))


def _hypot(x: MatlabValue, y: MatlabValue) -> MatlabValue:
    return applied("sqrt", binary("+", binary(".^", x, 2.0), binary(".^", y, 2.0)))


def _in_degrees(name: str, x: MatlabValue) -> MatlabValue:
    return binary(".*", applied(name, x), 180 / math.pi)


def _reciprocal(function: Callable[..., MatlabValue], name: str, x: MatlabValue) -> MatlabValue:
    return binary("./", 1.0, function(name, x))


def _is_numeric(value: MatlabValue) -> MatlabValue:
    if isinstance(known(value), MatlabArray):
        return not as_array(value).is_cell
    return isinstance(value, float | SymbolicValue)


# Each function has the least and the greatest number of its arguments.
MATLAB_FUNCTIONS: dict[str, tuple[Callable[..., MatlabValue], int, int]] = {
    **{name: (partial(applied, name), 1, 1) for name in _SAME_AS_OURS.split()},
    **{name: (partial(applied, name), 2, 2) for name in ("min", "max")},
    **{f"{name}d": (partial(_of_degrees, name), 1, 1) for name in ("sin", "cos", "tan")},
    **{f"{name}d": (partial(_in_degrees, name), 1, 1) for name in ("asin", "acos", "atan")},
    **{name: (partial(_reciprocal, applied, of), 1, 1) for name, of in _RECIPROCALS.items()},
    **{f"{n}d": (partial(_reciprocal, _of_degrees, of), 1, 1) for n, of in _RECIPROCALS.items()},
    **{name: (partial(binary, symbol), 2, 2) for name, symbol in _OPERATORS.items()},
    **{f"real{name}": (partial(applied, name), 1, 1) for name in ("sqrt", "log")},
    "deg2rad": (partial(binary, ".*", math.pi / 180), 1, 1),
    "rad2deg": (partial(binary, ".*", 180 / math.pi), 1, 1),
    "fix": (_fix, 1, 1),
    "rem": (_rem, 2, 2),
    "nthroot": (_nthroot, 2, 2),
    "hypot": (_hypot, 2, 2),
    "real": (partial(elementwise, _real), 1, 1),
    "logical": (partial(elementwise, as_condition), 1, 1),
    "log2": (lambda x: binary("./", applied("log", x), math.log(2)), 1, 1),
    "ceil": (lambda x: unary("-", applied("floor", unary("-", x))), 1, 1),
    "sign": (_sign, 1, 1),
    "round": (_round, 1, 1),
    **dict.fromkeys(("any", "all"), (as_condition, 1, 1)),
    "mod": (_mod, 2, 2),
    "double": (partial(binary, ".*", 1.0), 1, 1),
    "pi": (lambda: math.pi, 0, 0),
    "eps": (lambda: math.ulp(1.0), 0, 0),
    **{name: (partial(_filled, math.nan), 0, 2) for name in ("nan", "NaN")},
    **{name: (partial(_filled, math.inf), 0, 2) for name in ("inf", "Inf")},
    "true": (partial(_filled, True), 0, 2),
    "false": (partial(_filled, False), 0, 2),
    "zeros": (partial(_filled, 0.0), 0, 2),
    "ones": (partial(_filled, 1.0), 0, 2),
    "cell": (partial(_filled, ""), 1, 2),
    "repmat": (_repmat, 2, 3),
    "size": (_size, 1, 2),
    "length": (lambda x: float(min(_extents(x)) and max(_extents(x))), 1, 1),
    "numel": (lambda x: float(math.prod(_extents(x))), 1, 1),
    "isempty": (lambda x: not math.prod(_extents(x)), 1, 1),
    "ischar": (lambda x: isinstance(known(x), str), 1, 1),
    "isnumeric": (_is_numeric, 1, 1),
    "isnan": (partial(elementwise, _isnan), 1, 1),
    "isinf": (partial(elementwise, _isinf), 1, 1),
    "isfinite": (partial(elementwise, _isfinite), 1, 1),
    "find": (_find, 1, 1),
    "upper": (lambda x: text_of(x).upper(), 1, 1),
    "lower": (lambda x: text_of(x).lower(), 1, 1),
    "num2str": (lambda x: str(whole_number(x, "the argument of num2str()")), 1, 1),
    "strcmp": (partial(elementwise, _strcmp), 2, 2),
    "strcmpi": (partial(elementwise, partial(_strcmp, ignores_case=True)), 2, 2),
    "struct": (_struct, 0, 1000),
    "isfield": (_isfield, 2, 2),
    "fieldnames": (lambda x: _column_of([*structure_of(x).fields]), 1, 1),
    "setdiff": (lambda a, b: _column_of(sorted({*texts_in(a)} - {*texts_in(b)})), 2, 2),
}
