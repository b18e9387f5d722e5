"""Explain a syntax error, and suggest what the author probably meant."""

import re
import unicodedata

from kinetica.diagnostics import Code, InputError, refuse
from kinetica.io.kin.statements import KinText, mask_quotes
from kinetica.units import parse_unit

# An example of each of the grammar's start rules.
USAGE = {
    "mechanism": 'mechanism "Ozone and nitrogen oxides"',
    "include": 'include "peroxides.kin"',
    "phase": "phase aq: liquid",
    "species": "species NO, NO2, MACR = C4H6O  or  species in aq: SO2(aq), HSO3-",
    "fixed": "fixed O2 = 0.2095 * M",
    "initial": "initial NO = 1 {ppb}",
    "family": "family NOx = NO + NO2",
    "conserve": "conserve N, charge",
    "param": "param k = 1.4e-12 {cm3/molecule/s}",
    "let": "let oxidant = [O3] + [NO2]",
    "default": "default SUN = 1  or  default j(NO2) = 8e-3",
    "func": "func scaled(A, n = 1) = A * (T / 300)**n",
    "coefficients": "NO + O3 -> NO2 + O2 : 1.4e-12 * exp(-1310 / T)",
    "expression": "1.4e-12 * exp(-1310 / T)",
}

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NUMBER_BEFORE = re.compile(rf"(?<![\w.]){_NUMBER}(?=\s*\Z)")
_WORD = re.compile(r"[\w.]+|\S")
_CLOSING_BRACKETS = {"(": ")", "[": "]", "{": "}"}
# Tokens that have a meaning in other languages.
_REMEDIES_BY_TOKEN = {
    ";": "a statement ends with its line; remove the ';'",
    "@": "write a power as ** or ^",
    "&": "write 'and'; a line continues after an operator or inside brackets",
    "|": "write 'or', or abs(...)",
    "!": "a comment starts with #; 'not' and != negate",
    "%": "write mod(a, b), or the unit {%} after a number",
    "\\": "a line continues after an operator or inside brackets, with no backslash",
    "=": "compare with ==",
    "?": "write where(condition, a, b)",
    "if": "write where(condition, a, b)",
    "#": 'put the number of a reaction in quotes, as in rate("#5")',
    "'": 'use double quotes: "..."',
}


def is_decimal_comma(text: str, position: int) -> bool:
    """Return whether the character at `position` is a comma between two digits."""
    return position > 0 and bool(re.fullmatch(r"[0-9],[0-9]", text[position - 1 : position + 2]))


def decimal_comma_error(source: KinText, position: int) -> InputError:
    """Return the error for a decimal comma at `position`."""
    return refuse(
        "a number has a comma in it",
        source.span(position, position + 1),
        "write a decimal point, not a decimal comma, and no thousands separator: 1.5, 1500",
        code=Code.SYNTAX,
    )


def _unit_at(text: str, position: int) -> str | None:
    """Return the longest run of words from `position` that is a unit, or None."""
    rest = text[position : position + 60]
    for end in reversed([word.end() for word in re.finditer(r"[\w%°]+\)?", rest)]):
        try:
            parse_unit(rest[:end])
        except InputError:
            continue
        return rest[:end]
    return None


def _unclosed_bracket(text: str, start: int) -> int | None:
    """Return the position of the last bracket after `start` that is never closed, or None."""
    opened = []
    for bracket in re.compile(r"[()\[\]{}]").finditer(mask_quotes(text), start):
        if bracket[0] in _CLOSING_BRACKETS:
            opened.append(bracket.start())
        elif opened and _CLOSING_BRACKETS[text[opened[-1]]] == bracket[0]:
            opened.pop()
    return opened[-1] if opened else None


def _specific_remedy(
    text: str, position: int, word: str, rule: str, after_value: bool
) -> str | None:
    """Return the remedy for an unexpected `word` if the mistake is a common one, or else None."""
    number = _NUMBER_BEFORE.search(text[max(0, position - 60) : position])
    if rule in ("species", "conserve") and re.match(r'[\w"]', word):
        return "separate the names with commas"
    if word == "{":
        return "a unit follows a number; give one to anything else as in 'a * 1 {km}'"
    if word == "," and rule in ("param", "let", "default", "initial"):
        return f"write one '{rule}' on each line"
    if after_value and number and word[0].isdigit():
        return "write a number without spaces, as in 1500 or 1.5e-12"
    if after_value and number and re.fullmatch(r"[eE][0-9]*", word):
        return "write an exponent with digits and without spaces, as in 1.5e-12"
    if after_value and number and not word[0].isdigit() and (unit := _unit_at(text, position)):
        if unit == "M":
            return f"write '{number[0]} * M' for a share of the air, '{number[0]} {{M}}' for molar"
        return f"in an expression a unit needs braces: '{number[0]} {{{unit}}}'"
    if word == "=" and not after_value:
        return None
    if word in _REMEDIES_BY_TOKEN:
        return _REMEDIES_BY_TOKEN[word]
    if after_value and re.match(r"[\w(\[]", word):
        return "an operator is missing before it; write * to multiply"
    return "it closes no bracket" if after_value and word in _CLOSING_BRACKETS.values() else None


def syntax_error(
    source: KinText, start: int, position: int, rule: str, after_value: bool
) -> InputError:
    """Return the error for text that the grammar's `rule` rejects at `position`.

    Parsing began at `start`. `after_value` says that a complete operand stands just before
    `position`, so that an operator could follow.
    """
    text = source.text
    usage = f"write it like this: {USAGE[rule]}"
    if is_decimal_comma(text, position):
        return decimal_comma_error(source, position)
    # Here a comma may also start the next entry, so the parser has run past it.
    if rule == "fixed" and (comma := re.search(r"(?<=[0-9]),[0-9]", text[:position])):
        return decimal_comma_error(source, comma.start())
    word = _WORD.match(text, position)
    opened = _unclosed_bracket(text, start)
    if opened is not None and (word is None or opened == position or word[0] in ")]}"):
        remedy = f"add the matching '{_CLOSING_BRACKETS[text[opened]]}'"
        return refuse(
            f"'{text[opened]}' is never closed",
            source.span(opened, opened + 1),
            remedy,
            code=Code.SYNTAX,
        )
    if word is None:
        end = len(text.rstrip())
        subject = "statement" if rule != "expression" else "expression"
        problem = "ends too early" if text[start:].strip() else "has no value"
        return refuse(
            f"the {subject} {problem}", source.span(max(0, end - 1), end), usage, code=Code.SYNTAX
        )
    shown = f"'{word[0][:40]}'"
    if len(word[0]) == 1 and not (word[0].isascii() and word[0].isprintable()):
        shown = f"character U+{ord(word[0]):04X} {unicodedata.name(word[0], '')}".rstrip()
    remedy = _specific_remedy(text, position, word[0], rule, after_value) or usage
    return refuse(f"unexpected {shown}", source.span(*word.span()), remedy, code=Code.SYNTAX)
