"""Translate rate functions written in Fortran, from KPP's inline code or a file of their own.

A function is translated if its body is a sequence of assignments. Each assignment is substituted
into the later ones, which leaves one expression for the result.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from kinetica.diagnostics import Code, Diagnostic, Findings, InputError
from kinetica.expressions.tree import Expression, Function, Name
from kinetica.io.importing.arithmetic import is_too_large, parse_arithmetic
from kinetica.io.importing.completion import ImportedMechanism
from kinetica.io.importing.fragments import Fragment, SourceFile
from kinetica.io.importing.name_resolution import NameResolver
from kinetica.io.importing.naming import SpeciesNames
from kinetica.io.importing.stoichiometry import NAME
from kinetica.io.kpp.statements import (
    ASSIGNMENT,
    DECLARATION,
    ENTITY,
    WITHOUT_EFFECT,
    code_pattern,
    split_statements,
)
from kinetica.io.text import read_text
from kinetica.mechanism.mechanism import Mechanism

_MAX_FUNCTION_NODES = 5000
_MAX_HEADING_LENGTH = 2000
# The groups are the function's name, its arguments, and what follows them.
_HEADING = code_pattern(rf"(?!end\b)[^=]*?(?:=[^=]*?)?\bfunction\s++({NAME})\s*+\(([^()]*+)\)(.*)")
_RESULT = code_pattern(rf"result\s*+\(\s*+({NAME})")
_END_FUNCTION = code_pattern(r"end(?:\s*+function\b.*)?")


@dataclass(frozen=True, slots=True)
class FortranFunction:
    """The source of a function. `result` is the variable that holds its value."""

    heading: Fragment
    name: str
    arguments: tuple[str, ...]
    result: str
    body: tuple[Fragment, ...]


def read_fortran(paths: Sequence[Path], findings: Findings) -> ImportedMechanism:
    """Read the functions of files such as AtChem2's customRateFuncs.f90, for others to call."""
    statements: list[Fragment] = []
    for path in paths:
        source = SourceFile(str(path), read_text(path))
        statements += split_statements(Fragment(source, 0, source.text), "F90")
    resolver = NameResolver(SpeciesNames(findings), Mechanism(), findings)
    translator = FunctionTranslator(resolver, {}, findings)
    for function in find_functions(statements):
        translator.translate(function)
    return resolver.finish(Mechanism(), {})


def find_functions(statements: Iterable[Fragment]) -> Iterator[FortranFunction]:
    """Yield the functions that the statements define, and skip everything between them."""
    current: list[Fragment] = []
    for statement in statements:
        if not current:
            if len(statement.text) < _MAX_HEADING_LENGTH and _HEADING.fullmatch(statement.text):
                current = [statement]
        elif _END_FUNCTION.fullmatch(statement.text):
            yield _make_function(current[0], current[1:])
            current = []
        else:
            current.append(statement)


def _make_function(heading: Fragment, body: list[Fragment]) -> FortranFunction:
    match = _HEADING.fullmatch(heading.text)
    assert match
    name, arguments, suffix = match.groups()
    result_clause = _RESULT.search(suffix)
    result = result_clause[1] if result_clause else name
    if body and body[-1].text.lower() == "return":
        body = body[:-1]
    return FortranFunction(heading, name, tuple(re.findall(NAME, arguments)), result, tuple(body))


class FunctionTranslator:
    """Translates Fortran functions, and gives them to a resolver as fallbacks.

    `integers` holds the model's integer constants, as `parse_arithmetic` takes them.
    """

    def __init__(
        self, resolver: NameResolver, integers: Mapping[str, int] | None, findings: Findings
    ) -> None:
        self._resolver = resolver
        self._integers = integers
        self._findings = findings

    def translate(self, function: FortranFunction) -> None:
        """Give the resolver the function, or else the reason why it cannot be translated."""
        resolver = self._resolver
        name = resolver.name(function.name)
        variables: dict[str, Expression] = {
            argument.lower(): Name(resolver.name(argument)) for argument in function.arguments
        }
        if re.match(r"integer", function.heading.text, re.IGNORECASE):
            obstacle: Fragment | None = function.heading
        else:
            obstacle = self._substitute(function.body, variables)
        value = variables.get(function.result.lower())
        if obstacle or value is None:
            place = obstacle or function.heading
            message = f"'{place.brief()}' cannot be translated"
            note = Diagnostic(message, place.span(), "", "warning", code=Code.UNTRANSLATED)
            resolver.withhold_function(name, note)
        else:
            arguments = tuple(map(resolver.name, function.arguments))
            span = function.heading.span()
            resolver.fallback_functions[name] = Function(name, arguments, (), value, span=span)

    def _substitute(
        self, body: Sequence[Fragment], variables: dict[str, Expression]
    ) -> Fragment | None:
        """Apply the assignments to `variables`, and return the first statement that fails."""
        for statement in body:
            assignments = _assignments_in(statement)
            if assignments is None:
                return statement
            for assignment in assignments:
                if not self._assign(assignment, variables):
                    return statement
        return None

    def _assign(self, assignment: Fragment, variables: dict[str, Expression]) -> bool:
        """Apply one assignment to `variables`, and return whether it could be translated."""
        match = ASSIGNMENT.fullmatch(assignment.text)
        if not match or not match[1].isidentifier():
            return False
        try:
            formula = parse_arithmetic(assignment.group(match, 2), self._findings, self._integers)
        except InputError:
            return False
        value = self._resolver.translate(formula, variables)
        variables[match[1].lower()] = value
        return not is_too_large(value, _MAX_FUNCTION_NODES)


def _assignments_in(statement: Fragment) -> list[Fragment] | None:
    """Return the assignments that a statement makes, or None if it does something else."""
    if ASSIGNMENT.fullmatch(statement.text):
        return [statement]
    if WITHOUT_EFFECT.match(statement.text):
        return []
    declaration = DECLARATION.match(statement.text)
    if not declaration or declaration[1].lower() in ("integer", "parameter"):
        return None
    entities = statement.cut(declaration.end())
    matches = ENTITY.finditer(entities.text)
    return [entities.group(entity, 0) for entity in matches if "=" in entity[0]]
