"""Reads a YAML tree into a schema, and puts pydantic's complaints in the user's terms."""

import typing
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from kinetica.cases.fields import Reading
from kinetica.cases.geometries import GEOMETRIES
from kinetica.diagnostics import Findings, InputError, Span, suggest
from kinetica.files.tree import Map

Schema = TypeVar("Schema", bound=BaseModel)

_EXPECTED = {
    "model_type": "a mapping of keys to values",
    "model_attributes_type": "a mapping of keys to values",
    "dict_type": "a mapping of names to values",
    "list_type": "a list, such as [a, b]",
    "bool_parsing": "true or false",
    "bool_type": "true or false",
}


def validate(schema: type[Schema], tree: Map, reading: Reading) -> Schema:
    try:
        return schema.model_validate(tree, context=reading)
    except ValidationError as problems:
        findings = Findings()
        for problem in problems.errors():
            _report(problem, schema, tree, findings)
        raise InputError(*findings.errors) from None


def _report(problem: ErrorDetails, schema: type[BaseModel], tree: Map, findings: Findings) -> None:
    kind, path = problem["type"], problem["loc"]
    span, key_span, shown = _locate(tree, path)
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        findings.add(cause.diagnostics)
    elif kind == "extra_forbidden":
        known = _keys(schema, path[:-1])
        remedy = suggest(str(path[-1]), known, f"the keys here are {', '.join(known)}")
        findings.error(f"unknown key '{shown}'", key_span, remedy)
    elif kind == "missing":
        place = f"'{shown}'" if shown else "the case"
        findings.error(f"{place} needs the key '{path[-1]}'", key_span, f"add '{path[-1]}: ...'")
    elif kind == "union_tag_invalid":
        name = problem["input"]["type"]
        remedy = suggest(str(name), GEOMETRIES, f"the types are {', '.join(GEOMETRIES)}")
        findings.error(f"unknown geometry '{name}'", getattr(name, "span", span), remedy)
    elif kind == "literal_error":
        findings.error(f"'{shown}' cannot be this", span, f"write {problem['ctx']['expected']}")
    elif kind in _EXPECTED:
        findings.error(f"'{shown}' must be {_EXPECTED[kind]}", span)
    else:
        findings.error(f"'{shown}' {cause or problem['msg']}", span, "give it one, or remove it")


def _locate(tree: Map, path: tuple[int | str, ...]) -> tuple[Span, Span, str]:
    """Where the value and its key are, and its dotted name. Steps not in the file are skipped."""
    node: Any = tree
    span = key_span = tree.span
    names = []
    for step in path:
        if isinstance(node, dict) and step in node:
            key_span = getattr(next(key for key in node if key == step), "span", span)
        elif not (isinstance(node, list) and isinstance(step, int) and step < len(node)):
            continue
        node = node[step]
        span = getattr(node, "span", key_span)
        names.append(str(step))
    return span, key_span, ".".join(names)


def _keys(schema: type[BaseModel], path: tuple[int | str, ...]) -> list[str]:
    """The keys of the section at this path."""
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
