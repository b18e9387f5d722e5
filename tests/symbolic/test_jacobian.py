import numpy as np

from kinetica.symbolic.graph import ScatterSum, Stage, Vector, total
from kinetica.symbolic.jacobian import jacobian
from kinetica.symbolic.numeric import evaluate


def test_the_schur_complement_of_a_shared_sum_is_the_dense_jacobian():
    size = 20
    y, values = Vector("y", Stage.STATE, size), np.linspace(1, 2, size)
    shared = total(y[i] for i in range(size))
    matrix = jacobian([ScatterSum(size, [(y[i] * shared, i) for i in range(size)])], [y])
    assert (matrix.size, len(matrix.rows)) == (size + 1, 3 * size + 1)

    dense = np.zeros((matrix.size, matrix.size))
    (entries,) = evaluate([matrix.values[np.arange(len(matrix.rows))]], {y: values})
    dense[matrix.rows, matrix.columns] = entries
    schur = dense[:-1, :-1] - np.outer(dense[:-1, -1], dense[-1, :-1]) / dense[-1, -1]
    np.testing.assert_allclose(schur, values.sum() * np.eye(size) + values[:, None])
