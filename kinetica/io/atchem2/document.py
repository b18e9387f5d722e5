"""A case file in the making, with the tables that it names."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from kinetica.diagnostics import Findings
from kinetica.io.importing.naming import Namer, identifier
from kinetica.io.kin_export import format_comment
from kinetica.io.output import write_csv
from kinetica.io.tables.series import Samples

_NEEDS_NO_QUOTES = re.compile(r"[A-Za-z_][\w+()-]*", re.ASCII)
_TABLES = "constraints"


def scalar(text: str) -> str:
    return text if _NEEDS_NO_QUOTES.fullmatch(text) else json.dumps(text)


@dataclass
class Document:
    start: float
    end: float
    findings: Findings
    sections: dict[str, list[str]] = field(default_factory=dict)
    tables: dict[str, tuple[str, Samples]] = field(default_factory=dict)
    _files: Namer = field(default_factory=lambda: Namer(lambda name: False))

    def put(self, section: str, key: str, value: str) -> None:
        self.sections.setdefault(section, []).append(f"  {scalar(key)}: {value}")

    def remark(self, section: str, text: str) -> None:
        self.sections.setdefault(section, []).extend(format_comment(text, "  "))

    def series(self, name: str, samples: Samples, unit: str | None, is_stepwise: bool) -> str:
        """The value that names a new table."""
        column = identifier(name)
        # Some file systems ignore case.
        file = f"{_TABLES}/{self._files.name(len(self.tables), column.upper())}.csv"
        self.tables[file] = f"value [{unit}]" if unit else "value", samples
        options = f"file: {file}, column: value" + ", interpolation: step" * is_stepwise
        first, last = samples.knots[0], samples.knots[-1]
        if first > self.start or last < self.end:
            options += ", outside: hold"
            message = (
                f"the data for {name} cover {first:.12g} to {last:.12g} s of a run from "
                f"{self.start:.12g} to {self.end:.12g} s; their end values are held"
            )
            remedy = "before the first time AtChem2 uses the last value, so results will differ"
            self.findings.warn(message, samples.span, remedy * bool(first > self.start))
        return f"{{{options}}}"

    def write(self, folder: Path, head: list[str], order: tuple[str, ...]) -> None:
        lines = list(head)
        for section in filter(self.sections.__contains__, order):
            lines += [f"{section}:", *self.sections[section]]
        (folder / "case.yaml").write_text("\n".join(lines) + "\n", encoding="utf-8")
        for file, (heading, samples) in self.tables.items():
            (folder / _TABLES).mkdir(exist_ok=True)
            write_csv(folder / file, ["time [s]", heading], [samples.knots, samples.values])
