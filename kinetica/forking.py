"""The guard against using JAX in a process that was forked after JAX had started.

A fork copies only the thread that calls it. JAX's other threads are then missing in the child,
and its first computation there would wait for them for ever.
"""

import os
import sys

_has_started = False
_was_started_by_parent = False


def note_jax_start() -> None:
    """Record that Kinetica is about to start JAX's threads."""
    global _has_started
    _has_started = True


def refuse_if_forked() -> None:
    """Raise a RuntimeError with the remedy, if JAX cannot work in this process."""
    if _was_started_by_parent:
        raise RuntimeError(
            "this process was forked after JAX had started, so it cannot solve anything\n"
            "  help: start the workers with multiprocessing.get_context('spawn'), and pass the "
            "model to them as an argument; or use kinetica.ensemble, which needs no workers"
        )


def _after_fork() -> None:
    global _was_started_by_parent
    # The user's own code may have started JAX too, which only its private state shows.
    bridge = sys.modules.get("jax._src.xla_bridge")
    _was_started_by_parent = _has_started or bool(getattr(bridge, "_backends", None))


if hasattr(os, "register_at_fork"):  # Windows cannot fork.
    os.register_at_fork(after_in_child=_after_fork)
