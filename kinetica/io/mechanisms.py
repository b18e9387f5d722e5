"""From a path, a bundled name or a list of them to one checked mechanism."""

import os
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from kinetica.bundled import MECHANISMS
from kinetica.diagnostics import Code, Diagnostic, Findings, InputError, Span, refuse, suggest
from kinetica.expressions.symbols import SymbolTable
from kinetica.frozen import FrozenDict
from kinetica.io.facsimile.reader import read_facsimile
from kinetica.io.importing.bare_numbers import as_bare_numbers
from kinetica.io.importing.completion import ImportedMechanism, complete
from kinetica.io.kin import library, parse_kin
from kinetica.io.kin_export import CONVERTED
from kinetica.io.kpp.fortran import read_fortran
from kinetica.io.kpp.reader import read_kpp
from kinetica.io.musica.reader import holds_mechanism, read_musica
from kinetica.io.text import read_text
from kinetica.mechanism.checks import check_mechanism
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.merge import merge
from kinetica.mechanism.references import symbol_table

_BY_SUFFIX = {
    ".kin": "kin",
    **dict.fromkeys((".kpp", ".def", ".eqn", ".spc"), "KPP"),
    **dict.fromkeys((".fac", ".facsimile"), "FACSIMILE"),
    ".f90": "Fortran",
    **dict.fromkeys((".json", ".yaml", ".yml"), "MUSICA"),
}
_SIGNATURES = {
    "KPP": r"^[ \t]*+#(?:EQUATIONS|DEFVAR|DEFFIX|INCLUDE|MODEL|INLINE|INITVALUES)\b",
    "FACSIMILE": r"^[ \t]*+(?:%[^:\n]*+:[^=\n]*+=|VARIABLE\b)",
    "MUSICA": r"""(?:^|")(?:reactions|camp-files)"?[ \t]*+:[ \t]*+(?:$|[\[{])""",
}
_CASE = re.compile(r"^mechanism[ \t]*:", re.MULTILINE)
# The files of these formats share their names, so all of one format are read together.
_READ_TOGETHER: dict[str, Callable[[Sequence[Path], Findings], ImportedMechanism]] = {
    "KPP": read_kpp,
    "FACSIMILE": read_facsimile,
    "Fortran": read_fortran,
}


@dataclass(frozen=True)
class UncheckedMechanism:
    """A mechanism that has been read and merged, but whose meaning is still to be checked.

    A case puts its own values in the symbol table first, so that one check serves for both.
    """

    mechanism: Mechanism
    symbols: SymbolTable
    diagnostics: tuple[Diagnostic, ...] = ()  # from reading it
    is_imported: bool = False

    def checked(
        self, symbols: SymbolTable | None = None, tracers: Collection[str] = ()
    ) -> Mechanism:
        """Return the mechanism with its warnings, or raise an InputError with all its errors."""
        findings = Findings()
        findings.add(self.diagnostics)
        check_mechanism(
            self.mechanism, symbols or self.symbols, findings, self.is_imported, tracers
        )
        findings.raise_errors()
        return replace(self.mechanism, warnings=findings.warnings)


def load_mechanism(
    source: str | Path | Sequence[str | Path], base: Path | None = None
) -> Mechanism:
    """Read and check a mechanism. Raise an InputError with every mistake found."""
    return read_mechanism(source, base).checked()


def read_mechanism(
    source: str | Path | Sequence[str | Path], base: Path | None = None
) -> UncheckedMechanism:
    """Read a .kin, KPP, FACSIMILE or MUSICA file, a bundled mechanism, or a list of these.

    The mechanisms in a list are merged. Paths are relative to `base`, or else to the working
    directory.
    """
    names = [source] if isinstance(source, str | os.PathLike) else source
    if not isinstance(names, Sequence) or not names:
        message = "name a mechanism file or a bundled mechanism, or give a list of them"
        raise refuse(message, code=Code.INVALID_VALUE)
    findings = Findings()
    loader = _Loader(findings)
    for name in names:
        loader.add(name, base)
    parts = loader.finish()
    if not loader.has_every_file:
        findings.raise_errors()
    mechanism, functions = merge(parts, findings), library()
    if loader.readings:
        mechanism, stand_ins = complete(mechanism, loader.readings, findings)
        functions = FrozenDict({**functions, **stand_ins})
        mechanism = as_bare_numbers(mechanism, functions, findings)
        if not (mechanism.reactions or mechanism.species or findings.errors):
            message = "the mechanism has no species and no reactions"
            findings.error(message, Span(str(names[0])), code=Code.MISSING_VALUE)
    si_inputs = frozenset(name for part in parts for name in part.si_inputs)
    return UncheckedMechanism(
        replace(mechanism, si_inputs=si_inputs),
        symbol_table(mechanism, functions),
        (*findings.errors, *findings.warnings),
        is_imported=bool(loader.readings) or loader.is_converted,
    )


def is_mechanism_file(path: str | Path) -> bool:
    """Return whether `path` is to be loaded as a mechanism rather than as a case."""
    path = Path(path)
    kind = _BY_SUFFIX.get(path.suffix.lower())
    try:
        if kind == "MUSICA":
            return holds_mechanism(path)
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


def _format_of(path: Path, text: str) -> str:
    by_suffix = _BY_SUFFIX.get(path.suffix.lower())
    if by_suffix in ("kin", "MUSICA", "Fortran"):
        return by_suffix
    signs = [kind for kind, sign in _SIGNATURES.items() if re.search(sign, text, re.MULTILINE)]
    if by_suffix and (by_suffix in signs or not signs):
        return by_suffix
    return signs[0] if signs else "kin"


class _Loader:
    """Reads files in order. Those that are read together take the place of their first."""

    def __init__(self, findings: Findings) -> None:
        self.readings: list[ImportedMechanism] = []
        self.has_every_file, self.is_converted = True, False
        self._findings = findings
        self._parts: list[Mechanism | str] = []
        self._waiting: dict[str, list[Path]] = {}
        self._seen: set[str] = set()

    def add(self, name: str | Path, base: Path | None) -> None:
        try:
            self._parts.append(self._read(_locate(name, base), self._findings))
        except InputError as error:
            self._fail(error)

    def finish(self) -> list[Mechanism]:
        mechanisms = []
        for part in self._parts:
            try:
                if isinstance(part, str):
                    reading = _READ_TOGETHER[part](self._waiting[part], self._findings)
                    self.readings.append(reading)
                    part = reading.mechanism
                mechanisms.append(part)
            except InputError as error:
                self._fail(error)
        return mechanisms

    def _fail(self, error: InputError) -> None:
        self._findings.add(error.diagnostics)
        self.has_every_file = False

    def _read(self, path: Path, findings: Findings) -> Mechanism:
        """Return the mechanism of a .kin file. Another file takes its own place in the parts."""
        text = read_text(path)
        if os.path.realpath(path) in self._seen:
            return Mechanism()
        self._seen.add(os.path.realpath(path))
        kind = _format_of(path, text)
        if kind == "kin":
            self.is_converted |= text.startswith(f"# {CONVERTED} ")
            return parse_kin(text, str(path), findings, self._read)
        if kind == "MUSICA":
            self.readings.append(read_musica(path, findings))
            self._parts.append(self.readings[-1].mechanism)
        else:
            if kind not in self._waiting:
                self._parts.append(kind)
            self._waiting.setdefault(kind, []).append(path)
        return Mechanism()
