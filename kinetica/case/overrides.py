"""Changes to a case from the command line or from Python: `time.end=1 day`."""

import copy
import math
from collections.abc import Mapping
from typing import Any

from kinetica.case.override_units import changes_mass_basis, check_meaning_is_kept
from kinetica.case.schema.fields import as_list
from kinetica.case.schema.sections import CaseFile
from kinetica.diagnostics import Code, Findings, InputError, Span, refuse, suggest
from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.expressions.quantities import has_customary_unit
from kinetica.expressions.symbols import ENVIRONMENT, SymbolTable
from kinetica.expressions.tree import Expression, Number, Operation, Product, Sum, walk
from kinetica.io.kin import library, parse_value
from kinetica.io.yaml.reader import parse_yaml
from kinetica.io.yaml.tree import Text, YamlMapping, YamlNode, YamlSequence, to_tree
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.references import inputs
from kinetica.units import parse_unit

# Setting a key removes those that would contradict it.
_EXCLUSIVE_KEYS = {
    "at": ("end", "every"),
    "end": ("at",),
    "every": ("at",),
    "p": ("M",),
    "M": ("p",),
}


def read_setting(name: str, given: Any) -> YamlNode:
    """Return an override's value as if it stood in the case file."""
    origin = f"the setting {name}"
    if not isinstance(given, str):
        return to_tree(given, origin)
    as_typed = Text(given, Span(origin, text=given))  # the shell has eaten its quotes
    try:
        node = parse_yaml(given, origin)
    except InputError:
        if given.lstrip().startswith("{"):
            raise
        return as_typed
    is_concentration = isinstance(node, YamlSequence) and (
        name.startswith("output.derived.") or name.endswith(".when")
    )
    return as_typed if is_concentration else node


def apply_overrides(
    tree: YamlMapping, overrides: Mapping[str, Any], mechanism: Mechanism, findings: Findings
) -> YamlMapping:
    """Return a changed copy of the tree. Mistaken settings are left out, and recorded."""
    tree = copy.deepcopy(tree)
    for name, given in overrides.items():
        with findings.catching():
            span = Span(f"the setting {name}")
            path = _path(str(name), tree, mechanism, span)
            _set(tree, path, read_setting(str(name), given), mechanism, findings, span)
            for parent, key in _contradicted_keys(tree, path):
                if f"{parent}.{key}" not in overrides:
                    for section in _mappings_in(tree.get(parent)):
                        section.pop(key, None)
    return tree


def _mappings_in(node: YamlNode) -> list[YamlMapping]:
    return [step for step in as_list(node) if isinstance(step, YamlMapping)]


def _path(name: str, tree: YamlMapping, mechanism: Mechanism, span: Span) -> list[str]:
    declared = tree.get("parameters")
    parameters = [*mechanism.parameters, *(declared if isinstance(declared, YamlMapping) else ())]
    section, dot, rest = name.partition(".")
    if name in parameters:
        return ["parameters", name]
    if section not in CaseFile.model_fields or (dot and not rest):
        known = [*parameters, *CaseFile.model_fields]
        remedy = suggest(section, known, "'kinetica check' lists the parameters")
        if name in (*ENVIRONMENT, *mechanism.defaults, *inputs(mechanism, library())):
            remedy = f"did you mean 'environment.{name}'?"
        elif name in mechanism.species:
            remedy = f"did you mean 'initial.{name}'?"
        raise refuse(
            f"'{name}' is not a parameter or a key of the case",
            span,
            remedy,
            code=Code.UNKNOWN_NAME,
        )
    if section == "scale" or rest in mechanism.species:  # labels and species may hold dots
        return [section, rest] if rest else [section]
    return name.split(".")


def _set(
    tree: YamlMapping,
    path: list[str],
    node: YamlNode,
    mechanism: Mechanism,
    findings: Findings,
    span: Span,
) -> None:
    parent, key = tree, path[-1]
    steps = path[:-1]
    if steps[:1] == ["initial"] and isinstance(tree.get("initial"), Text | YamlSequence):
        parent, steps = _initial_step_for(tree, path[1], span), steps[1:]
    elif steps[:1] == ["events"]:
        parent, steps = _numbered_event(tree, path, span), steps[2:]
    for step in steps:
        if key == "until" and _is_bare_amount(parent.get(step)):
            parent[step] = YamlMapping({Text("value", span): parent[step]}, span)
        if not isinstance(parent.get(step), YamlMapping):
            parent[Text(step, span)] = YamlMapping(span=span)
        parent = parent[step]
    old = parent.get(key)
    if isinstance(node, Text) and path[0] in ("parameters", "initial") and len(path) > 1:
        if isinstance(old, YamlMapping) and "value" in old:
            parent, key, old = old, "value", old["value"]
        own = mechanism.initial if path[0] == "initial" else mechanism.parameters
        declared = _number(old) if old else own.get(path[1])
        check_meaning_is_kept(_number(node), declared)
        if path[0] != "initial" or not changes_mass_basis(_number(node), declared):
            node = _keeping_unit(node, declared)
    elif path[0] != "time":
        _warn_of_lost_unit(_number(node), _number(old), findings)
    parent[Text(key, span)] = node


