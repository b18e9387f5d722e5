"""The library of rate laws, which is itself written in the language."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

from kinetica.diagnostics import Findings
from kinetica.io.kin.reader import read_kin
from kinetica.mechanism.mechanism import Function


@cache
def library() -> Mapping[str, Function]:
    """The functions by name. Their bodies see only each other and the built-in names."""
    findings = Findings()
    functions = read_kin(Path(__file__).with_name("rate_laws.kin"), findings).functions
    findings.raise_errors()
    return functions
