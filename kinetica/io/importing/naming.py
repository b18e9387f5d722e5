"""Choose names for the things in another tool's file that clash with no built-in name."""

import re
from collections.abc import Callable, Iterable

from kinetica.diagnostics import Code, Findings, Span, suggest
from kinetica.expressions.functions import BUILTIN_FUNCTIONS, TRANSFER
from kinetica.expressions.symbols import AIR, VARIABLES
from kinetica.io.kin import library
from kinetica.mechanism.builtins import RESERVED_SPECIES

_MAX_SUGGESTIONS = 30


def is_builtin_or_library_function(name: str) -> bool:
    """Return whether every mechanism can call this function without defining it."""
    return name in BUILTIN_FUNCTIONS or name == TRANSFER or name in library()


def _is_reserved(name: str) -> bool:
    return name in VARIABLES or name == "j" or is_builtin_or_library_function(name)


def to_identifier(text: str) -> str:
    """Return `text` with underscores in place of the characters that a name cannot hold."""
    name = re.sub(r"[^A-Za-z0-9_]+", "_", text.replace(")", ""))
    return name if re.match(r"[A-Za-z_]", name) else f"_{name}"


class Suggester:
    """Suggests names for the first few mistakes only, because each needs a slow search."""

    def __init__(self) -> None:
        self._remaining = _MAX_SUGGESTIONS

    def __call__(self, name: str, known: Iterable[str], otherwise: str) -> str:
        self._remaining -= 1
        return suggest(name[:100], known, otherwise) if self._remaining >= 0 else otherwise


class NameAllocator:
    """Gives each key a unique name, as close to the wanted one as possible.

    A reserved name gets a trailing underscore, and a name that is taken gets _2, _3 and so on.
    """

    def __init__(self, is_reserved: Callable[[str], bool] = _is_reserved) -> None:
        self._is_reserved = is_reserved
        self._names: dict[object, str] = {}
        self._clashes: dict[str, int] = {}

    def prefer(self, names: Iterable[str]) -> None:
        """Fix the spelling of these names, in whatever case a file writes them."""
        for name in names:
            self.name(name.lower(), name)

    def name(self, key: object, wanted: str) -> str:
        """Return the name of `key`, which is chosen on the first call."""
        if key not in self._names:
            stem = name = f"{wanted}_" if self._is_reserved(wanted) else wanted
            while name in self._clashes:
                self._clashes[stem] += 1
                name = f"{stem}_{self._clashes[stem]}"
            self._clashes[name] = 1
            self._names[key] = name
        return self._names[key]


class SpeciesNames:
    """The species of a format that ignores case, each under its first spelling."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._namer = NameAllocator(RESERVED_SPECIES.__contains__)
        self._names: dict[str, str] = {}

    def __contains__(self, spelled: str) -> bool:
        return spelled.lower() in self._names

    def __len__(self) -> int:
        return len(self._names)

    def declare(self, spelled: str, span: Span | None) -> str:
        """Add a species unless it is known, and return its name in the mechanism."""
        key = spelled.lower()
        if key not in self._names:
            name = AIR if key == "m" else self._namer.name(key, spelled)
            if name.lower() != key:
                self._findings.warn(
                    f"the species '{spelled}' is called '{name}' here, because its name is taken",
                    span,
                    code=Code.RESERVED_NAME,
                )
            self._names[key] = name
        return self._names[key]

    def find(self, spelled: str) -> str:
        """Return the declared name, or else the given spelling for the checks to report."""
        key = spelled.lower()
        return AIR if key == "m" else self._names.get(key, spelled)
