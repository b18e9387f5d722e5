"""Where a budget is drawn up: the whole domain, a part of it, one cell, or a boundary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kinetica.analysis.locations import parse_position_or_range
from kinetica.assembly.assembly import Assembly
from kinetica.chemistry.cells import Cells
from kinetica.diagnostics import Span, refuse
from kinetica.symbolic.graph import ONE, Node, take, take_all

Summand = tuple[Node, int]  # to be added up over this many items; 0 for a plain number
_UNITS = ("molecule/cm3", "molecule/cm2", "molecule/cm")  # by the axes integrated over
_SLACK = 1e-9  # of an axis' length


@dataclass(frozen=True)
class Region:
    cells: Cells
    is_chosen: np.ndarray  # of each cell
    sizes: Node  # of each cell, along the axes that are integrated over
    unit: str  # of an amount
    description: str

    def summands(self, nodes: Sequence[Node], items: Any = None) -> list[Summand]:
        """The share in the region of each node, which is per volume in the cells `items`."""
        if not self.cells.length:
            return [(node, 0) for node in nodes]
        numbers = np.arange(self.cells.length) if items is None else np.atleast_1d(items)
        inside = np.flatnonzero(self.is_chosen[numbers])
        if not len(inside):
            return []
        sizes = take(self.sizes, numbers[inside])
        return [(node * sizes, len(inside)) for node in take_all(nodes, inside)]


def find_region(assembly: Assembly, inputs: np.ndarray, at: Mapping[str, Any] | None) -> Region:
    domain, cells = assembly.domain, assembly.ledger.cells
    axes = {axis.name: axis for axis in domain.axes}
    if not isinstance(at, Mapping | None):
        raise refuse("the place must be a dict", remedy="such as {'z': '5 km'}")
    is_chosen = np.ones(max(cells.length, 1), bool)
    sizes, extent, words = domain.cell_sizes() if axes else ONE, len(axes), []
    for name, given in (at or {}).items():
        span = Span(f"the place {name}")
        if name not in axes:
            remedy = f"use {' or '.join(axes)}" if axes else "leave the place out"
            kind = assembly.case.file.geometry.type
            raise refuse(f"a {kind} has no coordinate '{name}'", span, remedy)
        axis = axes[name]
        origin, length, centres = assembly.values(
            [axis.origin, axis.extent, cells.place.values[name]], inputs
        )
        edges = origin + length * axis.edges
        limits = (np.array(parse_position_or_range(given, span)) - origin) / length
        if not (limits.min() >= -_SLACK and limits.max() <= 1 + _SLACK):
            remedy = f"{name} runs from {edges[0] / 100:.6g} m to {edges[-1] / 100:.6g} m"
            raise refuse("this is outside the domain", span, remedy)
        ends = list(assembly.ledger.transport.ends.values())
        if ends and len(limits) == 1 and abs(limits[0] - (end := round(limits[0]))) <= _SLACK:
            words.append(f"{name} = {edges[-end] / 100:.6g} m")
            return Region(ends[end], np.ones(1, bool), ONE, _UNITS[0], words[0])
        if len(limits) == 1:
            first = int(np.searchsorted(axis.edges[1:-1], limits[0] + _SLACK))
            last, extent = first + 1, extent - 1
            sizes /= axis.extent * float(axis.widths[first])
            words.append(f"{name} = {(edges[first] + edges[last]) / 200:.6g} m")
        else:
            first, last = (int(np.argmin(np.abs(axis.edges - x))) for x in sorted(limits))
            if first == last:
                raise refuse("this range holds no cell", span, "widen it, or give one position")
            words.append(f"{name} from {edges[first] / 100:.6g} m to {edges[last] / 100:.6g} m")
        is_chosen &= (edges[first] < centres) & (centres < edges[last])
    description = ", ".join(words) or f"the whole {assembly.case.file.geometry.type}"
    return Region(cells, is_chosen, sizes, _UNITS[extent], description)
