"""The command line: each command has a module, with a function named `command`."""

from kinetica.cli.app import main

__all__ = ["main"]
