"""Print expressions, reactions and mechanisms as .kin text that reads back as the same thing."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from kinetica.expressions.tree import (
    Call,
    Concentration,
    Expression,
    Function,
    Name,
    Number,
    Operation,
    Photolysis,
    Product,
    Series,
    Sum,
    Verbatim,
)
from kinetica.io.kin.names import (
    format_identifier,
    format_label,
    format_photolysis,
    format_species,
    quote,
)
from kinetica.mechanism.builtins import LIGHT
from kinetica.mechanism.composition import stated_formula
from kinetica.mechanism.mechanism import GAS, Mechanism, Reaction, Species, StoichiometricTerm

_WIDTH = 100
# Longer equations and labels do not widen the columns of the other reactions.
_WIDEST_ALIGNED_EQUATION = 56
_WIDEST_ALIGNED_LABEL = 16
# Operator precedence, from the loosest precedence to the tightest, as in grammar.lark.
_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(9)


class _Formatted(NamedTuple):
    """The text of an expression, and the precedence of its outermost operator."""

    text: str
    precedence: int


def format_number(value: float) -> str:
    """Return the shortest text that reads back as exactly this number."""
    plain = repr(float(value)).removesuffix(".0")
    if value != 0 and not 1e-3 <= abs(value) < 1e5:
        for digits in range(17):
            mantissa, _, exponent = f"{value:.{digits}e}".partition("e")
            if exponent and float(f"{mantissa}e{exponent}") == value:
                scientific = f"{mantissa}e{int(exponent)}"
                is_whole = plain.lstrip("-").isdigit()
                return plain if is_whole and len(plain) < len(scientific) else scientific
    return plain


def _operand(expression: Expression, loosest: int) -> str:
    """Return the text of an operand, in brackets if its precedence is below `loosest`."""
    text, precedence = _format(expression)
    return text if precedence >= loosest else f"({text})"


def _format_sum(terms: Sequence[tuple[int, Expression]]) -> _Formatted:
    (first_sign, first), *rest = terms
    if first_sign > 0:
        text = _operand(first, _ATOM if isinstance(first, Sum) else _PRODUCT)
    elif isinstance(first, Number):
        # Without brackets the sign would become part of the literal.
        text = f"-({format_expression(first)})"
    else:
        text = "-" + _operand(first, _POWER)
    pieces = [text]
    for sign, term in rest:
        pieces += ["+" if sign > 0 else "-", _operand(term, _PRODUCT)]
    return _Formatted(" ".join(pieces), _SUM if rest else _SIGNED)


def _format_product(factors: Sequence[tuple[int, Expression]]) -> _Formatted:
    (first_power, first), *rest = factors
    pieces = [] if first_power > 0 else ["1", "/"]
    pieces.append(_operand(first, _SIGNED))
    for power, factor in rest:
        pieces += ["*" if power > 0 else "/", _operand(factor, _SIGNED)]
    return _Formatted(" ".join(pieces), _PRODUCT)


def _format_operation(operator: str, operands: Sequence[Expression]) -> _Formatted:
    if operator == "not":
        return _Formatted(f"not {_operand(operands[0], _NOT)}", _NOT)
    left, right = operands
    if operator == "**":
        return _Formatted(f"{_operand(left, _ATOM)}**{_operand(right, _SIGNED)}", _POWER)
    if operator in ("and", "or"):
        precedence = _AND if operator == "and" else _OR
        text = f"{_operand(left, precedence)} {operator} {_operand(right, precedence + 1)}"
        return _Formatted(text, precedence)
    return _Formatted(f"{_operand(left, _SUM)} {operator} {_operand(right, _SUM)}", _COMPARISON)


def _format_concentration(name: str) -> str:
    species, _, phase = name.rpartition("@")
    if species and phase.isidentifier():
        return f"[{format_species(species)}@{phase}]"
    return f"[{format_species(name)}]"


def _format(expression: Expression) -> _Formatted:
    match expression:
        case Number(value, unit):
            text = format_number(value) + (f" {{{unit}}}" if unit else "")
            return _Formatted(text, _SIGNED if text.startswith("-") else _ATOM)
        case Name(name):
            return _Formatted(format_identifier(name), _ATOM)
        case Concentration(name):
            return _Formatted(_format_concentration(name), _ATOM)
        case Photolysis(name):
            return _Formatted(format_photolysis(name), _ATOM)
        case Sum(terms):
            return _format_sum(terms)
        case Product(factors):
            return _format_product(factors)
        case Operation(operator, operands):
            return _format_operation(operator, operands)
        case Call(function, arguments, keywords):
            given = [format_expression(argument) for argument in arguments]
            given += [_assignment(format_identifier(name), value) for name, value in keywords]
            return _Formatted(f"{format_identifier(function)}({', '.join(given)})", _ATOM)
        case Series(along, knots):
            return _Formatted(f"<{len(knots)} values measured along {along}>", _ATOM)
        case Verbatim():
            return _Formatted(str(expression), _ATOM)
    raise TypeError(f"not an expression: {expression!r}")


def format_expression(expression: Expression) -> str:
    """Return the expression as text, with the brackets that preserve its structure."""
    return _format(expression).text


def _assignment(name: str, value: Expression | None) -> str:
    return name if value is None else f"{name} = {format_expression(value)}"


def _format_terms(terms: Iterable[StoichiometricTerm]) -> str:
    words = []
    for term in terms:
        size = abs(term.coefficient)
        words.append("-" if term.coefficient < 0 else "+")
        if size != 1:
            words.append(format_number(size))
        words.append(format_species(term.species))
    return " ".join(words).removeprefix("+ ")


def format_equation(reaction: Reaction) -> str:
    """Return a reaction's two sides and arrow, without its label or rate coefficients."""
    reactants = list(reaction.reactants)
    if reaction.needs_light:
        reactants.append(StoichiometricTerm(LIGHT))
    return f"{_format_terms(reactants)} {reaction.arrow} {_format_terms(reaction.products)}".strip()


