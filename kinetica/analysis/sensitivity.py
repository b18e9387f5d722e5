"""How one output responds to every reaction and parameter, from one reverse pass."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.analysis import probes
from kinetica.analysis.locations import parse_position, parse_time
from kinetica.assembly.assembly import Assembly
from kinetica.case.schema.sections import LOOKS_LIKE_DATE
from kinetica.chemistry.network import reaction_name
from kinetica.diagnostics import InputWarning, Span, refuse, suggest
from kinetica.display import render_html
from kinetica.io.kin.printer import format_equation
from kinetica.io.output import write_csv
from kinetica.io.tables.dates import parse_instant
from kinetica.lowering.inputs import INITIAL, SCALE
from kinetica.model.engine import CompiledModel
from kinetica.model.model import Model, run_checked
from kinetica.solvers.statistics import SolveStats, Status
from kinetica.symbolic.graph import ONE
from kinetica.units import NUMBER_DENSITY, parse_unit

if TYPE_CHECKING:
    import pandas

_SHOWN = 10
_RESOLVED = 100


class Response(NamedTuple):
    input: str
    sensitivity: float  # d ln(output) / d ln(input)
    derivative: float  # d output / d input, each in its own unit
    description: str  # a reaction's equation, or a parameter's value


@dataclass(frozen=True, repr=False)
class Sensitivity:
    """Made by `kinetica.sensitivity`. Index it by an input's name for that sensitivity."""

    output: str
    value: float
    unit: str
    where: str  # the time and place, in words
    rows: tuple[Response, ...]  # the largest first

    def __getitem__(self, name: str) -> float:
        by_name = {row.input: row.sensitivity for row in self.rows}
        if name not in by_name:
            raise KeyError(f"there is no input '{name}'. {suggest(str(name), by_name)}".strip())
        return by_name[name]

    def __str__(self) -> str:
        width = max(len(row.input) for row in self.rows[:_SHOWN])
        lines = [
            f"{row.input:{width}}  {row.sensitivity:+10.4g}  {row.description}"
            for row in self.rows[:_SHOWN]
        ]
        more = [f"... and {len(self.rows) - _SHOWN} more"] if len(self.rows) > _SHOWN else []
        return "\n".join([self.heading, *lines, *more])

    __repr__ = __str__

    def _repr_html_(self) -> str:
        return render_html("sensitivity", self)

    @property
    def heading(self) -> str:
        unit = "" if self.unit == "1" else f" {self.unit}"
        value = f"{self.output} = {self.value:.5g}{unit}"
        return f"d ln({self.output}) / d ln(input) {self.where}, where {value}"

    def to_dataframe(self) -> "pandas.DataFrame":
        import pandas

        return pandas.DataFrame(self.rows).set_index("input")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every row as CSV."""
        write_csv(Path(path), Response._fields, list(zip(*self.rows, strict=True)))


def sensitivity(
    model: Model,
    output: str,
    values: Mapping[str, Any] | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    initial: bool = False,
) -> Sensitivity:
    """Rank d ln(output) / d ln(input) over all reactions and parameters.

    `values` is as for `Model.run`. `at` may give the `time` (else the end) and `z`, `depth` or `x`
    (else the mean along that axis), as text with a unit or as numbers in s and m. `initial` adds
    the initial values that are numbers above zero.
    """
    numbers = model._engine.inputs.read(values)
    inputs = model._engine.inputs.pack(numbers)
    time, places = _read_where(model._engine.assembly, inputs, at or {})
    case = probes.stopping_at(model._case, None if time is None else [time])
    assembly = Assembly(probes.with_species(case, [output]))
    if output not in assembly.outputs:
        known = [*model._engine.assembly.outputs, *case.mechanism.species]
        remedy = suggest(output, known, "name a species, or one of 'output.derived'")
        raise refuse(f"there is no output '{output}'", remedy=remedy)
    assembly.outputs = {output: assembly.outputs[output]}
    if places and not assembly.outputs[output].is_profile:
        message = f"'{output}' has one value for the whole domain"
        raise refuse(message, remedy=f"give no {' or '.join(places)}")
    assembly.check(inputs)

    engine = CompiledModel(assembly)
    varied = _varied(engine, inputs, initial)
    # The vector `scale` takes over every factor, so that one of zero has a derivative too.
    factors = [*(f"{SCALE}.{label}" for label in case.file.scale), *numbers]
    held = numbers | {name: 1.0 for name in factors if name.startswith(f"{SCALE}.")}
    observe = jax.value_and_grad(
        lambda moving: _observe(engine, output, places, held | moving), has_aux=True
    )
    (value, report), slopes = jax.device_get(jax.jit(observe)(varied))
    if report.status != Status.OK:
        run_checked(engine, numbers)  # raises the error that explains it
    where = _in_words(engine, inputs, output, places)
    if value == 0 or not np.isfinite(value):
        message = f"{output} is {value:g} {where}, so it has no relative change"
        raise refuse(message, remedy="choose another output, time or place")
    if _in_molecules(assembly, output, inputs) * abs(value) < _RESOLVED * report.atol:
        message = f"{output} is too near the solver's absolute tolerance for these to be trusted"
        warnings.warn(f"{message}; lower solver.atol", InputWarning, stacklevel=2)
    rows = _responses(engine, varied, slopes, float(value))
    if broken := [row.input for row in rows if not np.isfinite(row.sensitivity)]:
        message = f"{output} has no finite derivative by {', '.join(broken[:_SHOWN])}"
        warnings.warn(message, InputWarning, stacklevel=2)
    rows.sort(key=lambda row: -np.nan_to_num(abs(row.sensitivity)))
    return Sensitivity(output, float(value), assembly.outputs[output].unit, where, tuple(rows))


def _read_where(
    assembly: Assembly, inputs: np.ndarray, at: Mapping[str, Any]
) -> tuple[float | None, dict[str, float]]:
    known = [*(["time"] if assembly.case.file.time else []), *assembly.coordinates]
    for name in at:
        if name not in known:
            remedy = f"it has {' and '.join(known)}" if known else "remove it"
            raise refuse(f"this case has no coordinate '{name}'", remedy=remedy)
    metre = parse_unit("m").factor
    axes = [name for name in at if name != "time"]
    places = {name: parse_position(at[name], Span(f"the {name}")) / metre for name in axes}
    for name, place in places.items():
        low, high = probes.extent(assembly, name, inputs)
        if probes.lies_outside(place, low, high):
            remedy = f"the domain runs from {low:g} to {high:g} m"
            raise refuse(f"{name} = {place:g} m is outside the domain", remedy=remedy)
    if "time" not in at:
        return None, places
    text, case = str(at["time"]), assembly.case
    if not LOOKS_LIKE_DATE.match(text):
        time = parse_time(text, Span("the time"))
    elif case.date is None:
        raise refuse("the date at t = 0 is not known", remedy="add 'date: ...' to the case")
    else:
        time = (
            parse_instant(text, Span("the time"), case.file.timezone) - case.date
        ).total_seconds()
    start, _ = probes.start_and_end(assembly, inputs)
    if not time > start:
        raise refuse(f"the time must be later than the start, {start:g} s", remedy="choose another")
    return time, places


def _varied(engine: CompiledModel, inputs: np.ndarray, initial: bool) -> dict[str, np.ndarray]:
    slots, count = engine.inputs.slots, engine.inputs.reaction_count
    names = [name for name in engine.assembly.case.parameters if name in slots]
    if initial:
        names += [n for n in slots if n.startswith(INITIAL) and inputs[slots[n].position] > 0]
    return {name: inputs[slots[name].position] for name in names} | {SCALE: inputs[:count]}


def _observe(
    engine: CompiledModel, output: str, places: Mapping[str, float], values: dict[str, Array]
) -> tuple[Array, SolveStats]:
    raw = engine.compute(values, jnp.inf)
    value = engine.output(raw, output)
    axes = engine.dimensions(output)
    for axis in axes:
        points = raw.coordinates.get(axis)
        if points is None or len(points) == 1:
            value = value[-1]
        elif axis in places:
            place = {axis: np.array([places[axis]])}
            value = probes.interpolate(value[None], {axis: points[None]}, place, jnp)[0]
        else:
            value = jnp.trapezoid(value, points, axis=0) / (points[-1] - points[0])
    return value, raw.report


def _in_molecules(assembly: Assembly, name: str, inputs: np.ndarray) -> float:
    """About how many molecule/cm3 one unit of a gas is; infinite for other outputs."""
    output = assembly.outputs[name]
    if output.kind != "species" or parse_unit(output.unit).dimension != NUMBER_DENSITY:
        return np.inf
    (size,) = assembly.values([assembly.ledger.cells.place.in_unit(ONE, output.unit)], inputs)
    return float(np.mean(size))


def _in_words(
    engine: CompiledModel, inputs: np.ndarray, output: str, places: Mapping[str, float]
) -> str:
    axes = engine.dimensions(output)
    parts = ["in the steady state"]
    if "time" in axes:
        parts = [f"at t = {probes.start_and_end(engine.assembly, inputs)[1]:g} s"]
    for axis in axes:
        if axis != "time":
            parts.append(f"{axis} = {places[axis]:g} m" if axis in places else f"mean over {axis}")
    return ", ".join(parts)


def _responses(
    engine: CompiledModel, varied: Mapping[str, np.ndarray], slopes: Mapping[str, Any], value: float
) -> list[Response]:
    rows = []
    for number, reaction in enumerate(engine.assembly.case.mechanism.reactions):
        slope = float(slopes[SCALE][number])
        relative = slope * float(varied[SCALE][number]) / value
        name = f"{SCALE}.{reaction_name(reaction, number)}"
        rows.append(Response(name, relative + 0.0, slope, format_equation(reaction)))
    for name, x in varied.items():
        if name != SCALE:
            shown, slope = engine.inputs.slots[name].unit, float(slopes[name])
            unit = parse_unit(shown or "1")
            absolute = float(x) + unit.offset / unit.factor  # a temperature counts from 0 K
            description = f"{x:g} {shown or ''}".strip()
            rows.append(Response(name, slope * absolute / value + 0.0, slope, description))
    return rows
