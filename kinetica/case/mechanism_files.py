"""Check that a case uses the files of its mechanism as their own tools would."""

import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from kinetica.case.case import Case
from kinetica.case.dimensions import CaseChecker
from kinetica.case.input_units import blames_a_script, check_input_units
from kinetica.case.schema.validation import STAND_IN
from kinetica.dependencies import is_file, real_path
from kinetica.diagnostics import Code, Diagnostic, Findings, InputError, Span, first_few
from kinetica.expressions.symbols import Origin
from kinetica.expressions.tree import Expression, Name, Number
from kinetica.io.text import read_text
from kinetica.mechanism.mechanism import Mechanism

_MAX_NAMES_SHOWN = 5
_VARIABLE_YIELD = re.compile(r"yield_(\d{1,9})_\w+")  # as the reader of F0AM labels it
# These statements have an effect that leaves no place of the file in the mechanism.
_ACTS_ELSEWHERE = re.compile(r"^[ \t]*+(?:include|conserve|fixed)\b", re.MULTILINE)


def check_imported_parts(checker: CaseChecker, read: Collection[str]) -> None:
    """Check what the case gives to the files of another tool. `read` holds the names in use."""
    case, findings = checker.case, checker.findings
    _warn_of_bare_si_inputs(case, findings)
    _warn_of_reassignments(case, read, findings)
    _check_scaled_yields(case, findings)
    errors = [*check_input_units(checker, read), *_check_f0ams_settings(case, read, findings)]
    if errors:
        # These explain the errors of dimension, which would blame the other tool's files.
        others = (e for e in findings.errors if not blames_a_script(e))
        raise InputError(*errors, *(error for error in others if error.span != STAND_IN))


def _check_scaled_yields(case: Case, findings: Findings) -> None:
    """Refuse to scale a reaction of F0AM without the reactions that make its variable yields."""
    scale = {str(label): factor for label, factor in case.file.scale.items()}
    reactions = case.mechanism.reactions
    if not scale:
        return
    files = (reaction.span.file.lower() if reaction.span else "" for reaction in reactions)
    first = next((n for n, file in enumerate(files) if file.endswith(".m")), 0)
    keys = {str(key): key for key in case.file.scale}
    for match in filter(None, (_VARIABLE_YIELD.fullmatch(r.label or "") for r in reactions)):
        key = keys.get(f"#{first + int(match[1])}")
        if key and scale.get(match[0]) != scale[key]:
            message = f"'{key}' has a yield that varies, which the reaction '{match[0]}' makes"
            remedy = f"give '{match[0]}' the same factor or parameter under 'scale'"
            findings.error(message, key.span, remedy, code=Code.CONFLICT)


def _warn_of_reassignments(case: Case, read: Collection[str], findings: Findings) -> None:
    """Warn if the case sets a variable to which a MATLAB script later gives a value of its own."""
    supplied = case.supplied
    for name, value in supplied.items():
        later = f"{name}_2"
        is_used = later in case.mechanism.input_units and later in read and later not in supplied
        if is_used and Name(name) not in case.symbols.reachable([Name(later)]):
            message = f"a script gives '{name}' a second value, '{later}', which this leaves alone"
            remedy = f"remove that assignment, or define '{later}' in a .kin file"
            findings.warn(message, value.span, remedy, code=Code.IGNORED_INPUT)


def _check_f0ams_settings(
    case: Case, read: Collection[str], findings: Findings
) -> list[Diagnostic]:
    """Check that the case's dilution and light follow kdil and jcorr. Return the errors."""
    dilution, errors = case.file.dilution, []
    settings = (
        ("kdil", "dilution", "dilution: kdil", dilution.rate if dilution else None),
        ("jcorr", "light.factor", "light: {factor: jcorr}", case.file.light.factor),
    )
    for name, key, link, setting in settings:
        if name not in case.mechanism.input_units:
            continue
        given, nodes = (
            case.symbols.value(name),
            case.symbols.reachable([setting] if setting else []),
        )
        if given is None and setting is not None and name in read:
            message = f"'{name}' is read, and '{key}' does not set it"
            remedy = f"move this value to '{name}' under 'environment', and write '{link}'"
            errors.append(Diagnostic(message, setting.span, remedy, code=Code.MISSING_VALUE))
        elif given is not None and given != setting and Name(name) not in nodes:
            message = f"unlike in F0AM, '{name}' alone does not set '{key}'"
            findings.warn(message, given.span, f"write '{link}'", code=Code.IGNORED_INPUT)
    return errors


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
        findings.warn(
            "calls that read the host model's own state, such as its aerosols, "
            f"are taken to be zero: {first_few(absent, _MAX_NAMES_SHOWN)}",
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
