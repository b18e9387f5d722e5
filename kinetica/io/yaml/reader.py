"""Read YAML as a tree of texts with positions.

Scalars stay as typed, so that the species NO does not become false, nor 12:30 a number.
"""

import re
from pathlib import Path

import yaml

from kinetica.diagnostics import Code, InputError, Span, refuse
from kinetica.io.text import DASHES, ODD_SPACES, read_text
from kinetica.io.yaml.syntax_errors import (
    QUOTE_INSIDE_BRACES,
    SPACE_AFTER_COLON,
    explain_syntax_error,
)
from kinetica.io.yaml.tree import (
    Text,
    TreeBuilder,
    YamlMapping,
    YamlNode,
    YamlSequence,
    add_data,
)

MAX_ALIASED_VALUES = 100_000
_CHARACTERS_PER_VALUE = 100  # a long text counts as many values
_TAB_WIDTHS = (2, 4, 8)
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)

_ODD_SPACE = re.compile(f"[{ODD_SPACES}\t\x0b\x0c\x85\u2028\u2029]")
_UNPRINTABLE = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_TAB_INDENT = re.compile(r"^ *+\t[ \t]*+(?=[^\s#])", re.MULTILINE)
_CODE_FENCE = re.compile(r"^```\w* *$", re.MULTILINE)
_TYPESET_BULLET = re.compile(f"^( *+)[{DASHES}•](?= )", re.MULTILINE)
# Curly quotes round a whole scalar. Elsewhere they may be part of a file's name.
_CURLY_DOUBLE = re.compile(r'((?:^|[:\-,\[{]) *+)[“”„]([^“”„"\n]*+)[“”](?= *+(?:[:,\]}#]|$))', re.M)
_CURLY_SINGLE = re.compile(r"((?:^|[:\-,\[{]) *+)[‘’‚]([^‘’‚'\n]*+)[‘’](?= *+(?:[:,\]}#]|$))", re.M)


def read_yaml(path: Path) -> YamlNode:
    """Return the tree of a YAML file."""
    return parse_yaml(read_text(path), str(path))


def parse_yaml(text: str, file: str) -> YamlNode:
    """Return the tree of one YAML document; `file` names it in messages."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    tab = _TAB_INDENT.search(text)
    if tab is None:
        return _YamlComposer(text, file).compose()
    # A tab's width is unknown, so every usual width that parses must give the same tree.
    trees, errors = [], []
    for width in _TAB_WIDTHS:
        try:
            trees.append(_YamlComposer(_expand_indents(text, width), file).compose())
        except InputError as error:
            errors.append(error)
    if trees and all(tree == trees[0] for tree in trees):
        return trees[0]
    row = text.count("\n", 0, tab.start())
    mixed = refuse(
        "tabs and spaces are mixed in the indentation, so the nesting is unclear",
        Span(file, row + 1, 1, len(tab[0]), text.split("\n")[row]),
        "indent with spaces only",
        code=Code.AMBIGUOUS_INPUT,
    )
    if trees:
        raise mixed
    has_spaces = re.search(r"^ +[^\s#]", text, re.MULTILINE)
    raise InputError(*errors[0].diagnostics, *(mixed.diagnostics if has_spaces else ()))


def _expand_indents(text: str, width: int) -> str:
    return _TAB_INDENT.sub(lambda indent: indent[0].expandtabs(width), text)


def _normalize_punctuation(text: str) -> str:
    """Undo what a word processor or a web page does to YAML's punctuation, keeping every column."""
    text = _UNPRINTABLE.sub("\ufffd", _ODD_SPACE.sub(" ", text))
    text = _CODE_FENCE.sub("", text)
    if text.isascii():
        return text
    text = _TYPESET_BULLET.sub(r"\1-", text)
    return _CURLY_SINGLE.sub(r"\1'\2'", _CURLY_DOUBLE.sub(r'\1"\2"', text))


