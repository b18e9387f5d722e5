"""Turn assignments to global variables, which run in order, into a mechanism's definitions.

This is static single assignment. Each assignment makes a version of its variable. The last one
takes the variable's name, and if K is assigned three times the others are K_1 and K_2.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from kinetica.diagnostics import Code, Diagnostic, Span
from kinetica.expressions.tree import (
    Call,
    Concentration,
    Expression,
    Function,
    Name,
    Number,
    Operation,
    Photolysis,
    Sum,
    map_children,
    walk,
)
from kinetica.io.fortran.declarations import DataType
from kinetica.io.fortran.hosts import HOST_VARIABLES
from kinetica.io.fortran.storage import Slot, slot_text
from kinetica.io.fortran.values import NoFormulaError, Scalar
from kinetica.io.importing.name_resolution import Assignment, NameResolver

# A sum that grows by assignments stays flat up to this length, so that RO2 is not nested deeply.
_LONGEST_FLAT_SUM = 200


@dataclass(eq=False, slots=True)
class _Version:
    """One value of a global variable. A plain one is assigned unconditionally, beside the rates."""

    slot: Slot
    value: Expression | NoFormulaError
    span: Span | None
    is_plain: bool
    is_read: bool = False
    exported: Name | Photolysis | None = None


@dataclass(frozen=True, slots=True)
class VersionName(Name):
    """Stands for a version until it is known which is the last."""

    version: _Version


@dataclass(frozen=True, slots=True)
class DummyName(Name):
    """Stands for a function's argument until it is known which names its body needs."""


