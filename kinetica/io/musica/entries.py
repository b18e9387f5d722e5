"""Typed access to the objects of a MUSICA configuration, with a diagnostic for each mistake."""

import math
from collections.abc import Collection

from kinetica.diagnostics import Findings, Span, refuse, suggest
from kinetica.io.text import plain_characters
from kinetica.io.yaml.tree import Text, YamlMapping, YamlNode, YamlSequence

MOLE_PER_M3 = 6.02214076e17  # in molecule/cm3


def to_number(node: YamlNode, what: str, span: Span) -> float:
    try:
        value = float(plain_characters(node)) if isinstance(node, Text) else math.nan
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        place = span if node is None else node.span
        raise refuse(f"'{what}' must be a finite number", place, "write it like 1.2e-3")
    return value


def scaled(value: float, power: float, span: Span) -> float:
    """`value` in (mol/m3)**power, expressed in (molecule/cm3)**power."""
    try:
        # Fifteen digits, so that 8e-12 does not come back as 8.000000000000001e-12.
        result = float(f"{value * MOLE_PER_M3**power:.15g}") if power else value
    except OverflowError:
        result = math.inf
    if math.isinf(result) or (value and not result):
        raise refuse("this value is beyond 64 bits in molecule, cm and s", span)
    return result


class Entry:
    """One object of the configuration, such as a species or a reaction."""

    def __init__(self, node: YamlNode, what: str, near: Span) -> None:
        self.span = near if node is None else node.span
        self.what = what
        if not isinstance(node, YamlMapping):
            raise refuse(f"{what} must be an object with keys and values", self.span)
        self._map = node

    def __contains__(self, key: str) -> bool:
        return key in self._map

    def get(self, key: str) -> YamlNode:
        node: YamlNode = self._map.get(key)
        return node

    def place(self, key: str) -> Span:
        span: Span = next((found.span for found in self._map if found == key), self.span)
        return span

    def allow(self, keys: Collection[str], findings: Findings) -> None:
        """Report every other key, except the user's own, which start with two underscores."""
        for key in self._map:
            if key not in keys and not key.startswith("__"):
                findings.error(
                    f"{self.what} has no key '{key[:60]}'",
                    key.span,
                    suggest(key[:60], keys, "start a key of your own with two underscores"),
                )

    def _require(self, key: str) -> YamlNode:
        if key not in self._map:
            raise refuse(f"{self.what} needs '{key}'", self.span)
        return self.get(key)

    def text(self, key: str) -> Text:
        node = self._require(key)
        if not isinstance(node, Text) or not node.strip():
            raise refuse(f"'{key}' must be some text", self.place(key))
        return node

    def number(self, key: str, default: float | None = None) -> float:
        if default is not None and key not in self._map:
            return default
        node = self._require(key)
        return to_number(node, key, self.place(key) if node is None else self.span)

    def flag(self, key: str) -> bool:
        word = self.text(key).lower() if key in self._map else "false"
        if word not in ("true", "yes", "on", "false", "no", "off"):
            raise refuse(f"'{key}' must be true or false", self.place(key))
        return word in ("true", "yes", "on")

    def items(self, key: str) -> list[YamlNode]:
        node = self._require(key)
        if node is not None and not isinstance(node, YamlSequence):
            raise refuse(f"'{key}' must be a list", self.place(key))
        return list(node or ())
