"""Translate MATLAB's statements: assignments, branches, loops and calls.

A loop is unrolled. If only the run decides a condition, both branches are followed, and each
variable that they set becomes a ``where``. A variable whose assignment cannot be translated is
unknown from there on, which matters only if a rate depends on it.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

from kinetica.diagnostics import Code, Findings, Span
from kinetica.io.f0am.matlab.evaluator import MatlabEvaluator, MatlabScope
from kinetica.io.f0am.matlab.indexing import WHOLE_DIMENSION, read_part, write_part
from kinetica.io.f0am.matlab.library import structure_of
from kinetica.io.f0am.matlab.operators import (
    as_condition,
    as_formula,
    binary,
    chosen,
    is_large,
    unary,
)
from kinetica.io.f0am.matlab.syntax import (
    AssignmentStatement,
    BlockStatement,
    CommandStatement,
    Constant,
    FunctionDefinition,
    Identifier,
    MatlabFile,
    MatlabNode,
    Subscript,
    statements_in,
    targets_in,
    variable_of,
)
from kinetica.io.f0am.matlab.values import (
    MatlabArray,
    MatlabStruct,
    MatlabValue,
    SymbolicValue,
    UnknownValue,
    UntranslatableError,
    as_array,
    copied,
    known,
    pinned,
    text_of,
    work_of,
)

# These only write to the screen or to MATLAB's clock.
_WITHOUT_EFFECT = frozenset(
    ("disp", "display", "fprintf", "warning", "clc", "format", "tic", "toc")
)
_JUMPS = ("return", "break", "continue")
_LOOPS = ("for", "while")
_Clauses = Sequence[tuple[MatlabNode | None, list[MatlabNode]]]


class MatlabTranslator(MatlabEvaluator):
    """Follows statements in order. Each returns "" or the jump that it makes, such as "break"."""

    def __init__(self, findings: Findings) -> None:
        super().__init__()
        self.findings = findings
        self.open_loops = 0

    @abstractmethod
    def named(self, name: str, value: SymbolicValue, span: Span) -> SymbolicValue:
        """Define a name for the formula, and return that name as a formula."""

    def call_function(
        self, file: MatlabFile, function: FunctionDefinition, arguments: Sequence[MatlabValue]
    ) -> list[MatlabValue]:
        if len(arguments) > len(function.parameters):
            raise UntranslatableError(f"{function.name}() is given too many arguments")
        scope = MatlabScope(file, {"nargin": float(len(arguments))}, function=function)
        for name, value in zip(function.parameters, arguments, strict=False):
            self.bind(name, value, function, scope)
        self.follow(function.body, scope)
        results = _outputs(scope)
        for condition, early in reversed(scope.exits):
            results = [chosen(condition, *pair) for pair in zip(early, results, strict=True)]
        return results

    def follow(self, statements: Sequence[MatlabNode], scope: MatlabScope) -> str:
        """Translate statements up to the first jump, and return that jump."""
        self._depth += 1
        try:
            for statement in statements:
                self.spend(1, statement, scope)
                try:
                    if jump := self._statement(statement, scope):
                        return jump
                except UntranslatableError as error:
                    error.span = error.span or scope.span(statement)
                    raise
        finally:
            self._depth -= 1
        return ""

    def _statement(self, statement: MatlabNode, scope: MatlabScope) -> str:
        if isinstance(statement, AssignmentStatement):
            self.assign(statement, scope)
        elif isinstance(statement, BlockStatement):
            return self._block(statement, scope)
        elif isinstance(statement, CommandStatement):
            if statement.name in _JUMPS:
                return statement.name
            self.command(statement, scope)
        return ""

    def command(self, command: CommandStatement, scope: MatlabScope) -> None:
        """Carry out a call that keeps no result."""
        name = command.name
        if name in _WITHOUT_EFFECT or name in scope.variables:
            return
        if name == "error" and scope.conditions:
            message = "F0AM would stop here under a condition, but Kinetica does not test it"
            remedy = "keep the case within the range that the condition allows"
            self.findings.warn(message, scope.span(command), remedy, code=Code.UNTRANSLATED)
            return
        if name == "error":
            first = next(iter(command.arguments), None)
            quoted = f" '{first.value}'" if isinstance(first, Constant) else ""
            raise UntranslatableError(
                f"MATLAB would stop with the error{quoted or ' that is here'}"
            )
        if name not in ("clear", "struct2var") or not command.arguments or scope.conditions:
            raise UntranslatableError(f"'{name}' may change any variable")
        for value in [self.evaluate(argument, scope) for argument in command.arguments]:
            self.spend(work_of(value), command, scope)
            if name == "struct2var":
                struct = structure_of(value)
                scope.variables.update({n: copied(v) for n, v in struct.fields.items()})
                scope.sees_inputs |= struct.other_field is not None
            elif text_of(value).isidentifier() and value not in ("all", "variables"):
                scope.variables.pop(text_of(value), None)
            else:
                raise UntranslatableError("this 'clear' may remove any variable")

    def assign(self, statement: AssignmentStatement, scope: MatlabScope) -> None:
        """Carry out an assignment. A target that cannot be translated becomes unknown."""
        targets, source = statement.targets, statement.value
        values: list[MatlabValue]
        try:
            if len(targets) == 1:
                values = [self.evaluate(source, scope)]
            elif isinstance(source, Subscript) and self.is_call(source, scope):
                values = self.results(source, scope, len(targets))
            else:
                raise UntranslatableError("only a function gives several results")
        except UntranslatableError as error:
            values = [UnknownValue(error.reason, error.span or scope.span(source))] * len(targets)
        for target, value in zip(targets, values, strict=True):
            size = value.size // 10 if isinstance(value, SymbolicValue) else work_of(value)
            self.spend(size, target, scope)
            try:
                self._store(target, self.assigned(target, copied(value), scope), scope)
            except UntranslatableError as error:
                unknown = UnknownValue(error.reason, error.span or scope.span(target))
                self.bind(variable_of(target), unknown, target, scope)

    @abstractmethod
    def assigned(self, target: MatlabNode, value: MatlabValue, scope: MatlabScope) -> MatlabValue:
        """Return what an assignment is to store, which may be a name for its value."""

    def bind(self, name: str, value: MatlabValue, node: MatlabNode, scope: MatlabScope) -> None:
        """Give a variable its value."""
        if isinstance(value, SymbolicValue) and is_large(value):
            prefix = f"{scope.function.name}_" if scope.function else ""
            value = self.named(prefix + name, value, scope.span(node))
        scope.variables[name] = value

    def _store(self, target: MatlabNode, value: MatlabValue, scope: MatlabScope) -> None:
        while isinstance(target, Subscript):
            if isinstance(target.base, Identifier):
                base = scope.variables.get(target.base.name)
            else:
                base = self._owned([target.base], scope)[0]
            indices = self.indices(target, base, scope)
            value, count = write_part(base, target.bracket, indices, value)
            self.spend(count, target, scope)
            self.stored(target, indices, scope)
            if value is base and isinstance(target.base, Identifier):
                return
            target = target.base
        self.bind(variable_of(target), value, target, scope)

    @abstractmethod
    def stored(self, target: Subscript, indices: Sequence[MatlabValue], scope: MatlabScope) -> None:
        """Note that a part of a variable has been assigned."""

    def _block(self, block: BlockStatement, scope: MatlabScope) -> str:
        if block.keyword == "if":
            return self._branch(block, block.clauses, scope)
        try:
            if block.keyword == "switch":
                body = self._case(block, scope)
            elif block.keyword == "for":
                assert block.clauses[0][0] is not None
                values = as_array(self.evaluate(block.clauses[0][0], scope))
            else:
                raise UntranslatableError(f"it is set inside '{block.keyword}'")
        except UntranslatableError as error:
            return self._give_up(block, error, scope)
        if block.keyword == "switch":
            return self.follow(body, scope)
        self.open_loops += 1
        try:
            return self._loop(block, values, scope)
        finally:
            self.open_loops -= 1

    def _case(self, block: BlockStatement, scope: MatlabScope) -> list[MatlabNode]:
        """Return the body of the case that a switch takes."""
        assert block.subject is not None
        subject = pinned(known(self.evaluate(block.subject, scope)))
        for head, body in block.clauses:
            cells = {} if head is None else as_array(self.evaluate(head, scope)).entries
            labels = [*map(pinned, cells.values())]
            if not all(isinstance(value, float | int | str) for value in (subject, *labels)):
                raise UntranslatableError("the case of a 'switch' is not known before the run")
            if head is None or subject in labels:
                return body
        return []

    def _loop(self, block: BlockStatement, values: MatlabArray, scope: MatlabScope) -> str:
        assert block.subject is not None
        for column in range(values.columns if values.rows else 0):
            self.spend(values.rows, block, scope)
            value = read_part(values, "(", [WHOLE_DIMENSION, column + 1.0])
            self.bind(variable_of(block.subject), value, block.subject, scope)
            jump = self.follow(block.clauses[0][1], scope)
            if jump in ("break", "return"):
                return jump if jump == "return" else ""
        return ""

    def _branch(self, block: BlockStatement, clauses: _Clauses, scope: MatlabScope) -> str:
        for number, (head, body) in enumerate(clauses):
            try:
                condition = head is None or as_condition(self.evaluate(head, scope))
            except UntranslatableError as error:
                return self._give_up(block, error, scope)
            if isinstance(condition, SymbolicValue):
                others = replace(block, clauses=list(clauses[number + 1 :]))
                return self._both_branches(block, condition, body, [others], scope)
            if condition:
                return self.follow(body, scope)
        return ""

    def _both_branches(
        self,
        block: BlockStatement,
        condition: SymbolicValue,
        if_true: list[MatlabNode],
        if_false: list[MatlabNode],
        scope: MatlabScope,
    ) -> str:
        """Follow both branches, and merge the variables of those that do not return."""
        names = list(dict.fromkeys(map(variable_of, targets_in(block))))
        opposite = as_formula(unary("~", condition))
        first = self._side(condition, if_true, names, block, scope)
        second = self._side(opposite, if_false, names, block, scope)
        if first is None and second is None:
            return "return"
        absent = UnknownValue("only one branch of an 'if' sets it", scope.span(block))
        for name in names:
            values = [side.get(name, absent) for side in (first, second) if side is not None]
            if any(value is not absent for value in values):
                self.bind(name, chosen(condition, values[0], values[-1]), block, scope)
        return ""

    def _side(
        self,
        condition: SymbolicValue,
        body: list[MatlabNode],
        names: Sequence[str],
        block: BlockStatement,
        scope: MatlabScope,
    ) -> dict[str, MatlabValue] | None:
        """Return the variables after one branch, or None if it returns from the function."""
        changed = {name: scope.variables[name] for name in names if name in scope.variables}
        work = len(scope.variables) // 100 + sum(map(work_of, changed.values())) // 10
        self.spend(len(names) + work, block, scope)
        variables = scope.variables | {name: copied(value) for name, value in changed.items()}
        inside = replace(scope, variables=variables, conditions=[*scope.conditions, condition])
        if not (jump := self.follow(body, inside)):
            return variables
        if jump != "return" or scope.function is None:
            raise UntranslatableError(f"only the run decides whether '{jump}' is reached")
        path = reduce(lambda a, b: as_formula(binary("&", a, b)), inside.conditions)
        scope.exits.append((path, _outputs(inside)))
        return None

    def _give_up(
        self, block: BlockStatement, error: UntranslatableError, scope: MatlabScope
    ) -> str:
        """Make all that a block may set unknown, because its course cannot be followed."""
        harmless = _WITHOUT_EFFECT | ({"break", "continue"} if block.keyword in _LOOPS else set())
        for statement in statements_in(block):
            self.spend(1, statement, scope)
            if isinstance(statement, CommandStatement) and statement.name not in harmless:
                raise error
        unknown = UnknownValue(error.reason, error.span or scope.span(block))
        for target in targets_in(block):
            name = variable_of(target)
            if _is_computed_field(target) and isinstance(scope.variables.get(name), MatlabStruct):
                self.findings.warn(
                    f"the fields that this adds to '{name}' are left out: {error.reason}",
                    scope.span(target),
                    "supply in the case any of them that a reaction needs",
                    code=Code.UNTRANSLATED,
                )
            else:
                self.bind(name, unknown, target, scope)
        return ""


def _is_computed_field(target: MatlabNode) -> bool:
    """Return whether the target has the form ``a.(name)``."""
    if not isinstance(target, Subscript) or target.bracket != ".":
        return False
    return not isinstance(target.arguments[0], Constant)


def _outputs(scope: MatlabScope) -> list[MatlabValue]:
    assert scope.function is not None
    span = scope.span(scope.function)
    return [
        scope.variables.get(name, UnknownValue(f"the function does not set '{name}'", span))
        for name in scope.function.outputs
    ]
