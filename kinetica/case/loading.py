"""From a YAML file, or a dict, to a checked case."""

import datetime as dt
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from kinetica.case.case import Case, CaseSource, with_inputs, with_outputs
from kinetica.case.checks import check_case
from kinetica.case.imported_code import applies_to
from kinetica.case.mass_thresholds import with_thresholds_counted
from kinetica.case.overrides import apply_overrides, as_number, in_declared_unit, read_setting
from kinetica.case.schema.fields import ReadingContext, text_of
from kinetica.case.schema.geometry import GEOMETRIES, geometry_type
from kinetica.case.schema.sections import LOOKS_LIKE_DATE, CaseFile
from kinetica.case.schema.series import read_field
from kinetica.case.schema.validation import STAND_IN, validate_past_mistakes
from kinetica.case.supplied_inputs import with_supplied_inputs
from kinetica.diagnostics import Code, Diagnostic, Findings, InputError, Span, refuse
from kinetica.expressions.symbols import Origin, SymbolTable
from kinetica.expressions.tree import Expression, Number
from kinetica.io.mechanisms import UncheckedMechanism, is_mechanism_file, read_mechanism
from kinetica.io.musica.files import conditions_warning, is_musicbox_file
from kinetica.io.tables.dates import parse_instant
from kinetica.io.tables.reader import read_table
from kinetica.io.tables.table import Table
from kinetica.io.yaml.reader import read_yaml
from kinetica.io.yaml.tree import DuplicateKeyError, Text, YamlMapping, YamlNode, texts_in, to_tree
from kinetica.mechanism.mechanism import Mechanism
from kinetica.timing import timed


