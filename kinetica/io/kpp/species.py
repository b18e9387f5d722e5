"""The species of a KPP model: their atoms, whether they are fixed, and their initial values."""

import math
import re
from collections import defaultdict

from kinetica.diagnostics import Code, Findings, Span, refuse
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Expression, Number
from kinetica.frozen import FrozenDict
from kinetica.io.importing.arithmetic import parse_arithmetic
from kinetica.io.importing.fragments import Fragment
from kinetica.io.importing.naming import SpeciesNames, Suggester
from kinetica.io.importing.stoichiometry import NAME, parse_terms
from kinetica.mechanism.composition import ATOMIC_WEIGHTS, make_species
from kinetica.mechanism.mechanism import Reaction, Species

_DECLARATION = re.compile(rf"({NAME})?\s*(?:=(.*))?", re.DOTALL)
_VALUE = re.compile(rf"({NAME})\s*=(.*)", re.DOTALL)
# KPP's names for groups of species, and the values of "is fixed" that each group takes in.
_GROUPS = {"VAR_SPEC": (False,), "RAD_SPEC": (), "FIX_SPEC": (True,), "ALL_SPEC": (False, True)}


class SpeciesTable:
    """Collects the statements of #DEFVAR, #DEFFIX, #SETVAR, #SETFIX and #INITVALUES."""

    def __init__(self, findings: Findings) -> None:
        self.names = SpeciesNames(findings)
        self.species: dict[str, Species] = {}
        self.fixed: set[str] = set()
        self.cfactor: Number | None = None  # multiplies every initial value
        self._findings = findings
        self._suggester = Suggester()
        self._atoms: dict[str, dict[str, float]] = {}
        self._values: dict[str, Number] = {}
        self._group_values: dict[bool, Number] = {}  # by whether the species is fixed

    def add(self, spelled: str, span: Span | None, atoms: dict[str, float] | None = None) -> str:
        """Add a species, and return its name in the mechanism."""
        if spelled in self.names:
            first = self.species.get(self.names.find(spelled))
            where = f", first as '{first.name}' at {first.span}" if first else ""
            raise refuse(
                f"the species '{spelled}' is declared twice{where}",
                span,
                "remove one; KPP ignores the case of names",
                code=Code.DUPLICATE,
            )
        name = self.names.declare(spelled, span)
        if atoms:
            self._atoms[name] = atoms
        if name == AIR:
            return name
        if atoms and all(
            atom in ATOMIC_WEIGHTS and 1e-6 < count < 1e6 for atom, count in atoms.items()
        ):
            self.species[name] = Species(name, composition=FrozenDict(atoms), span=span)
        else:
            self.species[name] = make_species(name, span=span)
        return name

    def lookup(self, spelled: str, span: Span | None) -> str:
        """Return the name of a declared species in the mechanism, or raise an InputError."""
        if spelled not in self.names and spelled.upper() != AIR:
            raise refuse(
                f"the species '{spelled}' is not declared",
                span,
                self._suggester(spelled, self.species, "declare it under #DEFVAR or #DEFFIX"),
                code=Code.UNKNOWN_NAME,
            )
        return self.names.find(spelled)

    def declare(self, command: str, item: Fragment) -> None:
        """Read a statement of #DEFVAR or #DEFFIX, such as ``NO2 = N + 2O``."""
        match = _DECLARATION.fullmatch(item.text)
        if match is None or "=" in (match[2] or ""):
            raise refuse(
                f"cannot read the declaration '{item.brief()}'",
                item.span(),
                "write it like 'NO2 = N + 2O;' or 'RCHO = IGNORE;'",
                code=Code.SYNTAX,
            )
        # Old MCM exports declare a species with no name, for reactions with no products.
        if match[1] is None or match[1].lower() in ("hv", "prod"):
            return
        atoms: dict[str, float] = defaultdict(float)
        for term in parse_terms(item.group(match, 2), lambda _: True) if match[2] else ():
            atoms[term.species.capitalize()] += term.coefficient
        name = self.add(match[1], item.span(0, len(match[1])), dict(atoms))
        if command == "DEFFIX":
            self.fixed.add(name)

    def change_kind(self, command: str, item: Fragment) -> None:
        """Read a statement of #SETVAR or #SETFIX, which names a species or a group."""
        if (group := _GROUPS.get(item.text.upper())) is not None:
            chosen = {name for name in self.species if (name in self.fixed) in group}
        else:
            chosen = {self.lookup(" ".join(item.text.split()), item.span())}
        if command == "SETFIX":
            self.fixed |= chosen
        else:
            self.fixed -= chosen

    def set_value(self, _: str, item: Fragment) -> None:
        """Read a statement of #INITVALUES, which sets a species, a group or CFACTOR."""
        match = _VALUE.fullmatch(item.text)
        value = match and parse_arithmetic(item.group(match, 2), self._findings)
        if match is None or not isinstance(value, Number) or value.value < 0:
            raise refuse(
                "an initial value must be a number that is not negative",
                item.span(),
                "write it like 'NO2 = 1.4e-9;', or give it in the case's 'initial'",
                code=Code.INVALID_VALUE,
            )
        if match[1].upper() == "CFACTOR":
            self.cfactor = value
        elif (group := _GROUPS.get(match[1].upper())) is not None:
            self._group_values.update(dict.fromkeys(group, value))
        else:
            self._values[self.lookup(match[1], item.span(0, len(match[1])))] = value

    def initial_values(self) -> dict[str, Expression]:
        """Return the initial concentrations times CFACTOR, including that of the air."""
        factor = self.cfactor.value if self.cfactor else 1.0
        values: dict[str, Expression] = {}
        for name in (*self.species, AIR):
            value = self._values.get(name) or self._group_value(name)
            if value and math.isinf(value.value * factor):
                self._findings.error(
                    "this value times CFACTOR is too large", value.span, code=Code.OUT_OF_RANGE
                )
            elif value:
                values[name] = Number(value.value * factor, span=value.span)
        return values

    def _group_value(self, name: str) -> Number | None:
        """Return the value that a species has from ALL_SPEC or the like, unless it is zero."""
        value = self._group_values.get(name in self.fixed)
        if name == AIR or value is None or value.value == 0:
            return None
        return value

    def default_fixed_value(self) -> Expression | None:
        """Return the value of a fixed species that #INITVALUES does not list.

        It is zero, as in KPP. If the model gives no values at all, it is left to the case.
        """
        return Number(0.0) if self._values or self._group_values else None

    def atoms_gained(self, reaction: Reaction) -> dict[str, float]:
        """Return the net gain of each atom, or nothing if the balance cannot be checked."""
        net: dict[str, float] = defaultdict(float)
        for sign, terms in ((-1, reaction.reactants), (1, reaction.products)):
            for term in terms:
                for atom, count in self._atoms.get(term.species, {"Ignore": 1}).items():
                    net[atom] += sign * term.coefficient * count
        return {} if "Ignore" in net or not reaction.products else net
