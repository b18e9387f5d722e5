"""A run from the steady state, as two solves in turn. Derivatives pass through both."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from kinetica.assembly.assembly import Assembly
from kinetica.assembly.steady_start import steady_system
from kinetica.codegen.arrays import InputFormulas, namespace, stop_gradient
from kinetica.lowering.inputs import IS_GIVEN, IS_SETTLING, STEADY_STATE
from kinetica.solvers.solver import Solver
from kinetica.solvers.statistics import SolveStats, Status
from kinetica.symbolic.graph import ScatterSum


class SteadyStartSolver:
    """Has the method `states` of the solver in time, which it starts from the steady state.

    If there is no steady state, the statistics are those of that failure. Their time is then
    before the beginning of the run.
    """

    def __init__(self, assembly: Assembly, in_time: Solver) -> None:
        self._assembly, self._in_time, self._pack = assembly, in_time, in_time.packing.pack
        packing = in_time.packing._replace(pack=self._pack_for_steady_state)
        self._steady = Solver(steady_system(assembly), in_time.settings, packing)
        self._evaluate = InputFormulas(assembly.inputs.vector, in_time.settings.native)
        self._just_before = ScatterSum(1, [(assembly.timeline.just_before, 0)])

    def _pack_for_steady_state(self, values: Mapping[str, Any]) -> Any:
        flags = {IS_SETTLING} & self._assembly.inputs.segments.keys()
        return self._pack({**values, **dict.fromkeys(flags, np.ones(1))})

    def states(self, values: Mapping[str, Any], until: Any) -> tuple[Any, SolveStats]:
        """Return the states at the output times, and the statistics."""
        xp = namespace(until, *values.values())
        (steady,), settled = self._steady.states(values, xp.asarray(np.inf))
        states, stats = self._in_time.states({**values, STEADY_STATE: steady}, until)
        table, inputs = self._assembly.inputs, stop_gradient(self._pack(values))
        is_needed = xp.any(inputs[table.segments[IS_GIVEN][: len(steady)]] == 0)
        has_failed = is_needed & (settled.status != Status.OK.value)
        (time,) = self._evaluate(self._just_before, inputs)

        def chosen(of_steady: Any, in_time: Any) -> Any:
            if of_steady.shape != in_time.shape:  # The steady state has no integrals.
                of_steady = xp.pad(of_steady, (0, len(in_time) - len(of_steady)))
            return xp.where(has_failed, of_steady, in_time)

        stats = SolveStats(*map(chosen, settled._replace(time=time), stats))
        return states, stats._replace(left_path=is_needed * settled.left_path)