@timed("reading the case")
def load_case(source: CaseSource, overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case and its mechanism. Raise an InputError with every mistake found."""
    findings = Findings()
    if not isinstance(overrides, Mapping | None):
        raise refuse(
            "the overrides must be a dict",
            remedy="such as {'time.end': '1 day'}",
            code=Code.INVALID_VALUE,
        )
    if isinstance(source, Mapping):
        tree, folder, span = to_tree(source, "the case"), Path(), None
    elif isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        tree, folder, span = _read(path, findings), path.parent, Span(str(path))
    else:
        raise refuse(
            f"a case is a path or a dict, not a {type(source).__name__}", code=Code.INVALID_VALUE
        )
    if not isinstance(tree, YamlMapping):
        remedy = "start with 'mechanism: FILE' and 'time: {end: 1 h}'; see 'kinetica examples'"
        raise refuse(
            "this is not a case: it has no keys", span, remedy, code=Code.UNSUPPORTED_FORMAT
        )
    return _case_from(tree, folder, overrides or {}, None, findings)


def _read(path: Path, findings: Findings) -> YamlNode:
    if os.path.isfile(path) and is_mechanism_file(path):
        if is_musicbox_file(path):
            raise refuse(
                "this is a MusicBox configuration, not a case",
                Span(str(path)),
                f"make a case of it with 'kinetica convert {path.name} -o FOLDER'",
                code=Code.UNSUPPORTED_FORMAT,
            )
        remedy = f"write a case with the line 'mechanism: {path.name}'; see 'kinetica examples'"
        raise refuse(
            "this is a mechanism, not a case", Span(str(path)), remedy, code=Code.UNSUPPORTED_FORMAT
        )
    try:
        return read_yaml(path)
    except DuplicateKeyError as error:
        findings.add(error.diagnostics)
        return error.tree


def _case_from(
    tree: YamlMapping,
    folder: Path,
    overrides: Mapping[str, Any],
    unchecked: UncheckedMechanism | None,
    findings: Findings,
) -> Case:
    if "mechanism" in overrides:
        named = read_setting("mechanism", overrides["mechanism"])
        unchecked = _read_mechanism(named, folder, findings)
    elif unchecked is None:
        unchecked = _read_mechanism(tree.get("mechanism"), folder, findings)
    # These count only if the mechanism is sound, or its parameters could look like mistakes.
    dependent = Findings()
    mechanism = unchecked.mechanism if unchecked else Mechanism()
    original, tree = tree, apply_overrides(tree, overrides, mechanism, dependent)
    for key in [key for key in CaseFile.model_fields if tree.get(key, "") is None]:
        del tree[key]
    reading = _start_reading(tree, folder, findings)
    file = validate_past_mistakes(CaseFile, tree, reading)
    if unchecked is None:
        raise _all_errors(reading)
    if file is None or mechanism.untranslated:
        _check_alone(unchecked, reading)
        findings.add((*dependent.errors, *mechanism.untranslated))
        raise _all_errors(reading)

    parameters = _parameters(file, mechanism, Findings())
    case = Case(
        file=file,
        mechanism=mechanism,
        symbols=with_outputs(with_inputs(_without_host(unchecked), file, parameters), file),
        parameters=parameters,
        tree=tree,
        folder=folder,
        date=reading.date,
        series=tuple(reading.series),
        must_cover=reading.must_cover,
        spectrum=None,
        unchecked=unchecked,
        overridden=frozenset(map(str, overrides)),
        displaced=_words_in(original) - _words_in(tree) if overrides else frozenset(),
    )
    return _checked(case, reading, dependent)


def _checked(draft: Case, reading: ReadingContext, dependent: Findings) -> Case:
    """Return the case with its checked mechanism, its spectrum and its warnings."""
    findings, unchecked, mechanism = reading.findings, draft.unchecked, draft.mechanism
    file, expected = with_thresholds_counted(draft, reading.expected, dependent)
    parameters = _parameters(file, mechanism, dependent)
    symbols = with_inputs(_without_host(unchecked), file, parameters)
    try:
        mechanism = unchecked.checked(symbols, _species_put_in(file))
    except InputError as error:
        _check_alone(unchecked, reading)  # If that passes, the case's values are to blame.
        findings.add(with_supplied_inputs(error.diagnostics, mechanism, symbols))
    findings.add((*dependent.errors, *dependent.warnings))
    case = replace(
        draft,
        file=file,
        mechanism=mechanism,
        symbols=with_outputs(symbols, file),
        parameters=parameters,
        spectrum=_spectrum(file, draft.folder, findings),
    )
    check_case(case, expected, findings)
    unread = [found for found in unchecked.diagnostics if found == conditions_warning(found.span)]
    if findings.errors:
        lacks_values = any(error.code == Code.MISSING_VALUE for error in findings.errors)
        reasons = (*unread, *_why_needed(unchecked)) if lacks_values else ()
        raise InputError(*_all_errors(reading).diagnostics, *reasons)
    own = [warning for warning in mechanism.warnings if applies_to(case, warning)]
    if file.initial or _species_put_in(file):  # These take the place of a MusicBox file's amounts.
        own = [warning for warning in own if warning not in unread]
    return replace(case, warnings=tuple(dict.fromkeys((*own, *findings.warnings))))


def _why_needed(unchecked: UncheckedMechanism) -> list[Diagnostic]:
    """Return the warnings that say why parts of another tool's code are left to the case."""
    codes = (Code.UNTRANSLATED, Code.UNDEFINED_INPUT, Code.UNREADABLE_FILE)
    return [found for found in unchecked.diagnostics if found.code in codes]


def _without_host(unchecked: UncheckedMechanism) -> SymbolTable:
    """Return the mechanism's symbols, with zero as the default of what needs a host model."""
    symbols = unchecked.symbols
    absent = sorted(unchecked.mechanism.host_inputs - symbols.names.keys())
    return symbols.with_values(Origin.DEFAULT, dict.fromkeys(absent, Number(0.0)))


def _words_in(tree: YamlMapping) -> frozenset[str]:
    return frozenset(word for text in texts_in(tree) for word in re.findall(r"\w+", text))


def _check_alone(unchecked: UncheckedMechanism, reading: ReadingContext) -> None:
    """Raise the errors found so far, if the mechanism is wrong whatever the case supplies."""
    try:
        unchecked.checked()
    except InputError as error:
        reading.findings.add(error.diagnostics)
        raise _all_errors(reading) from None


def _all_errors(reading: ReadingContext) -> InputError:
    findings = reading.findings
    errors = [error for error in findings.errors if error.span != STAND_IN]
    # Whoever corrects a table wants to know all of its bad rows.
    tables = {str(table.path) for table in reading.tables.values()}
    tables &= {error.span.file for error in errors if error.span}
    return InputError(*errors, *(w for w in findings.warnings if w.span and w.span.file in tables))


def _species_put_in(file: CaseFile) -> set[str]:
    names = {*file.initial_names, *file.event_names, *file.fixed, *file.emissions}
    names.update(file.dilution.background if file.dilution else ())
    names.update(name for side in file.boundaries.values() for name in side)
    return set(map(str, names))


def _parameters(file: CaseFile, mechanism: Mechanism, findings: Findings) -> dict[str, Expression]:
    """Return the mechanism's parameters and the case's. The environment may set the former."""
    parameters = dict(mechanism.parameters)
    in_environment = {name: v for name, v in file.environment.items() if name in parameters}
    for name, given in (in_environment | file.parameters).items():
        with findings.catching():
            value = as_number(given)
            parameters[str(name)] = in_declared_unit(value, parameters.get(name, value))
    return parameters


def _spectrum(file: CaseFile, folder: Path, findings: Findings) -> Table | None:
    if not file.light.spectrum:
        return None
    try:
        return read_table(folder / file.light.spectrum)
    except InputError as error:
        raise InputError(*findings.errors, *error.diagnostics) from None


def reloaded(case: Case, overrides: Mapping[str, Any]) -> Case:
    """Return the case with further overrides, without reading it or its mechanism again."""
    return _case_from(case.tree, case.folder, overrides, case.unchecked, Findings())


def _start_reading(tree: YamlMapping, folder: Path, findings: Findings) -> ReadingContext:
    """Series need to know the coordinates and the date, so those are read first."""
    geometry = GEOMETRIES.get(geometry_type(tree.get("geometry")), GEOMETRIES["box"])
    timezone = tree.get("timezone")
    timezone = timezone if isinstance(timezone, Text) else None
    date: dt.datetime | None = None
    start = tree["time"].get("start") if isinstance(tree.get("time"), YamlMapping) else None
    is_dated = isinstance(start, Text) and LOOKS_LIKE_DATE.match(start)
    if origin := tree.get("date") or (start if is_dated else None):
        date = dt.datetime(2000, 1, 1, tzinfo=dt.UTC)  # stands in for a mistaken one
        with findings.catching():
            origin = text_of(origin)
            date = parse_instant(origin, origin.span, timezone)
    return ReadingContext(folder, findings, read_field, geometry.coordinates, date, timezone)


def _read_mechanism(named: YamlNode, folder: Path, findings: Findings) -> UncheckedMechanism | None:
    names = named if isinstance(named, list) else [named]
    if not all(isinstance(name, Text) for name in names):
        return None  # the schema says what is wrong
    if not names:
        findings.error(
            "the list is empty",
            getattr(named, "span", None),
            "name a mechanism",
            code=Code.MISSING_VALUE,
        )
        return None
    with findings.catching():
        return read_mechanism([name for name in names if isinstance(name, Text)], folder)
    return None
