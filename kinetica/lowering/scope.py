"""Turns expressions into graph nodes, at a given place and time."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from kinetica.case.case import Case
from kinetica.constants import BOLTZMANN
from kinetica.diagnostics import Diagnostic, Span, refuse
from kinetica.expressions.arguments import bind
from kinetica.expressions.tree import (
    Call,
    Concentration,
    Expression,
    Name,
    Number,
    Operation,
    Photolysis,
    Product,
    Series,
    Sum,
)
from kinetica.io.kin import library
from kinetica.lowering.inputs import InputTable
from kinetica.lowering.knots import resampled, shared_knots
from kinetica.mechanism.builtins import FUNCTIONS
from kinetica.symbolic import graph
from kinetica.symbolic.graph import ONE, ZERO, Node, Stage, Vector, apply, as_node, where
from kinetica.symbolic.state_events import mark_state_event
from kinetica.units import parse_unit

_OPERATORS: dict[str, Callable[..., Node]] = {
    "**": graph.power,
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


def minimum(*args: Node | float) -> Node:
    return reduce(lambda a, b: apply("minimum", a, b), args[1:], as_node(args[0]))


def maximum(*args: Node | float) -> Node:
    return reduce(lambda a, b: apply("maximum", a, b), args[1:], as_node(args[0]))


def cosine(angle: Node) -> Node:
    return angle.args[0] if angle.op == "acos" else apply("cos", angle)


_FUNCTIONS: dict[str, Callable[..., Node]] = {
    "ln": lambda x: apply("log", x),
    "sqrt": lambda x: x**0.5 if x.stage > Stage.INPUT else apply("sqrt", x),
    "cos": cosine,
    "min": minimum,
    "max": maximum,
    "where": where,
    "mod": lambda a, b: a - b * apply("floor", a / b),
    "clip": lambda x, low, high: minimum(maximum(x, low), high),
}
_NEEDS = {
    "T": ("the temperature", "T: 298 K"),
    "p": ("the pressure", "p: 1013.25 hPa"),
    "M": ("the density of air", "p: 1013.25 hPa' and 'T: 298 K"),
    "sza": ("the solar zenith angle", "sza: 30 deg"),
}


class Context:
    """What all scopes of one case share."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.inputs = InputTable(len(case.mechanism.reactions))
        self.time = Vector("time", Stage.TIME, 1)
        for name, value in case.parameters.items():
            if isinstance(value, Number):
                self.inputs.add(name, value.value, value.unit)
        # Filled in by the sun, the light and the geometry.
        self.names: dict[str, Callable[[Scope], Node]] = {}
        self.functions: dict[str, Callable[[Scope, Call], Node]] = {}
        self.photolysis: Callable[[Scope, Photolysis], Node]
        self._knots = shared_knots(case.series)
        self.requirements: dict[Node, Diagnostic] = {}
        self.series_at: dict[tuple[Series, Node], None] = {}
        defaults = dict(case.mechanism.defaults)
        if "p" in case.supplied or "M" in case.supplied:
            defaults = {name: value for name, value in defaults.items() if name not in ("p", "M")}
        if case.file.sun:
            defaults.pop("sza", None)
        self.definitions = {
            **case.derived,
            **defaults,
            **case.supplied,
            **case.mechanism.definitions,
        }

    def samples(self, series: Series) -> tuple[Sequence[float], Sequence[float]]:
        knots = self._knots.get(series)
        return (series.knots, series.values) if knots is None else resampled(series, knots)

    def require(self, holds: Node, message: str, span: Span | None, remedy: str = "") -> None:
        """A condition on the inputs, checked before each run at a sample of its times."""
        if holds.stage < Stage.STATE:
            self.requirements.setdefault(holds, Diagnostic(message, span, remedy))

    def defines(self, name: str) -> bool:
        """Whether T, p or M is given, or follows from the other two."""
        return name in self.definitions or all(n in self.definitions for n in "TpM" if n != name)


