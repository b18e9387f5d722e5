"""Translate a model's code and its rate coefficients into the formulas of a mechanism."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from kinetica.diagnostics import Code, Diagnostic, Findings, Span, refuse
from kinetica.expressions.functions import BUILTIN_FUNCTIONS
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Call, Expression, Name, Number, walk
from kinetica.io.fortran import hosts
from kinetica.io.fortran.calls import GenericFunction, ProcedureCaller, WrongArgumentsError
from kinetica.io.fortran.declarations import DataType
from kinetica.io.fortran.definitions import DefinitionTable
from kinetica.io.fortran.evaluation import is_host_array
from kinetica.io.fortran.formulas import KeywordArgument, TextConstant
from kinetica.io.fortran.intrinsics import INQUIRIES, call_intrinsic, is_intrinsic, takes_kind
from kinetica.io.fortran.program import FortranProgram, Procedure, ProgramUnit
from kinetica.io.fortran.storage import EVERY_ELEMENT, Activation, Variable
from kinetica.io.fortran.syntax import (
    Block,
    CodeAssignment,
    CodeStatement,
    JumpStatement,
    OpaqueStatement,
    walk_statements,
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
from kinetica.io.importing.arithmetic import IntegerConstant, is_too_large
from kinetica.io.importing.name_resolution import (
    PHOTOLYSIS_ARRAYS,
    NameResolver,
    indexed_species,
)
from kinetica.io.importing.other_files import OtherFiles

_MAX_NAMES_SHOWN = 5


class CodeTranslator(ProcedureCaller):
    """Runs a model's code, and then translates its rate coefficients in the state that it leaves.

    Attributes
    ----------
    initial
        The initial concentrations that the code assigns, each with its element, C(ind_X).
    untranslated
        The errors for statements that may change the rates, but cannot be translated.
    host_inputs
        The inputs that stand for calls which read the host model's own state.
    """

    def __init__(
        self,
        program: FortranProgram,
        resolver: NameResolver,
        others: OtherFiles,
        findings: Findings,
    ) -> None:
        super().__init__(program, resolver, DefinitionTable(resolver, others.values), findings)
        self.initial: list[tuple[Call, Expression]] = []
        self.untranslated: list[Diagnostic] = []
        self.host_inputs: dict[str, Span | None] = {}
        self._generic = {}
        self._others = others
        self._replaced_functions = {name.lower() for name in others.functions}
        self._is_finished = self._is_harmless = False
        self._call_inputs: dict[str, Name] = {}
        self._call_counts = Counter[str]()

    def run(
        self, block: Block, unit: ProgramUnit, runs_once: bool = False, is_plain: bool = False
    ) -> None:
        """Run statements that stand outside all procedures.

        `runs_once` says that they run before the integration, and not whenever the rates are
        updated. With `is_plain`, their unconditional assignments are definitions, not defaults.
        """
        self._runs_once = runs_once
        self._is_harmless = runs_once or unit is not self._program.model
        with self._within(Activation(unit)):
            for statement in block:
                self._program.use(unit)
                try:
                    self._execute(statement, is_plain and isinstance(statement, CodeAssignment))
                except NoFormulaError:
                    self._report_skipped(statement.source.span(), _quoted(statement))
        self._runs_once = False

    def end_code(self) -> None:
        """Define the variables that the code has set. Rates can be translated after this."""
        for slot, stored in list(self._memory.items()):
            if slot[0].is_global and slot[1] != EVERY_ELEMENT:
                value = stored if isinstance(stored, Scalar) else self._withheld(slot, stored)
                self._definitions.set_final(slot, value)
        self._definitions.export_finals()
        self.initial = [(target, self._definitions.export(x)) for target, x in self.initial]
        self._is_finished = True

    def rate(self, formula: Expression) -> Expression:
        """Return a rate coefficient, with an input for each call that has no formula."""
        try:
            value = self._scalar(formula)
            if value.type not in (DataType.REAL, INTEGER, LOGICAL) or (
                value.depth > 40 and is_too_large(value.tree)
            ):
                raise NoFormulaError("it is no number, or is nested too deeply")
        except WrongArgumentsError as error:
            remedy = "check the arguments of this call against its definition"
            raise refuse(error.reason, error.span, remedy, code=Code.WRONG_ARGUMENTS) from None
        except NoFormulaError as obstacle:
            message = f"this coefficient cannot be translated: {obstacle.reason}"
            remedy = "write a name in its place, and define that in a .kin file or in the case"
            span = obstacle.span or formula.span
            self.untranslated.append(Diagnostic(message, span, remedy, code=Code.UNTRANSLATED))
            return Number(0.0, span=formula.span)
        tree = self._definitions.export(value.tree)
        return tree if tree.span else replace(tree, span=formula.span)

    def set_element(self, array: str, index: int, value: Expression) -> None:
        """Give an element a formula that is already translated."""
        variable = self._variable(array)
        variable.has_elements = True
        if (variable, (index,)) not in self._memory:
            slot = variable, (index,)
            self._memory[slot] = self._definitions.new_version(slot, Scalar(value), value.span)

    def finish(self) -> None:
        """Define the functions that are called, and whatever the other files need of the code."""
        for name in self._others.needed_values:
            if self._stored(slot := (self._variable(name), ())) is not None:
                self._definitions.export(self._read(slot, None).tree)
                if (value := self._read(slot, None)).constant is not None:
                    self._resolver.record(Name(name), value.tree, is_replaceable=True)
        for name in self._others.needed_functions:
            self._offer_function(name)
        for generic in self._generic.values():
            if isinstance(generic, GenericFunction):
                self._define_function(generic.name, generic)
        if self.host_inputs:
            self._warn_of_host_inputs()

    def _offer_function(self, name: str) -> None:
        for procedure in self._program.find_procedures(name.lower(), self._program.model)[:1]:
            generic = self._generic_function(procedure) if procedure.result else None
            if isinstance(generic, GenericFunction):
                self._define_function(name, generic)
            elif generic:
                note = Diagnostic(
                    generic.reason, generic.span, "", "warning", code=Code.UNTRANSLATED
                )
                self._resolver.withhold_function(name, note)

    def _define_function(self, name: str, generic: GenericFunction) -> None:
        procedure = generic.procedure
        span = procedure.span
        self._definitions.export_function(name, procedure.arguments, generic.body.tree, span)

    def _call(self, call: Call) -> Value:
        name = call.function.lower()
        if definition := self._frame.statement_functions.get(name):
            return self._call_statement_function(definition, call)
        variable = self._variable_to_read(call.function, call.span)
        is_own_array = variable.is_array and (
            not variable.is_global or variable.has_elements or not _is_left_to_host(variable)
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
            is_in_rate = self._is_finished and self._frame.unit is self._program.model
            if not is_in_rate or isinstance(obstacle, WrongArgumentsError) or _is_element(variable):
                raise
            return self._input_for(call, obstacle)
        if not is_intrinsic(name):
            return self._plain_call(call)
        arguments = call.arguments[:1] if takes_kind(name) else call.arguments
        if name == "reshape" and len(call.arguments) != 2:
            raise NoFormulaError("RESHAPE has no formula with these arguments", call.span)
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
        return INQUIRIES.get(name)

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
        is_in_rate = self._is_finished and self._frame.unit is self._program.model
        if DataType.TEXT in kinds or (is_in_rate and any(map(_is_input, arguments))):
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

    def _warn_of_host_inputs(self) -> None:
        names = [name for name in self.host_inputs if name not in self._others.values]
        if names:
            more = len(names) - _MAX_NAMES_SHOWN
            listed = ", ".join(names[:_MAX_NAMES_SHOWN]) + (f" and {more} more" if more > 0 else "")
            self._findings.warn(
                "calls that read the host model's own state, such as its aerosols, "
                f"are inputs here: {listed}",
                self.host_inputs[names[0]],
                "give those that matter in the case's 'environment'; 'kinetica check' lists them",
                code=Code.UNDEFINED_INPUT,
            )

    def _intercept(self, target: Name | Call, value: Value | None) -> bool:
        variable = self._variable(target.name if isinstance(target, Name) else target.function)
        name = variable.name.lower()
        if not variable.is_global or (self._functions_open and isinstance(target, Name)):
            return False
        if self._runs_once and name in hosts.RUN_SETTINGS:
            return True
        is_array = isinstance(target, Call) or variable.is_array
        species = self._concentration_of(variable, target) if isinstance(target, Call) else None
        if not (
            species or name == "time" or (is_array and is_host_array(variable, hosts.STATE_ARRAYS))
        ):
            return False
        is_start = self._runs_once and not self._is_conditional and not self._functions_open
        if species and is_start and isinstance(value, Scalar):
            self.initial.append((species, value.tree))
        else:
            self._skip_assignment(target, None)
        return True

    def _skip_assignment(self, target: Name | Call, obstacle: NoFormulaError | None) -> None:
        name = target.name if isinstance(target, Name) else target.function
        if self._functions_open:
            raise obstacle or NoFormulaError(f"it changes '{name}'", target.span)
        is_harmless = self._is_harmless and name.lower() != "rconst"
        self._report_skipped(target.span, f"the assignment to '{name}'", is_harmless)

    def _skip(self, statement: CodeStatement, obstacle: NoFormulaError) -> None:
        if isinstance(self._frame.unit, Procedure):
            raise obstacle
        for inner in walk_statements([statement]):
            is_opaque = isinstance(inner, OpaqueStatement) and inner.may_do_anything
            if is_opaque or (
                isinstance(inner, JumpStatement) and (inner is statement or inner.word == "return")
            ):
                self._report_skipped(inner.source.span(), _quoted(inner))

    def _report_skipped(
        self, span: Span | None, what: str, is_harmless: bool | None = None
    ) -> None:
        if self._is_harmless if is_harmless is None else is_harmless:
            remedy = "give what it sets in the case"
            self._findings.warn(f"{what} is not carried out", span, remedy, code=Code.UNTRANSLATED)
            return
        remedy = "remove it, and say what it does in a .kin file or in the case"
        error = Diagnostic(f"{what} cannot be translated", span, remedy, code=Code.UNTRANSLATED)
        if error not in self.untranslated[-100:]:
            self.untranslated.append(error)


def _quoted(statement: CodeStatement) -> str:
    return f"the statement '{statement.source.brief()}'"


def _is_left_to_host(variable: Variable) -> bool:
    return not (variable.entity and variable.entity.has_initial_value)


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
