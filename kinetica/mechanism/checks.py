"""The checks of a whole mechanism, whichever format it came from."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from kinetica.diagnostics import Code, Diagnostic, Findings, Span, suggest
from kinetica.expressions.dimensions import DimensionChecker
from kinetica.expressions.functions import BUILTIN_FUNCTIONS, TRANSFER
from kinetica.expressions.instants import warn_of_instants
from kinetica.expressions.symbols import AIR, ENVIRONMENT, VARIABLES, SymbolTable
from kinetica.expressions.tree import Call, Concentration, Expression, Function, Name, walk
from kinetica.mechanism.balance import check_balance
from kinetica.mechanism.builtins import RESERVED_SPECIES
from kinetica.mechanism.coefficients import CoefficientChecker
from kinetica.mechanism.composition import ATOMIC_WEIGHTS
from kinetica.mechanism.mechanism import (
    GAS,
    Family,
    Mechanism,
    Reaction,
    Species,
    StoichiometricTerm,
)
from kinetica.mechanism.phases import concentration_dimension
from kinetica.mechanism.references import root_expressions
from kinetica.units import FREQUENCY

_MAX_OF_A_KIND = 20
_MAX_INPUTS_DOUBTED = 50
NAMES_ELSEWHERE = {
    "temp": "T",
    "temperature": "T",
    "press": "p",
    "pressure": "p",
    "time": "t",
    "air": "M",
    "zenith": "sza",
}


def check_mechanism(
    mechanism: Mechanism,
    symbols: SymbolTable,
    findings: Findings,
    imported: bool = False,
    tracers: Collection[str] = (),
) -> None:
    """Report the mechanism's errors and warnings.

    `symbols` is the mechanism's table, perhaps with a case's values in it. `imported` omits the
    warnings about style, which do not suit another tool's file. `tracers` are the species
    that a case puts in, which need no reaction.
    """
    checker = DimensionChecker(symbols, findings)
    _check_species_names(mechanism, findings)
    _check_phases(mechanism, findings)
    _check_reserved_names(mechanism, findings)
    _check_definitions(mechanism, checker)
    reactions = _declared_reactions(mechanism, checker, findings)
    _check_coefficients(mechanism, reactions, checker)
    check_balance(mechanism, reactions, findings)
    _check_labels(mechanism, findings)
    _warn_of_negative_yields(mechanism, findings)
    warn_of_default_temperatures(_all_expressions(mechanism), symbols, findings)
    if not imported:
        warn_sparingly(_repeats(mechanism), "repeated reactions", findings)
        _warn_of_odd_elements(mechanism, findings)
        _warn_of_inputs(mechanism, symbols, findings)
    if not findings.errors:
        warn_of_instants(symbols, root_expressions(mechanism), findings)
    # After an error, a species may look unused only because its reaction could not be read.
    if not imported and not findings.errors:
        warn_sparingly(_unused_species(mechanism, symbols, tracers), "unused species", findings)


def check_formulas(
    mechanism: Mechanism, reactions: Iterable[Reaction], symbols: SymbolTable, findings: Findings
) -> None:
    """Repeat the checks of the definitions, and of the coefficients of these reactions."""
    checker = DimensionChecker(symbols, findings)
    _check_definitions(mechanism, checker)
    _check_coefficients(mechanism, reactions, checker)


def _check_coefficients(
    m: Mechanism, reactions: Iterable[Reaction], checker: DimensionChecker
) -> None:
    coefficients = CoefficientChecker(m, checker)
    for reaction in reactions:
        with checker.findings.catching():
            coefficients.check(reaction)


def _check_species_names(m: Mechanism, findings: Findings) -> None:
    named: list[Species | Family] = [*m.species.values(), *m.families.values()]
    for entry in named:
        if entry.name in RESERVED_SPECIES:
            message = f"'{entry.name}' cannot name a species or family: results use it"
            remedy = f"rename it; {', '.join(RESERVED_SPECIES)} are taken"
            findings.error(message, entry.span, remedy, code=Code.RESERVED_NAME)
    for name, family in m.families.items():
        if name in m.species or name == AIR:
            message = f"'{name}' is both a species and a family"
            findings.error(message, family.span, "rename one", code=Code.DUPLICATE)


def _check_phases(m: Mechanism, findings: Findings) -> None:
    if GAS in m.phases:
        message, span = "the gas phase is built in", m.phases[GAS].span
        findings.error(message, span, "choose another name", code=Code.RESERVED_NAME)
    first_uses: dict[str, Span | None] = {}
    for species in m.species.values():
        if species.phase != GAS and species.phase not in m.phases:
            first_uses.setdefault(species.phase, species.span)
    for phase, span in first_uses.items():
        declaration = f"add 'phase {phase}: liquid' or 'phase {phase}: surface'"
        remedy = suggest(phase, m.phases, declaration)
        findings.error(f"the phase '{phase}' is not declared", span, remedy, code=Code.UNKNOWN_NAME)


def _check_reserved_names(m: Mechanism, findings: Findings) -> None:
    defaults = {name: value for name, value in m.defaults.items() if name not in ENVIRONMENT}
    for name, value in (*m.parameters.items(), *m.definitions.items(), *defaults.items()):
        if name in VARIABLES:
            remedy = f"write 'default {name} = ...', or " if name in ENVIRONMENT else ""
            remedy += "choose another name"
            findings.error(f"'{name}' is built in", value.span, remedy, code=Code.RESERVED_NAME)
    for name, function in m.functions.items():
        if name in (*BUILTIN_FUNCTIONS, TRANSFER, "j"):
            message = f"{name}() is built in"
            findings.error(message, function.span, "choose another name", code=Code.RESERVED_NAME)


def _check_definitions(m: Mechanism, checker: DimensionChecker) -> None:
    for name, value in (*m.definitions.items(), *m.parameters.items(), *m.defaults.items()):
        checker.measure(Name(name, span=value.span))
    for name, value in m.defaults.items():
        # This also finds the mistakes in a default that a case replaces.
        checker.check(value, VARIABLES[name] if name in ENVIRONMENT else None, f"'{name}'")
    for function in m.functions.values():
        checker.check_function(function)
    for name, value in m.photolysis.items():
        checker.check(value, FREQUENCY, f"j({name})")
    for kind, values in (("fixed", m.fixed), ("initial", m.initial)):
        for name, amount in values.items():
            if amount is None:
                continue
            checker.measure(Concentration(name, span=amount.span))
            checker.check(amount, concentration_dimension(m, name), f"the {kind} value of {name}")
            if kind == "initial" and m.fixed.get(name) is not None:
                message = f"'{name}' is fixed, and has no initial value"
                checker.report(message, "keep one", amount.span, Code.CONFLICT)


def _declared_reactions(
    m: Mechanism, checker: DimensionChecker, findings: Findings
) -> list[Reaction]:
    """Report undeclared species, and return the reactions that have none."""
    remedies: dict[str, str] = {}

    def are_declared(terms: Iterable[StoichiometricTerm], span: Span | None) -> bool:
        missing = [t for t in terms if t.species not in m.species and t.species != AIR]
        for term in missing:
            name = term.species
            if name in m.families:
                remedies[name] = (
                    f"'{name}' is a family: name its members, or use [{name}] in a rate"
                )
            elif name not in remedies:
                remedies[name] = checker.suggest(name, m.species, f"add 'species {name}'")
            message = f"the species '{name}' is not declared"
            findings.error(message, term.span or span, remedies[name], code=Code.UNKNOWN_NAME)
        return not missing

    for family in m.families.values():
        are_declared(family.members, family.span)
    declared = []
    for reaction in m.reactions:
        if are_declared((*reaction.reactants, *reaction.products), reaction.span):
            declared.append(reaction)
            continue
        for value in reaction.coefficients:
            is_transfer = isinstance(value, Call) and value.function == TRANSFER
            for part in value.children() if is_transfer else (value,):
                checker.measure(part)
    return declared


def _at(reaction: Reaction) -> str:
    span = reaction.span
    return f"line {span.line} ({span})" if span else "another place"


def _check_labels(m: Mechanism, findings: Findings) -> None:
    labelled: dict[str, Reaction] = {}
    for reaction in m.reactions:
        if reaction.label in labelled:
            message = f"the label '{reaction.label}' is also at {_at(labelled[reaction.label])}"
            remedy = "give each reaction its own label"
            findings.error(message, reaction.span, remedy, code=Code.DUPLICATE)
        elif reaction.label is not None:
            labelled[reaction.label] = reaction


def _side(terms: Iterable[StoichiometricTerm]) -> frozenset[tuple[str, float]]:
    totals: dict[str, float] = {}
    for term in terms:
        totals[term.species] = totals.get(term.species, 0) + term.coefficient
    return frozenset(totals.items())


def warn_sparingly(warnings: Iterable[Diagnostic], kind: str, findings: Findings) -> None:
    """Report the first few: a large mechanism has hundreds, which would bury all others."""
    found = list(warnings)
    findings.add(found[:_MAX_OF_A_KIND])
    if rest := found[_MAX_OF_A_KIND:]:
        message = f"{kind} from here on are not listed: {len(rest)} more"
        findings.add([replace(rest[0], message=message)])


def _repeats(m: Mechanism) -> Iterator[Diagnostic]:
    seen: dict[tuple[object, ...], Reaction] = {}
    for reaction in m.reactions:
        left, right = _side(reaction.reactants), _side(reaction.products)
        ways = [(left, right)] if reaction.arrow == "->" else [(left, right), (right, left)]
        firsts = [seen.setdefault((*way, reaction.needs_light), reaction) for way in ways]
        if earlier := [first for first in firsts if first is not reaction]:
            message = f"the reaction repeats the one at {_at(earlier[0])}"
            remedy = "their rates add; remove one if that is not meant"
            yield Diagnostic(message, reaction.span, remedy, "warning", code=Code.DUPLICATE)


def _warn_of_negative_yields(m: Mechanism, findings: Findings) -> None:
    """Warn once of each species, as lumped mechanisms have a hundred such yields."""
    places: dict[str, list[Span | None]] = {}
    for reaction in m.reactions:
        for term in reaction.products:
            if term.coefficient < 0 and term.species not in m.fixed:
                places.setdefault(term.species, []).append(term.span or reaction.span)
    for name, (first, *others) in places.items():
        elsewhere = f" here and in {len(others)} more" if others else ""
        findings.warn(
            f"'{name}' has a negative yield{elsewhere}, so it can go negative",
            first,
            "make it a reactant if the rate should fall as it runs out",
            code=Code.NEGATIVE_CONCENTRATION,
        )


def _all_expressions(m: Mechanism) -> list[Expression]:
    """Return the mechanism's expressions, with those that only a case's outputs may read."""
    coefficients = {id(value): value for r in m.reactions for value in r.coefficients}
    groups = coefficients, m.definitions, m.parameters, m.defaults, m.photolysis, m.fixed, m.initial
    found = [value for group in groups for value in group.values() if value is not None]
    for function in m.functions.values():
        found += [function.body, *(default for _, default in function.defaults)]
    return found


def warn_of_default_temperatures(
    expressions: Iterable[Expression], symbols: SymbolTable, findings: Findings
) -> None:
    """Warn of each call of the library's jpl_activation() that leaves T0 at its default."""
    function = symbols.function("jpl_activation")
    if not isinstance(function, Function) or symbols.is_own(function):
        return
    message = "jpl_activation() takes T0 = 300 K by default, but JPL 19 uses 298 K"
    remedy = "add 'T0 = 298' for the parameters of JPL 19, or 'T0 = 300' to keep this"
    warnings = [
        Diagnostic(message, node.span, remedy, "warning", code=Code.ASSUMED_VALUE)
        for expression in expressions
        for node in walk(expression)
        if isinstance(node, Call) and node.function == function.name
        if "T0" not in (*function.arguments[: len(node.arguments)], *dict(node.keywords))
    ]
    warn_sparingly(warnings, "calls of jpl_activation() without T0", findings)


