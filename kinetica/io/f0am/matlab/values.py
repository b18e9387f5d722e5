"""What a MATLAB variable can stand for while a file is translated.

F0AM gives each meteorological variable one row for each time. Here there is one time, and the
variable is a formula. Numbers and texts are Python's own.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from kinetica.diagnostics import Span
from kinetica.expressions.tree import Expression
from kinetica.io.f0am.matlab.syntax import AnonymousFunction, MatlabFile

MAX_ELEMENTS = 200_000


class UntranslatableError(Exception):
    """A value cannot be written as a formula. The innermost statement fills in `span`."""

    def __init__(self, reason: str, span: Span | None = None) -> None:
        super().__init__(reason)
        self.reason, self.span = reason, span


@dataclass(frozen=True, slots=True)
class UnknownValue:
    """The value of a variable whose assignment could not be translated."""

    reason: str
    span: Span | None = None


@dataclass(slots=True, eq=False)
class NamedConstant:
    """A number that has a name. A case may change it, unless the translation relies on it."""

    is_pinned: bool = False


@dataclass(frozen=True, slots=True)
class SymbolicValue:
    """A number that is known only during a run, with the size and the depth of its formula.

    If the formula holds nothing but numbers and `constants`, `number` is its value in the files.
    """

    expression: Expression
    size: int = 1
    depth: int = 1
    is_logical: bool = False
    number: float | None = None
    constants: frozenset[NamedConstant] = field(default=frozenset(), compare=False)


@dataclass(slots=True, eq=False)
class MatlabArray:
    """A matrix or a cell array. Positions count from zero, down each column in turn.

    Only the entries that differ from `fill` are stored, by row and column.
    """

    rows: int
    columns: int
    fill: "MatlabValue" = 0.0
    is_cell: bool = False
    entries: dict[tuple[int, int], "MatlabValue"] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_element_count(max(self.count, self.rows, self.columns))

    @property
    def count(self) -> int:
        return self.rows * self.columns

    def at(self, row: int, column: int) -> "MatlabValue":
        return self.entries.get((row, column), self.fill)

    def elements(self) -> Iterator["MatlabValue"]:
        return (self.at(n % self.rows, n // self.rows) for n in range(self.count))


@dataclass(slots=True, eq=False)
class MatlabStruct:
    """A structure. If it may have further fields, `other_field` returns their values."""

    fields: dict[str, "MatlabValue"] = field(default_factory=dict)
    other_field: Callable[[str], "MatlabValue"] | None = None


@dataclass(frozen=True, slots=True, eq=False)
class FunctionHandle:
    """An anonymous function, with the variables as they were when it was made."""

    definition: AnonymousFunction
    file: MatlabFile
    variables: dict[str, "MatlabValue"]
    sees_inputs: bool


MatlabValue = (
    float | str | SymbolicValue | UnknownValue | MatlabArray | MatlabStruct | FunctionHandle
)


def check_element_count(count: float) -> None:
    """Raise an UntranslatableError if an array of this size is beyond the limit."""
    if count > MAX_ELEMENTS:
        raise UntranslatableError(f"an array has more than {MAX_ELEMENTS:,} elements")


def known(value: MatlabValue) -> MatlabValue:
    """Return the value, or raise the error that has made it unknown."""
    if isinstance(value, UnknownValue):
        raise UntranslatableError(value.reason, value.span)
    return value


def number_in(value: MatlabValue) -> float | None:
    """Return the number that the files give to a value, or None if they do not decide it."""
    if isinstance(value, SymbolicValue):
        return value.number
    return float(value) if isinstance(value, float | int) else None


def pinned(value: MatlabValue) -> MatlabValue:
    """Return a formula of constants as its number, and bar a case from changing those constants.

    This is for a count, an index, a condition or a yield. Any other value is returned as it is.
    """
    if not isinstance(value, SymbolicValue) or value.number is None:
        return value
    for constant in value.constants:
        constant.is_pinned = True
    return value.number


def whole_number(value: MatlabValue, what: str) -> int:
    """Return a whole number that does not depend on the run. `what` names it in an error."""
    value = pinned(value)
    if isinstance(value, float | int) and value % 1 == 0:
        return int(value)
    known(value)
    raise UntranslatableError(f"{what} is not a fixed whole number")


def text_of(value: MatlabValue) -> str:
    """Return a text, or raise an UntranslatableError for any other value."""
    if isinstance(value, str):
        return value
    known(value)
    raise UntranslatableError("a text in quotes is needed here")


def as_array(value: MatlabValue) -> MatlabArray:
    """Return an array as it is, and any other value as an array of one element."""
    if isinstance(value, MatlabArray):
        return value
    return MatlabArray(1, 1, entries={(0, 0): known(value)})


def simplified(array: MatlabArray) -> MatlabValue:
    """Return the element of a matrix that has only one, or else the array."""
    return array.at(0, 0) if array.count == 1 and not array.is_cell else array


def array_of(rows: Sequence[Iterable[MatlabValue]], is_cell: bool = False) -> MatlabArray:
    """Return the array with these rows."""
    entries = {(r, c): value for r, row in enumerate(rows) for c, value in enumerate(row)}
    columns = max((column + 1 for _, column in entries), default=0)
    return MatlabArray(len(rows), columns, "" if is_cell else 0.0, is_cell, entries)


def copied(value: MatlabValue) -> MatlabValue:
    """Return a value that can be changed without changing this one."""
    if isinstance(value, MatlabArray):
        return replace(value, entries=dict(value.entries))
    if isinstance(value, MatlabStruct):
        return replace(value, fields=dict(value.fields))
    return value


def work_of(value: MatlabValue) -> int:
    """Return about how many steps it takes to make or to copy the value."""
    if isinstance(value, MatlabArray):
        return len(value.entries)
    if isinstance(value, MatlabStruct):
        return len(value.fields)
    return len(value) // 100 if isinstance(value, str) else 0
