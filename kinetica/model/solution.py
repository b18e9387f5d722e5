"""What `Model.solve` returns."""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import jax
from jax import Array

from kinetica.diagnostics import suggest
from kinetica.model.engine import CompiledModel, RawResult, is_traced
from kinetica.solvers.statistics import SolveStats, Status

_MAX_SPLIT_BY_XLA = 200  # it compiles a kernel for each output


@jax.tree_util.register_pytree_node_class
class Solution(Mapping[str, Array]):
    """Outputs and coordinates by name, as JAX arrays whose first axis is time.

    `ok` says whether the solve succeeded, and `stats` counts its `steps` and `rejected` steps.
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

    def tree_flatten(self) -> tuple[tuple[Any, ...], tuple[str, ...]]:
        return (list(self._arrays.values()), self.ok, self.stats), tuple(self._arrays)

    @classmethod
    def tree_unflatten(cls, names: tuple[str, ...], parts: tuple[Any, ...]) -> "Solution":
        return cls(dict(zip(names, parts[0], strict=True)), *parts[1:])


@jax.jit
def _summary(report: SolveStats) -> tuple[Array, dict[str, Array]]:
    counts = {"steps": report.steps.astype(int), "rejected": report.rejected.astype(int)}
    return report.status == Status.OK.value, {**counts, "time": report.time}


class Solutions:
    """Makes one engine's solutions. An output is cut from the raw results when it is asked for."""

    def __init__(self, engine: CompiledModel) -> None:
        self._engine, self.split = engine, jax.jit(self.cut_all)
        time = () if engine.assembly.system.is_steady else ("time",)
        self.names = dict.fromkeys([*engine.assembly.outputs, *engine.assembly.coordinates, *time])

    def __call__(self, values: Mapping[str, Any]) -> Solution:
        raw = self._engine.compute(values, math.inf)
        return Solution(_Outputs(self, raw), *_summary(raw.report))

    def cut(self, raw: RawResult, name: str) -> Array:
        if name in self._engine.assembly.outputs:
            return self._engine.output(raw, name)
        return raw.times if name == "time" else raw.coordinates[name]

    def cut_all(self, raw: RawResult) -> list[Array]:
        return [self.cut(raw, name) for name in self.names]


class _Outputs(Mapping[str, Array]):
    def __init__(self, maker: Solutions, raw: RawResult) -> None:
        self._maker, self._raw = maker, raw
        self._is_traced = is_traced(raw)

    @cached_property
    def _all(self) -> dict[str, Array]:
        maker = self._maker
        if len(self) <= _MAX_SPLIT_BY_XLA:
            arrays = maker.split(self._raw)
        else:
            arrays = jax.device_put(maker.cut_all(jax.device_get(self._raw)))
        return dict(zip(maker.names, arrays, strict=True))

    def __getitem__(self, name: str) -> Array:
        if self._is_traced:
            return self._maker.cut(self._raw, name)
        with jax.core.eval_context():  # what is cached must not belong to a later trace
            return self._all[name]

    def __contains__(self, name: object) -> bool:
        return name in self._maker.names

    def __iter__(self) -> Iterator[str]:
        return iter(self._maker.names)

    def __len__(self) -> int:
        return len(self._maker.names)
