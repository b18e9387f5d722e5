"""The switches of a system: the formulas whose changes are its time events.

A switch is a discrete function of the time and the inputs alone: a comparison, a floor, or the
piece of a measured series. A solver stops exactly where one changes (see solvers/events.py).
Between two such events, the equations read each switch's frozen value from a vector.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from kinetica.symbolic.graph import (
    Node,
    ScatterSum,
    Stage,
    Vector,
    apply,
    nodes_of,
    rewrite,
    rewrite_scatter_sums,
    scatter_sum_read_by,
    toposort,
)
from kinetica.symbolic.operations import DISCRETE


@dataclass(frozen=True)
class TimeSwitches:
    """The formulas of a system's switches, with an entry for each and inner switches first.

    Each formula reads the switches nested in it from `frozen`.
    """

    frozen: Vector
    values: ScatterSum
    levels: ScatterSum  # the continuous quantity that passes a threshold when the switch changes


def freeze_switches(sums: Sequence[ScatterSum]) -> tuple[list[ScatterSum], TimeSwitches]:
    """Return the scatter-sums with each switch replaced by a read, and those switches."""
    positions: dict[Node, int] = {}
    _number_switches(sums, positions, set())
    frozen = Vector("switches", Stage.TIME, len(positions))
    rewritten: dict[Vector, ScatterSum] = {}

    def freeze(node: Node) -> Node | None:
        if node in positions:
            return frozen[positions[node]]
        vector = _varying_scatter_sum(node)
        if vector is None:
            return None
        if vector not in rewritten:
            (rewritten[vector],) = rewrite_scatter_sums([vector], freeze, _is_constant_in_time)
        _, index = node.detail
        return rewritten[vector][index]

    values, levels = [], []
    for switch, position in positions.items():
        args = rewrite(switch.args, freeze, _is_constant_in_time)
        values.append((apply(switch.op, *args, table=switch.detail), position))
        level = args[0] - args[1] if len(args) == 2 else args[0]
        levels.append((level, position))
    count = len(positions)
    switches = TimeSwitches(frozen, ScatterSum(count, values), ScatterSum(count, levels))
    return rewrite_scatter_sums(sums, freeze, _is_constant_in_time), switches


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
    """Return the discrete formula that changes where a function of time jumps, kinks or turns."""
    if node.stage != Stage.TIME:
        return None
    if node.op in DISCRETE:
        return node
    if node.op in ("minimum", "maximum"):
        return node.args[0] < node.args[1]
    if node.op == "abs":
        return node.args[0] < 0
    # Turning points change nothing, but a stop at each keeps a step from passing over a
    # smooth pulse, and the search for events from passing over a pair of them.
    if node.op == "cos":
        return apply("floor", node.args[0] / math.pi)
    if node.op == "sin":
        return apply("floor", node.args[0] / math.pi + 0.5)
    is_square = node.op == "multiply" and node.args[0] is node.args[1]
    if is_square and node.args[0].op != "multiply":
        return node.args[0] < 0
    return None
