"""The lowering of expressions to nodes of the graph, at a given place and time.

The symbol table says what a name means. Only the coordinates, the time and a spectrum's columns
are bound here, because they differ from scope to scope.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from kinetica.constants import BOLTZMANN
from kinetica.diagnostics import Code, Span, refuse
from kinetica.expressions.functions import BuiltinFunction
from kinetica.expressions.inlining import TOP_LEVEL, Frame, callee, enter_call
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import (
    Call,
    Concentration,
    Expression,
    Function,
    Name,
    Number,
    Operation,
    Photolysis,
    Product,
    Series,
    Sum,
)
from kinetica.lowering.context import GAS_STATE, LoweringContext
from kinetica.lowering.operators import OPERATORS, apply_primitive
from kinetica.lowering.read_log import photolysis_key
from kinetica.symbolic import graph
from kinetica.symbolic.graph import ZERO, Node, Stage, apply, as_node
from kinetica.symbolic.numeric import evaluate
from kinetica.units import parse_unit

# For a variable that a case has left out: what it is, and how to give it.
_HOW_TO_GIVE = {
    "T": ("the temperature", "add 'T: 298 K' under 'environment'"),
    "p": ("the pressure", "add 'p: 1013.25 hPa' under 'environment'"),
    "M": ("the density of air", "add 'p: 1013.25 hPa' and 'T: 298 K' under 'environment'"),
    "sza": ("the solar zenith angle", "add 'sza: 30 deg' under 'environment', or a 'sun' section"),
}
_CHECK_UNIT = "check its value and its unit"


class ConcentrationSource(Protocol):
    """The cells whose concentrations the brackets in an expression refer to."""

    def read(self, wanted: Concentration, phases: Mapping[str, str]) -> Node: ...


@dataclass(frozen=True)
class Providers:
    """What the model itself computes: some names, the case's functions and the photolysis rates.

    Each part of the model receives a scope with the providers that it may depend on, and passes
    on a scope with its own added. So nothing can be read before it has been built.
    """

    names: Mapping[str, Callable[["Scope"], Node]] = field(default_factory=dict)
    functions: Mapping[str, Callable[["Scope", Call], Node]] = field(default_factory=dict)
    photolysis: Callable[["Scope", Photolysis], Node] | None = None


@dataclass(frozen=True, eq=False)
class Scope:
    """A set of points in space, at some time. Calling it lowers an expression there."""

    context: LoweringContext
    values: Mapping[str, Node] = field(default_factory=dict)  # of t, z and the like
    providers: Providers = field(default_factory=Providers)
    heights: np.ndarray | None = None  # each point's fraction of the way along the vertical axis
    cells: ConcentrationSource | None = None
    phases: Mapping[str, str] = field(default_factory=dict)  # the case's, by the mechanism's
    _lowered: dict[str, Node] = field(default_factory=dict, init=False, repr=False)
    _open: set[str] = field(default_factory=set, init=False, repr=False)

    def with_values(self, **values: Node) -> "Scope":
        """Return the scope with these names bound. It has no cells, as they are not there."""
        return Scope(self.context, {**self.values, **values}, self.providers, self.heights)

    def inside(self, cells: ConcentrationSource, phases: Mapping[str, str]) -> "Scope":
        """Return the scope in which brackets refer to these cells and these instances of phases."""
        return replace(self, cells=cells, phases=phases)

    def providing(self, more: Providers) -> "Scope":
        """Return the scope with further providers."""
        own = self.providers
        names, functions = {**own.names, **more.names}, {**own.functions, **more.functions}
        providers = Providers(names, functions, more.photolysis or own.photolysis)
        return replace(self, providers=providers)

    def __call__(self, expression: Expression) -> Node:
        log = self.context.log
        log.open.append(expression)
        try:
            node = self._lower(expression, TOP_LEVEL)
        finally:
            log.open.pop()
        return log.note_lowered(expression, node)

    def positive(self, expression: Expression, what: str) -> Node:
        """Lower the expression, and require that it be above zero."""
        node = self(expression)
        self.context.require(node > 0, f"{what} must be above zero", expression.span, _CHECK_UNIT)
        return node

    def non_negative(self, expression: Expression, what: str) -> Node:
        """Lower the expression, and require that it be zero or above."""
        node = self(expression)
        condition = apply("less_equal", ZERO, node)
        self.context.require(
            condition, f"{what} must not be negative", expression.span, _CHECK_UNIT
        )
        return node

    def constant(
        self, expression: Expression, what: str, remedy: str = "write a number with its unit"
    ) -> float:
        """Return the value of an expression that must not depend on any input."""
        node = self(expression)
        if node.stage > Stage.CONSTANT or node.length:
            raise refuse(
                f"{what} must be a constant", expression.span, remedy, code=Code.NOT_ALLOWED_HERE
            )
        self.context.log.evaluated.append(node)
        return float(evaluate([node], {})[0])

    def in_unit(self, value: Node, unit: str | None, span: Span | None = None) -> Node:
        """Convert a value from this unit to the internal one."""
        if unit is None:
            return value
        parsed = parse_unit(unit, span)
        return self._times_air(value * parsed.factor + parsed.offset, parsed.air, span)

    def _times_air(self, value: Node, power: float, span: Span | None) -> Node:
        return value * self.name(AIR, span) ** power if power else value

    def cached(self, key: str, span: Span | None, compute: Callable[[], Node]) -> Node:
        """Compute a node once for this scope, and refuse one that needs itself."""
        if key not in self._lowered:
            with self._computing(key, span):
                self._lowered[key] = compute()
        return self._lowered[key]

    def name(self, name: str, span: Span | None = None) -> Node:
        """Return the value of a name. `span` is the place to blame if it has none."""
        log = self.context.log
        if name in self.values:
            if self.context.spec.time is None and self.values[name].stage == Stage.TIME:
                self.context.clock_readers.append(list(log.open))
            log.note_read(name)
            return self.values[name]
        if name not in self._lowered:  # Unlike `cached`, this adds no frames to a long chain.
            with self._computing(name, span):
                self._lowered[name] = self._resolve(name, span)
        return log.note_lowered(name, self._lowered[name])

    @contextmanager
    def _computing(self, key: str, span: Span | None) -> Iterator[None]:
        if key in self._open:
            message, remedy = f"'{key}' depends on itself", "give it a value that does not"
            raise refuse(message, span, remedy, code=Code.CIRCULAR_DEFINITION)
        self._open.add(key)
        self.context.log.open.append(key)
        try:
            yield
        finally:
            self._open.discard(key)
            self.context.log.open.pop()

    def _resolve(self, name: str, span: Span | None) -> Node:
        context = self.context
        if slot := context.inputs.slots.get(name):
            return self.in_unit(context.inputs.node(name), slot.unit, span)
        if (value := context.symbols.value(name)) is not None:
            if name == "sza":
                self._require_radians(value)
            if name in GAS_STATE:
                return self.positive(value, f"'{name}'")
            return self._lower(value, TOP_LEVEL)
        if name in self.providers.names:
            return self.providers.names[name](self)
        if name in GAS_STATE and context.defines(name):
            return self._from_gas_law(name)
        if name in ("z", "depth", "x"):
            return ZERO  # The domain does not extend along it.
        if name in _HOW_TO_GIVE:
            what, remedy = _HOW_TO_GIVE[name]
            message = f"this needs {what}, {name}, which the case does not give"
            raise refuse(message, span, remedy, code=Code.MISSING_VALUE)
        remedy = "a spectrum's columns belong under 'light'"
        if name in context.symbols.names:
            remedy = "it is not known until the grid has been laid out"
        raise refuse(f"'{name}' has no value here", span, remedy, code=Code.NOT_ALLOWED_HERE)

    def _require_radians(self, angle: Expression) -> None:
        """Require one turn at most, at t = 0 or at the start. An hour angle may grow later."""
        aside = replace(self, context=self.context.without_conditions())
        sizes = [apply("abs", aside.with_values(t=t)(angle)) for t in (ZERO, self.context.start)]
        is_angle = graph.maximum(*(size < 2 * math.pi + 1e-9 for size in sizes))
        self.context.require(is_angle, "a bare angle is in radians", angle.span, "add 'deg'")

    def _from_gas_law(self, name: str) -> Node:
        """Return T, p or M from the other two, by p = M k T."""
        if name == "p":
            return self.name(AIR) * self.name("T") * BOLTZMANN
        return self.name("p") / (self.name("T" if name == AIR else AIR) * BOLTZMANN)

    def _lower(self, node: Expression, frame: Frame[Node]) -> Node:
        match node:
            case Number(value, unit) if node.is_data:
                parsed = parse_unit(unit or "1", node.span)
                data = self.context.as_data(node, value * parsed.factor + parsed.offset)
                return self._times_air(data, parsed.air, node.span)
            case Number(value, unit):
                return self.in_unit(as_node(value), unit, node.span)
            case Name(name) if name in frame.arguments:
                return frame.arguments[name]
            case Name(name):
                return self.name(name, node.span)
            case Concentration() if self.cells is not None:
                return self.cells.read(node, self.phases)
            case Photolysis(name) if (rate := self.providers.photolysis) is not None:
                key = photolysis_key(name)
                found = self.cached(key, node.span, lambda: rate(self, node))
                return self.context.log.note_lowered(key, found)
            case Sum(terms):
                return graph.linear_combination([(s, self._lower(x, frame)) for s, x in terms])
            case Product(factors):
                above = graph.product([self._lower(x, frame) for sign, x in factors if sign > 0])
                below = graph.product([self._lower(x, frame) for sign, x in factors if sign < 0])
                return above / below
            case Operation(operator, operands):
                return OPERATORS[operator](*[self._lower(x, frame) for x in operands])
            case Series():
                position = self._lower(node.position or Name(node.along, span=node.span), frame)
                knots, values = self.context.look_up(node, position)
                found = graph.interpolate(position, knots, values, node.stepwise)
                return self.in_unit(found, node.unit, node.span)
            case Call():
                return self._call(node, frame)
        what = "a concentration" if isinstance(node, Concentration) else "a photolysis rate"
        message = f"{what} cannot be used here"
        raise refuse(message, node.span, "use a parameter", code=Code.NOT_ALLOWED_HERE)

    def _call(self, call: Call, frame: Frame[Node]) -> Node:
        symbols, name = self.context.symbols, call.function
        match function := callee(call, frame, symbols):
            case BuiltinFunction():
                return apply_primitive(name, [self._lower(x, frame) for x in call.arguments])
            case Function(body=body):
                return self._lower(body, enter_call(call, function, frame, symbols, self._lower))
        if name not in self.providers.functions:
            message = f"{name}() can only be used in 'output.derived'"
            remedy = "a rate, a source or an event cannot read it, even through a derived output"
            raise refuse(message, call.span, remedy, code=Code.NOT_ALLOWED_HERE)
        return self.providers.functions[name](self, call)


def label_of(argument: Expression) -> str:
    """Return the text of an argument that names a phase, a reaction or a side."""
    if isinstance(argument, Name):
        return argument.name
    assert isinstance(argument, Number)
    return f"{argument.value:g}"
