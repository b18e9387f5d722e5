"""The time that a running solver has reached, which native code shares with Python."""

import numpy as np

from kinetica.codegen.llvm.relocatable import SharedMemory

TIME_REACHED = SharedMemory("time reached", size=1)


def time_reached() -> float:
    """Return the time that a solver last published, or NaN if none has since the last call."""
    time, TIME_REACHED.array[0] = float(TIME_REACHED.array[0]), np.nan
    return time
