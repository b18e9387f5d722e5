"""A vertical slab of air in a prescribed flow.

The mixing ratio r = N / M obeys

    dN/dt = d/dx (M Kx dr/dx - M u r) + d/dz (M Kz dr/dz - M w r)
            + r (d(M u)/dx + d(M w)/dz) + sources.

The wind is given directly, or by a stream function with M u = -dpsi/dz and M w = dpsi/dx. If it
does not conserve air, the term in its divergence is what enters or leaves across the slab.

Reference: Brasseur and Jacob (2017), Modeling of Atmospheric Chemistry, chapter 4.
"""

from collections.abc import Callable, Collection
from functools import cached_property, partial

import numpy as np

from kinetica.chemistry.cells import Cells
from kinetica.chemistry.components import Component
from kinetica.chemistry.initial import Totals, amounts_before_steady_state, initial_amounts
from kinetica.chemistry.stored_amounts import stored_amounts
from kinetica.discretization.boundary_conditions import OpenCondition
from kinetica.discretization.domain import Domain, Transport
from kinetica.discretization.finite_volume import TransportCoefficients
from kinetica.discretization.grid import per_item
from kinetica.discretization.stored_grid import check_shape
from kinetica.discretization.tracers import (
    Tracer,
    air_and_precipitation,
    air_density,
    optional_diffusivity,
    tracers_in,
)
from kinetica.discretization.transport import discretize_transport
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Expression
from kinetica.io.stored_state import StoredState
from kinetica.lowering.inputs import IS_SETTLING
from kinetica.lowering.scope import Scope
from kinetica.spec.chemistry import SteadyStart
from kinetica.spec.domains import SlabSpec
from kinetica.symbolic.graph import ONE, ZERO, Node, constant_items, take, where


class Slab(Domain[SlabSpec]):
    """A slab that air enters with its initial composition. flux() is upward, at the ground."""

    surface_sides, surface_sign = ("bottom",), -1

    @property
    def tangent_tolerance_factor(self) -> float:
        # A tangent turns sharply wherever the limiter sets in. In two dimensions that is always
        # somewhere, and to follow each turn takes seven times the steps for the same result.
        return 100.0 if self.spec.limits_slopes else 1.0

    def transport(self, cells: Cells) -> Transport:
        spec, self._inflow = self.spec, self._inflow_ratios(cells)

        def as_at_start(side: str, tracer: Tracer) -> OpenCondition:
            if tracer.fluid.fall_speed:
                return OpenCondition(ZERO)
            return OpenCondition(self._inflow[tracer.component])

        coefficients = [
            TransportCoefficients(
                diffusivity=partial(optional_diffusivity, diffusivity, cells),
                given=diffusivity,
                speed=self._wind(number),
                extrapolates=spec.limits_slopes,
            )
            for number, diffusivity in enumerate(spec.diffusivities)
        ]
        tracers = tracers_in(cells, air_and_precipitation(cells), spec)
        conserves_fluid = spec.stream_function is not None
        return discretize_transport(
            self, cells, tracers, coefficients, as_at_start, conserves_fluid
        )

    # The air that flows in. A restart keeps that of the run which it continues.

    @cached_property
    def _rim(self) -> np.ndarray:
        """The numbers of the cells beside the boundaries."""
        is_rim = np.ones(self.grid.shape, bool)
        is_rim[1:-1, 1:-1] = False
        return np.flatnonzero(is_rim)

    def _from_rim(self, values: np.ndarray) -> np.ndarray:
        """Return an entry for every cell. Those of the inner cells are never read."""
        return values[np.searchsorted(self._rim, np.arange(self.grid.count))]

    def _on_rim(self, ratio: Node) -> Node:
        return take(ratio * constant_items(np.ones(self.grid.count)), self._rim)

    def _inflow_ratios(self, cells: Cells) -> Totals:
        """Return the initial mixing ratios, which the inputs of a restart can replace."""
        inputs, air = self.scope.context.inputs, air_density(cells.at_start)
        source, ratios = partial(self._stored_inflow, cells), {}
        for component, amount in initial_amounts(cells, source).items():
            positions = inputs.reserve(_inflow_name(component), np.zeros(len(self._rim)))
            is_given = inputs.reserve_one(_flag_name(component), 0.0)
            given = inputs.vector[self._from_rim(positions)]
            ratios[component] = where(is_given, given, amount / air)
        if cells.layout.spec.starts_steady:
            is_settling = inputs.reserve_one(IS_SETTLING, 0.0)
            for component, amount in amounts_before_steady_state(cells, source).items():
                ratios[component] = where(is_settling, amount / air, ratios[component])
        return ratios

    def _stored_inflow(self, cells: Cells, step: StoredState | SteadyStart) -> Totals:
        """Return the amounts whose mixing ratios flow in. A steady state changes none."""
        if isinstance(step, SteadyStart):
            return {}
        check_shape(self.grid, step, has_ends=False)
        amounts = stored_amounts(cells, step, slice(None))
        for component in amounts:
            if (ratios := step.recorded(_inflow_name(component), len(self._rim))) is not None:
                air = air_density(cells.at_start)
                amounts[component] = constant_items(self._from_rim(ratios)) * air
        return amounts

    def recorded(self, cells: Cells) -> dict[str, Node]:
        """Return what a result must record of the air that flows in."""
        return {_inflow_name(each): self._on_rim(self._inflow[each]) for each in cells.rows}

    def has_inflow(self, cells: Cells, stored: StoredState) -> bool:
        """Return whether a result has recorded the air that flowed in."""
        return any(stored.recorded(_inflow_name(each)) is not None for each in cells.rows)

    def restart_inflow(
        self, cells: Cells, stored: StoredState, kept: Collection[Component]
    ) -> dict[str, Node]:
        """Return the segments of the inputs that give a stored state's inflow, but for `kept`."""
        segments, air = {}, air_density(cells.at_start)
        for component, amount in self._stored_inflow(cells, stored).items():
            if component not in kept:
                segments[_inflow_name(component)] = self._on_rim(amount / air)
                segments[_flag_name(component)] = ONE
        return segments

    def _wind(self, number: int) -> Callable[[Scope], Node] | None:
        """Return the wind on the faces across one axis."""
        psi, wind = self.spec.stream_function, self.spec.winds[number]
        if psi is None:
            return (lambda scope: scope(wind)) if wind else None
        flux = self._air_flux(psi, number)
        return lambda scope: flux / scope.name(AIR, psi.span)

    def _air_flux(self, psi: Expression, number: int) -> Node:
        """Return M u or M w from psi at each face's corners, so that no cell gains or loses air."""
        across = self.grid.axes[1 - number]

        def on_faces(values: np.ndarray) -> list[np.ndarray]:
            return self.grid.mesh(lambda axis: values if axis is across else axis.edges)

        first = self.place(*on_faces(across.edges[:-1]))(psi)
        second = self.place(*on_faces(across.edges[1:]))(psi)
        width = across.extent * per_item(on_faces(across.widths)[1 - number])
        return (first - second if across.name == "z" else second - first) / width


def _inflow_name(component: Component) -> str:
    return f"{component.name} flowing in"


def _flag_name(component: Component) -> str:
    return f"whether {_inflow_name(component)} is given"
