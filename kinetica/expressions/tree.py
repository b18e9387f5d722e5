"""The syntax tree of expressions. Trees are equal when they read alike, wherever they stand."""

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from kinetica.diagnostics import Span

COMPARISONS: Mapping[str, Callable[[float, float], bool]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


@dataclass(frozen=True, slots=True)
class Expression:
    """A node of the syntax tree."""

    span: Span | None = field(default=None, compare=False, repr=False, kw_only=True)

    def children(self) -> tuple["Expression", ...]:
        return ()


@dataclass(frozen=True, slots=True)
class Number(Expression):
    value: float
    unit: str | None = None  # as written
    # Whether compiled code reads it as data, and so serves for any other value too.
    is_data: bool = field(default=False, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True, slots=True)
class Name(Expression):
    name: str


@dataclass(frozen=True, slots=True)
class Concentration(Expression):
    """``[X]``, of a species or a family; in a case also ``[X@rain]``."""

    name: str


@dataclass(frozen=True, slots=True)
class Photolysis(Expression):
    """``j(name)``."""

    name: str


@dataclass(frozen=True, slots=True)
class Sum(Expression):
    """Terms with their signs, +1 or -1. Flat, so that long sums are shallow; -x has one term."""

    terms: tuple[tuple[int, Expression], ...]

    def children(self) -> tuple[Expression, ...]:
        return tuple(term for _, term in self.terms)


@dataclass(frozen=True, slots=True)
class Product(Expression):
    """Factors from left to right: +1 multiplies and -1 divides."""

    factors: tuple[tuple[int, Expression], ...]

    def children(self) -> tuple[Expression, ...]:
        return tuple(factor for _, factor in self.factors)


@dataclass(frozen=True, slots=True)
class Operation(Expression):
    """One of ``** < <= > >= == != and or`` on two operands, or ``not`` on one."""

    operator: str
    operands: tuple[Expression, ...]

    def children(self) -> tuple[Expression, ...]:
        return self.operands


@dataclass(frozen=True, slots=True)
class Call(Expression):
    function: str
    arguments: tuple[Expression, ...] = ()
    keywords: tuple[tuple[str, Expression], ...] = ()

    def children(self) -> tuple[Expression, ...]:
        return (*self.arguments, *(value for _, value in self.keywords))


@dataclass(frozen=True, slots=True, eq=False)
class Series(Expression):
    """Measured values along one coordinate. Only a case can make one."""

    along: str  # "t", "z", "depth", "x" or "sza"
    knots: tuple[float, ...]  # increasing, in s, cm or radians
    values: tuple[float, ...]  # in `unit`; the first and last hold beyond the knots
    unit: str | None = None
    stepwise: bool = False
    position: Expression | None = None  # where to look it up, if not at the coordinate itself

    __eq__ = object.__eq__
    __hash__ = object.__hash__


@dataclass(frozen=True, slots=True)
class Verbatim(Expression):
    """A symbol that is only printed, as its `str`. No reader makes one, and it has no value."""


@dataclass(frozen=True, slots=True)
class Function:
    """A function that is written in the language: ``func name(a, b = 1) = body``."""

    name: str
    arguments: tuple[str, ...]
    defaults: tuple[tuple[str, Expression], ...]
    body: Expression
    span: Span | None = field(default=None, compare=False, repr=False, kw_only=True)


def map_children(node: Expression, change: Callable[[Expression], Expression]) -> Expression:
    """Return a copy of `node` with `change` applied to each of its children.

    A reader's own kind of number, such as Fortran's integer, becomes an ordinary one.
    """
    match node:
        case Number():
            return Number(node.value, node.unit, span=node.span)
        case Sum():
            return Sum(tuple((sign, change(term)) for sign, term in node.terms), span=node.span)
        case Product():
            factors = tuple((sign, change(factor)) for sign, factor in node.factors)
            return Product(factors, span=node.span)
        case Operation():
            return Operation(node.operator, tuple(map(change, node.operands)), span=node.span)
        case Call():
            arguments = tuple(map(change, node.arguments))
            keywords = tuple((name, change(value)) for name, value in node.keywords)
            return Call(node.function, arguments, keywords, span=node.span)
    return node


def with_numbers_as_data(node: Expression, is_exponent: bool = False) -> Expression:
    """Return a copy whose numbers are data, except whole exponents, which become products."""
    match node:
        case Number(value, unit):
            return Number(value, unit, span=node.span, is_data=not is_exponent or value % 1 != 0)
        case Operation("**", (base, exponent)):
            operands = with_numbers_as_data(base, is_exponent), with_numbers_as_data(exponent, True)
            return Operation("**", operands, span=node.span)
    return map_children(node, lambda child: with_numbers_as_data(child, is_exponent))


def walk(expression: Expression) -> Iterator[Expression]:
    """Yield the expression and everything inside it, from left to right."""
    pending = [expression]
    while pending:
        current = pending.pop()
        yield current
        pending.extend(reversed(current.children()))
