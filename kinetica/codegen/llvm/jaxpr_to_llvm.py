"""Translates a JAX function into native code, loops and kernel calls included.

The solvers are written once, in JAX. XLA would spend longer moving between their small
operations than the kernels spend working, so the few operations that they use are compiled
here instead. Each lane runs its own member of a batch, and masks make the loops independent.
"""

import math
from collections import Counter
from collections.abc import Callable, Sequence

from jax.extend.core import ClosedJaxpr

from kinetica.codegen.llvm.array_emitter import Deferred, Scalar, Stored, Value, Values
from kinetica.codegen.llvm.flatten_jaxpr import Block, SSAValue, Statement, flatten
from kinetica.codegen.llvm.ir_builder import FunctionBuilder, literal
from kinetica.codegen.llvm.relocatable import ConstantData
from kinetica.codegen.llvm.vector_math import ONE, ZERO

_SAME_ORDER = {
    **{"add": "add", "add_any": "add", "sub": "subtract", "mul": "multiply", "div": "divide"},
    **{"neg": "negate", "min": "minimum", "max": "maximum", "pow": "power"},
    **{"lt": "less", "le": "less_equal", "eq": "equal"},
    **{name: name for name in ("abs", "sqrt", "floor", "exp", "log")},
}
_FORMULAS: dict[str, Callable[..., str]] = {
    "ne": lambda m, a, b: m.truth_value(m.compare("une", a, b)),
    "gt": lambda m, a, b: m("less", b, a),
    "ge": lambda m, a, b: m("less_equal", b, a),
    "and": lambda m, a, b: m("where", a, b, ZERO),
    "or": lambda m, a, b: m("where", a, ONE, b),
    "not": lambda m, a: m("equal", a, ZERO),
    "is_finite": lambda m, a: m("less", m("abs", a), literal(math.inf)),
    "select_n": lambda m, which, a, b: m("where", which, b, a),
}
_REDUCTIONS = {
    "reduce_sum": ("add", 0.0),
    "reduce_or": ("maximum", 0.0),
    "reduce_and": ("minimum", 1.0),
    "reduce_max": ("maximum", -math.inf),
    "reduce_min": ("minimum", math.inf),
}


def emit_jaxpr(
    jaxpr: ClosedJaxpr, code: FunctionBuilder, inputs: Sequence[str], outputs: Sequence[str]
) -> None:
    block, values = flatten(jaxpr), Values(code)
    given = [Stored(name, v.size) for name, v in zip(inputs, block.inputs, strict=True)]
    results = _Translator(values, None, set()).run(block, given)
    for name, result in zip(outputs, results, strict=True):
        values.write(Stored(name, result.size), result)


