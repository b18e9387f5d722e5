"""Read the mechanism of MusicBox's older layout, by rewriting CAMP's files as MUSICA's version 1.

CAMP's format is version 0 of MUSICA's. It lists the reactants and products by name, and its
prefactors are in molecule, cm and s, where those of version 1 are in mol, m and s. The rewritten
nodes keep their places in the old files, so the reader of version 1 reports mistakes there.
"""

import math
from pathlib import Path
from typing import Any

from kinetica.diagnostics import Code, Findings, Span, refuse
from kinetica.io.musica import keys
from kinetica.io.musica.config_object import MOLE_PER_M3, ConfigObject
from kinetica.io.musica.files import read_tree
from kinetica.io.musica.reader import MAX_FILES
from kinetica.io.yaml.tree import Text, YamlMapping, YamlNode, YamlSequence

_OVERRIDE = "mixing ratio mol mol-1"
_COMPONENT_KEYS = ("type", "configuration file", "override species", "suppress output")
_NEW_TYPES = {
    "WENNBERG_TUNNELING": "TUNNELING",
    "WENNBERG_NO_RO2": "BRANCHED_NO_RO2",
    "BRANCHED": "BRANCHED_NO_RO2",
}
_NEW_KEYS = {"MUSICA name": "name", "gas-phase reactant": "gas-phase species"}
_PRODUCT_KEYS = ("products", "alkoxy products", "nitrate products", "gas-phase products")
# The prefactors of each type, with the amount by which their order exceeds that of the reaction.
_PREFACTORS = {
    "ARRHENIUS": {"A": 0},
    "TUNNELING": {"A": 0},
    "BRANCHED_NO_RO2": {"X": 0},
    "TROE": {"k0_A": 1, "kinf_A": 0},
    "TERNARY_CHEMICAL_ACTIVATION": {"k0_A": 0, "kinf_A": -1},
}


def read_camp_component(component: ConfigObject, folder: Path, findings: Findings) -> ConfigObject:
    """Return the mechanism that an entry of 'model components' names, as version 1."""
    component.warn_of_other_keys(_COMPONENT_KEYS, findings)
    path = folder / component.text("configuration file")
    root = ConfigObject(read_tree(path), "CAMP's configuration", Span(str(path)))
    if "camp-files" not in root:
        raise refuse(
            "this file does not list CAMP's files",
            root.span,
            "name the file that holds 'camp-files' as the 'configuration file'",
            code=Code.UNSUPPORTED_FORMAT,
        )
    root.warn_of_other_keys(("camp-files",), findings)
    rewriter = _CampRewriter(findings)
    for file in listed_files(root, "camp-files"):
        with findings.catching():
            rewriter.add_file(path.parent / file)
    findings.raise_errors()
    if component.get("override species"):
        rewriter.override(component.child("override species"))
    if component.get("suppress output"):
        _warn_of_suppressed(component.child("suppress output"), findings)
    return rewriter.mechanism(root.span)


def listed_files(parent: ConfigObject, key: str) -> list[Text]:
    """Return the names of files under a key."""
    nodes = parent.sequence(key)
    files = [node for node in nodes if isinstance(node, Text) and node.strip()]
    if len(files) < len(nodes):
        raise refuse(
            f"'{key}' must list names of files",
            parent.key_span(key),
            'write it like ["one file", "another file"]',
            code=Code.INVALID_VALUE,
        )
    if len(files) > MAX_FILES or len(set(files)) < len(files):
        raise refuse(
            f"list at most {MAX_FILES} files, each once",
            parent.key_span(key),
            "remove those that are repeated, or join some",
            code=Code.LIMIT_EXCEEDED,
        )
    return files


def _warn_of_suppressed(suppressed: ConfigObject, findings: Findings) -> None:
    if any(name != "M" for name in suppressed):  # The air is never among the results.
        findings.warn(
            "'suppress output' is not read, so the results hold every species",
            suppressed.span,
            "list those that you want under 'output.species' in the case",
            code=Code.IGNORED_INPUT,
        )


def _mapping(span: Span, entries: dict[str, Any]) -> YamlMapping:
    """Return a node for these entries, in which plain strings get the place `span`."""

    def placed(node: Any) -> YamlNode:
        return Text(node, span) if type(node) is str else node

    return YamlMapping({placed(key): placed(node) for key, node in entries.items()}, span)


