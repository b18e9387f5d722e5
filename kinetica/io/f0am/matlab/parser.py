"""Parse the statements and expressions of a MATLAB file.

From the tightest to the loosest, MATLAB's operators are: powers and transposition; signs and
``~``; products; sums; the colon; comparisons; ``&``; ``|``; ``&&``; ``||``. All associate to the
left, so ``2^3^2`` is 64. Binary operators are parsed by precedence climbing.
"""

import math
import re

from kinetica.diagnostics import Code, InputError, refuse
from kinetica.io.f0am.matlab.syntax import (
    AnonymousFunction,
    ArrayLiteral,
    AssignmentStatement,
    BlockStatement,
    ColonRange,
    CommandStatement,
    Constant,
    FunctionDefinition,
    Identifier,
    MatlabFile,
    MatlabNode,
    OperatorChain,
    Subscript,
    UnaryOperation,
    variable_of,
)
from kinetica.io.f0am.matlab.tokens import MatlabToken, tokenize_matlab
from kinetica.io.importing.arithmetic import MAX_NESTING
from kinetica.io.importing.fragments import SourceFile

_LEVELS = ("||", "&&", "|", "&", "< <= > >= == ~=", ":", "+ -", "* / .* ./")
_PRECEDENCE = {symbol: level for level, symbols in enumerate(_LEVELS) for symbol in symbols.split()}
_PREFIXES = ("-", "+", "~")
_POWERS = ("^", ".^")
_SEPARATORS = (";", ",", "\n")
_STATEMENT_ENDS = (*_SEPARATORS, "")
_OPENING_KEYWORDS = frozenset(("if", "switch", "for", "while", "try"))
_CLOSING_KEYWORDS = frozenset(
    ("end", "else", "elseif", "case", "otherwise", "catch", "function", "")
)
_KEYWORDS = _OPENING_KEYWORDS | _CLOSING_KEYWORDS
_EXPONENT_LETTERS = str.maketrans("dD", "ee")


def parse_matlab(source: SourceFile) -> MatlabFile:
    """Return the tree of a file, or raise an InputError for its first mistake."""
    return _MatlabStatementParser(source).parse()


