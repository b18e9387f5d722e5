"""Read the functions that give F0AM its rate coefficients and photolysis rates.

If several define one name, their order does not matter. A function takes precedence over one that
it calls, and a user's over those that come with F0AM. Any other conflict is an error.
"""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

from kinetica.diagnostics import Code, Diagnostic, Span
from kinetica.expressions.tree import Name
from kinetica.io.f0am.derivations import AssignmentTracer, Occurrence, OccurrenceCounter
from kinetica.io.f0am.matlab.evaluator import MatlabScope
from kinetica.io.f0am.matlab.syntax import Constant, Identifier, MatlabFile, MatlabNode, Subscript
from kinetica.io.f0am.matlab.values import (
    MatlabStruct,
    MatlabValue,
    SymbolicValue,
    UnknownValue,
    UntranslatableError,
    copied,
    known,
    number_in,
    pinned,
)
from kinetica.io.f0am.names import F0amNames
from kinetica.io.f0am.workspace import WORD, AssignmentHook, F0amWorkspace, refusal_of

_COMES_WITH_F0AM = re.compile(
    r"(?:MCMv3\d+|CB05|CB6r2|CB7|RACM2|SAPRC07B|GEOSCHEM|CRACMM1_aq|cracmm2)_[KJ]"
)


@dataclass(frozen=True, eq=False)
class _CoefficientFile:
    """The first reading of a K or J file."""

    file: MatlabFile
    span: Span
    arguments: list[MatlabValue]
    fields: Mapping[str, MatlabValue]
    origins: Mapping[Occurrence, str]
    called: Collection[MatlabFile]

    @property
    def comes_with_f0am(self) -> bool:
        return _COMES_WITH_F0AM.fullmatch(Path(self.span.file).stem) is not None


def read_coefficient_files(
    files: Sequence[MatlabFile], is_photolysis: bool, workspace: F0amWorkspace
) -> dict[MatlabFile, list[str]]:
    """Define the fields of the functions' results. Return our names for those that each supplies.

    A function whose result is no structure is left out.
    """
    names = workspace.names
    readings = [
        found for file in files if (found := _first_reading(file, is_photolysis, workspace))
    ]
    rivals: dict[str, list[_CoefficientFile]] = defaultdict(list)
    for reading in readings:
        for name in reading.fields:
            rivals[name].append(reading)
    winners = {name: _winners(name, candidates) for name, candidates in rivals.items()}
    supplied: dict[MatlabFile, list[str]] = {}
    for reading in readings:
        own = {name for name in reading.fields if winners[name][0] is reading}
        fields = _second_reading(reading, own, is_photolysis, workspace)
        supplied[reading.file] = []
        for name in filter(own.__contains__, reading.fields):
            value = fields.get(name, reading.fields[name])
            workspace.variables[name] = names.publish(name, value, is_photolysis, reading.span)
            ours = name if is_photolysis else names.coefficient_name(name)
            supplied[reading.file].append(ours)
            if others := winners[name][1:]:
                names.conflicts[ours] = _conflict(name, reading, others[0])
    return supplied


def _winners(name: str, rivals: Sequence[_CoefficientFile]) -> list[_CoefficientFile]:
    """Return the file whose value of a name holds, and then any that contradict it."""
    outer = [r for r in rivals if not any(r.file in o.called for o in rivals if o is not r)]
    best = [r for r in outer if not r.comes_with_f0am] or outer or [*rivals]
    if all(r.comes_with_f0am for r in best):
        best = [r for r in best if not isinstance(r.fields[name], UnknownValue)] or best[:1]
    return [best[0], *(r for r in best[1:] if r.fields[name] != best[0].fields[name])]


def _conflict(name: str, first: _CoefficientFile, second: _CoefficientFile) -> Diagnostic:
    message = f"'{name}' has another value in {first.span.file}"
    remedy = "keep one, or define it in a .kin file, which replaces both"
    return Diagnostic(message, second.span, remedy, code=Code.DUPLICATE)


def _first_reading(
    file: MatlabFile, is_photolysis: bool, workspace: F0amWorkspace
) -> _CoefficientFile | None:
    """Call the function with the structure ``Met``, or with those of its fields that it takes."""
    function = file.main_function
    assert function is not None
    span = file.source.span(function.offset, len("function"))
    met = workspace.names.meteorology(span)
    fields = takewhile(met.fields.__contains__, function.parameters)
    given = [met.fields[name] for name in fields] or [met][: len(function.parameters)]
    takes_method = is_photolysis and len(function.parameters) > len(given)
    failures = []
    for method in _photolysis_methods(file) if takes_method else [[]]:
        tracer, arguments, workspace.called = AssignmentTracer(), [*given, *method], []
        try:
            result = _call(file, arguments, tracer, workspace)
        except UntranslatableError as error:
            failures.append(error)
            continue
        if not isinstance(result, MatlabStruct):
            return None
        if odd := [name for name in result.fields if not WORD.fullmatch(name)]:
            raise refusal_of(UntranslatableError(f"'{odd[0][:40]}' is not a name"), span)
        origins = tracer.origins(result.fields)
        return _CoefficientFile(file, span, arguments, result.fields, origins, workspace.called)
    raise refusal_of(failures[0], span)


