"""Executors, which solve batches on this machine's cores or on the workers of a Dask cluster."""

import os
import pickle
import threading
import uuid
import warnings
import zlib
from collections.abc import Generator, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from kinetica.analysis.ensembles.batches import BatchResult, BatchSolver
from kinetica.assembly.assembly import assemble
from kinetica.codegen.interruptible import run_in_background
from kinetica.codegen.threads import thread_count
from kinetica.diagnostics import Code, InputError, InputWarning, Span, refuse
from kinetica.model.compiled import CompiledModel
from kinetica.model.failures import SolverError
from kinetica.spec.model import ModelSpec
from kinetica.version import __version__

Tasks = Iterable[tuple[int, Mapping[str, np.ndarray]]]  # a batch's number, and its inputs
Results = Generator[tuple[int, BatchResult], None, None]

_CONNECTION_SECONDS = 10
_MAX_PREPARED = 4
# On a worker: the batches that it has compiled.
_prepared: dict[str, BatchSolver] = {}
_preparing = threading.Lock()


class LocalExecutor:
    """An executor that solves one batch at a time, on all the cores of this machine."""

    workers = 1

    def __init__(self) -> None:
        self.threads = thread_count()

    def solve(self, batch: BatchSolver, size: int, tasks: Tasks) -> Results:
        """Yield each batch's number and results, in order."""
        for number, values in tasks:
            run_in_background(partial(batch.prepare, values, size))
            yield number, run_in_background(partial(batch.solve, values))


class DaskExecutor:
    """An executor that sends batches to the workers of a Dask cluster."""

    threads = 1  # to a batch: a worker solves as many batches at once as it has threads

    def __init__(self, client: Any) -> None:
        self._client = client
        if not self._worker_threads():
            message = "the scheduler has no workers yet; waiting for some"
            warnings.warn(message, InputWarning, stacklevel=2)
        self.workers = max(self._worker_threads(), 1)

    def _worker_threads(self) -> int:
        return sum(self._client.nthreads().values())

    def solve(self, batch: BatchSolver, size: int, tasks: Tasks) -> Results:
        """Yield each batch's number and results, in the order in which they finish."""
        import distributed

        client, tasks, run = self._client, iter(tasks), uuid.uuid4().hex
        # As a task's result it goes to each worker once, and is made again if a worker is lost.
        spec = client.submit(bytes, serialize_spec(batch.engine.spec), key=f"kinetica-spec-{run}")
        running: dict[Any, int] = {}
        finished = distributed.as_completed(loop=client.loop)
        try:
            while True:
                # Only a few batches are out at a time, so that no machine's memory fills up.
                room = max(2 * self._worker_threads() + 1 - len(running), 0)
                for number, values in islice(tasks, room):
                    job, key = (__version__, run, size), f"kinetica-batch-{run}-{number}"
                    future = client.submit(_solve_on_worker, *job, spec, values, key=key)
                    running[future] = number
                    finished.add(future)
                if not running:
                    return
                for future in finished.next_batch():
                    yield running.pop(future), future.result()
        except InputError:
            raise
        except Exception as error:  # a lost scheduler, or whatever went wrong on a worker
            raise SolverError(
                f"the cluster could not finish the ensemble: {type(error).__name__}: {error}\n"
                "  help: see the workers' logs; a run with an output file resumes where it stopped"
            ) from error
        finally:
            for future in (*running, spec):
                future.release()


Executor = LocalExecutor | DaskExecutor


def serialize_spec(spec: ModelSpec) -> bytes:
    """Return the model as bytes. They hold all that its files did, so workers need no files."""
    return zlib.compress(pickle.dumps(spec))


def deserialize_spec(spec: bytes) -> ModelSpec:
    """Unpickle a model. Pass only what `serialize_spec` made, never the content of a file."""
    return pickle.loads(zlib.decompress(spec))


def _solve_on_worker(
    version: str, run: str, size: int, spec: bytes, values: Mapping[str, np.ndarray]
) -> BatchResult:
    """Solve a batch in a worker's process, which compiles once for each run."""
    if version != __version__:
        message = f"a worker has Kinetica {__version__}, but this machine has {version}"
        raise refuse(message, remedy="install the same version everywhere", code=Code.CONFLICT)
    with _preparing:
        if run not in _prepared:
            batch = BatchSolver(CompiledModel(assemble(deserialize_spec(spec))), values)
            with _one_thread():
                batch.prepare(values, size)
            _prepared[run] = batch
            for old in list(_prepared)[:-_MAX_PREPARED]:
                del _prepared[old]
        batch = _prepared[run]
    return batch.solve(values)


@contextmanager
def _one_thread() -> Iterator[None]:
    """Make what is compiled in the block use one thread, unless the user chose a number."""
    is_ours = "KINETICA_THREADS" not in os.environ
    os.environ.setdefault("KINETICA_THREADS", "1")
    try:
        yield
    finally:
        if is_ours:
            del os.environ["KINETICA_THREADS"]


@contextmanager
def open_executor(scheduler: Any) -> Iterator[Executor]:
    """Yield the executor for `scheduler`, which is None, an address or a `distributed.Client`."""
    if scheduler is None:
        yield LocalExecutor()
        return
    span = Span(f"the scheduler {scheduler}")
    try:
        from distributed import Client
    except ImportError:
        raise refuse(
            "Dask is not installed", span, "pip install 'kinetica[dask]'", code=Code.UNAVAILABLE
        ) from None
    if isinstance(scheduler, Client):
        yield DaskExecutor(scheduler)
        return
    remedy = "give the address that 'dask scheduler' prints, as in tcp://HOST:8786"
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise refuse(
            "this is neither an address nor a Dask client", span, remedy, code=Code.INVALID_VALUE
        )
    try:
        client = Client(scheduler, timeout=_CONNECTION_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError, OverflowError) as error:
        raise refuse(f"cannot connect: {error}", span, remedy, code=Code.UNAVAILABLE) from None
    with client:
        yield DaskExecutor(client)
