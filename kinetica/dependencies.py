"""The readers' questions to the file system and the environment, and a record of the answers.

A reader of mechanisms asks only through this module and `io.text.read_text`. Its result then
depends on nothing but its arguments and the recorded answers, so a cached result holds for as long
as each question has the same answer. Files are compared by their content, never by their times.
"""

import hashlib
import os
import stat
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True, slots=True)
class Dependency:
    """A question about a path, as it was spelled, or about an environment variable."""

    question: str
    subject: str
    answer: str


_CONTENT = "content"
_UNREADABLE = "unreadable"
_QUESTIONS: Mapping[str, Callable[[str], str]] = {
    "is file": lambda path: "yes" if os.path.isfile(path) else "",
    "real path": os.path.realpath,
    "subfolders": lambda path: "/".join(sorted(next(os.walk(path), ("", [], []))[1])),
    "variable": lambda name: os.environ.get(name, ""),
}
_RECORDS: ContextVar[tuple[dict[Dependency, None], ...]] = ContextVar("records", default=())


@contextmanager
def recording() -> Iterator[Iterable[Dependency]]:
    """Collect what the block depends on, in order. An enclosing record receives it too."""
    record: dict[Dependency, None] = {}
    token = _RECORDS.set((*_RECORDS.get(), record))
    try:
        yield record
    finally:
        _RECORDS.reset(token)


def depend_on(dependencies: Iterable[Dependency]) -> None:
    """Add dependencies to the open records, as whoever reuses an earlier result must."""
    added = dict.fromkeys(dependencies)
    for record in _RECORDS.get():
        record.update(added)


def depend_on_content(path: Path, content: bytes | None) -> None:
    """Record what was read from a file. None is a failure, which no later answer equals."""
    if _RECORDS.get():
        answer = _UNREADABLE if content is None else _describe(content)
        depend_on([Dependency(_CONTENT, str(path), answer)])


def is_file(path: str | Path) -> bool:
    """Return whether there is an ordinary file at this path."""
    return bool(_ask("is file", str(path)))


def real_path(path: str | Path) -> str:
    """Return the absolute path without symbolic links, which tells whether two files are one."""
    return _ask("real path", str(path))


def subfolders(path: Path) -> list[Path]:
    """Return the folders in a folder, by name. One that cannot be listed has none."""
    return [path / name for name in _ask("subfolders", str(path)).split("/") if name]


def environment_variable(name: str) -> str:
    """Return the variable's value, which is empty if it is not set."""
    return _ask("variable", name)


def still_holds(dependency: Dependency) -> bool:
    """Return whether the question has the same answer now."""
    if dependency.question != _CONTENT:
        return _QUESTIONS[dependency.question](dependency.subject) == dependency.answer
    try:
        status = os.stat(dependency.subject)
        # A pipe, or a file that has grown beyond any limit, must not be read.
        if not (
            stat.S_ISREG(status.st_mode) and dependency.answer.startswith(f"{status.st_size} ")
        ):
            return False
        return _describe(Path(dependency.subject).read_bytes()) == dependency.answer
    except (OSError, ValueError):
        return False


def _ask(question: str, subject: str) -> str:
    answer = _QUESTIONS[question](subject)
    depend_on([Dependency(question, subject, answer)])
    return answer


def _describe(content: bytes) -> str:
    return f"{len(content)} {hashlib.sha256(content).hexdigest()}"
