"""Read the files of a mechanism, each by the reader of its format, and merge them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from kinetica.dependencies import real_path
from kinetica.diagnostics import Code, Findings, InputError, Span
from kinetica.expressions.symbols import VARIABLES
from kinetica.expressions.tree import Call, Function, Name
from kinetica.frozen import FrozenDict
from kinetica.io.cmaq.reader import read_cmaq
from kinetica.io.f0am.reader import F0amMechanism, read_f0am
from kinetica.io.facsimile.reader import read_facsimile
from kinetica.io.fortran.reader import read_fortran
from kinetica.io.importing.bare_numbers import as_bare_numbers
from kinetica.io.importing.completion import ImportedMechanism, all_nodes, complete
from kinetica.io.importing.naming import is_builtin_or_library_function
from kinetica.io.importing.other_files import OtherFiles
from kinetica.io.kin import library, parse_kin
from kinetica.io.kin_export import CONVERTED
from kinetica.io.kpp.reader import read_kpp
from kinetica.io.mechanism_formats import format_of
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
        for reading in loader.readings:
            if isinstance(reading, F0amMechanism):
                reading.warn_of_unused_files(mechanism, findings)
        if not (mechanism.reactions or mechanism.species or findings.errors):
            message = "the mechanism has no species and no reactions"
            findings.error(message, Span(name), code=Code.MISSING_VALUE)
    si_inputs = frozenset(given for part in parts for given in part.si_inputs)
    host_inputs = frozenset(given for part in parts for given in part.host_inputs)
    input_units = FrozenDict({n: u for part in parts for n, u in part.input_units.items()})
    is_imported = bool(loader.readings) or loader.is_converted
    mechanism = replace(
        mechanism, si_inputs=si_inputs, input_units=input_units, host_inputs=host_inputs
    )
    return mechanism, stand_ins, is_imported


def _values_in(parts: Sequence[Mechanism]) -> set[str]:
    return {name for m in parts for name in (*m.definitions, *m.parameters, *m.defaults)}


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
            self._warn_if_repeated(path)
            self._parts.append(self._read(path, self._findings))
        except InputError as error:
            self._fail(error)

    def _warn_if_repeated(self, path: Path) -> None:
        """Warn of a file that its own tool would read twice, so that its rates would double."""
        waiting = (*self._waiting.get("F0AM", ()), *self._waiting.get("CMAQ", ()))
        if real_path(path) in map(real_path, waiting):
            message = "this file is listed twice, and is read only once"
            remedy = "remove one; to double its rates, use the case's 'scale'"
            self._findings.warn(message, Span(str(path)), remedy, code=Code.DUPLICATE)

    def finish(self) -> list[Mechanism]:
        """Read the files that are waiting, and return all the parts in the order of their files."""
        read: dict[str, Mechanism] = {}
        kpp, fortran = self._waiting.pop("KPP", []), self._waiting.pop("Fortran", [])
        if paths := self._waiting.get("FACSIMILE"):
            read["FACSIMILE"] = self._keep(partial(read_facsimile, paths))
        if paths := self._waiting.get("CMAQ"):
            read["CMAQ"] = self._yielding(self._keep(partial(read_cmaq, paths)))
        if paths := self._waiting.get("F0AM"):
            reader = partial(read_f0am, paths, self._other_files())
            read["F0AM"] = self._yielding(self._keep(reader))
        # Code is translated last, because only what the other files leave open is taken from it.
        if kpp:
            read["KPP"] = self._keep(partial(read_kpp, kpp, fortran, self._other_files()))
        elif fortran:
            read["Fortran"] = self._keep(partial(read_fortran, fortran, self._other_files()))
        return [
            read.get(part, Mechanism()) if isinstance(part, str) else part for part in self._parts
        ]

    def _keep(self, read: Callable[[Findings], ImportedMechanism]) -> Mechanism:
        try:
            self.readings.append(read(self._findings))
        except InputError as error:
            self._fail(error)
            return Mechanism()
        return self.readings[-1].mechanism

    def _kin_parts(self) -> list[Mechanism]:
        imported = {id(reading.mechanism) for reading in self.readings}
        return [p for p in self._parts if isinstance(p, Mechanism) and id(p) not in imported]

    def _yielding(self, part: Mechanism) -> Mechanism:
        """Return a part without the definitions and the fixed values that the .kin files give."""
        own = self._kin_parts()
        values = _values_in(own)
        held = {name for m in own for name, value in m.fixed.items() if value is not None}
        return replace(
            part,
            definitions=FrozenDict({n: v for n, v in part.definitions.items() if n not in values}),
            fixed=FrozenDict({n: v for n, v in part.fixed.items() if n not in held}),
        )

    def _other_files(self) -> OtherFiles:
        """Return what the .kin files define, and what they and the files read so far need."""
        imported = [part for r in self.readings for part in (r.mechanism, r.fallback)]
        own = self._kin_parts()
        values = _values_in(own)
        functions = {name for m in own for name in m.functions}
        nodes = [node for part in (*own, *imported) for node in all_nodes(part)]
        names = dict.fromkeys(node.name for node in nodes if isinstance(node, Name))
        calls = dict.fromkeys(node.function for node in nodes if isinstance(node, Call))
        defined = {*values, *VARIABLES, *(name for m in imported for name in m.definitions)}
        return OtherFiles(
            values,
            functions,
            [name for name in names if name not in defined],
            [n for n in calls if n not in functions and not is_builtin_or_library_function(n)],
        )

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
