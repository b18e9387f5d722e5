"""The keys that a case states, as a tree that follows the schema and needs no list of them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel

from kinetica.case.case import Case
from kinetica.diagnostics import Span


@dataclass(frozen=True)
class Entry:
    """One key of a case, or one item of a list, with its value as the schema has read it."""

    pattern: str  # its place in the schema, with * for a name or a number: phases.*.radius
    names: tuple[str, ...]  # what each * stands for
    path: str  # as the user has written it, which may be a shorthand: phases.aq.radius
    span: Span | None
    value: Any
    written: Any  # its node in the file
    is_required: bool = False  # by the section that it is in

    def children(self) -> list["Entry"]:
        """Return the entries directly inside this one."""
        value = self.value
        if isinstance(value, BaseModel):
            return [
                replace(self._child(key, key, getattr(value, key)), is_required=field.is_required())
                for key, field in type(value).model_fields.items()
                if key in value.model_fields_set and getattr(value, key) is not None
            ]
        if isinstance(value, dict):
            return [self._child("*", key, inner) for key, inner in value.items()]
        if isinstance(value, list):
            return [self._child("*", number, inner) for number, inner in enumerate(value)]
        return []

    def walk(self) -> Iterator["Entry"]:
        """Yield this entry and all that are inside it."""
        yield self
        for child in self.children():
            yield from child.walk()

    def _child(self, step: str, key: str | int, value: Any) -> "Entry":
        path, span, written = self.path, self.span, self.written
        if isinstance(key, int) and isinstance(written, list):
            written = written[key]
            path, span = _joined(path, str(key + 1)), getattr(written, "span", span)
        elif isinstance(written, dict) and key in written:
            typed = key if hasattr(key, "span") else next(x for x in written if x == key)
            path, span, written = _joined(path, key), getattr(typed, "span", span), written[key]
        names = (*self.names, str(key)) if step == "*" else self.names
        return Entry(_joined(self.pattern, step), names, path, span, value, written)


def _joined(path: str, step: str | int) -> str:
    return f"{path}.{step}" if path else str(step)


def sections_of(case: Case) -> dict[str, Entry]:
    """Return the entries at the top of a case, by their keys."""
    whole = Entry("", (), "", None, case.file, case.tree)
    return {entry.pattern: entry for entry in whole.children()}
