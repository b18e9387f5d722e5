"""How much more memory this process can have, and how it frees some."""

import contextlib
import ctypes
import gc
import math
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple


class MemoryLimit(NamedTuple):
    """The bytes that one limit leaves, and that limit in words."""

    free_bytes: float
    name: str


class _CgroupFiles(NamedTuple):
    """Where one version of Linux's control groups states a group's memory."""

    mount: str
    limit: str
    usage: str
    cache_entries: tuple[str, str]  # of memory.stat; the kernel frees that memory on demand


_CGROUP_FILES = {
    "": _CgroupFiles("", "memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": _CgroupFiles(
        "memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


def tightest_limit(root: Path = Path("/")) -> MemoryLimit:
    """Return the limit that leaves least. `root` is the folder that holds `proc` and `sys`."""
    limits = [*_machine_limits(root), *_cgroup_limits(root), *_resource_limits(root)]
    free_bytes, name = min(limits, default=MemoryLimit(math.inf, "on this machine"))
    return MemoryLimit(max(free_bytes, 0), name)


def format_bytes(count: float) -> str:
    """Return a size such as "41.5 GB"."""
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def _machine_limits(root: Path) -> Iterator[MemoryLimit]:
    sizes = _read_sizes(root / "proc/meminfo")
    if "MemAvailable" in sizes:
        yield MemoryLimit(sizes["MemAvailable"] + sizes.get("SwapFree", 0), "on this machine")
    elif "SC_PHYS_PAGES" in getattr(os, "sysconf_names", {}):
        physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        yield MemoryLimit(physical, "on this machine")


def _cgroup_limits(root: Path) -> Iterator[MemoryLimit]:
    """Yield the limits of this process's control group, and of every group above it."""
    for line in _read_lines(root / "proc/self/cgroup"):
        _, controllers, group = line.split(":", 2)
        for controller in _CGROUP_FILES.keys() & controllers.split(","):
            files, path = _CGROUP_FILES[controller], Path(group.lstrip("/"))
            for level in (path, *path.parents):
                yield from _group_limit(root / "sys/fs/cgroup" / files.mount / level, files)


def _group_limit(folder: Path, files: _CgroupFiles) -> Iterator[MemoryLimit]:
    with contextlib.suppress(OSError, ValueError):  # A group with no limit has the word "max".
        limit, usage = (int((folder / name).read_text()) for name in (files.limit, files.usage))
        sizes = _read_sizes(folder / "memory.stat")
        cache = sum(sizes.get(name, 0) for name in files.cache_entries)
        yield MemoryLimit(limit - usage + cache, "to this container or job")


def _resource_limits(root: Path) -> Iterator[MemoryLimit]:
    if sys.platform == "win32":
        return
    import resource

    used = _read_sizes(root / "proc/self/status")
    kinds = (resource.RLIMIT_AS, "VmSize", "-v"), (resource.RLIMIT_DATA, "VmData", "-d")
    for kind, entry, option in kinds:
        limit, _ = resource.getrlimit(kind)
        if limit != resource.RLIM_INFINITY:
            yield MemoryLimit(limit - used.get(entry, 0), f"under 'ulimit {option}'")


def _read_sizes(path: Path) -> dict[str, int]:
    """Return the bytes that lines such as "VmSize: 12 kB" and "active_file 4096" give."""
    sizes = {}
    for words in map(str.split, _read_lines(path)):
        if len(words) > 1 and words[1].isdecimal():
            sizes[words[0].rstrip(":")] = int(words[1]) * (1024 if words[-1] == "kB" else 1)
    return sizes


def _read_lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []


@contextmanager
def paused_collection() -> Iterator[None]:
    """Pause Python's search for cycles, which would take as long as building a large graph does."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def release_freed_memory() -> None:
    """Return freed pages to the system. glibc would keep each for the thread that freed it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(ctypes.c_size_t(0))
