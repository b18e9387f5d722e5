"""Parse text with grammar.lark, and convert the parse trees to expressions."""

import math
import re
from itertools import pairwise
from typing import Any

from lark import Token, Tree, UnexpectedCharacters, UnexpectedToken

from kinetica.diagnostics import Code, Span, refuse
from kinetica.expressions.functions import CASE_FUNCTIONS
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import (
    Call,
    Concentration,
    Expression,
    Name,
    Number,
    Operation,
    Photolysis,
    Product,
    Sum,
)
from kinetica.io.kin.grammar import kin_parser
from kinetica.io.kin.names import read_identifier, read_species, unquote
from kinetica.io.kin.statements import KinText
from kinetica.io.kin.syntax_errors import syntax_error
from kinetica.io.kin.typography import flatten_scripts, normalize_name
from kinetica.units import parse_unit

MAX_NESTING = 100

_SIGNS = {"+": 1, "-": -1, "*": 1, "/": -1}


def read_number(text: str, span: Span | None) -> float:
    """Return the value of a literal, whose exponent may be written with D as in Fortran."""
    mantissa, *exponent = re.split("[eEdD]", text)
    value = float("e".join([mantissa, *exponent]))
    if math.isinf(value) or (value == 0 and mantissa.strip("+-0.")):
        remedy = "keep its size between 1e-308 and 1e308"
        raise refuse(
            f"the number {text[:40]} does not fit in 64 bits", span, remedy, code=Code.OUT_OF_RANGE
        )
    return value


def _is_kind(node: Any, kind: str) -> bool:
    """Return whether the node is the grammar's terminal or rule of this name."""
    actual = node.type if isinstance(node, Token) else node.data
    return bool(actual == kind)


