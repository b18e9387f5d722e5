"""The reader of mechanisms in the FACSIMILE format."""
