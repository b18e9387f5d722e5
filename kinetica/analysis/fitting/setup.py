"""From a model's `fit` section, and a caller's changes to it, to a least-squares problem."""

from collections.abc import Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary

from kinetica.analysis import probes
from kinetica.analysis.fitting.observations import Measured, with_units
from kinetica.analysis.fitting.prediction import Predictor
from kinetica.analysis.fitting.problem import FitProblem
from kinetica.analysis.fitting.specification import read_fit_specification
from kinetica.diagnostics import Findings
from kinetica.model.model import Model

# A model's latest predictor: new values measured in the same places need no compiling.
_LATEST: WeakKeyDictionary[Model, tuple[Any, Predictor]] = WeakKeyDictionary()


def pose(
    model: Model, data: Any, changes: Mapping[str, Any], findings: Findings
) -> tuple[FitProblem, int]:
    """The problem and the number of starts. `changes` replace keys of the section, unless None."""
    case, base = model._case, model._engine
    spec, unknowns, measured = read_fit_specification(base.assembly, findings, data, **changes)
    predictor = _predictor(model, measured, [unknown.name for unknown in unknowns])
    units = {name: output.unit for name, output in predictor.engine.assembly.outputs.items()}
    measured = [with_units(series, units[series.output], spec.errors) for series in measured]
    predictor.check(measured, [unknown.start for unknown in unknowns])
    if predictor.times is not None and not predictor.settings:
        _, end = probes.start_and_end(base.assembly, base.inputs.nominal)
        if predictor.times[-1] > end + 1e-9 * abs(end):
            message = f"the data go on to {predictor.times[-1]:g} s, and the case ends at {end:g} s"
            findings.warn(
                message, case.tree["time"].span, "the fit runs on; check the unit of time"
            )
    return FitProblem(predictor, measured, unknowns, spec.residuals), spec.starts


def _predictor(model: Model, measured: Sequence[Measured], names: list[str]) -> Predictor:
    def layout(series: Measured) -> Any:
        conditions = (series.coordinates | series.settings).items()
        where = [(name, each.tobytes()) for name, each in conditions]
        return series.output, series.unit, len(series.rows), where

    key = names, list(map(layout, measured))
    if model not in _LATEST or _LATEST[model][0] != key:
        _LATEST[model] = key, Predictor(model._engine, measured, names)
    return _LATEST[model][1]
