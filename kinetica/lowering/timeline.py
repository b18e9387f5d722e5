"""The times at which a run gives results."""

from dataclasses import dataclass, replace

import numpy as np

from kinetica.diagnostics import Code, Span, refuse
from kinetica.expressions.tree import Expression, Number
from kinetica.lowering.context import LoweringContext
from kinetica.lowering.scope import Scope
from kinetica.spec.model import TimeSpec
from kinetica.symbolic.graph import (
    ZERO,
    Node,
    ScatterSum,
    apply,
    constant_items,
    vectors_read,
    where,
)
from kinetica.symbolic.numeric import evaluate
from kinetica.symbolic.system import TIME_TOLERANCE

MAX_TIMES = 1_000_000


def time_tolerance(time: Node) -> Node:
    """Return the distance within which another time counts as this one."""
    return TIME_TOLERANCE * (apply("abs", time) + 1.0)


@dataclass(frozen=True)
class Timeline:
    """The times of a run, as nodes, so that a parameter can move them."""

    start: Node
    end: Node
    times: ScatterSum  # A spin-up adds its own beginning before the start.
    forcing_time: Node  # the `t` of expressions, which a spin-up makes periodic
    skipped: int = 0  # the number of times that belong to the spin-up
    shaping: frozenset[int] = frozenset()  # the inputs that decide how many times there are
    period: Node = ZERO  # of the spin-up
    beginning: Node = ZERO  # when the initial state holds: the start, or that of the spin-up
    intervals: Node = ZERO  # the duration over `every`, which decides the number of times
    cycle: Node = ZERO  # the number of the present period of the spin-up, which is below zero

    @property
    def just_before(self) -> Node:
        """The time whose inputs decide a steady start."""
        return self.beginning - (1e-9 + 1e-13 * apply("abs", self.beginning))

    def is_start(self, time: Node) -> Node:
        """Return whether a time is the start, to within rounding."""
        return apply("abs", self.start - time) < time_tolerance(self.start)

    def goes_on_from(self, time: Node) -> Node:
        """Return whether the run continues the clock of one that ended at this time."""
        return ZERO if self.skipped else self.is_start(time)


def make_timeline(context: LoweringContext) -> Timeline:
    """Return the times of the model's run. A steady state has the single time zero."""
    spec, now = context.spec.time, context.time[0]
    if spec is None:
        return Timeline(ZERO, ZERO, ScatterSum(1, []), now)
    start = context.start = Scope(context, {"t": ZERO})(spec.start)
    scope = Scope(context, {"t": start})
    end, listed = _later_times(spec, scope, start)
    first, forcing_time, period, cycle = [start], now, ZERO, ZERO
    if spec.spin_up:
        period = scope.positive(spec.spin_up.period, "the period")
        first.insert(0, start - period * spec.spin_up.repeats)
        periods = apply("floor", (now - start) / period)
        forcing_time = where(now < start, now - period * periods, now)
        cycle = where(now < start, periods, 0.0)
    terms: list[tuple[Node, int | np.ndarray]] = [(node, i) for i, node in enumerate(first)]
    count, shaping, intervals = len(first), frozenset[int](), ZERO
    if spec.every:
        every, duration = scope(spec.every), end - start
        between = _multiples(_nominal(scope, duration), _nominal(scope, every), spec.every.span)
        if len(between):
            terms.append((start + every * constant_items(between), count + np.arange(len(between))))
        count, intervals = count + len(between), duration / every
        read = vectors_read([duration, every]).get(context.inputs.vector, [])
        shaping = frozenset(index for index in read if isinstance(index, int))
    times = ScatterSum(count + len(listed) + 1, terms + _grouped([*listed, end], count))
    skipped = len(first) - 1
    return Timeline(
        start, end, times, forcing_time, skipped, shaping, period, first[0], intervals, cycle
    )


def _nominal(scope: Scope, node: Node) -> float:
    inputs = scope.context.inputs
    return float(evaluate([node], {inputs.vector: inputs.nominal})[0])


def _later_times(spec: TimeSpec, scope: Scope, start: Node) -> tuple[Node, list[Node]]:
    """Return the end and the listed times between the start and it. They must increase."""
    given = spec.later
    if spec.is_listed and given and _nominal(scope, _listed(scope, given[0]) - start) == 0:
        given = given[1:]
    if not given:
        message = "'at' lists no time after the start"
        raise refuse(message, spec.span, "add one", code=Code.MISSING_VALUE)
    later = [*(_listed(scope, time) for time in given[:-1]), scope(given[-1])]
    for before, after, time in zip([start, *later], later, given, strict=False):
        if not (before.op == after.op == "constant" and after.detail > before.detail):
            message = "each time must be later than the start and the one before"
            remedy = "times count from t = 0, not from the start"
            scope.context.require(after > before, message, time.span, remedy)
    return later[-1], later[:-1]


def _listed(scope: Scope, time: Expression) -> Node:
    """Lower a listed time. No compiled code reads it, so a plain number can be a literal."""
    return scope(replace(time, is_data=False) if isinstance(time, Number) else time)


def _grouped(times: list[Node], offset: int) -> list[tuple[Node, int | np.ndarray]]:
    """Return terms for the times. The constant ones make one term: a fit can have thousands."""
    known = {offset + i: time.detail for i, time in enumerate(times) if time.op == "constant"}
    known = known if len(known) > 1 else {}
    terms: list[tuple[Node, int | np.ndarray]] = [
        (time, i) for i, time in enumerate(times, offset) if i not in known
    ]
    if known:
        terms.append((constant_items(np.array(list(known.values()), float)), np.array(list(known))))
    return terms


def _multiples(length: float, every: float, span: Span | None) -> np.ndarray:
    """Return the multiples of `every` that lie strictly between the start and the end."""
    if not every > 0:
        remedy = "or remove it, for the start and end alone"
        raise refuse("'every' must be above zero", span, remedy, code=Code.OUT_OF_RANGE)
    if not length / every <= MAX_TIMES:
        message = f"this makes too many times: the limit is {MAX_TIMES:,}"
        raise refuse(message, span, "check the units", code=Code.LIMIT_EXCEEDED)
    return np.arange(1.0, count_intervals(length / every))


def count_intervals(intervals: float) -> float:
    """Return the number of intervals between the output times, the last of which may be short."""
    return float(np.ceil(intervals - 1e-9))
