import jax
import jax.numpy as jnp
import numpy as np
import pytest

from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.solvers.algebraic import AlgebraicSolver
from kinetica.symbolic.graph import ScatterSum, Stage, Vector, apply

X, Z = Vector("x", Stage.STATE, 1), Vector("z", Stage.STATE, 1)


@pytest.fixture(scope="module")
def tangent_of_x():
    """Solves atan(z) = x, on which Newton's method without a step limit diverges."""
    jax.config.update("jax_enable_x64", True)
    residuals = ScatterSum(1, [(apply("atan", Z[0]) - X[0], 0)])
    return AlgebraicSolver(residuals, Z, KernelEvaluator(native=False))


def test_a_distant_guess_converges(tangent_of_x):
    z = tangent_of_x.solve({X: jnp.array([0.5])}, guess=jnp.array([40.0]))
    np.testing.assert_allclose(z, np.tan(0.5), rtol=1e-13)


def test_an_equation_without_a_root_gives_nan(tangent_of_x):
    assert np.isnan(tangent_of_x.solve({X: jnp.array([2.0])}, guess=jnp.zeros(1))).all()


def test_two_chord_steps_give_two_exact_derivatives(tangent_of_x):
    z = np.tan(0.5)

    def root(x):
        return tangent_of_x.differentiable({X: x[None]}, jnp.array([z]), order=2)[0]

    x = jnp.array(0.5)
    assert float(jax.jacfwd(root)(x)) == pytest.approx(1 + z**2)
    assert float(jax.jacfwd(jax.jacfwd(root))(x)) == pytest.approx(2 * z * (1 + z**2))
