"""The subject of a budget: a species, a family or a sum of concentrations."""

import re
from collections.abc import Iterator

from kinetica.assembly.discretization import Discretization
from kinetica.chemistry.network import Weights
from kinetica.diagnostics import Code, InputError, Span, refuse, suggest
from kinetica.expressions.symbols import Origin
from kinetica.expressions.tree import Concentration, Expression, Name, Number, Product, Sum
from kinetica.io.kin import parse_value

_TERM = re.compile(r"(?:(\d+\.?\d*|\.\d+) +(?:\* *)?)?(.+)")
_SPAN = Span("the budget")


def subject_weights(model: Discretization, text: str) -> Weights:
    """Return the species that the text names, and all that they are in equilibrium with.

    Equilibria act at no finite rate, so only the totals that they conserve have a budget.
    """
    if not isinstance(text, str) or not text.strip():
        raise refuse(
            "name a species, a family or a sum",
            _SPAN,
            "such as 'OH' or 'NO + NO2'",
            code=Code.INVALID_VALUE,
        )
    named: Weights = {}
    for factor, name in _terms(model, text.strip()):
        for key, weight in model.network.weights(name, _SPAN).items():
            named[key] = named.get(key, 0.0) + factor * weight
    weights = dict(named)
    for key, weight in named.items():
        component = model.layout.basis.component_of.get(key)
        for other in component.members if component else ():
            if weights.setdefault(other, weight) != weight:
                message = f"{key} and {other} are in equilibrium, but count differently in the sum"
                raise refuse(
                    message, _SPAN, "name only one: the other is then included", code=Code.CONFLICT
                )
    return weights


def _outputs(model: Discretization) -> dict[str, Expression]:
    return model.spec.symbols.values_from(Origin.OUTPUT)


def _is_known(model: Discretization, name: str) -> bool:
    mechanism = model.spec.mechanism
    spellings = name, name.partition("@")[0]
    return any(each in mechanism.species or each in mechanism.families for each in spellings)


def _terms(model: Discretization, text: str) -> Iterator[tuple[float, str]]:
    derived = _outputs(model)
    if _is_known(model, text) and " + " not in text:
        yield 1.0, text
    elif text in derived:
        yield from _linear(model, derived[text])
    elif "[" in text:
        yield from _linear(model, parse_value(text, _SPAN))
    else:
        # A plus sign with no space before it may be a charge.
        pieces = [piece.strip() for piece in text.split("+")]
        if not all(_is_known(model, piece) for piece in pieces):
            pieces = re.split(r"\s+\+\s+", text)
        for piece in pieces:
            term = _TERM.fullmatch(piece)
            if term is None or not _is_known(model, term[2]):
                raise _unknown(model, term[2] if term else piece, _SPAN)
            yield float(term[1] or 1), term[2]


def _linear(model: Discretization, expression: Expression) -> Iterator[tuple[float, str]]:
    derived = _outputs(model)
    match expression:
        case Concentration(name):
            if not _is_known(model, name):
                raise _unknown(model, name, expression.span)
            yield 1.0, name
        case Name(name) if name in derived:
            yield from _linear(model, derived[name])
        case Sum(terms):
            for sign, term in terms:
                yield from ((sign * factor, name) for factor, name in _linear(model, term))
        case Product(((1, Number(number, None)), (1, term))) | Product(
            ((1, term), (1, Number(number, None)))
        ):
            yield from ((number * factor, name) for factor, name in _linear(model, term))
        case _:
            remedy = "only a sum such as [NO] + [NO2] + 2 * [N2O5] has a budget"
            raise refuse(
                "this is not a sum of concentrations",
                expression.span,
                remedy,
                code=Code.INVALID_VALUE,
            )


def _unknown(model: Discretization, name: str, span: Span | None) -> InputError:
    known = [*model.spec.symbols.concentrations, *_outputs(model)]
    remedy = suggest(name, known, "write a sum as 'NO + NO2 + 2 N2O5'")
    return refuse(
        f"'{name}' is not a species or a family of the mechanism",
        span,
        remedy,
        code=Code.UNKNOWN_NAME,
    )
