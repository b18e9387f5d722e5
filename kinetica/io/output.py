"""Write results as CSV or NetCDF. Each write is atomic, so a file is complete or absent."""

import csv
import math
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from kinetica.diagnostics import Code, InputError, Span, refuse
from kinetica.io.netcdf import write_netcdf, write_netcdf_parts
from kinetica.io.results import AnyResults, AnyVariable, ResultVariable
from kinetica.timing import timed

_SPREADSHEET_FORMULA = re.compile(r"\s*[=+\-@']|[\t\r]")
_DIMENSION_ORDER = ("member", "time")
_CELLS_AT_ONCE = 200_000


def check_writable(path: Path) -> None:
    """Raise the InputError that writing `path` would raise, before any work is spent on it."""
    shutil.rmtree(_make_scratch_folder(path))


def check_dataset_path(path: Path) -> None:
    """Raise the InputError that `write_dataset` would raise for this path."""
    if Path(path).suffix.lower() not in (".nc", ".csv"):
        remedy = "end the name in .nc for NetCDF, or in .csv"
        raise refuse(
            "results cannot be written in this format",
            Span(str(path)),
            remedy,
            code=Code.UNSUPPORTED_FORMAT,
        )
    if os.path.isdir(path):
        raise refuse(
            "this is a folder, not a file",
            Span(str(path)),
            "choose another name",
            code=Code.UNWRITABLE_FILE,
        )
    check_writable(path)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path for a file or folder, and rename it to `path` if the block succeeds.

    An existing file is replaced. A folder that holds anything never is.
    """
    scratch = _make_scratch_folder(path)
    try:
        temporary = scratch / Path(os.path.abspath(path)).name
        yield temporary
        os.replace(temporary, os.path.realpath(path))
    except OSError as error:
        raise _unwritable_error(path, error) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _make_scratch_folder(path: Path) -> Path:
    """Check that `path` can be written, and make a temporary folder beside it."""
    span = Span(str(path))
    try:
        target = Path(os.path.realpath(path))  # write through a link, not over it
        if not target.parent.is_dir():
            raise refuse(
                f"there is no folder '{Path(path).parent}'",
                span,
                "create it first",
                code=Code.UNWRITABLE_FILE,
            )
        if target.is_dir() and any(target.iterdir()):
            raise refuse(
                "this is a folder that is not empty",
                span,
                "choose a new name",
                code=Code.UNWRITABLE_FILE,
            )
        if target.exists() and not (target.is_file() or target.is_dir()):
            raise refuse(
                "this is a device or a pipe, not a file",
                span,
                "name an ordinary file",
                code=Code.UNWRITABLE_FILE,
            )
        if target.exists() and not os.access(target, os.W_OK):
            raise refuse(
                "the file is read-only", span, "choose another name", code=Code.UNWRITABLE_FILE
            )
        return Path(tempfile.mkdtemp(prefix=".kinetica-", dir=target.parent))
    except OSError as error:
        raise _unwritable_error(path, error) from None
    except InputError:
        raise
    except ValueError:
        raise refuse(
            f"{str(path)!r} is not a possible file name", code=Code.UNWRITABLE_FILE
        ) from None


def _unwritable_error(path: Path, error: OSError) -> InputError:
    return refuse(
        f"cannot write here: {error.strerror or error}",
        Span(str(path)),
        "choose a folder that you may write to, and close the file if another program has it open",
        code=Code.UNWRITABLE_FILE,
    )


def write_csv(path: Path, headers: Sequence[str], columns: Sequence[Iterable[Any]]) -> None:
    """Write columns at full precision. Text that a spreadsheet would run gets an apostrophe."""
    if len(headers) != len(columns):
        raise ValueError(f"{len(headers)} headers for {len(columns)} columns")
    _write_rows(path, headers, zip(*columns, strict=True))


def _write_rows(path: Path, headers: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="replace", newline="") as stream,
    ):
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(_csv_cell, headers))
        writer.writerows(map(_csv_cell, row) for row in rows)


def _csv_cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        return repr(float(value))
    if isinstance(value, int | np.integer):
        return str(value)
    text = "" if value is None else str(value).replace("\r", "\n")
    return "'" + text if _SPREADSHEET_FORMULA.match(text) else text


@timed("writing the results")
def write_dataset(dataset: AnyResults, path: Path) -> None:
    """Write results as NetCDF or CSV, by the extension of `path`."""
    check_dataset_path(path)
    if Path(path).suffix.lower() == ".csv":
        _write_rows(path, *_dataset_rows(dataset))
    else:
        with replacing(path) as temporary:
            write_netcdf(dataset, temporary)


def write_netcdf_in_parts(parts: Iterable[AnyResults], along: str, length: int, path: Path) -> None:
    """Write datasets that follow each other along a dimension as one NetCDF file.

    `length` is the total size of the dimension `along`, which must be the first of each variable
    that has it. Only one part is in memory at a time.
    """
    with replacing(path) as temporary:
        write_netcdf_parts(parts, along, length, temporary)


def _dataset_rows(dataset: AnyResults) -> tuple[list[str], Iterator[tuple[Any, ...]]]:
    """Return the headings, and one row for each point of the dataset's dimensions."""
    first: list[Any] = [name for name in _DIMENSION_ORDER if name in dataset.sizes]
    sizes = {name: dataset.sizes[name] for name in (*first, *dataset.sizes)}
    headers, arrays = [], []
    for name in dict.fromkeys([*sizes, *dataset.coords, *dataset.data_vars]):
        if name in dataset.variables:
            variable = dataset.variables[name]
        else:  # A dimension without a coordinate is numbered.
            variable = ResultVariable((name,), np.arange(sizes[name]), {})
        unit = variable.attrs.get("units")
        headers.append(f"{name} [{unit}]" if unit else str(name))
        arrays.append(_broadcast(variable, sizes))

    def rows() -> Iterator[tuple[Any, ...]]:
        step = max(1, _CELLS_AT_ONCE // max(1, len(arrays)))
        for start in range(0, math.prod(sizes.values()), step):
            parts = (array.flat[start : start + step] for array in arrays)
            # tolist() is quicker to format, but would turn dates and durations into integers.
            columns = [part if part.dtype.kind in "mM" else part.tolist() for part in parts]
            yield from zip(*columns, strict=True)

    return headers, rows()


def _broadcast(variable: AnyVariable, sizes: Mapping[str, int]) -> np.ndarray:
    """Return a view of the variable's values that has all these dimensions, in this order."""
    dims = variable.dims
    ordered = variable.values.transpose([dims.index(name) for name in sizes if name in dims])
    missing = [axis for axis, name in enumerate(sizes) if name not in dims]
    return np.broadcast_to(np.expand_dims(ordered, missing), tuple(sizes.values()))
