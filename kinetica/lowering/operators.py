"""The language's operators and primitive functions as operations on the graph."""

from collections.abc import Callable, Mapping
from functools import reduce

from kinetica.symbolic.graph import (
    ONE,
    ZERO,
    Node,
    Stage,
    apply,
    maximum,
    minimum,
    power,
    where,
)
from kinetica.symbolic.state_events import mark_state_event

OPERATORS: Mapping[str, Callable[..., Node]] = {
    "**": power,
    "<": lambda a, b: mark_state_event(a < b),
    ">": lambda a, b: mark_state_event(b < a),
    "<=": lambda a, b: mark_state_event(apply("less_equal", a, b)),
    ">=": lambda a, b: mark_state_event(apply("less_equal", b, a)),
    "==": lambda a, b: apply("equal", a, b),
    "!=": lambda a, b: where(apply("equal", a, b), ZERO, ONE),
    "and": lambda a, b: where(a, where(b, ONE, ZERO), ZERO),
    "or": lambda a, b: where(a, ONE, where(b, ONE, ZERO)),
    "not": lambda a: where(a, ZERO, ONE),
}


def cosine(angle: Node) -> Node:
    """Return the cosine. That of the sun's zenith angle is known without the angle itself."""
    return angle.args[0] if angle.op == "acos" else apply("cos", angle)


def apply_primitive(name: str, arguments: list[Node]) -> Node:
    """Return the node for a call of a primitive built-in function."""
    reads_state = any(argument.stage == Stage.STATE for argument in arguments)
    match name, arguments:
        # A kink in a concentration is a state event, as the slope of a tangent jumps there.
        case "min", _ if reads_state:
            return reduce(lambda a, b: where(OPERATORS["<"](b, a), b, a), arguments)
        case "max", _ if reads_state:
            return reduce(lambda a, b: where(OPERATORS["<"](a, b), b, a), arguments)
        case "abs", [value] if reads_state:
            return where(OPERATORS["<"](value, ZERO), -value, value)
        case "min", _:
            return minimum(*arguments)
        case "max", _:
            return maximum(*arguments)
        case "where", _:
            return where(*arguments)
        case "floor", [value]:
            return mark_state_event(apply(name, value))
        case "cos", [angle]:
            return cosine(angle)
        case "sqrt", [value] if value.stage > Stage.INPUT:
            return value**0.5  # This is zero, not NaN, where a stage of the solver goes negative.
    return apply(name, *arguments)
