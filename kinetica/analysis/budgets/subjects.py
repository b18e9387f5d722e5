"""What a budget is of: a species, a family or a sum, with all it is in equilibrium with."""

import re
from collections.abc import Iterator

from kinetica.chemistry.network import Weights
from kinetica.chemistry.state_layout import StateLayout
from kinetica.diagnostics import InputError, Span, refuse, suggest
from kinetica.expressions.tree import Concentration, Expression, Name, Number, Product, Sum
from kinetica.io.kin import parse_value

_TERM = re.compile(r"(?:(\d+\.?\d*|\.\d+) +(?:\* *)?)?(.+)")
_SPAN = Span("the budget")


def subject_weights(contents: StateLayout, text: str) -> Weights:
    """Equilibria act at no finite rate, so only the totals that they conserve have a budget."""
    if not isinstance(text, str) or not text.strip():
        raise refuse("name a species, a family or a sum", _SPAN, "such as 'OH' or 'NO + NO2'")
    named: Weights = {}
    for factor, name in _terms(contents, text.strip()):
        for key, weight in contents.network.weights(name, _SPAN).items():
            named[key] = named.get(key, 0.0) + factor * weight
    weights = dict(named)
    for key, weight in named.items():
        component = contents.equilibria.component_of.get(key)
        for other in component.members if component else ():
            if weights.setdefault(other, weight) != weight:
                message = f"{key} and {other} are in equilibrium, but count differently in the sum"
                raise refuse(message, _SPAN, "name only one: the other is then included")
    return weights


def _is_known(contents: StateLayout, name: str) -> bool:
    mechanism = contents.network.case.mechanism
    spellings = name, name.partition("@")[0]
    return any(each in mechanism.species or each in mechanism.families for each in spellings)


def _terms(contents: StateLayout, text: str) -> Iterator[tuple[float, str]]:
    case = contents.network.case
    if _is_known(contents, text) and " + " not in text:
        yield 1.0, text
    elif text in case.derived:
        yield from _linear(contents, case.derived[text])
    elif "[" in text:
        yield from _linear(contents, parse_value(text, _SPAN))
    else:
        # A plus sign with no space before it may be a charge.
        pieces = [piece.strip() for piece in text.split("+")]
        if not all(_is_known(contents, piece) for piece in pieces):
            pieces = re.split(r"\s+\+\s+", text)
        for piece in pieces:
            term = _TERM.fullmatch(piece)
            if term is None or not _is_known(contents, term[2]):
                raise _unknown(contents, term[2] if term else piece, _SPAN)
            yield float(term[1] or 1), term[2]


def _linear(contents: StateLayout, expression: Expression) -> Iterator[tuple[float, str]]:
    derived = contents.network.case.derived
    match expression:
        case Concentration(name):
            if not _is_known(contents, name):
                raise _unknown(contents, name, expression.span)
            yield 1.0, name
        case Name(name) if name in derived:
            yield from _linear(contents, derived[name])
        case Sum(terms):
            for sign, term in terms:
                yield from ((sign * factor, name) for factor, name in _linear(contents, term))
        case Product(((1, Number(number, None)), (1, term))) | Product(
            ((1, term), (1, Number(number, None)))
        ):
            yield from ((number * factor, name) for factor, name in _linear(contents, term))
        case _:
            remedy = "only a sum such as [NO] + [NO2] + 2 * [N2O5] has a budget"
            raise refuse("this is not a sum of concentrations", expression.span, remedy)


def _unknown(contents: StateLayout, name: str, span: Span | None) -> InputError:
    case = contents.network.case
    known = [*case.mechanism.species, *case.mechanism.families, *case.derived]
    remedy = suggest(name, known, "write a sum as 'NO + NO2 + 2 N2O5'")
    return refuse(f"'{name}' is not a species or a family of the mechanism", span, remedy)
