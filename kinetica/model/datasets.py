"""Results as labelled datasets."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from kinetica.model.engine import CompiledModel, RawResult
from kinetica.version import __version__

if TYPE_CHECKING:
    import xarray

FORMAT_VERSION = 1
_LONG_NAMES = {"time": "time", "z": "height", "depth": "depth", "x": "distance"}


def coordinates(engine: CompiledModel, raw: RawResult) -> dict[str, Any]:
    values = {} if engine.assembly.system.is_steady else {"time": raw.times}
    return {
        name: (
            name,
            np.asarray(points),
            {"units": "s" if name == "time" else "m", "long_name": _LONG_NAMES[name]},
        )
        for name, points in {
            **values,
            **{n: raw.coordinates[n] for n in engine.assembly.coordinates},
        }.items()
    }


def provenance(engine: CompiledModel, values: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes that say how a result was made."""
    case, used = engine.assembly.case, engine.inputs.parameters()
    attributes = {
        "title": str(case.file.title or case.mechanism.name),
        "kinetica_version": __version__,
        "format_version": FORMAT_VERSION,
        "geometry": case.file.geometry.type,
        "mechanism": ", ".join(case.file.mechanism),
        "case": json.dumps(case.tree),
        "inputs": json.dumps(
            {name: np.asarray(x).tolist() for name, x in {**used, **values}.items()}
        ),
        "backend": "native" if engine.settings.native else "array",
        "rtol": engine.settings.rtol,
    }
    return attributes | ({"date": case.date.isoformat()} if case.date else {})


def to_dataset(
    engine: CompiledModel, raw: RawResult, values: Mapping[str, Any]
) -> "xarray.Dataset":
    import xarray

    variables = {
        name: (
            engine.dimensions(name),
            np.array(engine.output(raw, name)),
            {"units": output.unit, "kind": output.kind},
        )
        for name, output in engine.assembly.outputs.items()
    }
    report = raw.report
    statistics = {
        "atol": float(report.atol),
        "steps": int(report.steps),
        "rejected_steps": int(report.rejected),
    }
    return xarray.Dataset(
        variables, coordinates(engine, raw), provenance(engine, values) | statistics
    )
