"""Translate a model's code and its rate coefficients into the formulas of a mechanism."""

from dataclasses import replace

from kinetica.diagnostics import Code, Diagnostic, Findings, Span, first_few, refuse
from kinetica.expressions.tree import Call, Expression, Name, Number
from kinetica.io.fortran import hosts
from kinetica.io.fortran.arguments import WrongArgumentsError
from kinetica.io.fortran.calls import GenericFunction
from kinetica.io.fortran.declarations import DataType
from kinetica.io.fortran.evaluation import is_host_array
from kinetica.io.fortran.formulas import name_in
from kinetica.io.fortran.program import FortranProgram, Procedure, ProgramUnit
from kinetica.io.fortran.references import ReferenceResolver
from kinetica.io.fortran.storage import EVERY_ELEMENT, Activation
from kinetica.io.fortran.syntax import (
    Block,
    CallStatement,
    CodeAssignment,
    CodeStatement,
    JumpStatement,
    OpaqueStatement,
    assigned_names,
    walk_statements,
)
from kinetica.io.fortran.values import (
    INTEGER,
    LOGICAL,
    NoFormulaError,
    Scalar,
    Value,
)
from kinetica.io.importing.arithmetic import MAX_NESTING, is_too_deep
from kinetica.io.importing.name_resolution import (
    NameResolver,
)
from kinetica.io.importing.other_files import OtherFiles

_MAX_NAMES_SHOWN = 5


