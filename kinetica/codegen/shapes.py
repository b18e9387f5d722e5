"""The shapes of a compiled function's arguments and results, which may be nested in tuples."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ArrayShape:
    """The shape of an argument or a result.

    With a `capacity`, native code is compiled for that many rows, and serves for any fewer. The
    function must then make no use of the rows that it is not given, whose values are arbitrary.
    """

    shape: tuple[int, ...]
    capacity: int | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def padded(self) -> "ArrayShape":
        """The shape that native code is compiled for."""
        if self.capacity is None:
            return self
        assert self.shape[0] <= self.capacity
        return ArrayShape((self.capacity, *self.shape[1:]))


SCALAR = ArrayShape(())


def vector_shape(size: int) -> ArrayShape:
    return ArrayShape((size,))


def leaves(tree: Any) -> list[Any]:
    """Return the leaves of nested tuples, in which None is empty. This is `jax.tree.leaves`."""
    if isinstance(tree, tuple):
        return [leaf for branch in tree for leaf in leaves(branch)]
    return [] if tree is None else [tree]


def with_leaves(tree: Any, new: Iterator[Any]) -> Any:
    """Return nested tuples like these, with other leaves."""
    if not isinstance(tree, tuple):
        return None if tree is None else next(new)
    branches = [with_leaves(branch, new) for branch in tree]
    return tree._make(branches) if hasattr(tree, "_make") else tuple(branches)
