"""The checks before each run: that its inputs make physical sense, and that its series cover it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kinetica.diagnostics import Findings
from kinetica.io.tables.series import check_coverage
from kinetica.lowering.context import LoweringContext
from kinetica.lowering.timeline import Timeline
from kinetica.symbolic.graph import Node, ScatterSum, Stage, Vector, vectors_read
from kinetica.symbolic.numeric import evaluate

_SAMPLES = 200  # of the run's times
_VALUES_AT_ONCE = 20_000


class Extremes(NamedTuple):
    """A node's least and greatest value over its items, at each of some times."""

    least: np.ndarray
    greatest: np.ndarray


def check_inputs(context: LoweringContext, timeline: Timeline, inputs: np.ndarray) -> None:
    """Raise an InputError if a precondition fails, or if a series would be extrapolated."""
    known: dict[Vector, np.ndarray] = {context.inputs.vector: inputs}
    ends = [timeline.start, timeline.end, timeline.period]
    first, last, period = map(float, evaluate(ends, known))
    last = max(last, first + period)
    # The very end is left out: what runs down to zero may be just below it there, by rounding.
    times = np.append(first, first + (last - first) * (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
    _check_preconditions(context, known, times)
    _check_series(context, known, np.append(times, last))


def _check_preconditions(
    context: LoweringContext, known: Mapping[Vector, np.ndarray], times: np.ndarray
) -> None:
    findings, errors = Findings(), context.preconditions
    constant = [node for node in errors if node.stage < Stage.TIME]
    for node, is_met in zip(constant, evaluate(constant, known), strict=True):
        if not is_met.all():
            findings.add([errors[node]])
    changing = [node for node in errors if node.stage == Stage.TIME]
    for node, extremes in zip(
        changing, sample_extremes(context, changing, known, times), strict=True
    ):
        is_met, error = extremes.least, errors[node]
        if not is_met[0]:
            findings.add([error])
        elif not is_met.all():
            message = f"{error.message}, but by t = {times[np.argmin(is_met)]:.6g} s that fails"
            findings.add([replace(error, message=message)])
    findings.raise_errors()


def _check_series(
    context: LoweringContext, known: Mapping[Vector, np.ndarray], times: np.ndarray
) -> None:
    findings, lookups = Findings(), context.series_lookups
    positions = sample_extremes(context, [position for _, position in lookups], known, times)
    for (series, _), extremes in zip(lookups, positions, strict=True):
        low, high = float(extremes.least.min()), float(extremes.greatest.max())
        if series.along == "sza":
            high = min(high, math.pi / 2)  # A table need not cover the night.
        check_coverage(context.spec.must_cover[series], low, high, findings)
    findings.raise_errors()


def sample_extremes(
    context: LoweringContext,
    nodes: list[Node],
    known: Mapping[Vector, np.ndarray],
    times: np.ndarray,
) -> list[Extremes]:
    """Evaluate the nodes at all the times, as many times at once as memory allows."""
    # A scatter-sum has no axis for time, so it must be evaluated at one time after another.
    is_summed = any(
        isinstance(vector, ScatterSum) and vector.stage == Stage.TIME
        for vector in vectors_read(nodes)
    )
    longest = max((node.length for node in nodes), default=0)
    size = 1 if is_summed else max(1, _VALUES_AT_ONCE // max(longest, 1))
    found = [Extremes(np.empty(len(times)), np.empty(len(times))) for _ in nodes]
    for start in range(0, len(times), size):
        batch = slice(start, start + size)
        clock = times[batch] if is_summed else times[batch].reshape(1, -1, 1)
        values = evaluate(nodes, {**known, context.time: clock})
        for extremes, value in zip(found, values, strict=True):
            rows = np.broadcast_to(value, (clock.size, value.shape[-1] if value.ndim else 1))
            extremes.least[batch], extremes.greatest[batch] = rows.min(axis=1), rows.max(axis=1)
    return found
