"""State events: the comparisons at which the tendency jumps, but for which a solver cannot stop.

They compare a concentration, or the time with a value that differs from cell to cell. The solver
steps across them in very short steps. That is enough for the solution, but not for its
derivatives: if a change of the inputs makes a comparison hold for an extra time d tau, the state
gains the saltation term

    dy = (f_on - f_off) d tau,

where f_on and f_off are the tendency with the comparison true and false. This module builds those
formulas, and solvers/rosenbrock.py finds d tau.

Reference
---------
Galan, Feehery and Barton (1999), Parametric sensitivity functions for hybrid discrete/continuous
systems, Applied Numerical Mathematics 31, 17-47.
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
    nodes_of,
    rewrite,
    safe_mul,
    toposort,
)


@dataclass(frozen=True)
class StateEvents:
    """The formulas of a system's state events. The first three have an entry for each event."""

    conditions: ScatterSum  # 1 where the comparison holds, else 0
    levels: ScatterSum  # the difference of its sides, which is positive where it holds
    extra_time: Vector  # d tau
    saltation: ScatterSum  # dy, summed over the events; it reads `extra_time`


def mark_state_event(comparison: Node) -> Node:
    """Mark a `less` or `less_equal` at which a formula may jump, if it is a state event.

    It is none if it cannot change during a run, or if it is a time event.
    """
    is_time_event = comparison.stage == Stage.TIME and not comparison.length
    if comparison.stage < Stage.TIME or is_time_event:
        return comparison
    return apply("jump", comparison)


def find_state_events(tendency: ScatterSum) -> StateEvents | None:
    """Return the events that are marked in the tendency, or None if there are none."""
    terms = nodes_of([tendency])
    # A marked comparison that has since been frozen as a time event is a read, with no operands.
    marks = [node for node in toposort(terms) if node.op == "jump" and node.args[0].args]
    if not marks:
        return None
    extra_time = Vector("extra_time", Stage.STATE)
    conditions, levels, saltation = [], [], []
    for mark in marks:
        positions = extra_time.allocate(mark.length)
        smaller, larger = mark.args[0].args
        conditions.append((mark, positions))
        levels.append((larger - smaller, positions))
        terms_on, terms_off = rewrite(terms, {mark: ONE}.get), rewrite(terms, {mark: ZERO}.get)
        for on, off, (_, index) in zip(terms_on, terms_off, tendency.terms, strict=True):
            saltation.append((safe_mul(extra_time[positions], on - off), index))
    return StateEvents(
        ScatterSum(extra_time.size, conditions),
        ScatterSum(extra_time.size, levels),
        extra_time,
        ScatterSum(tendency.size, saltation),
    )
