"""Read one number as tables spell it: with a decimal point or comma, and perhaps in groups."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from kinetica.io.tables.cells import Cell, plain_cell

OTHER_MARK = {".": ",", ",": "."}

_EXPONENT = r"(?:[eEdD][+-]?\d++| ?[*x] ?10(?:\^|\*\*)[+-]?\d++)"
_NUMERAL = re.compile(
    rf"(?P<digits>[+-]?(?:\d(?:[\d.,]|[ '](?=\d{{3}}\b))*+|[.,]\d++))(?P<exponent>{_EXPONENT})?",
    re.ASCII,
)
# The digits that are legal with each decimal mark. Group 1 is the thousands separator, if any.
_DIGITS_BY_MARK = {
    mark: re.compile(
        rf"[+-]?(?:\d*+|[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*+)(?:[{mark}]\d*+)?"
    )
    for mark, other in OTHER_MARK.items()
}


def parse_numeral(text: str) -> dict[str, float]:
    """Return the value of plain text for each decimal mark with which it is a number.

    '1,5' gives {',': 1.5}, '1,500' gives {'.': 1500, ',': 1.5}, and a word gives {}.
    """
    numeral = _NUMERAL.fullmatch(text)
    if numeral is None:
        return {}
    digits, exponent = numeral["digits"], numeral["exponent"]
    power = "e" + re.split(r"[eEdD^]|\*\*", exponent)[-1] if exponent else ""
    values = {}
    for mark, pattern in _DIGITS_BY_MARK.items():
        match = pattern.fullmatch(digits)
        if match is None:
            continue
        separator = match[1]
        if separator and power:  # a mantissa has no thousands
            continue
        ungrouped = digits.replace(separator, "") if separator else digits
        values[mark] = float(ungrouped.replace(",", ".") + power)
    return values


@dataclass(frozen=True)
class MarkEvidence:
    """The marks that some cells prove to be decimal marks, or to be thousands separators."""

    decimal: frozenset[str]
    thousands: frozenset[str]

    @classmethod
    def from_cells(cls, cells: Iterable[Cell]) -> "MarkEvidence":
        """Gather the evidence of those cells that can be read in only one way."""
        decimal: set[str] = set()
        thousands: set[str] = set()
        for cell in cells:
            if not isinstance(cell, str) or not ("," in cell or "." in cell):
                continue
            values = parse_numeral(plain_cell(cell))
            if len(values) == 1:
                (mark,) = values
                if mark in cell:
                    decimal.add(mark)
                if OTHER_MARK[mark] in cell:
                    thousands.add(OTHER_MARK[mark])
        return cls(frozenset(decimal), frozenset(thousands))

    def decimal_mark_for(self, written: str) -> str | None:
        """Return the decimal mark of a number such as 1,234 that holds the mark `written`.

        The result is None if the evidence is absent or contradictory.
        """
        if (written in self.decimal) == (written in self.thousands):
            return None
        return written if written in self.decimal else OTHER_MARK[written]
