"""Read version 1 of MUSICA's mechanism configuration, alone or inside a MusicBox file."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from kinetica.diagnostics import Code, Diagnostic, Findings, Span, first_few, refuse, suggest
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Call, Expression, Name, Number, Photolysis, Product
from kinetica.frozen import FrozenDict
from kinetica.io.importing.completion import ImportedMechanism
from kinetica.io.importing.naming import NameAllocator, Suggester, to_identifier
from kinetica.io.importing.stoichiometry import check_orders
from kinetica.io.kin.packaged import read_packaged_kin
from kinetica.io.musica import keys, rates
from kinetica.io.musica.config_object import ConfigObject, from_si
from kinetica.io.musica.files import VERSION_0_KEYS, conditions_warning, read_tree
from kinetica.io.musica.host import PARTICLE_NUMBER, RADIUS, HostInput, HostInterface
from kinetica.io.yaml.tree import Text, YamlMapping, YamlNode, YamlSequence
from kinetica.mechanism.builtins import LIGHT, RESERVED_SPECIES
from kinetica.mechanism.composition import LIGHTEST_MOLECULE, make_species
from kinetica.mechanism.mechanism import Mechanism, Reaction, Species, StoichiometricTerm

MAX_FILES = 200
_HEAVIEST_GAS = 1000.0  # g/mol; a greater weight was written in g/mol, not in kg/mol

_RATE_LAWS: dict[str, Callable[[ConfigObject, int], Expression]] = {
    "ARRHENIUS": rates.arrhenius,
    "TAYLOR_SERIES": rates.arrhenius,
    "TROE": rates.troe,
    "TERNARY_CHEMICAL_ACTIVATION": rates.chemical_activation,
    "TERNARY_CHEMICAL_ACTIVATION_JPL19": rates.chemical_activation_jpl19,
    "TUNNELING": rates.tunneling,
}
# The prefix of an input's name, where the reaction's own name is absent or ambiguous.
_INPUT_PREFIXES = {
    "EMISSION": "EMIS",
    "FIRST_ORDER_LOSS": "LOSS",
    "USER_DEFINED": "USER",
    "LAMBDA_RATE_CONSTANT": "LAMBDA",
}


def read_musica(path: Path, findings: Findings) -> ImportedMechanism:
    """Read the mechanism in a YAML or JSON file, and convert it to molecule, cm and s."""
    root = ConfigObject(read_tree(path), "a MUSICA mechanism", Span(str(path)))
    if any(key in root for key in (*VERSION_0_KEYS, "model components")):
        remedy = "convert it with the musica package: 'musica-cli --convert FILE -o FILE'"
        if "model components" in root:
            remedy = f"make a case of it with 'kinetica convert {path.name} -o FOLDER', or {remedy}"
        raise refuse(
            "this is version 0 of MUSICA's configuration, and only version 1 is read",
            root.span,
            remedy,
            code=Code.UNSUPPORTED_FORMAT,
        )
    if "mechanism" in root:
        if not isinstance(root.get("mechanism"), YamlMapping):
            raise refuse(
                "this is a case, not a mechanism",
                root.key_span("mechanism"),
                "name its mechanism",
                code=Code.UNSUPPORTED_FORMAT,
            )
        findings.add([conditions_warning(root.key_span("mechanism"))])
        root = ConfigObject(root.get("mechanism"), root.what, root.span)
    return read_version_1(root, path, findings)[0]


def read_version_1(
    root: ConfigObject, path: Path, findings: Findings
) -> tuple[ImportedMechanism, HostInterface]:
    """Return the mechanism in an object of the file `path`, and the names that a host sets."""
    version = root.text("version")
    if version.partition(".")[0] != "1":
        raise refuse(
            f"only version 1 is read, not '{version[:20]}'",
            version.span,
            code=Code.UNSUPPORTED_FORMAT,
        )
    reader = _MusicaReader(path, root, findings)
    functions = read_packaged_kin(Path(__file__).with_name("musica_functions.kin"))
    return ImportedMechanism(reader.read(), functions), reader.host


class _MusicaReader:
    """Builds a mechanism from the root object of a configuration."""

    def __init__(self, path: Path, root: ConfigObject, findings: Findings) -> None:
        self._path = path
        self._root = root
        self._findings = findings
        self.host = HostInterface()
        self._names = self.host.species  # our name for each of MUSICA's species
        self._declared: dict[str, ConfigObject] = {}
        self._species: dict[str, Species] = {}
        self._fixed: dict[str, Expression | None] = {}
        self._phases: dict[str, dict[str, ConfigObject | None]] = {}
        self._reactions: list[Reaction] = []
        self._untranslated: list[Diagnostic] = []
        self._types_by_name: dict[str, set[str]] = defaultdict(set)
        self._reaction_names: set[str] = set()
        # Inputs whose value in MUSICA's SI differs from that in molecule, cm and s.
        self._si_inputs: dict[str, Span] = {}
        self._species_namer = NameAllocator((AIR, LIGHT, *RESERVED_SPECIES).__contains__)
        self._labels = NameAllocator(lambda name: False)
        self._inputs = NameAllocator()
        self._suggester = Suggester()

    def read(self) -> Mechanism:
        root, findings = self._root, self._findings
        root.check_keys((*keys.SECTIONS, *keys.CONDENSED_SECTIONS), findings)
        self._read_each(self._section("species"), "a species", self._add_species)
        self._read_each(self._section("phases"), "a phase", self._add_phase)
        has_others = any(key in root for key in ("emissions", *keys.CONDENSED_SECTIONS))
        reactions = self._section("reactions") if "reactions" in root or not has_others else []
        self._read_each(reactions, "a reaction", self._record_name)
        self._read_each(reactions, "a reaction", self._add_reaction)
        for key in keys.CONDENSED_SECTIONS:
            if root.get(key):
                self._mark_untranslated(f"the section '{key}'", root.key_span(key))
        if root.get("emissions"):
            findings.warn(
                "emission inventories are not read",
                root.key_span("emissions"),
                "give emissions in the case",
                code=Code.IGNORED_INPUT,
            )
        self._warn_of_si_inputs()
        name = root.get("name")
        return Mechanism(
            si_inputs=frozenset(self._si_inputs),
            name=" ".join(name.split()) if isinstance(name, Text) else self._path.stem,
            species=FrozenDict(self._species),
            reactions=tuple(self._reactions),
            fixed=FrozenDict(self._fixed),
            untranslated=tuple(self._untranslated),
        )

    def _warn_of_si_inputs(self) -> None:
        if names := list(self._si_inputs):
            self._findings.warn(
                f"a bare number for {first_few([*map(repr, names)], 3)} "
                "is in molecule, cm and s, not in MUSICA's SI",
                self._si_inputs[names[0]],
                "give MUSICA's values with their units, such as '6e-3 m3/mol/s'",
                code=Code.UNDEFINED_INPUT,
            )

    def _section(self, key: str) -> list[YamlNode]:
        """Return the entries of a section, which either lists them or names files that do."""
        if not isinstance(self._root.get(key), YamlMapping):
            return self._root.sequence(key)
        listing = ConfigObject(self._root.get(key), f"'{key}'", self._root.span)
        listing.check_keys(("files",), self._findings)
        files = listing.sequence("files")
        if len(files) > MAX_FILES or len(set(map(str, files))) < len(files):
            raise refuse(
                f"list at most {MAX_FILES} files, each once", listing.span, code=Code.LIMIT_EXCEEDED
            )
        nodes: list[YamlNode] = []
        for file in files:
            if not isinstance(file, Text):
                raise refuse(
                    "'files' must list names of files", listing.span, code=Code.INVALID_VALUE
                )
            content = read_tree(self._path.parent / file)
            if not isinstance(content, YamlSequence):
                raise refuse(
                    f"'{file}' must hold a list of {key}", file.span, code=Code.INVALID_VALUE
                )
            nodes += content
        return nodes

    def _read_each(
        self, nodes: list[YamlNode], what: str, read: Callable[[ConfigObject], None]
    ) -> None:
        for node in nodes:
            with self._findings.catching():
                read(ConfigObject(node, what, self._root.span))

    def _mark_untranslated(self, what: str, span: Span) -> None:
        remedy = "remove it, and write the condensed-phase chemistry in a .kin file"
        self._untranslated.append(
            Diagnostic(f"{what} cannot be translated", span, remedy, code=Code.UNTRANSLATED)
        )

    def _add_species(self, entry: ConfigObject) -> None:
        entry.check_keys(keys.SPECIES_KEYS, self._findings)
        written = entry.text("name")
        if written in self._declared:
            first = self._declared[written].span
            raise refuse(
                f"the species '{written}' is declared twice, first at {first}",
                entry.span,
                code=Code.DUPLICATE,
            )
        self._declared[written] = entry
        if "absolute tolerance" in entry:
            self.host.tolerances[written] = entry.key_span("absolute tolerance")
        self._names[written] = AIR
        is_third_body = entry.flag("is third body") or entry.get("tracer type") == "THIRD_BODY"
        held = [key for key in (keys.CONCENTRATION, keys.MIXING_RATIO) if key in entry]
        if len(held) + is_third_body > 1:
            raise refuse(
                f"'{written}' is held in two ways",
                entry.span,
                "keep one of constant concentration, constant mixing ratio and third body",
                code=Code.CONFLICT,
            )
        if entry.get("tracer type") == "CONSTANT" and not held and written != AIR:
            self._findings.warn(
                f"'{written}' is not held: MUSICA gives this tracer type no meaning",
                entry.key_span("tracer type"),
                "to hold it, list it under 'fixed' in the case",
                code=Code.IGNORED_INPUT,
            )
        if written == AIR and not (held or is_third_body or entry.get("tracer type") == "CONSTANT"):
            self._findings.warn(
                "'M' is taken to be the air",
                written.span,
                "mark it with 'is third body'",
                code=Code.ASSUMED_VALUE,
            )
        if is_third_body or (written == AIR and not held):
            return
        name = self._names[written] = self._species_namer.name(written, str(written))
        if name != written:
            self._findings.warn(
                f"the species '{written}' is called '{name}' here",
                written.span,
                code=Code.RESERVED_NAME,
            )
        species = make_species(name, span=written.span)
        self._species[name] = replace(species, molar_mass=self._molar_mass(entry))
        if keys.CONCENTRATION in entry:
            self._fixed[name] = Number(from_si(entry.number(keys.CONCENTRATION), 1, entry.span))
        elif held:
            self._fixed[name] = rates.product_of(Number(entry.number(keys.MIXING_RATIO)), Name(AIR))

    def _molar_mass(self, entry: ConfigObject) -> float | None:
        """Return a species' molecular weight in g/mol. Zero stands for one that is not known."""
        grams = float(f"{entry.number(keys.MASS, 0.0) * 1000:.15g}")
        if LIGHTEST_MOLECULE < grams < _HEAVIEST_GAS:
            return grams
        if grams:
            self._findings.warn(
                f"a molecular weight of {grams:.4g} g/mol is not used for mass units",
                entry.key_span(keys.MASS),
                "give it in kg/mol, or state it under 'molar_mass' in the case",
                code=Code.IMPLAUSIBLE_VALUE,
            )
        return None

    def _add_phase(self, entry: ConfigObject) -> None:
        entry.check_keys(("name", "species"), self._findings)
        members = self._phases.setdefault(entry.text("name"), {})
        for node in entry.sequence("species"):
            if isinstance(node, Text):
                members[self._check_declared(node)] = None
            else:
                member = ConfigObject(node, "a species of a phase", entry.span)
                member.check_keys(("name", keys.DIFFUSIVITY, "density [kg m-3]"), self._findings)
                members[self._check_declared(member.text("name"))] = member

    def _check_declared(self, written: Text) -> Text:
        """Report a species that is not declared, and return its name in either case."""
        if written not in self._declared:
            self._findings.error(
                f"the species '{written[:60]}' is not declared",
                written.span,
                self._suggester(written, self._declared, "add it to 'species'"),
                code=Code.UNKNOWN_NAME,
            )
        return written

    def _record_name(self, entry: ConfigObject) -> None:
        """Record the type of a named reaction, because several types may share one name."""
        name, kind = entry.get("name"), entry.text("type")
        if isinstance(name, Text):
            self._reaction_names.add(name.strip())
            if kind in _INPUT_PREFIXES:
                self._types_by_name[name].add(kind)

    def _name_by_position(self) -> str:
        """Return a name for the next reaction, which has none, that no other reaction has."""
        name = f"R{len(self._reactions) + 1}"
        while name in self._reaction_names:
            name += "_"
        return name

    def _add_reaction(self, entry: ConfigObject) -> None:
        kind = entry.text("type")
        if kind in keys.CONDENSED_TYPES:
            self._mark_untranslated(f"a reaction of type {kind}", kind.span)
            return
        self._check_reaction(entry, kind)
        name = str(entry.get("name")).strip() if isinstance(entry.get("name"), Text) else ""
        if kind == "SURFACE":
            target = self._check_declared(entry.text("gas-phase species"))
            reactants: tuple[StoichiometricTerm, ...] = (
                StoichiometricTerm(self._names.get(target, target), span=target.span),
            )
            products = self._terms(entry, "gas-phase products")
            self._append_reaction(
                entry, name, reactants, products, self._surface_coefficient(entry, name, target)
            )
            return
        reactants = () if kind == "EMISSION" else self._reactants(entry)
        order = round(sum(term.coefficient for term in reactants))
        if kind == "BRANCHED_NO_RO2":
            for branch, rate in rates.branched_no_ro2(entry, order).items():
                products = self._terms(entry, f"{branch} products")
                self._append_reaction(entry, name and f"{name}_{branch}", reactants, products, rate)
            return
        if "taylor coefficients" in entry and len(entry.sequence("taylor coefficients")) > 1:
            self._findings.warn(
                "the whole series multiplies the coefficient; musica 0.17 uses only its first term",
                entry.key_span("taylor coefficients"),
                code=Code.AMBIGUOUS_INPUT,
            )
        is_loss = kind == "FIRST_ORDER_LOSS" and "products" not in entry
        products = () if is_loss else self._terms(entry, "products")
        if kind in _RATE_LAWS:
            rate = _RATE_LAWS[kind](entry, order)
        else:
            rate = self._host_coefficient(entry, name, order)
        self._append_reaction(entry, name, reactants, products, rate)

    def _check_reaction(self, entry: ConfigObject, kind: Text) -> None:
        """Check the type, the keys and the phase of a reaction."""
        if kind not in keys.REACTION_KEYS:
            remedy = suggest(
                kind[:60], keys.REACTION_KEYS, f"use one of {', '.join(keys.REACTION_KEYS)}"
            )
            raise refuse(
                f"'{kind[:60]}' is not a type of reaction",
                kind.span,
                remedy,
                code=Code.UNKNOWN_NAME,
            )
        entry.what = f"a reaction of type {kind}"
        entry.check_keys(("type", "name", "gas phase", *keys.REACTION_KEYS[kind]), self._findings)
        if (phase := entry.text("gas phase")) not in self._phases:
            remedy = self._suggester(phase, self._phases, "add it to 'phases'")
            raise refuse(
                f"the phase '{phase[:60]}' is not declared",
                phase.span,
                remedy,
                code=Code.UNKNOWN_NAME,
            )

    def _append_reaction(
        self,
        entry: ConfigObject,
        name: str,
        reactants: tuple[StoichiometricTerm, ...],
        products: tuple[StoichiometricTerm, ...],
        rate: Expression,
    ) -> None:
        if any(t.species != AIR and t.species not in self._species for t in reactants + products):
            return  # it is already reported, and the mechanism's checks would report it again
        label = self._labels.name(len(self._reactions), name) if name else None
        light = entry.get("type") == "PHOTOLYSIS"
        self._reactions.append(
            Reaction(label, reactants, products, (rate,), needs_light=light, span=entry.span)
        )

    def _terms(self, entry: ConfigObject, key: str) -> tuple[StoichiometricTerm, ...]:
        terms = []
        for node in entry.sequence(key):
            written, coefficient = node, 1.0
            if not isinstance(written, Text):
                term = ConfigObject(node, f"each of the {key}", entry.span)
                term.check_keys(("species name", "name", "coefficient"), self._findings)
                is_short = "name" in term and "species name" not in term
                written = term.text("name" if is_short else "species name")
                coefficient = term.number("coefficient", 1.0)
            name = self._names.get(self._check_declared(written), written)
            if coefficient:
                terms.append(StoichiometricTerm(name, coefficient, span=written.span))
        return tuple(terms)

    def _reactants(self, entry: ConfigObject) -> tuple[StoichiometricTerm, ...]:
        terms = self._terms(entry, "reactants")
        check_orders(terms)
        for term in terms:
            if not term.coefficient.is_integer():
                self._findings.warn(
                    "this coefficient is rounded up, as in MUSICA",
                    term.span,
                    code=Code.ASSUMED_VALUE,
                )
        return tuple(
            StoichiometricTerm(t.species, float(math.ceil(t.coefficient)), span=t.span)
            for t in terms
        )

    def _host_coefficient(self, entry: ConfigObject, name: str, order: int) -> Expression:
        """Return a coefficient that the host model sets in MUSICA, and that the case sets here."""
        kind = entry.text("type")
        scale = Number(entry.number("scaling factor", 1.0))
        stem = name or self._name_by_position()
        if kind == "PHOTOLYSIS":
            self.host.add_input(f"PHOTO.{stem}", HostInput(stem, "photolysis"))
            if order != 1:
                scale = Number(from_si(entry.number("scaling factor", 1.0), 1 - order, entry.span))
            return rates.product_of(scale, Photolysis(stem, span=entry.span))
        is_lambda = kind == "LAMBDA_RATE_CONSTANT"
        if is_lambda and (rate := rates.lambda_function(entry, order, self._findings)):
            return rate
        is_shared = len(self._types_by_name[name]) > 1 or name in self._declared
        wanted = f"{_INPUT_PREFIXES[kind]}_{stem}" if is_shared or not name else stem
        given = self._inputs.name((kind, stem, order), to_identifier(wanted))
        if is_lambda:
            self._findings.warn(
                "this lambda function cannot be translated",
                entry.key_span("lambda function"),
                f"give '{given}' in the case's 'environment', or define it in a .kin file",
                code=Code.UNTRANSLATED,
            )
        else:
            label = f"{_INPUT_PREFIXES[kind]}.{stem}"
            self.host.add_input(label, HostInput(given, "coefficient", order))
        if order != 1:
            self._si_inputs[given] = entry.span
        return rates.product_of(scale, Name(given, span=entry.span))

    def _surface_coefficient(self, entry: ConfigObject, name: str, target: Text) -> Expression:
        """Return the coefficient of uptake on particles, whose radius and number are inputs."""
        species = self._declared.get(target)
        in_phase = self._phases[entry.text("gas phase")].get(target)
        diffusing = in_phase if in_phase and keys.DIFFUSIVITY in in_phase else species
        if not (species and keys.MASS in species and diffusing and keys.DIFFUSIVITY in diffusing):
            raise refuse(
                f"a surface reaction needs the molecular weight and diffusivity of '{target[:60]}'",
                target.span,
                f"give '{keys.MASS}' under 'species' and '{keys.DIFFUSIVITY}' under 'phases'",
                code=Code.MISSING_VALUE,
            )
        name = name or self._name_by_position()
        stem = to_identifier(name)
        radius, number = (
            Name(self._inputs.name((part, name), f"{stem}_{part}"), span=entry.span)
            for part in ("radius", "number")
        )
        self.host.add_input(f"SURF.{name}.{RADIUS}", HostInput(radius.name, "radius"))
        self.host.add_input(f"SURF.{name}.{PARTICLE_NUMBER}", HostInput(number.name, "number"))
        self._si_inputs[radius.name] = entry.span
        self._si_inputs[number.name] = entry.span
        diffusivity = float(f"{diffusing.number(keys.DIFFUSIVITY) * 1e4:.15g}")  # cm2/s
        arguments = (
            Product(((1, radius), (-1, Number(1.0, "cm")))),
            number,
            Number(from_si(diffusivity, 0, entry.span)),
            Number(species.number(keys.MASS)),
            Number(entry.number("reaction probability", 1.0)),
        )
        return Call("musica_surface", arguments, span=entry.span)
