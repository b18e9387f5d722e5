"""What a reader of code must know of the files that are listed beside its own."""

from collections.abc import Collection
from dataclasses import dataclass


@dataclass(frozen=True)
class OtherFiles:
    """What the other files of a mechanism define and need.

    Their definitions take precedence over the code's.
    """

    values: Collection[str] = ()
    functions: Collection[str] = ()
    needed_values: Collection[str] = ()
    needed_functions: Collection[str] = ()
