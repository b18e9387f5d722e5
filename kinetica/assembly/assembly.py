"""From a case to its equations and outputs."""

import math
from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np

from kinetica.assembly.outputs import OutputBuilder, label_of
from kinetica.assembly.tendency import TendencyTerms
from kinetica.case.case import Case
from kinetica.case.checks import matching_dimension
from kinetica.chemistry.cells import MOLAR, WATER_DENSITY, Cells
from kinetica.chemistry.initial import declare_initial_values, initial_amounts
from kinetica.chemistry.network import Network, reaction_name
from kinetica.chemistry.state_layout import StateLayout
from kinetica.diagnostics import refuse, suggest
from kinetica.discretization.domain import Domain
from kinetica.discretization.grid import constant
from kinetica.domains.bed import Bed
from kinetica.domains.column import Column
from kinetica.domains.film import Film
from kinetica.domains.slab import Slab
from kinetica.domains.snowpack import Snowpack
from kinetica.expressions.tree import Call, Concentration
from kinetica.lowering.preconditions import check_inputs
from kinetica.lowering.scope import Context, Scope
from kinetica.lowering.timeline import make_timeline
from kinetica.mechanism.mechanism import GAS
from kinetica.mechanism.phases import concentration_dimension
from kinetica.photolysis.rates import Light
from kinetica.photolysis.sun import zenith_angle
from kinetica.symbolic.graph import Node, ScatterSum, Stage, Vector
from kinetica.symbolic.numeric import evaluate
from kinetica.symbolic.system import System
from kinetica.units import NUMBER_DENSITY

_DOMAINS = {"column": Column, "snowpack": Snowpack, "bed": Bed, "film": Film, "slab": Slab}
_TYPICAL_PROTONS = 1e-5  # M