def _photolysis_methods(file: MatlabFile) -> list[list[MatlabValue]]:
    """Return the arguments to try: the MCM's formula, the file's default, and F0AM's tables."""
    spelled = re.search(r"^[^%\n]*?'(MCM)'", file.source.text, re.IGNORECASE | re.MULTILINE)
    methods: list[list[MatlabValue]] = [[0.0], [], [2.0]]
    return [[spelled[1]], *methods] if spelled else methods


def _call(
    file: MatlabFile,
    arguments: Sequence[MatlabValue],
    hook: AssignmentHook,
    workspace: F0amWorkspace,
) -> MatlabValue | None:
    assert file.main_function is not None
    workspace.in_functions = hook
    try:
        results = workspace.call_function(file, file.main_function, [*map(copied, arguments)])
    finally:
        workspace.in_functions = None
    return known(results[0]) if results else None


def _second_reading(
    reading: _CoefficientFile, own: Collection[str], is_photolysis: bool, workspace: F0amWorkspace
) -> Mapping[str, MatlabValue]:
    """Return the fields as formulas of each other. The file supplies only those in `own`.

    As in F0AM, photolysis rates are independent of each other, unless a .kin file defines one.
    """
    names = workspace.names
    replaced = {name for name in reading.fields if names.is_replaced(name)}
    origins = reading.origins
    if not is_photolysis:
        replaced.update(name for name in reading.fields if name not in own)
    elif replaced:
        origins = {key: name for key, name in origins.items() if name in replaced}
    else:
        return reading.fields
    for trusted in (origins, {}):
        namer = _FieldNamer(reading, trusted, replaced, is_photolysis, names)
        try:
            result = _call(reading.file, reading.arguments, namer, workspace)
        except UntranslatableError as error:
            raise refusal_of(error, reading.span) from None
        fields = result.fields if isinstance(result, MatlabStruct) else {}
        if all(fields.get(name) == stand_in for name, stand_in in namer.stand_ins.items()):
            break
        # A replaced value has led into other branches, so the origins no longer hold.
        for stand_in in namer.stand_ins.values():
            pinned(stand_in)
        if hidden := [n for (at, _), n in origins.items() if n in replaced and _last_name(at) != n]:
            message = f"the new value of '{hidden[0]}' may not reach what is derived from it here"
            remedy = "replace those coefficients too"
            workspace.findings.warn(message, reading.span, remedy, code=Code.UNTRANSLATED)
    return fields | namer.values | {name: reading.fields[name] for name in replaced}


class _FieldNamer:
    """Puts a coefficient's name in place of its value, from the assignment that gives it on."""

    def __init__(
        self,
        reading: _CoefficientFile,
        origins: Mapping[Occurrence, str],
        replaced: Collection[str],
        is_photolysis: bool,
        names: F0amNames,
    ) -> None:
        self._reading, self._origins, self._replaced = reading, origins, replaced
        self._is_photolysis, self._names = is_photolysis, names
        self._count = OccurrenceCounter()
        self.values: dict[str, MatlabValue] = {}
        self.stand_ins: dict[str, MatlabValue] = {}

    def __call__(self, target: MatlabNode, value: MatlabValue, scope: MatlabScope) -> MatlabValue:
        if (name := self._origins.get(self._count(target))) is not None:
            self.values[name], self.stand_ins[name] = value, self._stand_in(name, value)
            return self.stand_ins[name]
        if isinstance(value, MatlabStruct) and value.other_field is None:
            value.fields.update({n: self._name(n) for n in value.fields if n in self._replaced})
        elif isinstance(value, float | SymbolicValue | UnknownValue):
            is_local = isinstance(target, Identifier) and scope.file is not self._reading.file
            if (name := _last_name(target)) in self._replaced and not is_local:
                return self._name(name)
        return value

    def _ours(self, name: str) -> str:
        return name if self._is_photolysis else self._names.coefficient_name(name)

    def _name(self, name: str) -> SymbolicValue:
        return SymbolicValue(Name(self._ours(name), span=self._reading.span))

    def _stand_in(self, name: str, value: MatlabValue) -> MatlabValue:
        number = number_in(value)
        if name in self._replaced or number is None:
            return self._name(name)
        if not math.isfinite(number):
            return value
        return self._names.as_constant(self._ours(name), value, self._reading.span)


def _last_name(target: MatlabNode) -> str:
    """Return the name in ``name`` or ``a.name``, or else ""."""
    if isinstance(target, Subscript) and target.bracket == ".":
        (field,) = target.arguments
        return str(field.value) if isinstance(field, Constant) else ""
    return target.name if isinstance(target, Identifier) else ""
