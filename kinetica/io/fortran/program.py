"""Sort statements into modules and procedures, and find what a name means in each."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

from kinetica.diagnostics import Code, Diagnostic, Findings, Span, refuse
from kinetica.expressions.tree import Call, Expression, Name, walk
from kinetica.io.fortran.declarations import TYPE, DataType, DeclarationTable, Entity, data_type
from kinetica.io.fortran.formulas import name_in
from kinetica.io.fortran.lines import code_pattern
from kinetica.io.fortran.syntax import (
    Block,
    BlockParser,
    CallStatement,
    CodeAssignment,
    OpaqueStatement,
    walk_statements,
)
from kinetica.io.importing.fragments import Fragment
from kinetica.io.importing.stoichiometry import NAME

_MAX_HEADING_LENGTH = 10_000
_MAX_UNIT_DEPTH = 10
_PREFIXES = r"(?:(?:pure|impure|elemental|recursive|module)\s++)*+"
# The groups are the type, the word, the name, the arguments and what follows them.
_HEADING = code_pattern(
    rf"{_PREFIXES}(?:{TYPE}\s*+)?{_PREFIXES}(function|subroutine)\s++({NAME})"
    r"\s*+(?:\(([^()]*+)\))?\s*+((?:result|bind)\b.*)?"
)
_MATLAB_HEADING = code_pattern(
    rf"function\b\s*+(?:\[?\s*+({NAME})[^=(]*+=)?\s*+({NAME})\s*+(?:\(([^()]*+)\))?"
)
_RESULT = code_pattern(rf"result\s*+\(\s*+({NAME})")
_OTHER_UNIT = code_pattern(rf"(module|program|block\s*+data)(?:\s++({NAME}))?")
_END_UNIT = code_pattern(
    r"(?:\d++\s++)?end(?:\s*+(?:function|subroutine|module|program|block\s*+data)\b.*)?"
)
# These declare nothing that has a formula. The group is the name of a generic interface.
_INTERFACE = code_pattern(rf"(?:abstract\s++)?interface\b\s*+(?:({NAME})|\w*+\s*+\(.*\))?")
_TYPE_DEFINITION = code_pattern(
    rf"type\s*+(?:,[^:]*+::|::|\s)\s*+{NAME}|type\s++{NAME}|enum\s*+,.*"
)
_END_SKIPPED = code_pattern(r"end\s*+(?:interface|type|enum)\b.*")
_SPECIFIC = code_pattern(r"(?:module\s++)?procedure\b(.*)")
_Found = TypeVar("_Found")


@dataclass(eq=False)
class ProgramUnit:
    """A file, a module or a procedure. Its statements are parsed when they are first needed."""

    name: str
    language: str
    findings: Findings
    host: "ProgramUnit | None" = None
    heading: Fragment | None = None
    statements: list[Fragment] = field(default_factory=list)
    procedures: dict[str, list["Procedure"]] = field(default_factory=dict)  # by lower-case name
    interfaces: dict[str, list[str]] = field(default_factory=dict)
    notes: list[Diagnostic] = field(default_factory=list)  # to give if the unit is used

    @cached_property
    def _parsed(self) -> tuple[DeclarationTable, Block]:
        declarations = DeclarationTable(self.language, self.findings)
        parser = BlockParser(declarations, self.language, self.findings)
        return declarations, parser.parse(self.statements)

    @property
    def declarations(self) -> DeclarationTable:
        return self._parsed[0]

    @property
    def body(self) -> Block:
        return self._parsed[1]

    @property
    def span(self) -> Span:
        return self.heading.span() if self.heading else Span(self.name)

    def with_hosts(self) -> Iterator["ProgramUnit"]:
        """Yield this unit, and then those that contain it."""
        unit: ProgramUnit | None = self
        while unit:
            yield unit
            unit = unit.host

    def key(self, name: str) -> str:
        """Return a local name in the form in which the language compares it."""
        return name if self.language == "MATLAB" else name.lower()


@dataclass(eq=False)
class Procedure(ProgramUnit):
    """A function or a subroutine. `result` is the variable that holds a function's value."""

    arguments: tuple[str, ...] = ()
    result: str | None = None
    result_type: DataType | None = None

    @cached_property
    def written_names(self) -> set[str]:
        """The lower-case names that it, or a procedure that it contains or calls, may assign to."""
        nodes: list[Expression] = []
        for statement in walk_statements(self.body):
            if isinstance(statement, CodeAssignment):
                nodes.append(statement.target)
            elif isinstance(statement, CallStatement):
                nodes += [node for argument in statement.arguments for node in walk(argument)]
            elif isinstance(statement, OpaqueStatement):
                nodes += statement.targets
        names = {name_in(n) for n in nodes if isinstance(n, Name | Call)}
        inner = (p.written_names for group in self.procedures.values() for p in group)
        declared = {name for name, entity in self.declarations.entities.items() if entity.is_output}
        return {name.lower() for name in names}.union(declared, *inner)


