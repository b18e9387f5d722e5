"""Reads version 1 of MUSICA's mechanism configuration, alone or inside a MusicBox file."""

import math
import re
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path

from kinetica.diagnostics import Diagnostic, Findings, InputError, Span, refuse, suggest
from kinetica.expressions.tree import Call, Expression, Name, Number, Photolysis, Product
from kinetica.frozen import FrozenDict
from kinetica.io.importing.completion import ImportedMechanism, packaged
from kinetica.io.importing.naming import Namer, Suggester, identifier
from kinetica.io.importing.stoichiometry import check_orders
from kinetica.io.musica import keys as keys
from kinetica.io.musica import rates as rates
from kinetica.io.musica.entries import Entry, scaled
from kinetica.io.text import read_text
from kinetica.io.yaml.json_reader import read_json
from kinetica.io.yaml.reader import read_yaml
from kinetica.io.yaml.tree import Text, YamlMapping, YamlNode, YamlSequence
from kinetica.mechanism.builtins import LIGHT, RESERVED_SPECIES
from kinetica.mechanism.composition import make_species
from kinetica.mechanism.mechanism import AIR, Mechanism, Reaction, Species, StoichiometricTerm

MAX_FILES = 200

_LAWS: dict[str, Callable[[Entry, int], Expression]] = {
    "ARRHENIUS": rates.arrhenius,
    "TAYLOR_SERIES": rates.arrhenius,
    "TROE": rates.troe,
    "TERNARY_CHEMICAL_ACTIVATION": rates.activation,
    "TERNARY_CHEMICAL_ACTIVATION_JPL19": rates.activation_jpl19,
    "TUNNELING": rates.tunneling,
}
_PREFIXES = {
    "EMISSION": "EMIS",
    "FIRST_ORDER_LOSS": "LOSS",
    "USER_DEFINED": "USER",
    "LAMBDA_RATE_CONSTANT": "LAMBDA",
}
_VERSION_0 = ("camp-files", "camp-data")
_TELLING_KEY = re.compile(r"""(?:^|["'])(?:reactions|camp-files|camp-data)["']?\s*:""", re.M)


def _read_tree(path: Path) -> YamlNode:
    return read_json(path) if path.suffix.lower() == ".json" else read_yaml(path)


def holds_mechanism(path: Path) -> bool:
    """Whether a YAML or JSON file is MUSICA's. One that is broken is judged by its text."""
    text = read_text(path)
    try:
        root = _read_tree(path)
    except InputError:
        return bool(_TELLING_KEY.search(text))
    if not isinstance(root, YamlMapping):
        return False
    if "mechanism" in root:
        return isinstance(root["mechanism"], YamlMapping) and "reactions" in root["mechanism"]
    return any(key in root for key in ("reactions", "species", "model components", *_VERSION_0))


def read_musica(path: Path, findings: Findings) -> ImportedMechanism:
    root = Entry(_read_tree(path), "a MUSICA mechanism", Span(str(path)))
    if any(key in root for key in (*_VERSION_0, "model components")):
        raise refuse(
            "this is version 0 of MUSICA's configuration, and only version 1 is read",
            root.span,
            "convert it with the musica package: 'musica-cli --convert FILE -o FILE'",
        )
    if "mechanism" in root:
        if not isinstance(root.get("mechanism"), YamlMapping):
            raise refuse(
                "this is a case, not a mechanism", root.place("mechanism"), "name its mechanism"
            )
        findings.warn(
            "only the mechanism of this MusicBox file is read",
            root.place("mechanism"),
            "give its conditions and times in the case",
        )
        root = Entry(root.get("mechanism"), root.what, root.span)
    version = root.text("version")
    if version.partition(".")[0] != "1":
        raise refuse(f"only version 1 is read, not '{version[:20]}'", version.span)
    mechanism = _Model(path, root, findings).read()
    return ImportedMechanism(mechanism, packaged(Path(__file__).with_name("musica_functions.kin")))


