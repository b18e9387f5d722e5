"""The symbolic values of code, and Fortran's arithmetic on them."""

import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from kinetica.diagnostics import Span
from kinetica.expressions.functions import BUILTIN_FUNCTIONS
from kinetica.expressions.tree import (
    COMPARISONS,
    Call,
    Expression,
    Name,
    Number,
    Operation,
    Product,
    Sum,
)
from kinetica.io.fortran.declarations import DataType
from kinetica.io.importing.arithmetic import sum_of

REAL, INTEGER, LOGICAL = DataType.REAL, DataType.INTEGER, DataType.LOGICAL

_LARGEST_INTEGER = 2**53
_TEXT_PREFIX = "text "
_OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


class NoFormulaError(Exception):
    """Code has no formula. `reads_host` says that it needs a host model's own state."""

    def __init__(self, reason: str, span: Span | None = None, reads_host: bool = False) -> None:
        super().__init__(reason)
        self.reason, self.span, self.reads_host = reason, span, reads_host


@dataclass(frozen=True, slots=True)
class Scalar:
    """A formula with its type, its value if that is known on reading, and its size as a tree."""

    tree: Expression
    type: DataType = REAL
    constant: float | None = None
    size: int = 1
    depth: int = 1


@dataclass(frozen=True, slots=True)
class ArrayValue:
    """The elements of an array, with the first subscript varying fastest."""

    elements: tuple[Scalar, ...]


Value = Scalar | ArrayValue


def constant(value: float, kind: DataType = REAL, span: Span | None = None) -> Scalar:
    return Scalar(Number(float(value), span=span), kind, float(value))


def text_value(text: str, span: Span | None) -> Scalar:
    """Return a string. It has no value, but as an unknown name it can be passed to a .kin file."""
    return Scalar(Name(_TEXT_PREFIX + text.rstrip(), span=span), DataType.TEXT)


def shortened(text: Scalar, length: int) -> Scalar:
    if not isinstance(text.tree, Name) or not text.tree.name.startswith(_TEXT_PREFIX):
        return text
    return text_value(text.tree.name.removeprefix(_TEXT_PREFIX)[:length], text.tree.span)


def elementwise(operation: Callable[..., Scalar], *values: Value) -> Value:
    """Apply an operation on scalars to arrays of one size, among which may be scalars."""
    sizes = {len(value.elements) for value in values if isinstance(value, ArrayValue)}
    if not sizes:
        return operation(*values)
    if len(sizes) > 1:
        raise NoFormulaError("its arrays differ in size")
    size = sizes.pop()
    columns = [v.elements if isinstance(v, ArrayValue) else (v,) * size for v in values]
    return ArrayValue(tuple(map(operation, *columns)))


def _combine(
    tree: Expression,
    kind: DataType,
    parts: Sequence[Scalar],
    compute: Callable[..., float] | None = None,
) -> Scalar:
    """Return the value of a tree that joins the parts. Only a real constant keeps its formula."""
    value = None
    for part in parts:
        if part.type not in (REAL, INTEGER, LOGICAL):
            what = "text" if part.type == DataType.TEXT else "an index or a structure"
            raise NoFormulaError(f"it computes with {what}", part.tree.span)
    if compute and all(part.constant is not None for part in parts):
        try:
            value = float(compute(*(part.constant for part in parts)))
        except (ArithmeticError, ValueError):
            value = None
    if value is not None and kind != REAL and abs(value) < _LARGEST_INTEGER:
        return constant(value, kind, tree.span)
    size, depth = sum(part.size for part in parts), max((p.depth for p in parts), default=0)
    return Scalar(tree, kind, value if kind == REAL else None, size + 1, depth + 1)


def _common_type(parts: Sequence[Scalar]) -> DataType:
    return INTEGER if all(part.type == INTEGER for part in parts) else REAL


def add(terms: Sequence[tuple[int, Scalar]]) -> Scalar:
    """Return the sum of signed terms. A sum that grows term by term stays flat."""
    if not terms:
        return constant(0)
    signs, parts = [sign for sign, _ in terms], [term for _, term in terms]
    trees, first = [(sign, term.tree) for sign, term in terms], parts[0]
    if len(terms) == 1 and signs[0] < 0 and isinstance(first.tree, Number):
        return constant(-first.tree.value, first.type, first.tree.span)
    if len(terms) > 1 and signs[0] > 0 and isinstance(first.tree, Sum):
        trees[:1] = first.tree.terms
        parts[0] = replace(first, size=first.size - 1, depth=first.depth - 1)

    def total(*values: float) -> float:
        return sum(map(operator.mul, signs, values))

    return _combine(sum_of(trees), _common_type(parts), parts, total)


def negative(value: Scalar) -> Scalar:
    return add([(-1, value)])


def multiply(factors: Sequence[tuple[int, Scalar]]) -> Scalar:
    """Return a product from left to right, in which the quotient of two integers is truncated."""
    (_, first), *rest = factors
    while rest and first.type == rest[0][1].type == INTEGER:
        sign, second = rest.pop(0)
        first = _product(first, [(1, second)]) if sign > 0 else _integer_quotient(first, second)
    return _product(first, rest) if rest else first


def _product(first: Scalar, rest: Sequence[tuple[int, Scalar]]) -> Scalar:
    def compute(result: float, *values: float) -> float:
        for (sign, _), value in zip(rest, values, strict=True):
            result = result * value if sign > 0 else result / value
        return result

    parts = [first, *(factor for _, factor in rest)]
    trees = ((1, first.tree), *((sign, factor.tree) for sign, factor in rest))
    return _combine(Product(trees, span=first.tree.span), _common_type(parts), parts, compute)


