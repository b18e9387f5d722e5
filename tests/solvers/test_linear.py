"""The sparse solvers against dense solutions, on matrices of reactions and transport."""

import jax
import numpy as np
import pytest

from kinetica.codegen.llvm import sparse_loops
from kinetica.solvers import linear
from kinetica.solvers.linear import KrylovTolerances, LinearSolver
from kinetica.solvers.preconditioners import (
    BlockPreconditioner,
    IncompleteLU,
    choose_preconditioner,
)
from kinetica.symbolic.dissection import plan_dissection
from kinetica.symbolic.jacobian import SparseJacobian

pytestmark = pytest.mark.usefixtures("double_precision")
BACK_ENDS = pytest.mark.parametrize("native", [True, False], ids=["native", "array"])


@pytest.fixture
def double_precision():
    with jax.enable_x64():
        yield


def conservative(rates):
    """Return the Jacobian of first-order transfers, from each column to each row."""
    return rates - np.diag(rates.sum(axis=0))


def line(count, offsets=(-1, 1)):
    return sum(np.eye(count, k=offset) for offset in offsets)


def plane(count):
    return np.kron(np.eye(count), line(count)) + np.kron(line(count), np.eye(count))


def reacting(reactions, neighbours, mixing=30.0):
    """Return J, and the cell and species of each unknown, with random rates."""
    species, cells = np.divmod(np.arange(len(reactions) * len(neighbours)), len(neighbours))
    rates = np.kron(reactions, np.eye(len(neighbours)))
    rates += mixing * np.kron(np.eye(len(reactions)), neighbours)
    return conservative(rates * np.random.default_rng(0).uniform(1, 3, rates.shape)), cells, species


CYCLES = np.roll(np.eye(5), 1, axis=0) + 50 * np.eye(5, k=2)


def two_media():
    """Two species are missing from the upper cells, and one changes into another as it moves."""
    matrix, cells, species = reacting(CYCLES, line(19))
    matrix[np.ix_(species == 0, species == 1)] += line(19)
    kept = (species < 3) | (cells < 7)
    return matrix[np.ix_(kept, kept)], cells[kept], species[kept]


def with_quadratures():
    matrix, cells, species = reacting(CYCLES, line(11))
    matrix = np.pad(matrix, (0, 2))
    matrix[-2, :11], matrix[-1, 5:-2:3] = 1.0, 2.0
    return matrix, np.r_[cells, -1, -1], np.r_[species, 5, 6]


COLUMNS = {
    "full vectors": reacting(CYCLES, line(16)),
    "two media": two_media(),
    "advection": reacting(CYCLES, line(13, (-2, -1, 1))),
    "quadratures": with_quadratures(),
    "one species": reacting(np.zeros((1, 1)), line(9)),
}


def solver_for(matrix, cells, species, native, size=None):
    pattern = SparseJacobian(len(matrix), *np.nonzero(matrix), values=None)
    tolerances = KrylovTolerances(1e-13, expected_iterations=100)
    size = size or len(matrix)
    return LinearSolver(pattern, cells, size, native, False, tolerances, species[:size])


def assert_solves(solver, matrix, size=None):
    size = size or len(matrix)
    b = np.random.default_rng(1).uniform(0.5, 1, size)

    @jax.jit
    def solve(b):
        factored = solver.factor(np.full(size, 0.5), matrix[matrix != 0], np.ones(size))
        x, transposed = jax.vjp(lambda b: solver.solve(factored, b), b)
        return x, transposed(b)[0]

    inverse = np.linalg.inv(np.diag(0.5 * (np.arange(len(matrix)) < size)) - matrix)[:size, :size]
    np.testing.assert_allclose(solve(b), [inverse @ b, inverse.T @ b], rtol=1e-10)


def preconditioned(matrix, cells, species, native):
    """Return the dense inverses of M and of its transpose."""
    preconditioner = choose_preconditioner(*np.nonzero(matrix), cells, species, native)
    assert isinstance(preconditioner, BlockPreconditioner)

    @jax.jit
    def inverses(entries):
        factors = preconditioner.factor(np.full(len(matrix), 0.5), entries)
        return jax.vmap(
            lambda b: [preconditioner.solve(factors, b, transpose) for transpose in (False, True)],
            out_axes=1,
        )(np.eye(len(matrix)))

    return inverses(matrix[matrix != 0])


@pytest.fixture
def iterative(monkeypatch, empty_cache):
    monkeypatch.setattr(linear, "_plan_complete_factors", lambda *_: None)


@BACK_ENDS
@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_is_solved_by_iteration(iterative, name, native):
    assert_solves(solver_for(*COLUMNS[name], native), COLUMNS[name][0])


def test_a_column_with_constraints_is_solved_by_iteration(iterative):
    matrix, cells, species = reacting(CYCLES, line(10))
    constraints = np.c_[0.1 * np.tile(np.eye(10), 5), np.eye(10)]  # with negative pivots
    effects = np.kron([[1.0], [-1.0], [0.0], [0.0], [0.0]], conservative(line(10)) + np.eye(10))
    matrix = np.r_[np.c_[matrix, effects], constraints]
    solver = solver_for(matrix, np.r_[cells, 0:10], species, native=True, size=50)
    assert_solves(solver, matrix, size=50)


