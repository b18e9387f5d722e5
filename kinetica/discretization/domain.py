"""The base of all domains: cells on a grid, what fills them, and the transport between them.

Every domain solves the same equation for the total amount N of each component in each cell,

    dN/dt = (the local source terms) + (the net flux through the cell's faces) / (its size)
            + r div(rho u).

The last term is zero if the flow u conserves the fluid, whose density is rho. Otherwise the excess
leaves sideways, or the shortfall enters, with the cell's own mixing ratio r (`transport.py`).

A domain only says what its cells are made of, and how its fluids diffuse and flow.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from kinetica.chemistry.cells import Cells, Constraint, Interior, Medium
from kinetica.chemistry.components import Component
from kinetica.chemistry.source_terms import SourceTerm
from kinetica.chemistry.state_layout import StateLayout, Unknowns
from kinetica.diagnostics import Diagnostic
from kinetica.discretization.grid import Grid
from kinetica.discretization.shells import Shells
from kinetica.lowering.scope import Scope
from kinetica.lowering.subgrid import Lowering, Subgrid
from kinetica.spec.domains import DomainSpec
from kinetica.symbolic.graph import Node, constant_items, take

_Spec = TypeVar("_Spec", bound=DomainSpec)
Evaluate = Callable[[list[Node]], list[np.ndarray]]  # gives nodes' values at the start of a run


@dataclass(frozen=True)
class Outflow:
    """The molecules per second that leave the domain, through each of `length` faces or cells."""

    side: str
    component: Component
    rate: Node
    length: int


@dataclass
class Transport:
    """All that moves within a domain and across its sides."""

    terms: list[SourceTerm] = field(default_factory=list)  # in the domain's own cells
    outflows: list[Outflow] = field(default_factory=list)
    # Cells of no size on the boundaries. They give a profile its ends, and change nothing else.
    ends: dict[str, Cells] = field(default_factory=dict)


class Domain(Generic[_Spec]):
    """A domain full of air, with no transport. `shells` are those of any grains in its cells."""

    surface_sides: tuple[str, ...] = ()  # those whose outflow flux() reports
    surface_sign = 1  # -1 if flux() counts inward as positive

    def __init__(self, spec: _Spec, grid: Grid, scope: Scope, shells: Shells | None = None) -> None:
        self.spec, self.grid, self.scope, self.shells = spec, grid, scope, shells

    @classmethod
    def computed_names(cls, spec: _Spec) -> Mapping[str, Callable[[Scope], Node]]:
        """Return the names that this kind of domain offers to expressions."""
        return {}

    def bulk_medium(self, scope: Scope) -> Medium:
        """Return what fills the cells, apart from the inside of any grains."""
        return Medium()

    def transport(self, cells: Cells) -> Transport:
        """Return the fluxes between the cells and through the sides."""
        return Transport()

    def warnings(self, cells: Cells, evaluate: Evaluate) -> Iterable[Diagnostic]:
        """Return a warning for each result that this domain cannot give a meaning to."""
        return ()

    @property
    def tangent_tolerance_factor(self) -> float:
        """The tolerance of derivatives, over that of the state."""
        return 1.0

    @property
    def cell_sizes(self) -> Node:
        """The factor from an amount in each cell to its part in the domain's inventory."""
        return self.grid.cell_sizes

    def place(self, *fractions: np.ndarray) -> Scope:
        """Return the scope at these fractions of the way along each axis."""
        return self.grid.place(self.scope, *fractions)

    def medium(self, scope: Scope) -> Medium:
        """Return what fills the cells. The surface layer of any grains is the cell's liquid."""
        bulk, shells = self.bulk_medium(scope), self.shells
        if shells is None:
            return bulk
        assert bulk.area is not None
        surface_layer = bulk.area * shells.depth * shells.surface_volume
        return replace(bulk, liquid=surface_layer, grain_radius=shells.radius)

    def cell_medium(self, centres: Scope, subgrid: Subgrid) -> Medium:
        """Return what fills the cells, as opposed to what is at a point."""
        return self.medium(centres)

    def medium_shares(self) -> Mapping[str, Lowering]:
        """Return the parts of the medium that `cell_medium` averages, by their names in it."""
        return {}

    def make_cells(
        self, layout: StateLayout, unknowns: Unknowns, nest: Callable[[Cells], Interior] | None
    ) -> Cells:
        """Make the domain's cells, and allocate their unknowns. `nest` makes those of grains."""
        place = self.place(*self.grid.centres)
        subgrid = Subgrid(self.grid.cell_intervals, self.medium_shares())
        medium = self.cell_medium(place, subgrid)
        if self.shells:
            medium = _in_each_cell(medium, self.grid.count)
        # A cell is eliminated just after its own shells, so that they cause no fill-in.
        stride = self.shells.count + 1 if self.shells else 1
        ranks = stride * np.arange(1, self.grid.count + 1) if self.grid.axes else np.array(0)
        return Cells(layout, unknowns, place, medium, ranks, nest=nest, subgrid=subgrid)

    def end_cell(
        self, cells: Cells, is_last: bool, constraints: Mapping[Component, Constraint]
    ) -> Cells:
        """Make the cell of no size on one end of the domain's only axis."""
        place = self.place(np.array(float(is_last)))
        rank = np.array(cells.ranks.max() + 1 if is_last else 0)
        make = partial(Cells, cells.layout, cells.unknowns, place, self.medium(place), rank)
        if cells.interior is None:
            return make(constraints)
        # The end has no grains of its own, so it reads those of the nearest cell.
        nearest = cells.length - 1 if is_last else 0
        interior = replace(cells.interior, numbers=cells.interior.numbers[:, nearest])
        return make({**_solutes_as_in(cells, nearest), **constraints}, nest=lambda end: interior)


def _in_each_cell(medium: Medium, count: int) -> Medium:
    """Return a bed's medium with sizes by cell, so that outputs which read them are profiles."""
    assert medium.liquid is not None and medium.area is not None
    ones = constant_items(np.ones(count))
    return replace(medium, gas=ones, liquid=medium.liquid * ones, area=medium.area * ones)


def _solutes_as_in(cells: Cells, nearest: int) -> dict[Component, Constraint]:
    """Return constraints that give an end cell the solutes of the nearest cell."""
    species = cells.network.species

    def amount(key: str, end: Cells) -> Node:
        return take(cells.concentration(key), nearest) * end.capacity(species[key].phase)

    return {
        component: Constraint((component.name,), partial(amount, component.name))
        for component in cells.rows
        if any(cells.network.is_liquid(species[key].phase) for key in component.members)
    }
