"""Text, tables and progress on the terminal.

Results go to standard output; messages and progress go to standard error. rich draws the
progress bar, and is imported only when that is shown.
"""

import os
import shutil
import sys
import textwrap
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from kinetica.diagnostics import Diagnostic
from kinetica.report.text import format_cell, numeric_columns, printable

if TYPE_CHECKING:
    from rich.console import Console

ProgressCallback = Callable[[float], None]  # it takes the fraction that is done

_QUIET_SECONDS = 1.0  # quick work shows no progress
_SECONDS_BETWEEN_LINES = 10.0
_FRAMES_PER_SECOND = 5
_MAX_WARNINGS = 20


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
    rows = list(rows)
    lines = [[format_cell(value) for value in row] for row in (headers, *rows)]
    widths = [max(map(_width, column)) for column in zip(*lines, strict=True)]
    are_numeric = numeric_columns(headers, rows)
    for line in lines:
        cells = []
        for text, width, is_numeric in zip(line, widths, are_numeric, strict=True):
            padding = " " * (width - _width(text))
            cells.append(padding + text if is_numeric else text + padding)
        print_result("  ".join(cells).rstrip())


def _width(text: str) -> int:
    """Return the number of places that the text takes on a terminal."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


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
    return _progress_on_terminal(activity) if sys.stderr.isatty() else _progress_log(activity)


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
def _progress_on_terminal(activity: str) -> Iterator[ProgressCallback]:
    """Show a bar once the work has lasted a while, so that quick work does not import rich."""
    began, lock = time.monotonic(), threading.Lock()
    done: float | None = None
    with _progress_log(activity) as show, ExitStack() as shown:

        def report(fraction: float) -> None:
            nonlocal done
            with lock:
                done = fraction
                show(fraction)

        def start_bar() -> None:
            nonlocal show
            console = _console()
            if console.is_interactive:
                with lock:
                    show = shown.enter_context(_progress_bar(activity, console, began))
                    if done is not None:
                        show(done)

        delayed_start = threading.Timer(_QUIET_SECONDS, start_bar)
        delayed_start.daemon = True
        delayed_start.start()
        try:
            yield report
        finally:
            delayed_start.cancel()
            delayed_start.join()


def _console() -> "Console":
    """Return a console that takes text literally: `[NO2]` is not markup, nor `:x:` an emoji."""
    from rich.console import Console

    return Console(
        file=sys.stderr,
        markup=False,
        emoji=False,
        highlight=False,
        force_jupyter=False,
        soft_wrap=True,  # which leaves the lines of a message whole, however long they are
    )


@contextmanager
def _progress_bar(activity: str, console: "Console", began: float) -> Iterator[ProgressCallback]:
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
        get_time=time.monotonic,
    )
    task = bar.add_task(format_cell(activity), total=None)
    bar.tasks[0].start_time = began
    with bar:
        yield lambda fraction: bar.update(task, total=1, completed=fraction)
