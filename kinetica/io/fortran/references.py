"""Decide what ``name(...)`` means: an element, a procedure, an intrinsic function or an input."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from kinetica.diagnostics import Code, Diagnostic, Findings, Span
from kinetica.expressions.functions import BUILTIN_FUNCTIONS
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Call, Expression, Name, Number, walk
from kinetica.io.fortran import hosts
from kinetica.io.fortran.arguments import WrongArgumentsError
from kinetica.io.fortran.calls import ProcedureCaller
from kinetica.io.fortran.declarations import DataType
from kinetica.io.fortran.definitions import DefinitionTable
from kinetica.io.fortran.evaluation import is_host_array
from kinetica.io.fortran.formulas import KeywordArgument, TextConstant
from kinetica.io.fortran.intrinsics import (
    INQUIRIES,
    call_intrinsic,
    is_intrinsic,
    masked,
    takes_kind,
)
from kinetica.io.fortran.program import FortranProgram, Procedure
from kinetica.io.fortran.storage import Variable
from kinetica.io.fortran.syntax import (
    Block,
    CodeAssignment,
)
from kinetica.io.fortran.values import (
    INTEGER,
    LOGICAL,
    NoFormulaError,
    Scalar,
    Value,
    apply,
    constant,
)
from kinetica.io.importing.arithmetic import IntegerConstant
from kinetica.io.importing.name_resolution import (
    PHOTOLYSIS_ARRAYS,
    NameResolver,
    indexed_species,
)
from kinetica.io.importing.other_files import OtherFiles


class ReferenceResolver(ProcedureCaller):
    """Evaluates calls and subscripts. In a rate, a call without a formula becomes an input."""

    def __init__(
        self,
        program: FortranProgram,
        resolver: NameResolver,
        others: OtherFiles,
        findings: Findings,
    ) -> None:
        super().__init__(program, resolver, DefinitionTable(resolver, others.values), findings)
        self.host_inputs: dict[str, Span | None] = {}
        self._replaced_functions = {name.lower() for name in others.functions}
        self._calls_library = False
        self._call_inputs: dict[str, Name] = {}
        self._call_counts = Counter[str]()

    @property
    def _is_in_rate(self) -> bool:
        return self._definitions.is_finished and self._frame.unit is self._program.model

    def _call(self, call: Call) -> Value:
        name = call.function.lower()
        if definition := self._frame.statement_functions.get(name):
            return self._call_statement_function(definition, call)
        variable = self._variable_to_read(call.function, call.span)
        is_own_array = variable.is_array and (
            not variable.is_global or variable.has_elements or variable.has_initial_value
        )
        if is_own_array or self._frame.unit.key(call.function) in self._frame.borrowed:
            return self._subscripted(variable, call)
        if name in self._replaced_functions and name not in BUILTIN_FUNCTIONS:
            return self._plain_call(call)
        if variable.is_array:
            return self._subscripted(variable, call)
        try:
            if procedure := self._procedure_for(name, call.arguments):
                rate = None if self._functions_open else self._photolysis_element(variable, call)
                if rate:
                    return self._photolysis_from(procedure, call, rate)
                return self._call_function(procedure, call)
            if not is_intrinsic(name) and not self._resolver.is_library_function(name):
                return self._inquiry(call) or self._undefined(variable, call)
        except NoFormulaError as obstacle:
            is_mistake = isinstance(obstacle, WrongArgumentsError)
            if not self._is_in_rate or is_mistake or _is_element(variable):
                raise
            return self._input_for(call, obstacle)
        if not is_intrinsic(name):
            self._calls_library = True
            return self._plain_call(call)
        return self._intrinsic(name, call)

    def _intrinsic(self, name: str, call: Call) -> Value:
        arguments = call.arguments[:1] if takes_kind(name) else call.arguments
        if name == "reshape" and len(call.arguments) != 2:
            raise NoFormulaError("RESHAPE has no formula with these arguments", call.span)
        match arguments:
            case [array, KeywordArgument("mask", mask)]:
                values = [masked(name, self._evaluate(array), self._evaluate(mask), call.span)]
            case [*_, KeywordArgument(keyword)]:
                reason = f"{name.upper()} has no formula with '{keyword}'"
                raise NoFormulaError(reason, call.span)
            case _:
                values = list(map(self._evaluate, arguments))
        return call_intrinsic(name, values, call.span, self._frame.unit.language)

    def _photolysis_from(self, procedure: Procedure, call: Call, rate: Variable) -> Scalar:
        """Return a rate such as J(4) where J is a function, whose value is then its default."""
        slot = rate, ()
        try:
            if slot not in self._memory and isinstance(
                value := self._call_function(procedure, call), Scalar
            ):
                self._memory[slot] = self._storable(slot, value, call.span)
        except NoFormulaError as obstacle:
            self._findings.warn(
                f"'{procedure.name}' is not used for the photolysis rates: {obstacle.reason}",
                obstacle.span,
                "give them in the case's 'photolysis'",
                code=Code.UNTRANSLATED,
            )
        return self._read(slot, call.span)

    def _plain_call(self, call: Call) -> Scalar:
        """Return a call of a function that the library or another file is to define."""
        arguments = []
        for node in call.arguments:
            is_array = isinstance(node, Name) and self._variable(node.name).is_array
            is_replaced = call.function.lower() in self._replaced_functions
            if isinstance(node, TextConstant):
                node = Name(f"text {node.text}", span=node.span)
            is_name = is_array and is_replaced
            arguments.append(
                Scalar(self._resolver.translate(node)) if is_name else self._scalar(node)
            )
        return apply(self._resolver.name(call.function), *arguments, span=call.span)

    def _inquiry(self, call: Call) -> Scalar | None:
        """Return the value of a function that asks about a variable, and not for its value."""
        name, frame = call.function.lower(), self._frame
        match name, call.arguments:
            case "present", [Name(argument)]:
                return constant(frame.unit.key(argument) not in frame.absent, LOGICAL)
            case "size" | "lbound" | "ubound", [Name(array), *rest] if rest or name == "size":
                variable = self._variable_to_read(array, call.span)
                size = len(self._whole(variable, call.span))
                if not rest:
                    return constant(size, INTEGER)
                axis = self._integer(
                    rest[0].value if isinstance(rest[0], KeywordArgument) else rest[0]
                )
                for extent in (variable.bounds or ())[max(0, axis - 1) : axis]:
                    answers = {
                        "size": len(extent),
                        "lbound": extent.start,
                        "ubound": extent.stop - 1,
                    }
                    return constant(answers[name], INTEGER)
            case "huge", [argument] if self._is_integer(argument):
                return constant(2**31 - 1, INTEGER)
        return INQUIRIES.get(name)

    def _is_integer(self, node: Expression) -> bool:
        is_variable = isinstance(node, Name) and self._variable(node.name).type == INTEGER
        return is_variable or isinstance(node, IntegerConstant)

    def _undefined(self, variable: Variable, call: Call) -> Value:
        """Return an element of a host's array, or a call of a function that no code defines."""
        name = call.function.lower()
        match call.arguments:
            case [TextConstant(text), *_] if name == hosts.PHOTOLYSIS_LOOKUP:
                return Scalar(self._resolver.named_photolysis(text, call.span))
            case [] if name == hosts.AIR_LOOKUP:
                return Scalar(Name(AIR, span=call.span))
        if _is_element(variable) and (name != "y" or indexed_species(call)):
            return self._subscripted(variable, call)
        arguments = list(map(self._scalar, call.arguments))
        kinds = {argument.type for argument in arguments}
        has_index = DataType.SPECIES_INDEX in kinds
        if kinds <= {INTEGER, DataType.SPECIES_INDEX} and (has_index or len(arguments) == 1):
            return self._subscripted(variable, call)
        reason = f"no listed file defines '{call.function}'"
        if DataType.STRUCTURE in kinds:
            raise NoFormulaError(reason, call.span, reads_host=True)
        if DataType.TEXT in kinds or (self._is_in_rate and any(map(_is_input, arguments))):
            raise NoFormulaError(reason, call.span)
        return apply(self._resolver.name(call.function), *arguments, span=call.span)

    def _calls_procedures(self, statements: Block) -> bool:
        values = (s.value for s in statements if isinstance(s, CodeAssignment))
        calls = [node for value in values for node in walk(value) if isinstance(node, Call)]
        return not all(
            is_intrinsic(call.function.lower()) or indexed_species(call) for call in calls
        )

    def _input_for(self, call: Call, obstacle: NoFormulaError) -> Scalar:
        """Return the input that stands for a call. Equal calls share one."""
        key = repr(call).lower()
        if key not in self._call_inputs:
            text = "_".join([call.function, *_labels(call, self._frame.unit.language)])
            self._call_counts[text.lower()] += 1
            count = self._call_counts[text.lower()]
            name = self._resolver.name(text if count == 1 else f"{text}_{count}")
            self._call_inputs[key] = Name(name)
            if obstacle.reads_host:
                self.host_inputs[name] = call.span
            else:
                place = f" ({obstacle.span})" if obstacle.span != call.span else ""
                self._resolver.notes[name] = Diagnostic(
                    f"this call is the input '{name}', because {obstacle.reason}{place}",
                    call.span,
                    f"give '{name}' in the case's 'environment', or define {call.function}() "
                    "in a Fortran or .kin file listed with this one",
                    "warning",
                    code=Code.UNTRANSLATED,
                )
        return Scalar(replace(self._call_inputs[key], span=call.span))


def _is_element(variable: Variable) -> bool:
    """Return whether a variable is an array that every host has, even if no file declares it."""
    arrays = hosts.CONCENTRATION_ARRAYS | hosts.STATE_ARRAYS | PHOTOLYSIS_ARRAYS
    return is_host_array(variable, arrays)


def _is_input(argument: Scalar) -> bool:
    """Return whether an argument is a name that neither the code nor Kinetica knows."""
    known = ("T", "M", "O2", "N2", "H2O", "SUN", "CFACTOR", "pi", *hosts.HOST_VARIABLES)
    tree = argument.tree
    return type(tree) is Name and tree.name not in known and tree.name.lower() not in known


def _labels(call: Call, language: str) -> Iterable[str]:
    """Yield the species, texts and whole numbers that tell one call of a function from another."""
    for argument in call.arguments:
        kind = Number if language == "MATLAB" else IntegerConstant
        if isinstance(argument, kind) and argument.value.is_integer():
            yield f"{argument.value:.0f}"
        for node in walk(argument):
            if isinstance(node, TextConstant):
                yield node.text
            elif isinstance(node, Name) and (match := hosts.SPECIES_INDEX.fullmatch(node.name)):
                yield match[1]