class ParsedText:
    """The parse tree of `source` from `start` on, by one start rule of the grammar.

    The constructor raises an InputError if the text does not match the rule.
    """

    def __init__(self, source: KinText, rule: str, start: int = 0) -> None:
        self._source, self._start = source, start
        try:
            self.tree: Any = kin_parser().parse(source.text[start:], start=rule)
        except UnexpectedCharacters as error:
            position, expected = error.pos_in_stream, error.allowed
        except UnexpectedToken as error:
            at_end = error.token.type == "$END"
            position = len(source.text) - start if at_end else error.token.start_pos
            expected = error.expected
        else:
            return
        after_value = "TIMES" in (expected or ())
        raise syntax_error(source, start, start + (position or 0), rule, after_value)

    def span(self, node: Any) -> Span | None:
        """Return the place of a node in the file."""
        last = node
        while isinstance(last, Tree):
            last = last.children[-1]
        return self._source.span(self.offset(node), self._start + last.end_pos)

    def offset(self, node: Any) -> int:
        """Return the index in the source's text at which a node starts."""
        while isinstance(node, Tree):
            node = node.children[0]
        return int(self._start + node.start_pos)

    def species(self, token: Token) -> str:
        """Return the name of the species that a token stands for."""
        return read_species(str(token), self.span(token))

    def expression(self, node: Any, depth: int = 0) -> Expression:
        """Convert a node, which is `depth` levels below the root, to an expression."""
        span = self.span(node)
        if isinstance(node, Token):
            return self._leaf(node, span)
        if depth >= MAX_NESTING:
            raise refuse(
                f"the expression is nested more than {MAX_NESTING} levels deep",
                span,
                "name some of its parts with 'let'",
                code=Code.LIMIT_EXCEEDED,
            )
        parts, depth = node.children, depth + 1
        match node.data:
            case "group":
                return self.expression(parts[1], depth)
            case "quantity":
                unit = " ".join(parts[1][1:-1].split())
                parse_unit(unit, self.span(parts[1]))
                return Number(read_number(parts[0], span), unit, span=span)
            case "sum":
                return Sum(self._sum_terms(parts, depth), span=span)
            case "product":
                return Product(self._signed_operands(parts, depth), span=span)
            case "signed":
                return self._signed(parts[0], parts[1], depth, span)
            case "power":
                return self._power(parts, depth, span)
            case "comparison":
                return self._comparison(parts, depth, span)
            case "call":
                return self._call(parts, depth, span)
            case "logical_not":
                return Operation("not", (self.expression(parts[1], depth),), span=span)
        operands = (self.expression(parts[0], depth), self.expression(parts[2], depth))
        return Operation(str(parts[1]), operands, span=span)

    def _leaf(self, token: Token, span: Span | None) -> Expression:
        if token.type == "NUMBER":
            return Number(read_number(token, span), span=span)
        if token.type == "NAME":
            return Name(read_identifier(str(token)), span=span)
        if token.type == "PHOTOLYSIS":
            name = token[token.index("(") + 1 : -1].strip()
            name = unquote(name, span) if name.startswith('"') else normalize_name(name)
            return Photolysis(name, span=span)
        return self._concentration(token, span)

    def _concentration(self, token: Token, span: Span | None) -> Expression:
        """Convert ``[NO2]`` or ``[SO2@aq]``. ``[M]`` is the same as ``M``."""
        inside = token[1:-1].strip()
        word, at, phase = inside.rpartition("@")
        if not (at and phase.isidentifier()):
            word, at, phase = inside, "", ""
        if not word.startswith('"') and len(word.split()) != 1:
            remedy = "write [NO] + [NO2] for a sum, and round brackets for grouping"
            raise refuse(
                "square brackets hold one species or family", span, remedy, code=Code.SYNTAX
            )
        name = read_species(word, span) + at + phase
        return Name(AIR, span=span) if name == AIR else Concentration(name, span=span)

    def _signed_operands(self, parts: list[Any], depth: int) -> tuple[tuple[int, Expression], ...]:
        """Pair each operand with -1 if it follows ``-`` or ``/``, and otherwise with 1."""
        signs = [1, *(_SIGNS[operator] for operator in parts[1::2])]
        return tuple(zip(signs, [self.expression(p, depth) for p in parts[::2]], strict=True))

    def _sum_terms(self, parts: list[Any], depth: int) -> tuple[tuple[int, Expression], ...]:
        """Return the terms of a sum. A leading minus becomes the sign of the first term."""
        terms = self._signed_operands(parts, depth)
        first = terms[0][1]
        if _is_kind(parts[0], "signed") and isinstance(first, Sum) and len(first.terms) == 1:
            return (*first.terms, *terms[1:])
        return terms

    def _signed(self, sign: Token, node: Any, depth: int, span: Span | None) -> Expression:
        operand = self.expression(node, depth)
        if sign == "+":
            return operand
        # The sign belongs to the literal, or -5 {degC} would be minus 278 K.
        if (_is_kind(node, "NUMBER") or _is_kind(node, "quantity")) and isinstance(operand, Number):
            return Number(-operand.value, operand.unit, span=span)
        return Sum(((-1, operand),), span=span)

    def _power(self, parts: list[Any], depth: int, span: Span | None) -> Expression:
        base, last = self.expression(parts[0], depth), parts[-1]
        if _is_kind(last, "SUPERSCRIPT"):
            superscript = Number(read_number(flatten_scripts(last), span), span=self.span(last))
            return Operation("**", (base, superscript), span=span)
        exponent = self.expression(last, depth)
        if isinstance(exponent, Number) and exponent.unit:
            raise refuse(
                f"the unit {{{exponent.unit}}} binds to the exponent, which cannot have one",
                exponent.span,
                f"multiply by the unit instead, as in '10**-1.6 * 1 {{{exponent.unit}}}'",
                code=Code.WRONG_DIMENSION,
            )
        return Operation("**", (base, exponent), span=span)

    def _comparison(self, parts: list[Any], depth: int, span: Span | None) -> Expression:
        """Convert a comparison. The chain ``a < b < c`` means ``a < b and b < c``."""
        if len(parts) > 5:  # three operands and two operators
            raise refuse(
                "too many comparisons in a row", span, "join them with 'and'", code=Code.SYNTAX
            )
        operands = [self.expression(part, depth) for part in parts[::2]]
        tests = [
            Operation(str(operator), pair, span=span)
            for operator, pair in zip(parts[1::2], pairwise(operands), strict=True)
        ]
        return tests[0] if len(tests) == 1 else Operation("and", tuple(tests), span=span)

    def _call(self, parts: list[Any], depth: int, span: Span | None) -> Expression:
        function = read_identifier(str(parts[0]))
        if function == "j":
            remedy = 'write j(NO2), or j("any text") with quotes'
            raise refuse(
                "j() takes the name of one photolysis", span, remedy, code=Code.WRONG_ARGUMENTS
            )
        arguments: list[Expression] = []
        keywords: dict[str, Expression] = {}
        for part in parts[2:-1]:
            if _is_kind(part, "keyword"):
                name = read_identifier(str(part.children[0]))
                if name in keywords:
                    raise refuse(
                        f"'{name}' is given twice",
                        self.span(part),
                        "remove one",
                        code=Code.WRONG_ARGUMENTS,
                    )
                keywords[name] = self.expression(part.children[1], depth)
            elif keywords:
                message = "an argument without a name follows one with a name"
                raise refuse(
                    message,
                    self.span(part),
                    "name it too, or move it forward",
                    code=Code.WRONG_ARGUMENTS,
                )
            elif _is_kind(part, "STRING"):
                arguments.append(self._label(part, function, len(arguments)))
            else:
                arguments.append(self.expression(part, depth))
        return Call(function, tuple(arguments), tuple(keywords.items()), span=span)

    def _label(self, token: Token, function: str, position: int) -> Name:
        """Convert an argument in quotes, which must stand for a reaction, a phase or a side."""
        span, callee = self.span(token), CASE_FUNCTIONS.get(function)
        kinds = (*callee.arguments, *callee.optional) if callee else ()
        if position >= len(kinds) or not kinds[position].is_label:
            message = f"{function}() takes no text in quotes here"
            remedy = 'quotes are for a label, as in rate("#5"); put an unusual name in backticks'
            raise refuse(message, span, remedy, code=Code.WRONG_ARGUMENTS)
        return Name(unquote(str(token), span), span=span)
