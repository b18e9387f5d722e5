"""Results go to standard output; messages and progress go to standard error."""

import os
import shutil
import sys
import textwrap
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from numbers import Real
from pathlib import Path
from typing import TextIO

from kinetica.diagnostics import Diagnostic
from kinetica.report.text import cell, printable

_QUIET_SECONDS = 1.0  # quick work shows no progress
_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_BETWEEN_FRAMES = 0.2
_MAX_WARNINGS = 20


def say(text: str = "") -> None:
    _write(sys.stdout, printable(text))


def note(text: str) -> None:
    erase = "\x1b[K" if sys.stderr.isatty() and os.name != "nt" else ""  # a line of progress
    _write(sys.stderr, erase + printable(text))


def _write(stream: TextIO, line: str) -> None:
    try:
        print(line, file=stream, flush=True)
    except BrokenPipeError:  # the reader has seen enough, but there may be files still to write
        silence(stream)


def silence(stream: TextIO) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def wrote(path: Path) -> None:
    note(f"wrote {path}")


def print_warnings(warnings: Sequence[Diagnostic]) -> None:
    for warning in warnings[:_MAX_WARNINGS]:
        note(str(warning))
    if len(warnings) > _MAX_WARNINGS:
        note(f"... and {len(warnings) - _MAX_WARNINGS} more warnings")


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns that are never cut or wrapped. Numbers show four digits, set right."""
    rows = list(rows)
    lines = [list(map(cell, row)) for row in [headers, *rows]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    is_numeric = [any(isinstance(row[i], Real) for row in rows) for i in range(len(headers))]
    for line in lines:
        cells = zip(line, widths, is_numeric, strict=True)
        say("  ".join(t.rjust(w) if right else t.ljust(w) for t, w, right in cells).rstrip())


def print_facts(facts: Mapping[str, str]) -> None:
    """Headings, each with its text wrapped beside it."""
    margin = 4 + max(map(len, facts), default=0)
    width = max(margin + 30, min(shutil.get_terminal_size((100, 0)).columns, 120))
    for heading, text in facts.items():
        # Only the space after a comma may break, so that a value stays with its name and unit.
        joined = ", ".join(part.replace(" ", "\0") for part in cell(text).split(", "))
        lines = textwrap.wrap(
            joined, width - margin, break_long_words=False, break_on_hyphens=False
        )
        say(f"  {heading}".ljust(margin) + ("\n" + " " * margin).join(lines).replace("\0", " "))


def progress(activity: str) -> AbstractContextManager[Callable[[float], None]]:
    """A context that gives a function to call with the fraction done, if that is known."""
    return _on_a_terminal(activity) if sys.stderr.isatty() else _in_a_log(activity)


@contextmanager
def _in_a_log(activity: str) -> Iterator[Callable[[float], None]]:
    last = time.monotonic()

    def report(fraction: float) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            note(f"{activity}: {min(fraction, 1):.0%}")
            last = time.monotonic()

    yield report


@contextmanager
def _on_a_terminal(activity: str) -> Iterator[Callable[[float], None]]:
    """One line, rewritten and then erased. Its clock runs even while nothing is reported."""
    start, finished, bar = time.monotonic(), threading.Event(), ""

    def report(fraction: float) -> None:
        nonlocal bar
        bar = f" [{'#' * round(30 * min(fraction, 1)):<30}] {min(fraction, 1):4.0%}"

    def draw() -> None:
        line = ""
        finished.wait(_QUIET_SECONDS)
        while not finished.is_set():
            line = f"{cell(activity)}{bar} {time.monotonic() - start:.0f} s"
            print(line, end="\r", file=sys.stderr, flush=True)
            finished.wait(_SECONDS_BETWEEN_FRAMES)
        print(" " * len(line), end="\r" if line else "", file=sys.stderr, flush=True)

    painter = threading.Thread(target=draw, daemon=True)
    painter.start()
    try:
        yield report
    finally:
        finished.set()
        painter.join()