def _reaction_lines(reactions: Sequence[Reaction]) -> Iterator[str]:
    labels = ["" if r.label is None else f"{format_label(r.label)}: " for r in reactions]
    label_width = max(
        (len(label) for label in labels if len(label) <= _WIDEST_ALIGNED_LABEL), default=0
    )
    heads = [
        label.ljust(label_width) + format_equation(reaction)
        for label, reaction in zip(labels, reactions, strict=True)
    ]
    width = max((len(head) for head in heads if len(head) <= _WIDEST_ALIGNED_EQUATION), default=0)
    for head, reaction in zip(heads, reactions, strict=True):
        coefficients = ", ".join(map(format_expression, reaction.coefficients))
        yield f"{head.ljust(width)} : {'rate = ' if reaction.is_whole_rate else ''}{coefficients}"


def _wrap(pieces: Iterable[str], continuation: str) -> Iterator[str]:
    """Join the pieces into lines. Each line after the first starts with `continuation`."""
    line = ""
    for piece in pieces:
        if line and len(line) + len(piece) > _WIDTH:
            yield line.rstrip()
            line = continuation
        line += piece
    yield line.rstrip()


def _species_lines(species: Iterable[Species]) -> Iterator[str]:
    for phase, members in groupby(species, key=lambda member: member.phase):
        opening = "species " if phase == GAS else f"species in {format_identifier(phase)}: "
        formulas = ((format_species(member.name), stated_formula(member)) for member in members)
        entries = [
            f"{name} = {formula}, " if formula else f"{name}, " for name, formula in formulas
        ]
        for line in _wrap([opening + entries[0], *entries[1:]], opening):
            yield line.removesuffix(",")


def _definition_lines(name: str, value: Expression) -> Iterator[str]:
    """Return the lines of a ``let``. A long sum of concentrations wraps after its plus signs."""
    text = "let " + _assignment(format_identifier(name), value)
    if '"' in text or "`" in text:
        return iter([text])
    return _wrap(re.split(r"(?<=\] \+ )", text), "    ")


def _function_line(function: Function) -> str:
    defaults = dict(function.defaults)
    formals = (_assignment(format_identifier(a), defaults.get(a)) for a in function.arguments)
    head = f"func {format_identifier(function.name)}({', '.join(formals)})"
    return _assignment(head, function.body)


def format_mechanism(mechanism: Mechanism) -> str:
    """Return the mechanism as the text of one .kin file."""
    m = mechanism
    sections: list[Iterable[str]] = [
        [f"mechanism {quote(m.name)}"] if m.name else [],
        [f"phase {format_identifier(name)}: {phase.kind}" for name, phase in m.phases.items()],
        _species_lines(m.species.values()),
        [f"family {format_species(n)} = {_format_terms(f.members)}" for n, f in m.families.items()],
        [f"conserve {', '.join(m.conserved)}"] if m.conserved else [],
        ["fixed " + _assignment(format_species(n), v) for n, v in m.fixed.items()],
        ["initial " + _assignment(format_species(n), v) for n, v in m.initial.items()],
        ["param " + _assignment(format_identifier(n), v) for n, v in m.parameters.items()],
        ["default " + _assignment(format_identifier(n), v) for n, v in m.defaults.items()],
        ["default " + _assignment(format_photolysis(n), v) for n, v in m.photolysis.items()],
        map(_function_line, m.functions.values()),
        [line for n, v in m.definitions.items() for line in _definition_lines(n, v)],
        _reaction_lines(m.reactions),
    ]
    return "\n\n".join(filter(None, ("\n".join(lines) for lines in sections))) + "\n"
