import numpy as np
import pytest
from scipy import stats

from kinetica.analysis.ensembles.designs import SamplingDesign


@pytest.mark.parametrize("count", [1, 2, 7, 64, 65, 1000])
def test_a_latin_hypercube_has_one_point_in_each_stratum(count):
    strata = np.floor(SamplingDesign("latin_hypercube", count, 9, seed=3).points(0, count) * count)
    assert (np.sort(strata, axis=0) == np.arange(count)[:, None]).all()


@pytest.mark.parametrize("method", ["latin_hypercube", "sobol", "random"])
def test_points_are_uniform_independent_and_the_same_in_any_order(method):
    whole = SamplingDesign(method, 1024, 40, seed=1).points(0, 1024)
    design = SamplingDesign(method, 1024, 40, seed=1)
    for start, stop in ((700, 1024), (0, 1), (5, 300)):
        np.testing.assert_array_equal(design.points(start, stop), whole[start:stop])
    assert min(stats.kstest(column, "uniform").pvalue for column in whole.T) > 1e-4
    correlations = np.corrcoef(whole.T)[np.triu_indices(40, 1)]
    assert np.abs(correlations).max() < 4.5 / 32 and correlations.std() < 1.1 / 32
    assert not np.array_equal(SamplingDesign(method, 1024, 40, seed=2).points(0, 1024), whole)
