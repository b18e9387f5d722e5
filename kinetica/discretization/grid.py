"""Cell edges along one coordinate: uniform, stretched or listed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kinetica.case.schema.geometry import GridSection
from kinetica.diagnostics import Span, refuse
from kinetica.expressions.tree import Expression
from kinetica.lowering.scope import Scope
from kinetica.symbolic.graph import Node, Stage, as_node, constant_items

MAX_CELLS = 1_000_000


def per_item(values: np.ndarray) -> Node:
    """Known numbers, as one node; a single one if they are all the same."""
    flat = np.ravel(values).astype(float)
    return as_node(flat[0]) if np.ptp(flat) <= 1e-13 * abs(flat[0]) else constant_items(flat)


@dataclass(frozen=True, eq=False)
class Axis:
    """Positions are origin + extent * fraction, so a parameter can stretch the whole grid."""

    name: str
    origin: Node
    extent: Node
    edges: np.ndarray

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


def check_cell_count(count: int, scope: Scope) -> None:
    if count > MAX_CELLS:
        span = scope.context.case.tree["geometry"].span
        raise refuse(f"there are too many cells: the limit is {MAX_CELLS:,}", span, "use fewer")


def stretched(cells: int, stretch: float) -> np.ndarray:
    edges = np.r_[0.0, np.cumsum(np.geomspace(1, stretch, cells))]
    return edges / edges[-1]


def make_axis(
    name: str,
    scope: Scope,
    grid: GridSection,
    origin: Node,
    extent: Node | None,
    extent_key: str,
    default: tuple[int, float] = (100, 1.0),
) -> Axis:
    span: Span = scope.context.case.tree["geometry"].span
    if (grid.edges is None) == (extent is None) or (grid.edges and (grid.cells or grid.stretch)):
        remedy = f"give '{extent_key}' with 'cells' and perhaps 'stretch', or else only 'edges'"
        raise refuse(f"the grid along {name} must be given in one way", span, remedy)
    if extent is not None:
        if max(origin.stage, extent.stage) > Stage.INPUT:
            raise refuse(f"'{extent_key}' cannot change in time", span)
        check_cell_count(grid.cells or 0, scope)
        scope.context.require(
            extent > 0, f"the grid along {name} must have a length above zero", span
        )
        return Axis(
            name, origin, extent, stretched(grid.cells or default[0], grid.stretch or default[1])
        )
    edges = np.array([constant(scope, edge, "an edge") for edge in grid.edges or ()])
    if len(edges) < 2 or not (np.diff(edges) > 0).all():
        raise refuse("'edges' must list two or more positions, in increasing order", span)
    length = edges[-1] - edges[0]
    return Axis(name, as_node(edges[0]), as_node(length), (edges - edges[0]) / length)


def constant(scope: Scope, expression: Expression, what: str) -> float:
    node = scope(expression)
    if node.op != "constant":
        raise refuse(f"{what} must be a constant", expression.span, "write a number with its unit")
    return node.detail
