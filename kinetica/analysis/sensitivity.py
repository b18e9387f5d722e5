"""The local sensitivity of one output y to every reaction and parameter p,

    S = d ln y / d ln p = (p / y) dy/dp,

from one pass of the discrete adjoint. A reaction's p is its factor under `scale`.

Reference: Turanyi and Tomlin (2014), Analysis of Kinetic Reaction Mechanisms, chapter 5.
"""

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
from kinetica.chemistry.masses import amount_in_unit
from kinetica.codegen.interruptible import interruptible
from kinetica.constants import CM_PER_M
from kinetica.diagnostics import Code, InputWarning, Span, refuse, suggest
from kinetica.display import render_html
from kinetica.io.kin.printer import format_equation
from kinetica.io.output import write_csv
from kinetica.io.tables.dates import parse_instant
from kinetica.lowering.inputs import INITIAL, SCALE
from kinetica.mechanism.mechanism import reaction_name
from kinetica.model.compiled import CompiledModel
from kinetica.model.model import Model, case_of, compiled, in_units_of
from kinetica.model.running import run_checked, warn_if_unstable, warn_of_inputs
from kinetica.solvers.statistics import SolveStats, Status
from kinetica.symbolic.graph import ONE
from kinetica.units import NUMBER_DENSITY, parse_unit

if TYPE_CHECKING:
    import pandas

_SHOWN = 10
_RESOLVED = 100


class SensitivityRow(NamedTuple):
    """The sensitivity to one input."""

    input: str
    sensitivity: float  # d ln(output) / d ln(input)
    derivative: float  # d output / d input, each in its own unit
    description: str  # a reaction's equation, or a parameter's value


