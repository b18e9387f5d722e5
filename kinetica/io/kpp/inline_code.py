"""Reads the plain assignments and functions in KPP's inline code. Nothing is ever executed."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from kinetica.diagnostics import Diagnostic, Findings, InputError
from kinetica.expressions.tree import Call, Expression, Name, walk
from kinetica.io.importing.formulas import integer_value, is_too_large, parse_formula
from kinetica.io.importing.fragments import Piece
from kinetica.io.importing.name_resolution import Assignment, NameResolver, species_read, spelling
from kinetica.io.importing.stoichiometry import NAME
from kinetica.io.kpp.sections import KppSection
from kinetica.io.kpp.statements import LANGUAGES, statements
from kinetica.mechanism.mechanism import Function

_MAX_FUNCTION_NODES = 5000
_TARGET = rf"(?>{NAME}(?:%\w+)*+)(?:\s*+[(\[][^()\[\]=]*+[)\]])?+"


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE | re.DOTALL | re.ASCII)


_ASSIGNMENT = _pattern(rf"({_TARGET})\s*+=(?![=>])(.*)")
_ANY_TARGET = _pattern(rf"\b({_TARGET})\s*+[-+*/]?=(?!=)")
_KIND = r"(?:\s*+\((?:[^()]++|\([^()]*+\))*+\)|\s*+\*\s*+\d++)?+"
_DECLARATION = _pattern(
    r"(?:(?:const|static|extern)\s++)*+(real|kpp_real|double\s*+precision|double|float|integer|int"
    rf"|logical|character|parameter)\b(?:[^:]*+::|{_KIND}(?<!\))|{_KIND}(?=\s*+[a-z_]))"
)
_ENTITY = _pattern(r"(?:[^,()]++|\((?:[^()]++|\([^()]*+\))*+\))++")
_WITHOUT_EFFECT = _pattern(
    r"(?:use|implicit|intrinsic|external|save|public|private|common|dimension|global|print|write"
    r"|printf|type|end\s*+type|continue)\b|!\$|\#\s*+(?:else|elif)"
)
_OPENS = _pattern(
    r"(?:\w++\s*+:\s*+)?(?:if\s*+\(.*\)\s*+then$|do\b|select\s*+case|where\s*+\([^=]*\)$)|#\s*+if"
)
_CLOSES = _pattern(r"end\s*+(?:if|do|select|where)\b|#\s*+endif|\d++\s++continue")
_BRANCH = _pattern(r"(?:if|else|elseif|elsewhere|case)\b")
_OTHER_LANGUAGES_CONTROL = _pattern(r"\b(?:if|for|while|switch)\b")
_CALL = _pattern(r"call\s++(\w++)")
# Kinetica has its own copy of what these compute.
_KNOWN_CALLS = frozenset(("define_constants_mcm", "mcm_constants", "update_sun"))
_FUNCTION = _pattern(rf"(?!end\b)[^=]*?(?:=[^=]*?)?\bfunction\s++({NAME})\s*+\(([^()]*+)\)(.*)")
_RESULT = _pattern(rf"result\s*+\(\s*+({NAME})")
_END_FUNCTION = _pattern(r"end(?:\s*+function\b.*)?")
_INDEX_NAME = _pattern(r"(?:j|pj|ip|ind|indf)_")
_STATE = frozenset(("c", "var", "fix", "rconst", "time"))
_LANGUAGE_NAMES = {"FORTRAN90": "F90", "FORTRAN77": "F77", "C": "C", "MATLAB": "MATLAB"}


@dataclass
class InlineCode:
    """What the inline blocks of a model say, with names still as they are spelled."""

    findings: Findings
    integers: dict[str, int] | None = field(default_factory=dict)
    assignments: list[Assignment] = field(default_factory=list)
    initial: list[tuple[str, Assignment]] = field(default_factory=list)
    untranslated: list[Diagnostic] = field(default_factory=list)
    _functions: list[list[Piece]] = field(default_factory=list)
    _assigned: set[str] = field(default_factory=set)
    _integer_variables: set[str] = field(default_factory=set)

    def read(self, sections: Sequence[KppSection]) -> None:
        language = _language(sections)
        if language == "MATLAB":
            self.integers = None
        for place in ("GLOBAL", "DATA", "INIT", "RCONST", "RATES", "UTIL"):
            command = f"INLINE {language}_{place}"
            code = [
                statement
                for section in sections
                if section.command == command
                for statement in statements(section.body, language)
            ]
            if place in ("RATES", "UTIL"):
                self._functions += _functions(code)
            else:
                self._read_block(code, language.startswith("F"), once=place != "RCONST")

    def _read_block(self, code: list[Piece], is_fortran: bool, once: bool) -> None:
        # The extent of a branch is followed only in Fortran.
        depth = int(not is_fortran and any(_OTHER_LANGUAGES_CONTROL.search(s.text) for s in code))
        for statement in code:
            text = statement.text
            plain = _ASSIGNMENT.fullmatch(text)
            if plain and not depth:
                self._assign(statement.group(plain, 1), statement.group(plain, 2), once)
            elif not plain and (declaration := _DECLARATION.match(text)):
                self._declare(statement, declaration, once)
            elif is_fortran and not plain and _OPENS.match(text):
                depth += 1
            elif is_fortran and _CLOSES.match(text):
                depth = max(0, depth - 1)
            elif call := _CALL.search(text):
                self._call(statement, call, once)
            elif plain or not _WITHOUT_EFFECT.match(text):
                self._other(statement, once, is_branch=bool(depth or _BRANCH.match(text)))

    def _declare(self, statement: Piece, declaration: re.Match[str], once: bool) -> None:
        entities = statement.cut(declaration.end())
        if declaration[1].lower() == "parameter":
            entities = entities.cut(1, -1)
        for entity in _ENTITY.finditer(entities.text):
            piece = entities.group(entity, 0)
            if declaration[1].lower().startswith("int"):
                self._integer_variables.add(piece.text.partition("=")[0].strip().lower())
            if given := _ASSIGNMENT.fullmatch(piece.text):
                self._assign(piece.group(given, 1), piece.group(given, 2), once, is_constant=True)

    def _assign(self, left: Piece, right: Piece, once: bool, is_constant: bool = False) -> None:
        try:
            value = parse_formula(right, self.findings, self.integers)
        except InputError as error:
            self._add(left, None, once, error.diagnostics[0].message)
            return
        key = left.text.lower()
        if key in self._integer_variables and self.integers is not None:
            number = integer_value(value)
            if is_constant and number is not None and not _INDEX_NAME.match(key):
                self.integers[key] = number
            else:
                self.integers.pop(key, None)
                self._add(left, None, once, "it is an integer variable")
        elif once and any(isinstance(node, Call) and species_read(node) for node in walk(value)):
            self._add(left, None, once, "it keeps a concentration from the start of the run")
        elif isinstance(value, Call) and value.function.lower() == "k3rd_jpl_activation":
            for part in ("ASSOC", "DISSOC"):
                name = re.split(r"\W", left.text)[0]
                element = Call(name, (Name(part),), span=left.span())
                channel = replace(value, function=f"k3rd_jpl_activation_{part}")
                self.assignments.append(Assignment(element, channel, once))
        else:
            self._add(left, value, once)

    def _add(self, left: Piece, value: Expression | None, once: bool, obstacle: str = "") -> None:
        array = re.split(r"\W", left.text)[0].lower()
        try:
            target = parse_formula(left, Findings(), self.integers)
        except InputError:
            target = Call(array, span=left.span())
        if not isinstance(target, Name | Call):
            return
        assignment = Assignment(target, value, once, obstacle)
        species = species_read(target)
        if once and species and value:
            self.initial.append((species, assignment))
        elif once and array in ("time", "atol", "rtol", "icntrl", "rcntrl"):
            return  # settings of the run, which belong in the case
        elif not spelling(target) or (
            array in _STATE and (isinstance(target, Call) or array == "time")
        ):
            self._report(left, f"the assignment to '{left.brief()}'", once and array != "rconst")
        else:
            self._assigned.add(spelling(target).lower())
            self.assignments.append(assignment)

    def _call(self, statement: Piece, call: re.Match[str], once: bool) -> None:
        if call[1].lower() in _KNOWN_CALLS:
            return
        self.findings.warn(
            f"the subroutine '{call[1]}' is not run",
            statement.span(),
            "supply what it computes in the case, or in a .kin file listed with this one",
        )
        obstacle = f"the subroutine '{call[1]}' may change it"
        for name in re.findall(NAME, statement.text[call.end() :]):
            if name.lower() in self._assigned and name.lower() not in ("temp", "m", "ro2"):
                target = Name(name, span=statement.span())
                self.assignments.append(Assignment(target, None, once, obstacle))

    def _other(self, statement: Piece, once: bool, is_branch: bool) -> None:
        targets = list(_ANY_TARGET.finditer(statement.text)) if is_branch else []
        for target in targets:
            self._add(statement.group(target, 1), None, once, "it is set in a branch or a loop")
        is_jump = re.search(r"\b(?:return|go\s*to|read)\b", statement.text, re.IGNORECASE)
        if is_jump or not is_branch:
            self._report(statement, f"the statement '{statement.brief()}'", once)

    def _report(self, place: Piece, what: str, is_harmless: bool) -> None:
        if is_harmless:
            self.findings.warn(
                f"{what} is not carried out", place.span(), "give what it sets in the case"
            )
        else:
            remedy = "remove it, and say what it does in a .kin file or in the case"
            self.untranslated.append(
                Diagnostic(f"{what} cannot be translated", place.span(), remedy)
            )

    def offer_functions(self, scope: NameResolver) -> None:
        """Give `scope` each function that is a run of plain assignments."""
        for head, *body in self._functions:
            match = _FUNCTION.fullmatch(head.text)
            assert match
            name = scope.name(match[1])
            arguments = re.findall(NAME, match[2])
            local: dict[str, Expression] = {a.lower(): Name(scope.name(a)) for a in arguments}
            obstacle = head if re.match(r"integer", head.text, re.IGNORECASE) else None
            obstacle = obstacle or self._substitute(body, local, scope)
            result = _RESULT.search(match[3])
            value = local.get((result[1] if result else match[1]).lower())
            if obstacle or value is None:
                place = obstacle or head
                message = f"'{place.brief()}' cannot be translated"
                scope.withhold_function(name, Diagnostic(message, place.span(), "", "warning"))
            else:
                names = tuple(map(scope.name, arguments))
                scope.spare_functions[name] = Function(name, names, (), value, span=head.span())

    def _substitute(
        self, body: list[Piece], local: dict[str, Expression], scope: NameResolver
    ) -> Piece | None:
        """Carry each assignment into `local`, and return the first statement that is no such."""
        if body and body[-1].text.lower() == "return":
            body = body[:-1]
        for statement in body:
            pieces = [statement]
            if not _ASSIGNMENT.fullmatch(statement.text):
                if _WITHOUT_EFFECT.match(statement.text):
                    continue
                declaration = _DECLARATION.match(statement.text)
                if not declaration or declaration[1].lower() in ("integer", "parameter"):
                    return statement
                entities = statement.cut(declaration.end())
                found = _ENTITY.finditer(entities.text)
                pieces = [entities.group(entity, 0) for entity in found if "=" in entity[0]]
            for piece in pieces:
                plain = _ASSIGNMENT.fullmatch(piece.text)
                if not plain or not plain[1].isidentifier():
                    return statement
                try:
                    formula = parse_formula(piece.group(plain, 2), self.findings, self.integers)
                except InputError:
                    return statement
                local[plain[1].lower()] = value = scope.translate(formula, local)
                if is_too_large(value, _MAX_FUNCTION_NODES):
                    return statement
        return None


def _language(sections: Sequence[KppSection]) -> str:
    """The language that the model asks for, else the first in which it has inline code."""
    present = {
        section.command.removeprefix("INLINE ").partition("_")[0]
        for section in sections
        if section.command.startswith("INLINE ")
    }
    asked = [s.body.text.upper() for s in sections if s.command == "LANGUAGE"]
    if asked and asked[-1] in _LANGUAGE_NAMES:
        return _LANGUAGE_NAMES[asked[-1]]
    return next((language for language in LANGUAGES if language in present), "F90")


def _functions(code: list[Piece]) -> Iterator[list[Piece]]:
    """The statements of each Fortran function, from its heading to just before its end."""
    current: list[Piece] = []
    for statement in code:
        if not current:
            is_heading = len(statement.text) < 2000 and _FUNCTION.fullmatch(statement.text)
            current = [statement] if is_heading else []
        elif _END_FUNCTION.fullmatch(statement.text):
            yield current
            current = []
        else:
            current.append(statement)
