"""Whether a case supplies every name that is read, and whether all that it supplies is read."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from kinetica.case.case import CASE_FUNCTIONS, Case
from kinetica.diagnostics import closest, suggest
from kinetica.expressions.tree import Call, Expression, Name, Number, Photolysis, walk
from kinetica.io.kin import library
from kinetica.mechanism.builtins import ENVIRONMENT, VARIABLES
from kinetica.mechanism.checks import NAMES_ELSEWHERE
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.phases import concentration_dimension
from kinetica.mechanism.references import inputs, photolyses, reached

_COLDEST_LIKELY = 60  # K
_BUILT_IN_AS = {**NAMES_ELSEWHERE, "p": "p", "m": "M", "sza": "sza"}


def check_names(case: Case, expressions: Sequence[Expression]) -> None:
    mechanism = _as_used(case, expressions)
    nodes = [node for expression in expressions for node in walk(expression)]
    read = {node.name for node in (*nodes, *reached(mechanism)) if isinstance(node, Name)}
    needed = inputs(mechanism, library())
    _check_parameters(case, {*read, *needed})
    _check_environment(case, {*read, *needed})
    known = {*VARIABLES, *case.supplied, *case.derived, *case.file.geometry.names}
    known |= {*mechanism.definitions, *mechanism.defaults}
    known |= set(case.spectrum.names if case.spectrum else ())
    unknown = [(name, span, True) for name, span in needed.items()]
    unknown += [(node.name, node.span, False) for node in _values_named(mechanism, nodes)]
    for name, span, is_input in unknown:
        if name in known:
            continue
        where = "'environment' or 'parameters'" if is_input else "'parameters'"
        remedy = case.checker.suggest(name, known, f"add '{name}: ...' under {where}")
        if concentration_dimension(mechanism, name):
            remedy = f"write [{name}] for its concentration"
            remedy += f", or add '{name}: ...' under 'environment'" if is_input else ""
        message = f"the mechanism needs '{name}', and the case does not supply it"
        case.findings.error(message if is_input else f"unknown name '{name}'", span, remedy)
    _check_photolysis(case, mechanism, nodes)
    for name, value in case.supplied.items():
        if (
            name in mechanism.si_inputs
            and isinstance(value, Number)
            and value.value
            and not value.unit
        ):
            message = f"a bare number for '{name}' is in molecule, cm and s, not in MUSICA's SI"
            case.findings.warn(message, value.span, "state its unit, such as m3/mol/s, m or 1/m3")


def _as_used(case: Case, expressions: Sequence[Expression]) -> Mechanism:
    """The mechanism without what the case replaces, reaching all that the case itself reads."""

    def kept(defaults: Mapping[str, Any], replaced: Iterable[str]) -> dict[str, Any]:
        gone = set(replaced)
        return {key: value for key, value in defaults.items() if key not in gone}

    m, file = case.mechanism, case.file
    own = {*m.definitions, *m.defaults}
    borrowed: dict[str, Expression] = {
        f"read as {number}": node
        for number, node in enumerate(node for value in expressions for node in walk(value))
        if (isinstance(node, Name) and node.name in own)
        or (isinstance(node, Photolysis) and node.name in m.photolysis)
    }
    calls = {n.function for e in expressions for n in walk(e) if isinstance(n, Call)}
    borrowed |= {f"{name}()": Call(name) for name in calls & m.functions.keys()}
    return replace(
        m,
        defaults=kept(m.defaults, case.supplied),
        photolysis=kept(m.photolysis, file.photolysis),
        fixed=kept(m.fixed, file.fixed),
        initial=kept(m.initial, file.initial) | borrowed,
    )


def _values_named(mechanism: Mechanism, nodes: list[Expression]) -> Iterator[Name]:
    """The names that stand for values, not for a phase, a reaction or a side."""
    labels = {
        id(argument)
        for node in nodes
        if isinstance(node, Call) and node.function not in mechanism.functions
        for argument, kind in zip(
            node.arguments, (*CASE_FUNCTIONS.get(node.function, ()), ""), strict=False
        )
        if kind in ("phase", "reaction", "side") or node.function == "rate"
    }
    return (node for node in nodes if isinstance(node, Name) and id(node) not in labels)


def _check_parameters(case: Case, read: set[str]) -> None:
    mechanism, findings = case.mechanism, case.findings
    for name in case.file.parameters:
        if name in VARIABLES:
            remedy = f"set it under 'environment', as '{name}: ...', or choose another name"
            findings.error(f"'{name}' is built in", name.span, remedy)
        elif name in mechanism.parameters:
            continue
        elif not name.isidentifier() and name not in read:
            findings.error(
                f"'{name}' cannot name a parameter", name.span, "use letters, digits and _"
            )
        elif name not in read and name not in mechanism.definitions:
            is_set = {name, f"parameters.{name}"} & case.overridden
            if not is_set and case.overridden - case.parameters.keys():
                continue  # an override has replaced what read it
            remedy = suggest(name, {*read, *mechanism.parameters}, "use it, or remove it")
            findings.warn(f"nothing reads the parameter '{name}'", name.span, remedy)
    for name in (*case.file.parameters, *case.file.environment):
        if name in mechanism.definitions:
            remedy = "make it a 'param' or a 'default' there, if a case may change it"
            findings.error(f"'{name}' is defined by 'let' in the mechanism", name.span, remedy)


def _check_environment(case: Case, read: set[str]) -> None:
    file, mechanism, error = case.file, case.mechanism, case.findings.error
    known = {*read, *mechanism.defaults, *mechanism.parameters, *VARIABLES}
    for name, value in file.environment.items():
        unread = f"nothing reads environment.{name}"
        if name in ("t", "pi", *file.geometry.coordinates) or (name == "sza" and file.sun):
            message = f"'{name}' follows from the rest of the case, and cannot be set"
            error(message, name.span, "the temperature is T" if name == "t" else "remove it")
        elif name in VARIABLES:
            case.checker.check(value, VARIABLES[name], f"'{name}'")
        elif name in file.parameters:
            remedy = "keep one: a parameter supplies an input of the same name"
            error(f"'{name}' is both a parameter and part of the environment", name.span, remedy)
        elif name in known or name in mechanism.definitions:
            continue
        elif name in mechanism.species:
            error(
                unread, name.span, f"to hold the species {name} at this value, move it to 'fixed'"
            )
        elif (
            meant := _BUILT_IN_AS.get(name.casefold())
        ) in ENVIRONMENT and meant not in file.environment:
            error(unread, name.span, f"did you mean '{meant}'?")
        else:
            case.findings.warn(unread, name.span, suggest(name, known, "remove it"))
    given = {str(name): value for name, value in file.environment.items()}
    if {"T", "p", "M"} <= given.keys():
        error(
            "T, p and M are all given, but any two decide the third",
            given["M"].span,
            "remove p or M",
        )
    temperature = given.get("T")
    if isinstance(temperature, Name):
        temperature = case.supplied.get(temperature.name)
    if (
        isinstance(temperature, Number)
        and not temperature.unit
        and 0 < temperature.value < _COLDEST_LIKELY
    ):
        remedy = f"write '{temperature.value:g} degC' or '{temperature.value:g} K'"
        case.findings.warn("a bare temperature is in kelvin", temperature.span, remedy)


def _check_photolysis(case: Case, mechanism: Mechanism, nodes: list[Expression]) -> None:
    file, findings = case.file, case.findings
    rates = {node.name: node.span for node in nodes if isinstance(node, Photolysis)}
    rates |= photolyses(mechanism)
    spare = [name for name in file.photolysis if name not in rates]
    for name, span in rates.items():
        if name not in file.photolysis and name not in mechanism.photolysis:
            remedy = f"add '{name}: ...' under 'photolysis'"
            remedy += f", or rename '{alike}'" if (alike := closest(name, spare)) else ""
            findings.error(f"the case does not supply the photolysis rate j({name})", span, remedy)
    for name in spare:
        if name not in case.mechanism.photolysis and name not in file.light.scale_to:
            remedy = suggest(name, rates, "remove it")
            findings.warn(f"nothing reads the photolysis rate j({name})", name.span, remedy)
    for name, rate in file.photolysis.items():
        forms = rate.value, rate.l, rate.cross_section, rate.tuvx
        if sum(form is not None for form in forms) != 1:
            remedy = "give a value, or l, m and n, or a cross_section, or a name in tuvx"
            findings.error(f"j({name}) must be given in exactly one way", name.span, remedy)
        elif rate.cross_section is not None and not case.spectrum:
            remedy = "add 'spectrum: FILE' under 'light'"
            findings.error("a cross section needs a spectrum", name.span, remedy)
