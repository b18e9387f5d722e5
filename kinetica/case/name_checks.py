"""The checks that a case supplies every name that is read, and gives each a name that it may."""

from collections.abc import Mapping, Sequence

from kinetica.case.case import Case
from kinetica.case.dimensions import CaseChecker
from kinetica.case.imported_code import warn_of_scaled_numbers
from kinetica.case.mechanism_files import (
    check_imported_parts,
    warn_of_absent_host_state,
    warn_of_unused_kin_files,
)
from kinetica.diagnostics import Code, Findings, Span, closest
from kinetica.expressions.symbols import ENVIRONMENT, VARIABLES
from kinetica.expressions.tree import Expression, Name, Number
from kinetica.io.yaml.tree import Text
from kinetica.mechanism.checks import NAMES_ELSEWHERE, warn_of_default_temperatures
from kinetica.mechanism.mechanism import PROTON
from kinetica.mechanism.references import photolyses_among, root_expressions

_COLDEST_LIKELY = 60  # K
_BUILT_IN_AS = {**NAMES_ELSEWHERE, "p": "p", "m": "M", "sza": "sza"}


def check_names(checker: CaseChecker, expressions: Sequence[Expression]) -> None:
    """Compare what is supplied with what the mechanism and the case's `expressions` read."""
    case, symbols, findings = checker.case, checker.symbols, checker.findings
    roots = root_expressions(case.mechanism, case.file.fixed, case.file.initial_names)
    nodes = list(symbols.reachable([*roots, *expressions]))
    read = {node.name for node in nodes if isinstance(node, Name)}
    check_imported_parts(checker, read)
    _check_parameters(case, read, findings)
    _check_environment(checker, read)
    _check_gas_state(case, findings)

    own = {id(n): n for expression in expressions for n in symbols.evaluated_nodes(expression)}
    for name, span in symbols.undefined(n for n in nodes if id(n) not in own).items():
        _report_undefined(checker, name, span, is_input=True)
    for node in own.values():
        if isinstance(node, Name) and node.name not in symbols.names:
            _report_undefined(checker, node.name, node.span, is_input=False)

    _check_photolysis_names(case, photolyses_among(nodes), findings)
    _check_photolysis_forms(case, findings)
    warn_of_absent_host_state(case, findings)
    warn_of_scaled_numbers(case, nodes, findings)
    warn_of_unused_kin_files(case, nodes, findings)
    warn_of_default_temperatures(expressions, symbols, findings)


def _report_undefined(checker: CaseChecker, name: str, span: Span | None, is_input: bool) -> None:
    """Report a name without a meaning. It is an input if the mechanism is what reads it."""
    spectrum = checker.case.spectrum
    columns = spectrum.names if spectrum else ()
    if name in columns:
        return
    if name in checker.symbols.concentrations:
        remedy = f"write [{name}] for its concentration"
        if is_input:
            remedy += f", or add '{name}: ...' under 'environment'"
    elif name.lower() in ("true", "false") and not is_input:
        remedy = "write 1 for true, and 0 for false"
    elif name == "pH" and PROTON in checker.symbols.concentrations:
        remedy = "write '-log10([H+] / 1 {M})', or compare [H+] itself"
    else:
        section = "'environment' or 'parameters'" if is_input else "'parameters'"
        known = [*checker.symbols.names, *columns]
        remedy = checker.suggest(name, known, f"add '{name}: ...' under {section}")
    if is_input:
        message = f"the mechanism needs '{name}', and the case does not supply it"
        checker.findings.error(message, span, remedy, code=Code.MISSING_VALUE)
    else:
        checker.findings.error(f"unknown name '{name}'", span, remedy, code=Code.UNKNOWN_NAME)


def _check_parameters(case: Case, read: set[str], findings: Findings) -> None:
    mechanism = case.mechanism
    for name in case.file.parameters:
        if name in VARIABLES:
            remedy = "choose another name"
            if not _is_computed(case, name):
                remedy = f"set it under 'environment', as '{name}: ...', or {remedy}"
            findings.error(f"'{name}' is built in", name.span, remedy, code=Code.RESERVED_NAME)
        elif not (name.isidentifier() or name in mechanism.parameters or name in read):
            message = f"'{name}' cannot name a parameter"
            findings.error(message, name.span, "use letters, digits and _", code=Code.INVALID_VALUE)
    for name in (*case.file.parameters, *case.file.environment):
        if name in mechanism.definitions:
            message = f"'{name}' is defined by 'let' in the mechanism"
            remedy = "make it a 'param' or a 'default' there, if a case may change it"
            findings.error(message, name.span, remedy, code=Code.CONFLICT)


