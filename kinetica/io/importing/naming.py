"""Keeps a foreign file's names apart from those that mean something in the .kin language."""

import re
from collections.abc import Callable, Iterable

from kinetica.diagnostics import Findings, Span, suggest
from kinetica.io.kin import library
from kinetica.mechanism.builtins import FUNCTIONS, RESERVED_SPECIES, TRANSFER, VARIABLES
from kinetica.mechanism.mechanism import AIR


def is_our_function(name: str) -> bool:
    return name in FUNCTIONS or name == TRANSFER or name in library()


def _is_reserved(name: str) -> bool:
    return name in VARIABLES or name == "j" or is_our_function(name)


def identifier(text: str) -> str:
    """`text` with underscores for whatever a name cannot hold."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", text.replace(")", ""))
    return name if re.match(r"[A-Za-z_]", name) else f"_{name}"


class Suggester:
    """Suggests names for the first few mistakes only: each is a search of every species."""

    def __init__(self) -> None:
        self._left = 30

    def __call__(self, name: str, known: Iterable[str], otherwise: str) -> str:
        self._left -= 1
        return suggest(name[:100], known, otherwise) if self._left >= 0 else otherwise


class Namer:
    """Gives each key one name of its own, as near to the wanted one as possible."""

    def __init__(self, is_reserved: Callable[[str], bool] = _is_reserved) -> None:
        self._is_reserved = is_reserved
        self._names: dict[object, str] = {}
        self._clashes: dict[str, int] = {}

    def prefer(self, names: Iterable[str]) -> None:
        """Spell these names thus, in whatever case a file writes them."""
        for name in names:
            self.name(name.lower(), name)

    def name(self, key: object, wanted: str) -> str:
        if key not in self._names:
            stem = name = f"{wanted}_" if self._is_reserved(wanted) else wanted
            while name in self._clashes:
                self._clashes[stem] += 1
                name = f"{stem}_{self._clashes[stem]}"
            self._clashes[name] = 1
            self._names[key] = name
        return self._names[key]


class SpeciesNames:
    """The species of a format that ignores case, each under the spelling met first."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._namer = Namer(RESERVED_SPECIES.__contains__)
        self._names: dict[str, str] = {}

    def __contains__(self, spelled: str) -> bool:
        return spelled.lower() in self._names

    def declare(self, spelled: str, span: Span | None) -> str:
        key = spelled.lower()
        if key not in self._names:
            name = AIR if key == "m" else self._namer.name(key, spelled)
            if name.lower() != key:
                self._findings.warn(
                    f"the species '{spelled}' is called '{name}' here, because its name is taken",
                    span,
                )
            self._names[key] = name
        return self._names[key]

    def find(self, spelled: str) -> str:
        """The declared name; else the spelling, for the checks to report."""
        key = spelled.lower()
        return AIR if key == "m" else self._names.get(key, spelled)
