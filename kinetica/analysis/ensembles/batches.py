"""The solution of a batch of members, here or on a worker, as one array with a row for each."""

import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.codegen.interruptible import to_numpy
from kinetica.diagnostics import InputError
from kinetica.lowering.inputs import SCALE
from kinetica.model.compiled import CompiledModel, RawResult
from kinetica.model.failures import explain
from kinetica.solvers.statistics import Status
from kinetica.symbolic.graph import Node, ScatterSum, positions_of, vectors_read, where
from kinetica.timing import timed

IMPOSSIBLE_INPUT = -1  # a status besides the solver's
# The first columns of a member's row. Its fields follow.
STATUS_COLUMN = 0
STEPS_COLUMN = 1
_FIRST_FIELD_COLUMN = 2


class BatchResult(NamedTuple):
    """The results of one batch, with a row for each member."""

    rows: np.ndarray  # the status, the steps, and then the `fields`, each flattened
    first_failure: str  # the explanation of the first member that failed; empty if none did


class BatchSolver:
    """The model, vectorised over the members of a batch.

    Parameters
    ----------
    engine
        The model.
    names
        The inputs that differ between members.

    Attributes
    ----------
    axes
        The expressions for the output times and the grid's coordinates.
    varying_axes
        The axes that differ between members. Each row holds its own copy of them.
    fields
        The dimensions of each output and varying axis, in the order in which a row holds them.
    width
        The length of a row.
    """

    def __init__(self, engine: CompiledModel, names: Iterable[str]) -> None:
        self.engine = engine
        assembly, inputs = engine.assembly, engine.inputs
        self._is_varied = np.zeros(len(inputs.nominal), bool)
        for name in names:
            if name == SCALE:
                self._is_varied[: inputs.reaction_count] = True
            else:
                self._is_varied[inputs.slots[name].position] = True
        times, skipped = assembly.timeline.times, assembly.timeline.skipped
        self.axes: dict[str, Node] = {}
        if not assembly.system.is_steady:
            self.axes["time"] = times[np.arange(skipped, times.size)]
        self.axes |= {name: c[np.arange(c.size)] for name, c in assembly.coordinates.items()}
        self.varying_axes = [
            name for name, node in self.axes.items() if self._depends_on_member(node)
        ]
        self.fields = {name: engine.dimensions(name) for name in assembly.outputs}
        self.fields |= {name: (name,) for name in self.varying_axes}
        self.width = _FIRST_FIELD_COLUMN + sum(math.prod(self.shape(name)) for name in self.fields)
        read = [position for _, position in assembly.context.series_lookups]
        self._may_leave_series = bool(read) and (
            "time" in self.varying_axes or self._depends_on_member(*read)
        )
        self._violations = _count_violations(assembly.context.preconditions)
        self._compiled: Any = None

    def _depends_on_member(self, *nodes: Node) -> bool:
        read = vectors_read(nodes).get(self.engine.assembly.inputs.vector, [])
        return any(self._is_varied[positions_of(index)].any() for index in read)

    def shape(self, name: str) -> tuple[int, ...]:
        """Return the shape of a field for one member."""
        return tuple(self.axes[axis].length for axis in self.fields[name])

    def unpack(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """Split rows into their fields, each with the members along its first axis."""
        ends = np.cumsum([_FIRST_FIELD_COLUMN, *(math.prod(self.shape(n)) for n in self.fields)])
        return {
            name: rows[:, start:stop].reshape(len(rows), *self.shape(name))
            for name, start, stop in zip(self.fields, ends, ends[1:], strict=False)
        }

    @timed("preparing the batches")
    def prepare(self, values: Mapping[str, np.ndarray], size: int) -> None:
        """Compile for batches of `size` members, unless that is done. Smaller ones are padded."""
        if self._compiled is None:
            engine, system = self.engine, self.engine.assembly.system
            evaluate = KernelEvaluator(engine.settings.native)

            def solve_member(values: Mapping[str, Any]) -> tuple[RawResult, Any]:
                known = {system.inputs: engine.inputs.pack(values)}
                times = evaluate(system.times, known)
                known[system.time] = times[engine.assembly.timeline.skipped, None]
                return engine.compute(values, jnp.inf), evaluate(self._violations, known)[0]

            self._size = size
            lowered = jax.jit(jax.vmap(solve_member)).lower(self._padded_arguments(values))
            self._compiled = lowered.compile()

    def _padded_arguments(self, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        inputs, count = self.engine.inputs, len(next(iter(values.values())))
        members = np.minimum(np.arange(self._size), count - 1)  # the last one is repeated
        filled = {name: column[members] for name, column in values.items()}
        # Factors on reactions go into one vector, as thousands of arrays are slow to compile.
        for name in values:
            if name.startswith(f"{SCALE}.") and inputs.nominal[inputs.slots[name].position] == 1:
                if SCALE not in filled:
                    filled[SCALE] = np.ones((self._size, inputs.reaction_count))
                filled[SCALE][:, inputs.slots[name].position] *= filled.pop(name)
        return filled

    @timed("solving through JAX")
    def solve(self, values: Mapping[str, np.ndarray]) -> BatchResult:
        """Solve the members with these inputs. `prepare` must have been called."""
        engine, count = self.engine, len(next(iter(values.values())))
        results = to_numpy(self._compiled(self._padded_arguments(values)))
        raw, violations = jax.tree.map(lambda x: np.asarray(x)[:count], results)
        axes = {"time": raw.times, **raw.coordinates}
        parts = [raw.stats.status, raw.stats.steps]
        parts += [axes[n] if n in self.varying_axes else engine.output(raw, n) for n in self.fields]
        rows = np.concatenate([part.reshape(count, -1) for part in parts], axis=1)

        def inputs_of(member: int) -> np.ndarray:
            return engine.inputs.pack({name: x[member] for name, x in values.items()})

        is_impossible = violations != 0
        if self._may_leave_series:
            is_impossible |= [bool(self._input_error(inputs_of(member))) for member in range(count)]
        rows[is_impossible, _FIRST_FIELD_COLUMN:] = np.nan
        rows[is_impossible, STATUS_COLUMN] = IMPOSSIBLE_INPUT
        failed = np.flatnonzero(rows[:, STATUS_COLUMN] != Status.OK)
        if not len(failed):
            return BatchResult(rows, "")
        inputs, report = inputs_of(failed[0]), jax.tree.map(lambda x: x[failed[0]], raw.stats)
        return BatchResult(
            rows, self._input_error(inputs) or explain(engine.assembly, inputs, report)
        )

    def _input_error(self, inputs: np.ndarray) -> str:
        """Return the message with which a single run would refuse these inputs, or ""."""
        try:
            self.engine.assembly.check(inputs)
        except InputError as error:
            return str(error)
        return ""


def _count_violations(requirements: Iterable[Node]) -> ScatterSum:
    """Return the expression that counts the requirements that do not hold, over all cells."""
    flags = [where(holds, 0.0, 1.0) for holds in requirements]
    return ScatterSum(1, [(f, np.zeros(f.length, int) if f.length else 0) for f in flags])
