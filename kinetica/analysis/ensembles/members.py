"""The inputs of each member, and members from a table."""

import hashlib
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from kinetica.case.schema.sections import CaseFile
from kinetica.diagnostics import Findings, Span, refuse
from kinetica.io.tables.columns import TableColumn
from kinetica.io.tables.reader import read_table, table_from_data
from kinetica.io.tables.table import Table
from kinetica.lowering.inputs import SCALE
from kinetica.model.model import Model
from kinetica.units import parse_unit

MEMBER = "member"
_OTHER_KEYS = CaseFile.model_fields.keys() - {"initial", SCALE, "parameters"}


@dataclass(frozen=True)
class Members:
    model: Model
    count: int
    names: tuple[str, ...]  # of the inputs that vary
    rows: Callable[[int, int], dict[str, np.ndarray]]  # from start to stop, in declared units
    identity: str  # the same only for the same members
    labels: np.ndarray | None = None

    def labelled(self, start: int, stop: int) -> np.ndarray:
        return np.arange(start, stop) if self.labels is None else self.labels[start:stop]


def require_input(model: Model, name: str, span: Span | None) -> None:
    if name not in model._engine.inputs.slots and name.partition(".")[0] in _OTHER_KEYS:
        remedy = f"in the case, set {name} to a parameter, and vary that"
        raise refuse(f"'{name}' cannot differ between members", span, remedy)
    model._engine.inputs.slot(name, span)
    if model._engine.inputs.shapes_results(name):
        remedy = "all members need the same number; list the times under 'time.at'"
        raise refuse(f"'{name}' decides how many output times there are", span, remedy)


def declared_like(model: Model, units: Mapping[str, str | None]) -> Model:
    """The model, with these inputs declared as mixing ratios or not as their units are.

    Converting beforehand would be wrong where the air differs between members or cells.
    """
    inputs, overrides = model._engine.inputs, {}
    for name, unit in units.items():
        if unit and name in inputs.slots and not name.startswith(f"{SCALE}."):
            slot = inputs.slots[name]
            if parse_unit(unit).air != parse_unit(slot.unit or "1").air:
                overrides[name] = f"1 {unit}"
    return model._with(overrides) if overrides else model


def from_table(model: Model, source: Any) -> Members:
    is_path = isinstance(source, str | os.PathLike)
    table = read_table(Path(source)) if is_path else table_from_data(source, "the members")
    span, findings = Span(table.source.file), Findings()
    # A first column with no heading, as pandas and R write, is known by its number.
    naming = [name for name in (MEMBER, "1") if name in table.names]
    columns = [table.column(name) for name in table.names if name not in naming]
    for column in columns:
        with findings.catching():
            require_input(model, column.name, column.span)
            if column.unit:
                parse_unit(column.unit, column.span)
    findings.raise_errors()
    if not (columns and len(table)):
        remedy = "head a column with a parameter, such as 'temperature [K]', and give a row a run"
        raise refuse("the table has no members", span, remedy)
    model = declared_like(model, {column.name: column.unit for column in columns})
    values = {}
    for column in columns:
        with findings.catching():
            values[column.name] = _numbers(model, table, column)
    findings.raise_errors()
    labels = _labels(table, naming[0]) if naming else None
    return Members(
        model,
        len(table),
        tuple(values),
        lambda start, stop: {name: column[start:stop] for name, column in values.items()},
        digest(column.tobytes() for column in values.values()),
        labels,
    )


def _numbers(model: Model, table: Table, column: TableColumn) -> np.ndarray:
    numbers = column.numbers()
    if (gaps := np.flatnonzero(np.isnan(numbers))).size:
        remedy = "fill it in, or remove the row"
        raise refuse(f"this member has no '{column.name}'", table.row_span(gaps[0]), remedy)
    if not column.unit:
        return numbers
    convert, large = model._engine.inputs.convert, 2.0**60  # so that an offset costs no digits
    zero, far = (convert(column.name, f"{x!r} {column.unit}", column.span) for x in (0.0, large))
    return zero + numbers * ((far - zero) / large)


def _labels(table: Table, name: str) -> np.ndarray:
    texts, seen = table.column(name).texts(), set()
    for row, text in enumerate(texts):
        if text in seen or not text:
            remedy = "give each member its own, or remove the column"
            raise refuse(f"the label '{text}' is empty or repeated", table.row_span(row), remedy)
        seen.add(text)
    is_numbered = all(t.isdecimal() and len(t) < 19 and t == str(int(t)) for t in texts)
    return np.array(texts).astype(int if is_numbered else object)


def digest(parts: Iterable[bytes]) -> str:
    running = hashlib.sha256()
    for part in parts:
        running.update(hashlib.sha256(part).digest())
    return running.hexdigest()
