import numpy as np
import pytest

import kinetica
from kinetica.analysis.fitting import posterior

TIMES = np.linspace(20, 300, 6)


def test_the_missing_extra_is_named(chain, monkeypatch):
    monkeypatch.setattr(posterior, "find_spec", lambda name: None)
    with pytest.raises(kinetica.InputError, match=r"pip install 'kinetica\[posterior\]'"):
        kinetica.sample_posterior(chain)


def test_draws_match_the_posterior_by_quadrature(chain, exact, tmp_path):
    """The noise is unknown and a bound cuts the peak, so the posterior is far from normal."""
    pytest.importorskip("numpyro")
    arviz = pytest.importorskip("arviz")
    data = exact(TIMES)[0] + np.random.default_rng(0).normal(0, 8, len(TIMES))
    unknowns = {"k1": {"scale": "log", "bounds": [0.0095, 0.1]}}
    drawn = kinetica.sample_posterior(chain, {"time": TIMES, "A": data}, unknowns, draws=600)

    k = np.geomspace(0.0095, 0.1, 4000)
    density = np.sum((exact(TIMES, k[:, None])[0] - data) ** 2, axis=1) ** (-len(TIMES) / 2)
    shares = np.array([0.1, 0.5, 0.9])
    quantiles = np.interp(shares, np.cumsum(density) / density.sum(), k)
    below = np.mean(drawn.posterior["k1"].values.reshape(-1, 1) < quantiles, axis=0)
    effective = float(arviz.ess(drawn)["k1"])
    assert effective > 200
    assert (np.abs(below - shares) < 3.5 * np.sqrt(shares * (1 - shares) / effective)).all()

    posterior.save_posterior(drawn, tmp_path / "posterior.nc")
    again = arviz.from_netcdf(tmp_path / "posterior.nc")
    assert again.posterior["k1"].equals(drawn.posterior["k1"])
    assert again.posterior["k1"].units == "1/s"
