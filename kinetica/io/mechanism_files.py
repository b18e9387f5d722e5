"""Read the files of a mechanism, each by the reader of its format, and merge them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from kinetica.dependencies import real_path
from kinetica.diagnostics import Code, Findings, InputError, Span
from kinetica.expressions.tree import Function
from kinetica.frozen import FrozenDict
from kinetica.io.importing.bare_numbers import as_bare_numbers
from kinetica.io.importing.completion import ImportedMechanism, complete
from kinetica.io.kin import library, parse_kin
from kinetica.io.kin_export import CONVERTED
from kinetica.io.mechanism_formats import format_of
from kinetica.io.mechanism_readers import READ_TOGETHER
from kinetica.io.musica.reader import read_musica
from kinetica.io.text import read_text
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.merge import merge


def read_files(
    paths: Sequence[Path], name: str, findings: Findings
) -> tuple[Mechanism, Mapping[str, Function], bool]:
    """Return the mechanism, stand-ins for its missing functions, and whether it is imported.

    `name` is the place of an error about the whole mechanism. If a file cannot be read, or
    `findings` has errors already, all the errors are raised.
    """
    loader = _Loader(findings)
    for path in paths:
        loader.add(path)
    parts = loader.finish()
    if not loader.has_every_file:
        findings.raise_errors()
    mechanism = merge(parts, findings)
    stand_ins: Mapping[str, Function] = {}
    if loader.readings:
        mechanism, stand_ins = complete(mechanism, loader.readings, findings)
        mechanism = as_bare_numbers(mechanism, FrozenDict({**library(), **stand_ins}), findings)
        if not (mechanism.reactions or mechanism.species or findings.errors):
            message = "the mechanism has no species and no reactions"
            findings.error(message, Span(name), code=Code.MISSING_VALUE)
    si_inputs = frozenset(given for part in parts for given in part.si_inputs)
    is_imported = bool(loader.readings) or loader.is_converted
    return replace(mechanism, si_inputs=si_inputs), stand_ins, is_imported


class _Loader:
    """Reads files in order. Those that are read together take the place of their first."""

    def __init__(self, findings: Findings) -> None:
        self.readings: list[ImportedMechanism] = []
        self.has_every_file, self.is_converted = not findings.errors, False
        self._findings = findings
        self._parts: list[Mechanism | str] = []
        self._waiting: dict[str, list[Path]] = {}
        self._seen: set[str] = set()

    def add(self, path: Path) -> None:
        try:
            self._parts.append(self._read(path, self._findings))
        except InputError as error:
            self._fail(error)

    def finish(self) -> list[Mechanism]:
        mechanisms = []
        for part in self._parts:
            try:
                if isinstance(part, str):
                    reading = READ_TOGETHER[part](self._waiting[part], self._findings)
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
        if real_path(path) in self._seen:
            return Mechanism()
        self._seen.add(real_path(path))
        kind = format_of(path, text)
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
