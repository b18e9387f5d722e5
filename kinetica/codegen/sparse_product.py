"""The product of a sparse matrix of fixed pattern, or of its transpose, with a vector."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.routine import Routine

if TYPE_CHECKING:
    from kinetica.codegen.llvm.ir_builder import FunctionBuilder


class SparseProduct(Routine):
    """From the entries, sorted by row, and a vector."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, size: int, transpose: bool) -> None:
        self._rows, self._columns, self._transpose = rows, columns, transpose
        self.input_sizes, self.output_sizes = (len(rows), size), (size,)

    def on_arrays(self, *args: Array) -> list[Array]:
        entries, x = args
        targets, sources = (self._rows, self._columns)[:: -1 if self._transpose else 1]
        return [jnp.zeros_like(x).at[targets].add(entries * x[sources])]

    def emit(self, code: "FunctionBuilder", inputs: Sequence[str], outputs: Sequence[str]) -> None:
        from kinetica.codegen.llvm.sparse_loops import emit_product

        starts = np.searchsorted(self._rows, np.arange(self.output_sizes[0] + 1))
        emit_product(starts, self._columns, self._transpose, code, inputs, outputs)
