"""The tables of positions that drive the block factorisation, solves and products.

Fields and bands are stored one after another, with a margin of zeros at each end. A position says
where a vector over the cells starts. Band (i, j, o), with the values v, adds for every cell c

    v[c] x_j[c + o]  to  y_i[c],     or in the transpose     v[c] x_i[c]  to  y_j[c + o].

A vector that is shifted reaches into its neighbour or the margin, but v is zero there.
"""

from typing import NamedTuple

import numpy as np

from kinetica.symbolic.block_pattern import CELLS_PER_VECTOR, Bands, BlockPattern

MARGIN = CELLS_PER_VECTOR
INVERSE_BANDS = 5  # for each field k: the three bands of T_k, G_k, and 1 / diag(P_k)


class Terms(NamedTuple):
    """The terms of a sum for each field or band."""

    starts: np.ndarray  # each sum's first term, and then the number of terms
    positions: np.ndarray  # a row for each term


def stored_size(pattern: BlockPattern, count: int) -> int:
    """Return the number of doubles that hold `count` fields or bands."""
    return count * pattern.width + 2 * MARGIN


def positions(pattern: BlockPattern, numbers: np.ndarray) -> np.ndarray:
    """Return where these fields or bands start."""
    return MARGIN + numbers * pattern.width


def product_terms(pattern: BlockPattern, transpose: bool) -> Terms:
    """Return the terms of J x, or of Jᵀ x."""
    return _terms(pattern, pattern.matrix, np.arange(len(pattern.matrix.rows)), transpose)


def sweep_terms(pattern: BlockPattern, transpose: bool) -> tuple[Terms, Terms]:
    """Return the terms of the forward and of the backward sweep."""
    bands = pattern.factors
    lower = _terms(pattern, bands, np.flatnonzero(bands.rows > bands.columns), transpose)
    upper = _terms(pattern, bands, np.flatnonzero(bands.rows < bands.columns), transpose)
    return (upper, lower) if transpose else (lower, upper)


def given_terms(pattern: BlockPattern) -> Terms:
    """Return the position of each band of J that is added to each band of the factors."""
    starts = np.searchsorted(pattern.slots, np.arange(len(pattern.factors.rows) + 1))
    return Terms(starts, positions(pattern, np.arange(len(pattern.slots)))[:, None])


def update_terms(pattern: BlockPattern) -> Terms:
    """Return the positions (band ij, band ik, a band for P_k⁻¹, band kj) of the updates."""
    bands, (target, left, right) = pattern.factors, pattern.updates.T
    is_local, is_pivot = pattern.is_local, bands.rows[target] == bands.columns[target]
    is_used = np.stack([*[is_local & is_pivot] * 3, is_local & ~is_pivot, ~is_local], axis=1)
    update, inverse_band = np.nonzero(is_used)
    target, left, right = pattern.updates[update].T
    rows, first = bands.rows[target], bands.offsets[left]
    second = first + np.array([-1, 0, 1, 0, 0])[inverse_band]
    in_pivot = pattern.diagonal[rows] + (second + bands.offsets[right]).clip(-1, 1)
    found = [
        positions(pattern, np.where(is_pivot[update], in_pivot, target)),
        positions(pattern, left),
        positions(pattern, INVERSE_BANDS * bands.columns[left] + inverse_band) + first,
        positions(pattern, right) + second,
    ]
    return Terms(np.searchsorted(rows, np.arange(pattern.field_count + 1)), np.stack(found, axis=1))


def contiguous_runs(pattern: BlockPattern) -> np.ndarray:
    """Return (first unknown, position, length) for each run of unknowns that is stored in order."""
    places = pattern.places
    is_first = (np.diff(places, prepend=-2) != 1) | (places <= 0)
    firsts = np.flatnonzero(is_first)
    runs = np.stack([firsts, MARGIN + places[firsts], np.diff(firsts, append=len(places))], axis=1)
    return runs[places[firsts] >= 0]


def _terms(pattern: BlockPattern, bands: Bands, chosen: np.ndarray, transpose: bool) -> Terms:
    """Return the positions of v and x for each chosen band, and the margin plus the shift of y."""
    targets, sources = bands.rows[chosen], bands.columns[chosen]
    source_shifts, target_shifts = bands.offsets[chosen], np.zeros(len(chosen), int)
    if transpose:
        targets, sources = sources, targets
        source_shifts, target_shifts = target_shifts, source_shifts
    order = np.argsort(targets, kind="stable")
    x = positions(pattern, sources) + source_shifts
    found = np.stack([positions(pattern, chosen), x, MARGIN + target_shifts], axis=1)
    return Terms(np.searchsorted(targets[order], np.arange(pattern.field_count + 1)), found[order])
