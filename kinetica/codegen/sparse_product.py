"""The product of a sparse matrix of fixed pattern, or of its transpose, with a vector.

With entry a_k at (row_k, column_k),

    y = A x:    y[row_k]    += a_k x[column_k]
    y = Aᵀ x:   y[column_k] += a_k x[row_k]

Reference: Y. Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, SIAM (2003),
section 3.5.
"""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.codegen.llvm.ir_builder import FunctionBuilder
from kinetica.codegen.llvm.sparse_loops import emit_product
from kinetica.codegen.routine import Routine


class SparseProduct(Routine):
    """A routine from the entries of A, sorted by row, and x to A x or Aᵀ x."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray, size: int, transpose: bool) -> None:
        self._rows, self._columns, self._transpose = rows, columns, transpose
        self.input_sizes, self.output_sizes = (len(rows), size), (size,)

    def on_arrays(self, *args: Array) -> list[Array]:
        entries, x = args
        targets, sources = self._rows, self._columns
        if self._transpose:
            targets, sources = sources, targets
        return [jnp.zeros_like(x).at[targets].add(entries * x[sources])]

    def emit(self, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]) -> None:
        starts = np.searchsorted(self._rows, np.arange(self.output_sizes[0] + 1))
        emit_product(starts, self._columns, self._transpose, code, inputs, outputs)
