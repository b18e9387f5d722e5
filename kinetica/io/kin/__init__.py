"""The .kin mechanism language: its reader, its printer and its library of rate laws."""

from kinetica.io.kin.printer import format_equation, format_expression, format_mechanism
from kinetica.io.kin.rate_laws import library
from kinetica.io.kin.reader import parse_kin, read_kin
from kinetica.io.kin.values import parse_expression, parse_value

__all__ = [
    "format_equation",
    "format_expression",
    "format_mechanism",
    "library",
    "parse_expression",
    "parse_kin",
    "parse_value",
    "read_kin",
]
