"""The reader of MUSICA's mechanism configurations."""