@dataclass(frozen=True, repr=False)
class Sensitivity:
    """The sensitivities of one output, from `kinetica.sensitivity`.

    Index it by an input's name, such as ``"scale.R1"``, for d ln(output) / d ln(input).

    Attributes
    ----------
    output : str
        The output's name.
    value : float
        Its value, in `unit`.
    unit : str
    where : str
        The time and the place, in words.
    rows : tuple
        For each input, the largest first: its name (``input``), the ``sensitivity``, the
        ``derivative`` in the output's and the input's own units, and a ``description``.

    Examples
    --------
    >>> import kinetica
    >>> model = kinetica.load("examples/troposphere_box.yaml")
    >>> result = kinetica.sensitivity(model, "O3")
    >>> largest = result.rows[0]
    >>> result[largest.input] == largest.sensitivity
    True
    >>> list(result.to_dataframe().columns)
    ['sensitivity', 'derivative', 'description']
    >>> result.save("sensitivity.csv")
    """

    output: str
    value: float
    unit: str
    where: str
    rows: tuple[SensitivityRow, ...]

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
        """The line that says what was differentiated, and where."""
        unit = "" if self.unit == "1" else f" {self.unit}"
        value = f"{self.output} = {self.value:.5g}{unit}"
        return f"d ln({self.output}) / d ln(input) {self.where}, where {value}"

    def to_dataframe(self) -> "pandas.DataFrame":
        """Return the rows as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each input, indexed by its name.
        """
        import pandas

        return pandas.DataFrame(self.rows).set_index("input")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write every row to a CSV file.

        Parameters
        ----------
        path : str or path-like
        """
        write_csv(Path(path), SensitivityRow._fields, list(zip(*self.rows, strict=True)))


def sensitivity(
    model: Model,
    output: str,
    values: Mapping[str, Any] | None = None,
    *,
    at: Mapping[str, Any] | None = None,
    initial: bool = False,
) -> Sensitivity:
    """Rank all reactions and parameters by d ln(output) / d ln(input).

    Parameters
    ----------
    model : Model
    output : str
        A species, a family, or a name under ``output.derived``.
    values : dict, optional
        As for `Model.run`.
    at : dict, optional
        The ``time``, which is otherwise the end, and ``z``, ``depth`` or ``x``, without which the
        output is averaged along that axis. Each is text with a unit, or a number in s or m.
    initial : bool, default False
        Whether to include the initial values that are numbers above zero.

    Returns
    -------
    Sensitivity

    Examples
    --------
    >>> import kinetica
    >>> model = kinetica.load("examples/troposphere_box.yaml")
    >>> result = kinetica.sensitivity(model, "O3", at={"time": "12 h"}, initial=True)
    >>> result.where
    'at t = 43200 s'
    >>> result["initial.O3"] > 0
    True
    """
    model = in_units_of(model, values, varied=model.parameters)
    base = compiled(model)
    numbers = base.inputs.read(values)
    inputs, at = base.inputs.pack(numbers), at or {}
    places = _read_places(base.assembly, inputs, at)
    time = _read_time(model, inputs, str(at["time"])) if "time" in at else None
    assembly = _assemble_for(base.assembly, output, time)
    if places and not assembly.outputs[output].is_profile:
        message, remedy = (
            f"'{output}' has one value for the whole domain",
            f"give no {' or '.join(places)}",
        )
        raise refuse(message, remedy=remedy, code=Code.NOT_ALLOWED_HERE)
    assembly.check(inputs)
    warn_of_inputs(base, [inputs])

    engine = CompiledModel(assembly)
    varied = _varied(engine, inputs, initial)
    # The vector `scale` takes over every factor, so that one of zero has a derivative too.
    factors = [*(f"{SCALE}.{label}" for label in base.spec.reaction_factors), *numbers]
    held = numbers | {name: 1.0 for name in factors if name.startswith(f"{SCALE}.")}
    observe = jax.value_and_grad(
        lambda moving: _observe(engine, output, places, held | moving), has_aux=True
    )
    (value, stats), slopes = interruptible(jax.jit(observe))(varied)
    if stats.status != Status.OK:
        run_checked(engine, numbers)  # This raises the error that explains the failure.
    warn_if_unstable(engine, stats)
    where = _in_words(engine, inputs, output, places)
    if value == 0 or not np.isfinite(value):
        message = f"{output} is {value:g} {where}, so it has no relative change"
        remedy = "choose another output, time or place"
        raise refuse(message, remedy=remedy, code=Code.UNRELIABLE_RESULT)
    if _in_molecules(assembly, output, inputs) * abs(value) < _RESOLVED * stats.atol:
        message = f"{output} is too near the solver's absolute tolerance for these to be trusted"
        warnings.warn(f"{message}; lower solver.atol", InputWarning, stacklevel=2)
    rows = _rows(engine, varied, slopes, float(value))
    if broken := [row.input for row in rows if not np.isfinite(row.sensitivity)]:
        message = f"{output} has no finite derivative with respect to {', '.join(broken[:_SHOWN])}"
        warnings.warn(message, InputWarning, stacklevel=2)
    rows.sort(key=lambda row: -np.nan_to_num(abs(row.sensitivity)))
    return Sensitivity(output, float(value), assembly.outputs[output].unit, where, tuple(rows))


def _assemble_for(base: Assembly, output: str, time: float | None) -> Assembly:
    """Return the model with this output alone, which stops at this time or else at its end."""
    assembler = probes.reduced_assembler(base.spec, [output], None if time is None else [time])
    outputs = assembler.requested_outputs()
    if output not in outputs:
        known = [*base.outputs, *base.spec.mechanism.species]
        remedy = suggest(output, known, "name a species, or one of 'output.derived'")
        raise refuse(f"there is no output '{output}'", remedy=remedy, code=Code.UNKNOWN_NAME)
    return assembler.finish({output: outputs[output]})


def _read_places(assembly: Assembly, inputs: np.ndarray, at: Mapping[str, Any]) -> dict[str, float]:
    """Return the positions that `at` gives, in metres."""
    known = [*(["time"] if assembly.spec.time else []), *assembly.coordinates]
    for name in at:
        if name not in known:
            message = f"this case has no coordinate '{name}'"
            remedy = f"it has {' and '.join(known)}" if known else "remove it"
            raise refuse(message, remedy=remedy, code=Code.UNKNOWN_NAME)
    axes = [name for name in at if name != "time"]
    places = {name: parse_position(at[name], Span(f"the {name}")) / CM_PER_M for name in axes}
    for name, place in places.items():
        low, high = probes.extent(assembly, name, inputs)
        if probes.lies_outside(place, low, high):
            message = f"{name} = {place:g} m is outside the domain"
            remedy = f"the domain runs from {low:g} to {high:g} m"
            raise refuse(message, remedy=remedy, code=Code.OUT_OF_RANGE)
    return places


def _read_time(model: Model, inputs: np.ndarray, text: str) -> float:
    """Return a time or a date in seconds since t = 0."""
    case, span = case_of(model), Span("the time")
    if not LOOKS_LIKE_DATE.match(text):
        time = parse_time(text, span)
    elif case.date is None:
        remedy = "add 'date: ...' to the case"
        raise refuse("the date at t = 0 is not known", remedy=remedy, code=Code.MISSING_VALUE)
    else:
        time = (parse_instant(text, span, case.file.timezone) - case.date).total_seconds()
    start, _ = probes.start_and_end(compiled(model).assembly, inputs)
    if not time > start:
        message = f"the time must be later than the start, {start:g} s"
        raise refuse(message, remedy="choose another", code=Code.OUT_OF_RANGE)
    return time


def _varied(engine: CompiledModel, inputs: np.ndarray, initial: bool) -> dict[str, np.ndarray]:
    """Return the inputs to differentiate with respect to, with their values."""
    slots, count = engine.inputs.slots, engine.inputs.reaction_count
    names = [name for name in engine.spec.parameters if name in slots]
    if initial:
        names += [n for n in slots if n.startswith(INITIAL) and inputs[slots[n].position] > 0]
    return {name: inputs[slots[name].position] for name in names} | {SCALE: inputs[:count]}


def _observe(
    engine: CompiledModel, output: str, places: Mapping[str, float], values: dict[str, Array]
) -> tuple[Array, SolveStats]:
    """Return the output at the last time, interpolated or averaged along each axis."""
    raw = engine.compute(values, jnp.inf)
    value = engine.output(raw, output)
    axes = engine.dimensions(output)
    for axis in axes:
        points = raw.coordinates.get(axis)
        if points is None or len(points) == 1:
            value = value[-1]
        elif axis in places:
            place = {axis: np.array([places[axis]])}
            value = probes.interpolate_profiles(value[None], {axis: points[None]}, place, jnp)[0]
        else:
            value = jnp.trapezoid(value, points, axis=0) / (points[-1] - points[0])
    return value, raw.stats


def _in_molecules(assembly: Assembly, name: str, inputs: np.ndarray) -> float:
    """Return about how many molecule/cm3 one unit of a gas is, or infinity for other outputs."""
    output, masses = assembly.outputs[name], assembly.spec.chemistry.masses
    if output.kind != "species" or masses.counted_dimension(name, output.unit) != NUMBER_DENSITY:
        return np.inf
    one = amount_in_unit(assembly.terms.main_cells.place, ONE, output.unit, name)
    (size,) = assembly.values([one], inputs)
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


def _rows(
    engine: CompiledModel, varied: Mapping[str, np.ndarray], slopes: Mapping[str, Any], value: float
) -> list[SensitivityRow]:
    rows = []
    for number, reaction in enumerate(engine.spec.mechanism.reactions):
        slope = float(slopes[SCALE][number])
        relative = slope * float(varied[SCALE][number]) / value
        name = f"{SCALE}.{reaction_name(reaction, number)}"
        rows.append(SensitivityRow(name, relative + 0.0, slope, format_equation(reaction)))
    for name, x in varied.items():
        if name != SCALE:
            shown, slope = engine.inputs.slots[name].unit, float(slopes[name])
            unit = parse_unit(shown or "1")
            absolute = float(x) + unit.offset / unit.factor  # a temperature counts from 0 K
            description = f"{x:g} {shown or ''}".strip()
            rows.append(SensitivityRow(name, slope * absolute / value + 0.0, slope, description))
    return rows
