"""The driver of an ensemble, which solves it batch by batch, into memory or a file."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from kinetica.analysis.ensembles.batches import STATUS_COLUMN, BatchResult, BatchSolver
from kinetica.analysis.ensembles.checkpoints import CheckpointStore
from kinetica.analysis.ensembles.dataset import to_dataset
from kinetica.analysis.ensembles.executors import Executor, open_executor
from kinetica.analysis.ensembles.members import Members, digest, members_from_table
from kinetica.diagnostics import Code, InputWarning, Span, refuse
from kinetica.io.kin import format_mechanism
from kinetica.io.netcdf import open_netcdf
from kinetica.io.output import check_dataset_path, write_netcdf_in_parts
from kinetica.model.model import Model, case_of, compiled
from kinetica.model.running import Progress, warn_of_inputs
from kinetica.solvers.statistics import Status
from kinetica.version import __version__

if TYPE_CHECKING:
    import xarray

Store = CheckpointStore | dict[int, BatchResult]

_LANES = 8  # boxes that a core solves side by side, at most
_STATES_A_THREAD = 8192  # in one batch: enough that handing it over costs nothing
_MAX_ROUNDS = 16
_BATCHES_A_WORKER = 4  # so that the workers finish at about the same time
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
    """Run the model once for each member of an ensemble.

    Parameters
    ----------
    model
        The model, from `kinetica.load`.
    members
        A table with a row for each member: a path, a DataFrame or a dict of columns. The columns
        are named like the values of `Model.run`, and may carry a unit, as in
        ``"initial.O3 [ppb]"``. A column ``member`` labels the rows. By default the members are
        sampled as the case's ``ensemble`` section says.
    output
        A NetCDF file (.nc) to which the results stream. An interrupted run then resumes, and the
        dataset is read on demand. By default the results are held in memory.
    scheduler
        The address of a Dask scheduler, or a ``distributed.Client``. By default this machine's
        cores are used.
    progress
        A function that is called with the fraction done, after each batch.

    Returns
    -------
    xarray.Dataset
        The outputs along a first dimension ``member``, with the inputs that vary and each
        member's ``ok``, ``status`` and ``steps``.

    Raises
    ------
    InputError
        If the members, the output or the scheduler cannot be used.
    SolverError
        If a cluster cannot finish the run.

    Warns
    -----
    InputWarning
        If members fail. They are not ``ok``, and they do not affect the others.

    See Also
    --------
    quantiles : Summarise the members.

    Examples
    --------
    >>> import kinetica
    >>> model = kinetica.load("examples/chamber_fit.yaml")
    >>> members = {"member": ["low", "high"], "initial.O3 [ppb]": [80, 120]}
    >>> data = kinetica.ensemble(model, members)
    >>> data["O3"].dims
    ('member', 'time')
    >>> round(float(data["O3"].sel(member="high", time=0)))
    120
    """
    path = None if output is None else Path(output)
    if path:
        if path.suffix.lower() != ".nc":
            raise refuse(
                "an ensemble streams only to NetCDF",
                Span(str(path)),
                "end it in .nc",
                code=Code.UNSUPPORTED_FORMAT,
            )
        check_dataset_path(path)
    chosen = _read_or_sample_members(model, members)
    batch = BatchSolver(compiled(chosen.model), chosen.names)
    warn_of_inputs(batch.engine, map(batch.engine.inputs.pack, chosen.extremes()))
    if not path and chosen.count * batch.width > _MAX_NUMBERS_IN_MEMORY:
        remedy = "stream them to a .nc file, or list fewer under 'output.species'"
        raise refuse(
            f"the results need {chosen.count * batch.width * 8e-9:.1f} GB",
            None,
            remedy,
            code=Code.LIMIT_EXCEEDED,
        )
    for name in batch.varying_axes:
        message = f"each member has its own {name}, in 'member_{name}'; '{name}' is the case's"
        warnings.warn(message, InputWarning, stacklevel=2)
    with open_executor(scheduler) as executor:
        size = _batch_size(batch, chosen.count, executor)
        store: Store = CheckpointStore(path, _run_digest(chosen), size) if path else {}
        size = store.size if isinstance(store, CheckpointStore) else size
        count = math.ceil(chosen.count / size)
        missing = [number for number in range(count) if number not in store]
        tasks = ((n, chosen.rows(n * size, min((n + 1) * size, chosen.count))) for n in missing)
        with closing(executor.solve(batch, size, tasks)) as results:
            for done, (number, solved) in enumerate(results, count - len(missing) + 1):
                store[number] = solved
                if progress:
                    progress(done / count)
    failures = _describe_failures(chosen, store, size, count)
    if isinstance(store, CheckpointStore):
        assert path is not None
        parts = _dataset_parts(batch, chosen, store, size, count)
        write_netcdf_in_parts(parts, "member", chosen.count, path)
        store.discard()
        data = open_netcdf(path)
    else:
        data = to_dataset(batch, chosen, 0, np.concatenate([store[n].rows for n in range(count)]))
    if failures:
        warnings.warn(failures, InputWarning, stacklevel=2)
    return data


def _read_or_sample_members(model: Model, members: Any) -> Members:
    if members is not None:
        return members_from_table(model, members)
    from kinetica.analysis.ensembles.distributions import sample_members  # SciPy is slow to import

    return sample_members(model)


def _batch_size(batch: BatchSolver, count: int, executor: Executor) -> int:
    """Return the number of members in a batch.

    A batch is a whole number of rounds, each of which fills every lane of every thread. The rounds
    are few enough that every worker has work, and that a batch takes little memory.
    """
    assembly = batch.engine.assembly
    states = assembly.system.state.size
    lanes = 1 if assembly.has_grid else _LANES
    per_round = executor.threads * lanes
    numbers = batch.width + states * assembly.system.times.size  # in memory, for each member
    rounds = min(
        _STATES_A_THREAD // (states * lanes),
        _NUMBERS_AT_ONCE // (numbers * per_round),
        math.ceil(count / (per_round * executor.workers * _BATCHES_A_WORKER)),
        _MAX_ROUNDS,
    )
    return min(max(rounds, 1) * per_round, count)


def _run_digest(members: Members) -> str:
    """Return a digest of all that decides the results, so that only the same run resumes."""
    case = case_of(members.model)
    # The repr of a case's sections includes the measured series in them.
    texts = [__version__, repr(case.file), repr(case.parameters), format_mechanism(case.mechanism)]
    texts += [repr(members.names), members.identity]
    arrays = [column.numbers() for column in (case.spectrum.columns if case.spectrum else ())]
    stored = compiled(members.model).spec.chemistry.stored_states
    texts += [state.record.to_json() for state in stored if state.record]
    arrays += [variable.values for state in stored for variable in state.variables.values()]
    return digest([*(t.encode(errors="replace") for t in texts), *(a.tobytes() for a in arrays)])


def _dataset_parts(
    batch: BatchSolver, members: Members, store: Store, size: int, count: int
) -> Iterator["xarray.Dataset"]:
    """Yield the results of `count` batches of `size` members, in parts that fit memory."""
    inputs = sum(x.size for x in members.rows(0, 1).values())
    together = max(_NUMBERS_AT_ONCE // ((batch.width + inputs) * size), 1)
    for first in range(0, count, together):
        rows = [store[number].rows for number in range(first, min(first + together, count))]
        yield to_dataset(batch, members, first * size, np.concatenate(rows))


def _describe_failures(members: Members, store: Store, size: int, count: int) -> str:
    """Return a warning that lists the failed members and explains the first, or ""."""
    failed = 0
    named: list[Any] = []
    reason = ""
    for number in range(count):
        rows, first_failure = store[number]
        labels = members.labels_between(number * size, number * size + len(rows))
        labels = labels[rows[:, STATUS_COLUMN] != Status.OK].tolist()
        failed += len(labels)
        reason = reason or first_failure
        named += labels[: _MAX_NAMED - len(named)]
    if not failed:
        return ""
    listed = ", ".join(map(str, named)) + (", ..." if failed > len(named) else "")
    return f"{failed:,} of {members.count:,} members failed: {listed}\nmember {named[0]}: {reason}"
