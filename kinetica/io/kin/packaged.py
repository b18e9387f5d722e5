"""Read the .kin files that come with Kinetica, each at most once in a process."""

from functools import cache
from pathlib import Path

from kinetica.dependencies import depend_on
from kinetica.diagnostics import Findings
from kinetica.io.kin.reader import read_kin
from kinetica.io.mechanism_cache import CachedReading, read_through_cache
from kinetica.mechanism.mechanism import Mechanism


def read_packaged_kin(path: Path) -> Mechanism:
    """Return the contents of a .kin file that comes with Kinetica."""
    reading = _reading(path)
    depend_on(reading.dependencies)
    return reading.result


@cache
def _reading(path: Path) -> CachedReading[Mechanism]:
    def read() -> Mechanism:
        findings = Findings()
        mechanism = read_kin(path, findings)
        findings.raise_errors()
        return mechanism

    return read_through_cache("packaged", [path], read)
