"""What a mechanism needs from outside: the inputs and photolysis rates that it reaches."""

from collections.abc import Iterator, Mapping

from kinetica.diagnostics import Span
from kinetica.expressions.tree import Call, Expression, Name, Photolysis, walk
from kinetica.mechanism.builtins import VARIABLES
from kinetica.mechanism.mechanism import Function, Mechanism


def reached(mechanism: Mechanism) -> Iterator[Expression]:
    """Every node that the reactions and the fixed and initial values use, bar arguments' names."""
    m = mechanism
    roots = {id(value): value for reaction in m.reactions for value in reaction.coefficients}
    held = [value for value in (*m.fixed.values(), *m.initial.values()) if value is not None]
    environment = [value for name, value in m.defaults.items() if name in VARIABLES]
    pending: list[tuple[Expression, tuple[str, ...]]] = [
        (root, ()) for root in (*roots.values(), *held, *environment)
    ]
    values, rates = {**m.defaults, **m.definitions}, dict(m.photolysis)
    bodies = dict(m.functions)
    for expression, arguments in pending:  # which grows as definitions are met
        for node in walk(expression):
            if isinstance(node, Name) and node.name in arguments:
                continue
            yield node
            if isinstance(node, Name) and node.name in values:
                pending.append((values.pop(node.name), ()))
            elif isinstance(node, Photolysis) and node.name in rates:
                pending.append((rates.pop(node.name), ()))
            elif isinstance(node, Call) and (function := bodies.pop(node.function, None)):
                pending.append((function.body, function.arguments))
                pending += [(default, ()) for _, default in function.defaults]


def inputs(mechanism: Mechanism, library: Mapping[str, Function]) -> Mapping[str, Span | None]:
    """The names that a case must supply, each with a place that uses it."""
    m = mechanism
    defined = {*VARIABLES, *m.parameters, *m.definitions, *m.defaults}
    found: dict[str, Span | None] = {}
    called: dict[str, Span | None] = {}
    for node in reached(m):
        if isinstance(node, Name) and node.name not in defined:
            found.setdefault(node.name, node.span)
        elif isinstance(node, Call) and node.function not in m.functions:
            called.setdefault(node.function, node.span)
    for name, span in called.items():
        if function := library.get(name):
            for node in walk(function.body):
                if isinstance(node, Name) and node.name not in (*VARIABLES, *function.arguments):
                    found.setdefault(node.name, span)
    return found


def photolyses(mechanism: Mechanism) -> Mapping[str, Span | None]:
    """Every name in a j() that is reached, whether or not it has a default."""
    found: dict[str, Span | None] = {}
    for node in reached(mechanism):
        if isinstance(node, Photolysis):
            found.setdefault(node.name, node.span)
    return found
