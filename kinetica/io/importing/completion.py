"""What a foreign file takes for granted, filled in once every file has had its say."""

from collections import ChainMap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

from kinetica.diagnostics import Diagnostic, Findings, Span, suggest
from kinetica.expressions.tree import Call, Expression, Name, Photolysis, walk
from kinetica.frozen import FrozenDict
from kinetica.io.importing.naming import is_our_function
from kinetica.io.kin import read_kin
from kinetica.mechanism.mechanism import AIR, Function, Mechanism

_SUPPLIED = ("functions", "definitions", "defaults", "photolysis")


@dataclass(frozen=True)
class ImportedMechanism:
    """A foreign mechanism, and what may stand in for whatever no file defines.

    `notes` are warnings to give about a name, function or photolysis that is used and that
    no file defines.
    """

    mechanism: Mechanism
    fallback: Mechanism = field(default_factory=Mechanism)
    notes: Mapping[str, Diagnostic] = field(default_factory=dict)


@cache
def packaged(path: Path) -> Mechanism:
    """A .kin file that comes with Kinetica."""
    findings = Findings()
    mechanism = read_kin(path, findings)
    findings.raise_errors()
    return mechanism


def complete(
    mechanism: Mechanism, readings: Sequence[ImportedMechanism], findings: Findings
) -> tuple[Mechanism, dict[str, Function]]:
    """Add the fallbacks that `mechanism` uses, and list the functions that are still missing.

    Also returns stand-ins for those functions, with which the rest can be checked.
    """
    offered: dict[str, ChainMap[str, Any]] = {
        table: ChainMap(*(dict(getattr(reading.fallback, table)) for reading in readings))
        for table in _SUPPLIED
    }
    any_case = {name.lower(): function for name, function in offered["functions"].items()}
    notes = ChainMap(*(dict(reading.notes) for reading in readings))
    tables = {table: dict(getattr(mechanism, table)) for table in _SUPPLIED}
    named = {*mechanism.parameters, *mechanism.definitions, *mechanism.defaults}
    missing: dict[str, list[Call]] = {}
    pending = [Name("T"), Name(AIR), *_nodes(mechanism)]
    for node in pending:
        if isinstance(node, Call):
            name, candidates = node.function, ["functions"]
            if is_our_function(name) or name in tables["functions"]:
                continue
            function = offered["functions"].get(name) or any_case.get(name.lower())
            if function is None or not _takes(function, len(node.arguments)):
                missing.setdefault(name, []).append(node)
                continue
            offered["functions"][name] = replace(function, name=name)
        elif isinstance(node, Photolysis) and node.name not in tables["photolysis"]:
            name, candidates = node.name, ["photolysis"]
        elif isinstance(node, Name) and node.name not in named:
            name, candidates = node.name, ["definitions", "defaults"]
            named.add(name)
        else:
            continue
        if name in notes:
            findings.add([notes[name]])
        for table in candidates:
            if (supplied := offered[table].get(name)) is not None:
                tables[table][name] = supplied
                pending += _free_nodes(supplied) if table == "functions" else walk(supplied)
                break
    # In a .kin file an unknown function is a mistake, which the checks report.
    missing = {
        name: calls
        for name, calls in missing.items()
        if name not in tables["functions"] and any(is_foreign(call.span) for call in calls)
    }
    untranslated = [
        _unknown_function(calls, tables["functions"], notes.get(name))
        for name, calls in missing.items()
    ]
    filled: dict[str, Any] = {name: FrozenDict(table) for name, table in tables.items()}
    whole = replace(mechanism, untranslated=(*mechanism.untranslated, *untranslated), **filled)
    return whole, {name: _stand_in(name, calls) for name, calls in missing.items()}


def _takes(function: Function, count: int) -> bool:
    return len(function.arguments) - len(function.defaults) <= count <= len(function.arguments)


def is_foreign(span: Span | None) -> bool:
    return span is not None and not span.file.lower().endswith(".kin")


def _stand_in(name: str, calls: list[Call]) -> Function:
    unknown = Name("?")
    arguments = tuple(map(str, range(max(len(call.arguments) for call in calls))))
    return Function(name, arguments, tuple((argument, unknown) for argument in arguments), unknown)


def _nodes(mechanism: Mechanism) -> Iterator[Expression]:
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
    for expression in (function.body, *(value for _, value in function.defaults)):
        for node in walk(expression):
            if not (isinstance(node, Name) and node.name in function.arguments):
                yield node


def _unknown_function(
    calls: list[Call], known: Mapping[str, Function], note: Diagnostic | None
) -> Diagnostic:
    first = calls[0]
    arguments = ", ".join(f"a{number + 1}" for number in range(len(first.arguments)))
    remedy = (
        f"write 'func {first.function}({arguments}) = ...' in a .kin file, "
        "and list that file with this one"
    )
    if alike := [name for name in known if name.lower() == first.function.lower()]:
        remedy = f"{suggest(first.function, alike)} Names in a .kin file are case-sensitive"
    why = f" ({note.span}: {note.message})" if note else ""
    return Diagnostic(f"the function '{first.function}' is not defined{why}", first.span, remedy)
