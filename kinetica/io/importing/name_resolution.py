"""Resolve the names in KPP and FACSIMILE formulas to variables, concentrations and functions."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

from kinetica.diagnostics import Code, Diagnostic, Findings, Span
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import (
    Call,
    Concentration,
    Expression,
    Function,
    Name,
    Number,
    Operation,
    Photolysis,
    Product,
    map_children,
)
from kinetica.frozen import FrozenDict
from kinetica.io.importing.completion import ImportedMechanism
from kinetica.io.importing.mcm import PHOTOLYSIS_NUMBERS
from kinetica.io.importing.naming import NameAllocator, SpeciesNames, to_identifier
from kinetica.mechanism.mechanism import Mechanism

AMBIENT = ("O2", "N2", "H2O")
_ENVIRONMENT = {"temp": "T", "m": AIR}
# An assignment to one of these is only a default, which the case may replace.
_REPLACEABLE = frozenset(("T", AIR, "SUN", "CFACTOR", *AMBIENT))
# What host models mean by these names, unless the file assigns to them.
_UNLESS_ASSIGNED = {"c_m": AIR, "numden": AIR, "cair": AIR, "pi": "pi"}
# Our functions, with their spellings in Fortran, C and MATLAB.
_SPELLINGS = {
    "exp": "exp dexp expf",
    "log": "log alog dlog logf",
    "log10": "log10 alog10 dlog10 log10f",
    "sqrt": "sqrt dsqrt sqrtf",
    "abs": "abs dabs fabs iabs",
    "min": "min amin amin1 dmin1 fmin min0",
    "max": "max amax amax1 dmax1 fmax max0",
    "mod": "modulo",  # Fortran's MOD differs from ours below zero
    **{name: f"{name} d{name}" for name in ("sin", "cos", "tan", "asin", "acos", "atan")},
    **{name: f"{name} d{name}" for name in ("sinh", "cosh", "tanh", "erf", "erfc")},
    "floor": "floor",
}
INTRINSICS = {theirs: ours for ours, words in _SPELLINGS.items() for theirs in words.split()}
_CONVERSIONS = frozenset(("real", "dble", "float", "dfloat", "sngl", "double"))
PHOTOLYSIS_ARRAYS = frozenset(("j", "jx", "photol", "ph_rat"))
_CONCENTRATION = re.compile(r"(?:c|var|fix|y)\((?:ind|indf|i)_(\w+)\)", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Assignment:
    """A statement ``target = value``. If `value` is None, `obstacle` says why it is unknown."""

    target: Name | Call
    value: Expression | None
    runs_once: bool = False  # made before the run, and kept only if something reads it
    obstacle: str = ""


def variable_text(node: Name | Call) -> str:
    """Return a variable or an array element as text, such as ``K(2)``. Other calls give ""."""
    match node:
        case Name():
            return node.name
        case Call(arguments=(Name(name=index),)):
            return f"{node.function}({index})"
        case Call(arguments=(Number(value=number),)) if number.is_integer():
            return f"{node.function}({number:.0f})"
    return ""


def indexed_species(node: Name | Call) -> str | None:
    """Return the species in an element such as ``C(ind_O3)``, or None for any other node."""
    match = _CONCENTRATION.fullmatch(variable_text(node))
    return match[1] if match else None


class NameResolver:
    """Translates the formulas of one imported model, and collects its variables.

    `library` holds what the model's own tool would supply. `is_concentration` says whether a
    bare name stands for the concentration of a species, as it may in FACSIMILE.

    The fallbacks, and the warnings in `notes`, take effect only for names that the mechanism uses
    and that no file defines (see completion.py).
    """

    def __init__(
        self,
        species: SpeciesNames,
        library: Mechanism,
        findings: Findings,
        is_concentration: Callable[[str], bool] = lambda name: False,
    ) -> None:
        self.species = species
        self._library = library
        self._findings = findings
        self._is_concentration = is_concentration
        self._namer = NameAllocator()
        self._namer.prefer((*AMBIENT, "RO2", *library.definitions, *library.defaults))
        self._namer.prefer(library.functions)
        self._library_functions = {name.lower() for name in library.functions}
        self._photolysis_namer = NameAllocator(lambda name: False)
        # What each variable stands for, at the present point in the assignments.
        self._current: dict[Expression | str, Expression] = {}
        self._withheld: set[str] = set()
        self._definitions: dict[str, Expression] = {}
        self._photolysis: dict[str, Expression] = {}
        self._fallback_definitions: dict[str, Expression] = {}
        self.fallback_defaults: dict[str, Expression] = {}
        self.host_defaults: dict[str, Expression] = {}  # rank below all that a file defines
        self.fallback_functions: dict[str, Function] = {}
        self.notes: dict[str, Diagnostic] = {}
        self.referenced: set[Expression] = set()  # names, concentrations and photolyses

    def name(self, spelled: str) -> str:
        """Return the mechanism's name for a variable or function of the file."""
        return self._namer.name(spelled.lower(), to_identifier(spelled))

    def is_library_function(self, spelled: str) -> bool:
        return spelled.lower() in self._library_functions

    def assign(self, assignments: Sequence[Assignment]) -> None:
        """Turn assignments that run in order into definitions that hold in any order.

        This is static single assignment: if K is assigned three times, its values are named K_1,
        K_2 and K.
        """
        finals = [self.variable(assignment.target) for assignment in assignments]
        self._current = {self._key(a.target): f for a, f in zip(assignments, finals, strict=True)}
        remaining = Counter(finals)
        made = Counter[Name | Photolysis]()
        earlier: dict[Expression, tuple[Assignment, Expression]] = {}
        for assignment, final in zip(assignments, finals, strict=True):
            value = assignment.value and self.translate(assignment.value)
            if final in earlier:
                self._warn_if_overwritten(*earlier[final], assignment)
            remaining[final] -= 1
            made[final] += 1
            version = self.version_name(final, made[final]) if remaining[final] else final
            self._current[self._key(assignment.target)] = version
            earlier[final] = assignment, version
            if value is None:
                self.withhold(version, assignment)
            elif remaining[final]:
                self.record_intermediate(version.name, value)
            else:
                self.record(final, value, is_replaceable=assignment.runs_once)

    def version_name(self, variable: Name | Photolysis, number: int) -> Name:
        """Return the name of a value that a variable has before its last assignment."""
        return Name(self._namer.name((variable, number), f"{variable.name}_{number}"))

    def record_intermediate(self, name: str, value: Expression) -> None:
        self._fallback_definitions[name] = value

    def record(self, variable: Name | Photolysis, value: Expression, is_replaceable: bool) -> None:
        """Record the last value of a variable: as a default if a case may replace it."""
        if isinstance(variable, Photolysis):
            self._photolysis[variable.name] = value
        elif is_replaceable or variable.name in _REPLACEABLE:
            self.fallback_defaults[variable.name] = value
        else:
            self._definitions[variable.name] = value

    def withhold(self, variable: Name | Photolysis, assignment: Assignment) -> None:
        """Leave a variable undefined, with a warning for the case that something uses it."""
        self._withheld.add(variable.name)
        is_photolysis = isinstance(variable, Photolysis)
        section = "photolysis" if is_photolysis else "environment"
        self.notes[variable.name] = Diagnostic(
            f"'{variable_text(assignment.target)}' cannot be translated: {assignment.obstacle}",
            assignment.target.span,
            f"give '{variable.name}' in the case's '{section}'"
            ", or define it in a .kin file listed with this one",
            "warning",
            code=Code.UNTRANSLATED,
        )

    def _warn_if_overwritten(self, old: Assignment, version: Expression, new: Assignment) -> None:
        is_lost = old.value and new.value and not old.runs_once and version not in self.referenced
        if is_lost and old.value != new.value:
            self.warn_of_overwriting(variable_text(new.target), old.target.span, new.target.span)

    def warn_of_overwriting(self, text: str, old: Span | None, new: Span | None) -> None:
        message = f"this replaces the value given to '{text}' at {old}, which is never used"
        self._findings.warn(message, new, "remove one of the two", code=Code.IGNORED_INPUT)

    def _key(self, node: Name | Call) -> Expression | str:
        return self.as_photolysis(node) or variable_text(node).lower()

    def variable(self, target: Name | Call) -> Name | Photolysis:
        """Return the mechanism's name for what an assignment sets."""
        spelled = variable_text(target)
        return self.as_photolysis(target) or Name(
            _ENVIRONMENT.get(spelled.lower()) or self.name(spelled)
        )

    def as_photolysis(self, node: Name | Call) -> Photolysis | None:
        """Return the photolysis rate for an element such as ``J(4)``, or else None."""
        if isinstance(node, Name) or node.function.lower() not in PHOTOLYSIS_ARRAYS:
            return None
        if not (spelled := variable_text(node)):
            return None
        array, index = spelled.removesuffix(")").split("(")
        index = str(PHOTOLYSIS_NUMBERS.get(index.upper(), index))
        if index.isdigit():
            index = f"J{index}" if array.lower() == "j" else f"{array.upper()}_{index}"
        return self.named_photolysis(index, node.span)

    def named_photolysis(self, name: str, span: Span | None) -> Photolysis:
        return Photolysis(self._photolysis_namer.name(name.lower(), to_identifier(name)), span=span)

    def translate(self, node: Expression) -> Expression:
        """Return a parsed formula with its names resolved."""
        if not isinstance(node, Name | Call):
            return map_children(node, self.translate)
        if (leaf := self._resolve_variable(node)) is not None:
            self.referenced.add(leaf)
            return replace(leaf, span=node.span)
        assert isinstance(node, Call)
        arguments = tuple(map(self.translate, node.arguments))
        function = node.function.lower()
        if function in _CONVERSIONS and len(arguments) in (1, 2):
            return arguments[0]
        if function in ("pow", "powf") and len(arguments) == 2:
            return Operation("**", arguments, span=node.span)
        name = INTRINSICS.get(function) or self.name(node.function)
        return Call(name, arguments, span=node.span)

    def _resolve_variable(self, node: Name | Call) -> Expression | None:
        """Return what a name or an array element stands for, or None for a function call."""
        key = self._key(node)
        if key in self._current:
            return self._current[key]
        if isinstance(key, Expression):
            return key
        if isinstance(node, Call):
            spelled = indexed_species(node)
            return self._concentration(spelled) if spelled else None
        if key in _ENVIRONMENT:
            return Name(_ENVIRONMENT[key])
        if self._is_concentration(node.name):
            return self._concentration(node.name)
        if key == "time":
            return Product(((1, Name("t")), (-1, Number(1.0, "s"))))
        return Name(_UNLESS_ASSIGNED.get(key) or self.name(node.name))

    def _concentration(self, spelled: str) -> Expression:
        name = self.species.find(spelled)
        return Name(AIR) if name == AIR else Concentration(name)

    def withhold_function(self, name: str, note: Diagnostic) -> None:
        """Leave a function undefined, even if the library has one of this name."""
        self._withheld.add(name)
        self.notes[name] = note

    def finish(self, mechanism: Mechanism, notes: Mapping[str, Diagnostic]) -> ImportedMechanism:
        """Return `mechanism` with the collected definitions and fallbacks.

        `notes` are the warnings for the library's entries.
        """
        own = {*self._withheld, *self.fallback_defaults, *self._photolysis}

        def offered(table: Mapping[str, Expression]) -> dict[str, Expression]:
            return {name: value for name, value in table.items() if name not in own}

        functions = {n: f for n, f in self._library.functions.items() if n not in self._withheld}
        return ImportedMechanism(
            replace(mechanism, definitions=FrozenDict(self._definitions)),
            Mechanism(
                functions=self.fallback_functions,
                definitions=self._fallback_definitions,
                defaults=self.fallback_defaults,
                photolysis=self._photolysis,
            ),
            self.notes,
            Mechanism(
                functions=functions,
                definitions=offered(self._library.definitions),
                defaults=offered({**self._library.defaults, **self.host_defaults}),
                photolysis=offered(self._library.photolysis),
            ),
            {name: note for name, note in notes.items() if name not in own},
        )
