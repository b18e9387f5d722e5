"""The nodes of a YAML or JSON document, which remember where they were written."""

import datetime
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from kinetica.diagnostics import Code, Findings, InputError, Span, refuse

MAX_DEPTH = 64
MAX_VALUES = 2_000_000
_NOWHERE = Span("")


class Text(str):
    """A scalar, exactly as typed. Its span starts at the content, inside any quotes."""

    span: Span

    def __new__(cls, text: str, span: Span = _NOWHERE) -> "Text":
        self = super().__new__(cls, text)
        self.span = span
        return self


class YamlMapping(dict[Any, Any]):
    """A mapping from Text to nodes, with the place where it starts."""

    def __init__(self, entries: Any = (), span: Span = _NOWHERE) -> None:
        super().__init__(entries)
        self.span = span


class YamlSequence(list[Any]):
    """A list of nodes, with the place where it starts."""

    def __init__(self, items: Iterable[Any] = (), span: Span = _NOWHERE) -> None:
        super().__init__(items)
        self.span = span


YamlNode: TypeAlias = YamlMapping | YamlSequence | Text | None


def texts_in(node: YamlNode) -> Iterator[Text]:
    """Yield the scalars in a tree, without its keys."""
    if isinstance(node, Text):
        yield node
    elif node:
        for inner in node.values() if isinstance(node, dict) else node:
            yield from texts_in(inner)


class DuplicateKeyError(InputError):
    """A mapping repeats a key.

    `tree` has the last value of each key, so that a reader can go on to find other mistakes.
    """

    tree: YamlNode = None


def nesting_error(span: Span) -> InputError:
    """Return the error for collections that are nested beyond the limit."""
    return refuse(
        f"the nesting is too deep: the limit is {MAX_DEPTH} levels",
        span,
        "look for brackets that are never closed, or data that contain themselves",
        code=Code.LIMIT_EXCEEDED,
    )


@dataclass
class _OpenCollection:
    """A collection that is still being filled."""

    node: YamlMapping | YamlSequence
    keys: dict[str, Text]
    key: Text | None = None  # the key that is waiting for its value


class TreeBuilder:
    """A builder of a tree from nodes in reading order. It enforces limits and unique keys."""

    def __init__(self) -> None:
        self._open: list[_OpenCollection] = []
        self._root: YamlNode = None
        self._count = 0
        self._findings = Findings()

    @property
    def wants_key(self) -> bool:
        """Whether the next node will be a key of a mapping."""
        top = self._open[-1] if self._open else None
        return top is not None and top.key is None and isinstance(top.node, YamlMapping)

    def open(self, node: YamlMapping | YamlSequence) -> None:
        """Add an empty collection, which takes the following nodes until `close`."""
        if len(self._open) >= MAX_DEPTH:
            raise nesting_error(node.span)
        self.add(node, node.span)
        self._open.append(_OpenCollection(node, {}))

    def close(self) -> YamlMapping | YamlSequence:
        """End the innermost collection, and return it."""
        return self._open.pop().node

    def add(self, node: YamlNode, span: Span) -> None:
        """Add a node as the root, an item, a key or a value, whichever comes next."""
        self._count += 1
        if self._count > MAX_VALUES:
            raise refuse(
                f"there are too many values: the limit is {MAX_VALUES:,}",
                span,
                "long series belong in a table",
                code=Code.LIMIT_EXCEEDED,
            )
        if not self._open:
            self._root = node
            return
        top = self._open[-1]
        if isinstance(top.node, YamlSequence):
            top.node.append(node)
        elif top.key is not None:
            top.node[top.key] = node
            top.key = None
        else:
            top.key = self._new_key(node, span, top.keys)

    def finish(self) -> YamlNode:
        """Return the root, or raise a DuplicateKeyError that names every repeated key."""
        if repeats := self._findings.errors:
            error = DuplicateKeyError(*repeats)
            error.tree = self._root
            raise error
        return self._root

    def _new_key(self, node: YamlNode, span: Span, keys: dict[str, Text]) -> Text:
        if not isinstance(node, Text):
            raise refuse(
                "a key must be a name",
                span,
                "write a species as NO, without brackets, and put quotes round any other key "
                "that has brackets or braces",
                code=Code.SYNTAX,
            )
        if node in keys:
            line = keys[node].span.line
            where = f": on line {line} and on line {span.line}" if line else ""
            self._findings.error(
                f"the key '{node}' is repeated{where}",
                span,
                "keep one, or join their contents",
                code=Code.DUPLICATE,
            )
        keys.setdefault(node, node)
        return node


def to_tree(value: Any, origin: str) -> YamlNode:
    """Convert Python data to the tree that a file would give; `origin` names it in messages."""
    builder = TreeBuilder()
    add_data(builder, value, Span(origin))
    return builder.finish()


def add_data(builder: TreeBuilder, value: Any, span: Span) -> None:
    """Add a copy of `value`. Nodes keep their own spans, and all else gets `span`."""
    if isinstance(value, YamlMapping | YamlSequence):
        span = value.span
    elif hasattr(value, "__array__") and hasattr(value, "tolist"):
        is_time = getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M")
        value = (value.astype(str) if is_time else value).tolist()
    if isinstance(value, Mapping) and not hasattr(value, "data_vars"):
        builder.open(YamlMapping(span=span))
        for key, entry in value.items():
            add_data(builder, key, span)
            add_data(builder, entry, span)
        builder.close()
    elif isinstance(value, list | tuple | range):
        builder.open(YamlSequence(span=span))
        for item in value:
            add_data(builder, item, span)
        builder.close()
    elif value is None or isinstance(value, Text):
        builder.add(value, span)
    else:
        builder.add(Text(_scalar_text(value, span), span), span)


def _scalar_text(value: Any, span: Span) -> str:
    match value:
        case bool():
            return "true" if value else "false"
        case int() if value.bit_length() > 1024:
            raise refuse("a whole number is too large", span, code=Code.OUT_OF_RANGE)
        case str() | int() | float():
            return str(value)
        case os.PathLike():
            return os.fsdecode(value)
        case datetime.date():
            return value.isoformat()
        case datetime.timedelta():
            return f"{value.total_seconds()!r} s"
    raise refuse(
        f"a value of type {type(value).__name__} cannot be used here",
        span,
        "give numbers, text such as '298 K', lists and dicts",
        code=Code.INVALID_VALUE,
    )
