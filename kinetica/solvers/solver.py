"""A system's states as a pure JAX function of named values, with first derivatives.

The function is a composition, values -> `InitialValueProblem` -> states. JAX differentiates the
first map. The second is a loop of unknown length, whose tangent (integrate.py) and its transpose
(adjoint.py) are supplied. For an isolated steady state, they start from that state.

The two are joined in a `linear_map` inside a `custom_jvp`, which is the one form that works in
forward mode, in reverse mode and under `vmap`.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from kinetica.codegen.fusion import fuse
from kinetica.codegen.linear_map import linear_map
from kinetica.codegen.progress_monitor import ProgressMonitor
from kinetica.solvers.adjoint import discrete_adjoint
from kinetica.solvers.attempt import Saving
from kinetica.solvers.events import EventLocator, TimeEvents
from kinetica.solvers.integrate import Integrator
from kinetica.solvers.problem import InitialValueProblem
from kinetica.solvers.refinement import RefinedRightHandSide
from kinetica.solvers.right_hand_side import RightHandSide
from kinetica.solvers.saving import SaveAtTimes
from kinetica.solvers.settings import SolverSettings
from kinetica.solvers.statistics import SolveStats, Status
from kinetica.solvers.steady_state import (
    LAST_TIME,
    SaveSteadyState,
    autonomous,
    roughly_if_possible,
)
from kinetica.symbolic.system import System

NamedValues = Mapping[str, Array]


class InputPacking(NamedTuple):
    """How named values become a system's input vector."""

    pack: Callable[[NamedValues], Array]
    nominal: np.ndarray  # the input vector when no value is given
    # Each value's typical scale, from the values and the initial state. It sizes tangents.
    typical_scales: Callable[[NamedValues, Array], NamedValues]


class _Shortcut(NamedTuple):
    """Where the derivatives of a steady state can start, if it `is_isolated`."""

    is_isolated: Array
    y: Array
    h: Array


class _PrimalResult(NamedTuple):
    states: Array
    stats: SolveStats
    shortcut: _Shortcut | None


class _LinearizationPoint(NamedTuple):
    values: NamedValues
    until: Array
    shortcut: _Shortcut | None


class _LinearizedProblem(NamedTuple):
    problem: InitialValueProblem
    events: TimeEvents
    jvp: Callable[[NamedValues], InitialValueProblem]
    scales: NamedValues


