"""Comparisons that a solver cannot stop for: of a concentration, or of the time in each cell.

It steps across them, in very short steps. A change that makes one hold a little longer changes the
state by that time and the difference which it makes to the tendency. Derivatives must add this.
"""

from dataclasses import dataclass

from kinetica.symbolic.graph import (
    ONE,
    ZERO,
    Node,
    ScatterSum,
    Stage,
    Vector,
    apply,
    rewrite,
    safe_mul,
    toposort,
)


@dataclass(frozen=True)
class StateEvents:
    conditions: ScatterSum  # 1 or 0 for each comparison
    levels: ScatterSum  # above zero where it holds
    extra_time: Vector  # by how much time each holds longer
    saltation: ScatterSum  # of that on the state


def mark_state_event(comparison: Node) -> Node:
    """Of `less` or `less_equal`, where the formulas on its two sides need not meet."""
    is_switch = comparison.stage == Stage.TIME and not comparison.length
    return comparison if comparison.stage < Stage.TIME or is_switch else apply("jump", comparison)


def find_state_events(tendency: ScatterSum) -> StateEvents | None:
    terms = [node for node, _ in tendency.terms]
    # What is left of a switch that was frozen after it was marked is a plain read.
    jumps = [node for node in toposort(terms) if node.op == "jump" and node.args[0].args]
    if not jumps:
        return None
    longer = Vector("longer", Stage.STATE)
    places = [longer.allocate(jump.length) for jump in jumps]
    effects = []
    for jump, place in zip(jumps, places, strict=True):
        sides = (rewrite(terms, {jump: value}.get) for value in (ONE, ZERO))
        for on, off, (_, index) in zip(*sides, tendency.terms, strict=True):
            effects.append((safe_mul(longer[place], on - off), index))
    levels = [jump.args[0].args[1] - jump.args[0].args[0] for jump in jumps]
    return StateEvents(
        ScatterSum(longer.size, zip(jumps, places, strict=True)),
        ScatterSum(longer.size, zip(levels, places, strict=True)),
        longer,
        ScatterSum(tendency.size, effects),
    )