class FortranProgram:
    """All the code of one model.

    `model` holds what KPP's inline blocks declare and define. It and the rates see whatever the
    other files make public, because the code that a host model generates uses their modules.
    """

    def __init__(self, language: str, findings: Findings) -> None:
        self.model = ProgramUnit("", language, findings)
        self.files: list[ProgramUnit] = []
        self.used: set[ProgramUnit] = set()
        self._modules: dict[str, ProgramUnit] = {}
        self._findings = findings
        self._cache: dict[tuple[ProgramUnit, str, object], object] = {}

    def add_file(self, name: str, statements: Iterable[Fragment | Diagnostic]) -> None:
        self.files.append(ProgramUnit(name, "F90", self._findings))
        self.add_units(statements, self.files[-1])

    def add_units(self, items: Iterable[Fragment | Diagnostic], outermost: ProgramUnit) -> None:
        """Sort statements into `outermost`, and into the units that they define within it."""
        unit, stream = outermost, iter(items)
        for item in stream:
            if isinstance(item, Diagnostic):
                unit.notes.append(item)
            elif len(item.text) > _MAX_HEADING_LENGTH:
                unit.statements.append(item)
            elif outermost.language == "MATLAB":
                unit = self._sort_matlab(item, unit, outermost)
            else:
                unit = self._sort_fortran(item, unit, stream)
        if unit.heading and unit.language != "MATLAB":
            message = f"'{unit.heading.brief()}' is not ended"
            raise refuse(message, unit.heading.span(), "add its END statement", code=Code.SYNTAX)

    def _sort_matlab(self, item: Fragment, unit: ProgramUnit, file: ProgramUnit) -> ProgramUnit:
        if match := _MATLAB_HEADING.fullmatch(item.text):
            return self._add_procedure(item, file, match[2], match[3], match[1])
        unit.statements.append(item)
        return unit

    def _sort_fortran(
        self, item: Fragment, unit: ProgramUnit, stream: Iterator[Fragment | Diagnostic]
    ) -> ProgramUnit:
        """Place one statement, and return the unit to which the next belongs."""
        if match := _HEADING.fullmatch(item.text):
            clause = _RESULT.search(match[5] or "")
            result = (clause[1] if clause else match[3]) if match[2].lower() == "function" else None
            procedure = self._add_procedure(item, unit, match[3], match[4], result)
            procedure.result_type = data_type(match[1]) if match[1] else None
            return procedure
        if (match := _OTHER_UNIT.fullmatch(item.text)) and unit.host is None:
            inner = ProgramUnit(match[2] or "", unit.language, self._findings, unit, item)
            if match[1].lower() == "module":
                self._modules[inner.name.lower()] = inner
            return inner
        if _END_UNIT.fullmatch(item.text):
            return unit.host or unit
        if match := _INTERFACE.fullmatch(item.text):
            specific = _skip_definition(stream)
            unit.interfaces.setdefault((match[1] or "").lower(), []).extend(specific)
        elif _TYPE_DEFINITION.fullmatch(item.text):
            _skip_definition(stream)
        elif item.text.lower() != "contains":
            unit.statements.append(item)
        return unit

    def _add_procedure(
        self,
        heading: Fragment,
        host: ProgramUnit,
        name: str,
        arguments: str | None,
        result: str | None,
    ) -> Procedure:
        if len(list(host.with_hosts())) > _MAX_UNIT_DEPTH:
            message = f"procedures are nested more than {_MAX_UNIT_DEPTH} deep"
            raise refuse(message, heading.span(), "end each with END", code=Code.LIMIT_EXCEEDED)
        procedure = Procedure(name, host.language, self._findings, host, heading)
        procedure.arguments, procedure.result = tuple(re.findall(NAME, arguments or "")), result
        host.procedures.setdefault(name.lower(), []).append(procedure)
        return procedure

    def units_outside_procedures(self) -> list[ProgramUnit]:
        return [self.model, *self.files, *self._modules.values()]

    def use(self, unit: ProgramUnit) -> None:
        """Record that the model needs a unit, and give the warnings that belong to it."""
        if unit not in self.used:
            for enclosing in unit.with_hosts():
                self.used.add(enclosing)
                self._findings.add(enclosing.notes)

    def find_entity(self, name: str, unit: ProgramUnit) -> tuple[Entity, ProgramUnit] | None:
        """Return the declaration of a lower-case name as `unit` sees it, and where it stands."""
        found = self._find(name, unit, _entities_in)
        valued = [pair for pair in found if pair[0].has_initial_value]
        if len({entity.initial for entity, _ in valued}) > 1:
            self._warn_of_twins(valued[-2][0].span, valued[-1][0])
        return (valued or found)[-1] if found else None

    def is_used_by_model(self, name: str) -> bool:
        """Return whether the inline code takes a variable from a listed module with USE."""
        return bool(self._through_use(name, self.model, _entities_in, set()))

    def name_in_host(self, name: str, unit: ProgramUnit) -> str:
        """Return the name that a variable has in a module which is not listed."""
        uses = (use for scope in unit.with_hosts() for use in scope.declarations.uses)
        original = next((use.names[name.lower()] for use in uses if name.lower() in use.names), "")
        return name if original in ("", name.lower()) else original

    def uncalled_subroutines(self) -> Iterator[Procedure]:
        """Yield the subroutines of listed modules that nothing has called."""
        for module in self._modules.values():
            for procedures in module.procedures.values():
                yield from (p for p in procedures if p.result is None and p not in self.used)

    def find_procedures(self, name: str, unit: ProgramUnit) -> list[Procedure]:
        """Return the procedure with a lower-case name, or those of a generic interface."""
        found = self._find(name, unit, _procedures_in)
        texts = {tuple(_words(s) for p in group for s in p.statements) for group in found}
        if len(texts) > 1:
            self._warn_of_twins(found[-2][0].span, found[-1][0])
        return found[-1] if found else []

    def name_of(self, defined: Entity | Procedure, unit: ProgramUnit | None) -> str:
        """Return the name of a definition, after that of its module if the rates mean another."""
        key = defined.name.lower()
        if isinstance(defined, Entity):
            entities = [entity for entity, _ in self._find(key, self.model, _entities_in)]
            is_seen = [entity for entity in entities if entity.has_initial_value][-1:] == [defined]
        else:
            is_seen = any(
                defined in group for group in self._find(key, self.model, _procedures_in)[-1:]
            )
        if is_seen or unit is None or unit.host is None:
            return defined.name
        return f"{unit.name}_{defined.name}"

    def _warn_of_twins(self, other: Span, chosen: Entity | Procedure) -> None:
        self._findings.warn(
            f"'{chosen.name}' is also defined at {other}; this definition is the one that is used",
            chosen.span,
            "remove or rename one of them",
            code=Code.DUPLICATE,
        )

    def _find(
        self, name: str, unit: ProgramUnit, within: Callable[[ProgramUnit, str], list[_Found]]
    ) -> list[_Found]:
        """Return the definitions in the nearest scope that has any. The last one holds."""
        key = (unit, name, within)
        if key not in self._cache:
            self._cache[key] = self._search(name, unit, within)
        return self._cache[key]  # type: ignore[return-value]

    def _search(
        self, name: str, unit: ProgramUnit, within: Callable[[ProgramUnit, str], list[_Found]]
    ) -> list[_Found]:
        for scope in unit.with_hosts():
            if scope.host and (found := self._visible(name, scope, within, set())):
                return found
        outermost = [item for file in (self.model, *self.files) for item in within(file, name)]
        used = self._through_use(name, self.model, within, set())
        if not used:
            public = (m for m in self._modules.values() if m.declarations.is_public(name))
            used = [item for module in public for item in within(module, name)]
        # A function that a file keeps private is still the only one that a rate can mean.
        private = (item for module in self._modules.values() for item in within(module, name))
        return [*outermost, *used] or (list(private) if within is _procedures_in else [])

    def _visible(
        self,
        name: str,
        unit: ProgramUnit,
        within: Callable[[ProgramUnit, str], list[_Found]],
        seen: set[tuple[ProgramUnit, str]],
    ) -> list[_Found]:
        return within(unit, name) or self._through_use(name, unit, within, seen)

    def _through_use(
        self,
        name: str,
        unit: ProgramUnit,
        within: Callable[[ProgramUnit, str], list[_Found]],
        seen: set[tuple[ProgramUnit, str]],
    ) -> list[_Found]:
        for use in unit.declarations.uses:
            module, own = self._modules.get(use.module), use.names.get(name, name)
            is_hidden = name not in use.names and (use.is_only or name in use.names.values())
            if module is None or is_hidden or (module, own) in seen or len(seen) > 200:
                continue
            seen.add((module, own))
            if module.declarations.is_public(own) and (
                found := self._visible(own, module, within, seen)
            ):
                return found
        return []


def _entities_in(unit: ProgramUnit, name: str) -> list[tuple[Entity, ProgramUnit]]:
    entity = unit.declarations.entities.get(name)
    return [(entity, unit)] if entity else []


def _procedures_in(unit: ProgramUnit, name: str) -> list[list[Procedure]]:
    specific = [p for own in unit.interfaces.get(name, ()) for p in unit.procedures.get(own, ())]
    return [specific] if specific else [[procedure] for procedure in unit.procedures.get(name, ())]


def _words(statement: Fragment) -> str:
    return "".join(statement.text.lower().split())


def _skip_definition(stream: Iterator[Fragment | Diagnostic]) -> list[str]:
    """Pass over an interface or a derived type, and return the procedures that it lists."""
    names = []
    for item in stream:
        if isinstance(item, Fragment):
            if _END_SKIPPED.fullmatch(item.text):
                break
            if match := _SPECIFIC.fullmatch(item.text):
                names += re.findall(NAME, match[1].lower())
    return names
