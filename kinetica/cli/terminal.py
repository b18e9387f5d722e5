"""Results go to standard output; messages and progress go to standard error."""

import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from numbers import Real
from pathlib import Path

from kinetica.diagnostics import Diagnostic
from kinetica.report.text import cell, printable

_QUIET_SECONDS = 1.0  # quick work shows no progress
_SECONDS_BETWEEN_LINES = 10.0
_MOST_WARNINGS = 20


def say(text: str = "") -> None:
    print(printable(text))


def note(text: str) -> None:
    sys.stdout.flush()
    print(printable(text), file=sys.stderr, flush=True)


def wrote(path: Path) -> None:
    note(f"wrote {path}")


def print_warnings(warnings: Sequence[Diagnostic]) -> None:
    for warning in warnings[:_MOST_WARNINGS]:
        note(str(warning))
    if len(warnings) > _MOST_WARNINGS:
        note(f"... and {len(warnings) - _MOST_WARNINGS} more warnings")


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


@contextmanager
def progress(activity: str) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the fraction done.

    A terminal gets one line that is rewritten and then erased; a log gets a line now and then.
    """
    is_terminal = sys.stderr.isatty()
    due = time.monotonic() + (_QUIET_SECONDS if is_terminal else _SECONDS_BETWEEN_LINES)
    width = 0

    def report(fraction: float) -> None:
        nonlocal due, width
        if time.monotonic() < due:
            return
        fraction = min(max(fraction, 0.0), 1.0)
        if is_terminal:
            line = f"{activity} [{'#' * round(30 * fraction):<30}] {fraction:4.0%}"
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
            width = len(line)
        else:
            note(f"{activity}: {fraction:.0%}")
            due = time.monotonic() + _SECONDS_BETWEEN_LINES

    try:
        yield report
    finally:
        if width:
            print(f"\r{' ' * width}\r", end="", file=sys.stderr, flush=True)
