"""Translate MATLAB's expressions, by partial evaluation.

Whatever is known from the files alone, such as a counter or a list of names, gets its value.
Whatever depends on the run, such as the temperature, stays a formula.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

from kinetica.diagnostics import Code, Span, refuse
from kinetica.io.f0am.matlab.indexing import WHOLE_DIMENSION, read_part
from kinetica.io.f0am.matlab.library import MATLAB_FUNCTIONS, colon_range, concatenated
from kinetica.io.f0am.matlab.operators import binary, unary
from kinetica.io.f0am.matlab.syntax import (
    AnonymousFunction,
    ArrayLiteral,
    ColonRange,
    Constant,
    FunctionDefinition,
    Identifier,
    MatlabFile,
    MatlabNode,
    OperatorChain,
    Subscript,
    UnaryOperation,
)
from kinetica.io.f0am.matlab.values import (
    FunctionHandle,
    MatlabArray,
    MatlabValue,
    SymbolicValue,
    UntranslatableError,
    as_array,
    copied,
    pinned,
    text_of,
    work_of,
)

MAX_CALL_DEPTH = 120  # of expressions, blocks and calls together
SPARE_STEPS = 500_000  # besides one for each character of the files


@dataclass
class MatlabScope:
    """The variables of the scripts, or of one call of a function."""

    file: MatlabFile
    variables: dict[str, MatlabValue]
    sees_inputs: bool = False  # whether an undefined name may be a meteorological variable
    function: FunctionDefinition | None = None
    # The conditions of the enclosing branches, where only the run decides them.
    conditions: list[SymbolicValue] = field(default_factory=list)
    # The results of each ``return`` in such a branch, with its condition.
    exits: list[tuple[SymbolicValue, list[MatlabValue]]] = field(default_factory=list)

    def span(self, node: MatlabNode, length: int = 1) -> Span:
        return self.file.source.span(node.offset, length)


class MatlabEvaluator(ABC):
    """Gives the value of an expression, within limits on the depth and the number of steps."""

    def __init__(self) -> None:
        self._steps_left = SPARE_STEPS
        self._depth = 0
        self._last_indices: list[tuple[MatlabValue | None, int, int]] = []

    @abstractmethod
    def undefined_name(self, name: str, span: Span) -> MatlabValue:
        """Return what a name stands for that no statement has defined."""

    @abstractmethod
    def call_elsewhere(
        self, name: str, arguments: Sequence[MatlabValue], span: Span
    ) -> list[MatlabValue]:
        """Return the results of a function that is not in the calling file."""

    @abstractmethod
    def replacing_call(
        self, name: str, arguments: Sequence[MatlabValue], span: Span
    ) -> MatlabValue | None:
        """Return the call of a function that takes precedence over all of MATLAB's, or None."""

    @abstractmethod
    def has_file(self, name: str) -> bool:
        """Return whether a file of this name is listed, which takes precedence over a built-in."""

    @abstractmethod
    def call_function(
        self, file: MatlabFile, function: FunctionDefinition, arguments: Sequence[MatlabValue]
    ) -> list[MatlabValue]:
        """Return the results of a function's body."""

    def allow_steps(self, count: int) -> None:
        """Raise the limit on the work, as each file that is read does by its length."""
        self._steps_left += count

    def spend(self, steps: int, node: MatlabNode, scope: MatlabScope) -> None:
        """Count work, and refuse the file if there is too much or it is nested too deeply."""
        self._steps_left -= steps
        if self._steps_left >= 0 and self._depth <= MAX_CALL_DEPTH:
            return
        message = f"calls, blocks and formulas are nested more than {MAX_CALL_DEPTH} levels deep"
        if self._steps_left < 0:
            message = f"loops, calls and arrays add more than {SPARE_STEPS:,} steps to the files"
        remedy = "write the rate coefficients as plain formulas, without recursion"
        raise refuse(message, scope.span(node), remedy, code=Code.LIMIT_EXCEEDED)

    def evaluate(self, node: MatlabNode, scope: MatlabScope) -> MatlabValue:
        """Return the value of an expression, or raise an UntranslatableError."""
        self._steps_left -= 1
        if isinstance(node, Constant):
            return node.value
        if isinstance(node, Identifier) and node.name in scope.variables:
            return scope.variables[node.name]
        self._depth += 1
        try:
            self.spend(0, node, scope)
            value = self._evaluate_compound(node, scope)
        finally:
            self._depth -= 1
        self._steps_left -= work_of(value)
        return value

    def _evaluate_compound(self, node: MatlabNode, scope: MatlabScope) -> MatlabValue:
        match node:
            case Subscript() if not self.is_call(node, scope):
                return self._subscript(node, scope)
            case OperatorChain():
                return self._chain(node, scope)
            case UnaryOperation():
                return unary(node.operator, self.evaluate(node.operand, scope))
            case Identifier():
                return self._name(node, scope)
            case Subscript():
                return self.results(node, scope, 1)[0]
            case ColonRange():
                return colon_range([self.evaluate(part, scope) for part in node.parts])
            case ArrayLiteral():
                rows = [self._owned(row, scope) for row in node.rows]
                return concatenated(rows, node.is_cell)
        assert isinstance(node, AnonymousFunction)
        variables = {n: copied(scope.variables[n]) for n in node.words if n in scope.variables}
        self.spend(len(node.words) + sum(map(work_of, variables.values())), node, scope)
        return FunctionHandle(node, scope.file, variables, scope.sees_inputs)

    def _owned(self, nodes: Sequence[MatlabNode], scope: MatlabScope) -> list[MatlabValue]:
        """Return values that share nothing with the variables that they come from."""
        values = []
        for node in nodes:
            value = self.evaluate(node, scope)
            self.spend(work_of(value), node, scope)
            values.append(copied(value))
        return values

    def _chain(self, chain: OperatorChain, scope: MatlabScope) -> MatlabValue:
        value = self.evaluate(chain.first, scope)
        for symbol, operand in chain.rest:
            if symbol in ("&&", "||"):
                value = pinned(value)
            is_decided = symbol in ("&&", "||") and isinstance(value, float | int)
            if is_decided and bool(value) == (symbol == "||"):
                value = bool(value)
                continue
            value = binary(symbol, value, self.evaluate(operand, scope))
            if isinstance(value, MatlabArray):
                self.spend(work_of(value), operand, scope)
        return value

    def _name(self, node: Identifier, scope: MatlabScope) -> MatlabValue:
        name = node.name
        if name == WHOLE_DIMENSION:
            return name
        if name == "end" and self._last_indices:
            return self._last_index()
        if scope.function and name in scope.function.parameters:
            raise UntranslatableError(f"the argument '{name}' is not given")
        is_constant = name in MATLAB_FUNCTIONS and MATLAB_FUNCTIONS[name][1] == 0
        if is_constant or name in scope.file.functions or self.has_file(name):
            return self.results(Subscript(node.offset, node, "(", []), scope, 1)[0]
        if scope.sees_inputs and name[0].isalpha():
            return self.undefined_name(name, scope.span(node, len(name)))
        raise UntranslatableError(f"'{name}' is not defined")

    def _last_index(self) -> float:
        base, position, count = self._last_indices[-1]
        if base is None:
            return 0.0
        array = as_array(base)
        return float(array.count if count == 1 else array.columns if position else array.rows)

    def indices(
        self, node: Subscript, base: MatlabValue | None, scope: MatlabScope
    ) -> list[MatlabValue]:
        """Return the values between the brackets, in which ``end`` refers to `base`."""
        values = []
        for position, argument in enumerate(node.arguments):
            self._last_indices.append((base, position, len(node.arguments)))
            try:
                values.append(pinned(self.evaluate(argument, scope)))
            finally:
                self._last_indices.pop()
        return values

    def _subscript(self, node: Subscript, scope: MatlabScope) -> MatlabValue:
        base = self.evaluate(node.base, scope)
        if not (isinstance(base, FunctionHandle) and node.bracket == "("):
            return read_part(base, node.bracket, self.indices(node, base, scope))
        arguments, parameters = self._owned(node.arguments, scope), base.definition.parameters
        if len(arguments) != len(parameters):
            raise UntranslatableError(f"the function takes {len(parameters)} arguments")
        self.spend(len(base.variables) // 100, node, scope)
        variables = base.variables | dict(zip(parameters, arguments, strict=True))
        inside = MatlabScope(base.file, variables, base.sees_inputs)
        return self.evaluate(base.definition.body, inside)

    def is_call(self, node: MatlabNode, scope: MatlabScope) -> bool:
        """Return whether the node is ``name(...)``, and the name is not that of a variable."""
        return (
            isinstance(node, Subscript)
            and node.bracket == "("
            and isinstance(node.base, Identifier)
            and node.base.name not in scope.variables
        )

    def results(self, call: Subscript, scope: MatlabScope, count: int) -> list[MatlabValue]:
        """Return the first `count` results of a call."""
        assert isinstance(call.base, Identifier)
        name, arguments = call.base.name, self._owned(call.arguments, scope)
        span = scope.span(call, len(name))
        if (replacement := self.replacing_call(name, arguments, span)) is not None:
            results = [replacement]
        elif function := scope.file.functions.get(name):
            results = self.call_function(scope.file, function, arguments)
        elif name == "exist" and arguments[1:] in ([], ["var"]) and arguments:
            results = [self._exists(text_of(arguments[0]), scope)]
        elif name in MATLAB_FUNCTIONS and not self.has_file(name):
            implementation, least, most = MATLAB_FUNCTIONS[name]
            if not least <= len(arguments) <= most:
                raise UntranslatableError(f"{name}() has {len(arguments)} arguments here")
            results = [implementation(*arguments)]
        else:
            results = self.call_elsewhere(name, arguments, span)
        if len(results) < count:
            raise UntranslatableError(f"{name}() gives too few results")
        return results[:count]

    def _exists(self, name: str, scope: MatlabScope) -> float:
        is_parameter = scope.function is not None and name in scope.function.parameters
        if name not in scope.variables and scope.sees_inputs and not is_parameter:
            raise UntranslatableError(f"whether '{name}' is given is not known before the run")
        return float(name in scope.variables)
