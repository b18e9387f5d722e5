"""Translated functions against JAX itself, alone and in the lanes of a batch."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from kinetica.codegen.fusion import FusedFunction
from kinetica.codegen.llvm import jaxpr_support
from kinetica.codegen.llvm.flatten_jaxpr import flatten

MEMBERS = 11  # more than one vector of lanes, and not a whole number of them
SPECIAL = np.array([0.0, -0.0, 1.0, -1.0, 0.5, -2.75, 3.0, 1e30, -1e30, np.inf, -np.inf, np.nan])


def assert_matches_jax(function, *batches, rtol=0.0):
    """Each argument has a leading axis of members, which run singly and then as a batch."""
    members = [[batch[i] for batch in batches] for i in range(len(batches[0]))]
    translated = FusedFunction(function, *members[0]).apply
    reference, single = jax.jit(function), jax.jit(translated)
    batched = jax.tree.leaves(jax.device_get(jax.jit(jax.vmap(translated))(*batches)))
    for i, args in enumerate(members):
        expected, alone = (jax.tree.leaves(f(*args)) for f in (reference, single))
        for k, wanted in enumerate(expected):
            for found in (alone[k], batched[k][i]):
                assert (found.shape, found.dtype) == (wanted.shape, wanted.dtype)
                np.testing.assert_allclose(found, wanted, rtol, err_msg=f"member {i}, result {k}")


def float_operations(x, y):
    binary = [lax.add, lax.sub, lax.mul, lax.div, lax.min, lax.max, lax.pow]
    binary += [lax.lt, lax.le, lax.gt, lax.ge, lax.eq, lax.ne]
    unary = [lax.neg, lax.abs, lax.sqrt, lax.floor, lax.exp, lax.log, lax.is_finite]
    return (
        [f(x, y) for f in binary],
        [f(x) for f in unary],
        [lax.integer_pow(x, n) for n in (-2, -1, 0, 2, 3)],
        [jnp.where(x < y, x, y), (x > 0) & (y > 0), (x > 0) | (y > 0), ~(x > 0)],
        jax.grad(lambda v: jnp.sum(v * y) + jnp.sum(v))(x),
    )


def conversions(x):
    whole = x.astype(int)
    return whole, x.astype(bool), whole.astype(bool), whole.astype(float), (x > 0).astype(int)


def integer_operations(i, j):
    numbers = [i + j, i - j, i * j, -i, abs(i), jnp.minimum(i, j), jnp.maximum(i, j), jnp.sum(i)]
    return numbers, i < j, i == j, [1 / n.astype(float) for n in numbers]


def reductions(x):
    extremes = (jnp.max(x), jnp.min(x)) if x.size else ()
    return jnp.sum(x), jnp.any(x > 1), jnp.all(x > -1), extremes


def rearrangements(m):
    v = m.ravel()
    return (
        [m[1], m[1:], m[2, 1:], m[1:2, :2], m[2, 3], v[5:5], m[None], jnp.copy(m)],
        [jnp.split(v, [1, 1, 7]), jnp.split(m, [1]), list(m), lax.stop_gradient(m)],
        [jnp.concatenate([v[:1], 2 * v, v[3:6]]), jnp.concatenate([m, m[:1]]), jnp.stack([v, -v])],
        [jnp.pad(v, ends, constant_values=v[2]) for ends in [(0, 1), (1, 0), (3, 9)]],
        jnp.full((2, 5), v[1]),
    )


def rows(m, i):
    row = lax.dynamic_index_in_dim(m, i, allow_negative_indices=False)
    written = lax.dynamic_update_index_in_dim(m, 2 * row, i + 1, 0, allow_negative_indices=False)
    tape = lax.dynamic_update_index_in_dim(lax.empty(m.shape, float), row, 1, 0)
    return m, row, written, tape[1], m.ravel()[jnp.clip(i, 0, 11)]


def nested_loops(x, n):
    def outer(state):
        i, a, b, tape = state
        inner = lax.while_loop(lambda s: s[0] < i, lambda s: (s[0] + 1, s[1] + x), (0, a))[1]
        return i + 1, b, inner, lax.dynamic_update_index_in_dim(tape, a, i, 0)

    return lax.while_loop(lambda state: state[0] < n, outer, (0, x, -x, jnp.zeros((4, x.size))))


def quarters(seed, *shape):
    """Multiples of 1/4, whose sums are exact in any order."""
    return np.random.default_rng(seed).integers(-12, 13, (MEMBERS, *shape)) / 4


@pytest.mark.parametrize("shape", ["vectors", "scalars", "mixed"])
def test_elementwise_operations(shape):
    x, y = np.meshgrid(SPECIAL, SPECIAL)
    args = {"vectors": (x, y), "scalars": (x.ravel(), y.ravel()), "mixed": (x, SPECIAL)}[shape]
    assert_matches_jax(float_operations, *args, rtol=1e-14)


@pytest.mark.parametrize("x", [SPECIAL, np.stack([SPECIAL, -SPECIAL, SPECIAL / 3])])
def test_conversions_truncate_and_saturate(x):
    assert_matches_jax(conversions, x)


def test_integers_have_no_negative_zero():
    assert_matches_jax(integer_operations, *np.meshgrid(np.arange(-3, 4), np.arange(-3, 4)))


@pytest.mark.parametrize("shape", [(0,), (1,), (3,), (8,), (17,), (3, 5)])
def test_reductions(shape):
    assert_matches_jax(reductions, quarters(0, *shape))


def test_rearrangements():
    assert_matches_jax(rearrangements, quarters(1, 3, 4))


def test_a_row_index_is_clamped():
    assert_matches_jax(rows, quarters(2, 3, 4), np.arange(MEMBERS) - 4)


@pytest.mark.parametrize("size", [1, 5])
def test_each_lane_loops_as_often_as_it_needs(size):
    assert_matches_jax(nested_loops, quarters(3, size), np.arange(MEMBERS) % 6)


def test_the_tests_above_use_every_supported_primitive():
    m = np.ones((3, 4))
    calls = [(float_operations, m, m), (conversions, m), (reductions, m), (rearrangements, m)]
    used = set()
    for function, *args in [*calls, (rows, m, 1), (nested_loops, m[0], 1)]:
        flat = flatten(jax.make_jaxpr(function)(*args))
        used |= {equation.primitive for equation in flat.walk()}
    dropped = {"reshape", "squeeze", "copy", "stop_gradient"}
    tested_with_kernels, only_in_some_versions = {"kinetica_routine"}, {"stack", "unstack"}
    assert set(jaxpr_support._RULES) - used <= dropped | tested_with_kernels | only_in_some_versions


class RandomProgram:
    """Random operations on earlier results, so that arrays are shared, viewed and overwritten.

    All values are multiples of 1/4, so no rounding can make the two implementations differ.
    """

    def __init__(self, random, vectors, tables, depth=0):
        self.random, self.vectors, self.tables, self.depth = random, vectors, tables, depth
        self.size = vectors[0].size

    def pick(self, values):
        """Recent values are likelier, which makes long chains."""
        return values[-min(self.random.geometric(0.35), len(values))]

    def vector(self):
        return self.pick(self.vectors)

    def scalar(self):
        x = self.vector()
        return self.pick([jnp.sum, jnp.max, jnp.min, lambda v: v[self.size // 2]])(x)

    def arithmetic(self):
        x, y = self.vector(), self.pick([self.scalar, self.vector])()
        operation = self.random.choice([jnp.add, jnp.subtract, jnp.minimum, jnp.maximum])
        self.vectors.append(jnp.clip(operation(x, y), -50, 50))

    def product(self):
        self.vectors.append(jnp.clip(self.vector().astype(int) * self.vector(), -50, 50))

    def choice(self):
        condition = self.pick([self.scalar, self.vector])() > self.scalar()
        self.vectors.append(jnp.where(condition, self.vector(), self.vector()))

    def constant(self):
        self.vectors.append(jnp.asarray(self.random.integers(-8, 8, self.size) / 4))
        self.vectors.append(jnp.full(self.size, self.scalar()))

    def splice(self):
        cut = int(self.random.integers(self.size + 1))
        self.vectors.append(jnp.concatenate([self.vector()[cut:], self.vector()[:cut]]))
        self.vectors.append(jnp.pad(self.vector()[cut:], (cut, 0)))

    def read_row(self):
        table, index = self.pick(self.tables), self.scalar().astype(int)
        self.vectors.append(table[int(self.random.integers(3))])
        self.vectors.append(lax.dynamic_index_in_dim(table, index, keepdims=False))

    def write_row(self):
        table, index = self.pick(self.tables), self.scalar().astype(int)
        self.tables.append(lax.dynamic_update_index_in_dim(table, self.vector(), index, 0))

    def write_element(self):
        value, index = self.scalar(), self.scalar().astype(int)
        self.vectors.append(lax.dynamic_update_index_in_dim(self.vector(), value, index, 0))

    def table(self):
        self.tables.append(-self.pick(self.tables))
        self.tables.append(jnp.stack([self.vector() for _ in range(3)]))

    def loop(self):
        if self.depth == 2:
            return
        seed, limit = self.random.integers(2**32), jnp.minimum(abs(self.scalar()), 3)

        def body(state):
            count, vectors, tables = state
            known = [*self.vectors, *vectors], [*self.tables, *tables]
            inner = RandomProgram(np.random.default_rng(seed), *known, self.depth + 1)
            return count + 1, *inner.run(5)

        start = (0, *self.run(0))
        _, vectors, tables = lax.while_loop(lambda state: state[0] < limit, body, start)
        self.vectors += vectors
        self.tables += tables

    def run(self, length):
        steps = [self.arithmetic, self.product, self.choice, self.constant, self.splice]
        steps += [self.read_row, self.write_row, self.write_element, self.table]
        for _ in range(length):
            self.random.choice([*steps, self.loop, self.loop])()
        return [self.vector() for _ in range(3)], [self.pick(self.tables) for _ in range(2)]


def check_random_program(seed):
    def program(x, y, table):
        return RandomProgram(np.random.default_rng(seed), [x, y], [table]).run(12)

    size = [1, 2, 3, 4, 7, 8, 9, 17][seed % 8]
    args = quarters(seed, size), quarters(seed + 1, size), quarters(seed + 2, 3, size)
    assert_matches_jax(program, *args)


@pytest.mark.parametrize("seed", range(16))
def test_random_programs(seed):
    check_random_program(seed)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(16, 160))
def test_many_random_programs(seed):
    check_random_program(seed)
