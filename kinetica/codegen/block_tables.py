"""The tables of positions that drive the block factorisation, solves and products.

Fields and bands are stored one after another, with a margin of zeros at each end. A position says
where a vector over the cells starts. It includes the band's offset, so that a term is always

    values[p + c] x[q + c]   for every cell c.

A vector that is shifted reaches into its neighbour or the margin, where the other factor is zero.
The transpose of band (i, j, o) is band (j, i, -o), read from a position that is o earlier.
"""

from typing import NamedTuple

import numpy as np

from kinetica.symbolic.block_pattern import CELLS_PER_VECTOR, Bands, BlockPattern

MARGIN = CELLS_PER_VECTOR


class Terms(NamedTuple):
    """The terms of a sum for each field."""

    starts: np.ndarray  # each field's first term, and then the number of terms
    positions: np.ndarray  # a row for each term


def stored_size(pattern: BlockPattern, count: int) -> int:
    """Return the number of doubles that hold `count` fields or bands."""
    return count * pattern.width + 2 * MARGIN


def positions(pattern: BlockPattern, numbers: np.ndarray) -> np.ndarray:
    """Return where these fields or bands start."""
    return MARGIN + numbers * pattern.width


def product_terms(pattern: BlockPattern, transpose: bool) -> Terms:
    """Return the positions (band, x) of the terms of J x, or of Jᵀ x."""
    return _terms(pattern, pattern.matrix, np.arange(len(pattern.matrix.rows)), transpose)


def sweep_terms(pattern: BlockPattern, transpose: bool) -> tuple[Terms, Terms]:
    """Return the positions (band, x) of the terms of the forward and of the backward sweep."""
    bands = pattern.factors
    lower = _terms(pattern, bands, np.flatnonzero(bands.rows > bands.columns), transpose)
    upper = _terms(pattern, bands, np.flatnonzero(bands.rows < bands.columns), transpose)
    return (upper, lower) if transpose else (lower, upper)


def update_terms(pattern: BlockPattern) -> Terms:
    """Return the positions (band ij, band ik, field k, band kj) of the updates of each field i."""
    bands, (target, left, right) = pattern.factors, pattern.updates.T
    found = positions(pattern, np.stack([target, left, bands.columns[left], right], axis=1))
    found[:, 2:] += bands.offsets[left, None]
    return Terms(np.searchsorted(bands.rows[target], np.arange(pattern.field_count + 1)), found)


def contiguous_runs(pattern: BlockPattern) -> np.ndarray:
    """Return (first unknown, position, length) for each run of unknowns that is stored in order."""
    places = pattern.places
    is_first = (np.diff(places, prepend=-2) != 1) | (places <= 0)
    firsts = np.flatnonzero(is_first)
    runs = np.stack([firsts, MARGIN + places[firsts], np.diff(firsts, append=len(places))], axis=1)
    return runs[places[firsts] >= 0]


def _terms(pattern: BlockPattern, bands: Bands, chosen: np.ndarray, transpose: bool) -> Terms:
    targets, sources, offsets = bands.rows[chosen], bands.columns[chosen], bands.offsets[chosen]
    values = positions(pattern, chosen)
    if transpose:
        targets, sources, offsets, values = sources, targets, -offsets, values - offsets
    order = np.argsort(targets, kind="stable")
    found = np.stack([values, positions(pattern, sources) + offsets], axis=1)
    return Terms(np.searchsorted(targets[order], np.arange(pattern.field_count + 1)), found[order])
