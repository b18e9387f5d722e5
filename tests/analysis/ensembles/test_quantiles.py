import numpy as np
import pytest
import xarray

import kinetica
from kinetica.analysis.ensembles import quantiles


def test_quantiles_in_blocks_are_numpys(monkeypatch):
    values = np.random.default_rng(1).normal(size=(50, 3, 7))
    data = xarray.Dataset({"A": (("member", "time", "z"), values)})
    monkeypatch.setattr(quantiles, "_NUMBERS_AT_ONCE", 120)
    expected = np.quantile(values, quantiles.LEVELS, axis=0)
    np.testing.assert_array_equal(kinetica.quantiles(data)["A"], expected)
    with pytest.raises(kinetica.InputError, match="between 0 and 1"):
        kinetica.quantiles(data, [95])


@pytest.mark.parametrize(
    ("levels", "legend"),
    [([0.5, 0.975, 0.025], ["2.5% to 97.5%", "median"]), ([0.1, 0.9], ["10% to 90%"])],
)
def test_a_fan_names_the_quantiles_that_it_shows(levels, legend):
    values = np.random.default_rng(1).normal(size=(50, 3))
    data = xarray.Dataset({"A": (("member", "time"), values)}, {"time": [0, 1, 2]}, {"title": ""})
    (axes,) = kinetica.plot(kinetica.quantiles(data, levels)).axes
    assert [text.get_text() for text in axes.get_legend().get_texts()] == legend
