"""A loaded case, which runs to a dataset or solves as a pure JAX function."""

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from kinetica.assembly.assembly import Assembly
from kinetica.case.case import Case
from kinetica.case.loading import reloaded
from kinetica.diagnostics import InputWarning, Span, refuse
from kinetica.display import render_html
from kinetica.mechanism.mechanism import Mechanism
from kinetica.model.datasets import to_dataset
from kinetica.model.engine import CompiledModel, RawResult
from kinetica.model.failures import SolverError, below_zero, explain, negative_warning
from kinetica.model.solution import Solution, Solutions
from kinetica.solvers.statistics import Status

if TYPE_CHECKING:
    import xarray

Progress = Callable[[float], None]
_BISECTIONS = 20


class Model:
    """Made by `kinetica.load`.

    `run` and `solve` take new values for parameters, `initial.SPECIES` and `scale.LABEL`, or
    `scale` for all reactions at once. A bare number is in the unit that it was declared in.
    """

    def __init__(self, case: Case) -> None:
        self._case, self._engine = case, CompiledModel(Assembly(case))
        self._solve = Solutions(self._engine)

    @property
    def mechanism(self) -> Mechanism:
        return self._case.mechanism

    @property
    def parameters(self) -> Mapping[str, float]:
        """Each parameter's value, in the unit that it was declared in."""
        return self._engine.inputs.parameters()

    def __repr__(self) -> str:
        size = f"{len(self.mechanism.species)} species, {len(self.mechanism.reactions)} reactions"
        return f"<kinetica.Model: a {self._case.file.geometry.type} with {size}>"

    def _repr_html_(self) -> str:
        return render_html("model", self)

    def run(self, values: Mapping[str, Any] | None = None) -> "xarray.Dataset":
        """Solve, and label the results. Raises SolverError if the solver fails."""
        return run_model(self, values)

    def solve(self, values: Mapping[str, Any] | None = None) -> Solution:
        """Solve, in a way that jit, vmap and first derivatives pass through.

        A failure raises nothing: the result is not `ok`, and is NaN from the failure on.
        """
        numbers = self._engine.inputs.read(values)
        for name in filter(self._engine.inputs.shapes_results, numbers):
            remedy = "give it to load() or run(), or list the times under 'time.at'"
            raise refuse(f"'{name}' decides how many output times there are", remedy=remedy)
        return self._solve(numbers)

    def _with(self, overrides: Mapping[str, Any]) -> "Model":
        return Model(reloaded(self._case, overrides))


def run_model(
    model: Model, values: Mapping[str, Any] | None = None, progress: Progress | None = None
) -> "xarray.Dataset":
    """`progress` is called now and then with the fraction of the time span that is done."""
    engine, numbers = engine_for(model, values)
    return to_dataset(engine, run_checked(engine, numbers, progress), numbers)


def engine_for(
    model: Model, values: Mapping[str, Any] | None
) -> tuple[CompiledModel, dict[str, Any]]:
    """The model's own, unless the values change the number of times; and the values left."""
    numbers = model._engine.inputs.read(values)
    if shaping := [name for name in numbers if model._engine.inputs.shapes_results(name)]:
        model = model._with({name: float(numbers.pop(name)) for name in shaping})
    return model._engine, numbers


def run_checked(
    engine: CompiledModel, numbers: Mapping[str, Any], progress: Progress | None = None
) -> RawResult:
    """Results as NumPy arrays, or an error that explains why there are none."""
    for name, number in numbers.items():
        if not np.isfinite(number).all():
            raise refuse("this is not a finite number", Span(f"the value of {name}"))
    assembly, inputs = engine.assembly, engine.inputs.pack(numbers)
    assembly.check(inputs)
    raw = _watched(engine, numbers, inputs, progress)
    if raw.report.status != Status.OK:
        raise SolverError(explain(assembly, inputs, raw.report))
    if negative := below_zero(assembly, np.asarray(raw.states), raw.report, engine.settings.rtol):
        when, row = negative
        low, high = raw.times[max(when - 1, 0)], raw.times[when]
        report = raw.report._replace(time=high, state=raw.states[when])
        for _ in range(0 if assembly.domain.axes else _BISECTIONS):
            trial = jax.device_get(engine.compute(numbers, (low + high) / 2).report)
            if trial.state[row] < 0:
                high, report = trial.time, trial
            else:
                low = trial.time
        message = str(negative_warning(assembly, inputs, report, row))
        warnings.warn(message, InputWarning, stacklevel=4)
    return raw


def _watched(
    engine: CompiledModel, numbers: Mapping[str, Any], inputs: np.ndarray, progress: Progress | None
) -> RawResult:
    times = engine.assembly.system.times
    first, last = engine.assembly.values([times[0], times[times.size - 1]], inputs)

    def tell(time: float) -> None:
        if progress and time > first:
            progress(float((time - first) / (last - first)))

    return engine.solver.monitor.watch(
        lambda: jax.device_get(engine.compute(numbers, np.inf)), tell
    )
