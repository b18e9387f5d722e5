"""The checking of expressions: their names, their calls, their cycles and their dimensions."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from kinetica.diagnostics import Findings, InputError, Span, refuse, suggest
from kinetica.expressions import quantities
from kinetica.expressions.arguments import bind
from kinetica.expressions.quantities import ANYTHING, BARE_NUMBER, PURE_NUMBER, Freedom, Quantity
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
from kinetica.expressions.unit_errors import describe, mismatch
from kinetica.frozen import FrozenDict
from kinetica.mechanism.builtins import FUNCTIONS, TRANSFER, VARIABLES
from kinetica.mechanism.mechanism import AIR, Function, Mechanism
from kinetica.mechanism.phases import concentration_dimension
from kinetica.units import DIMENSIONLESS, FREQUENCY, TIME, Dimension, parse_unit

DEEPEST_EXPANSION = 200
MAX_EXPANDED_TERMS = 100_000

_NOTHING: Mapping[str, Any] = FrozenDict({})
_MAX_SUGGESTIONS = 30  # each is a search of every species
_GAS_LAW = {"M": ("p", "T"), "p": ("M", "T")}


@dataclass(frozen=True, slots=True)
class _Scope:
    """Where an expression stands: at the top, or in a function's body during some call."""

    arguments: Mapping[str, Quantity] = field(default_factory=dict)
    in_library: bool = False
    call: Call | None = None  # the outermost one, which takes the blame for wrong dimensions


_TOP = _Scope()


class _TooLarge(InputError):
    """Abandons a whole expression, where other mistakes abandon only a part."""


