"""Measurements, each with its time, its place and the experiment that it comes from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinetica.analysis.fitting.column_mapping import Roles
from kinetica.assembly.assembly import Assembly
from kinetica.diagnostics import Findings, InputError, Span, refuse
from kinetica.expressions.tree import Number
from kinetica.io.kin import parse_value
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.coordinates import read_coordinate
from kinetica.io.tables.table import Table
from kinetica.io.yaml.tree import Text
from kinetica.lowering.inputs import INITIAL
from kinetica.model.values import NamedInputs
from kinetica.symbolic.graph import ONE
from kinetica.units import parse_unit

_PERCENT = ("%", "percent")
_CM_PER_M = 100.0


@dataclass(frozen=True, eq=False)
class Measured:
    """The cells of one column that are not gaps."""

    output: str
    unit: str | None  # None: that of the output
    values: np.ndarray
    errors: np.ndarray | None
    coordinates: dict[str, np.ndarray]  # time in s; z, depth and x in m
    settings: dict[str, np.ndarray]  # in the unit that each was declared in
    table: Table
    rows: np.ndarray
    span: Span
    error_unit: tuple[str | None, Span | None] = (None, None)  # if not yet that of the values

    def refusal(self, which: np.ndarray, message: str, remedy: str) -> InputError:
        return _on_rows(self.table, self.rows[which], message, remedy)


def _on_rows(table: Table, rows: np.ndarray, message: str, remedy: str) -> InputError:
    where = table.source.name_rows(rows.tolist())
    return refuse(f"{message} ({where})", table.row_span(rows[0]), remedy)


def read_observations(
    roles: Roles, assembly: Assembly, inputs: NamedInputs, findings: Findings
) -> list[Measured]:
    table, date = roles.table, assembly.case.date
    coordinates = {
        "time" if along == "t" else along: read_coordinate(column, along, date, findings)
        / (1.0 if along == "t" else _CM_PER_M)
        for along, column in roles.coordinates.items()
    }
    settings = {name: column.read_numbers(findings) for name, column in roles.settings.items()}
    observed = [(name, column, column.read_numbers(findings)) for name, column in roles.observed]
    errors = {name: column.read_numbers(findings) for name, column in roles.errors.items()}
    findings.raise_errors()
    settings = _in_declared_units(settings, roles.settings, assembly, inputs)

    found = []
    for name, column, values in observed:
        rows = np.flatnonzero(~np.isnan(values))
        if not rows.size:
            findings.warn(f"column '{column.name}' holds no values", column.span)
            continue
        own = {f"{name}'s error": errors[name]} if name in errors else {}
        for needed, cells in (coordinates | settings | own).items():
            if (gaps := rows[np.isnan(cells[rows])]).size:
                message = f"'{name}' has a value, but {needed} has none"
                raise _on_rows(table, gaps, message, "fill it in, or delete the row")
        measured = Measured(
            name,
            column.unit,
            values[rows],
            None,
            {axis: cells[rows] for axis, cells in coordinates.items()},
            {setting: cells[rows] for setting, cells in settings.items()},
            table,
            rows,
            column.span,
        )
        if name in errors:
            of = roles.errors[name]
            measured = replace(measured, errors=errors[name][rows], error_unit=(of.unit, of.span))
        found.append(measured)
    return found


def with_units(measured: Measured, output_unit: str, stated: Mapping[Text, Text]) -> Measured:
    """With its unit settled, and its errors, from its table or else from `stated`, in that unit."""
    name, unit = measured.output, measured.unit or output_unit
    own = parse_unit(unit, measured.span)
    if own.dimension != parse_unit(output_unit).dimension:
        message = f"the model gives '{name}' in {output_unit}, which cannot be converted to {unit}"
        raise refuse(message, measured.span, f"give it in {output_unit}, or a unit of that kind")
    errors, (given, span) = measured.errors, measured.error_unit
    if errors is None and (text := {str(k): v for k, v in stated.items()}.get(name)):
        number = parse_value(str(text), text.span)
        if not isinstance(number, Number):
            raise refuse(f"'{text}' is not an error", text.span, "write one as '2 ppb' or '5 %'")
        errors, given, span = np.full(len(measured.rows), number.value), number.unit, text.span
    if errors is not None:
        if given in _PERCENT and unit not in _PERCENT:
            errors = errors / 100 * np.abs(measured.values)
        elif given:
            other = parse_unit(given, span)
            if (other.dimension, other.air) != (own.dimension, own.air):
                remedy = f"give the errors in {unit}, or in %"
                raise refuse(f"'{name}' is in {unit}, but its errors are in {given}", span, remedy)
            errors = errors * other.factor / own.factor
        if not (errors > 0).all():
            remedy = "a measurement with no error would outweigh all others; give it one"
            raise measured.refusal(errors <= 0, f"the error of '{name}' is not above zero", remedy)
    return replace(measured, unit=unit, errors=errors, error_unit=(None, None))


def _in_declared_units(
    settings: dict[str, np.ndarray],
    columns: Mapping[str, TableColumn],
    assembly: Assembly,
    inputs: NamedInputs,
) -> dict[str, np.ndarray]:
    converted, by_air = dict(settings), {}
    for name, column in columns.items():
        if column.unit is None:
            continue
        declared = inputs.slots[name].unit
        if declared is None and name.startswith(INITIAL):
            declared = assembly.initial_unit(name.removeprefix(INITIAL))
        given = parse_unit(column.unit, column.span)
        if declared is None or given.air == parse_unit(declared).air:
            zero, one = (inputs.convert(name, f"{x} {column.unit}", column.span) for x in (0, 1))
            converted[name] = zero + (one - zero) * settings[name]
        else:
            inputs.convert(name, f"1 {column.unit}", column.span)  # refuses what cannot convert
            scope = assembly.ledger.cells.place
            by_air[name] = scope.in_unit(ONE, column.unit) / scope.in_unit(ONE, declared)
    # Between a mixing ratio and a number density, by the air that the row's other settings make.
    for name, ratio in by_air.items():
        others = [other for other in converted if other not in by_air]
        distinct, which = distinct_rows([converted[other] for other in others], len(settings[name]))
        packed = (inputs.pack(dict(zip(others, row, strict=True))) for row in distinct)
        ratios = np.array([np.mean(assembly.values([ratio], vector)[0]) for vector in packed])
        converted[name] = settings[name] * ratios[which]
    return converted


def distinct_rows(columns: Sequence[np.ndarray], length: int) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows in order of appearance, and which of them each row is."""
    if not len(columns):
        return np.zeros((1, 0)), np.zeros(length, int)
    rows = np.column_stack(columns)
    _, first, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return rows[np.sort(first)], np.argsort(np.argsort(first))[which.ravel()]
