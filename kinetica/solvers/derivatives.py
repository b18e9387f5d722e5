"""A solve as a pure JAX function of named values, with first derivatives.

The function is a composition, values -> `InitialValueProblem` -> states. JAX differentiates the
first map. The second is a loop of unknown length, whose tangent (integrate.py) and its transpose
(adjoint.py) are supplied. For an isolated steady state, they start from that state.

The two are joined in a `linear_map` inside a `custom_jvp`, which is the one form that works in
forward mode, in reverse mode and under `vmap`.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.custom_derivatives import SymbolicZero

from kinetica.codegen.linear_map import linear_map
from kinetica.solvers.problem import (
    EventTable,
    InitialValueProblem,
    InputPacking,
    NamedValues,
    PrimalResult,
    Shortcut,
)
from kinetica.solvers.statistics import SolveStats


class _SolverView(Protocol):
    """What the derivatives need of a `Solver`."""

    packing: InputPacking

    def solve(self, values: NamedValues, until: Array) -> PrimalResult: ...

    def problem(
        self, values: NamedValues, until: Array, is_differentiated: bool
    ) -> tuple[InitialValueProblem, EventTable]: ...

    @property
    def tangent(self) -> Callable[..., Array]: ...

    @property
    def adjoint(self) -> Callable[..., InitialValueProblem]: ...


class _LinearizationPoint(NamedTuple):
    values: NamedValues
    until: Array
    shortcut: Shortcut | None


class _LinearizedProblem(NamedTuple):
    problem: InitialValueProblem
    events: EventTable
    jvp: Callable[[NamedValues], InitialValueProblem]
    scales: NamedValues


class DifferentiableSolve:
    """Has the function `states` of a solver, with the rule for its derivatives."""

    def __init__(self, solver: _SolverView) -> None:
        self._solver = solver
        self.states = jax.custom_jvp(lambda values, until: solver.solve(values, until)[:2])
        self.states.defjvp(self._states_jvp, symbolic_zeros=True)

    def _states_jvp(
        self, primals: tuple[Any, ...], tangents: tuple[Any, ...]
    ) -> tuple[tuple[Array, SolveStats], Any]:
        values, until = primals
        value_tangents, _ = tangents
        varied = {name: x for name, x in value_tangents.items() if not isinstance(x, SymbolicZero)}
        states, stats, shortcut = _refusing_derivatives(self._solver.solve)(values, until)
        point = _LinearizationPoint(values, until, shortcut)
        vjp = partial(self._vjp, list(varied))
        states_tangent = linear_map(self._jvp, vjp, point, varied, states)
        return (states, stats), (states_tangent, jax.tree.map(jnp.zeros_like, stats))

    def _linearize(self, names: list[str], point: _LinearizationPoint) -> _LinearizedProblem:
        def problem_of(varied: NamedValues) -> tuple[InitialValueProblem, EventTable]:
            values = {**point.values, **varied}
            problem, events = self._solver.problem(values, point.until, is_differentiated=True)
            if shortcut := point.shortcut:
                y0 = jnp.where(shortcut.is_isolated > 0, shortcut.y, problem.y0)
                problem = problem._replace(y0=y0, first_step=shortcut.h * shortcut.is_isolated)
            return jax.tree.map(partial(jnp.asarray, dtype=float), (problem, events))

        varied = {name: point.values[name] for name in names}
        problem, jvp, events = jax.linearize(problem_of, varied, has_aux=True)
        scales = self._solver.packing.typical_scales(varied, problem.y0)
        return _LinearizedProblem(problem, events, jvp, scales)

    def _jvp(self, point: _LinearizationPoint, tangents: NamedValues) -> Array:
        problem, events, problem_jvp, scales = self._linearize(list(tangents), point)
        # The tangent's error is held to the state's tolerances, so it is given a typical size.
        norms = [jnp.max(jnp.abs(x) / scales[name], initial=0) for name, x in tangents.items()]
        norm = jnp.max(jnp.array([*norms, 1e-300]))
        normalized = problem_jvp({name: x / norm for name, x in tangents.items()})
        return norm * self._solver.tangent(problem, events, normalized)

    def _vjp(self, names: list[str], point: _LinearizationPoint, states_bar: Array) -> NamedValues:
        problem, events, problem_jvp, scales = self._linearize(names, point)
        probe = problem_jvp(_probe_tangent(scales))
        problem_bar = self._solver.adjoint(problem, events, probe, states_bar)
        (values_bar,) = jax.linear_transpose(problem_jvp, scales)(problem_bar)
        return values_bar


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
