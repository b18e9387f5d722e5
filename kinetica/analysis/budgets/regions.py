"""The region of a budget: the whole domain, a part of it, one cell, or a boundary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from kinetica.analysis.locations import parse_position_or_range
from kinetica.assembly.discretization import Discretization
from kinetica.chemistry.cells import Cells
from kinetica.constants import CM_PER_M
from kinetica.diagnostics import Code, Span, refuse
from kinetica.discretization.grid import Axis
from kinetica.symbolic.graph import ONE, Node, take, take_all

_UNITS = ("molecule/cm3", "molecule/cm2", "molecule/cm")  # by the number of axes integrated over
_SLACK = 1e-9  # of an axis' length


class Summand(NamedTuple):
    """A node that is to be added up over its items."""

    node: Node
    length: int  # zero for a plain number


@dataclass(frozen=True)
class ChosenCells:
    """The cells of one domain that are in a region."""

    cells: Cells
    is_chosen: np.ndarray  # for each cell
    sizes: Node  # of each cell, along the axes that are integrated over

    def summands(self, nodes: Sequence[Node], items: Any = None) -> list[Summand]:
        """Return each node's share in the region. The nodes are per volume of the cells `items`."""
        if not self.cells.length:
            return [Summand(node, 0) for node in nodes]
        numbers = np.arange(self.cells.length) if items is None else np.atleast_1d(items)
        inside = np.flatnonzero(self.is_chosen[numbers])
        if not len(inside):
            return []
        sizes = take(self.sizes, numbers[inside])
        return [Summand(node * sizes, len(inside)) for node in take_all(nodes, inside)]


@dataclass(frozen=True)
class Region:
    """Some cells of the main domain, with the grains that are in them."""

    chosen: Sequence[ChosenCells]
    unit: str  # of an amount
    description: str

    @property
    def is_everything(self) -> bool:
        return all(each.is_chosen.all() for each in self.chosen)


class _CellRange(NamedTuple):
    """The cells that are chosen along one axis."""

    axis: Axis
    low: float  # cm; an edge
    high: float
    width: float | None  # as a fraction of the axis, if one cell is read and not integrated over
    description: str


def find_region(model: Discretization, inputs: np.ndarray, at: Mapping[str, Any] | None) -> Region:
    """Return the region that `at` describes, with positions or ranges by axis."""
    if not isinstance(at, Mapping | None):
        remedy = "such as {'z': '5 km'}"
        raise refuse("the place must be a dict", remedy=remedy, code=Code.INVALID_VALUE)
    axes, kind = {axis.name: axis for axis in model.domain.grid.axes}, model.spec.main_domain.kind
    intervals = []
    for name, given in (at or {}).items():
        span = Span(f"the place {name}")
        if name not in axes:
            remedy = f"use {' or '.join(axes)}" if axes else "leave the place out"
            raise refuse(
                f"a {kind} has no coordinate '{name}'", span, remedy, code=Code.UNKNOWN_NAME
            )
        axis = axes[name]
        origin, length = model.values([axis.origin, axis.extent], inputs)
        edges = origin + length * axis.edges
        limits = np.sort((np.array(parse_position_or_range(given, span)) - origin) / length)
        if not (limits[0] >= -_SLACK and limits[-1] <= 1 + _SLACK):
            remedy = f"{name} runs from {_metres(edges[0])} to {_metres(edges[-1])}"
            raise refuse("this is outside the domain", span, remedy, code=Code.OUT_OF_RANGE)
        if model.terms.ends and len(limits) == 1 and min(limits[0], 1 - limits[0]) <= _SLACK:
            end = 0 if limits[0] < 0.5 else -1
            chosen = _with_grains(model.terms.ends[axis.sides[end]])
            return Region(chosen, _UNITS[0], f"{name} = {_metres(edges[end])}")
        intervals.append(_interval(axis, edges, limits, span))
    integrated = len(axes) - sum(interval.width is not None for interval in intervals)
    description = ", ".join(interval.description for interval in intervals) or f"the whole {kind}"
    all_chosen = [_choose(model, cells, intervals, inputs) for cells in model.terms.domains]
    return Region(all_chosen, _UNITS[integrated], description)


def _with_grains(end: Cells) -> list[ChosenCells]:
    """Return the cell on a boundary, and any grains that it shares with the cell beside it."""
    chosen = [ChosenCells(end, np.ones(1, bool), ONE)]
    if end.interior:
        shells = end.interior.cells
        is_shared = np.isin(np.arange(shells.length), end.interior.numbers)
        chosen.append(ChosenCells(shells, is_shared, ONE))
    return chosen


def _interval(axis: Axis, edges: np.ndarray, limits: np.ndarray, span: Span) -> _CellRange:
    """Return the cell that holds one position, or the cells between the edges nearest to two."""
    if len(limits) == 1:
        cell = int(np.searchsorted(axis.edges[1:-1], limits[0] + _SLACK))
        low, high = edges[cell], edges[cell + 1]
        description = f"{axis.name} = {_metres((low + high) / 2)}"
        return _CellRange(axis, low, high, float(axis.widths[cell]), description)
    low, high = (edges[np.argmin(np.abs(axis.edges - limit))] for limit in limits)
    if low == high:
        remedy = "widen it, or give one position"
        raise refuse("this range holds no cell", span, remedy, code=Code.OUT_OF_RANGE)
    return _CellRange(axis, low, high, None, f"{axis.name} from {_metres(low)} to {_metres(high)}")


def _choose(
    model: Discretization, cells: Cells, intervals: Sequence[_CellRange], inputs: np.ndarray
) -> ChosenCells:
    is_chosen, sizes = np.ones(max(cells.length, 1), bool), model.terms.domains[cells].cell_sizes
    for interval in intervals:
        (centres,) = model.values([cells.place.values[interval.axis.name]], inputs)
        is_chosen &= (interval.low < centres) & (centres < interval.high)
        if interval.width is not None:
            sizes /= interval.axis.extent * interval.width
    return ChosenCells(cells, is_chosen, sizes)


def _metres(centimetres: float) -> str:
    return f"{centimetres / CM_PER_M:.6g} m"
