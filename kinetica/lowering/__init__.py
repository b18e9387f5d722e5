"""Lowering: from expressions to nodes of the expression graph."""
