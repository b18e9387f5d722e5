"""The model's value for each measurement, with exact derivatives.

Rows that set the same inputs form one experiment, and all experiments are solved as one batch.
The solver steps onto each measured time. Profiles are interpolated linearly between grid points.
The Jacobian with respect to the fitted parameters comes from forward-mode differentiation.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from kinetica.analysis import probes
from kinetica.analysis.fitting.observations import ObservedColumn, distinct_rows, weighed_species
from kinetica.assembly.assembly import Assembly
from kinetica.assembly.outputs import Output
from kinetica.chemistry.cells import Cells
from kinetica.chemistry.masses import amount_in_unit
from kinetica.codegen.interruptible import interruptible
from kinetica.diagnostics import Code, Findings, InputError, Span, refuse
from kinetica.model.compiled import CompiledModel
from kinetica.solvers.statistics import Status
from kinetica.spec.model import ModelSpec
from kinetica.symbolic.graph import ONE, Node
from kinetica.units import parse_unit

_AIR = "[M]"  # no output can have this name
_CURVE_POINTS = 48


@dataclass(frozen=True, eq=False)
class ObservationPoints:
    """The experiments, times and places at which one output is read, and its unit."""

    output: str
    unit: str | None
    experiments: np.ndarray
    coordinates: dict[str, np.ndarray]


class ExperimentRuns(NamedTuple):
    """The results of all the experiments, which lie along the first axis of each array."""

    outputs: dict[str, Any]
    coordinates: dict[str, Any]
    status: Any


class Predictor:
    """The function from the fitted parameters x to the model's values at the measurements.

    Parameters
    ----------
    base
        The model as the case defines it.
    measured
        The observed columns. Only their layout matters, not their values.
    names
        The inputs that are fitted.
    """

    def __init__(
        self, base: CompiledModel, measured: Sequence[ObservedColumn], names: Sequence[str]
    ) -> None:
        self.names = list(names)
        self.settings, experiments = _group_experiments(base, measured, names)
        self.count = 1 + max(int(each.max()) for each in experiments)
        self.points = [
            ObservationPoints(m.output, m.unit, each, m.coordinates)
            for m, each in zip(measured, experiments, strict=True)
        ]
        start, _ = probes.start_and_end(base.assembly, base.inputs.nominal)
        self.times = _output_times(measured, self.points, start) if base.spec.time else None
        self.engine = CompiledModel(_assemble(base.spec, measured, self.times))
        self._end_times = np.full(self.count, np.inf if self.times is None else self.times[1])
        if self.times is not None:
            for points in self.points:
                np.maximum.at(self._end_times, points.experiments, points.coordinates["time"])
        jacobian = jax.jacfwd(self._predict_with_results, has_aux=True)
        self.jacobian_and_results = interruptible(jax.jit(jacobian))

    def values_of(self, experiment: int, x: Iterable[float]) -> dict[str, Any]:
        """Return the inputs that an experiment and the parameters x set, by name."""
        settings = {name: each[experiment] for name, each in self.settings.items()}
        return settings | dict(zip(self.names, x, strict=True))

    def inputs_of(self, experiment: int, x: Iterable[float]) -> np.ndarray:
        """Return the whole input vector of an experiment."""
        return self.engine.inputs.pack(self.values_of(experiment, x))

    def __call__(self, x: Array) -> Array:
        """Return the model's values at all the measurements, column after column."""
        return self._predict_with_results(x)[0]

    def _predict_with_results(self, x: Array) -> tuple[Array, tuple[Array, ExperimentRuns]]:
        """Return the values to differentiate, and as auxiliary data the same with the runs."""
        engine, fitted = self.engine, dict(zip(self.names, x, strict=True))

        def run(settings: Mapping[str, Any], until: Any) -> ExperimentRuns:
            raw = engine.compute({**settings, **fitted}, until)
            outputs = {name: engine.output(raw, name) for name in engine.assembly.outputs}
            return ExperimentRuns(outputs, raw.coordinates, raw.stats.status)

        batch = self.settings, self._end_times
        if self.count > 1:
            runs = jax.vmap(run)(*batch)
        else:
            only = run(*jax.tree.map(lambda a: a[0], batch))
            runs = jax.tree.map(lambda a: a[None], only)
        model = jnp.concatenate([self.read(runs, points, jnp) for points in self.points])
        return model, (model, runs)

    def read(self, runs: ExperimentRuns, points: ObservationPoints, xp: Any = np) -> Any:
        """Return an output at the points, in their unit. `xp` is NumPy or jax.numpy."""
        name, spec = points.output, self.engine.spec
        own = self.engine.assembly.outputs[name].unit
        value = self._interpolate(runs, name, points, xp)
        given, wanted = parse_unit(own), parse_unit(points.unit or own)
        if given == wanted:
            return value
        if (ratio := _unit_ratio(name, points.unit)) in runs.outputs:
            return value * self._interpolate(runs, ratio, points, xp)
        is_difference = name in spec.outputs.derived and spec.outputs.derived[name].is_difference
        value = value * given.factor + (0.0 if is_difference else given.offset - wanted.offset)
        if given.air != wanted.air:
            value = value * self._interpolate(runs, _AIR, points, xp) ** (given.air - wanted.air)
        return value / wanted.factor

    def _interpolate(
        self, runs: ExperimentRuns, name: str, points: ObservationPoints, xp: Any
    ) -> Any:
        axes, each = self.engine.dimensions(name), points.experiments
        index: tuple[Any, ...] = (each,)
        if "time" in axes:
            if self.times is None:
                index += (-1,)  # the end of the run
            else:
                index += (np.searchsorted(self.times, points.coordinates["time"]),)
        grids = {axis: runs.coordinates[axis][each] for axis in axes if axis != "time"}
        # A mixing ratio for the whole domain refers to the air where the domain starts.
        places = {axis: points.coordinates.get(axis, grid[:, 0]) for axis, grid in grids.items()}
        return probes.interpolate_profiles(runs.outputs[name][index], grids, places, xp)

    def is_allowed(self, x: np.ndarray) -> bool:
        """Return whether these values make physical sense in every experiment."""
        assembly = self.engine.assembly
        conditions = list(assembly.context.preconditions)
        return all(
            holds.all()
            for experiment in range(self.count)
            for holds in assembly.values(conditions, self.inputs_of(experiment, x))
        )

    def check(self, measured: Sequence[ObservedColumn], x: Sequence[float]) -> None:
        """Refuse experiments that make no sense, and measurements outside their domain."""
        assembly = self.engine.assembly
        for experiment in range(self.count):
            inputs = self.inputs_of(experiment, x)
            extents = {axis: probes.extent(assembly, axis, inputs) for axis in assembly.coordinates}
            for series, points in zip(measured, self.points, strict=True):
                is_own = points.experiments == experiment
                for axis in extents.keys() & points.coordinates.keys():
                    low, high = extents[axis]
                    stray = is_own & probes.lies_outside(points.coordinates[axis], low, high)
                    if stray.any():
                        remedy = f"the domain runs from {low:g} to {high:g} m"
                        raise series.error_at(
                            stray,
                            f"this {axis} is outside the domain",
                            remedy,
                            code=Code.OUT_OF_RANGE,
                        )
            try:
                assembly.check(inputs)
            except InputError as error:
                if not self.settings:
                    raise
                message, code = "this experiment cannot be run", error.diagnostics[0].code
                rows = self.error_in_experiment(measured, experiment, message, code=code)
                raise InputError(*rows.diagnostics, *error.diagnostics) from None

    def error_in_experiment(
        self, measured: Sequence[ObservedColumn], experiment: int, message: str, *, code: Code
    ) -> InputError:
        """Return an error that points to the rows of an experiment."""
        column = next(i for i, points in enumerate(self.points) if experiment in points.experiments)
        series, is_own = measured[column], self.points[column].experiments == experiment
        return series.error_at(is_own, message, "", code=code)


