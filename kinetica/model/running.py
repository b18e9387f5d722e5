"""A run with known values: its checks before and after, its progress, and its failure."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import jax
import numpy as np

from kinetica.diagnostics import Code, InputWarning, Span, refuse
from kinetica.model.compiled import CompiledModel, RawResult
from kinetica.model.failures import (
    NegativeState,
    SolverError,
    explain,
    first_negative_state,
    negative_warning,
)
from kinetica.solvers.statistics import SolveStats, Status

Progress = Callable[[float], None]
_BISECTIONS = 20


def run_checked(
    engine: CompiledModel, numbers: Mapping[str, Any], progress: Progress | None = None
) -> RawResult:
    """Return the results as NumPy arrays, or raise an error that explains why there are none."""
    for name, number in numbers.items():
        if not np.isfinite(number).all():
            span = Span(f"the value of {name}")
            raise refuse("this is not a finite number", span, code=Code.INVALID_VALUE)
    assembly, inputs = engine.assembly, engine.inputs.pack(numbers)
    assembly.check(inputs)
    for diagnostic in assembly.warnings(inputs):
        if diagnostic not in assembly.nominal_warnings:  # Those were given on loading.
            warnings.warn(InputWarning(diagnostic), stacklevel=4)
    raw = _solve_interruptibly(engine, numbers, inputs, progress)
    if raw.stats.status != Status.OK:
        raise SolverError(explain(assembly, inputs, raw.stats))
    if negative := first_negative_state(assembly, np.asarray(raw.states), raw.stats):
        stats = _at_zero_crossing(engine, numbers, raw, negative)
        diagnostic = negative_warning(assembly, inputs, stats, negative.row)
        warnings.warn(InputWarning(diagnostic), stacklevel=4)
    return raw


def _solve_interruptibly(
    engine: CompiledModel, numbers: Mapping[str, Any], inputs: np.ndarray, progress: Progress | None
) -> RawResult:
    timeline = engine.assembly.timeline
    first, last = engine.assembly.values([timeline.times[0], timeline.end], inputs)

    def report(time: float) -> None:
        if progress and time > first:
            progress(float((time - first) / (last - first)))

    def solve() -> RawResult:
        return jax.device_get(engine.compute(numbers, np.inf))

    return engine.solver.monitor.watch(solve, report)


def _at_zero_crossing(
    engine: CompiledModel, numbers: Mapping[str, Any], raw: RawResult, negative: NegativeState
) -> SolveStats:
    """Return the state just after it went negative. A box is cheap enough to find that exactly."""
    low, high = raw.times[max(negative.output - 1, 0)], raw.times[negative.output]
    stats = raw.stats._replace(time=high, state=raw.states[negative.output])
    for _ in range(0 if engine.assembly.has_grid else _BISECTIONS):
        trial = jax.device_get(engine.compute(numbers, (low + high) / 2).stats)
        if trial.state[negative.row] < 0:
            high, stats = trial.time, trial
        else:
            low = trial.time
    return stats