class Assembly:
    """Needs no JAX, so a case can be checked in full without it.

    More outputs can be drawn from `builder` until `system` is first read.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        with case.findings.catching():
            self._assemble()
        case.findings.raise_errors()
        self.check(self.inputs.nominal)

    def _assemble(self) -> None:
        case, file = self.case, self.case.file
        self.context = context = Context(case)
        self.inputs, self.timeline = context.inputs, make_timeline(context)
        scope = Scope(context, {"t": self.timeline.forcing_time})
        if file.sun:
            context.names["sza"] = partial(zenith_angle, file.sun)
        kind = file.geometry.type
        self.domain: Domain = (
            _DOMAINS[kind](scope, file.geometry) if kind != "box" else Domain(scope)
        )
        light = Light(scope, self.domain.vertical)
        context.photolysis = light.rate
        context.functions.update(
            actinic_flux=light.actinic_flux, water=_water, per_air=_per_air, per_melt=_per_melt
        )
        self._read_settings(scope)
        self._require_air(scope)
        self.network = Network(case)
        contents = StateLayout(self.network, self.timeline.start)
        case.findings.raise_errors()
        declare_initial_values(contents, self.inputs)
        self.ledger = TendencyTerms(self.domain, contents)
        self._initial = [
            (amounts[component], rows)
            for cells in self.ledger.groups
            for amounts in [initial_amounts(cells, cells.place.with_values(t=self.timeline.start))]
            for component, rows in cells.rows.items()
        ]
        if not self._initial:
            raise refuse(
                "there is nothing to solve: every species is fixed", file.mechanism[0].span
            )
        self.builder = OutputBuilder(self.ledger, self.timeline)
        self.outputs = self.builder.requested()

    def _read_settings(self, scope: Scope) -> None:
        case, file = self.case, self.case.file
        numbers = {reaction_name(r, n): n for n, r in enumerate(case.mechanism.reactions)}
        for label, factor in file.scale.items():
            self.inputs.values[numbers[label]] = constant(scope, factor, "a factor on a reaction")
        solver = file.solver
        self.atol = None
        if solver.atol:
            start = scope.with_values(t=self.timeline.start)
            self.atol = float(
                self.values([start.positive(solver.atol, "atol")], self.inputs.nominal)[0]
            )
        self.max_step = (
            constant(scope, solver.max_step, "max_step") if solver.max_step else math.inf
        )
        if not 1e-14 <= solver.rtol < 1:
            span = case.tree["solver"]["rtol"].span
            case.findings.error("rtol must lie between 1e-14 and 1", span, "1e-4 is usual")
        if solver.max_step and not self.max_step > 0:
            case.findings.error("max_step must be above zero", solver.max_step.span, "or remove it")

    def _require_air(self, scope: Scope) -> None:
        file, context = self.case.file, self.context
        if self.domain.axes or file.air or file.time is None or not context.defines("M"):
            return
        if scope.name("M").stage > Stage.INPUT:
            given = (n for n in "MpT" if n in context.definitions)
            cause = next(n for n in given if scope.name(n).stage > Stage.INPUT)
            self.case.findings.error(
                "the density of the air changes, and the case must say what that means",
                context.definitions[cause].span,
                "add 'air: parcel' to keep mixing ratios, "
                "or 'air: fixed_volume' to keep number densities",
            )

    @cached_property
    def system(self) -> System:
        unknowns = self.ledger.unknowns
        return System(
            inputs=self.inputs.vector,
            time=self.context.time,
            state=unknowns.state,
            algebraic=unknowns.algebraic,
            tendency=ScatterSum(unknowns.state.size, self.ledger.tendency()),
            residuals=ScatterSum(unknowns.algebraic.size, self.ledger.residuals()),
            initial=ScatterSum(unknowns.state.size, self._initial),
            times=self.timeline.times,
            cells=unknowns.ranks,
            algebraic_guess=math.log(_TYPICAL_PROTONS),
            tangent_tolerance_factor=self.domain.tangent_tolerance_factor,
        )

    @cached_property
    def coordinates(self) -> dict[str, ScatterSum]:
        """The positions of a profile's points, in metres."""
        has_ends = bool(self.ledger.transport.ends)
        points = {axis: axis.points if has_ends else axis.centres for axis in self.domain.axes}
        return {
            axis.name: ScatterSum(len(along), [(axis.at(along) / 100, np.arange(len(along)))])
            for axis, along in points.items()
        }

    def initial_unit(self, name: str) -> str:
        """The unit that a bare number for this species' initial value is in."""
        given = self.ledger.contents.initial.get(name)
        own = concentration_dimension(self.case.mechanism, name.partition("@")[0])
        assert own is not None
        if given is None:
            return str(own)
        return str(matching_dimension(self.case, given.value, (own, NUMBER_DENSITY)))

    def values(
        self, nodes: list[Node], inputs: np.ndarray, more: Mapping[Vector, np.ndarray] | None = None
    ) -> list[np.ndarray]:
        """Nodes evaluated with NumPy; at the start, unless `more` gives the time."""
        known: dict[Vector, np.ndarray] = {self.inputs.vector: inputs}
        known[self.context.time] = np.atleast_1d(evaluate([self.timeline.start], known)[0])
        return evaluate(nodes, {**known, **(more or {})})

    def check(self, inputs: np.ndarray) -> None:
        """Refuse inputs that make no physical sense, or that the measured series do not cover."""
        check_inputs(self.context, self.timeline, inputs)


def _cells(scope: Scope, call: Call) -> Cells:
    if scope.cells is None:
        raise refuse(f"{call.function}() cannot be used here", call.span, "use a parameter")
    return scope.cells


def _water(scope: Scope, call: Call) -> Node:
    cells, name = _cells(scope, call), label_of(call.arguments[0])
    liquids = list(filter(cells.network.is_liquid, cells.network.phases))
    if name not in liquids:
        raise refuse(f"there is no liquid '{name}'", call.span, suggest(name, liquids))
    return cells.size(name) * WATER_DENSITY


def _amount(scope: Scope, call: Call) -> Node:
    cells, (wanted,) = _cells(scope, call), call.arguments
    assert isinstance(wanted, Concentration)
    return cells.amounts(cells.network.weights(wanted.name, wanted.span, scope.phases))


def _per_air(scope: Scope, call: Call) -> Node:
    return _amount(scope, call) / scope.cells.size(GAS)


def _per_melt(scope: Scope, call: Call) -> Node:
    return _amount(scope, call) / (scope.cells.melt(call.span) * MOLAR)