class _YamlComposer:
    """A builder of a tree from the parser's events, which needs no recursion."""

    def __init__(self, text: str, file: str) -> None:
        self._text = _normalize_punctuation(text)
        self._lines = self._text.split("\n")
        self._file = file
        self._builder = TreeBuilder()
        self._open: list[yaml.CollectionStartEvent] = []
        self._anchors: dict[str, YamlNode] = {}
        self._aliased = 0
        self._previous: Text | None = None

    def compose(self) -> YamlNode:
        has_content = False
        try:
            for event in yaml.parse(self._text, Loader=_LOADER):
                if isinstance(event, yaml.CollectionEndEvent):
                    self._close_collection()
                elif isinstance(event, yaml.NodeEvent):
                    if not self._open and _is_empty(event):
                        continue
                    if not self._open and has_content:
                        remedy = "remove the '---' line above, or split the file"
                        raise refuse(
                            "a second YAML document starts here",
                            self._span_of(event),
                            remedy,
                            code=Code.SYNTAX,
                        )
                    has_content = True
                    self._add_node(event)
        except yaml.MarkedYAMLError as error:
            raise explain_syntax_error(error, self._lines, self._file, self._in_flow) from None
        except InputError:
            raise
        except (yaml.YAMLError, ValueError) as error:
            raise refuse(
                f"this is not valid YAML: {error}", Span(self._file), code=Code.SYNTAX
            ) from None
        return self._builder.finish()

    @property
    def _in_flow(self) -> bool:
        return bool(self._open and self._open[-1].flow_style)

    def _span_of(self, event: yaml.Event, skip: int = 0, length: int = 1) -> Span:
        mark = event.start_mark
        assert mark is not None
        row = min(mark.line, len(self._lines) - 1)
        return Span(self._file, row + 1, mark.column + 1 + skip, length, self._lines[row])

    def _add_node(self, event: yaml.NodeEvent) -> None:
        if tag := getattr(event, "tag", None):
            raise refuse(
                f"YAML tags such as '{tag.replace('tag:yaml.org,2002:', '!!')}' are not allowed",
                self._span_of(event),
                "remove the tag, or put quotes round text that starts with '!'",
                code=Code.NOT_ALLOWED_HERE,
            )
        if isinstance(event, yaml.ScalarEvent):
            self._add_scalar(event)
        elif isinstance(event, yaml.CollectionStartEvent):
            kind = YamlMapping if isinstance(event, yaml.MappingStartEvent) else YamlSequence
            self._builder.open(kind(span=self._span_of(event)))
            self._open.append(event)
            self._anchors.pop(event.anchor or "", None)
        else:
            self._add_alias(event)

    def _add_scalar(self, event: yaml.ScalarEvent) -> None:
        text = Text(event.value, self._content_span(event))
        if self._in_flow and not event.style:
            self._check_not_cut_at_comma(text)
        is_null = not event.style and text in ("", "~", "null")
        is_key = bool(text) and self._builder.wants_key  # a key may be named 'null'
        node = None if is_null and not is_key else text
        self._builder.add(node, text.span)
        self._previous = text
        if event.anchor:
            self._anchors[event.anchor] = node

    def _content_span(self, event: yaml.ScalarEvent) -> Span:
        """Return the place of a scalar's text, after any anchor, quote or block indicator."""
        skip = 1 if event.style else 0
        if not event.anchor and event.style not in ("|", ">"):
            return self._span_of(event, skip, max(1, len(event.value)))
        start = self._span_of(event, len(event.anchor or "") + 1)
        first = event.value.lstrip().partition("\n")[0]
        word = first.partition(" ")[0]
        last_row = event.end_mark.line if event.end_mark else 0
        for row in range(start.line - 1, min(last_row + 1, len(self._lines))):
            on_first_row = row == start.line - 1
            if on_first_row and event.style in ("|", ">"):
                continue
            column = self._lines[row].find(word, start.column - 1 if on_first_row else 0)
            if column >= 0:
                return Span(self._file, row + 1, column + 1, max(1, len(first)), self._lines[row])
        return start

    def _check_not_cut_at_comma(self, text: Text) -> None:
        """Refuse {a: max(0, 1)} and {a: 1,5}, which YAML would accept as two entries each."""
        if text.count("(") > text.count(")"):
            message = f"'{text}' is cut short: YAML ends a value at a comma or a brace"
            raise refuse(message, text.span, QUOTE_INSIDE_BRACES, code=Code.SYNTAX)
        key = self._previous
        if text or key is None or self._builder.wants_key:
            return
        after = key.span.column - 1 + len(key)
        if ":" not in key.span.text[after : after + 80].partition(",")[0].partition("}")[0]:
            remedy = f"write 'name: value', with points as decimal marks; {QUOTE_INSIDE_BRACES}"
            raise refuse(
                f"'{key}' has no value",
                key.span,
                SPACE_AFTER_COLON if ":" in key else remedy,
                code=Code.SYNTAX,
            )

    def _close_collection(self) -> None:
        node = self._builder.close()
        if isinstance(node, YamlMapping) and "<<" in node:
            _resolve_merge_key(node)
        if anchor := self._open.pop().anchor:
            self._anchors[anchor] = node

    def _add_alias(self, event: yaml.NodeEvent) -> None:
        name = event.anchor or ""
        span = self._span_of(event, length=len(name) + 1)
        if name not in self._anchors:
            if any(start.anchor == name for start in self._open):
                raise refuse(
                    f"the alias '*{name}' refers to itself",
                    span,
                    "remove the cycle",
                    code=Code.CIRCULAR_DEFINITION,
                )
            remedy = f"mark an earlier value with '&{name}', or put quotes round this text"
            raise refuse(f"the alias '*{name}' has no anchor", span, remedy, code=Code.UNKNOWN_NAME)
        self._aliased += _count_values(self._anchors[name])
        if self._aliased > MAX_ALIASED_VALUES:
            raise refuse(
                f"aliases repeat too much: the limit is {MAX_ALIASED_VALUES:,} values",
                span,
                "use fewer aliases of aliases",
                code=Code.LIMIT_EXCEEDED,
            )
        # A copy, so that overriding one use of an anchor leaves the others alone.
        add_data(self._builder, self._anchors[name], span)
        self._previous = None


def _is_empty(event: yaml.NodeEvent) -> bool:
    return isinstance(event, yaml.ScalarEvent) and not (event.value or event.style or event.tag)


def _count_values(node: YamlNode) -> int:
    if isinstance(node, YamlMapping):
        return 1 + sum(map(_count_values, node)) + sum(map(_count_values, node.values()))
    if isinstance(node, YamlSequence):
        return 1 + sum(map(_count_values, node))
    return 1 + len(node or "") // _CHARACTERS_PER_VALUE


def _resolve_merge_key(node: YamlMapping) -> None:
    """Resolve '<<' where it stands. The mapping's own keys win, then the earliest source."""
    entries = list(node.items())
    own = set(node)
    node.clear()
    for key, value in entries:
        if key != "<<":
            node[key] = value
            continue
        for source in value if isinstance(value, YamlSequence) else [value]:
            if not isinstance(source, YamlMapping):
                remedy = "write '<<: *name', where '&name' marks a mapping"
                raise refuse(
                    "only mappings can be merged", key.span, remedy, code=Code.INVALID_VALUE
                )
            for name in source:
                if name not in own:
                    node.setdefault(name, source[name])
