"""Execute statements symbolically.

Both sides of a branch are followed, and their variables are then joined by `where`. A RETURN,
EXIT or CYCLE puts its state aside, to be joined where its procedure or loop ends. A statement
without a formula leaves its variables unknown, which matters only if something reads them.
"""

from abc import abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from typing import Any

from kinetica.diagnostics import Code, Diagnostic, Span
from kinetica.expressions.tree import Call, Expression, Name, walk
from kinetica.io.fortran.evaluation import CodeEvaluator, is_host_array
from kinetica.io.fortran.formulas import SubscriptRange, name_in
from kinetica.io.fortran.hosts import is_index
from kinetica.io.fortran.storage import (
    EVERY_ELEMENT,
    Memory,
    PartlySet,
    Slot,
    Stored,
    Variable,
)
from kinetica.io.fortran.syntax import (
    Block,
    CallStatement,
    CodeAssignment,
    CodeStatement,
    DoConstruct,
    IfConstruct,
    JumpStatement,
    OpaqueStatement,
    walk_statements,
)
from kinetica.io.fortran.values import (
    INTEGER,
    LOGICAL,
    ArrayValue,
    NoFormulaError,
    Scalar,
    Value,
    choose,
    connect,
    constant,
    logical_not,
)
from kinetica.io.fortran.variables import inclusive_range, paired
from kinetica.io.importing.name_resolution import PHOTOLYSIS_ARRAYS

_TRUE, _FALSE = constant(1, LOGICAL), constant(0, LOGICAL)


@dataclass(slots=True)
class _JumpTarget:
    """The end of a procedure, a loop or one pass of it, with the states that have jumped there."""

    word: str
    name: str
    depth: int  # the number of conditions that were open at its start
    arrivals: list[tuple[Scalar, Memory]] = field(default_factory=list)


