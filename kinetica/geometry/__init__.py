"""Cells and the transport between them: a case becomes a system of equations."""
