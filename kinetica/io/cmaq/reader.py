"""Read CMAQ's mech.def files."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from kinetica.diagnostics import Code, Findings, Span, suggest
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Concentration, Expression, Name, Number, Product, walk
from kinetica.frozen import FrozenDict
from kinetica.io.cmaq.blocks import MechDef, MechDefParser, WrittenReaction
from kinetica.io.cmaq.coefficients import CONSTANT_SPECIES, MechDefCoefficients
from kinetica.io.cmaq.rate_types import SEA_FRACTION
from kinetica.io.importing.completion import ImportedMechanism
from kinetica.io.importing.fragments import SourceFile
from kinetica.io.importing.naming import NameAllocator
from kinetica.io.text import read_text
from kinetica.mechanism.builtins import LIGHT, RESERVED_SPECIES
from kinetica.mechanism.composition import make_species
from kinetica.mechanism.mechanism import Mechanism, Reaction, StoichiometricTerm

_CONSTANT_SPELLINGS = {
    spelling: name for name in (AIR, *CONSTANT_SPECIES) for spelling in (name, name.lower())
}
_MIXING_RATIOS = {"ATM_AIR": AIR, **{f"ATM_{n}": n for n in CONSTANT_SPECIES if n != "H2O"}}
_PPM_OF_AIR = 1e6
_INPUT_UNITS = FrozenDict({**dict.fromkeys(CONSTANT_SPECIES, "ppm"), SEA_FRACTION: "1"})


def read_cmaq(paths: Sequence[Path], findings: Findings) -> ImportedMechanism:
    """Read the files of one mechanism as if they were one file."""
    content = MechDef()
    for path in paths:
        MechDefParser(SourceFile(str(path), read_text(path)), content, findings).parse()
    return _MechDefReader(content, findings).finish(content.title or paths[0].stem)


class _MechDefReader:
    """Resolves the species of the entries, and builds the mechanism."""

    def __init__(self, content: MechDef, findings: Findings) -> None:
        self._content, self._findings = content, findings
        self._namer = NameAllocator({*RESERVED_SPECIES, LIGHT}.__contains__)
        self._places: dict[str, Span | None] = {}
        self._made = {term.species for each in content.reactions for term in each.products}

    def _species_name(self, spelled: str) -> str:
        return _CONSTANT_SPELLINGS.get(spelled) or self._namer.name(spelled, spelled)

    def finish(self, name: str) -> ImportedMechanism:
        content = self._content
        sides = [(self._reactants(r), self._terms(r.products)) for r in content.reactions]
        reactants = {n: [term.species for term in side] for n, (side, _) in enumerate(sides)}
        translator = MechDefCoefficients(content, reactants, self._species_name, self._findings)
        coefficients = translator.translate()
        formulas = (*coefficients.values(), *translator.definitions.values())
        needed = {species for side in reactants.values() for species in side}
        needed.update(n.name for f in formulas for n in walk(f) if isinstance(n, Concentration))
        # A constant species that is only a product has no effect, and needs no value.
        idle = {*CONSTANT_SPECIES} - needed
        labels = self._labels()
        reactions = [
            Reaction(
                labels[number],
                tuple(sides[number][0]),
                tuple(term for term in sides[number][1] if term.species not in idle),
                (coefficients[number],),
                needs_light=written.rate.reference.startswith("/"),
                span=written.span,
            )
            for number, written in enumerate(content.reactions)
            if number in coefficients
        ]
        constants = [species for species in CONSTANT_SPECIES if species in needed]
        names = [n for n in dict.fromkeys((*self._places, *constants)) if n not in (AIR, *idle)]
        self._warn_of_steady_states()
        mechanism = Mechanism(
            name=name,
            species=FrozenDict({n: make_species(n, span=self._places.get(n)) for n in names}),
            reactions=tuple(reactions),
            # Each follows an input of its own name, so that a case can set it in either section.
            fixed=FrozenDict({n: Name(n, span=self._places.get(n)) for n in constants}),
            definitions=FrozenDict(translator.definitions),
            input_units=_INPUT_UNITS,
        )
        return ImportedMechanism(mechanism, Mechanism(defaults=FrozenDict(self._densities())))

    def _terms(self, terms: Iterable[StoichiometricTerm]) -> list[StoichiometricTerm]:
        """Return the terms under our names, without those that are zero or eliminated."""
        kept = []
        for term in terms:
            is_constant = term.species in _CONSTANT_SPELLINGS
            if term.species in self._content.eliminated and not is_constant:
                continue
            name = self._species_name(term.species)
            if name not in self._places and name != term.species and not is_constant:
                message = (
                    f"the species '{term.species}' is called '{name}' here, as its name is taken"
                )
                self._findings.warn(message, term.span, code=Code.RESERVED_NAME)
            self._places.setdefault(name, term.span)
            if term.coefficient:
                kept.append(replace(term, species=name))
        return kept

    def _is_light(self, spelled: str) -> bool:
        is_species = spelled in self._made or spelled in self._content.eliminated
        return spelled.lower() == LIGHT and not is_species

    def _reactants(self, reaction: WrittenReaction) -> list[StoichiometricTerm]:
        written = [term for term in reaction.reactants if not self._is_light(term.species)]
        if len(written) < len(reaction.reactants):
            message = "HV is taken for light and left out, though CHEMMECH takes it for a species"
            remedy = "remove it; a rate such as '# 1.0/<NAME>' marks a photolysis"
            self._findings.warn(message, reaction.span, remedy, code=Code.AMBIGUOUS_INPUT)
        kept = self._terms(written)
        variable = [term for term in kept if term.species not in _CONSTANT_SPELLINGS]
        if reaction.rate.reference == "/" and len(variable) > 1:
            message = "this photolysis has several reactants, so its rate follows each of them"
            remedy = "if one of them stands for light, remove it"
            self._findings.warn(message, reaction.span, remedy, code=Code.AMBIGUOUS_INPUT)
        if len(kept) < len(written):
            self._findings.warn(
                "a reactant is eliminated, which lowers the order of this reaction, as in CHEMMECH",
                reaction.span,
                "remove it from the ELIMINATE block if the rate should depend on it",
                code=Code.IGNORED_INPUT,
            )
        return kept

    def _labels(self) -> list[str | None]:
        """Return each reaction's label. One that is repeated gets _2, _3 and so on."""
        namer = NameAllocator(lambda name: False)
        reactions = self._content.reactions
        firsts = {reaction.label: reaction for reaction in reactions[::-1]}
        for written in filter(None, firsts):
            namer.name(written, written)
        labels: list[str | None] = []
        for number, reaction in enumerate(reactions):
            label, first = reaction.label, firsts[reaction.label]
            if label and first is not reaction:
                label = namer.name(number, label)
                message = f"the label is also at line {first.span.line}, so this one is '{label}'"
                remedy = "give each reaction its own label"
                self._findings.warn(message, reaction.span, remedy, code=Code.DUPLICATE)
            labels.append(label)
        return labels

    def _warn_of_steady_states(self) -> None:
        for name, span in self._content.steady.items():
            if self._species_name(name) in self._places:
                message = f"'{name}' is integrated like any species, and not held in a steady state"
                remedy = "the results agree if its lifetime is short"
                self._findings.warn(message, span, remedy, code=Code.UNTRANSLATED)
            else:
                message = f"the steady-state species '{name}' is in no reaction, or is eliminated"
                self._findings.error(message, span, "remove it", code=Code.UNKNOWN_NAME)

    def _densities(self) -> dict[str, Expression]:
        """Return the number densities for the mixing ratios of the CONSTANTS block."""
        densities: dict[str, Expression] = {}
        for name, span, ppm in self._content.constants:
            species = _MIXING_RATIOS.get(name.upper())
            fraction = Number(float(f"{ppm / _PPM_OF_AIR:.15g}"), span=span)
            density = Product(((1, fraction), (1, Name(AIR, span=span))), span=span)
            if species is None:
                remedy = suggest(name, _MIXING_RATIOS, f"there are {', '.join(_MIXING_RATIOS)}")
                message = f"'{name}' is not one of CMAQ's constants"
                self._findings.error(message, span, remedy, code=Code.UNKNOWN_NAME)
            elif not 0 <= ppm <= _PPM_OF_AIR or (species == AIR and ppm != _PPM_OF_AIR):
                message = f"{name} cannot be {ppm:g} ppm"
                remedy = "give it in ppm of the air, which is 1.0E+06"
                self._findings.error(message, span, remedy, code=Code.OUT_OF_RANGE)
            elif species != AIR and densities.setdefault(species, density) != density:
                self._findings.error(
                    f"{name} has two values", span, "keep one", code=Code.DUPLICATE
                )
        return densities
