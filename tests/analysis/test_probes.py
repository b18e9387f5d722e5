import numpy as np
import pytest

from kinetica.analysis.probes import interpolate_profiles


def test_a_bilinear_field_is_read_exactly_on_each_profiles_own_grid():
    random = np.random.default_rng(0)
    z, x = (np.sort(random.uniform(0, 1, (20, count))) for count in (5, 7))

    def field(z, x):
        return 1 + 2 * z - 3 * x + 5 * z * x

    places = {"z": random.uniform(z[:, 0], z[:, -1]), "x": random.uniform(-0.2, 1.2, 20)}
    found = interpolate_profiles(field(z[:, :, None], x[:, None, :]), {"z": z, "x": x}, places, np)
    # Beyond the last centre, a cell's value holds.
    assert found == pytest.approx(field(places["z"], np.clip(places["x"], x[:, 0], x[:, -1])))
