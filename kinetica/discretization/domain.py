"""What every geometry provides: cells, what fills them, and the flows between and out of them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from kinetica.chemistry.cells import Cells, Constraint, Medium
from kinetica.chemistry.components import Component
from kinetica.chemistry.source_terms import SourceTerm
from kinetica.chemistry.state_layout import StateLayout, Unknowns
from kinetica.discretization.grid import Axis, check_cell_count, per_item
from kinetica.lowering.scope import Scope
from kinetica.photolysis.rates import Vertical
from kinetica.symbolic.graph import ONE, Node, product


@dataclass(frozen=True)
class Outflow:
    """Molecules a second that leave the domain, through each of `length` faces or cells."""

    side: str
    component: Component
    rate: Node
    length: int


@dataclass
class Transport:
    gains: list[SourceTerm] = field(default_factory=list)  # in the interior cells
    outflows: list[Outflow] = field(default_factory=list)
    # Cells of no size on the boundaries. They give a profile its ends, and change nothing else.
    ends: dict[str, Cells] = field(default_factory=dict)


class Domain:
    """A box, and the base of all other geometries. Sizes are per unit of the unused dimensions."""

    axes: tuple[Axis, ...] = ()
    surface: tuple[str, ...] = ()  # the sides whose outflow flux() reports
    surface_sign = 1
    tangent_tolerance_factor = 1.0

    def __init__(self, scope: Scope) -> None:
        self.scope, self.case = scope, scope.context.case

    def medium(self, scope: Scope) -> Medium:
        return Medium()

    def connect(self, cells: Cells) -> Transport:
        return Transport()

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(axis.count for axis in self.axes)

    @property
    def vertical(self) -> Vertical | None:
        for axis in self.axes:
            if axis.name in ("z", "depth"):
                return Vertical(
                    axis.name, axis.origin, axis.extent, np.union1d(axis.edges, axis.centres)
                )
        return None

    def place(self, *fractions: np.ndarray) -> Scope:
        """The scope at these fractions of the way along each axis."""
        pairs = list(zip(self.axes, np.broadcast_arrays(*fractions), strict=True))
        values = {axis.name: axis.at(along) for axis, along in pairs}
        height = [
            along.ravel() if along.ndim else along for axis, along in pairs if axis.name != "x"
        ]
        return Scope(
            self.scope.context, {**self.scope.values, **values}, height[0] if height else None
        )

    def spread(self, per_axis: Callable[[Axis], np.ndarray]) -> list[np.ndarray]:
        """A value for each axis in every cell; the last axis changes fastest."""
        return [grid.ravel() for grid in np.meshgrid(*map(per_axis, self.axes), indexing="ij")]

    def cell_sizes(self) -> Node:
        widths = self.spread(lambda axis: axis.widths)
        return product(
            [ONE, *(a.extent * per_item(w) for a, w in zip(self.axes, widths, strict=True))]
        )

    def shown_cells(self) -> np.ndarray | None:
        """Which of the cells the results show, if not all."""
        return None

    def make_cells(self, contents: StateLayout, unknowns: Unknowns) -> Cells:
        count = int(np.prod(self.shape))
        check_cell_count(count, self.scope)
        place = self.place(*self.spread(lambda axis: axis.centres))
        ranks = 1 + np.arange(count) if self.axes else np.array(0)
        return Cells(contents, unknowns, place, self.medium(place), ranks)

    def end_cell(self, cells: Cells, is_last: bool, holds: Mapping[Component, Constraint]) -> Cells:
        place = self.place(np.array(float(is_last)))
        rank = np.array(cells.ranks.max() + 1 if is_last else 0)
        return Cells(cells.contents, cells.unknowns, place, self.medium(place), rank, holds)
