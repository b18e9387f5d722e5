"""MATLAB's operators, which give a number for numbers and a formula for anything else."""

import math
import operator
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from kinetica.expressions.functions import BUILTIN_FUNCTIONS
from kinetica.expressions.tree import COMPARISONS, Call, Expression, Number, Operation, Product, Sum
from kinetica.io.f0am.matlab.values import (
    MatlabArray,
    MatlabStruct,
    MatlabValue,
    SymbolicValue,
    UnknownValue,
    UntranslatableError,
    known,
    number_in,
    pinned,
)
from kinetica.io.importing.arithmetic import MAX_NESTING, sum_of

MAX_TERMS = 5000
# A function's variable is written out wherever it is used, unless its formula exceeds these.
_MAX_INLINED_TERMS, _MAX_INLINED_DEPTH = 200, 16
_MAX_CONSTANTS = 32  # in one formula; this also limits a chain such as n = n + 1
_ON_NUMBERS: dict[str, Callable[[float, float], float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": math.pow,
    **COMPARISONS,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
}
_OUR_SYMBOLS = {
    **{".*": "*", "./": "/", ".^": "**", "^": "**", "~=": "!="},
    **{"&": "and", "&&": "and", "|": "or", "||": "or"},
}


def as_formula(value: MatlabValue) -> SymbolicValue:
    """Return a single finite number as a formula."""
    if isinstance(value, SymbolicValue):
        return value
    if isinstance(value, float | int) and math.isfinite(value):
        # 6e-34 * 0.21 is written as 1.26e-34, which differs from the product only by rounding.
        short = float(f"{value:.12g}")
        number = short if abs(short - value) <= math.ulp(value) else float(value)
        return SymbolicValue(Number(number), is_logical=isinstance(value, bool))
    known(value)
    what = f"{value}" if isinstance(value, float) else "a text, an array or a structure"
    raise UntranslatableError(f"a finite number is needed here, and not {what}")


def built(expression: Expression, *parts: SymbolicValue, is_logical: bool = False) -> SymbolicValue:
    """Return a formula that is one node above its parts, if it is within the limits."""
    size, depth = 1 + sum(part.size for part in parts), 1 + max(part.depth for part in parts)
    if size > MAX_TERMS or depth > MAX_NESTING:
        limits = f"{MAX_TERMS:,} terms or {MAX_NESTING} levels"
        raise UntranslatableError(f"the formula has more than {limits}")
    return SymbolicValue(expression, size, depth, is_logical)


def is_large(value: SymbolicValue) -> bool:
    """Return whether a formula is too large to be written out wherever it is used."""
    return value.size > _MAX_INLINED_TERMS or value.depth > _MAX_INLINED_DEPTH


def as_condition(value: MatlabValue) -> bool | SymbolicValue:
    """Return whether a value counts as true, as a formula if that depends on the run."""
    value = pinned(value)
    if isinstance(value, float | int):
        return bool(value)
    if isinstance(value, MatlabArray) and not value.count:
        return False
    formula = as_formula(value)
    if formula.is_logical:
        return formula
    return built(Operation("!=", (formula.expression, Number(0.0))), formula, is_logical=True)


def elementwise(function: Callable[..., MatlabValue], *operands: MatlabValue) -> MatlabValue:
    """Apply a function of single values to each element of the operands that are arrays."""
    arrays = [operand for operand in operands if isinstance(operand, MatlabArray)]
    if not arrays:
        return function(*operands)
    if len({(array.rows, array.columns) for array in arrays}) > 1:
        raise UntranslatableError("the arrays differ in size")

    def element(row: int, column: int) -> MatlabValue:
        try:
            return function(
                *(x.at(row, column) if isinstance(x, MatlabArray) else x for x in operands)
            )
        except UntranslatableError as error:
            return UnknownValue(error.reason, error.span)

    entries = {key: element(*key) for array in arrays for key in array.entries}
    fill = element(-1, -1)  # No array stores this position.
    return MatlabArray(arrays[0].rows, arrays[0].columns, fill, entries=entries)


def binary(symbol: str, left: MatlabValue, right: MatlabValue) -> MatlabValue:
    """Return the result of a binary operator, as MATLAB spells it."""
    ours = _OUR_SYMBOLS.get(symbol, symbol)
    if not isinstance(left, MatlabArray) and not isinstance(right, MatlabArray):
        return _scalar_binary(ours, left, right)
    both = isinstance(left, MatlabArray) and isinstance(right, MatlabArray)
    if {"*": both, "/": isinstance(right, MatlabArray), "^": True}.get(symbol):
        raise UntranslatableError(f"'{symbol}' is matrix algebra here")
    return elementwise(lambda a, b: _scalar_binary(ours, a, b), left, right)


def _scalar_binary(symbol: str, left: MatlabValue, right: MatlabValue) -> MatlabValue:
    if isinstance(left, float | int) and isinstance(right, float | int):
        return _computed(_ON_NUMBERS[symbol], float(left), float(right))
    if isinstance(left, str) and isinstance(right, str) and symbol == "==":
        return left == right
    return _result(_ON_NUMBERS[symbol], partial(_binary_formula, symbol), left, right)


def _result(
    on_numbers: Callable[..., float], formula_of: Callable[..., SymbolicValue], *values: MatlabValue
) -> MatlabValue:
    """Return a number for numbers, and else a formula. One of named constants keeps its number."""
    numbers = [number for number in map(number_in, values) if number is not None]
    if len(numbers) < len(values):
        return formula_of(*values)
    number = _computed(on_numbers, *numbers)
    constants = frozenset(c for v in values if isinstance(v, SymbolicValue) for c in v.constants)
    is_plain = not isinstance(number, bool) and all(map(math.isfinite, (number, *numbers)))
    if is_plain and 0 < len(constants) <= _MAX_CONSTANTS:
        formula = formula_of(*values)
        if not is_large(formula):
            return replace(formula, number=number, constants=constants)
    for value in values:
        pinned(value)
    return number


def _binary_formula(symbol: str, left: MatlabValue, right: MatlabValue) -> SymbolicValue:
    if symbol in ("and", "or"):
        left, right = as_condition(left), as_condition(right)
    a, b = as_formula(left), as_formula(right)
    first, second = a.expression, b.expression
    sign = 1 if symbol in ("+", "*") else -1
    # A further term or factor joins those on its left, so that long sums stay shallow.
    inside = SymbolicValue(first, a.size - 1, a.depth - 1)
    if symbol in ("+", "-"):
        if isinstance(first, Sum):
            return built(Sum((*first.terms, (sign, second))), inside, b)
        return built(sum_of([(1, first), (sign, second)]), a, b)
    if symbol in ("*", "/"):
        if isinstance(first, Product):
            return built(Product((*first.factors, (sign, second))), inside, b)
        return built(Product(((1, first), (sign, second))), a, b)
    return built(Operation(symbol, (first, second)), a, b, is_logical=symbol != "**")


def _computed(function: Callable[..., float], *numbers: float) -> float:
    try:
        result = function(*numbers)
    except (ArithmeticError, ValueError):
        raise UntranslatableError("the arithmetic has no finite, real result") from None
    return result if isinstance(result, bool) else float(result)


def unary(symbol: str, operand: MatlabValue) -> MatlabValue:
    """Return the result of a sign, of ``~`` or of a transposition."""
    if symbol == "'" and isinstance(operand, MatlabArray):
        entries = {(column, row): value for (row, column), value in operand.entries.items()}
        return MatlabArray(operand.columns, operand.rows, operand.fill, operand.is_cell, entries)
    if symbol in ("'", "+"):
        return operand
    return elementwise(_negative if symbol == "-" else _negation, operand)


def _negative(value: MatlabValue) -> MatlabValue:
    def formula_of(operand: MatlabValue) -> SymbolicValue:
        formula = as_formula(operand)
        return built(Sum(((-1, formula.expression),)), formula)

    return _result(operator.neg, formula_of, value)


def _negation(value: MatlabValue) -> MatlabValue:
    condition = as_condition(value)
    if isinstance(condition, bool):
        return not condition
    return built(Operation("not", (condition.expression,)), condition, is_logical=True)


def applied(name: str, *arguments: MatlabValue) -> MatlabValue:
    """Return the result of one of Kinetica's built-in functions, for each element."""

    def formula_of(*values: MatlabValue) -> SymbolicValue:
        formulas = [as_formula(value) for value in values]
        return built(Call(name, tuple(formula.expression for formula in formulas)), *formulas)

    implementation = BUILTIN_FUNCTIONS[name].implementation
    assert callable(implementation)
    return elementwise(partial(_result, implementation, formula_of), *arguments)


def chosen(condition: SymbolicValue, if_true: MatlabValue, if_false: MatlabValue) -> MatlabValue:
    """Return the value that is the first where the condition holds, and the second elsewhere."""

    def choose(first: MatlabValue, second: MatlabValue) -> MatlabValue:
        if first is second or (isinstance(first, float | int | str) and first == second):
            return first
        try:
            a, b = as_formula(first), as_formula(second)
            call = Call("where", (condition.expression, a.expression, b.expression))
            return built(call, condition, a, b, is_logical=a.is_logical and b.is_logical)
        except UntranslatableError as error:
            return UnknownValue(error.reason, error.span)

    if isinstance(if_true, MatlabStruct) and isinstance(if_false, MatlabStruct):
        absent = UnknownValue("only one branch of an 'if' sets it")
        first, second = if_true.fields, if_false.fields
        fields = {n: choose(first.get(n, absent), second.get(n, absent)) for n in first | second}
        return MatlabStruct(fields, if_true.other_field)
    if isinstance(if_true, MatlabArray) and isinstance(if_false, MatlabArray):
        merged = elementwise(choose, if_true, if_false)
        assert isinstance(merged, MatlabArray)
        merged.is_cell = if_true.is_cell
        return merged
    return choose(if_true, if_false)
