"""Translates a flattened jaxpr into LLVM IR, loops and calls to routines included.

The solvers are written once, in JAX. XLA would spend longer moving between their small
operations than the kernels spend working, so the few operations that they use are compiled
here instead. jaxpr_support.py lists them, and `flatten` has refused all others.

Each lane runs its own member of a batch. A while loop goes on until every lane has finished, and
a mask keeps the state of those that finished earlier.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from kinetica.codegen.llvm.array_emitter import (
    ArrayEmitter,
    DeferredArray,
    EmittedArray,
    RegisterValue,
    StoredArray,
)
from kinetica.codegen.llvm.flatten_jaxpr import FlatEquation, FlatJaxpr, SSAValue
from kinetica.codegen.llvm.ir_builder import FunctionBuilder, literal
from kinetica.codegen.llvm.vector_math import ONE, ZERO, VectorMath

Arrays = Sequence[EmittedArray]

# Primitives that are operations of VectorMath.
_OPERATIONS = {
    "add": "add",
    "add_any": "add",
    "sub": "subtract",
    "mul": "multiply",
    "div": "divide",
    "neg": "negate",
    "min": "minimum",
    "max": "maximum",
    "pow": "power",
    "lt": "less",
    "le": "less_equal",
    "eq": "equal",
    **{name: name for name in ("abs", "sqrt", "floor", "exp", "log")},
}
_FORMULAS: dict[str, Callable[..., str]] = {
    "gt": lambda m, a, b: m("less", b, a),
    "ge": lambda m, a, b: m("less_equal", b, a),
    "ne": lambda m, a, b: m.truth_value(m.compare("une", a, b)),
    "and": lambda m, a, b: m("where", a, b, ZERO),
    "or": lambda m, a, b: m("where", a, ONE, b),
    "not": lambda m, a: m("equal", a, ZERO),
    "is_finite": lambda m, a: m("less", m("abs", a), literal(math.inf)),
    "select_n": lambda m, which, a, b: m("where", which, b, a),
}
# By the kind of the new dtype. Adding zero removes the sign that a double gives to an integer -0.
_CONVERSIONS: dict[str, Callable[..., str]] = {
    "b": lambda m, a: m.truth_value(m.is_true(a)),
    "i": lambda m, a: m.truncate(a),
    "f": lambda m, a: m("add", a, ZERO),
}
# The operation, and its identity element.
_REDUCTIONS = {
    "reduce_sum": ("add", 0.0),
    "reduce_or": ("maximum", 0.0),
    "reduce_and": ("minimum", 1.0),
    "reduce_max": ("maximum", -math.inf),
    "reduce_min": ("minimum", math.inf),
}


def emit_jaxpr(jaxpr: FlatJaxpr, code: FunctionBuilder, inputs: Sequence[str]) -> list[str]:
    """Emit code that computes the function from these buffers; return pointers to its results."""
    arrays = ArrayEmitter(code)
    given = [StoredArray(name, v.size) for name, v in zip(inputs, jaxpr.inputs, strict=True)]
    results = _JaxprTranslator(arrays, mask=None, owned=set()).run(jaxpr, given)
    return [arrays.pointer(arrays.stored(result)) for result in results]


class _JaxprTranslator:
    """Translates one function, or a loop's condition or body, for the lanes of a mask.

    An array is `owned` if no view or deferred formula refers to it. The last equation that uses
    an owned array may update it in place.
    """

    def __init__(self, arrays: ArrayEmitter, mask: str | None, owned: set[EmittedArray]) -> None:
        self._arrays, self._code, self._mask, self._owned = arrays, arrays.code, mask, owned
        self._last_used: set[EmittedArray] = set()  # by the current equation

    def run(self, jaxpr: FlatJaxpr, inputs: Arrays) -> list[EmittedArray]:
        """Emit all the equations, and return the results."""
        known: dict[SSAValue, EmittedArray] = dict(zip(jaxpr.inputs, inputs, strict=True))
        uses_left = Counter(jaxpr.outputs)
        for equation in jaxpr.equations:
            uses_left.update(equation.inputs)

        def read(value: SSAValue) -> EmittedArray:
            return known[value] if value.constant is None else self._arrays.constant(value.constant)

        for equation in jaxpr.equations:
            self._code.workspace.next_statement()
            args = [read(value) for value in equation.inputs]
            uses_left.subtract(equation.inputs)
            self._last_used = {
                arg
                for value, arg in zip(equation.inputs, args, strict=True)
                if not uses_left[value] and equation.inputs.count(value) == 1
            }
            results = self._translate(equation, args)
            for value, result in zip(equation.outputs, results, strict=True):
                is_formula = isinstance(result, DeferredArray) and not result.is_uniform
                is_shared = uses_left[value] > 1
                known[value] = self._arrays.copy(result) if is_formula and is_shared else result
        self._code.workspace.next_statement()
        return [read(value) for value in jaxpr.outputs]

    def _translate(self, equation: FlatEquation, args: Arrays) -> Arrays:
        arrays, size = self._arrays, equation.outputs[0].size
        match equation.primitive:
            case "empty":
                result = arrays.empty(size)
                self._owned.add(result)
                return [result]
            case "broadcast_in_dim":
                return [arrays.full(size, args[0])]
            case "slice":
                return self._views(args[0], _slice_start(equation), equation.outputs)
            case "split" | "unstack":
                return self._views(args[0], 0, equation.outputs)
            case "concatenate" | "stack":
                return [arrays.concatenate(args)]
            case "pad":
                ((before, after, _),) = equation.signature.params["padding_config"]
                head, tail = arrays.full(int(before), args[1]), arrays.full(int(after), args[1])
                return [arrays.concatenate([head, args[0], tail])]
            case "dynamic_slice":
                return [arrays.read_row(arrays.stored(args[0]), args[1], size)]
            case "dynamic_update_slice":
                result = self._writable(args[0])
                arrays.write_row(result, args[2], arrays.stored(args[1]), self._mask)
                return [result]
            case "kinetica_routine":
                return self._call_routine(equation, args)
            case "while":
                return self._while_loop(equation, args)
            case name if name in _REDUCTIONS:
                return [arrays.reduce(*_REDUCTIONS[name], args[0])]
            case _:
                self._owned.difference_update(args)
                return [arrays.elementwise(_elementwise_formula(equation), args, size)]

    def _writable(self, value: EmittedArray) -> StoredArray:
        """Return the array itself if nothing else will read it, and otherwise a copy."""
        if isinstance(value, StoredArray) and value in self._owned and value in self._last_used:
            return value
        result = self._arrays.copy(value)
        self._owned.add(result)
        return result

    def _views(self, array: EmittedArray, start: int, parts: Sequence[SSAValue]) -> Arrays:
        self._owned.discard(array)
        whole, views = self._arrays.stored(array), []
        for part in parts:
            views.append(self._arrays.view(whole, start, part.size))
            start += part.size
        return views

    def _call_routine(self, equation: FlatEquation, args: Arrays) -> Arrays:
        arrays = self._arrays
        inputs = [arrays.stored(arg) for arg in args]
        outputs = [arrays.empty(output.size) for output in equation.outputs]
        sources = [arrays.pointer(array) for array in inputs]
        targets = [arrays.pointer(array) for array in outputs]
        equation.signature.params["routine"].emit(self._code, sources, targets)
        return outputs

    def _while_loop(self, equation: FlatEquation, args: Arrays) -> Arrays:
        code, arrays, params = self._code, self._arrays, equation.signature.params
        condition, body = equation.blocks
        # The operands are the condition's constants, the body's constants, and the carried state.
        body_start = params["cond_nconsts"]
        carry_start = body_start + params["body_nconsts"]
        constants = [
            arrays.stored(arg) if isinstance(arg, DeferredArray) else arg
            for arg in args[:carry_start]
        ]
        carry = [self._loop_variable(arg) for arg in args[carry_start:]]
        with code.workspace.loop_body(), code.endless_loop() as after:
            state = self._read_carry(carry)
            mask = self._running_lanes(condition, [*constants[:body_start], *state])
            code.break_unless(arrays.narrow.any(mask), after)
            active = mask if code.lanes > 1 else None
            translator = _JaxprTranslator(arrays, active, owned=set(carry))
            results = translator.run(body, [*constants[body_start:], *state])
            self._write_carry(carry, results, active)
        return self._read_carry(carry)

    def _loop_variable(self, initial: EmittedArray) -> StoredArray:
        if initial.size != 1:
            return self._writable(initial)
        # LLVM turns a variable on the stack into a register.
        return StoredArray(self._code.alloca(self._code.type, self._arrays.register(initial)), 1)

    def _running_lanes(self, condition: FlatJaxpr, args: Arrays) -> str:
        arrays = self._arrays
        (holds,) = _JaxprTranslator(arrays, self._mask, owned=set()).run(condition, args)
        mask = arrays.narrow.is_true(arrays.register(holds))
        if self._mask:
            return self._code.op(f"and {arrays.narrow.mask} {mask}, {self._mask}")
        return mask

    def _read_carry(self, carry: Sequence[StoredArray]) -> Arrays:
        return [RegisterValue(self._arrays.register(x)) if x.size == 1 else x for x in carry]

    def _write_carry(self, carry: Sequence[StoredArray], results: Arrays, mask: str | None) -> None:
        """Replace the state. A result may read the old state, so all are completed first."""
        buffers = {array.base for array in carry}
        changes = []
        for old, new in zip(carry, results, strict=True):
            if new is old:
                continue
            is_in_carry = isinstance(new, StoredArray) and new.base in buffers
            may_read_carry = is_in_carry or isinstance(new, DeferredArray)
            changes.append((old, self._arrays.copy(new) if may_read_carry else new))
        for old, new in changes:
            self._arrays.write(old, new, mask)


def _slice_start(equation: FlatEquation) -> int:
    """Return the position of a slice's first element in the flat array."""
    signature, start = equation.signature, 0
    for index, length in zip(signature.params["start_indices"], signature.operands[0], strict=True):
        start = start * length + int(index)
    return start


def _elementwise_formula(equation: FlatEquation) -> Callable[..., str]:
    name, params = equation.primitive, equation.signature.params
    if name == "integer_pow":
        return partial(_integer_power, params["y"])
    if name == "convert_element_type":
        return _CONVERSIONS[np.dtype(params["new_dtype"]).kind]
    if name in _OPERATIONS:
        return lambda m, *args: m(_OPERATIONS[name], *args)
    return _FORMULAS[name]


def _integer_power(exponent: int, m: VectorMath, base: str) -> str:
    result = ONE
    for _ in range(abs(exponent)):
        result = m("multiply", result, base)
    return m("divide", ONE, result) if exponent < 0 else result
