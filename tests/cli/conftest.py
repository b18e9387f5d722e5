from dataclasses import dataclass

import pytest

from kinetica.cli import main


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def kinetica(tmp_path, monkeypatch, capsys):
    """Runs a command line in this process, in the empty folder `tmp_path`."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run
