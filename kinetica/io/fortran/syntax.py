"""Parse executable statements into nested blocks."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import reduce

from kinetica.diagnostics import Code, Findings, refuse
from kinetica.expressions.tree import Expression, Name, Operation
from kinetica.io.fortran.declarations import DataType, DeclarationTable
from kinetica.io.fortran.formulas import SubscriptRange, parse_arguments, parse_leniently
from kinetica.io.fortran.lines import code_pattern, split_bracket
from kinetica.io.importing.fragments import Fragment
from kinetica.io.importing.stoichiometry import NAME

MAX_BLOCK_DEPTH = 30

# What can be assigned to: k, State%TEMP, C(ind_O3) or J[4].
_TARGET = rf"(?>{NAME}(?:\s*+[%.]\s*+\w+)*+)(?:\s*+[(\[](?:[^()\[\]=]++|\([^()=]*+\))*+[)\]])?+"
_ASSIGNMENT = code_pattern(rf"({_TARGET})\s*+=(?![=>])(.*)")
_ANY_TARGET = code_pattern(rf"(?<![\w%.])({_TARGET})\s*+[-+*/]?=(?!=)")
_ANY_JUMP = code_pattern(r"\b(?:return|go\s*+to|read)\b")
_WITHOUT_EFFECT = (
    *("print", "write", "printf", "fprintf", "disp", "continue", "flush", "close"),
    *("allocate", "deallocate", "elsewhere"),
)
# The groups are the statement's label and the construct's name.
_PREFIX = code_pattern(rf"(?:(\d++)\s++)?(?:({NAME})\s*+:(?!:)\s*+)?")
_KEYWORD = code_pattern(
    r"(else\s*+if|else\s*+where|else|if|select\s*+case|case|do|call|return|exit|cycle"
    r"|(?:error\s++)?stop|end\s*+(?:if|do|select|where|forall|associate|block)?"
    r"|where|forall|associate|block|select\s*+type|for|while|switch"
    rf"|{'|'.join(_WITHOUT_EFFECT)})\b\s*+"
)
_LOOP = code_pattern(rf"(\d*+)\s*+,?\s*+(?:while\s*+(\(.*)|({NAME})\s*+=(.*)|(.*))")
_CALLED = code_pattern(rf"({NAME}(?:%\w++)*+)\s*+(?:\((.*)\))?")
_C_CONTROL = code_pattern(r"\b(?:if|for|while|switch)\b")
_OPAQUE_BLOCKS = ("where", "forall", "associate", "block", "selecttype")


@dataclass(eq=False, slots=True)
class CodeStatement:
    """An executable statement, or the heading of a construct."""

    source: Fragment

    def blocks(self) -> list[list["CodeStatement"]]:
        return []


Block = list[CodeStatement]


@dataclass(eq=False, slots=True)
class CodeAssignment(CodeStatement):
    target: Expression
    value: Expression


@dataclass(eq=False, slots=True)
class CallStatement(CodeStatement):
    name: str
    arguments: tuple[Expression, ...]


@dataclass(eq=False, slots=True)
class JumpStatement(CodeStatement):
    word: str  # "return", "exit", "cycle" or "stop"
    construct: str = ""


@dataclass(eq=False, slots=True)
class IfConstruct(CodeStatement):
    """IF or SELECT CASE: the first branch whose condition holds, or else `otherwise`."""

    branches: list[tuple[Expression, Block]] = field(default_factory=list)
    otherwise: Block = field(default_factory=list)
    selector: Expression | None = None

    def blocks(self) -> list[Block]:
        return [*(block for _, block in self.branches), self.otherwise]


@dataclass(eq=False, slots=True)
class DoConstruct(CodeStatement):
    """A loop with a counter and its bounds, with a condition, or with neither."""

    name: str
    end_label: str
    counter: Expression | None = None
    bounds: tuple[Expression, ...] = ()
    condition: Expression | None = None
    body: Block = field(default_factory=list)

    def blocks(self) -> list[Block]:
        return [self.body]


@dataclass(eq=False, slots=True)
class OpaqueStatement(CodeStatement):
    """A statement or construct that has no translation, with what it visibly assigns to."""

    targets: tuple[Expression, ...] = ()
    body: Block = field(default_factory=list)
    is_construct: bool = False

    @property
    def jumps_or_reads(self) -> bool:
        return bool(_ANY_JUMP.search(self.source.text))

    @property
    def may_do_anything(self) -> bool:
        """Whether it may do more than assign to its targets and to those of its body."""
        return self.jumps_or_reads or not self.is_construct

    def blocks(self) -> list[Block]:
        return [self.body]


def walk_statements(block: Block) -> Iterator[CodeStatement]:
    """Yield the statements of a block, each followed by those within it."""
    for statement in block:
        yield statement
        for inner in statement.blocks():
            yield from walk_statements(inner)


def assigned_names(statements: Iterable[Fragment]) -> Iterator[str]:
    """Yield the names that statements assign to, without parsing them."""
    for statement in statements:
        if "::" not in statement.text:
            yield from (
                re.split(r"\W", match[1])[0] for match in _ANY_TARGET.finditer(statement.text)
            )


class BlockParser:
    """Parses the statements of one scope. Its declarations go to `declarations`."""

    def __init__(self, declarations: DeclarationTable, language: str, findings: Findings) -> None:
        self._declarations = declarations
        self._language = language
        self._findings = findings
        self._open: list[CodeStatement] = []
        self._blocks: list[Block] = [[]]  # the outermost, and one for each open construct

    def parse(self, statements: Iterable[Fragment], runs_initialisers: bool = False) -> Block:
        """Return the block. With `runs_initialisers`, a scalar's initial value is a statement."""
        statements = list(statements)
        # Branches are not followed in C, so one of them covers the whole block.
        is_opaque = self._language == "C" and any(_C_CONTROL.search(s.text) for s in statements)
        for statement in statements:
            if is_opaque:
                self._blocks[0].append(self._opaque(statement, is_construct=True))
            elif _ASSIGNMENT.fullmatch(statement.text) or not self._declare(
                statement, runs_initialisers
            ):
                self._read_labelled(statement)
        if self._open:
            source = self._open[-1].source
            remedy = "end it with END IF, END DO or the like"
            raise refuse(
                f"'{source.brief()}' is not ended", source.span(), remedy, code=Code.SYNTAX
            )
        return self._blocks[0]

    def _declare(self, statement: Fragment, runs_initialisers: bool) -> bool:
        """Read a declaration, and return whether the statement is one."""
        initialised = self._declarations.read(statement.cut(len(_label_of(statement))))
        for entity in initialised or () if runs_initialisers else ():
            if entity.bounds is None and entity.initial:
                target = Name(entity.name, span=entity.span)
                self._blocks[-1].append(CodeAssignment(statement, target, entity.initial))
                entity.initial = None
        return initialised is not None

    def _parse(self, text: Fragment) -> Expression:
        return parse_leniently(text, self._findings, self._language)

    def _read_labelled(self, statement: Fragment) -> None:
        prefix = _PREFIX.match(statement.text)
        assert prefix
        self._read(statement.cut(prefix.end()), (prefix[2] or "").lower())
        while prefix[1] and self._open and getattr(self._open[-1], "end_label", "") == prefix[1]:
            self._close()

    def _read(self, statement: Fragment, name: str = "") -> None:
        if match := _ASSIGNMENT.fullmatch(statement.text):
            target, value = (self._parse(statement.group(match, side)) for side in (1, 2))
            self._blocks[-1].append(CodeAssignment(statement, target, value))
            return
        keyword = _KEYWORD.match(statement.text)
        word = "".join(keyword[1].lower().split()) if keyword else ""
        rest = statement.cut(keyword.end()) if keyword else statement
        if word.startswith("end"):
            self._end(statement, word)
        elif word in ("if", "elseif", "else", "selectcase", "case"):
            self._read_branch(statement, word, rest)
        elif word == "do":
            self._read_loop(statement, rest, name)
        elif word == "write" and (text := self._text_written_to(rest)):
            self._blocks[-1].append(OpaqueStatement(statement, (text,), is_construct=True))
        elif word not in _WITHOUT_EFFECT:
            self._read_simple(statement, word, rest)

    def _text_written_to(self, control: Fragment) -> Name | None:
        """Return the variable into which a WRITE puts its text, if it is not to a file."""
        unit = re.match(rf"\(\s*+({NAME})", control.text)
        entity = self._declarations.entities.get(unit[1].lower()) if unit else None
        is_text = entity is not None and entity.type == DataType.TEXT
        return Name(entity.name, span=control.span()) if entity and is_text else None

    def _read_simple(self, statement: Fragment, word: str, rest: Fragment) -> None:
        if word == "call" and (called := _CALLED.fullmatch(rest.text)):
            items = rest.group(called, 2) if called[2] else rest.cut(0, 0)
            arguments = parse_arguments(items, self._findings, self._language)
            self._blocks[-1].append(CallStatement(statement, called[1], arguments))
        elif word in ("return", "exit", "cycle", "stop", "errorstop"):
            jump = JumpStatement(statement, word.removeprefix("error"), rest.text.lower())
            self._blocks[-1].append(jump)
        elif self._language == "MATLAB" and word in ("for", "while", "switch"):
            opaque = self._opaque(statement, is_construct=True)
            self._begin(opaque, opaque.body)
        elif word in _OPAQUE_BLOCKS:
            opaque, bracket = self._opaque(statement, is_construct=True), split_bracket(rest)
            if bracket and bracket[1].text:
                self._blocks[-1].append(opaque)
            else:
                self._begin(opaque, opaque.body)
        else:
            self._blocks[-1].append(self._opaque(statement, is_construct=False))

    def _opaque(self, statement: Fragment, is_construct: bool) -> OpaqueStatement:
        matches = _ANY_TARGET.finditer(statement.text)
        targets = tuple(self._parse(statement.group(match, 1)) for match in matches)
        return OpaqueStatement(statement, targets, is_construct=is_construct)

    def _begin(self, construct: CodeStatement, block: Block) -> None:
        if len(self._open) >= MAX_BLOCK_DEPTH:
            message = f"branches and loops are nested more than {MAX_BLOCK_DEPTH} deep"
            raise refuse(message, construct.source.span(), code=Code.LIMIT_EXCEEDED)
        self._blocks[-1].append(construct)
        self._open.append(construct)
        self._blocks.append(block)

    def _close(self) -> None:
        self._open.pop()
        self._blocks.pop()

    def _end(self, statement: Fragment, word: str) -> None:
        expected = {"endif": IfConstruct, "enddo": DoConstruct}.get(word, CodeStatement)
        if self._open and isinstance(self._open[-1], expected):
            self._close()
        elif self._language != "MATLAB":  # There it may end the function.
            raise _misplaced(statement)

    def _read_branch(self, statement: Fragment, word: str, rest: Fragment) -> None:
        bracket = split_bracket(rest)
        if self._language == "MATLAB":
            bracket = rest.cut(0, len(rest.text.rstrip(","))), rest.cut(0, 0)
        if word in ("if", "selectcase") and bracket:
            self._begin_branches(statement, word, *bracket)
            return
        construct = self._open[-1] if self._open else None
        if isinstance(construct, OpaqueStatement):
            return
        if not isinstance(construct, IfConstruct) or word in ("if", "selectcase"):
            raise _misplaced(statement)
        if word == "else" or bracket is None:
            self._blocks[-1] = construct.otherwise
            return
        if construct.selector:
            cases = parse_arguments(bracket[0], self._findings, self._language)
            condition = _matches_any(construct.selector, cases or (self._parse(bracket[0]),))
        else:
            condition = self._parse(bracket[0])
        self._blocks[-1] = []
        construct.branches.append((condition, self._blocks[-1]))

    def _begin_branches(
        self, statement: Fragment, word: str, condition: Fragment, action: Fragment
    ) -> None:
        construct, block = IfConstruct(statement), Block()
        self._begin(construct, block)
        if word == "selectcase":
            construct.selector = self._parse(condition)
            return
        construct.branches.append((self._parse(condition), block))
        if action.text.lower() not in ("then", ""):
            depth = len(self._open)
            self._read(action)
            if len(self._open) != depth:
                raise _misplaced(action)
            self._close()

    def _read_loop(self, statement: Fragment, rest: Fragment, name: str) -> None:
        match = _LOOP.fullmatch(rest.text)
        assert match
        loop = DoConstruct(statement, name, match[1])
        if match[3]:
            loop.counter = self._parse(rest.group(match, 3))
            loop.bounds = parse_arguments(rest.group(match, 4), self._findings, self._language)
        elif match[2] or match[5]:
            loop.condition = self._parse(rest.group(match, 2 if match[2] else 5))
        self._begin(loop, loop.body)


def _label_of(statement: Fragment) -> str:
    return statement.text[: len(statement.text) - len(statement.text.lstrip("0123456789"))]


def _misplaced(statement: Fragment) -> Exception:
    message = f"'{statement.brief()}' does not fit the branch or loop in which it stands"
    return refuse(message, statement.span(), "check each IF, DO and END", code=Code.SYNTAX)


def _matches_any(selector: Expression, cases: tuple[Expression, ...]) -> Expression:
    """Return the condition of a CASE, each item of which is a value or a range."""

    def matches(case: Expression) -> Expression:
        if not isinstance(case, SubscriptRange):
            return Operation("==", (selector, case), span=case.span)
        above = Operation(">=", (selector, case.first or selector), span=case.span)
        below = Operation("<=", (selector, case.last or selector), span=case.span)
        both = Operation("and", (above, below), span=case.span)
        return below if case.first is None else above if case.last is None else both

    conditions = list(map(matches, cases))
    while len(conditions) > 1:  # Pairs keep the tree shallow.
        pairs = (conditions[i : i + 2] for i in range(0, len(conditions), 2))
        conditions = [reduce(lambda a, b: Operation("or", (a, b), span=a.span), p) for p in pairs]
    return conditions[0]
