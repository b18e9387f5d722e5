import numpy as np

from kinetica.symbolic.ordering import plan_box_elimination, plan_elimination


def test_an_arrow_matrix_is_ordered_without_fill():
    matrix = np.eye(8, dtype=bool)
    matrix[0, :] = matrix[:, 0] = True
    pattern = plan_box_elimination(*np.nonzero(matrix), np.zeros(8, bool))
    assert len(pattern.columns) == matrix.sum()


def test_the_pattern_is_that_of_gaussian_elimination():
    size = 30
    matrix = (np.random.default_rng(0).random((size, size)) < 0.1) | np.eye(size, dtype=bool)
    pattern = plan_elimination(*np.nonzero(matrix), np.arange(size) // 10, np.inf)
    filled = matrix[np.ix_(pattern.order, pattern.order)]
    for k in range(size):
        filled[k + 1 :, k + 1 :] |= np.outer(filled[k + 1 :, k], filled[k, k + 1 :])
    np.testing.assert_array_equal(np.nonzero(filled), [pattern.rows, pattern.columns])
