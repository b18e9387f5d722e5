"""The times at which a run gives results."""

from dataclasses import dataclass

import numpy as np

from kinetica.diagnostics import Span, refuse
from kinetica.expressions.tree import Expression
from kinetica.lowering.scope import Context, Scope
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

MAX_TIMES = 1_000_000


@dataclass(frozen=True)
class Timeline:
    start: Node
    times: ScatterSum
    forcing_time: Node  # the `t` of expressions, which a spin-up makes periodic
    skipped: int = 0  # times at the beginning that belong to the spin-up
    shaping: frozenset[int] = frozenset()  # inputs that decide how many times there are
    period: Node = ZERO  # of the spin-up


def make_timeline(context: Context) -> Timeline:
    spec, now = context.case.file.time, context.time[0]
    if spec is None:
        return Timeline(ZERO, ScatterSum(1, []), now)
    scope, span = Scope(context, {}), context.case.tree["time"].span

    def nominal(*nodes: Node) -> list[float]:
        return [float(x) for x in evaluate(nodes, {context.inputs.vector: context.inputs.nominal})]

    def moment(expression: Expression) -> Node:
        return scope.with_values(t=ZERO)(expression)

    if (spec.at is None) == (spec.end is None) or (spec.at is not None and spec.every):
        raise refuse(
            "'time' must say in one way when to stop",
            span,
            "give 'end' and perhaps 'every', or else 'at'",
        )
    start, shaping = moment(spec.start), frozenset[int]()
    listed = [spec.end] if spec.end else spec.at or []
    later = [moment(time) for time in listed]
    if later and nominal(later[0]) == nominal(start) and spec.at:
        later, listed = later[1:], listed[1:]
    if not later:
        raise refuse("'at' lists no time after the start", span, "add one")
    for before, after, time in zip([start, *later], later, listed, strict=False):
        if not (before.op == after.op == "constant" and after.detail > before.detail):
            context.require(
                after > before,
                "each time must be later than the start and the one before",
                time.span,
                "times count from t = 0, not from the start",
            )
    between = np.zeros(0)
    if spec.every:
        every = moment(spec.every)
        length, step = nominal(later[0] - start, every)
        between = _multiples(length, step, spec.every.span)
        read = vectors_read([later[0] - start, every]).get(context.inputs.vector, [])
        shaping = frozenset(index for index in read if isinstance(index, int))
    first, forcing_time, period = [start], now, ZERO
    if spec.spin_up:
        period = scope.positive(spec.spin_up.period, "the period")
        first.insert(0, start - period * spec.spin_up.repeats)
        forcing_time = where(
            now < start, now - period * apply("floor", (now - start) / period), now
        )
    terms: list[tuple[Node, int | np.ndarray]] = [(node, i) for i, node in enumerate(first)]
    if len(between):
        terms.append(
            (start + every * constant_items(between), len(first) + np.arange(len(between)))
        )
    terms += _grouped(later, len(first) + len(between))
    times = ScatterSum(len(first) + len(between) + len(later), terms)
    return Timeline(start, times, forcing_time, len(first) - 1, shaping, period)


def _grouped(times: list[Node], offset: int) -> list[tuple[Node, int | np.ndarray]]:
    """Terms for these times, the constant ones as one: a fit can have thousands."""
    known = {offset + i: time.detail for i, time in enumerate(times) if time.op == "constant"}
    known = known if len(known) > 1 else {}
    terms: list[tuple[Node, int | np.ndarray]] = [
        (time, i) for i, time in enumerate(times, offset) if i not in known
    ]
    if known:
        terms.append((constant_items(np.array(list(known.values()), float)), np.array(list(known))))
    return terms


def _multiples(length: float, every: float, span: Span | None) -> np.ndarray:
    """Of `every`, strictly between the start and the end."""
    if not every > 0:
        raise refuse(
            "'every' must be above zero", span, "or remove it, for the start and end alone"
        )
    if not length / every <= MAX_TIMES:
        raise refuse(
            f"this makes too many times: the limit is {MAX_TIMES:,}", span, "check the units"
        )
    return np.arange(1.0, np.ceil(length / every - 1e-9))
