"""Labelled results without xarray, whose import takes longer than many a run."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

if TYPE_CHECKING:
    import xarray


class ResultVariable(NamedTuple):
    """An array with the names of its dimensions and its attributes."""

    dims: tuple[str, ...]
    values: np.ndarray
    attrs: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Results:
    """The outputs of a run, their coordinates and their provenance.

    Its attributes are named as those of an `xarray.Dataset`, so that code can read either.
    """

    data_vars: dict[str, ResultVariable]
    coords: dict[str, ResultVariable]
    attrs: dict[str, Any]

    @cached_property
    def variables(self) -> dict[str, ResultVariable]:
        """The outputs, and then the coordinates."""
        return self.data_vars | self.coords

    @cached_property
    def sizes(self) -> dict[str, int]:
        """The length of each dimension, in the order in which the variables first use them."""
        shapes = {variable.dims: variable.values.shape for variable in self.variables.values()}
        return {d: n for dims, shape in shapes.items() for d, n in zip(dims, shape, strict=True)}


AnyResults: TypeAlias = "Results | xarray.Dataset"
AnyVariable: TypeAlias = "ResultVariable | xarray.Variable"
