"""Symbolic LU factorisation: a fill-reducing order of elimination, and the factors' pattern.

Pivots are on the diagonal, and are chosen once from the pattern alone. The cells are eliminated
one after another. Within a cell, the next pivot k is the one with the least Markowitz count

    (r_k - 1) (c_k - 1),

where r_k and c_k count the entries left in its row and column. Unknowns that are linked to other
cells come last. Row i of the factors then has the pattern

    pattern(i) = pattern of A's row i, joined with U's row k for every k < i in pattern(i).

Incomplete factors, which serve as a preconditioner, keep fill only within cells.

References
----------
Markowitz (1957), The elimination form of the inverse and its application to linear programming,
Management Science 3, 255-269.
Sandu, Potra, Carmichael and Damian (1996), Efficient implementation of fully implicit methods for
atmospheric chemical kinetics, Journal of Computational Physics 129, 101-110.
"""

import heapq
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np


@dataclass(frozen=True, eq=False)
class LUPattern:
    """The pattern of the LU factors as compressed sparse rows, in the order of elimination."""

    order: np.ndarray  # the unknown eliminated at each position
    starts: np.ndarray  # where each row starts in `columns`
    columns: np.ndarray
    diagonal: np.ndarray  # where each row's pivot is in `columns`
    slots: np.ndarray  # where each entry of the matrix is in `columns`
    is_complete: bool = True  # if not, the factors are only a preconditioner

    @classmethod
    def from_keys(
        cls, rows: np.ndarray, columns: np.ndarray, order: np.ndarray, filled: np.ndarray
    ) -> "LUPattern":
        """Return the pattern whose entries are `filled`, as row * size + column in sorted order."""
        size = len(order)
        return cls(
            order=order,
            starts=np.searchsorted(filled, np.arange(size + 1) * size),
            columns=filled % max(size, 1),
            diagonal=np.searchsorted(filled, np.arange(size) * (size + 1)),
            slots=np.searchsorted(filled, _keys(rows, columns, order)),
        )

    @property
    def size(self) -> int:
        """Return the number of unknowns."""
        return len(self.order)

    @property
    def rows(self) -> np.ndarray:
        """Return the row of each entry of `columns`."""
        return np.repeat(np.arange(self.size), np.diff(self.starts))

    @property
    def work(self) -> int:
        """Return the number of multiply-adds in one factorisation."""
        upper_counts = self.starts[1:] - self.diagonal - 1
        lower_columns = self.columns[self.columns < self.rows]
        return int(upper_counts[lower_columns].sum())


def plan_elimination(
    rows: np.ndarray, columns: np.ndarray, cells: np.ndarray, work_per_row: float
) -> LUPattern | None:
    """Return the order and the factors' pattern for a matrix with entries at `rows`, `columns`.

    `cells` holds each unknown's cell. Those with -1 belong to none, and are eliminated last. The
    result is None if a factorisation takes more multiply-adds than `work_per_row` allows.
    """
    is_linked = np.zeros(len(cells), bool)
    is_linked[rows[(cells[rows] != cells[columns]) & (cells[rows] >= 0)]] = True
    order = _elimination_order(rows, columns, cells, is_linked)
    filled = _filled_pattern(_keys(rows, columns, order), len(cells), work_per_row)
    return None if filled is None else LUPattern.from_keys(rows, columns, order, filled)


def plan_box_elimination(rows: np.ndarray, columns: np.ndarray, is_late: np.ndarray) -> LUPattern:
    """Return the order and the factors' pattern for one cell, with the late unknowns last."""
    order = _elimination_order(rows, columns, np.zeros(len(is_late), int), is_late)
    filled = _filled_pattern(_keys(rows, columns, order), len(order), np.inf)
    assert filled is not None
    return LUPattern.from_keys(rows, columns, order, filled)


def plan_incomplete_elimination(
    rows: np.ndarray, columns: np.ndarray, cells: np.ndarray
) -> LUPattern:
    """Return the order and the pattern of factors that have fill only within cells."""
    # The links cause no fill, so each cell is ordered as if it were alone.
    order = _elimination_order(rows, columns, cells, np.zeros(len(cells), bool))
    keys = _keys(rows, columns, order)
    within_cells = _filled_pattern(keys[cells[rows] == cells[columns]], len(cells), np.inf)
    assert within_cells is not None
    filled = distinct(np.r_[within_cells, keys])
    return replace(LUPattern.from_keys(rows, columns, order, filled), is_complete=False)


def distinct(values: np.ndarray) -> np.ndarray:
    """Return the sorted distinct integers. `np.unique` hashes them, which is many times slower."""
    values = np.sort(values)
    is_new = np.ones(len(values), bool)
    is_new[1:] = values[1:] != values[:-1]
    return values[is_new]


