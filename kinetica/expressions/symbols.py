"""The symbol table, which says what each name in an expression means.

It holds the only rules of precedence. A function's own arguments come first; after them a value
is looked up by `Origin`, and a function by `SymbolTable.function`.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum, auto
from typing import Self

from kinetica.diagnostics import Span
from kinetica.expressions.functions import BUILTIN_FUNCTIONS, BuiltinFunction, CaseFunction
from kinetica.expressions.tree import Call, Expression, Function, Name, Number, Photolysis
from kinetica.frozen import FrozenDict
from kinetica.units import (
    DIMENSIONLESS,
    LENGTH,
    NUMBER_DENSITY,
    PRESSURE,
    TEMPERATURE,
    TIME,
    Dimension,
)

AIR = "M"  # the number density of air; in a reaction, the third body

VARIABLES: Mapping[str, Dimension] = FrozenDict(
    {
        "T": TEMPERATURE,
        "p": PRESSURE,
        AIR: NUMBER_DENSITY,
        "t": TIME,
        "z": LENGTH,
        "depth": LENGTH,
        "x": LENGTH,
        "sza": DIMENSIONLESS,
        "pi": DIMENSIONLESS,
    }
)

# The variables that a mechanism may give a `default`.
ENVIRONMENT = ("T", "p", AIR, "sza", "z")

_REFERENCES = (Name, Photolysis, Call)  # the nodes that may lead to a definition


class Origin(IntEnum):
    """Where a name gets its meaning. Of two meanings, the later in this list holds."""

    BUILT_IN = auto()
    OUTPUT = auto()  # `output.derived` in the case
    DEFAULT = auto()  # `default` in the mechanism
    COMPUTED = auto()  # by the model: a snowpack's porosity, or the zenith angle under a `sun`
    PARAMETER = auto()  # `param` in the mechanism
    CASE = auto()  # `parameters` and `environment` in the case
    DEFINITION = auto()  # `let` in the mechanism
    SPECTRUM = auto()  # a column of the spectrum, which only the light's expressions see


@dataclass(frozen=True, slots=True)
class Symbol:
    """The meaning of a name."""

    origin: Origin
    value: Expression | None = None  # None where the model computes it
    dimension: Dimension | None = None  # None where it follows from the value


def _built_in_symbols() -> Mapping[str, Symbol]:
    symbols = {name: Symbol(Origin.BUILT_IN, None, kind) for name, kind in VARIABLES.items()}
    symbols["pi"] = replace(symbols["pi"], value=Number(math.pi))
    return FrozenDict(symbols)


@dataclass(frozen=True)
class SymbolTable:
    """The values, concentrations, photolysis rates and functions that expressions may name."""

    names: Mapping[str, Symbol] = field(default_factory=_built_in_symbols)
    concentrations: Mapping[str, Symbol] = field(default_factory=FrozenDict)  # valued if fixed
    photolysis: Mapping[str, Expression] = field(default_factory=FrozenDict)  # the defaults
    functions: Mapping[str, Function] = field(default_factory=FrozenDict)  # the mechanism's
    library: Mapping[str, Function] = field(default_factory=FrozenDict)
    case_functions: Mapping[str, CaseFunction] = field(default_factory=FrozenDict)

    def with_values(self, origin: Origin, values: Mapping[str, Expression]) -> Self:
        """Return a table with these values too, as far as their origin takes precedence."""
        table = self._with_symbols({name: Symbol(origin, v) for name, v in values.items()})
        if origin == Origin.CASE and values.keys() & {"p", AIR}:
            # The gas law gives the one from the other, so neither default may stand.
            built_in = _built_in_symbols()
            stale = [name for name in ("p", AIR) if table.names[name].origin == Origin.DEFAULT]
            names = {**table.names, **{name: built_in[name] for name in stale}}
            return replace(table, names=FrozenDict(names))
        return table

    def with_computed(self, dimensions: Mapping[str, Dimension]) -> Self:
        """Return a table that also has these names, whose values the model computes."""
        symbols = {name: Symbol(Origin.COMPUTED, None, kind) for name, kind in dimensions.items()}
        return self._with_symbols(symbols)

    def _with_symbols(self, symbols: Mapping[str, Symbol]) -> Self:
        names = dict(self.names)
        for name, symbol in symbols.items():
            if name in names and names[name].origin > symbol.origin:
                continue
            # A built-in variable keeps its dimension, whoever gives it a value.
            is_variable = name in VARIABLES
            names[str(name)] = replace(symbol, dimension=VARIABLES[name]) if is_variable else symbol
        return replace(self, names=FrozenDict(names))

    def value(self, name: str) -> Expression | None:
        """Return the expression that a name stands for, if there is one."""
        return self.names[name].value if name in self.names else None

    def values_from(self, *origins: Origin) -> dict[str, Expression]:
        """Return the expressions that hold, of those with one of these origins."""
        return {
            name: symbol.value
            for name, symbol in self.names.items()
            if symbol.origin in origins and symbol.value is not None
        }

    def function(
        self, name: str, in_library: bool = False
    ) -> BuiltinFunction | Function | CaseFunction | None:
        """Return the function that a call means.

        A mechanism's function hides the library's of the same name, except from the library itself.
        """
        own = None if in_library else self.functions.get(name)
        return (
            BUILTIN_FUNCTIONS.get(name)
            or own
            or self.library.get(name)
            or self.case_functions.get(name)
        )

    def is_own(self, function: Function) -> bool:
        """Return whether the mechanism defines this function."""
        return self.functions.get(function.name) is function

    def reachable(self, roots: Iterable[Expression]) -> Iterator[Expression]:
        """Yield every node of the roots and of the definitions that they use, directly or not.

        The names of arguments and labels are left out. Of a library function's body only the
        names that are not built in are yielded, and they bear the place of the call.
        """
        pending = [_Formula(root) for root in roots]
        visited: set[int] = set()

        def visit_later(formula: _Formula) -> None:
            if id(formula.expression) not in visited:
                visited.add(id(formula.expression))
                pending.append(formula)

        for formula in pending:  # The list grows as definitions are met.
            arguments, library_call = formula.arguments, formula.library_call
            for node in self.evaluated_nodes(formula.expression):
                if arguments and isinstance(node, Name) and node.name in arguments:
                    continue
                if library_call is None:
                    yield node
                elif isinstance(node, Name) and node.name not in VARIABLES:
                    yield replace(node, span=library_call.span)
                if isinstance(node, _REFERENCES):
                    for definition in self._definitions_of(node, library_call):
                        visit_later(definition)

    def evaluated_nodes(self, expression: Expression) -> Iterator[Expression]:
        """Yield the nodes of one expression from left to right, except labels such as a side's."""
        pending = [expression]
        while pending:
            node = pending.pop()
            yield node
            children = node.children()
            if not children:
                continue
            function = self.function(node.function) if isinstance(node, Call) else None
            if isinstance(node, Call) and isinstance(function, CaseFunction):
                pending.extend(reversed(function.evaluated_arguments(node)))
            else:
                pending.extend(reversed(children))

    def undefined(self, nodes: Iterable[Expression]) -> dict[str, Span | None]:
        """Return the names among these nodes that have no meaning, each with its first place."""
        found: dict[str, Span | None] = {}
        for node in nodes:
            if isinstance(node, Name) and node.name not in self.names:
                found.setdefault(node.name, node.span)
        return found

    def _definitions_of(self, node: Expression, library_call: Call | None) -> Iterator["_Formula"]:
        match node:
            case Name(name) if (value := self.value(name)) is not None:
                yield _Formula(value)
            case Photolysis(name) if name in self.photolysis:
                yield _Formula(self.photolysis[name])
            case Call(name):
                function = self.function(name, in_library=library_call is not None)
                if isinstance(function, Function):
                    call = None if self.is_own(function) else library_call or node
                    yield _Formula(function.body, function.arguments, call)
                    yield from (_Formula(default, (), call) for _, default in function.defaults)


@dataclass(frozen=True, slots=True)
class _Formula:
    """An expression that a search has still to visit."""

    expression: Expression
    arguments: tuple[str, ...] = ()  # of the function whose body it is
    library_call: Call | None = None  # the user's call that has led into the library
