"""Refuses inputs that make no physical sense, or a run that the measured series do not cover."""

import math
from dataclasses import replace

import numpy as np

from kinetica.diagnostics import Findings
from kinetica.io.tables.series import check_coverage
from kinetica.lowering.scope import Context
from kinetica.lowering.timeline import Timeline
from kinetica.symbolic.graph import Node, ScatterSum, Stage, Vector, vectors_read
from kinetica.symbolic.numeric import evaluate

_MOMENTS = 200
_VALUES_AT_ONCE = 20_000


def check_inputs(context: Context, timeline: Timeline, inputs: np.ndarray) -> None:
    findings, case = Findings(), context.case
    known: dict[Vector, np.ndarray] = {context.inputs.vector: inputs}
    ends = [timeline.start, timeline.times[timeline.times.size - 1], timeline.period]
    first, last, period = map(float, evaluate(ends, known))
    last = max(last, first + period)
    # Not at the very end, where what runs down to zero may be just below it by rounding.
    moments = np.append(first, first + (last - first) * (np.arange(_MOMENTS) + 0.5) / _MOMENTS)

    def sampled(nodes: list[Node], times: np.ndarray) -> list[np.ndarray]:
        """For each node, its least and its greatest value at each time."""
        is_summed = any(
            isinstance(vector, ScatterSum) and vector.stage == Stage.TIME
            for vector in vectors_read(nodes)
        )
        longest = max((node.length for node in nodes), default=0)
        size = 1 if is_summed else max(1, _VALUES_AT_ONCE // max(longest, 1))
        parts = []
        for some in np.split(times, range(size, len(times), size)):
            clock = some if is_summed else some.reshape(1, -1, 1)
            values = evaluate(nodes, {**known, context.time: clock})
            rows = (np.broadcast_to(v, (len(some), v.shape[-1] if v.ndim else 1)) for v in values)
            parts.append([(row.min(axis=1), row.max(axis=1)) for row in rows])
        return [np.concatenate(part, axis=1) for part in zip(*parts, strict=True)]

    # Noise takes measurements below zero, which has had its warning.
    noisy = {a.value.span for a in case.file.fixed.values() if case.is_measured(a.value)}
    requirements = {
        node: problem
        for node, problem in context.requirements.items()
        if not (problem.span in noisy and "must not be negative" in problem.message)
    }
    steady = [node for node in requirements if node.stage < Stage.TIME]
    for node, holds in zip(steady, evaluate(steady, known), strict=True):
        findings.add([] if holds.all() else [requirements[node]])
    changing = [node for node in requirements if node.stage == Stage.TIME]
    for node, (holds, _) in zip(changing, sampled(changing, moments), strict=True):
        if not holds.all():
            problem, when = requirements[node], moments[np.argmin(holds)]
            later = f", but by t = {when:.6g} s that fails" * bool(holds[0])
            findings.add([replace(problem, message=problem.message + later)])
    findings.raise_errors()
    bounded = [(series, node) for series, node in context.series_at if series in case.must_cover]
    positions = sampled([node for _, node in bounded], np.append(moments, last))
    for (series, _), (low, high) in zip(bounded, positions, strict=True):
        highest = min(high.max(), math.pi / 2) if series.along == "sza" else high.max()
        check_coverage(case.must_cover[series], float(low.min()), float(highest), findings)
    findings.raise_errors()
