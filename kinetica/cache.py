"""The cache on disk, which holds what is slow to make and can always be made again.

An entry is a file that is named by a hash of what its content depends on. It begins with a
checksum, and a damaged entry counts as absent. It is written under a temporary name and then
renamed, so processes can share the folder without locks.
A failure to read or write only costs time, and is ignored.
"""

import contextlib
import hashlib
import os
import re
import stat
import sys
import time
import uuid
from functools import cache
from pathlib import Path

import platformdirs

from kinetica.environment_variables import size_variable
from kinetica.version import __version__

DEFAULT_MEGABYTES = 1000
_CHECKSUM_BYTES = 32
_KEPT_SHARE = 0.8  # of the limit, after pruning
_ABANDONED_SECONDS = 3600.0  # the age of a temporary file whose writer must have died
# Only files with such names are ever deleted, as the folder may hold others.
_OWN_FILE = re.compile(r"[0-9a-f]{64}\.(o|mechanism|checks|program|facts|table|[0-9a-f]{32}\.part)")
_SOURCE_SUFFIXES = (".py", ".lark", ".kin")

_unchecked_bytes: dict[Path, int] = {}  # written to each folder since its size was last measured


def cache_folder() -> Path:
    """Return KINETICA_CACHE if it is set, and otherwise the user's usual folder for caches."""
    chosen = os.path.expanduser(os.environ.get("KINETICA_CACHE", ""))
    return Path(chosen or platformdirs.user_cache_dir("kinetica"))


def describe_cache() -> str:
    """Return a sentence that says where the cache is, or why nothing is kept."""
    folder = cache_folder()
    if not size_limit():
        return "the cache is turned off"
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK):
        return f"the cache is in {folder}"
    return f"the cache cannot be written to {folder}; set KINETICA_CACHE to another folder"


def size_limit() -> int:
    """Return the size in bytes to which the cache is held. Zero turns it off."""
    return int(1e6 * size_variable("KINETICA_CACHE_MB", DEFAULT_MEGABYTES))


def digest_of(*parts: str | bytes) -> str:
    """Return a hash of the parts, as 64 hexadecimal digits."""
    whole = hashlib.sha256()
    for part in parts:
        content = part.encode(errors="surrogatepass") if isinstance(part, str) else part
        whole.update(len(content).to_bytes(8, "little"))
        whole.update(content)
    return whole.hexdigest()


def entry_name(kind: str, *parts: str | bytes) -> str:
    """Return the name of an entry that this very Kinetica makes from these parts."""
    return f"{digest_of(__version__, _source_digest(), *parts)}.{kind}"


@cache
def _source_digest() -> str:
    """Return a hash of Kinetica's own files, which can change while its version does not."""
    parts: list[str | bytes] = [sys.version]
    for folder, subfolders, names in os.walk(Path(__file__).parent):
        subfolders[:] = sorted(set(subfolders) - {"__pycache__", "_bundled"})
        for name in sorted(names):
            if name.endswith(_SOURCE_SUFFIXES):
                with open(os.path.join(folder, name), "rb") as file:
                    parts += [name, file.read()]
    return digest_of(*parts)


def read_entry(name: str) -> bytes | None:
    """Return an entry's content, or None if it is absent or damaged."""
    path = cache_folder() / name
    try:
        status = path.stat()
        if not (stat.S_ISREG(status.st_mode) and status.st_size <= size_limit()):
            return None
        stored = path.read_bytes()
    except OSError:
        return None
    content = stored[_CHECKSUM_BYTES:]
    if stored[:_CHECKSUM_BYTES] != _checksum(name, content):
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # Pruning goes by this time.
    return content


def write_entry(name: str, content: bytes) -> None:
    """Store an entry, and prune the cache if it has grown too large."""
    assert _OWN_FILE.fullmatch(name)
    folder, limit, size = cache_folder(), size_limit(), _CHECKSUM_BYTES + len(content)
    if size > limit:
        return
    partial = (folder / name).with_suffix(f".{uuid.uuid4().hex}.part")
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        try:
            partial.write_bytes(_checksum(name, content) + content)
            partial.replace(folder / name)
        finally:
            partial.unlink(missing_ok=True)
        # Measuring a full cache takes milliseconds, so it is done only when the room left is used.
        _unchecked_bytes[folder] = _unchecked_bytes.get(folder, limit) + size
        if _unchecked_bytes[folder] > limit:
            _unchecked_bytes[folder] = max(_prune(folder, limit), int(_KEPT_SHARE * limit))


def _checksum(name: str, content: bytes) -> bytes:
    return bytes.fromhex(digest_of(name, content))


def _prune(folder: Path, limit: int) -> int:
    """Delete the least recently used entries if the cache exceeds its limit. Return its size."""
    entries = []
    with os.scandir(folder) as found:
        for entry in found:
            with contextlib.suppress(OSError):  # Another process may be pruning too.
                if _OWN_FILE.fullmatch(entry.name):
                    status = entry.stat(follow_symlinks=False)
                    if not entry.name.endswith(".part"):
                        entries.append((status.st_mtime, status.st_size, entry.path))
                    elif time.time() - status.st_mtime > _ABANDONED_SECONDS:
                        os.unlink(entry.path)
    total = sum(size for _, size, _ in entries)
    for _, size, path in sorted(entries) if total > limit else ():
        if total <= _KEPT_SHARE * limit:
            break
        total -= size
        with contextlib.suppress(OSError):
            os.unlink(path)
    return total
