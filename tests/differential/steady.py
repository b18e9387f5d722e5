"""Families of steady states. The right one is the end of a long run from the initial values."""

import math
from itertools import pairwise

import mpmath
import numpy as np
from scipy.optimize import brentq

from tests.differential.box import Box, constant
from tests.differential.problem import Method, as_arrays, pick
from tests.differential.transient import add_network, add_source

_DIGITS = {Method.BEST: 60, Method.CHECK: 45}


def _steady_box(rng):
    box = Box(rng)
    box.case["time"] = "steady"
    return box


def _limit_of_linear(box, p, method):
    """Return lim s (s - K)^-1 (y0 + b / s) for s -> 0, in which y' = K y + b ends."""
    size, digits = len(box.states), _DIGITS[method]
    with mpmath.workdps(3 * digits):
        exact, s = {name: mpmath.mpf(x) for name, x in p.items()}, mpmath.mpf(10) ** -digits
        tendency = box.equations(exact).tendency
        source = mpmath.matrix(tendency(0, [0] * size, None))
        matrix = s * mpmath.eye(size)
        for i, unit in enumerate(np.eye(size).tolist()):
            matrix[:, i] -= mpmath.matrix(tendency(0, unit, None)) - source
        limit = mpmath.lu_solve(matrix, s * mpmath.matrix(box.initial_state(exact)) + source)
    return as_arrays(dict(zip(box.states, map(float, limit), strict=True)))


def linear(rng):
    """First-order reactions with rates up to 12 decades apart, closed or open."""
    box = _steady_box(rng)
    names = box.add_species(rng.integers(3, 8), filled=0.4)
    box.start(names[0], box.between("c", 0.1 * box.amount, box.amount))
    slow = 10.0 ** rng.integers(-7, -2)
    fast = slow * 10.0 ** rng.integers(2, 13)

    def coefficient(is_fast):
        return constant(box.between("k", *((fast / 30, fast) if is_fast else (slow, 30 * slow))))

    is_open = rng.random() < 0.35
    tree = [(pick(rng, names[:i]), names[i]) for i in range(1, len(names))]
    for a, b in pairwise(names) if is_open else tree:
        is_fast = rng.random() < 0.5
        box.react([a], [b], coefficient(is_fast))
        if rng.random() < (0.9 if is_fast else 0.4):
            box.react([b], [a], coefficient(is_fast))
    if is_open:
        box.emit(names[0], constant(box.between("e", slow * box.amount / 10, slow * box.amount)))
        box.react([names[-1]], [], coefficient(False))
    box.reference = lambda p, method: _limit_of_linear(box, p, method)
    return box.finish()


def binding(rng):
    """A + B <-> C <-> D, closed, with one pair up to 12 decades faster than the other."""
    box = _steady_box(rng)
    (a, b), (c, d) = box.add_species(2, filled=1), box.add_species(2, filled=0)
    speed, ratio = 1e-10 * box.amount, 10.0 ** rng.integers(-11, 5)
    on, off = box.between("k", 1e-11, 1e-9), box.between("k", speed / 30, speed)
    there, back = (box.between("k", speed * ratio / 3, speed * ratio * 3) for _ in range(2))
    for left, right, k in [
        ([a, b], [c], on),
        ([c], [a, b], off),
        ([c], [d], there),
        ([d], [c], back),
    ]:
        box.react(left, right, constant(k))

    def reference(p, method):
        a0, b0, share = p[box.initial[a]], p[box.initial[b]], p[back] / (p[there] + p[back])
        half = share * p[off] / p[on]  # (a0 - x) (b0 - x) = half x, where x = C + D
        x = 2 * a0 * b0 / (a0 + b0 + half + math.sqrt((a0 + b0 + half) ** 2 - 4 * a0 * b0))
        if method is Method.CHECK:
            x = brentq(lambda x: (a0 - x) * (b0 - x) - half * x, 0, min(a0, b0), rtol=1e-15)
        return as_arrays({a: a0 - x, b: b0 - x, c: share * x, d: (1 - share) * x})

    box.reference = reference
    return box.finish()


def path_dependent(rng):
    """Irreversible reactions that compete, so that the end depends on the way there."""
    box = _steady_box(rng)
    (a,), (b, c) = box.add_species(1, filled=1), box.add_species(2, filled=0)
    if rng.random() < 0.5:
        box.react([a, a], [b], box.coefficient(1, 1e4, order=2))
        box.react([a], [c], box.coefficient(1, 100))
    else:
        (oxidant,), first = box.add_species(1, filled=0), box.initial[a]
        box.start(oxidant, box.parameter("c", lambda rng, p: p[first] * rng.uniform(0.2, 1.6)))
        box.react([a, oxidant], [b], box.coefficient(100, 1e4, order=2))
        box.react([b, oxidant], [c], box.coefficient(100, 1e4, order=2))
    return box.finish()


def bistable(rng):
    """Schlögl's reaction, with an unstable state between two stable ones."""
    box = _steady_box(rng)
    (x,), size = box.add_species(1, filled=1), box.amount
    # The tendency is -k (x - low) (x - middle) (x - high), to within a per cent in each term.
    roots = size * rng.uniform([0.02, 0.15, 0.6], [0.05, 0.3, 1.0])
    coefficients = np.abs(np.poly(roots))[::-1] * 30 / (size**2 * box.end)
    for order, k in enumerate(coefficients):
        products = [x] * (order + (-1) ** order)
        box.react([x] * order, products, constant(box.between("k", 0.99 * k, 1.01 * k)))
    return box.finish()


def open_network(rng):
    """A stiff, nonlinear network with a source and dilution."""
    box = _steady_box(rng)
    names = add_network(box, rng.integers(3, 9), 1e7, filled=pick(rng, [0, 0.7]))
    add_source(box, names[0])
    box.dilute()
    return box.finish()
