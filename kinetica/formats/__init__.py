"""Loading mechanisms: Kinetica's own, and those of KPP, FACSIMILE and MUSICA."""

from kinetica.formats.loading import is_mechanism_file, load_mechanism

__all__ = ["is_mechanism_file", "load_mechanism"]
