import numpy as np
import pytest

from kinetica.symbolic.graph import Stage, Vector, apply, as_node, interpolate, where
from kinetica.symbolic.intervals import Interval, enclose
from kinetica.symbolic.numeric import evaluate

POINT, ENDS = Vector("x", Stage.TIME, 1), Vector("ends", Stage.TIME, 2)
X = POINT[0]
FUNCTIONS = ("exp", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "erf", "erfc", "abs")


def bounds_of(node, low, high):
    found = enclose([node], {X: Interval(ENDS[0], ENDS[1])}.get)[node]
    return [float(x) for x in evaluate(found, {ENDS: np.array([low, high])})]


def formula(random, depth):
    if not depth:
        return X * random.normal() + random.normal() if random.random() < 0.8 else as_node(1.5)
    a, b = formula(random, depth - 1), formula(random, random.integers(depth))
    choices = [
        apply(random.choice(FUNCTIONS), a),
        apply(random.choice(["minimum", "maximum"]), a, b),
        apply(random.choice(["log", "log10", "floor"]), a * a + 0.1),
        apply(random.choice(["asin", "acos"]), apply("tanh", a)),
        a - b,
        a * b,
        a / b,
        a ** random.choice([2, 3, -2, 0.5, 10, 11, -9]),
        (a * a + 0.1) ** b,
        where(a < b, a, 2 * b),
        where(apply("equal", apply("floor", a), 0.0), a, b),
        interpolate(a, [-1, 0, 2], [3, -1, 1], stepwise=False),
    ]
    return choices[random.integers(len(choices))]


def test_random_formulas_stay_within_their_bounds():
    random, finite = np.random.default_rng(0), 0
    for _ in range(600):
        node, centre, radius = formula(random, 3), random.normal(), 10 ** random.uniform(-3, 1)
        low, high = bounds_of(node, centre - radius, centre + radius)
        points = np.linspace(centre - radius, centre + radius, 200)
        (values,) = evaluate([node], {POINT: points[None]})
        values = values[np.isfinite(values)]
        slack = 1e-9 * (1 + np.abs(values))
        assert not np.any((values < low - slack) | (values > high + slack))
        finite += np.isfinite([low, high]).all()
    assert finite > 450


@pytest.mark.parametrize(
    ("node", "expected"),
    [
        (apply("exp", -((X - 1) ** 2)), (np.exp(-9), 1)),
        (apply("cos", X), (np.cos(3), 1)),
        (1 / (X + 2), (0.2, np.inf)),
        (where(X < 5, X, 100.0), (-2, 3)),
    ],
)
def test_the_bounds_are_exact_if_the_variable_occurs_once(node, expected):
    assert bounds_of(node, -2.0, 3.0) == pytest.approx(expected)
