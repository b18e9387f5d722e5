"""The inputs that a fit adjusts, with their bounds and starting values."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from kinetica.case.schema import fit
from kinetica.diagnostics import Code, Findings, refuse
from kinetica.io.yaml.tree import Text
from kinetica.lowering.inputs import INITIAL, SCALE
from kinetica.model.values import NamedInputs

_OPEN_ENDS = {"inf": math.inf, "+inf": math.inf, "-inf": -math.inf}


@dataclass(frozen=True)
class FitParameter:
    """An input that is fitted. Its bounds and start are in the unit that it was declared in."""

    name: str
    unit: str | None
    is_log: bool
    low: float
    high: float
    start: float

    @property
    def is_bounded(self) -> bool:
        """Return whether both bounds are finite on the parameter's own scale."""
        return math.isfinite(self.high) and self.low > (0 if self.is_log else -math.inf)


def read_fit_parameters(
    specs: Mapping[Text, fit.FitParameterSection], inputs: NamedInputs, findings: Findings
) -> list[FitParameter]:
    """Read the `parameters` key of a fit, and record its mistakes in `findings`."""
    parameters = []
    for name, spec in specs.items():
        with findings.catching():
            parameters.append(_read_parameter(name, spec, inputs, findings))
    return parameters


def _read_parameter(
    name: Text, spec: fit.FitParameterSection, inputs: NamedInputs, findings: Findings
) -> FitParameter:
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
        raise refuse(
            f"the lower bound of '{name}' is negative",
            (lower or name).span,
            remedy,
            code=Code.OUT_OF_RANGE,
        )
    low = max(low, least)
    if not low < high:
        remedy = "write 'bounds: [lower, upper]'"
        raise refuse(
            f"the bounds of '{name}' leave no room",
            (upper or name).span,
            remedy,
            code=Code.OUT_OF_RANGE,
        )
    if slot.flag is not None and spec.start is None:
        remedy = "give it a 'start', or fit the parameters in that expression"
        raise refuse(
            f"the case gives '{name}' by an expression", name.span, remedy, code=Code.MISSING_VALUE
        )

    start = number(spec.start, float(inputs.nominal[slot.position]))
    parameter = FitParameter(str(name), slot.unit, is_log, low, high, start)
    if math.isfinite(start) and low <= start <= high and (start > 0 or not is_log):
        return parameter
    fault = "which has no logarithm" if is_log and start <= 0 else "outside its bounds"
    message = f"'{name}' starts at {start:g}, {fault}"
    if spec.start is not None or not parameter.is_bounded:
        raise refuse(
            message, (spec.start or name).span, "give it another 'start'", code=Code.OUT_OF_RANGE
        )
    middle = math.sqrt(low * high) if is_log else (low + high) / 2
    findings.warn(
        f"{message}; the fit starts from {middle:g}",
        name.span,
        "give it a 'start'",
        code=Code.ASSUMED_VALUE,
    )
    return FitParameter(str(name), slot.unit, is_log, low, high, middle)
