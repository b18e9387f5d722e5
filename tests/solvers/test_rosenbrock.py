import numpy as np
import pytest
from scipy.integrate import solve_ivp

pytestmark = pytest.mark.filterwarnings("ignore:.*collision:kinetica.InputWarning")


def test_the_order_of_convergence_is_four(load_text):
    """`max_step` forces equal steps, as the tolerance never asks for shorter ones."""
    mechanism = "species A, B\n2 A -> B : 0.3 * (1 + t / 2 {s})\nB -> A : exp(-t / 1 {s})"

    def slope(t, y):
        forward, back = 0.3 * (1 + t / 2) * y[0] ** 2, np.exp(-t) * y[1]
        return [back - 2 * forward, forward - back]

    errors = []
    for steps in (10, 20, 40):
        solver = {"rtol": 0.5, "atol": 1, "max_step": 1 / steps}
        data = load_text(mechanism, initial={"A": 1}, time={"at": [1, 3]}, solver=solver).run()
        start = data.isel(time=1)  # by when the steps have grown to the limit
        exact = solve_ivp(slope, (1, 3), [start.A, start.B], "DOP853", rtol=1e-13, atol=1e-15)
        errors.append(abs(float(data.A[-1]) - exact.y[0, -1]))
    np.testing.assert_allclose(np.log2(np.divide(errors[:-1], errors[1:])), 4, atol=0.25)
