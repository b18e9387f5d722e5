"""From a YAML file, or a dict, to a checked case."""

import datetime as dt
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kinetica.case.case import Case, Source
from kinetica.case.checks import check_case
from kinetica.case.overrides import apply_overrides, as_number, in_declared_unit, read_setting
from kinetica.case.schema.fields import ReadingContext, text_of
from kinetica.case.schema.geometry import GEOMETRIES, geometry_type
from kinetica.case.schema.sections import LOOKS_LIKE_DATE, CaseFile
from kinetica.case.schema.series import read_field
from kinetica.case.schema.validation import STAND_IN, validate_past_mistakes
from kinetica.diagnostics import Findings, InputError, Span, refuse
from kinetica.expressions.tree import Expression
from kinetica.io.mechanisms import is_mechanism_file, load_mechanism
from kinetica.io.tables.dates import parse_instant
from kinetica.io.tables.reader import read_table
from kinetica.io.tables.table import Table
from kinetica.io.yaml.reader import read_yaml
from kinetica.io.yaml.tree import DuplicateKeyError, Text, YamlMapping, YamlNode, to_tree
from kinetica.mechanism.mechanism import Mechanism


def load_case(source: Source, overrides: Mapping[str, Any] | None = None) -> Case:
    findings = Findings()
    if not isinstance(overrides, Mapping | None):
        raise refuse("the overrides must be a dict", remedy="such as {'time.end': '1 day'}")
    if isinstance(source, Mapping):
        tree, folder, span = to_tree(source, "the case"), Path(), None
    elif isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        tree, folder, span = _read(path, findings), path.parent, Span(str(path))
    else:
        raise refuse(f"a case is a path or a dict, not a {type(source).__name__}")
    if not isinstance(tree, YamlMapping):
        remedy = "start with 'mechanism: FILE' and 'time: {end: 1 h}'; see 'kinetica examples'"
        raise refuse("this is not a case: it has no keys", span, remedy)
    return _case_from(tree, folder, overrides or {}, None, findings)


def _read(path: Path, findings: Findings) -> YamlNode:
    if os.path.isfile(path) and is_mechanism_file(path):
        remedy = f"write a case with the line 'mechanism: {path.name}'; see 'kinetica examples'"
        raise refuse("this is a mechanism, not a case", Span(str(path)), remedy)
    try:
        return read_yaml(path)
    except DuplicateKeyError as error:
        findings.add(error.diagnostics)
        return error.tree


def _case_from(
    tree: YamlMapping,
    folder: Path,
    overrides: Mapping[str, Any],
    mechanism: Mechanism | None,
    findings: Findings,
) -> Case:
    if "mechanism" in overrides:
        named = read_setting("mechanism", overrides["mechanism"])
        mechanism = _load_mechanism(named, folder, findings)
    elif mechanism is None:
        mechanism = _load_mechanism(tree.get("mechanism"), folder, findings)
    # Without the mechanism, its parameters would look like mistaken settings.
    tree = apply_overrides(
        tree, overrides, mechanism or Mechanism(), findings if mechanism else Findings()
    )
    for key in [key for key in CaseFile.model_fields if tree.get(key, "") is None]:
        del tree[key]
    reading = _start_reading(tree, folder, findings)
    file = validate_past_mistakes(CaseFile, tree, reading)
    if mechanism and mechanism.untranslated:
        findings.add(mechanism.untranslated)
    elif file and mechanism:
        case = Case(
            file,
            mechanism,
            _parameters(file, mechanism, findings),
            tree,
            folder,
            reading.date,
            reading.must_cover,
            _spectrum(file, folder, findings),
            findings,
            frozenset(map(str, overrides)),
            tuple(reading.series),
        )
        check_case(case, reading.expected)
        if not findings.errors:
            return case
    errors = [error for error in findings.errors if error.span != STAND_IN]
    # Whoever mends a table wants to know all of its bad rows.
    mended = {str(table.path) for table in reading.tables.values()}
    mended &= {error.span.file for error in errors if error.span}
    raise InputError(*errors, *(w for w in findings.warnings if w.span and w.span.file in mended))


def _parameters(file: CaseFile, mechanism: Mechanism, findings: Findings) -> dict[str, Expression]:
    parameters = dict(mechanism.parameters)
    for name, given in file.parameters.items():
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
    """The case with further overrides, without reading it or its mechanism again."""
    return _case_from(case.tree, case.folder, overrides, case.mechanism, Findings())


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


def _load_mechanism(named: YamlNode, folder: Path, findings: Findings) -> Mechanism | None:
    names = named if isinstance(named, list) else [named]
    if not all(isinstance(name, Text) for name in names):
        return None  # the schema says what is wrong
    if not names:
        findings.error("the list is empty", getattr(named, "span", None), "name a mechanism")
        return None
    with findings.catching():
        return load_mechanism([name for name in names if isinstance(name, Text)], folder)
    return None
