"""Reads Kinetica's environment variables, and warns of a value that it cannot use."""

import os
import warnings
from collections.abc import Callable
from functools import cache
from typing import TypeVar

Value = TypeVar("Value")
_MAX_SIZE = 1e30


def size_variable(name: str, default: float) -> float:
    """Return a variable that holds a number of zero or more."""

    def read(text: str) -> float:
        if not 0 <= float(text) < _MAX_SIZE:
            raise ValueError
        return float(text)

    return read_variable(name, read, "a finite number of 0 or more", default)


def count_variable(name: str, default: int) -> int:
    """Return a variable that holds a whole number of one or more."""

    def read(text: str) -> int:
        if int(text) < 1:
            raise ValueError
        return int(text)

    return read_variable(name, read, "a whole number of 1 or more", default)


def choice_variable(name: str, *choices: str) -> str:
    """Return a variable that holds one of some words. The first is the default."""
    wanted = " or ".join(choices)
    return read_variable(name, lambda text: choices[choices.index(text)], wanted, choices[0])


def read_variable(name: str, read: Callable[[str], Value], wanted: str, default: Value) -> Value:
    """Return a variable as `read` makes it, or the default if that raises ValueError."""
    text = os.environ.get(name, "").strip()
    try:
        return read(text) if text else default
    except ValueError:
        _warn_once(f"{name} is {text!r}, but must be {wanted}. Kinetica uses {default} instead.")
        return default


@cache
def _warn_once(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=1)
