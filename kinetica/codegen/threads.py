"""How many threads share the members of a batch."""

import os

from kinetica.environment_variables import count_variable

MAX_THREADS = 256


def thread_count() -> int:
    """Return KINETICA_THREADS if it is set, and otherwise the number of usable cores."""
    if os.name != "posix":
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(count_variable("KINETICA_THREADS", cores or 1), MAX_THREADS)
