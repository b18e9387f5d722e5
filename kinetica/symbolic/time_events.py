"""The moments at which equations change form, so that a solver can stop exactly there.

A switch is a discrete function of time alone: a comparison, a floor, or the piece of a measured
series. Within a segment between two stops its value is frozen, and read from a vector.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from kinetica.symbolic.graph import Node, ScatterSum, Stage, Vector, apply, rewrite, toposort
from kinetica.symbolic.hoisting import rewrite_scatter_sums
from kinetica.symbolic.operations import DISCRETE


@dataclass(frozen=True)
class TimeSwitches:
    """Each formula reads the switches inside it from `frozen`; inner ones come first."""

    frozen: Vector
    values: ScatterSum
    levels: ScatterSum  # the continuous quantity whose passing a threshold trips each switch


def freeze_switches(collections: Sequence[ScatterSum]) -> tuple[list[ScatterSum], TimeSwitches]:
    """The collections with their switches frozen, and those switches."""
    found: dict[Node, int] = {}
    _find(collections, found, set())
    frozen = Vector("switches", Stage.TIME, len(found))
    done: dict[Vector, ScatterSum] = {}

    def replace(node: Node) -> Node | None:
        if node in found:
            return frozen[found[node]]
        if (vector := _changing_collection(node)) is None:
            return None
        if vector not in done:
            (done[vector],) = rewrite_scatter_sums([vector], replace, _is_steady)
        return done[vector][node.detail[1]]

    values, levels = [], []
    for switch, position in found.items():
        args = rewrite(switch.args, replace, _is_steady)
        values.append((apply(switch.op, *args, table=switch.detail), position))
        levels.append((args[0] - args[1] if len(args) == 2 else args[0], position))
    switches = TimeSwitches(frozen, ScatterSum(len(found), values), ScatterSum(len(found), levels))
    return rewrite_scatter_sums(collections, replace, _is_steady), switches


def _is_steady(node: Node) -> bool:
    return node.stage < Stage.TIME


def _changing_collection(node: Node) -> ScatterSum | None:
    if node.op == "read" and isinstance(node.detail[0], ScatterSum) and not _is_steady(node):
        return node.detail[0]
    return None


def _find(collections: Sequence[ScatterSum], found: dict[Node, int], seen: set[Vector]) -> None:
    for node in toposort((node for c in collections for node, _ in c.terms), _is_steady):
        if (vector := _changing_collection(node)) and vector not in seen:
            seen.add(vector)
            _find([vector], found, seen)
        for switch in _switches_of(node):
            if switch.stage == Stage.TIME and not switch.length:
                found.setdefault(switch, len(found))


def _switches_of(node: Node) -> Iterator[Node]:
    if node.stage != Stage.TIME:
        return
    if node.op in DISCRETE:
        yield node
    elif node.op in ("minimum", "maximum"):
        yield node.args[0] < node.args[1]
    elif node.op == "abs":
        yield node.args[0] < 0
    # Turning points change nothing, but a stop at each keeps a step from passing over a
    # smooth pulse, and the search for switches from passing over a pair of them.
    elif node.op in ("cos", "sin"):
        yield apply("floor", node.args[0] / math.pi + (0.5 if node.op == "sin" else 0.0))
    elif node.op == "multiply" and node.args[0] is node.args[1] and node.args[0].op != "multiply":
        yield node.args[0] < 0