class _MatlabExpressionParser:
    def __init__(self, source: SourceFile) -> None:
        self._source = source
        self._tokens = tokenize_matlab(source.text)
        self._depth = 0
        self._in_array = False  # where a space can separate two elements
        self._in_subscript = False  # where "end" is the last index
        self._next: MatlabToken = next(self._tokens)
        self._kind, self._text, self._offset, self._is_spaced = self._next
        self._advance()

    def _advance(self) -> str:
        """Move to the next token, and return the text of the present one."""
        text = self._text
        self._kind, self._text, self._offset, self._is_spaced = self._next
        self._next = next(self._tokens, self._next)
        return text

    def _error(self, message: str, remedy: str, code: Code = Code.SYNTAX) -> InputError:
        span = self._source.span(self._offset, max(1, len(self._text)))
        return refuse(message, span, remedy, code=code)

    def _unexpected(self, wanted: str) -> InputError:
        ends = {"": "the end of the file", "\n": "the end of the line"}
        found = ends.get(self._text) or f"'{self._text[:40]}'"
        remedy = "write MATLAB as in F0AM's mechanisms, and end a continued line with '...'"
        return self._error(f"expected {wanted}, but found {found}", remedy)

    def _expect(self, text: str) -> None:
        if self._text != text:
            raise self._unexpected(f"'{text}'")
        self._advance()

    def _name(self) -> str:
        if self._kind != "name":
            raise self._unexpected("a name")
        return self._advance()

    def _names(self, closing: str) -> list[str]:
        """Parse the names after an opening bracket. An unused one is written ``~``."""
        names = []
        self._advance()
        while self._text != closing:
            names.append(self._advance() if self._text == "~" else self._name())
            if self._text == ",":
                self._advance()
        self._advance()
        return names

    def _descend(self) -> None:
        self._depth += 1
        if self._depth > MAX_NESTING:
            message = f"the code is nested more than {MAX_NESTING} levels deep"
            remedy = "give its inner parts names of their own"
            raise self._error(message, remedy, Code.LIMIT_EXCEEDED)

    def _expression(self, loosest: int = 0) -> MatlabNode:
        self._descend()
        result = self._signed()
        rest: list[tuple[str, MatlabNode]] = []
        while (level := _PRECEDENCE.get(self._text, -1)) >= loosest and not self._starts_element():
            if self._text == ":":
                parts = [OperatorChain(result.offset, result, rest) if rest else result]
                while self._text == ":" and len(parts) < 3:
                    self._advance()
                    parts.append(self._expression(level + 1))
                result, rest = ColonRange(result.offset, parts), []
            else:
                rest.append((self._advance(), self._expression(level + 1)))
        self._depth -= 1
        return OperatorChain(result.offset, result, rest) if rest else result

    def _starts_element(self) -> bool:
        """Return whether a sign starts the next element of an array, as in ``[1 -2]``."""
        return self._in_array and self._text in _PREFIXES and self._is_spaced and not self._next[3]

    def _signed(self, is_exponent: bool = False) -> MatlabNode:
        if self._text not in _PREFIXES:
            return self._operand() if is_exponent else self._power()
        self._descend()
        result = UnaryOperation(self._offset, self._advance(), self._signed(is_exponent))
        self._depth -= 1
        return result

    def _power(self) -> MatlabNode:
        result = self._operand()
        while self._text in _POWERS or self._text in ("'", ".'"):
            operator = self._advance()
            if operator not in _POWERS:
                result = UnaryOperation(result.offset, "'", result)
                continue
            is_signed = self._text in _PREFIXES
            result = OperatorChain(result.offset, result, [(operator, self._signed(True))])
            if is_signed and self._text in _POWERS:
                message = "a power after a signed exponent can be read in two ways"
                raise self._error(message, "add brackets", Code.AMBIGUOUS_INPUT)
        return result

    def _operand(self) -> MatlabNode:
        result = self._primary()
        while self._text in ("(", "{", ".") and not (self._in_array and self._is_spaced):
            bracket = self._advance()
            if bracket != ".":
                arguments = self._arguments(")" if bracket == "(" else "}")
            elif self._text == "(":
                arguments = [self._primary()]
            else:
                arguments = [Constant(self._offset, self._name())]
            result = Subscript(result.offset, result, bracket, arguments)
        return result

    def _primary(self) -> MatlabNode:
        kind, text, offset = self._kind, self._text, self._offset
        if kind == "name" and (text not in _KEYWORDS or (text == "end" and self._in_subscript)):
            return Identifier(offset, self._advance())
        if kind == "number":
            value = float(text.translate(_EXPONENT_LETTERS))
            if math.isinf(value):
                message = "this number is too large for 64 bits"
                raise self._error(message, "check its exponent", Code.OUT_OF_RANGE)
            self._advance()
            return Constant(offset, value)
        if kind == "text":
            return Constant(offset, self._advance()[1:-1].replace(text[0] * 2, text[0]))
        if text == "(":
            return self._bracketed()
        if text in ("[", "{"):
            return self._array()
        if text == "@" and self._next[1] == "(":
            self._advance()
            parameters, body = self._names(")"), self._expression()
            words = re.findall(r"[A-Za-z]\w*", self._source.text[offset : self._offset])
            return AnonymousFunction(offset, parameters, body, frozenset(words))
        raise self._unexpected("a number, a name or '('")

    def _bracketed(self) -> MatlabNode:
        in_array, self._in_array = self._in_array, False
        self._advance()
        inner = self._expression()
        self._in_array = in_array
        self._expect(")")
        return inner

    def _arguments(self, closing: str) -> list[MatlabNode]:
        outside = self._in_array, self._in_subscript
        self._in_array, self._in_subscript = False, True
        arguments: list[MatlabNode] = []
        while self._text != closing:
            if arguments:
                if self._text != ",":
                    raise self._unexpected(f"'{closing}'")
                self._advance()
            is_whole = self._text == ":"
            arguments.append(
                Identifier(self._offset, self._advance()) if is_whole else self._expression()
            )
        self._in_array, self._in_subscript = outside
        self._advance()
        return arguments

    def _array(self) -> MatlabNode:
        offset, closing = self._offset, "}" if self._advance() == "{" else "]"
        in_array, self._in_array = self._in_array, True
        rows: list[list[MatlabNode]] = [[]]
        while self._text != closing:
            if self._text == "~" and self._next[1] in (",", "]"):
                rows[-1].append(Identifier(self._offset, self._advance()))
            elif self._text in ("", "="):
                raise self._unexpected(f"'{closing}'")
            elif self._text not in _SEPARATORS:
                rows[-1].append(self._expression())
            elif self._advance() != "," and rows[-1]:
                rows.append([])
        self._in_array = in_array
        self._advance()
        return ArrayLiteral(offset, [row for row in rows if row], closing == "}")


