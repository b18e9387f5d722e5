"""The members of an ensemble, and how they are read from a table."""

import hashlib
import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from kinetica.case.effects.amounts import scarce_values
from kinetica.case.schema.sections import CaseFile
from kinetica.diagnostics import Code, Findings, InputWarning, Span, refuse
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.reader import read_table, table_from_data
from kinetica.io.tables.table import Table
from kinetica.lowering.inputs import SCALE
from kinetica.model.model import Model, case_of, compiled, with_declared_units
from kinetica.units import parse_unit

MEMBER = "member"
_OTHER_KEYS = CaseFile.model_fields.keys() - {"initial", SCALE, "parameters"}

_NUMBERS_SEARCHED = 1_000_000  # for the extremes


@dataclass(frozen=True)
class Members:
    """The inputs of an ensemble's members, which are made on demand, a range at a time."""

    model: Model
    count: int
    names: tuple[str, ...]  # of the inputs that vary
    rows: Callable[[int, int], dict[str, np.ndarray]]  # from start to stop, in declared units
    identity: str  # the same only for the same members
    labels: np.ndarray | None = None

    def extremes(self) -> list[dict[str, np.ndarray]]:
        """Return the members with the least and the greatest value of each input that varies."""
        width = sum(x.size for x in self.rows(0, 1).values())
        rows = self.rows(0, min(self.count, max(_NUMBERS_SEARCHED // max(width, 1), 1)))
        single = [x for name, x in rows.items() if name.partition(".")[0] != SCALE]
        chosen = {int(find(x)) for x in single for find in (np.argmin, np.argmax)}
        return [{name: x[member] for name, x in rows.items()} for member in sorted(chosen or {0})]

    def labels_between(self, start: int, stop: int) -> np.ndarray:
        """Return the labels of a range of members. Without labels they count from zero."""
        return np.arange(start, stop) if self.labels is None else self.labels[start:stop]


def require_variable_input(model: Model, name: str, span: Span | None) -> None:
    """Refuse a name unless it is an input that may differ between members."""
    if name not in compiled(model).inputs.slots and name.partition(".")[0] in _OTHER_KEYS:
        remedy = f"in the case, set {name} to a parameter, and vary that"
        raise refuse(
            f"'{name}' cannot differ between members", span, remedy, code=Code.NOT_ALLOWED_HERE
        )
    compiled(model).inputs.slot(name, span)
    if compiled(model).inputs.shapes_results(name):
        remedy = "all members need the same number; list the times under 'time.at'"
        raise refuse(
            f"'{name}' decides how many output times there are",
            span,
            remedy,
            code=Code.NOT_ALLOWED_HERE,
        )


def redeclare_units(model: Model, units: Mapping[str, str | None]) -> Model:
    """Return the model with each input declared in the kind of unit that is given for it.

    Converting beforehand would be wrong where the air or a mass differs between members or cells.
    """
    inputs = compiled(model).inputs
    others = {
        str(name): unit
        for name, unit in units.items()
        if unit and name in inputs.slots and inputs.is_other_kind(name, unit)
    }
    return with_declared_units(model, others)


def members_from_table(model: Model, source: Any) -> Members:
    """Return a member for each row of a table, which is a path or data in memory."""
    is_path = isinstance(source, str | os.PathLike)
    table = read_table(Path(source)) if is_path else table_from_data(source, "the members")
    span, findings = Span(table.source.file), Findings()
    # A first column with no heading, as pandas and R write, is known by its number.
    label_columns = [name for name in (MEMBER, "1") if name in table.names]
    columns = [table.column(name) for name in table.names if name not in label_columns]
    for column in columns:
        with findings.catching():
            require_variable_input(model, column.name, column.span)
            if column.unit:
                parse_unit(column.unit, column.span)
    findings.raise_errors()
    if not (columns and len(table)):
        remedy = "head a column with a parameter, such as 'temperature [K]', and give a row a run"
        raise refuse("the table has no members", span, remedy, code=Code.MISSING_VALUE)
    model = redeclare_units(model, {column.name: column.unit for column in columns})
    values = {}
    for column in columns:
        with findings.catching():
            values[column.name] = _in_declared_unit(model, table, column)
    findings.raise_errors()
    bare = {each.name: float(values[each.name].max()) for each in columns if not each.unit}
    for diagnostic in scarce_values(case_of(model), compiled(model).assembly, bare):
        warnings.warn(InputWarning(replace(diagnostic, span=span)), stacklevel=4)
    labels = _read_labels(table, label_columns[0]) if label_columns else None
    return Members(
        model,
        len(table),
        tuple(values),
        lambda start, stop: {name: column[start:stop] for name, column in values.items()},
        digest(column.tobytes() for column in values.values()),
        labels,
    )


def _in_declared_unit(model: Model, table: Table, column: TableColumn) -> np.ndarray:
    numbers = column.numbers()
    if (gaps := np.flatnonzero(np.isnan(numbers))).size:
        remedy = "fill it in, or remove the row"
        raise refuse(
            f"this member has no '{column.name}'",
            table.row_span(gaps[0]),
            remedy,
            code=Code.INCOMPLETE_DATA,
        )
    if not column.unit:
        return numbers
    # A conversion is affine, so two points fix it. With one far away, an offset costs no digits.
    convert = compiled(model).inputs.convert
    large = 2.0**60
    zero, far = (convert(column.name, f"{x!r} {column.unit}", column.span) for x in (0.0, large))
    return zero + numbers * ((far - zero) / large)


def _read_labels(table: Table, name: str) -> np.ndarray:
    """Return a column's labels, as integers if all are written as such."""
    texts, seen = table.column(name).texts(), set()
    for row, text in enumerate(texts):
        if text in seen or not text:
            remedy = "give each member its own, or remove the column"
            message = f"the label '{text}' is empty or repeated"
            code = Code.DUPLICATE if text else Code.MISSING_VALUE
            raise refuse(message, table.row_span(row), remedy, code=code)
        seen.add(text)
    is_numbered = all(t.isdecimal() and len(t) < 19 and t == str(int(t)) for t in texts)
    return np.array(texts).astype(int if is_numbered else object)


def digest(parts: Iterable[bytes]) -> str:
    """Return a SHA-256 digest of a sequence of byte strings."""
    running = hashlib.sha256()
    for part in parts:
        running.update(hashlib.sha256(part).digest())
    return running.hexdigest()
