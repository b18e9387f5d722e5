"""exp and log as inline vector code, which handles all lanes in the time of one library call.

Both reduce the argument, and sum a series to well below the rounding of a double:

    exp x = 2^n exp r,          n = round(x / ln 2),    r = x - n ln 2,    |r| <= 0.35
    log x = n ln 2 + log m,     x = 2^n m,              1/sqrt(2) <= m < sqrt(2)
    log m = 2 artanh s = f - s (f - R),    f = m - 1,    s = f / (2 + f)
    R = 2 s^2/3 + 2 s^4/5 + ...

ln 2 is split in two, so that n times the first part is exact. The error is within two units in the
last place. Zeros, subnormal numbers, infinities and NaN give what the C library does.

Reference: J.-M. Muller, Elementary Functions, 3rd edition, Birkhäuser (2016), chapter 11, on the
range reduction of Cody and Waite.
"""

import math
from collections.abc import Sequence

import numpy as np

from kinetica.codegen.llvm.ir_builder import literal, vector
from kinetica.codegen.llvm.vector_math import ONE, ZERO, VectorMath

_LN2_HIGH, _LN2_LOW = 0.693145751953125, 1.4286068203094173e-06
_ROUNDER = 1.5 * 2.0**52  # Adding it rounds a number, and leaves that in the lowest bits.
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
_LEAST_ARGUMENT, _GREATEST_ARGUMENT = -750.0, 710.0  # exp is zero or infinite beyond these
_LEAST_NORMAL, _SUBNORMAL_SHIFT = 2.0**-1022, 54
_EXP_SERIES = [1 / math.factorial(k) for k in range(14)]
_LOG_SERIES = [2 / (2 * k + 1) for k in range(1, 12)]


class CellMath(VectorMath):
    """Arithmetic for lanes that hold cells, whose values seldom agree."""

    def __call__(self, op: str, *args: str) -> str:
        if op in ("exp", "log"):
            return self._exp(*args) if op == "exp" else self._log(*args)
        return super().__call__(op, *args)

    def _exp(self, x: str) -> str:
        for predicate, limit in (("olt", _LEAST_ARGUMENT), ("ogt", _GREATEST_ARGUMENT)):
            x = self.select(self.compare(predicate, x, literal(limit)), literal(limit), x)
        n = self._rounded(self("multiply", x, literal(1 / math.log(2))))
        r = self("fmuladd", n, literal(-_LN2_LOW), self("fmuladd", n, literal(-_LN2_HIGH), x))
        result = self._polynomial(_EXP_SERIES, r)
        half = self._rounded(self("multiply", n, literal(0.5)))  # 2^n itself may be out of range.
        for exponent in (half, self("subtract", n, half)):
            biased = self.to_bits(self("add", exponent, literal(_ROUNDER + _EXPONENT_BIAS)))
            power = self._from_bits(self._integer("shl", biased, _MANTISSA_BITS))
            result = self("multiply", result, power)
        return result

    def _log(self, x: str) -> str:
        is_tiny = self.compare("olt", x, literal(_LEAST_NORMAL))
        normal = self.select(is_tiny, self("multiply", x, literal(2.0**_SUBNORMAL_SHIFT)), x)
        bits, least = self.to_bits(normal), int(np.float64(math.sqrt(0.5)).view(np.int64))
        exponent = self._integer("ashr", self._integer("sub", bits, least), _MANTISSA_BITS)
        m = self._integer("sub", bits, self._integer("shl", exponent, _MANTISSA_BITS))
        short = vector(self.width, "i32")
        narrowed = self.code.op(f"trunc {self.integer_type} {exponent} to {short}")
        n = self.code.op(f"sitofp {short} {narrowed} to {self.type}")
        n = self("subtract", n, self.select(is_tiny, literal(_SUBNORMAL_SHIFT), ZERO))

        f = self("subtract", self._from_bits(m), ONE)
        s = self("divide", f, self("add", f, literal(2.0)))
        square = self("multiply", s, s)
        rest = self("subtract", self("multiply", square, self._polynomial(_LOG_SERIES, square)), f)
        small = self("fmuladd", s, rest, self("multiply", n, literal(_LN2_LOW)))
        result = self("fmuladd", n, literal(_LN2_HIGH), self("add", f, small))

        result = self.select(self.compare("oeq", x, literal(math.inf)), x, result)
        otherwise = self.select(self.compare("oeq", x, ZERO), literal(-math.inf), literal(math.nan))
        return self.select(self.compare("ogt", x, ZERO), result, otherwise)

    def _rounded(self, x: str) -> str:
        return self("subtract", self("add", x, literal(_ROUNDER)), literal(_ROUNDER))

    def _polynomial(self, coefficients: Sequence[float], x: str) -> str:
        result = literal(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            result = self("fmuladd", result, x, literal(coefficient))
        return result

    def _integer(self, instruction: str, a: str, b: str | int) -> str:
        b = f"splat (i64 {b})" if isinstance(b, int) else b
        return self.code.op(f"{instruction} {self.integer_type} {a}, {b}")

    def _from_bits(self, bits: str) -> str:
        return self.code.op(f"bitcast {self.integer_type} {bits} to {self.type}")
