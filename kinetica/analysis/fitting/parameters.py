"""The inputs that a fit may move, with their bounds and starting values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from kinetica.case.schema import fit
from kinetica.diagnostics import Findings, refuse
from kinetica.io.yaml.tree import Text
from kinetica.lowering.inputs import INITIAL, SCALE
from kinetica.model.values import NamedInputs

_OPEN_ENDS = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}


@dataclass(frozen=True)
class Unknown:
    name: str
    unit: str | None
    is_log: bool
    low: float
    high: float
    start: float

    @property
    def is_bounded(self) -> bool:
        return math.isfinite(self.high) and self.low > (0 if self.is_log else -math.inf)


def read_unknowns(
    specs: Mapping[Text, fit.UnknownSection], inputs: NamedInputs, findings: Findings
) -> list[Unknown]:
    unknowns = []
    for name, spec in specs.items():
        with findings.catching():
            unknowns.append(_read(name, spec, inputs, findings))
    return unknowns


def _read(name: Text, spec: fit.UnknownSection, inputs: NamedInputs, findings: Findings) -> Unknown:
    slot, is_log = inputs.slot(name, name.span), spec.scale == "log"

    def number(text: Text | None, otherwise: float) -> float:
        if text is None:
            return otherwise
        word = text.lower().replace(".", "")
        return _OPEN_ENDS[word] if word in _OPEN_ENDS else inputs.convert(name, text, text.span)

    least = 0.0 if is_log or name.startswith((INITIAL, f"{SCALE}.")) else -math.inf
    lower, upper = spec.bounds or (None, None)
    low, high = number(lower, least), number(upper, math.inf)
    if -math.inf < low < least:
        remedy = "raise it to zero or more" + (", or use 'scale: linear'" if is_log else "")
        raise refuse(f"the lower bound of '{name}' is negative", (lower or name).span, remedy)
    low = max(low, least)
    if not low < high:
        remedy = "write 'bounds: [lower, upper]'"
        raise refuse(f"the bounds of '{name}' leave no room", (upper or name).span, remedy)
    if slot.flag is not None and spec.start is None:
        remedy = "give it a 'start', or fit the parameters in that expression"
        raise refuse(f"the case gives '{name}' by an expression", name.span, remedy)

    start = number(spec.start, float(inputs.nominal[slot.position]))
    unknown = Unknown(str(name), slot.unit, is_log, low, high, start)
    if math.isfinite(start) and low <= start <= high and (start > 0 or not is_log):
        return unknown
    fault = "which has no logarithm" if is_log and start <= 0 else "outside its bounds"
    message = f"'{name}' starts at {start:g}, {fault}"
    if spec.start is not None or not unknown.is_bounded:
        raise refuse(message, (spec.start or name).span, "give it another 'start'")
    middle = math.sqrt(low * high) if is_log else (low + high) / 2
    findings.warn(f"{message}; the fit starts from {middle:g}", name.span, "give it a 'start'")
    return Unknown(str(name), slot.unit, is_log, low, high, middle)
