"""Mechanism files, with the files that they include."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from kinetica.bundled import MECHANISMS
from kinetica.diagnostics import Findings, InputError, Span, refuse, suggest
from kinetica.frozen import FrozenDict
from kinetica.io.kin.declarations import Declarations
from kinetica.io.text import read_text
from kinetica.mechanism.builtins import CHARGE, LIGHT
from kinetica.mechanism.composition import ATOMIC_WEIGHTS, make_species
from kinetica.mechanism.mechanism import AIR, Mechanism
from kinetica.mechanism.merge import merge

DEEPEST_INCLUDE = 32
MAX_FILES = 1000
SUFFIX = ".kin"

OtherReader = Callable[[Path, Findings], Mechanism]


def _locate(name: str, including: Path, span: Span | None) -> Path:
    """The file beside `including`, else the bundled one. A file never means itself."""
    candidates = [
        folder / spelling
        for folder in (including.parent, MECHANISMS)
        for spelling in (name, name + SUFFIX)
    ]
    found = [path for path in candidates if os.path.isfile(path)]
    others = [path for path in found if path.resolve() != including.resolve()]
    if found:
        return (others or found)[0]
    known = [p.name for folder in (including.parent, MECHANISMS) for p in folder.glob("*" + SUFFIX)]
    raise refuse(
        f"cannot find '{name}' beside this file or among the bundled mechanisms",
        span,
        suggest(name if "." in name else name + SUFFIX, known, "give its path from this file"),
    )


class _Reader:
    def __init__(self, findings: Findings, read_other: OtherReader | None) -> None:
        self._findings, self._read_other = findings, read_other
        self._seen: set[Path] = set()
        self._parts: list[Mechanism] = []
        self._conserved: dict[str, Span | None] = {}
        self._is_complete = True

    def read(self, text: str, path: Path) -> Mechanism:
        self._add(text, (path,))
        whole = replace(merge(self._parts, self._findings), name=self._parts[-1].name)
        if not self._is_complete:
            return _with_all_species(whole)
        return replace(whole, conserved=self._real_conserved(whole))

    def _real_conserved(self, mechanism: Mechanism) -> tuple[str, ...]:
        present = {name for s in mechanism.species.values() for name in s.composition or ()}
        unreal = self._conserved.keys() - {CHARGE, *ATOMIC_WEIGHTS, *present}
        for name in sorted(unreal):
            remedy = suggest(name, [*present, CHARGE], "list element symbols, or 'charge'")
            message = f"'{name}' is not an element to conserve"
            self._findings.error(message, self._conserved[name], remedy)
        return tuple(name for name in mechanism.conserved if name not in unreal)

    def _add(self, text: str, chain: tuple[Path, ...]) -> None:
        declarations = Declarations(text, str(chain[-1]), self._findings)
        self._is_complete &= declarations.is_complete
        self._conserved.update(declarations.conserved)
        for name, span in declarations.includes:
            try:
                self._include(_locate(name, chain[-1], span), chain, span)
            except InputError as error:
                self._findings.add(error.diagnostics)
                self._is_complete = False
        self._parts.append(declarations.mechanism())

    def _include(self, path: Path, chain: tuple[Path, ...], span: Span | None) -> None:
        real = path.resolve()
        if real in map(Path.resolve, chain):
            circle = " -> ".join(link.name for link in (*chain, path))
            raise refuse(f"the includes form a cycle: {circle}", span, "remove one of them")
        if real in self._seen:
            return
        if len(chain) > DEEPEST_INCLUDE or len(self._seen) >= MAX_FILES:
            message = f"includes are limited to {DEEPEST_INCLUDE} levels and {MAX_FILES} files"
            raise refuse(message, span, "join some of the files")
        self._seen.add(real)
        if path.suffix.lower() == SUFFIX:
            self._add(read_text(path), (*chain, path))
        elif self._read_other:
            self._parts.append(self._read_other(path, self._findings))
        else:
            remedy = "convert it with 'kinetica convert'"
            raise refuse(f"'{path.name}' is not a {SUFFIX} file", span, remedy)


def _with_all_species(mechanism: Mechanism) -> Mechanism:
    """Declare what an unread file may have declared, so that its one error stands alone."""
    species = dict(mechanism.species)
    for reaction in mechanism.reactions:
        for term in (*reaction.reactants, *reaction.products):
            if term.species not in species and term.species not in (AIR, LIGHT):
                species[term.species] = make_species(term.species, span=term.span)
    return replace(mechanism, species=FrozenDict(species))


def parse_kin(
    text: str, file: str, findings: Findings, read_other: OtherReader | None = None
) -> Mechanism:
    """The mechanism in `text`, not yet checked. Includes are sought beside `file`."""
    return _Reader(findings, read_other).read(text, Path(file))


def read_kin(path: Path, findings: Findings, read_other: OtherReader | None = None) -> Mechanism:
    """The mechanism in a file, not yet checked. `read_other` reads includes that are not .kin."""
    return parse_kin(read_text(Path(path)), str(path), findings, read_other)
