"""Find what the heading of a column sets, and the unit that it states.

A heading is a label and perhaps a unit, which follows a dot or stands in brackets:
CONC.O3.mol m-3, CONC.O3 [mol m-3] or CONC.O3. Names and units may hold dots themselves, so the
label is the longest start of the heading that the mechanism knows.
"""

import re
from collections.abc import Iterator

from kinetica.diagnostics import Code, refuse
from kinetica.io.importing.naming import Suggester
from kinetica.io.musica.host import PARTICLE_NUMBER, RADIUS, HostInterface
from kinetica.io.musicbox.quantities import (
    AIR_PRESSURE,
    AIR_TEMPERATURE,
    CLOCK,
    Settable,
    concentration_of,
    settable_input,
)
from kinetica.io.yaml.tree import Text
from kinetica.units import LENGTH, parse_unit

_PREFIXES = ("ENV", "CONC", "PHOTO", "EMIS", "LOSS", "USER", "SURF")
_OLD_SURFACE = "SURFACE"
_BRACKETED_UNIT = re.compile(r"\[([^\[\]]*+)\]$")


def split_bracketed_unit(text: str) -> tuple[str, str | None]:
    """Return the name and the unit in `name [unit]`. The unit is None if there is none."""
    match = _BRACKETED_UNIT.search(text)
    return (text[: match.start()].rstrip(), match[1].strip() or None) if match else (text, None)


def _splits(heading: str) -> Iterator[tuple[str, str | None]]:
    """Yield each way to read a heading as a label and a unit, with the longest label first."""
    yield heading, None
    yield split_bracketed_unit(heading)
    for position in reversed(range(len(heading))):
        if heading[position] == ".":
            yield heading[:position], heading[position + 1 :].strip() or None


class HeadingReader:
    """Matches headings with the species and inputs of a mechanism."""

    def __init__(self, host: HostInterface) -> None:
        self._suggester = Suggester()
        self._labels: dict[str, list[Settable]] = {
            "time": [CLOCK],
            "ENV.temperature": [AIR_TEMPERATURE],
            "ENV.pressure": [AIR_PRESSURE],
        }
        for written, name in host.species.items():
            self._labels[f"CONC.{written}"] = [concentration_of(name)]
        for label, inputs in host.inputs.items():
            self._labels[label] = [settable_input(given) for given in inputs]

    def read(self, heading: Text) -> tuple[list[Settable], str | None]:
        """Return what a heading sets, which is nothing if the name is unknown, and its unit."""
        for label, unit in _splits(heading):
            if label.startswith(f"{_OLD_SURFACE}.") and unit:
                label = self._surface_label(label.partition(".")[2], unit, heading)
            if label in self._labels:
                return self._labels[label], unit
        if heading.partition(".")[0] not in (*_PREFIXES, _OLD_SURFACE):
            remedy = f"a heading is time.s, or starts with one of {', '.join(_PREFIXES)} and a dot"
            raise refuse(
                f"'{heading[:60]}' is not a heading of MusicBox",
                heading.span,
                self.suggest(heading, remedy),
                code=Code.UNKNOWN_NAME,
            )
        return [], None

    def _surface_label(self, name: str, unit: str, heading: Text) -> str:
        """Return today's label for the older SURFACE.name.unit, whose unit says what it is."""
        radius = f"SURF.{name}.{RADIUS}"
        if radius in self._labels and parse_unit(unit, heading.span).dimension != LENGTH:
            return f"SURF.{name}.{PARTICLE_NUMBER}"
        return radius

    def suggest(self, heading: str, otherwise: str) -> str:
        """Return a remedy that offers the label most like a heading, or else `otherwise`."""
        label = ".".join(split_bracketed_unit(heading)[0].split(".")[:2])
        return self._suggester(label, self._labels, otherwise)
