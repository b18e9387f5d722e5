"""The record of what has been lowered, and of what has read it."""

from collections import defaultdict

from kinetica.expressions.tree import Expression
from kinetica.symbolic.graph import Node

Source = str | Expression  # a name, a key such as j(NO2), or a whole expression
RADIATION = "the radiation field"  # the source that every spectral rate reads


def photolysis_key(name: str) -> str:
    """Return the source that stands for a photolysis rate."""
    return f"j({name})"


def identity(source: Source) -> str | int:
    """Return what tells sources apart. Expressions that read alike are still different ones."""
    return source if isinstance(source, str) else id(source)


class ReadLog:
    """The nodes that each source has become, in any scope, and the sources that read it."""

    def __init__(self) -> None:
        self.open: list[Source] = []  # what is being lowered, from the outside in
        self.evaluated: list[Node] = []  # what has been used as a number, outside the graph
        self.sources: dict[str | int, Source] = {}
        self._nodes: dict[str | int, set[Node]] = defaultdict(set)
        self._readers: dict[str | int, set[str | int]] = defaultdict(set)

    def note_read(self, source: Source) -> None:
        """Record that what is now being lowered reads this source."""
        if self.open:
            self._readers[identity(source)].add(identity(self.open[-1]))

    def note_lowered(self, source: Source, node: Node) -> Node:
        """Record the read and its result, and return that."""
        self.note_read(source)
        self.sources[identity(source)] = source
        self._nodes[identity(source)].add(node)
        return node

    def nodes_of(self, source: Source) -> set[Node]:
        return self._nodes.get(identity(source), set())

    def readers_of(self, source: Source) -> set[str | int]:
        """Return the identities of all that reads a source, directly or not."""
        found: set[str | int] = set()
        pending = [identity(source)]
        while pending:
            new = self._readers.get(pending.pop(), set()) - found
            found |= new
            pending += new
        return found
