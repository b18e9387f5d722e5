"""Mistakes in users' files: where they are, what is wrong and what to do about it."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Literal

_EXCERPT_WIDTH = 100
_MOST_SHOWN = 50


@dataclass(frozen=True, slots=True)
class Span:
    """A place in a file. Lines and columns count from 1; line 0 means the whole file."""

    file: str
    line: int = 0
    column: int = 1
    length: int = 1
    text: str = field(default="", repr=False)  # the whole source line

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}" if self.line else self.file

    def excerpt(self) -> list[str]:
        """The source line, cut to a readable width, and a row of carets under the place."""
        if not self.text.strip():
            return []
        start = max(0, self.column - 1 - _EXCERPT_WIDTH // 2)
        start = 0 if len(self.text) <= _EXCERPT_WIDTH else start
        shown = self.text[start : start + _EXCERPT_WIDTH].rstrip()
        shown = "".join(c if c.isprintable() else " " for c in shown)
        offset = self.column - 1 - start
        carets = " " * offset + "^" * max(1, min(self.length, len(shown) - offset))
        number = str(self.line or "")
        return [f"  {number} | {shown}", f"  {' ' * len(number)} | {carets}"]


@dataclass(frozen=True, slots=True)
class Diagnostic:
    """One error or warning."""

    message: str
    span: Span | None = None
    remedy: str = ""
    severity: Literal["error", "warning"] = "error"

    def __str__(self) -> str:
        place = f"{self.span}: " if self.span else ""
        lines = [f"{place}{self.severity}: {self.message}"]
        lines += self.span.excerpt() if self.span else []
        lines += [f"  help: {self.remedy}"] if self.remedy else []
        return "\n".join(lines)


class InputError(ValueError):
    """A mechanism, case, table or argument is wrong. The text lists every mistake found."""

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        texts = [str(diagnostic) for diagnostic in self.diagnostics[:_MOST_SHOWN]]
        if len(self.diagnostics) > _MOST_SHOWN:
            texts.append(f"... and {len(self.diagnostics) - _MOST_SHOWN} more")
        return "\n".join(texts)


class InputWarning(UserWarning):
    """An input is legal, but probably not what was meant."""


def refuse(message: str, span: Span | None = None, remedy: str = "") -> InputError:
    """The error for a single mistake: ``raise refuse(...)``."""
    return InputError(Diagnostic(message, span, remedy))


class Findings:
    """Collects diagnostics, so that all mistakes are reported at once, and each only once."""

    def __init__(self) -> None:
        self._found: dict[Diagnostic, None] = {}

    def add(self, diagnostics: Iterable[Diagnostic]) -> None:
        self._found.update(dict.fromkeys(diagnostics))

    def error(self, message: str, span: Span | None = None, remedy: str = "") -> None:
        self.add([Diagnostic(message, span, remedy)])

    def warn(self, message: str, span: Span | None = None, remedy: str = "") -> None:
        self.add([Diagnostic(message, span, remedy, "warning")])

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Record an InputError raised in the block, and go on after it."""
        try:
            yield
        except InputError as error:
            self.add(error.diagnostics)

    @property
    def errors(self) -> tuple[Diagnostic, ...]:
        return self._in_file_order("error")

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        return self._in_file_order("warning")

    def raise_errors(self) -> None:
        if errors := self.errors:
            raise InputError(*errors)

    def _in_file_order(self, severity: str) -> tuple[Diagnostic, ...]:
        chosen = (found for found in self._found if found.severity == severity)
        return tuple(
            sorted(chosen, key=lambda d: (d.span.file, d.span.line) if d.span else ("", 0))
        )


def closest(name: str, known: Iterable[str]) -> str | None:
    """The known name most like `name`, if any is close."""
    by_folded = {candidate.casefold(): candidate for candidate in known if candidate != name}
    close = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.65)
    return by_folded[close[0]] if close else None


def suggest(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """A remedy that offers the known name most like `name`, or `otherwise`."""
    close = closest(name, known)
    return otherwise if close is None else f"did you mean '{close}'?"
