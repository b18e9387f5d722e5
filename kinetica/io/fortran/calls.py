"""Translate calls of the functions and subroutines that the code defines.

A function of real and integer scalars becomes a function of the mechanism, if it has a formula
for any arguments. Otherwise it is written out for the arguments of each call.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import dropwhile

from kinetica.diagnostics import Code, Span
from kinetica.expressions.tree import Call, Expression, Name
from kinetica.io.fortran.arguments import (
    ActualArgument,
    ArgumentBinder,
    WrongArgumentsError,
    dummy_entity,
    dummy_type,
)
from kinetica.io.fortran.declarations import DataType
from kinetica.io.fortran.definitions import DummyName
from kinetica.io.fortran.formulas import KeywordArgument, name_in
from kinetica.io.fortran.hosts import KNOWN_SUBROUTINES, is_index
from kinetica.io.fortran.program import Procedure
from kinetica.io.fortran.storage import Activation, PartlySet, Slot, Stored, Variable
from kinetica.io.fortran.syntax import CallStatement, CodeAssignment, CodeStatement
from kinetica.io.fortran.values import (
    INTEGER,
    LOGICAL,
    REAL,
    ArrayValue,
    NoFormulaError,
    Scalar,
    Value,
    apply,
    convert,
    elementwise,
)

MAX_CALL_DEPTH = 20


@dataclass(frozen=True, slots=True)
class GenericFunction:
    """A function's formula for any arguments. It holds while the globals that it reads do."""

    name: str
    procedure: Procedure
    body: Scalar
    reads: dict[Slot, Stored | None]


