"""Read and write the elements of MATLAB's arrays, and the fields of its structures.

An index may be a condition that depends on the run, as in ``k(T < 200) = 0``. It selects the one
row that there is, and an assignment through it becomes ``where(T < 200, 0, k)``.
"""

from collections.abc import Sequence
from itertools import cycle

from kinetica.io.f0am.matlab.operators import chosen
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
    simplified,
    text_of,
    whole_number,
)

WHOLE_DIMENSION = ":"
_Position = tuple[int, int]


def read_part(base: MatlabValue, bracket: str, indices: Sequence[MatlabValue]) -> MatlabValue:
    """Return ``base(indices)``, ``base{indices}`` or ``base.name``."""
    if bracket == ".":
        return _read_field(known(base), text_of(indices[0]))
    if isinstance(base, str):
        raise UntranslatableError("a part of a text is taken")
    array = as_array(base)
    # The rows that a condition leaves out are left out of the assignment that uses them, too.
    indices = [True if index is False and array.count == 1 else index for index in indices]
    positions, rows = _positions(array, indices)
    if any(row >= array.rows or column >= array.columns for row, column in positions):
        raise UntranslatableError("an index is beyond the end of the array")
    if len(positions) == 1 and (bracket == "{" or not array.is_cell):
        return array.at(*positions[0])
    if bracket == "{":
        raise UntranslatableError("the braces select several cells, or none")
    values = [array.at(*position) for position in positions]
    return array_of([values[row::rows] for row in range(rows)], array.is_cell)


def _read_field(base: MatlabValue, name: str) -> MatlabValue:
    if isinstance(base, MatlabStruct):
        if name in base.fields:
            return base.fields[name]
        if base.other_field:
            return base.other_field(name)
    raise UntranslatableError(f"there is no field '{name}'")


def write_part(
    base: MatlabValue | None, bracket: str, indices: Sequence[MatlabValue], value: MatlabValue
) -> tuple[MatlabValue, int]:
    """Return `base` with a part replaced, and the number of elements that were written.

    An array or a structure is changed in place. None stands for a variable that does not exist.
    """
    if bracket == ".":
        struct = MatlabStruct() if base is None else known(base)
        if not isinstance(struct, MatlabStruct):
            raise UntranslatableError("only a structure has fields")
        struct.fields[text_of(indices[0])] = value
        return struct, 1
    array = array_of([], bracket == "{") if base is None else as_array(base)
    if base is None and len(indices) == 2:
        array.rows = int(indices[0] == WHOLE_DIMENSION)
    positions, _ = _positions(array, indices)
    is_spread = isinstance(value, MatlabArray) and bracket == "("
    if is_spread and as_array(value).count not in (1, len(positions)):
        raise UntranslatableError("the two sides of the assignment differ in size")
    values = [*as_array(value).elements()] if is_spread else [value]
    conditions = [index for index in indices if isinstance(index, SymbolicValue)]
    for position, new in zip(positions, cycle(values)):
        for condition in conditions:
            new = chosen(condition, new, array.at(*position))
        array.entries[position] = new
        array.rows = max(array.rows, position[0] + 1)
        array.columns = max(array.columns, position[1] + 1)
    check_element_count(array.count)
    return simplified(array), len(positions)


def _positions(array: MatlabArray, indices: Sequence[MatlabValue]) -> tuple[list[_Position], int]:
    """Return the selected rows and columns, and the number of rows that the selection has."""
    if len(indices) == 2:
        rows, columns = _selected(indices[0], array.rows), _selected(indices[1], array.columns)
        check_element_count(len(rows) * len(columns))
        return [(row, column) for column in columns for row in rows], len(rows)
    if len(indices) != 1:
        raise UntranslatableError("an array has one or two indices")
    numbers = _selected(indices[0], array.count)
    if array.rows <= 1:
        return [(0, n) for n in numbers], len(numbers) if indices[0] == WHOLE_DIMENSION else 1
    if array.columns == 1:
        return [(n, 0) for n in numbers], len(numbers)
    return [(n % array.rows, n // array.rows) for n in numbers], len(numbers)


def _selected(index: MatlabValue, extent: int) -> Sequence[int]:
    """Return the positions, from zero, that one index selects in a dimension."""
    if index == WHOLE_DIMENSION:
        return range(extent)
    if isinstance(index, bool):
        return [0] if index else []
    if isinstance(index, SymbolicValue) and index.is_logical:
        return [0]
    if not isinstance(index, MatlabArray):
        return [_position(index)]
    if is_mask(index):
        return true_positions(index)
    return [_position(element) for element in index.elements()]


def _position(index: MatlabValue) -> int:
    is_logical = isinstance(index, bool)
    if is_logical or (number := whole_number(index, "an index")) < 1:
        raise UntranslatableError("an index is not a number from 1 upwards")
    check_element_count(number)
    return number - 1


def is_mask(array: MatlabArray) -> bool:
    """Return whether each element is true or false."""
    has_fill = len(array.entries) < array.count
    values = (*array.entries.values(), array.fill if has_fill else False)
    return all(isinstance(value, bool) for value in values)


def true_positions(mask: MatlabArray) -> list[int]:
    """Return the positions, from zero, at which a mask is true."""
    if mask.fill:
        return [n for n, value in enumerate(mask.elements()) if value]
    return sorted(row + mask.rows * column for (row, column), x in mask.entries.items() if x)
