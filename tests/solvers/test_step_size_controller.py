"""The controller against the formulas at the head of its module."""

import jax
import numpy as np
import pytest

from kinetica.solvers.settings import SolverSettings
from kinetica.solvers.step_size_controller import ControllerState, PredictiveController

CONTROLLER = PredictiveController(SolverSettings(1e-6, None, 10.0, 1000, native=False))


@pytest.fixture(autouse=True)
def double_precision():
    jax.config.update("jax_enable_x64", True)


@pytest.mark.parametrize(
    ("state", "r", "expected"),
    [
        pytest.param(ControllerState(1.0, True, 0.0), 2.0, 1.8, id="elementary"),
        pytest.param(ControllerState(1.0, True, 4.0), 2.0, 0.9, id="shrinking trend"),
        pytest.param(ControllerState(1.0, True, 1e3), 2.0, 0.2, id="lower limit"),
        pytest.param(ControllerState(1.0, True, 0.0), 100.0, 6.0, id="upper limit"),
        pytest.param(ControllerState(1.0, False, 0.0), 2.0, 1.0, id="after a rejection"),
        pytest.param(ControllerState(20.0, True, 0.0), 100.0, 20.0, id="cut short"),
        pytest.param(ControllerState(500.0, True, 0.0), 2.0, 500.0, id="cut very short"),
        pytest.param(ControllerState(1.0, True, 0.0), 0.5, 0.45, id="rejected"),
        pytest.param(ControllerState(1.0, True, 0.0), 0.01, 0.1, id="far too long"),
        pytest.param(ControllerState(1.0, True, 0.0), np.nan, 0.1, id="no value"),
    ],
)
def test_the_size_that_follows_a_step_of_one(state, r, expected):
    new = CONTROLLER.update(state, h=1.0, squared_error=r**-8, is_accepted=r >= 1)
    assert float(new.h) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("h", "distance", "count"), [(1, 0, 1), (1, 1.04, 1), (1, 1.06, 2), (1, 2.5, 3), (50, 40, 4)]
)
def test_the_way_to_a_stop_is_divided_equally(h, distance, count):
    fraction = CONTROLLER.fraction(ControllerState(float(h), True, 0.0), np.inf, distance)
    assert float(fraction) == 1 / count


@pytest.mark.parametrize(("distance", "count"), [(10, 1), (10 + 1e-12, 1), (10.4, 2), (30.1, 4)])
def test_no_step_is_stretched_beyond_max_step(distance, count):
    fraction = CONTROLLER.fraction(ControllerState(50.0, True, 0.0), np.inf, distance)
    assert float(fraction) == 1 / count
