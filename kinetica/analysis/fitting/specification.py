"""A case's `fit` section with its tables, read and checked. This needs no JAX."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from kinetica.analysis.fitting.column_mapping import ColumnMapping, map_columns
from kinetica.analysis.fitting.observations import ObservedColumn, read_observations
from kinetica.analysis.fitting.parameters import FitParameter, read_fit_parameters
from kinetica.assembly.assembly import Assembly
from kinetica.case.case import Case
from kinetica.case.effects.amounts import scarce_values
from kinetica.case.schema import fit
from kinetica.case.schema.fields import ReadingContext
from kinetica.case.schema.series import open_table, read_field
from kinetica.case.schema.validation import validate
from kinetica.diagnostics import Code, Diagnostic, Findings, Span, refuse, suggest
from kinetica.io.tables.reader import table_from_data
from kinetica.io.tables.table import Table
from kinetica.io.yaml.tree import YamlMapping, to_tree
from kinetica.model.values import NamedInputs


class FitSpecification(NamedTuple):
    """What to fit, and to which measurements."""

    section: fit.FitSection
    parameters: list[FitParameter]
    measured: list[ObservedColumn]


def read_fit_specification(
    case: Case, assembly: Assembly, findings: Findings, data: Any = None, **changes: Any
) -> FitSpecification:
    """Read the case's `fit` section. `data` and `changes` replace its keys, unless None."""
    inputs = NamedInputs(assembly)
    reading = ReadingContext(case.folder, findings, read_field, (), case.date, case.file.timezone)
    given = to_tree({key: x for key, x in changes.items() if x is not None}, "the arguments")
    assert isinstance(given, YamlMapping)
    changed = validate(fit.FitSection, given, reading)
    section = (case.file.fit or fit.FitSection()).model_copy(
        update={str(key): getattr(changed, key) for key in given}
    )
    _require_parameters_and_data(case, section, data)

    parameters = read_fit_parameters(section.parameters, inputs, findings)
    measured = []
    outputs = {*assembly.outputs, *case.mechanism.species, *case.mechanism.families}
    for source, table in _open_tables(section, data, reading):
        with findings.catching():
            mapping = map_columns(table, source, case, outputs, inputs.slots, findings)
            findings.add(_scarce_settings(case, assembly, mapping))
            measured += read_observations(mapping, assembly, inputs, section.parameters, findings)
    findings.raise_errors()
    if not measured:
        raise refuse(
            "the data hold no observations",
            Span(table.source.file),
            "fill in a column",
            code=Code.MISSING_VALUE,
        )
    observed = [series.output for series in measured]
    for name in section.errors:
        if name not in observed:
            findings.error(
                f"'{name}' is not observed",
                name.span,
                suggest(name, observed, "remove it"),
                code=Code.UNKNOWN_NAME,
            )
    findings.raise_errors()
    return FitSpecification(section, parameters, measured)


def _scarce_settings(case: Case, assembly: Assembly, mapping: ColumnMapping) -> list[Diagnostic]:
    """Return a warning if the settings without a unit are amounts of a few molecules."""
    columns = {name: column for name, column in mapping.settings.items() if not column.unit}
    sizes = {name: np.nanmax([0, *x.read_numbers(Findings())]) for name, x in columns.items()}
    span = Span(mapping.table.source.file)
    return [replace(each, span=span) for each in scarce_values(case, assembly, sizes)]


def _require_parameters_and_data(case: Case, section: fit.FitSection, data: Any) -> None:
    span = case.tree.get("fit", case.tree).span
    if case.file.fit is None and not section.parameters:
        remedy = "add 'fit: {data: observations.csv, parameters: {k: {scale: log}}}'"
        raise refuse(
            "the case has no 'fit' section", Span(span.file), remedy, code=Code.MISSING_VALUE
        )
    if not section.parameters:
        raise refuse(
            "the fit has nothing to vary",
            span,
            "name an input under 'fit.parameters'",
            code=Code.MISSING_VALUE,
        )
    if not section.data and data is None:
        raise refuse(
            "the fit has no data", span, "name a table under 'fit.data'", code=Code.MISSING_VALUE
        )


def _open_tables(
    section: fit.FitSection, data: Any, reading: ReadingContext
) -> Iterator[tuple[fit.DataSource, Table]]:
    """Yield each table with its options: those of `data` if given, or else the section's."""
    if data is None:
        yield from ((source, open_table(source, reading)) for source in section.data)
        return
    for each in data if isinstance(data, list | tuple) else [data]:
        options = {"file": each} if isinstance(each, str | os.PathLike) else each
        if isinstance(options, dict) and isinstance(options.get("file"), str | os.PathLike):
            tree = to_tree({**options, "file": os.path.abspath(options["file"])}, "the data")
            assert isinstance(tree, YamlMapping)
            source = validate(fit.DataSource, tree, reading)
            yield source, open_table(source, reading)
        else:
            table = table_from_data(each, "the data", timezone=reading.timezone)
            yield fit.DataSource.model_construct(), table