class DimensionChecker:
    """Checks expressions against one mechanism, and reports their mistakes to `findings`."""

    def __init__(
        self,
        mechanism: Mechanism,
        library: Mapping[str, Function],
        findings: Findings,
        supplied: Mapping[str, Expression] = _NOTHING,
        builtins: Mapping[str, Dimension] = _NOTHING,
        extra_functions: Mapping[str, Callable[[Call], Dimension | None]] = _NOTHING,
    ) -> None:
        self._mechanism, self._library, self._findings = mechanism, library, findings
        self._supplied, self._builtins, self._extra = supplied, builtins, extra_functions
        self._named: dict[str, tuple[Quantity, int]] = {}  # with the depth of its expansion
        self._sound: dict[str, bool] = {}  # whether a function's body is right by itself
        self._open: list[str] = []
        self._depth = self._deepest = self._terms = self._suggestions = 0
        self.mistakes = 0

    def check(
        self, expression: Expression, expected: Dimension | None, what: str = ""
    ) -> Dimension | None:
        """Report what is wrong, and return the dimension where it is known."""
        found = self.measure(expression)
        if expected is not None and not quantities.fits(found, expected):
            self.report(
                *mismatch(what or "the value", expression, found, expected), expression.span
            )
        return found.known_dimension

    def measure(self, expression: Expression) -> Quantity:
        """Report what is wrong inside the expression, and return all that is known of it."""
        return self._guarded(lambda: self._visit(expression, _TOP), expression.span) or ANYTHING

    def check_function(self, function: Function) -> None:
        self._guarded(lambda: self._is_sound(function), function.span)

    def report(self, message: str, remedy: str, span: Span | None) -> None:
        self.mistakes += 1
        self._findings.error(message, span, remedy)

    def suggest(self, name: str, known: Collection[str], otherwise: str) -> str:
        self._suggestions += 1
        return suggest(name, known if self._suggestions <= _MAX_SUGGESTIONS else (), otherwise)

    def _guarded(self, work: Callable[[], Any], span: Span | None) -> Any:
        if self._depth:
            return work()  # called back by an extra function
        self._terms = 0
        try:
            return work()
        except _TooLarge as error:
            self.report(error.diagnostics[0].message, "simplify the definitions it uses", span)
            self._named.update(dict.fromkeys(self._open, (ANYTHING, 0)))
            self._sound.update({name[:-2]: False for name in self._open if name.endswith("()")})
            return None
        finally:
            self._open.clear()
            self._depth = self._deepest = 0

    def _reach(self, depth: int) -> None:
        self._deepest = max(self._deepest, depth)
        if depth > DEEPEST_EXPANSION:
            limit = f"nested more than {DEEPEST_EXPANSION} levels deep"
        elif self._terms > MAX_EXPANDED_TERMS:
            limit = f"longer than {MAX_EXPANDED_TERMS:,} terms"
        else:
            return
        raise _TooLarge(*refuse(f"written out, the expression is {limit}").diagnostics)

    def _visit(self, node: Expression, scope: _Scope) -> Quantity:
        self._depth += 1
        self._terms += scope.call is not None
        self._reach(self._depth)
        try:
            match node:
                case Number(value, None):
                    return quantities.bare(value) if math.isfinite(value) else BARE_NUMBER
                case Number(_, unit) | Series(unit=unit):
                    return self._with_unit(unit, node.span)
                case Name(name) if name in scope.arguments:
                    return scope.arguments[name]
                case Name(name):
                    return self._name(name, node.span)
                case Concentration():
                    return self._concentration(node)
                case Photolysis(name):
                    self._resolve(f"j({name})", self._mechanism.photolysis.get(name), node.span)
                    return quantities.exact(FREQUENCY)
                case Call():
                    return self._call(node, scope)
            parts = [self._visit(child, scope) for child in node.children()]
            return self._combine(node, parts, scope)
        except _TooLarge:
            raise
        except InputError as error:
            self.mistakes += 1
            self._findings.add(error.diagnostics)
            return ANYTHING
        finally:
            self._depth -= 1

    def _with_unit(self, text: str | None, span: Span | None) -> Quantity:
        if text is None:
            return BARE_NUMBER
        unit = parse_unit(text, span)
        if unit.air:
            self._name(AIR, span)
        return quantities.stated(unit.dimension)

    @cached_property
    def _values(self) -> Mapping[str, Expression]:
        m = self._mechanism
        defaults = {name: v for name, v in m.defaults.items() if name not in self._builtins}
        return {**defaults, **m.parameters, **self._supplied, **m.definitions}

    def _name(self, name: str, span: Span | None) -> Quantity:
        value = self._values.get(name)
        if name in VARIABLES:
            self._resolve(name, value, span)
            for other in _GAS_LAW.get(name, ()) if value is None else ():
                self._resolve(other, self._values.get(other), span)
            return PURE_NUMBER if name == "pi" else quantities.exact(VARIABLES[name])
        if value is None and name in self._builtins:
            return quantities.exact(self._builtins[name])
        return self._resolve(name, value, span)

    def _enter(self, name: str, span: Span | None) -> None:
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            message = f"'{name}' is defined in terms of itself, in the cycle {circle}"
            raise refuse(message, span, "give one of them a value that does not need the others")
        self._open.append(name)

    def _resolve(self, name: str, value: Expression | None, span: Span | None) -> Quantity:
        if value is None:
            return ANYTHING
        if name not in self._named:
            self._enter(name, span)
            deepest, self._deepest = self._deepest, self._depth
            self._named[name] = (self._visit(value, _TOP), self._deepest - self._depth)
            self._deepest = deepest
            self._open.pop()
        found, depth = self._named[name]
        self._reach(self._depth + depth)
        return found

    def _concentration(self, node: Concentration) -> Quantity:
        m = self._mechanism
        for name in (node.name, node.name.rpartition("@")[0]):
            if dimension := concentration_dimension(m, name):
                self._resolve(f"[{name}]", m.fixed.get(name), node.span)
                return quantities.exact(dimension)
        name = node.name.partition("@")[0]
        remedy = "declare it with 'species'"
        if name in self._values or name in VARIABLES:
            remedy = f"'{name}' is a value: write it without brackets"
        else:
            remedy = self.suggest(name, [*m.species, *m.families], remedy)
        raise refuse(f"the species '{name}' is not declared", node.span, remedy)

    def _wrong(self, message: str, remedy: str, node: Expression, scope: _Scope) -> InputError:
        if scope.call is None:
            return refuse(message, node.span, remedy)
        message = f"with these arguments {scope.call.function}() fails: in its formula, {message}"
        return refuse(message, scope.call.span, "check the arguments' units and order")

    def _require(
        self, subject: str, node: Expression, found: Quantity, like: Quantity, scope: _Scope
    ) -> None:
        if not quantities.fits(found, like.dimension, like.is_customary):
            raise self._wrong(*mismatch(subject, node, found, like.dimension), node, scope)

    def _agree(self, nodes: Sequence[Expression], parts: list[Quantity], scope: _Scope) -> Quantity:
        chosen = quantities.most_definite(parts)
        is_scaled_length = chosen.freedom == Freedom.BARE and not chosen.is_customary
        if is_scaled_length and any(part.value == 1 for part in parts):
            # In 1 - z / 10 it is the 10 that lacks a unit, not the 1.
            self._require("this term", nodes[parts.index(chosen)], chosen, PURE_NUMBER, scope)
        if chosen.freedom == Freedom.NONE or not chosen.is_customary:
            for node, part in zip(nodes, parts, strict=True):
                self._require("to match the other terms, this one", node, part, chosen, scope)
        if any(isinstance(node, Name) and node.name == "sza" for node in nodes):
            for node in nodes:
                if isinstance(node, Number) and not node.unit and abs(node.value) > 2 * math.pi:
                    remedy = f"for degrees write '{node.value:g} {{deg}}'"
                    self._findings.warn("a bare angle is in radians", node.span, remedy)
        return quantities.common(parts)

    def _combine(self, node: Expression, parts: list[Quantity], scope: _Scope) -> Quantity:
        match node:
            case Product(factors):
                signs = [sign for sign, _ in factors]
                return quantities.multiply(list(zip(signs, parts, strict=True)))
            case Sum(terms):
                total = self._agree(node.children(), parts, scope) if len(parts) > 1 else parts[0]
                values = [part.value for part in parts if part.value is not None]
                if len(values) < len(parts):
                    return total
                value = sum(sign * v for (sign, _), v in zip(terms, values, strict=True))
                return replace(total, value=value if math.isfinite(value) else None)
            case Operation("**", (base, exponent)):
                self._require("an exponent", exponent, parts[1], PURE_NUMBER, scope)
                return self._power(base, parts[0], parts[1].value, scope)
            case Operation(operator, operands) if operator not in ("and", "or", "not"):
                self._agree(operands, parts, scope)
        return PURE_NUMBER

    def _power(
        self, node: Expression, base: Quantity, exponent: float | None, scope: _Scope
    ) -> Quantity:
        if base.freedom == Freedom.ANY:
            return ANYTHING
        is_ratio = isinstance(node, Product) and [sign for sign, _ in node.factors] == [1, -1]
        is_reduced = is_ratio and base.freedom >= Freedom.COUNT and not base.states_unit
        if is_reduced and base.dimension in (VARIABLES["T"], VARIABLES["T"] ** -1):
            return PURE_NUMBER  # T / 300
        if exponent is not None:
            return quantities.raise_to(base, exponent)
        if not base.is_customary:
            message = f"only a constant power can be taken of what is {describe(base.dimension)}"
            raise self._wrong(message, "divide by a reference value first", node, scope)
        # 10**-pH may well be a molarity, and [X]**n is in customary units.
        return PURE_NUMBER if base.dimension == DIMENSIONLESS and base.value != 10 else BARE_NUMBER

    def _call(self, call: Call, scope: _Scope) -> Quantity:
        name = call.function
        if name in FUNCTIONS:
            parts = [self._visit(argument, scope) for argument in call.arguments]
            return self._built_in(call, parts, scope)
        is_own = name in self._mechanism.functions and not scope.in_library
        function = self._mechanism.functions[name] if is_own else self._library.get(name)
        if function is None and name in self._extra:
            dimension = self._extra[name](call)
            return ANYTHING if dimension is None else quantities.exact(dimension)
        if function is None:
            for argument in call.children():
                self._visit(argument, scope)
            raise self._unknown_function(call)
        defaults = dict(function.defaults)
        given = bind(call, function.arguments, defaults)
        arguments = {key: self._visit(value, scope) for key, value in given.items()}
        if is_own and not self._is_sound(function, call.span):
            self.mistakes += 1  # already reported, but it spoils the caller too
            return ANYTHING
        inside = _Scope({}, not is_own, scope.call or call)
        for key in defaults.keys() - given.keys():
            arguments[key] = self._visit(defaults[key], inside)
        return self._visit(function.body, replace(inside, arguments=arguments))

    def _is_sound(self, function: Function, span: Span | None = None) -> bool:
        if function.name not in self._sound:
            self._enter(f"{function.name}()", span)
            before = self.mistakes
            for _, default in function.defaults:
                self._visit(default, _TOP)
            self._visit(function.body, _Scope(dict.fromkeys(function.arguments, ANYTHING)))
            self._sound[function.name] = self.mistakes == before
            self._open.pop()
        return self._sound[function.name]

    def _unknown_function(self, call: Call) -> InputError:
        name = call.function
        if name == TRANSFER:
            remedy = "write it as in 'A <-> A(aq) : transfer(henry = ..., alpha = ...)'"
            return refuse("transfer() must be the only coefficient of a <->", call.span, remedy)
        known = [*FUNCTIONS, *self._library, *self._mechanism.functions, *self._extra, "j"]
        if name in self._values or name in VARIABLES:
            remedy = f"'{name}' is a value; to multiply, write '{name} * (...)'"
        elif name.lower() == "pow":
            remedy = "write a**b"
        else:
            remedy = self.suggest(name, known, "define it with 'func'")
        return refuse(f"the function '{name}' is unknown", call.span, remedy)

    def _built_in(self, call: Call, parts: list[Quantity], scope: _Scope) -> Quantity:
        name, nodes = call.function, call.arguments
        fewest, most = FUNCTIONS[name]
        if call.keywords or not fewest <= len(parts) <= most:
            count = f"{fewest} or more" if most > fewest else f"{fewest}"
            message = f"{name}() takes {count} argument{'s' * (most > 1)}, without names"
            remedy = "separate arguments with commas, and write decimals with a point"
            raise refuse(message, call.span, remedy)
        if name == "where":
            return self._agree(nodes[1:], parts[1:], scope)
        if name in ("min", "max", "mod", "clip", "abs"):
            return self._agree(nodes, parts, scope)
        argument = parts[0]
        if name == "sqrt":
            return quantities.raise_to(argument, 0.5)
        # Logarithms of T or [H+], and sin(t), are taken of the value in its customary unit.
        takes_customary = name in ("log", "ln", "log10", "floor") or argument.dimension == TIME
        if not (takes_customary and argument.is_customary):
            self._require(f"the argument of {name}()", nodes[0], argument, PURE_NUMBER, scope)
        # exp(20 - 1000 / T) hides a bare prefactor.
        has_prefactor = any(isinstance(term, Number) for term in (nodes[0], *nodes[0].children()))
        is_free = name == "exp" and has_prefactor and not isinstance(nodes[0], Product)
        return BARE_NUMBER if is_free or name == "floor" else PURE_NUMBER
