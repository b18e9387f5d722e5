"""Simplifies a jaxpr to a flat list of equations, all of which the translator supports.

Calls are inlined, operations that only change an array's shape are dropped, common subexpressions
are shared by value numbering, and dead code is removed. The result is in static single
assignment (SSA) form. Only while loops still nest.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import jax
import jax.extend.core
import numpy as np

from kinetica.codegen.linear_map import apply_forward
from kinetica.codegen.llvm.jaxpr_support import (
    MAX_EXACT_INTEGER,
    EquationSignature,
    UnsupportedJaxprError,
    check_interface,
    has_supported_dtype,
    reason_to_refuse,
    signature_of,
)

_IDENTITIES = {"reshape", "squeeze", "copy", "stop_gradient"}
# Their results are updated in place, which a second use would prevent.
_NEVER_SHARED = {"empty", "while", "dynamic_update_slice"}


@dataclass(eq=False)
class SSAValue:
    """A flat array that is assigned once: a constant, an argument, or an equation's result."""

    size: int
    constant: np.ndarray | None = None


@dataclass(frozen=True)
class FlatEquation:
    """One application of a JAX primitive."""

    primitive: str
    inputs: list[SSAValue]
    outputs: list[SSAValue]
    signature: EquationSignature
    blocks: tuple["FlatJaxpr", ...] = ()  # a loop's condition and its body


@dataclass(frozen=True)
class FlatJaxpr:
    """A function as equations, in the order in which they run."""

    inputs: list[SSAValue]
    equations: list[FlatEquation]
    outputs: list[SSAValue]

    def walk(self) -> Iterator[FlatEquation]:
        """Yield every equation, including those inside loops."""
        for equation in self.equations:
            yield equation
            for block in equation.blocks:
                yield from block.walk()


def flatten(jaxpr: Any) -> FlatJaxpr:
    """Return a closed jaxpr simplified, or raise UnsupportedJaxprError.

    An unsupported equation does no harm if nothing uses its results.
    """
    check_interface(jaxpr)
    inputs = [SSAValue(math.prod(aval.shape)) for aval in jaxpr.in_avals]
    inliner = _JaxprInliner()
    outputs = inliner.inline(jaxpr, inputs)
    equations = []
    for equation in _live_equations(inliner.equations, outputs):
        if reason := inliner.refusals.get(equation.outputs[0]):
            raise UnsupportedJaxprError(reason)
        if equation.primitive == "while":
            params = equation.signature.params
            blocks = flatten(params["cond_jaxpr"]), flatten(params["body_jaxpr"])
            equation = replace(equation, blocks=blocks)
        equations.append(equation)
    return FlatJaxpr(inputs, equations, outputs)


def _live_equations(equations: list[FlatEquation], outputs: list[SSAValue]) -> list[FlatEquation]:
    needed, live = set(outputs), []
    for equation in reversed(equations):
        if needed.intersection(equation.outputs):
            needed.update(equation.inputs)
            live.append(equation)
    return live[::-1]


class _JaxprInliner:
    """Collects the equations of a jaxpr and of all that it calls, each distinct one once."""

    def __init__(self) -> None:
        self.equations: list[FlatEquation] = []
        self.refusals: dict[SSAValue, str] = {}  # why a value cannot be computed
        self._constants: dict[bytes, SSAValue] = {}
        self._results: dict[object, list[SSAValue]] = {}

    def inline(self, closed: Any, inputs: Sequence[SSAValue]) -> list[SSAValue]:
        """Add the equations of a closed jaxpr, and return its results."""
        jaxpr = closed.jaxpr
        values: dict[Any, SSAValue] = dict(zip(jaxpr.invars, inputs, strict=True))
        for variable, constant in zip(jaxpr.constvars, closed.consts, strict=True):
            values[variable] = self._constant(constant, variable.aval)

        def read(atom: Any) -> SSAValue:
            if isinstance(atom, jax.extend.core.Literal):
                return self._constant(atom.val, atom.aval)
            return values[atom]

        for equation in jaxpr.eqns:
            results = self._add(equation, [read(atom) for atom in equation.invars])
            values.update(zip(equation.outvars, results, strict=True))
        return [read(atom) for atom in jaxpr.outvars]

    def _constant(self, value: Any, aval: Any) -> SSAValue:
        if isinstance(value, jax.core.Tracer):
            raise UnsupportedJaxprError("a traced value is supported only as an argument")
        if not has_supported_dtype(aval):
            return SSAValue(0)  # whatever uses it is refused
        exact = np.asarray(value).ravel()
        if exact.dtype.kind == "i" and any(abs(n) > MAX_EXACT_INTEGER for n in exact.tolist()):
            raise UnsupportedJaxprError("integers beyond 2**53 are not supported")
        array = exact.astype(float)
        return self._constants.setdefault(array.tobytes(), SSAValue(array.size, array))

    def _add(self, equation: Any, inputs: list[SSAValue]) -> list[SSAValue]:
        name, params = equation.primitive.name, equation.params
        avals = [atom.aval for atom in equation.invars]
        if name == "jit":
            return self.inline(params["jaxpr"], inputs)
        if name == "kinetica_linear_map":
            forward = jax.make_jaxpr(partial(apply_forward, **params))(*avals)
            check_interface(forward)
            return self.inline(forward, inputs)
        signature = signature_of(equation)
        outputs = [SSAValue(math.prod(shape)) for shape in signature.results]
        if reason := reason_to_refuse(equation, signature):
            self.refusals.update(dict.fromkeys(outputs, reason))
        elif _is_identity(equation):
            return inputs
        elif name not in _NEVER_SHARED:
            settings = params.get("routine") or repr((params, avals))
            earlier = self._results.setdefault((name, *inputs, settings), outputs)
            if earlier is not outputs:
                return earlier
        self.equations.append(FlatEquation(name, inputs, outputs, signature))
        return outputs


def _is_identity(equation: Any) -> bool:
    """Return whether the result is the same run of doubles as the operand."""
    name = equation.primitive.name
    if name not in ("convert_element_type", "broadcast_in_dim"):
        return name in _IDENTITIES
    operand, result = equation.invars[0].aval, equation.outvars[0].aval
    return operand.size == result.size and operand.dtype in (result.dtype, np.bool_)
