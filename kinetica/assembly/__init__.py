"""From a model specification to a system of equations and its outputs."""
