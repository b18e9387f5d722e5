"""An assembled model as a compiled function from named values to outputs."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from kinetica.assembly.assembly import Assembly
from kinetica.codegen.arrays import InputFormulas, is_numpy, namespace, use_64_bits
from kinetica.codegen.backend import use_native_code
from kinetica.forking import note_jax_start
from kinetica.lowering.inputs import INITIAL, STEADY_STATE
from kinetica.model.result_size import ResultSize
from kinetica.model.steady_start import SteadyStartSolver
from kinetica.model.values import ALL_INPUTS, NamedInputs
from kinetica.solvers.output_evaluator import OutputEvaluator, states_read
from kinetica.solvers.problem import InputPacking
from kinetica.solvers.settings import SolverSettings
from kinetica.solvers.solver import Solver
from kinetica.solvers.statistics import SolveStats
from kinetica.symbolic.graph import ScatterSum
from kinetica.symbolic.system import System
from kinetica.units import parse_unit

_LEAST_SHARE = 1e-6  # of the largest amount, in the typical scale of a steady state's entry
_MAX_SAVED_SHARE = 0.25  # of the states; if outputs need more, all are kept


class RawResult(NamedTuple):
    """Results before they have names, as thousands of small arrays would be slow to compile."""

    times: Any
    coordinates: dict[str, Any]
    states: Any  # those that are saved
    computed: Any  # the outputs that are not simply states
    stats: SolveStats


class CompiledModel:
    """What analyses work with: a model's assembly, its named inputs, and its solver.

    JAX's threads start only when the first solve needs them, so a process may fork until then.
    Unless it `saves_all`, a box with few outputs keeps only the states that those need.
    """

    def __init__(self, assembly: Assembly, saves_all: bool = False) -> None:
        use_64_bits()
        self._saves_all = saves_all
        self.assembly, self.spec, self.inputs = assembly, assembly.spec, NamedInputs(assembly)

    @cached_property
    def settings(self) -> SolverSettings:
        note_jax_start()
        solver, assembly = self.spec.solver, self.assembly
        native = use_native_code(solver.backend)
        return SolverSettings(
            solver.rtol, assembly.atol, assembly.max_step, solver.max_steps, native
        )

    @cached_property
    def system(self) -> System:
        system, outputs = self.assembly.system, self.assembly.outputs.values()
        most = _MAX_SAVED_SHARE * system.state.size
        if self._saves_all or self.assembly.has_grid or system.is_steady or len(outputs) > most:
            return system
        formulas = [system.residuals, *(output.values for output in outputs)]
        residuals, *formulas = self.assembly.events.for_outputs(formulas)
        rows = states_read(replace(system, residuals=residuals), formulas)
        return replace(system, saved=rows) if len(rows) <= most else system

    @cached_property
    def with_all_states(self) -> "CompiledModel":
        """The same model, which takes the same steps, but keeps every state."""
        return self if self.system.saved is None else CompiledModel(self.assembly, saves_all=True)

    @cached_property
    def solver(self) -> Solver:
        packing = InputPacking(self.inputs.pack, self.inputs.nominal, self._typical_scales)
        return Solver(self.system, self.settings, packing)

    @cached_property
    def _whole_solver(self) -> Solver | SteadyStartSolver:
        if not self.spec.chemistry.starts_steady:
            return self.solver
        return SteadyStartSolver(self.assembly, self.solver)

    @cached_property
    def result_size(self) -> ResultSize:
        return ResultSize.of(self.assembly, self.system.saved_size, self.settings.native)

    @cached_property
    def _outputs(self) -> OutputEvaluator:
        outputs = {name: output.values for name, output in self.assembly.outputs.items()}
        return self.evaluator(outputs)

    def evaluator(self, outputs: Mapping[str, ScatterSum]) -> OutputEvaluator:
        """Return the function that gives these formulas at the output times."""
        system = self.system
        residuals, *formulas = self.assembly.events.for_outputs(
            [system.residuals, *outputs.values()]
        )
        named = dict(zip(outputs, formulas, strict=True))
        return OutputEvaluator(replace(system, residuals=residuals), named, self.settings.native)

    @cached_property
    def _evaluate(self) -> InputFormulas:
        return InputFormulas(self.assembly.inputs.vector, self.settings.native)

    def compute_now(self, values: Mapping[str, Any], until: float) -> RawResult:
        """Solve up to the time `until`, with no checks. Code from the cache needs no JAX."""
        return self._compute(self._as_one_vector(values), np.float64(until))

    def compute(self, values: Mapping[str, Any], until: Any) -> RawResult:
        """Do as `compute_now`, as a JAX function. The values may be traced."""
        values = values if is_traced(values) else self._as_one_vector(values)
        return self._jitted(values, np.float64(until) if isinstance(until, float) else until)

    def _as_one_vector(self, values: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """Pack known values, so that any choice of them uses the same code."""
        return {ALL_INPUTS: self.inputs.pack({name: np.asarray(x) for name, x in values.items()})}

    @cached_property
    def _jitted(self) -> Callable[[Mapping[str, Any], Any], RawResult]:
        import jax

        return jax.jit(self._compute)

    def _compute(self, values: Mapping[str, Any], until: Any) -> RawResult:
        system, skipped = self.assembly.system, self.assembly.timeline.skipped
        states, stats = self._whole_solver.states(values, until)
        if not is_numpy([states]):
            from kinetica.model.checked_size import checked_size

            states = checked_size(states, self.result_size)
        inputs = self.inputs.pack(values)
        times = self._evaluate(system.times, inputs)
        times = namespace(times, until).where(times > until, until, times)
        times, states = times[skipped:], states[skipped:]
        axes = self.assembly.coordinates
        coordinates = {name: self._evaluate(points, inputs) for name, points in axes.items()}
        return RawResult(times, coordinates, states, self._outputs(inputs, times, states), stats)

    def dimensions(self, name: str) -> tuple[str, ...]:
        """Return the names of an output's axes."""
        time = () if self.spec.time is None else ("time",)
        space = self.assembly.coordinates if self.assembly.outputs[name].is_profile else ()
        return (*time, *space)

    def output(self, raw: RawResult, name: str) -> Any:
        """Return one output, with the axes of `dimensions` after any that a batch has added."""
        values = self._outputs.select(name, raw.states, raw.computed)
        sizes = {axis: points.size for axis, points in self.assembly.coordinates.items()}
        sizes["time"] = values.shape[-2]
        shape = [sizes[axis] for axis in self.dimensions(name)]
        return values.reshape((*values.shape[:-2], *shape))

    def _typical_scales(self, values: Mapping[str, Any], initial: Any) -> dict[str, Any]:
        """Return each value's typical scale, which sizes the probe tangent.

        It is the value itself. For a zero it is one unit, or the largest initial amount if the
        value is an initial number density. No entry of a steady state counts as negligible.
        """
        import jax.numpy as jnp

        largest = jnp.max(jnp.abs(initial))

        def if_zero(name: str) -> Any:
            if not name.startswith(INITIAL):
                return 1.0
            unit = parse_unit(self.inputs.slots[name].unit or "1")
            if unit.air or unit.dimension.molarity or unit.dimension.mass:
                return 1.0
            return jnp.where(largest > 0, largest / unit.factor, 1.0)

        def scale(name: str, x: Any) -> Any:
            size = jnp.abs(x) + (_LEAST_SHARE * largest if name == STEADY_STATE else 0.0)
            return jnp.where(size == 0, if_zero(name), size)

        return {name: scale(name, x) for name, x in values.items()}


def is_traced(value: Any) -> bool:
    """Return whether a pytree holds a value that JAX is tracing."""
    import jax

    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value))