def _is_computed(case: Case, name: str) -> bool:
    """Return whether a built-in variable follows from the rest of the case."""
    file = case.file
    return name in ("t", "pi", *file.geometry.coordinates) or (name == "sza" and bool(file.sun))


def _check_environment(checker: CaseChecker, read: set[str]) -> None:
    file, mechanism, findings = checker.case.file, checker.case.mechanism, checker.findings
    known = {*read, *mechanism.defaults, *mechanism.parameters, *VARIABLES}
    for name, value in file.environment.items():
        if _is_computed(checker.case, name):
            message = f"'{name}' follows from the rest of the case, and cannot be set"
            remedy = "the temperature is T" if name == "t" else "remove it"
            findings.error(message, name.span, remedy, code=Code.RESERVED_NAME)
        elif name in VARIABLES:
            checker.check(value, VARIABLES[name], f"'{name}'")
        elif name in file.parameters:
            message = f"'{name}' is both a parameter and part of the environment"
            remedy = "keep one: a parameter supplies an input of the same name"
            findings.error(message, name.span, remedy, code=Code.DUPLICATE)
        elif name not in known and name not in mechanism.definitions:
            _refuse_misplaced(checker.case, name, findings)


def _refuse_misplaced(case: Case, name: Text, findings: Findings) -> None:
    """Refuse an unread part of the environment whose purpose is plain. Any other is warned of."""
    message, meant = f"nothing reads environment.{name}", _BUILT_IN_AS.get(name.casefold())
    if name in case.mechanism.species:
        remedy = f"to hold the species {name} at this value, move it to 'fixed'"
        findings.error(message, name.span, remedy, code=Code.IGNORED_INPUT)
    elif meant in ENVIRONMENT and meant not in case.file.environment:
        findings.error(message, name.span, f"did you mean '{meant}'?", code=Code.IGNORED_INPUT)


def _check_gas_state(case: Case, findings: Findings) -> None:
    given = {str(name): value for name, value in case.file.environment.items()}
    if {"T", "p", "M"} <= given.keys():
        message = "T, p and M are all given, but any two decide the third"
        findings.error(message, given["M"].span, "remove p or M", code=Code.CONFLICT)
    temperature = given.get("T")
    if isinstance(temperature, Name):
        temperature = case.supplied.get(temperature.name)
    if not isinstance(temperature, Number) or temperature.unit:
        return
    if 0 < temperature.value < _COLDEST_LIKELY:
        message = "a bare temperature is in kelvin"
        remedy = f"write '{temperature.value:g} degC' or '{temperature.value:g} K'"
        findings.warn(message, temperature.span, remedy, code=Code.MISSING_UNIT)


def _check_photolysis_names(
    case: Case, read: Mapping[str, Span | None], findings: Findings
) -> None:
    file, defaults = case.file, case.mechanism.photolysis
    unread = [name for name in file.photolysis if name not in read]
    for name, span in read.items():
        if name not in file.photolysis and name not in defaults:
            message = f"the case does not supply the photolysis rate j({name})"
            remedy = f"add '{name}: ...' under 'photolysis'"
            if similar := closest(name, unread):
                remedy += f", or rename '{similar}'"
            findings.error(message, span, remedy, code=Code.MISSING_VALUE)


def _check_photolysis_forms(case: Case, findings: Findings) -> None:
    for name, rate in case.file.photolysis.items():
        forms = rate.value, rate.l, rate.cross_section, rate.tuvx
        if sum(form is not None for form in forms) != 1:
            message = f"j({name}) must be given in exactly one way"
            remedy = "give a value, or l, m and n, or a cross_section, or a name in tuvx"
            findings.error(message, name.span, remedy, code=Code.CONFLICT)
        elif rate.cross_section is not None and not case.spectrum:
            message, remedy = (
                "a cross section needs a spectrum",
                "add 'spectrum: FILE' under 'light'",
            )
            findings.error(message, name.span, remedy, code=Code.MISSING_VALUE)
