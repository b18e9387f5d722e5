"""What the declarations of a module or a procedure say about its names."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto

from kinetica.diagnostics import Findings, Span
from kinetica.expressions.tree import Call, Expression, Name
from kinetica.io.fortran.formulas import ImpliedLoop, name_in, parse_arguments, parse_leniently
from kinetica.io.fortran.hosts import CONCENTRATION_ARRAYS
from kinetica.io.fortran.lines import code_pattern, split_bracket, split_list
from kinetica.io.importing.fragments import Fragment
from kinetica.io.importing.stoichiometry import NAME


class DataType(Enum):
    REAL = auto()
    INTEGER = auto()
    LOGICAL = auto()
    TEXT = auto()
    STRUCTURE = auto()  # a derived type, or any other that has no formulas
    SPECIES_INDEX = auto()  # ind_O3, which is positive but otherwise unknown


_TYPES = {
    **dict.fromkeys(("real", "kpp_real", "doubleprecision", "double", "float"), DataType.REAL),
    **dict.fromkeys(("integer", "int"), DataType.INTEGER),
    **dict.fromkeys(("type", "class", "complex"), DataType.STRUCTURE),
    "logical": DataType.LOGICAL,
    "character": DataType.TEXT,
}
# The kind after a type: REAL(dp) or REAL*8.
_KIND = r"(?:\s*+\*?\s*+\((?:[^()]++|\((?:[^()]++|\([^()]*+\))*+\))*+\)|\s*+\*\s*+\d++)?+"
TYPE = (
    r"(real|kpp_real|double\s*+precision|double|float|integer|int|logical|character|complex"
    rf"|(?:type|class)(?=\s*+\())\b{_KIND}"
)
_TYPED = code_pattern(rf"(?:(?:const|static|extern)\s++)*+{TYPE}\s*+(?=[a-z_,:])")
_OTHER = code_pattern(
    r"(use|include|implicit|parameter|dimension|common|data|private|public|optional|equivalence"
    r"|save|external|intrinsic|import|intent|target|pointer|allocatable|namelist|format|global"
    r"|protected|volatile|procedure|sequence)\b(?!\s*+(?:\([^()]*+\)\s*+)?=)\s*+"
)
_LENGTH = code_pattern(r"[*(\s]++(?:len\s*+=\s*+)?(\d{1,6})[)\s]*+")
_ENTITY = code_pattern(rf"({NAME})\s*+")
_USE = code_pattern(rf"(?:,\s*+\w++\s*+)?(?:::\s*+)?({NAME})\s*+,?\s*+(only\s*+:)?(.*)")
_DATA_SET = code_pattern(r"\s*+,?([^/]++)/([^/]*+)/")
_BLOCK_NAME = code_pattern(r"/\s*+\w*+\s*+/")
_IMPLICIT = code_pattern(rf"{TYPE}(?:\s*+\(([a-z,\s-]*+)\))?")
_LETTERS = code_pattern(r"\b([a-z])\b(?:\s*+-\s*+([a-z]))?")


def data_type(word: str) -> DataType:
    """Return the type that a word such as DOUBLE PRECISION names."""
    return _TYPES["".join(word.lower().split())]


@dataclass(frozen=True, slots=True)
class DataSet:
    """The values of a DATA statement, each with its repeat count, and what they fill in turn."""

    targets: tuple[Expression, ...]
    values: tuple[tuple[Expression | None, Expression], ...]


@dataclass(eq=False, slots=True)
class Entity:
    """A declared variable or constant."""

    name: str
    span: Span
    type: DataType | None = None
    bounds: tuple[Expression, ...] | None = None  # None for a scalar
    initial: Expression | None = None
    data: list[DataSet] = field(default_factory=list)
    length: int | None = None  # of a text, if it is written as a number
    is_constant: bool = False
    is_read_only: bool = False  # INTENT(IN)
    is_output: bool = False  # INTENT(OUT) or INTENT(INOUT)
    is_optional: bool = False
    is_common: bool = False

    @property
    def has_initial_value(self) -> bool:
        return self.initial is not None or bool(self.data)


@dataclass(frozen=True, slots=True)
class ModuleUse:
    """A USE statement. `names` maps each listed local name to the module's own."""

    module: str
    names: dict[str, str]
    is_only: bool


