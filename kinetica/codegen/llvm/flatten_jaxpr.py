"""A traced JAX function as one flat list of statements, without repeated or unused ones."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.extend.core import ClosedJaxpr, Literal

from kinetica.codegen.linear_map import apply_forward


@dataclass(eq=False)
class SSAValue:
    size: int
    constant: np.ndarray | None = None


@dataclass(frozen=True)
class Statement:
    name: str
    inputs: list[SSAValue]
    outputs: list[SSAValue]
    params: dict[str, Any]
    shapes: list[tuple[int, ...]]  # of the inputs


@dataclass(frozen=True)
class Block:
    inputs: list[SSAValue]
    statements: list[Statement]
    outputs: list[SSAValue]


_RENAMINGS = {"reshape", "squeeze", "copy", "copy_p", "stop_gradient"}
_NEVER_SHARED = {"empty", "while", "dynamic_update_slice"}


def flatten(jaxpr: ClosedJaxpr) -> Block:
    inputs = [SSAValue(math.prod(aval.shape)) for aval in jaxpr.in_avals]
    flattener = _Flattener()
    outputs = flattener.inline(jaxpr, inputs)
    needed, kept = set(outputs), []
    for statement in reversed(flattener.statements):
        if needed.intersection(statement.outputs):
            needed.update(statement.inputs)
            kept.append(statement)
    return Block(inputs, kept[::-1], outputs)


class _Flattener:
    def __init__(self) -> None:
        self.statements: list[Statement] = []
        self._known: dict[object, list[SSAValue]] = {}

    def inline(self, closed: ClosedJaxpr, inputs: Sequence[SSAValue]) -> list[SSAValue]:
        jaxpr = closed.jaxpr
        values: dict[Any, SSAValue] = dict(zip(jaxpr.invars, inputs, strict=True))
        values.update(zip(jaxpr.constvars, map(self._constant, closed.consts), strict=True))

        def read(atoms: Sequence[Any]) -> list[SSAValue]:
            return [self._constant(a.val) if isinstance(a, Literal) else values[a] for a in atoms]

        for equation in jaxpr.eqns:
            values.update(
                zip(equation.outvars, self._add(equation, read(equation.invars)), strict=True)
            )
        return read(jaxpr.outvars)

    def _constant(self, value: Any) -> SSAValue:
        array = np.asarray(value, float).ravel()
        return self._known.setdefault(array.tobytes(), [SSAValue(array.size, array)])[0]

    def _add(self, equation: Any, inputs: list[SSAValue]) -> list[SSAValue]:
        name, params = equation.primitive.name, equation.params
        avals = [atom.aval for atom in equation.invars]
        outputs = [SSAValue(math.prod(atom.aval.shape)) for atom in equation.outvars]
        if name == "kinetica_linear_map":
            return self.inline(jax.make_jaxpr(partial(apply_forward, **params))(*avals), inputs)
        if name == "jit":
            return self.inline(params["jaxpr"], inputs)
        if name == "convert_element_type":
            kinds = avals[0].dtype.kind + np.dtype(params["new_dtype"]).kind
            assert kinds not in ("fb", "ib")  # all are kept as doubles, and indices are whole
            return inputs
        if name in _RENAMINGS or (name == "broadcast_in_dim" and inputs[0].size == outputs[0].size):
            return inputs
        if name not in _NEVER_SHARED:
            settings = params.get("routine") or repr((params, avals))
            earlier = self._known.setdefault((name, *inputs, settings), outputs)
            if earlier is not outputs:
                return earlier
        self.statements.append(Statement(name, inputs, outputs, params, [a.shape for a in avals]))
        return outputs
