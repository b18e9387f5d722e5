"""The library of rate laws, which are defined in rate_laws.kin."""

from collections.abc import Mapping
from pathlib import Path

from kinetica.expressions.tree import Function
from kinetica.io.kin.packaged import read_packaged_kin

_LIBRARY = Path(__file__).with_name("rate_laws.kin")


def library() -> Mapping[str, Function]:
    """Return the library's rate laws by name.

    Their bodies can refer only to each other and to the built-in names.
    """
    return read_packaged_kin(_LIBRARY).functions
