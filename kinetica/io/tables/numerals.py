"""Numbers as they are spelled in tables, and the values that stand for no number."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from kinetica.io.text import plain_characters

GAPS = frozenset(["", "-", "--", "na", "n/a", "n.a.", "#n/a", "nan", "-nan", "nat", "null", "none"])

_EXPONENT = r"(?:[eEdD][+-]?\d++| ?[*x] ?10(?:\^|\*\*)[+-]?\d++)"
_NUMERAL = re.compile(
    rf"(?P<digits>[+-]?(?:\d(?:[\d.,]|[ '](?=\d{{3}}\b))*+|[.,]\d++))(?P<exponent>{_EXPONENT})?",
    re.ASCII,
)
_SUPERSCRIPT = re.compile("(?<=10)(?=[⁻⁺⁰¹²³⁴-⁹])")
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:\d*+|[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*+)(?:[{mark}]\d*+)?"
    )
    for mark, other in (".,", ",.")
}


def plain_cell(text: str) -> str:
    """A cell with typeset signs, spaces, superscripts and full-width digits made plain."""
    if not text.isascii():
        text = plain_characters(unicodedata.normalize("NFKC", _SUPERSCRIPT.sub("^", text)))
    return text.strip()


def readings(text: str) -> dict[str, float]:
    """The value of a plain cell under each decimal mark with which it is a number."""
    match = _NUMERAL.fullmatch(text)
    if match is None:
        return {}
    digits, exponent = match["digits"], match["exponent"]
    power = "e" + re.split(r"[eEdD^]|\*\*", exponent)[-1] if exponent else ""
    found = {}
    for mark, spelling in _SPELLINGS.items():
        if (spelled := spelling.fullmatch(digits)) and not (spelled[1] and power):
            ungrouped = digits.replace(spelled[1], "") if spelled[1] else digits
            found[mark] = float(ungrouped.replace(",", ".") + power)
    return found


@dataclass(frozen=True)
class Marks:
    """The marks that some cells prove to be decimal marks, and to separate thousands."""

    decimal: frozenset[str]
    thousands: frozenset[str]

    @classmethod
    def shown_by(cls, cells: Iterable[str]) -> "Marks":
        decimal: set[str] = set()
        thousands: set[str] = set()
        for cell in cells:
            if ("," in cell or "." in cell) and len(found := readings(plain_cell(cell))) == 1:
                for mark in ".,":
                    if mark in cell:
                        (decimal if mark in found else thousands).add(mark)
        return cls(frozenset(decimal), frozenset(thousands))

    def decimal_mark_for(self, mark: str) -> str | None:
        """The decimal mark with which to read 1,234 or 1.234, if these cells settle it."""
        if (mark in self.decimal) == (mark in self.thousands):
            return None
        return mark if mark in self.decimal else ".,".replace(mark, "")


def _repeated(digit: str, whole_digits: Iterable[int]) -> list[float]:
    return [float(f"{digit * n}.{digit * m}") for n in whole_digits for m in range(5)]


_ALWAYS_FILL = -np.array(
    _repeated("9", range(3, 11))
    + _repeated("8", range(4, 11))
    + _repeated("7", range(4, 11))
    + [32767.0, 32768.0, 2147483647.0, 2147483648.0]
)
# These could be a pressure, a longitude or a density, so they count only far from the other values.
_FILL_IF_ALONE = np.array(
    [-888.0, -777.0, 1e20, *(-value for value in _repeated("9", [2])), *_repeated("9", range(3, 8))]
)
_POWERS_OF_TEN = 10.0 ** np.arange(11)
_HUGE = 0.99e30
_FAR = 8.0


def is_among(values: np.ndarray, flags: Iterable[float]) -> np.ndarray:
    """Where values equal a flag, also after storage in single precision."""
    wanted = np.fromiter(flags, float)
    with np.errstate(over="ignore"):
        single = wanted.astype(np.float32)
    # 999999.9999 rounds to a million, which is an ordinary value.
    is_telling = (single != 0) & ~np.isin(np.abs(single), _POWERS_OF_TEN)
    found = np.isin(values, wanted) | np.isin(values, single[is_telling])
    # NetCDF's 9.969209968386869e36 is quoted to any number of digits.
    for flag in wanted[np.abs(wanted) >= _HUGE]:
        found |= np.abs(values / flag - 1) < 1e-3
    return found


def is_surely_fill(values: np.ndarray) -> np.ndarray:
    return is_among(values, _ALWAYS_FILL) | (np.abs(values) >= _HUGE)


def looks_like_fill(values: np.ndarray) -> np.ndarray:
    """Where values are ones that instruments and archives write for 'no measurement'."""
    sure, doubtful = is_surely_fill(values), is_among(values, _FILL_IF_ALONE)
    others = values[~(sure | doubtful | np.isnan(values))]
    if not others.size:
        return sure
    far = np.abs(values) > _FAR * np.abs(others).max()
    return sure | (doubtful & (far | ((values < 0) & (others.min() >= 0))))