def _integer_quotient(a: Scalar, b: Scalar) -> Scalar:
    # Half a unit away from zero changes no quotient, and keeps it clear of rounding errors.
    shifted = add([(1, a), (1, with_sign_of(constant(0.5), a))])
    return truncate(_product(shifted, [(-1, b)]))


def power(base: Scalar, exponent: Scalar) -> Scalar:
    tree = Operation("**", (base.tree, exponent.tree), span=base.tree.span)
    result = _combine(tree, REAL, (base, exponent), math.pow)
    if _common_type((base, exponent)) == REAL:
        return result
    is_whole = compare(">=", exponent, constant(0))
    return convert(choose(is_whole, result, truncate(result)), INTEGER, is_whole=True)


def apply(name: str, *arguments: Scalar, kind: DataType = REAL, span: Span | None = None) -> Scalar:
    """Return a call of a function of the mechanism or of a built-in one."""
    span = span or (arguments[0].tree.span if arguments else None)
    tree = Call(name, tuple(argument.tree for argument in arguments), span=span)
    builtin = BUILTIN_FUNCTIONS.get(name)
    if builtin is None:  # It may be the user's, which gives text or an index its own meaning.
        return _combine(tree, kind, [replace(argument, type=REAL) for argument in arguments])
    fits = len(arguments) == builtin.arity or (builtin.is_variadic and len(arguments) > 1)
    compute = builtin.implementation
    return _combine(tree, kind, arguments, compute if fits and callable(compute) else None)


def same_type(name: str, *arguments: Scalar, span: Span | None = None) -> Scalar:
    """Return a call of a built-in function that gives an integer for integers."""
    return apply(name, *arguments, kind=_common_type(arguments), span=span)


def with_sign_of(magnitude: Scalar, sign: Scalar) -> Scalar:
    """Return `magnitude`, negated where `sign` is negative."""
    return choose(compare("<", sign, constant(0)), negative(magnitude), magnitude)


def truncate(value: Scalar) -> Scalar:
    """Return the integer that is next towards zero."""
    if value.type == INTEGER:
        return value
    return with_sign_of(apply("floor", apply("abs", value), kind=INTEGER), value)


def convert(value: Scalar, kind: DataType | None, is_whole: bool = False) -> Scalar:
    """Return the value that a variable of this type holds after it is assigned `value`."""
    if kind not in (REAL, INTEGER) or value.type not in (REAL, INTEGER) or kind == value.type:
        return value
    if kind == INTEGER and (not is_whole or value.constant is not None):
        return truncate(value)
    return replace(value, type=kind)


def compare(symbol: str, left: Scalar, right: Scalar) -> Scalar:
    test, span = COMPARISONS[symbol], left.tree.span
    if left.type == right.type == DataType.TEXT and symbol in ("==", "!="):
        return constant(test(left.tree != right.tree, False), LOGICAL, span)
    if DataType.SPECIES_INDEX in (left.type, right.type):
        return constant(_compare_index(symbol, left, right), LOGICAL, span)
    tree = Operation(symbol, (left.tree, right.tree), span=span)
    return _combine(tree, LOGICAL, (left, right), test)


def _compare_index(symbol: str, left: Scalar, right: Scalar) -> bool:
    """Compare the index of a species, if the answer is the same for every positive index."""
    test = COMPARISONS[symbol]
    if left.type == right.type and symbol in ("==", "!="):
        return test(left.tree != right.tree, False)
    is_left = left.type == DataType.SPECIES_INDEX
    if (other := (right if is_left else left).constant) is not None:
        indices = (1, max(1, other), math.inf)
        answers = {test(i, other) if is_left else test(other, i) for i in indices}
        if len(answers) == 1:
            return answers.pop()
    raise NoFormulaError("it depends on the order of the species", left.tree.span)


def logical_not(condition: Scalar) -> Scalar:
    match tree := condition.tree:
        case Operation("not", (inner,)):
            return replace(condition, tree=inner)
        case Operation(symbol, operands) if symbol in _OPPOSITES:
            return replace(condition, tree=Operation(_OPPOSITES[symbol], operands, span=tree.span))
    return _combine(Operation("not", (tree,), span=tree.span), LOGICAL, [condition], operator.not_)


def connect(symbol: str, conditions: Sequence[Scalar]) -> Scalar:
    """Return the "and" or the "or" of any number of conditions."""
    decisive = symbol == "or"
    if any(c.constant is not None and bool(c.constant) == decisive for c in conditions):
        return constant(decisive, LOGICAL)
    first, *rest = [c for c in conditions if c.constant is None] or [
        constant(not decisive, LOGICAL)
    ]
    for other in rest:
        if other.tree == logical_not(first).tree:
            return constant(decisive, LOGICAL)
        tree = Operation(symbol, (first.tree, other.tree), span=first.tree.span)
        first = _combine(tree, LOGICAL, (first, other))
    return first


def choose(condition: Scalar, if_true: Scalar, if_false: Scalar) -> Scalar:
    if condition.constant is not None:
        return if_true if condition.constant else if_false
    if if_true.tree is if_false.tree or (if_true.size == 1 and if_true == if_false):
        return if_true
    kind = if_true.type if if_true.type == if_false.type else REAL
    parts = (condition, if_true, if_false)
    span = condition.tree.span or if_true.tree.span
    return _combine(Call("where", tuple(part.tree for part in parts), span=span), kind, parts)
