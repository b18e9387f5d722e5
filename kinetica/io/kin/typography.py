"""Convert typeset numbers and names, as pasted from a paper, to ASCII: 1.2 × 10⁻¹², SO₄²⁻."""

import re
from dataclasses import replace

from kinetica.diagnostics import Code, refuse
from kinetica.io.kin.statements import (
    MAX_STATEMENT_LENGTH,
    KinText,
    mask_quotes,
    normalize_outside_quotes,
)

_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_SCRIPTS_TO_ASCII = str.maketrans(f"{_SUPERSCRIPTS}₀₁₂₃₄₅₆₇₈₉⁺⁻", "01234567890123456789+-")
_SUPERSCRIPT_CHARGE = re.compile(r"([²³⁴⁵⁶⁷⁸⁹])([⁺⁻])")
_SCIENTIFIC = re.compile(
    rf"""(?<![\w.])(?P<mantissa>[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)[ ]*+(?P<times>[×✕⨯·⋅∙x*])[ ]*10
    (?: (?P<superscript>[⁺⁻]?[{_SUPERSCRIPTS}]+)
      | (?:\^|\*\*)(?:(?P<power>[+-]?[0-9]+)|\((?P<bracketed>[+-]?[0-9]+)\))
      | (?P<flattened>-[0-9]{{1,2}}|[1-9][0-9]?)
    )(?![\w.]|[ ]*(?:\^|\*\*))""",
    re.VERBOSE,
)
_BINDS_TIGHTER = re.compile(r"(?:/|\^|\*\*)[\s+-]*\Z")
_EXPONENT_SIGN = re.compile(r"[0-9.][eEdD][+-]\Z")


def flatten_scripts(text: str) -> str:
    """Return the text with superscripts and subscripts as ordinary characters."""
    return text.translate(_SCRIPTS_TO_ASCII)


def normalize_name(name: str) -> str:
    """Return a name as the language writes it: SO₄²⁻ becomes SO4--."""
    if name.isascii():
        return name
    return flatten_scripts(_SUPERSCRIPT_CHARGE.sub(_repeat_sign, name))


def _repeat_sign(charge: re.Match[str]) -> str:
    count, sign = charge.groups()
    return sign * int(flatten_scripts(count))


def normalize_source(source: KinText) -> KinText:
    """Return the source with typeset signs and numbers in ASCII, and all columns unchanged."""
    if len(source.text) > MAX_STATEMENT_LENGTH:
        message = f"a statement or value may have at most {MAX_STATEMENT_LENGTH:,} characters"
        raise refuse(message, source.full_span(), "split it into several", code=Code.LIMIT_EXCEEDED)
    text = normalize_outside_quotes(source.text)
    if "10" not in text:
        return source if text is source.text else replace(source, text=text)
    pieces, position = [], 0
    for number in _SCIENTIFIC.finditer(mask_quotes(text)):
        start, end = number.span()
        before = text[max(0, start - 20) : start]
        if literal := _e_notation(source, number, before):
            pieces += [text[position:start], literal.ljust(end - start)]
            position = end
    return replace(source, text="".join(pieces) + text[position:])


def _e_notation(source: KinText, number: re.Match[str], before: str) -> str | None:
    """Return 1.2e-12 for 1.2 × 10⁻¹², or None if the match is ordinary arithmetic.

    `before` is the text that leads up to the match.
    """
    if _EXPONENT_SIGN.search(before):
        return None
    start, end = number.span()
    has_plain_star = source.text[number.start("times")] == "*"
    exponent = flatten_scripts(
        number["superscript"] or number["power"] or number["bracketed"] or number["flattened"]
    )
    literal = f"{number['mantissa']}e{exponent}"
    if number["flattened"] and (exponent.startswith("-") or not has_plain_star):
        raise refuse(
            f"'{source.text[start:end]}' looks like a power of ten that lost its superscript",
            source.span(start, end),
            f"write {literal}; for a subtraction, put spaces round the minus sign",
            code=Code.AMBIGUOUS_INPUT,
        )
    if has_plain_star and not number["superscript"]:
        return None
    if _BINDS_TIGHTER.search(before):
        raise refuse(
            f"it is unclear whether '{source.text[start:end]}' is one number or two",
            source.span(start, end),
            f"write {literal}, or use brackets",
            code=Code.AMBIGUOUS_INPUT,
        )
    return literal
