"""A linear function together with its transpose, as one JAX operation.

This is what lets a solver with loops of unknown length be differentiated in both modes:
custom_vjp has no forward mode, and JAX cannot transpose a while loop by itself.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

Flat = Callable[[Sequence[Array], Sequence[Array]], list[Array]]


@dataclass(frozen=True)
class _Pair:
    forward: Flat
    backward: Flat
    fixed_count: int
    results: tuple[Any, ...]


def linear_map(forward: Callable, backward: Callable, fixed: Any, x: Any, like: Any) -> Any:
    """`forward(fixed, x)`, linear in x and shaped as `like`; `backward` is its transpose."""
    fixed_leaves, fixed_tree = jax.tree.flatten(fixed)
    x_leaves, x_tree = jax.tree.flatten(x)
    like_leaves, like_tree = jax.tree.flatten(like)

    def flat(function: Callable, tree: Any) -> Flat:
        return lambda known, leaves: jax.tree.leaves(
            function(jax.tree.unflatten(fixed_tree, known), jax.tree.unflatten(tree, leaves))
        )

    pair = _Pair(
        flat(forward, x_tree), flat(backward, like_tree), len(fixed_leaves), _of(like_leaves)
    )
    return jax.tree.unflatten(like_tree, linear_p.bind(*fixed_leaves, *x_leaves, pair=pair))


def _of(arrays: Sequence[Any], *leading: int) -> tuple[Any, ...]:
    return tuple(jax.core.ShapedArray((*leading, *x.shape), jnp.float64) for x in arrays)


linear_p = Primitive("kinetica_linear_map")
linear_p.multiple_results = True
linear_p.def_abstract_eval(lambda *operands, pair: pair.results)


@linear_p.def_impl
def apply_forward(*operands: Array, pair: _Pair) -> list[Array]:
    return pair.forward(operands[: pair.fixed_count], operands[pair.fixed_count :])


def _jvp(primals: Sequence[Array], tangents: Sequence[Any], pair: _Pair) -> Any:
    count = pair.fixed_count
    if not all(isinstance(tangent, ad.Zero) for tangent in tangents[:count]):
        raise NotImplementedError(
            "Kinetica gives first derivatives only. For a second derivative, "
            "take finite differences of the first."
        )
    moving = map(ad.instantiate_zeros, tangents[count:])
    return linear_p.bind(*primals, pair=pair), linear_p.bind(*primals[:count], *moving, pair=pair)


def _transpose(cotangents: Sequence[Any], *operands: Any, pair: _Pair) -> list[Any]:
    fixed, xs = operands[: pair.fixed_count], operands[pair.fixed_count :]
    shapes = _of([x.aval if ad.is_undefined_primal(x) else x for x in xs])
    flipped = _Pair(pair.backward, pair.forward, pair.fixed_count, shapes)
    results = linear_p.bind(*fixed, *map(ad.instantiate_zeros, cotangents), pair=flipped)
    wanted = [r if ad.is_undefined_primal(x) else None for r, x in zip(results, xs, strict=True)]
    return [None] * len(fixed) + wanted


def _batch(operands: Sequence[Array], axes: Sequence[int | None], pair: _Pair) -> Any:
    count = pair.fixed_count
    size = next(x.shape[axis] for x, axis in zip(operands, axes, strict=True) if axis is not None)
    xs = [
        batching.bdim_at_front(x, axis, size)
        for x, axis in zip(operands[count:], axes[count:], strict=True)
    ]

    def mapped(function: Flat) -> Flat:
        return lambda fixed, x: jax.vmap(function, (list(axes[:count]), 0))(list(fixed), list(x))

    batched = _Pair(mapped(pair.forward), mapped(pair.backward), count, _of(pair.results, size))
    return linear_p.bind(*operands[:count], *xs, pair=batched), [0] * len(pair.results)


mlir.register_lowering(linear_p, mlir.lower_fun(apply_forward))
batching.primitive_batchers[linear_p] = _batch
ad.primitive_jvps[linear_p] = _jvp
ad.primitive_transposes[linear_p] = _transpose
