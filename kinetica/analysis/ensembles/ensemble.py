"""Runs an ensemble, batch by batch, into memory or a file."""

import os
import warnings
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from kinetica.analysis.ensembles.batches import Batch, Solved
from kinetica.analysis.ensembles.checkpoints import Checkpoints
from kinetica.analysis.ensembles.dataset import to_dataset
from kinetica.analysis.ensembles.executors import Cluster, Local, machines
from kinetica.analysis.ensembles.members import Members, digest, from_table
from kinetica.diagnostics import InputWarning, Span, refuse
from kinetica.io.kin import format_mechanism
from kinetica.io.netcdf import open_netcdf
from kinetica.io.output import check_dataset_path, write_netcdf_in_parts
from kinetica.model.model import Model, Progress
from kinetica.solvers.statistics import Status
from kinetica.version import __version__

if TYPE_CHECKING:
    import xarray

Store = Checkpoints | dict[int, Solved]

_LANES = 8  # boxes that a core solves side by side, at most
_STATES_A_THREAD = 8192  # in one batch: enough that handing it over costs nothing
_MAX_ROUNDS = 16
_NUMBERS_AT_ONCE = 2**22
_MAX_NUMBERS_IN_MEMORY = 2**28
_MAX_NAMED = 10


def ensemble(
    model: Model,
    members: Any = None,
    output: str | os.PathLike[str] | None = None,
    *,
    scheduler: Any = None,
    progress: Progress | None = None,
) -> "xarray.Dataset":
    """Run the model once for each member, along the dimension `member`.

    `members` is a table (a path, a DataFrame, or a dict of columns) whose columns are named as
    the values of `Model.run` are. Without it they are sampled as the case's `ensemble` says.
    With an `output` (.nc) the results stream to that file, an interrupted run resumes, and the
    dataset is read on demand. `scheduler` is the address of a Dask scheduler, or a client.
    `progress` is called with the fraction done. A member that fails is not `ok`.
    """
    path = None if output is None else Path(output)
    if path:
        if path.suffix.lower() != ".nc":
            raise refuse("an ensemble streams only to NetCDF", Span(str(path)), "end it in .nc")
        check_dataset_path(path)
    chosen = _members(model, members)
    batch = Batch(chosen.model._engine, chosen.names)
    if not path and chosen.count * batch.width > _MAX_NUMBERS_IN_MEMORY:
        remedy = "stream them to a .nc file, or list fewer under 'output.species'"
        raise refuse(f"the results need {chosen.count * batch.width * 8e-9:.1f} GB", None, remedy)
    for name in batch.moving:
        message = f"each member has its own {name}, in 'member_{name}'; '{name}' is the case's"
        warnings.warn(message, InputWarning, stacklevel=2)
    with machines(scheduler) as solver:
        size = _batch_size(batch, chosen.count, solver)
        store: Store = Checkpoints(path, _identity(chosen), size) if path else {}
        size = store.size if isinstance(store, Checkpoints) else size
        count = -(-chosen.count // size)
        missing = [number for number in range(count) if number not in store]
        tasks = ((n, chosen.rows(n * size, min((n + 1) * size, chosen.count))) for n in missing)
        with closing(solver.solve(batch, size, tasks)) as results:
            for done, (number, solved) in enumerate(results, count - len(missing) + 1):
                store[number] = solved
                if progress:
                    progress(done / count)
    failures = _failures(chosen, store, size, count)
    if isinstance(store, Checkpoints):
        assert path is not None
        parts = _parts(batch, chosen, store, size, count)
        write_netcdf_in_parts(parts, "member", chosen.count, path)
        store.discard()
        data = open_netcdf(path)
    else:
        data = to_dataset(batch, chosen, 0, np.concatenate([store[n].rows for n in range(count)]))
    if failures:
        warnings.warn(failures, InputWarning, stacklevel=2)
    return data


def _members(model: Model, members: Any) -> Members:
    if members is not None:
        return from_table(model, members)
    from kinetica.analysis.ensembles.distributions import from_case  # SciPy is slow to import

    return from_case(model)


def _batch_size(batch: Batch, count: int, solver: Local | Cluster) -> int:
    """Whole rounds of all cores, and few enough that every worker has work and memory is small."""
    assembly = batch.engine.assembly
    states, lanes = assembly.system.state.size, 1 if assembly.domain.axes else _LANES
    a_round, numbers = solver.threads * lanes, batch.width + states * assembly.system.times.size
    rounds = min(
        _STATES_A_THREAD // (states * lanes),
        _NUMBERS_AT_ONCE // (numbers * a_round),
        -(-count // (a_round * solver.workers * 4)),
        _MAX_ROUNDS,
    )
    return min(max(rounds, 1) * a_round, count)


def _identity(members: Members) -> str:
    """The repr of a case's sections includes the measured series in them."""
    case = members.model._engine.assembly.case
    texts = [__version__, repr(case.file), repr(case.parameters), format_mechanism(case.mechanism)]
    texts += [repr(members.names), members.identity]
    spectra = [column.numbers() for column in (case.spectrum.columns if case.spectrum else ())]
    return digest([*(t.encode(errors="replace") for t in texts), *(s.tobytes() for s in spectra)])


def _parts(
    batch: Batch, members: Members, store: Store, size: int, count: int
) -> Iterator["xarray.Dataset"]:
    inputs = sum(x.size for x in members.rows(0, 1).values())
    together = max(_NUMBERS_AT_ONCE // ((batch.width + inputs) * size), 1)
    for first in range(0, count, together):
        rows = [store[number].rows for number in range(first, min(first + together, count))]
        yield to_dataset(batch, members, first * size, np.concatenate(rows))


def _failures(members: Members, store: Store, size: int, count: int) -> str:
    failed, named, reason = 0, list[Any](), ""
    for number in range(count):
        rows, first_failure = store[number]
        labels = members.labelled(number * size, number * size + len(rows))
        labels = labels[rows[:, 0] != Status.OK].tolist()
        failed, reason = failed + len(labels), reason or first_failure
        named += labels[: _MAX_NAMED - len(named)]
    if not failed:
        return ""
    listed = ", ".join(map(str, named)) + (", ..." if failed > len(named) else "")
    return f"{failed:,} of {members.count:,} members failed: {listed}\nmember {named[0]}: {reason}"
