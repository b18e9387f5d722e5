"""Apply the C preprocessor's conditions, macros and includes, and Fortran's INCLUDE."""

import re
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from kinetica.dependencies import is_file, real_path
from kinetica.diagnostics import Code, Diagnostic, Findings, refuse
from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.expressions.symbols import SymbolTable
from kinetica.io.fortran.formulas import parse_leniently
from kinetica.io.fortran.lines import code_pattern, split_bracket, split_list, split_statements
from kinetica.io.importing.fragments import Fragment, SourceFile, blank
from kinetica.io.text import read_text

MAX_INCLUDE_DEPTH = 20
MAX_INCLUDES = 200
MAX_MACRO_DEPTH = 20
MAX_MACRO_CHARACTERS = 1_000_000  # of all the text that macros read and write

_DIRECTIVE = re.compile(r"^(?! {5}#)[ \t]*+#[ \t]*+(\w*+)((?:\\\n|[^\n])*+)", re.MULTILINE)
_COMMENT = re.compile(r"/\*.*?(?:\*/|$)|//.*|\\\n")
_DEFINITION = re.compile(r"(\w++)(?:\(([\w\s,]*+)\))?(.*)", re.DOTALL)
_DEFINED = re.compile(r"\bdefined\b\s*+(?:\(\s*+(\w++)\s*+\)|(\w++))")
_WORD = re.compile(r"\b[A-Za-z_]\w*+")
_INCLUDE = code_pattern(r"include\s*+'([^']++)'")
# KPP generates these, and Kinetica knows what they declare.
_GENERATED = code_pattern(r".*_(?:parameters|global|sparse|precision)\.h")


@dataclass(frozen=True, slots=True)
class _Macro:
    parameters: tuple[str, ...] | None
    body: str


@dataclass(slots=True)
class _Conditional:
    """An open ``#if``. `is_decided` says that no later branch can be taken."""

    directive: Fragment
    is_active: bool
    is_decided: bool


