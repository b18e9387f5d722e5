"""Errors and warnings about users' input: where the mistake is, what it is, and what to do."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from enum import StrEnum, auto
from typing import Literal

_EXCERPT_WIDTH = 100
_MAX_SHOWN = 50


class Code(StrEnum):
    """The kind of mistake that a diagnostic reports.

    Messages are for people, and their wording may change. Logic reads the code.
    """

    # Files
    UNREADABLE_FILE = auto()  # it is absent, damaged, or in an unknown encoding
    UNWRITABLE_FILE = auto()
    UNSUPPORTED_FORMAT = auto()  # the kind of file, or its version, is not one that we read
    SYNTAX = auto()
    UNTRANSLATED = auto()  # a part of another tool's file has no equivalent here
    LIMIT_EXCEEDED = auto()  # of size or nesting

    # Names
    UNKNOWN_NAME = auto()  # of a species, value, function, key, column, label or the like
    RESERVED_NAME = auto()
    DUPLICATE = auto()
    CIRCULAR_DEFINITION = auto()
    WRONG_ARGUMENTS = auto()
    UNDEFINED_INPUT = auto()  # a mechanism leaves it to the case, whose own checks then apply
    UNUSED_SPECIES = auto()
    IGNORED_INPUT = auto()  # something is given that has no effect

    # Values
    MISSING_VALUE = auto()  # something that is needed is not given
    INVALID_VALUE = auto()  # it is of the wrong kind, or cannot be read
    OUT_OF_RANGE = auto()
    IMPLAUSIBLE_VALUE = auto()
    AMBIGUOUS_INPUT = auto()
    ASSUMED_VALUE = auto()  # Kinetica has filled in what a file leaves out
    ASSUMED_PHOTOLYSIS = auto()  # likewise, with the MCM's photolysis rates
    START_VALUE = auto()  # another tool computes it once, but here it follows the temperature
    CONFLICT = auto()  # two things that are given contradict each other
    NOT_ALLOWED_HERE = auto()
    INCOMPLETE_DATA = auto()  # a table has gaps, or does not cover the run

    # Units
    UNKNOWN_UNIT = auto()
    MISSING_UNIT = auto()
    WRONG_DIMENSION = auto()

    # Chemistry
    INVALID_REACTION = auto()
    UNBALANCED_REACTION = auto()
    UNSOLVABLE_EQUILIBRIUM = auto()
    NEGATIVE_CONCENTRATION = auto()
    UNRELIABLE_RESULT = auto()  # the result is undefined, or is lost in numerical error

    # The surroundings
    UNAVAILABLE = auto()  # an optional package, or a scheduler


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
        """Return the source line, cut to a readable width, and a row of carets under the place."""
        if not self.text.strip():
            return []
        is_long = len(self.text) > _EXCERPT_WIDTH
        start = max(0, self.column - 1 - _EXCERPT_WIDTH // 2) if is_long else 0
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
    code: Code = field(kw_only=True)

    def __str__(self) -> str:
        place = f"{self.span}: " if self.span else ""
        lines = [f"{place}{self.severity}: {self.message}"]
        if self.span:
            lines += self.span.excerpt()
        if self.remedy:
            lines.append(f"  help: {self.remedy}")
        return "\n".join(lines)


class InputError(ValueError):
    """A mechanism, case, table or argument is wrong.

    The text of the error lists every mistake that was found, each with its file, its line and a
    remedy.

    Parameters
    ----------
    *diagnostics
        The mistakes. Kinetica supplies these; a program only needs to catch the error.

    Examples
    --------
    >>> import kinetica
    >>> try:
    ...     kinetica.load("examples/troposphere_box.yaml", {"time.end": "2 furlongs"})
    ... except kinetica.InputError as error:
    ...     print("'furlongs' is not a known unit" in str(error))
    True
    """

    def __init__(self, *diagnostics: Diagnostic) -> None:
        super().__init__(*diagnostics)
        self.diagnostics = diagnostics

    def __str__(self) -> str:
        texts = [str(diagnostic) for diagnostic in self.diagnostics[:_MAX_SHOWN]]
        if len(self.diagnostics) > _MAX_SHOWN:
            texts.append(f"... and {len(self.diagnostics) - _MAX_SHOWN} more")
        return "\n".join(texts)


class InputWarning(UserWarning):
    """An input is legal, but is probably not what was meant.

    Parameters
    ----------
    message
        What is doubtful. Kinetica supplies it; a program only needs to filter the warning.

    Examples
    --------
    This turns the warning about a parameter that nothing reads into an error:

    >>> import warnings
    >>> import kinetica
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", kinetica.InputWarning)
    ...     kinetica.load("examples/troposphere_box.yaml", {"parameters.spare": 1})
    Traceback (most recent call last):
    kinetica.diagnostics.InputWarning: ... nothing reads the parameter 'spare'...
    """

    def __init__(self, message: object = "") -> None:
        super().__init__(str(message))
        self.diagnostic = message if isinstance(message, Diagnostic) else None


def refuse(message: str, span: Span | None = None, remedy: str = "", *, code: Code) -> InputError:
    """Return the error for a single mistake: ``raise refuse(...)``."""
    return InputError(Diagnostic(message, span, remedy, code=code))


class Findings:
    """Collects diagnostics, so that all mistakes are reported at once, and each only once."""

    def __init__(self) -> None:
        self._found: dict[Diagnostic, None] = {}

    def add(self, diagnostics: Iterable[Diagnostic]) -> None:
        self._found.update(dict.fromkeys(diagnostics))

    def error(
        self,
        message: str,
        span: Span | None = None,
        remedy: str = "",
        *,
        code: Code,
    ) -> None:
        self.add([Diagnostic(message, span, remedy, code=code)])

    def warn(
        self,
        message: str,
        span: Span | None = None,
        remedy: str = "",
        *,
        code: Code,
    ) -> None:
        self.add([Diagnostic(message, span, remedy, "warning", code=code)])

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
        """Raise an InputError with all the errors, if there are any."""
        if errors := self.errors:
            raise InputError(*errors)

    def _in_file_order(self, severity: str) -> tuple[Diagnostic, ...]:
        chosen = (found for found in self._found if found.severity == severity)
        return tuple(
            sorted(chosen, key=lambda d: (d.span.file, d.span.line) if d.span else ("", 0))
        )


def first_few(items: Sequence[object], limit: int) -> str:
    """Return at most `limit` items between commas, and a count of the rest."""
    shown = ", ".join(map(str, items[:limit]))
    return f"{shown} and {len(items) - limit} more" if len(items) > limit else shown


def closest(name: str, known: Iterable[str]) -> str | None:
    """Return the known name most like `name`, if any is close."""
    by_folded = {candidate.casefold(): candidate for candidate in known if candidate != name}
    close = difflib.get_close_matches(name.casefold(), by_folded, n=1, cutoff=0.65)
    return by_folded[close[0]] if close else None


def suggest(name: str, known: Iterable[str], otherwise: str = "") -> str:
    """Return a remedy that offers the known name most like `name`, or else `otherwise`."""
    close = closest(name, known)
    return otherwise if close is None else f"did you mean '{close}'?"
