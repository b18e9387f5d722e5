import numpy as np

from kinetica.symbolic.ordering import plan_elimination


def test_an_arrow_matrix_is_ordered_without_fill():
    matrix = np.eye(8, dtype=bool)
    matrix[0, :] = matrix[:, 0] = True
    pattern = plan_elimination(*np.nonzero(matrix), cells=np.zeros(8, int))
    assert len(pattern.columns) == matrix.sum()


def test_the_pattern_is_that_of_gaussian_elimination():
    size = 30
    matrix = (np.random.default_rng(0).random((size, size)) < 0.1) | np.eye(size, dtype=bool)
    pattern = plan_elimination(*np.nonzero(matrix), cells=np.arange(size) // 10)
    filled = matrix[np.ix_(pattern.order, pattern.order)]
    for k in range(size):
        filled[k + 1 :, k + 1 :] |= np.outer(filled[k + 1 :, k], filled[k, k + 1 :])
    np.testing.assert_array_equal(np.nonzero(filled), [pattern.rows, pattern.columns])
