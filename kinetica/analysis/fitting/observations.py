"""Measurements, each with its time, its place and the experiment that it comes from."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from kinetica.analysis.fitting.column_mapping import ColumnMapping
from kinetica.assembly.assembly import Assembly
from kinetica.case.mass_units import only_species
from kinetica.constants import CM_PER_M
from kinetica.diagnostics import Code, Findings, InputError, Span, refuse
from kinetica.expressions.tree import Number
from kinetica.io.kin import parse_value
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.coordinates import read_coordinate
from kinetica.io.tables.table import Table
from kinetica.io.yaml.tree import Text
from kinetica.model.values import NamedInputs
from kinetica.spec.model import ModelSpec
from kinetica.units import parse_unit

_PERCENT = ("%", "percent")


@dataclass(frozen=True, eq=False)
class ObservedColumn:
    """The measurements in one column of a table, without its gaps."""

    output: str
    unit: str | None  # None: that of the output
    values: np.ndarray
    errors: np.ndarray | None
    coordinates: dict[str, np.ndarray]  # time in s; z, depth and x in m
    settings: dict[str, np.ndarray]  # in the unit that each was declared in
    table: Table
    rows: np.ndarray
    span: Span
    error_unit: str | None = None  # until the errors are converted to the unit of the values
    error_span: Span | None = None
    # The units of the settings that are not converted, as the model must do that itself.
    units_to_declare: Mapping[str, str] = field(default_factory=dict)

    def error_at(self, which: np.ndarray, message: str, remedy: str, *, code: Code) -> InputError:
        """Return an error that points to the table's rows for the measurements in a mask."""
        return _error_on_rows(self.table, self.rows[which], message, remedy, code=code)


def _error_on_rows(
    table: Table, rows: np.ndarray, message: str, remedy: str, *, code: Code
) -> InputError:
    where = table.source.name_rows(rows.tolist())
    return refuse(f"{message} ({where})", table.row_span(rows[0]), remedy, code=code)


def read_observations(
    mapping: ColumnMapping,
    assembly: Assembly,
    inputs: NamedInputs,
    fitted: Collection[str],
    findings: Findings,
) -> list[ObservedColumn]:
    """Read each observed column, with the coordinates, settings and errors of its rows."""
    table, date = mapping.table, assembly.spec.date
    coordinates = {}
    for along, column in mapping.coordinates.items():
        positions = read_coordinate(column, along, date, findings)
        if along == "t":
            coordinates["time"] = positions
        else:
            coordinates[along] = positions / CM_PER_M
    settings = {name: column.read_numbers(findings) for name, column in mapping.settings.items()}
    observed = [(name, column, column.read_numbers(findings)) for name, column in mapping.observed]
    errors = {name: column.read_numbers(findings) for name, column in mapping.errors.items()}
    findings.raise_errors()
    settings, unconverted = _in_declared_units(settings, mapping.settings, inputs, fitted)

    found = []
    for name, column, values in observed:
        rows = np.flatnonzero(~np.isnan(values))
        if not rows.size:
            findings.warn(
                f"column '{column.name}' holds no values", column.span, code=Code.INCOMPLETE_DATA
            )
            continue
        own = {f"{name}'s error": errors[name]} if name in errors else {}
        for needed, cells in (coordinates | settings | own).items():
            if (gaps := rows[np.isnan(cells[rows])]).size:
                message = f"'{name}' has a value, but {needed} has none"
                raise _error_on_rows(
                    table, gaps, message, "fill it in, or delete the row", code=Code.INCOMPLETE_DATA
                )
        measured = ObservedColumn(
            name,
            column.unit,
            values[rows],
            None,
            {axis: cells[rows] for axis, cells in coordinates.items()},
            {setting: cells[rows] for setting, cells in settings.items()},
            table,
            rows,
            column.span,
            units_to_declare=unconverted,
        )
        if name in errors:
            error_column = mapping.errors[name]
            measured = replace(
                measured,
                errors=errors[name][rows],
                error_unit=error_column.unit,
                error_span=error_column.span,
            )
        found.append(measured)
    return found


