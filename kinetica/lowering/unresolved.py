"""The warning that a profile varies too sharply for the grid.

What the equations use for a profile in each cell is compared with its true mean there, from
`symbolic/adaptive_quadrature.py`. A cell is wrong if the two differ by more than one tolerance.
There is a warning if the errors of the wrong cells, as a share of the profile's integral over the
domain, exceed another. There is none if those errors are mild and cancel in that integral.

A profile whose shape changes in time is compared at moments that are spread over the run, and at
the times that matter most. Those come from the same quadrature over space and time together, whose
interval bounds find a brief peak as they find a thin one.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kinetica.constants import CM_PER_M
from kinetica.diagnostics import Code, Diagnostic, Span
from kinetica.symbolic.adaptive_quadrature import AdaptiveQuadrature, Means, WeightedSamples
from kinetica.symbolic.graph import ONE, Node, Stage, Vector, constant_items, rewrite
from kinetica.symbolic.numeric import evaluate

_SEVERE = 0.25  # of the integral; errors this large count even if they cancel
# Shares of the run. Multiples of the golden ratio do not keep step with any period.
_MOMENTS = np.arange(8) * (5**0.5 - 1) / 2 % 1
_COARSENESS = 4  # of the search for the times that matter
_REMEDY = "use more 'cells', or list 'edges' that are closer together there"


@dataclass(frozen=True, eq=False)
class AxisIntervals:
    """The range of each item along one axis. A position is origin + extent * fraction."""

    name: str
    origin: Node
    extent: Node
    low: np.ndarray  # as fractions
    high: np.ndarray

    @cached_property
    def variable(self) -> Node:
        """A leaf that stands for any fraction in the range. It has no value of its own."""
        return Vector(self.name, Stage.INPUT, len(self.low))[np.arange(len(self.low))]

    @cached_property
    def middle(self) -> Node:
        return constant_items((self.low + self.high) / 2)

    def at(self, fraction: Node) -> Node:
        return self.origin + self.extent * fraction


class GridTolerance(NamedTuple):
    """The relative errors that a profile may have without a warning."""

    in_cell: float  # over the greater of the value used and the true one
    in_total: float


class Subject(NamedTuple):
    """What a warning calls a quantity, and where the case gives it."""

    what: str
    span: Span | None


class RunInputs(NamedTuple):
    """The inputs of a run, and the range of its time."""

    inputs: Mapping[Vector, np.ndarray]
    time: Vector
    start: float
    end: float

    def at(self, moment: float) -> dict[Vector, np.ndarray]:
        return {**self.inputs, self.time: np.array([moment])}


@dataclass(frozen=True, eq=False)
class DiscretizedProfile:
    """A formula in the variables of some axes, and what the equations use for its means."""

    formula: Node
    used: Node
    axes: Sequence[AxisIntervals]
    tolerance: GridTolerance
    subject: Subject
    # The last results, by the values that they rest on.
    _verdicts: dict[bytes, Diagnostic | None] = field(default_factory=dict)
    _samples: dict[bytes, WeightedSamples] = field(default_factory=dict)
    _in_space_and_time: dict[Vector, AdaptiveQuadrature] = field(default_factory=dict)

    @cached_property
    def _quadrature(self) -> AdaptiveQuadrature:
        return AdaptiveQuadrature(self.formula, [axis.variable for axis in self.axes])

    def warning(self, run: RunInputs) -> Diagnostic | None:
        """Return the warning for this run, if there is one."""
        nodes = [self.used, *self._quadrature.coefficients]
        if self.formula.stage < Stage.TIME or run.end <= run.start:
            return self._verdict(nodes, [run.at(run.start)])
        spread = [run.at(run.start + (run.end - run.start) * share) for share in _MOMENTS]
        if found := self._verdict(nodes, spread):
            return found
        # A window in time may be too short for the search, so the windows are also tried open.
        opened = rewrite(nodes, lambda node: ONE if _is_window_edge(node) else None)
        if opened != nodes and (found := self._verdict(opened, spread)):
            return found
        times, shares = self._times_that_matter(run)
        return self._verdict(nodes, [*map(run.at, times)], shares) if len(times) else None

    def _times_that_matter(self, run: RunInputs) -> WeightedSamples:
        """Return times that stand for the profile's integral over the domain and the run."""
        count = len(self.axes[0].low)
        if run.time not in self._in_space_and_time:
            time = Vector("t", Stage.INPUT, count)[np.arange(count)]
            (formula,) = rewrite([self.formula], {run.time[0]: time}.get)
            variables = [*(axis.variable for axis in self.axes), time]
            self._in_space_and_time[run.time] = AdaptiveQuadrature(formula, variables, _COARSENESS)
        quadrature = self._in_space_and_time[run.time]
        values = evaluate(quadrature.coefficients, run.at(run.start))
        coefficients = np.reshape([np.broadcast_to(x, count) for x in values], (-1, count))
        low = np.array([*(axis.low for axis in self.axes), np.full(count, run.start)])
        high = np.array([*(axis.high for axis in self.axes), np.full(count, run.end)])
        if (key := np.vstack([coefficients, low, high]).tobytes()) not in self._samples:
            self._samples.clear()
            self._samples[key] = quadrature.samples(coefficients, low, high)
        return self._samples[key]

    def _verdict(
        self,
        nodes: list[Node],
        moments: Sequence[Mapping[Vector, np.ndarray]],
        shares: np.ndarray | None = None,
    ) -> Diagnostic | None:
        """Compare at moments that stand for equal times, or for these shares of the integral."""
        nodes = [*(axis.at(axis.middle) for axis in self.axes), *nodes]
        values = np.hstack([np.broadcast_arrays(*evaluate(nodes, known)) for known in moments])
        key = values.tobytes() + (b"" if shares is None else shares.tobytes())
        if key not in self._verdicts:
            if len(self._verdicts) > 2:
                self._verdicts.clear()
            self._verdicts[key] = self._compare(values, len(moments), shares)
        return self._verdicts[key]

    def _compare(
        self, values: np.ndarray, moments: int, shares: np.ndarray | None
    ) -> Diagnostic | None:
        positions, (used,), coefficients = np.split(values, len(self.axes) + np.arange(2))
        low = np.tile([axis.low for axis in self.axes], moments)
        high = np.tile([axis.high for axis in self.axes], moments)
        true, volume = self._quadrature.means(coefficients, low, high), np.prod(high - low, axis=0)
        with np.errstate(all="ignore"):
            sizes = (np.abs(true.estimate) * volume).reshape(moments, -1).sum(axis=1) + 1e-200
            weights = np.full(moments, 1 / sizes.sum()) if shares is None else shares / sizes
            errors = (used - true.estimate) * volume * np.repeat(weights, len(used) // moments)
            wrong = np.where(self._is_wrong(used, true), np.abs(errors), 0.0)
        net = np.abs(errors.reshape(moments, -1).sum(axis=1)).sum()
        if not (wrong.sum() > _SEVERE or min(wrong.sum(), net) > self.tolerance.in_total):
            return None
        worst = np.argmax(wrong)
        return self._diagnostic(positions[:, worst], used[worst], true.estimate[worst])

    def _is_wrong(self, used: np.ndarray, true: Means) -> np.ndarray:
        nearest = np.clip(used, true.low, true.high)
        return np.abs(used - nearest) > self.tolerance.in_cell * np.maximum(
            np.abs(used), np.abs(nearest)
        )

    def _diagnostic(self, position: np.ndarray, used: float, true: float) -> Diagnostic:
        along = zip(self.axes, position / CM_PER_M, strict=True)
        place = ", ".join(f"{axis.name} = {metres:.4g} m" for axis, metres in along)
        if abs(used) < 0.005 * abs(true):
            fault = "misses it"
        else:
            fault = f"makes it {used / true:.3g} times its true mean" if true else "overstates it"
        message = f"{self.subject.what} varies too sharply near {place}, where the grid {fault}"
        span = self.subject.span
        return Diagnostic(message, span, _REMEDY, "warning", code=Code.UNRELIABLE_RESULT)


def _is_window_edge(node: Node) -> bool:
    return node.op in ("less", "less_equal") and node.stage == Stage.TIME and not node.length


def unresolved_profiles(
    profiles: Iterable[DiscretizedProfile],
    inputs: Mapping[Vector, np.ndarray],
    time: Vector,
    run: Sequence[Node],
) -> list[Diagnostic]:
    """Return a warning for each quantity that is not resolved. `run` is the start and the end."""
    start, end = evaluate(run, inputs)
    of_run = RunInputs(inputs, time, float(start), float(end))
    found: dict[Subject, Diagnostic] = {}
    for profile in profiles:
        if profile.subject not in found and (warning := profile.warning(of_run)):
            found[profile.subject] = warning
    return list(found.values())
