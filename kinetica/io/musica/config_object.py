"""Typed access to the objects of a MUSICA configuration, with a diagnostic for each mistake."""

import math
from collections.abc import Collection, Iterator

from kinetica.constants import AVOGADRO, CM_PER_M
from kinetica.diagnostics import Code, Findings, Span, refuse, suggest
from kinetica.io.text import plain_characters
from kinetica.io.yaml.tree import Text, YamlMapping, YamlNode, YamlSequence

MOLE_PER_M3 = AVOGADRO / CM_PER_M**3  # in molecule/cm3


def to_number(node: YamlNode, what: str, span: Span) -> float:
    """Return the finite number in a node. An error is placed at `span` if the node is empty."""
    try:
        value = float(plain_characters(node)) if isinstance(node, Text) else math.nan
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        place = span if node is None else node.span
        raise refuse(
            f"'{what}' must be a finite number",
            place,
            "write it like 1.2e-3",
            code=Code.INVALID_VALUE,
        )
    return value


def from_si(value: float, power: float, span: Span) -> float:
    """Convert a value from (mol/m3)**power to (molecule/cm3)**power."""
    try:
        # Fifteen digits, so that 8e-12 does not come back as 8.000000000000001e-12.
        result = float(f"{value * MOLE_PER_M3**power:.15g}") if power else value
    except OverflowError:
        result = math.inf
    if math.isinf(result) or (value and not result):
        raise refuse(
            "this value is beyond 64 bits in molecule, cm and s", span, code=Code.OUT_OF_RANGE
        )
    return result


class ConfigObject:
    """One object of the configuration, such as a species or a reaction.

    `what` names it in messages, and `near` is the place for messages if the node is empty. The
    typed getters raise an InputError if a value is missing or is of the wrong kind.
    """

    def __init__(self, node: YamlNode, what: str, near: Span) -> None:
        self.span = near if node is None else node.span
        self.what = what
        if not isinstance(node, YamlMapping):
            raise refuse(
                f"{what} must be an object with keys and values", self.span, code=Code.INVALID_VALUE
            )
        self._map = node

    def __contains__(self, key: str) -> bool:
        return key in self._map

    def __iter__(self) -> Iterator[Text]:
        return iter(self._map)

    def get(self, key: str) -> YamlNode:
        node: YamlNode = self._map.get(key)
        return node

    def key_span(self, key: str) -> Span:
        """Return the place of a key, or that of the whole object if it lacks the key."""
        span: Span = next((found.span for found in self._map if found == key), self.span)
        return span

    def check_keys(self, keys: Collection[str], findings: Findings) -> None:
        """Report keys other than `keys` and the user's own."""
        for key, remedy in self._other_keys(keys):
            message = f"{self.what} has no key '{key[:60]}'"
            findings.error(message, key.span, remedy, code=Code.UNKNOWN_NAME)

    def warn_of_other_keys(self, keys: Collection[str], findings: Findings) -> None:
        """Warn of keys other than `keys` and the user's own, where the format allows them."""
        for key, remedy in self._other_keys(keys):
            message = f"'{key[:60]}' in {self.what} is not read"
            findings.warn(message, key.span, remedy, code=Code.IGNORED_INPUT)

    def _other_keys(self, keys: Collection[str]) -> Iterator[tuple[Text, str]]:
        """Yield each unknown key with a remedy. The user's own start with two underscores."""
        for key in self._map:
            if key not in keys and not key.startswith("__"):
                yield key, suggest(key[:60], keys, "start a key of your own with two underscores")

    def child(self, key: str) -> "ConfigObject":
        """Return the object under a key."""
        return ConfigObject(self._require(key), f"'{key[:60]}'", self.key_span(key))

    def _require(self, key: str) -> YamlNode:
        if key not in self._map:
            raise refuse(f"{self.what} needs '{key}'", self.span, code=Code.MISSING_VALUE)
        return self.get(key)

    def text(self, key: str) -> Text:
        node = self._require(key)
        if not isinstance(node, Text) or not node.strip():
            raise refuse(f"'{key}' must be some text", self.key_span(key), code=Code.INVALID_VALUE)
        return node

    def number(self, key: str, default: float | None = None) -> float:
        if default is not None and key not in self._map:
            return default
        node = self._require(key)
        return to_number(node, key, self.key_span(key) if node is None else self.span)

    def flag(self, key: str) -> bool:
        """Return a Boolean value, which is false if the key is absent."""
        word = self.text(key).lower() if key in self._map else "false"
        if word not in ("true", "yes", "on", "false", "no", "off"):
            raise refuse(
                f"'{key}' must be true or false", self.key_span(key), code=Code.INVALID_VALUE
            )
        return word in ("true", "yes", "on")

    def sequence(self, key: str) -> list[YamlNode]:
        node = self._require(key)
        if node is not None and not isinstance(node, YamlSequence):
            raise refuse(f"'{key}' must be a list", self.key_span(key), code=Code.INVALID_VALUE)
        return list(node or ())
