"""JAX functions whose native code is kept on disk, so that a later process need not trace them.

A `FunctionCache` stands for an object, slow to make, whose methods are JAX functions. It makes the
object only if one of them is missing from the cache. An entry is named by the structure of the
formulas that the object is made from (symbolic/structure.py), so it can never be out of date.

Called with NumPy arrays, a function that is in the cache runs without importing JAX. Called with
arrays of JAX, it is one operation (cached_routine.py), whose derivatives are cached in their turn.
"""

import json
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from kinetica.cache import entry_name, read_entry, write_entry
from kinetica.codegen.arrays import is_numpy, namespace
from kinetica.codegen.backend import environment
from kinetica.codegen.shapes import leaves, with_leaves
from kinetica.memory import paused_collection, release_freed_memory
from kinetica.symbolic.structure import structure_of
from kinetica.timing import timed

if TYPE_CHECKING:
    from kinetica.codegen.cached_routine import CachedRoutine
    from kinetica.codegen.llvm.program import LinkedProgram


class FunctionCache:
    """The methods of `make(*parts)`, which may depend on the structure of its arguments alone.

    That object's `facts` are what a caller must know in order to call them, as plain data.
    """

    def __init__(self, make: Callable[..., Any], *parts: Any, native: bool) -> None:
        self._make, self._parts, self.native = make, parts, native
        with timed("looking in the cache"), paused_collection():
            self.structure = structure_of(make.__qualname__, *parts)

    @cached_property
    def source(self) -> Any:
        """The object whose methods are cached."""
        with timed("importing JAX"):
            from kinetica.codegen import cached_routine  # noqa: F401
        with timed("differentiating and ordering"), paused_collection():
            return self._make(*self._parts)

    @cached_property
    def facts(self) -> dict[str, Any]:
        name = entry_name("facts", self.structure.digest)
        if (stored := read_entry(name)) is None:
            stored = json.dumps(self.source.facts).encode()
            write_entry(name, stored)
        return json.loads(stored)

    def function(self, name: str, arguments: tuple, results: Any) -> "CachedFunction":
        """Return a method. The shapes of its arguments and results are nested as those are."""
        return CachedFunction(self, name, lambda: getattr(self.source, name), arguments, results)


class CachedFunction:
    """One function of floating-point arrays. An argument with one more axis holds a batch."""

    def __init__(
        self,
        cache: FunctionCache,
        name: str,
        make: Callable[[], Callable],
        arguments: tuple,
        results: Any,
    ) -> None:
        self._cache, self._name, self.make, self.native = cache, name, make, cache.native
        self.arguments, self.results = arguments, results
        self._programs: dict[int, LinkedProgram | None] = {}

    @cached_property
    def routine(self) -> "CachedRoutine":
        from kinetica.codegen.cached_routine import CachedRoutine

        return CachedRoutine(self)

    def derivative(
        self, suffix: str, make: Callable[[], Callable], arguments: tuple, results: Any
    ) -> "CachedFunction":
        """Return a function that is made from this one, in a way that the suffix identifies."""
        return CachedFunction(self._cache, self._name + suffix, make, arguments, results)

    def __call__(self, *args: Any) -> Any:
        given, batch, operands = leaves(args), (), []
        for array, shape in zip(given, leaves(self.arguments), strict=True):
            array = namespace(array).asarray(array, float)
            members = array.shape[: array.ndim - len(shape.shape)]
            operands.append(array.reshape((*members, shape.size)))
            batch = members or batch
        shapes = leaves(self.results)
        sizes = [shape.size for shape in shapes]
        vectors = self._apply(operands, sizes, batch) if sizes else []
        arrays = (x.reshape((*batch, *y.shape)) for x, y in zip(vectors, shapes, strict=True))
        return with_leaves(self.results, arrays)

    def _apply(self, operands: list[Any], sizes: list[int], batch: tuple[int, ...]) -> list[Any]:
        if not is_numpy(operands):
            return self.routine.on_operands(operands)
        program = self.program(batch[0] if batch else 1) if self.native else None
        if program is None:
            return self.routine.on_numpy(operands)
        from kinetica.codegen.llvm.direct_call import call

        return call(program, operands, sizes, batch)

    def program(self, members: int) -> "LinkedProgram | None":
        """Return the native code for a batch of this size, or None if there can be none."""
        from kinetica.codegen.llvm.program import LinkedProgram, lanes_for
        from kinetica.codegen.llvm.program_file import decode_program

        lanes = lanes_for(members)
        if lanes not in self._programs:
            with timed("loading compiled code"):
                stored, data = self._stored_program(lanes), self._cache.structure.data
                program = None if stored is None else LinkedProgram(decode_program(stored, data))
            self._programs[lanes] = program
        return self._programs[lanes]

    def _stored_program(self, lanes: int) -> bytes | None:
        from kinetica.codegen.llvm.program_file import encode_program

        structure = self._cache.structure
        shapes = [shape.padded for shape in leaves((self.arguments, self.results))]
        name = entry_name(
            "program", environment(), structure.digest, self._name, f"{lanes}{shapes}"
        )
        stored = read_entry(name)
        if stored is None and (program := self.routine.translated(lanes)):
            stored = encode_program(program, structure.data)
            write_entry(name, stored)
            release_freed_memory()
        return stored
