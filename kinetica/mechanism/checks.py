"""Everything that can be wrong with a mechanism, whichever format it came from."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from kinetica.diagnostics import Findings, Span, suggest
from kinetica.expressions.dimensions import DimensionChecker
from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.expressions.tree import Concentration, Expression, Name
from kinetica.frozen import FrozenDict
from kinetica.mechanism.balance import check_balance
from kinetica.mechanism.builtins import (
    ENVIRONMENT,
    FUNCTIONS,
    RESERVED_SPECIES,
    TRANSFER,
    VARIABLES,
)
from kinetica.mechanism.coefficients import STANDARD_AIR, CoefficientChecker
from kinetica.mechanism.composition import ATOMIC_WEIGHTS
from kinetica.mechanism.mechanism import (
    AIR,
    GAS,
    Family,
    Function,
    Mechanism,
    Reaction,
    Species,
    StoichiometricTerm,
)
from kinetica.mechanism.phases import concentration_dimension
from kinetica.mechanism.references import inputs, photolyses, reached
from kinetica.units import FREQUENCY, Dimension

__all__ = ["check_mechanism", "inputs", "photolyses"]

_NOTHING: Mapping[str, Any] = FrozenDict({})
_Warning = tuple[str, Span | None, str]  # message, place, remedy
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
    library: Mapping[str, Function],
    findings: Findings,
    supplied: Mapping[str, Expression] = _NOTHING,
    builtins: Mapping[str, Dimension] = _NOTHING,
    imported: bool = False,
) -> None:
    """Report errors and warnings. `imported` omits those on the style of another tool's file."""
    checker = DimensionChecker(mechanism, library, findings, supplied, builtins)
    _check_declarations(mechanism, findings)
    _check_definitions(mechanism, checker, supplied)
    reactions = _declared_reactions(mechanism, checker, findings)
    coefficients = CoefficientChecker(
        mechanism, checker, ConstantEvaluator(mechanism, library, STANDARD_AIR, supplied), findings
    )
    for reaction in reactions:
        with findings.catching():
            coefficients.check(reaction)
    check_balance(mechanism, reactions, findings)
    _check_labels(mechanism, findings)
    _warn_of_negative_yields(mechanism, findings)
    if not imported:
        _warn_sparingly(_repeats(mechanism), "repeated reactions", findings)
        _warn_of_odd_elements(mechanism, findings)
        _warn_of_inputs(mechanism, library, {*supplied, *builtins}, findings)
    # After an error, a species may look unused only because its reaction could not be read.
    if not imported and not findings.errors:
        _warn_sparingly(_unused_species(mechanism), "unused species", findings)


def _check_declarations(m: Mechanism, findings: Findings) -> None:
    named: list[Species | Family] = [*m.species.values(), *m.families.values()]
    for entry in named:
        if entry.name in RESERVED_SPECIES:
            message = f"'{entry.name}' cannot name a species or family: results use it"
            findings.error(
                message, entry.span, f"rename it; {', '.join(RESERVED_SPECIES)} are taken"
            )
    for name, family in m.families.items():
        if name in m.species or name == AIR:
            findings.error(f"'{name}' is both a species and a family", family.span, "rename one")
    if GAS in m.phases:
        findings.error("the gas phase is built in", m.phases[GAS].span, "choose another name")
    homeless = {s.phase: s for s in reversed(list(m.species.values())) if s.phase not in m.phases}
    for phase in homeless.keys() - {GAS}:
        remedy = suggest(
            phase, m.phases, f"add 'phase {phase}: liquid' or 'phase {phase}: surface'"
        )
        findings.error(f"the phase '{phase}' is not declared", homeless[phase].span, remedy)
    defaults = {name: value for name, value in m.defaults.items() if name not in ENVIRONMENT}
    for name, value in (*m.parameters.items(), *m.definitions.items(), *defaults.items()):
        if name in VARIABLES:
            remedy = f"write 'default {name} = ...', or " if name in ENVIRONMENT else ""
            findings.error(f"'{name}' is built in", value.span, remedy + "choose another name")
    for name, function in m.functions.items():
        if name in (*FUNCTIONS, TRANSFER, "j"):
            findings.error(f"{name}() is built in", function.span, "choose another name")