class _Translator:
    """Translates one block. `owned` arrays have no other name, so can be updated in place."""

    def __init__(self, values: Values, mask: str | None, owned: set[Value]) -> None:
        self.values, self.code, self.mask, self.owned = values, values.code, mask, owned
        self._spent: set[Value] = set()  # what the current statement is the last to use

    def run(self, block: Block, inputs: Sequence[Value]) -> list[Value]:
        known: dict[SSAValue, Value] = dict(zip(block.inputs, inputs, strict=True))
        uses = Counter([*block.outputs, *(v for s in block.statements for v in s.inputs)])

        def read(variable: SSAValue) -> Value:
            constant = variable.constant
            return known[variable] if constant is None else self.values.constant(constant)

        for statement in block.statements:
            self.code.workspace.next_statement()
            args = [read(variable) for variable in statement.inputs]
            uses.subtract(statement.inputs)
            self._spent = {
                arg
                for variable, arg in zip(statement.inputs, args, strict=True)
                if not uses[variable] and statement.inputs.count(variable) == 1
            }
            for variable, result in zip(
                statement.outputs, self._translate(statement, args), strict=True
            ):
                if isinstance(result, Deferred) and uses[variable] > 1 and not result.is_uniform:
                    result = self.values.copied(result)
                known[variable] = result
        self.code.workspace.next_statement()
        return [read(variable) for variable in block.outputs]

    def _translate(self, statement: Statement, args: list[Value]) -> Sequence[Value]:
        name, size = statement.name, statement.outputs[0].size
        if name in _REDUCTIONS:
            assert size == 1
            return [self.values.reduce(*_REDUCTIONS[name], args[0])]
        if name in _SAME_ORDER or name in _FORMULAS or name == "integer_pow":
            self.owned -= set(args)
            return [self.values.elementwise(_formula(statement), args, size)]
        return getattr(self, f"_{name}")(statement, args)

    def _writable(self, value: Value) -> Stored:
        is_free = isinstance(value, Stored) and value in self.owned and value in self._spent
        result = value if is_free else self.values.copied(value)
        assert isinstance(result, Stored)
        self.owned.add(result)
        return result

    def _empty(self, statement: Statement, args: list[Value]) -> list[Value]:
        result = self.values.new(statement.outputs[0].size)
        self.owned.add(result)
        return [result]

    def _broadcast_in_dim(self, statement: Statement, args: list[Value]) -> list[Value]:
        assert args[0].size == 1
        return [Deferred(self.values.chunks(args[0]), statement.outputs[0].size, is_uniform=True)]

    def _slice(self, statement: Statement, args: list[Value]) -> list[Value]:
        self.owned.discard(args[0])
        start = statement.params["start_indices"][0] * math.prod(statement.shapes[0][1:])
        return [self.values.view(args[0], int(start), statement.outputs[0].size)]

    def _split(self, statement: Statement, args: list[Value]) -> list[Value]:
        self.owned.discard(args[0])
        whole, start, parts = self.values.stored(args[0]), 0, []
        for output in statement.outputs:
            parts.append(self.values.view(whole, start, output.size))
            start += output.size
        return parts

    def _concatenate(self, statement: Statement, args: list[Value]) -> list[Value]:
        result, start = self.values.new(statement.outputs[0].size), 0
        for arg in args:
            self.values.write(Stored(result.base, arg.size, start), arg)
            start += arg.size
        return [result]

    _stack = _concatenate

    def _pad(self, statement: Statement, args: list[Value]) -> list[Value]:
        ((before, after, _),) = statement.params["padding_config"]
        filler = self.values.chunks(args[1])
        return self._concatenate(
            statement, [Deferred(filler, before), args[0], Deferred(filler, after)]
        )

    def _move_row(self, array: Stored, row: Stored, index: Value, is_read: bool) -> None:
        """Copy between a row and its place in an array; each lane has its own place."""
        code, math_ = self.code, self.values.narrow
        indices, places = self.values.register(index), []
        for lane in range(code.lanes):
            value = code.op(f"extractelement {code.type} {indices}, i64 {lane}")
            whole = code.call_external("i64", "llvm.fptosi.sat.i64.f64", ("double", value))
            start = code.mul(code.clamp(whole, array.size // row.size - 1), row.size)
            place = code.at("double", self.values.pointer(array, start), lane)
            own = code.at("double", self.values.pointer(row), lane)
            if self.mask and not is_read:  # an idle lane copies its row onto itself
                is_active = code.op(f"extractelement {math_.mask} {self.mask}, i64 {lane}")
                place = code.op(f"select i1 {is_active}, ptr {place}, ptr {own}")
            places.append((own, place) if is_read else (place, own))
        if code.lanes == 1:
            code.copy(*places[0], row.size)
            return
        with code.loop(0, row.size * code.lanes, code.lanes) as i:
            for target, source in places:
                code.store("double", code.load("double", source, i), target, i)

    def _dynamic_slice(self, statement: Statement, args: list[Value]) -> list[Value]:
        assert statement.params["slice_sizes"] == (1, *statement.shapes[0][1:])
        row = self.values.new(statement.outputs[0].size)
        if row.size:
            self._move_row(self.values.stored(args[0]), row, args[1], is_read=True)
        return [self.values.view(row, 0, row.size)]

    def _dynamic_update_slice(self, statement: Statement, args: list[Value]) -> list[Value]:
        assert statement.shapes[1] == (1, *statement.shapes[0][1:])
        array = self._writable(args[0])
        if array.size:
            self._move_row(array, self.values.stored(args[1]), args[2], is_read=False)
        return [array]

    def _kinetica_routine(self, statement: Statement, args: list[Value]) -> Sequence[Value]:
        assert all(len(shape) == 1 for shape in statement.shapes), "vmap belongs outside"
        inputs = [self.values.stored(arg) for arg in args]
        outputs = [self.values.new(output.size) for output in statement.outputs]
        pointers = [[self.values.pointer(x) for x in side] for side in (inputs, outputs)]
        statement.params["routine"].emit(self.code, *pointers)
        return outputs

    def _while(self, statement: Statement, args: list[Value]) -> Sequence[Value]:
        code, values, params = self.code, self.values, statement.params
        tested, fixed = params["cond_nconsts"], params["cond_nconsts"] + params["body_nconsts"]
        constants = [
            values.stored(arg) if isinstance(arg, Deferred) else arg for arg in args[:fixed]
        ]
        carried = [
            Stored(code.alloca(code.type, values.register(arg)), 1)
            if arg.size == 1
            else self._writable(arg)
            for arg in args[fixed:]
        ]
        with code.workspace.loop_body(), code.endless_loop() as after:
            state = [Scalar(values.register(x)) if x.size == 1 else x for x in carried]
            test = _Translator(values, self.mask, set())
            (goes_on,) = test.run(flatten(params["cond_jaxpr"]), [*constants[:tested], *state])
            mask = values.narrow.is_true(values.register(goes_on))
            mask = code.op(f"and {values.narrow.mask} {mask}, {self.mask}") if self.mask else mask
            code.break_unless(values.narrow.any(mask), after)
            active = mask if code.lanes > 1 else None
            body = _Translator(values, active, set(carried))
            results = body.run(flatten(params["body_jaxpr"]), [*constants[tested:], *state])
            # A result may read what is carried, so all are complete before any is replaced.
            bases = {x.base for x in carried}
            changes = [
                (old, values.copied(new) if _may_read(new, bases) else new)
                for old, new in zip(carried, results, strict=True)
                if new is not old
            ]
            for old, new in changes:
                values.write(old, new, active)
        return [Scalar(values.register(x)) if x.size == 1 else x for x in carried]


def _may_read(value: Value, bases: set[str | ConstantData]) -> bool:
    return isinstance(value, Deferred) or (isinstance(value, Stored) and value.base in bases)


def _formula(statement: Statement) -> Callable[..., str]:
    if statement.name in _SAME_ORDER:
        return lambda m, *args: m(_SAME_ORDER[statement.name], *args)
    if statement.name in _FORMULAS:
        return _FORMULAS[statement.name]
    exponent = statement.params["y"]

    def power(m: Callable[..., str], base: str) -> str:
        result = ONE
        for _ in range(abs(exponent)):
            result = m("multiply", result, base)
        return m("divide", ONE, result) if exponent < 0 else result

    return power
