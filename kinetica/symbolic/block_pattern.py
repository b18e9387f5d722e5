"""The pattern of a column's matrix as blocks, one for each pair of fields.

A field is one species, algebraic variable or shared quantity in all the cells. The block A_ij
couples field i to field j, and is banded, as only neighbouring cells are linked. A band (i, j, o)
holds, for each cell c, the entry in the row of (i, c) and the column of (j, c + o). So a band is a
vector over the cells, and one index serves all of them. A field that is absent from a cell has a
row of the identity there.

The fields are eliminated in Markowitz order, as the species of a box are. But those that stay in
their cell and govern a flux, as the pH does, come first, which is exact. Field k adds

    band (i, j, o1 + o2)   for each band (i, k, o1) and (k, j, o2), with i > k and j > k.

The factors are tridiagonal blocks: a band further out is added to that of offset -1 or 1.

Reference: Saad (2003), Iterative Methods for Sparse Linear Systems, 2nd edition, sections 3.4
(storage by diagonals) and 10.3.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kinetica.symbolic.ordering import LUPattern, distinct, plan_box_elimination

CELLS_PER_VECTOR = 8  # Bands are padded to a multiple of this.
_GREATEST_OFFSET = 2  # that of third-order advection
_GREATEST_PADDING = 8  # the places in the bands, over the entries of the matrix
_BOUNDARY_LINKS = 8  # A block with no more links than this has them at boundaries only.

_Band = tuple[int, int, int]


class Bands(NamedTuple):
    """Bands, sorted by row, column and offset."""

    rows: np.ndarray
    columns: np.ndarray
    offsets: np.ndarray

    @classmethod
    def from_keys(cls, keys: np.ndarray, field_count: int) -> "Bands":
        """Return the bands that have these keys."""
        blocks, shifted = np.divmod(keys, 2 * _GREATEST_OFFSET + 1)
        return cls(*np.divmod(blocks, field_count), shifted - _GREATEST_OFFSET)

    def keys(self, field_count: int) -> np.ndarray:
        """Return integers that sort the bands by row, column and offset."""
        blocks = self.rows * field_count + self.columns
        return blocks * (2 * _GREATEST_OFFSET + 1) + self.offsets + _GREATEST_OFFSET


@dataclass(frozen=True, eq=False)
class BlockPattern:
    """The bands of a matrix and of its factors. Fields are numbered in order of elimination."""

    field_count: int
    width: int  # the number of cells, with padding
    places: np.ndarray  # field * width + cell for each unknown, or -1 if it is in no cell
    matrix: Bands
    entries: np.ndarray  # for each of those bands and each cell, the matrix's entry there, or -1
    factors: Bands
    slots: np.ndarray  # the factors' band to which each band of the matrix is added
    updates: np.ndarray  # the factors' bands (ij, ik, kj) of each update, in order of i and then k
    is_local: np.ndarray  # for each update, whether the blocks ik and kj are free of transport

    @property
    def diagonal(self) -> np.ndarray:
        """Return each field's band (i, i, 0) in the factors, which lies between the other two."""
        rows, columns, offsets = self.factors
        return np.flatnonzero((rows == columns) & (offsets == 0))


