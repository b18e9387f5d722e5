"""Read the files that F0AM's ``ChemFiles`` lists: coefficients, photolysis and reactions."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kinetica.diagnostics import Code, Findings, Span
from kinetica.frozen import FrozenDict
from kinetica.io.f0am.matlab.syntax import MatlabFile
from kinetica.io.f0am.reactions import F0amReactions
from kinetica.io.f0am.search_path import SearchPath
from kinetica.io.f0am.workspace import F0amWorkspace
from kinetica.io.importing.completion import ImportedMechanism


def read_f0am(paths: Sequence[Path], findings: Findings) -> ImportedMechanism:
    """Read the K files, then the J files, and then the scripts in the order in which they stand."""
    files = SearchPath(paths)
    workspace = F0amWorkspace(files, findings)
    for role in ("K", "J"):
        for file in files.listed:
            if _role(file) == role:
                _read_coefficients(file, role, files, workspace)
    scripts = [file for file in files.listed if file.main_function is None and not _role(file)]
    for script in scripts:
        workspace.read_script(script)
    for file in files.listed:
        if file.main_function is not None and file not in files.used:
            message = "nothing calls the function in this file"
            remedy = "MATLAB calls a function by the name of its file; check that name"
            findings.warn(message, Span(file.source.file), remedy, code=Code.IGNORED_INPUT)
    main = (scripts or files.listed)[0].source.file
    mechanism = F0amReactions(workspace, Span(main), findings).mechanism(Path(main).stem)
    if not scripts:
        # The coefficients are for a mechanism of another format, and replace its fallbacks.
        mechanism = replace(mechanism, definitions=FrozenDict(workspace.names.coefficients))
    return workspace.names.finish(mechanism)


def _role(file: MatlabFile) -> str:
    """Return "K" for a file of rate coefficients, "J" for one of photolysis rates, or else ""."""
    if match := re.search(r"(?:^|_)([KJ])$", Path(file.source.file).stem):
        return match[1]
    function = file.main_function
    if function is None or function.parameters[:1] != ["Met"]:
        return ""
    return "J" if function.outputs == ["J"] else "K"


def _read_coefficients(
    file: MatlabFile, role: str, files: SearchPath, workspace: F0amWorkspace
) -> None:
    if file.main_function is None:
        workspace.read_script(file)
    elif workspace.read_coefficients(file, is_photolysis=role == "J"):
        files.used.add(file)
