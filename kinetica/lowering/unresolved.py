"""The warning that a profile varies too sharply for the grid.

What the equations use for a profile in each cell is compared with its true mean there, from
`symbolic/adaptive_quadrature.py`. A cell is wrong if the two differ by more than one tolerance.
There is a warning if the errors of the wrong cells, as a share of the profile's integral over the
domain, exceed another. There is none if those errors are mild and cancel in that integral.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kinetica.constants import CM_PER_M
from kinetica.diagnostics import Code, Diagnostic, Span
from kinetica.symbolic.adaptive_quadrature import AdaptiveQuadrature, Means
from kinetica.symbolic.graph import ONE, Node, Stage, Vector, constant_items, rewrite
from kinetica.symbolic.numeric import evaluate

_SEVERE = 0.25  # of the integral; errors this large count even if they cancel
# Shares of the run. Multiples of the golden ratio do not keep step with any period.
_MOMENTS = np.arange(8) * (5**0.5 - 1) / 2 % 1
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


@dataclass(frozen=True, eq=False)
class DiscretizedProfile:
    """A formula in the variables of some axes, and what the equations use for its means."""

    formula: Node
    used: Node
    axes: Sequence[AxisIntervals]
    tolerance: GridTolerance
    subject: Subject
    # The last verdict, by the values that it rests on.
    _verdicts: dict[bytes, Diagnostic | None] = field(default_factory=dict)

    @cached_property
    def _quadrature(self) -> AdaptiveQuadrature:
        return AdaptiveQuadrature(self.formula, [axis.variable for axis in self.axes])

    def warning(self, moments: Sequence[Mapping[Vector, np.ndarray]]) -> Diagnostic | None:
        """Return the warning, if any, given the inputs and the time at some moments of the run."""
        nodes = [self.used, *self._quadrature.coefficients]
        if self.formula.stage < Stage.TIME:
            return self._verdict(nodes, moments[:1])
        # A source may be on at none of those moments, so it is also tried with its windows open.
        opened = rewrite(nodes, lambda node: ONE if _is_window_edge(node) else None)
        found = self._verdict(nodes, moments)
        return found or (self._verdict(opened, moments) if opened != nodes else None)

    def _verdict(
        self, nodes: list[Node], moments: Sequence[Mapping[Vector, np.ndarray]]
    ) -> Diagnostic | None:
        nodes = [*(axis.at(axis.middle) for axis in self.axes), *nodes]
        values = np.hstack([np.broadcast_arrays(*evaluate(nodes, known)) for known in moments])
        if (key := values.tobytes()) not in self._verdicts:
            if len(self._verdicts) > 1:
                self._verdicts.clear()
            self._verdicts[key] = self._compare(values, len(moments))
        return self._verdicts[key]

    def _compare(self, values: np.ndarray, moments: int) -> Diagnostic | None:
        positions, (used,), coefficients = np.split(values, len(self.axes) + np.arange(2))
        low = np.tile([axis.low for axis in self.axes], moments)
        high = np.tile([axis.high for axis in self.axes], moments)
        true, volume = self._quadrature.means(coefficients, low, high), np.prod(high - low, axis=0)
        with np.errstate(all="ignore"):
            errors = (used - true.estimate) * volume / (np.abs(true.estimate) @ volume + 1e-200)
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
    moments = [{**inputs, time: np.atleast_1d(start + (end - start) * x)} for x in _MOMENTS]
    found: dict[Subject, Diagnostic] = {}
    for profile in profiles:
        if profile.subject not in found and (warning := profile.warning(moments)):
            found[profile.subject] = warning
    return list(found.values())