def index_ranges(starts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return `counts` consecutive integers from each of the `starts`, end to end."""
    offsets = (starts - counts.cumsum() + counts).repeat(counts)
    return offsets + np.arange(len(offsets))


def _keys(rows: np.ndarray, columns: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Return row * size + column for each entry of the reordered matrix."""
    position = np.argsort(order)
    return position[rows] * len(order) + position[columns]


def _elimination_order(
    rows: np.ndarray, columns: np.ndarray, cells: np.ndarray, is_linked: np.ndarray
) -> np.ndarray:
    """Return the unknowns cell by cell, each cell in Markowitz order."""
    cells = np.where(cells < 0, cells.max(initial=0) + 1, cells)
    by_cell = np.argsort(cells, kind="stable")
    firsts = np.searchsorted(cells[by_cell], cells)  # where each unknown's cell starts
    inside = np.flatnonzero(cells[rows] == cells[columns])
    inside = inside[np.argsort(cells[rows[inside]], kind="stable")]
    # Each entry's row and column, counted among the members of its cell.
    pairs = (np.argsort(by_cell) - firsts)[np.stack([rows[inside], columns[inside]], axis=1)]
    bounds = np.append(distinct(firsts), len(cells))
    entry_bounds = np.searchsorted(firsts[rows[inside]], bounds)
    is_linked = is_linked[by_cell]
    order_by_pattern: dict[tuple[bytes, bytes], list[int]] = {}  # most cells have the same pattern
    order: list[int] = []
    for members, entries in zip(
        pairwise(bounds.tolist()), pairwise(entry_bounds.tolist()), strict=True
    ):
        own, links = pairs[slice(*entries)], is_linked[slice(*members)]
        key = own.tobytes(), links.tobytes()
        if key not in order_by_pattern:
            order_by_pattern[key] = _markowitz_order(own.tolist(), links.tolist())
        order += order_by_pattern[key]
    return by_cell[firsts[by_cell] + np.array(order, int)]


def _markowitz_order(pairs: list[list[int]], is_linked: list[bool]) -> list[int]:
    """Return diagonal pivots by least Markowitz count, with the linked unknowns last."""
    size = len(is_linked)
    in_row: list[set[int]] = [set() for _ in range(size)]
    in_column: list[set[int]] = [set() for _ in range(size)]
    for row, column in pairs:
        if row != column:
            in_row[row].add(column)
            in_column[column].add(row)

    def cost(k: int) -> tuple[bool, int, int]:
        return is_linked[k], len(in_row[k]) * len(in_column[k]), k

    heap = sorted(map(cost, range(size)))
    order: dict[int, None] = {}  # an ordered set
    while heap:
        entry = heapq.heappop(heap)
        _, _, pivot = entry
        if pivot in order or entry != cost(pivot):  # the heap keeps outdated entries
            continue
        order[pivot] = None
        for row in in_column[pivot]:
            in_row[row] |= in_row[pivot]
            in_row[row] -= {pivot, row}
        for column in in_row[pivot]:
            in_column[column] |= in_column[pivot]
            in_column[column] -= {pivot, column}
        for neighbour in in_row[pivot] | in_column[pivot]:
            heapq.heappush(heap, cost(neighbour))
    return list(order)


def _filled_pattern(keys: np.ndarray, size: int, work_per_row: float) -> np.ndarray | None:
    """Return the entries of L and U as row * size + column, or None if they cost too much.

    Sets of columns are the bits of integers, so that joining two rows is one operation.
    """
    keys = distinct(np.r_[keys, np.arange(size) * (size + 1)])
    starts = np.searchsorted(keys, np.arange(size + 1) * size).tolist()
    columns = (keys % max(size, 1)).tolist()
    upper: list[int] = []  # each row of U; bit 0 is the column after its pivot
    upper_counts: list[int] = []
    filled = [np.zeros(0, int)]
    work = 0
    for row in range(size):
        first = columns[starts[row]]
        pending = 0
        for column in columns[starts[row] : starts[row + 1]]:
            pending |= 1 << (column - first)
        # Bit 0 of `pattern` is the column `first`, and bit 0 of `pending` is `column`.
        pattern, column = pending, first
        while column < row:
            pending = (pending >> 1) | upper[column]
            pattern |= upper[column] << (column + 1 - first)
            work += upper_counts[column]
            skipped = (pending & -pending).bit_length() - 1  # the number of trailing zeros
            pending >>= skipped
            column += 1 + skipped
        if work > work_per_row * (row + 100):
            return None
        upper.append(pending >> 1)
        upper_counts.append(pending.bit_count() - 1)
        filled.append(_set_bits(pattern) + (row * size + first))
    return np.concatenate(filled)


def _set_bits(number: int) -> np.ndarray:
    """Return the positions of the bits that are 1, from the least significant."""
    packed = np.frombuffer(number.to_bytes(number.bit_length() // 8 + 1, "little"), np.uint8)
    return np.unpackbits(packed, bitorder="little").view(bool).nonzero()[0]
