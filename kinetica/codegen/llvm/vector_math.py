"""The operations of an expression graph as LLVM instructions on vectors of doubles.

Each lane is computed on its own, in IEEE 754 double precision, with no fast-math flags. Truth is
1.0 and falsehood 0.0. The operations that are not simply their namesakes are

    fmuladd(a, b, c) = a b + c, rounded once or twice as the processor finds quicker
    minimum, maximum = NaN if either operand is NaN
    where(c, a, b)   = a if c ≠ 0, else b
    safe_mul(a, b)   = 0 if a = 0 or b = 0, else a b
    safe_pow(x, p)   = 0 if x ≤ 0 and p is not whole, else x^p
    lookup(x)        = table[min(max(trunc(x), 0), n - 1)], and table[0] if x is NaN
    search(x)        = the number of entries ≤ x in a sorted table, by bisection

Powers and transcendental functions call the C library, one lane at a time. The definitions
that the array back end uses, and that these must match, are in symbolic/operations.py.

Reference: LLVM Language Reference Manual, for each instruction and `llvm.*` intrinsic.
"""

from collections.abc import Callable, Sequence

from kinetica.codegen.llvm.ir_builder import FunctionBuilder, IntegerOperand, literal, vector

_INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_INTRINSICS = {
    "abs": "fabs",
    **{name: name for name in ("sqrt", "floor", "minimum", "maximum", "fmuladd")},
}
_COMPARISONS = {"less": "olt", "less_equal": "ole", "equal": "oeq"}
ZERO, ONE = literal(0.0), literal(1.0)


class VectorMath:
    """Emits arithmetic on vectors of `width` doubles. A mask is a vector of as many bits."""

    def __init__(self, code: FunctionBuilder, width: int) -> None:
        self.code, self.width = code, width
        self.type, self.mask = vector(width), vector(width, "i1")
        self.integer_type = vector(width, "i64")

    def __call__(self, op: str, *args: str) -> str:
        """Apply the operation of this name."""
        if op in _INSTRUCTIONS:
            return self.code.op(f"{_INSTRUCTIONS[op]} {self.type} {args[0]}, {args[1]}")
        if op in _INTRINSICS:
            name = f"llvm.{_INTRINSICS[op]}.v{self.width}f64"
            return self.code.call_external(self.type, name, *((self.type, arg) for arg in args))
        if op in _COMPARISONS:
            return self.truth_value(self.compare(_COMPARISONS[op], *args))
        if op == "jump":
            return args[0]
        if op == "negate":
            return self.code.op(f"fneg {self.type} {args[0]}")
        if op == "where":
            return self.select(self.is_true(args[0]), args[1], args[2])
        if op == "safe_mul":
            zeros = [self.compare("oeq", arg, ZERO) for arg in args]
            either = self.code.op(f"or {self.mask} {zeros[0]}, {zeros[1]}")
            return self.select(either, ZERO, self("multiply", *args))
        if op == "safe_pow":
            is_low = self.compare("ole", args[0], ZERO)
            is_fraction = self.compare("une", self("floor", args[1]), args[1])
            both = self.code.op(f"and {self.mask} {is_low}, {is_fraction}")
            return self.select(both, ZERO, self("power", *args))
        return self._call_c_library("pow" if op == "power" else op, args)

    def compare(self, predicate: str, a: str, b: str) -> str:
        """Return the mask of the lanes in which one of LLVM's `fcmp` predicates holds."""
        return self.code.op(f"fcmp {predicate} {self.type} {a}, {b}")

    def is_true(self, value: str) -> str:
        """Return the mask of the lanes that are not zero."""
        return self.compare("une", value, ZERO)

    def truth_value(self, mask: str) -> str:
        """Return 1.0 in the lanes of the mask, and 0.0 in the others."""
        return self.select(mask, ONE, ZERO)

    def select(self, mask: str, a: str, b: str) -> str:
        """Return `a` in the lanes of the mask, and `b` in the others."""
        return self.code.op(f"select {self.mask} {mask}, {self.type} {a}, {self.type} {b}")

    def any(self, mask: str) -> str:
        """Return whether the mask has any lane."""
        name = f"llvm.vector.reduce.or.v{self.width}i1"
        return self.code.call_external("i1", name, (self.mask, mask))

    def truncate(self, value: str) -> str:
        """Return the doubles after conversion to int64, which saturates and turns NaN into 0."""
        name = f"llvm.fptosi.sat.v{self.width}i64.v{self.width}f64"
        integers = self.code.call_external(self.integer_type, name, (self.type, value))
        return self.code.op(f"sitofp {self.integer_type} {integers} to {self.type}")

    def to_bits(self, value: str) -> str:
        """Reinterpret doubles as 64-bit integers."""
        return self.code.op(f"bitcast {self.type} {value} to {self.integer_type}")

    def with_table(self, op: str, arg: str, table: str) -> str:
        """Apply `lookup` or `search` to a table, whose doubles follow their number."""
        code, function = self.code, {"lookup": _lookup, "search": _search}[op]
        size, entries = code.load("i64", table), code.at("i64", table, 1)
        return self._by_lane(lambda x: function(code, x, entries, size), [arg])

    def _call_c_library(self, name: str, args: Sequence[str]) -> str:
        def call(*scalars: str) -> str:
            return self.code.call_external("double", name, *(("double", x) for x in scalars))

        return self._by_lane(call, args)

    def _by_lane(self, function: Callable[..., str], args: Sequence[str]) -> str:
        """Apply a scalar function to each lane, or only once if all lanes hold the same bits.

        They often do, because the members of a batch share their times and most parameters.
        """
        code = self.code

        def in_lane(lane: IntegerOperand) -> list[str]:
            return [code.op(f"extractelement {self.type} {arg}, i64 {lane}") for arg in args]

        firsts = in_lane(0)
        value = code.splat(function(*firsts), self.width)
        if self.width == 1:
            return value
        result, differ = code.alloca(self.type, value), "zeroinitializer"
        for arg, first in zip(args, firsts, strict=True):
            bits, first_bits = self.to_bits(arg), self.to_bits(code.splat(first, self.width))
            other = code.op(f"icmp ne {self.integer_type} {bits}, {first_bits}")
            differ = code.op(f"or {self.mask} {differ}, {other}")
        with code.if_then(self.any(differ)), code.loop(1, self.width) as lane:
            code.store("double", function(*in_lane(lane)), result, lane)
        return code.load(self.type, result)


def _lookup(code: FunctionBuilder, x: str, table: str, size: IntegerOperand) -> str:
    index = code.to_integer(x)
    return code.load("double", table, code.clamp(index, code.add(size, -1)))


def _search(code: FunctionBuilder, x: str, table: str, size: IntegerOperand) -> str:
    low, high = code.alloca("i64", 0), code.alloca("i64", size)
    with code.endless_loop() as after:
        a, b = code.load("i64", low), code.load("i64", high)
        code.break_unless(code.op(f"icmp slt i64 {a}, {b}"), after)
        middle = code.op(f"lshr i64 {code.add(a, b)}, 1")
        below = code.op(f"fcmp olt double {x}, {code.load('double', table, middle)}")
        beyond = code.add(middle, 1)
        code.store("i64", code.op(f"select i1 {below}, i64 {a}, i64 {beyond}"), low)
        code.store("i64", code.op(f"select i1 {below}, i64 {middle}, i64 {b}"), high)
    return code.op(f"sitofp i64 {code.load('i64', low)} to double")