class Preprocessor:
    """Turns the text of one compilation unit into statements.

    A warning among the statements belongs to the procedure or module in which it stands.
    `flags` is an earlier preprocessor, whose macros hold here too, as the compiler's -D would.
    """

    def __init__(self, findings: Findings, flags: "Preprocessor | None" = None) -> None:
        self._findings = findings
        self._macros: dict[str, _Macro] = dict(flags._macros) if flags else {}
        self._known: set[str] = set(flags._known) if flags else {"defined"}  # set or unset
        self._open_files: list[str] = []
        self._includes = self._expanded = 0

    def statements(self, code: Fragment, language: str) -> Iterator[Fragment | Diagnostic]:
        """Yield the statements of the branches that are taken."""
        if language == "MATLAB":
            yield from split_statements(code, language)
            return
        conditionals: list[_Conditional] = []
        parts: list[str] = []
        notes: deque[tuple[int, Diagnostic]] = deque()  # each with its place in the file
        start = position = 0
        for match in _DIRECTIVE.finditer(code.text):
            is_active = not conditionals or conditionals[-1].is_active
            between = code.text[position : match.start()]
            parts += [between if is_active else blank(between), blank(match[0])]
            position = match.end()
            word, directive = match[1].lower(), code.group(match, 0)
            argument = _COMMENT.sub(" ", match[2]).strip()
            if word in ("if", "ifdef", "ifndef", "elif", "else", "endif"):
                following = code.text[position : position + 200]
                warnings = self._branch(word, argument, directive, conditionals, following)
                notes.extend((directive.start, warning) for warning in warnings)
            elif is_active:
                yield from self._split(_part(code, start, parts), notes, language)
                start, parts = position, []
                yield from self._obey(word, argument, directive, language)
        if conditionals:
            span = conditionals[-1].directive.span()
            raise refuse("this #if has no #endif", span, "add '#endif'", code=Code.SYNTAX)
        yield from self._split(_part(code, start, [*parts, code.text[position:]]), notes, language)

    def _split(
        self, code: Fragment, notes: deque[tuple[int, Diagnostic]], language: str
    ) -> Iterator[Fragment | Diagnostic]:
        for statement in split_statements(code, language):
            while notes and notes[0][0] < statement.start + len(statement.text):
                yield notes.popleft()[1]
            if include := _INCLUDE.fullmatch(statement.text):
                yield from self._include(include[1], statement, language)
            else:
                yield self._expand(statement) if self._macros else statement
        while notes:
            yield notes.popleft()[1]

    def _branch(
        self,
        word: str,
        argument: str,
        directive: Fragment,
        conditionals: list[_Conditional],
        following: str,
    ) -> Iterator[Diagnostic]:
        """Open, switch or close a conditional. Yield a warning if it tests an unknown macro."""
        if word.startswith("if"):
            is_skipped = bool(conditionals) and not conditionals[-1].is_active
            conditionals.append(_Conditional(directive, False, is_skipped))
        elif not conditionals:
            raise refuse(f"this #{word} has no #if", directive.span(), code=Code.SYNTAX)
        current = conditionals[-1]
        if word == "endif":
            conditionals.pop()
        elif word == "else" or current.is_decided:
            current.is_active, current.is_decided = not current.is_decided, True
        else:
            name = "".join(argument.split()[:1])
            tests = {"ifdef": f"defined({name})", "ifndef": f"!defined({name})"}
            condition = tests.get(word, argument)
            current.is_active = current.is_decided = self._holds(condition, directive)
            unknown = [w for w in _WORD.findall(condition) if w not in self._known]
            gives_default = following.split()[:2] == ["#define", *unknown]
            if unknown and not gives_default:
                yield _undefined_macro_warning(unknown[0], directive)

    def _holds(self, condition: str, directive: Fragment) -> bool:
        text = _DEFINED.sub(lambda m: str(int((m[1] or m[2]) in self._macros)), condition)
        text = _WORD.sub("0", self._expand(_with_text(directive, text)).text)
        formula = parse_leniently(_with_text(directive, text), Findings(), "C")
        value = ConstantEvaluator(SymbolTable(), {}).value(formula)
        if value is None:
            remedy = "write it with defined(), whole numbers, comparisons, &&, || and !"
            raise refuse("cannot read this condition", directive.span(), remedy, code=Code.SYNTAX)
        return bool(value)

    def _obey(
        self, word: str, argument: str, directive: Fragment, language: str
    ) -> Iterator[Fragment | Diagnostic]:
        if word == "define" and (match := _DEFINITION.fullmatch(argument)):
            parameters = None if match[2] is None else tuple(_WORD.findall(match[2]))
            self._known.add(match[1])
            self._macros[match[1]] = _Macro(parameters, match[3].partition("!")[0].strip())
        elif word == "undef":
            self._known.add(argument)
            self._macros.pop(argument, None)
        elif word == "include":
            if language != "C" or not argument.startswith("<"):
                yield from self._include(argument.strip("\"'<>"), directive, language)
        elif word not in ("", "pragma", "line") and not word.isdigit():
            message = f"'{directive.brief()}' is not carried out"
            yield Diagnostic(message, directive.span(), "", "warning", code=Code.UNTRANSLATED)

    def _include(
        self, name: str, place: Fragment, language: str
    ) -> Iterator[Fragment | Diagnostic]:
        path = Path(place.source.file).parent / name
        if not is_file(path):
            yield _with_text(place, "include")  # This says that declarations are missing.
            if not _GENERATED.fullmatch(name):
                message = f"cannot find '{name}', so what it defines is left to the case"
                remedy = f"put it in '{path.absolute().parent}'"
                yield Diagnostic(
                    message, place.span(), remedy, "warning", code=Code.UNREADABLE_FILE
                )
            return
        self._includes += 1
        if len(self._open_files) >= MAX_INCLUDE_DEPTH or self._includes > MAX_INCLUDES:
            is_circular = real_path(path) in self._open_files
            limit = f"a file may include {MAX_INCLUDES} others, nested {MAX_INCLUDE_DEPTH} deep"
            message = f"'{name}' includes itself" if is_circular else limit
            raise refuse(message, place.span(), code=Code.LIMIT_EXCEEDED)
        source = SourceFile(str(path), read_text(path))
        self._open_files.append(real_path(path))
        yield from self.statements(Fragment(source, 0, source.text), language)
        self._open_files.pop()

    def _expand(self, code: Fragment, expanding: tuple[str, ...] = ()) -> Fragment:
        """Return the code with its macros replaced. A macro is not replaced within itself."""
        parts, position = [], 0
        while word := _WORD.search(code.text, position):
            macro = None if word[0] in expanding else self._macros.get(word[0])
            body, end = None, word.end()
            if macro:
                body, end = self._macro_body(macro, code, end, expanding)
            if body is None:
                parts.append(code.text[position:end])
            else:
                self._spend(len(body) + len(word[0]), len(expanding), code)
                replaced = self._expand(_with_text(code, body), (*expanding, word[0]))
                parts += [code.text[position : word.start()], replaced.text]
            position = end
        return _with_text(code, "".join(parts) + code.text[position:]).cut()

    def _spend(self, characters: int, depth: int, code: Fragment) -> None:
        self._expanded += characters
        if depth >= MAX_MACRO_DEPTH or self._expanded > MAX_MACRO_CHARACTERS:
            message = (
                f"macros may be nested {MAX_MACRO_DEPTH} deep, "
                f"and work on {MAX_MACRO_CHARACTERS:,} characters in all"
            )
            raise refuse(message, code.span(), code=Code.LIMIT_EXCEEDED)

    def _macro_body(
        self, macro: _Macro, code: Fragment, end: int, expanding: tuple[str, ...]
    ) -> tuple[str | None, int]:
        """Return the text that replaces a macro whose name stops at `end`, and where it stops."""
        if macro.parameters is None:
            return macro.body, end
        self._spend(
            len(code.text) - end, len(expanding), code
        )  # The search for the bracket takes as long.
        bracket = split_bracket(code.cut(end))
        arguments = split_list(bracket[0]) if bracket else []
        if bracket is None or len(arguments) != len(macro.parameters):
            return None, end
        # The empty name counts towards the depth, and leaves the macro free to be used again.
        texts = (self._expand(argument, (*expanding, "")).text for argument in arguments)
        given = dict(zip(macro.parameters, texts, strict=True))
        longest = max(map(len, given.values()), default=0)
        self._spend(longest * len(_WORD.findall(macro.body)), 0, code)
        body = _WORD.sub(lambda word: given.get(word[0], word[0]), macro.body)
        return f"{body} ", len(code.text.rstrip()) - len(bracket[1].text)


def _part(code: Fragment, start: int, pieces: list[str]) -> Fragment:
    return Fragment(code.source, code.start + start, "".join(pieces))


def _with_text(place: Fragment, text: str) -> Fragment:
    return Fragment(place.source, place.start, text)


def _undefined_macro_warning(name: str, directive: Fragment) -> Diagnostic:
    return Diagnostic(
        f"no file defines the macro {name}, so this condition takes it to be undefined",
        directive.span(),
        f"to set it as the compiler would, list a .F90 file that holds only '#define {name}' "
        f"or '#undef {name}'",
        "warning",
        code=Code.ASSUMED_VALUE,
    )
