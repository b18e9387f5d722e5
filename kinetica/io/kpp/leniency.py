"""Accept, with a warning, the slips in a statement that KPP's scanner passes over."""

import re

from kinetica.diagnostics import Code, Findings, InputError
from kinetica.expressions.tree import Expression
from kinetica.io.fortran.formulas import parse_formula
from kinetica.io.importing.fragments import Fragment

# KPP also passes over brackets, commas and the like between species, but the equation that is
# left is then seldom the one that was meant. So those are accepted only before it starts.
_STRAY = re.compile(r"\A[^\w<=:.+-]++|\}|(?<=[\w\s]=)>")


def without_stray_characters(statement: Fragment, findings: Findings) -> Fragment:
    """Return a statement without leading punctuation, a lone closing brace, or the > of =>."""

    def pass_over(stray: re.Match[str]) -> str:
        place = statement.group(stray, 0)
        if place.text.strip(", \n"):  # GEOS-Chem's files have commas between statements.
            message = f"'{place.brief()}' is passed over, as in KPP"
            findings.warn(message, place.span(), "remove it", code=Code.IGNORED_INPUT)
        return " " * len(stray[0])

    text = _STRAY.sub(pass_over, statement.text)
    return Fragment(statement.source, statement.start, text).cut()


def parse_rate(rate: Fragment, language: str, findings: Findings) -> Expression:
    """Return the tree of a rate coefficient. KPP removes its spaces, even those within a word."""
    try:
        return parse_formula(rate, findings, language)
    except InputError as error:
        joined = Fragment(rate.source, rate.start, re.sub(r"[ \t]+", "", rate.text))
        try:
            formula = parse_formula(joined, findings, language)
        except InputError:
            raise error from None
    message = f"without its spaces this coefficient is '{joined.brief()}', as in KPP"
    findings.warn(message, rate.span(), "check that no operator is missing", code=Code.SYNTAX)
    return formula
