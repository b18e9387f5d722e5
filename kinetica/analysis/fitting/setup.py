"""The construction of a least-squares problem from a model's `fit` section."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from kinetica.analysis import probes
from kinetica.analysis.fitting.observations import ObservedColumn, resolve_units
from kinetica.analysis.fitting.prediction import Predictor
from kinetica.analysis.fitting.problem import FitProblem
from kinetica.analysis.fitting.specification import FitSpecification, read_fit_specification
from kinetica.diagnostics import Code, Findings, InputError, refuse
from kinetica.model.model import Model, case_of, compiled, with_declared_units


class _CachedPredictor(NamedTuple):
    key: object  # all that the compiled code depends on
    predictor: Predictor


_LATEST: WeakKeyDictionary[Model, _CachedPredictor] = WeakKeyDictionary()


def build_problem(
    model: Model, data: Any, changes: Mapping[str, Any], findings: Findings
) -> tuple[FitProblem, int]:
    """Return the problem and the number of starts. `changes` replace keys, unless None."""
    model, (section, parameters, measured) = _read_in_units_of_data(model, data, changes, findings)
    case, base = case_of(model), compiled(model)
    predictor = _cached_predictor(model, measured, [parameter.name for parameter in parameters])
    units = {name: output.unit for name, output in predictor.engine.assembly.outputs.items()}
    measured = [
        resolve_units(base.spec, series, units[series.output], section.errors)
        for series in measured
    ]
    predictor.check(measured, [parameter.start for parameter in parameters])
    if predictor.times is not None and not predictor.settings:
        _, end = probes.start_and_end(base.assembly, base.inputs.nominal)
        if predictor.times[-1] > end + 1e-9 * abs(end):
            message = f"the data go on to {predictor.times[-1]:g} s, and the case ends at {end:g} s"
            findings.warn(
                message,
                case.tree["time"].span,
                "the fit runs on; check the unit of time",
                code=Code.IMPLAUSIBLE_VALUE,
            )
    return FitProblem(predictor, measured, parameters, section.residuals), section.starts


def _read_in_units_of_data(
    model: Model, data: Any, changes: Mapping[str, Any], findings: Findings
) -> tuple[Model, FitSpecification]:
    """Read the fit, for a model that itself converts the settings which no one factor can."""

    def read(model: Model, findings: Findings) -> FitSpecification:
        assembly = compiled(model).assembly
        return read_fit_specification(case_of(model), assembly, findings, data, **changes)

    given = read(model, findings)
    units = {name: x for series in given.measured for name, x in series.units_to_declare.items()}
    if not units:
        return model, given
    for name, unit in units.items():
        for series in given.measured:
            if name not in series.units_to_declare:
                raise _mixed_kinds(name, unit, series)
    model = with_declared_units(model, units)
    given = read(model, Findings())  # Its warnings have been given.
    for series in given.measured:
        for name in series.units_to_declare:
            raise _mixed_kinds(name, units.get(name, series.units_to_declare[name]), series)
    return model, given


def _mixed_kinds(name: str, unit: str, series: ObservedColumn) -> InputError:
    message = f"another table gives {name} in {unit}, and no one factor converts that"
    remedy = f"give every table a column '{name} [{unit}]'"
    return refuse(message, series.span, remedy, code=Code.CONFLICT)


def _cached_predictor(
    model: Model, measured: Sequence[ObservedColumn], names: list[str]
) -> Predictor:
    """Return the model's latest predictor if only the measured values differ, or a new one."""

    def layout(series: ObservedColumn) -> Any:
        conditions = (series.coordinates | series.settings).items()
        where = [(name, each.tobytes()) for name, each in conditions]
        return series.output, series.unit, len(series.rows), where

    key = names, list(map(layout, measured))
    if model not in _LATEST or _LATEST[model].key != key:
        _LATEST[model] = _CachedPredictor(key, Predictor(compiled(model), measured, names))
    return _LATEST[model].predictor
