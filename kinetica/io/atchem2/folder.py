"""Where the files of an AtChem2 model are, and what its configuration files say."""

import re
from dataclasses import dataclass
from pathlib import Path

from kinetica.diagnostics import Findings, Span, refuse
from kinetica.io.kin.parser import read_number
from kinetica.io.tables.reader import read_table
from kinetica.io.tables.series import Samples, read_series
from kinetica.io.text import plain_characters, read_text
from kinetica.io.yaml.tree import Text

Row = list[Text]

_MARK = "model.parameters"
_CONFIGURATIONS = (".", "configuration", "model/configuration")
# AtChem2 makes a .fac file from a .kpp file of the same name, so the latter is the original.
_MECHANISMS = (".kpp", ".eqn", ".fac")
_RATE_TABLES = ("sharedlib/photolysis-rates", "mcm/photolysis-rates_v3.3.1")
_WORD = re.compile(r"[^\s,]+")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?")


def number(word: Text) -> float:
    if not _NUMBER.fullmatch(word):
        raise refuse(f"'{word}' is not a number", word.span, "write it as 1500 or 1.5e3")
    return read_number(word, word.span)


def read_rows(path: Path, form: str, findings: Findings) -> list[Row]:
    """As Fortran reads a list: the words that `form` names, and the rest of a line is a remark."""
    rows, count = [], len(form.split())
    for line_number, line in enumerate(read_text(path).split("\n"), 1):
        row = [
            Text(
                word[0].strip("'\""),
                Span(str(path), line_number, word.start() + 1, len(word[0]), line),
            )
            for word in _WORD.finditer(plain_characters(line))
        ]
        if len(row) >= count:
            rows.append(row[:count])
        elif row:
            findings.error("this line is incomplete", row[-1].span, f"write it as '{form}'")
    return rows


@dataclass(frozen=True)
class Folder:
    top: Path
    configuration: Path
    findings: Findings

    @classmethod
    def find(cls, top: Path, findings: Findings) -> "Folder":
        for place in _CONFIGURATIONS:
            if (top / place / _MARK).is_file():
                return cls(top, top / place, findings)
        remedy = f"name the folder that holds configuration/{_MARK}, or name a mechanism file"
        raise refuse("this folder is not an AtChem2 model", Span(str(top)), remedy)

    @property
    def _model(self) -> Path:
        return (
            self.configuration / ".."
            if self.configuration == self.top
            else self.configuration.parent
        )

    def rows(self, name: str, form: str, is_optional: bool = True) -> list[Row]:
        path = self.configuration / name
        return [] if is_optional and not path.exists() else read_rows(path, form, self.findings)

    def parameters(self, name: str, count: int) -> list[Text]:
        """The first word of each line."""
        words = [word for (word,) in self.rows(name, "VALUE", is_optional=False)]
        if len(words) < count:
            message = f"this has {len(words)} values, but needs {count}"
            raise refuse(message, Span(str(self.configuration / name)), "write one on each line")
        return words

    def mechanism(self) -> Path:
        places = dict.fromkeys((self.top, self._model, self.configuration))
        found: dict[str, Path] = {}
        for suffix in _MECHANISMS:
            for path in (path for place in places for path in sorted(place.iterdir())):
                if path.suffix.lower() == suffix and path.is_file():
                    found.setdefault(path.stem, path)
        if len(found) == 1:
            return next(iter(found.values()))
        names = ", ".join(path.name for path in found.values())
        message = f"there are several mechanisms: {names}" if found else "there is no mechanism"
        remedy = "name it after the folder: kinetica convert FOLDER FILE.fac -o TARGET"
        raise refuse(message, Span(str(self.top)), remedy)

    def functions(self) -> list[Path]:
        path = self.configuration / "customRateFuncs.f90"
        return [path] if path.is_file() else []

    def photolysis_parameters(self) -> list[Row]:
        """The rows of the model's own table, which its user may have edited."""
        for place in (self._model, self.top, self._model / ".."):
            for path in (place / name for name in _RATE_TABLES):
                if path.is_file():
                    return read_rows(path, "NUMBER L M N NAME TAU", self.findings)[1:]
        return []

    def constraint(self, kind: str, name: Text) -> Samples:
        folder = self._model / "constraints" / kind
        if Path(name).name != name or not (folder / name).is_file():
            remedy = f"put its times and values in a file named {name} in {folder}"
            raise refuse(f"'{name}' is constrained, but has no data", name.span, remedy)
        table = read_table(folder / name)
        if len(table.columns) < 2:
            raise refuse("this needs two columns", Span(str(folder / name)), "times, then values")
        times, values = table.columns[:2]
        return read_series(table, values.name, "t", axis=times, findings=self.findings)
