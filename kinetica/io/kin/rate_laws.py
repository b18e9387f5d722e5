"""The library of rate laws, which are defined in rate_laws.kin."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

from kinetica.diagnostics import Findings
from kinetica.expressions.tree import Function
from kinetica.io.kin.reader import read_kin


@cache
def library() -> Mapping[str, Function]:
    """Return the library's rate laws by name.

    Their bodies can refer only to each other and to the built-in names.
    """
    findings = Findings()
    functions = read_kin(Path(__file__).with_name("rate_laws.kin"), findings).functions
    findings.raise_errors()
    return functions