@pytest.mark.parametrize("name", ["two media", "advection", "quadratures"])
def test_the_block_preconditioner_is_the_same_on_both_back_ends_and_transposed(name):
    inverse, _ = preconditioned(*COLUMNS[name], native=False)
    found = preconditioned(*COLUMNS[name], native=True)
    np.testing.assert_allclose(found, [inverse, inverse.T], rtol=1e-11, atol=1e-14)


@pytest.mark.parametrize(
    ("reactions", "mixing"), [(np.eye(4, k=-1), 1e4), (CYCLES, 0.0)], ids=["chain", "no transport"]
)
def test_the_block_preconditioner_is_exact_without_cycles_or_without_transport(reactions, mixing):
    matrix, cells, species = reacting(reactions, line(12), mixing)
    inverse, _ = preconditioned(matrix, cells, species, native=True)
    exact = np.linalg.inv(0.5 * np.eye(len(matrix)) - matrix)
    np.testing.assert_allclose(inverse, exact, rtol=1e-9, atol=1e-14)


def test_a_slab_is_solved_by_iteration(iterative):
    matrix, cells, species = reacting(CYCLES, plane(5))
    assert isinstance(
        choose_preconditioner(*np.nonzero(matrix), cells, species, True), IncompleteLU
    )
    assert_solves(solver_for(matrix, cells, species, native=True), matrix)


@pytest.mark.parametrize("rows_sharing", [0, np.inf], ids=["panels", "rows"])
def test_a_slab_is_solved_by_dissection(monkeypatch, rows_sharing):
    monkeypatch.setattr(sparse_loops, "_ROWS_SHARING", rows_sharing)
    matrix, cells, species = reacting(line(2), plane(21))
    solver = solver_for(matrix, cells, species, native=True)
    assert solver.pattern.work < solver_for(matrix, cells, species, native=False).pattern.work
    assert_solves(solver, matrix)


@pytest.mark.parametrize("seed", range(20))
def test_dissection_holds_all_the_fill_of_any_graph(seed):
    rng, size = np.random.default_rng(seed), 60
    matrix = rng.random((size, size)) < rng.uniform(0, 0.06)
    cells = np.where(rng.random(size) < 0.05, -1, 1)
    pattern = plan_dissection(*np.nonzero(matrix), cells, lambda work, entries: True)
    assert sorted(pattern.order) == list(range(size))
    filled = matrix[np.ix_(pattern.order, pattern.order)]
    for k in range(size):
        filled[k + 1 :, k + 1 :] |= np.outer(filled[k + 1 :, k], filled[k, k + 1 :])
    filled[pattern.rows, pattern.columns] = False
    assert not filled.any()


def test_dissection_knows_its_cost_before_it_makes_the_pattern():
    costs = []
    links = np.nonzero(plane(12))
    pattern = plan_dissection(*links, np.arange(144), lambda *cost: not costs.append(cost))
    assert costs[-1] == (pattern.work, len(pattern.columns))
    assert plan_dissection(*links, np.arange(144), lambda work, _: work < pattern.work) is None


def test_an_iterated_column_has_the_totals_and_derivatives_of_a_direct_one(load_text, request):
    mechanism = "species A, B, C\nA -> B : 10\nB -> A : 1e-2\nB + B -> C : 1e-14\nC -> 2 A : 1e-3"
    case = {
        "geometry": {"type": "column", "height": "1 km", "cells": 12, "diffusivity": "10 m2/s"},
        "initial": {"A": "where(z < 250 {m}, 1e11, 0)"},
        "time": {"end": "1 h", "every": "1 h"},
        "output": {
            "derived": {
                "total": "inventory([A] + [B] + 2 * [C])",
                "dose": "integral(inventory([C]))",
            }
        },
    }

    def dose_and_derivatives():
        model = load_text(mechanism, **case)
        total = model.solve()["total"]
        np.testing.assert_allclose(total, total[0], rtol=1e-8)

        def dose(scale):
            return model.solve({"scale": scale})["dose"][-1]

        ones = np.ones(4)
        value, pushed = jax.jvp(dose, (ones,), (ones,))
        return [value, pushed, *jax.grad(dose)(ones)]

    direct = dose_and_derivatives()
    request.getfixturevalue("iterative")
    np.testing.assert_allclose(dose_and_derivatives(), direct, rtol=1e-6)


@pytest.mark.parametrize("members", [1, 5])
def test_a_box_of_middling_size_is_factored_from_lists(members):
    random = np.random.default_rng(1)
    reactions = (random.random((90, 90)) < 0.07) * (1 - np.eye(90))
    jacobian = conservative(reactions * random.uniform(1, 1e3, reactions.shape))
    rows, columns = np.nonzero(jacobian + np.eye(90))
    matrix = SparseJacobian(90, rows, columns, None)
    solver = LinearSolver(matrix, np.zeros(90, int), 90, native=True, is_hot=True)
    assert solver._factor._is_listed and not solver._factor.is_unrolled
    diagonals, b = random.uniform(1, 2, (members, 90)), random.normal(size=90)

    def both_ways(diagonal):
        factored = solver.factor(diagonal, jacobian[rows, columns], np.ones(90))
        x, transposed = jax.vjp(lambda b: solver.solve(factored, b), b)
        return x, transposed(b)[0]

    for diagonal, x, y in zip(diagonals, *jax.vmap(both_ways)(diagonals), strict=True):
        dense = np.diag(diagonal) - jacobian
        np.testing.assert_allclose(x, np.linalg.solve(dense, b), rtol=1e-8)
        np.testing.assert_allclose(y, np.linalg.solve(dense.T, b), rtol=1e-8)
