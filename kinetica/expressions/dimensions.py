"""The checking of expressions: their names, their calls, their cycles and their dimensions.

The checker writes out every definition and call as the lowering will, so it is also where the
limits on depth and size are enforced. `quantities.py` has the rules for bare numbers.
"""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import TypeVar

from kinetica.diagnostics import Code, Diagnostic, Findings, InputError, Span, refuse, suggest
from kinetica.expressions import quantities, temperatures
from kinetica.expressions.arguments import bind
from kinetica.expressions.functions import (
    BUILTIN_FUNCTIONS,
    TRANSFER,
    BuiltinFunction,
    CaseFunction,
    UnitRule,
)
from kinetica.expressions.inlining import TOP_LEVEL, Frame, enter_call
from kinetica.expressions.quantities import ANYTHING, BARE_NUMBER, PURE_NUMBER, Freedom, Quantity
from kinetica.expressions.symbols import AIR, SymbolTable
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
from kinetica.expressions.unit_errors import describe_dimension, mismatch
from kinetica.units import DIMENSIONLESS, FREQUENCY, TEMPERATURE, TIME, Dimension, parse_unit

DEEPEST_EXPANSION = 200
MAX_EXPANDED_TERMS = 100_000

_MAX_SUGGESTIONS = 30  # Each is a search of every species.
_GAS_LAW = {"M": ("p", "T"), "p": ("M", "T")}
_Result = TypeVar("_Result")


class _TooLargeError(InputError):
    """Abandons a whole expression, where other mistakes abandon only a part."""


