"""A mechanism's symbol table, and the inputs and photolysis rates that it needs from a case."""

from collections.abc import Collection, Iterable, Iterator, Mapping

from kinetica.diagnostics import Span
from kinetica.expressions.symbols import VARIABLES, Origin, Symbol, SymbolTable
from kinetica.expressions.tree import Expression, Function, Name, Photolysis
from kinetica.frozen import FrozenDict
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.phases import concentration_dimension


def symbol_table(mechanism: Mechanism, library: Mapping[str, Function]) -> SymbolTable:
    """Return the table of the names that the mechanism defines."""
    concentrations = {
        name: Symbol(
            Origin.COMPUTED, mechanism.fixed.get(name), concentration_dimension(mechanism, name)
        )
        for name in (*mechanism.species, *mechanism.families)
    }
    table = SymbolTable(
        concentrations=FrozenDict(concentrations),
        photolysis=mechanism.photolysis,
        functions=mechanism.functions,
        library=library,
    )
    table = table.with_values(Origin.DEFAULT, mechanism.defaults)
    table = table.with_values(Origin.PARAMETER, mechanism.parameters)
    return table.with_values(Origin.DEFINITION, mechanism.definitions)


def root_expressions(
    mechanism: Mechanism,
    replaced_fixed: Collection[str] = (),
    replaced_initial: Collection[str] = (),
) -> list[Expression]:
    """Return what a run evaluates: the coefficients, the amounts and the default environment."""
    reactions = mechanism.reactions
    shared = {id(value): value for reaction in reactions for value in reaction.coefficients}
    fixed = [value for name, value in mechanism.fixed.items() if name not in replaced_fixed]
    initial = [value for name, value in mechanism.initial.items() if name not in replaced_initial]
    amounts = [value for value in (*fixed, *initial) if value is not None]
    environment = [Name(name) for name in mechanism.defaults if name in VARIABLES]
    return [*shared.values(), *amounts, *environment]


def reached(mechanism: Mechanism) -> Iterator[Expression]:
    """Yield every node of the mechanism's own expressions that a run evaluates."""
    return symbol_table(mechanism, FrozenDict()).reachable(root_expressions(mechanism))


def inputs(mechanism: Mechanism, library: Mapping[str, Function]) -> Mapping[str, Span | None]:
    """Return the names that a case must supply, each with a place that uses it."""
    symbols = symbol_table(mechanism, library)
    return symbols.undefined(symbols.reachable(root_expressions(mechanism)))


def photolyses(mechanism: Mechanism) -> Mapping[str, Span | None]:
    """Return the photolysis rates that a run evaluates, whether or not they have defaults."""
    return photolyses_among(reached(mechanism))


def photolyses_among(nodes: Iterable[Expression]) -> dict[str, Span | None]:
    """Return the name in each j() among the nodes, with its first place."""
    found: dict[str, Span | None] = {}
    for node in nodes:
        if isinstance(node, Photolysis):
            found.setdefault(node.name, node.span)
    return found
