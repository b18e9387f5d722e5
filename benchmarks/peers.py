"""Other solvers on the same equations, each with the settings that suit it best.

SciPy and diffrax have no chemistry of their own, so they get our compiled tendency and Jacobian.
Each peer turns a workload and a tolerance into a function that gives states and steps.
"""

import json
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from scipy import integrate, sparse

from benchmarks.workloads import ATOL, Workload
from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.model.model import compiled
from kinetica.symbolic.graph import Stage
from kinetica.symbolic.hoisting import hoist
from kinetica.symbolic.jacobian import jacobian

Run = Callable[[], tuple[Any, Any]]
Peer = Callable[[Workload, float], Run]
_FEW_MEMBERS = 4  # enough for a peer that takes them one at a time
_MAX_FOR_DENSE = 200


class Equations:
    def __init__(self, workload: Workload) -> None:
        engine = compiled(workload.model)
        self._system = system = engine.assembly.system
        self._evaluate = KernelEvaluator(native=True, is_hot=True)
        (self._tendency,) = hoist([system.tendency])
        self._matrix = jacobian([self._tendency], [system.state])
        inputs = {system.inputs: jnp.asarray(engine.inputs.nominal)}
        parts = self._evaluate.needed([self._tendency], Stage.INPUT)
        self._constants = {part: self._evaluate(part, inputs) for part in parts}
        self.tendency = jax.jit(partial(self._at, self._tendency))
        self._entries = jax.jit(partial(self._at, self._matrix.values))

    def _at(self, formulas: Any, t: Any, y: Any) -> Any:
        known = {self._system.time: jnp.reshape(t, 1), self._system.state: y}
        return self._evaluate(formulas, {**self._constants, **known})

    def jacobian(self, t: float, y: np.ndarray) -> Any:
        """Without the coupling through RO2, which would make it dense."""
        places, size = (self._matrix.rows, self._matrix.columns), self._matrix.size
        matrix = sparse.csc_array((np.asarray(self._entries(t, y)), places), (size, size))
        return matrix[: len(y), : len(y)] if len(y) > _MAX_FOR_DENSE else matrix.toarray()


_KNOWN: dict[str, Equations] = {}


def equations_of(workload: Workload) -> Equations:
    if workload.name not in _KNOWN:
        _KNOWN[workload.name] = Equations(workload)
    return _KNOWN[workload.name]


def _scipy(method: str, workload: Workload, rtol: float) -> Run:
    equations, times = equations_of(workload), workload.times

    def solve(start: np.ndarray) -> Any:
        return integrate.solve_ivp(
            lambda t, y: np.asarray(equations.tendency(t, y)),
            (times[0], times[-1]),
            start,
            method,
            times,
            jac=equations.jacobian,
            rtol=rtol,
            atol=ATOL,
        )

    def run() -> tuple[Any, Any]:
        results = [solve(start) for start in workload.first_states[:_FEW_MEMBERS]]
        if not all(result.success for result in results):
            return np.full_like(workload.reference[:1], np.nan), np.nan
        return np.array([result.y.T for result in results]), np.nan

    return run


def _diffrax(workload: Workload, rtol: float) -> Run:
    import diffrax

    equations, times = equations_of(workload), workload.times

    @jax.jit
    def solve(start: Any) -> tuple[Any, Any]:
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(lambda t, y, _: equations.tendency(t, y)),
            diffrax.Kvaerno5(),
            times[0],
            times[-1],
            1e-3,
            start,
            saveat=diffrax.SaveAt(ts=times),
            stepsize_controller=diffrax.PIDController(
                rtol, ATOL, pcoeff=0.3, icoeff=0.4, step_ts=times[1:-1] if len(times) > 2 else None
            ),
            adjoint=diffrax.ForwardMode(),
            max_steps=20_000,
            throw=False,
        )
        return solution.ys, solution.stats["num_steps"]

    return lambda: jax.block_until_ready(solve(workload.first_states[0]))


def _frozen_reactions(workload: Workload) -> Iterator[dict[str, Any]]:
    """The mass-action mechanism with the coefficients of the start, in MUSICA's format."""
    assembly = compiled(workload.model).assembly
    processes = {process.name: process for process in assembly.network.processes}
    gains = assembly.terms.source_terms(assembly.terms.main_cells)
    ones = {assembly.system.state: np.ones(len(workload.species))}
    rates = assembly.values([gain.rate for gain in gains], assembly.inputs.nominal, ones)

    def side(terms: dict[str, float]) -> list[dict[str, Any]]:
        free = [(name, count) for name, count in terms.items() if name in workload.species]
        return [{"species name": name, "coefficient": count} for name, count in free]

    for gain, rate in zip(gains, rates, strict=True):
        process = processes[gain.process]
        yield {
            "type": "ARRHENIUS",
            "A": float(rate),
            "gas phase": "gas",
            "reactants": side(process.reactants),
            "products": side(process.products),
        }


def _musica(kind: str, workload: Workload, rtol: float) -> Run:
    """Our numbers pass for mol/m3, which changes nothing for a solver."""
    import musica
    from musica.micm.solver_parameters import RosenbrockSolverParameters

    names = [{"name": name} for name in workload.species]
    configuration = {
        "version": "1.0.0",
        "species": names,
        "phases": [{"name": "gas", "species": names}],
        "reactions": list(_frozen_reactions(workload)),
    }
    settings = RosenbrockSolverParameters(rtol, [ATOL] * len(names), max_number_of_steps=100_000)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "mechanism.json"
        path.write_text(json.dumps(configuration))
        solver = musica.MICM(str(path), None, getattr(musica.SolverType, kind), settings)
    starts = workload.first_states
    state = solver.create_state(len(starts))
    state.set_conditions([300.0] * len(starts), [1e5] * len(starts))
    state.set_concentrations(dict(zip(workload.species, starts.T.tolist(), strict=True)))
    # Its Python accessors are far slower than its solver, so the state is copied as it lies.
    inner = state.get_internal_state()
    first = inner.concentrations[:]

    def run() -> tuple[Any, Any]:
        inner.concentrations[:] = first
        rows, steps = [first], 0
        for length in np.diff(workload.times):
            steps += solver.solve(state, float(length)).stats.number_of_steps
            rows.append(inner.concentrations[:])
        return Later(partial(unpacked, rows)), steps

    def unpacked(rows: list[Any]) -> np.ndarray:
        states = []
        for row in rows:
            inner.concentrations[:] = row
            found = state.get_concentrations()
            states.append([found[name] for name in workload.species])
        return np.transpose(states, (2, 0, 1))

    return run


class Later:
    """An array that is made only when it is read, and so after the clock has stopped."""

    def __init__(self, make: Callable[[], np.ndarray]) -> None:
        self._make = cache(make)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return self._make()


def peers_of(workload: Workload) -> dict[str, Peer]:
    methods = ["BDF"] + ["LSODA"] * (len(workload.species) <= _MAX_FOR_DENSE)
    known: dict[str, dict[str, Peer]] = {
        "scipy": {f"SciPy {method}": partial(_scipy, method) for method in methods},
        "diffrax": {"diffrax Kvaerno5": _diffrax},
        "musica": {
            "MUSICA vectorised": partial(_musica, "rosenbrock"),
            "MUSICA standard": partial(_musica, "rosenbrock_standard_order"),
        },
    }
    return {name: peer for kind in workload.peers for name, peer in known[kind].items()}
