"""A function that the translator refuses is left to XLA, and none of the solvers is refused."""

import warnings
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from kinetica.codegen.cached_function import FunctionCache
from kinetica.codegen.fusion import FusedFunction
from kinetica.codegen.llvm import jaxpr_support
from kinetica.codegen.shapes import ArrayShape

DECAY = "species A\nparam k = 1\nA -> : k"


def cached(function, argument, result):
    cache = FunctionCache(lambda: SimpleNamespace(function=function), native=True)
    return cache.function("function", (ArrayShape(argument),), ArrayShape(result))


def test_a_refused_function_warns_once_and_gives_the_right_result(empty_cache):
    column, matrix = cached(lambda m: m[:, 1:2], (3, 2), (3, 1)), np.arange(6.0).reshape(3, 2)
    with pytest.warns(RuntimeWarning, match="cannot translate.*'slice'") as caught:
        results = [column(matrix), jax.vmap(column)(matrix[None])]
    assert len(caught) == 1
    assert [result.ravel().tolist() for result in results] == [[1, 3, 5]] * 2


def test_other_errors_are_not_mistaken_for_refusals(empty_cache):
    with pytest.raises(ZeroDivisionError):
        cached(lambda x: 1 / 0, (), ())(1.0)


def test_a_fused_function_also_runs_on_arrays():
    function = FusedFunction(lambda m: (m[1], m > 2), np.ones((3, 2)))
    row, is_large = function(np.arange(6.0), native=False)
    assert (row.tolist(), is_large.tolist()) == ([2, 3], [0, 0, 0, 1, 1, 1])


def test_a_refused_solver_still_runs_and_has_derivatives(load_text, monkeypatch, empty_cache):
    model = load_text(DECAY, initial={"A": 1}, time={"end": 1})
    monkeypatch.delitem(jaxpr_support._RULES, "while")

    def final(k):
        return model.solve({"k": k})["A"][-1]

    with pytest.warns(RuntimeWarning, match="cannot translate.*'while'"):
        data = model.run()
        values, slopes = jax.vmap(jax.value_and_grad(final))(jnp.array([1.0, 2.0]))
    assert float(data.A[-1]) == pytest.approx(np.exp(-1), rel=1e-4)
    np.testing.assert_allclose([values, -slopes], [np.exp([-1, -2])] * 2, rtol=1e-3)


@pytest.mark.parametrize(
    ("source", "time"),
    [("where(t < 0.5 {s} * k / 1 {/s}, 1, 2)", {"end": 1}), ("1", "steady")],
    ids=["events", "steady state"],
)
def test_the_solvers_and_their_derivatives_are_translated(load_text, source, time):
    model = load_text(f"species A\nparam k = 1 {{/s}}\nA -> : k\n-> A : {source}", time=time)

    def total(k):
        return model.solve({"k": k})["A"].sum()

    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        np.testing.assert_allclose(jax.grad(total)(1.0), jax.jacfwd(total)(1.0), rtol=1e-3)