class CodeExecutor(CodeEvaluator):
    """Executes blocks. Each method that does so returns whether the next statement is reached."""

    untranslated: list[Diagnostic]
    _obstacles = 0  # the number of statements without a formula so far
    _targets: tuple[_JumpTarget, ...] = ()

    @abstractmethod
    def _call_subroutine(self, statement: CallStatement) -> None: ...

    @abstractmethod
    def _forget_call(self, statement: CallStatement, obstacle: NoFormulaError) -> None: ...

    @abstractmethod
    def _skip(self, statement: CodeStatement, obstacle: NoFormulaError) -> None:
        """Deal with a statement whose effect cannot be bounded, or raise the obstacle."""

    @abstractmethod
    def _intercept(self, target: Name | Call, value: Value | None) -> bool:
        """Deal with an assignment to the state of the run, and return whether it is one."""

    @abstractmethod
    def _variable_to_assign(self, name: str, span: Span | None) -> Variable: ...

    @property
    def _is_conditional(self) -> bool:
        return bool(self._conditions) or any(target.arrivals for target in self._targets)

    def _run(self, block: Block) -> bool:
        return all(self._execute(statement) for statement in block)

    def _execute(self, statement: CodeStatement, is_plain: bool = False) -> bool:
        try:
            return self._dispatch(statement, is_plain)
        except NoFormulaError as obstacle:
            self._obstacles += 1
            obstacle.span = obstacle.span or statement.source.span()
            if _may_leave(statement):
                self._skip(statement, obstacle)
            self._forget([statement], obstacle)
            return True

    def _dispatch(self, statement: CodeStatement, is_plain: bool) -> bool:
        match statement:
            case CodeAssignment(_, target, value):
                self._assign(target, self._evaluate(value), is_plain)
            case CallStatement():
                self._call_subroutine(statement)
            case IfConstruct():
                return self._branch(statement, 0)
            case DoConstruct():
                with self._limited(statement.source.span()):
                    return self._until("exit", statement.name, lambda: self._loop(statement))
            case JumpStatement():
                return self._jump(statement)
            case _:
                raise NoFormulaError(f"'{statement.source.brief()}' has no formula")
        return True

    def _assign(self, target: Expression, value: Value, is_plain: bool = False) -> None:
        if not isinstance(target, Name | Call):
            raise NoFormulaError("this cannot be assigned to", target.span)
        if self._intercept(target, value):
            return
        if isinstance(value, ArrayValue) and isinstance(target, Name):
            variable = self._variable_to_assign(target.name, target.span)
            variable.bounds = variable.bounds or (range(1, len(value.elements) + 1),)
        slots = self._slots(target, isinstance(value, Scalar))
        # A number that is assigned before the run may be a switch for the case to set.
        is_switch = is_plain and self._runs_once and isinstance(target, Name)
        is_switch = is_switch and not any(is_index(v.name) or v.is_constant for v, _ in slots)
        is_plain = is_plain and not self._runs_once
        for (index,), element in paired([(i,) for i in range(len(slots))], value, target.span):
            slot = slots[int(index)]
            self._memory[slot] = self._storable(slot, element, target.span, is_plain, is_switch)

    def _slots(self, target: Name | Call, fills: bool = False) -> list[Slot]:
        """Return the places to which an assignment writes. `fills` says that it has one value."""
        name = name_in(target)
        variable = self._variable_to_assign(name, target.span)
        if isinstance(target, Name) and not variable.is_array:
            return [(variable, ())]
        is_whole = all(node == SubscriptRange(None, None) for node in target.children())
        if fills and is_whole and variable.bounds is None:
            return self._every_slot(variable, target, None)
        if isinstance(target, Name):
            chosen = self._whole(variable, target.span)
        elif rate := self._photolysis_element(variable, target):
            return [(rate, ())]
        else:
            chosen = self._section(variable, target)
        variable.has_elements = True
        return [self._storage_of(variable, subscripts) for subscripts in chosen]

    def _branch(self, construct: IfConstruct, first: int) -> bool:
        """Execute the branches from the one with the index `first`."""
        for index in range(first, len(construct.branches)):
            test, block = construct.branches[index]
            condition = self._scalar(test)
            if condition.constant is None:
                with self._limited(test.span):
                    rest = partial(self._branch, construct, index + 1)
                    return self._fork_or_pin(condition, block, rest)
            if condition.constant:
                return self._run(block)
        return self._run(construct.otherwise)

    def _fork_or_pin(self, condition: Scalar, block: Block, otherwise: Callable[[], bool]) -> bool:
        """Follow both branches, or only a switch's own if either holds code without a formula."""
        if self._definitions.usual_value(condition.tree) is None:
            return self._fork(condition, block, otherwise)
        memory, obstacles = dict(self._memory), self._obstacles
        lists: list[list[Any]] = [self.untranslated, *(target.arrivals for target in self._targets)]
        lengths = list(map(len, lists))
        with suppress(NoFormulaError):
            continues = self._fork(condition, block, otherwise)
            if self._obstacles == obstacles:
                return continues
        self._memory, self._obstacles = memory, obstacles
        for entries, length in zip(lists, lengths, strict=True):
            del entries[length:]
        return self._run(block) if self._known(condition) else otherwise()

    def _fork(self, condition: Scalar, block: Block, otherwise: Callable[[], bool]) -> bool:
        before, outer = self._memory, self._conditions
        self._spend(len(before) // 20, condition.tree.span)
        try:
            self._memory, self._conditions = dict(before), (*outer, condition)
            is_reached = self._run(block)
            if_true = self._memory if is_reached else None
            self._memory, self._conditions = before, (*outer, logical_not(condition))
            continues = otherwise()
        except BaseException:
            self._memory = before
            raise
        finally:
            self._conditions = outer
        if if_true is not None:
            self._memory = self._join(condition, if_true, self._memory) if continues else if_true
        return continues or if_true is not None

    def _join(self, condition: Scalar, if_true: Memory, if_false: Memory) -> Memory:
        joined = if_false | if_true
        self._spend(len(joined) // 20, condition.tree.span)
        for slot in [slot for slot in joined if if_true.get(slot) is not if_false.get(slot)]:
            first, second = self._stored(slot, if_true), self._stored(slot, if_false)
            try:
                joined[slot] = self._join_values(slot, condition, first, second)
            except NoFormulaError as obstacle:
                joined[slot] = obstacle
        return joined

    def _join_values(
        self, slot: Slot, condition: Scalar, first: Stored | None, second: Stored | None
    ) -> Stored:
        values, where_set = [], []
        for stored in (first, second):
            if isinstance(stored, NoFormulaError):
                return stored
            part = PartlySet(stored, _TRUE) if isinstance(stored, Scalar) else stored
            values += [part.value] if part else []
            where_set.append(part.condition if part else _FALSE)
        value = values[0]
        if len(values) == 2:
            value = self._storable(slot, choose(condition, *values), value.tree.span)
        is_set = _either(condition, *where_set)
        if is_set.size > 1000:
            raise NoFormulaError("it is set in only some branches", value.tree.span)
        return value if is_set.constant else PartlySet(value, is_set)

    def _until(self, word: str, name: str, work: Callable[[], bool]) -> bool:
        """Do the work, and then join its state with those that have jumped to its end."""
        target, outer = _JumpTarget(word, name, len(self._conditions)), self._targets
        self._targets = (*outer, target)
        try:
            continues = work()
        finally:
            self._targets = outer
        for condition, memory in reversed(target.arrivals):  # The earliest jump decides.
            self._memory = self._join(condition, memory, self._memory) if continues else memory
            continues = True
        return continues

    def _loop(self, loop: DoConstruct) -> bool:
        if loop.counter is None:
            for _ in count():
                self._spend(1, loop.source.span())
                if loop.condition and not self._known_condition(loop.condition):
                    break
                if not self._pass(loop):
                    return False
            return True
        if len(loop.bounds) not in (2, 3) or not isinstance(loop.counter, Name):
            raise NoFormulaError("the bounds of this loop cannot be read")
        counter = self._variable_to_assign(loop.counter.name, loop.counter.span)
        counter.type = counter.type or INTEGER
        steps = inclusive_range(*map(self._integer, loop.bounds))
        for step in steps:
            self._spend(1, loop.counter.span)
            self._assign(loop.counter, constant(step, INTEGER))
            if not self._pass(loop):
                return False
        self._assign(loop.counter, constant(steps.start + len(steps) * steps.step, INTEGER))
        return True

    def _pass(self, loop: DoConstruct) -> bool:
        return self._until("cycle", loop.name, lambda: self._run(loop.body))

    def _known_condition(self, test: Expression) -> bool:
        value = self._known(self._scalar(test))
        if value is None:
            raise NoFormulaError("the length of this loop is not known on reading", test.span)
        return bool(value)

    def _jump(self, jump: JumpStatement) -> bool:
        if jump.word == "stop" and self._is_conditional:
            message = "this STOP is not carried out, so the run goes on where the code would end"
            self._findings.warn(message, jump.source.span(), code=Code.UNTRANSLATED)
            return False
        passed: list[Scalar] = []  # Whatever has left an inner loop does not get here.
        for target in reversed(self._targets):
            is_named = jump.word == "return" or jump.construct in ("", target.name)
            if target.word == jump.word and is_named:
                self._spend(len(self._memory) // 20 + len(passed), jump.source.span())
                condition = connect("and", [*self._conditions[target.depth :], *passed])
                target.arrivals.append((condition, dict(self._memory)))
                return False
            if target.word == "return":
                break
            passed += [logical_not(condition) for condition, _ in target.arrivals]
        raise NoFormulaError(f"'{jump.source.brief()}' has no formula")

    def _forget(self, block: Block, obstacle: NoFormulaError) -> None:
        """Make unknown whatever the statements may assign to."""
        for statement in walk_statements(block):
            self._spend(1, obstacle.span)
            match statement:
                case CodeAssignment(_, target):
                    self._forget_target(target, obstacle)
                case DoConstruct(counter=Name() as counter):
                    self._forget_target(counter, obstacle)
                case OpaqueStatement(_, targets):
                    for target in targets:
                        self._forget_target(target, obstacle)
                case CallStatement():
                    self._forget_call(statement, obstacle)

    def _forget_target(self, target: Expression, obstacle: NoFormulaError) -> None:
        if not isinstance(target, Name | Call):
            raise obstacle
        if self._intercept(target, None):
            return
        name = name_in(target)
        variable = self._variable_to_assign(name, target.span)
        subscripts = [node for argument in target.children() for node in walk(argument)]
        is_written_out = not any(map(self._may_vary, subscripts))
        try:
            slots = self._slots(target) if is_written_out else None
        except NoFormulaError:
            slots = None
        if slots is None:
            slots = self._every_slot(variable, target, obstacle)
        for slot in slots:
            self._memory[slot], self._places[slot] = obstacle, target.span

    def _may_vary(self, node: Expression) -> bool:
        """Return whether part of a subscript may have had other values than it has now."""
        if not isinstance(node, Name):
            return isinstance(node, Call)
        variable = self._variable(node.name)
        return not variable.is_constant and (
            not variable.is_global or (variable, ()) in self._memory
        )

    def _every_slot(
        self, variable: Variable, target: Name | Call, obstacle: NoFormulaError | None
    ) -> list[Slot]:
        """Return the places that stand for all the elements of an array."""
        if is_host_array(variable, PHOTOLYSIS_ARRAYS):
            self._skip_assignment(target, obstacle)
        self._spend(len(self._memory) // 20, target.span)
        variable.has_elements = True
        return [(variable, EVERY_ELEMENT), *(slot for slot in self._memory if slot[0] is variable)]

    @abstractmethod
    def _skip_assignment(self, target: Name | Call, obstacle: NoFormulaError | None) -> None: ...


def _either(condition: Scalar, if_true: Scalar, if_false: Scalar) -> Scalar:
    """Return the condition that is `if_true` where `condition` holds, and else `if_false`."""
    if if_true.constant:
        return connect("or", [condition, if_false])
    if if_false.constant:
        return connect("or", [logical_not(condition), if_true])
    on_true = connect("and", [condition, if_true])
    return connect("or", [on_true, connect("and", [logical_not(condition), if_false])])


def _may_leave(statement: CodeStatement, loops: tuple[str, ...] = ()) -> bool:
    """Return whether a statement may do more than assign to the variables that it names."""
    match statement:
        case JumpStatement(_, "exit" | "cycle", name):
            return not (name in loops if name else loops)
        case JumpStatement():
            return True
        case OpaqueStatement() if statement.may_do_anything:
            return True
        case DoConstruct():
            loops = (*loops, statement.name)
    return any(_may_leave(inner, loops) for block in statement.blocks() for inner in block)