class CodeTranslator(ReferenceResolver):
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
        super().__init__(program, resolver, others, findings)
        self.initial: list[tuple[Call, Expression]] = []
        self.untranslated: list[Diagnostic] = []
        self._generic = {}
        self._others = others
        self._is_harmless = False

    def run(
        self, block: Block, unit: ProgramUnit, runs_once: bool = False, is_plain: bool = False
    ) -> None:
        """Run statements that stand outside all procedures.

        `runs_once` says that they run before the integration, and not whenever the rates are
        updated. With `is_plain`, their unconditional assignments are definitions, not defaults.
        """
        self._runs_once = self._definitions.runs_once = runs_once
        self._is_harmless = runs_once or unit is not self._program.model
        with self._within(Activation(unit)):
            for statement in block:
                self._program.use(unit)
                try:
                    self._execute(
                        statement, (is_plain or runs_once) and isinstance(statement, CodeAssignment)
                    )
                except NoFormulaError:
                    self._report_skipped(statement.source.span(), _quoted(statement))
        self._runs_once = self._definitions.runs_once = False

    def start_run(self) -> None:
        """Hand TEMP and M to the case, with what the code has set so far as their defaults."""
        for name in ("temp", "m"):
            value = self._memory.get(slot := (self._variable(name), ()))
            if isinstance(value, Scalar) and self._definitions.keep_as_default(slot, value):
                del self._memory[slot]

    def end_code(self) -> None:
        """Define the variables that the code has set. Rates can be translated after this."""
        model = self._program.model
        # The MCM leaves this call to the driver, if the inline code does not make it.
        for procedure in self._program.find_procedures(hosts.MCM_SUBROUTINE, model):
            if (
                procedure.heading
                and not procedure.arguments
                and procedure not in self._program.used
            ):
                self.run([CallStatement(procedure.heading, procedure.name, ())], model)
        for slot, stored in list(self._memory.items()):
            if slot[0].is_global and slot[1] != EVERY_ELEMENT:
                value = stored if isinstance(stored, Scalar) else self._withheld(slot, stored)
                self._definitions.set_final(slot, value)
        self._definitions.export_finals()
        self.initial = [(target, self._definitions.export(x)) for target, x in self.initial]

    def rate(self, formula: Expression) -> Expression:
        """Return a rate coefficient, with an input for each call that has no formula."""
        try:
            value = self._scalar(formula)
            is_beyond_limit = value.depth >= MAX_NESTING and is_too_deep(value.tree)
            if value.type not in (DataType.REAL, INTEGER, LOGICAL) or is_beyond_limit:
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
            self._variable(name).was_read = True
            if self._stored(slot := (self._variable(name), ())) is not None:
                self._definitions.export(self._read(slot, None).tree)
                if (value := self._read(slot, None)).constant is not None:
                    self._resolver.record(Name(name), value.tree, is_replaceable=True)
        for name in self._others.needed_functions:
            self._offer_function(name)
        for generic in self._generic.values():
            if isinstance(generic, GenericFunction):
                self._define_function(generic.name, generic)
        self._warn_of_host_inputs()
        self._warn_of_environment()
        self._warn_of_uncalled_subroutines()
        self._warn_of_other_spellings()

    def _warn_of_environment(self) -> None:
        """Warn if the code changes TEMP or M in a way that the case or the rate laws do not see."""
        for name, what in (("temp", "temperature"), ("m", "density of air")):
            variable = self._globals.get(name)
            value = self._memory.get((variable, ())) if variable else None
            if variable is None or not isinstance(value, Scalar) or value.constant is not None:
                continue
            if self._definitions.is_default(value):
                self._findings.warn(
                    f"this '{variable.name}' is only a default, which the case's {what} replaces",
                    value.tree.span,
                    f"state the {what} in the case, or rename the variable if it is something else",
                    code=Code.IGNORED_INPUT,
                )
            elif (
                name == "temp"
                and self._calls_library
                and self._definitions.differs_from_input(value)
            ):
                self._findings.warn(
                    "KPP's built-in rate laws use the case's temperature, and not this one",
                    value.tree.span,
                    "define them in the inline code, or state this temperature in the case",
                    code=Code.IGNORED_INPUT,
                )

    def _warn_of_uncalled_subroutines(self) -> None:
        """Warn of each subroutine that nothing calls, but that sets a variable which is read."""
        read = {v.entity for v in self._globals.values() if v.was_read and not v.was_assigned}
        for procedure in self._program.uncalled_subroutines():
            entities = procedure.host.declarations.entities if procedure.host else {}
            for name in assigned_names(procedure.statements):
                if name.lower() in entities and entities[name.lower()] in read:
                    self._findings.warn(
                        f"nothing calls '{procedure.name}', so it does not set '{name}'",
                        procedure.span,
                        f"list a .f90 file that holds only 'CALL {procedure.name}'",
                        code=Code.IGNORED_INPUT,
                    )
                    break

    def _warn_of_other_spellings(self) -> None:
        """Warn of a .kin file's name that differs only in case from one that the code reads."""
        read = {v.name.lower(): v for v in self._globals.values() if v.was_read}
        for name in self._others.values:
            ours = self._resolver.name(name) if name.lower() in read else name
            if ours not in self._others.values and ours.lower() == name.lower():
                entity = read[name.lower()].entity
                self._findings.warn(
                    f"'{name}' in a .kin file does not replace '{ours}'",
                    entity.span if entity else None,
                    f"names in a .kin file are case-sensitive, so write '{ours}' there",
                    code=Code.IGNORED_INPUT,
                )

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
        self._definitions.export_function(
            name, procedure.arguments, generic.body.tree, procedure.span
        )

    def _warn_of_host_inputs(self) -> None:
        names = [name for name in self.host_inputs if name not in self._others.values]
        if names:
            self._findings.warn(
                "calls that read the host model's own state, such as its aerosols, "
                f"are inputs here: {first_few(names, _MAX_NAMES_SHOWN)}",
                self.host_inputs[names[0]],
                "give those that matter in the case's 'environment'; 'kinetica check' lists them",
                code=Code.UNDEFINED_INPUT,
            )

    def _intercept(self, target: Name | Call, value: Value | None) -> bool:
        variable = self._variable(name_in(target))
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
        name = name_in(target)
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
                is_minor = isinstance(inner, OpaqueStatement) and not inner.jumps_or_reads
                is_harmless = self._is_harmless or (is_minor and self._is_conditional)
                self._report_skipped(inner.source.span(), _quoted(inner), is_harmless)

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
