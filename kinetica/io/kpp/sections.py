"""Split KPP files into sections, with comments blanked and includes followed."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from kinetica.dependencies import environment_variable, is_file, real_path
from kinetica.diagnostics import Code, Findings, Span, refuse, suggest
from kinetica.io.importing.fragments import Fragment, SourceFile, blank
from kinetica.io.text import MEGABYTE, read_text

MAX_INCLUDE_DEPTH = 20
MAX_FILES = 200
MAX_CHARACTERS = 64 * MEGABYTE

# Commands that open a list, which lasts until the next such command.
_LIST_WORDS = """
    ATOMS CHECK DEFVAR DEFFIX DEFRAD SETVAR SETFIX SETRAD INITVALUES EQUATIONS FAMILIES LOOKAT
    MONITOR TRANSPORT LUMP USES
"""
# Commands that end with their line. Most only shape the code that KPP generates.
_COMMAND_WORDS = """
    INCLUDE MODEL LANGUAGE CHECKALL FLUX INTEGRATOR INTFILE DRIVER JACOBIAN HESSIAN DECLARE
    STOICMAT STOCHASTIC DOUBLE REORDER MEX DUMMYINDEX EQNTAGS FUNCTION UPPERCASEF90 MINVERSION
    AUTOREDUCE GRAPH LOOKATALL TRANSPORTALL WRITE_ATM WRITE_SPC WRITE_MAT WRITE_OPT USE RUN
    SPARSEDATA INITIALIZE XGRID YGRID ZGRID WRFCONFORM
