"""A domain's whole transport: its interior faces, its boundaries, and what leaves sideways."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from kinetica.chemistry.cells import Cells
from kinetica.chemistry.source_terms import SourceTerm
from kinetica.discretization.boundary_conditions import Boundary, DefaultCondition, OpenCondition
from kinetica.discretization.domain import Domain, Outflow, Transport
from kinetica.discretization.finite_volume import (
    Faces,
    Ratios,
    TransportCoefficients,
    interior_terms,
)
from kinetica.discretization.tracers import Fluid, Tracer
from kinetica.symbolic.graph import ZERO, Node, take

SIDEWAYS = "sideways"


def discretize_transport(
    domain: Domain[Any],
    cells: Cells,
    tracers: Sequence[Tracer],
    coefficients: Sequence[TransportCoefficients],
    default: DefaultCondition = lambda side, tracer: OpenCondition(),
    conserves_fluid: bool = False,
) -> Transport:
    """Return the transport of the tracers, given the coefficients along each axis.

    `conserves_fluid` says that the flow is known to have no divergence.
    """
    transport = Transport()
    ratios = {tracer: tracer.ratio(cells) for tracer in tracers}
    all_faces = [Faces(domain, number, cells, along) for number, along in enumerate(coefficients)]
    for faces in all_faces:
        boundaries = [Boundary(faces, is_last, ratios, default) for is_last in (False, True)]
        for boundary in boundaries:
            transport.terms += boundary.source_terms()
            transport.outflows += boundary.outflows()
            if boundary.end_cell:
                transport.ends[boundary.side] = boundary.end_cell
        transport.terms += interior_terms(faces, ratios, [each.ratios for each in boundaries])
    if not conserves_fluid:
        _add_sideways_flow(all_faces, ratios, transport)
    return transport


def _add_sideways_flow(all_faces: Sequence[Faces], ratios: Ratios, transport: Transport) -> None:
    """Close the continuity equation along a dimension that the domain lacks.

    Air that converges on a cell leaves the domain there. Air that diverges is drawn in with the
    cell's own composition. So a uniform mixing ratio stays uniform.
    """
    cells, sizes = all_faces[0].cells, all_faces[0].domain.cell_sizes

    @cache
    def convergence(fluid: Fluid) -> Node:
        net = ZERO
        for faces in all_faces:
            if flow := faces.wind_flow(fluid):
                by_cell = np.argsort(faces.cell_numbers.ravel())
                before = faces.face_numbers[:, :-1].ravel()[by_cell]
                after = faces.face_numbers[:, 1:].ravel()[by_cell]
                net += take(flow, before) - take(flow, after)
        return net

    for tracer, ratio in ratios.items():
        if (leaving := convergence(tracer.fluid) * ratio) is not ZERO:
            component = tracer.component
            transport.terms.append(SourceTerm(SIDEWAYS, {component.name: -1}, leaving / sizes))
            transport.outflows.append(Outflow(SIDEWAYS, component, leaving, cells.length))
