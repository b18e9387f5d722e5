"""What all commands share: exit statuses, streams and options."""

import io
import re
import subprocess
import sys
import threading
import warnings
from contextlib import redirect_stderr
from types import SimpleNamespace

import pytest

from kinetica import InputWarning, __version__
from kinetica.cli import terminal
from kinetica.cli.app import COMMANDS
from kinetica.cli.options import parse_settings


def test_help_lists_every_command(kinetica):
    result = kinetica()
    assert result.status == 0
    assert [line.split()[0] for line in result.out.split("Commands:\n")[1].splitlines()] == list(
        COMMANDS
    )


def test_version(kinetica):
    assert kinetica("--version").out == f"kinetica {__version__}\n"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rn"], "No such command"),
        (["run"], "Missing argument"),
        (["run", "absent.yaml"], "no such file"),
        (["run", "a.yaml", "--frobnicate"], "No such option"),
        (["run", "a.yaml", "--set", "k"], "needs a name and a value"),
        (["run", "a.yaml", "--set", "k=1", "--set", "k=2"], "set twice"),
        (["check", "troposphere", "--set", "k=1"], "this is a mechanism"),
        (["check", "tropospere"], "did you mean 'troposphere'"),
        (["check", "."], "kinetica convert"),
        (["run", "troposphere_box"], "kinetica examples troposphere_box"),
        (["check", "examples/troposphere_box.yaml"], "kinetica examples troposphere_box"),
        (["run", "a.yaml", "--set", "time.end=2", "h"], "--set 'time.end=2 h'"),
        (["report", "a.yaml", "-o", "a.pdf"], "name a .html file"),
    ],
)
def test_bad_input_has_status_2_and_only_a_message(kinetica, arguments, message):
    result = kinetica(*arguments)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_a_value_may_hold_an_equals_sign():
    assert parse_settings(["a.b = where(t >= 1, 2, 3)"]) == {"a.b": "where(t >= 1, 2, 3)"}


def test_an_interrupt_is_no_traceback(kinetica, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("kinetica.cli.check.load_file", interrupted)
    result = kinetica("check", "troposphere")
    assert (result.status, result.err.strip()) == (130, "interrupted")


def test_a_warning_is_printed_without_its_place_in_our_code(kinetica, monkeypatch):
    def doubtful(*_):
        warnings.warn("this is odd", InputWarning, stacklevel=1)
        raise SystemExit(0)

    monkeypatch.setattr("kinetica.cli.check.load_file", doubtful)
    assert kinetica("check", "troposphere").err == "warning: this is odd\n"


def test_a_reader_may_stop_early():
    command = [sys.executable, "-m", "kinetica", "show", "troposphere"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


def test_a_table_shows_text_as_it_is_and_aligns_numbers(capsys):
    terminal.print_table(["name", "x"], [("[bold]A\x1b[2J", 1.23456), ("B\nC", -0.0)])
    assert capsys.readouterr().out.splitlines() == [
        "name             x",
        "[bold]A?[2J  1.235",
        "B C              0",
    ]


@pytest.mark.parametrize("kind", ["xterm", "dumb"])
def test_a_table_is_plain_and_whole_at_any_width(capsys, monkeypatch, kind):
    for name, value in {"COLUMNS": "5", "FORCE_COLOR": "1", "TERM": kind}.items():
        monkeypatch.setenv(name, value)
    long = " + ".join(["[NO2] :smile: [/]"] * 100)
    terminal.print_table(["x [red]", "", "y"], [(-1.23456e-100, long, 123456789)])
    header, row = capsys.readouterr().out.splitlines()
    assert row == f"-1.235e-100  {long}  123456789"
    assert header == "    x [red]".ljust(len(row) - 1) + "y"


def test_a_log_gets_a_line_of_progress_now_and_then(capsys, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=lambda: now[0]))
    with terminal.progress("solving") as report:
        for now[0], fraction in [(0.1, 0.01), (11, 0.5), (12, 0.6)]:
            report(fraction)
    assert capsys.readouterr() == ("", "solving: 50%\n")


class Terminal(io.StringIO):
    """Stands for a terminal, and tells when a bar at 60% has been drawn on it."""

    def __init__(self):
        super().__init__()
        self.drawn = threading.Event()

    def isatty(self):
        return True

    def flush(self):
        if "60%" in self.getvalue():
            self.drawn.set()

    def lines(self):
        """Return what remains visible, after each line that was erased has gone."""
        lines = [""]
        for part in re.split(r"(\n|\x1b\[[\d;?]*[a-zA-Z])", self.getvalue().replace("\r", "")):
            if part == "\n":
                lines.append("")
            elif part == "\x1b[1A":
                assert lines.pop() == ""
            elif part == "\x1b[2K":
                lines[-1] = ""
            elif not part.startswith("\x1b"):
                lines[-1] += part
        return lines


@pytest.fixture
def screen(monkeypatch):
    for name in ("TTY_COMPATIBLE", "TTY_INTERACTIVE", "FORCE_COLOR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "40")
    return Terminal()


def test_a_terminal_gets_one_line_that_is_erased(screen, monkeypatch):
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    with redirect_stderr(screen), terminal.progress("[b]solving :x:") as report:
        report(0.6)
        assert screen.drawn.wait(60)
    assert "[b]solving :x:" in screen.getvalue()
    assert screen.lines() == [""]
    assert screen.getvalue().rfind("\x1b[?25h") > screen.getvalue().rfind("\x1b[?25l")  # cursor


def test_text_that_is_printed_during_a_bar_stays_whole(screen, monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", 0)
    message = "warning: [NO2] and [/b] :x: are 1.234e+56 in a line that is wider than the screen"
    with redirect_stderr(screen), terminal.progress("solving") as report:
        report(0.6)
        assert screen.drawn.wait(60)
        terminal.print_message(message)
        terminal.print_result("a result")
    assert screen.lines() == [message, ""]
    assert message in screen.getvalue()  # without highlighting
    assert capsys.readouterr().out == "a result\n"


@pytest.mark.parametrize(("kind", "quiet_seconds"), [("xterm", 60), ("dumb", 0)])
def test_quick_work_writes_nothing(screen, monkeypatch, kind, quiet_seconds):
    monkeypatch.setenv("TERM", kind)
    monkeypatch.setattr(terminal, "_QUIET_SECONDS", quiet_seconds)
    with redirect_stderr(screen), terminal.progress("solving") as report:
        report(0.6)
    assert screen.getvalue() == ""


@pytest.mark.parametrize(
    "arguments", [["run"], ["budget", "A"], ["report", "-o", "r.html"]], ids=lambda a: a[0]
)
def test_a_command_works_as_a_process_of_its_own(arguments, write, tmp_path):
    """Only then is the process prepared, which must not disturb the libraries."""
    write("m.kin", "species A, B\nA -> B : 1e-3\n")
    write("case.yaml", "mechanism: m.kin\ninitial: {A: 1e9}\ntime: {end: 1000 s}\n")
    command = [sys.executable, "-m", "kinetica", arguments[0], "case.yaml", *arguments[1:]]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Traceback" not in done.stderr
    if arguments[0] == "run":
        assert "3.679e+08" in done.stdout  # 1e9 / e