def _check_definitions(
    m: Mechanism, checker: DimensionChecker, supplied: Mapping[str, Expression]
) -> None:
    for name, value in (*m.definitions.items(), *m.parameters.items(), *m.defaults.items()):
        checker.measure(Name(name, span=value.span))
        if name in ENVIRONMENT and name in m.defaults and name not in supplied:
            checker.check(value, VARIABLES[name], f"'{name}'")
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
                checker.report(
                    f"'{name}' is fixed, and has no initial value", "keep one", amount.span
                )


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
            findings.error(message, term.span or span, remedies[name])
        return not missing

    for family in m.families.values():
        are_declared(family.members, family.span)
    declared = []
    for reaction in m.reactions:
        if are_declared((*reaction.reactants, *reaction.products), reaction.span):
            declared.append(reaction)
            continue
        for value in reaction.coefficients:
            is_transfer = getattr(value, "function", None) == TRANSFER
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
            findings.error(message, reaction.span, "give each reaction its own label")
        elif reaction.label is not None:
            labelled[reaction.label] = reaction


def _side(terms: Iterable[StoichiometricTerm]) -> frozenset[tuple[str, float]]:
    totals: dict[str, float] = {}
    for term in terms:
        totals[term.species] = totals.get(term.species, 0) + term.coefficient
    return frozenset(totals.items())


def _warn_sparingly(warnings: Iterable[_Warning], kind: str, findings: Findings) -> None:
    """A large converted mechanism has hundreds of these, which would bury all others."""
    found = list(warnings)
    for warning in found[:_MAX_OF_A_KIND]:
        findings.warn(*warning)
    if rest := found[_MAX_OF_A_KIND:]:
        _, span, remedy = rest[0]
        findings.warn(f"{kind} from here on are not listed: {len(rest)} more", span, remedy)


def _repeats(m: Mechanism) -> Iterator[_Warning]:
    seen: dict[tuple[object, ...], Reaction] = {}
    for reaction in m.reactions:
        left, right = _side(reaction.reactants), _side(reaction.products)
        ways = [(left, right)] if reaction.arrow == "->" else [(left, right), (right, left)]
        firsts = [seen.setdefault((*way, reaction.needs_light), reaction) for way in ways]
        if earlier := [first for first in firsts if first is not reaction]:
            message = f"the reaction repeats the one at {_at(earlier[0])}"
            yield message, reaction.span, "their rates add; remove one if that is not meant"


def _warn_of_negative_yields(m: Mechanism, findings: Findings) -> None:
    for reaction in m.reactions:
        for term in reaction.products:
            if term.coefficient < 0 and term.species not in m.fixed:
                findings.warn(
                    f"'{term.species}' has a negative yield, so it can go negative",
                    term.span or reaction.span,
                    "make it a reactant if the rate should fall as it runs out",
                )


def _warn_of_odd_elements(m: Mechanism, findings: Findings) -> None:
    for species in m.species.values():
        for element in species.composition or ():
            if element not in ATOMIC_WEIGHTS and element not in m.conserved:
                message = f"the composition of '{species.name}' holds '{element}', not an element"
                remedy = "check the capitals, as in Cl; list an invented unit under 'conserve'"
                findings.warn(message, species.span, remedy)


def _unused_species(m: Mechanism) -> Iterator[_Warning]:
    used = {term.species for r in m.reactions for term in (*r.reactants, *r.products)}
    if m.species.keys() <= used:
        return
    used |= {node.name for node in reached(m) if isinstance(node, Concentration)}
    used |= {term.species for name in used & m.families.keys() for term in m.families[name].members}
    for name, species in m.species.items():
        # An ion that never reacts still counts in the charge balance.
        if name not in used and not (species.charge and species.phase != GAS):
            message = f"the species '{name}' is unused: it is in no reaction"
            yield message, species.span, "remove it, unless it is meant as a tracer"


def _warn_of_inputs(
    m: Mechanism, library: Mapping[str, Function], provided: set[str], findings: Findings
) -> None:
    needed = [(name, span) for name, span in inputs(m, library).items() if name not in provided]
    known = [*m.parameters, *m.definitions, *m.defaults, *provided, *VARIABLES]
    for name, span in needed[:_MAX_INPUTS_DOUBTED]:
        if name in m.species or name in m.families:
            remedy = f"write [{name}] for its concentration"
        elif name in m.functions or name in library or name in FUNCTIONS:
            remedy = f"{name} is a function: call it, as in {name}(...)"
        elif usual := NAMES_ELSEWHERE.get(name.casefold()):
            remedy = f"did you mean '{usual}'?"
        else:
            remedy = suggest(name, known)
        if remedy:
            message = f"'{name}' is not defined, so it is an input that the case must supply"
            findings.warn(message, span, remedy)