class _Model:
    def __init__(self, path: Path, root: Entry, findings: Findings) -> None:
        self._path = path
        self._root = root
        self._findings = findings
        self._names: dict[str, str] = {}
        self._declared: dict[str, Entry] = {}
        self._species: dict[str, Species] = {}
        self._fixed: dict[str, Expression | None] = {}
        self._phases: dict[str, dict[str, Entry | None]] = {}
        self._reactions: list[Reaction] = []
        self._untranslated: list[Diagnostic] = []
        self._types_by_name: dict[str, set[str]] = defaultdict(set)
        self._not_first_order: dict[str, Span] = {}
        self._species_namer = Namer((AIR, LIGHT, *RESERVED_SPECIES).__contains__)
        self._labels = Namer(lambda name: False)
        self._inputs = Namer()
        self._suggest = Suggester()

    def read(self) -> Mechanism:
        root, findings = self._root, self._findings
        root.allow((*keys.SECTIONS, *keys.CONDENSED_SECTIONS), findings)
        self._each(self._section("species"), "a species", self._add_species)
        self._each(self._section("phases"), "a phase", self._add_phase)
        has_others = any(key in root for key in ("emissions", *keys.CONDENSED_SECTIONS))
        reactions = self._section("reactions") if "reactions" in root or not has_others else []
        self._each(reactions, "a reaction", self._note_name)
        self._each(reactions, "a reaction", self._add_reaction)
        for key in keys.CONDENSED_SECTIONS:
            if root.get(key):
                self._leave(f"the section '{key}'", root.place(key))
        if root.get("emissions"):
            findings.warn(
                "emission inventories are not read",
                root.place("emissions"),
                "give emissions in the case",
            )
        if names := list(self._not_first_order):
            more = f" and {len(names) - 3} more" if len(names) > 3 else ""
            findings.warn(
                f"a bare number for {', '.join(map(repr, names[:3]))}{more} "
                "is in molecule, cm and s, not in MUSICA's SI",
                self._not_first_order[names[0]],
                "give MUSICA's values with their units, such as '6e-3 m3/mol/s'",
            )
        name = root.get("name")
        return Mechanism(
            si_inputs=frozenset(self._not_first_order),
            name=" ".join(name.split()) if isinstance(name, Text) else self._path.stem,
            species=FrozenDict(self._species),
            reactions=tuple(self._reactions),
            fixed=FrozenDict(self._fixed),
            untranslated=tuple(self._untranslated),
        )

    def _section(self, key: str) -> list[YamlNode]:
        """A list that is given in place, or in other files."""
        if not isinstance(self._root.get(key), YamlMapping):
            return self._root.items(key)
        listing = Entry(self._root.get(key), f"'{key}'", self._root.span)
        listing.allow(("files",), self._findings)
        files = listing.items("files")
        if len(files) > MAX_FILES or len(set(map(str, files))) < len(files):
            raise refuse(f"list at most {MAX_FILES} files, each once", listing.span)
        nodes: list[YamlNode] = []
        for file in files:
            if not isinstance(file, Text):
                raise refuse("'files' must list names of files", listing.span)
            content = _read_tree(self._path.parent / file)
            if not isinstance(content, YamlSequence):
                raise refuse(f"'{file}' must hold a list of {key}", file.span)
            nodes += content
        return nodes

    def _each(self, nodes: list[YamlNode], what: str, take: Callable[[Entry], None]) -> None:
        for node in nodes:
            with self._findings.catching():
                take(Entry(node, what, self._root.span))

    def _leave(self, what: str, span: Span) -> None:
        remedy = "remove it, and write the condensed-phase chemistry in a .kin file"
        self._untranslated.append(Diagnostic(f"{what} cannot be translated", span, remedy))

    def _add_species(self, entry: Entry) -> None:
        entry.allow(keys.SPECIES_KEYS, self._findings)
        written = entry.text("name")
        if written in self._declared:
            first = self._declared[written].span
            raise refuse(f"the species '{written}' is declared twice, first at {first}", entry.span)
        self._declared[written] = entry
        self._names[written] = AIR
        is_third_body = entry.flag("is third body") or entry.get("tracer type") == "THIRD_BODY"
        held = [key for key in (keys.CONCENTRATION, keys.MIXING_RATIO) if key in entry]
        if len(held) + is_third_body > 1:
            raise refuse(
                f"'{written}' is held in two ways",
                entry.span,
                "keep one of constant concentration, constant mixing ratio and third body",
            )
        if written == AIR and not held and not is_third_body:
            self._findings.warn(
                "'M' is taken to be the air", written.span, "mark it with 'is third body'"
            )
        if is_third_body or (written == AIR and not held):
            return
        name = self._names[written] = self._species_namer.name(written, str(written))
        if name != written:
            self._findings.warn(f"the species '{written}' is called '{name}' here", written.span)
        self._species[name] = make_species(name, span=written.span)
        if keys.CONCENTRATION in entry:
            self._fixed[name] = Number(scaled(entry.number(keys.CONCENTRATION), 1, entry.span))
        elif held:
            self._fixed[name] = rates.times(Number(entry.number(keys.MIXING_RATIO)), Name(AIR))

    def _add_phase(self, entry: Entry) -> None:
        entry.allow(("name", "species"), self._findings)
        members = self._phases.setdefault(entry.text("name"), {})
        for node in entry.items("species"):
            if isinstance(node, Text):
                members[self._known(node)] = None
            else:
                member = Entry(node, "a species of a phase", entry.span)
                member.allow(("name", keys.DIFFUSIVITY, "density [kg m-3]"), self._findings)
                members[self._known(member.text("name"))] = member

    def _known(self, written: Text) -> Text:
        if written not in self._declared:
            self._findings.error(
                f"the species '{written[:60]}' is not declared",
                written.span,
                self._suggest(written, self._declared, "add it to 'species'"),
            )
        return written

    def _note_name(self, entry: Entry) -> None:
        name, kind = entry.get("name"), entry.text("type")
        if isinstance(name, Text) and kind in _PREFIXES:
            self._types_by_name[name].add(kind)

    def _add_reaction(self, entry: Entry) -> None:
        kind = entry.text("type")
        if kind in keys.CONDENSED_TYPES:
            self._leave(f"a reaction of type {kind}", kind.span)
            return
        if kind not in keys.REACTION_KEYS:
            remedy = suggest(
                kind[:60], keys.REACTION_KEYS, f"use one of {', '.join(keys.REACTION_KEYS)}"
            )
            raise refuse(f"'{kind[:60]}' is not a type of reaction", kind.span, remedy)
        entry.what = f"a reaction of type {kind}"
        entry.allow(("type", "name", "gas phase", *keys.REACTION_KEYS[kind]), self._findings)
        if (phase := entry.text("gas phase")) not in self._phases:
            remedy = self._suggest(phase, self._phases, "add it to 'phases'")
            raise refuse(f"the phase '{phase[:60]}' is not declared", phase.span, remedy)
        name = str(entry.get("name")).strip() if isinstance(entry.get("name"), Text) else ""
        if kind == "SURFACE":
            target = self._known(entry.text("gas-phase species"))
            reactants: tuple[StoichiometricTerm, ...] = (
                StoichiometricTerm(self._names.get(target, target), span=target.span),
            )
            products = self._terms(entry, "gas-phase products")
            self._add(entry, name, reactants, products, self._uptake(entry, name, target))
            return
        reactants = () if kind == "EMISSION" else self._reactants(entry)
        order = round(sum(term.coefficient for term in reactants))
        if kind == "BRANCHED_NO_RO2":
            for branch, rate in rates.branches(entry, order).items():
                products = self._terms(entry, f"{branch} products")
                self._add(entry, name and f"{name}_{branch}", reactants, products, rate)
            return
        if "taylor coefficients" in entry and len(entry.items("taylor coefficients")) > 1:
            self._findings.warn(
                "the whole series multiplies the coefficient; musica 0.17 uses only its first term",
                entry.place("taylor coefficients"),
            )
        is_loss = kind == "FIRST_ORDER_LOSS" and "products" not in entry
        products = () if is_loss else self._terms(entry, "products")
        rate = _LAWS[kind](entry, order) if kind in _LAWS else self._supplied(entry, name, order)
        self._add(entry, name, reactants, products, rate)

    def _add(
        self,
        entry: Entry,
        name: str,
        reactants: tuple[StoichiometricTerm, ...],
        products: tuple[StoichiometricTerm, ...],
        rate: Expression,
    ) -> None:
        label = self._labels.name(len(self._reactions), name) if name else None
        light = entry.get("type") == "PHOTOLYSIS"
        self._reactions.append(
            Reaction(label, reactants, products, (rate,), needs_light=light, span=entry.span)
        )

    def _terms(self, entry: Entry, key: str) -> tuple[StoichiometricTerm, ...]:
        terms = []
        for node in entry.items(key):
            written, coefficient = node, 1.0
            if not isinstance(written, Text):
                term = Entry(node, f"each of the {key}", entry.span)
                term.allow(("species name", "name", "coefficient"), self._findings)
                is_short = "name" in term and "species name" not in term
                written = term.text("name" if is_short else "species name")
                coefficient = term.number("coefficient", 1.0)
            name = self._names.get(self._known(written), written)
            terms += (
                [StoichiometricTerm(name, coefficient, span=written.span)] if coefficient else []
            )
        return tuple(terms)

    def _reactants(self, entry: Entry) -> tuple[StoichiometricTerm, ...]:
        terms = self._terms(entry, "reactants")
        check_orders(terms)
        for term in terms:
            if not term.coefficient.is_integer():
                self._findings.warn("this coefficient is rounded up, as in MUSICA", term.span)
        return tuple(
            StoichiometricTerm(t.species, float(math.ceil(t.coefficient)), span=t.span)
            for t in terms
        )

    def _supplied(self, entry: Entry, name: str, order: int) -> Expression:
        """A coefficient that the host model sets in MUSICA, and the case sets here."""
        kind = entry.text("type")
        scale = Number(entry.number("scaling factor", 1.0))
        stem = name or f"R{len(self._reactions) + 1}"
        if kind == "PHOTOLYSIS":
            if order != 1:
                scale = Number(scaled(entry.number("scaling factor", 1.0), 1 - order, entry.span))
            return rates.times(scale, Photolysis(stem, span=entry.span))
        is_lambda = kind == "LAMBDA_RATE_CONSTANT"
        if is_lambda and (rate := rates.lambda_function(entry, order, self._findings)):
            return rate
        is_shared = len(self._types_by_name[name]) > 1 or name in self._declared
        wanted = f"{_PREFIXES[kind]}_{stem}" if is_shared or not name else stem
        given = self._inputs.name((kind, stem), identifier(wanted))
        if is_lambda:
            self._findings.warn(
                "this lambda function cannot be translated",
                entry.place("lambda function"),
                f"give '{given}' in the case's 'environment', or define it in a .kin file",
            )
        if order != 1:
            self._not_first_order[given] = entry.span
        return rates.times(scale, Name(given, span=entry.span))

    def _uptake(self, entry: Entry, name: str, target: Text) -> Expression:
        species = self._declared.get(target)
        in_phase = self._phases[entry.text("gas phase")].get(target)
        diffusing = in_phase if in_phase and keys.DIFFUSIVITY in in_phase else species
        if not (species and keys.MASS in species and diffusing and keys.DIFFUSIVITY in diffusing):
            raise refuse(
                f"a surface reaction needs the molecular weight and diffusivity of '{target[:60]}'",
                target.span,
                f"give '{keys.MASS}' under 'species' and '{keys.DIFFUSIVITY}' under 'phases'",
            )
        stem = identifier(name or f"R{len(self._reactions) + 1}")
        radius, number = (
            Name(self._inputs.name((part, name or stem), f"{stem}_{part}"), span=entry.span)
            for part in ("radius", "number")
        )
        self._not_first_order[radius.name] = entry.span
        self._not_first_order[number.name] = entry.span
        diffusivity = float(f"{diffusing.number(keys.DIFFUSIVITY) * 1e4:.15g}")  # cm2/s
        arguments = (
            Product(((1, radius), (-1, Number(1.0, "cm")))),
            number,
            Number(scaled(diffusivity, 0, entry.span)),
            Number(species.number(keys.MASS)),
            Number(entry.number("reaction probability", 1.0)),
        )
        return Call("musica_surface", arguments, span=entry.span)
