"""Gives the names in a KPP or FACSIMILE formula their meaning in a mechanism."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from kinetica.diagnostics import Diagnostic, Findings, Span
from kinetica.expressions.tree import (
    Call,
    Concentration,
    Expression,
    Name,
    Number,
    Operation,
    Photolysis,
    Product,
)
from kinetica.frozen import FrozenDict
from kinetica.io.importing.completion import ImportedMechanism
from kinetica.io.importing.formulas import with_children
from kinetica.io.importing.mcm import PHOTOLYSIS_NUMBERS
from kinetica.io.importing.naming import Namer, SpeciesNames, identifier
from kinetica.mechanism.mechanism import AIR, Function, Mechanism

AMBIENT = ("O2", "N2", "H2O")
_ENVIRONMENT = {"temp": "T", "m": AIR}
_REPLACEABLE = frozenset(("T", AIR, "SUN", "CFACTOR", *AMBIENT))
_UNLESS_ASSIGNED = {"c_m": AIR, "numden": AIR, "cair": AIR, "pi": "pi"}
_INTRINSICS = {
    spelling: spellings.split()[0]
    for spellings in (
        *("exp dexp expf", "log alog dlog logf", "log10 alog10 dlog10 log10f"),
        *("sqrt dsqrt sqrtf", "abs dabs fabs", "min amin amin1 dmin1 fmin"),
        *("max amax amax1 dmax1 fmax", "mod modulo", "sin dsin", "cos dcos", "tan dtan"),
        *("asin", "acos", "atan", "sinh", "cosh", "tanh", "erf", "erfc", "floor"),
    )
    for spelling in spellings.split()
    if spelling != "mod"  # Fortran's MOD differs from ours below zero
}
_CONVERSIONS = frozenset(("real", "dble", "float", "dfloat", "sngl", "double"))
_PHOTOLYSIS_ARRAYS = frozenset(("j", "jx", "photol"))
_CONCENTRATION = re.compile(r"(?:c|var|fix|y)\((?:ind|indf|i)_(\w+)\)", re.IGNORECASE)
_NO_LOCALS: Mapping[str, Expression] = FrozenDict({})


@dataclass(frozen=True, slots=True)
class Assignment:
    """``target = value`` in a foreign file. Without a value, `obstacle` says why there is none."""

    target: Name | Call
    value: Expression | None
    once: bool = False  # made before the run, and kept only if something reads it
    obstacle: str = ""


def spelling(node: Name | Call) -> str:
    """A variable or array element as text, such as ``K(2)``; empty for any other call."""
    match node:
        case Name():
            return node.name
        case Call(arguments=(Name(name=index),)):
            return f"{node.function}({index})"
        case Call(arguments=(Number(value=number),)) if number.is_integer():
            return f"{node.function}({number:.0f})"
    return ""


def species_read(node: Name | Call) -> str | None:
    """The species in ``C(ind_O3)`` and the like."""
    match = _CONCENTRATION.fullmatch(spelling(node))
    return match[1] if match else None


class NameResolver:
    """The variables of one foreign model. `library` holds what its tool would supply."""

    def __init__(
        self,
        species: SpeciesNames,
        library: Mechanism,
        findings: Findings,
        is_concentration: Callable[[str], bool] = lambda name: False,
    ) -> None:
        self._species = species
        self._library = library
        self._findings = findings
        self._is_concentration = is_concentration
        self._namer = Namer()
        self._namer.prefer((*AMBIENT, "RO2", *library.definitions, *library.defaults))
        self._namer.prefer(library.functions)
        self._lights = Namer(lambda name: False)
        self._current: dict[Expression | str, Expression] = {}
        self._withheld: set[str] = set()
        self._definitions: dict[str, Expression] = {}
        self._photolysis: dict[str, Expression] = {}
        self._spare_definitions: dict[str, Expression] = {}
        self.spare_defaults: dict[str, Expression] = {}
        self.spare_functions: dict[str, Function] = {}
        self.notes: dict[str, Diagnostic] = {}
        self.read: set[Expression] = set()  # names, concentrations and photolyses

    def name(self, spelled: str) -> str:
        return self._namer.name(spelled.lower(), identifier(spelled))

    def assign(self, assignments: Sequence[Assignment]) -> None:
        """Turn statements that run in order into definitions that hold in any order."""
        finals = [self._variable(assignment.target) for assignment in assignments]
        self._current = {self._key(a.target): f for a, f in zip(assignments, finals, strict=True)}
        remaining, made = Counter(finals), Counter[Name | Photolysis]()
        earlier: dict[Expression, tuple[Assignment, Expression]] = {}
        for assignment, final in zip(assignments, finals, strict=True):
            value = assignment.value and self.translate(assignment.value)
            if final in earlier:
                self._warn_if_overwritten(*earlier[final], assignment)
            remaining[final] -= 1
            made[final] += 1
            version = final
            if remaining[final]:
                wanted = f"{final.name}_{made[final]}"
                version = Name(self._namer.name((final, made[final]), wanted))
            self._current[self._key(assignment.target)] = version
            earlier[final] = assignment, version
            if value is None:
                self._withhold(version, assignment)
            elif remaining[final]:
                self._spare_definitions[version.name] = value
            else:
                self._table(final, assignment.once)[final.name] = value

    def _table(self, variable: Name | Photolysis, once: bool) -> dict[str, Expression]:
        if isinstance(variable, Photolysis):
            return self._photolysis
        is_replaceable = once or variable.name in _REPLACEABLE
        return self.spare_defaults if is_replaceable else self._definitions

    def _withhold(self, variable: Name | Photolysis, assignment: Assignment) -> None:
        self._withheld.add(variable.name)
        is_light = isinstance(variable, Photolysis)
        self.notes[variable.name] = Diagnostic(
            f"'{spelling(assignment.target)}' cannot be translated: {assignment.obstacle}",
            assignment.target.span,
            f"give '{variable.name}' in the case's '{'photolysis' if is_light else 'environment'}'"
            ", or define it in a .kin file listed with this one",
            "warning",
        )

    def _warn_if_overwritten(self, old: Assignment, version: Expression, new: Assignment) -> None:
        is_lost = old.value and new.value and not old.once and version not in self.read
        if is_lost and old.value != new.value:
            self._findings.warn(
                f"this replaces the value given to '{spelling(new.target)}' at {old.target.span}, "
                "which is never used",
                new.target.span,
                "remove one of the two",
            )

    def _key(self, node: Name | Call) -> Expression | str:
        return self._light(node) or spelling(node).lower()

    def _variable(self, target: Name | Call) -> Name | Photolysis:
        spelled = spelling(target)
        return self._light(target) or Name(_ENVIRONMENT.get(spelled.lower()) or self.name(spelled))

    def _light(self, node: Name | Call) -> Photolysis | None:
        if isinstance(node, Name) or node.function.lower() not in _PHOTOLYSIS_ARRAYS:
            return None
        if not (spelled := spelling(node)):
            return None
        array, index = spelled.removesuffix(")").split("(")
        index = str(PHOTOLYSIS_NUMBERS.get(index.upper(), index))
        if index.isdigit():
            index = f"J{index}" if array.lower() == "j" else f"{array.upper()}_{index}"
        return Photolysis(self._lights.name(index.lower(), identifier(index)), span=node.span)

    def translate(
        self, node: Expression, local: Mapping[str, Expression] = _NO_LOCALS
    ) -> Expression:
        """A parsed formula in our terms. `local` holds a function's variables, in lower case."""
        if not isinstance(node, Name | Call):
            return with_children(node, lambda child: self.translate(child, local))
        if isinstance(node, Name) and node.name.lower() in local:
            return local[node.name.lower()]
        if (leaf := self._leaf(node)) is not None:
            self.read.add(leaf)
            return replace(leaf, span=node.span)
        assert isinstance(node, Call)
        arguments = tuple(self.translate(argument, local) for argument in node.arguments)
        function = node.function.lower()
        if function in _CONVERSIONS and len(arguments) in (1, 2):
            return arguments[0]
        if function in ("pow", "powf") and len(arguments) == 2:
            return Operation("**", arguments, span=node.span)
        name = _INTRINSICS.get(function) or self.name(node.function)
        return Call(name, arguments, span=node.span)

    def _leaf(self, node: Name | Call) -> Expression | None:
        key = self._key(node)
        if key in self._current:
            return self._current[key]
        if isinstance(key, Expression):
            return key
        if isinstance(node, Call):
            spelled = species_read(node)
            return self._concentration(spelled) if spelled else None
        if key in _ENVIRONMENT:
            return Name(_ENVIRONMENT[key])
        if self._is_concentration(node.name):
            return self._concentration(node.name)
        if key == "time":
            return Product(((1, Name("t")), (-1, Number(1.0, "s"))))
        return Name(_UNLESS_ASSIGNED.get(key) or self.name(node.name))

    def _concentration(self, spelled: str) -> Expression:
        name = self._species.find(spelled)
        return Name(AIR) if name == AIR else Concentration(name)

    def define(self, spelled: str, value: Expression, span: Span | None) -> None:
        """Offer a value that is already in our terms under a foreign name."""
        self._current[spelled.lower()] = Name(self.name(spelled), span=span)
        self._spare_definitions[self.name(spelled)] = value

    def withhold_function(self, name: str, note: Diagnostic) -> None:
        self._withheld.add(name)
        self.notes[name] = note

    def reading(self, mechanism: Mechanism, notes: Mapping[str, Diagnostic]) -> ImportedMechanism:
        """`mechanism` with these variables. `notes` are on what the library supplies."""
        own = {*self._withheld, *self.spare_defaults, *self._photolysis}

        def offered(table: Mapping[str, Expression]) -> dict[str, Expression]:
            return {name: value for name, value in table.items() if name not in own}

        functions = {n: f for n, f in self._library.functions.items() if n not in self._withheld}
        return ImportedMechanism(
            replace(mechanism, definitions=FrozenDict(self._definitions)),
            Mechanism(
                functions=functions | self.spare_functions,
                definitions=offered(self._library.definitions) | self._spare_definitions,
                defaults=offered(self._library.defaults) | self.spare_defaults,
                photolysis=offered(self._library.photolysis) | self._photolysis,
            ),
            {name: note for name, note in notes.items() if name not in own} | self.notes,
        )