class ProcedureCaller(ArgumentBinder):
    """Calls the procedures of the program."""

    _functions_open = 0  # the depth of the calls of functions
    _callers: tuple[Activation, ...] = ()
    _generic: dict[Procedure, GenericFunction | NoFormulaError]
    _forgotten: tuple[Procedure, ...] = ()

    def _procedure_for(self, name: str, arguments: Sequence[Expression]) -> Procedure | None:
        """Return the procedure of this name. A generic interface chooses by the arguments."""
        candidates = self._program.find_procedures(name.lower(), self._frame.unit)
        if len(candidates) <= 1:
            return candidates[0] if candidates else None
        kinds = [self._type_of(argument) for argument in arguments]

        def agreement(procedure: Procedure) -> tuple[bool, int]:
            pairs = zip(procedure.arguments, kinds, strict=False)
            matches = sum(dummy_type(procedure, dummy) == kind for dummy, kind in pairs)
            return len(procedure.arguments) == len(arguments), matches

        *_, second, best = sorted(candidates, key=agreement)
        if agreement(second) == agreement(best):
            self._findings.warn(
                f"Kinetica cannot tell '{second.name}' from '{best.name}' by their arguments, "
                f"so '{name}' calls '{best.name}'",
                best.span,
                "if the two differ in more than precision, call each by its own name",
                code=Code.AMBIGUOUS_INPUT,
            )
        return best

    def _type_of(self, argument: Expression) -> DataType | None:
        try:
            return self._scalar(argument).type
        except NoFormulaError:
            return None

    def _call_function(self, procedure: Procedure, call: Call) -> Value:
        if procedure.result is None:
            raise NoFormulaError(f"'{procedure.name}' is not a function", call.span)
        with self._limited(call.span):
            given = self._actual_arguments(procedure, call.arguments, call.span)
            arguments = {name: self._argument(procedure, name, given[name]) for name in given}
            values = [
                value for value in arguments.values() if isinstance(value, Scalar | ArrayValue)
            ]
            changed = self._changeable(procedure, given)
            if changed or len(values) < len(procedure.arguments) or not _takes_scalars(procedure):
                return self._result_of(procedure, arguments, call.span, changed)

            def call_once(*scalars: Scalar) -> Scalar:
                return self._call_with_scalars(procedure, scalars, call.span)

            return elementwise(call_once, *values)

    def _call_with_scalars(
        self, procedure: Procedure, values: Sequence[Scalar], span: Span | None
    ) -> Scalar:
        pairs = list(zip(procedure.arguments, values, strict=True))
        # An undeclared argument that is given an integer may be one.
        are_numbers = all(
            value.type in (REAL, LOGICAL) or (value.type == INTEGER and dummy_type(procedure, name))
            for name, value in pairs
        )
        generic = self._generic_function(procedure) if are_numbers else None
        if isinstance(generic, GenericFunction) and self._can_stand_in(generic):
            if self._reads is not None:
                self._reads.update(generic.reads)
            return apply(generic.name, *values, span=span)
        result = self._result_of(procedure, dict(pairs), span)
        if not isinstance(result, Scalar):
            raise NoFormulaError("an array stands where one value is needed", span)
        return result

    def _can_stand_in(self, generic: GenericFunction) -> bool:
        """Return whether the formula holds here. An integer result may be needed on reading."""
        reads = generic.reads.items()
        return generic.body.type == REAL and all(self._stored(slot) is held for slot, held in reads)

    def _generic_function(self, procedure: Procedure) -> GenericFunction | NoFormulaError:
        """Return the function's formula for any arguments, or else the reason why it has none."""
        if procedure in self._generic:
            return self._generic[procedure]
        span = procedure.span
        self._generic[procedure] = NoFormulaError("it calls itself", span)
        if isinstance(procedure.host, Procedure) or not _takes_scalars(procedure):
            self._generic[procedure] = NoFormulaError("it needs more than numbers", span)
            return self._generic[procedure]
        arguments: dict[str, ActualArgument] = {
            name: Scalar(DummyName(name, span=span), dummy_type(procedure, name) or REAL)
            for name in procedure.arguments
        }
        outer = self._reads, self._is_generic, self._conditions, self._runs_once
        reads: dict[Slot, Stored | None] = {}
        self._reads, self._is_generic, self._conditions = reads, True, ()
        try:
            with self._limited(span):
                body = self._result_of(procedure, arguments, span)
            assert isinstance(body, Scalar)
            name = self._resolver.name(self._program.name_of(procedure, procedure.host))
            self._generic[procedure] = GenericFunction(name, procedure, body, reads)
        except NoFormulaError as obstacle:
            self._generic[procedure] = obstacle
        finally:
            self._reads, self._is_generic, self._conditions, self._runs_once = outer
        return self._generic[procedure]

    def _result_of(
        self,
        procedure: Procedure,
        arguments: dict[str, ActualArgument],
        span: Span | None,
        changed: Mapping[str, Name | Call] | None = None,
    ) -> Value:
        assert procedure.result
        self._functions_open += 1
        try:
            frame = self._activate(procedure, arguments, span)
            with self._within(frame):
                variable = self._variable(procedure.result)
                if isinstance(self._stored((variable, ())), PartlySet):
                    reason = f"'{procedure.name}' has a value in only some branches"
                    raise NoFormulaError(reason, procedure.span)
                result = self._evaluate(Name(procedure.result, span=span))
        finally:
            self._functions_open -= 1
        self._return_from(frame, changed or {})
        return result

    def _activate(
        self, procedure: Procedure, arguments: dict[str, ActualArgument], span: Span | None
    ) -> Activation:
        """Run a procedure, and return its call, whose variables still have their values."""
        self._program.use(procedure)
        if len(self._callers) >= MAX_CALL_DEPTH:
            raise NoFormulaError(f"its calls are nested more than {MAX_CALL_DEPTH} deep", span)
        if obstacle := procedure.declarations.obstacle:
            raise NoFormulaError(f"'{obstacle.brief()}' has no formula", obstacle.span())
        outer = self._callers
        self._callers = (*outer, self._frame)
        hosts = [
            c for c in self._callers if c.unit is procedure.host and isinstance(c.unit, Procedure)
        ]
        frame = Activation(procedure, hosts[-1] if hosts else None)
        frame.absent = {
            procedure.key(name) for name in procedure.arguments if name not in arguments
        }
        try:
            with self._within(frame):
                self._bind(procedure, arguments, span)
                body = list(dropwhile(self._define_statement_function, procedure.body))
                if not self._until("return", "", lambda: self._run(body)):
                    raise NoFormulaError("it stops the program", span)
        finally:
            self._callers = outer
        return frame

    def _define_statement_function(self, statement: CodeStatement) -> bool:
        """Return whether a leading statement such as ``f(x) = 2 * x`` defines a function."""
        match statement:
            case CodeAssignment(_, Call(name, arguments)) if self._frame.unit.language != "MATLAB":
                variable = self._variable(name)
                dummies = [self._variable(a.name) for a in arguments if isinstance(a, Name)]
                is_own = not variable.is_global or (
                    variable.entity is None and not any(is_index(dummy.name) for dummy in dummies)
                )
                if is_own and not variable.is_array and len(dummies) == len(arguments):
                    is_argument = self._frame.unit.key(name) in self._frame.borrowed
                    if not is_argument:
                        self._frame.statement_functions[name.lower()] = statement
                    return not is_argument
        return False

    def _call_statement_function(self, definition: CodeAssignment, call: Call) -> Scalar:
        frame, unit = self._frame, self._frame.unit
        names = [node.name for node in definition.target.children() if isinstance(node, Name)]
        if len(names) != len(call.arguments) or not isinstance(unit, Procedure):
            raise WrongArgumentsError(f"'{call.function}' takes {', '.join(names)}", call.span)
        values = list(map(self._scalar, call.arguments))
        dummies = {
            unit.key(name): Variable(name, False, type=dummy_type(unit, name)) for name in names
        }
        for dummy, value in zip(dummies.values(), values, strict=True):
            self._copy_in(dummy, value, call.span)
        with self._within(replace(frame, variables=frame.variables | dummies)):
            result = self._scalar(definition.value)
        for dummy in dummies.values():
            self._memory.pop((dummy, ()), None)
        return convert(result, dummy_type(unit, call.function))

    def _call_subroutine(self, statement: CallStatement) -> None:
        span = statement.source.span()
        procedure = self._procedure_for(statement.name, statement.arguments)
        if procedure is None:
            if statement.name.lower() not in KNOWN_SUBROUTINES:
                raise NoFormulaError(f"the subroutine '{statement.name}' may change it", span)
            return
        with self._limited(span):
            given = self._actual_arguments(procedure, statement.arguments, span)
            arguments = {name: self._argument(procedure, name, given[name]) for name in given}
            changed = self._changeable(procedure, given)
            self._return_from(self._activate(procedure, arguments, span), changed)

    def _forget_call(self, statement: CallStatement, obstacle: NoFormulaError) -> None:
        name = statement.name
        procedure = self._procedure_for(name, statement.arguments)
        if procedure in self._forgotten or (
            procedure is None and name.lower() in KNOWN_SUBROUTINES
        ):
            return
        if procedure is None or not self._functions_open:
            self._findings.warn(
                f"the subroutine '{name}' is not run"
                + (f": {obstacle.reason}" if procedure else ""),
                statement.source.span(),
                "list the file that defines it, or supply what it computes in the case",
                code=Code.UNTRANSLATED,
            )
        dummies = procedure.arguments if procedure else ()
        for position, node in enumerate(statement.arguments):
            is_positional = position < len(dummies) and not isinstance(node, KeywordArgument)
            if (
                procedure
                and is_positional
                and dummy_entity(procedure, dummies[position]).is_read_only
            ):
                continue
            node = node.value if isinstance(node, KeywordArgument) else node
            if isinstance(node, Name | Call) and self._may_be_changed(node, procedure is not None):
                self._forget_target(
                    node if isinstance(node, Name) else Name(node.function, span=node.span),
                    obstacle,
                )
        if procedure:
            outer, self._forgotten = self._forgotten, (*self._forgotten, procedure)
            frame = Activation(
                procedure, self._frame if procedure.host is self._frame.unit else None
            )
            try:
                with self._limited(obstacle.span), self._within(frame):
                    self._bind(procedure, {}, obstacle.span)
                    self._forget(procedure.body, obstacle)
            finally:
                self._forgotten = outer

    def _may_be_changed(self, node: Name | Call, is_known: bool) -> bool:
        """Return whether a subroutine that is not run may change this argument."""
        variable = self._variable(name_in(node))
        if isinstance(node, Call) and not variable.is_array:
            return False
        if variable.entity and (variable.entity.is_constant or variable.entity.is_read_only):
            return False
        # These are passed to every host's subroutines, which only read them.
        is_input = variable.name.lower() in ("temp", "m", "ro2", "time", "c", "var", "fix")
        has_value = variable.has_elements or (variable, ()) in self._memory
        return not variable.is_global or (not is_input and (has_value or is_known))

    def _variable_to_assign(self, name: str, span: Span | None) -> Variable:
        frame, variable = self._frame, self._variable(name)
        unit = frame.unit
        if variable.is_global and isinstance(unit, Procedure) and "%" not in name:
            is_borrowed = unit.key(name) in frame.borrowed
            if not is_borrowed and self._is_scratch(variable, unit):
                shadow = Variable(name, False, type=variable.type, bounds=variable.bounds)
                variable = frame.variables[unit.key(name)] = shadow
        if variable.is_global and self._functions_open:
            raise NoFormulaError(f"it changes '{name}', which is not its own", span)
        entity = variable.entity
        is_saved = entity and entity.has_initial_value and not variable.is_global
        if is_saved and variable.was_read_unchanged and variable.type == REAL:
            raise NoFormulaError(f"'{name}' keeps its value from one call to the next", span)
        variable.was_assigned = True
        return variable

    def _is_scratch(self, variable: Variable, procedure: Procedure) -> bool:
        """Return whether a procedure that assigns to this name means a variable of its own."""
        if self._functions_open:
            has_value = variable.has_elements or self._stored((variable, ())) is not None
            return not has_value or variable.entity is None
        is_external = procedure.host in self._program.files and not procedure.declarations.uses
        return (
            is_external
            and not procedure.declarations.is_incomplete
            and variable.unit is not procedure
        )


def _takes_scalars(procedure: Procedure) -> bool:
    """Return whether a function's arguments and its result are single numbers."""
    entities = [
        dummy_entity(procedure, name) for name in (*procedure.arguments, procedure.result or "")
    ]
    return all(
        not entity.bounds and entity.type in (None, REAL, INTEGER, LOGICAL) for entity in entities
    )
