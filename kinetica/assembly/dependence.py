"""Which of its sources an assembled model depends on.

The roots are all that a run computes: the equations, the initial state, the events, the times and
the outputs. The graph is followed from them to its leaves. Simplification merges inner nodes, but
keeps the leaves that are data, inputs or tables, so a source counts if its own leaves are reached.
One that has been lowered only to be checked, or whose node has been dropped, does not count.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

from kinetica.assembly.assembly import Assembly, assemble
from kinetica.assembly.start import state_before_steady_state
from kinetica.diagnostics import InputError
from kinetica.expressions.symbols import AIR
from kinetica.expressions.tree import Expression, Number, walk
from kinetica.lowering.read_log import Source
from kinetica.memory import paused_collection
from kinetica.symbolic.graph import ZERO, HashableArray, Node, ScatterSum, Stage, nodes_of

_Part = Node | HashableArray | ScatterSum  # of a graph: a node, a table or a vector of sums


class Dependence:
    """Says whether a name, an expression or an input has an effect on a model's results.

    A zero in the case is a switch: what it alone keeps from the results still counts.
    """

    @paused_collection()
    def __init__(self, assembly: Assembly) -> None:
        self.assembly, self._log = assembly, assembly.context.log
        self._reached = _parts_below(_roots(assembly))

    def on(self, source: Source) -> bool:
        """Return whether the results depend on a name, a photolysis rate or an expression."""
        if not self._log.nodes_of(source):
            return not isinstance(source, str) and id(source) in self._parts_of_larger
        if self.is_reached(source):
            return True
        if not self.assembly.context.has_zeros:
            return False
        if not self._made_zero.isdisjoint(self._log.readers_of(source)):
            return True  # This spares a large mechanism in the dark a second assembly.
        return self._switched_on is None or self._switched_on.is_reached(source)

    def on_input(self, position: int) -> bool:
        """Return whether the results depend on this entry of the input vector."""
        if self.assembly.inputs.vector[position] in self._reached:
            return True
        if not self.assembly.context.has_zeros:
            return False
        return self._switched_on is None or self._switched_on.on_input(position)

    def is_reached(self, source: Source) -> bool:
        """Return whether the roots lead to a source, with the zeros as they are."""
        nodes = self._log.nodes_of(source)
        if not nodes or ZERO in nodes or not self._reached.isdisjoint(nodes):
            return bool(nodes)
        leaves = self._own_numbers(source) or set(filter(_is_leaf, _parts_below(nodes)))
        return not leaves or not self._reached.isdisjoint(leaves)

    def _own_numbers(self, source: Source) -> set[_Part]:
        """Return the data that is written in a source, which no other source can share."""
        written = self.assembly.spec.symbols.value(source) if isinstance(source, str) else source
        return set(self.assembly.context.data_in(written)) if written else set()

    @cached_property
    def _parts_of_larger(self) -> set[int]:
        """The identities of the expressions inside those that have been lowered and count."""
        mechanism = self.assembly.spec.mechanism
        own = {id(value) for reaction in mechanism.reactions for value in reaction.coefficients}
        return {
            id(part)
            for key, source in list(self._log.sources.items())
            if isinstance(source, Expression) and key not in own and source.children()
            if self.is_reached(source)
            for part in walk(source)
        }

    @cached_property
    def _made_zero(self) -> set[str | int]:
        """The identities of the sources that read a zero of the case, and are zero themselves."""
        log = self._log
        zeros = [x for x in log.sources.values() if isinstance(x, Number) and not x.value]
        readers = {key for zero in zeros if zero.is_data for key in log.readers_of(zero)}
        return {
            key for key in readers if key in log.sources and ZERO in log.nodes_of(log.sources[key])
        }

    @cached_property
    def _switched_on(self) -> "Dependence | None":
        """The dependence if each zero could be any number, unless the model needs a zero."""
        with suppress(InputError):
            return Dependence(assemble(self.assembly.spec, folds_zeros=False))
        return None


def _roots(assembly: Assembly) -> Iterator[Node]:
    system, terms, timeline = assembly.system, assembly.terms, assembly.timeline
    wholes = [system, timeline, *([system.jumps] if system.jumps else [])]
    parts = [part for whole in wholes for part in vars(whole).values()]
    yield from nodes_of(part for part in parts if isinstance(part, ScatterSum))
    yield from (part for part in parts if isinstance(part, Node))
    yield from nodes_of(output.values for output in assembly.outputs.values())
    yield from nodes_of(assembly.coordinates.values())
    yield from assembly.context.log.evaluated
    # A budget also shows the processes that change only fixed species.
    yield from (term.rate for cells in terms.local for term in terms.source_terms(cells))
    if assembly.spec.chemistry.starts_steady:
        yield from (node for node, _ in state_before_steady_state(terms))
    # The air converts the mixing ratios that a run, a restart, a budget or a fit may yet be given.
    if air := air_density(assembly):
        yield air


def air_density(assembly: Assembly) -> Node | None:
    """Return M in the main cells, if the case gives enough for it."""
    context = assembly.context.without_conditions()
    with suppress(InputError):
        if context.defines(AIR):
            return replace(assembly.terms.main_cells.place, context=context).name(AIR)
    return None


def _parts_below(roots: Iterable[Node]) -> set[_Part]:
    """Return the roots and all that they are made of, also through scatter-sums."""
    pending = list(set(roots))
    found: set[_Part] = set(pending)
    while pending:
        node = pending.pop()
        below: Iterable[Node] = node.args
        if node.op == "lookup":
            found.add(node.detail)
        elif node.op == "read" and isinstance(vector := node.detail[0], ScatterSum):
            below = () if vector in found else nodes_of([vector])
            found.add(vector)
        for each in below:
            if each not in found:
                found.add(each)
                pending.append(each)
    return found


def _is_leaf(part: _Part) -> bool:
    """Return whether this is a table, or one number of the data or the inputs."""
    if not isinstance(part, Node):
        return isinstance(part, HashableArray)
    is_number = part.op == "read" and part.stage <= Stage.INPUT and not part.length
    return is_number and not isinstance(part.detail[0], ScatterSum)