def plan_blocks(
    rows: np.ndarray, columns: np.ndarray, cells: np.ndarray, species: np.ndarray
) -> BlockPattern | None:
    """Return the blocks of a matrix with entries at `rows`, `columns`, or None if not banded.

    `cells` holds each unknown's cell, or -1 for a quadrature. The quadratures must be consecutive,
    and no equation may read them. `species` numbers the fields of the first unknowns.
    """
    is_placed = cells >= 0
    if not is_placed[columns].all() or (np.diff(np.flatnonzero(~is_placed)) > 1).any():
        return None
    inside = np.flatnonzero(is_placed[rows])
    rows, columns = rows[inside], columns[inside]
    cell_numbers = distinct(cells[is_placed])
    positions = np.searchsorted(cell_numbers, cells)
    offsets = positions[columns] - positions[rows]
    if np.abs(offsets).max(initial=0) > _GREATEST_OFFSET:
        return None
    width = len(cell_numbers) + -len(cell_numbers) % CELLS_PER_VECTOR

    fields = _fields(cells, species)
    count = int(fields.max()) + 1
    pairs = distinct(fields[rows] * count + fields[columns])
    is_ambiguous = np.bincount((fields * width + positions)[is_placed]).max() > 1
    if is_ambiguous or len(pairs) * width > _GREATEST_PADDING * len(inside):
        return None
    linked, links = np.unique(
        (fields[rows] * count + fields[columns])[offsets != 0], return_counts=True
    )
    transport = np.array(np.divmod(linked[links > _BOUNDARY_LINKS], count))
    is_late = np.isin(np.arange(count), np.setdiff1d(transport[1], transport[0]), invert=True)
    box = plan_box_elimination(*np.divmod(pairs, count), is_late)
    fields = np.argsort(box.order)[fields]

    keys = Bands(fields[rows], fields[columns], offsets).keys(count)
    matrix_keys = distinct(keys)
    entries = np.full((len(matrix_keys), width), -1)
    entries[np.searchsorted(matrix_keys, keys), positions[rows]] = inside
    matrix = Bands.from_keys(matrix_keys, count)
    places = np.where(is_placed, fields * width + positions, -1)
    factors, slots, updates = _plan_factors(matrix, box)
    is_local = _local_updates(factors, updates, np.argsort(box.order)[transport])
    return BlockPattern(count, width, places, matrix, entries, factors, slots, updates, is_local)


def _plan_factors(matrix: Bands, box: LUPattern) -> tuple[Bands, np.ndarray, np.ndarray]:
    """Return the factors' bands, and their `slots` and `updates`. `box` says which blocks fill."""
    count, fields = box.size, np.arange(box.size)
    given = matrix._replace(offsets=matrix.offsets.clip(-1, 1))
    updates = Bands(*_updates(given, box).T).keys(count).T
    pivots = Bands(fields, fields, np.array([[-1], [0], [1]])).keys(count)
    keys = distinct(np.r_[given.keys(count), pivots.ravel(), updates[:, 0]])
    slots = np.searchsorted(keys, given.keys(count))
    return Bands.from_keys(keys, count), slots, np.searchsorted(keys, updates)


def _local_updates(factors: Bands, updates: np.ndarray, transport: np.ndarray) -> np.ndarray:
    """Return which updates read no transport, given the rows and columns of the blocks with it."""
    blocks = list(zip(factors.rows.tolist(), factors.columns.tolist(), strict=True))
    has_transport = set(zip(*transport.tolist(), strict=True))
    is_local = np.ones(len(updates), bool)
    for update, (target, left, right) in enumerate(updates.tolist()):
        if blocks[left] in has_transport or blocks[right] in has_transport:
            has_transport.add(blocks[target])
            is_local[update] = False
    return is_local


def _fields(cells: np.ndarray, species: np.ndarray) -> np.ndarray:
    """Number the fields from 0. Beyond the species, each run through the cells is a field."""
    runs = np.cumsum(np.diff(cells[len(species) :], prepend=cells.max()) <= 0)
    labels = np.r_[species, species.max(initial=0) + runs]
    fields = np.zeros(len(cells), int)
    fields[cells >= 0] = np.unique(labels[cells >= 0], return_inverse=True)[1]
    return fields


def _updates(given: Bands, box: LUPattern) -> np.ndarray:
    """Return the bands (ij, ik, kj) of each update, each as (row, column, offset)."""
    offsets: defaultdict[tuple[int, int], set[int]] = defaultdict(set)
    for i, j, offset in np.transpose(given).tolist():
        offsets[i, j].add(offset)
    upper: list[list[_Band]] = []
    updates: list[tuple[int, ...]] = []
    for i, row in enumerate(np.split(box.columns, box.starts[1:-1])):
        lower = ((k, first) for k in row[row < i].tolist() for first in sorted(offsets[i, k]))
        for k, first in lower:
            for _, j, second in upper[k]:
                offset = max(-1, min(first + second, 1))
                offsets[i, j].add(offset)
                updates.append((i, j, offset, i, k, first, k, j, second))
        upper.append([(i, j, o) for j in row[row > i].tolist() for o in sorted(offsets[i, j])])
    return np.array(updates, int).reshape(-1, 3, 3)
