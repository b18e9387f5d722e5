"""Nested dissection: the order of elimination for a complete factorisation in two dimensions.

The unknowns are the vertices of a graph, with an edge for each entry of A + Aᵀ. A separator is a
set of vertices without which a connected part of the graph falls apart. It is eliminated after the
pieces, which are dissected in the same way. Here it is the middle level of a breadth-first search
from a far vertex of the part. All the parts of one depth are handled together.

The s unknowns of a separator form a dense block of the factors, with each other and with the b
unknowns that border on its part. That takes

    s² + 2 s b   entries, and   Σ_{k<s} (b + k)²   multiply-adds.

On a square of n cells these add up to O(n log n) and O(n^1.5), against n^1.5 and n² for a band.

Reference: George and Liu (1978), An automatic nested dissection algorithm for irregular finite
element problems, SIAM Journal on Numerical Analysis 15, 1053-1069.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kinetica.symbolic.ordering import LUPattern, distinct, index_ranges


class _Edges(NamedTuple):
    """The edges of a graph in both directions, sorted by tail."""

    tails: np.ndarray
    heads: np.ndarray

    def where(self, chosen: np.ndarray) -> "_Edges":
        return _Edges(self.tails[chosen], self.heads[chosen])


def plan_dissection(
    rows: np.ndarray,
    columns: np.ndarray,
    cells: np.ndarray,
    is_affordable: Callable[[float, float], bool],
) -> LUPattern | None:
    """Return the order and the factors' pattern for a matrix with entries at `rows`, `columns`.

    Unknowns whose cell is -1 come last. The result is None unless `is_affordable` accepts the
    multiply-adds of a factorisation and the number of its entries.
    """
    size = len(cells)
    keys = distinct(np.r_[rows * size + columns, columns * size + rows])
    graph = _Edges(*np.divmod(keys, size))
    edges = graph = graph.where(graph.tails != graph.heads)
    is_left = cells >= 0
    # The first position of each unknown's part, and in the end that of its separator.
    firsts = np.where(is_left, 0, is_left.sum())
    borders = [np.zeros(0, int)]  # a separator's first position * size + an unknown on its border
    work = entries = 0.0
    while is_left.any():
        left, edges = np.flatnonzero(is_left), edges.where(is_left[edges.tails])
        inside, outward = edges.where(is_left[edges.heads]), edges.where(~is_left[edges.heads])
        parts = _connected_parts(inside, size)
        is_chosen = _separators(inside, parts, left)
        counts = np.bincount(parts[is_chosen], minlength=size)
        starts, ends = _part_positions(parts[left], firsts, size)
        firsts[left] = starts[parts[left]]
        firsts[is_chosen] = (ends - counts)[parts[is_chosen]]
        bordered, neighbours = np.divmod(
            distinct(parts[outward.tails] * size + outward.heads), size
        )
        borders.append((ends - counts)[bordered] * size + neighbours)

        s, b = counts.astype(float), np.bincount(bordered, minlength=size)
        work += np.sum(s * b * (b + s - 1) + (s - 1) * s * (2 * s - 1) / 6)
        entries += np.sum(s * (s + 2 * b))
        if not is_affordable(work, entries):
            return None
        is_left &= ~is_chosen
    # Sorted by their earliest neighbours, the unknowns on one border lie side by side.
    earliest = firsts.copy()
    np.minimum.at(earliest, graph.tails, firsts[graph.heads])
    order = np.lexsort((earliest, firsts))
    filled = _dense_blocks(order, firsts[order], np.concatenate(borders))
    return LUPattern.from_keys(rows, columns, order, filled)


def _connected_parts(edges: _Edges, size: int) -> np.ndarray:
    """Return for each vertex the least one to which it is connected."""
    parts, (tails, heads) = np.arange(size), edges.where(edges.tails > edges.heads)
    while len(tails):
        np.minimum.at(parts, np.maximum(tails, heads), np.minimum(tails, heads))
        while (parts[parts] != parts).any():
            parts = parts[parts]
        tails, heads = _Edges(parts[tails], parts[heads]).where(parts[tails] != parts[heads])
    return parts


def _separators(edges: _Edges, parts: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Return which vertices separate their parts. A part too compact to split is taken whole."""
    size = len(parts)
    sizes = np.bincount(parts[vertices], minlength=size)
    roots = np.flatnonzero(sizes)
    ends = np.cumsum(sizes[roots])
    sources = roots
    for _ in range(2):  # the second search starts where the first has ended
        levels = _levels(edges, sources, size)
        by_level = vertices[np.argsort(parts[vertices] * size + levels[vertices], kind="stable")]
        sources = by_level[ends - 1]
    middle = np.zeros(size, int)
    middle[roots] = np.minimum(levels[by_level[ends - 1 - sizes[roots] // 2]], levels[sources] - 1)
    is_chosen = np.zeros(size, bool)
    is_chosen[vertices] = middle[parts[vertices]] < 1
    is_crossing = (levels == middle[parts])[edges.tails] & (levels > middle[parts])[edges.heads]
    is_chosen[edges.tails[is_crossing]] = True
    return is_chosen


def _levels(edges: _Edges, sources: np.ndarray, size: int) -> np.ndarray:
    """Return the least number of edges from a source to each vertex, or -1."""
    degrees = np.bincount(edges.tails, minlength=size)
    starts, levels = np.cumsum(degrees) - degrees, np.full(size, -1)
    frontier, level = sources, 0
    while len(frontier):
        levels[frontier] = level
        reached = edges.heads[index_ranges(starts[frontier], degrees[frontier])]
        frontier, level = distinct(reached[levels[reached] < 0]), level + 1
    return levels


def _part_positions(
    parts: np.ndarray, firsts: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return where each part starts and ends. The pieces of an earlier part share its positions."""
    sizes = np.bincount(parts, minlength=size)
    roots = np.flatnonzero(sizes)
    roots = roots[np.argsort(firsts[roots], kind="stable")]
    before, earlier = np.cumsum(sizes[roots]) - sizes[roots], firsts[roots]
    starts = np.zeros(size, int)
    starts[roots] = earlier + before - before[np.searchsorted(earlier, earlier)]
    return starts, starts + sizes


def _dense_blocks(order: np.ndarray, firsts: np.ndarray, borders: np.ndarray) -> np.ndarray:
    """Return the entries of L and U as row * size + column, given each row's separator."""
    size, rows = len(order), np.arange(len(order))
    separators, neighbours = np.divmod(borders, size)
    neighbours = np.argsort(order)[neighbours]
    # A row of U holds what follows it among the members of its separator and then their border.
    members = np.sort(np.r_[firsts * size + rows, separators * size + neighbours])
    starts = np.searchsorted(members, firsts * size + rows) + 1
    counts = np.searchsorted(members, (firsts + 1) * size) - starts
    above, beside = np.repeat(rows, counts), (members % size)[index_ranges(starts, counts)]
    return np.sort(np.r_[above * size + beside, beside * size + above, rows * (size + 1)])
