import jax
import numpy as np
import pytest

import kinetica


@pytest.mark.parametrize("atol", [None, 1e3])
def test_a_saturating_rate_stops_when_its_reactant_runs_out(load_text, atol):
    model = load_text(
        "species X, Y, Z\nparam K = 1e3\nX + Y -> Z : rate = 1e-2 * [X] * [Y] / ([Y] + K)",
        initial={"X": 1e10, "Y": 1e9},
        time={"end": 1000, "every": 10},
        solver={"atol": atol} if atol else {},
    )
    starts, constants = np.geomspace(1e8, 9e9, 40), np.resize([1e5, 1e3, 1, 1e-30], 40)
    found = jax.vmap(model.solve)({"initial.Y": starts, "K": constants})
    assert found.ok.all()
    assert found["Y"].min() >= -(atol or 1e-6)
    np.testing.assert_allclose(found["Z"][:, -1], starts, rtol=1e-5)
    np.testing.assert_allclose(
        found["Y"] + found["Z"], starts[:, None] + 0 * found["Y"], rtol=1e-12
    )


def test_equations_that_remove_what_is_not_there_are_solved_as_written(load_text):
    model = load_text("species A\nA -> : rate = 1e6", initial={"A": 1e9}, time={"end": 3000})
    with pytest.warns(kinetica.InputWarning, match="A goes negative at t = 1000 s"):
        assert float(model.run().A[-1]) == pytest.approx(-2e9)


def test_a_deficit_between_two_outputs_draws_a_warning(load_text):
    events = [{"at": 100, "add": {"A": -5e8}}]
    model = load_text("species A\n-> A : 1e6", events=events, time={"end": 3000})
    with pytest.warns(kinetica.InputWarning, match=r"between the outputs, down to -4e\+08"):
        model.run()
