"""The command line: one module a command, each with a function named `command`."""

from kinetica.cli.app import main

__all__ = ["main"]
