"""Grids, finite volumes and boundary conditions, for every domain."""
