"""Read the assignments and functions in KPP's ``#INLINE`` blocks. Nothing is ever executed."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from kinetica.diagnostics import Code, Diagnostic, Findings, InputError
from kinetica.expressions.tree import Call, Expression, Name, walk
from kinetica.io.importing.arithmetic import integer_value, parse_arithmetic
from kinetica.io.importing.fragments import Fragment
from kinetica.io.importing.name_resolution import (
    Assignment,
    NameResolver,
    indexed_species,
    variable_text,
)
from kinetica.io.importing.stoichiometry import NAME
from kinetica.io.kpp.fortran import FortranFunction, FunctionTranslator, find_functions
from kinetica.io.kpp.sections import KppSection
from kinetica.io.kpp.statements import (
    ASSIGNMENT,
    DECLARATION,
    ENTITY,
    LANGUAGES,
    TARGET,
    WITHOUT_EFFECT,
    code_pattern,
    split_statements,
)

_ANY_TARGET = code_pattern(rf"\b({TARGET})\s*+[-+*/]?=(?!=)")
_BLOCK_START = code_pattern(
    r"(?:\w++\s*+:\s*+)?(?:if\s*+\(.*\)\s*+then$|do\b|select\s*+case|where\s*+\([^=]*\)$)|#\s*+if"
)
_BLOCK_END = code_pattern(r"end\s*+(?:if|do|select|where)\b|#\s*+endif|\d++\s++continue")
_BRANCH = code_pattern(r"(?:if|else|elseif|elsewhere|case)\b")
_OTHER_LANGUAGES_CONTROL = code_pattern(r"\b(?:if|for|while|switch)\b")
_CALL = code_pattern(r"call\s++(\w++)")
# Kinetica has its own copy of what these compute.
_KNOWN_CALLS = frozenset(("define_constants_mcm", "mcm_constants", "update_sun"))
# Integer constants that index a photolysis rate or a species, and so must stay names.
_INDEX_NAME = code_pattern(r"(?:j|pj|ip|ind|indf)_")
_STATE_VARIABLES = frozenset(("c", "var", "fix", "rconst", "time"))
_RUN_SETTINGS = frozenset(("time", "atol", "rtol", "icntrl", "rcntrl"))
_LANGUAGE_NAMES = {"FORTRAN90": "F90", "FORTRAN77": "F77", "C": "C", "MATLAB": "MATLAB"}


@dataclass
class InlineCode:
    """The contents of a model's inline blocks, with names still as the file spells them.

    Attributes
    ----------
    integers
        The integer constants by lower-case name, or None if the language has no integers.
    assignments
        The assignments to variables, in the order in which KPP runs them.
    initial
        The assignments of initial concentrations, each with the name of its species.
    untranslated
        The errors for statements that may change the rates, but cannot be translated.
    """

    findings: Findings
    integers: dict[str, int] | None = field(default_factory=dict)
    assignments: list[Assignment] = field(default_factory=list)
    initial: list[tuple[str, Assignment]] = field(default_factory=list)
    untranslated: list[Diagnostic] = field(default_factory=list)
    _functions: list[FortranFunction] = field(default_factory=list)
    _assigned: set[str] = field(default_factory=set)
    _integer_variables: set[str] = field(default_factory=set)

    def read(self, sections: Sequence[KppSection]) -> None:
        """Read the inline blocks that are written in the model's language."""
        language = _choose_language(sections)
        if language == "MATLAB":
            self.integers = None
        for place in ("GLOBAL", "DATA", "INIT", "RCONST", "RATES", "UTIL"):
            command = f"INLINE {language}_{place}"
            code = [
                statement
                for section in sections
                if section.command == command
                for statement in split_statements(section.body, language)
            ]
            if place in ("RATES", "UTIL"):
                self._functions += find_functions(code)
            else:
                self._read_block(code, language.startswith("F"), runs_once=place != "RCONST")

    def _read_block(self, code: list[Fragment], is_fortran: bool, runs_once: bool) -> None:
        """Read one block. `runs_once` is False if KPP runs it whenever it updates the rates."""
        depth = 0  # the number of open branches and loops
        # Their extent is followed only in Fortran. Elsewhere one of them covers the whole block.
        if not is_fortran and any(_OTHER_LANGUAGES_CONTROL.search(s.text) for s in code):
            depth = 1
        for statement in code:
            text = statement.text
            assignment = ASSIGNMENT.fullmatch(text)
            if assignment and not depth:
                self._read_assignment(
                    statement.group(assignment, 1), statement.group(assignment, 2), runs_once
                )
            elif not assignment and (declaration := DECLARATION.match(text)):
                self._read_declaration(statement, declaration, runs_once)
            elif is_fortran and not assignment and _BLOCK_START.match(text):
                depth += 1
            elif is_fortran and _BLOCK_END.match(text):
                depth = max(0, depth - 1)
            elif call := _CALL.search(text):
                self._read_call(statement, call, runs_once)
            elif assignment or not WITHOUT_EFFECT.match(text):
                self._read_other(statement, runs_once, is_branch=bool(depth or _BRANCH.match(text)))

    def _read_declaration(
        self, statement: Fragment, declaration: re.Match[str], runs_once: bool
    ) -> None:
        entities = statement.cut(declaration.end())
        if declaration[1].lower() == "parameter":
            entities = entities.cut(1, -1)
        for entity in ENTITY.finditer(entities.text):
            fragment = entities.group(entity, 0)
            if declaration[1].lower().startswith("int"):
                self._integer_variables.add(fragment.text.partition("=")[0].strip().lower())
            if given := ASSIGNMENT.fullmatch(fragment.text):
                self._read_assignment(
                    fragment.group(given, 1), fragment.group(given, 2), runs_once, is_constant=True
                )

    def _read_assignment(
        self, left: Fragment, right: Fragment, runs_once: bool, is_constant: bool = False
    ) -> None:
        try:
            value = parse_arithmetic(right, self.findings, self.integers)
        except InputError as error:
            self._record(left, None, runs_once, error.diagnostics[0].message)
            return
        key = left.text.lower()
        if key in self._integer_variables and self.integers is not None:
            number = integer_value(value)
            if is_constant and number is not None and not _INDEX_NAME.match(key):
                self.integers[key] = number
            else:
                self.integers.pop(key, None)
                self._record(left, None, runs_once, "it is an integer variable")
        elif runs_once and any(
            isinstance(node, Call) and indexed_species(node) for node in walk(value)
        ):
            self._record(
                left, None, runs_once, "it keeps a concentration from the start of the run"
            )
        elif isinstance(value, Call) and value.function.lower() == "k3rd_jpl_activation":
            # This function returns an array of two channels, and ours are two functions.
            for part in ("ASSOC", "DISSOC"):
                name = re.split(r"\W", left.text)[0]
                element = Call(name, (Name(part),), span=left.span())
                channel = replace(value, function=f"k3rd_jpl_activation_{part}")
                self.assignments.append(Assignment(element, channel, runs_once))
        else:
            self._record(left, value, runs_once)

    def _record(
        self, left: Fragment, value: Expression | None, runs_once: bool, obstacle: str = ""
    ) -> None:
        """Record an assignment to `left`. If `value` is None, `obstacle` says why it is unknown."""
        array = re.split(r"\W", left.text)[0].lower()
        try:
            target = parse_arithmetic(left, Findings(), self.integers)
        except InputError:
            target = Call(array, span=left.span())
        if not isinstance(target, Name | Call):
            return
        assignment = Assignment(target, value, runs_once, obstacle)
        species = indexed_species(target)
        sets_state = array in _STATE_VARIABLES and (isinstance(target, Call) or array == "time")
        if runs_once and species and value:
            self.initial.append((species, assignment))
        elif runs_once and array in _RUN_SETTINGS:
            return  # these belong in the case
        elif sets_state or not variable_text(target):
            self._report_skipped(
                left, f"the assignment to '{left.brief()}'", runs_once and array != "rconst"
            )
        else:
            self._assigned.add(variable_text(target).lower())
            self.assignments.append(assignment)

    def _read_call(self, statement: Fragment, call: re.Match[str], runs_once: bool) -> None:
        """Warn that a subroutine is not run, and forget the variables that it may change."""
        if call[1].lower() in _KNOWN_CALLS:
            return
        self.findings.warn(
            f"the subroutine '{call[1]}' is not run",
            statement.span(),
            "supply what it computes in the case, or in a .kin file listed with this one",
            code=Code.UNTRANSLATED,
        )
        obstacle = f"the subroutine '{call[1]}' may change it"
        for name in re.findall(NAME, statement.text[call.end() :]):
            if name.lower() in self._assigned and name.lower() not in ("temp", "m", "ro2"):
                target = Name(name, span=statement.span())
                self.assignments.append(Assignment(target, None, runs_once, obstacle))

    def _read_other(self, statement: Fragment, runs_once: bool, is_branch: bool) -> None:
        """Read a statement that is conditional, or is of no kind that can be translated."""
        targets = list(_ANY_TARGET.finditer(statement.text)) if is_branch else []
        for target in targets:
            self._record(
                statement.group(target, 1), None, runs_once, "it is set in a branch or a loop"
            )
        is_jump = re.search(r"\b(?:return|go\s*to|read)\b", statement.text, re.IGNORECASE)
        if is_jump or not is_branch:
            self._report_skipped(statement, f"the statement '{statement.brief()}'", runs_once)

    def _report_skipped(self, place: Fragment, what: str, is_harmless: bool) -> None:
        if is_harmless:
            self.findings.warn(
                f"{what} is not carried out",
                place.span(),
                "give what it sets in the case",
                code=Code.UNTRANSLATED,
            )
        else:
            remedy = "remove it, and say what it does in a .kin file or in the case"
            self.untranslated.append(
                Diagnostic(
                    f"{what} cannot be translated", place.span(), remedy, code=Code.UNTRANSLATED
                )
            )

    def translate_functions(self, resolver: NameResolver) -> None:
        """Give `resolver` the Fortran functions that the inline code defines."""
        translator = FunctionTranslator(resolver, self.integers, self.findings)
        for function in self._functions:
            translator.translate(function)


def _choose_language(sections: Sequence[KppSection]) -> str:
    """Return the language that the model asks for, or else the first that its code is in."""
    present = {
        section.command.removeprefix("INLINE ").partition("_")[0]
        for section in sections
        if section.command.startswith("INLINE ")
    }
    asked = [s.body.text.upper() for s in sections if s.command == "LANGUAGE"]
    if asked and asked[-1] in _LANGUAGE_NAMES:
        return _LANGUAGE_NAMES[asked[-1]]
    return next((language for language in LANGUAGES if language in present), "F90")
