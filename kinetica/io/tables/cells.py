"""The text of a single cell, and the spellings of an empty one."""

import math
import re
import unicodedata

from kinetica.io.text import ODD_SPACES, plain_characters

Cell = str | float

GAPS = frozenset(["", "-", "--", "na", "n/a", "n.a.", "#n/a", "nan", "-nan", "nat", "null", "none"])

_ODD_SPACE = re.compile(f"[{ODD_SPACES}]")
_FORMULA_GUARD = re.compile(r"^'(?=\s*[=+\-@'])")
_BEFORE_SUPERSCRIPT_POWER = re.compile("(?<=10)(?=[⁻⁺⁰¹²³⁴-⁹])")


def clean_text(text: str) -> str:
    """Return text without padding, and without the apostrophe that guards a formula sign."""
    if not text.isascii():
        text = _ODD_SPACE.sub(" ", unicodedata.normalize("NFC", text))
    return _FORMULA_GUARD.sub("", text.strip())


def plain_cell(text: str) -> str:
    """Return text with typeset signs, spaces, superscripts and full-width digits made plain."""
    if not text.isascii():
        text = _BEFORE_SUPERSCRIPT_POWER.sub("^", text)
        text = plain_characters(unicodedata.normalize("NFKC", text))
    return text.strip()


def format_number(value: float) -> str:
    """Return the text of a numeric cell, which is empty for NaN."""
    return "" if math.isnan(value) else repr(float(value)).removesuffix(".0")
