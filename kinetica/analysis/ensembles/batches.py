"""Solves a batch of members, here or on a worker, into one array with a row for each."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.diagnostics import InputError
from kinetica.lowering.inputs import SCALE
from kinetica.model.engine import CompiledModel, RawResult
from kinetica.model.failures import explain
from kinetica.solvers.statistics import Status
from kinetica.symbolic.graph import Node, ScatterSum, positions_of, vectors_read, where

IMPOSSIBLE_INPUT = -1  # a status besides the solver's
_STATUS_AND_STEPS = 2


class Solved(NamedTuple):
    rows: np.ndarray  # the status, the steps, and then the `fields`, each flattened
    first_failure: str


class Batch:
    """`names` are the inputs that differ between members."""

    def __init__(self, engine: CompiledModel, names: Iterable[str]) -> None:
        self.engine, assembly, inputs = engine, engine.assembly, engine.inputs
        self._varied = np.zeros(len(inputs.nominal), bool)
        for name in names:
            every = slice(inputs.reaction_count)
            self._varied[every if name == SCALE else inputs.slots[name].position] = True
        times, skipped = assembly.timeline.times, assembly.timeline.skipped
        self.points = (
            {} if assembly.system.is_steady else {"time": times[np.r_[skipped : times.size]]}
        )
        self.points |= {name: c[np.arange(c.size)] for name, c in assembly.coordinates.items()}
        self.moving = [name for name, node in self.points.items() if self._varies(node)]
        self.fields = {name: engine.dimensions(name) for name in assembly.outputs}
        self.fields |= {name: (name,) for name in self.moving}
        self.width = _STATUS_AND_STEPS + sum(math.prod(self.shape(name)) for name in self.fields)
        read = [node for s, node in assembly.context.series_at if s in assembly.case.must_cover]
        self._may_leave_series = bool(read) and ("time" in self.moving or self._varies(*read))
        faults = [where(holds, 0.0, 1.0) for holds in assembly.context.requirements]
        self._faults = ScatterSum(
            1, [(f, np.zeros(f.length, int) if f.length else 0) for f in faults]
        )
        self._compiled: Any = None

    def _varies(self, *nodes: Node) -> bool:
        read = vectors_read(nodes).get(self.engine.assembly.inputs.vector, [])
        return any(self._varied[positions_of(index)].any() for index in read)

    def shape(self, name: str) -> tuple[int, ...]:
        return tuple(self.points[axis].length for axis in self.fields[name])

    def unpacked(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        ends = np.cumsum([_STATUS_AND_STEPS, *(math.prod(self.shape(n)) for n in self.fields)])
        return {
            name: rows[:, start:stop].reshape(len(rows), *self.shape(name))
            for name, start, stop in zip(self.fields, ends, ends[1:], strict=False)
        }

    def prepare(self, values: Mapping[str, np.ndarray], size: int) -> None:
        """Compile, once. A batch of fewer than `size` members is filled up to it."""
        if self._compiled is None:
            engine, system = self.engine, self.engine.assembly.system
            evaluate = KernelEvaluator(engine.settings.native)

            def member(values: Mapping[str, Any]) -> tuple[RawResult, Any]:
                known = {system.inputs: engine.inputs.pack(values)}
                known[system.time] = evaluate(system.times, known)[
                    engine.assembly.timeline.skipped, None
                ]
                return engine.compute(values, jnp.inf), evaluate(self._faults, known)[0]

            self._size = size
            self._compiled = jax.jit(jax.vmap(member)).lower(self._arguments(values)).compile()

    def _arguments(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        inputs, count = self.engine.inputs, len(next(iter(values.values())))
        filled = {n: x[np.minimum(np.arange(self._size), count - 1)] for n, x in values.items()}
        # Factors on reactions go into one vector, as thousands of arrays are slow to compile.
        for name in values:
            if name.startswith(f"{SCALE}.") and inputs.nominal[inputs.slots[name].position] == 1:
                if SCALE not in filled:
                    filled[SCALE] = np.ones((self._size, inputs.reaction_count))
                filled[SCALE][:, inputs.slots[name].position] *= filled.pop(name)
        return filled

    def solve(self, values: Mapping[str, np.ndarray]) -> Solved:
        engine, count = self.engine, len(next(iter(values.values())))
        results = jax.device_get(self._compiled(self._arguments(values)))
        raw, faults = jax.tree.map(lambda x: np.asarray(x)[:count], results)
        points = {"time": raw.times, **raw.coordinates}
        parts = [raw.report.status, raw.report.steps]
        parts += [points[n] if n in self.moving else engine.output(raw, n) for n in self.fields]
        rows = np.concatenate([part.reshape(count, -1) for part in parts], axis=1)

        def inputs_of(member: int) -> np.ndarray:
            return engine.inputs.pack({name: x[member] for name, x in values.items()})

        is_impossible = faults != 0
        if self._may_leave_series:
            is_impossible |= [bool(self._refusal(inputs_of(member))) for member in range(count)]
        rows[is_impossible, _STATUS_AND_STEPS:] = np.nan
        rows[is_impossible, 0] = IMPOSSIBLE_INPUT
        failed = np.flatnonzero(rows[:, 0] != Status.OK)
        if not len(failed):
            return Solved(rows, "")
        inputs, report = inputs_of(failed[0]), jax.tree.map(lambda x: x[failed[0]], raw.report)
        return Solved(rows, self._refusal(inputs) or explain(engine.assembly, inputs, report))

    def _refusal(self, inputs: np.ndarray) -> str:
        try:
            self.engine.assembly.check(inputs)
        except InputError as error:
            return str(error)
        return ""
