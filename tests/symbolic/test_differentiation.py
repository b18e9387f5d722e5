import numpy as np
import pytest

from kinetica.symbolic.differentiation import forward, reverse
from kinetica.symbolic.graph import ONE, Stage, Vector, apply, where
from kinetica.symbolic.numeric import evaluate
from kinetica.symbolic.operations import ELEMENTARY, SPECIAL

Y = Vector("y", Stage.STATE, 1)


def at(x, *nodes):
    return [float(value) for value in evaluate(nodes, {Y: np.array([x])})]


def both_modes(node):
    return [*forward([node], {Y[0]: ONE}), *reverse([(node, ONE)], [Y[0]])]


@pytest.mark.parametrize("name", [*ELEMENTARY, *SPECIAL])
def test_each_function_agrees_with_differences(name):
    node = apply(name, Y[0] * Y[0])
    (up,), (down,) = at(0.6 + 1e-6, node), at(0.6 - 1e-6, node)
    assert at(0.6, *both_modes(node)) == pytest.approx([(up - down) / 2e-6] * 2, rel=1e-8)


def test_a_branch_that_is_not_taken_spoils_no_derivative():
    node = where(Y[0] > 0.0, apply("sqrt", Y[0]), 3 * Y[0])
    assert at(-1.0, *both_modes(node)) == [3, 3]