class DimensionChecker:
    """Checks expressions against a symbol table, and reports their mistakes to `findings`."""

    def __init__(self, symbols: SymbolTable, findings: Findings) -> None:
        self.symbols, self.findings = symbols, findings
        self.mistakes = 0
        self._named: dict[str, tuple[Quantity, int]] = {}  # with the depth of its expansion
        self._sound: dict[str, bool] = {}  # whether a function's body is right by itself
        # The definitions that are being written out, each with the place that refers to it.
        self._open: dict[str, Span | None] = {}
        self._depth = self._deepest = self._terms = self._suggestions = 0

    def check(
        self, expression: Expression, expected: Dimension | None, what: str = ""
    ) -> Dimension | None:
        """Report what is wrong, and return the dimension where it is known."""
        found = self.measure(expression)
        if expected is not None and not quantities.fits(found, expected):
            message, remedy = mismatch(what or "the value", expression, found, expected)
            self.report(message, remedy, expression.span, Code.WRONG_DIMENSION)
        return found.known_dimension

    def measure(self, expression: Expression) -> Quantity:
        """Report what is wrong inside the expression, and return all that is known of it."""
        found = self._guarded(lambda: self._visit(expression, TOP_LEVEL), expression.span)
        if found and found.level:
            self.warn_of_celsius(temperatures.misused_whole(found), expression)
        return found or ANYTHING

    def check_function(self, function: Function) -> None:
        """Report what is wrong in a function's body, whatever its arguments are."""
        self._guarded(lambda: self._is_sound(function), function.span)

    def report(self, message: str, remedy: str, span: Span | None, code: Code) -> None:
        self.mistakes += 1
        self.findings.error(message, span, remedy, code=code)

    def suggest(self, name: str, known: Collection[str], otherwise: str) -> str:
        self._suggestions += 1
        return suggest(name, known if self._suggestions <= _MAX_SUGGESTIONS else (), otherwise)

    def case_function_quantity(self, call: Call, function: CaseFunction) -> Quantity:
        """Return what is known of a call such as `flux([NO])`. A case's checker overrides this."""
        return ANYTHING

    def _guarded(self, work: Callable[[], _Result], span: Span | None) -> _Result | None:
        """Do the work within the limits of size, and return None if it exceeds them."""
        if self._depth:
            return work()  # The argument of a case's function counts with the whole expression.
        self._terms = 0
        try:
            return work()
        except _TooLargeError as error:
            message, remedy = error.diagnostics[0].message, "simplify the definitions it uses"
            self.report(message, remedy, span, Code.LIMIT_EXCEEDED)
            self._named.update(dict.fromkeys(self._open, (ANYTHING, 0)))
            self._sound.update({name[:-2]: False for name in self._open if name.endswith("()")})
            return None
        finally:
            self._open.clear()
            self._depth = self._deepest = 0

    def _check_limits(self, depth: int) -> None:
        self._deepest = max(self._deepest, depth)
        if depth > DEEPEST_EXPANSION:
            limit = f"nested more than {DEEPEST_EXPANSION} levels deep"
        elif self._terms > MAX_EXPANDED_TERMS:
            limit = f"longer than {MAX_EXPANDED_TERMS:,} terms"
        else:
            return
        message = f"written out, the expression is {limit}"
        raise _TooLargeError(Diagnostic(message, code=Code.LIMIT_EXCEEDED))

    def _visit(self, node: Expression, frame: Frame[Quantity]) -> Quantity:
        self._depth += 1
        self._terms += frame.outermost_call is not None
        self._check_limits(self._depth)
        try:
            match node:
                case Number(value, None):
                    return quantities.bare(value) if math.isfinite(value) else BARE_NUMBER
                case Number(_, unit) | Series(unit=unit):
                    return temperatures.of_number(node, self._with_unit(unit, node.span))
                case Name(name) if name in frame.arguments:
                    return frame.arguments[name]
                case Name(name):
                    return self._name(name, node.span)
                case Concentration():
                    return self._concentration(node)
                case Photolysis(name):
                    self._resolve(f"j({name})", self.symbols.photolysis.get(name), node.span)
                    return quantities.exact(FREQUENCY)
                case Call():
                    return self._call(node, frame)
            parts = [self._visit(child, frame) for child in node.children()]
            return self._with_level(node, parts, self._combine(node, parts, frame), frame)
        except _TooLargeError:
            raise
        except InputError as error:
            self.mistakes += 1
            self.findings.add(error.diagnostics)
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

    def _name(self, name: str, span: Span | None) -> Quantity:
        if name == "pi":
            return PURE_NUMBER
        symbol = self.symbols.names.get(name)
        if symbol is None:
            return ANYTHING  # It is an input, which a case may supply.
        found = self._resolve(name, symbol.value, span)
        if symbol.value is None:
            for other in _GAS_LAW.get(name, ()):
                self._resolve(other, self.symbols.value(other), span)
        if name == "T":
            return temperatures.ABSOLUTE
        return found if symbol.dimension is None else quantities.exact(symbol.dimension)

    def _with_level(
        self, node: Expression, parts: list[Quantity], found: Quantity, frame: Frame[Quantity]
    ) -> Quantity:
        """Return the quantity of a formula with its level, if its parts hold temperatures."""
        if not any(part.level for part in parts):
            return found
        found = replace(found, level=temperatures.combined_level(node, parts, found))
        if not frame.in_library:
            self.warn_of_celsius(temperatures.misused_part(node, parts, found), node, frame)
        return found

    def warn_of_celsius(
        self, fault: str | None, node: Expression, frame: Frame[Quantity] = TOP_LEVEL
    ) -> None:
        if fault:
            span = (frame.outermost_call or node).span
            message = f"{fault}, but a value in degC is a temperature: 10 degC is 283.15 K"
            remedy = "write a difference of temperatures in K, as in '10 {K}'"
            self.findings.warn(message, span, remedy, code=Code.AMBIGUOUS_INPUT)

    def _enter(self, name: str, span: Span | None) -> None:
        if name in self._open:
            # A cycle reads the same wherever it is entered, so that it is reported once.
            names, uses = list(self._open), {**self._open, name: span}
            cycle = names[names.index(name) :]
            first = min(cycle)
            start = cycle.index(first)
            path = " -> ".join([*cycle[start:], *cycle[:start], first])
            message = f"'{first}' is defined in terms of itself, in the cycle {path}"
            remedy = "give one of them a value that does not need the others"
            raise refuse(message, uses[first], remedy, code=Code.CIRCULAR_DEFINITION)
        self._open[name] = span

    def _resolve(self, name: str, value: Expression | None, span: Span | None) -> Quantity:
        if value is None:
            return ANYTHING
        if name not in self._named:
            self._enter(name, span)
            deepest, self._deepest = self._deepest, self._depth
            self._named[name] = (self._visit(value, TOP_LEVEL), self._deepest - self._depth)
            self._deepest = deepest
            self.warn_of_celsius(temperatures.misused_name(name, self._named[name][0]), value)
            self._open.popitem()
        found, depth = self._named[name]
        self._check_limits(self._depth + depth)
        return found

    def _concentration(self, node: Concentration) -> Quantity:
        concentrations = self.symbols.concentrations
        for name in (node.name, node.name.rpartition("@")[0]):
            if (symbol := concentrations.get(name)) and symbol.dimension:
                self._resolve(f"[{name}]", symbol.value, node.span)
                return quantities.exact(symbol.dimension)
        name = node.name.partition("@")[0]
        if name in self.symbols.names:
            remedy = f"'{name}' is a value: write it without brackets"
        else:
            remedy = self.suggest(name, concentrations, "declare it with 'species'")
        message = f"the species '{name}' is not declared"
        raise refuse(message, node.span, remedy, code=Code.UNKNOWN_NAME)

    def _dimension_error(
        self, message: str, remedy: str, node: Expression, frame: Frame[Quantity]
    ) -> InputError:
        if frame.outermost_call is None:
            return refuse(message, node.span, remedy, code=Code.WRONG_DIMENSION)
        call = frame.outermost_call
        message = f"with these arguments {call.function}() fails: in its formula, {message}"
        remedy = "check the arguments' units and order"
        return refuse(message, call.span, remedy, code=Code.WRONG_DIMENSION)

    def _require(
        self,
        subject: str,
        node: Expression,
        found: Quantity,
        like: Quantity,
        frame: Frame[Quantity],
    ) -> None:
        if not quantities.fits(found, like.dimension, like.is_customary):
            raise self._dimension_error(
                *mismatch(subject, node, found, like.dimension), node, frame
            )

    def _agree(
        self, nodes: Sequence[Expression], parts: list[Quantity], frame: Frame[Quantity]
    ) -> Quantity:
        """Require that the parts share a dimension, and return what they have in common."""
        chosen = quantities.most_definite(parts)
        is_scaled_length = chosen.freedom == Freedom.BARE and not chosen.is_customary
        if is_scaled_length and any(part.value == 1 for part in parts):
            # In 1 - z / 10 it is the 10 that lacks a unit, not the 1.
            self._require("this term", nodes[parts.index(chosen)], chosen, PURE_NUMBER, frame)
        if chosen.freedom == Freedom.NONE or not chosen.is_customary:
            for node, part in zip(nodes, parts, strict=True):
                self._require("to match the other terms, this one", node, part, chosen, frame)
        if any(isinstance(node, Name) and node.name == "sza" for node in nodes):
            for node in nodes:
                if isinstance(node, Number) and not node.unit and abs(node.value) > 2 * math.pi:
                    remedy = f"for degrees write '{node.value:g} {{deg}}'"
                    message = "a bare angle is in radians"
                    self.findings.warn(message, node.span, remedy, code=Code.MISSING_UNIT)
        return quantities.common(parts)

    def _combine(self, node: Expression, parts: list[Quantity], frame: Frame[Quantity]) -> Quantity:
        match node:
            case Product(factors):
                signs = [sign for sign, _ in factors]
                return quantities.multiply(list(zip(signs, parts, strict=True)))
            case Sum(terms):
                total = self._agree(node.children(), parts, frame) if len(parts) > 1 else parts[0]
                values = [part.value for part in parts if part.value is not None]
                if len(values) < len(parts):
                    return total
                value = sum(sign * v for (sign, _), v in zip(terms, values, strict=True))
                return replace(total, value=value if math.isfinite(value) else None)
            case Operation("**", (base, exponent)):
                self._require("an exponent", exponent, parts[1], PURE_NUMBER, frame)
                return self._power(base, parts[0], parts[1].value, frame)
            case Operation(operator, operands) if operator not in ("and", "or", "not"):
                self._agree(operands, parts, frame)
        return PURE_NUMBER

    def _power(
        self, node: Expression, base: Quantity, exponent: float | None, frame: Frame[Quantity]
    ) -> Quantity:
        if base.freedom == Freedom.ANY:
            return ANYTHING
        is_ratio = isinstance(node, Product) and [sign for sign, _ in node.factors] == [1, -1]
        is_reduced = is_ratio and base.freedom >= Freedom.COUNT and not base.states_unit
        if is_reduced and base.dimension in (TEMPERATURE, TEMPERATURE**-1):
            return PURE_NUMBER  # T / 300
        if exponent is not None:
            return quantities.raise_to(base, exponent)
        if not base.is_customary:
            what = describe_dimension(base.dimension)
            message = f"only a constant power can be taken of what is {what}"
            raise self._dimension_error(message, "divide by a reference value first", node, frame)
        # 10**-pH may well be a molarity, and [X]**n is in customary units.
        return PURE_NUMBER if base.dimension == DIMENSIONLESS and base.value != 10 else BARE_NUMBER

    def _call(self, call: Call, frame: Frame[Quantity]) -> Quantity:
        function = self.symbols.function(call.function, frame.in_library)
        if isinstance(function, BuiltinFunction):
            parts = [self._visit(argument, frame) for argument in call.arguments]
            found = self._built_in(call, function, parts, frame)
            return self._with_level(call, parts, found, frame)
        if isinstance(function, CaseFunction):
            return self.case_function_quantity(call, function)
        if function and (not self.symbols.is_own(function) or self._is_sound(function, call.span)):
            inside = enter_call(call, function, frame, self.symbols, self._visit)
            return self._visit(function.body, inside)
        # The call has no value, but its arguments may hold further mistakes.
        for argument in call.children():
            self._visit(argument, frame)
        if function is None:
            raise self._unknown_function(call)
        bind(call, function.arguments, dict(function.defaults))
        self.mistakes += 1  # The function's mistake is reported, but it spoils the caller too.
        return ANYTHING

    def _is_sound(self, function: Function, span: Span | None = None) -> bool:
        """Check a function's body once, so that its mistakes are not blamed on each call."""
        if function.name not in self._sound:
            self._enter(f"{function.name}()", span)
            before = self.mistakes
            for _, default in function.defaults:
                self._visit(default, TOP_LEVEL)
            self._visit(function.body, Frame(dict.fromkeys(function.arguments, ANYTHING)))
            self._sound[function.name] = self.mistakes == before
            self._open.popitem()
        return self._sound[function.name]

    def _unknown_function(self, call: Call) -> InputError:
        name, symbols = call.function, self.symbols
        if name == TRANSFER:
            message = "transfer() must be the only coefficient of a <->"
            remedy = "write it as in 'A <-> A(aq) : transfer(henry = ..., alpha = ...)'"
            return refuse(message, call.span, remedy, code=Code.NOT_ALLOWED_HERE)
        known = [*BUILTIN_FUNCTIONS, *symbols.library, *symbols.functions, *symbols.case_functions]
        if name in symbols.names:
            remedy = f"'{name}' is a value; to multiply, write '{name} * (...)'"
        elif name.lower() == "pow":
            remedy = "write a**b"
        else:
            remedy = self.suggest(name, [*known, "j"], "define it with 'func'")
        message = f"the function '{name}' is unknown"
        return refuse(message, call.span, remedy, code=Code.UNKNOWN_NAME)

    def _built_in(
        self, call: Call, function: BuiltinFunction, parts: list[Quantity], frame: Frame[Quantity]
    ) -> Quantity:
        _check_arity(call, function)
        nodes, rule = call.arguments, function.unit_rule
        if rule == UnitRule.CHOICE:
            return self._agree(nodes[1:], parts[1:], frame)
        if rule == UnitRule.SAME:
            return self._agree(nodes, parts, frame)
        (node,), (argument,) = nodes, parts
        if rule == UnitRule.SQUARE_ROOT:
            return quantities.raise_to(argument, 0.5)
        # Logarithms of T or [H+], and sin(t), are taken of the value in its customary unit.
        takes_unit = rule in (UnitRule.LOGARITHM, UnitRule.ROUNDING) or argument.dimension == TIME
        if not (takes_unit and argument.is_customary):
            self._require(f"the argument of {call.function}()", node, argument, PURE_NUMBER, frame)
        if rule == UnitRule.ROUNDING or (rule == UnitRule.EXPONENTIAL and _has_constant_term(node)):
            return BARE_NUMBER
        return PURE_NUMBER


def _check_arity(call: Call, function: BuiltinFunction) -> None:
    given, arity = len(call.arguments), function.arity
    if not call.keywords and (given >= arity if function.is_variadic else given == arity):
        return
    count = f"{arity} or more" if function.is_variadic else f"{arity}"
    noun = "argument" if arity == 1 else "arguments"
    message = f"{call.function}() takes {count} {noun}, without names"
    remedy = "separate arguments with commas, and write decimals with a point"
    raise refuse(message, call.span, remedy, code=Code.WRONG_ARGUMENTS)


def _has_constant_term(exponent: Expression) -> bool:
    """Return whether an exponent hides a prefactor, as the 20 in exp(20 - 1000 / T) does."""
    terms = (exponent, *exponent.children())
    return not isinstance(exponent, Product) and any(isinstance(term, Number) for term in terms)
