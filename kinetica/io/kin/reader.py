"""Read a .kin file together with the files that it includes."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from kinetica.bundled import MECHANISMS
from kinetica.dependencies import is_file, real_path
from kinetica.diagnostics import Code, Findings, InputError, Span, refuse, suggest
from kinetica.expressions.symbols import AIR
from kinetica.frozen import FrozenDict
from kinetica.io.kin.declarations import Declarations
from kinetica.io.text import read_text
from kinetica.mechanism.builtins import CHARGE, LIGHT
from kinetica.mechanism.composition import ATOMIC_WEIGHTS, make_species
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.merge import merge

MAX_INCLUDE_DEPTH = 32
MAX_FILES = 1000
SUFFIX = ".kin"

ForeignReader = Callable[[Path, Findings], Mechanism]


def _find_include(name: str, including: Path, span: Span | None) -> Path:
    """Return the included file: the one beside `including`, or else the bundled one.

    The including file itself comes last, so that it can include a bundled file of the same name.
    """
    candidates = [
        folder / spelling
        for folder in (including.parent, MECHANISMS)
        for spelling in (name, name + SUFFIX)
    ]
    found = [path for path in candidates if is_file(path)]
    others = [path for path in found if real_path(path) != real_path(including)]
    if found:
        return (others or found)[0]
    known = [p.name for folder in (including.parent, MECHANISMS) for p in folder.glob("*" + SUFFIX)]
    raise refuse(
        f"cannot find '{name}' beside this file or among the bundled mechanisms",
        span,
        suggest(name if "." in name else name + SUFFIX, known, "give its path from this file"),
        code=Code.UNREADABLE_FILE,
    )


class _KinReader:
    """Reads a file and, depth first, its includes, and merges them into one mechanism."""

    def __init__(self, findings: Findings, read_foreign: ForeignReader | None) -> None:
        self._findings, self._read_foreign = findings, read_foreign
        self._seen: set[str] = set()
        self._parts: list[Mechanism] = []
        self._conserved: dict[str, Span | None] = {}
        self._is_complete = True

    def read(self, text: str, path: Path) -> Mechanism:
        self._add_file(text, (path,))
        whole = replace(merge(self._parts, self._findings), name=self._parts[-1].name)
        if not self._is_complete:
            return _declare_missing_species(whole)
        return replace(whole, conserved=self._check_conserved(whole))

    def _check_conserved(self, mechanism: Mechanism) -> tuple[str, ...]:
        """Return the valid entries of ``conserve``, and report the others."""
        present = {name for s in mechanism.species.values() for name in s.composition or ()}
        unknown = self._conserved.keys() - {CHARGE, *ATOMIC_WEIGHTS, *present}
        for name in sorted(unknown):
            remedy = suggest(name, [*present, CHARGE], "list element symbols, or 'charge'")
            message = f"'{name}' is not an element to conserve"
            self._findings.error(message, self._conserved[name], remedy, code=Code.UNKNOWN_NAME)
        return tuple(name for name in mechanism.conserved if name not in unknown)

    def _add_file(self, text: str, chain: tuple[Path, ...]) -> None:
        """Read the text of the last file in `chain`, in which each file includes the next."""
        declarations = Declarations(text, str(chain[-1]), self._findings)
        self._is_complete &= declarations.is_complete
        self._conserved.update(declarations.conserved)
        for name, span in declarations.includes:
            try:
                self._include(_find_include(name, chain[-1], span), chain, span)
            except InputError as error:
                self._findings.add(error.diagnostics)
                self._is_complete = False
        self._parts.append(declarations.mechanism())

    def _include(self, path: Path, chain: tuple[Path, ...], span: Span | None) -> None:
        real = real_path(path)
        if real in map(real_path, chain):
            cycle = " -> ".join(link.name for link in (*chain, path))
            raise refuse(
                f"the includes form a cycle: {cycle}",
                span,
                "remove one of them",
                code=Code.CIRCULAR_DEFINITION,
            )
        if real in self._seen:
            return
        if len(chain) > MAX_INCLUDE_DEPTH or len(self._seen) >= MAX_FILES:
            message = f"includes are limited to {MAX_INCLUDE_DEPTH} levels and {MAX_FILES} files"
            raise refuse(message, span, "join some of the files", code=Code.LIMIT_EXCEEDED)
        self._seen.add(real)
        if path.suffix.lower() == SUFFIX:
            self._add_file(read_text(path), (*chain, path))
        elif self._read_foreign:
            self._parts.append(self._read_foreign(path, self._findings))
        else:
            remedy = "convert it with 'kinetica convert'"
            raise refuse(
                f"'{path.name}' is not a {SUFFIX} file", span, remedy, code=Code.UNSUPPORTED_FORMAT
            )


def _declare_missing_species(mechanism: Mechanism) -> Mechanism:
    """Declare every species that reacts, after a file could not be read.

    That file may have declared them, so they must not cause further errors.
    """
    species = dict(mechanism.species)
    for reaction in mechanism.reactions:
        for term in (*reaction.reactants, *reaction.products):
            if term.species not in species and term.species not in (AIR, LIGHT):
                species[term.species] = make_species(term.species, span=term.span)
    return replace(mechanism, species=FrozenDict(species))


def parse_kin(
    text: str, file: str, findings: Findings, read_foreign: ForeignReader | None = None
) -> Mechanism:
    """Return the mechanism in `text`, not yet checked. Includes are sought beside `file`."""
    return _KinReader(findings, read_foreign).read(text, Path(file))


def read_kin(
    path: Path, findings: Findings, read_foreign: ForeignReader | None = None
) -> Mechanism:
    """Return the mechanism in a file, not yet checked.

    `read_foreign` reads the included files that are not .kin files.
    """
    return parse_kin(read_text(Path(path)), str(path), findings, read_foreign)
