"""Parse the two sides of a chemical equation, as KPP and FACSIMILE write them."""

import math
import re
from collections.abc import Callable, Iterable

from kinetica.diagnostics import Code, refuse
from kinetica.io.importing.fragments import Fragment
from kinetica.mechanism.mechanism import StoichiometricTerm

_HIGHEST_ORDER = 100
NAME = r"[A-Za-z_][A-Za-z0-9_]*"
_DECIMAL = r"(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)"
# The groups of a term are its sign, its coefficient and its species.
_TERM = re.compile(rf"\s*+(\+\s*+-|[-+]?)\s*+(?:({_DECIMAL})\s*+\*?+\s*+)?({NAME})")
_TERM_WITH_EXPONENT = re.compile(
    rf"\s*+(\+\s*+-|[-+]?)\s*+({_DECIMAL}[eEdD][-+]?[0-9]++)\s*+\*?+\s*+({NAME})"
)
_ARROW = re.compile(r"<?[-=]{1,3}>|<[-=]{1,3}|==+|[→⟶↔⇌⇄=]")


def split_equation(fragment: Fragment, example: str) -> tuple[Fragment, Fragment]:
    """Return the two sides of the equals sign. `example` is a reaction to show in an error."""
    arrows = _ARROW.finditer(fragment.text)
    first, second = next(arrows, None), next(arrows, None)
    if first is None:
        raise refuse(
            "this reaction has no '='",
            fragment.span(),
            f"write it like '{example}'",
            code=Code.SYNTAX,
        )
    if first[0] not in ("=", "→", "⟶"):
        raise refuse(
            f"'{first[0]}' is not an arrow in this format",
            fragment.span(first.start(), len(first[0])),
            "separate reactants from products with '='",
            code=Code.SYNTAX,
        )
    if second is not None:
        raise refuse(
            f"this reaction has a second '{second[0]}'",
            fragment.span(second.start(), len(second[0])),
            f"end each reaction with ';', like '{example}'",
            code=Code.SYNTAX,
        )
    return fragment.cut(0, first.start()), fragment.cut(first.end())


def parse_terms(side: Fragment, is_species: Callable[[str], bool]) -> list[StoichiometricTerm]:
    """Return the terms of one side, spelled as in the file, without those that are zero.

    A letter after a coefficient starts a name, so ``2E2`` is two of E2. It starts an exponent
    only if another name follows, as in ``1e-3 X``. `is_species` says which names are possible.
    """
    terms = []
    position = 0
    while position < len(side.text):
        match = _TERM.match(side.text, position)
        if match and match[2] and (scientific := _TERM_WITH_EXPONENT.match(side.text, position)):
            if "-" in scientific[2] or not is_species(match[3]):
                match = scientific
            elif "+" in scientific[2]:
                raise refuse(
                    f"'{scientific[2]}' may be a number, or {match[2]} of '{match[3]}' and more",
                    side.group(scientific, 2).span(),
                    "put spaces round a '+' between terms, and write yields without exponents",
                    code=Code.AMBIGUOUS_INPUT,
                )
        if match is None or (position and not match[1]):
            rest = side.cut(position)
            raise refuse(
                f"expected {'' if match is None else 'a plus sign and '}a species, "
                f"but found '{rest.brief()}'",
                rest.span(),
                "write terms like '2 NO + 0.5 O3', and end each statement with ';'",
                code=Code.SYNTAX,
            )
        span = side.span(match.start(3), len(match[3]))
        coefficient = float(match[2].lower().replace("d", "e")) if match[2] else 1.0
        if math.isinf(coefficient):
            raise refuse("this coefficient is too large for 64 bits", span, code=Code.OUT_OF_RANGE)
        if coefficient:
            sign = -1 if match[1].endswith("-") else 1
            terms.append(StoichiometricTerm(match[3], sign * coefficient, span=span))
        position = match.end()
    return terms


def parse_reactants(side: Fragment, is_species: Callable[[str], bool]) -> list[StoichiometricTerm]:
    """Return the terms of one side, after checking that they are valid as reactants."""
    terms = parse_terms(side, is_species)
    check_orders(terms)
    return terms


def check_orders(reactants: Iterable[StoichiometricTerm]) -> None:
    """Raise an InputError if a reactant's coefficient is not a plausible reaction order."""
    for term in reactants:
        if not 0 < term.coefficient <= _HIGHEST_ORDER:
            raise refuse(
                f"'{term.species}' cannot react {term.coefficient:g} times",
                term.span,
                f"give a number up to {_HIGHEST_ORDER}; only a product may be negative",
                code=Code.INVALID_REACTION,
            )
