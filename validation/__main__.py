"""Runs the published studies, and writes docs/validation.md: python -m validation."""

from pathlib import Path

from validation import cloud, firn_hono, ice_bed, snow_so2, troposphere
from validation.claims import Study

_PAGE = Path(__file__).resolve().parents[1] / "docs" / "validation.md"
_INTRODUCTION = """\
# Validation

Five published studies are rebuilt from text files alone. This page sets each one's claims beside
our results, and is written by `python -m validation`, which runs the examples.

The tests make a stricter comparison, with independent solutions of the same equations in
`tests/data/`. Where we differ from a paper, those differ from it too.
"""


def section(study: Study) -> str:
    rows = [f"| {c.what} | {c.published} | {c.ours} | {c.verdict} |" for c in study.claims]
    table = "\n".join(["| Claim | Published | Kinetica | Verdict |", "|---|---|---|---|", *rows])
    parts = f"## {study.title}", study.introduction, table, study.notes
    return "\n\n".join(part.strip() for part in parts if part) + "\n"


if __name__ == "__main__":
    studies = (module.study() for module in (troposphere, cloud, snow_so2, firn_hono, ice_bed))
    _PAGE.write_text("\n".join([_INTRODUCTION, *map(section, studies)]), encoding="utf-8")