class Scope:
    """`values` fixes names such as t and z; `cells` says what brackets mean, if anything."""

    def __init__(
        self, context: Context, values: Mapping[str, Node], fractions: np.ndarray | None = None
    ) -> None:
        self.context, self.values = context, dict(values)
        self.fractions = fractions  # how far each item is along the vertical axis
        self.cells: Any = None
        self.phases: Mapping[str, str] = {}  # which liquid a phase of the mechanism stands for
        self._known: dict[str, Node] = {}
        self._open: set[str] = set()

    def with_values(self, **values: Node) -> "Scope":
        return Scope(self.context, {**self.values, **values}, self.fractions)

    def inside(self, cells: Any, phases: Mapping[str, str]) -> "Scope":
        scope = copy.copy(self)
        scope.cells, scope.phases, scope._known, scope._open = cells, phases, {}, set()
        return scope

    def __call__(self, expression: Expression) -> Node:
        return self._lower(expression, {}, in_library=False)

    def positive(self, expression: Expression, what: str, or_zero: bool = False) -> Node:
        node = self(expression)
        holds = apply("less_equal", ZERO, node) if or_zero else node > 0
        message = f"{what} must not be negative" if or_zero else f"{what} must be above zero"
        self.context.require(holds, message, expression.span, "check its value and its unit")
        return node

    def in_unit(self, value: Node, unit: str | None, span: Span | None = None) -> Node:
        """A value given in this unit, in the internal one."""
        if unit is None:
            return value
        parsed = parse_unit(unit, span)
        value = value * parsed.factor + parsed.offset
        return value * self.name("M", span) ** parsed.air if parsed.air else value

    def remembered(self, key: str, span: Span | None, compute: Callable[[], Node]) -> Node:
        if key not in self._known:
            if key in self._open:
                raise refuse(f"'{key}' depends on itself", span, "give it a value that does not")
            self._open.add(key)
            try:
                self._known[key] = compute()
            finally:
                self._open.discard(key)
        return self._known[key]

    def name(self, name: str, span: Span | None = None) -> Node:
        if name in self.values:
            return self.values[name]
        return self.remembered(name, span, lambda: self._resolve(name, span))

    def _resolve(self, name: str, span: Span | None) -> Node:
        context = self.context
        if slot := context.inputs.slots.get(name):
            return self.in_unit(context.inputs.node(name), slot.unit, span)
        if name in context.definitions:
            value = context.definitions[name]
            if name == "sza":
                at_zero = self.with_values(t=ZERO)(value)  # an hour angle may grow without end
                is_angle = apply("abs", at_zero) < 2 * math.pi + 1e-9
                context.require(is_angle, "a bare angle is in radians", value.span, "add 'deg'")
            return self.positive(value, f"'{name}'") if name in ("T", "p", "M") else self(value)
        if name in context.names:
            return context.names[name](self)
        if name in ("T", "p", "M") and context.defines(name):
            if name == "p":
                return self.name("M") * self.name("T") * BOLTZMANN
            return self.name("p") / (self.name("T" if name == "M" else "M") * BOLTZMANN)
        if name in ("z", "depth", "x", "pi"):
            return as_node(math.pi if name == "pi" else 0.0)
        if name in _NEEDS:
            what, example = _NEEDS[name]
            remedy = f"add '{example}' under 'environment'"
            remedy += ", or a 'sun' section" if name == "sza" else ""
            raise refuse(f"this needs {what}, {name}, which the case does not give", span, remedy)
        raise refuse(
            f"'{name}' has no value here", span, "a spectrum's columns belong under 'light'"
        )

    def _lower(self, node: Expression, arguments: Mapping[str, Node], in_library: bool) -> Node:
        def lower(child: Expression) -> Node:
            return self._lower(child, arguments, in_library)

        match node:
            case Number(value, unit):
                return self.in_unit(as_node(value), unit, node.span)
            case Name(name):
                return arguments[name] if name in arguments else self.name(name, node.span)
            case Concentration():
                if self.cells is None:
                    raise refuse(
                        "a concentration cannot be used here", node.span, "use a parameter"
                    )
                return self.cells.read(node, self.phases)
            case Photolysis(name):
                return self.remembered(
                    f"j({name})", node.span, lambda: self.context.photolysis(self, node)
                )
            case Sum(terms):
                return graph.linear_combination((sign, lower(term)) for sign, term in terms)
            case Product(factors):
                above = graph.product(lower(factor) for sign, factor in factors if sign > 0)
                return above / graph.product(lower(factor) for sign, factor in factors if sign < 0)
            case Operation(operator, operands):
                return _OPERATORS[operator](*map(lower, operands))
            case Series():
                position = lower(node.position or Name(node.along, span=node.span))
                self.context.series_at[node, position] = None
                found = graph.interpolate(position, *self.context.samples(node), node.stepwise)
                return self.in_unit(found, node.unit, node.span)
        assert isinstance(node, Call)
        name, own = node.function, self.context.case.mechanism.functions
        if name in FUNCTIONS:
            args = [lower(argument) for argument in node.arguments]
            return _FUNCTIONS[name](*args) if name in _FUNCTIONS else apply(name, *args)
        is_own = name in own and not in_library
        function = own[name] if is_own else library().get(name)
        if function is None:
            if name not in self.context.functions:
                raise refuse(f"{name}() can only be used in 'output.derived'", node.span)
            return self.context.functions[name](self, node)
        defaults = dict(function.defaults)
        given = {key: lower(x) for key, x in bind(node, function.arguments, defaults).items()}
        for key in defaults.keys() - given.keys():
            given[key] = self._lower(defaults[key], {}, not is_own)
        return self._lower(function.body, given, not is_own)
