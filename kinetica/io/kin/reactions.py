"""Read the chemical equation of a reaction: its label, its two sides and its arrow.

Spaces matter here, as in ``H+ + OH-``, so this part of a statement is not read by the grammar.
"""

import re
from dataclasses import dataclass
from typing import Literal

from kinetica.diagnostics import Code, InputError, refuse, suggest
from kinetica.io.kin.names import read_label, read_species
from kinetica.io.kin.parser import read_number
from kinetica.io.kin.statements import KEYWORDS, KinText, mask_quotes
from kinetica.io.kin.syntax_errors import USAGE, decimal_comma_error, is_decimal_comma
from kinetica.mechanism.builtins import LIGHT
from kinetica.mechanism.mechanism import StoichiometricTerm

Arrow = Literal["->", "<->", "<=>"]

_ARROWS: dict[str, Arrow] = {
    "->": "->",
    "<->": "<->",
    "<=>": "<=>",
    **dict.fromkeys("→⟶➝➔", "->"),
    **dict.fromkeys("↔⟷⇄⇆", "<->"),
    **dict.fromkeys("⇌⇋", "<=>"),
}
_ANY_ARROW = re.compile(
    r"(?<![-=<>~])[-=~]*[<>=][-=<>~]*|[\u2190-\u21ff\u27f0-\u27ff\u2794-\u27be\u2900-\u297f]"
)
_WORD = re.compile(r"\S+")
_COEFFICIENT = re.compile(r"[+-]?(?:[0-9]++\.?[0-9]*+|\.[0-9]+)(?:[eE][+-]?[0-9]+)?")
_PHOTONS = (LIGHT, "hν", "ℎ𝜈", "h𝜈")
_ARROW_CHOICE = "use -> for one way, <-> for both ways, or <=> for an equilibrium"
_REACTION_USAGE = f"write it like this: {USAGE['coefficients']}"


@dataclass(frozen=True, slots=True)
class ChemicalEquation:
    """The part of a reaction that stands before its rate coefficients."""

    label: str | None
    reactants: tuple[StoichiometricTerm, ...]
    arrow: Arrow
    products: tuple[StoichiometricTerm, ...]
    needs_light: bool
    end: int  # the index in the statement at which the rate coefficients start


def _lone_number_error(source: KinText, word: re.Match[str]) -> InputError:
    remedy = "name the species after it; a side with no species is left empty"
    if split := re.fullmatch(r"([0-9.]+)([eE][0-9]+)", word[0]):
        remedy = f"for {split[1]} of the species {split[2]}, write '{split[1]} {split[2]}'"
    message = f"'{word[0]}' is a coefficient without a species"
    return refuse(message, source.span(*word.span()), remedy, code=Code.SYNTAX)


def _missing_plus_error(
    source: KinText, word: re.Match[str], previous: StoichiometricTerm
) -> InputError:
    if previous.species.endswith("+") or word[0][0] in "+-":
        remedy = "put a space on both sides of the sign between two terms"
    elif word[0].startswith("("):
        remedy = f"a name has no spaces: write {previous.species}{word[0]}"
    else:
        remedy = "join the terms with ' + '"
    shown = source.text[word.start() : word.end()][:40]
    return refuse(
        f"expected '+' before '{shown}'", source.span(*word.span()), remedy, code=Code.SYNTAX
    )


