import jax
import numpy as np
import pytest

import kinetica

pytestmark = pytest.mark.filterwarnings("ignore:.*collision:kinetica.InputWarning")


def test_the_result_does_not_depend_on_the_scale_of_the_numbers(load_text):
    model = load_text("species A, B\nA -> B : 0.1", initial={"A": 1}, time={"end": 100})
    for size in (1e-30, 1, 1e19):
        data = model.run({"initial.A": size})
        assert float(data.A[-1]) == pytest.approx(size * np.exp(-10), rel=1e-4, abs=0)


@pytest.fixture(scope="module")
def explosive(load_text):
    mechanism = "species A, B\ngrow: 2 A -> 3 A : 1\nB -> : 1"
    return load_text(mechanism, initial={"A": 1, "B": 1}, time={"end": 2, "every": 0.4})


def test_an_explosion_is_reported_with_its_time_species_and_reaction(explosive):
    with pytest.raises(kinetica.SolverError) as failure:
        explosive.run()
    message = str(failure.value)
    assert float(message.split("t = ")[1].split()[0]) == pytest.approx(1, abs=1e-3)
    assert "largest in A" in message
    assert "grow: 2 A -> 3 A" in message and "test.kin:2" in message


def test_a_failed_member_spoils_no_other(explosive):
    starts = np.array([0.1, 1.0, 0.2, 0.3, 0.4, 5.0, 0.45, 0.05, 0.15, 0.25, 0.35])
    result = jax.vmap(lambda a: explosive.solve({"initial.A": a}))(starts)
    assert list(result.ok) == list(starts < 0.5)
    remaining = 1 / starts[:, None] - result["time"]
    np.testing.assert_allclose(
        result["A"], np.where(remaining > 0, 1 / remaining, np.nan), rtol=2e-4
    )


def test_a_rate_without_a_value_is_named(load_text):
    mechanism = "species A, B\nA -> B : 0.01\nodd: B -> : log(2 - t / 5 {s})**2"
    with pytest.raises(kinetica.SolverError, match=r"(?s)t = (10|9\.99).*odd: B"):
        load_text(mechanism, initial={"A": 1e9}, time={"end": 20}).run()


def test_the_step_limit_is_reported(load_text):
    model = load_text(
        "species A\nA -> : 1", initial={"A": 1}, time={"end": 30}, solver={"max_steps": 5}
    )
    with pytest.raises(kinetica.SolverError, match="too many steps"):
        model.run()