"""
_LISTS = frozenset(_LIST_WORDS.split())
_COMMANDS = frozenset(_COMMAND_WORDS.split())
_COMMENT_OR_COMMAND = re.compile(r"\{|//|#[ \t]*(\w*)")
# Old exports open their list of species without SMILES once, and close it on every line.
_MORE_COMMENT = re.compile(r"(?:[ \t]*+\n[\w \t]*+\})++")
_INLINE_KIND = re.compile(r"[ \t]*(\w*)")
# The CRI's export of version 2.1 writes #ENDLINE.
# DSMACC repeats the block's kind after it.
_END_INLINE = re.compile(r"#END(?:IN)?LINE\b(?:[ \t\w]*+(?=\n|\Z|\{|//))?", re.IGNORECASE)
_EQUATION = re.compile(r"[^=:;]*+=[^=:;]*+:[^;]*+;")
_PERIODIC_TABLE = re.compile(r"atoms(_red)?(\.kpp)?", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class KppSection:
    """A command, in upper case and without its ``#``, and the text that belongs to it.

    The command of inline code includes its kind, as in ``INLINE F90_INIT``.
    """

    command: str
    body: Fragment


class _Chunk(NamedTuple):
    """A command as it is written, and the text up to the next one."""

    command: Fragment | None  # None at the start of a file, and after #ENDINLINE
    body: Fragment


class SectionScanner:
    """Collects the sections of one model, which may be spread over several files."""

    def __init__(self, findings: Findings) -> None:
        self.sections: list[KppSection] = []
        self.sources: list[SourceFile] = []
        self._findings = findings
        self._seen: set[str] = set()
        self._include_stack: list[str] = []
        self._current_list = ""

    def has_read(self, path: Path) -> bool:
        """Return whether the file was already scanned, perhaps through an include."""
        return real_path(path) in self._seen

    def scan(self, path: Path) -> None:
        """Append the sections of a file, and of the files that it includes, to `sections`."""
        source = SourceFile(str(path), read_text(path))
        self.sources.append(source)
        self._seen.add(real_path(path))
        if not self._include_stack:
            self._current_list = ""
        self._include_stack.append(real_path(path))
        for command, body in self._split_commands(source):
            with self._findings.catching():
                self._read_command(command, body, path)
        self._include_stack.pop()

    def _split_commands(self, source: SourceFile) -> list[_Chunk]:
        """Split a file at its commands, and blank its comments."""
        text = source.text
        chunks: list[_Chunk] = []
        command: Fragment | None = None
        parts: list[str] = []
        start = position = 0
        while mark := _COMMENT_OR_COMMAND.search(text, position):
            parts.append(text[position : mark.start()])
            if mark[1] is None:
                position = self._end_of_comment(source, mark)
                parts.append(blank(text[mark.start() : position]))
                continue
            chunks.append(_Chunk(command, Fragment(source, start, "".join(parts))))
            command, parts = Fragment(source, mark.start(), mark[0]), []
            start = position = mark.end()
            if mark[1].upper() == "INLINE":
                end = _END_INLINE.search(text, position)
                if end is None:
                    self._findings.error(
                        "this #INLINE has no #ENDINLINE", command.span(), code=Code.SYNTAX
                    )
                    return chunks
                chunks.append(_Chunk(command, Fragment(source, start, text[start : end.start()])))
                command = None
                start = position = end.end()
        return [*chunks, _Chunk(command, Fragment(source, start, "".join(parts) + text[position:]))]

    def _end_of_comment(self, source: SourceFile, mark: re.Match[str]) -> int:
        if mark[0] == "//":
            end = source.text.find("\n", mark.end())
            return len(source.text) if end < 0 else end
        end = source.text.find("}", mark.end())
        if end < 0:
            self._findings.error(
                "this comment is never closed",
                source.span(mark.start()),
                "end it with '}'",
                code=Code.SYNTAX,
            )
            return len(source.text)
        more = _MORE_COMMENT.match(source.text, end + 1)
        return more.end() if more else end + 1

    def _read_command(self, command: Fragment | None, body: Fragment, path: Path) -> None:
        if command is None:
            self._continue_list(body)
            return
        word = command.text[1:].strip().upper()
        if not word and not body.text.partition("\n")[0].strip():
            self._continue_list(body)  # KPP passes over a # that is alone on its line.
        elif word == "INLINE":
            kind = _INLINE_KIND.match(body.text)
            assert kind
            code = Fragment(body.source, body.start + kind.end(), body.text[kind.end() :])
            self.sections.append(KppSection(f"INLINE {kind[1].upper()}", code))
        elif word in _LISTS:
            self._current_list = word
            self.sections.append(KppSection(word, body))
        elif word in _COMMANDS:
            end = body.text.find("\n")
            end = len(body.text) if end < 0 else end
            argument = body.cut(0, end)
            if word in ("INCLUDE", "MODEL"):
                self._include(argument, ".def" if word == "MODEL" else "", path)
            else:
                self.sections.append(KppSection(word, argument))
            self._continue_list(body.cut(end))
        else:
            raise refuse(
                f"'{command.brief()}' is not a KPP command",
                command.span(),
                suggest(
                    f"#{word[:40]}",
                    (f"#{known}" for known in sorted(_LISTS | _COMMANDS)),
                    "write a comment as { ... } or after //",
                ),
                code=Code.SYNTAX,
            )

    def _continue_list(self, body: Fragment) -> None:
        """Add text that has no command of its own to the list that is open."""
        rest = body.cut()
        if not rest.text.strip("; \n"):
            return
        if self._current_list in ("", "ATOMS") and _EQUATION.match(rest.text):
            self._current_list = "EQUATIONS"
        if self._current_list:
            self.sections.append(KppSection(self._current_list, rest))
            return
        message = f"'{rest.brief()}' stands outside any section"
        remedy = "start a section with #DEFVAR or #EQUATIONS, or put comments in { }"
        if "=" in rest.text and ";" in rest.text:
            raise refuse(message, rest.span(), remedy, code=Code.SYNTAX)
        message += ", so it is passed over, as in KPP"
        self._findings.warn(message, rest.span(), remedy, code=Code.IGNORED_INPUT)

    def _include(self, argument: Fragment, suffix: str, beside: Path) -> None:
        name = argument.text.removesuffix(";").strip().strip("\"'")
        if not name:
            raise refuse("the name of a file must follow", argument.span(), code=Code.SYNTAX)
        span = argument.span()
        folders = [beside.parent, Path(self.sources[0].file).parent]
        if home := environment_variable("KPP_HOME"):
            folders.append(Path(home) / "models")
        candidates = (folder / (name + suffix) for folder in folders)
        path = next(filter(is_file, candidates), None)
        is_periodic_table = _PERIODIC_TABLE.fullmatch(name.rpartition("/")[2])
        if is_periodic_table and (path is None or self.has_read(path)):
            self._current_list = self._current_list or "ATOMS"  # MECCA adds to the table.
            return
        if path is None:
            raise refuse(
                f"cannot find '{name + suffix}'",
                span,
                f"put it in '{beside.absolute().parent}'",
                code=Code.UNREADABLE_FILE,
            )
        self._check_include(path, span)
        if self.has_read(path):
            self._findings.warn(
                f"'{name}' is included again, and is read only once", span, code=Code.DUPLICATE
            )
        else:
            self.scan(path)

    def _check_include(self, path: Path, span: Span) -> None:
        """Refuse an include that is circular or exceeds a limit."""
        if real_path(path) in self._include_stack:
            raise refuse(
                f"'{path.name}' includes itself",
                span,
                "remove this line",
                code=Code.CIRCULAR_DEFINITION,
            )
        if len(self._include_stack) >= MAX_INCLUDE_DEPTH:
            raise refuse(
                f"includes are nested more than {MAX_INCLUDE_DEPTH} deep",
                span,
                code=Code.LIMIT_EXCEEDED,
            )
        size = sum(len(source.text) for source in self.sources)
        if len(self.sources) >= MAX_FILES or size > MAX_CHARACTERS:
            raise refuse(
                f"a model may have at most {MAX_FILES} files "
                f"and {MAX_CHARACTERS // MEGABYTE} MB of text",
                span,
                code=Code.LIMIT_EXCEEDED,
            )
