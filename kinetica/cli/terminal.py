"""Text, tables and progress on the terminal.

Results go to standard output; messages and progress go to standard error. rich lays out the
tables and draws the progress bar. It is imported only when one of them is needed.
"""

import io
import os
import shutil
import sys
import textwrap
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from kinetica.diagnostics import Diagnostic
from kinetica.report.text import format_cell, numeric_columns, printable

if TYPE_CHECKING:
    from rich.console import Console

ProgressCallback = Callable[[float], None]  # it takes the fraction that is done

_QUIET_SECONDS = 1.0  # quick work shows no progress
_SECONDS_BETWEEN_LINES = 10.0
_FRAMES_PER_SECOND = 5
_MAX_WARNINGS = 20
_UNLIMITED_WIDTH = sys.maxsize


def print_result(text: str = "") -> None:
    """Print a line on standard output, without any control characters that it holds."""
    _write(sys.stdout, printable(text))


def print_message(text: str) -> None:
    """Print a line on standard error, above the progress bar if one is shown."""
    _write(sys.stderr, printable(text))


def _write(stream: TextIO, line: str) -> None:
    try:
        print(line, file=stream, flush=True)
    except BrokenPipeError:  # the reader has seen enough, but there may be files still to write
        silence(stream)


def silence(stream: TextIO) -> None:
    """Discard everything that is written to the stream from now on."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def print_written(path: Path) -> None:
    """Tell the user that a file has been written."""
    print_message(f"wrote {path}")


def print_warnings(warnings: Sequence[Diagnostic]) -> None:
    """Print the first warnings, and count the rest."""
    for warning in warnings[:_MAX_WARNINGS]:
        print_message(str(warning))
    if len(warnings) > _MAX_WARNINGS:
        print_message(f"... and {len(warnings) - _MAX_WARNINGS} more warnings")


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns as plain text. Numbers have four digits, and are aligned right.

    The layout ignores the terminal's width, so that no entry is ever cut short or wrapped.
    """
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(box=None, pad_edge=False)
    for header, is_numeric in zip(headers, numeric_columns(headers, rows), strict=True):
        table.add_column(Text(format_cell(header)), justify="right" if is_numeric else "left")
    for row in rows:
        table.add_row(*(Text(format_cell(value)) for value in row))
    console = _console(io.StringIO(), force_terminal=False, width=_UNLIMITED_WIDTH)
    for segments in console.render_lines(table, pad=False):
        print_result("".join(segment.text for segment in segments).rstrip())


def print_facts(facts: Mapping[str, str]) -> None:
    """Print each heading, with its text wrapped beside it."""
    margin = 4 + max(map(len, facts), default=0)
    width = max(margin + 30, min(shutil.get_terminal_size((100, 0)).columns, 120))
    line_break = "\n".ljust(1 + margin)
    for heading, text in facts.items():
        lines = _wrap_at_commas(format_cell(text), width - margin)
        print_result(f"  {heading}".ljust(margin) + line_break.join(lines))


def _wrap_at_commas(text: str, width: int) -> list[str]:
    """Break lines only after commas, so that a value stays with its name and its unit."""
    protected = ", ".join(part.replace(" ", "\0") for part in text.split(", "))
    lines = textwrap.wrap(protected, width, break_long_words=False, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def progress(activity: str) -> AbstractContextManager[ProgressCallback]:
    """Return a context that shows progress, and gives a function to call with the fraction done.

    A terminal gets a bar. A file, or a terminal that cannot redraw, gets a line now and then.
    """
    if sys.stderr.isatty():
        # With soft_wrap, rich leaves the lines of a message whole, however long they are.
        console = _console(sys.stderr, soft_wrap=True)
        if console.is_interactive:
            return _progress_bar(activity, console)
    return _progress_log(activity)


def _console(file: TextIO, **options: Any) -> "Console":
    """Return a console that takes text literally: `[NO2]` is not markup, nor `:x:` an emoji."""
    from rich.console import Console

    return Console(
        file=file, markup=False, emoji=False, highlight=False, force_jupyter=False, **options
    )


@contextmanager
def _progress_log(activity: str) -> Iterator[ProgressCallback]:
    last = time.monotonic()

    def report(fraction: float) -> None:
        nonlocal last
        if time.monotonic() - last >= _SECONDS_BETWEEN_LINES:
            print_message(f"{activity}: {min(fraction, 1):.0%}")
            last = time.monotonic()

    yield report


@contextmanager
def _progress_bar(activity: str, console: "Console") -> Iterator[ProgressCallback]:
    """Show a bar that is erased at the end. Its clock runs even while nothing is reported."""
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=30),
        TaskProgressColumn(),
        TextColumn("{task.elapsed:.0f} s"),
        console=console,
        transient=True,
        refresh_per_second=_FRAMES_PER_SECOND,
        redirect_stdout=False,  # or rich would send results to standard error
    )
    task = bar.add_task(format_cell(activity), total=None)
    delayed_start = threading.Timer(_QUIET_SECONDS, bar.start)
    delayed_start.daemon = True
    delayed_start.start()
    try:
        yield lambda fraction: bar.update(task, total=1, completed=fraction)
    finally:
        delayed_start.cancel()
        delayed_start.join()
        bar.stop()
