"""Write a case file, with the tables of data that it names."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from kinetica.diagnostics import Code, Findings
from kinetica.io.importing.naming import NameAllocator, to_identifier
from kinetica.io.kin_export import format_comment
from kinetica.io.output import write_csv
from kinetica.io.tables.series import Samples

_NEEDS_NO_QUOTES = re.compile(r"[A-Za-z_][\w+()-]*", re.ASCII)
_TABLES = "constraints"
_STARTS_LATE = "before the first time AtChem2 uses the last value, so results will differ"


def yaml_scalar(text: str) -> str:
    """Return the text as a YAML scalar, in quotes if it needs them."""
    return text if _NEEDS_NO_QUOTES.fullmatch(text) else json.dumps(text)


@dataclass
class CaseWriter:
    """Collects the lines of case.yaml by section. The run lasts from `start` to `end`, in s."""

    start: float
    end: float
    findings: Findings
    sections: dict[str, list[str]] = field(default_factory=dict)
    tables: dict[str, tuple[str, Samples]] = field(default_factory=dict)
    _files: NameAllocator = field(default_factory=lambda: NameAllocator(lambda name: False))

    def put(self, section: str, key: str, value: str) -> None:
        """Add an entry to a section. `value` is already YAML."""
        self.sections.setdefault(section, []).append(f"  {yaml_scalar(key)}: {value}")

    def add_comment(self, section: str, text: str) -> None:
        self.sections.setdefault(section, []).extend(format_comment(text, "  "))

    def add_table(self, name: str, samples: Samples, unit: str | None, is_stepwise: bool) -> str:
        """Add a table of samples in time, and return the YAML value that refers to it."""
        column = to_identifier(name)
        # Some file systems ignore case.
        file = f"{_TABLES}/{self._files.name(len(self.tables), column.upper())}.csv"
        heading = f"value [{unit}]" if unit else "value"
        self.tables[file] = (heading, samples)
        options = f"file: {file}, column: value"
        if is_stepwise:
            options += ", interpolation: step"
        first, last = samples.knots[0], samples.knots[-1]
        if first > self.start or last < self.end:
            options += ", outside: hold"
            message = (
                f"the data for {name} cover {first:.12g} to {last:.12g} s of a run from "
                f"{self.start:.12g} to {self.end:.12g} s; their end values are held"
            )
            remedy = _STARTS_LATE if first > self.start else ""
            self.findings.warn(message, samples.span, remedy, code=Code.INCOMPLETE_DATA)
        return f"{{{options}}}"

    def write(self, folder: Path, header: list[str], order: tuple[str, ...]) -> None:
        """Write the tables and case.yaml, which holds `header` and then the sections in `order`."""
        lines = list(header)
        for section in filter(self.sections.__contains__, order):
            lines += [f"{section}:", *self.sections[section]]
        (folder / "case.yaml").write_text("\n".join(lines) + "\n", encoding="utf-8")
        for file, (heading, samples) in self.tables.items():
            (folder / _TABLES).mkdir(exist_ok=True)
            write_csv(folder / file, ["time [s]", heading], [samples.knots, samples.values])
