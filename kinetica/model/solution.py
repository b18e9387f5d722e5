"""What `Model.solve` returns."""

from collections.abc import Iterator, Mapping
from typing import Any

import jax
from jax import Array

from kinetica.diagnostics import suggest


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
