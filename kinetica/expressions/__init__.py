"""Expressions: their syntax tree, names, functions and dimensions."""
