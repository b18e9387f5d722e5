"""Parse the expressions of Fortran, C and MATLAB code.

This adds to the grammar of importing/arithmetic.py::

    expression  = disjunction ((".eqv." | ".neqv.") disjunction)*
    disjunction = conjunction (".or." conjunction)*
    conjunction = negation (".and." negation)*
    negation    = [".not."] sum [comparison sum]
    argument    = [name "="] expression | [expression] ":" [expression] [":" expression]
    operand     = ... | "(/" expression ("," expression)* "/)"
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from kinetica.diagnostics import Code, Findings, InputError, Span, refuse
from kinetica.expressions.tree import COMPARISONS, Call, Expression, Name, Number, Operation
from kinetica.io.fortran.lines import split_bracket, split_list
from kinetica.io.importing.arithmetic import OPERATOR_SYNONYMS, ArithmeticParser
from kinetica.io.importing.fragments import Fragment

_DOTTED = r"\.(?:eqv|neqv|eq|ne|lt|le|gt|ge|and|or|not)\."
_TOKEN = re.compile(
    rf"""(?P<number>(?:[0-9]+(?:(?!{_DOTTED})\.)?[0-9]*|\.[0-9]+)(?:[edq][-+]?[0-9]+)?)
        (?:_\w+|[fl]\b)?
      | (?P<name>[a-z_]\w*(?:\s*+%++\s*+[a-z]\w*|(?!{_DOTTED})\.[a-z]\w*)*)
      | (?P<logical>\.true\.|\.false\.)(?:_\w+)?
      | (?P<string>'[^'\n]{{0,200}}'|"[^"\n]{{0,200}}")
      | (?P<operator>{_DOTTED}|\*\*|\.[*/^]|\(/|/\)|[<>=/~!]=|&&|\|\||\S)""",
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)
_SPELLINGS = {
    "==": ".eq.",
    "!=": ".ne. /= ~=",
    "<": ".lt.",
    "<=": ".le.",
    ">": ".gt.",
    ">=": ".ge.",
    "and": ".and. && &",
    "or": ".or. || |",
    "not": ".not. ~ !",
}
_COUNTER = re.compile(r"\b\w++\s*+=(?!=)")
_LONGEST_WITH_LOOPS = 5000
_ELEMENT_TYPE = re.compile(r"\s*+(real|double|integer)\b[^:\]]{0,100}+::", re.IGNORECASE)
_ANGLED_SUBSCRIPT = re.compile(r"<\s*+\w++\s*+>")


@dataclass(frozen=True, slots=True)
class LogicalConstant(Number):
    """``.true.`` or ``.false.``."""


@dataclass(frozen=True, slots=True)
class TextConstant(Expression):
    """A string."""

    text: str


@dataclass(frozen=True, slots=True)
class SubscriptRange(Expression):
    """``first:last:step``, of which each part may be absent."""

    first: Expression | None
    last: Expression | None
    step: Expression | None = None


@dataclass(frozen=True, slots=True)
class KeywordArgument(Expression):
    """``name = value`` in a list of arguments."""

    name: str
    value: Expression

    def children(self) -> tuple[Expression, ...]:
        return (self.value,)


@dataclass(frozen=True, slots=True)
class ArrayConstructor(Expression):
    """``(/ 1, 2 /)`` or ``[1, 2]``."""

    elements: tuple[Expression, ...]

    def children(self) -> tuple[Expression, ...]:
        return self.elements


@dataclass(frozen=True, slots=True)
class ImpliedLoop(Expression):
    """``(a(i), b(i), i = 1, 3)`` in a constructor or a DATA statement."""

    items: tuple[Expression, ...]
    counter: str
    bounds: tuple[Expression, ...]

    def children(self) -> tuple[Expression, ...]:
        return (*self.items, *self.bounds)


@dataclass(frozen=True, slots=True)
class UnreadableFormula(Expression):
    """Text that is no expression. It is an obstacle only if its value is needed."""

    reason: str


def name_in(reference: Name | Call) -> str:
    """Return the name of the variable in ``k`` or in ``k(2)``."""
    return reference.name if isinstance(reference, Name) else reference.function


def parse_formula(fragment: Fragment, findings: Findings, language: str) -> Expression:
    """Return the tree of an expression, or raise an InputError."""
    return _CodeParser(fragment, findings, language).parse()


def parse_leniently(fragment: Fragment, findings: Findings, language: str) -> Expression:
    """Return the tree of an expression, or else the reason why it has none."""
    try:
        return parse_formula(fragment, findings, language)
    except InputError as error:
        return UnreadableFormula(error.diagnostics[0].message, span=error.diagnostics[0].span)


def parse_arguments(items: Fragment, findings: Findings, language: str) -> tuple[Expression, ...]:
    """Return the arguments or subscripts in a list that is given without its brackets."""
    call = parse_leniently(
        Fragment(items.source, max(0, items.start - 2), f"f({items.text} )"), findings, language
    )
    return call.arguments if isinstance(call, Call) else (call,)


class _CodeParser(ArithmeticParser):
    _pattern = _TOKEN
    _synonyms = OPERATOR_SYNONYMS | {
        # A dot sets the logical operators apart from variables called 'and', 'or' or 'not'.
        theirs: ours if ours in COMPARISONS else f".{ours}."
        for ours, words in _SPELLINGS.items()
        for theirs in words.split()
    }

    def __init__(self, fragment: Fragment, findings: Findings, language: str) -> None:
        self._is_matlab = language == "MATLAB"
        is_short = len(fragment.text) < _LONGEST_WITH_LOOPS  # Each bracket is searched to its end.
        self._may_hold_loops = is_short and bool(_COUNTER.search(fragment.text))
        super().__init__(fragment, findings, has_integers=not self._is_matlab)

    def _advance(self) -> None:
        super()._advance()
        if self._text.startswith("."):
            self._text = self._synonyms.get(self._text.lower(), self._text.lower())

    def _expression(self) -> Expression:
        return self._chain({".eqv.": "==", ".neqv.": "!="}, self._disjunction)

    def _disjunction(self) -> Expression:
        return self._chain({".or.": "or"}, self._conjunction)

    def _conjunction(self) -> Expression:
        return self._chain({".and.": "and"}, self._negation)

    def _chain(self, operators: dict[str, str], operand: Callable[[], Expression]) -> Expression:
        result = operand()
        while operator := operators.get(self._text):
            self._advance()
            result = Operation(operator, (result, operand()), span=result.span)
        return result

    def _negation(self) -> Expression:
        is_negated = self._text == ".not."
        if is_negated:
            self._advance()
        result = self._sum()
        if (operator := self._text) in COMPARISONS:
            self._advance()
            result = Operation(operator, (result, self._sum()), span=result.span)
        return Operation("not", (result,), span=result.span) if is_negated else result

    def _exponent(self) -> Expression:
        """Return an exponent. In MATLAB it is one operand, because a^b^c is (a^b)^c."""
        if not self._is_matlab:
            return super()._exponent()
        return self._with_sign(self._sign(), self._operand())

    def _operand(self) -> Expression:
        token, span = self._token, self._span()
        if self._text in ("(/", "["):
            return self._constructor(span)
        if self._text == "(" and token and self._opens_loop(token.start()):
            return self._implied_loop(span)
        if token and token["string"]:
            self._advance()
            return TextConstant(token[0][1:-1], span=span)
        if token and token["logical"]:
            self._advance()
            return LogicalConstant(float(token["logical"].lower() == ".true."), span=span)
        operand = super()._operand()
        if token and token["name"] and not token[0].isidentifier():
            # C and MATLAB write a dot, and code for KPP 2 repeats the sign.
            name = re.sub(r"[\s%.]+", "%", token[0])
            return (
                replace(operand, function=name)
                if isinstance(operand, Call)
                else Name(name, span=span)
            )
        return operand

    def _constructor(self, span: Span) -> Expression:
        assert self._token
        closing = "/)" if self._text == "(/" else "]"
        typed = _ELEMENT_TYPE.match(self._fragment.text, self._token.end())
        while typed and self._token and self._token.end() < typed.end():
            self._advance()  # The last colon then stands in for the bracket.
        array = ArrayConstructor(self._arguments(closing), span=span)
        if typed is None:
            return array
        return Call("int" if typed[1].lower() == "integer" else "dble", (array,), span=span)

    def _opens_loop(self, start: int) -> bool:
        text = self._fragment
        bracket = split_bracket(text.cut(start)) if self._may_hold_loops else None
        items = split_list(bracket[0]) if bracket else []
        return any(_COUNTER.match(item.text) for item in items[1:])

    def _implied_loop(self, span: Span) -> Expression:
        parts = self._arguments(")")
        first = next((n for n, part in enumerate(parts) if isinstance(part, KeywordArgument)), -1)
        start = parts[first]
        if not isinstance(start, KeywordArgument) or len(parts) - first not in (2, 3):
            raise refuse("this loop needs a first and a last value", span, code=Code.SYNTAX)
        return ImpliedLoop(parts[:first], start.name, (start.value, *parts[first + 1 :]), span=span)

    def _opens_arguments(self) -> bool:
        if self._text == "<" and self._token:  # Only as in FACSIMILE's J<4>.
            return bool(_ANGLED_SUBSCRIPT.match(self._fragment.text, self._token.start()))
        return super()._opens_arguments()

    def _argument(self, closing: str) -> Expression:
        if closing == ">":
            return self._sum()
        span = self._span()
        first = None if self._text == ":" else self._expression()
        if self._text == "=" and isinstance(first, Name):
            self._advance()
            return KeywordArgument(first.name.lower(), self._expression(), span=span)
        if self._text != ":" and first:
            return first
        self._advance()
        last = None if self._text in (":", ",", closing) else self._expression()
        if self._text != ":":
            return SubscriptRange(first, last, span=span)
        self._advance()
        return SubscriptRange(first, last, self._expression(), span=span)
