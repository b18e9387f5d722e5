"""What `Model.solve` returns."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import jax
from jax import Array
from jax.extend.core import set_current_trace, take_current_trace

from kinetica.codegen.interruptible import run_here
from kinetica.diagnostics import suggest
from kinetica.model.compiled import CompiledModel, RawResult, is_traced
from kinetica.solvers.statistics import SolveStats, Status

_MAX_SPLIT_BY_XLA = 200  # it compiles a kernel for each output


@jax.tree_util.register_pytree_node_class
class Solution(Mapping[str, Array]):
    """The outputs and coordinates of `Model.solve`, as a mapping from names to JAX arrays.

    An output's first axis is the time, unless the case is steady, and the others are the
    domain's axes. A solution is a pytree, so it can pass through `jax.jit` and `jax.vmap`.

    Attributes
    ----------
    ok : jax.Array
        Whether the solve succeeded.
    stats : dict of str to jax.Array
        The numbers of ``steps`` and of ``rejected`` steps, and the ``time`` that was reached.

    Examples
    --------
    >>> import kinetica
    >>> solution = kinetica.load("examples/troposphere_box.yaml").solve()
    >>> bool(solution.ok), solution["O3"].shape == solution["time"].shape
    (True, True)
    """

    def __init__(self, arrays: Mapping[str, Array], ok: Array, stats: Mapping[str, Array]) -> None:
        self._arrays, self.ok, self.stats = arrays, ok, stats

    def __getitem__(self, name: str) -> Array:
        if name not in self._arrays:
            raise KeyError(
                f"there is no output '{name}'. {suggest(str(name), self._arrays)}".strip()
            )
        return self._arrays[name]

    def __contains__(self, name: object) -> bool:
        return name in self._arrays

    def __iter__(self) -> Iterator[str]:
        return iter(self._arrays)

    def __len__(self) -> int:
        return len(self._arrays)

    def __repr__(self) -> str:
        return f"<kinetica.Solution: {len(self)} arrays, ok={self.ok}>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution, (dict(self._arrays), self.ok, self.stats)

    def tree_flatten(self) -> tuple[tuple[Any, ...], tuple[str, ...]]:
        """Return the arrays and their names, as JAX's pytree protocol asks."""
        return (list(self._arrays.values()), self.ok, self.stats), tuple(self._arrays)

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], parts: tuple[Any, ...]) -> "Solution":
        """Return the solution that `tree_flatten` took apart."""
        return cls(dict(zip(names, parts[0], strict=True)), *parts[1:])


@jax.jit
def _summary(stats: SolveStats) -> tuple[Array, dict[str, Array]]:
    counts = {"steps": stats.steps.astype(int), "rejected": stats.rejected.astype(int)}
    return stats.status == Status.OK.value, {**counts, "time": stats.time}


class SolutionFactory:
    """Makes one model's solutions, whose outputs are cut from the raw results on demand."""

    def __init__(self, engine: CompiledModel) -> None:
        self._engine, self.split = engine, jax.jit(self.cut_all)
        time = () if engine.spec.time is None else ("time",)
        self.names = dict.fromkeys([*engine.assembly.outputs, *engine.assembly.coordinates, *time])

    def solve(self, values: Mapping[str, Any]) -> Solution:
        raw = run_here(partial(self._compute, values))
        return Solution(_LazyOutputs(self, raw), *_summary(raw.stats))

    def _compute(self, values: Mapping[str, Any]) -> RawResult:
        if not is_traced(values):
            self._engine.result_size.check_named_results()
        raw = self._engine.compute(values, math.inf)
        if not is_traced(raw.stats.status):
            raw.stats.status.block_until_ready()
        return raw

    def cut(self, raw: RawResult, name: str) -> Array:
        if name in self._engine.assembly.outputs:
            return self._engine.output(raw, name)
        return raw.times if name == "time" else raw.coordinates[name]

    def cut_all(self, raw: RawResult) -> list[Array]:
        return [self.cut(raw, name) for name in self.names]


class _LazyOutputs(Mapping[str, Array]):
    """Under a trace, only the outputs that are read enter the traced program."""

    def __init__(self, factory: SolutionFactory, raw: RawResult) -> None:
        self._factory, self._raw = factory, raw
        self._is_traced = is_traced(raw)
        with take_current_trace() as self._trace:
            pass

    @cached_property
    def _all(self) -> dict[str, Array]:
        factory = self._factory
        if len(self) <= _MAX_SPLIT_BY_XLA:
            arrays = run_here(lambda: jax.block_until_ready(factory.split(self._raw)))
        else:
            arrays = jax.device_put(factory.cut_all(jax.device_get(self._raw)))
        return dict(zip(factory.names, arrays, strict=True))

    def __getitem__(self, name: str) -> Array:
        if self._is_traced:
            # jax.jvp flattens a function's result only after it has left that function's trace.
            with set_current_trace(self._trace):
                return self._factory.cut(self._raw, name)
        with jax.core.eval_context():  # what is cached must not belong to a later trace
            return self._all[name]

    def __contains__(self, name: object) -> bool:
        return name in self._factory.names

    def __iter__(self) -> Iterator[str]:
        return iter(self._factory.names)

    def __len__(self) -> int:
        return len(self._factory.names)
