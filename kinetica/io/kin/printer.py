"""Expressions, reactions and mechanisms as text that reads back equal."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

from kinetica.expressions.tree import (
    Call,
    Concentration,
    Expression,
    Name,
    Number,
    Operation,
    Photolysis,
    Product,
    Series,
    Sum,
)
from kinetica.io.kin.names import (
    quote,
    spell_identifier,
    spell_label,
    spell_photolysis,
    spell_species,
)
from kinetica.mechanism.builtins import LIGHT
from kinetica.mechanism.composition import stated_formula
from kinetica.mechanism.mechanism import (
    GAS,
    Function,
    Mechanism,
    Reaction,
    Species,
    StoichiometricTerm,
)

_WIDTH = 100
_WIDEST_ALIGNED = 56
_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGNED, _POWER, _ATOM = range(9)


def format_number(value: float) -> str:
    """The shortest digits that read back as exactly this number."""
    plain = repr(float(value)).removesuffix(".0")
    if value != 0 and not 1e-3 <= abs(value) < 1e5:
        for digits in range(17):
            mantissa, _, exponent = f"{value:.{digits}e}".partition("e")
            if exponent and float(f"{mantissa}e{exponent}") == value:
                scientific = f"{mantissa}e{int(exponent)}"
                is_whole = plain.lstrip("-").isdigit()
                return plain if is_whole and len(plain) < len(scientific) else scientific
    return plain


def _within(expression: Expression, loosest: int) -> str:
    text, binding = _format(expression)
    return text if binding >= loosest else f"({text})"


def _format_sum(terms: Sequence[tuple[int, Expression]]) -> tuple[str, int]:
    (sign, first), *rest = terms
    if sign < 0:
        # Without brackets the sign would become part of a literal.
        is_literal = isinstance(first, Number)
        text = f"-({format_expression(first)})" if is_literal else "-" + _within(first, _POWER)
    else:
        text = _within(first, _ATOM if isinstance(first, Sum) else _PRODUCT)
    tail = "".join(f" {'+' if s > 0 else '-'} {_within(term, _PRODUCT)}" for s, term in rest)
    return text + tail, _SUM if rest else _SIGNED


def _format_operation(operator: str, operands: Sequence[Expression]) -> tuple[str, int]:
    if operator == "not":
        return f"not {_within(operands[0], _NOT)}", _NOT
    left, right = operands
    if operator == "**":
        return f"{_within(left, _ATOM)}**{_within(right, _SIGNED)}", _POWER
    if operator in ("and", "or"):
        binding = _AND if operator == "and" else _OR
        return f"{_within(left, binding)} {operator} {_within(right, binding + 1)}", binding
    return f"{_within(left, _SUM)} {operator} {_within(right, _SUM)}", _COMPARISON


def _format(expression: Expression) -> tuple[str, int]:
    """The text, and how tightly its outermost operator binds."""
    match expression:
        case Number(value, unit):
            text = format_number(value) + (f" {{{unit}}}" if unit else "")
            return text, _SIGNED if text.startswith("-") else _ATOM
        case Name(name):
            return spell_identifier(name), _ATOM
        case Concentration(name):
            species, at, phase = name.rpartition("@")
            if not (species and phase.isidentifier()):
                species, at, phase = name, "", ""
            return f"[{spell_species(species)}{at}{phase}]", _ATOM
        case Photolysis(name):
            return spell_photolysis(name), _ATOM
        case Sum(terms):
            return _format_sum(terms)
        case Product(factors):
            text = "".join(f" {'*' if s > 0 else '/'} {_within(f, _SIGNED)}" for s, f in factors)
            return text[3:] if factors[0][0] > 0 else "1" + text, _PRODUCT
        case Operation(operator, operands):
            return _format_operation(operator, operands)
        case Call(function, arguments, keywords):
            given = [format_expression(argument) for argument in arguments]
            given += [_assignment(spell_identifier(name), value) for name, value in keywords]
            return f"{spell_identifier(function)}({', '.join(given)})", _ATOM
        case Series(along, knots):
            return f"<{len(knots)} values measured along {along}>", _ATOM
    raise TypeError(f"not an expression: {expression!r}")


def format_expression(expression: Expression) -> str:
    return _format(expression)[0]


def _assignment(name: str, value: Expression | None) -> str:
    return name if value is None else f"{name} = {format_expression(value)}"


def _format_terms(terms: Iterable[StoichiometricTerm]) -> str:
    words = []
    for term in terms:
        size = abs(term.coefficient)
        words.append("-" if term.coefficient < 0 else "+")
        words += [format_number(size)] if size != 1 else []
        words.append(spell_species(term.species))
    return " ".join(words).removeprefix("+ ")


def format_equation(reaction: Reaction) -> str:
    """The two sides and the arrow, without label or coefficients."""
    left = _format_terms(
        [*reaction.reactants, *([StoichiometricTerm(LIGHT)] if reaction.needs_light else [])]
    )
    return f"{left} {reaction.arrow} {_format_terms(reaction.products)}".strip()


def _reaction_lines(reactions: Sequence[Reaction]) -> Iterator[str]:
    labels = ["" if r.label is None else f"{spell_label(r.label)}: " for r in reactions]
    label_width = max((len(label) for label in labels if len(label) <= 16), default=0)
    heads = [
        label.ljust(label_width) + format_equation(reaction)
        for label, reaction in zip(labels, reactions, strict=True)
    ]
    width = max((len(head) for head in heads if len(head) <= _WIDEST_ALIGNED), default=0)
    for head, reaction in zip(heads, reactions, strict=True):
        coefficients = ", ".join(map(format_expression, reaction.coefficients))
        yield f"{head.ljust(width)} : {'rate = ' if reaction.is_whole_rate else ''}{coefficients}"


def _wrapped(pieces: Iterable[str], continuation: str) -> Iterator[str]:
    line = ""
    for piece in pieces:
        if line and len(line) + len(piece) > _WIDTH:
            yield line.rstrip()
            line = continuation
        line += piece
    yield line.rstrip()


def _species_lines(species: Iterable[Species]) -> Iterator[str]:
    for phase, members in groupby(species, key=lambda member: member.phase):
        opening = "species " if phase == GAS else f"species in {spell_identifier(phase)}: "
        formulae = ((spell_species(member.name), stated_formula(member)) for member in members)
        entries = [
            f"{name} = {formula}, " if formula else f"{name}, " for name, formula in formulae
        ]
        for line in _wrapped([opening + entries[0], *entries[1:]], opening):
            yield line.removesuffix(",")


def _definition_lines(name: str, value: Expression) -> Iterator[str]:
    """A `let`, with a long sum of concentrations wrapped after its plus signs."""
    text = "let " + _assignment(spell_identifier(name), value)
    if '"' in text or "`" in text:
        return iter([text])
    return _wrapped(text.replace("] + ", "] + \0").split("\0"), "    ")


def _function_line(function: Function) -> str:
    defaults = dict(function.defaults)
    formals = (_assignment(spell_identifier(a), defaults.get(a)) for a in function.arguments)
    head = f"func {spell_identifier(function.name)}({', '.join(formals)})"
    return _assignment(head, function.body)


def format_mechanism(mechanism: Mechanism) -> str:
    """The mechanism as one .kin file."""
    m = mechanism
    sections: list[Iterable[str]] = [
        [f"mechanism {quote(m.name)}"] if m.name else [],
        [f"phase {spell_identifier(name)}: {phase.kind}" for name, phase in m.phases.items()],
        _species_lines(m.species.values()),
        [f"family {spell_species(n)} = {_format_terms(f.members)}" for n, f in m.families.items()],
        [f"conserve {', '.join(m.conserved)}"] if m.conserved else [],
        ["fixed " + _assignment(spell_species(n), v) for n, v in m.fixed.items()],
        ["initial " + _assignment(spell_species(n), v) for n, v in m.initial.items()],
        ["param " + _assignment(spell_identifier(n), v) for n, v in m.parameters.items()],
        ["default " + _assignment(spell_identifier(n), v) for n, v in m.defaults.items()],
        ["default " + _assignment(spell_photolysis(n), v) for n, v in m.photolysis.items()],
        map(_function_line, m.functions.values()),
        [line for n, v in m.definitions.items() for line in _definition_lines(n, v)],
        _reaction_lines(m.reactions),
    ]
    return "\n\n".join(filter(None, ("\n".join(lines) for lines in sections))) + "\n"
