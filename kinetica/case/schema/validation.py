"""The validation of a YAML tree against a schema, with pydantic's errors in the user's terms."""

import copy
import typing
from dataclasses import dataclass
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from kinetica.case.schema.fields import ReadingContext
from kinetica.case.schema.geometry import GEOMETRIES
from kinetica.diagnostics import Code, Diagnostic, Findings, InputError, Span, closest, suggest
from kinetica.io.yaml.tree import Text, YamlMapping

Schema = TypeVar("Schema", bound=BaseModel)

STAND_IN = Span("a stand-in for a mistaken value")
_ATTEMPTS = 4
_MAPPING = "a mapping of keys to values", "write 'key: value' on indented lines, without dashes"
_YES_OR_NO = "true or false", "write one of those"
_EXPECTED = {
    "model_type": _MAPPING,
    "model_attributes_type": _MAPPING,
    "dict_type": ("a mapping of names to values", _MAPPING[1].replace("key", "name")),
    "list_type": ("a list", "write it as [a, b]"),
    "bool_parsing": _YES_OR_NO,
    "bool_type": _YES_OR_NO,
}
_EXAMPLES = {"time": "{end: 6 h, every: 10 min}", "mechanism": "FILE", "file": "FILE"}


@dataclass(frozen=True)
class _TreeLocation:
    """The last step of an error's path that is in the file. Shorthands and tags add others."""

    parent: Any
    key: Any
    node: Any
    span: Span
    key_span: Span
    name: str


def validate(
    schema: type[Schema], tree: YamlMapping, reading: ReadingContext, whole: str = "this"
) -> Schema:
    """Return the tree as an instance of the schema. `whole` is what messages call the tree."""
    try:
        return schema.model_validate(tree, context=reading)
    except ValidationError as error:
        findings = Findings()
        findings.add(_explain(error.errors(), schema, tree, whole))
        raise InputError(*findings.errors) from None


def validate_past_mistakes(
    schema: type[Schema], tree: YamlMapping, reading: ReadingContext
) -> Schema | None:
    """Record the mistakes, and read a repaired copy, so that later checks can add theirs."""
    for _ in range(_ATTEMPTS):
        try:
            return schema.model_validate(tree, context=reading)
        except ValidationError as error:
            problems = error.errors()
        reading.findings.add(_explain(problems, schema, tree, "the case"))
        reading.expected.clear()
        reading.series.clear()
        tree = copy.deepcopy(tree)
        places = [_locate(tree, problem["loc"]) for problem in problems]
        if not all(_repair(*pair, schema) for pair in zip(problems, places, strict=True)):
            break
    return None


def _repair(problem: ErrorDetails, place: _TreeLocation, schema: type[BaseModel]) -> bool:
    """Change the tree so that the problem goes away, and return whether that is possible."""
    kind, parent = problem["type"], place.parent
    if kind == "missing":
        return True  # unless a misspelt key supplies it, the next attempt fails as well
    if parent is None or (isinstance(parent, dict) and place.key not in parent):
        return False
    if kind == "extra_forbidden":
        del parent[place.key]
        if (meant := _intended_key(problem, schema)) and meant not in parent:
            parent[Text(meant, place.key_span)] = place.node
    elif kind == "literal_error":
        del parent[place.key]
    elif kind == "value_error":
        parent[place.key] = Text("0", STAND_IN)  # zero has every dimension
    return kind in ("extra_forbidden", "literal_error", "value_error")


def _intended_key(problem: ErrorDetails, schema: type[BaseModel]) -> str | None:
    return closest(str(problem["loc"][-1]), _keys(schema, problem["loc"][:-1]))


def _explain(
    problems: list[ErrorDetails], schema: type[BaseModel], tree: YamlMapping, whole: str
) -> list[Diagnostic]:
    misspelt = {
        (*problem["loc"][:-1], _intended_key(problem, schema))
        for problem in problems
        if problem["type"] == "extra_forbidden"
    }
    found: list[Diagnostic] = []
    for problem in problems:
        if isinstance(cause := problem.get("ctx", {}).get("error"), InputError):
            found += cause.diagnostics
        elif problem["type"] != "missing" or problem["loc"] not in misspelt:
            found.append(_diagnose(problem, schema, _locate(tree, problem["loc"]), whole))
    return found


def _diagnose(
    problem: ErrorDetails, schema: type[BaseModel], place: _TreeLocation, whole: str
) -> Diagnostic:
    kind, path, name = problem["type"], problem["loc"], place.name
    if kind == "extra_forbidden":
        known = _keys(schema, path[:-1])
        remedy = suggest(str(path[-1]), known, f"the keys here are {', '.join(known)}")
        return Diagnostic(f"unknown key '{name}'", place.key_span, remedy, code=Code.UNKNOWN_NAME)
    if kind == "missing":
        key, owner = str(path[-1]), f"'{name}'" if name else whole
        remedy = f"add '{key}: {_EXAMPLES.get(key, '...')}'"
        return Diagnostic(
            f"{owner} needs the key '{key}'", place.key_span, remedy, code=Code.MISSING_VALUE
        )
    if kind == "union_tag_invalid":
        given = problem["input"]["type"]
        remedy = suggest(str(given), GEOMETRIES, f"the types are {', '.join(GEOMETRIES)}")
        return Diagnostic(
            f"unknown geometry '{given}'",
            getattr(given, "span", place.span),
            remedy,
            code=Code.UNKNOWN_NAME,
        )
    if kind == "literal_error":
        shown = f"'{place.node}'" if isinstance(place.node, str) else "this"
        remedy = f"write {problem['ctx']['expected']}"
        return Diagnostic(
            f"'{name}' cannot be {shown}", place.span, remedy, code=Code.INVALID_VALUE
        )
    if kind in _EXPECTED:
        what, remedy = _EXPECTED[kind]
        remedy = "write, for example, 'geometry: {type: box}'" if name == "geometry" else remedy
        return Diagnostic(f"'{name}' must be {what}", place.span, remedy, code=Code.INVALID_VALUE)
    cause = problem.get("ctx", {}).get("error") or problem["msg"]
    return Diagnostic(
        f"'{name}' {cause}", place.span, "give it one, or remove it", code=Code.MISSING_VALUE
    )


def _locate(tree: YamlMapping, path: tuple[int | str, ...]) -> _TreeLocation:
    place = _TreeLocation(None, None, tree, tree.span, tree.span, "")
    for step in path:
        node, key_span = place.node, place.key_span
        if isinstance(node, dict) and step in node:
            key_span = getattr(next(key for key in node if key == step), "span", place.span)
        elif not (isinstance(node, list) and isinstance(step, int) and step < len(node)):
            continue
        child = place.node[step]
        name = f"{place.name}.{step}" if place.name else str(step)
        place = _TreeLocation(node, step, child, getattr(child, "span", key_span), key_span, name)
    return place


def _keys(schema: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    """Return the keys of the section at this path."""
    steps = iter(path)
    for step in steps:
        if step == "geometry":
            schema = GEOMETRIES[str(next(steps))]
        else:
            kind = schema.model_fields[str(step)].annotation
            while not (isinstance(kind, type) and issubclass(kind, BaseModel)):
                origin, arguments = typing.get_origin(kind), typing.get_args(kind)
                if origin in (dict, list):
                    next(steps)
                kind = arguments[-1 if origin is dict else 0]
            schema = kind
    return list(schema.model_fields)
