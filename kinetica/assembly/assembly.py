"""From a `ModelSpec` to a `System` of equations and its outputs."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kinetica.assembly.discretization import Discretization, discretize
from kinetica.assembly.outputs import Output, OutputBuilder
from kinetica.assembly.quadratures import Quadratures
from kinetica.assembly.restart_warnings import case_start_warnings
from kinetica.assembly.tendency import RowTerms
from kinetica.constants import CM_PER_M
from kinetica.diagnostics import Code, Diagnostic, Findings, InputError, refuse
from kinetica.lowering.context import LoweringContext
from kinetica.lowering.inputs import GIVEN_STATE, IS_GIVEN
from kinetica.memory import paused_collection
from kinetica.spec.model import ModelSpec
from kinetica.symbolic.graph import ScatterSum, concatenate, where
from kinetica.symbolic.system import System
from kinetica.timing import timed

_TYPICAL_PROTONS = 1e-5  # M
_ACTIVITY = "assembling the equations"


@dataclass(frozen=True, eq=False)
class Assembly(Discretization):
    """A discretization with its outputs. Nothing can be added to it. It needs no JAX."""

    outputs: Mapping[str, Output]
    quadratures: Quadratures
    integrands: RowTerms  # of the quadratures
    observed: ScatterSum  # the results whose interpolation the solver checks
    nominal_warnings: Sequence[Diagnostic]  # for the inputs that the case gives

    @cached_property
    @timed(_ACTIVITY)
    @paused_collection()
    def system(self) -> System:
        state, algebraic = self.unknowns.state, self.unknowns.algebraic
        return System(
            inputs=self.inputs.vector,
            time=self.context.time,
            state=state,
            algebraic=algebraic,
            tendency=ScatterSum(state.size, self.terms.tendency() + self.integrands),
            residuals=ScatterSum(algebraic.size, self.terms.residuals()),
            initial=self._initial_state(),
            times=self.timeline.times,
            cells=self.unknowns.ranks,
            algebraic_guess=math.log(_TYPICAL_PROTONS),
            tangent_tolerance_factor=self.domain.tangent_tolerance_factor,
            jumps=self.events.jumps(self.quadratures.counters),
            observed=self.observed,
            species=self.unknowns.species,
            hidden_forcing=tuple(self.context.hidden_forcing),
        )

    def _initial_state(self) -> ScatterSum:
        """Return y0: the case's own, except in the rows for which the inputs give a state."""
        inputs, size = self.inputs, self.unknowns.state.size
        continued = {
            rows: value
            for stored in self.spec.chemistry.stored_states
            for value, rows in self.quadratures.continued(stored)
        }
        own = ScatterSum(size, [*self.initial, *((x, rows) for rows, x in continued.items())])
        is_given, given = (inputs.vector[inputs.segments[name]] for name in (IS_GIVEN, GIVEN_STATE))
        rows = np.arange(size)
        return ScatterSum(size, [(where(is_given, given, own[rows]), rows)])

    @cached_property
    def coordinates(self) -> dict[str, ScatterSum]:
        """The positions of a profile's points along each axis, in metres."""
        coordinates = {}
        for axis in self.domain.grid.axes:
            along = axis.points if self.terms.ends else axis.centres
            metres = axis.at(along) / CM_PER_M
            coordinates[axis.name] = ScatterSum(len(along), [(metres, np.arange(len(along)))])
        return coordinates


class Assembler:
    """Makes one `Assembly`, for an analysis that needs outputs or integrals of its own.

    Draw them from `outputs` and `quadratures`, and then call `finish`.
    """

    @timed(_ACTIVITY)
    @paused_collection()
    def __init__(self, spec: ModelSpec, folds_zeros: bool = True) -> None:
        context = LoweringContext(spec, folds_zeros)
        with _reporting_all(context.findings):
            self.discretization = discretize(context)
        self.quadratures = Quadratures(self.discretization)
        self.outputs = OutputBuilder(self.discretization, self.quadratures)

    @timed(_ACTIVITY)
    @paused_collection()
    def requested_outputs(self) -> dict[str, Output]:
        """Return the outputs that the specification asks for."""
        findings = self.discretization.context.findings
        with _reporting_all(findings):
            outputs = self.outputs.requested()
        findings.raise_errors()
        return outputs

    @timed(_ACTIVITY)
    @paused_collection()
    def finish(
        self, outputs: Mapping[str, Output], observed: Sequence[ScatterSum] = ()
    ) -> Assembly:
        """Return the assembly with these outputs, and check it at the nominal inputs.

        `observed` are further formulas that an analysis will evaluate at the output times.
        """
        self.discretization.context.findings.raise_errors()
        integrands = self.quadratures.close()
        model = self.discretization
        for name in (GIVEN_STATE, IS_GIVEN):
            model.inputs.reserve(name, np.zeros(model.unknowns.state.size))
        nominal = model.inputs.nominal
        model.check(nominal)
        derived = [output.values for output in outputs.values() if output.kind == "derived"]
        of_start = case_start_warnings(model, self.quadratures, nominal)
        return Assembly(
            **vars(model),
            outputs=outputs,
            quadratures=self.quadratures,
            integrands=integrands,
            observed=concatenate([*derived, *observed]),
            nominal_warnings=[
                *model.context.findings.warnings,
                *model.varying_inputs,
                *model.warnings(nominal),
                *of_start,
            ],
        )


def assemble(spec: ModelSpec, folds_zeros: bool = True) -> Assembly:
    """Return a model's equations and outputs, or raise an InputError with its mistakes.

    Unless it `folds_zeros`, the terms that a zero of the case multiplies stay in the graph.
    """
    assembler = Assembler(spec, folds_zeros)
    return assembler.finish(assembler.requested_outputs())


@contextmanager
def _reporting_all(findings: Findings) -> Iterator[None]:
    """Let an error that ends the block carry the errors that were found before it."""
    try:
        yield
    except InputError as error:
        findings.add(error.diagnostics)
        raise InputError(*findings.errors) from None
    except RecursionError:
        message = "too many photolysis rates or fixed amounts are defined in terms of each other"
        raise refuse(message, remedy="shorten the chain", code=Code.LIMIT_EXCEEDED) from None
