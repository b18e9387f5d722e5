"""The folder in which finished batches wait, so that an interrupted run can resume."""

import json
import shutil
import zipfile
from pathlib import Path

import numpy as np

from kinetica.analysis.ensembles.batches import BatchResult
from kinetica.diagnostics import Code, Span, refuse
from kinetica.io.output import replacing

_MANIFEST = "run.json"


class CheckpointStore:
    """A mapping from a batch's number to its results, kept in the folder OUTPUT.partial.

    Parameters
    ----------
    output
        The file that the ensemble will write.
    identity
        A digest of the run. A folder that was made with another one is refused.
    size
        The number of members in a batch. If an earlier attempt chose another, that one is kept.
    """

    def __init__(self, output: Path, identity: str, size: int) -> None:
        self.folder = output.with_name(output.name + ".partial")
        self.size = size
        manifest = self.folder / _MANIFEST
        if manifest.is_file() and len(list(self.folder.iterdir())) == 1:
            self.discard()  # it stopped before there was anything to keep
        if not self.folder.exists():
            with replacing(self.folder) as folder:
                folder.mkdir()
                (folder / _MANIFEST).write_text(json.dumps({"run": identity, "batch": size}))
        try:
            stated = json.loads(manifest.read_text())
            self.size = stated["batch"]
            is_ours = stated["run"] == identity and isinstance(self.size, int) and self.size > 0
        except (OSError, ValueError, KeyError, TypeError):
            is_ours = False
        if not is_ours:
            raise refuse(
                "this holds the work of another run: the case, the members or the version differ",
                Span(str(self.folder)),
                "finish that run, delete this folder, or choose another output file",
                code=Code.CONFLICT,
            )

    def _path(self, number: int) -> Path:
        return self.folder / f"{number}.npz"

    def __setitem__(self, number: int, solved: BatchResult) -> None:
        with replacing(self._path(number)) as path:
            np.savez(path, rows=solved.rows, first_failure=solved.first_failure)

    def __getitem__(self, number: int) -> BatchResult:
        with self._path(number).open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return BatchResult(arrays["rows"], str(arrays["first_failure"]))

    def __contains__(self, number: int) -> bool:
        """Return whether the batch is stored. A damaged file counts as absent."""
        try:
            self[number]
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile):
            return False
        return True

    def discard(self) -> None:
        """Delete the folder."""
        shutil.rmtree(self.folder, ignore_errors=True)
