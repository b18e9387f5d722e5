"""From a path, a bundled name or a list of them to one checked mechanism."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from kinetica.bundled import MECHANISMS
from kinetica.diagnostics import Code, Diagnostic, Findings, InputError, refuse, suggest
from kinetica.expressions.symbols import SymbolTable
from kinetica.expressions.tree import Function
from kinetica.frozen import FrozenDict
from kinetica.io.check_cache import check_through_cache
from kinetica.io.kin import library
from kinetica.io.mechanism_cache import read_through_cache
from kinetica.io.mechanism_formats import FORMAT_BY_SUFFIX
from kinetica.io.musica.files import holds_mechanism
from kinetica.io.text import read_text
from kinetica.io.unsupported_formats import unsupported_format
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.references import symbol_table
from kinetica.timing import timed

_CASE = re.compile(r"^mechanism[ \t]*:", re.MULTILINE)


@dataclass(frozen=True)
class UncheckedMechanism:
    """A mechanism that has been read and merged, but whose meaning is still to be checked.

    A case puts its own values in the symbol table first, so that one check serves for both.
    """

    mechanism: Mechanism
    symbols: SymbolTable
    diagnostics: tuple[Diagnostic, ...]  # from reading it
    is_imported: bool
    fingerprint: str  # of all that it was read from

    @timed("checking the mechanism")
    def checked(
        self, symbols: SymbolTable | None = None, tracers: Collection[str] = ()
    ) -> Mechanism:
        """Return the mechanism with its warnings, or raise an InputError with all its errors."""
        findings = Findings()
        findings.add(self.diagnostics)
        symbols = symbols or self.symbols
        check_through_cache(
            self.fingerprint, self.mechanism, symbols, findings, self.is_imported, tracers
        )
        findings.raise_errors()
        return replace(self.mechanism, warnings=findings.warnings)


def load_mechanism(
    source: str | Path | Sequence[str | Path], base: Path | None = None
) -> Mechanism:
    """Read and check a mechanism. Raise an InputError with every mistake found."""
    return read_mechanism(source, base).checked()


@timed("reading the mechanism")
def read_mechanism(
    source: str | Path | Sequence[str | Path], base: Path | None = None
) -> UncheckedMechanism:
    """Read a .kin file, a file of another tool, a bundled mechanism, or a list of these.

    The mechanisms in a list are merged. Paths are relative to `base`, or else to the working
    directory.
    """
    names = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(names, Sequence) or not names:
        message = "name a mechanism file or a bundled mechanism, or give a list of them"
        raise refuse(message, code=Code.INVALID_VALUE)
    findings, paths = Findings(), []
    for name in names:
        with findings.catching():
            paths.append(_locate(name, base))

    def read() -> tuple[Mechanism, Mapping[str, Function], tuple[Diagnostic, ...], bool]:
        # Imported here, so that a mechanism from the cache needs none of the readers.
        from kinetica.io.mechanism_files import read_files

        mechanism, stand_ins, is_imported = read_files(paths, str(names[0]), findings)
        return mechanism, stand_ins, (*findings.errors, *findings.warnings), is_imported

    if findings.errors:
        read()  # This raises them, together with those of the files that were found.
    reading = read_through_cache("mechanism", paths, read, lambda: bool(findings.errors))
    mechanism, stand_ins, diagnostics, is_imported = reading.result
    symbols = symbol_table(mechanism, FrozenDict({**library(), **stand_ins}))
    return UncheckedMechanism(mechanism, symbols, diagnostics, is_imported, reading.fingerprint)


def is_mechanism_file(path: str | Path) -> bool:
    """Return whether `path` is to be loaded as a mechanism rather than as a case."""
    path = Path(path)
    kind = FORMAT_BY_SUFFIX.get(path.suffix.lower())
    try:
        if kind == "MUSICA":
            text = read_text(path)
            return holds_mechanism(path) or bool(
                not _CASE.search(text) and unsupported_format(text)
            )
        return kind is not None or not _CASE.search(read_text(path))
    except InputError:
        return kind != "MUSICA"


def _locate(name: str | Path, base: Path | None) -> Path:
    if not isinstance(name, str | os.PathLike) or not os.fspath(name).strip():
        raise refuse(f"{name!r} is not the name of a mechanism or a file", code=Code.INVALID_VALUE)
    text = str(os.fspath(name))
    path = Path(base or "") / os.path.expanduser(text)
    bundled = {file.name: file for file in sorted(MECHANISMS.glob("*.kin"))}
    if os.path.isfile(path):
        return path
    if found := bundled.get(text) or bundled.get(f"{text}.kin"):
        return found
    if os.path.lexists(path) or path.suffix not in ("", ".kin") or Path(text).name != text:
        return path  # reading it says what is wrong
    beside = [file.name for file in path.parent.glob("*.kin")]
    known = [*beside, *(bundled if path.suffix else (file.stem for file in bundled.values()))]
    stems = ", ".join(file.stem for file in bundled.values())
    raise refuse(
        f"'{text}' is neither a file nor a bundled mechanism",
        getattr(name, "span", None),
        suggest(text, known, f"the bundled mechanisms are {stems}"),
        code=Code.UNREADABLE_FILE,
    )
