"""FACSIMILE mechanisms."""