def _is_bare_amount(node: YamlNode) -> bool:
    return isinstance(node, Text) or (isinstance(node, YamlMapping) and "file" in node)


def _numbered_event(tree: YamlMapping, path: list[str], span: Span) -> YamlMapping:
    """Return the event that a path such as events.2.at leads into. They count from 1."""
    events = _mappings_in(tree.get("events"))
    by_number = {str(number): event for number, event in enumerate(events, 1)}
    if len(path) < 3 or path[1] not in by_number:
        message = f"this is not a key of one of the case's {len(events)} events"
        remedy = "write, for example, 'events.1.at=2 h', or replace the whole list 'events'"
        raise refuse(message, span, remedy, code=Code.UNKNOWN_NAME)
    return by_number[path[1]]


def _initial_step_for(tree: YamlMapping, name: str, span: Span) -> YamlMapping:
    """Return the last step of `initial` with this name, unless a file follows; else a new one."""
    steps, declared = as_list(tree["initial"]), YamlMapping(span=span)
    is_last = True
    for step in reversed(steps):
        if isinstance(step, YamlMapping) and name in step:
            if is_last:
                return step
            declared[Text(name, span)] = copy.deepcopy(step[name])  # for its unit
            break
        is_last &= isinstance(step, YamlMapping) or step == "steady"
    tree["initial"] = YamlSequence([*steps, declared], tree["initial"].span)
    return declared


def _contradicted_keys(tree: YamlMapping, path: list[str]) -> list[tuple[str, str]]:
    if len(path) != 2:
        return []
    section, key = path
    if section == "time" or (section == "environment" and "T" in tree[section]):
        return [(section, other) for other in _EXCLUSIVE_KEYS.get(key, ())]
    return [("initial", key)] if section == "fixed" else []


def _number(node: Any) -> Number | None:
    try:
        value = as_number(parse_value(str(node), node.span)) if isinstance(node, Text) else None
    except InputError:
        return None  # it is reported when the case is read
    return value if isinstance(value, Number) else None


def _warn_of_lost_unit(new: Number | None, old: Number | None, findings: Findings) -> None:
    if new and old and new.value and old.unit and not new.unit:
        unit = parse_unit(old.unit, old.span)
        if (unit.factor, unit.offset, unit.air) != (1, 0, 0):
            findings.warn(
                f"this bare number is in {unit.dimension}, not in {old.unit} as the case has it",
                new.span,
                "state the unit; only parameters and initial values keep theirs",
                code=Code.MISSING_UNIT,
            )


def _keeping_unit(text: Text, declared: Expression | None) -> Text:
    new = _number(text)
    if new and new.unit and isinstance(declared, Number) and not declared.unit:
        dimension = parse_unit(new.unit, new.span).dimension
        declared = Number(0.0, str(dimension)) if has_customary_unit(dimension) else None
    kept = in_declared_unit(new, declared) if new and declared else new
    if kept is new or not isinstance(kept, Number):
        return text
    return Text(f"{kept.value!r} {{{kept.unit}}}", text.span)


def as_number(value: Expression) -> Expression:
    """Return arithmetic on bare numbers, such as 1/3600, as one bare number."""
    is_arithmetic = all(
        node.unit is None
        if isinstance(node, Number)
        else isinstance(node, Sum | Product | Operation)
        for node in walk(value)
    )
    number = ConstantEvaluator(SymbolTable(), {}).value(value) if is_arithmetic else None
    return value if number is None or math.isinf(number) else Number(number, span=value.span)


def in_declared_unit(new: Expression, declared: Expression) -> Expression:
    """Return a new value in the unit of the declared one, where a factor converts it."""
    if not (isinstance(new, Number) and isinstance(declared, Number) and declared.unit):
        return new
    if new.unit is None:
        return Number(new.value, declared.unit, span=new.span)
    given, wanted = parse_unit(new.unit, new.span), parse_unit(declared.unit, declared.span)
    if given.dimension != wanted.dimension:
        message = f"{new.unit} cannot be converted to {declared.unit}, the unit it was declared in"
        raise refuse(
            message,
            new.span,
            f"give it in {declared.unit}, or a unit of the same kind",
            code=Code.WRONG_DIMENSION,
        )
    if given.air != wanted.air:
        return new
    value = (new.value * given.factor + given.offset - wanted.offset) / wanted.factor
    value = float(f"{value:.15g}")  # so that 1 ppm is 1000 ppb, to the last digit
    return Number(new.value if given == wanted else value, declared.unit, span=new.span)
