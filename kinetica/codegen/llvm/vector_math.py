"""The operations of an expression graph as LLVM instructions on vectors of doubles."""

from collections.abc import Callable, Sequence

from kinetica.codegen.llvm.ir_builder import FunctionBuilder, Integer, literal, vector

_INSTRUCTIONS = {"add": "fadd", "subtract": "fsub", "multiply": "fmul", "divide": "fdiv"}
_INTRINSICS = {
    "abs": "fabs",
    **{name: name for name in ("sqrt", "floor", "trunc", "minimum", "maximum", "fmuladd")},
}
_COMPARISONS = {"less": "olt", "less_equal": "ole", "equal": "oeq", "not_equal": "une"}
ZERO, ONE = literal(0.0), literal(1.0)


class Arithmetic:
    def __init__(self, code: FunctionBuilder, width: int) -> None:
        self.code, self.width = code, width
        self.type, self.mask = vector(width), vector(width, "i1")

    def __call__(self, op: str, *args: str) -> str:
        if op in _INSTRUCTIONS:
            return self.code.op(f"{_INSTRUCTIONS[op]} {self.type} {args[0]}, {args[1]}")
        if op in _INTRINSICS:
            name = f"llvm.{_INTRINSICS[op]}.v{self.width}f64"
            return self.code.external(self.type, name, *((self.type, arg) for arg in args))
        if op in _COMPARISONS:
            return self.select(self.compare(_COMPARISONS[op], *args), ONE, ZERO)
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
        name = "pow" if op == "power" else op
        return self.by_lane(
            lambda *xs: self.code.external("double", name, *(("double", x) for x in xs)), args
        )

    def compare(self, predicate: str, a: str, b: str) -> str:
        return self.code.op(f"fcmp {predicate} {self.type} {a}, {b}")

    def is_true(self, value: str) -> str:
        return self.compare("une", value, ZERO)

    def select(self, mask: str, a: str, b: str) -> str:
        return self.code.op(f"select {self.mask} {mask}, {self.type} {a}, {self.type} {b}")

    def by_lane(self, function: Callable[..., str], args: Sequence[str]) -> str:
        """A scalar function in each lane; only once if all agree, as members' clocks often do."""
        code = self.code

        def in_lane(lane: Integer) -> list[str]:
            return [code.op(f"extractelement {self.type} {arg}, i64 {lane}") for arg in args]

        firsts = in_lane(0)
        value = code.splat(function(*firsts), self.width)
        if self.width == 1:
            return value
        result, differ = code.variable(self.type, value), "zeroinitializer"
        for arg, first in zip(args, firsts, strict=True):
            other = self.compare("une", arg, code.splat(first, self.width))
            differ = code.op(f"or {self.mask} {differ}, {other}")
        with code.when(self.any(differ)), code.loop(1, self.width) as lane:
            code.store("double", function(*in_lane(lane)), result, lane)
        return code.load(self.type, result)

    def any(self, mask: str) -> str:
        return self.code.external("i1", f"llvm.vector.reduce.or.v{self.width}i1", (self.mask, mask))

    def to_index(self, value: str, size: Integer) -> str:
        """A double as an index below `size`; NaN becomes 0."""
        code = self.code
        index = code.external("i64", "llvm.fptosi.sat.i64.f64", ("double", value))
        index = code.external("i64", "llvm.smin.i64", ("i64", index), ("i64", code.add(size, -1)))
        return code.external("i64", "llvm.smax.i64", ("i64", index), ("i64", 0))

    def with_table(self, op: str, arg: str, table: str, size: Integer) -> str:
        code = self.code

        def lookup(index: str) -> str:
            return code.load("double", table, self.to_index(index, size))

        def search(x: str) -> str:
            low, high = code.variable("i64", 0), code.variable("i64", size)
            with code.repeat() as after:
                a, b = code.load("i64", low), code.load("i64", high)
                code.leave_unless(code.op(f"icmp slt i64 {a}, {b}"), after)
                middle = code.op(f"lshr i64 {code.add(a, b)}, 1")
                below = code.op(f"fcmp olt double {x}, {code.load('double', table, middle)}")
                beyond = code.add(middle, 1)
                code.store("i64", code.op(f"select i1 {below}, i64 {a}, i64 {beyond}"), low)
                code.store("i64", code.op(f"select i1 {below}, i64 {middle}, i64 {b}"), high)
            return code.op(f"sitofp i64 {code.load('i64', low)} to double")

        return self.by_lane(lookup if op == "lookup" else search, [arg])
