"""Read the files that F0AM's ``ChemFiles`` lists: coefficients, photolysis and reactions."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from kinetica.diagnostics import Code, Findings, Span
from kinetica.expressions.tree import Name, Photolysis
from kinetica.frozen import FrozenDict
from kinetica.io.f0am.coefficient_files import read_coefficient_files
from kinetica.io.f0am.matlab.syntax import MatlabFile
from kinetica.io.f0am.matlab.values import MatlabValue, SymbolicValue
from kinetica.io.f0am.reactions import F0amReactions
from kinetica.io.f0am.search_path import SearchPath
from kinetica.io.f0am.workspace import F0amWorkspace
from kinetica.io.importing.completion import ImportedMechanism
from kinetica.io.importing.other_files import OtherFiles
from kinetica.mechanism.mechanism import Mechanism
from kinetica.mechanism.references import reached

# A name or a photolysis rate, as a formula refers to it.
_Reference = Name | Photolysis


@dataclass(frozen=True)
class F0amMechanism(ImportedMechanism):
    """A mechanism from F0AM. `offers` has the files whose only effect is to define these names."""

    offers: Mapping[str, Collection[_Reference]] = field(default_factory=dict)

    def warn_of_unused_files(self, whole: Mechanism, findings: Findings) -> None:
        """Warn of the files that the complete mechanism does not need."""
        used = {n for n in reached(whole) if isinstance(n, _Reference)} if self.offers else set()
        for file, offered in self.offers.items():
            if used.isdisjoint(offered):
                remedy = (
                    "check that it spells each name as the reactions do, that a script stands "
                    "before those that read it, and that no other file replaces its values"
                )
                message = "nothing in this file has an effect on the reactions"
                findings.warn(message, Span(file), remedy, code=Code.IGNORED_INPUT)


def read_f0am(paths: Sequence[Path], others: OtherFiles, findings: Findings) -> F0amMechanism:
    """Read the K files, then the J files, and then the scripts in the order in which they stand."""
    files = SearchPath(paths)
    workspace = F0amWorkspace(files, others, findings)
    offers = _read_functions(files, workspace)
    scripts = [file for file in files.listed if file.main_function is None]
    scripts.sort(key=lambda file: ("K", "J", "").index(_role(file)))
    variables = _read_scripts(scripts, workspace)
    for file in files.listed:
        if file.main_function is not None and file not in files.used and file not in offers:
            _warn_of_idle_function(file, others, findings)
    chemistry = [file for file in scripts if not _role(file)]
    main = (chemistry or files.listed)[0].source.file
    mechanism = F0amReactions(workspace, Span(main), findings).mechanism(Path(main).stem)
    names = workspace.names
    if not chemistry:
        # The coefficients are for a mechanism of another format, and replace its fallbacks.
        mechanism = replace(mechanism, definitions=FrozenDict(names.coefficients))
        findings.add(error for name, error in names.conflicts.items() if name not in others.values)
    pinned = {name for name, constant in names.constants.items() if constant.is_pinned}
    for file, defined in variables.items():
        if pinned.isdisjoint(defined):
            offers[file] = [Name(name) for name in defined if name not in others.values]
    read = names.finish(mechanism)
    uncalled = {file.source.file: own for file, own in offers.items() if file not in files.used}
    return F0amMechanism(read.mechanism, read.fallback, read.notes, offers=uncalled)


def _role(file: MatlabFile) -> str:
    """Return "K" for a file of rate coefficients, "J" for one of photolysis rates, or else ""."""
    if match := re.search(r"(?:^|_)([KJ])$", Path(file.source.file).stem):
        return match[1]
    function = file.main_function
    if function is None or function.parameters[:1] != ["Met"]:
        return ""
    return "J" if function.outputs == ["J"] else "K"


def _read_functions(
    files: SearchPath, workspace: F0amWorkspace
) -> dict[MatlabFile, list[_Reference]]:
    """Read the K and J files that are functions, and return what each supplies."""
    offers: dict[MatlabFile, list[_Reference]] = {}
    for role in ("K", "J"):
        chosen = [file for file in files.listed if file.main_function and _role(file) == role]
        for file, names in read_coefficient_files(chosen, role == "J", workspace).items():
            if role == "J":
                offers[file] = [Photolysis(name) for name in names]
            else:
                offers[file] = [Name(n) for n in names if not workspace.names.is_replaced(n)]
    return offers


def _read_scripts(
    scripts: Sequence[MatlabFile], workspace: F0amWorkspace
) -> dict[MatlabFile, list[str]]:
    """Read the scripts, and return our names for the variables of those that only define some."""
    defined, variables = workspace.names.variables, {}
    for number, script in enumerate(scripts, 1):
        count = len(defined)
        if (changed := workspace.read_script(script)) is None:
            continue
        own = {*defined[count:]}
        # An array, a text or a function has no name in the mechanism, so look for its readers.
        unnamed = {name for name in changed if not _is_among(workspace.variables.get(name), own)}
        unnamed = {name for name in unnamed if not workspace.names.is_replaced(name)}
        later = (later.source.text for later in scripts[number:] if unnamed)
        if all(unnamed.isdisjoint(re.findall(r"\w+", text)) for text in later):
            variables[script] = [*own]
    return variables


def _is_among(value: MatlabValue | None, names: Collection[str]) -> bool:
    formula = value.expression if isinstance(value, SymbolicValue) else None
    return isinstance(formula, Name) and formula.name in names


def _warn_of_idle_function(file: MatlabFile, others: OtherFiles, findings: Findings) -> None:
    message = "nothing calls the function in this file"
    remedy = "MATLAB calls a function by the name of its file; check that name"
    if Path(file.source.file).stem in others.functions:
        message, remedy = "a .kin file replaces the function in this file", "list only one"
    findings.warn(message, Span(file.source.file), remedy, code=Code.IGNORED_INPUT)
