"""Recognise fill values, such as -9999, which instruments write for 'no measurement'."""

from collections.abc import Iterable

import numpy as np


def _repeated_digits(digit: str, lengths: Iterable[int]) -> list[float]:
    """Return numbers such as 999, 999.9 and 999.99, with these lengths before the point."""
    return [
        float(f"{digit * length}.{digit * decimals}") for length in lengths for decimals in range(5)
    ]


_INTEGER_LIMITS = [32767.0, 32768.0, 2147483647.0, 2147483648.0]
_CERTAIN_FILLS = -np.array(
    _repeated_digits("9", range(3, 11))
    + _repeated_digits("8", range(4, 11))
    + _repeated_digits("7", range(4, 11))
    + _INTEGER_LIMITS
)
# These could be a pressure, a longitude or a density, so they count only far from the other values.
_POSSIBLE_FILLS = np.array(
    [-888.0, -777.0, 1e20]
    + [-value for value in _repeated_digits("9", [2])]
    + _repeated_digits("9", range(3, 8))
)
_OUTLIER_RATIO = 8.0
_HUGE = 0.99e30
_POWERS_OF_TEN = 10.0 ** np.arange(11)


def equals_any(values: np.ndarray, fills: Iterable[float]) -> np.ndarray:
    """Return where values equal one of `fills`, even after storage in single precision."""
    exact = np.fromiter(fills, float)
    with np.errstate(over="ignore"):
        single = exact.astype(np.float32)
    # 999999.9999 rounds to a million, which is an ordinary value.
    is_distinctive = (single != 0) & ~np.isin(np.abs(single), _POWERS_OF_TEN)
    is_equal = np.isin(values, exact) | np.isin(values, single[is_distinctive])
    # NetCDF's 9.969209968386869e36 is quoted to any number of digits.
    for fill in exact[np.abs(exact) >= _HUGE]:
        is_equal |= np.abs(values / fill - 1) < 1e-3
    return is_equal


def is_certain_fill(values: np.ndarray) -> np.ndarray:
    """Return where values are fill values, whatever the rest of the column holds."""
    return equals_any(values, _CERTAIN_FILLS) | (np.abs(values) >= _HUGE)


def is_likely_fill(values: np.ndarray) -> np.ndarray:
    """Return where values are certain fill values, or possible ones that are also outliers."""
    is_certain = is_certain_fill(values)
    is_possible = equals_any(values, _POSSIBLE_FILLS)
    ordinary = values[~(is_certain | is_possible | np.isnan(values))]
    if not ordinary.size:
        return is_certain
    is_far = np.abs(values) > _OUTLIER_RATIO * np.abs(ordinary).max()
    has_odd_sign = (values < 0) & (ordinary.min() >= 0)
    return is_certain | (is_possible & (is_far | has_odd_sign))
