"""From a YAML file, or a dict, to a checked case."""

import datetime as dt
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from kinetica.cases.case import Case, Source
from kinetica.cases.checks import check_case
from kinetica.cases.fields import Reading, text_of
from kinetica.cases.geometries import GEOMETRIES, geometry_type
from kinetica.cases.overrides import apply_overrides, in_declared_unit
from kinetica.cases.schema import LOOKS_LIKE_DATE, CaseFile
from kinetica.cases.series import read_field
from kinetica.cases.validation import validate
from kinetica.diagnostics import Findings, InputError, Span, refuse, suggest
from kinetica.files.dates import parse_instant
from kinetica.files.tables import read_table
from kinetica.files.tree import Map, Text, to_tree
from kinetica.files.yaml_tree import read_yaml
from kinetica.formats import is_mechanism_file, load_mechanism
from kinetica.mechanism.parts import Mechanism


def load_case(source: Source, overrides: Mapping[str, Any] | None = None) -> Case:
    if isinstance(source, Mapping):
        tree, folder = to_tree(source, "the case"), Path()
    else:
        tree, folder = _read(Path(source)), Path(source).parent
    if not isinstance(tree, Map):
        remedy = "start with 'mechanism: FILE' and 'time: {end: 1 h}'; see 'kinetica examples'"
        raise refuse("this is not a case: it has no keys", Span(os.fspath(source)), remedy)  # type: ignore[arg-type]
    return case_from_tree(tree, folder, overrides or {})


def _read(path: Path) -> Any:
    if path.is_file() and is_mechanism_file(path):
        remedy = f"write a case with the line 'mechanism: {path.name}'; see 'kinetica examples'"
        raise refuse("this is a mechanism, not a case", Span(str(path)), remedy)
    return read_yaml(path)


def case_from_tree(
    tree: Map, folder: Path, overrides: Mapping[str, Any], mechanism: Mechanism | None = None
) -> Case:
    tree, foreign = apply_overrides(tree, overrides)
    for key in [
        key for key, section in tree.items() if section is None and key in CaseFile.model_fields
    ]:
        del tree[key]
    findings = Findings()
    reading = _start_reading(tree, folder, findings)
    file = None
    with findings.catching():
        file = validate(CaseFile, tree, reading)
    if mechanism is None or "mechanism" in overrides:
        mechanism = _load_mechanism(tree, folder, findings)
    findings.raise_errors()
    assert file is not None and mechanism is not None
    if mechanism.untranslated:
        raise InputError(*mechanism.untranslated)
    parameters = dict(mechanism.parameters)
    for name, given in file.parameters.items():
        with findings.catching():
            parameters[str(name)] = in_declared_unit(given, parameters.get(name, given))
    for name in foreign:
        if name not in mechanism.parameters:
            known = [*parameters, *CaseFile.model_fields]
            remedy = suggest(name, known, "'kinetica check' lists the parameters")
            if name in mechanism.species:
                remedy = f"did you mean 'initial.{name}'?"
            findings.error(f"'{name}' is not a parameter or a key of the case", name.span, remedy)
    spectrum = read_table(folder / file.light.spectrum) if file.light.spectrum else None
    case = Case(
        file,
        mechanism,
        parameters,
        tree,
        folder,
        reading.date,
        reading.must_cover,
        spectrum,
        findings,
    )
    check_case(case, reading.expected)
    findings.raise_errors()
    return case


def reloaded(case: Case, overrides: Mapping[str, Any]) -> Case:
    """The case with further overrides, without reading it or its mechanism again."""
    return case_from_tree(case.tree, case.folder, overrides, case.mechanism)


def _start_reading(tree: Map, folder: Path, findings: Findings) -> Reading:
    """Series need to know the coordinates and the date, so those are read first."""
    geometry = GEOMETRIES.get(geometry_type(tree.get("geometry")), GEOMETRIES["box"])
    timezone = tree.get("timezone")
    timezone = timezone if isinstance(timezone, Text) else None
    date: dt.datetime | None = None
    start = tree["time"].get("start") if isinstance(tree.get("time"), Map) else None
    is_dated = isinstance(start, Text) and LOOKS_LIKE_DATE.match(start)
    if origin := tree.get("date") or (start if is_dated else None):
        origin = text_of(origin)
        date = parse_instant(origin, origin.span, timezone)
    return Reading(folder, findings, read_field, geometry.coordinates, date, timezone)


def _load_mechanism(tree: Map, folder: Path, findings: Findings) -> Mechanism | None:
    named = tree.get("mechanism")
    names = named if isinstance(named, list) else [named]
    if not all(isinstance(name, Text) for name in names):
        return None  # the schema says what is wrong
    with findings.catching():
        return load_mechanism(names, folder)
    return None
