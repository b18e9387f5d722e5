"""The names by which a host model, such as MusicBox, sets the values of a MUSICA mechanism."""

from dataclasses import dataclass, field
from typing import Literal

from kinetica.diagnostics import Span

RADIUS = "effective radius"
PARTICLE_NUMBER = "particle number concentration"


@dataclass(frozen=True)
class HostInput:
    """A value that the host model sets in MUSICA, and that a case sets here."""

    name: str  # in the case
    kind: Literal["photolysis", "coefficient", "radius", "number"]
    order: int = 1  # of the reaction, which decides the unit of a coefficient


@dataclass
class HostInterface:
    """What MUSICA's names have become in the mechanism.

    The keys of `inputs` are MUSICA's labels, such as PHOTO.jno2 and SURF.aer.effective radius.
    Reactions of different orders may share a label, and then have an input each.
    """

    species: dict[str, str] = field(default_factory=dict)
    inputs: dict[str, list[HostInput]] = field(default_factory=dict)
    tolerances: dict[str, Span] = field(default_factory=dict)  # the species that state one

    def add_input(self, label: str, given: HostInput) -> None:
        if given not in self.inputs.setdefault(label, []):
            self.inputs[label].append(given)
