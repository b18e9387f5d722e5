"""The boundary conditions on the ends of an axis.

Let r_b be a tracer's mixing ratio on the boundary, r_1 that in the cell beside it, G the
conductance of the half cell between them, and F the inward flow. The steady profile between the two
points is exponential, so with the Peclet number Pe = |F| / G the inward flux is

    J = a r_b - b r_1,    a = G B(Pe) + max(F, 0),    b = G B(Pe) + max(-F, 0),

where B(Pe) = Pe / (exp(Pe) - 1), taken here as 1 / (1 + Pe / 2 + Pe^2 / 6). That is exact in both
limits, and is never off by more than 0.11 in between. The conditions are:

- Dirichlet: r_b is given.
- Robin: J = E - v rho A r_b, for an emission E, a deposition velocity v, the fluid's density rho
  and the face's area A. With the formula above, r_b = (E + b r_1) / (a + v rho A). A closed side
  has E = v = 0.
- Open: nothing diffuses, and J = F r_b. What flows in has the mixing ratio r_1, or one that the
  domain gives. What flows out has r_1, to which a slab with limited advection adds half of the
  limited slope of the three nearest cells.

Reference: Patankar (1980), Numerical Heat Transfer and Fluid Flow, chapter 5.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from kinetica.chemistry.cells import Cells, Constraint
from kinetica.chemistry.components import Component
from kinetica.chemistry.source_terms import SourceTerm
from kinetica.diagnostics import Code, refuse
from kinetica.discretization.domain import Outflow
from kinetica.discretization.finite_volume import Faces, Ratios
from kinetica.discretization.flux_limiter import TINY_SQUARE, limited_slope
from kinetica.discretization.tracers import Tracer
from kinetica.lowering.scope import Scope
from kinetica.lowering.subgrid import AMOUNT, SOURCE
from kinetica.lowering.unresolved import Subject
from kinetica.spec.chemistry import Amount
from kinetica.spec.domains import BoundarySpec
from kinetica.symbolic.graph import ONE, ZERO, Node, apply, take, take_all, total, where

_LEAST_CONDUCTANCE = 1e-100


@dataclass(frozen=True)
class DirichletCondition:
    """One species has a given amount on the boundary."""

    key: str
    amount: Amount


@dataclass(frozen=True)
class RobinCondition:
    """A flux per area enters, and deposition removes the tracer in proportion to its ratio."""

    flux: Node = ZERO
    deposition_velocity: Node = ZERO


@dataclass(frozen=True)
class OpenCondition:
    """Only the flow crosses the boundary."""

    # The ratio in the fluid that flows in, for every cell; None for the cell's own.
    inflow_ratio: Node | None = None


BoundaryCondition = DirichletCondition | RobinCondition | OpenCondition
# A domain's condition for a side and a tracer that the case says nothing about.
DefaultCondition = Callable[[str, Tracer], RobinCondition | OpenCondition]


class _FluxWeights(NamedTuple):
    """The coefficients in J = a r_b - b r_1."""

    boundary: Node
    cell: Node


class Boundary:
    """One end of an axis, with the fluxes through it and the ratios on it."""

    def __init__(
        self, faces: Faces, is_last: bool, ratios: Ratios, default: DefaultCondition
    ) -> None:
        self._faces, self._cells, self._is_last = faces, faces.cells, is_last
        self.side = faces.axis.sides[is_last]
        self._position = faces.axis.count - 1 if is_last else 0
        self._own_faces = faces.faces_at(faces.axis.count if is_last else 0)
        self._own_cells = faces.cells_at(self._position)
        self._scope, self._subgrid = faces.side(is_last)
        beside = take_all(list(ratios.values()), self._own_cells)
        self._in_cell = dict(zip(ratios, beside, strict=True))
        self.ratios: dict[Tracer, Node] = {}  # r_b
        self._inward: dict[Tracer, dict[str, Node]] = {}  # the parts of J, by name

        stated, held = self._stated_conditions(), {}
        for tracer in ratios:
            match condition := stated.get(tracer) or default(self.side, tracer):
                case DirichletCondition():
                    held[tracer] = condition
                case RobinCondition():
                    self._apply_robin(tracer, condition)
                case OpenCondition():
                    self._apply_open(tracer, condition)
        # A profile has a cell on its end, where the species that do not move have their chemistry.
        self.end_cell: Cells | None = None
        if len(faces.domain.grid.axes) == 1:
            self.end_cell = faces.domain.end_cell(self._cells, is_last, self._constraints(held))
        for tracer, dirichlet in held.items():
            self._apply_dirichlet(tracer, dirichlet)

    def source_terms(self) -> list[SourceTerm]:
        """Return the terms in the cells beside the boundary."""
        terms = []
        for tracer, parts in self._inward.items():
            for name, flux in parts.items():
                is_rain = tracer.fluid.fall_speed and name == "flow" and self.side == "bottom"
                process = "wet deposition" if is_rain else f"{name} at {self.side}"
                if flux is not ZERO:
                    terms.append(self._faces.source_term(process, tracer, flux, self._position, 1))
        return terms

    def outflows(self) -> list[Outflow]:
        """Return what each tracer loses through the boundary."""
        length = 0 if self.end_cell else len(self._faces.cell_numbers)
        net = {tracer: total(parts.values()) for tracer, parts in self._inward.items()}
        return [
            Outflow(self.side, tracer.component, -flux, length)
            for tracer, flux in net.items()
            if flux is not ZERO
        ]

    def _stated_conditions(self) -> dict[Tracer, BoundaryCondition]:
        conditions: dict[Tracer, BoundaryCondition] = {}
        keys: dict[Tracer, str] = {}
        for spec in self._faces.domain.spec.boundaries.get(self.side, ()):
            key, component = self._cells.layout.component(spec.species, spec.span)
            moving = [tracer for tracer in self._in_cell if tracer.component is component]
            if not moving:
                message = f"'{spec.species}' is not transported"
                remedy = "only what moves can cross a boundary; check 'untransported' and its phase"
                raise refuse(message, spec.span, remedy, code=Code.NOT_ALLOWED_HERE)
            tracer = next((each for each in moving if key in each.members), moving[0])
            if tracer in keys:
                message = f"'{spec.species}' is in equilibrium with '{keys[tracer]}'"
                raise refuse(message, spec.span, "keep one", code=Code.CONFLICT)
            keys[tracer], conditions[tracer] = key, self._condition(key, spec)
        return conditions

    def _condition(self, key: str, spec: BoundarySpec) -> BoundaryCondition:
        if spec.value is not None:
            return DirichletCondition(key, spec.value)
        scope, flux, velocity = self._scope, ZERO, ZERO
        if spec.flux:
            flux = self._subgrid.value(scope, spec.flux, f"the flux of {spec.species}", SOURCE)
        if given := spec.deposition:
            lower = partial(Scope.non_negative, expression=given, what="a deposition velocity")
            subject = Subject(f"the deposition of {spec.species}", given.span)
            velocity = self._subgrid.mean(scope, lower, subject, SOURCE)
        return RobinCondition(flux, velocity)

    def _on_boundary(self, on_all_faces: Node) -> Node:
        return take(on_all_faces, self._own_faces)

    def _inflow(self, tracer: Tracer) -> Node:
        flow = self._faces.flow(tracer.fluid)
        return self._on_boundary(flow) * (-1 if self._is_last else 1) if flow else ZERO

    def _flux_weights(self, tracer: Tracer, limits_flux: bool) -> _FluxWeights:
        conductance = self._faces.wall_conductance(tracer, self._is_last, limits_flux)
        inflow = self._inflow(tracer)
        diffusive = self._on_boundary(conductance) + _LEAST_CONDUCTANCE if conductance else ZERO
        if inflow is ZERO:
            return _FluxWeights(diffusive, diffusive)
        if conductance:
            peclet = apply("abs", inflow) / diffusive
            diffusive /= 1 + peclet / 2 + peclet**2 / 6
        entering, leaving = where(inflow > 0, inflow, 0.0), where(inflow > 0, 0.0, inflow)
        return _FluxWeights(diffusive + entering, diffusive - leaving)

    def _apply_dirichlet(self, tracer: Tracer, condition: DirichletCondition) -> None:
        ratio = (
            tracer.ratio(self.end_cell) if self.end_cell else self._held_ratio(tracer, condition)
        )
        weights = self._flux_weights(tracer, limits_flux=True)
        flux = weights.boundary * ratio - weights.cell * self._in_cell[tracer]
        self.ratios[tracer], self._inward[tracer] = ratio, {"flow": flux}

    def _apply_robin(self, tracer: Tracer, condition: RobinCondition) -> None:
        weights = self._flux_weights(tracer, limits_flux=condition.deposition_velocity is not ZERO)
        in_cell, area = self._in_cell[tracer], self._on_boundary(self._faces.area)
        emission = condition.flux * area
        uptake = condition.deposition_velocity * tracer.fluid.density(self._scope) * area
        removal = weights.boundary + uptake
        balanced = (emission + weights.cell * in_cell) / removal
        self.ratios[tracer] = ratio = where(removal > _LEAST_CONDUCTANCE, balanced, in_cell)
        self._inward[tracer] = {"flux": emission, "deposition": -uptake * ratio}

    def _apply_open(self, tracer: Tracer, condition: OpenCondition) -> None:
        inflow, entering = self._inflow(tracer), self._in_cell[tracer]
        if condition.inflow_ratio is not None:
            entering = take(condition.inflow_ratio, self._own_cells)
        self.ratios[tracer] = ratio = where(inflow > 0, entering, self._leaving_ratio(tracer))
        self._inward[tracer] = {"flow": inflow * ratio}

    def _leaving_ratio(self, tracer: Tracer) -> Node:
        """Return r_b for an outflow: the cell's, or extrapolated from the three nearest cells."""
        faces, axis = self._faces, self._faces.axis
        if not faces.coefficients.extrapolates or axis.count < 3:
            return self._in_cell[tracer]
        nearest = axis.count - 1 - np.arange(3) if self._is_last else np.arange(3)
        ratio = tracer.ratio(self._cells)
        first, second, third = (take(ratio, faces.cells_at(int(cell))) for cell in nearest)
        near, far = axis.widths[nearest[0]] / np.abs(np.diff(axis.centres[nearest]))
        slope = limited_slope((second - third) * far, (first - second) * near, first)
        # This adds half the slope where that is small, and never more than half the ratio.
        return first + 2 * slope * first**2 / (4 * first**2 + slope**2 + TINY_SQUARE)

    def _held_ratio(self, tracer: Tracer, condition: DirichletCondition) -> Node:
        """Return r_b in a slab, which has no end cells and uses the nearest cell's equilibria."""
        cells, scope, key = self._cells, self._scope, condition.key
        per_value = cells.amount_of(key, condition.amount, ONE)
        if tracer.members != (key,):
            joint_capacity = cells.speciation.joint_capacity
            per_value *= joint_capacity(tracer.members) / joint_capacity([key])
        value = self._subgrid.value(scope, condition.amount.value, f"the amount of {key}", AMOUNT)
        return value / tracer.fluid.density(scope) * take(per_value, self._own_cells)

    def _constraints(
        self, held: Mapping[Tracer, DirichletCondition]
    ) -> dict[Component, Constraint]:
        """Return what fixes the transported components in the end cell."""

        def carried(tracer: Tracer, end: Cells) -> Node:
            return self.ratios[tracer] * tracer.fluid.amount_in(end)

        def given(condition: DirichletCondition, end: Cells) -> Node:
            return end.amount_of(condition.key, condition.amount)

        constraints: dict[Component, Constraint] = {}
        for tracer in self.ratios:  # Of a component's tracers, the first fluid's decides.
            constraint = Constraint(tracer.members, partial(carried, tracer))
            constraints.setdefault(tracer.component, constraint)
        for tracer, condition in held.items():
            constraints[tracer.component] = Constraint((condition.key,), partial(given, condition))
        return constraints
