"""Supply the rates and functions that an imported mechanism uses, but that no file defines.

This happens after all the files are merged, so that any of them can replace such a fallback.
"""

from collections import ChainMap, deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from kinetica.diagnostics import Code, Diagnostic, Findings, Span, suggest
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Call, Expression, Function, Name, Photolysis, walk
from kinetica.frozen import FrozenDict
from kinetica.io.importing.naming import is_builtin_or_library_function
from kinetica.mechanism.mechanism import Mechanism

_FALLBACK_TABLES = ("functions", "definitions", "defaults", "photolysis")


@dataclass(frozen=True)
class ImportedMechanism:
    """A mechanism from another tool, with fallbacks for what that tool would supply.

    `fallback` holds what its files define but another file may replace. `library` holds what the
    tool itself supplies, which yields to the fallbacks of every file. `notes` and `library_notes`
    map a name, function or photolysis rate to the warning to give if the search for it gets there.
    """

    mechanism: Mechanism
    fallback: Mechanism = field(default_factory=Mechanism)
    notes: Mapping[str, Diagnostic] = field(default_factory=dict)
    library: Mechanism = field(default_factory=Mechanism)
    library_notes: Mapping[str, Diagnostic] = field(default_factory=dict)


def complete(
    mechanism: Mechanism, imported: Sequence[ImportedMechanism], findings: Findings
) -> tuple[Mechanism, dict[str, Function]]:
    """Return the mechanism with the fallbacks that it uses, and stand-ins for missing functions.

    The missing functions are listed in the mechanism's `untranslated`. Their stand-ins let the
    rest of it be checked.
    """
    search = _FallbackSearch(mechanism, imported, findings)
    search.run([Name("T"), Name(AIR), *all_nodes(mechanism)])
    functions = search.tables["functions"]
    # In a .kin file an unknown function is a mistake, which the checks report.
    missing = {
        name: calls
        for name, calls in search.unresolved_calls.items()
        if name not in functions and any(is_foreign(call.span) for call in calls)
    }
    untranslated = [
        _unknown_function_error(calls, functions, search.notes.get(name))
        for name, calls in missing.items()
    ]
    filled: dict[str, Any] = {name: FrozenDict(table) for name, table in search.tables.items()}
    completed = replace(mechanism, untranslated=(*mechanism.untranslated, *untranslated), **filled)
    return completed, {name: _stand_in(name, calls) for name, calls in missing.items()}


class _FallbackSearch:
    """A breadth-first search for the fallbacks that a mechanism uses, directly or indirectly.

    `tables` starts as a copy of the mechanism's own, and gains each fallback that is reached.
    """

    def __init__(
        self, mechanism: Mechanism, imported: Sequence[ImportedMechanism], findings: Findings
    ) -> None:
        self.tables = {table: dict(getattr(mechanism, table)) for table in _FALLBACK_TABLES}
        self.notes = ChainMap(*(dict(part.notes) for part in imported))
        self.unresolved_calls: dict[str, list[Call]] = {}
        self._findings = findings
        self._sources = [(part.fallback, part.notes) for part in imported]
        self._sources += [(part.library, part.library_notes) for part in imported]
        self._functions_by_lower_name = [
            {name.lower(): function for name, function in source.functions.items()}
            for source, _ in self._sources
        ]
        self._seen_names = {*mechanism.parameters, *mechanism.definitions, *mechanism.defaults}
        self._queue: deque[Expression] = deque()

    def run(self, nodes: Iterable[Expression]) -> None:
        self._queue.extend(nodes)
        while self._queue:
            node = self._queue.popleft()
            if isinstance(node, Call):
                self._supply_function(node)
            elif isinstance(node, Photolysis) and node.name not in self.tables["photolysis"]:
                self._supply_value(node.name, "photolysis")
            elif isinstance(node, Name) and node.name not in self._seen_names:
                self._seen_names.add(node.name)
                self._supply_value(node.name, "definitions", "defaults")

    def _supply_function(self, call: Call) -> None:
        name = call.function
        if is_builtin_or_library_function(name) or name in self.tables["functions"]:
            return
        pairs = zip(self._sources, self._functions_by_lower_name, strict=True)
        found = (
            own.functions.get(name) or any_case.get(name.lower()) for (own, _), any_case in pairs
        )
        function = next(filter(None, found), None)
        if function is None or not _accepts(function, len(call.arguments)):
            self.unresolved_calls.setdefault(name, []).append(call)
            return
        self._findings.add([self.notes[name]] if name in self.notes else [])
        self.tables["functions"][name] = replace(function, name=name)
        self._queue.extend(_free_nodes(function))

    def _supply_value(self, name: str, *tables: str) -> None:
        """Take the fallback from the first source that has one in any of these tables."""
        unknown = []
        for source, notes in self._sources:
            for table in tables:
                if (value := getattr(source, table).get(name)) is not None:
                    self._findings.add([notes[name]] if name in notes else [])
                    self.tables[table][name] = value
                    self._queue.extend(walk(value))
                    return
            unknown += [notes[name]] if name in notes else []
        self._findings.add(unknown[:1])


def _accepts(function: Function, count: int) -> bool:
    return len(function.arguments) - len(function.defaults) <= count <= len(function.arguments)


def is_foreign(span: Span | None) -> bool:
    """Return whether a place is in a file of another tool, and not in a .kin file."""
    return span is not None and not span.file.lower().endswith(".kin")


def _stand_in(name: str, calls: list[Call]) -> Function:
    """Return a function of unknown value that accepts the arguments of all these calls."""
    unknown = Name("?")
    arguments = tuple(map(str, range(max(len(call.arguments) for call in calls))))
    return Function(name, arguments, tuple((argument, unknown) for argument in arguments), unknown)


def all_nodes(mechanism: Mechanism) -> Iterator[Expression]:
    """Yield the nodes of all the mechanism's formulas, whether or not a run needs them."""
    expressions = [
        *mechanism.definitions.values(),
        *(rate for reaction in mechanism.reactions for rate in reaction.coefficients),
        *mechanism.defaults.values(),
        *mechanism.photolysis.values(),
        *mechanism.initial.values(),
        *(value for value in mechanism.fixed.values() if value is not None),
    ]
    # Reactions with the same rate text share one tree.
    for expression in {id(expression): expression for expression in expressions}.values():
        yield from walk(expression)
    for function in mechanism.functions.values():
        yield from _free_nodes(function)


def _free_nodes(function: Function) -> Iterator[Expression]:
    """Yield the nodes of a function's body and defaults, except for its own arguments."""
    for expression in (function.body, *(value for _, value in function.defaults)):
        for node in walk(expression):
            if not (isinstance(node, Name) and node.name in function.arguments):
                yield node


def _unknown_function_error(
    calls: list[Call], known: Mapping[str, Function], note: Diagnostic | None
) -> Diagnostic:
    first = calls[0]
    arguments = ", ".join(f"a{number + 1}" for number in range(len(first.arguments)))
    remedy = (
        "list the Fortran or .m file that defines it with this one, "
        f"or a .kin file with 'func {first.function}({arguments}) = ...'"
    )
    if alike := [name for name in known if name.lower() == first.function.lower()]:
        remedy = f"{suggest(first.function, alike)} Names in a .kin file are case-sensitive"
    why = f" ({note.span}: {note.message})" if note else ""
    return Diagnostic(
        f"the function '{first.function}' is not defined{why}",
        first.span,
        remedy,
        code=Code.UNTRANSLATED,
    )
