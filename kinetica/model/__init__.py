"""A case made ready to run."""