class DefinitionTable:
    """Collects the versions of global variables, and gives those that are needed to `resolver`.

    `replaced` holds the names that another file defines, which take precedence.
    """

    def __init__(self, resolver: NameResolver, replaced: Collection[str]) -> None:
        self._resolver = resolver
        self._replaced = replaced
        self._latest: dict[Slot, _Version] = {}
        self._final: dict[Slot, _Version] = {}
        self._replaceable: set[Slot] = set()
        self._counts = Counter[Slot]()
        self._waiting: list[_Version] = []

    def new_version(
        self,
        slot: Slot,
        value: Scalar | NoFormulaError,
        span: Span | None,
        is_plain: bool = False,
    ) -> Scalar:
        """Record a value of a global variable, and return the name that stands for it."""
        formula = self._flattened(slot, value.tree) if isinstance(value, Scalar) else value
        version, earlier = _Version(slot, formula, span, is_plain), self._latest.get(slot)
        is_lost = earlier and earlier.is_plain and not earlier.is_read and earlier.value != formula
        if earlier and is_lost and is_plain:
            self._resolver.warn_of_overwriting(slot_text(slot), earlier.span, span)
        if not is_plain:
            self._replaceable.add(slot)
        self._latest[slot] = version
        kind = value.type if isinstance(value, Scalar) else slot[0].type or DataType.REAL
        return Scalar(VersionName(slot[0].name, version, span=span), kind)

    def _flattened(self, slot: Slot, tree: Expression) -> Expression:
        """Return ``x + b`` as ``a + b`` if it is assigned to x, and x is the sum a."""
        match tree:
            case Sum(((1, VersionName(version=earlier)), *rest)) if earlier.slot == slot:
                if isinstance(earlier.value, Sum) and len(earlier.value.terms) < _LONGEST_FLAT_SUM:
                    return Sum((*earlier.value.terms, *rest), span=tree.span)
        return tree

    def set_final(self, slot: Slot, value: Scalar) -> None:
        """Record what a variable holds when the code has run, which is what the rates see."""
        if not isinstance(value.tree, VersionName):
            value = self.new_version(slot, value, value.tree.span)
        assert isinstance(value.tree, VersionName)
        self._final[slot] = value.tree.version

    def export_finals(self) -> None:
        for version in list(self._final.values()):
            self.export(VersionName("", version))

    def export(self, tree: Expression) -> Expression:
        """Return a formula in the mechanism's names, and define those that it needs."""
        result = self._named(tree)
        while self._waiting:
            self._define(self._waiting.pop())
        return result

    def export_function(
        self, name: str, arguments: Sequence[str], body: Expression, span: Span | None
    ) -> None:
        """Define a function, and rename each argument that would hide a name in its body."""
        body = self.export(body)
        taken = {node.name for node in walk(body) if type(node) is Name}
        names = {}
        for argument in arguments:
            chosen = self._resolver.name(argument)
            while chosen in taken:
                chosen += "_"
            taken.add(chosen)
            names[argument] = chosen

        def renamed(node: Expression) -> Expression:
            if isinstance(node, DummyName):
                return Name(names[node.name], span=node.span)
            return map_children(node, renamed)

        function = Function(name, tuple(names.values()), (), renamed(body), span=span)
        self._resolver.fallback_functions[name] = function

    def _named(self, node: Expression) -> Expression:
        if isinstance(node, VersionName):
            return replace(self._name_of(node.version), span=node.span)
        if type(node) is Name and node.name.lower() in HOST_VARIABLES:
            self._offer_host_value(node)
        elif node == Call("cos", (Name("zenith"),)):
            self._resolver.host_defaults["zenith"] = Name("sza", span=node.span)
        return map_children(node, self._named) if node.children() else node

    def _offer_host_value(self, node: Name) -> None:
        value = HOST_VARIABLES[node.name.lower()]
        if isinstance(value, Concentration):
            if value.name not in self._resolver.species:
                return
            value = Concentration(self._resolver.species.find(value.name))
            self._resolver.referenced.add(value)
        self._resolver.host_defaults.setdefault(node.name, replace(value, span=node.span))

    def _name_of(self, version: _Version) -> Name | Photolysis:
        if version.exported is None:
            slot = version.slot
            name = self._variable_name(slot)
            if self._final.setdefault(slot, version) is not version:
                self._counts[slot] += 1
                name = self._resolver.version_name(name, self._counts[slot])
            version.exported = name
            self._waiting.append(version)
        return version.exported

    def _variable_name(self, slot: Slot) -> Name | Photolysis:
        variable, text = slot[0], slot_text(slot)
        if variable.entity and variable.entity.has_initial_value:
            return Name(self._resolver.name(text))  # A module's own M is not the air.
        return variable.photolysis or self._resolver.variable(Name(text))

    def _define(self, version: _Version) -> None:
        name, slot, value = version.exported, version.slot, version.value
        assert name
        if isinstance(value, NoFormulaError):
            place = f" ({value.span})" if value.span and value.span != version.span else ""
            target = Name(slot_text(slot), span=version.span or value.span)
            self._resolver.withhold(name, Assignment(target, None, obstacle=value.reason + place))
            return
        if value == Number(0.0) and _may_be_set_by_host(version):
            self._resolver.notes[name.name] = Diagnostic(
                f"'{name.name}' keeps its initial value of zero, though a host model may set it",
                version.span,
                f"give '{name.name}' in the case's 'environment', or declare it a PARAMETER",
                "warning",
                code=Code.ASSUMED_VALUE,
            )
        value = self._named(value)
        value = value if value.span else replace(value, span=version.span)
        if self._final[slot] is not version:
            self._resolver.record_intermediate(name.name, value)
        elif isinstance(name, Photolysis):
            self._resolver.record(name, _zero_at_night(value), is_replaceable=True)
        else:
            is_replaceable = slot in self._replaceable or name.name in self._replaced
            self._resolver.record(name, value, is_replaceable)


def _may_be_set_by_host(version: _Version) -> bool:
    """Return whether a version is the initial value of a variable that no code here assigns to."""
    variable = version.slot[0]
    return bool(variable.entity and not variable.entity.is_constant and not variable.was_assigned)


def _zero_at_night(rate: Expression) -> Expression:
    """Guard the MCM's cos(zenith)**m, which is not a number below the horizon."""
    zenith = Name("zenith", span=rate.span)
    powers = (node for node in walk(rate) if isinstance(node, Operation) and node.operator == "**")
    if not any(node.operands[0] == Call("cos", (zenith,)) for node in powers):
        return rate
    is_day = Operation("<", (zenith, Number(math.pi / 2)), span=rate.span)
    return Call("where", (is_day, rate, Number(0.0)), span=rate.span)
