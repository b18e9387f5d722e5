"""An assembled case as a compiled function from named values to outputs."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.assembly.assembly import Assembly
from kinetica.codegen.backend import use_native_code
from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.lowering.inputs import INITIAL, SCALE
from kinetica.model.values import WHOLE, NamedInputs
from kinetica.solvers.output_evaluator import OutputEvaluator
from kinetica.solvers.settings import SolverSettings
from kinetica.solvers.solver import DifferentiableSolver, InputPacking
from kinetica.solvers.statistics import SolveStats
from kinetica.units import parse_unit


class RawResult(NamedTuple):
    """Results before they have names: thousands of small arrays would be slow to compile."""

    times: Array
    coordinates: dict[str, Array]
    states: Array
    computed: Array
    report: SolveStats


class CompiledModel:
    def __init__(self, assembly: Assembly) -> None:
        jax.config.update("jax_enable_x64", True)
        self.assembly, self.inputs = assembly, NamedInputs(assembly)
        spec = assembly.case.file.solver
        native = use_native_code(spec.backend)
        self.settings = SolverSettings(
            spec.rtol, assembly.atol, assembly.max_step, spec.max_steps, native
        )
        self._evaluate = KernelEvaluator(native)
        self._compiled = jax.jit(self._compute)

    @cached_property
    def solver(self) -> DifferentiableSolver:
        inputs = InputPacking(self.inputs.pack, self.inputs.nominal, self._magnitudes)
        return DifferentiableSolver(self.assembly.system, self.settings, inputs)

    @cached_property
    def observer(self) -> OutputEvaluator:
        outputs = {name: output.values for name, output in self.assembly.outputs.items()}
        return OutputEvaluator(self.assembly.system, outputs, self.settings.native)

    def compute(self, values: Mapping[str, Any], until: Any) -> RawResult:
        """Known values go in as one vector, so that any choice of them uses the same code."""
        if not is_traced(values):
            values = {WHOLE: self.inputs.pack(jax.tree.map(np.asarray, values))}
        return self._compiled(values, np.float64(until) if isinstance(until, float) else until)

    def _compute(self, values: Mapping[str, Array], until: Array) -> RawResult:
        system, skipped = self.assembly.system, self.assembly.timeline.skipped
        states, report = self.solver.states(dict(values), until)
        known = {system.inputs: self.inputs.pack(values)}
        times = self._evaluate(system.times, known)
        times, states = jnp.where(times > until, until, times)[skipped:], states[skipped:]
        coordinates = {
            name: self._evaluate(c, known) for name, c in self.assembly.coordinates.items()
        }
        computed = self.observer(known[system.inputs], times, states)
        return RawResult(times, coordinates, states, computed, report)

    def dimensions(self, name: str) -> tuple[str, ...]:
        time = () if self.assembly.system.is_steady else ("time",)
        return (
            *time,
            *(self.assembly.coordinates if self.assembly.outputs[name].is_profile else ()),
        )

    def output(self, raw: RawResult, name: str) -> Any:
        """One output, with the axes that `dimensions` names after any that a batch has added."""
        values = self.observer.select(name, raw.states, raw.computed)
        sizes = {
            "time": values.shape[-2],
            **{n: c.size for n, c in self.assembly.coordinates.items()},
        }
        return values.reshape(
            (*values.shape[:-2], *(sizes[axis] for axis in self.dimensions(name)))
        )

    def _magnitudes(self, values: Mapping[str, Array], initial: Array) -> dict[str, Array]:
        """The size of a telling change in each value: its own, unless that is zero."""
        largest = jnp.max(jnp.abs(initial))

        def if_zero(name: str) -> Any:
            unit = parse_unit(self.inputs.slots[name].unit or "1") if name != SCALE else None
            if not name.startswith(INITIAL) or unit is None or unit.air or unit.dimension.molarity:
                return 1.0
            return jnp.where(largest > 0, largest / unit.factor, 1.0)

        return {name: jnp.where(x == 0, if_zero(name), jnp.abs(x)) for name, x in values.items()}


def is_traced(value: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))
