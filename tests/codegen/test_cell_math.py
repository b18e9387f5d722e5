"""exp and log in vector code agree with NumPy's over the whole range of doubles."""

import numpy as np
import pytest

from kinetica.codegen.arrays import use_64_bits
from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.symbolic.graph import ScatterSum, Stage, Vector, apply

RANDOM = np.random.default_rng(0)
SPECIAL = [0.0, -0.0, 1.0, -1.0, np.inf, -np.inf, np.nan, 5e-324, 2.2e-308, 1.7976931348623157e308]
ARGUMENTS = {
    "exp": [RANDOM.uniform(-760, 720, 20_000), RANDOM.normal(0, 1, 5000), [709.78, 709.79, -745.1]],
    "log": [2.0 ** RANDOM.uniform(-1074, 1024, 20_000), RANDOM.uniform(0.5, 2, 5000), [1 + 1e-15]],
}


@pytest.mark.parametrize("op", ARGUMENTS)
def test_the_error_is_within_two_units_in_the_last_place(op):
    use_64_bits()
    x = np.concatenate([*ARGUMENTS[op], SPECIAL])
    given, items = Vector("x", Stage.STATE, len(x)), np.arange(len(x))
    formula = ScatterSum(len(x), [(apply(op, given[items]), items)])
    found = np.asarray(KernelEvaluator(native=True)(formula, {given: x}))
    with np.errstate(all="ignore"):
        expected = getattr(np, op)(x)
    # XLA's threads may treat subnormal numbers as zero.
    is_normal = ~((np.abs(x) < 2.3e-308) & (x != 0)) & ~((expected > 0) & (expected < 2.3e-308))
    is_finite = is_normal & np.isfinite(expected)
    np.testing.assert_array_max_ulp(found[is_finite], expected[is_finite], maxulp=2)
    np.testing.assert_array_equal(found[is_normal & ~is_finite], expected[is_normal & ~is_finite])
