"""Write a case file, with the tables of data that it names."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from kinetica.io.importing.naming import NameAllocator, to_identifier
from kinetica.io.kin_export import format_comment
from kinetica.io.output import write_csv
from kinetica.io.tables.series import Samples

_NEEDS_NO_QUOTES = re.compile(r"[A-Za-z_][\w+()-]*", re.ASCII)
# Other readers of YAML take these words for Booleans, or for no value.
_KEYWORDS = ("null", "true", "false", "yes", "no", "on", "off", "y", "n")
_LONGEST_FILE_STEM = 60


def yaml_scalar(text: str) -> str:
    """Return the text as a YAML scalar, in quotes if it needs them."""
    if _NEEDS_NO_QUOTES.fullmatch(text) and text.lower() not in _KEYWORDS:
        return text
    quoted = json.dumps(text, ensure_ascii=False)
    return "".join(c if " " <= c <= "~" else _escape(c) for c in quoted)


def _escape(character: str) -> str:
    code = ord(character)
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


@dataclass
class CaseWriter:
    """Collects the lines of case.yaml by section, and the tables for its `table_folder`."""

    table_folder: str
    sections: dict[str, list[str]] = field(default_factory=dict)
    tables: dict[str, tuple[str, Samples]] = field(default_factory=dict)
    _files: NameAllocator = field(default_factory=lambda: NameAllocator(lambda name: False))

    def put(self, section: str, key: str, value: str) -> None:
        """Add an entry to a section. `value` is already YAML."""
        self.sections.setdefault(section, []).append(f"  {yaml_scalar(key)}: {value}")

    def add_comment(self, section: str, text: str) -> None:
        self.sections.setdefault(section, []).extend(format_comment(text, "  "))

    def add_event(self, time: str, amounts: dict[str, str]) -> None:
        """Add an event that sets these amounts. They and the time are already YAML."""
        lines = self.sections.setdefault("events", [])
        lines += [f"  - at: {time}", "    set:"]
        lines += [f"      {yaml_scalar(name)}: {amount}" for name, amount in amounts.items()]

    def add_table(
        self, name: str, samples: Samples, unit: str | None, *, is_stepwise: bool, is_held: bool
    ) -> str:
        """Add a table of samples in time, and return the YAML value that refers to it.

        If `is_held`, the first and last values also hold beyond the samples.
        """
        # Some file systems ignore case.
        stem = to_identifier(name)[:_LONGEST_FILE_STEM].upper()
        file = f"{self.table_folder}/{self._files.name(len(self.tables), stem)}.csv"
        heading = f"value [{unit}]" if unit else "value"
        self.tables[file] = (heading, samples)
        options = f"file: {file}, column: value"
        if is_stepwise:
            options += ", interpolation: step"
        if is_held:
            options += ", outside: hold"
        return f"{{{options}}}"

    def write(self, folder: Path, header: list[str], order: tuple[str, ...]) -> None:
        """Write the tables and case.yaml, which holds `header` and then the sections in `order`."""
        lines = list(header)
        for section in filter(self.sections.__contains__, order):
            lines += [f"{section}:", *self.sections[section]]
        (folder / "case.yaml").write_text("\n".join(lines) + "\n", encoding="utf-8")
        for file, (heading, samples) in self.tables.items():
            (folder / self.table_folder).mkdir(exist_ok=True)
            write_csv(folder / file, ["time [s]", heading], [samples.knots, samples.values])