def has_succeeded(runs: ExperimentRuns) -> np.ndarray:
    """Return whether the solver finished each experiment."""
    return np.asarray(runs.status) == Status.OK


def _group_experiments(
    base: CompiledModel, measured: Sequence[ObservedColumn], fitted: Sequence[str]
) -> tuple[dict[str, np.ndarray], list[np.ndarray]]:
    """Return each setting's value in each experiment, and each measurement's experiment."""
    names = list(dict.fromkeys(name for series in measured for name in series.settings))

    def column(series: ObservedColumn, name: str) -> np.ndarray:
        slot = base.inputs.slots[name]
        if name in fitted and name in series.settings:
            remedy = "list its column under 'ignore', or do not fit it"
            raise refuse(
                f"'{name}' is both fitted and set by a column",
                series.span,
                remedy,
                code=Code.CONFLICT,
            )
        if slot.flag is not None and name not in series.settings:
            remedy = f"give this table a column '{name}' too"
            raise refuse(
                f"another table replaces the expression for {name}",
                series.span,
                remedy,
                code=Code.MISSING_VALUE,
            )
        nominal = np.full(len(series.rows), base.inputs.nominal[slot.position])
        return series.settings.get(name, nominal)

    sizes = [len(series.rows) for series in measured]
    columns = [np.concatenate([column(series, name) for series in measured]) for name in names]
    distinct, which = distinct_rows(columns, sum(sizes))
    return dict(zip(names, distinct.T, strict=True)), np.split(which, np.cumsum(sizes)[:-1])


