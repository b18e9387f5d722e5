"""Find the files of an AtChem2 model, and read its configuration files."""

import re
from dataclasses import dataclass
from pathlib import Path

from kinetica.diagnostics import Code, Findings, Span, refuse
from kinetica.io.kin.parser import read_number
from kinetica.io.tables.reader import read_table
from kinetica.io.tables.series import Samples, read_series
from kinetica.io.text import plain_characters, read_text
from kinetica.io.yaml.tree import Text

_MARKER_FILE = "model.parameters"
_CONFIGURATION_FOLDERS = (".", "configuration", "model/configuration")
# AtChem2 makes a .fac file from a .kpp file of the same name, so the latter is the original.
_MECHANISM_SUFFIXES = (".kpp", ".eqn", ".fac")
_RATE_TABLES = ("sharedlib/photolysis-rates", "mcm/photolysis-rates_v3.3.1")
_WORD = re.compile(r"[^\s,]+")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?")


def parse_number(word: Text) -> float:
    """Return the value of a word that is a Fortran number, or raise an InputError."""
    if not _NUMBER.fullmatch(word):
        raise refuse(
            f"'{word}' is not a number",
            word.span,
            "write it as 1500 or 1.5e3",
            code=Code.INVALID_VALUE,
        )
    return read_number(word, word.span)


def read_rows(path: Path, form: str, findings: Findings) -> list[list[Text]]:
    """Return the first words of each line, one for each word of `form`, such as "NAME VALUE".

    The rest of a line is ignored, as in Fortran's list-directed input.
    """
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
            findings.error(
                "this line is incomplete", row[-1].span, f"write it as '{form}'", code=Code.SYNTAX
            )
    return rows


@dataclass(frozen=True)
class ModelFolder:
    """An AtChem2 model. `top` is the folder that the user named, which holds `configuration`.

    The two may be the same folder.
    """

    top: Path
    configuration: Path
    findings: Findings

    @classmethod
    def find(cls, top: Path, findings: Findings) -> "ModelFolder":
        """Return the model in the folder `top`, or raise an InputError if it holds none."""
        for place in _CONFIGURATION_FOLDERS:
            if (top / place / _MARKER_FILE).is_file():
                return cls(top, top / place, findings)
        remedy = (
            f"name the folder that holds configuration/{_MARKER_FILE}, or name a mechanism file"
        )
        raise refuse(
            "this folder is not an AtChem2 model",
            Span(str(top)),
            remedy,
            code=Code.UNSUPPORTED_FORMAT,
        )

    @property
    def _model_folder(self) -> Path:
        if self.configuration == self.top:
            return self.configuration / ".."  # `parent` would be wrong for "."
        return self.configuration.parent

    def rows(self, name: str, form: str, is_optional: bool = True) -> list[list[Text]]:
        """Return the rows of a configuration file, as `read_rows` reads them."""
        path = self.configuration / name
        return [] if is_optional and not path.exists() else read_rows(path, form, self.findings)

    def parameters(self, name: str, count: int) -> list[Text]:
        """Return the first word of each line of a file that needs at least `count` lines."""
        words = [word for (word,) in self.rows(name, "VALUE", is_optional=False)]
        if len(words) < count:
            message = f"this has {len(words)} values, but needs {count}"
            raise refuse(
                message,
                Span(str(self.configuration / name)),
                "write one on each line",
                code=Code.MISSING_VALUE,
            )
        return words

    def find_mechanism(self) -> Path:
        """Return the model's mechanism file. It is an error if there is none, or several."""
        places = dict.fromkeys((self.top, self._model_folder, self.configuration))
        found: dict[str, Path] = {}
        for suffix in _MECHANISM_SUFFIXES:
            for path in (path for place in places for path in sorted(place.iterdir())):
                if path.suffix.lower() == suffix and path.is_file():
                    found.setdefault(path.stem, path)
        if len(found) == 1:
            return next(iter(found.values()))
        names = ", ".join(path.name for path in found.values())
        message = f"there are several mechanisms: {names}" if found else "there is no mechanism"
        code = Code.AMBIGUOUS_INPUT if found else Code.MISSING_VALUE
        remedy = "name it after the folder: kinetica convert FOLDER FILE.fac -o TARGET"
        raise refuse(message, Span(str(self.top)), remedy, code=code)

    def function_files(self) -> list[Path]:
        """Return the Fortran files that define the model's own rate functions."""
        path = self.configuration / "customRateFuncs.f90"
        return [path] if path.is_file() else []

    def photolysis_parameters(self) -> list[list[Text]]:
        """Return the rows of the model's photolysis table, which its user may have edited."""
        for place in (self._model_folder, self.top, self._model_folder / ".."):
            for path in (place / name for name in _RATE_TABLES):
                if path.is_file():
                    return read_rows(path, "NUMBER L M N NAME TAU", self.findings)[1:]
        return []

    def constraint(self, kind: str, name: Text) -> Samples:
        """Return the data of a constraint. `kind` is "species", "environment" or "photolysis"."""
        folder = self._model_folder / "constraints" / kind
        if Path(name).name != name or not (folder / name).is_file():
            remedy = f"put its times and values in a file named {name} in {folder}"
            raise refuse(
                f"'{name}' is constrained, but has no data",
                name.span,
                remedy,
                code=Code.UNREADABLE_FILE,
            )
        table = read_table(folder / name)
        if len(table.columns) < 2:
            raise refuse(
                "this needs two columns",
                Span(str(folder / name)),
                "times, then values",
                code=Code.INCOMPLETE_DATA,
            )
        times, values = table.columns[:2]
        return read_series(table, values.name, "t", axis=times, findings=self.findings)
