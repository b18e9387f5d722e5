"""What a study's module hands to the validation page."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Claim:
    what: str
    published: str
    ours: str  # formatted from a run, never typed
    verdict: str  # "agrees", "close", "fitted" or "not reproduced", with the reason if short


@dataclass(frozen=True)
class Study:
    title: str  # authors, year and subject
    introduction: str  # Markdown: the source, the example files, and which inputs were chosen
    claims: list[Claim]
    notes: str = ""  # Markdown: why a claim is not reproduced
