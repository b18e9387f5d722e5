"""Turn assignments to global variables, which run in order, into a mechanism's definitions.

This is static single assignment. Each assignment makes a version of its variable. The last one
takes the variable's name, and if K is assigned three times the others are K_1 and K_2.
"""

import math
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from kinetica.diagnostics import Code, Diagnostic, Span
from kinetica.expressions.evaluation import ConstantEvaluator
from kinetica.expressions.functions import BUILTIN_FUNCTIONS
from kinetica.expressions.symbols import AIR, SymbolTable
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
from kinetica.io.fortran.hosts import HOST_VARIABLES, RUN_TIMES, could_be_environment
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
    is_set_once: bool = False  # before the run
    is_pinned: bool = False  # whether the translation relies on its value
    is_air_or_temperature: bool = True  # if it has their name
    # For a whole number that follows from switches: its value if no case changes them, and they.
    usual: float | None = None
    switches: tuple["_Version", ...] = ()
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
        self._defaults: list[_Version] = []  # of TEMP and M
        self._named_versions: set[_Version] = set()  # those that have their variable's own name
        self._has_switches = self.is_finished = self.runs_once = False

    def new_version(
        self,
        slot: Slot,
        value: Scalar | NoFormulaError,
        span: Span | None,
        is_plain: bool = False,
    ) -> Scalar:
        """Record a value of a global variable, and return the name that stands for it.

        An integer or logical constant makes a switch: a default that may choose between branches.
        """
        formula = self._flattened(slot, value.tree) if isinstance(value, Scalar) else value
        version, earlier = _Version(slot, formula, span, is_plain), self._latest.get(slot)
        is_lost = earlier and earlier.is_plain and not earlier.is_read and earlier.value != formula
        if earlier and is_lost and is_plain:
            self._resolver.warn_of_overwriting(slot_text(slot), earlier.span, span)
        if not is_plain:
            self._replaceable.add(slot)
        self._latest[slot], version.is_set_once = version, self.runs_once
        if isinstance(value, Scalar):
            self._describe(version, value)
        kind = value.type if isinstance(value, Scalar) else slot[0].type or DataType.REAL
        return Scalar(VersionName(slot[0].name, version, span=span), kind)

    def _describe(self, version: _Version, value: Scalar) -> None:
        variable = version.slot[0]
        if not variable.has_initial_value:
            version.is_air_or_temperature = could_be_environment(variable.name, value.constant)
        if value.type == DataType.REAL:
            return
        if value.constant is not None:
            version.usual, version.switches, self._has_switches = value.constant, (version,), True
        elif (usual := self.usual_value(value.tree)) is not None:
            version.usual, version.switches = usual, tuple(_switches_in(value.tree))

    def usual_value(self, tree: Expression) -> float | None:
        """Return the value of a formula in switches, if no case changes them, or else None."""

        def substituted(node: Expression) -> Expression:
            if isinstance(node, VersionName) and node.version.usual is not None:
                return Number(node.version.usual)
            return Name("") if isinstance(node, Name) else map_children(node, substituted)

        if not self._has_switches:
            return None
        return ConstantEvaluator(SymbolTable(), {}).value(substituted(tree))

    def pinned_value(self, tree: Expression) -> float | None:
        """Return the usual value, and make its switches definitions that no case can change."""
        value = self.usual_value(tree)
        for switch in _switches_in(tree) if value is not None else ():
            switch.is_pinned = True
            if self.is_finished:
                self._name_of(switch)
                self._define(switch)
        return value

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

    def keep_as_default(self, slot: Slot, value: Scalar) -> bool:
        """Make the TEMP or M that is set before the run the case's default, if it can be that."""
        version = value.tree.version if isinstance(value.tree, VersionName) else None
        if version is None or not self._takes_the_name(version):
            return False
        self._defaults.append(version)
        self._latest.pop(slot, None)
        return True

    def export_finals(self) -> None:
        self.is_finished = True
        for version in self._defaults:
            later = self._final.get(version.slot)
            if later is None or not self._takes_the_name(later):
                version.exported = self._variable_name(version.slot)
                self._waiting.append(version)
                self._named_versions.add(version)
                self._final.setdefault(version.slot, version)
        for version in (*self._defaults, *self._final.values()):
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
            if self._final.setdefault(slot, version) is version and self._takes_the_name(version):
                self._named_versions.add(version)
            else:
                self._counts[slot] += 1
                name = self._resolver.version_name(name, self._counts[slot])
            version.exported = name
            self._waiting.append(version)
        return version.exported

    def _takes_the_name(self, version: _Version) -> bool:
        """Return whether the last version can have its variable's name.

        It cannot if it is computed from the input of that name, as in TEMP = MAX(TEMP, 200.).
        """
        if not version.is_air_or_temperature:
            return False
        if not version.slot[0].was_input:
            return True
        own, pending, seen = self._variable_name(version.slot), [version], {version}
        while pending:
            value = pending.pop().value
            for node in walk(value) if isinstance(value, Expression) else ():
                if isinstance(node, VersionName) and node.version not in seen:
                    seen.add(node.version)
                    pending.append(node.version)
                elif node == own:
                    return False
        return True

    def is_default(self, value: Scalar) -> bool:
        """Return whether the last value of TEMP or M is one that the case's replaces."""
        return isinstance(value.tree, VersionName) and self._takes_the_name(value.tree.version)

    def differs_from_input(self, value: Scalar) -> bool:
        """Return whether the last value of a variable is not simply the input of its name."""
        if not isinstance(formula := value.tree, VersionName):
            return True
        own = self._variable_name(formula.version.slot)
        source: Expression | NoFormulaError = formula
        while isinstance(source, VersionName):
            source = source.version.value
        return source != own

    def _variable_name(self, slot: Slot) -> Name | Photolysis:
        variable, text = slot[0], slot_text(slot)
        if variable.has_initial_value:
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
        if value == Number(0.0) and version.usual is None and _may_be_set_by_host(version):
            self._resolver.notes[name.name] = Diagnostic(
                f"'{name.name}' keeps its initial value of zero, though a host model may set it",
                version.span,
                f"give '{name.name}' in the case's 'environment', or declare it a PARAMETER",
                "warning",
                code=Code.ASSUMED_VALUE,
            )
        value = self._named(value)
        if version.is_set_once and (note := _start_value_warning(name.name, value, version.span)):
            self._resolver.notes[name.name] = note
        value = value if value.span else replace(value, span=version.span)
        if version not in self._named_versions:
            self._resolver.record_intermediate(name.name, value)
        elif isinstance(name, Photolysis):
            self._resolver.record(name, _zero_at_night(value), is_replaceable=True)
        else:
            is_default = slot in self._replaceable and not version.is_pinned
            is_replaceable = is_default or name.name in self._replaced
            self._resolver.record(name, value, is_replaceable)


def _start_value_warning(name: str, value: Expression, span: Span | None) -> Diagnostic | None:
    """Return the warning, if any, for a rate that reads a value which is set before the run."""
    if name.lower() in RUN_TIMES:
        message = f"'{name}' keeps this value, whatever the case's 'time' says"
        remedy = f"give '{name}' in the case's 'environment' too"
        return Diagnostic(message, span, remedy, "warning", code=Code.ASSUMED_VALUE)
    calls = (node for node in walk(value) if isinstance(node, Call))
    may_read_it = any(call.function not in BUILTIN_FUNCTIONS for call in calls)
    if name in ("T", AIR) or not (may_read_it or Name("T") in walk(value)):
        return None
    message = f"KPP sets '{name}' once, at the start, but here it follows the temperature"
    remedy = f"if the temperature varies, give '{name}' in the case's 'environment'"
    return Diagnostic(message, span, remedy, "warning", code=Code.START_VALUE)


def _switches_in(tree: Expression) -> set[_Version]:
    names = (node for node in walk(tree) if isinstance(node, VersionName))
    return {switch for node in names for switch in node.version.switches}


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
