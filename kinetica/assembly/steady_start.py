"""The system whose steady state a run with `initial: steady` starts from."""

import numpy as np

from kinetica.assembly.assembly import Assembly
from kinetica.assembly.start import state_before_steady_state
from kinetica.lowering.inputs import STEADY_STATE
from kinetica.symbolic.graph import Node, ScatterSum, Stage, Vector, substitute
from kinetica.symbolic.system import System


def steady_system(assembly: Assembly) -> System:
    """Return the model's equations just before the start, without its integrals and events."""
    whole, timeline = assembly.system, assembly.timeline
    state = Vector("state", Stage.STATE, len(assembly.inputs.segments[STEADY_STATE]))

    def frozen(node: Node) -> Node | None:
        if node.op != "read":
            return None
        vector, index = node.detail
        if vector is whole.time:
            return timeline.just_before
        return state[index] if vector is whole.state else None

    formulas = [ScatterSum(state.size, assembly.terms.tendency()), whole.residuals]
    tendency, residuals = substitute(formulas, frozen, Stage.TIME)
    return System(
        inputs=whole.inputs,
        time=whole.time,
        state=state,
        algebraic=whole.algebraic,
        tendency=tendency,
        residuals=residuals,
        initial=ScatterSum(state.size, state_before_steady_state(assembly.terms)),
        times=ScatterSum(1, [(timeline.beginning, 0)]),
        cells=np.r_[whole.cells[: state.size], whole.cells[whole.state.size :]],
        species=whole.species[: state.size],
        algebraic_guess=whole.algebraic_guess,
    )