def _warn_of_odd_elements(m: Mechanism, findings: Findings) -> None:
    for species in m.species.values():
        for element in species.composition or ():
            if element not in ATOMIC_WEIGHTS and element not in m.conserved:
                message = f"the composition of '{species.name}' holds '{element}', not an element"
                remedy = "check the capitals, as in Cl; list an invented unit under 'conserve'"
                findings.warn(message, species.span, remedy, code=Code.UNKNOWN_NAME)


def _unused_species(
    m: Mechanism, symbols: SymbolTable, tracers: Collection[str]
) -> Iterator[Diagnostic]:
    used = {term.species for r in m.reactions for term in (*r.reactants, *r.products)}
    if m.species.keys() <= used:
        return
    nodes = symbols.reachable(root_expressions(m))
    used |= {node.name for node in nodes if isinstance(node, Concentration)}
    used |= {term.species for name in used & m.families.keys() for term in m.families[name].members}
    for name, species in m.species.items():
        # An ion that never reacts still counts in the charge balance.
        if (
            name not in used
            and name not in tracers
            and not (species.charge and species.phase != GAS)
        ):
            message = f"the species '{name}' is unused: it is in no reaction"
            remedy = "remove it, unless it is meant as a tracer"
            yield Diagnostic(message, species.span, remedy, "warning", code=Code.UNUSED_SPECIES)


def _warn_of_inputs(m: Mechanism, symbols: SymbolTable, findings: Findings) -> None:
    """Warn of the undefined names that look more like misspellings than like inputs."""
    needed = list(symbols.undefined(symbols.reachable(root_expressions(m))).items())
    for name, span in needed[:_MAX_INPUTS_DOUBTED]:
        if name in m.species or name in m.families:
            remedy = f"write [{name}] for its concentration"
        elif symbols.function(name):
            remedy = f"{name} is a function: call it, as in {name}(...)"
        elif usual := NAMES_ELSEWHERE.get(name.casefold()):
            remedy = f"did you mean '{usual}'?"
        else:
            remedy = suggest(name, symbols.names)
        if remedy:
            message = f"'{name}' is not defined, so it is an input that the case must supply"
            findings.warn(message, span, remedy, code=Code.UNDEFINED_INPUT)
