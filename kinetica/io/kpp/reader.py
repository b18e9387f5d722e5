"""Read KPP models, including the dialects of the MCM, WRF-Chem and GEOS-Chem."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from kinetica.dependencies import is_file
from kinetica.diagnostics import Code, Diagnostic, Findings, Span, refuse
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Concentration, Expression, Name, Number
from kinetica.frozen import FrozenDict
from kinetica.io.fortran.reader import warn_of_unused_files
from kinetica.io.importing.completion import ImportedMechanism
from kinetica.io.importing.fragments import Fragment
from kinetica.io.importing.mcm import generic_rates
from kinetica.io.importing.name_resolution import AMBIENT, NameResolver, indexed_species
from kinetica.io.importing.naming import NameAllocator
from kinetica.io.importing.other_files import OtherFiles
from kinetica.io.importing.stoichiometry import NAME, parse_reactants, parse_terms, split_equation
from kinetica.io.kin.packaged import read_packaged_kin
from kinetica.io.kpp.inline_code import InlineCode
from kinetica.io.kpp.leniency import parse_rate, without_stray_characters
from kinetica.io.kpp.sections import KppSection, SectionScanner
from kinetica.io.kpp.species import SpeciesTable
from kinetica.mechanism.mechanism import Mechanism, Reaction, Species, StoichiometricTerm

MAX_FAMILIES = 300

_EXAMPLE = "NO + O3 = NO2 : 1.8e-14;"
_TAG = re.compile(r"<([^<>=:]*)>")
_FAMILY = re.compile(rf"({NAME})\s*:")
_RCONST_REFERENCE = re.compile(r"\bRCONST\s*\(\s*(\d{1,9})\s*\)", re.IGNORECASE)
_PPM = 1e6
_PLAUSIBLE_AIR = (1e9, 1e22)  # molecule/cm3, from the thermosphere to hundreds of bar


def read_kpp(
    paths: Sequence[Path], fortran_files: Sequence[Path], others: OtherFiles, findings: Findings
) -> ImportedMechanism:
    """Read the files of one model, and the Fortran files that its rates may call.

    If none of them declares species, those of a .spc file with the same stem are used.
    """
    scanner = SectionScanner(findings)
    for path in paths:
        if not scanner.has_read(path):
            scanner.scan(path)
    if not any(section.command == "DEFVAR" for section in scanner.sections):
        for path in paths:
            beside = path.with_suffix(".SPC" if path.suffix.isupper() else ".spc")
            if is_file(beside) and not scanner.has_read(beside):
                scanner.scan(beside)
    kpp = read_packaged_kin(Path(__file__).with_name("kpp_functions.kin"))
    mcm, notes = generic_rates(scanner.sources)
    library = replace(mcm, functions={**mcm.functions, **kpp.functions}, defaults=kpp.defaults)
    reader = _KppReader(scanner.sections, library, others, findings)
    return reader.read(paths[0].stem, fortran_files, notes)


class _KppReader:
    """Builds a mechanism from the sections of a KPP model."""

    def __init__(
        self,
        sections: Sequence[KppSection],
        library: Mechanism,
        others: OtherFiles,
        findings: Findings,
    ) -> None:
        self._sections = sections
        self._findings = findings
        self._species = SpeciesTable(findings)
        self._resolver = NameResolver(self._species.names, library, findings)
        self._inline = InlineCode(sections, self._resolver, others, findings)
        self._translator = self._inline.translator
        self._labels = NameAllocator(lambda name: False)
        self._rates: dict[str, Expression] = {}
        self._reactions: list[Reaction] = []
        self._rate_texts: list[Fragment] = []
        self._family_count = 0
        self._has_no_declarations = not any(section.command == "DEFVAR" for section in sections)

    def read(
        self, name: str, fortran_files: Sequence[Path], notes: dict[str, Diagnostic]
    ) -> ImportedMechanism:
        species = self._species
        self._read_statements(species.declare, "DEFVAR", "DEFRAD", "DEFFIX")
        self._read_statements(self._add_reaction, "EQUATIONS")
        self._inline.run(fortran_files)
        self._add_coefficients()
        self._translator.finish()
        warn_of_unused_files(self._inline.program, self._findings)
        self._read_statements(species.change_kind, "SETVAR", "SETRAD", "SETFIX")
        self._read_statements(self._add_family, "FAMILIES")
        self._read_statements(species.set_value, "INITVALUES")
        self._warn_of_commands()
        self._warn_of_imbalance()
        self._warn_of_variable_air()
        mechanism = self._build_mechanism(name)
        return self._resolver.finish(mechanism, notes)

    def _read_statements(self, read: Callable[[str, Fragment], None], *commands: str) -> None:
        """Call `read` with the command and each statement of the sections with these commands."""
        for section in self._sections:
            if section.command in commands:
                for item in self._split_list(section.body):
                    with self._findings.catching():
                        read(section.command, item)

    def _split_list(self, body: Fragment) -> Iterator[Fragment]:
        """Yield the statements of a section, each of which ends with a semicolon."""
        *items, last = (without_stray_characters(item, self._findings) for item in body.split(";"))
        yield from (item for item in items if item.text)
        if ":" in last.text and not body.source.text[body.start + len(body.text) :].strip():
            self._findings.warn(
                "the file's last statement has no ';', and is read as it stands, as in KPP",
                last.span(len(last.text), 1),
                "check that the file is whole, and add ';'",
                code=Code.SYNTAX,
            )
            yield last
        elif last.text:
            self._findings.error(
                f"'{last.brief()}' is not ended",
                last.span(len(last.text), 1),
                "add ';'",
                code=Code.SYNTAX,
            )

    def _add_reaction(self, _: str, item: Fragment) -> None:
        label = None
        if tag := _TAG.match(item.text):
            written = tag[1].strip()
            label = self._labels.name(len(self._reactions), written) if written else None
            item = item.cut(tag.end())
        colon = item.text.find(":")
        left, right = split_equation(item.cut(0, colon) if colon >= 0 else item, _EXAMPLE)
        if colon < 0:
            raise refuse(
                "this reaction has no rate coefficient",
                item.span(),
                f"write it like '{_EXAMPLE}'",
                code=Code.SYNTAX,
            )
        reactants = parse_reactants(left, self._may_be_species)
        products = parse_terms(right, self._may_be_species)
        needs_light = any(term.species.lower() == "hv" for term in reactants)
        reactants, remainders = self._split_fractional_reactants(self._resolve_species(reactants))
        self._reactions.append(
            Reaction(
                label,
                tuple(reactants),
                (*self._resolve_species(products), *remainders),
                (),
                needs_light=needs_light,
                span=item.span(),
            )
        )
        self._rate_texts.append(item.cut(colon + 1))

    def _add_coefficients(self) -> None:
        """Give each reaction its coefficient, and drop those whose coefficient has a mistake."""
        equations, self._reactions = self._reactions, []
        for reaction, text in zip(equations, self._rate_texts, strict=True):
            with self._findings.catching():
                coefficients = (self._rate_coefficient(text),)
                self._reactions.append(replace(reaction, coefficients=coefficients))

    def _may_be_species(self, spelled: str) -> bool:
        return self._has_no_declarations or spelled in self._species.names

    def _resolve_species(self, terms: list[StoichiometricTerm]) -> list[StoichiometricTerm]:
        """Return the terms under their declared names, without the dummies hv, PROD and RR."""
        resolved = []
        for term in terms:
            is_counter = term.species.lower() == "rr" and not self._may_be_species(term.species)
            if is_counter or term.species.lower() in ("hv", "prod"):
                continue
            if self._has_no_declarations and term.species not in self._species.names:
                self._species.add(term.species, term.span)
            name = self._species.names.find(term.species)
            resolved.append(term if name == term.species else replace(term, species=name))
        return resolved

    def _split_fractional_reactants(
        self, reactants: list[StoichiometricTerm]
    ) -> tuple[list[StoichiometricTerm], list[StoichiometricTerm]]:
        """Return the whole parts of the reactants, and their fractions as negative products.

        KPP counts only whole reactants in the rate law. A fraction is merely consumed.
        """
        if all(term.coefficient.is_integer() for term in reactants):
            return reactants, []
        totals: dict[str, StoichiometricTerm] = {}
        for term in reactants:
            before = totals[term.species].coefficient if term.species in totals else 0
            totals[term.species] = replace(term, coefficient=before + term.coefficient)
        whole, fractions = [], []
        for term in totals.values():
            fraction, order = math.modf(term.coefficient)
            if order:
                whole.append(replace(term, coefficient=order))
            if fraction:
                fractions.append(replace(term, coefficient=-fraction))
                self._findings.warn(
                    f"the rate is of order {order:g} in '{term.species}', as in KPP, "
                    f"though {term.coefficient:g} is consumed",
                    term.span,
                    code=Code.ASSUMED_VALUE,
                )
        return whole, fractions

    def _rate_coefficient(self, fragment: Fragment) -> Expression:
        """Return the translated coefficient. Equal texts share one expression."""
        if fragment.text not in self._rates:
            if ":" in fragment.text:
                end = fragment.text.find("\n", 0, fragment.text.find(":"))
                raise refuse(
                    "this rate coefficient runs into the next reaction",
                    fragment.span(end, 1) if end >= 0 else fragment.span(),
                    "end each reaction with ';'",
                    code=Code.SYNTAX,
                )
            for other in _RCONST_REFERENCE.finditer(fragment.text):
                if 0 < (number := int(other[1])) <= len(self._reactions):
                    rate = self._reactions[number - 1].coefficients[0]
                    self._translator.set_element("RCONST", number, rate)
            formula = parse_rate(fragment, self._inline.language, self._findings)
            self._rates[fragment.text] = self._translator.rate(formula)
        return self._rates[fragment.text]

    def _add_family(self, _: str, item: Fragment) -> None:
        """Add a species that counts a family's net production (P...) or net loss (L...)."""
        head = _FAMILY.match(item.text)
        if head is None or head[1][0] not in "PL":
            raise refuse(
                "a family needs a name that starts with P for production or L for loss",
                item.span(),
                "write it like 'POx : O3 + NO2 + 2NO3;'",
                code=Code.SYNTAX,
            )
        self._family_count += 1
        if self._family_count > MAX_FAMILIES:
            raise refuse(
                f"a model may have at most {MAX_FAMILIES} families",
                item.span(),
                code=Code.LIMIT_EXCEEDED,
            )
        weights = defaultdict[str, float](float)
        for member in parse_terms(item.cut(head.end()), self._may_be_species):
            weights[self._species.lookup(member.species, member.span)] += member.coefficient
        counter = self._species.add(head[1], item.span(0, len(head[1])))
        sign = 1 if head[1][0] == "P" else -1
        for index, reaction in enumerate(self._reactions):
            made = [term for term in reaction.products if term.coefficient > 0]
            net = _weighted_sum(made, weights) - _weighted_sum(reaction.reactants, weights)
            if (count := round(sign * net, 12)) > 0:
                products = (*reaction.products, StoichiometricTerm(counter, count))
                self._reactions[index] = replace(reaction, products=products)

    def _warn_of_commands(self) -> None:
        for section in self._sections:
            if section.command == "FLUX" and section.body.text.upper() == "ON":
                self._findings.warn(
                    "the counters of #FLUX are left out",
                    section.body.span(),
                    "'kinetica budget' gives the flux through each reaction",
                    code=Code.UNTRANSLATED,
                )
            elif section.command == "LUMP" and section.body.text.strip():
                self._translator.untranslated.append(
                    Diagnostic(
                        "#LUMP cannot be translated",
                        section.body.cut().span(),
                        "remove it",
                        code=Code.UNTRANSLATED,
                    )
                )

    def _warn_of_imbalance(self) -> None:
        """Warn of reactions that do not balance the atoms that #CHECK or #CHECKALL lists."""
        checked: set[str] = set()
        self._read_statements(lambda _, item: checked.add(item.text.capitalize()), "CHECK")
        check_all = any(section.command == "CHECKALL" for section in self._sections)
        if not (checked or check_all):
            return
        for reaction in self._reactions:
            net = self._species.atoms_gained(reaction)
            wrong = [a for a, n in net.items() if abs(n) > 1e-5 and (check_all or a in checked)]
            if wrong:
                self._findings.warn(
                    f"this reaction does not balance {', '.join(wrong)}",
                    reaction.span,
                    code=Code.UNBALANCED_REACTION,
                )

    def _warn_of_variable_air(self) -> None:
        """Warn if M is a variable species that a reaction makes or uses up."""
        if AIR not in self._species.names or AIR in self._species.fixed:
            return
        for reaction in self._reactions:
            sides = reaction.reactants, reaction.products
            if len({_weighted_sum(side, {AIR: 1}) for side in sides}) > 1:
                self._findings.warn(
                    "M does not balance here; it is the air, which no reaction changes, "
                    "although the model declares it variable",
                    reaction.span,
                    "if M is a species of your own, rename it; otherwise move it to #DEFFIX",
                    code=Code.UNBALANCED_REACTION,
                )
                return

    def _build_mechanism(self, name: str) -> Mechanism:
        resolver, table = self._resolver, self._species
        values = table.initial_values()
        for element, value in self._translator.initial:
            with self._findings.catching():
                values[table.lookup(indexed_species(element) or "", element.span)] = value
        if AIR in values:
            resolver.fallback_defaults.setdefault(AIR, values.pop(AIR))
        self._default_air_from_cfactor()
        species = dict(table.species)
        self._remove_idle_ambient_species(species, values)
        fixed = {n: values.pop(n, table.default_fixed_value()) for n in species if n in table.fixed}
        return Mechanism(
            name=name,
            species=FrozenDict(species),
            reactions=tuple(self._reactions),
            fixed=FrozenDict(fixed),
            initial=FrozenDict(values),
            untranslated=tuple(self._translator.untranslated),
            host_inputs=frozenset(self._translator.host_inputs),
        )

    def _remove_idle_ambient_species(
        self, species: dict[str, Species], values: dict[str, Expression]
    ) -> None:
        """Remove O2, N2 or H2O from both tables if only the variable of that name is used.

        MCM exports declare water as a species, and then read it only as a Fortran variable.
        """
        resolver, table = self._resolver, self._species
        reacting = {t.species for r in self._reactions for t in (*r.reactants, *r.products)}
        for ambient in AMBIENT:
            declared = table.names.find(ambient)
            is_idle = (
                declared not in reacting and Concentration(declared) not in resolver.referenced
            )
            is_variable = (
                Name(ambient) in resolver.referenced or Name("KMT06") in resolver.referenced
            )
            if declared in species and is_idle and is_variable:
                del species[declared]
                if declared in values:
                    resolver.fallback_defaults.setdefault(ambient, values.pop(declared))

    def _default_air_from_cfactor(self) -> None:
        """Offer M = 1e6 * CFACTOR as a default, which is what KPP's falloff functions assume."""
        factor, resolver = self._species.cfactor, self._resolver
        if factor is None:
            if Name("CFACTOR") not in resolver.referenced:
                return
            factor = Number(1.0)
        resolver.fallback_defaults.setdefault("CFACTOR", factor)
        air = _PPM * factor.value
        if _PLAUSIBLE_AIR[0] < air < _PLAUSIBLE_AIR[1]:
            resolver.fallback_defaults.setdefault(AIR, Number(air, span=factor.span))
            return
        for function in ("EP2", "EP3", "FALL"):
            if function not in resolver.fallback_functions:
                resolver.notes.setdefault(function, _implausible_air_warning(air, factor.span))


def _weighted_sum(terms: Sequence[StoichiometricTerm], weights: Mapping[str, float]) -> float:
    return sum(term.coefficient * weights.get(term.species, 0) for term in terms)


def _implausible_air_warning(air: float, span: Span | None) -> Diagnostic:
    return Diagnostic(
        f"EP2, EP3 and FALL take the air to be 1e6 * CFACTOR = {air:.3g} molecule/cm3, as in KPP",
        span,
        "to use the case's air, put 'CFACTOR: M / 1e6' in its 'environment'",
        "warning",
        code=Code.IMPLAUSIBLE_VALUE,
    )
