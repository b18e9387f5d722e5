"""A linear function together with its transpose, as one JAX operation.

For a map y = A(p) x that is linear in x, the rules of differentiation are

    forward mode:   dy = A(p) dx
    reverse mode:   w ↦ A(p)ᵀ w

and a derivative with respect to p is refused. This lets a solver with loops of unknown length be
differentiated in both modes: `custom_vjp` has no forward mode, and JAX cannot transpose a while
loop by itself.

Reference: A. Radul, A. Paszke, R. Frostig, M. J. Johnson and D. Maclaurin, You only linearize
once: tangents transpose to gradients, Proc. ACM Program. Lang. 7, POPL (2023).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

# A function from the leaves of p and of x to the leaves of y.
_FlatMap = Callable[[Sequence[Array], Sequence[Array]], list[Array]]


@dataclass(frozen=True)
class _MapAndTranspose:
    """The primitive's parameter. Its first `fixed_count` operands are the leaves of p."""

    forward: _FlatMap
    backward: _FlatMap
    fixed_count: int
    result_types: tuple[Any, ...]


def linear_map(forward: Callable, backward: Callable, fixed: Any, x: Any, like: Any) -> Any:
    """Return `forward(fixed, x)`, which must be linear in `x`, and shaped as `like`.

    `backward(fixed, w)` is its transpose. All the arguments may be pytrees.
    """
    fixed_leaves, fixed_tree = jax.tree.flatten(fixed)
    x_leaves, x_tree = jax.tree.flatten(x)
    like_leaves, like_tree = jax.tree.flatten(like)

    def flat(function: Callable, tree: Any) -> _FlatMap:
        return lambda known, leaves: jax.tree.leaves(
            function(jax.tree.unflatten(fixed_tree, known), jax.tree.unflatten(tree, leaves))
        )

    pair = _MapAndTranspose(
        flat(forward, x_tree),
        flat(backward, like_tree),
        len(fixed_leaves),
        _float_types(like_leaves),
    )
    return jax.tree.unflatten(like_tree, linear_p.bind(*fixed_leaves, *x_leaves, pair=pair))


def _float_types(arrays: Sequence[Any], *leading: int) -> tuple[Any, ...]:
    return tuple(jax.core.ShapedArray((*leading, *x.shape), jnp.float64) for x in arrays)


linear_p = Primitive("kinetica_linear_map")
linear_p.multiple_results = True
linear_p.def_abstract_eval(lambda *operands, pair: pair.result_types)


@linear_p.def_impl
def apply_forward(*operands: Array, pair: _MapAndTranspose) -> list[Array]:
    """Return what the primitive computes, in terms of other JAX operations."""
    return pair.forward(operands[: pair.fixed_count], operands[pair.fixed_count :])


def _jvp(primals: Sequence[Array], tangents: Sequence[Any], pair: _MapAndTranspose) -> Any:
    count = pair.fixed_count
    if not all(isinstance(tangent, ad.Zero) for tangent in tangents[:count]):
        raise NotImplementedError(
            "Kinetica gives first derivatives only. For a second derivative, "
            "take finite differences of the first."
        )
    x_tangents = map(ad.instantiate_zeros, tangents[count:])
    return linear_p.bind(*primals, pair=pair), linear_p.bind(
        *primals[:count], *x_tangents, pair=pair
    )


def _transpose(cotangents: Sequence[Any], *operands: Any, pair: _MapAndTranspose) -> list[Any]:
    fixed, xs = operands[: pair.fixed_count], operands[pair.fixed_count :]
    shapes = _float_types([x.aval if ad.is_undefined_primal(x) else x for x in xs])
    flipped = _MapAndTranspose(pair.backward, pair.forward, pair.fixed_count, shapes)
    results = linear_p.bind(*fixed, *map(ad.instantiate_zeros, cotangents), pair=flipped)
    wanted = [r if ad.is_undefined_primal(x) else None for r, x in zip(results, xs, strict=True)]
    return [None] * len(fixed) + wanted


def _batch(operands: Sequence[Array], axes: Sequence[int | None], pair: _MapAndTranspose) -> Any:
    count = pair.fixed_count
    size = next(x.shape[axis] for x, axis in zip(operands, axes, strict=True) if axis is not None)
    xs = [
        batching.bdim_at_front(x, axis, size)
        for x, axis in zip(operands[count:], axes[count:], strict=True)
    ]

    def mapped(function: _FlatMap) -> _FlatMap:
        return lambda fixed, x: jax.vmap(function, (list(axes[:count]), 0))(list(fixed), list(x))

    batched = _MapAndTranspose(
        mapped(pair.forward), mapped(pair.backward), count, _float_types(pair.result_types, size)
    )
    return linear_p.bind(*operands[:count], *xs, pair=batched), [0] * len(pair.result_types)


mlir.register_lowering(linear_p, mlir.lower_fun(apply_forward))
batching.primitive_batchers[linear_p] = _batch
ad.primitive_jvps[linear_p] = _jvp
ad.primitive_transposes[linear_p] = _transpose
