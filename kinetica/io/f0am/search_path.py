"""Find the file that a name in MATLAB code stands for.

F0AM puts all its folders on MATLAB's path. Here a file is one of those listed, or is beside one,
or is anywhere in the folder ``Chem`` that holds one.
"""

import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from kinetica.dependencies import is_file, real_path, subfolders
from kinetica.diagnostics import Code, Span, refuse
from kinetica.io.f0am.matlab.parser import parse_matlab
from kinetica.io.f0am.matlab.syntax import MatlabFile
from kinetica.io.importing.fragments import SourceFile
from kinetica.io.text import MAX_TEXT_BYTES, MEGABYTE, read_text

MAX_FILES = 200
MAX_FOLDERS = 200
_RUNS_THE_MODEL = re.compile(r"^[ \t]*+\w++[ \t]*+=[ \t]*+F0AM_ModelCore\(", re.MULTILINE)


class SearchPath:
    """The files of one mechanism, each parsed once."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = paths
        self._found: dict[str, MatlabFile | None] = {}
        self.length = 0  # of all the text that has been read
        self.listed = [self._read(path) for path in paths]
        self.listed_by_name = {Path(file.source.file).stem: file for file in self.listed[::-1]}
        self.used: set[MatlabFile] = set()

    def find(self, name: str, span: Span) -> MatlabFile | None:
        """Return the script or the function of this name, or None. `span` is where it is used."""
        file = self.listed_by_name.get(name)
        if file is None:
            if name not in self._found:
                self._found[name] = self._search(name, span)
            file = self._found[name]
        if file is not None:
            self.used.add(file)
        return file

    def _search(self, name: str, span: Span) -> MatlabFile | None:
        if len(self._found) >= MAX_FILES:
            message = f"the mechanism calls more than {MAX_FILES} files that are not listed"
            raise refuse(message, span, "list them with it", code=Code.LIMIT_EXCEEDED)
        candidates = _files_named(name, [path.parent for path in self._paths])
        candidates = candidates or _files_named(name, self._chem_folders)
        if len(candidates) > 1:
            message = f"'{name}' may be '{candidates[0]}' or '{candidates[1]}'"
            remedy = "list the one that you mean with the mechanism"
            raise refuse(message, span, remedy, code=Code.AMBIGUOUS_INPUT)
        return self._read(candidates[0]) if candidates else None

    @cached_property
    def _chem_folders(self) -> list[Path]:
        parents = (parent for path in self._paths for parent in Path(real_path(path)).parents)
        folders = list(dict.fromkeys(parent for parent in parents if parent.name == "Chem"))
        for folder in folders:  # The list grows while it is walked, breadth first.
            if len(folders) < MAX_FOLDERS:
                folders += subfolders(folder)
        return folders[:MAX_FOLDERS]

    def _read(self, path: Path) -> MatlabFile:
        text = read_text(path)
        if _RUNS_THE_MODEL.search(text):
            message = "this script sets up a run of F0AM, and is not a mechanism"
            remedy = "list the files of its 'ChemFiles', and give its conditions in a case"
            raise refuse(message, Span(str(path)), remedy, code=Code.UNSUPPORTED_FORMAT)
        self.length += len(text)
        if self.length > MAX_TEXT_BYTES:
            message = f"the MATLAB files hold more than {MAX_TEXT_BYTES // MEGABYTE} MB in all"
            remedy = "list only the files of one mechanism"
            raise refuse(message, Span(str(path)), remedy, code=Code.LIMIT_EXCEEDED)
        return parse_matlab(SourceFile(str(path), text))


def _files_named(name: str, folders: Sequence[Path]) -> list[Path]:
    paths = (folder / f"{name}.m" for folder in dict.fromkeys(folders))
    return list({real_path(path): path for path in paths if is_file(path)}.values())