def read_terms(source: KinText, masked: str, start: int, end: int) -> list[StoichiometricTerm]:
    """Read a weighted sum of species, such as ``2 A + B - 0.5 C``, from `start` to `end`.

    `masked` is the source's text after `mask_quotes`.
    """
    terms: list[StoichiometricTerm] = []
    sign: re.Match[str] | None = None
    number: re.Match[str] | None = None
    for word in _WORD.finditer(masked, start, end):
        span = source.span(*word.span())
        if word[0] in ("+", "-"):
            if number:
                raise _lone_number_error(source, number)
            if sign or (word[0] == "+" and not terms):
                remedy = "remove it, or end the line before with it to continue that line"
                raise refuse(
                    f"'{word[0]}' has no species before it", span, remedy, code=Code.SYNTAX
                )
            sign = word
        elif terms and not sign:
            raise _missing_plus_error(source, word, terms[-1])
        elif number is None and _COEFFICIENT.fullmatch(word[0]):
            number = word
        elif is_decimal_comma(masked, comma := masked.find(",", *word.span())):
            raise decimal_comma_error(source, comma)
        elif word[0] == "*":
            remedy = "a space separates a coefficient from its species, as in '0.5 HO2'"
            raise refuse("unexpected '*'", span, remedy, code=Code.SYNTAX)
        else:
            text = source.text[word.start() : word.end()]
            name = LIGHT if text in _PHOTONS else read_species(text, span)
            coefficient = read_number(number[0], span) if number else 1.0
            is_negative = sign is not None and sign[0] == "-"
            terms.append(
                StoichiometricTerm(name, -coefficient if is_negative else coefficient, span=span)
            )
            sign = number = None
    if number:
        raise _lone_number_error(source, number)
    if sign:
        remedy = "add the species, or join a charge to its name, as in H+"
        raise refuse(
            f"'{sign[0]}' has no species after it",
            source.span(*sign.span()),
            remedy,
            code=Code.SYNTAX,
        )
    return terms


def _not_a_statement_error(source: KinText, masked: str) -> InputError:
    first = masked.split()[0]
    if re.match(r"\s*(?!//)[-+*/:]", masked):
        remedy = "to continue a line, end it with the operator, after a space"
    elif re.match(r"\s*\w+\s*=[^:]*\Z", masked):
        remedy = f"start a definition with 'let' or 'param'; in a reaction, {_ARROW_CHOICE}"
    elif re.match(r"\s*(//|!|%|\{)", masked):
        remedy = "a comment starts with #"
    else:
        remedy = suggest(first, KEYWORDS, f"a reaction needs an arrow: {_ARROW_CHOICE}")
    return refuse(
        "this is neither a declaration nor a reaction", source.full_span(), remedy, code=Code.SYNTAX
    )


def _find_arrow(source: KinText, masked: str) -> re.Match[str]:
    arrow = _ANY_ARROW.search(masked)
    if arrow is None:
        raise _not_a_statement_error(source, masked)
    span = source.span(*arrow.span())
    if arrow[0] not in _ARROWS:
        if arrow[0] == "=" and ":" not in masked and ";" not in masked:
            raise _not_a_statement_error(source, masked)
        raise refuse(f"'{arrow[0][:10]}' is not an arrow", span, _ARROW_CHOICE, code=Code.SYNTAX)
    before = masked[: arrow.start()][-1:]
    after = masked[arrow.end() :][:1]
    if arrow[0].isascii() and (before.strip(" \t\n:") or after.strip(" \t\n:")):
        remedy = f"write 'A {arrow[0]} B'; without spaces a sign could be a charge"
        raise refuse("an arrow needs a space on both sides", span, remedy, code=Code.SYNTAX)
    return arrow


def read_equation(source: KinText) -> ChemicalEquation:
    """Read a reaction up to the colon before its rate coefficients."""
    masked = mask_quotes(source.text)
    arrow = _find_arrow(source, masked)
    label = None
    start = masked.find(":", 0, arrow.start()) + 1  # zero if there is no label
    if start:
        indent = len(masked) - len(masked.lstrip())
        label = read_label(source.text[: start - 1].strip(), source.span(indent, start - 1))
    colon = masked.find(":", arrow.end())
    if colon < 0:
        message = "the reaction has no ':' and coefficient after its products"
        place = masked.find(";") if ";" in masked else len(masked) - 1
        raise refuse(message, source.span(place, place + 1), _REACTION_USAGE, code=Code.SYNTAX)
    if second := _ANY_ARROW.search(masked, arrow.end(), colon):
        remedy = "write one reaction on each line"
        raise refuse(
            "a reaction has one arrow", source.span(*second.span()), remedy, code=Code.SYNTAX
        )
    left = read_terms(source, masked, start, arrow.start())
    right = read_terms(source, masked, arrow.end(), colon)
    reactants = tuple(term for term in left if term.species != LIGHT)
    products = tuple(term for term in right if term.species != LIGHT)
    needs_light = len(reactants) < len(left)
    return ChemicalEquation(label, reactants, _ARROWS[arrow[0]], products, needs_light, colon + 1)
