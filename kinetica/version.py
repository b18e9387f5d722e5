"""The version of Kinetica."""

__version__ = "1.0.0"