class DifferentiableSolver:
    """Solves a system in time, or for its steady state.

    `states(values, until)` returns the states, with a row for each output time, and the
    `SolveStats`. Output times later than `until` are replaced by it. `monitor` can watch and
    cancel a solve.
    """

    def __init__(self, system: System, settings: SolverSettings, inputs: InputPacking) -> None:
        self._system, self._inputs, self.monitor = system, inputs, ProgressMonitor()
        saving: Saving
        if system.is_steady:
            refined = RefinedRightHandSide(autonomous(system), settings)
            self.rhs, saving = cast(RightHandSide, refined), SaveSteadyState(refined)
        else:
            self.rhs = RightHandSide(system, settings)
            saving = SaveAtTimes(self.rhs, system.times.size)
        self._locate_events = EventLocator(self.rhs, inputs.nominal, self.monitor)
        integrator = Integrator(self.rhs, saving, self.monitor)
        self._primal, self._tangent, self._transpose = (
            fuse(partial(function, integrator), settings.native)
            for function in (_primal, _tangent, discrete_adjoint)
        )
        self.states = jax.custom_jvp(self._states)
        self.states.defjvp(self._states_jvp, symbolic_zeros=True)

    def _problem(self, values: NamedValues, until: Array) -> tuple[InitialValueProblem, TimeEvents]:
        system, evaluate = self._system, self.rhs.evaluate
        inputs = self._inputs.pack(values)
        times = evaluate(system.times, {system.inputs: inputs})
        y0 = evaluate(system.initial, {system.inputs: inputs, system.time: times[:1]})
        events = self._locate_events(inputs)
        times, zero = jnp.where(times > until, until, times), jnp.zeros(())
        t0, times = (zero, jnp.full(1, LAST_TIME)) if system.is_steady else (times[0], times)
        problem = InitialValueProblem(self.rhs.constants(inputs), t0, y0, times, events.times, zero)
        return problem, jax.lax.stop_gradient(events)

    def _solve(self, values: NamedValues, until: Array) -> _PrimalResult:
        return self._primal(*self._problem(values, until))

    def _states(self, values: NamedValues, until: Array) -> tuple[Array, SolveStats]:
        result = self._solve(values, until)
        return result.states, result.stats

    def _states_jvp(self, primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> tuple[Any, Any]:
        values, until = primals
        value_tangents, _ = tangents
        varied = {name: x for name, x in value_tangents.items() if not isinstance(x, SymbolicZero)}
        states, stats, shortcut = _refusing_derivatives(self._solve)(values, until)
        point = _LinearizationPoint(values, until, shortcut)
        vjp = partial(self._vjp, list(varied))
        states_tangent = linear_map(self._jvp, vjp, point, varied, states)
        return (states, stats), (states_tangent, jax.tree.map(jnp.zeros_like, stats))

    def _linearize(self, names: list[str], point: _LinearizationPoint) -> _LinearizedProblem:
        def problem_of(varied: NamedValues) -> tuple[InitialValueProblem, TimeEvents]:
            problem, events = self._problem({**point.values, **varied}, point.until)
            if shortcut := point.shortcut:
                y0 = jnp.where(shortcut.is_isolated, shortcut.y, problem.y0)
                problem = problem._replace(y0=y0, first_step=shortcut.h * shortcut.is_isolated)
            return problem, events

        varied = {name: point.values[name] for name in names}
        problem, jvp, events = jax.linearize(problem_of, varied, has_aux=True)
        scales = self._inputs.typical_scales(varied, problem.y0)
        return _LinearizedProblem(problem, events, jvp, scales)

    def _jvp(self, point: _LinearizationPoint, tangents: NamedValues) -> Array:
        problem, events, problem_jvp, scales = self._linearize(list(tangents), point)
        # The tangent's error is held to the state's tolerances, so it is given a typical size.
        norms = [jnp.max(jnp.abs(x) / scales[name], initial=0) for name, x in tangents.items()]
        norm = jnp.max(jnp.array([*norms, 1e-300]))
        normalized = problem_jvp({name: x / norm for name, x in tangents.items()})
        return norm * self._tangent(problem, events, normalized)

    def _vjp(self, names: list[str], point: _LinearizationPoint, states_bar: Array) -> NamedValues:
        problem, events, problem_jvp, scales = self._linearize(names, point)
        problem_bar = self._transpose(
            problem, events, problem_jvp(_probe_tangent(scales)), states_bar
        )
        (values_bar,) = jax.linear_transpose(problem_jvp, scales)(problem_bar)
        return values_bar


def _primal(
    integrator: Integrator, problem: InitialValueProblem, events: TimeEvents
) -> _PrimalResult:
    def run(is_rough: Array | bool) -> tuple[Any, SolveStats]:
        return integrator.integrate(problem, events, is_rough=is_rough)[:2]

    if not integrator.rhs.system.is_steady:
        saved, stats = run(False)
        return _PrimalResult(saved.ys, stats, None)
    saved, stats = roughly_if_possible(run) if integrator.rhs.can_be_rough else run(False)
    ys = jnp.where(stats.status == Status.OK.value, saved.ys, jnp.nan)
    return _PrimalResult(ys, stats, _Shortcut(saved.verdict.is_isolated, stats.state, saved.h))


def _tangent(
    integrator: Integrator,
    problem: InitialValueProblem,
    events: TimeEvents,
    tangent: InitialValueProblem,
) -> Array:
    saved, stats, *_ = integrator.integrate(problem, events, tangent)
    if not integrator.rhs.system.is_steady:
        return saved.tangents
    return jnp.where(stats.status == Status.OK.value, saved.tangents, jnp.nan)


def _probe_tangent(scales: NamedValues) -> NamedValues:
    """Return a tangent of typical size in every value, with random signs and a fixed seed."""
    random = np.random.default_rng(0)
    return {
        name: scale * random.uniform(0.5, 1, scale.shape) * random.choice([-1, 1], scale.shape)
        for name, scale in sorted(scales.items())
    }


def _refusing_derivatives(function: Callable) -> Callable:
    """Return the same function, which explains itself if a second derivative reaches it."""
    guarded = jax.custom_jvp(function)

    @guarded.defjvp
    def refuse(primals: tuple[Any, ...], tangents: tuple[Any, ...]) -> Any:
        raise NotImplementedError(
            "Kinetica gives first derivatives only. For a second derivative, "
            "take finite differences of the first."
        )

    return guarded
