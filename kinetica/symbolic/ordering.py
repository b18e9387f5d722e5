"""The order in which to eliminate unknowns, and the entries that elimination fills in."""

import heapq
from dataclasses import dataclass

import numpy as np

# Beyond this many multiply-adds a row, iterating on an incomplete factorisation is cheaper.
_DIRECT_WORK_PER_ROW = 10_000


@dataclass(frozen=True, eq=False)
class Elimination:
    """The pattern of the LU factors, by rows, in the order of elimination."""

    order: np.ndarray  # the unknown eliminated at each position
    starts: np.ndarray  # of each row in `columns`
    columns: np.ndarray
    diagonal: np.ndarray  # where each row's pivot is in `columns`
    slots: np.ndarray  # where each entry of the matrix is in `columns`
    is_complete: bool  # if not, the factors are only a preconditioner

    @property
    def size(self) -> int:
        return len(self.order)

    @property
    def rows(self) -> np.ndarray:
        return np.repeat(np.arange(self.size), np.diff(self.starts))

    @property
    def work(self) -> int:
        """The multiply-adds of one factorisation."""
        upper = self.starts[1:] - self.diagonal - 1
        return int(upper[self.columns[self.columns < self.rows]].sum())


def plan_elimination(rows: np.ndarray, columns: np.ndarray, cells: np.ndarray) -> Elimination:
    """Eliminate cell after cell. `cells` holds each unknown's, or -1 if it belongs to none."""
    size = len(cells)
    is_linked = np.zeros(size, bool)
    is_linked[rows[(cells[rows] != cells[columns]) & (cells[rows] >= 0)]] = True

    def keys_in(order: np.ndarray) -> np.ndarray:
        position = np.argsort(order)
        return position[rows] * size + position[columns]

    keys = keys_in(order := _order(rows, columns, cells, is_linked))
    filled = _fill(keys, size, _DIRECT_WORK_PER_ROW if cells.max(initial=0) > 0 else np.inf)
    is_complete = filled is not None
    if filled is None:
        # The links now cause no fill, so each cell is ordered as if it were alone.
        keys = keys_in(order := _order(rows, columns, cells, np.zeros(size, bool)))
        within_cells = _fill(keys[cells[rows] == cells[columns]], size, np.inf)
        assert within_cells is not None
        filled = np.union1d(within_cells, keys)
    every = np.arange(size)
    return Elimination(
        order=order,
        starts=np.searchsorted(filled, np.arange(size + 1) * size),
        columns=filled % max(size, 1),
        diagonal=np.searchsorted(filled, every * size + every),
        slots=np.searchsorted(filled, keys),
        is_complete=is_complete,
    )


def _order(
    rows: np.ndarray, columns: np.ndarray, cells: np.ndarray, is_linked: np.ndarray
) -> np.ndarray:
    inside = np.flatnonzero(cells[rows] == cells[columns])
    inside = inside[np.argsort(cells[rows[inside]], kind="stable")]
    entry_cells = cells[rows[inside]]
    by_cell = np.argsort(cells, kind="stable")
    names, firsts = np.unique(cells[by_cell], return_index=True)
    known: dict[bytes, list[int]] = {}  # most cells have the same pattern
    orders = {}
    for cell, members in zip(names, np.split(by_cell, firsts[1:]), strict=False):
        entries = inside[slice(*np.searchsorted(entry_cells, [cell, cell + 1]))]
        pairs = np.searchsorted(members, np.stack([rows[entries], columns[entries]], axis=1))
        key = pairs.tobytes() + is_linked[members].tobytes()
        if key not in known:
            known[key] = _markowitz(pairs.tolist(), is_linked[members].tolist())
        orders[cell] = members[known[key]]
    last = orders.pop(-1, np.zeros(0, int))
    return np.concatenate([*orders.values(), last])


def _markowitz(pairs: list[list[int]], is_linked: list[bool]) -> list[int]:
    """Diagonal pivots by least Markowitz count; unknowns linked to other cells come last."""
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
    order: dict[int, None] = {}
    while heap:
        entry = heapq.heappop(heap)
        pivot = entry[2]
        if pivot in order or entry != cost(pivot):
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


def _fill(keys: np.ndarray, size: int, work_per_row: float) -> np.ndarray | None:
    """The entries of L and U as row * size + column, or None if they cost too much."""
    keys = np.union1d(keys, np.arange(size) * (size + 1))
    starts = np.searchsorted(keys, np.arange(size + 1) * size).tolist()
    columns = (keys % max(size, 1)).tolist()
    upper: list[int] = []  # each row's entries beyond its pivot, as the bits of an integer
    counts: list[int] = []
    filled = [np.zeros(0, int)]
    work = 0
    for row in range(size):
        first = columns[starts[row]]
        pending = 0
        for column in columns[starts[row] : starts[row + 1]]:
            pending |= 1 << (column - first)
        pattern, column = pending, first
        while column < row:
            pending = (pending >> 1) | upper[column]
            pattern |= upper[column] << (column + 1 - first)
            work += counts[column]
            skipped = (pending & -pending).bit_length() - 1
            pending >>= skipped
            column += 1 + skipped
        if work > work_per_row * (row + 100):
            return None
        upper.append(pending >> 1)
        counts.append(pending.bit_count() - 1)
        packed = np.frombuffer(pattern.to_bytes(pattern.bit_length() // 8 + 1, "little"), np.uint8)
        filled.append(np.unpackbits(packed, bitorder="little").nonzero()[0] + (row * size + first))
    return np.concatenate(filled)
