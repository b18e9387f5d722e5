"""Check that a case uses the files of its mechanism as their own tools would."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from kinetica.case.case import Case
from kinetica.case.dimensions import CaseChecker
from kinetica.dependencies import is_file, real_path
from kinetica.diagnostics import Code, Findings, Span
from kinetica.expressions.symbols import Origin
from kinetica.expressions.tree import Expression, Number
from kinetica.io.text import read_text
from kinetica.mechanism.mechanism import Mechanism

_MAX_NAMES_SHOWN = 5
# These statements have an effect that leaves no place of the file in the mechanism.
_ACTS_ELSEWHERE = re.compile(r"^[ \t]*+(?:include|conserve|fixed)\b", re.MULTILINE)


def check_imported_parts(checker: CaseChecker, read: Collection[str]) -> None:
    """Check what the case gives to the files of another tool. `read` holds the names in use."""
    _warn_of_bare_si_inputs(checker.case, checker.findings)


def _warn_of_bare_si_inputs(case: Case, findings: Findings) -> None:
    for name, value in case.supplied.items():
        is_bare = isinstance(value, Number) and value.value and not value.unit
        if is_bare and name in case.mechanism.si_inputs:
            message = (
                f"a bare number for '{name}' is in molecule, cm and s, not in its tool's own unit"
            )
            remedy = "state its unit, such as m3/mol/s, m or 1/m3"
            findings.warn(message, value.span, remedy, code=Code.MISSING_UNIT)


def warn_of_absent_host_state(case: Case, findings: Findings) -> None:
    """Warn of the calls into a host model's state that the case leaves at zero."""
    names, own = case.symbols.names, case.unchecked.symbols.names
    absent = sorted(
        name
        for name in case.mechanism.host_inputs
        if name not in own and names[name].origin == Origin.DEFAULT
    )
    if absent:
        more = len(absent) - _MAX_NAMES_SHOWN
        listed = ", ".join(absent[:_MAX_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
        findings.warn(
            "calls that read the host model's own state, such as its aerosols, "
            f"are taken to be zero: {listed}",
            case.file.mechanism[0].span,
            "give them under 'environment'; 'kinetica check' on the mechanism lists them",
            code=Code.ASSUMED_VALUE,
        )


def warn_of_unused_kin_files(case: Case, read: Sequence[Expression], findings: Findings) -> None:
    """Warn of each listed .kin file that declares nothing, and whose formulas are not `read`.

    The reader of Fortran warns of its own files, and those of other formats hold reactions.
    """
    listed = {name: case.folder / Path(name).expanduser() for name in case.file.mechanism}
    files = {n: path for n, path in listed.items() if path.suffix == ".kin" and is_file(path)}
    if len(listed) == 1 or not files:
        return
    spans = (*_declarations(case.mechanism), *(node.span for node in read))
    used = set(map(real_path, {span.file for span in spans if span}))
    for name, path in files.items():
        if real_path(path) not in used and not _ACTS_ELSEWHERE.search(read_text(path)):
            findings.warn(
                f"nothing that '{name}' defines is used",
                name.span,
                "check that it spells each name as the reactions do, or remove it from the list",
                code=Code.IGNORED_INPUT,
            )


def _declarations(mechanism: Mechanism) -> Iterator[Span | None]:
    tables = mechanism.species, mechanism.phases, mechanism.families
    yield from (entry.span for table in tables for entry in table.values())
    yield from (reaction.span for reaction in mechanism.reactions)
