import numpy as np
import pytest
from scipy import stats

import kinetica
from kinetica.analysis.ensembles.distributions import sample_members

MECHANISM = """
species A, B, C
param k = 1e-3 {1/s}
R1: A -> : k
R2: B -> : 1e-3
C -> : 1e-3
"""


@pytest.fixture(scope="module")
def sampled(load_text):
    def load(vary, members=512, **more):
        return load_text(
            MECHANISM,
            parameters={"temperature": "300 K", "nothing": 0},
            environment={"T": "temperature", "p": "1 atm"},
            initial={"A": 1, "B": 1, "C": "1 + nothing"},
            scale={"R2": 2},
            time={"end": "1000 s"},
            ensemble={"members": members, "vary": vary, **more},
        )

    return load


def test_each_distribution_is_the_one_stated(sampled):
    vary = {
        "temperature": {"sd": "2 degC"},
        "k": {"log_uniform": ["0.006 1/min", "0.01 1/s"]},
        "initial.A": {"uniform": ["1 ppb", "3000 ppt"]},
        "initial.B": {"factor": 3},
    }
    values = sample_members(sampled(vary)).rows(0, 512)
    expected = {
        "temperature": stats.norm(300, 2),
        "k": stats.loguniform(1e-4, 1e-2),
        "initial.A": stats.uniform(1, 2),
        "initial.B": stats.lognorm(np.log(3)),
    }
    for name, distribution in expected.items():
        assert stats.kstest(values[name], distribution.cdf).statistic <= 1 / 512


def test_every_rate_coefficient_is_uncertain_on_its_own(sampled):
    model = sampled({"scale": {"factor": 1.5}, "scale.R1": {"uniform": [1, 3]}}, method="sobol")
    data = kinetica.ensemble(model)
    factors = data["scale"]
    assert factors["reaction"].values.tolist() == ["R1", "R2", "#3"]
    assert (factors.sel(reaction="R1") == 1).all()
    rates = {"A": data["scale.R1"], "B": 2 * factors.sel(reaction="R2"), "C": factors[:, 2]}
    for name, rate in rates.items():
        np.testing.assert_allclose(data[name][:, -1], np.exp(-rate), rtol=1e-3)
    assert abs(np.corrcoef(rates["B"], rates["C"])[0, 1]) < 0.05
    levels = np.array([0.05, 0.5, 0.95])
    exact = np.exp(-(1.5 ** stats.norm.ppf(1 - levels)))
    np.testing.assert_allclose(kinetica.quantiles(data, levels)["C"][:, -1], exact, rtol=0.02)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"kk": {"sd": 1}}, "did you mean 'k'"),
        ({"k": {"sd": 1, "factor": 2}}, "one distribution"),
        ({"k": 3}, "one distribution"),
        ({"k": {"normal": 3}}, "unknown key"),
        ({"k": {"uniform": [1]}}, "two ends"),
        ({"k": {"uniform": [2, 1]}}, "empty"),
        ({"k": {"uniform": [1, "2 1/h"]}}, "only one end"),
        ({"k": {"log_uniform": [0, 1]}}, "above zero"),
        ({"k": {"sd": "1 K"}}, "cannot be converted"),
        ({"k": {"sd": -1}}, "above zero"),
        ({"scale": {"factor": 0.3}}, "above 1"),
        ({"nothing": {"factor": 2}}, "is zero"),
        ({"initial.C": {"factor": 2}}, "is an expression"),
        ({}, "how the members differ"),
    ],
)
def test_a_bad_distribution_is_refused(sampled, vary, message):
    with pytest.raises(kinetica.InputError, match=message):
        kinetica.ensemble(sampled(vary))
