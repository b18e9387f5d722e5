"""The native kernels against the array kernels, and both against dense linear algebra."""

import jax
import numpy as np
import pytest

from kinetica.assembly.assembly import assemble
from kinetica.case.loading import load_case
from kinetica.case.resolve.model import resolve
from kinetica.codegen.evaluator import KernelEvaluator
from kinetica.solvers.linear import LinearSolver
from kinetica.symbolic.jacobian import jacobian

LAWS = [
    "{k}",
    "{k} * exp(-300 / T)",
    "{k} * sqrt([{x}] / unit)",
    "{k} / (1 + [{x}] / unit)",
    "{k} * ([{x}] / unit)**1.7",
    "{k} * min([{x}], [{y}]) / unit",
    "{k} * where([{x}] > [{y}], tanh([{x}] / unit), erf([{y}] / unit))",
    "{k} * log(2 + abs([{x}] - [{y}]) / unit)",
    "{k} * [everything] / unit",
    "{k} * [everything] / unit",
]
COLUMN = {
    "type": "column",
    "height": "1 cm",
    "cells": 11,
    "diffusivity": "0.1 cm2/s",
    "wind": "1 cm/s",
}
KINDS = {"array": (False, False), "looped": (True, False), "unrolled": (True, True)}


def random_system(write, seed, geometry):
    random = np.random.default_rng(seed)
    names = [f"X{i}" for i in range(16)]
    lines = [f"species {', '.join(names)}", f"family everything = {' + '.join(names)}"]
    lines.append("let unit = 1 {molecule/cm3}")
    for i in range(50):
        left = " + ".join(random.choice(names, random.integers(0, 4)))
        right = " + ".join(f"{random.uniform(0.1, 2):.2f} {x}" for x in random.choice(names, 2))
        x, y = random.choice(names, 2)
        lines.append(
            f"{left} -> {right} : " + LAWS[i % len(LAWS)].format(k=random.uniform(), x=x, y=y)
        )
    case = {
        "mechanism": str(write("random.kin", "\n".join(lines))),
        "environment": {"T": 280},
        "geometry": geometry,
        "time": {"end": 1},
    }
    assembly = assemble(resolve(load_case(case)))
    system = assembly.system
    known = {system.inputs: assembly.inputs.nominal, system.time: np.zeros(1)}
    return assembly, known, random.uniform(0.2, 2, (11, system.state.size))


@pytest.mark.parametrize(
    ("seed", "geometry", "kind"),
    [
        (0, {}, "unrolled"),
        (1, {}, "unrolled"),
        (2, {}, "looped"),
        (3, COLUMN, "looped"),
        (4, {}, "array"),
    ],
)
def test_values_and_derivatives_match_numpy(write, seed, geometry, kind):
    assembly, known, states = random_system(write, seed, geometry)
    system, evaluate = assembly.system, KernelEvaluator(*KINDS[kind])

    def expected(y):
        rows = system.tendency[np.arange(len(y))]
        return assembly.values([rows], known[system.inputs], {system.state: y})[0]

    def tendency(y):
        return evaluate(system.tendency, {**known, system.state: y})

    wanted = np.array([expected(y) for y in states])
    np.testing.assert_allclose(jax.jit(tendency)(states[0]), wanted[0], rtol=1e-11)
    np.testing.assert_allclose(jax.jit(jax.vmap(tendency))(states), wanted, rtol=1e-11)
    y, v, w = states[:3]
    difference = (expected(y + 1e-7 * v) - expected(y - 1e-7 * v)) / 2e-7
    pushed = jax.jit(lambda v: jax.jvp(tendency, (y,), (v,))[1])(v)
    np.testing.assert_allclose(pushed, difference, rtol=1e-5, atol=1e-5)
    (pulled,) = jax.jit(lambda w: jax.vjp(tendency, y)[1](w))(w)
    np.testing.assert_allclose(pulled @ v, w @ pushed, rtol=1e-12)


@pytest.mark.parametrize(
    ("geometry", "kind", "is_direct"),
    [
        ({}, "unrolled", True),
        ({}, "array", True),
        (COLUMN, "looped", True),
        (COLUMN, "looped", False),
    ],
)
def test_the_sparse_solve_inverts_the_exact_jacobian(write, monkeypatch, geometry, kind, is_direct):
    if not is_direct:
        monkeypatch.setattr("kinetica.solvers.linear._plan_complete_factors", lambda *_: None)
    assembly, known, (y, rhs, *_) = random_system(write, 5, geometry)
    system, evaluate = assembly.system, KernelEvaluator(*KINDS[kind])
    matrix = jacobian([system.tendency], [system.state])
    assert matrix.size > len(y), "the widely shared sum has a row of its own"
    linear = LinearSolver(matrix, system.cells, len(y), *KINDS[kind])

    @jax.jit
    def solve(rhs):
        entries = evaluate(matrix.values, {**known, system.state: y})
        factored = linear.factor(np.full(len(y), 400.0), entries, np.ones(len(y)))
        x, transposed = jax.vjp(lambda b: linear.solve(factored, b), rhs)
        return x, transposed(rhs)[0]

    oracle = KernelEvaluator(native=True)
    dense = jax.jit(jax.jacfwd(lambda y: oracle(system.tendency, {**known, system.state: y})))(y)
    shifted = 400 * np.eye(len(y)) - dense
    for found, wanted in zip(solve(rhs), (shifted, shifted.T), strict=True):
        np.testing.assert_allclose(found, np.linalg.solve(wanted, rhs), rtol=1e-9)


def test_whole_runs_agree_between_back_ends(load_text):
    mechanism = """
        species A, B, C
        A + hv -> B : 1e-3 * max(0, sin(t / 1000 {s}))
        B + B -> C : 1e-11
        C + A -> 2 A : 1e-13
    """
    case = {"initial": {"A": 1e9}, "time": {"end": "3 h", "every": "1 h"}}
    native, array = (
        load_text(mechanism, **case, solver={"backend": name}).run() for name in ("native", "array")
    )
    assert (native.backend, array.backend) == ("native", "array")
    assert native.steps == array.steps
    np.testing.assert_allclose(native.to_array(), array.to_array(), rtol=1e-9)
