"""Where the time goes: the seconds spent in each activity, which `--verbose` prints."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_SECONDS: dict[str, float] = {}  # in the order in which the activities began
_LOCK = threading.Lock()
_THREAD = threading.local()


@contextmanager
def timed(activity: str) -> Iterator[None]:
    """Count a block's or a function's time as this activity, except that of those nested in it."""
    nested = _THREAD.__dict__.setdefault("nested", [0.0])
    nested.append(0.0)
    with _LOCK:
        _SECONDS.setdefault(activity, 0.0)
    start = time.perf_counter()
    try:
        yield
    finally:
        elapsed = time.perf_counter() - start
        with _LOCK:
            _SECONDS[activity] = _SECONDS.get(activity, 0.0) + elapsed - nested.pop()
        nested[-1] += elapsed


def take_timings() -> dict[str, float]:
    """Return the seconds of each activity since the last call."""
    with _LOCK:
        timings = dict(_SECONDS)
        _SECONDS.clear()
    return timings
