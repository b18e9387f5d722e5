"""Pass arguments to a procedure, and back.

An array or a structure is shared with the caller where both number it alike. Anything else is
copied in, and copied out again if the procedure has changed it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from kinetica.diagnostics import Span
from kinetica.expressions.tree import Call, Expression, Name
from kinetica.io.fortran.declarations import DataType, Entity
from kinetica.io.fortran.execution import CodeExecutor
from kinetica.io.fortran.formulas import KeywordArgument, name_in
from kinetica.io.fortran.hosts import is_index
from kinetica.io.fortran.program import Procedure
from kinetica.io.fortran.storage import EVERY_ELEMENT, Activation, PartlySet, Variable
from kinetica.io.fortran.values import (
    INTEGER,
    REAL,
    ArrayValue,
    NoFormulaError,
    Scalar,
    Value,
)
from kinetica.io.fortran.variables import paired
from kinetica.io.importing.arithmetic import IntegerConstant
from kinetica.io.importing.name_resolution import indexed_species

# An argument is the caller's own array or structure, or a value, or the reason why it has none.
ActualArgument = Variable | Value | NoFormulaError


class WrongArgumentsError(NoFormulaError):
    """A call does not fit its procedure, so no compiler would accept it."""


class ArgumentBinder(CodeExecutor):
    """Associates a call's actual arguments with the procedure's dummy ones."""

    def _actual_arguments(
        self, procedure: Procedure, arguments: Sequence[Expression], span: Span | None
    ) -> dict[str, Expression]:
        """Return the expression for each dummy argument that is given, in the procedure's order."""
        positional = [node for node in arguments if not isinstance(node, KeywordArgument)]
        named = {node.name: node.value for node in arguments if isinstance(node, KeywordArgument)}
        given = dict(zip(procedure.arguments, positional, strict=False))
        given |= {
            name: named[name.lower()] for name in procedure.arguments if name.lower() in named
        }
        needed = [
            name for name in procedure.arguments if not dummy_entity(procedure, name).is_optional
        ]
        if len(given) != len(arguments) or not set(needed) <= given.keys():
            listed = ", ".join(procedure.arguments) or "no arguments"
            raise WrongArgumentsError(f"'{procedure.name}' takes {listed}", span)
        frame = self._frame
        return {
            name: node
            for name in procedure.arguments
            if (node := given.get(name))
            and not (isinstance(node, Name) and frame.unit.key(node.name) in frame.absent)
        }

    def _argument(self, procedure: Procedure, name: str, node: Expression) -> ActualArgument:
        dummy = dummy_entity(procedure, name)
        try:
            if isinstance(node, Name) and (dummy.bounds or dummy.type == DataType.STRUCTURE):
                return self._variable_to_read(node.name, node.span)
            return self._evaluate(node)
        except NoFormulaError as obstacle:
            return obstacle

    def _bind(
        self, procedure: Procedure, arguments: dict[str, ActualArgument], span: Span | None
    ) -> None:
        frame = self._frame
        for name in (*procedure.arguments, *filter(None, [procedure.result])):
            entity = dummy_entity(procedure, name)
            variable = Variable(name, False, entity, procedure, dummy_type(procedure, name))
            frame.variables[procedure.key(name)] = variable
        # The bounds of an array may depend on the scalars.
        for name, value in sorted(
            arguments.items(), key=lambda pair: not isinstance(pair[1], Scalar)
        ):
            dummy = frame.variables[procedure.key(name)]
            dummy.bounds = self._bounds(dummy)
            if isinstance(value, Variable) and _may_share(value, dummy):
                frame.variables[procedure.key(name)] = value
                frame.borrowed.add(procedure.key(name))
            else:
                self._copy_in(dummy, value, span)
        if procedure.result:
            result = frame.variables[procedure.key(procedure.result)]
            result.bounds = result.bounds or self._bounds(result)

    def _copy_in(self, dummy: Variable, value: ActualArgument, span: Span | None) -> None:
        try:
            if isinstance(value, NoFormulaError):
                raise value
            if isinstance(value, Variable):
                value = ArrayValue(
                    tuple(self._element(value, s, span) for s in self._whole(value, span))
                )
            if isinstance(value, ArrayValue):
                dummy.bounds = dummy.bounds or _assumed_bounds(dummy, len(value.elements))
                value = ArrayValue(value.elements[: len(dummy.subscripts())])
            elif dummy.is_array:
                raise NoFormulaError(f"the array {dummy.name} is given one value", span)
            for subscripts, element in paired(dummy.subscripts(), value, span):
                slot = dummy, subscripts
                is_typed = dummy.type or element.type == INTEGER
                self._memory[slot] = self._storable(slot, element, span) if is_typed else element
        except NoFormulaError as obstacle:
            self._memory[dummy, EVERY_ELEMENT] = obstacle

    def _changeable(
        self, procedure: Procedure, given: Mapping[str, Expression]
    ) -> dict[str, Name | Call]:
        """Return the caller's variables that a procedure may change, by its own names for them."""
        changeable: dict[str, Name | Call] = {}
        for name, actual in given.items() if procedure.language != "MATLAB" else ():
            if (
                name.lower() not in procedure.written_names
                or dummy_entity(procedure, name).is_read_only
            ):
                continue
            if not isinstance(actual, Name | Call):
                continue
            variable = self._variable(name_in(actual))
            if isinstance(actual, Name) and not variable.is_constant:
                changeable[name] = actual
            elif isinstance(actual, Call) and (variable.is_array or indexed_species(actual)):
                # The procedure may change a subscript too.
                changeable[name] = replace(
                    actual, arguments=tuple(map(self._frozen, actual.arguments))
                )
        return changeable

    def _frozen(self, subscript: Expression) -> Expression:
        """Return a subscript as a literal, if it is a variable whose value is known."""
        if isinstance(subscript, Name) and not is_index(subscript.name):
            value = self._evaluate(subscript)
            if isinstance(value, Scalar) and value.constant is not None:
                return IntegerConstant(value.constant, span=subscript.span)
        return subscript

    def _return_from(self, frame: Activation, changed: Mapping[str, Name | Call]) -> None:
        """Give the caller's variables what a call has left in its arguments, and drop its own."""
        for name, actual in changed.items():
            if (key := frame.unit.key(name)) not in frame.borrowed:
                self._copy_out(frame.variables[key], actual)
        self._release(frame)

    def _copy_out(self, dummy: Variable, actual: Name | Call) -> None:
        if not dummy.was_assigned:
            return
        try:
            if any(isinstance(self._stored((dummy, s)), PartlySet) for s in dummy.subscripts()):
                raise NoFormulaError("it is set in only some branches", actual.span)
            values = tuple(self._read((dummy, s), actual.span) for s in dummy.subscripts())
            self._assign(actual, ArrayValue(values) if dummy.is_array else values[0])
        except NoFormulaError as obstacle:
            self._forget_target(actual, obstacle)

    def _release(self, frame: Activation) -> None:
        """Drop the values of a finished call's own variables."""
        self._spend(len(self._memory) // 20)
        borrowed = {frame.variables[name] for name in frame.borrowed}
        outer = frame.host.variables.values() if frame.host else ()
        own = {v for v in frame.variables.values() if not v.is_global} - borrowed - set(outer)
        for slot in [slot for slot in self._memory if slot[0] in own]:
            del self._memory[slot]


def dummy_entity(procedure: Procedure, name: str) -> Entity:
    declared = procedure.declarations.entities.get(name.lower())
    return declared or Entity(name, procedure.span)


def dummy_type(procedure: Procedure, name: str) -> DataType | None:
    declared = dummy_entity(procedure, name).type
    if declared or (name == procedure.result and procedure.result_type):
        return declared or procedure.result_type
    implicit = procedure.declarations.implicit_types
    if implicit:
        return implicit.get(name[0].lower(), REAL)
    return REAL if procedure.language == "MATLAB" or name[0].lower() not in "ijklmn" else None


def _may_share(actual: Variable, dummy: Variable) -> bool:
    """Return whether a dummy argument numbers its elements as the caller's array does."""
    if actual.bounds is None:
        return True
    starts_at_one = all(extent.start == 1 for extent in actual.bounds)
    return actual.bounds == dummy.bounds or (
        dummy.bounds is None and starts_at_one and not _has_lower_bound(dummy)
    )


def _has_lower_bound(dummy: Variable) -> bool:
    bounds = dummy.entity.bounds if dummy.entity else None
    return any(getattr(bound, "first", None) for bound in bounds or ())


def _assumed_bounds(dummy: Variable, size: int) -> tuple[range]:
    if _has_lower_bound(dummy) or (dummy.entity and len(dummy.entity.bounds or ()) > 1):
        raise NoFormulaError(f"the shape of {dummy.name} is not known")
    return (range(1, size + 1),)
