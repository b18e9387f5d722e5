"""Parse arithmetic as FACSIMILE and C write it. io/fortran/formulas.py adds the rest of code.

Names stay as they are spelled; name_resolution.py gives them their meaning. The parser works by
recursive descent, with this grammar::

    sum          = product (sign product)*
    product      = signed_power (("*" | "/") signed_power)*
    signed_power = [sign] power
    power        = operand ["**" signed_power]
    operand      = number | logical | string | name [arguments] | "(" sum ")"
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from operator import mul, truediv

from kinetica.diagnostics import Code, Findings, InputError, Span, refuse
from kinetica.expressions.tree import Call, Expression, Name, Number, Operation, Product, Sum
from kinetica.io.importing.fragments import Fragment

MAX_NESTING = 48  # half the limit of the .kin language, which counts brackets as well
_LARGEST_INTEGER = 2**63

_TOKEN = re.compile(
    r"""(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[edq][-+]?[0-9]+)?)(?:_\w+|[fl]\b)?
      | (?P<name>[a-z_]\w*(?:%[a-z]\w*)*)
      | (?P<logical>\.true\.|\.false\.)
      | (?P<string>'[^'\n]{0,200}'|"[^"\n]{0,200}")
      | (?P<operator>\*\*|\.[*/^]|\S)""",
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)
OPERATOR_SYNONYMS = {"@": "**", "^": "**", ".^": "**", ".*": "*", "./": "/"}
_REAL_OPERATIONS: dict[str, Callable[[float, float], float]] = {
    "*": mul,
    "/": truediv,
    "**": math.pow,
}
_EXPONENT_LETTERS = str.maketrans("dDqQ", "eeee")
_CLOSING = {"(": ")", "[": "]", "<": ">"}


@dataclass(frozen=True, slots=True)
class IntegerConstant(Number):
    """A constant of integer type, with which Fortran and C divide differently."""


def parse_arithmetic(
    fragment: Fragment, findings: Findings, has_integers: bool = False
) -> Expression:
    """Return the tree of an expression. An element such as ``J<4>`` or ``C[ind_O3]`` is a call.

    `has_integers` says whether the language divides whole numbers as Fortran and C do.
    """
    return ArithmeticParser(fragment, findings, has_integers).parse()


def sum_of(terms: list[tuple[int, Expression]]) -> Expression:
    """Return the sum of signed terms, in the form in which the .kin reader would build it.

    A minus before the first term is that term's sign in the sum, and not a node of its own.
    """
    (sign, first), *rest = terms
    if sign > 0 and not rest:
        return first
    if sign > 0 and isinstance(first, Sum) and len(first.terms) == 1:
        return Sum((*first.terms, *rest), span=first.span)
    return Sum(tuple(terms), span=first.span)


def is_too_deep(value: Expression) -> bool:
    """Return whether the tree has more than `MAX_NESTING` levels."""
    level = [value]
    for _ in range(MAX_NESTING):
        if not level:
            break
        level = [child for node in level for child in node.children()]
    return bool(level)


def integer_value(node: Expression) -> int | None:
    """Return the value of a constant of integer type, or None for any other expression."""
    match node:
        case IntegerConstant():
            return int(node.value)
        case Sum():
            total = 0
            for sign, term in node.terms:
                if (value := integer_value(term)) is None:
                    return None
                total += sign * value
            return total if abs(total) < _LARGEST_INTEGER else None
    return None


class ArithmeticParser:
    """Parses one expression. A language with more operators or arguments extends it."""

    _pattern = _TOKEN
    _synonyms = OPERATOR_SYNONYMS

    def __init__(self, fragment: Fragment, findings: Findings, has_integers: bool) -> None:
        self._fragment = fragment
        self._findings = findings
        self._has_integers = has_integers
        self._tokens: Iterator[re.Match[str]] = self._pattern.finditer(fragment.text)
        self._depth = 0
        self._advance()

    def parse(self) -> Expression:
        result = self._expression()
        if self._token:
            raise self._unexpected("an operator")
        if is_too_deep(result):
            raise _nesting_error(self._fragment.span())
        return result

    def _advance(self) -> None:
        self._token = next(self._tokens, None)
        text = self._token[0] if self._token else ""
        self._text = self._synonyms.get(text, text)

    def _span(self) -> Span:
        if self._token is None:
            return self._fragment.span(len(self._fragment.text), 1)
        return self._fragment.span(self._token.start(), len(self._token[0]))

    def _unexpected(self, wanted: str) -> InputError:
        found = f"'{self._token[0][:40]}'" if self._token else "the end of the expression"
        remedy = "write decimals with a point" if self._text == "," else ""
        return refuse(
            f"expected {wanted}, but found {found}", self._span(), remedy, code=Code.SYNTAX
        )

    def _expression(self) -> Expression:
        return self._sum()

    def _sum(self) -> Expression:
        terms = [(1, self._product())]
        while self._text in ("+", "-"):
            terms.append((self._sign(), self._product()))
        return sum_of(terms)

    def _sign(self) -> int:
        sign = 1
        while self._text in ("+", "-"):
            sign = -sign if self._text == "-" else sign
            self._advance()
        return sign

    def _product(self) -> Expression:
        factors = [(1, self._signed_power())]
        while self._text in ("*", "/"):
            operator, span = self._text, self._span()
            self._advance()
            factor = self._signed_power()
            if len(factors) == 1 and (
                folded := self._fold_integers(factors[0][1], operator, factor, span)
            ):
                factors = [(1, folded)]
            else:
                factors.append((1 if operator == "*" else -1, factor))
        first = factors[0][1]
        return first if len(factors) == 1 else Product(tuple(factors), span=first.span)

    def _signed_power(self) -> Expression:
        return self._with_sign(self._sign(), self._power())

    def _with_sign(self, sign: int, power: Expression) -> Expression:
        if sign < 0 and isinstance(power, Number):
            return replace(power, value=-power.value)
        return power if sign > 0 else Sum(((-1, power),), span=power.span)

    def _power(self) -> Expression:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise _nesting_error(self._span())
        result = self._operand()
        while self._text == "**":
            span = self._span()
            self._advance()
            exponent = self._exponent()
            folded = self._fold_integers(result, "**", exponent, span)
            result = folded or Operation("**", (result, exponent), span=result.span)
        self._depth -= 1
        return result

    def _exponent(self) -> Expression:
        return self._signed_power()

    def _fold_integers(
        self, first: Expression, operator: str, second: Expression, span: Span
    ) -> Expression | None:
        """Return the truncated result of an operation on two integers, or else None."""
        left, right = integer_value(first), integer_value(second)
        if left is None or right is None:
            return None
        try:
            real = _REAL_OPERATIONS[operator](float(left), float(right))
        except (ArithmeticError, ValueError):
            raise refuse(
                f"{left}{operator}{right} has no finite value", span, code=Code.OUT_OF_RANGE
            ) from None
        if abs(real) >= _LARGEST_INTEGER:
            return None
        if real != int(real):
            self._findings.warn(
                f"{left}{operator}{right} is integer arithmetic and gives {int(real)}",
                span,
                f"write {left}.0 if you mean {real:.6g}",
                code=Code.AMBIGUOUS_INPUT,
            )
        return IntegerConstant(float(int(real)), span=first.span)

    def _operand(self) -> Expression:
        token, span = self._token, self._span()
        if self._text == "(":
            self._advance()
            inner = self._expression()
            self._close(")")
            return inner
        if token is None or token["operator"]:
            raise self._unexpected("a number, a name or '('")
        self._advance()
        if token["number"]:
            return self._number(token["number"], span)
        if token["string"]:
            # Text has no value here. As an unknown name it leaves the rest to be summarised.
            return Name(f"text {token[0][1:-1]}", span=span)
        if token["logical"]:
            return Number(float(token[0].lower() == ".true."), span=span)
        if self._opens_arguments():
            return Call(token[0], self._arguments(_CLOSING[self._text]), span=span)
        return Name(token[0], span=span)

    def _number(self, text: str, span: Span) -> Expression:
        value = float(text.translate(_EXPONENT_LETTERS))
        if math.isinf(value):
            raise refuse("this number is too large for 64 bits", span, code=Code.OUT_OF_RANGE)
        if self._has_integers and text.isdigit():
            return IntegerConstant(value, span=span)
        return Number(value, span=span)

    def _opens_arguments(self) -> bool:
        return self._text in _CLOSING

    def _arguments(self, closing: str) -> tuple[Expression, ...]:
        self._advance()
        arguments: list[Expression] = []
        while self._text != closing:
            if arguments:
                if self._text != ",":
                    break
                self._advance()
            arguments.append(self._argument(closing))
        self._close(closing)
        return tuple(arguments)

    def _argument(self, closing: str) -> Expression:
        argument = self._sum()
        if self._text == "=" and isinstance(argument, Name) and argument.name.lower() == "kind":
            self._advance()
            return self._sum()
        return argument

    def _close(self, bracket: str) -> None:
        if self._text != bracket:
            raise self._unexpected(f"'{bracket}'")
        self._advance()


def _nesting_error(span: Span) -> InputError:
    message = f"the expression is nested more than {MAX_NESTING} levels deep"
    return refuse(
        message, span, "give its inner parts names of their own", code=Code.LIMIT_EXCEEDED
    )
