"""Numbers and names as they arrive from a paper: 1.2 × 10⁻¹², SO₄²⁻, O(¹D)."""

import re
from dataclasses import replace

from kinetica.diagnostics import refuse
from kinetica.io.kin.statements import LONGEST_STATEMENT, KinText, mask_quotes, plain_outside_quotes

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_ON_THE_LINE = str.maketrans(f"{_RAISED}₀₁₂₃₄₅₆₇₈₉⁺⁻", "01234567890123456789+-")
_RAISED_CHARGE = re.compile(r"([²³⁴⁵⁶⁷⁸⁹])([⁺⁻])")
_SCIENTIFIC = re.compile(
    rf"""(?<![\w.])(?P<mantissa>[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)[ ]*+(?P<times>[×✕⨯·⋅∙x*])[ ]*10
    (?: (?P<raised>[⁺⁻]?[{_RAISED}]+)
      | (?:\^|\*\*)(?:(?P<power>[+-]?[0-9]+)|\((?P<bracketed>[+-]?[0-9]+)\))
      | (?P<fallen>-[0-9]{{1,2}}|[1-9][0-9]?)
    )(?![\w.]|[ ]*(?:\^|\*\*))""",
    re.VERBOSE,
)
_BINDS_TIGHTER = re.compile(r"(?:/|\^|\*\*)[\s+-]*\Z")
_EXPONENT_SIGN = re.compile(r"[0-9.][eEdD][+-]\Z")


def on_the_line(text: str) -> str:
    """Superscripts and subscripts as ordinary characters."""
    return text.translate(_ON_THE_LINE)


def plain_name(name: str) -> str:
    """A species as the language writes it: SO₄²⁻ is SO4--."""
    if name.isascii():
        return name
    return on_the_line(_RAISED_CHARGE.sub(lambda m: m[2] * int(on_the_line(m[1])), name))


def plain_source(source: KinText) -> KinText:
    """The source with pasted signs and numbers respelled, and every column where it was."""
    if len(source.text) > LONGEST_STATEMENT:
        message = f"a statement or value may have at most {LONGEST_STATEMENT:,} characters"
        raise refuse(message, source.whole(), "split it into several")
    text = plain_outside_quotes(source.text)
    if "10" not in text:
        return source if text is source.text else replace(source, text=text)
    pieces, position = [], 0
    for number in _SCIENTIFIC.finditer(mask_quotes(text)):
        start, end = number.span()
        is_typed = source.text[number.start("times")] == "*"
        before = text[max(0, start - 20) : start]
        exponent = on_the_line(next(filter(None, number.groups()[2:])))
        spelled = f"{number['mantissa']}e{exponent}"
        if _EXPONENT_SIGN.search(before):
            continue
        if number["fallen"] and (exponent.startswith("-") or not is_typed):
            raise refuse(
                f"'{source.text[start:end]}' looks like a power of ten that lost its superscript",
                source.span(start, end),
                f"write {spelled}; for a subtraction, put spaces round the minus sign",
            )
        # With a plain star it is arithmetic, and follows the rules of arithmetic.
        if is_typed and not number["raised"]:
            continue
        if _BINDS_TIGHTER.search(before):
            raise refuse(
                f"it is unclear whether '{source.text[start:end]}' is one number or two",
                source.span(start, end),
                f"write {spelled}, or use brackets",
            )
        pieces += [text[position:start], spelled.ljust(end - start)]
        position = end
    return replace(source, text="".join(pieces) + text[position:])
