"""Structured grids: the cells' edges along each axis, and the scopes at points of the grid."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from kinetica.diagnostics import Code, Span, refuse
from kinetica.expressions.tree import Expression
from kinetica.lowering.scope import Scope
from kinetica.lowering.unresolved import AxisIntervals
from kinetica.photolysis.radiation import VerticalAxis
from kinetica.spec.domains import AxisSpec, DomainSpec, ListedGrid
from kinetica.symbolic.graph import ONE, Node, Stage, as_node, constant_items, product

MAX_CELLS = 1_000_000


def per_item(values: np.ndarray) -> Node:
    """Return known numbers as one node, which is a plain number if they are all the same."""
    flat = np.ravel(values).astype(float)
    return as_node(flat[0]) if np.ptp(flat) <= 1e-13 * abs(flat[0]) else constant_items(flat)


def stretched(cells: int, stretch: float) -> np.ndarray:
    """Return edges from 0 to 1, where the last cell is `stretch` times as wide as the first."""
    edges = np.r_[0.0, np.cumsum(np.geomspace(1, stretch, cells))]
    return edges / edges[-1]


def check_cell_count(count: int, span: Span | None) -> None:
    if count > MAX_CELLS:
        message = f"there are too many cells: the limit is {MAX_CELLS:,}"
        raise refuse(message, span, "use fewer", code=Code.LIMIT_EXCEEDED)


@dataclass(frozen=True, eq=False)
class Axis:
    """One axis. A position is origin + extent * fraction, so a parameter can stretch the grid."""

    name: str
    sides: tuple[str, str]
    origin: Node
    extent: Node
    edges: np.ndarray  # as fractions, like the centres and the widths

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    @cached_property
    def centres(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    @cached_property
    def points(self) -> np.ndarray:
        """The centres, and both ends."""
        return np.r_[0.0, self.centres, 1.0]

    @cached_property
    def widths(self) -> np.ndarray:
        return np.diff(self.edges)

    def at(self, fractions: np.ndarray) -> Node:
        return self.origin + self.extent * per_item(fractions)

    def intervals(self, ends: np.ndarray, numbers: np.ndarray) -> AxisIntervals:
        """Return, for each item, the range from one of these fractions to the next."""
        return AxisIntervals(self.name, self.origin, self.extent, ends[numbers], ends[numbers + 1])


class Grid:
    """The product of a domain's axes. Its cells are numbered with the last axis changing fastest.

    Sizes are per unit length of each dimension that has no axis. A box has no axis at all.
    """

    def __init__(self, spec: DomainSpec, scope: Scope) -> None:
        self._kind = spec.kind
        self.axes = tuple(_make_axis(axis, scope, spec.span) for axis in spec.axes)
        self.shape = tuple(axis.count for axis in self.axes)
        self.count = math.prod(self.shape)
        check_cell_count(self.count, spec.span)

    @property
    def vertical(self) -> VerticalAxis | None:
        for axis in self.axes:
            if axis.name in ("z", "depth"):
                fractions = np.union1d(axis.edges, axis.centres)
                return VerticalAxis(axis.name, axis.origin, axis.extent, fractions)
        return None

    def mesh(self, along: Callable[[Axis], np.ndarray]) -> list[np.ndarray]:
        """Return the flattened mesh of the values along each axis, as `numpy.meshgrid` does."""
        return [grid.ravel() for grid in np.meshgrid(*map(along, self.axes), indexing="ij")]

    @cached_property
    def centres(self) -> list[np.ndarray]:
        """Each cell's centre, as a fraction of each axis."""
        return self.mesh(lambda axis: axis.centres)

    @property
    def cell_intervals(self) -> list[AxisIntervals]:
        """Each cell's range along each axis."""
        numbers = zip(self.axes, self.mesh(lambda axis: np.arange(axis.count)), strict=True)
        return [axis.intervals(axis.edges, number) for axis, number in numbers]

    @cached_property
    def cell_sizes(self) -> Node:
        """Each cell's length or area."""
        widths = zip(self.axes, self.mesh(lambda axis: axis.widths), strict=True)
        return product([ONE, *(axis.extent * per_item(width) for axis, width in widths)])

    def place(self, scope: Scope, *fractions: np.ndarray) -> Scope:
        """Return the scope at these fractions of the way along each axis."""
        positions, heights = {}, None
        for axis, along in zip(self.axes, np.broadcast_arrays(*fractions), strict=True):
            positions[axis.name] = axis.at(along)
            if axis.name != "x":
                heights = along.ravel() if along.ndim else along
        return replace(scope.with_values(**positions), heights=heights)

    def uniform_constant(self, scope: Scope, size: Expression, what: str) -> Node:
        """Lower a positive size that may depend on parameters, but not on the time or the place."""
        node = self.place(scope, *self.centres).positive(size, what)
        if node.stage > Stage.INPUT or node.length:
            message = f"{what} cannot change in time or along the {self._kind}"
            remedy = "use only numbers and parameters"
            raise refuse(message, size.span, remedy, code=Code.NOT_ALLOWED_HERE)
        return node


def _make_axis(spec: AxisSpec, scope: Scope, span: Span | None) -> Axis:
    grid = spec.grid
    if isinstance(grid, ListedGrid):
        edges = np.array([scope.constant(edge, "an edge") for edge in grid.edges])
        if len(edges) < 2 or not (np.diff(edges) > 0).all():
            message = "'edges' must list two or more positions, in increasing order"
            raise refuse(message, span, code=Code.INVALID_VALUE)
        length = edges[-1] - edges[0]
        fractions = (edges - edges[0]) / length
        return Axis(spec.name, spec.sides, as_node(edges[0]), as_node(length), fractions)
    origin, extent = scope(grid.origin), scope(grid.extent)
    if max(origin.stage, extent.stage) > Stage.INPUT:
        raise refuse(f"'{grid.extent_key}' cannot change in time", span, code=Code.NOT_ALLOWED_HERE)
    check_cell_count(grid.cells, span)
    message = f"the grid along {spec.name} must have a length above zero"
    scope.context.require(extent > 0, message, span)
    return Axis(spec.name, spec.sides, origin, extent, stretched(grid.cells, grid.stretch))
