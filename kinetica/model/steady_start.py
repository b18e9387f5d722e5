"""A run from the steady state, as two solves in turn. Derivatives pass through both."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.assembly.assembly import Assembly
from kinetica.assembly.steady_start import steady_system
from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.lowering.inputs import IS_GIVEN, IS_SETTLING, STEADY_STATE
from kinetica.solvers.solver import DifferentiableSolver, InputPacking
from kinetica.solvers.statistics import SolveStats, Status
from kinetica.symbolic.graph import ScatterSum


class SteadyStartSolver:
    """Has the method `states` of the solver in time, which it starts from the steady state.

    If there is no steady state, the statistics are those of that failure. Their time is then
    before the beginning of the run.
    """

    def __init__(
        self, assembly: Assembly, in_time: DifferentiableSolver, inputs: InputPacking
    ) -> None:
        self._assembly, self._in_time, self._pack = assembly, in_time, inputs.pack
        settings = in_time.rhs.settings
        packing = inputs._replace(pack=self._pack_for_steady_state)
        self._steady = DifferentiableSolver(steady_system(assembly), settings, packing)
        self._evaluate = KernelEvaluator(settings.native)
        self._just_before = ScatterSum(1, [(assembly.timeline.just_before, 0)])

    def _pack_for_steady_state(self, values: Mapping[str, Any]) -> Array:
        flags = {IS_SETTLING} & self._assembly.inputs.segments.keys()
        return self._pack({**values, **dict.fromkeys(flags, np.ones(1))})

    def states(self, values: Mapping[str, Array], until: Array) -> tuple[Array, SolveStats]:
        """Return the states at the output times, and the statistics."""
        (steady,), settled = self._steady.states(dict(values), np.float64(np.inf))
        states, stats = self._in_time.states({**values, STEADY_STATE: steady}, until)
        table, inputs = self._assembly.inputs, jax.lax.stop_gradient(self._pack(values))
        is_needed = jnp.any(inputs[table.segments[IS_GIVEN][: len(steady)]] == 0)
        has_failed = is_needed & (settled.status != Status.OK.value)
        (time,) = self._evaluate(self._just_before, {table.vector: inputs})

        def chosen(of_steady: Array, in_time: Array) -> Array:
            if of_steady.shape != in_time.shape:  # The steady state has no integrals.
                of_steady = jnp.pad(of_steady, (0, len(in_time) - len(of_steady)))
            return jnp.where(has_failed, of_steady, in_time)

        stats = jax.tree.map(chosen, settled._replace(time=time), stats)
        return states, stats._replace(left_path=is_needed * settled.left_path)
