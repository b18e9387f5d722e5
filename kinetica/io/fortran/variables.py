"""Find the variable that a name means, and read and write what it holds."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import prod

from kinetica.diagnostics import Code, Findings, Span, refuse
from kinetica.expressions.tree import Call, Expression, Name, Number, Photolysis, walk
from kinetica.io.fortran import hosts
from kinetica.io.fortran.declarations import DataSet, DataType, Entity
from kinetica.io.fortran.definitions import DefinitionTable, VersionName
from kinetica.io.fortran.formulas import ImpliedLoop, SubscriptRange, name_in
from kinetica.io.fortran.program import FortranProgram, Procedure
from kinetica.io.fortran.storage import (
    EVERY_ELEMENT,
    Activation,
    Memory,
    PartlySet,
    Slot,
    Stored,
    Subscripts,
    Variable,
    slot_text,
)
from kinetica.io.fortran.values import (
    INTEGER,
    ArrayValue,
    NoFormulaError,
    Scalar,
    Value,
    constant,
    convert,
    shortened,
)
from kinetica.io.importing.arithmetic import MAX_NESTING
from kinetica.io.importing.name_resolution import PHOTOLYSIS_ARRAYS, NameResolver

MAX_TERMS = 5000  # of a local variable's formula
MAX_ELEMENTS = 10_000
MAX_STEPS_IN_CALL = 200_000
MAX_STEPS = 1_000_000


class TooLongError(Exception):
    """Abandons a whole call, where a `NoFormulaError` abandons only a statement."""


class VariableStore(ABC):
    """The variables of a program, and their values at the present point in it."""

    def __init__(
        self,
        program: FortranProgram,
        resolver: NameResolver,
        definitions: DefinitionTable,
        findings: Findings,
    ) -> None:
        self._program = program
        self._resolver = resolver
        self._definitions = definitions
        self._findings = findings
        self._memory: Memory = {}
        self._frame = Activation(program.model)
        self._globals: dict[object, Variable] = {}
        # The global values that the function now being translated has read.
        self._reads: dict[Slot, Stored | None] | None = None
        self._places: dict[Slot, Span | None] = {}  # where each lost its formula
        self._inputs_for: dict[tuple[Slot, int], tuple[Stored, Scalar]] = {}
        self._conditions: tuple[Scalar, ...] = ()  # of the branches that are open
        # Whether a function is being translated for any arguments, and not for those of one call.
        self._is_generic = False
        self._steps = 0
        self._step_limit: int | None = None  # None where code runs once, and so needs no limit

    @abstractmethod
    def _evaluate(self, node: Expression) -> Value: ...

    @abstractmethod
    def _section(self, variable: Variable, call: Call) -> list[Subscripts]: ...

    def _spend(self, steps: int, span: Span | None = None) -> None:
        if self._step_limit is not None:
            self._steps += steps
            if self._steps > MAX_STEPS:
                message = f"written out, the calls and loops take more than {MAX_STEPS:,} steps"
                remedy = "define the longest in a .kin file"
                raise refuse(message, span, remedy, code=Code.LIMIT_EXCEEDED)
            if self._steps > self._step_limit:
                raise TooLongError

    @contextmanager
    def _limited(self, span: Span | None) -> Iterator[None]:
        """Limit the work of an outermost call or loop."""
        if self._step_limit is not None:
            yield
            return
        self._step_limit = self._steps + MAX_STEPS_IN_CALL
        try:
            yield
        except TooLongError:
            reason = f"it takes more than {MAX_STEPS_IN_CALL:,} steps"
            raise NoFormulaError(reason, span) from None
        except RecursionError:
            raise NoFormulaError("it is nested too deeply", span) from None
        finally:
            self._step_limit = None

    @contextmanager
    def _within(self, frame: Activation) -> Iterator[None]:
        outer, self._frame = self._frame, frame
        try:
            yield
        finally:
            self._frame = outer

    def _variable(self, name: str) -> Variable:
        """Return the variable that a name means here. An undeclared one is global."""
        root, _, component = name.partition("%")
        frame = self._frame
        key = frame.unit.key(root)
        if key not in frame.variables:
            frame.variables[key] = self._look_up(root, frame)
            if (variable := frame.variables[key]).bounds is None:
                variable.bounds = self._bounds(variable)
        variable = frame.variables[key]
        if not component:
            return variable
        part = Variable(f"{variable.name}%{component}", variable.is_global)
        return variable.components.setdefault(component.lower(), part)

    def _look_up(self, name: str, frame: Activation) -> Variable:
        key = name.lower()
        entity, unit = self._program.find_entity(key, frame.unit) or (None, None)
        if frame.unit.host is None and key in ("temp", "m") and entity and entity.has_initial_value:
            # The rates mean a module's own only if they use it, and it cannot be the case's.
            is_own = self._program.is_used_by_model(key) and not _is_set_by_host(entity)
            entity, unit = (entity, unit) if is_own else (None, None)
        if frame.host and unit is not frame.unit:
            with self._within(frame.host):
                return self._variable(name)
        if entity and isinstance(unit, Procedure) and not entity.is_common:
            return Variable(name, False, entity, unit, entity.type)
        if entity and not entity.is_constant and _is_set_by_host(entity):
            entity = replace(entity, initial=None, data=[])
        if entity and unit and entity.has_initial_value:
            self._program.use(unit)
            own = Variable(self._program.name_of(entity, unit), True, entity, unit, entity.type)
            return self._globals.setdefault(entity, own)
        # Modules, COMMON blocks and the host all mean the same by a variable with no value.
        if entity is None:
            name = self._program.name_in_host(name, frame.unit)
        elif entity.name.lower() != key:
            name = entity.name
        variable = self._globals.setdefault(name.lower(), Variable(name, True))
        if entity and variable.entity is None:
            variable.entity, variable.unit, variable.type = entity, unit, entity.type
        return variable

    def _photolysis_variable(self, rate: Photolysis) -> Variable:
        variable = Variable(f"j({rate.name})", True, type=DataType.REAL, photolysis=rate)
        return self._globals.setdefault(rate, variable)

    def _declaring_frame(self, variable: Variable) -> Activation:
        assert variable.unit
        return self._frame if variable.unit is self._frame.unit else Activation(variable.unit)

    def _bounds(self, variable: Variable) -> tuple[range, ...] | None:
        """Return the bounds of an array, or None if only the host or a caller knows them."""
        if variable.entity is None or not variable.entity.bounds:
            return None
        try:
            with self._limited(variable.entity.span), self._within(self._declaring_frame(variable)):
                bounds = tuple(map(self._extent, variable.entity.bounds))
        except NoFormulaError:
            return None
        return bounds if prod(max(0, r.stop - r.start) for r in bounds) <= MAX_ELEMENTS else None

    def _extent(self, bound: Expression) -> range:
        if not isinstance(bound, SubscriptRange):
            return range(1, self._integer(bound) + 1)
        if bound.first is None or bound.last is None:
            raise NoFormulaError("its shape is the caller's", bound.span)
        return range(self._integer(bound.first), self._integer(bound.last) + 1)

    def _scalar(self, node: Expression) -> Scalar:
        value = self._evaluate(node)
        if not isinstance(value, Scalar):
            raise NoFormulaError("an array stands where one value is needed", node.span)
        return value

    def _known(self, value: Scalar) -> float | None:
        """Return a value that is needed on reading, and fix the switches that it depends on."""
        if value.constant is not None:
            return value.constant
        return self._definitions.pinned_value(value.tree)

    def _integer(self, node: Expression) -> int:
        value = self._known(self._scalar(node))
        if value is None or not abs(value) < 2**53:
            raise NoFormulaError("it needs a count that is not known on reading", node.span)
        return int(value)

    def _stored(self, slot: Slot, memory: Memory | None = None) -> Stored | None:
        """Return what a variable holds, which is None if nothing has given it a value."""
        memory = self._memory if memory is None else memory
        variable, subscripts = slot
        if found := memory.get(slot) or memory.get((variable, EVERY_ELEMENT)):
            return found
        if variable.entity is None or not variable.entity.has_initial_value:
            return None
        if variable.initial is None:
            self._initialise(variable, variable.entity)
        assert variable.initial is not None
        return variable.initial.get(subscripts) or variable.initial.get(EVERY_ELEMENT)

    def _initialise(self, variable: Variable, entity: Entity) -> None:
        reason = f"'{entity.name}' is defined in terms of itself"
        variable.initial = {EVERY_ELEMENT: NoFormulaError(reason, entity.span)}
        try:
            with self._limited(entity.span), self._within(self._declaring_frame(variable)):
                pairs = [pair for data in entity.data for pair in self._data_values(data, variable)]
                if entity.initial:
                    value = self._evaluate(entity.initial)
                    if isinstance(value, ArrayValue) and variable.bounds is None:
                        variable.bounds = (range(1, len(value.elements) + 1),)
                    pairs += paired(variable.subscripts(), value, entity.span)
            variable.initial = {
                subscripts: self._storable(
                    (variable, subscripts),
                    value,
                    entity.span,
                    is_switch=not entity.is_constant and not subscripts,
                )
                for subscripts, value in pairs
            }
        except NoFormulaError as obstacle:
            variable.initial = {EVERY_ELEMENT: obstacle}

    def _unroll(self, items: Sequence[Expression], use: Callable[[Expression], None]) -> None:
        """Use each item, and those of an implied loop once for each value of its counter."""
        for item in items:
            if not isinstance(item, ImpliedLoop):
                use(item)
                continue
            counter = Variable(item.counter, False, type=INTEGER)
            steps = inclusive_range(*map(self._integer, item.bounds))
            variables, key = self._frame.variables, self._frame.unit.key(item.counter)
            outer, variables[key] = self._variable(item.counter), counter
            try:
                with self._limited(item.span):
                    for step in steps:
                        self._spend(1, item.span)
                        self._memory[counter, ()] = constant(step, INTEGER)
                        self._unroll(item.items, use)
            finally:
                variables[key] = outer
                self._memory.pop((counter, ()), None)

    def _data_values(self, data: DataSet, wanted: Variable) -> list[tuple[Subscripts, Scalar]]:
        slots: list[Slot] = []

        def add_slots(target: Expression) -> None:
            if not isinstance(target, Name | Call):
                raise NoFormulaError("this cannot be given a value", target.span)
            variable = self._variable(name_in(target))
            chosen = (
                self._section(variable, target)
                if isinstance(target, Call)
                else variable.subscripts()
            )
            slots.extend((variable, subscripts) for subscripts in chosen)
            self._spend(len(chosen), target.span)

        self._unroll(data.targets, add_slots)
        values: list[Scalar] = []
        for count, value in data.values:
            values += [self._scalar(value)] * min(self._integer(count) if count else 1, len(slots))
            if len(values) > len(slots):
                break
        if len(values) != len(slots):
            raise NoFormulaError("its DATA has the wrong length", data.targets[0].span)
        return [(s, value) for (v, s), value in zip(slots, values, strict=True) if v is wanted]

    def _read(self, slot: Slot, span: Span | None) -> Scalar:
        """Return the value of a variable. A global one that has no formula is an input."""
        variable, stored = slot[0], self._stored(slot)
        variable.was_read = True
        variable.was_read_unchanged |= slot not in self._memory
        if not variable.is_global:
            if isinstance(stored, NoFormulaError):
                raise stored
            if stored is None:
                raise NoFormulaError(f"'{slot_text(slot)}' is read before it is set", span)
            if isinstance(stored, PartlySet):
                self._warn_if_unset(slot, stored, span)
                return stored.value
            return stored
        if self._reads is not None:
            self._reads[slot] = stored
        if stored is None:
            return self._input(slot, span)
        value = stored if isinstance(stored, Scalar) else self._withheld(slot, stored)
        if not isinstance(value.tree, VersionName):
            return value
        value.tree.version.is_read = True
        return replace(value, tree=replace(value.tree, span=span))

    def _warn_if_unset(self, slot: Slot, stored: PartlySet, span: Span | None) -> None:
        """Warn unless the variable is read under the condition under which it was set."""
        tested = (node for condition in self._conditions for node in walk(condition.tree))
        if stored.condition.tree in tested:
            return
        message = f"'{slot_text(slot)}' is set in only some branches"
        if self._is_generic:  # The arguments of each call may decide the branch.
            raise NoFormulaError(message, span)
        remedy = "give it a value before the branches"
        self._findings.warn(
            f"{message}, and has their value here", span, remedy, code=Code.AMBIGUOUS_INPUT
        )

    def _input(self, slot: Slot, span: Span | None) -> Scalar:
        variable = slot[0]
        variable.was_input = True
        if variable.photolysis:
            return Scalar(replace(variable.photolysis, span=span))
        tree = self._resolver.translate(Name(slot_text(slot), span=span))
        return Scalar(tree, variable.type or DataType.REAL, size=3, depth=2)

    def _withheld(self, slot: Slot, stored: PartlySet | NoFormulaError) -> Scalar:
        """Return the input that stands for a global variable with no formula."""
        key = (slot, id(stored))
        if key not in self._inputs_for:
            if isinstance(stored, PartlySet):
                span = stored.value.tree.span
                obstacle = NoFormulaError("it is set in only some branches", span)
            else:
                obstacle, span = stored, self._places.get(slot, stored.span)
            self._inputs_for[key] = stored, self._definitions.new_version(slot, obstacle, span)
        return self._inputs_for[key][1]

    def _storable(
        self,
        slot: Slot,
        value: Scalar,
        span: Span | None,
        is_plain: bool = False,
        is_switch: bool = False,
    ) -> Scalar:
        """Return a value as a variable holds it: in its type, and under a name if it is global."""
        variable = slot[0]
        value = convert(value, variable.type or self._implicit_type(variable, value, span))
        length = variable.entity.length if variable.entity else None
        if length is not None and value.type == DataType.TEXT:
            value = shortened(value, length)
        if value.depth >= MAX_NESTING or (value.size > MAX_TERMS and not variable.is_global):
            limits = f"{MAX_TERMS:,} terms or {MAX_NESTING} levels"
            raise NoFormulaError(f"written out, it has more than {limits}", span)
        is_number = value.type == DataType.REAL or (
            value.type in (INTEGER, DataType.LOGICAL) and (is_switch or value.constant is None)
        )
        if variable.is_global and is_number:
            return self._definitions.new_version(slot, value, span, is_plain)
        return value

    def _implicit_type(self, variable: Variable, value: Scalar, span: Span | None) -> DataType:
        """Return the type of a variable that is not declared.

        Fortran makes those from I to N integers, but chemists call real coefficients k. So
        without an IMPLICIT statement, such a local variable takes the type of its value.
        """
        if variable.is_global or self._frame.unit.language == "MATLAB":
            return DataType.REAL
        initial = variable.name[0].lower()
        for unit in self._frame.unit.with_hosts():
            if types := unit.declarations.implicit_types:
                return types.get(initial, DataType.REAL)
        if initial not in "ijklmn":
            return DataType.REAL
        if value.type == DataType.REAL and self._frame.unit.host is not self._program.model:
            self._findings.warn(
                f"'{variable.name}' is not declared, and is taken to be real; "
                "Fortran would make it an integer",
                span,
                "declare it",
                code=Code.AMBIGUOUS_INPUT,
            )
        return value.type


def _is_set_by_host(entity: Entity) -> bool:
    """Return whether the host replaces a variable's initial value before any rate reads it."""
    name = entity.name.lower()
    is_array = name in hosts.STATE_ARRAYS | PHOTOLYSIS_ARRAYS and bool(entity.bounds)
    value = entity.initial.value if isinstance(entity.initial, Number) else None
    is_environment = name in hosts.ENVIRONMENT and hosts.could_be_environment(name, value or None)
    return (is_environment and entity.type != INTEGER) or (is_array and value == 0)


def inclusive_range(first: int, last: int, step: int = 1) -> range:
    if step == 0:
        raise NoFormulaError("its step is zero")
    return range(first, last + (1 if step > 0 else -1), step)


def paired(
    subscripts: list[Subscripts], value: Value, span: Span | None
) -> list[tuple[Subscripts, Scalar]]:
    """Return each element with the value that an assignment to all of them gives it."""
    if isinstance(value, Scalar):
        return [(element, value) for element in subscripts]
    if len(value.elements) != len(subscripts):
        raise NoFormulaError("its arrays differ in size", span)
    return list(zip(subscripts, value.elements, strict=True))