class DeclarationTable:
    """Collects the declarations of one scope. Its tables are keyed by lower-case name."""

    def __init__(self, language: str, findings: Findings) -> None:
        self.entities: dict[str, Entity] = {}
        self.uses: list[ModuleUse] = []
        self.implicit_types: dict[str, DataType] | None = None  # by initial, if IMPLICIT is given
        self.obstacle: Fragment | None = None  # a declaration whose effect cannot be followed
        self.is_incomplete = False  # whether it includes a file that was not found
        self._is_private: dict[str, bool] = {"": False}  # "" holds the default
        self._language = language
        self._findings = findings

    def is_public(self, name: str) -> bool:
        return not self._is_private.get(name, self._is_private[""])

    def read(self, statement: Fragment) -> list[Entity] | None:
        """Return the entities that a declaration gives a value, or None for other statements."""
        if self._language == "MATLAB":
            return [] if statement.text.split()[0] == "global" else None
        if typed := _TYPED.match(statement.text):
            known = set(self.entities) if typed[1].lower() == "character" else None
            initialised = self._read_typed(data_type(typed[1]), statement.cut(typed.end()))
            if known is not None:
                length = _LENGTH.fullmatch(typed[0][typed.end(1) :].strip() or "*1")
                for name in self.entities.keys() - known:
                    self.entities[name].length = int(length[1]) if length else None
            return initialised
        other = _OTHER.match(statement.text)
        if other is None:
            return None
        word, rest = other[1].lower(), statement.cut(other.end())
        if word == "parameter":
            return self._read_entities(rest.cut(1, -1), None, [word])
        if word == "use":
            self._read_use(rest)
        elif word == "include":
            self.is_incomplete = True
        elif word == "implicit":
            self._read_implicit(rest)
        elif word == "data":
            self._read_data(statement, rest)
        elif word == "equivalence":
            # KPP's own makes VAR and FIX parts of C, as they are here too.
            if not set(re.findall(NAME, rest.text.lower())) <= CONCENTRATION_ARRAYS:
                self.obstacle = statement
        elif word in ("private", "public"):
            for name in re.findall(NAME, rest.text.lower()) or [""]:
                self._is_private[name] = word == "private"
        elif word in ("dimension", "common", "optional"):
            text = _BLOCK_NAME.sub(lambda m: ",".ljust(len(m[0])), rest.text).replace("::", "  ")
            self._read_entities(Fragment(rest.source, rest.start, text), None, [word])
        return []

    def _parse(self, text: Fragment) -> Expression:
        return parse_leniently(text, self._findings, self._language)

    def _entity(self, name: str, span: Span) -> Entity:
        return self.entities.setdefault(name.lower(), Entity(name, span))

    def _read_typed(self, kind: DataType, rest: Fragment) -> list[Entity]:
        colons = rest.text.find("::") if rest.text.startswith((",", "::")) else -1
        attributes, bounds = [], None
        for attribute in split_list(rest.cut(0, max(0, colons))):
            attributes.append("".join(attribute.text.lower().split()))
            if attributes[-1].startswith("dimension("):
                inside = attribute.cut(attribute.text.index("(") + 1, -1)
                bounds = parse_arguments(inside, self._findings, self._language)
        entities = rest.cut(colons + 2) if colons >= 0 else rest
        return self._read_entities(entities, kind, attributes, bounds)

    def _read_entities(
        self,
        items: Fragment,
        kind: DataType | None,
        attributes: list[str],
        bounds: tuple[Expression, ...] | None = None,
    ) -> list[Entity]:
        initialised = []
        for item in split_list(items):
            if not (name := _ENTITY.match(item.text)):
                continue
            entity, rest = self._entity(name[1], item.span(0, len(name[1]))), item.cut(name.end())
            entity.type, entity.bounds = kind or entity.type, bounds or entity.bounds
            if bracket := split_bracket(rest):
                entity.bounds = parse_arguments(bracket[0], self._findings, self._language)
                rest = bracket[1]
            self._apply(attributes, entity)
            if rest.text.startswith("*") and entity.type == DataType.TEXT:
                self.obstacle = item  # CHARACTER NAME*8
            elif rest.text.startswith("/"):  # The old form, REAL A /1.0/.
                self._read_data(item, item)
            elif "=" in rest.text and "=>" not in rest.text:
                entity.initial = self._parse(rest.cut(rest.text.index("=") + 1))
                initialised.append(entity)
        return initialised

    def _apply(self, attributes: list[str], entity: Entity) -> None:
        entity.is_constant |= "parameter" in attributes
        entity.is_read_only |= "intent(in)" in attributes or "value" in attributes
        entity.is_output |= "intent(out)" in attributes or "intent(inout)" in attributes
        entity.is_optional |= "optional" in attributes
        entity.is_common |= "common" in attributes
        if "private" in attributes or "public" in attributes:
            self._is_private[entity.name.lower()] = "private" in attributes

    def _read_use(self, rest: Fragment) -> None:
        if match := _USE.fullmatch(rest.text.lower()):
            pairs = (re.findall(NAME, item) for item in match[3].split(","))
            names = {pair[0]: pair[-1] for pair in pairs if pair}
            self.uses.append(ModuleUse(match[1], names, bool(match[2])))

    def _read_implicit(self, rest: Fragment) -> None:
        if rest.text.lower().startswith("none"):
            self.implicit_types = {}
            return
        types = self.implicit_types or dict.fromkeys("ijklmn", DataType.INTEGER)
        for match in _IMPLICIT.finditer(rest.text.lower()):
            # In IMPLICIT REAL (A-H), the letters stand where a kind could.
            for first, last in _LETTERS.findall(match[2] or match[0]):
                letters = map(chr, range(ord(first), ord(last or first) + 1))
                types.update(dict.fromkeys(letters, data_type(match[1])))
        self.implicit_types = types

    def _read_data(self, statement: Fragment, rest: Fragment) -> None:
        position = 0
        while match := _DATA_SET.match(rest.text, position):
            position = match.end()
            targets = tuple(map(self._parse, split_list(rest.group(match, 1))))
            data = DataSet(targets, tuple(map(self._repeated, split_list(rest.group(match, 2)))))
            for target in _innermost(targets):
                if not isinstance(target, Name | Call):
                    self.obstacle = statement
                    return
                name = name_in(target)
                self._entity(name, statement.span()).data.append(data)
        if position < len(rest.text):
            self.obstacle = statement

    def _repeated(self, item: Fragment) -> tuple[Expression | None, Expression]:
        """Return the count and the value of an item such as ``3*0.5``."""
        star = item.text.find("*")
        count = self._parse(item.cut(0, star)) if star >= 0 else None
        return count, self._parse(item.cut(star + 1))


def _innermost(items: Iterable[Expression]) -> Iterator[Expression]:
    for item in items:
        yield from _innermost(item.items) if isinstance(item, ImpliedLoop) else (item,)
