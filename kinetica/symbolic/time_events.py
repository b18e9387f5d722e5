"""The switches of a system: the formulas whose changes are its time events.

A switch is a discrete function of the time and the inputs alone: a comparison, a floor, or the
piece of a measured series. A solver stops exactly where one changes (see solvers/events.py).
Between two such events, the equations read each switch's frozen value from a vector.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kinetica.symbolic.differentiation import forward
from kinetica.symbolic.forcing import TimeDependence
from kinetica.symbolic.graph import (
    ONE,
    ZERO,
    Node,
    ScatterSum,
    Stage,
    Vector,
    apply,
    nodes_of,
    scatter_sum_read_by,
    substitute,
    toposort,
    where,
    with_operands,
)
from kinetica.symbolic.intervals import Interval, enclose
from kinetica.symbolic.operations import DISCRETE

_KINK_MARGIN = 1e-14


@dataclass(frozen=True)
class TimeSwitches:
    """The formulas of a system's switches, with an entry for each and inner switches first.

    Each formula reads the switches nested in it from `frozen`.
    """

    frozen: Vector
    values: ScatterSum
    levels: ScatterSum  # the continuous quantity that passes a threshold when the switch changes


@dataclass(frozen=True)
class SwitchDoubts:
    """Which switches might change between two times, and yet be the same at both."""

    ends: Vector
    doubts: ScatterSum  # 0 if the switch is constant or its level is monotonic, and else 1
    is_opaque: np.ndarray  # whether a switch cannot be bounded; it has no term in `doubts`


def freeze_switches(sums: Sequence[ScatterSum]) -> tuple[list[ScatterSum], TimeSwitches]:
    """Return the scatter-sums with each switch replaced by a read, and those switches."""
    positions: dict[Node, int] = {}
    _number_switches(sums, positions, set())
    frozen = Vector("switches", Stage.TIME, len(positions))
    reads = {switch: frozen[position] for switch, position in positions.items()}
    operands = [ScatterSum(1, [(arg, 0)]) for switch in positions for arg in switch.args]
    rewritten = substitute([*sums, *operands], reads.get, Stage.TIME)
    new_operands = (each.terms[0][0] if each.terms else ZERO for each in rewritten[len(sums) :])
    values, levels = [], []
    for switch, position in positions.items():
        args = [next(new_operands) for _ in switch.args]
        values.append((with_operands(switch, args), position))
        levels.append((args[0] - args[1] if len(args) == 2 else args[0], position))
    count = len(positions)
    switches = TimeSwitches(frozen, ScatterSum(count, values), ScatterSum(count, levels))
    return rewritten[: len(sums)], switches


def switch_doubts(switches: TimeSwitches, time: Vector) -> SwitchDoubts:
    """Return the formulas that bound each switch, and the slope of its level, between two times."""
    values, now, ends = nodes_of([switches.values]), time[0], Vector("ends", Stage.TIME, 2)
    opaque = TimeDependence(values, time).opaque
    levels = [(node, index) for node, index in switches.levels.terms if node not in opaque]
    slopes = forward([node for node, _ in levels], {now: ONE})
    varying = TimeDependence([*values, *slopes], time).varying
    curved = [(x, index) for x, (_, index) in zip(slopes, levels, strict=True) if x in varying]

    def given(node: Node) -> Interval | None:
        if node is now:
            return Interval(ends[0], ends[1])
        return None if node in varying else Interval(node, node)

    bounds, terms = enclose([*values, *slopes], given), []
    for slope, position in curved:
        assert isinstance(position, int)
        value, rise = bounds[values[position]], bounds[slope]
        may_turn = where(rise.low < 0, rise.high > 0, ZERO)
        terms.append((where(value.low < value.high, may_turn, ZERO), position))
    is_opaque = np.array([value in opaque for value in values], bool)
    return SwitchDoubts(ends, ScatterSum(len(values), terms), is_opaque)


def _is_constant_in_time(node: Node) -> bool:
    return node.stage < Stage.TIME


def _varying_scatter_sum(node: Node) -> ScatterSum | None:
    return None if _is_constant_in_time(node) else scatter_sum_read_by(node)


def _number_switches(
    sums: Sequence[ScatterSum], positions: dict[Node, int], seen: set[Vector]
) -> None:
    """Add the switches of the scatter-sums, and of those that they read, to `positions`."""
    for node in toposort(nodes_of(sums), _is_constant_in_time):
        vector = _varying_scatter_sum(node)
        if vector is not None and vector not in seen:
            seen.add(vector)
            _number_switches([vector], positions, seen)
        switch = _switch_of(node)
        if switch is not None and switch.stage == Stage.TIME and not switch.length:
            positions.setdefault(switch, len(positions))


def _switch_of(node: Node) -> Node | None:
    """Return the discrete formula that changes where a function of time jumps or kinks."""
    if node.stage != Stage.TIME:
        return None
    if node.op in DISCRETE:
        return node
    # A kink between two formulas that are equal but for rounding would flicker without a margin.
    if node.op in ("minimum", "maximum"):
        steadier = min(node.args, key=lambda arg: arg.stage)
        return node.args[0] < node.args[1] - _KINK_MARGIN * apply("abs", steadier)
    if node.op == "abs":
        (x,) = node.args
        is_difference = x.op == "sum" and len(x.args) > 1
        return x < (
            -_KINK_MARGIN * apply("abs", x.detail[0] * x.args[0]) if is_difference else ZERO
        )
    return None
