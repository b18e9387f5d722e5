"""The subset of JAX that the translator supports, and the error with which it refuses the rest.

The translator keeps every array as a flat run of doubles in row-major order. So it supports

- the dtypes float64, bool and int64. Integers must stay within ±2⁵³, where doubles are exact.
  Constants are checked for that; computed integers, which count steps and rows, are not.
- elementwise operations whose operands have the result's size, or one element;
- reductions to a single element;
- slices, joins and updates that move contiguous runs of elements;
- while loops with one condition, and calls to routines, neither of them under `vmap`.

Whatever `_RULES` does not list is refused, including a parameter that a later JAX may add.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

MAX_EXACT_INTEGER = 2**53

Shape = tuple[int, ...]

_FLOAT, _BOOL = ("float64",), ("bool",)
_NUMBERS = ("float64", "int64")
_DTYPES = ("float64", "int64", "bool")
_PARAMETERS_WITHOUT_EFFECT = ("sharding", "out_sharding", "weak_type")


class UnsupportedJaxprError(NotImplementedError):
    """A JAX function uses something that cannot be translated into native code."""


@dataclass(frozen=True)
class EquationSignature:
    """What is known of an equation before it runs: its parameters and its shapes."""

    params: Mapping[str, Any]
    operands: list[Shape]
    results: list[Shape]


@dataclass(frozen=True)
class _SupportRule:
    """The uses of a primitive that are supported. `requirement` says in words what `holds` does."""

    dtypes: tuple[str, ...] = _DTYPES
    parameters: tuple[str, ...] = ()
    holds: Callable[[EquationSignature], bool] = lambda signature: True
    requirement: str = ""


def has_supported_dtype(aval: Any) -> bool:
    """Return whether values of this JAX type can be kept as doubles."""
    return _dtype_name(aval) in _DTYPES


def check_interface(jaxpr: Any) -> None:
    """Raise UnsupportedJaxprError for side effects, or an argument or result of a wrong dtype."""
    if jaxpr.effects:
        raise UnsupportedJaxprError("side effects are not supported")
    for aval in (*jaxpr.in_avals, *jaxpr.out_avals):
        if not has_supported_dtype(aval):
            raise UnsupportedJaxprError(f"the dtype {_dtype_name(aval)} is not supported")


def signature_of(equation: Any) -> EquationSignature:
    """Return the parameters and shapes of an equation of a jaxpr."""
    operands = [getattr(atom.aval, "shape", ()) for atom in equation.invars]
    results = [getattr(atom.aval, "shape", ()) for atom in equation.outvars]
    return EquationSignature(equation.params, operands, results)


def reason_to_refuse(equation: Any, signature: EquationSignature) -> str | None:
    """Return why an equation of a jaxpr cannot be translated, or None if it can be."""
    name = equation.primitive.name
    if name not in _RULES:
        return f"the primitive '{name}' is not supported"
    rule = _RULES[name]
    for atom in (*equation.invars, *equation.outvars):
        if _dtype_name(atom.aval) not in rule.dtypes:
            return f"'{name}' is not supported for the dtype {_dtype_name(atom.aval)}"
    for key, value in equation.params.items():
        if value is not None and key not in (*rule.parameters, *_PARAMETERS_WITHOUT_EFFECT):
            return f"'{name}' is not supported with the parameter {key}={value}"
    if not rule.holds(signature):
        return f"'{name}' is supported only {rule.requirement}"
    return None


def _dtype_name(aval: Any) -> str:
    return _cached_name(aval.dtype) if hasattr(aval, "dtype") else type(aval).__name__


@cache
def _cached_name(dtype: Any) -> str:
    return str(dtype)  # which is slow in NumPy, and a solver has thousands of operands


def _is_elementwise(signature: EquationSignature) -> bool:
    sizes = 1, math.prod(signature.results[0])
    return all(math.prod(shape) in sizes for shape in signature.operands)


def _selects_between_two(signature: EquationSignature) -> bool:
    return len(signature.operands) == 3


def _gives_one_element(signature: EquationSignature) -> bool:
    return math.prod(signature.results[0]) == 1


def _broadcasts_trivially(signature: EquationSignature) -> bool:
    axes = list(signature.params["broadcast_dimensions"])
    return _is_elementwise(signature) and axes == sorted(axes)


def _slices_contiguously(signature: EquationSignature) -> bool:
    if any(stride != 1 for stride in signature.params["strides"] or ()):
        return False
    whole, part = signature.operands[0], signature.results[0]
    first_long_axis = next((axis for axis, n in enumerate(part) if n != 1), len(part))
    return part[first_long_axis + 1 :] == whole[first_long_axis + 1 :]


def _acts_on_first_axis(signature: EquationSignature) -> bool:
    return signature.params.get("axis", signature.params.get("dimension")) == 0


def _pads_ends_of_vector(signature: EquationSignature) -> bool:
    config = signature.params["padding_config"]
    if len(config) != 1:
        return False
    before, after, interior = config[0]
    return before >= 0 and after >= 0 and interior == 0


def _reads_one_row(signature: EquationSignature) -> bool:
    return signature.results[0] == (1, *signature.operands[0][1:])


def _writes_one_row(signature: EquationSignature) -> bool:
    return signature.operands[1] == (1, *signature.operands[0][1:])


def _has_one_condition(signature: EquationSignature) -> bool:
    return signature.params["cond_jaxpr"].out_avals[0].shape == ()


def _is_plain_call(signature: EquationSignature) -> bool:
    is_batched = any(len(shape) != 1 for shape in signature.operands)
    return not is_batched and not signature.params["routine"].is_fused


def _elementwise(dtypes: tuple[str, ...], *parameters: str) -> _SupportRule:
    return _SupportRule(dtypes, parameters, _is_elementwise, "for operands of one size, or scalars")


def _reduction(dtypes: tuple[str, ...]) -> _SupportRule:
    return _SupportRule(dtypes, ("axes",), _gives_one_element, "over a whole array")


def _along_first_axis(*parameters: str) -> _SupportRule:
    return _SupportRule(_DTYPES, parameters, _acts_on_first_axis, "along the first axis")


_RULES: dict[str, _SupportRule] = {
    **dict.fromkeys(("add", "add_any", "sub", "mul", "neg", "abs"), _elementwise(_NUMBERS)),
    **dict.fromkeys(("div", "pow", "sqrt", "floor", "exp", "log"), _elementwise(_FLOAT)),
    **dict.fromkeys(("lt", "le", "gt", "ge", "eq", "ne", "min", "max"), _elementwise(_DTYPES)),
    **dict.fromkeys(("and", "or", "not"), _elementwise(_BOOL)),
    "is_finite": _elementwise(_DTYPES),
    "integer_pow": _elementwise(_FLOAT, "y"),
    "convert_element_type": _elementwise(_DTYPES, "new_dtype"),
    "select_n": _SupportRule(_DTYPES, (), _selects_between_two, "between two cases"),
    "reduce_sum": _reduction(_NUMBERS),
    **dict.fromkeys(("reduce_max", "reduce_min"), _reduction(_FLOAT)),
    **dict.fromkeys(("reduce_or", "reduce_and"), _reduction(_BOOL)),
    **dict.fromkeys(("copy", "stop_gradient"), _SupportRule()),
    "reshape": _SupportRule(parameters=("new_sizes",)),
    "squeeze": _SupportRule(parameters=("dimensions",)),
    "empty": _SupportRule(parameters=("shape", "dtype")),
    "broadcast_in_dim": _SupportRule(
        parameters=("shape", "broadcast_dimensions"),
        holds=_broadcasts_trivially,
        requirement="for a scalar, or to add axes of length 1",
    ),
    "slice": _SupportRule(
        parameters=("start_indices", "limit_indices", "strides"),
        holds=_slices_contiguously,
        requirement="for contiguous elements, without strides",
    ),
    "split": _along_first_axis("axis", "sizes"),
    "concatenate": _along_first_axis("dimension"),
    **dict.fromkeys(("stack", "unstack"), _along_first_axis("axis")),
    "pad": _SupportRule(
        parameters=("padding_config",),
        holds=_pads_ends_of_vector,
        requirement="to lengthen a vector at its ends",
    ),
    "dynamic_slice": _SupportRule(_DTYPES, ("slice_sizes",), _reads_one_row, "for one whole row"),
    "dynamic_update_slice": _SupportRule(_DTYPES, (), _writes_one_row, "for one whole row"),
    "while": _SupportRule(
        parameters=("cond_jaxpr", "cond_nconsts", "body_jaxpr", "body_nconsts"),
        holds=_has_one_condition,
        requirement="outside vmap",
    ),
    "kinetica_routine": _SupportRule(
        _FLOAT, ("routine", "native"), _is_plain_call, "outside vmap, and if it is not itself fused"
    ),
}
