"""MUSICA mechanism configurations."""
