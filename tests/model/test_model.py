import json

import jax
import numpy as np
import pytest

import kinetica

MECHANISM = """
species NO, NO2, O3
fixed O2 = 0.21 * M
param k = 1.4e-12 {cm3/molecule/s}
R1: NO + O3 -> NO2 + O2 : k * exp(-1310 / T)
J1: NO2 + hv -> NO + O3 : 8e-3
"""
CASE = {
    "parameters": {"temperature": "298 K", "duration": "10 min"},
    "environment": {"T": "temperature", "p": "1 atm"},
    "initial": {"NO": "10 ppb", "O3": 7.5e11},
    "time": {"end": "duration", "every": "2 min"},
    "output": {"units": "ppb", "derived": {"NOx": "[NO] + [NO2]"}},
}


@pytest.fixture(scope="module")
def model(load_text):
    return load_text(MECHANISM, **CASE)


def test_a_dataset_is_labelled(model):
    data = model.run({"temperature": "7 degC"})
    assert list(data.time) == [0, 120, 240, 360, 480, 600]
    assert {data[name].units for name in ("NO", "O2", "NOx")} == {"ppb"}
    np.testing.assert_allclose(data.NOx, 10, rtol=1e-12)
    assert json.loads(data.inputs)["temperature"] == pytest.approx(280.15)
    assert (data.kinetica_version, data.backend) == (kinetica.__version__, "native")
    assert data.steps > 5


def test_parameters_keep_their_declared_units(model):
    assert model.parameters == {"k": 1.4e-12, "temperature": 298, "duration": 10}
    assert float(model.run({"initial.NO": 12}).NO[0]) == pytest.approx(12)
    assert float(model.run({"initial.NO": "500 ppt"}).NO[0]) == pytest.approx(0.5)
    assert float(model.run({"initial.O3": "40 ppb"}).O3[0]) == pytest.approx(40)
    assert float(model.run({"initial.NO2": 2.4627e10}).NO2[0]) == pytest.approx(1, rel=1e-4)


def test_a_factor_on_a_reaction_is_a_factor_on_its_coefficient(model):
    wanted = model.solve({"k": 2.8e-12})["NO"]
    for values in ({"scale.R1": 2}, {"scale": [2, 1]}, {"scale": [4, 1], "scale.R1": 0.5}):
        np.testing.assert_allclose(model.solve(values)["NO"], wanted, rtol=1e-9)


def test_solve_gives_what_run_gives_whole_or_under_transformations(model):
    data, result = model.run(), model.solve()
    assert set(result) == {*data.data_vars, "time"}
    assert result.ok and result.stats["steps"] == data.steps
    whole = jax.jit(jax.vmap(lambda t: model.solve({"temperature": t})))(np.full(3, 298.0))
    for name in result:
        np.testing.assert_array_equal(result[name], data[name])
        np.testing.assert_allclose(whole[name][2], data[name], rtol=1e-9)
    slopes = jax.jacfwd(lambda x: dict(model.solve({"initial.NO": x})))(10.0)
    np.testing.assert_allclose(slopes["NOx"], 1, rtol=1e-9)


def test_a_parameter_that_changes_the_number_of_times(model):
    assert model.run({"duration": "3 min"}).time.values.tolist() == [0, 120, 180]
    with pytest.raises(kinetica.InputError, match="how many output times"):
        model.solve({"duration": 3.0})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"temprature": 280}, "did you mean 'temperature'"),
        ({"NO": 1}, "did you mean 'initial.NO'"),
        ({"initial.O2": 1}, "not integrated"),
        ({"temperature": "3 m"}, "cannot be converted"),
        ({"temperature": [1, 2]}, "single number"),
        ({"temperature": np.nan}, "not a finite number"),
        ({"temperature": -5}, "above zero"),
        ({"scale": [1, 2, 3]}, "each of the 2 reactions"),
    ],
)
def test_bad_values_are_explained(model, values, message):
    with pytest.raises(kinetica.InputError, match=message):
        model.run(values)


def test_an_unknown_output_is_explained(model):
    with pytest.raises(KeyError, match="did you mean 'NO2'"):
        model.solve()["no2"]
