"""Results as labelled datasets."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from kinetica.assembly.restart import restart_record
from kinetica.io.restart_record import RESTART_ATTRIBUTE
from kinetica.io.results import Results, ResultVariable
from kinetica.model.compiled import CompiledModel, RawResult
from kinetica.version import __version__

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
_LONG_NAMES = {"time": "time", "z": "height", "depth": "depth", "x": "distance"}


def coordinates(engine: CompiledModel, raw: RawResult) -> dict[str, Any]:
    """Return the coordinates of a result, as xarray takes them."""
    points = {} if engine.spec.time is None else {"time": raw.times}
    points |= {name: raw.coordinates[name] for name in engine.assembly.coordinates}
    labelled = {}
    for name, values in points.items():
        attributes = {"units": "s" if name == "time" else "m", "long_name": _LONG_NAMES[name]}
        labelled[name] = ResultVariable((name,), np.asarray(values), attributes)
    return labelled


def provenance(engine: CompiledModel, values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the attributes that say how a result was made."""
    spec, used = engine.spec, {**engine.inputs.parameters(), **values}
    attributes = {
        "title": spec.provenance.title or str(spec.mechanism.name),
        "kinetica_version": __version__,
        "format_version": FORMAT_VERSION,
        "geometry": spec.main_domain.kind,
        "mechanism": ", ".join(spec.provenance.mechanism_files),
        "case": spec.provenance.case,
        "inputs": json.dumps({name: np.asarray(x).tolist() for name, x in used.items()}),
        "backend": "native" if engine.settings.native else "array",
        "rtol": engine.settings.rtol,
    }
    return attributes | ({"date": spec.date.isoformat()} if spec.date else {})


def to_results(
    engine: CompiledModel, raw: RawResult, values: Mapping[str, Any], inputs: np.ndarray
) -> Results:
    """Return the results of a run with these values, with their units and their provenance."""
    variables = {}
    for name, output in engine.assembly.outputs.items():
        array = np.array(engine.output(raw, name))
        attributes = {"units": output.unit, "kind": output.kind}
        variables[name] = ResultVariable(tuple(engine.dimensions(name)), array, attributes)
    statistics = {
        "atol": float(raw.stats.atol),
        "steps": int(raw.stats.steps),
        "rejected_steps": int(raw.stats.rejected),
    }
    described = provenance(engine, values) | statistics | _restart(engine, raw, inputs)
    return Results(variables, coordinates(engine, raw), described)


def to_dataset(results: Results) -> "xarray.Dataset":
    """Return the same results as a dataset of xarray."""
    import xarray

    return xarray.Dataset(results.data_vars, results.coords, results.attrs)


def _restart(engine: CompiledModel, raw: RawResult, inputs: np.ndarray) -> dict[str, str]:
    """Return the attribute with what a restart needs besides the variables, if it needs any."""
    system = engine.assembly.system
    last = {
        system.time: np.asarray(raw.times[-1:]),
        system.state: np.asarray(raw.stats.state),
        system.algebraic: np.asarray(raw.stats.algebraic),
    }
    record = restart_record(engine.assembly, inputs, last)
    return {RESTART_ATTRIBUTE: record.to_json()} if record else {}
