"""A run with known values: its checks before and after, its progress, and its failure."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from kinetica.assembly.event_warnings import early_events
from kinetica.codegen.interruptible import run_here, run_in_background
from kinetica.codegen.progress import time_reached
from kinetica.diagnostics import Code, Diagnostic, InputWarning, Span, refuse
from kinetica.model.compiled import CompiledModel, RawResult
from kinetica.model.failures import (
    NegativeState,
    SolverError,
    explain,
    first_negative_state,
    negative_warning,
    passing_negative_warning,
    unstable_warning,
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
    engine.result_size.check_named_results()
    assembly, inputs = engine.assembly, engine.inputs.pack(numbers)
    assembly.check(inputs)
    warn_of_inputs(engine, [inputs], stacklevel=5)
    raw = _solve_interruptibly(engine, numbers, inputs, progress)
    if raw.stats.status != Status.OK:
        raise SolverError(explain(assembly, inputs, raw.stats))
    warn_if_unstable(engine, raw.stats, stacklevel=5)
    if diagnostic := _negative_states(engine, numbers, inputs, raw):
        warnings.warn(InputWarning(diagnostic), stacklevel=4)
    return raw


def warn_of_inputs(engine: CompiledModel, each: Iterable[np.ndarray], stacklevel: int = 3) -> None:
    """Issue the warnings that some input vectors cause, once for each place in the user's files."""
    assembly, found = engine.assembly, list[Diagnostic]()
    for inputs in each:
        places = {diagnostic.span for diagnostic in found}
        new = [*assembly.warnings(inputs), *early_events(assembly, inputs)]
        found += [diagnostic for diagnostic in new if diagnostic.span not in places]
    for diagnostic in found:
        if diagnostic not in assembly.nominal_warnings:  # Those were given on loading.
            warnings.warn(InputWarning(diagnostic), stacklevel=stacklevel)


def warn_if_unstable(engine: CompiledModel, stats: SolveStats, stacklevel: int = 3) -> None:
    """Warn if a steady state was found only by giving up the path to it."""
    if stats.left_path:
        diagnostic = unstable_warning(engine.settings.max_steps)
        warnings.warn(InputWarning(diagnostic), stacklevel=stacklevel)


def _negative_states(
    engine: CompiledModel, numbers: Mapping[str, Any], inputs: np.ndarray, raw: RawResult
) -> Diagnostic | None:
    """Return a warning if a state is negative at an output, or has been between two."""
    assembly, states = engine.assembly, raw.states
    if engine.system.saved is not None:
        if not first_negative_state(
            assembly, np.stack([raw.stats.state, raw.stats.lowest]), raw.stats
        ):
            return None
        engine = engine.with_all_states
        raw = _solve_interruptibly(engine, numbers, inputs, None)
        states = raw.states
    if negative := first_negative_state(assembly, states, raw.stats):
        stats = _at_zero_crossing(engine, numbers, raw, negative)
        return negative_warning(assembly, inputs, stats, negative.row)
    extremes = np.stack([np.abs(states).max(axis=0), raw.stats.lowest])
    if assembly.spec.time and (negative := first_negative_state(assembly, extremes, raw.stats)):
        return passing_negative_warning(assembly, inputs, raw.stats, negative.row)
    return None


def _solve_interruptibly(
    engine: CompiledModel, numbers: Mapping[str, Any], inputs: np.ndarray, progress: Progress | None
) -> RawResult:
    timeline = engine.assembly.timeline
    first, last = engine.assembly.values([timeline.times[0], timeline.end], inputs)

    def report() -> None:
        # A steady state has no span of time, and its solver may publish any time.
        if progress and first < (time := time_reached()) <= last:
            progress(float((time - first) / (last - first)))

    def solve() -> RawResult:
        return engine.compute_now(numbers, np.inf)

    time_reached()  # What an earlier solve published is discarded.
    return run_in_background(solve, report)


def _at_zero_crossing(
    engine: CompiledModel, numbers: Mapping[str, Any], raw: RawResult, negative: NegativeState
) -> SolveStats:
    """Return the state just after it went negative. A box is cheap enough to find that exactly."""

    def stats_at(time: Any) -> SolveStats:
        return engine.compute_now(numbers, time).stats

    low, high = raw.times[max(negative.output - 1, 0)], raw.times[negative.output]
    stats = raw.stats._replace(time=high, state=raw.states[negative.output])
    for _ in range(0 if engine.assembly.has_grid else _BISECTIONS):
        trial = run_here(partial(stats_at, (low + high) / 2))
        if trial.state[negative.row] < 0:
            high, stats = trial.time, trial
        else:
            low = trial.time
    return stats
