"""Emits an LU factorisation as plain lists of its operations, for matrices of middling size.

Their rows are too short for loops over rows, whose ends the processor cannot predict, and their
straight-line code is too long for LLVM and for the processor's cache. The pivots are put in levels,
within which none depends on another. Each level is three loops over lists of entries:

    u_kk <- 1 / u_kk,        l_ik <- a_ik / u_kk,        a_ij <- a_ij - l_ik u_kj.

sparse_lu.py defines the matrix and how its factors are stored.

Reference: Y. Saad, Iterative Methods for Sparse Linear Systems, 2nd edition, SIAM (2003), section
10.3.1 for this order of elimination, and chapter 11 for level scheduling.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from kinetica.codegen.llvm.ir_builder import FunctionBuilder
from kinetica.codegen.llvm.relocatable import RelocatableModule
from kinetica.codegen.llvm.vector_math import ONE, VectorMath
from kinetica.symbolic.ordering import LUPattern, index_ranges

MAX_ENTRIES = 1 << 16  # Three positions and their padding then fill 64 bits.
_FIELD_BITS = 16


def emit_factorization(
    pattern: LUPattern, code: FunctionBuilder, diagonal: str, entries: str, factors: str
) -> None:
    """Emit a call that factorises diag(`diagonal`) - J, given the `entries` of J."""
    code.clear(factors, len(pattern.columns))
    lists = _operation_lists(pattern)
    ends = np.cumsum([0, *map(len, lists)]).astype(np.int32)
    places = pattern.slots, pattern.diagonal[np.argsort(pattern.order)]
    slots, pivots = (code.table(x.astype(np.int32)) for x in places)
    matrix = slots, len(pattern.slots), entries, pivots, pattern.size, diagonal
    operations = code.table(np.concatenate(lists)), code.table(ends), len(lists)
    code.call_module(_module(code.lanes), *matrix, *operations, factors)


def _operation_lists(pattern: LUPattern) -> list[np.ndarray]:
    """Return the three lists of each level. An operation is its target and then its operands."""
    rows, columns, size = pattern.rows, pattern.columns, pattern.size
    levels = [0] * size
    links = zip(np.maximum(rows, columns).tolist(), np.minimum(rows, columns).tolist(), strict=True)
    for later, earlier in sorted(links):
        if earlier < later:
            levels[later] = max(levels[later], levels[earlier] + 1)
    level = np.array(levels)

    # Taking L column by column keeps updates of the same entry apart, so that none waits.
    lower = np.flatnonzero(columns < rows)
    lower = lower[np.argsort(columns[lower], kind="stable")]
    pivot = columns[lower]
    counts = pattern.starts[pivot + 1] - pattern.diagonal[pivot] - 1
    left = np.repeat(lower, counts)
    right = index_ranges(pattern.diagonal[pivot] + 1, counts)
    target = np.searchsorted(rows * size + columns, rows[left] * size + columns[right])
    kinds = [
        (level, pattern.diagonal),
        (level[pivot], lower + (pattern.diagonal[pivot] << _FIELD_BITS)),
        (level[columns[left]], target + (left << _FIELD_BITS) + (right << 2 * _FIELD_BITS)),
    ]
    return [packed[own == n] for n in range(level.max() + 1) for own, packed in kinds]


@cache
def _module(lanes: int) -> RelocatableModule:
    matrix = ["ptr %slots", "i64 %count", "ptr %entries", "ptr %pivots", "i64 %size", "ptr %shifts"]
    lists = ["ptr %operations", "ptr %ends", "i64 %lists"]
    code = FunctionBuilder(["ptr %addresses", *matrix, *lists, "ptr %values"], lanes)
    math, kind = VectorMath(code, lanes), code.type
    with code.loop(0, "%count") as i:
        negated = math("negate", code.load(kind, "%entries", i))
        code.store(kind, negated, "%values", code.load_index("%slots", i))
    with code.loop(0, "%size") as i:
        place = code.at(kind, "%values", code.load_index("%pivots", i))
        code.store(kind, math("add", code.load(kind, place), code.load(kind, "%shifts", i)), place)

    formulas: list[Callable[..., str]] = [
        lambda pivot: math("divide", ONE, pivot),
        lambda entry, inverse: math("multiply", entry, inverse),
        lambda entry, left, right: math("fmuladd", math("negate", left), right, entry),
    ]
    with code.loop(0, "%lists", len(formulas)) as first:
        for number, formula in enumerate(formulas):
            start, stop = (code.load_index("%ends", code.add(first, number + k)) for k in (0, 1))
            with code.loop(start, stop) as i:
                packed, places = code.load("i64", "%operations", i), []
                for field in range(number + 1):
                    shifted = code.op(f"lshr i64 {packed}, {field * _FIELD_BITS}")
                    position = code.op(f"and i64 {shifted}, {MAX_ENTRIES - 1}")
                    places.append(code.at(kind, "%values", position))
                code.store(kind, formula(*(code.load(kind, x) for x in places)), places[0])
    return code.module()