def weighed_species(spec: ModelSpec, measured: ObservedColumn, output_unit: str) -> str | None:
    """Return the name whose molar mass converts an output to its measurements' unit, if any."""
    name, masses = measured.output, spec.chemistry.masses
    is_derived = name in spec.outputs.derived  # As per_melt() is, it may be per mass of water.
    if is_derived and name not in masses.stated:
        name = only_species(spec.outputs.derived[name].value) or name
    units = output_unit, measured.unit or output_unit
    written = {parse_unit(unit, measured.span).dimension for unit in units}
    counted = {masses.counted_dimension(name, unit, None, is_derived) for unit in units}
    return name if len(written) > len(counted) else None


def resolve_units(
    spec: ModelSpec, measured: ObservedColumn, output_unit: str, stated: Mapping[Text, Text]
) -> ObservedColumn:
    """Return the column with a definite unit, and with its errors in that unit.

    The errors come from the table, or else from `stated`, which is the `errors` key of the fit.
    """
    name, unit = measured.output, measured.unit or output_unit
    own = parse_unit(unit, measured.span)
    is_same_kind = own.dimension == parse_unit(output_unit).dimension
    if not (is_same_kind or weighed_species(spec, measured, output_unit)):
        message = f"the model gives '{name}' in {output_unit}, which cannot be converted to {unit}"
        raise refuse(
            message,
            measured.span,
            f"give it in {output_unit}, or a unit of that kind",
            code=Code.WRONG_DIMENSION,
        )
    errors, given, span = measured.errors, measured.error_unit, measured.error_span
    if errors is None and (text := {str(k): v for k, v in stated.items()}.get(name)):
        number = parse_value(str(text), text.span)
        if not isinstance(number, Number):
            raise refuse(
                f"'{text}' is not an error",
                text.span,
                "write one as '2 ppb' or '5 %'",
                code=Code.INVALID_VALUE,
            )
        errors, given, span = np.full(len(measured.rows), number.value), number.unit, text.span
    if errors is not None:
        if given in _PERCENT and unit not in _PERCENT:
            errors = errors / 100 * np.abs(measured.values)
        elif given:
            other = parse_unit(given, span)
            if (other.dimension, other.air) != (own.dimension, own.air):
                remedy = f"give the errors in {unit}, or in %"
                raise refuse(
                    f"'{name}' is in {unit}, but its errors are in {given}",
                    span,
                    remedy,
                    code=Code.WRONG_DIMENSION,
                )
            errors = errors * other.factor / own.factor
        if not (errors > 0).all():
            remedy = "a measurement with no error would outweigh all others; give it one"
            raise measured.error_at(
                errors <= 0,
                f"the error of '{name}' is not above zero",
                remedy,
                code=Code.OUT_OF_RANGE,
            )
    return replace(measured, unit=unit, errors=errors, error_unit=None, error_span=None)


def _in_declared_units(
    settings: dict[str, np.ndarray],
    columns: Mapping[str, TableColumn],
    inputs: NamedInputs,
    fitted: Collection[str],
) -> tuple[dict[str, np.ndarray], dict[str, str]]:
    """Return the settings in their inputs' units, and the units of those that must keep theirs."""
    converted, other_kinds, unconverted = dict(settings), {}, {}
    for name, column in columns.items():
        if inputs.is_other_kind(name, column.unit, column.span):
            other_kinds[name] = Number(1.0, column.unit, span=column.span)
        elif column.unit:
            zero, one = (inputs.convert(name, f"{x} {column.unit}", column.span) for x in (0, 1))
            converted[name] = zero + (one - zero) * settings[name]
    # The density of the air and the molar masses may depend on the row's other settings.
    others = [name for name in converted if name not in other_kinds]
    for name, unit in other_kinds.items():
        distinct, which = distinct_rows([converted[other] for other in others], len(settings[name]))
        packed = [inputs.pack(dict(zip(others, row, strict=True))) for row in distinct]
        packed = [np.where(np.isnan(each), inputs.nominal, each) for each in packed]
        if all(inputs.has_one_factor(name, unit, each, fitted) for each in packed):
            factors = np.array([inputs.factor(name, unit, each) for each in packed])
            converted[name] = settings[name] * factors[which]
        else:
            unconverted[name] = str(unit.unit)
    return converted, unconverted


def distinct_rows(columns: Sequence[np.ndarray], length: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct rows in order of appearance, and each row's index among them."""
    if not len(columns):
        return np.zeros((1, 0)), np.zeros(length, int)
    rows = np.column_stack(columns)
    _, first, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    rank_by_appearance = np.argsort(np.argsort(first))
    return rows[np.sort(first)], rank_by_appearance[which.ravel()]
