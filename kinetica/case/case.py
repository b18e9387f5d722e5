"""A case that has been read: its sections, its mechanism, and what each name in it means."""

import datetime as dt
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from kinetica.case.schema.sections import CaseFile
from kinetica.diagnostics import Diagnostic, InputError
from kinetica.expressions.functions import CASE_FUNCTIONS
from kinetica.expressions.symbols import VARIABLES, Origin, SymbolTable
from kinetica.expressions.tree import Expression, Name, Series
from kinetica.frozen import FrozenDict
from kinetica.io.kin_export import CONVERTED
from kinetica.io.mechanisms import UncheckedMechanism
from kinetica.io.tables.series import Samples
from kinetica.io.tables.table import Table
from kinetica.io.text import read_text
from kinetica.io.yaml.tree import YamlMapping
from kinetica.mechanism.mechanism import Mechanism
from kinetica.spec.molar_masses import MolarMasses

CaseSource = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Case:
    """A case in the terms of its file. `resolve` turns it into those of the physics."""

    file: CaseFile
    mechanism: Mechanism
    symbols: SymbolTable
    parameters: Mapping[str, Expression]  # the mechanism's and the case's
    tree: YamlMapping  # as read, with the overrides in it
    folder: Path
    date: dt.datetime | None  # at t = 0
    series: tuple[Series, ...]
    must_cover: Mapping[Series, Samples]
    spectrum: Table | None
    unchecked: UncheckedMechanism  # kept, so that further overrides need not read it again
    overridden: frozenset[str] = frozenset()  # the names of the overrides
    displaced: frozenset[str] = frozenset()  # the words that only the values they replaced had
    warnings: tuple[Diagnostic, ...] = ()

    @property
    def supplied(self) -> dict[str, Expression]:
        """The parameters and the environment."""
        return self.symbols.values_from(Origin.PARAMETER, Origin.CASE)

    @cached_property
    def masses(self) -> MolarMasses:
        """The molar masses that the case states, and those that the compositions give."""
        species = self.mechanism.species.values() if self.unchecked.is_imported else ()
        files = {each.span.file for each in species if each.span}
        imported = frozenset(filter(_is_from_another_tool, files))
        stated = {str(name): value for name, value in self.file.molar_mass.items()}
        return MolarMasses(self.mechanism, FrozenDict(stated), imported)

    def is_measured(self, expression: Expression) -> bool:
        """Return whether the expression is a series in time, in place or by name."""
        if isinstance(expression, Name):
            expression = self.supplied.get(expression.name, expression)
        return isinstance(expression, Series) and expression.along == "t"


def _is_from_another_tool(file: str) -> bool:
    """Return whether a mechanism's file is in another format, or was converted from one."""
    if not file.lower().endswith(".kin"):
        return True
    with suppress(InputError):
        return read_text(Path(file)).startswith(f"# {CONVERTED} ")
    return False


def with_inputs(
    symbols: SymbolTable, file: CaseFile, parameters: Mapping[str, Expression]
) -> SymbolTable:
    """Return a mechanism's symbol table with all that the case supplies to the mechanism."""
    given = {**file.parameters, **file.environment}
    values = {str(name): parameters.get(name, value) for name, value in given.items()}
    computed = {**file.geometry.names, **({"sza": VARIABLES["sza"]} if file.sun else {})}
    defaults = {name: j for name, j in symbols.photolysis.items() if name not in file.photolysis}
    symbols = symbols.with_computed(computed).with_values(Origin.CASE, values)
    return replace(symbols, photolysis=FrozenDict(defaults))


def with_outputs(symbols: SymbolTable, file: CaseFile) -> SymbolTable:
    """Return the table with the derived outputs and the functions that only a case may call."""
    outputs = {
        str(name): output.value
        for name, output in file.output.derived.items()
        if output.value != Name(name)  # `T: T` reports a name, and does not define it
    }
    return replace(symbols.with_values(Origin.OUTPUT, outputs), case_functions=CASE_FUNCTIONS)