def _output_times(
    measured: Sequence[ObservedColumn], points: Sequence[ObservationPoints], start: float
) -> np.ndarray | None:
    """Return the start and the times to step onto, or None if no table has times."""
    timeless = [series for series in measured if "time" not in series.coordinates]
    if len(timeless) == len(measured):
        return None
    if timeless:
        message = "this table has no column for the time, though another has"
        raise refuse(
            message, timeless[0].span, "add one, headed 'time [s]'", code=Code.MISSING_VALUE
        )
    for series in measured:
        if (is_early := series.coordinates["time"] < start).any():
            remedy = "start the case earlier, or delete these rows"
            raise series.error_at(
                is_early, f"this is before the start, {start:g} s", remedy, code=Code.OUT_OF_RANGE
            )
    times = np.unique(np.concatenate([[start], *(m.coordinates["time"] for m in measured)]))
    if len(times) == 1:
        return np.array([start, start + 1e-9 * (1 + abs(start))])
    if all(len(np.unique(each.experiments)) == len(each.experiments) for each in points):
        return times
    # Further times between those measured let the model be drawn as a curve.
    parts = math.ceil(_CURVE_POINTS / (len(times) - 1))
    between = times[:-1, None] + np.diff(times)[:, None] * np.arange(1, parts) / parts
    return np.union1d(times, between)


def _air_density(span: Span, cells: Cells) -> Node:
    return cells.scope.name("M", span)


def _unit_ratio(output: str, unit: str | None) -> str:
    """Return the name of the hidden output that converts another to or from a mass unit."""
    return f"one of {output} in {unit}"


def _by_molar_mass(series: ObservedColumn, own_unit: str, species: str, cells: Cells) -> Node:
    """Return the size of an output's own unit, in the unit of its measurements."""
    own, measured = (
        amount_in_unit(cells.scope, ONE, unit, species, series.span)
        for unit in (own_unit, series.unit)
    )
    return own / measured


def _assemble(
    spec: ModelSpec, measured: Sequence[ObservedColumn], times: np.ndarray | None
) -> Assembly:
    """Return the model that stops at these times and gives only the observed outputs."""
    names = [series.output for series in measured]
    assembler = probes.reduced_assembler(spec, names, None if times is None else times[1:].tolist())
    available, outputs, findings = assembler.requested_outputs(), {}, Findings()
    for series in measured:
        name = series.output
        if name not in available:
            known = [output for output in available if output.startswith(f"{name}@")]
            remedy = f"name it {' or '.join(known)}"
            raise refuse(
                f"'{name}' is in more than one phase",
                series.span,
                remedy,
                code=Code.AMBIGUOUS_INPUT,
            )
        outputs[name] = output = available[name]
        for axis in spec.main_domain.coordinates:
            if output.is_profile and axis not in series.coordinates:
                remedy = f"add a column '{axis} [m]', or fit a derived output such as at(..., side)"
                findings.error(
                    f"'{name}' is a profile along {axis}",
                    series.span,
                    remedy,
                    code=Code.MISSING_VALUE,
                )
        if species := weighed_species(spec, series, output.unit):
            ratio = partial(_by_molar_mass, series, output.unit, species)
            values = assembler.discretization.terms.profile(ratio)
            outputs[_unit_ratio(name, series.unit)] = Output(values, "1", True)
        elif (
            series.unit and parse_unit(series.unit, series.span).air != parse_unit(output.unit).air
        ):
            air = assembler.discretization.terms.profile(partial(_air_density, series.span))
            outputs[_AIR] = Output(air, "molecule/cm3", True)
    findings.raise_errors()
    return assembler.finish(outputs)
