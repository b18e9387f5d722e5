"""The inside of ice grains, as a domain that is nested in each cell of a host.

A solute's concentration c obeys Fick's law in flat ice (d = 1) or in spheres (d = 3),

    dc/dt = r^(1-d) d/dr (r^(d-1) D dc/dr) + sources.

`discretization/shells.py` has the radial grid. Amounts are per volume of the host's cell, so what
crosses the interface with the host needs no conversion. As in a battery's particle model (Doyle,
Fuller and Newman 1993, J. Electrochem. Soc. 140, 1526-1533), grains exchange only with their host.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from kinetica.chemistry.cells import Cells, Host, Interior, Medium
from kinetica.chemistry.initial import Totals
from kinetica.chemistry.source_terms import SourceTerm
from kinetica.chemistry.state_layout import StateLayout
from kinetica.chemistry.stored_amounts import stored_amounts
from kinetica.diagnostics import Code, Diagnostic, refuse
from kinetica.discretization.domain import Domain, Evaluate, Transport
from kinetica.discretization.grid import per_item
from kinetica.discretization.shells import AGE, stored_age
from kinetica.discretization.tracers import (
    Fluid,
    Tracer,
    required_diffusivity,
    tracers_in,
    uniform_density,
)
from kinetica.domains.grain_profiles import RadialGrid, transfer_profiles
from kinetica.domains.half_space import unbounded_totals
from kinetica.io.stored_state import StoredState
from kinetica.lowering.scope import Scope
from kinetica.spec.chemistry import Basis
from kinetica.spec.domains import GrainSpec
from kinetica.symbolic.graph import ONE, ZERO, Node, constant_items, take

DIFFUSION_IN_GRAINS = "diffusion in grains"
_DEPTHS, _VOLUMES = "depths of the shells", "volumes of the shells"  # in a restart record


class Grain(Domain[GrainSpec]):
    """The shells in all the host's cells, numbered cell by cell and from the inside out."""

    def __init__(self, spec: GrainSpec, host: Domain[Any]) -> None:
        super().__init__(spec, host.grid, host.scope)
        assert host.shells is not None
        self._host, self._radial = host, host.shells
        self._host_cell = np.repeat(np.arange(host.grid.count), self._radial.count)
        self._shell = np.tile(np.arange(self._radial.count), host.grid.count)

    @property
    def cell_sizes(self) -> Node:
        return take(self._host.cell_sizes, self._host_cell)

    def _surface_area(self, scope: Scope) -> Node:
        area = self._host.bulk_medium(scope).area
        assert area is not None
        return area

    def nest_in(self, host: Cells) -> Interior:
        """Make the shells in the host's cells, and allocate their unknowns."""
        self._check_held_families(host.layout)
        radial = self._radial
        place = self.place(*(along[self._host_cell] for along in self.grid.centres))
        ice = self._surface_area(place) * radial.depth * per_item(radial.volumes[self._shell])
        medium = Medium(gas=ZERO, liquid=ice, area=ZERO, grain_radius=radial.radius)
        ranks = self._host_cell * (radial.count + 1) + self._shell + 1
        link = Host(host, self._host_cell)
        cells = Cells(host.layout, host.unknowns, place, medium, ranks, host=link)
        return Interior(cells, np.arange(cells.length).reshape(-1, radial.count).T)

    def _check_held_families(self, layout: StateLayout) -> None:
        """Refuse a held total that says nothing of how much is at each depth."""
        for name, family in layout.held_families.items():
            phases = layout.network.phases_of(k for each in family.weights for k in each.members)
            is_molarity = len(phases) == 1 and family.amount.basis == Basis.PHASE
            if self.spec.phase in phases and not is_molarity:
                message = f"'{name}' is partly inside the grains, so it cannot be held per air"
                remedy = "hold a gas, here or at the inlet, or hold one solute at a molarity"
                raise refuse(message, family.amount.value.span, remedy, code=Code.NOT_ALLOWED_HERE)

    def transport(self, cells: Cells) -> Transport:
        inner = np.flatnonzero(self._shell < self._radial.count - 1)
        transport = Transport()
        for tracer in self._solutes(cells) if len(inner) else ():
            outward = self._outward_flux(cells, tracer, inner, take(tracer.ratio(cells), inner + 1))
            transport.terms += [
                _term(tracer, -1, outward, inner),
                _term(tracer, 1, outward, inner + 1),
            ]
        return transport

    def surface_terms(self, cells: Cells, host_cells: Cells) -> dict[Cells, list[SourceTerm]]:
        """Return the terms on both sides of the interface: the outermost shell, and the host."""
        outermost = np.flatnonzero(self._shell == self._radial.count - 1)
        terms: dict[Cells, list[SourceTerm]] = {cells: [], host_cells: []}
        for tracer in self._solutes(cells):
            outward = self._outward_flux(cells, tracer, outermost, tracer.ratio(host_cells))
            terms[cells].append(_term(tracer, -1, outward, outermost))
            terms[host_cells].append(_term(tracer, 1, outward, None))
        return terms

    def warnings(self, cells: Cells, evaluate: Evaluate) -> Iterable[Diagnostic]:
        is_half_space = self.spec.size is None
        return unbounded_totals(cells, evaluate) if is_half_space and cells.totals_read else ()

    def recorded(self, cells: Cells) -> dict[str, Node]:
        """Return what a result must record of the grains: each total, per volume of the ice."""
        ice, grid, age = cells.size(self.spec.phase), self._radial_grid, self._radial.age
        record = {_in_grains(each.name): cells.total(each) / ice for each in cells.rows}
        record[_DEPTHS] = constant_items(grid.depths) * self._scale
        record[_VOLUMES] = constant_items(grid.volumes) * self._scale
        return record if age is None else record | {AGE: age}

    def stored_amounts(self, cells: Cells, stored: StoredState) -> Totals:
        """Return the totals that a result has recorded. A table's molarity is at every depth."""
        if not stored.is_result:
            return stored_amounts(cells, stored, 0)
        old = self._recorded_grid(stored)
        if old is None:
            return {}
        amounts, size = {}, self.grid.count * len(old.depths)
        for component in cells.rows:
            if (values := stored.recorded(_in_grains(component.name), size)) is not None:
                profiles = values.reshape(self.grid.count, -1)
                found = transfer_profiles(profiles, old, self._radial_grid, self._scale)
                amounts[component] = found * cells.size(self.spec.phase)
        return amounts

    def _recorded_grid(self, stored: StoredState) -> RadialGrid | None:
        """Return the shells of a result, if it has recorded grains of this shape."""
        depths, volumes = stored.recorded(_DEPTHS), stored.recorded(_VOLUMES)
        if depths is None or volumes is None or not 0 < len(depths) == len(volumes) - 1:
            return None
        is_half_space = self._radial.age is not None
        is_alike = is_half_space == (stored_age(stored) is not None) and (
            is_half_space or np.isclose(volumes.sum(), self._radial_grid.volumes.sum())
        )
        is_ordered = (np.diff(np.r_[depths, 0.0]) < 0).all()
        return RadialGrid(depths, volumes) if is_alike and is_ordered else None

    @property
    def _radial_grid(self) -> RadialGrid:
        radial = self._radial
        return RadialGrid(radial.depths, np.r_[radial.volumes, radial.surface_volume])

    @property
    def _scale(self) -> Node:
        """A record has depths in cm for a half-space, and otherwise as fractions of the grain."""
        return ONE if self._radial.age is None else self._radial.depth

    def _solutes(self, cells: Cells) -> list[Tracer]:
        phase = self.spec.phase
        ice = Fluid(frozenset([phase]), uniform_density, lambda cells: cells.size(phase))
        return tracers_in(cells, [ice], self.spec)

    def _outward_flux(self, cells: Cells, tracer: Tracer, shells: np.ndarray, beyond: Node) -> Node:
        """Return the flux through the outer faces of some shells, given what is beyond them."""
        spec, radial, place = self.spec, self._radial, cells.place
        diffusivity = required_diffusivity(spec.diffusivity, spec.span, cells, tracer, place)
        faces = per_item(radial.conductances[self._shell[shells]]) / radial.depth
        conductance = take(diffusivity * self._surface_area(place), shells) * faces
        return conductance * (take(tracer.ratio(cells), shells) - beyond)


def _in_grains(name: str) -> str:
    return f"{name} in the grains"


def _term(tracer: Tracer, sign: float, flux: Node, cells: np.ndarray | None) -> SourceTerm:
    return SourceTerm(DIFFUSION_IN_GRAINS, {tracer.component.name: sign}, flux, cells)
