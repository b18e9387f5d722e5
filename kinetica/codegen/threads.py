"""How many threads share the members of a batch."""

import os

MAX_THREADS = 256


def thread_count() -> int:
    """Return KINETICA_THREADS if it is set, and otherwise the number of usable cores."""
    if os.name != "posix":
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    chosen = os.environ.get("KINETICA_THREADS", "")
    count = int(chosen) if chosen.isdecimal() else cores or 1
    return min(max(count, 1), MAX_THREADS)
