"""A case's `fit` section with its tables, read and checked. This needs no JAX."""

import os
from collections.abc import Iterator
from typing import Any, NamedTuple

from kinetica.analysis.fitting.column_mapping import assign_roles
from kinetica.analysis.fitting.observations import Measured, read_observations
from kinetica.analysis.fitting.parameters import Unknown, read_unknowns
from kinetica.assembly.assembly import Assembly
from kinetica.case.case import Case
from kinetica.case.schema import fit
from kinetica.case.schema.fields import ReadingContext
from kinetica.case.schema.series import open_table, read_field
from kinetica.case.schema.validation import validate
from kinetica.diagnostics import Findings, Span, refuse, suggest
from kinetica.io.tables.reader import table_from_data
from kinetica.io.tables.table import Table
from kinetica.io.yaml.tree import YamlMapping, to_tree
from kinetica.model.values import NamedInputs


class Request(NamedTuple):
    spec: fit.FitSection
    unknowns: list[Unknown]
    measured: list[Measured]


def read_fit_specification(
    assembly: Assembly, findings: Findings, data: Any = None, **changes: Any
) -> Request:
    """`data` and `changes` replace keys of the section, unless they are None."""
    case, inputs = assembly.case, NamedInputs(assembly)
    reading = ReadingContext(case.folder, findings, read_field, (), case.date, case.file.timezone)
    given = to_tree({key: x for key, x in changes.items() if x is not None}, "the arguments")
    assert isinstance(given, YamlMapping)
    changed = validate(fit.FitSection, given, reading)
    spec = (case.file.fit or fit.FitSection()).model_copy(
        update={str(key): getattr(changed, key) for key in given}
    )
    _require(case, spec, data)

    unknowns, measured = read_unknowns(spec.parameters, inputs, findings), []
    outputs = {*assembly.outputs, *case.mechanism.species, *case.mechanism.families}
    for source, table in _tables(spec, data, reading):
        with findings.catching():
            roles = assign_roles(table, source, case, outputs, inputs.slots, findings)
            measured += read_observations(roles, assembly, inputs, findings)
    findings.raise_errors()
    if not measured:
        raise refuse("the data hold no observations", Span(table.source.file), "fill in a column")
    observed = [series.output for series in measured]
    for name in spec.errors:
        if name not in observed:
            findings.error(
                f"'{name}' is not observed", name.span, suggest(name, observed, "remove it")
            )
    findings.raise_errors()
    return Request(spec, unknowns, measured)


def _require(case: Case, spec: fit.FitSection, data: Any) -> None:
    span = case.tree.get("fit", case.tree).span
    if case.file.fit is None and not spec.parameters:
        remedy = "add 'fit: {data: observations.csv, parameters: {k: {scale: log}}}'"
        raise refuse("the case has no 'fit' section", Span(span.file), remedy)
    if not spec.parameters:
        raise refuse("the fit has nothing to vary", span, "name an input under 'fit.parameters'")
    if not spec.data and data is None:
        raise refuse("the fit has no data", span, "name a table under 'fit.data'")


def _tables(
    spec: fit.FitSection, data: Any, reading: ReadingContext
) -> Iterator[tuple[fit.DataSource, Table]]:
    if data is None:
        yield from ((source, open_table(source, reading)) for source in spec.data)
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