class _CampRewriter:
    """Collects the species and reactions of CAMP's files, as nodes of version 1."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._species: list[YamlMapping] = []
        self._reactions: list[YamlMapping] = []

    def add_file(self, path: Path) -> None:
        root = ConfigObject(read_tree(path), "a file of CAMP", Span(str(path)))
        root.warn_of_other_keys(("camp-data",), self._findings)
        for node in root.sequence("camp-data"):
            with self._findings.catching():
                self._add_entry(ConfigObject(node, "an entry of 'camp-data'", root.span))

    def _add_entry(self, entry: ConfigObject) -> None:
        kind = entry.text("type")
        if kind == "CHEM_SPEC":
            entry.text("name")
            kept = {key: entry.get(key) for key in entry if key not in ("type", "description")}
            self._species.append(YamlMapping(kept, entry.span))
        elif kind == "MECHANISM":
            entry.warn_of_other_keys(("type", "name", "reactions"), self._findings)
            for node in entry.sequence("reactions"):
                with self._findings.catching():
                    self._add_reaction(ConfigObject(node, "a reaction", entry.span))
        elif kind == "RELATIVE_TOLERANCE":
            remedy = "set 'solver.rtol' in the case, if you need another"
            message = "CAMP's relative tolerance is not used"
            self._findings.warn(message, kind.span, remedy, code=Code.IGNORED_INPUT)
        else:
            self._add_reaction(entry)

    def _add_reaction(self, entry: ConfigObject) -> None:
        written = entry.text("type")
        kind = _NEW_TYPES.get(written, written)
        new: dict[str, Any] = {_NEW_KEYS.get(key, key): entry.get(key) for key in entry}
        new.update({"type": Text(kind, written.span), "gas phase": "gas"})
        for key in filter(entry.__contains__, _PRODUCT_KEYS):
            new[key] = self._terms(entry.child(key), "yield")
        if "reactants" in entry:
            new["reactants"] = self._terms(entry.child("reactants"), "qty")
        if kind in ("EMISSION", "FIRST_ORDER_LOSS"):
            side = "products" if kind == "EMISSION" else "reactants"
            if entry.get(side):
                message = f"as in MUSICA, only 'species' is read, and not '{side}'"
                self._findings.warn(message, entry.key_span(side), code=Code.IGNORED_INPUT)
            new[side] = YamlSequence([entry.text("species")], entry.span)
            del new["species"]
        if kind == "TERNARY_CHEMICAL_ACTIVATION":
            self._findings.warn(
                "these limits are read in molecule, cm and s; musica 0.17 converts them as if for "
                "a TROE reaction, which makes the rate 6e17 times as large",
                written.span,
                code=Code.AMBIGUOUS_INPUT,
            )
        for key, excess in _PREFACTORS.get(kind, {}).items():
            new[key] = _prefactor_in_si(entry, key, excess)
        self._reactions.append(_mapping(entry.span, new))

    def _terms(self, side: ConfigObject, coefficient: str) -> YamlSequence:
        terms = YamlSequence(span=side.span)
        for name in side:
            term: dict[str, Any] = {"species name": name}
            if side.get(name) is not None:
                details = side.child(name)
                details.check_keys((coefficient,), self._findings)
                if coefficient in details:
                    term["coefficient"] = details.get(coefficient)
            terms.append(_mapping(name.span, term))
        return terms

    def override(self, overrides: ConfigObject) -> None:
        """Hold the species of 'override species' at their mixing ratios."""
        declared = {species["name"]: species for species in self._species}
        for name in overrides:
            entry = overrides.child(name)
            entry.check_keys((_OVERRIDE,), self._findings)
            ratio = entry.number(_OVERRIDE)
            species = declared.get(name)
            is_air = name == "M" or (species and species.get("tracer type") == "THIRD_BODY")
            if species is not None and is_air and ratio == 1:
                species.update(_mapping(name.span, {"is third body": "true"}))
            elif species is not None:
                species.pop("tracer type", None)
                species[Text(keys.MIXING_RATIO, name.span)] = entry.get(_OVERRIDE)
            elif not is_air:
                message = f"'{name[:60]}' is not a species of the mechanism, and is left out"
                self._findings.warn(message, name.span, code=Code.IGNORED_INPUT)

    def mechanism(self, span: Span) -> ConfigObject:
        names = YamlSequence([species["name"] for species in self._species], span)
        sections = {
            "version": "1.0.0",
            "species": YamlSequence(self._species, span),
            "phases": YamlSequence([_mapping(span, {"name": "gas", "species": names})], span),
            "reactions": YamlSequence(self._reactions, span),
        }
        return ConfigObject(_mapping(span, sections), "CAMP's mechanism", span)


def _prefactor_in_si(entry: ConfigObject, key: str, excess: int) -> Text:
    """Convert a prefactor from molecule, cm and s. Its order is the reaction's, plus `excess`."""
    reactants = entry.child("reactants")
    order = excess
    for name in reactants:
        details = reactants.get(name)
        has_count = isinstance(details, YamlMapping) and "qty" in details
        order += math.ceil(reactants.child(name).number("qty")) if has_count else 1
    span = entry.key_span(key)
    value = entry.number(key, 1.0)
    try:
        return Text(repr(value * MOLE_PER_M3 ** (order - 1)), span)
    except OverflowError:
        message = "the order of this reaction is too high"
        raise refuse(message, reactants.span, "check 'qty'", code=Code.OUT_OF_RANGE) from None
