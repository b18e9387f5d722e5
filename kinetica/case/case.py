"""A case that has been read: its sections, its mechanism, and what each name in it means."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from kinetica.case.schema.fields import MASS_DENSITY
from kinetica.case.schema.sections import CaseFile
from kinetica.diagnostics import Diagnostic, Findings, Span, refuse
from kinetica.expressions.dimensions import DimensionChecker
from kinetica.expressions.quantities import Freedom
from kinetica.expressions.tree import (
    Call,
    Concentration,
    Expression,
    Name,
    Number,
    Series,
    walk,
)
from kinetica.io.kin import library
from kinetica.io.tables.series import Samples
from kinetica.io.tables.table import Table
from kinetica.io.yaml.tree import YamlMapping
from kinetica.mechanism.builtins import VARIABLES
from kinetica.mechanism.checks import inputs
from kinetica.mechanism.mechanism import Mechanism
from kinetica.units import DIMENSIONLESS, LENGTH, MOLARITY, NUMBER_DENSITY, TIME, Dimension

Source = str | os.PathLike[str] | Mapping[str, Any]

# Functions that only a case can use, with the kind of each argument.
CASE_FUNCTIONS = {
    "water": ("phase",),
    "actinic_flux": (),
    "per_air": ("[species]",),
    "per_melt": ("[species]",),
    "rate": ("reaction",),
    "inventory": ("value",),
    "flux": ("[species]",),
    "outflow": ("[species]", "side"),
    "at": ("value", "side"),
    "integral": ("value",),
}
_ARGUMENTS: dict[str, tuple[type, ...]] = {"[species]": (Concentration,), "value": (Expression,)}


@dataclass(frozen=True, eq=False)
class Case:
    file: CaseFile
    mechanism: Mechanism
    parameters: Mapping[str, Expression]  # the mechanism's and the case's
    tree: YamlMapping  # as read, with the overrides in it
    folder: Path
    date: dt.datetime | None  # at t = 0
    must_cover: Mapping[Series, Samples]
    spectrum: Table | None
    findings: Findings
    overridden: frozenset[str] = frozenset()  # the names of the overrides
    series: tuple[Series, ...] = ()

    @cached_property
    def supplied(self) -> dict[str, Expression]:
        return {**self.parameters, **{str(k): v for k, v in self.file.environment.items()}}

    @cached_property
    def derived(self) -> dict[str, Expression]:
        """Outputs that other outputs can use by name."""
        taken = {*self.supplied, *self.mechanism.definitions, *self.mechanism.defaults}
        outputs = self.file.output.derived.items()
        return {str(k): v.value for k, v in outputs if k not in taken and v.value != Name(k)}

    @property
    def warnings(self) -> tuple[Diagnostic, ...]:
        # The mechanism doubts inputs that look like slips, but the case has supplied them.
        supplied = set(inputs(self.mechanism, library()).values())
        own = [warning for warning in self.mechanism.warnings if warning.span not in supplied]
        tracers = self._tracers()
        own = [w for w in own if not (w.span in tracers and "is unused" in w.message)]
        return (*own, *self.findings.warnings)

    def _tracers(self) -> set[Span | None]:
        """Where the species that the case puts in are declared: they need no reaction."""
        file, species = self.file, self.mechanism.species
        names = [*file.initial, *file.fixed, *file.emissions]
        names += file.dilution.background if file.dilution else ()
        names += (name for side in file.boundaries.values() for name in side)
        return {species[name].span for name in names if name in species}

    @cached_property
    def checker(self) -> DimensionChecker:
        columns = self.spectrum.columns if self.spectrum else ()
        spectral = {column.name: Number(1.0, column.unit) for column in columns}
        supplied = {**self.derived, **spectral, **self.supplied}
        functions = dict.fromkeys(CASE_FUNCTIONS, self._dimension_of)
        names = self.file.geometry.names
        return DimensionChecker(
            self.mechanism, library(), self.findings, supplied, names, functions
        )

    def is_measured(self, expression: Expression) -> bool:
        """Whether it is a series in time, in place or by name."""
        if isinstance(expression, Name):
            expression = self.supplied.get(expression.name, expression)
        return isinstance(expression, Series) and expression.along == "t"

    def output_dimension(self, expression: Expression) -> Dimension | None:
        """The dimension of a derived output. In `0.5 * [NO]` the number is a plain factor."""
        found = self.checker.measure(expression)
        if found.known_dimension is not None or found.freedom == Freedom.ANY:
            return found.known_dimension
        named = {**self.mechanism.defaults, **self.derived, **self.supplied}
        named |= self.mechanism.definitions
        nodes, seen = [expression], set(VARIABLES)
        for part in nodes:  # which grows as names are looked up
            names = {node.name for node in walk(part) if isinstance(node, Name)} - seen
            nodes += [named[name] for name in names & named.keys()]
            seen |= names
        bare = (n for part in nodes for n in walk(part) if isinstance(n, Number) and not n.unit)
        are_factors = all(not n.value or 1e-3 <= abs(n.value) <= 1e3 for n in bare)
        return found.dimension if are_factors else None

    def _dimension_of(self, call: Call) -> Dimension | None:
        kinds, name = CASE_FUNCTIONS[call.function], call.function
        usage = f"call it as {name}({', '.join(kinds)})"
        given = (
            call.arguments[:1] if name == "rate" and len(call.arguments) == 2 else call.arguments
        )
        if call.keywords or len(given) != len(kinds):
            raise refuse(f"{name}() has the wrong arguments", call.span, usage)
        inner = None
        for argument, kind in zip(given, kinds, strict=True):
            if not isinstance(argument, _ARGUMENTS.get(kind, (Name, Number))):
                raise refuse(f"{name}() needs a {kind} here", argument.span, usage)
            if kind in ("[species]", "value"):
                inner = self.checker.check(argument, None)
        extent = LENGTH ** len(self.file.geometry.coordinates)
        if name == "inventory" and isinstance(given[0], Concentration):
            inner = NUMBER_DENSITY
        return {
            "water": MASS_DENSITY,
            "actinic_flux": None if self.spectrum else DIMENSIONLESS,
            "per_air": NUMBER_DENSITY,
            "per_melt": MOLARITY,
            "rate": NUMBER_DENSITY / TIME,
            "inventory": (inner or DIMENSIONLESS) * extent,
            "flux": NUMBER_DENSITY * extent / TIME,
            "outflow": NUMBER_DENSITY * extent / TIME,
            "at": inner,
            "integral": inner and inner * TIME,
        }[name]
