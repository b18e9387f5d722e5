"""Equations as graphs of expressions, and their exact derivatives."""
