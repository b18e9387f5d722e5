"""From a model's `fit` section, and a caller's changes to it, to a least-squares problem."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

from kinetica.analysis import probes
from kinetica.analysis.fitting.observations import Measured, read_observations, with_units
from kinetica.analysis.fitting.prediction import Predictor
from kinetica.analysis.fitting.problem import Problem
from kinetica.analysis.fitting.roles import assign_roles
from kinetica.analysis.fitting.unknowns import read_unknowns
from kinetica.cases import fitting
from kinetica.cases.case import Case
from kinetica.cases.fields import Reading
from kinetica.cases.series import open_table, read_field
from kinetica.cases.validation import validate
from kinetica.diagnostics import Findings, Span, refuse, suggest
from kinetica.files.columns import Table
from kinetica.files.tables import table_from_data
from kinetica.files.tree import Map, to_tree
from kinetica.model.model import Model

# A model's latest predictor: new values measured in the same places need no compiling.
_LATEST: WeakKeyDictionary[Model, tuple[Any, Predictor]] = WeakKeyDictionary()


def pose(
    model: Model, data: Any, changes: Mapping[str, Any], findings: Findings
) -> tuple[Problem, int]:
    """The problem and the number of starts. `changes` replace keys of the section, unless None."""
    case, base = model._case, model._engine
    reading = Reading(case.folder, findings, read_field, (), case.date, case.file.timezone)
    given = to_tree({key: x for key, x in changes.items() if x is not None}, "the arguments")
    assert isinstance(given, Map)
    changed = validate(fitting.Fit, given, reading)
    spec = (case.file.fit or fitting.Fit()).model_copy(
        update={str(key): getattr(changed, key) for key in given}
    )
    _require(case, spec, data)

    unknowns, measured = read_unknowns(spec.parameters, base.inputs, findings), []
    outputs = {*base.assembly.outputs, *case.mechanism.species, *case.mechanism.families}
    for source, table in _tables(spec, data, reading):
        with findings.catching():
            roles = assign_roles(table, source, case, outputs, base.inputs.slots, findings)
            measured += read_observations(roles, base.assembly, base.inputs, findings)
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

    predictor = _predictor(model, measured, [unknown.name for unknown in unknowns])
    units = {name: output.unit for name, output in predictor.engine.assembly.outputs.items()}
    measured = [with_units(series, units[series.output], spec.errors) for series in measured]
    predictor.check(measured, [unknown.start for unknown in unknowns])
    if predictor.times is not None and not predictor.settings:
        _, end = probes.start_and_end(base.assembly, base.inputs.nominal)
        if predictor.times[-1] > end + 1e-9 * abs(end):
            message = f"the data go on to {predictor.times[-1]:g} s, and the case ends at {end:g} s"
            findings.warn(
                message, case.tree["time"].span, "the fit runs on; check the unit of time"
            )
    return Problem(predictor, measured, unknowns, spec.residuals), spec.starts


def _require(case: Case, spec: fitting.Fit, data: Any) -> None:
    span = case.tree.get("fit", case.tree).span
    if case.file.fit is None and not spec.parameters:
        remedy = "add 'fit: {data: observations.csv, parameters: {k: {scale: log}}}'"
        raise refuse("the case has no 'fit' section", Span(span.file), remedy)
    if not spec.parameters:
        raise refuse("the fit has nothing to vary", span, "name an input under 'fit.parameters'")
    if not spec.data and data is None:
        raise refuse("the fit has no data", span, "name a table under 'fit.data'")


def _tables(
    spec: fitting.Fit, data: Any, reading: Reading
) -> Iterator[tuple[fitting.DataSource, Table]]:
    if data is None:
        yield from ((source, open_table(source, reading)) for source in spec.data)
        return
    for each in data if isinstance(data, list | tuple) else [data]:
        options = {"file": each} if isinstance(each, str | os.PathLike) else each
        if isinstance(options, dict) and isinstance(options.get("file"), str | os.PathLike):
            tree = to_tree({**options, "file": os.path.abspath(options["file"])}, "the data")
            assert isinstance(tree, Map)
            source = validate(fitting.DataSource, tree, reading)
            yield source, open_table(source, reading)
        else:
            table = table_from_data(each, "the data", timezone=reading.timezone)
            yield fitting.DataSource.model_construct(), table


def _predictor(model: Model, measured: Sequence[Measured], names: list[str]) -> Predictor:
    def layout(series: Measured) -> Any:
        conditions = (series.coordinates | series.settings).items()
        where = [(name, each.tobytes()) for name, each in conditions]
        return series.output, series.unit, len(series.rows), where

    key = names, list(map(layout, measured))
    if model not in _LATEST or _LATEST[model][0] != key:
        _LATEST[model] = key, Predictor(model._engine, measured, names)
    return _LATEST[model][1]
