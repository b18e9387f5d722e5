"""What EBAS adds to NASA Ames: flags on the values, and the standard state of volumes.

A column `numflag` holds flags of three digits after the decimal point, so 0.456640 is 456 and 640.
It applies to the variables between it and the previous column of flags. EBAS classes each flag as
valid, invalid, missing or hidden (https://projects.nilu.no/ccc/flags/flags.html).
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.numerals import parse_numeral
from kinetica.io.tables.standard_state import has_volume, stated_states

# Any other flag makes a gap, so that one which EBAS adds later cannot let a bad value through.
_VALID_FLAGS = frozenset(
    re.findall(
        r"\d+",
        """000 100 101 102 103 110 111 120 147 185 186 187 188 189 190 191 210 211 220 247 248 249
        250 257 258 275 276 298 299 370 380 382 388 390 392 394 410 411 420 440 450 457 458 470 472
        475 476 498 499 521 531 532 555 556 557 558 559 630 632 640 644 645 647 648 649 650 651 652
        653 654 655 656 657 660 662 665 668 674 675 676 678 679 680 740 741 760 770 771 780 781 782
        797 798""",
    )
)
_MISSING_OR_HIDDEN_FLAGS = frozenset(["750", "783", "890", "899", "900", "980", "990", "999"])
_ACCEPTED = "100"  # The originator has checked the value, which overrides the invalid flags.
_STATE = re.compile(r"(?i)volume std\.? (temperature|pressure) *[:=]([^,\n]*)")


def without_invalid_values(columns: Sequence[TableColumn]) -> tuple[TableColumn, ...]:
    """Return the columns, with each cell emptied whose flags say that it is not valid."""
    result: list[TableColumn] = []
    is_valid: list[bool] = []
    for column in reversed(columns):
        is_time = column.epoch or column is columns[0] or "reference point" in column.span.text
        if column.span.text.lstrip().lower().startswith("numflag"):
            is_valid = [_is_valid(cell) for cell in column.cells]
        elif not is_time and not all(is_valid):
            cells = [cell if ok else "" for cell, ok in zip(column.cells, is_valid, strict=True)]
            column = replace(column, cells=cells, has_invalid_values=True)
        result.append(column)
    return tuple(reversed(result))


@lru_cache(maxsize=1024)
def _is_valid(cell: str) -> bool:
    cell = cell.strip()
    if not (plain := re.fullmatch(r"0?\.(\d*)", cell)):
        number = parse_numeral(cell).get(".")
        return number is not None and 0 <= number < 1 and _is_valid(f"{abs(number):.12f}")
    flags = {flag.ljust(3, "0") for flag in re.findall(r"\d{1,3}", plain[1])}
    if _ACCEPTED in flags:
        return flags.isdisjoint(_MISSING_OR_HIDDEN_FLAGS)
    return flags <= _VALID_FLAGS


def at_ebas_state(unit: str | None, line: str, notes: str) -> str | None:
    """Return a unit per volume at the state that its line or else the file gives, if either does.

    A state such as 'instrument internal' gives 'at STP', which `parse_unit` refuses.
    """
    given = _given_state(notes) | _given_state(line)
    if not given or unit is None:
        return None
    if not has_volume(unit) or all(value.lower() == "ambient" for value in given.values()):
        return unit
    states = stated_states(" ".join(given.values()))
    return f"{unit} at {states[0] if len(states) == 1 else 'STP'}"


@lru_cache(maxsize=4)  # Each column of a file asks about the same notes.
def _given_state(text: str) -> dict[str, str]:
    return {key.lower(): value.strip() for key, value in _STATE.findall(text) if value.strip()}
