"""The conversion of solved members to an xarray dataset."""

from typing import TYPE_CHECKING, Any

import numpy as np

from kinetica.analysis.ensembles.batches import (
    IMPOSSIBLE_INPUT,
    STATUS_COLUMN,
    STEPS_COLUMN,
    BatchSolver,
)
from kinetica.analysis.ensembles.members import MEMBER, Members
from kinetica.lowering.inputs import INITIAL, SCALE
from kinetica.mechanism.mechanism import reaction_name
from kinetica.model.compiled import RawResult
from kinetica.model.datasets import coordinates, provenance
from kinetica.solvers.statistics import Status

if TYPE_CHECKING:
    import xarray

_STATUSES = {IMPOSSIBLE_INPUT: "impossible_input", **{s.value: s.name.lower() for s in Status}}


def to_dataset(
    batch: BatchSolver, members: Members, start: int, rows: np.ndarray
) -> "xarray.Dataset":
    """Return the outputs, status and inputs of the members from number `start` onwards."""
    import xarray

    engine, assembly = batch.engine, batch.engine.assembly
    stop = start + len(rows)
    nominal = assembly.values(list(batch.axes.values()), engine.inputs.nominal)
    points: Any = dict(zip(batch.axes, nominal, strict=True))
    unused: Any = None
    axes = coordinates(engine, RawResult(points.get("time"), points, unused, unused, unused))
    axes[MEMBER] = members.labels_between(start, stop)
    variables: dict[str, Any] = {}

    def add(name: str, dimensions: tuple[str, ...], values: np.ndarray, **attributes: Any) -> None:
        while name in variables or name in axes:  # an output keeps its name
            name += "_"
        variables[name] = (MEMBER, *dimensions), values, attributes

    for name, values in batch.unpack(rows).items():
        if name in batch.varying_axes:
            add(f"member_{name}", (name,), values, units=axes[name][2]["units"], kind="coordinate")
        else:
            output = assembly.outputs[name]
            add(name, batch.fields[name], values, units=output.unit, kind=output.kind)
    status = rows[:, STATUS_COLUMN].astype(np.int8)
    meanings = {"flag_values": list(_STATUSES), "flag_meanings": " ".join(_STATUSES.values())}
    add("ok", (), status == Status.OK, units="1", kind="ok")
    add("status", (), status, units="1", kind="solver", **meanings)
    add("steps", (), rows[:, STEPS_COLUMN].astype(np.int64), units="1", kind="solver")
    for name, values in members.rows(start, stop).items():
        if name == SCALE:
            axis, reactions = "reaction", assembly.spec.mechanism.reactions
            while axis in variables or axis in members.names:
                axis += "_"
            axes[axis] = np.array([reaction_name(r, n) for n, r in enumerate(reactions)], object)
            add(name, (axis,), values, units="1", kind="input")
            continue
        unit = engine.inputs.slots[name].unit
        if unit is None and name.startswith(INITIAL):
            unit = assembly.initial_unit(name.removeprefix(INITIAL))
        add(name, (), values, kind="input", **({"units": unit} if unit else {}))
    return xarray.Dataset(variables, axes, provenance(engine, {}))
