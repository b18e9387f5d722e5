"""Changes to a case from the command line or from Python: `time.end=1 day`."""

import copy
from collections.abc import Mapping
from typing import Any

from kinetica.cases.schema import CaseFile
from kinetica.diagnostics import InputError, Span, refuse
from kinetica.files.tree import Map, Node, Text, to_tree
from kinetica.files.yaml_tree import parse_yaml
from kinetica.language import parse_value
from kinetica.mechanism.expressions import Expression, Number
from kinetica.units import parse_unit

_KEEPS_UNIT = ("parameters", "initial")


def apply_overrides(tree: Map, overrides: Mapping[str, Any]) -> tuple[Map, list[Text]]:
    """A changed copy of the tree, and the names set that must be the mechanism's parameters."""
    tree, foreign = copy.deepcopy(tree), []
    for name, given in overrides.items():
        origin = f"the setting {name}"
        span = Span(origin)
        section, _, rest = str(name).partition(".")
        declared = tree.get("parameters")
        if isinstance(declared, Map) and name in declared:
            path = ["parameters", name]
        elif not rest and section not in CaseFile.model_fields:
            path = ["parameters", name]
            foreign.append(Text(name, span))
        else:
            path = [section, *(rest.split(".") if rest else [])]
        parent = tree
        for step in path[:-1]:
            if not isinstance(parent.get(step), Map):
                parent[Text(step, span)] = Map(span=span)
            parent = parent[step]
        node = _read(given, origin)
        old = parent.get(path[-1])
        if path[0] in _KEEPS_UNIT and isinstance(node, Text):
            if isinstance(old, Map) and "value" in old:
                parent, path, old = old, ["value"], old["value"]
            node = _keeping_unit(node, old)
        parent[Text(path[-1], span)] = node
    return tree, foreign


def _read(given: Any, origin: str) -> Node:
    if not isinstance(given, str):
        return to_tree(given, origin)
    try:
        return parse_yaml(given, origin)
    except InputError:
        if given.lstrip().startswith("{"):
            raise
        return Text(given, Span(origin, text=given))  # the shell has eaten its quotes


def _keeping_unit(text: Text, old: Any) -> Text:
    if not isinstance(old, Text):
        return text
    new = parse_value(str(text), text.span)
    kept = in_declared_unit(new, parse_value(str(old), old.span))
    if kept is new or not isinstance(kept, Number):
        return text
    return Text(f"{kept.value!r} {kept.unit}", text.span)


def in_declared_unit(new: Expression, declared: Expression) -> Expression:
    """A new value for something declared with a unit: in that unit, where a factor converts it."""
    if not (isinstance(new, Number) and isinstance(declared, Number) and declared.unit):
        return new
    if new.unit is None:
        return Number(new.value, declared.unit, span=new.span)
    given, wanted = parse_unit(new.unit, new.span), parse_unit(declared.unit, declared.span)
    if given.dimension != wanted.dimension:
        message = f"{new.unit} cannot be converted to {declared.unit}, the unit it was declared in"
        raise refuse(message, new.span, f"give it in {declared.unit}, or a unit of the same kind")
    if given.air != wanted.air:
        return new
    value = (new.value * given.factor + given.offset - wanted.offset) / wanted.factor
    return Number(new.value if given == wanted else value, declared.unit, span=new.span)
