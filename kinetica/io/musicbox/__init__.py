"""Convert a whole MusicBox configuration to a case."""
