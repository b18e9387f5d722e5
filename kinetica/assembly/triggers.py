"""What makes each event fire: a schedule for the whole domain, or a condition in each cell."""

from collections.abc import Sequence

from kinetica.chemistry.cells import Cells
from kinetica.diagnostics import Code, refuse
from kinetica.expressions.tree import Expression
from kinetica.io.kin import format_expression
from kinetica.lowering.context import LoweringContext
from kinetica.lowering.schedules import Schedule, event_schedule
from kinetica.lowering.timeline import Timeline
from kinetica.spec.events import EventSpec
from kinetica.symbolic.graph import (
    ONE,
    ZERO,
    Index,
    Node,
    ScatterSum,
    Stage,
    Vector,
    index_values,
    take,
)
from kinetica.symbolic.intervals import Interval

_COMPARISONS = ("less", "less_equal")


def describe_changes(event: EventSpec) -> str:
    """Return what an event does, such as 'add 50 {ppb} to NO'."""
    sets = [f"set {name} to {format_expression(x.value)}" for name, x in event.sets.items()]
    adds = [f"add {format_expression(x.value)} to {name}" for name, x in event.adds.items()]
    return ", ".join([*sorted(sets), *sorted(adds)])


def event_schedules(context: LoweringContext, timeline: Timeline) -> dict[str, Schedule]:
    """Return the schedule of each timed event, by its name."""
    schedules: dict[str, Schedule] = {}
    written: list[object] = []
    for event in context.spec.events:
        if event.at is not None:
            changes, times = describe_changes(event), (event.at, event.every)
            twins = written.count((changes, times))
            written.append((changes, times))
            schedules[event.name] = event_schedule(context, timeline, changes, times, twins)
    return schedules


class Triggers:
    """The counts and conditions of `Jumps`, and the reads of the vector that says which fire."""

    def __init__(self, schedules: Sequence[Schedule]) -> None:
        self.schedules = schedules
        self.fired = Vector("fired", Stage.STATE, len(schedules))
        self._positions: dict[Node, Index] = {}

    def on_schedule(self, schedule: Schedule) -> Node:
        """Return whether a timed event or a release fires now."""
        return self.fired[next(n for n, each in enumerate(self.schedules) if each is schedule)]

    def on_condition(self, when: Expression, cells: Cells) -> Node:
        """Return whether a condition has just become true. Grains go with their host's cell."""
        if cells.host:
            return take(self.on_condition(when, cells.host.cells), cells.host.numbers)
        condition = cells.scope(when)
        if condition not in self._positions:
            self._positions[condition] = self.fired.allocate(condition.length)
        return self.fired[self._positions[condition]]

    @property
    def counts(self) -> ScatterSum:
        counts = [(schedule.count, number) for number, schedule in enumerate(self.schedules)]
        return ScatterSum(len(counts), counts)

    @property
    def conditions(self) -> ScatterSum:
        offset = len(self.schedules)
        terms = [(node, index_values(index) - offset) for node, index in self._positions.items()]
        return ScatterSum(self.fired.size - offset, terms)


def check_condition(when: Expression, cells: Cells) -> None:
    """Refuse a `when` that is no condition, or that could never fire."""
    condition = cells.scope(when)
    if condition.stage < Stage.TIME:
        message = "this condition cannot change during the run"
        remedy = "let it read a concentration or the time; for a moment, use 'at'"
        raise refuse(message, when.span, remedy, code=Code.IGNORED_INPUT)
    if not _is_truth(condition):
        message = "this is not a condition that can become true and stay so"
        remedy = "compare with < or >, as in '[O3] > 70 {ppb}'"
        raise refuse(message, when.span, remedy, code=Code.INVALID_VALUE)


def record_region(when: Expression, cells: Cells, timeline: Timeline) -> None:
    """Record where a `when` can hold, so that a layer which the centres miss draws a warning."""
    run = Interval(timeline.beginning, timeline.end)
    cells.subgrid.check_condition(cells.scope, when, "the condition of this event", run)


def _is_truth(node: Node) -> bool:
    """Return whether a node is made of inequalities. An equality may hold for an instant only."""
    if node.op in ("where", "jump"):
        return all(map(_is_truth, node.args))
    if node.op == "equal":
        return node.stage < Stage.STATE
    return node.op in _COMPARISONS or node in (ZERO, ONE)
