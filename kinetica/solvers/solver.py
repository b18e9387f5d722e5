"""From a system's inputs to its states: a pure JAX function with first derivatives."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from kinetica.codegen.fusion import fuse
from kinetica.codegen.linear_map import linear_map
from kinetica.solvers.adjoint import pull_back
from kinetica.solvers.events import BreakFinder, Breaks
from kinetica.solvers.integrate import Problem, Stepper
from kinetica.solvers.right_hand_side import RightHandSide
from kinetica.solvers.statistics import SolverSettings, SolveStats, Status
from kinetica.solvers.steady_state import Settled, SteadySolver
from kinetica.symbolic.system import System

Values = Mapping[str, Array]


class InputPacking(NamedTuple):
    """How named values become the input vector."""

    pack: Callable[[Values], Array]
    nominal: np.ndarray
    # The size of a telling change in each named value, given the values and the initial state.
    magnitudes: Callable[[Values, Array], Values]


class Solver:
    """`states(values, until)` has a row for each output time; none is later than `until`."""

    def __init__(self, system: System, settings: SolverSettings, inputs: InputPacking) -> None:
        self._system, self._inputs = system, inputs
        self._equations = equations = RightHandSide(system, settings)
        self._breaks = BreakFinder(equations, inputs.nominal)
        self._stepper = Stepper(equations)
        self.monitor = self._stepper.monitor
        fused = partial(fuse, native=settings.native)
        if system.is_steady:
            self._steady = SteadySolver(equations, self.monitor)
            self._run = fused(self._settle)
            self._push, self._pull = fused(self._steady.tangent), fused(self._pull_steady)
        else:
            self._run = fused(self._march)
            self._push, self._pull = (
                fused(self._push_march),
                fused(partial(pull_back, self._stepper)),
            )
        self.states = jax.custom_jvp(lambda values, until: self._states(values, until)[:2])
        self.states.defjvp(self._jvp, symbolic_zeros=True)

    def _prepare(self, values: Values, until: Array) -> tuple[Problem, Breaks]:
        system, evaluate = self._system, self._equations.evaluate
        inputs = self._inputs.pack(values)
        times = evaluate(system.times, {system.inputs: inputs})
        initial = evaluate(system.initial, {system.inputs: inputs, system.time: times[:1]})
        breaks = self._breaks(inputs)
        stops = jnp.concatenate([jnp.where(times > until, until, times), breaks.ends])
        problem = Problem(self._equations.constants(inputs), initial, stops)
        return problem, jax.lax.stop_gradient(breaks)

    def _march(self, problem: Problem, breaks: Breaks) -> tuple[Array, SolveStats, None]:
        march = self._stepper.march(problem, breaks)
        return march.outputs, march.report, None

    def _push_march(self, problem: Problem, breaks: Breaks, change: Problem) -> Array:
        tangent = self._stepper.march(problem, breaks, change).tangent
        assert tangent is not None
        return tangent.outputs

    def _settle(self, problem: Problem, breaks: Breaks) -> tuple[Array, SolveStats, Settled]:
        settled = self._steady.settle(problem, breaks)
        state = jnp.where(settled.report.status == Status.OK.value, settled.report.state, jnp.nan)
        return state[None], settled.report, settled

    def _pull_steady(self, problem: Problem, breaks: Breaks, settled: Settled, y: Array) -> Problem:
        tangent = partial(self._steady.tangent, problem, breaks, settled)
        return jax.linear_transpose(tangent, problem)(y)[0]

    def _states(self, values: Values, until: Array) -> tuple[Array, SolveStats, Settled | None]:
        return self._run(*self._prepare(values, until))

    def _jvp(self, primals: tuple, tangents: tuple) -> tuple[Any, Any]:
        values, until = primals
        moving = {name: x for name, x in tangents[0].items() if not isinstance(x, SymbolicZero)}
        states, report, settled = _first_order_only(self._states)(values, until)
        moved = linear_map(
            self._forward,
            partial(self._backward, list(moving)),
            (values, until, settled),
            moving,
            states,
        )
        return (states, report), (moved, jax.tree.map(jnp.zeros_like, report))

    def _linearised(self, names: list[str], values: Values, until: Array) -> tuple[Any, ...]:
        def prepare(moving: Values) -> tuple[Problem, Breaks]:
            return self._prepare({**values, **moving}, until)

        moving = {name: values[name] for name in names}
        problem, push, breaks = jax.linearize(prepare, moving, has_aux=True)
        return problem, breaks, push, self._inputs.magnitudes(moving, problem.initial)

    def _forward(self, fixed: tuple, tangents: Values) -> Array:
        values, until, settled = fixed
        problem, breaks, push, magnitudes = self._linearised(list(tangents), values, until)
        if settled is not None:
            return self._push(problem, breaks, settled, push(tangents))[None]
        # The tangent's error is controlled, so it must be as large as a telling change.
        sizes = [jnp.max(jnp.abs(x) / magnitudes[name], initial=0) for name, x in tangents.items()]
        size = jnp.max(jnp.array([*sizes, 1e-300]))
        change = push({name: x / size for name, x in tangents.items()})
        return size * self._push(problem, breaks, change)

    def _backward(self, names: list[str], fixed: tuple, cotangents: Array) -> Values:
        values, until, settled = fixed
        problem, breaks, push, magnitudes = self._linearised(names, values, until)
        if settled is not None:
            pulled = self._pull(problem, breaks, settled, cotangents[0])
        else:
            random = np.random.default_rng(0)
            probe = {
                name: size * random.uniform(0.5, 1, size.shape) * random.choice([-1, 1], size.shape)
                for name, size in sorted(magnitudes.items())
            }
            pulled = self._pull(problem, breaks, push(probe), cotangents)
        return jax.linear_transpose(push, magnitudes)(pulled)[0]


def _first_order_only(function: Callable) -> Callable:
    guarded = jax.custom_jvp(function)

    @guarded.defjvp
    def refuse(primals: tuple, tangents: tuple) -> Any:
        raise NotImplementedError(
            "Kinetica gives first derivatives only. For a second derivative, "
            "take finite differences of the first."
        )

    return guarded
