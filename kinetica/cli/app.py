"""Find the command, run it, and turn any failure into a message and an exit status."""

import atexit
import gc
import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import Annotated, Any

import typer

from kinetica.cli.terminal import print_message, silence
from kinetica.cli.verbose import with_verbose_option
from kinetica.diagnostics import InputError, InputWarning
from kinetica.version import __version__

COMMANDS = (
    "examples",
    "check",
    "show",
    "run",
    "budget",
    "sensitivity",
    "fit",
    "ensemble",
    "report",
    "convert",
)

# Exit statuses
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

_REPEAT_SECONDS = 0.05


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit status."""
    if arguments is not None:
        return _run_and_report(list(arguments))
    _prepare_process()
    status = _run_and_report(sys.argv[1:])
    if status == INTERRUPTED:
        _exit_at_once(status)
    return status


def _exit_at_once(status: int) -> None:
    """End the process without waiting for a compilation or a solve that could not be stopped."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(status)


def _run_and_report(arguments: list[str]) -> int:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = _show_warning
            status = _run(arguments or ["--help"])
        sys.stdout.flush()
    except KeyboardInterrupt:
        status = INTERRUPTED
    except BrokenPipeError:
        silence(sys.stdout)  # or Python would complain when it flushes at exit
        status = FAILED
    if status == INTERRUPTED:
        print_message("interrupted")
    return status


def _prepare_process() -> None:
    """Set up a process that runs one command and then ends."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a name may not fit the locale
    # Imports and large mechanisms make many objects and little garbage, so collect it rarely.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    sys.unraisablehook = _repeat_lost_interrupt


def _repeat_lost_interrupt(unraisable: "sys.UnraisableHookArgs") -> None:
    """Interrupt again if Ctrl-C fell in a finaliser, whose exceptions Python discards."""
    if issubclass(unraisable.exc_type, KeyboardInterrupt):
        threading.Timer(_REPEAT_SECONDS, signal.raise_signal, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(unraisable)


def _run(arguments: list[str]) -> int:
    try:
        _build_app(arguments[0])(arguments, prog_name="kinetica")
    except SystemExit as exit:
        if exit.code == BAD_INPUT:
            _suggest_quotes(arguments)
        return int(exit.code or 0)
    except InputError as error:
        print_message(str(error))
        return BAD_INPUT
    except MemoryError:
        print_message("error: out of memory\n  help: ask for fewer output times, species or cells")
        return FAILED
    except RuntimeError as error:
        # Imported here, so that a command which solves nothing does not load the solver.
        from kinetica.model.failures import SolverError

        if not isinstance(error, SolverError):
            raise
        print_message(f"error: {error}")
        return FAILED
    return 0


def _suggest_quotes(arguments: list[str]) -> None:
    """Explain that the shell makes a separate argument of the unit in `--set time.end=2 h`."""
    for option, setting, after in zip(arguments, arguments[1:], arguments[2:], strict=False):
        if option in ("--set", "--at") and not after.startswith("-"):
            print_message(
                f"  help: a value with a space needs quotes: {option} '{setting} {after}'"
            )


def _build_app(first_argument: str) -> typer.Typer:
    """Return the application. If a command is named, no other is imported, to start sooner."""
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_overview)
    names = (first_argument,) if first_argument in COMMANDS else COMMANDS
    for name in names:
        app.command(name)(with_verbose_option(import_module(f"kinetica.cli.{name}").command))
    return app


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"kinetica {__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool,
        typer.Option(
            "--version", help="Print the version.", callback=_print_version, is_eager=True
        ),
    ] = False,
) -> None:
    """Chemical kinetics for the atmosphere, clouds and snow.

    To begin, copy an example with 'kinetica examples troposphere_box', and run it.
    """


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    has_severity = isinstance(message, InputWarning) and message.diagnostic is not None
    print_message(str(message) if has_severity else f"warning: {message}")