class _MatlabStatementParser(_MatlabExpressionParser):
    def parse(self) -> MatlabFile:
        statements, functions = self._body(), {}
        while self._text == "function":
            function = self._function()
            functions[function.name] = function
            statements += self._body()
        if self._text:
            raise self._unexpected("a statement")
        return MatlabFile(self._source, statements, functions)

    def _function(self) -> FunctionDefinition:
        offset = self._offset
        self._advance()
        outputs = []
        if self._text == "[" or self._next[1] == "=":
            outputs = self._names("]") if self._text == "[" else [self._name()]
            self._expect("=")
        name = self._name()
        parameters = self._names(")") if self._text == "(" else []
        body = self._body()
        if self._text == "end":
            self._advance()
        return FunctionDefinition(offset, name, outputs, parameters, body)

    def _body(self) -> list[MatlabNode]:
        statements: list[MatlabNode] = []
        while True:
            while self._text in _SEPARATORS:
                self._advance()
            if self._text in _CLOSING_KEYWORDS:
                return statements
            is_block = self._text in _OPENING_KEYWORDS
            statements.append(self._block() if is_block else self._simple_statement())
            if self._text not in _SEPARATORS and self._text not in _CLOSING_KEYWORDS:
                raise self._unexpected("an operator or ';'")

    def _simple_statement(self) -> MatlabNode:
        offset = self._offset
        if self._kind == "name" and self._next[0] == "name" and self._next[1] not in _KEYWORDS:
            return self._command()
        left = self._expression()
        if self._text == "=":
            is_list = isinstance(left, ArrayLiteral) and not left.is_cell and len(left.rows) == 1
            targets = left.rows[0] if isinstance(left, ArrayLiteral) and is_list else [left]
            if not all(map(variable_of, targets)):
                raise self._error("only a variable can be assigned to", "to compare, write '=='")
            self._advance()
            return AssignmentStatement(offset, targets, self._expression())
        match left:
            case Identifier(name=name):
                return CommandStatement(offset, name, [])
            case Subscript(base=Identifier(name=name), bracket="(", arguments=arguments):
                return CommandStatement(offset, name, arguments)
        raise refuse(
            "this value is not assigned to anything, so it has no effect",
            self._source.span(offset),
            "remove it, or end the line before it with '...' if it continues that line",
            code=Code.SYNTAX,
        )

    def _command(self) -> MatlabNode:
        """Parse a call whose arguments are bare words, as in ``warning off``."""
        command = CommandStatement(self._offset, self._advance(), [])
        while self._text not in _STATEMENT_ENDS:
            command.arguments.append(Constant(self._offset, self._advance()))
        return command

    def _block(self) -> MatlabNode:
        self._descend()
        block = BlockStatement(self._offset, self._advance(), None, [])
        if block.keyword == "switch":
            block.subject = self._expression()
            if self._body():
                raise self._error("a statement precedes the first 'case'", "move it")
        elif block.keyword == "for":
            block.subject = Identifier(self._offset, self._name())
            self._expect("=")
        if block.keyword != "switch":
            head = None if block.keyword == "try" else self._expression()
            block.clauses.append((head, self._body()))
        while self._text == {"if": "elseif", "switch": "case"}.get(block.keyword):
            self._advance()
            block.clauses.append((self._expression(), self._body()))
        if self._text == {"if": "else", "switch": "otherwise", "try": "catch"}.get(block.keyword):
            self._advance()
            block.clauses.append((None, self._body()))
        self._expect("end")
        self._depth -= 1
        return block
